"""Computes each measure from the abilities of a component, such as its availability."""

import math
from collections.abc import Callable
from typing import NamedTuple

from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import Task
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Availability,
    Component,
    Context,
    Entries,
    FailureRate,
    FirstFailure,
    LeafImportance,
    Outages,
    Paths,
    PhaseAbility,
    QueueingAbility,
    Rewards,
    SafetyFunctionAbility,
    Scope,
    SequenceAbility,
    ShortfallAbility,
    States,
    SubmodelAnswer,
    UpDownBehaviour,
    require,
)
from hiersens.hierarchy.horizons import finiteness, is_finite
from hiersens.hierarchy.integrals import integrated_variance
from hiersens.models.measures import MEASURES

MINUTES_IN_A_YEAR = 8760 * 60


class MeasureRequest(NamedTuple):
    """A measure of one component. Validation has checked that the needed arguments are given."""

    call: Call
    component: Component
    scope: Scope
    time: Node | None
    amount: Node | None = None

    @property
    def graph(self) -> Graph:
        return self.component.graph

    @property
    def subject(self) -> Expression:
        return self.call.arguments[1]

    @property
    def subject_if_any(self) -> Expression | None:
        return self.subject if len(self.call.arguments) > 1 else None

    @property
    def horizon(self) -> Node:
        assert self.time is not None
        return self.time

    @property
    def is_long_run(self) -> bool:
        return self.time is None or not is_finite(self.component.context, self.time)

    @property
    def finite_time(self) -> Node:
        subject, remedy = f"the time of {self.call.function}", "give an earlier one"
        return self.graph.require(self.horizon, Domain.FINITE, subject, self.call.location, remedy)

    @property
    def limit(self) -> Node:
        assert self.amount is not None
        return self.amount


def _complementary(graph: Graph, pair: Pair) -> Pair:
    """Register the two probabilities as complements, so that `1 - x` needs no subtraction."""
    return pair if graph.kinds[pair.true] == "paired" else graph.pair(*pair)


async def _down(q: MeasureRequest) -> Pair:
    return _complementary(q.graph, await answers.unavailability(q.component, q.time))


async def _failed(q: MeasureRequest) -> Pair:
    return _complementary(q.graph, await answers.unreliability(q.component, q.horizon))


async def _unavailability(q: MeasureRequest) -> Node:
    return (await _down(q)).true


async def _availability(q: MeasureRequest) -> Node:
    return (await _down(q)).false


async def _unreliability(q: MeasureRequest) -> Node:
    return (await _failed(q)).true


async def _reliability(q: MeasureRequest) -> Node:
    return (await _failed(q)).false


async def _interval_availability(q: MeasureRequest) -> Node:
    """At a time of 0 this is the initial availability, and at infinity the long-run one."""
    graph, apply, time = q.graph, q.graph.apply, q.horizon
    component = require(q.component, Availability)
    within = apply("and", apply(">", time, ZERO), finiteness(graph, time))
    if within == ZERO:
        return (await _down(q)).false
    mean = await component.mean_unavailability(
        time if within == ONE else apply("if", within, time, ONE)
    )
    if within != ONE:
        ends = await component.unavailability(apply("if", within, ZERO, time))
        mean = Pair(*(apply("if", within, *sides) for sides in zip(mean, ends, strict=True)))
    return graph.pair(*mean).false


async def _downtime(q: MeasureRequest) -> Node:
    return q.graph.apply("*", q.graph.constant(MINUTES_IN_A_YEAR), (await _down(q)).true)


async def _nines(q: MeasureRequest) -> Node:
    apply, (down, up) = q.graph.apply, await _down(q)
    near_one = apply("/", apply("log1p", apply("neg", up)), q.graph.constant(math.log(10)))
    return apply("neg", apply("if", apply("<", down, up), apply("log10", down), near_one))


async def _failure_frequency(q: MeasureRequest) -> Node:
    frequency = await answers.failure_frequency(q.component)
    if await answers.course(q.component) is UpDownBehaviour.FIXED:
        raise q.component.refusal(
            q.call.function,
            "all its leaves are constant probabilities. Bind them to repairable(mttf=, mttr=) "
            "or to chains",
        )
    return frequency


async def _frequency(q: MeasureRequest) -> Node:
    if q.is_long_run:
        return await _failure_frequency(q)
    return await require(q.component, FailureRate).failure_rate(q.finite_time)


async def _unannounced_frequency(q: MeasureRequest) -> Node:
    if q.is_long_run:
        await _failure_frequency(q)
        return await require(q.component, SafetyFunctionAbility).unannounced_frequency(None)
    return await require(q.component, SafetyFunctionAbility).unannounced_frequency(q.finite_time)


async def _downtime_exceeds(q: MeasureRequest) -> Node:
    """A non-repairable component exceeds the limit if it fails before the time minus the limit."""
    graph, apply, time = q.graph, q.graph.apply, q.finite_time
    if await answers.course(q.component) is UpDownBehaviour.RECOVERS:
        return await require(q.component, Outages).downtime_exceeds(time, q.limit)
    moment = q.component.context.running_time()
    failed = await require(q.component, Availability).unavailability(moment)
    # The time is moved twice, so that a failure at exactly that time does not count.
    latest = apply("max", apply("-", time, q.limit), ZERO)
    just_before = apply("just_before", apply("just_before", latest))
    return apply(
        "if",
        apply(">", time, q.limit),
        *graph.substituted([failed.true], moment, just_before),
        ZERO,
    )


async def _outage_exceeds(q: MeasureRequest) -> Node:
    if await answers.course(q.component) is not UpDownBehaviour.RECOVERS:
        raise q.component.refusal(
            q.call.function, "it is never repaired, so ask for its unreliability"
        )
    return await require(q.component, Outages).outage_exceeds(q.limit)


def _defined(q: MeasureRequest, quotient: Node, remedy: str) -> Node:
    """Refuse a quotient that is 0/0. `remedy` gives the cause, and what to do."""
    return q.graph.require(quotient, Domain.NUMBER, f"{q.call}", q.call.location, remedy)


async def _hazard(q: MeasureRequest) -> Node:
    hazard = await require(q.component, FailureRate).hazard(q.finite_time)
    return _defined(
        q, hazard, "it is all but sure to have failed by then, so ask at an earlier time"
    )


async def _equivalent_mttf(q: MeasureRequest) -> Node:
    mean = q.graph.apply("/", (await _down(q)).false, await _failure_frequency(q))
    remedy = "in the long run it is down for good, so ask for its mttf, or have it repaired"
    return _defined(q, mean, remedy)


async def _equivalent_mttr(q: MeasureRequest) -> Node:
    mean = q.graph.apply("/", (await _down(q)).true, await _failure_frequency(q))
    remedy = "in the long run it is never down, so ask for its unavailability at a time"
    return _defined(q, mean, remedy)


def _variance(graph: Graph, mean: Node, second: Node) -> Node:
    return graph.apply("max", graph.apply("-", second, graph.apply("*", mean, mean)), ZERO)


def _cancels(context: Context, mean: Node, variance: Node) -> bool:
    """Whether E[T²] - E[T]² loses many digits, as it does for a nearly deterministic lifetime.

    A variance that comes from a Markov chain is not tested, since that would cost a solve.
    """
    graph = context.graph
    if any(getattr(graph.kinds[node], "states", 0) for node in graph.ancestry([variance])):
        return False
    share = context.known(graph.apply("/", variance, graph.apply("*", mean, mean)))
    return share is not None and 1e-14 < share < 1e-4


async def _ttf_variance(q: MeasureRequest) -> Node:
    graph, mean = q.graph, await answers.mttf(q.component)
    spread = _variance(graph, mean, await require(q.component, FirstFailure).lifetime_moment(2))
    if _cancels(q.component.context, mean, spread):
        spread = await integrated_variance(require(q.component, FirstFailure), mean)
    return graph.apply("if", finiteness(graph, mean), spread, mean)


async def _time_to_variance(q: MeasureRequest) -> Node:
    states = require(q.component, States)
    moments = [await states.arrival_moment(q.subject, q.scope, order) for order in (1, 2)]
    return _variance(q.graph, *moments)


async def _until(q: MeasureRequest) -> Node:
    _, stay, goal, *_ = q.call.arguments
    return await require(q.component, Paths).until(stay, goal, q.scope, q.time)


async def _reward_until(q: MeasureRequest) -> Node:
    _, name, goal = q.call.arguments
    return await require(q.component, Paths).reward_until(name, goal, q.scope)


async def _over_states(q: MeasureRequest) -> Node:
    _, how, states, value = q.call.arguments
    return await require(q.component, Paths).over_states(repr(how), states, value, q.scope)


async def _throughput(q: MeasureRequest) -> Node:
    if isinstance(q.component, QueueingAbility):
        if q.time is not None:
            remedy = "a queueing network is solved only in the long run, so leave out the time"
            raise q.component.refusal("the throughput at a time", remedy)
        return await q.component.served(q.subject_if_any)
    chain = require(q.component, Rewards)
    if q.subject_if_any is None:
        raise chain.refusal("the throughput of the whole", "name a rule or a transition of it")
    return await chain.throughput(q.subject, q.time)


async def _phase_unreliability(q: MeasureRequest) -> Node:
    return _complementary(q.graph, await require(q.component, PhaseAbility).lost_by(q.subject)).true


Method = Callable[[MeasureRequest], Task[Node]]

_OF_THE_WHOLE: dict[str, Method] = {
    "unavailability": _unavailability,
    "availability": _availability,
    "interval_availability": _interval_availability,
    "downtime": _downtime,
    "nines": _nines,
    "failure_frequency": _frequency,
    "expected_failures": lambda q: require(q.component, FailureRate).expected_failures(
        q.finite_time
    ),
    "unannounced_frequency": _unannounced_frequency,
    "spurious_trip_rate": lambda q: require(q.component, SafetyFunctionAbility).spurious_trip_rate(
        q.time
    ),
    "hazard": _hazard,
    "downtime_exceeds": _downtime_exceeds,
    "outage_exceeds": _outage_exceeds,
    "equivalent_mttf": _equivalent_mttf,
    "equivalent_mttr": _equivalent_mttr,
    "unreliability": _unreliability,
    "reliability": _reliability,
    "mttf": lambda q: answers.mttf(q.component),
    "ttf_variance": _ttf_variance,
    "risk": lambda q: require(q.component, SequenceAbility).risk(q.time),
}
_OF_A_SUBJECT: dict[str, Method] = {
    "probability": lambda q: require(q.component, States).probability(q.subject, q.scope, q.time),
    "time_in": lambda q: require(q.component, States).time_in(q.subject, q.scope, q.horizon),
    "reaches": lambda q: require(q.component, States).reaches(q.subject, q.scope),
    "time_to": lambda q: require(q.component, States).arrival_moment(q.subject, q.scope, 1),
    "time_to_variance": _time_to_variance,
    "entry_frequency": lambda q: require(q.component, Entries).entry_frequency(q.subject, q.scope),
    "until": _until,
    "until_between": lambda q: require(q.component, Paths).until_between(
        q.call, q.scope, q.horizon
    ),
    "next_in": lambda q: require(q.component, Paths).next_in(q.call, q.scope),
    "reward_until": _reward_until,
    "over_states": _over_states,
    "reward": lambda q: require(q.component, Rewards).reward(q.subject, q.time, False),
    "accumulated_reward": lambda q: require(q.component, Rewards).reward(q.subject, q.time, True),
    "reward_cdf": lambda q: require(q.component, Rewards).reward_cdf(q.subject, q.limit),
    "shortfall_time": lambda q: require(q.component, ShortfallAbility).shortfall_time(q.subject),
    "shortfall_amount": lambda q: require(q.component, ShortfallAbility).shortfall_amount(
        q.subject
    ),
    "shortfall_count": lambda q: require(q.component, ShortfallAbility).shortfall_count(q.subject),
    "throughput": _throughput,
    "queue_length": lambda q: require(q.component, QueueingAbility).queue_length(q.subject_if_any),
    "response_time": lambda q: require(q.component, QueueingAbility).response_time(
        q.subject_if_any
    ),
    "utilization": lambda q: require(q.component, QueueingAbility).utilization(q.subject),
    "phase_unreliability": _phase_unreliability,
    "sequence": lambda q: require(q.component, SequenceAbility).outcome(
        "sequence", q.subject, q.time
    ),
    "end_state": lambda q: require(q.component, SequenceAbility).outcome(
        "end_state", q.subject, q.time
    ),
    "birnbaum": lambda q: require(q.component, LeafImportance).birnbaum(q.subject, q.time),
    "criticality": lambda q: require(q.component, LeafImportance).criticality(q.subject, q.time),
    "structural_importance": lambda q: require(q.component, LeafImportance).structural_importance(
        q.subject
    ),
}


def means_taken(context: Context) -> dict[Node, MeasureRequest]:
    """Return the nodes that are a model's mean over time, each with the request that made it."""
    return context.shared(means_taken, dict[Node, MeasureRequest])


async def answer(q: MeasureRequest) -> Node:
    node, measure = await _answer(q), MEASURES[q.call.function]
    if measure.is_mean and (measure.needs_time or q.time is None):
        for side in (node, q.graph.complement(node) or node):
            means_taken(q.component.context)[side] = q
    return node


async def _answer(q: MeasureRequest) -> Node:
    measure, component = q.call.function, q.component
    if measure in _OF_THE_WHOLE:
        return await _OF_THE_WHOLE[measure](q)
    node = await _OF_A_SUBJECT[measure](q)
    if (measure, node) not in component.numbers:
        own = node if q.graph.kinds[node] == "paired" else q.graph.copy(node)
        component.numbers[measure, node] = own
        subject = ", ".join(map(repr, q.call.arguments[1 : MEASURES[measure].fixed]))
        component.context.note(SubmodelAnswer(measure, component, subject, q.time, own))
    return component.numbers[measure, node]
