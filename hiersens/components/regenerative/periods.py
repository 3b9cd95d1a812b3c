"""One regeneration period: from a moment at which a process forgets its past, to the next.

Within it the process is a Markov chain, called the *subordinated* chain of the timers that were
started. The period ends when one of them fires, or when the chain leaves their states. This file
gives the distribution of its end, and the mean rewards earned in it.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.measures import Measure, Measures, MeasureTerm
from hiersens.calculus.piecewise.totals import MASS, SPREAD, Totals
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.regenerative.caching import cached_method
from hiersens.components.regenerative.clocks import Clock
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.hierarchy.laws import exponential_law


class ProcessTimer(NamedTuple):
    """A timer. The rate of each edge that waits for it is a probability times `mark`, which is 1.

    `title` names its period in an error. A timer that `wins_ties` fires first of those due at once.
    """

    name: str
    mark: Node
    clock: Clock
    title: str
    location: Location | None
    wins_ties: bool = False


class Earnings(NamedTuple):
    """In states[k], weights[k] times the node nodes[k] is earned."""

    states: Indices
    weights: Array
    nodes: Indices

    @classmethod
    def of(cls, edges: Edges) -> "Earnings":
        return cls(edges.source, edges.coefficient, np.array(edges.rates, int)[edges.index])

    @classmethod
    def plain(cls, states: Sequence[int] | Indices, weights: Array | float = 1.0) -> "Earnings":
        count = len(states)
        return cls(np.array(states, int), weights * np.ones(count), np.full(count, ONE))

    def where(self, kept: Array) -> "Earnings":
        return Earnings(self.states[kept], self.weights[kept], self.nodes[kept])

    def times(self, graph: Graph, by_state: Mapping[int, Node]) -> Node:
        """Return Σ (the reward in a state) · by_state[state], over the states of `by_state`."""
        own = self.where(np.isin(self.states, list(by_state)))
        terms = [
            graph.apply("weigh", graph.apply("*", graph.constant(weight), node), by_state[state])
            for state, weight, node in zip(*(column.tolist() for column in own), strict=True)
        ]
        return graph.total(terms)


class Reward(NamedTuple):
    """Rewards per unit of time in states, and per firing of each timer, by the timer's index."""

    in_states: Earnings
    on_firing: Mapping[int, Earnings] = {}


class Means(NamedTuple):
    """A period's mean sojourn time in each state, and each timer's probability of firing there."""

    times: dict[int, Node]
    firings: dict[int, dict[int, Node]]


@attrs.frozen(eq=False, slots=False)
class Period:
    """A regeneration period that begins in the state `start`.

    Its `chain` stays in the states flagged `inside` until the period ends.

    `ways_out` has the moves that end it, by their targets. The `timers` race, unless there are
    `probabilities` with which just one of them is started.
    """

    start: int
    inside: Array
    chain: ChainProcess
    timers: Mapping[int, ProcessTimer]
    probabilities: Mapping[int, Node] | None
    ways_out: Mapping[int, Reward]
    variable: Node
    title: str
    location: Location | None

    @property
    def graph(self) -> Graph:
        return self.chain.graph

    @functools.cached_property
    def states(self) -> list[int]:
        return list(np.flatnonzero(self.inside).tolist())

    @functools.cached_property
    def _exit_rate(self) -> Node:
        """The total rate of the exponential exits, for a period with a single state."""
        exits = (
            way.in_states.times(self.graph, {self.start: ONE}) for way in self.ways_out.values()
        )
        return self.graph.total(list(exits))

    # As functions of the time since it began.

    def _earned(self, earnings: Earnings, time: Node, order: int = 0) -> Node:
        """Return the chain's mean earnings at `time`, or their integral, if no timer fires."""
        graph, own = self.graph, earnings.where(self.inside[earnings.states])
        if len(self.states) > 1:
            return self.chain.expectation(*own, time, order)
        sojourn = exponential_law(graph, self._exit_rate, time).false
        if order:
            sojourn = graph.apply(
                "*", time, graph.apply("mean_decay", graph.apply("*", self._exit_rate, time))
            )
            sojourn = time if self._exit_rate == ZERO else sojourn
        return own.times(graph, {self.start: sojourn})

    def _fired(self, but: int | None = None) -> Pair:
        """Return the probability that any timer `but` one has fired, beside its complement."""
        graph, apply = self.graph, self.graph.apply
        clocks = {place: timer.clock.fired for place, timer in self.timers.items() if place != but}
        if (probabilities := self.probabilities) is not None and but is None:
            sides = (
                [apply("*", probabilities[k], clocks[k][side]) for k in clocks] for side in (0, 1)
            )
            return Pair(*map(graph.total, sides))
        fired, waiting = ZERO, ONE
        for own in clocks.values() if probabilities is None else ():
            fired, waiting = (
                apply("+", fired, apply("*", waiting, own.true)),
                apply("*", waiting, own.false),
            )
        return Pair(fired, waiting)

    @functools.cached_property
    def is_over(self) -> Pair:
        graph, apply, fired = self.graph, self.graph.apply, self._fired()
        if len(self.states) == 1:
            left = exponential_law(graph, self._exit_rate, self.variable)
        elif self._has_exits:
            left = self.chain.pair(~self.inside, self.variable)
        else:
            left = Pair(ZERO, ONE)
        over = apply("+", fired.true, apply("weigh", left.true, fired.false))
        return Pair(over, apply("*", fired.false, left.false))

    def shown(self, earnings: Earnings) -> Node:
        """Return the mean reward rate at each age, which counts as 0 once the period has ended."""
        return self.graph.apply("weigh", self._earned(earnings, self.variable), self._fired().false)

    def measure(self, reward: Reward) -> Measure:
        """Return the mean reward as a measure over the period's age."""
        terms = [MeasureTerm(self.shown(reward.in_states))]
        for place in self.timers.keys() & reward.on_firing.keys():
            timer, earned = self.timers[place], self._earned(reward.on_firing[place], self.variable)
            weight = self.graph.apply("weigh", earned, self._fired(but=place).false)
            terms.append(MeasureTerm(weight, timer.clock.fired, timer.wins_ties))
        return tuple(term for term in terms if term.weight != ZERO)

    # Totals over the whole period.

    def _is_plain(self, order: int) -> bool:
        """Whether the period's totals are simply moments of its clocks."""
        is_alone = len(self.timers) == 1 or self.probabilities is not None
        is_known = order == 0 or all(timer.clock.has_moments for timer in self.timers.values())
        return is_alone and is_known and len(self.states) == 1 and self._exit_rate == ZERO

    @cached_method
    def means(self, order: int) -> Means:
        """Return the period's means, with each time u since it began weighted by u^order."""
        graph, apply, timers = self.graph, self.graph.apply, self.timers
        each = {state: Earnings.plain([state]) for state in self.states}
        if self._is_plain(order + (not order)):
            probabilities = self.probabilities or dict.fromkeys(timers, ONE)
            mean = graph.total(
                [apply("weigh", probabilities[k], timers[k].clock.moment(1)) for k in timers]
            )
            firings = {
                k: {self.start: timer.clock.moment(order) if order else ONE}
                for k, timer in timers.items()
            }
            return Means({self.start: mean} if not order else {}, firings)
        ((place, timer), *rivals) = timers.items()
        if not order and not rivals and (due := timer.clock.fixed) is not None:
            times, probabilities = (
                {i: self._earned(own, due, k) for i, own in each.items()} for k in (1, 0)
            )
            return Means(times, {place: probabilities})
        nothing = Earnings.plain([])
        rewards = [Reward(own) for own in each.values() if not order or self._has_exits]
        rewards += (Reward(nothing, {k: own}) for k in timers for own in each.values())
        totals = iter(self._totals(rewards, order)[1:])
        times = dict(zip(each, totals, strict=False)) if not order or self._has_exits else {}
        return Means(times, {k: dict(zip(each, totals, strict=False)) for k in timers})

    @property
    def _has_exits(self) -> bool:
        return any(len(way.in_states.states) for way in self.ways_out.values())

    def _totals(self, rewards: Sequence[Reward], order: int, asked: int = MASS) -> list[Node]:
        """Return the total of all ways out, and then of each reward times u^order."""
        graph = self.graph
        power = functools.reduce(functools.partial(graph.apply, "*"), [self.variable] * order, ONE)
        measures = [tuple(term for way in self.ways_out.values() for term in self.measure(way))]
        for reward in rewards:
            terms = self.measure(reward)
            measures.append(
                tuple(t._replace(weight=graph.apply("weigh", t.weight, power)) for t in terms)
            )

        def made() -> Totals:
            own = Measures(
                graph, self.variable, self.is_over.false, measures, 1, self.title, self.location
            )
            return Totals(own, max(order, 1))

        operation = self.chain.context.shared((Totals, self.is_over.false, *measures), made)
        solve = graph.solve(operation, operation.inputs)
        return [graph.output(solve, (asked, place)) for place in range(len(measures))]

    def total(self, reward: Reward, order: int = 0) -> Node:
        """Return the period's mean reward, with each amount weighted by its time to this power."""
        graph, (times, firings) = self.graph, self.means(order)
        fired = (
            own.times(graph, firings[k]) for k, own in reward.on_firing.items() if k in firings
        )
        return graph.total([reward.in_states.times(graph, times), *fired])

    def probability(self, target: int) -> Node:
        """Return the probability that the period ends with a move to `target`."""
        way = self.ways_out[target]
        if self._is_plain(0):
            return self.graph.total(
                [own.times(self.graph, {self.start: ONE}) for own in way.on_firing.values()]
            )
        return self.total(way)

    @functools.cached_property
    def mean_length(self) -> Node:
        mean = self.graph.copy(self.graph.total(list(self.means(0).times.values())))
        remedy = "give it a clock that must ring, and that has a finite mean"
        subject = f"the mean time in {self.title}"
        return self.graph.require(mean, Domain.FINITE, subject, self.location, remedy)

    @functools.cached_property
    def length(self) -> Node:
        """The mean length, which is required to be positive so that it can divide."""
        graph, mean, subject = (
            self.graph,
            self.graph.copy(self.mean_length),
            f"the mean time in {self.title}",
        )
        return graph.require(mean, Domain.POSITIVE, subject, self.location)

    def spread(self) -> Node:
        """Return the probability that the period ends at any time but those of its atoms."""
        if (
            all(timer.clock.fixed is not None for timer in self.timers.values())
            and not self._has_exits
        ):
            return ZERO
        return self._totals([], 0, SPREAD)[0]


def rewards_by_target(plain: Edges, timed: Edges, owners: Indices) -> dict[int, Reward]:
    """Return, for each target of these edges, the reward that counts the moves to it."""
    on_firing = defaultdict[int, dict[int, Earnings]](dict)
    for target, place in np.unique([timed.target, owners], axis=1).T.tolist():
        on_firing[target][place] = Earnings.of(
            timed.where((timed.target == target) & (owners == place))
        )
    targets = np.union1d(plain.target, timed.target).tolist()
    return {j: Reward(Earnings.of(plain.where(plain.target == j)), on_firing[j]) for j in targets}
