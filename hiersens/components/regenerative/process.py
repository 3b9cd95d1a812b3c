"""A Markov regenerative process: a chain in which some transitions wait for timers.

It forgets its past whenever a timer starts or stops, which is a *regeneration*. A semi-Markov
model, a chain with timers and a maintained part are three ways to write one, and all are solved
alike. If every timer is exponential, it is solved as a Markov chain.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess, ClockedProcess
from hiersens.components.regenerative.earned_time import in_earnings
from hiersens.components.regenerative.long_run import LongRun
from hiersens.components.regenerative.periods import Earnings, Reward
from hiersens.components.regenerative.structure import ABSORBING, RegenerationStructure, Timers
from hiersens.components.regenerative.transients import Transients
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.hierarchy.component import Unanswerable
from hiersens.hierarchy.horizons import at_or_at_last, finiteness, holds
from hiersens.markov.classes import reached


@attrs.frozen(eq=False, slots=False)
class RegenerativeProcess(ClockedProcess):
    is_markov = False
    obstacle = "whose timers run on across states that earn; estimate it with simulate"

    timers: Timers = attrs.field(kw_only=True)

    @functools.cached_property
    def structure(self) -> RegenerationStructure:
        return RegenerationStructure(
            ChainProcess(self.context, self.size, self.edges, self.initial), self.timers, self.title
        )

    @functools.cached_property
    def long_run(self) -> LongRun:
        return LongRun(self.structure)

    @functools.cached_property
    def transients(self) -> Transients:
        return Transients(self.structure)

    @functools.cached_property
    def as_markov(self) -> ChainProcess | None:
        """The same as a plain chain, if every timer that it waits for is exponential."""
        edges, owners = self.structure.with_rates(self.edges)
        return (
            None
            if (owners >= 0).any()
            else ChainProcess(self.context, self.size, edges, self.initial)
        )

    def with_mean_rates(self) -> ChainProcess:
        """Return the chain with the same edges and the same long run, for a semi-Markov process."""
        own, edges = self.structure, list[tuple[int, int, Node]]()
        rated = own.with_rates(self.edges)[0].each(self.graph)
        for edge, (source, target, rate) in enumerate(rated):
            if own.regions[source] >= 0:
                period, moves = own.period(source), self.edges.where(np.arange(len(rated)) == edge)
                rate = self.graph.apply("/", period.total(own.counting(moves)), period.length)
            edges.append((source, target, rate))
        return ChainProcess(self.context, self.size, Edges.listed(edges), self.initial)

    @property
    def read_nodes(self) -> Sequence[Node]:
        return [*self.edges.rates, *(timer.clock.fired.true for timer in self.timers.each)]

    # Means.

    def means(self, rewards: Sequence[Reward], time: Node | None, order: int) -> list[Node]:
        """Return the rate at which each reward is earned, or at order 1, its total."""
        context, graph = self.context, self.graph
        if time is None or not holds(context, finite := finiteness(graph, time)):
            return [self.long_run.mean(reward, order) for reward in rewards]
        has_own_limit = not order and self.transients.in_closed_form(rewards) is not None
        if context.known(finite) is not None or has_own_limit or not self._has_a_long_run():
            return self.transients.means(rewards, time, order)
        # An integral over all time may ask for the limit.
        found = self.transients.means(rewards, graph.apply("if", finite, time, ZERO), order)
        limits = (self.long_run.mean(reward, order) for reward in rewards)
        return [graph.apply("if", finite, *both) for both in zip(found, limits, strict=True)]

    def _has_a_long_run(self) -> bool:
        """Whether each of its periods is sure to end, and takes some time."""
        graph = self.graph
        for period in self.structure.timed_periods:
            first, last = (
                graph.substituted([period.is_over.false], period.variable, graph.constant(u))[0]
                for u in (0, np.inf)
            )
            if not holds(self.context, graph.apply("and", first, graph.apply("==", last, ZERO))):
                return False
        return True

    def _settled(self, weights: Array, time: Node | None) -> "RegenerativeProcess":
        """Return the process, with the states from which `weights` cannot change made absorbing.

        For the long run, when `time` is None, the process is returned as it is.
        """
        source, target = self.edges.source, self.edges.target
        changes = reached(self.size, target, source, source[weights[source] != weights[target]])
        return self if time is None or changes[source].all() else self.stopped(~changes)

    def functional(
        self, states: Indices, weights: Array, time: Node | None, order: int = 0
    ) -> Node:
        return self.expectation(states, weights, np.full(len(states), ONE), time, order)

    def expectation(
        self, states: Indices, weights: Array, nodes: Indices, time: Node | None, order: int = 0
    ) -> Node:
        """Return the mean reward.

        It is split by node and by sign, since `means` takes no negative reward.
        """
        if self.as_markov:
            return self.as_markov.expectation(states, weights, nodes, time, order)
        graph, earns = self.graph, (weights != 0) & (nodes != ZERO)
        if not len(
            groups := np.unique(np.c_[nodes, np.sign(weights)][earns], axis=0).astype(int).tolist()
        ):
            return ZERO
        sizes = Earnings.plain(states, abs(weights))
        rewards = [
            Reward(sizes.where((nodes == node) & (sign * weights > 0))) for node, sign in groups
        ]
        own = (
            self._settled(np.bincount(states, weights * earns, self.size), time)
            if len(groups) == 1
            else self
        )
        factors = (node if sign > 0 else graph.apply("neg", node) for node, sign in groups)
        means = own.means(rewards, time, order)
        return graph.total(
            [graph.apply("weigh", *both) for both in zip(factors, means, strict=True)]
        )

    def masses(self, groups: Sequence[Indices], time: Node | None, order: int = 0) -> list[Node]:
        if self.as_markov:
            return self.as_markov.masses(groups, time, order)
        return self.means([Reward(Earnings.plain(group)) for group in groups], time, order)

    def pair(self, chosen: Array, time: Node | None, order: int = 0) -> Pair:
        a, b = self._settled(chosen, time).masses(
            [np.flatnonzero(chosen), np.flatnonzero(~chosen)], time, order
        )
        apply = self.graph.apply
        return (
            Pair(a, b)
            if order or self.as_markov
            else Pair(apply("share", a, b), apply("share", b, a))
        )

    def flow(self, edges: Edges, time: Node | None, order: int = 0) -> Node:
        if self.as_markov:
            return self.as_markov.flow(self.structure.with_rates(edges)[0], time, order)
        return (
            self.means([self.structure.counting(edges)], time, order)[0]
            if len(edges.source)
            else ZERO
        )

    # Times to a state, and totals until it ends.

    def arrival_moment(self, goal: Array, order: int) -> Node:
        if self.as_markov:
            return self.as_markov.arrival_moment(goal, order)
        return self.stopped(goal).long_run.arrival_moment(goal, order)

    def passage_moment(self, goal: Array, order: int) -> Node:
        graph, mean = self.graph, super().passage_moment(goal, 1)
        if order == 1:
            return mean
        return graph.apply("if", finiteness(graph, mean), self.arrival_moment(goal, order), mean)

    def earned_by(self, rewards: Sequence[Node], amount: Node) -> Node:
        """Return P(absorbed with a reward of at most `amount`), by making the reward the time."""
        if self.as_markov:
            return self.as_markov.earned_by(rewards, amount)
        ends = self.structure.regions == ABSORBING
        if not ends.any():
            return ZERO
        own = self.stopped(~self.leads_to(ends))
        regions = own.structure.regions
        if np.bincount(regions[regions >= 0], minlength=1).max() > 1:
            self._refuse("reward_cdf")
        sides = [Reward(Earnings.plain(np.flatnonzero(side))) for side in (ends, ~ends)]

        def at(now: Node) -> Node:
            a, b = Transients(in_earnings(own.structure, rewards)).means(sides, now, 0)
            return self.graph.pair(
                self.graph.apply("share", a, b), self.graph.apply("share", b, a)
            ).true

        return at_or_at_last(self.graph, amount, at, lambda: own.mass(ends, None))

    # Whether it stays synchronised with others.

    def fires_at_fixed_times(self, edges: Edges) -> bool:
        owners = self.structure.split(edges)[2]
        return any(self.timers.each[place].clock.may_jump for place in owners.tolist())

    def period(self) -> Node | None:
        if not self.fires_at_fixed_times(self.edges):
            return None
        if timetable := self.transients.timetable:
            return timetable.period()
        return ONE if self.long_run.is_lattice() else None

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        if timetable := self.transients.timetable:
            return timetable.in_cycle(Reward(Earnings.plain(states, weights)), time)
        raise Unanswerable(
            f"'{self.title}' ends among fixed times, so it may stay in step with another leaf for "
            "ever; ask at a time, estimate it with simulate, or give one of its times a "
            "distribution",
            self.timers.location,
        )

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        return None
