"""Simulate a process with listed states: a Markov chain, a semi-Markov process or a leaf.

Each transition, or arrow, has a clock. The clocks of a state start when the state is entered, and
the first to fire decides the next state. Calendars add moves at scheduled times.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression
from hiersens.simulation.context import (
    ProcessGroup,
    RewardFlow,
    SimulatedInstance,
    SimulatedProcess,
    SimulationContext,
    View,
)
from hiersens.simulation.durations import (
    ComputedDuration,
    Duration,
    ExponentialDuration,
    FixedDuration,
)
from hiersens.simulation.machine.assembler import (
    NOW,
    Assembler,
    CodeBlock,
    Operand,
    ReactionPhase,
    Register,
)
from hiersens.simulation.numbers import InputScope, ValueRange
from hiersens.simulation.processes.alarms import Alarm
from hiersens.simulation.processes.triggers import Trigger
from hiersens.simulation.sketch import (
    Sketch,
    SketchTransition,
    TimeScales,
    settling_time_at_rest,
    time_scales_of,
)
from hiersens.simulation.sojourns import SojournTime, sojourn_of

_MOVES_TO_SETTLE = 20  # Where nothing is known of how long a clock takes.


@attrs.frozen(eq=False)
class AutomatonArrow:
    """A transition. Its clock is a random time, a trigger, or the first failure of another model.

    If the arrows of a state have a `probability`, one arrow is drawn first, and only its clock
    runs. The clock of a repair runs only while the part is served. A trigger runs on from state to
    state, and the arrow has a `weight` among those that wait for it.
    """

    source: int
    target: int
    clock: Duration | SimulatedInstance | Trigger
    probability: float | None = None
    is_repair: bool = False
    weight: float = 1.0

    @property
    def rate(self) -> float:
        """The rate of a competing exponential clock, and otherwise 0."""
        is_plain = self.probability is None
        return self.clock.rate if is_plain and isinstance(self.clock, ExponentialDuration) else 0.0


class CalendarMoves(NamedTuple):
    """Moves at the times first + k·every. `moves` has a probability by (source, target)."""

    every: float
    first: float
    moves: Mapping[tuple[int, int], float]
    wave: int


@attrs.frozen(eq=False)
class AutomatonDiagram:
    """States and transitions. If it is `discrete`, the rates are the probabilities of a step.

    `initial` gives probabilities, and its last state takes whatever the others leave.
    """

    size: int
    arrows: Sequence[AutomatonArrow]
    down: Collection[int] | None
    initial: Mapping[int, Operand] = attrs.field(factory=lambda: {0: 1.0})
    calendars: Sequence[CalendarMoves] = ()
    discrete: bool = False


def clock_of(
    context: SimulationContext, part: Expression, scope: InputScope
) -> Duration | SimulatedInstance:
    """Return the clock that `part` gives: a rate, a lifetime, or a model that must be run."""
    if context.catalog.bound_model(part, scope.names) is None:
        return ExponentialDuration(
            context.numbers.within(ValueRange.RATE, part, scope, f"the rate '{part}'")
        )
    instance = context.instance(part, scope)
    return context.kinds.life(context, instance) or instance


def steps_until(code: Assembler, probability: Operand) -> Operand:
    """Draw the number of steps up to the first success."""
    if probability == 1:
        return 1.0
    log_of_staying = code.function("log1p", code.apply("max", code.apply("-", 0, probability), -1))
    rate = code.apply("-", 0, log_of_staying)
    return code.apply("+", code.function("floor", code.exponential(code.apply("/", 1, rate))), 1)


def require_steady(process: SimulatedProcess, speed: Operand) -> None:
    if speed != 1:
        raise ModelError(
            f"'{process.title}' moves in steps or waits for another model, so it cannot lie "
            "dormant or be held back; write this part as a chain with rates",
            process.location,
        )


class Automaton(SimulatedProcess):
    """Runs a diagram. Code can be added at `entering` a state and at `taking` an arrow."""

    def __init__(
        self,
        context: SimulationContext,
        title: str,
        location: Location | None,
        diagram: AutomatonDiagram,
        speed: Operand,
        repair_speed: Operand | None = None,
    ) -> None:
        super().__init__(context, title, location)
        code, self.diagram = self.code, diagram
        self.arrows = [arrow for arrow in diagram.arrows if _is_possible(arrow)]
        self._watched = {
            arrow: context.new_module()
            for arrow in self.arrows
            if isinstance(arrow.clock, SimulatedInstance)
        }
        if diagram.discrete or self._watched:
            require_steady(self, speed)
        self._state, self._signals = code.variable(), dict[Operand, Collection[int]]()
        self._alarm = Alarm(context, speed) if self.arrows else None
        self._repair_alarm: Alarm | None = None
        repair_speed = speed if repair_speed is None else repair_speed
        if repair_speed != speed and any(arrow.is_repair for arrow in self.arrows):
            if any(arrow.is_repair for arrow in self._watched):
                require_steady(self, repair_speed)
            self._repair_alarm = Alarm(context, repair_speed)
        self._entries = [code.subroutine() for _ in range(diagram.size)]
        self._routines = {arrow: code.routine() for arrow in self.arrows}
        self._leaving = defaultdict[int, list[AutomatonArrow]](list)
        self._triggered = defaultdict[Trigger, list[AutomatonArrow]](list)
        for arrow in self.arrows:
            if isinstance(arrow.clock, Trigger):
                self._triggered[arrow.clock].append(arrow)
            else:
                self._leaving[arrow.source].append(arrow)
        self.entering = [self._write_state(state) for state in range(diagram.size)]
        self.taking = {arrow: self._write_arrow(arrow) for arrow in self.arrows}
        for trigger, arrows in self._triggered.items():
            self._write_trigger(trigger, arrows)
        self._write_start()
        for calendar in diagram.calendars:
            self._write_calendar(calendar)
        for arrow, module in self._watched.items():
            with code.at(context.module.stop.body):
                code.call(module.stop)
            context.later(module, functools.partial(self._write_watch, arrow, module))
        if context.present_view is View.LONG_RUN and (self.arrows or diagram.calendars):
            self._plan_long_run()

    # Its code.

    def _write_start(self) -> None:
        code, (*others, last) = self.code, self.diagram.initial
        with self.context.starting():
            left, after = code.uniform() if others else 0.0, CodeBlock()
            for state in others:
                left = code.apply("-", left, self.diagram.initial[state])
                with code.when(code.apply("<", left, 0)):
                    code.call(self._entries[state])
                    code.jump(after)
            code.call(self._entries[last])
            code.here(after)

    def _write_state(self, state: int) -> CodeBlock:
        code, arrows = self.code, self._leaving[state]
        with code.at(self._entries[state].body):
            if self.diagram.calendars or self._watched or self._triggered:
                code.assign(self._state, state)
            entering = code.here()
            if not arrows or arrows[0].probability is None:
                self._write_race(arrows)
                return entering
            for arrow in code.one_of(arrows, [arrow.probability or 0 for arrow in arrows]):
                self._write_race([arrow])
        return entering

    def _write_race(self, arrows: Sequence[AutomatonArrow]) -> None:
        if self._repair_alarm is not None:
            self._set(self._repair_alarm, [arrow for arrow in arrows if arrow.is_repair])
            arrows = [arrow for arrow in arrows if not arrow.is_repair]
        if self._alarm is not None:
            self._set(self._alarm, arrows)

    def _set(self, alarm: Alarm, arrows: Sequence[AutomatonArrow]) -> None:
        """Start the arrows' clocks. Exponential ones run as one, whose winner is drawn later."""
        code, runners = self.code, list[tuple[Operand, CodeBlock]]()
        if plain := [arrow for arrow in arrows if arrow.rate]:
            total, on_fire = sum(arrow.rate for arrow in plain), self._routines[plain[0]]
            if len(plain) > 1:
                with code.at(code.routine()) as on_fire:
                    drawn = code.choice([arrow.rate for arrow in plain])
                    code.switch(drawn, [self._routines[arrow] for arrow in plain])
            discrete = self.diagram.discrete
            delay = steps_until(code, total) if discrete else code.exponential(1 / total)
            runners.append((delay, on_fire))
        for arrow in arrows:
            if isinstance(arrow.clock, SimulatedInstance):
                code.call(self._watched[arrow].start)
            elif isinstance(arrow.clock, Duration) and not arrow.rate:
                runners.append((arrow.clock.draw(code), self._routines[arrow]))
        if not runners:
            return alarm.clear()
        alarm.set(*runners[0])
        soonest = runners[0][0]
        for delay, on_fire in runners[1:]:
            with code.when(code.apply("<", delay, soonest)):
                alarm.set(delay, on_fire)
            soonest = code.apply("min", soonest, delay)

    def _write_arrow(self, arrow: AutomatonArrow) -> CodeBlock:
        code = self.code
        with code.at(self._routines[arrow]):
            taking = code.here()
            for rival in self._leaving[arrow.source] if self._watched else ():
                if rival in self._watched:
                    code.call(self._watched[rival].stop)
            code.call(self._entries[arrow.target])
        return taking

    def _write_watch(self, arrow: AutomatonArrow, module: ProcessGroup) -> None:
        """Write the model that is the clock of `arrow`. Its failure fires this process's timer."""
        assert isinstance(arrow.clock, SimulatedInstance) and self._alarm is not None
        code, context = self.code, self.context
        down = context.kinds.process(context, arrow.clock, 1.0).down()
        with (
            context.reacting(ReactionPhase.OBSERVE, [down]),
            code.when(code.apply("and", down, code.apply("==", self._state, arrow.source))),
        ):
            code.call(module.stop)
            code.schedule(self._alarm.timer, NOW, self._routines[arrow])

    def _write_trigger(self, trigger: Trigger, arrows: Sequence[AutomatonArrow]) -> None:
        code, waiting = self.code, defaultdict[int, list[AutomatonArrow]](list)
        for arrow in arrows:
            waiting[arrow.source].append(arrow)
        routines = [code.routine() for _ in self.entering]
        for state, entering in enumerate(self.entering):
            with code.at(entering):
                trigger.follow(sum(weights := [arrow.weight for arrow in waiting[state]]))
            with code.at(routines[state]):
                if weights:
                    code.switch(code.choice(weights), [self._routines[a] for a in waiting[state]])
        with code.at(trigger.on_fire):
            code.switch(self._state, routines)

    def _write_calendar(self, calendar: CalendarMoves) -> None:
        code, moves = self.code, defaultdict[int, dict[int, float]](dict)
        for (source, target), probability in calendar.moves.items():
            moves[source][target] = probability
        routines = [code.routine()] * self.diagram.size
        for source, probabilities in moves.items():
            with code.at(code.routine()) as routines[source]:
                unmoved = max(1 - sum(probabilities.values()), 0)
                for target in code.one_of(
                    probabilities, [*probabilities.values(), *[unmoved] * (unmoved > 0)]
                ):
                    code.call(self._entries[target])
        with code.at(code.routine()) as when_due:
            code.switch(self._state, routines)
        self.context.on_schedule(calendar.every, calendar.first, calendar.wave, when_due)

    # The long run.

    @functools.cached_property
    def sketch(self) -> Sketch:
        diagram, steps = self.diagram, list[SketchTransition]()
        sojourns = self._sojourns() if self.context.present_view is View.LONG_RUN else {}
        for arrow in self.arrows:
            ends, clock = (arrow.source, arrow.target), arrow.clock
            if diagram.discrete:
                total = sum(rival.rate for rival in self._leaving[arrow.source])
                deviation = math.sqrt(max(1 - total, 0)) / total
                steps.append(SketchTransition(*ends, 1 / total, deviation, arrow.rate / total))
            elif arrow in sojourns:
                sojourn, probability = sojourns[arrow]
                steps.append(
                    SketchTransition(
                        *ends, sojourn.mean, sojourn.deviation, probability, sojourn=sojourn
                    )
                )
            else:
                mean, deviation = (
                    (1.0, 1.0) if isinstance(clock, SimulatedInstance) else clock.moments()
                )
                steps.append(
                    SketchTransition(*ends, mean, deviation, arrow.probability or arrow.weight)
                )
        for every, _, moves, _ in diagram.calendars:
            steps += (
                SketchTransition(*ends, every, every, p, True) for ends, p in moves.items() if p
            )
        starts = (state for state, probability in diagram.initial.items() if probability != 0)
        return Sketch(diagram.size, tuple(s for s in steps if s.mean < math.inf), tuple(starts))

    def _sojourns(self) -> dict[AutomatonArrow, tuple[SojournTime, float]]:
        """Return for each arrow the sojourn that it ends, and the probability that it does so.

        Exponential sojourns are left out. A timer of a single state counts among that state's
        clocks.
        """
        found = dict[AutomatonArrow, tuple[SojournTime, float]]()
        races = defaultdict[int, list[tuple[Duration, list[AutomatonArrow]]]](list)
        for arrow in self.arrows:
            if isinstance(arrow.clock, Duration):
                races[arrow.source].append((arrow.clock, [arrow]))
        for trigger, arrows in self._triggered.items():
            if trigger.duration is not None and len({arrow.source for arrow in arrows}) == 1:
                races[arrows[0].source].append((trigger.duration, arrows))
            elif trigger.duration is not None:
                found |= {
                    arrow: (sojourn_of((trigger.duration,)), arrow.weight) for arrow in arrows
                }
        for race in races.values():
            clocks, owned = zip(*race, strict=True)
            probabilities = tuple(own[0].probability for own in owned)
            if None not in probabilities or not all(
                isinstance(x, ExponentialDuration | ComputedDuration) for x in clocks
            ):
                sojourn = sojourn_of(clocks, None if None in probabilities else probabilities)
                for probability, own in zip(sojourn.probabilities, owned, strict=True):
                    found |= {arrow: (sojourn, probability * arrow.weight) for arrow in own}
        return found

    def _plan_long_run(self) -> None:
        code, context, sketch = self.code, self.context, self.sketch
        context.time_scales.include(
            TimeScales(is_known=False) if self._watched else time_scales_of(sketch)
        )
        for every, first, _, _ in self.diagram.calendars:
            context.time_scales.include(TimeScales.of_schedule(every, first))
        transient = context.shared(sketch, sketch.transient)
        waiting = {source for calendar in self.diagram.calendars for source, _ in calendar.moves}
        waiting |= {arrow.source for arrow in self._watched}
        moves = code.variable()
        for arrow in self.arrows if self._watched else ():
            with code.at(self.taking[arrow]):
                code.add(moves, 1)
        if not (transient or self._watched):
            return
        is_transient, waits = self.among(transient), self.among(waiting)
        with code.at(context.review.body):
            alarms = filter(
                None, (self._alarm, self._repair_alarm, *(t.alarm for t in self._triggered))
            )
            is_timed = code.apply("or", 0.0, *(code.is_set(alarm.timer) for alarm in alarms))
            is_young = code.apply("<", moves, _MOVES_TO_SETTLE * bool(self._watched))
            may_change = code.apply("or", is_transient, is_young)
            code.add(
                context.unsettled, code.apply("and", may_change, code.apply("or", is_timed, waits))
            )

    # Its signals.

    @functools.cached_property
    def _reachable(self) -> set[int]:
        return self.sketch.reachable()

    def by_state(self, values: Sequence[float]) -> Operand:
        if len(taken := {values[state] for state in self._reachable}) == 1:
            return taken.pop()
        signal = self.code.variable()
        for block, value in zip(self.entering, values, strict=True):
            with self.code.at(block):
                self.code.publish(signal, value)
        return signal

    def among(self, states: Collection[int]) -> Operand:
        signal = self.by_state([float(state in states) for state in range(self.diagram.size)])
        self._signals[signal] = states
        return signal

    def down(self) -> Operand:
        if self.diagram.down is None:
            message = f"'{self.title}' has no failures; list its 'up' or its 'down' states"
            raise ModelError(message, self.location)
        return self.among(self.diagram.down)

    def may_be(self, signal: Operand, value: bool) -> Operand:
        if not isinstance(signal, Register):
            return float(bool(signal) == value)
        states = self._signals[signal]
        goal = (state for state in range(self.diagram.size) if (state in states) == value)
        return self.among(self.sketch.reaching(goal))

    def recovers(self) -> bool:
        return self.sketch.recovers(self.diagram.down or ())

    def settling_time_at_rest(self) -> float:
        if self._triggered:
            return math.inf
        return settling_time_at_rest(self.sketch, frozenset(self.diagram.down or ()))

    def needs_repair(self) -> Operand | None:
        due = {arrow.source for arrow in self.diagram.arrows if arrow.is_repair}
        return self.among(due) if due else None

    def strike(self) -> bool:
        if has_two_states := self.diagram.size == 2 and self.diagram.down == {1}:
            self.code.call(self._entries[1])
        return has_two_states

    def has_scheduled_moves(self) -> bool:
        return bool(self.diagram.calendars)

    def stages(self) -> float:
        if not self.arrows:
            return 0
        is_plain = self.diagram.size == 2 and all(arrow.rate for arrow in self.arrows)
        return 1 if is_plain else math.inf

    def flow(self, rates: Sequence[float], lumps: Mapping[AutomatonArrow, float]) -> RewardFlow:
        """Return what accrues at `rates` in the states, and in `lumps` as arrows are taken."""
        code, total = self.code, self.code.variable()
        lumps = {
            arrow: amount for arrow, amount in lumps.items() if amount and arrow in self.taking
        }
        for arrow, amount in lumps.items():
            with code.at(self.taking[arrow]):
                code.add(total, amount)

        def intensity() -> Operand:
            means = [0.0] * self.diagram.size
            for arrow, amount in lumps.items():
                if not arrow.rate:
                    raise no_intensity(self)
                means[arrow.source] += amount * arrow.rate
            return self.by_state(means)

        def goes_on() -> Operand:
            earning = [state for state, rate in enumerate(rates) if rate]
            return self.among(self.sketch.reaching([*earning, *(a.source for a in lumps)]))

        return RewardFlow(self.by_state(rates), total if lumps else None, intensity, goes_on)


def no_intensity(process: SimulatedProcess) -> ModelError:
    return ModelError(
        f"a transition of '{process.title}' that has no rate is not simulated at a single time; "
        "ask for the long run, or give it an impulse and ask for accumulated_reward",
        process.location,
    )


def _is_possible(arrow: AutomatonArrow) -> bool:
    if arrow.probability is not None:
        return arrow.probability > 0
    if isinstance(arrow.clock, Trigger):
        return arrow.weight > 0 and arrow.clock.moments()[0] < math.inf
    return arrow.clock not in (ExponentialDuration(0), FixedDuration(math.inf))
