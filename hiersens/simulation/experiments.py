"""An experiment: one model with one observer, assembled into a program.

Each run of it yields a few numbers. `rates` builds the experiment for reward rates at a time or in
the long run, and `total` that for a reward accumulated up to a time.
"""

import math
import sys
from collections.abc import Callable, Sequence

import attrs

from hiersens.errors import LimitError, Location, ModelError
from hiersens.expr.syntax import Expression
from hiersens.simulation import memory, observers
from hiersens.simulation.context import RewardFlow, SimulatedProcess, SimulationContext, View
from hiersens.simulation.kinds import ProcessTable
from hiersens.simulation.machine.assembler import Operand, Register
from hiersens.simulation.machine.program import MachineProgram, Runs, RunTooLong
from hiersens.simulation.numbers import GLOBAL, NumberEvaluator
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.statistics import RunSample

_EVENTS_A_SPAN = 30
_FINEST_SHARE = 1e-11  # The shortest sojourn, over the span, that floats still time well.

Flows = Callable[[SimulatedProcess], Sequence[RewardFlow]]


@attrs.frozen(eq=False)
class Experiment:
    """A program whose first `width` outputs are the quantities to estimate.

    For the long run, more outputs follow: a drift for each quantity, whether the run had not
    settled, its memory, and the index in `watched` of a process with much memory. The register
    `span` then sets the length of the warm-up, and so of the run.
    """

    title: str
    location: Location | None
    program: MachineProgram
    width: int
    is_random: bool  # Whether the model itself draws random numbers, apart from its observer.
    notes: Sequence[str]
    remedy: str  # What to advise if a run is too long.
    span: Register | None = None
    first_span: float = 0.0
    longest_span: float = math.inf
    time_scales: TimeScales = attrs.field(factory=TimeScales)
    watched: Sequence[str] = ()

    def run(self, seed: int, runs: range, span: float, enough_steps: int = sys.maxsize) -> Runs:
        if span > self.longest_span:
            raise self.unsettled("its slowest and its fastest times lie too far apart")
        settings = {} if self.span is None else {self.span.index: span}
        try:
            return self.program.run(seed, runs, settings, enough_steps)
        except RunTooLong:
            if self.span is not None:
                raise self.unsettled(
                    f"a run to the time {3 * span:.3g} has too many events"
                ) from None
            message = f"a run of '{self.title}' has too many events; {self.remedy}"
            raise LimitError(message, self.location) from None

    def remembered(self, sample: RunSample, first: int, span: float) -> memory.StartMemory:
        """Return the runs' memory of their start. The outputs begin at the column `first`."""
        if self.span is None:
            return memory.StartMemory()
        column = first + 2 * self.width + 1
        culprit = self.watched[int(-sample.extremes[1, column + 1])] if self.watched else ""
        return memory.remembered(self.time_scales, span, float(sample.means[column]), culprit)

    def unsettled(self, reason: str) -> LimitError:
        message = f"'{self.title}' has not settled to its long run: {reason}; {self.remedy}"
        return LimitError(message, self.location)


class ExperimentSetup:
    """A model whose code has been written, and to which an observer is still to be added."""

    def __init__(
        self, numbers: NumberEvaluator, use: Expression, view: View, time: float | None
    ) -> None:
        numbers = attrs.evolve(numbers, clock=time, borrowed=dict(numbers.borrowed))
        self.context, self._location = (
            SimulationContext(numbers, ProcessTable(), view, time),
            use.location,
        )
        self.process = self.context.kinds.process(
            self.context, self.context.instance(use, GLOBAL), 1.0
        )
        self.notes = list[str]()

    def experiment(self, outputs: Sequence[Operand], remedy: str) -> Experiment:
        self.context.write_clocks()
        notes = [*self.notes, *borrowed_from_the_solver(self.context.numbers)]
        program = self.context.code.assembled(outputs)
        remedy = f"{remedy}, or use solve"
        if self.context.has_immediate_rules:
            remedy += ". If its immediate rules can fire for ever, give them a way out"
        title, width = self.process.title, len(outputs)
        return Experiment(
            title, self._location, program, width, self.context.code.has_drawn, notes, remedy
        )

    def require_paths(self) -> None:
        for process in self.context.standing:
            raise ModelError(
                f"'{process.title}' stands at a single time, so it has no frequency to simulate; "
                "bind it to repairable(mttf=, mttr=) or a chain",
                process.location,
            )


def borrowed_from_the_solver(numbers: NumberEvaluator) -> list[str]:
    return [
        f"{text} is not simulated, but taken from the exact solver" for text in numbers.borrowed
    ]


def rates(
    numbers: NumberEvaluator, use: Expression, time: float | None, flows: Flows
) -> Experiment:
    """Return the experiment for reward rates at a time, or for their means in the long run."""
    if time is not None and time < math.inf:
        setup = ExperimentSetup(numbers, use, View.POINT, time)
        outputs = observers.at_time(setup.context, flows(setup.process), time)
        return setup.experiment(outputs, "ask for an earlier time")
    setup = ExperimentSetup(numbers, use, View.LONG_RUN, time)
    watched, time_scales = flows(setup.process), setup.context.time_scales
    if any(flow.lumps for flow in watched):
        setup.require_paths()
    if not time_scales.is_known or time_scales.common_period() is None:
        setup.notes.append(
            "that it has settled is judged from the runs alone, which cannot show a change that is "
            "too rare to occur in them"
        )
    setup.context.write_clocks()
    is_random = setup.context.code.has_drawn
    span, means, drifts, unsettled = observers.long_run(setup.context, watched)
    return attrs.evolve(
        setup.experiment(
            [*means, *drifts, unsettled, *memory.measured(setup.context)], "ask at a time"
        ),
        width=len(means),
        is_random=is_random,
        span=span,
        first_span=_first_span(time_scales),
        longest_span=time_scales.shortest_sojourn / _FINEST_SHARE,
        time_scales=time_scales,
        watched=[title for title, _ in setup.context.memories],
    )


def _first_span(time_scales: TimeScales) -> float:
    """Return a warm-up that forgets the start, and whose run has enough events to be worthwhile."""
    eventful = _EVENTS_A_SPAN / time_scales.event_rate if time_scales.event_rate else 0
    span = (
        max(
            time_scales.time_to_forget(),
            min(eventful, time_scales.shortest_sojourn / _FINEST_SHARE),
        )
        or 1.0
    )
    if period := time_scales.common_period():  # Every window then holds whole cycles.
        return 2 * period * math.ceil(span / (2 * period))
    return span


def total(numbers: NumberEvaluator, use: Expression, time: float, flows: Flows) -> Experiment:
    """Return the experiment for a reward accumulated over (0, time)."""
    setup = ExperimentSetup(numbers, use, View.INTERVAL if time < math.inf else View.PATH, time)
    context, (flow,) = setup.context, flows(setup.process)
    if context.random_time is None:
        amount = observers.accumulated(context, flow, time)
        return setup.experiment([amount], "ask for a shorter time")
    if flow.lumps:
        setup.require_paths()
    (rate,) = observers.at_time(context, [flow], context.random_time)
    with context.code.at(context.code.finish):
        amount = context.code.apply("*", rate, time)
    return setup.experiment([amount], "ask for a shorter time")
