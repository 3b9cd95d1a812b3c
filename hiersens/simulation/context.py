"""The interface between the simulator and each kind of model.

A model is given a `SimulationContext`, in which it writes its instructions, and returns a
`SimulatedProcess`. A process offers signals, such as "down". A signal is a register whose changes
wake the code that watches it. A process also takes a signal for its speed, which scales how fast it
ages: that is how a spare lies dormant.
"""

import enum
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.rounding import slack
from hiersens.expr.syntax import Expression, name_in
from hiersens.models.base import Model, condition_of
from hiersens.simulation.durations import Duration
from hiersens.simulation.machine.assembler import (
    NOW,
    Assembler,
    CodeBlock,
    Operand,
    ReactionPhase,
    Register,
    Subroutine,
    Wave,
)
from hiersens.simulation.numbers import (
    GLOBAL,
    GivenInput,
    GivenModel,
    InputScope,
    NumberEvaluator,
    Numeric,
    ValueRange,
)
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.tabulation import TabulatedFormula, tabulated

T = TypeVar("T")


class SimulatedInstance(NamedTuple):
    """One use of a model, with its inputs bound.

    Its repairs proceed while the signal `service` is 1. They run at `own_repair_speed` if that is
    given, and otherwise at the speed of its other moves.
    """

    model: Model
    scope: InputScope
    title: str
    location: Location | None
    service: Operand = 1.0
    own_repair_speed: Operand | None = None

    def repair_speed(self, context: "SimulationContext", speed: Operand) -> Operand:
        return context.product(
            [speed if self.own_repair_speed is None else self.own_repair_speed, self.service]
        )


class RewardFlow(NamedTuple):
    """A reward along a run. It accrues at the signal `rate`, and in impulses added to `lumps`.

    `intensity` writes the code for the impulses' mean rate in the present state. `goes_on` makes
    the signal that more reward can still accrue.
    """

    rate: Operand
    lumps: Register | None = None
    intensity: Callable[[], Operand] = lambda: 0.0
    goes_on: Callable[[], Operand] = lambda: 1.0


class ShortfallSignals(NamedTuple):
    """The signals that a load is not met, and by how much; and the length of its profile."""

    is_short: Operand
    amount: Operand
    length: float


class TrafficFlows(NamedTuple):
    """The jobs present, the jobs that leave, and the share of busy servers if defined."""

    jobs: RewardFlow
    served: RewardFlow
    utilization: RewardFlow | None


class SimulatedProcess(ABC):
    """A model within a run. Each method adds the code that computes the signal asked for."""

    def __init__(self, context: "SimulationContext", title: str, location: Location | None) -> None:
        self.context, self.code = context, context.code
        self.title, self.location = title, location

    @abstractmethod
    def down(self) -> Operand: ...

    @abstractmethod
    def may_be(self, signal: Operand, value: bool) -> Operand:
        """Return the signal that `signal` can have this value, now or later. If unsure, it can."""

    def recovers(self) -> bool:
        """Whether the process can be up after it was down. If unsure, it can."""
        return True

    def has_scheduled_moves(self) -> bool:
        """Whether the process has moves at scheduled times, which its speed does not affect."""
        return False

    def stages(self) -> float:
        """Return the number of exponential stages before failure: 0, 1, or otherwise infinity."""
        return math.inf

    def settling_time_at_rest(self) -> float:
        """Return the time in which it forgets its start, even if it does not age while up."""
        return math.inf

    def needs_repair(self) -> Operand | None:
        """The signal that one of its repairs is due, if it names any."""
        return None

    def strike(self) -> bool:
        """Write the code that fails the part at once. Return False if it cannot be failed so."""
        return False

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        raise self._lacks("states")

    def is_absorbed(self) -> Operand:
        raise self._lacks("states")

    def reward(self, name: Expression) -> RewardFlow:
        raise self._lacks("rewards")

    def shortfall(self, load: Expression) -> ShortfallSignals:
        message = f"'{self.title}' has no loads; name a tree or a diagram that has"
        raise ModelError(message, self.location)

    def firings(self, rule: Expression) -> RewardFlow:
        raise self._lacks("rules or transitions")

    def traffic(self, subject: Expression | None) -> TrafficFlows:
        raise ModelError(f"'{self.title}' has no jobs; name a queueing network", self.location)

    def lost_by(self, phase: Expression) -> tuple[Operand, Operand]:
        """Return two signals: the mission was lost by the end of `phase`, and it still can be."""
        raise ModelError(f"'{self.title}' has no phases; name a phased mission", self.location)

    def announced(self) -> Operand:
        """Return the signal that it is down, and that diagnostics have detected this."""
        return 0.0

    def spurious_trips(self) -> list[RewardFlow]:
        """Return the spurious trips of each of its parts that has safe failures."""
        return []

    def without_and_with(self, leaf: Expression) -> tuple[Operand, Operand, Operand]:
        """Return three signals: down if `leaf` worked, down if `leaf` failed, and `leaf` down."""
        raise ModelError(f"'{self.title}' has no leaves; name a tree or a diagram", leaf.location)

    def known(self, noun: str, part: Expression, names: Collection[str]) -> str:
        """Return the name that `part` gives, which must be one of `names`."""
        if (name := name_in(part)) not in names:
            remedy = suggest(name, names) if names else f"add it under '{noun}s'"
            raise ModelError(f"'{self.title}' has no {noun} '{name}'; {remedy}", part.location)
        return name

    def _lacks(self, what: str) -> ModelError:
        message = f"'{self.title}' has no {what}; name a Markov or a semi-Markov model"
        return ModelError(message, self.location)


class OneShotProcess(SimulatedProcess):
    """A process that runs once. It is active while `_is_on`, and stays down once `_ended`."""

    _is_on: Operand
    _ended: Operand

    def down(self) -> Operand:
        return self._ended

    def may_be(self, signal: Operand, value: bool) -> Operand:
        code = self.code
        return code.any_of([self._ended, self._is_on]) if value else code.none_of([self._ended])

    def recovers(self) -> bool:
        return False


class Kinds(Protocol):
    """The table of kinds. `speed` is a signal that scales how fast a process ages."""

    def process(
        self, context: "SimulationContext", instance: SimulatedInstance, speed: Operand
    ) -> SimulatedProcess: ...

    def life(self, context: "SimulationContext", instance: SimulatedInstance) -> Duration | None:
        """Return the time to the model's first failure, if that can be drawn directly."""


class View(enum.Enum):
    """What is observed of a run. This decides what a leaf with only a probability can do."""

    POINT = enum.auto()
    INTERVAL = enum.auto()  # A mean over time, which is the value at a random time.
    LONG_RUN = enum.auto()
    PATH = enum.auto()


class ProcessGroup(NamedTuple):
    """Processes that start and stop together: the whole model, or a submodel used as a clock."""

    start: Subroutine
    stop: Subroutine


class SimulationContext:
    """Collects the code of one model, to be observed in one `view`, at or up to `time`.

    For the long run, processes add their time scales to `time_scales`. They also write code at
    `review`, which is called when the warm-up ends. That code adds to `unsettled` if the process is
    still in a transient state. `memories` lists the processes that may forget their initial state
    slowly, each as a title and a function that writes the code for its memory (see `memory.py`).
    """

    def __init__(
        self, numbers: NumberEvaluator, kinds: Kinds, view: View, time: float | None
    ) -> None:
        self.numbers, self.catalog, self.kinds = numbers, numbers.catalog, kinds
        self.view, self.time = view, time
        self.code = code = Assembler()
        self.module = self._whole = self.new_module()
        code.call(self.module.start)
        self.time_scales, self.review, self.unsettled = (
            TimeScales(),
            code.subroutine(),
            code.variable(),
        )
        self.memories: list[tuple[str, Callable[[], Operand]]] = []
        self.timers: list[int] = []
        self.standing: dict[SimulatedProcess, None] = {}
        self.has_immediate_rules = False
        self.random_time: Operand | None = None
        self._shared: dict[Hashable, object] = {}
        self._later: list[tuple[ProcessGroup, Callable[[], None]]] = []

    def instance(
        self, use: Expression, scope: InputScope, events: Mapping[str, GivenInput] | None = None
    ) -> SimulatedInstance:
        """Bind the inputs of a use of a model. `events` are the inputs that a tree passes to it."""
        model, given = self.catalog.binding(use)
        takes_events = self.catalog.declarations[model].takes_events
        inputs: dict[str, GivenInput] = {}
        for name, default in model.inputs.items():
            part, outer = (given[name], scope) if name in given else (default, GLOBAL)
            assert part is not None
            is_model = takes_events and self.catalog.bound_model(part, outer.names)
            inputs[name] = (GivenModel if is_model else GivenInput)(part, outer)
        title = str(self.catalog.title_of_use(use))
        bound = InputScope(inputs | dict(events or {}))
        for limit in model.limits:
            if not self.numbers.number(limit, bound):
                condition = condition_of(limit)
                message = f"in {title}, '{condition}' is false; give inputs for which it holds"
                raise ModelError(message, use.location)
        return SimulatedInstance(model, bound, title, use.location)

    def write_clocks(self) -> None:
        """Write the submodels that serve as clocks, which may have such clocks in turn."""
        while self._later:
            self.module, write = self._later.pop()
            write()
        self.module = self._whole

    def new_module(self) -> ProcessGroup:
        return ProcessGroup(self.code.subroutine(), self.code.subroutine())

    @contextmanager
    def within(self, module: ProcessGroup) -> Iterator[None]:
        """Write processes that `module` starts. They stop with it, or with the enclosing one."""
        with self.code.at(self.module.stop.body):
            self.code.call(module.stop)
        outer, self.module = self.module, module
        try:
            yield
        finally:
            self.module = outer

    def later(self, module: ProcessGroup, write: Callable[[], None]) -> None:
        self._later.append((module, write))

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._shared:
            self._shared[key] = make()
        return cast(T, self._shared[key])

    @property
    def present_view(self) -> View:
        """The view of the code being written. A clock's model is followed to its first failure."""
        return self.view if self.module is self._whole else View.PATH

    @contextmanager
    def starting(self) -> Iterator[CodeBlock]:
        with self.code.at(self.module.start.body) as block:
            yield block

    @contextmanager
    def reacting(self, phase: ReactionPhase, watched: Iterable[Operand]) -> Iterator[CodeBlock]:
        """Write what happens at the start, and whenever one of these signals has changed."""
        reaction = self.code.reaction(phase, watched)
        with self.starting():
            self.code.wake(reaction)
        with self.code.at(reaction.routine) as block:
            yield block

    def product(self, factors: Sequence[Operand]) -> Operand:
        """Return the signal that is the product of these."""
        factors = [factor for factor in factors if factor != 1]
        if len(factors) < 2:
            return factors[0] if factors else 1.0
        with self.reacting(ReactionPhase.SPEED, factors):
            self.code.publish(signal := self.code.variable(), self.code.apply("*", *factors))
        return signal

    def timer(self, wave: int = Wave.MOVE) -> int:
        with self.code.at(self.module.stop.body):
            self.code.cancel(timer := self.code.timer(wave))
        self.timers.append(timer)
        return timer

    def on_schedule(self, every: float, first: float, wave: int, routine: CodeBlock) -> None:
        """Run `routine` at the time `first` after the start, and then at intervals of `every`."""
        code, timer, on_fire = self.code, self.timer(wave), self.code.routine()
        passed, origin = code.variable(), code.variable()
        if wave == Wave.UNSEEN and self.view is View.POINT and self.time:
            first += 2 * slack(self.time)  # A run ends after all else that is at its time.
        with self.starting():
            code.assign(passed, 0)
            code.assign(origin, code.apply("+", NOW, first))
            code.schedule(timer, origin, on_fire)
        with code.at(on_fire):
            code.add(passed, 1)
            code.schedule(timer, code.apply("+", origin, code.apply("*", passed, every)), on_fire)
            code.jump(routine)

    def stands(self, process: SimulatedProcess) -> SimulatedProcess:
        """Record that a process is valid at a single time only, and so has no failure frequency."""
        self.standing[process] = None
        return process

    def probability(
        self,
        curve: Callable[[Numeric | None], Numeric],
        title: str,
        location: Location | None,
        written: tuple[Expression, InputScope] | None = None,
    ) -> Operand:
        """Return the value of a curve at the one time observed, for a Bernoulli variable."""
        subject, view, time = f"the probability of '{title}'", self.present_view, self.time
        if view is View.PATH:
            raise ModelError(
                f"'{title}' has a probability at each time, but no sample paths; ask for an "
                "availability, or bind it to a lifetime, repairable(mttf=, mttr=) or a chain",
                location,
            )
        if view is not View.INTERVAL:
            return ValueRange.PROBABILITY.checked(float(curve(time)), subject, location)

        def checked(times: Array) -> Array:
            values = np.broadcast_to(curve(times), times.shape)
            for extreme in (values.min(), values.max()):
                ValueRange.PROBABILITY.checked(float(extreme), subject, location)
            return values

        assert time is not None
        formula = None if written is None else TabulatedFormula(self.numbers, *written)
        table = tabulated(checked, np.linspace(0, time, 4094), title, location, formula)
        with self.starting():
            if self.random_time is None:
                self.random_time = self.code.apply("*", self.code.uniform(), time)
            return self.code.interpolated(*table, self.random_time)

    @functools.cached_property
    def before_the_clock(self) -> Register:
        """The signal that the mission time has not passed."""
        code, clock = self.code, self.catalog.clock
        assert clock is not None
        signal, time = code.variable(1), self.numbers.number(clock, GLOBAL)
        with code.at(code.routine()) as passing:
            code.publish(signal, 0)
        with self.starting():
            code.schedule(self.timer(), time, passing)
        return signal
