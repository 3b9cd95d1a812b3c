"""The estimator of each measure: an experiment, and a formula in the means of its outputs.

For example, the equivalent MTTR is the mean share of time down over the mean failure frequency.
Measures that need the same experiment share it. A new measure takes a row in `_METHODS`.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.expr import units
from hiersens.expr.syntax import Call, Expression, walk
from hiersens.models.base import ModelUse
from hiersens.models.measures import MEASURES
from hiersens.simulation import experiments, observers
from hiersens.simulation.context import (
    RewardFlow,
    ShortfallSignals,
    SimulatedProcess,
    SimulationContext,
    TrafficFlows,
    View,
)
from hiersens.simulation.experiments import Experiment, ExperimentSetup
from hiersens.simulation.machine.assembler import ReactionPhase, Register
from hiersens.simulation.numbers import GLOBAL, NumberEvaluator, ValueRange

_MINUTES_A_YEAR = units.convert(1, "yr", "min")


@attrs.frozen(eq=False)
class SimulatedMeasure:
    """A measure of one model. `made` caches the experiments, which measures may share."""

    call: Call
    numbers: NumberEvaluator
    time: float | None
    amount: float
    made: dict[Hashable, Experiment]

    @property
    def use(self) -> Expression:
        return self.call.arguments[0]

    @property
    def subject(self) -> Expression:
        return self.call.arguments[1]

    @property
    def horizon(self) -> float:
        return math.inf if self.time is None else self.time

    def experiment(self, make: Callable[["SimulatedMeasure"], Experiment]) -> Experiment:
        subject = MEASURES[self.call.function].subject
        if (key := (make, subject, *map(_spelling, self.call.arguments))) not in self.made:
            self.made[key] = make(self)
        return self.made[key]


def _spelling(part: Expression) -> Hashable:
    """Return a key for `part`. Its text is not enough, since two model objects may print alike."""
    return repr(part), *(piece.model for piece in walk(part) if isinstance(piece, ModelUse))


class Estimator(NamedTuple):
    """An experiment, and a `formula` that takes the mean of each of its outputs.

    The standard error is trusted only if each output in `telling` varied in enough runs. The other
    outputs may well be constant.
    """

    experiment: Experiment
    formula: Callable[..., Array] = lambda mean: mean
    telling: Sequence[int] = (0,)
    is_endless: Callable[[float], bool] = math.isinf  # Of the first mean: was a run infinite?


def _down(process: SimulatedProcess) -> list[RewardFlow]:
    return [RewardFlow(process.down())]


def _earned(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    return [process.reward(q.subject)]


def _in_state(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    signal = process.is_in(q.subject, GLOBAL)
    return [RewardFlow(signal, goes_on=lambda: process.may_be(signal, True))]


def _downtime(q: SimulatedMeasure) -> Experiment:
    return experiments.rates(q.numbers, q.use, q.time, _down)


def _outages(q: SimulatedMeasure) -> Experiment:
    def flows(process: SimulatedProcess) -> list[RewardFlow]:
        return [RewardFlow(down := process.down()), observers.rises(process.context, down)]

    return experiments.rates(q.numbers, q.use, q.time, flows)


def _interval_availability(q: SimulatedMeasure) -> Estimator:
    if not 0 < (time := q.horizon) < math.inf:
        return Estimator(q.experiment(_downtime), lambda down: 1 - down)
    return Estimator(experiments.total(q.numbers, q.use, time, _down), lambda down: 1 - down / time)


def _passage(q: SimulatedMeasure) -> Experiment:
    """Yields whether the goal is reached, and if so the time until then, and its square."""
    setup = ExperimentSetup(q.numbers, q.use, View.PATH, q.time)
    process, code = setup.process, setup.context.code
    to_a_state = MEASURES[q.call.function].subject is not None
    goal = process.is_in(q.subject, GLOBAL) if to_a_state else process.down()
    possible = process.may_be(goal, True) if q.horizon == math.inf else 1.0
    time = observers.arrival(setup.context, goal, possible, q.horizon)
    with code.at(code.finish):
        arrived, taken = code.apply("<", time, math.inf), code.copy(0)
        with code.when(arrived):
            code.assign(taken, time)
        outputs = [arrived, taken, code.apply("*", taken, taken)]
    if isinstance(possible, Register) and q.call.function in ("mttf", "ttf_variance"):
        setup.notes.append("it is infinite if the model may never fail, however unlikely that is")
    if q.time is not None:
        return setup.experiment(outputs, "ask for an earlier time")
    nearer = "probability at a time" if to_a_state else "unreliability at a time"
    return setup.experiment(
        outputs, f"what is awaited comes late or never, so ask for its {nearer}"
    )


def _until(q: SimulatedMeasure) -> Experiment:
    """Yields whether the run ends in the goal. It ends there, or on leaving the states `stay`."""
    setup, (_, stay, goal, *_) = (
        ExperimentSetup(q.numbers, q.use, View.PATH, q.time),
        q.call.arguments,
    )
    process, code = setup.process, setup.context.code
    won, decided = process.is_in(goal, GLOBAL), process.is_in(goal | ~stay, GLOBAL)
    possible = process.may_be(won, True) if q.horizon == math.inf else 1.0
    time = observers.arrival(setup.context, decided, possible, q.horizon)
    with code.at(code.finish):
        arrived = code.apply("and", code.apply("<", time, math.inf), won)
    return setup.experiment([arrived], "ask for it up to an earlier time")


def _life(formula: Callable[[Array, Array], Array]) -> Callable[[SimulatedMeasure], Estimator]:
    """Return the estimator of a lifetime's moment. A run that never fails makes it infinite."""

    def moment(arrived: Array, first: Array, second: Array) -> Array:
        return np.where(arrived < 1, np.inf, formula(first, second))

    return lambda q: Estimator(q.experiment(_passage), moment, [1], lambda arrived: arrived < 1)


def _reward_cdf(q: SimulatedMeasure) -> Estimator:
    setup = ExperimentSetup(q.numbers, q.use, View.PATH, None)
    process, flow = setup.process, setup.process.reward(q.subject)
    fault = ModelError(
        f"reward_cdf needs a reward that is at least 0 and has no impulses; mend '{q.subject}'",
        q.subject.location,
    )
    if flow.lumps:
        raise fault
    possible = process.may_be(absorbed := process.is_absorbed(), True)
    within = observers.absorbed_within(setup.context, flow, absorbed, possible, q.amount, fault)
    return Estimator(setup.experiment([within], "ask for a smaller amount"))


def _downtime_exceeds(q: SimulatedMeasure) -> Estimator:
    setup = ExperimentSetup(q.numbers, q.use, View.PATH, q.time)
    code = setup.context.code
    down = observers.accumulated(setup.context, RewardFlow(setup.process.down()), q.horizon)
    with code.at(code.finish):
        exceeded = code.apply("<", q.amount * (1 + 1e-12), down)
    return Estimator(setup.experiment([exceeded], "ask for an earlier time"))


def _outage_exceeds(q: SimulatedMeasure) -> Estimator:
    def flows(process: SimulatedProcess) -> list[RewardFlow]:
        context, down = process.context, process.down()
        return [observers.rises(context, down), observers.longer_than(context, down, q.amount)]

    experiment = experiments.rates(q.numbers, q.use, None, flows)
    return Estimator(experiment, lambda every, longer: longer / every, [1])


def _failures(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    return [observers.rises(process.context, process.down())]


def _unannounced(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    return [observers.rises(process.context, process.down(), process.announced())]


def _spurious_trip_rate(q: SimulatedMeasure) -> Estimator:
    def flows(process: SimulatedProcess) -> list[RewardFlow]:
        if not (found := process.spurious_trips()):
            message = f"nothing in '{process.title}' has safe failures; use safety_group"
            raise ModelError(f"{message}, and give it a safe_rate", q.call.location)
        return found

    return Estimator(
        experiments.rates(q.numbers, q.use, q.time, flows), lambda *x: sum(x[1:], x[0])
    )


def _importance(q: SimulatedMeasure) -> Experiment:
    """Yields three shares of time: leaf critical, leaf critical and down, and top down."""

    def flows(process: SimulatedProcess) -> list[RewardFlow]:
        code, (works, failed, is_down) = process.code, process.without_and_with(q.subject)
        critical, to_blame = code.variable(), code.variable()
        with process.context.reacting(ReactionPhase.SPEED, [works, failed, is_down]):
            code.publish(critical, code.apply("-", failed, works))
            code.publish(to_blame, code.apply("*", critical, is_down))
        return [RewardFlow(critical), RewardFlow(to_blame), *_down(process)]

    return experiments.rates(q.numbers, q.use, q.time, flows)


def _entries(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    return [observers.rises(process.context, process.is_in(q.subject, GLOBAL))]


def _shortfall(
    flow: Callable[[SimulationContext, ShortfallSignals], RewardFlow],
) -> Callable[[SimulatedMeasure], Estimator]:
    """Return the estimator of a long-run mean rate, times the length of the load profile."""

    def method(q: SimulatedMeasure) -> Estimator:
        lengths = list[float]()

        def flows(process: SimulatedProcess) -> list[RewardFlow]:
            lengths.append((shortfall := process.shortfall(q.subject)).length)
            return [flow(process.context, shortfall)]

        experiment = experiments.rates(q.numbers, q.use, None, flows)
        return Estimator(experiment, lambda mean: lengths[0] * mean)

    return method


def _lost_by(q: SimulatedMeasure) -> Experiment:
    setup = ExperimentSetup(q.numbers, q.use, View.PATH, None)
    lost, is_open = setup.process.lost_by(q.subject)
    observers.arrival(setup.context, lost, is_open, math.inf)
    return setup.experiment([lost], "ask for an earlier phase")


def _traffic(q: SimulatedMeasure, process: SimulatedProcess) -> TrafficFlows:
    return process.traffic(q.subject if len(q.call.arguments) > 1 else None)


def _served(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    has_subject = len(q.call.arguments) > 1
    return [process.firings(q.subject) if has_subject else process.traffic(None).served]


def _queues(q: SimulatedMeasure) -> Experiment:
    """Yields the mean number of jobs and their throughput, whose ratio is their time (Little)."""

    def flows(process: SimulatedProcess) -> list[RewardFlow]:
        jobs, served, _ = _traffic(q, process)
        return [jobs, served]

    return experiments.rates(q.numbers, q.use, None, flows)


def _busy(q: SimulatedMeasure, process: SimulatedProcess) -> list[RewardFlow]:
    if (flow := _traffic(q, process).utilization) is None:
        message = (
            f"'{q.subject}' has no utilization; name a station with a finite number of servers"
        )
        raise ModelError(message, q.subject.location)
    return [flow]


Subject = Callable[[SimulatedMeasure, SimulatedProcess], Sequence[RewardFlow]]
Method = Callable[[SimulatedMeasure], Estimator]


def _mean(way: Callable[..., Experiment], flows: Subject) -> Method:
    def method(q: SimulatedMeasure) -> Estimator:
        return Estimator(way(q.numbers, q.use, q.time, lambda p: flows(q, p)))

    return method


def _of(
    make: Callable[[SimulatedMeasure], Experiment], formula: Callable[..., Array], *telling: int
) -> Method:
    return lambda q: Estimator(q.experiment(make), formula, telling or (0,))


_METHODS: dict[str, Method] = {
    "unavailability": _of(_downtime, lambda down: down),
    "availability": _of(_downtime, lambda down: 1 - down),
    "downtime": _of(_downtime, lambda down: _MINUTES_A_YEAR * down),
    "nines": _of(_downtime, lambda down: -np.log10(down)),
    "interval_availability": _interval_availability,
    "failure_frequency": _of(_outages, lambda _, frequency: frequency, 1),
    "equivalent_mttf": _of(_outages, lambda down, frequency: (1 - down) / frequency, 1),
    "equivalent_mttr": _of(_outages, lambda down, frequency: down / frequency, 1),
    "expected_failures": _mean(experiments.total, _failures),
    "unannounced_frequency": _mean(experiments.rates, _unannounced),
    "spurious_trip_rate": _spurious_trip_rate,
    "downtime_exceeds": _downtime_exceeds,
    "outage_exceeds": _outage_exceeds,
    "unreliability": _of(_passage, lambda arrived, *_: arrived),
    "reliability": _of(_passage, lambda arrived, *_: 1 - arrived),
    "mttf": _life(lambda first, _: first),
    "ttf_variance": _life(lambda first, second: np.maximum(second - first**2, 0)),
    "reaches": _of(_passage, lambda arrived, *_: arrived),
    "until": _of(_until, lambda arrived: arrived),
    "time_to": _of(_passage, lambda arrived, first, _: first / arrived, 1),
    "time_to_variance": _of(
        _passage,
        lambda arrived, first, second: np.maximum(second / arrived - (first / arrived) ** 2, 0),
        1,
    ),
    "probability": _mean(experiments.rates, _in_state),
    "time_in": _mean(experiments.total, _in_state),
    "reward": _mean(experiments.rates, _earned),
    "accumulated_reward": _mean(experiments.total, _earned),
    "entry_frequency": _mean(experiments.rates, _entries),
    "shortfall_time": _shortfall(lambda _, own: RewardFlow(own.is_short)),
    "shortfall_amount": _shortfall(lambda _, own: RewardFlow(own.amount)),
    "shortfall_count": _shortfall(lambda context, own: observers.rises(context, own.is_short)),
    "throughput": _mean(experiments.rates, _served),
    "queue_length": _of(_queues, lambda jobs, _: jobs),
    "response_time": _of(_queues, lambda jobs, served: jobs / served, 1),
    "utilization": _mean(experiments.rates, _busy),
    "phase_unreliability": _of(_lost_by, lambda lost: lost),
    "reward_cdf": _reward_cdf,
    "birnbaum": _of(_importance, lambda critical, *_: critical),
    "criticality": _of(_importance, lambda _, to_blame, down: to_blame / down, 1),
}


def estimator_of(
    call: Call, numbers: NumberEvaluator, made: dict[Hashable, Experiment]
) -> Estimator:
    if call.function not in _METHODS:
        message = f"{call.function} is not simulated; use solve"
        raise ModelError(message, call.location)
    numbers = attrs.evolve(numbers, borrowed={})
    time, amount = (
        None
        if part is None
        else numbers.within(ValueRange.TIME, part, GLOBAL, f"the time '{part}'")
        for part in MEASURES[call.function].time_and_amount(call.arguments)
    )
    if call.function.endswith("_frequency") and time is not None and time < math.inf:
        message = (
            f"'{call}' is a rate at one moment, so it is not simulated; ask for expected_failures"
        )
        raise ModelError(message, call.location)
    return _METHODS[call.function](SimulatedMeasure(call, numbers, time, amount or 0.0, made))
