"""The clocks of a simulated chain that are not constant rates: timers, and time-varying rates.

Both are triggers. A timer draws its duration when it is enabled, and keeps running for as long as
it stays enabled. A time-varying rate is sampled by inverting its tabulated cumulative hazard.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import LimitError, ModelError
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, walk
from hiersens.models.base import is_local
from hiersens.models.kinds.chains import (
    MarkovModel,
    factors,
    is_delay,
    mission_clock,
    product,
    timer_of,
)
from hiersens.simulation.context import SimulatedInstance, SimulationContext, View
from hiersens.simulation.durations import Duration, FixedDuration
from hiersens.simulation.machine.assembler import Operand, ReactionPhase
from hiersens.simulation.numbers import ValueRange
from hiersens.simulation.processes.alarms import Age, Alarm
from hiersens.simulation.sketch import RegularCycle, TimeScales
from hiersens.simulation.tabulation import TabulatedFormula, tabulated

_BLOCK = np.geomspace(1, 4, 700)  # So close that a hazard is straight between them, to 1e-6.
_EARLIEST, _LATEST = 4.0**-40, 1e30
_MOST_POINTS, _MOST_HAZARD = 300_000, 1e10  # The limits of a table that has no last time.


class Trigger(ABC):
    """A clock that runs on from state to state. Its chain writes at `on_fire` what it causes."""

    duration: Duration | None = None  # Only a timer has one.

    def __init__(self, context: SimulationContext, alarm: Alarm) -> None:
        self.code, self.alarm, self.on_fire = context.code, alarm, context.code.routine()

    @abstractmethod
    def follow(self, weight: Operand) -> None:
        """Write the code for entering a state, where this trigger's moves have a total `weight`."""

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """Return the rough mean and standard deviation of the time to fire, at the weight 1."""


class _TimerTrigger(Trigger):
    duration: Duration

    def __init__(
        self, context: SimulationContext, alarm: Alarm, duration: Duration, fault: ModelError
    ) -> None:
        super().__init__(context, alarm)
        code, self.duration, self._fault = self.code, duration, fault
        self._runs, self._start = code.variable(), code.subroutine()
        with code.at(self._start.body):
            code.assign(self._runs, 1)
            alarm.set(duration.draw(code), self.on_fire)
        for place in (context.starting(), code.at(self.on_fire)):
            with place:
                code.assign(self._runs, 0)

    def follow(self, weight: Operand) -> None:
        code = self.code
        with code.when(code.no(weight)):
            code.assign(self._runs, 0)
            self.alarm.clear()
        with code.when(weight):
            gap = code.apply("-", weight, 1)
            code.require(code.apply("<=", code.apply("*", gap, gap), 1e-18), self._fault)
            with code.when(code.no(self._runs)):
                code.call(self._start)

    def moments(self) -> tuple[float, float]:
        return self.duration.moments()


class _ChangingRate(Trigger):
    """Fires when the integral of a rate from now on passes an exponential variate.

    `table` has ages, and the rate's integrals up to them. The time is memoryless given the age, so
    it is drawn again whenever the state or the `service` changes.
    """

    def __init__(
        self, context: SimulationContext, alarm: Alarm, age: Age, table: Array, service: Operand
    ) -> None:
        super().__init__(context, alarm)
        code, self._table, (ages, hazards) = self.code, table, table
        self._weight, self._draw = code.variable(), code.subroutine()
        with code.at(self._draw.body):
            alarm.clear()
            with code.when(factor := code.apply("*", self._weight, service)):
                so_far = code.interpolated(ages, hazards, now := age.now())
                goal = code.apply("+", so_far, code.exponential(code.apply("/", 1, factor)))
                then = code.interpolated(np.r_[hazards, hazards[-1]], np.r_[ages, math.inf], goal)
                alarm.set(code.apply("max", code.apply("-", then, now), 0), self.on_fire)
        if service != 1:
            with context.reacting(ReactionPhase.SPEED, [service]):
                code.call(self._draw)

    def follow(self, weight: Operand) -> None:
        self.code.assign(self._weight, weight)
        self.code.call(self._draw)

    def moments(self) -> tuple[float, float]:
        ages, hazards = self._table
        typical = float(ages[np.searchsorted(hazards, min(1, hazards[-1]))])
        return (typical, typical) if hazards[-1] else (math.inf, math.inf)


class Triggers:
    """The triggers of one use of a chain with these `variables`.

    They must all be made before the chain's start is written.
    """

    def __init__(
        self,
        context: SimulationContext,
        instance: SimulatedInstance,
        speed: Operand,
        variables: Collection[str] = (),
    ) -> None:
        model = instance.model
        assert isinstance(model, MarkovModel)
        self._context, self._model, self._instance = context, model, instance
        self._speed, self._variables, self._title = speed, variables, instance.title
        self._timers: dict[str, Trigger] = {}
        if model.time_varying:
            mission_clock(model, context.catalog.clock)
            if context.present_view is View.LONG_RUN:
                raise ModelError(
                    f"'{self._title}' has rates that change with time, and so no long run to "
                    "simulate; give the measure a time",
                    model.location,
                )
            self._age = Age(context, speed)

    def split(self, rate: Expression, is_repair: bool) -> tuple[Expression, Trigger | None]:
        """Split a rate into a factor that is constant within a state, and a trigger or None."""
        name, probability = timer_of(self._model.timers, rate)
        service = self._instance.service if is_repair else 1.0
        if name is not None or is_delay(rate) or not self._follows_clock(rate):
            self.require_constant([probability])
            if name is not None and name not in self._timers:
                self._timers[name] = self._timer(name, is_repair)
            return probability, None if name is None else self._timers[name]
        own = [each for each in factors(rate) if self._has_variables(each[0])]
        self.require_constant(part for part, _ in own)
        rest = [each for each in factors(rate) if not self._has_variables(each[0])]
        table = self._summed(product(rest, rate.location), rate)
        alarm = Alarm(self._context, self._speed)
        trigger = _ChangingRate(self._context, alarm, self._age, table, service)
        return product(own, rate.location), trigger

    def require_constant(self, parts: Iterable[Expression]) -> None:
        for part in filter(self._follows_clock, parts):
            raise ModelError(
                f"'{part}' changes with time, and of '{self._title}' only a rate can do so in a "
                "run, as a factor that names no variable; write it so, or use solve",
                part.location,
            )

    def require_steady_earnings(self, reward: str) -> None:
        if self._context.present_view is not View.POINT:
            for tables in (self._model.rewards, self._model.impulses):
                table = tables.get(reward, {})
                self.require_constant([table] if isinstance(table, Expression) else table.values())

    def _timer(self, name: str, is_repair: bool) -> Trigger:
        """Timers that are due together fire in the order written, after the scheduled moves."""
        context, scope, part = self._context, self._instance.scope, self._model.timers[name]
        subject = f"the timer '{name}' of '{self._title}'"
        if context.catalog.bound_model(part, scope.names):
            duration = context.kinds.life(context, context.instance(part, scope))
        else:
            duration = FixedDuration(context.numbers.number(part, scope))
        if duration is None:
            raise ModelError(
                f"{subject} waits for a chain or a tree, which is not simulated; give it a time "
                "or a lifetime, or use solve",
                part.location,
            )
        if isinstance(duration, FixedDuration) and duration.time != math.inf:
            time = ValueRange.POSITIVE.checked(duration.time, subject, part.location)
            context.time_scales.include(TimeScales(regular_cycles=[RegularCycle(time, 0)]))
        problem = (
            f"the probabilities of what {subject} does in one state do not sum to 1; give the "
            "rest to a transition that changes nothing"
        )
        wave = len(self._model.scheduled) + list(self._model.timers).index(name)
        speed = self._instance.repair_speed(context, self._speed) if is_repair else self._speed
        alarm = Alarm(context, speed, wave)
        return _TimerTrigger(context, alarm, duration, ModelError(problem, part.location))

    def _has_variables(self, part: Expression) -> bool:
        return any(is_local(piece) and piece.name in self._variables for piece in walk(part))

    def _follows_clock(self, part: Expression) -> bool:
        if not self._model.time_varying:
            return False
        stack, scope = [part], self._instance.scope.extended(dict.fromkeys(self._variables, 1.0))
        while stack:
            piece = stack.pop()
            if isinstance(piece, Call) and (
                is_delay(piece) or (piece.function in FUNCTIONS and self._has_variables(piece))
            ):
                stack += (*piece.arguments, *piece.keywords.values())
            elif self._context.numbers.value(piece, scope).follows_clock:
                return True
        return False

    def _summed(self, curve: Expression, whole: Expression) -> Array:
        """Return ages, and the integrals of `curve` until them."""
        context, subject = self._context, f"the rate '{whole}' of '{self._title}'"
        last = math.inf if context.time is None else context.time or _EARLIEST

        def rates(times: Array) -> Array:
            found = context.numbers.at(times).value(curve, self._instance.scope).number
            for extreme in (np.min(found), np.max(found)):
                ValueRange.RATE.checked(float(extreme), subject, whole.location)
            return np.broadcast_to(found, times.shape)

        end, count = _EARLIEST * (last if last < math.inf else 1), 0
        formula = TabulatedFormula(context.numbers, curve, self._instance.scope)
        times, hazards = [np.zeros(1)], [np.zeros(1)]
        while end < min(last, _LATEST) and (
            last < math.inf or (count < _MOST_POINTS and hazards[-1][-1] < _MOST_HAZARD)
        ):
            points, heights = tabulated(rates, end * _BLOCK, self._title, whole.location, formula)
            areas = np.diff(points) * (heights[1:] + heights[:-1]) / 2
            times.append(points[1:])
            hazards.append(hazards[-1][-1] + np.cumsum(areas))
            end, count = 4 * end, count + len(points)
        if end < last:
            self._end_at(end)
        return np.array([np.concatenate(times), np.concatenate(hazards)])

    def _end_at(self, age: float) -> None:
        context, code = self._context, self._context.code
        message = f"a run of '{self._title}' outlasts the table of its rates; ask at a time"
        with code.at(code.routine()) as beyond:
            code.require(0.0, LimitError(message, self._model.location))
        with context.starting():
            code.postpone(context.timer(), age, beyond)
