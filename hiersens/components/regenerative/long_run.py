"""The steady state of a regenerative process, and its absorption probabilities and times.

The probabilities and means are those of a Markov chain with the rates p_ij / h_i. Here p_ij is the
probability that a regeneration period which begins in i is followed by one in j, and h_i is its
mean length. In that chain a state with a timer stands for the whole period that it begins.
"""

import functools
import math

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.regenerative.periods import Earnings, Period, Reward
from hiersens.components.regenerative.structure import FREE, RegenerationStructure
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.hierarchy.horizons import holds
from hiersens.markov.classes import components, reached

MAX_FOR_MOMENTS = 300  # States.


@attrs.frozen(eq=False, slots=False)
class LongRun:
    structure: RegenerationStructure

    @functools.cached_property
    def _free(self) -> Edges:
        plain = self.structure.parts[0].moving()
        return plain.where(self.structure.regions[plain.source] == FREE)

    @functools.cached_property
    def _lengths(self) -> dict[int, Node]:
        """The mean lengths h_i, by first state.

        A length of 0 may be taken as 1 outside the closed classes, since the rates of the period's
        rewards are divided by it too.
        """
        context = self.structure.process.context
        return {
            period.start: ONE
            if period.start in self._with_atoms
            and not holds(context, context.graph.apply(">", period.mean_length, ZERO))
            and self._closed_classes[period.start] < 0
            else period.length
            for period in self.structure.timed_periods
        }

    def _as_rate(self, period: Period, amount: Node) -> Node:
        """Return an amount per period as an amount per unit of time."""
        return period.graph.apply("/", amount, self._lengths[period.start])

    @functools.cached_property
    def chain(self) -> ChainProcess:
        process = self.structure.process
        edges = self._free.each(process.graph)
        for period in self.structure.timed_periods:
            edges += [
                (period.start, j, self._as_rate(period, period.probability(j)))
                for j in period.ways_out
            ]
        # A period that may never end has no rate to show it.
        for period in self.structure.timed_periods:
            process.context.check(self._lengths[period.start])
        return ChainProcess(process.context, process.size, Edges.listed(edges), process.initial)

    def mean(self, reward: Reward, order: int) -> Node:
        """Return the long-run rate of a reward, or at order 1, its total."""
        chain, periods = self.chain, self.structure.timed_periods
        rates = [self._as_rate(period, period.total(reward)) for period in periods]
        starts = np.array([period.start for period in periods], int)
        free = reward.in_states.where(self.structure.regions[reward.in_states.states] < 0)
        timed = Earnings(starts, np.ones(len(starts)), np.array(rates, int))
        states, weights, nodes = (np.concatenate(both) for both in zip(free, timed, strict=True))
        return chain.expectation(states, weights, nodes, None, order)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        """Return E[T^order; it arrives], for a process that stops in `goal`.

        That sums binom(k, m)·E[u^m; j]·E_j[T^(k - m); it arrives] over the steps to each state j.
        """
        graph, chain = self.chain.graph, self.chain
        if len(self.structure.timed_periods) + len(np.unique(self._free.source)) > MAX_FOR_MOMENTS:
            raise self.structure.too_large(
                f"more than {MAX_FOR_MOMENTS} states, too many for that moment of a time"
            )

        @functools.cache
        def moment(start: int | None, k: int) -> Node:
            process = chain if start is None else chain.started({start: ONE})
            if k == 0:
                return process.mass(goal, None)
            rates = [
                (
                    state,
                    graph.apply(
                        "*",
                        graph.constant(math.comb(k, m)),
                        graph.apply("*", rate, moment(j, k - m)),
                    ),
                )
                for m in range(1, k + 1)
                for state, j, rate in self._moment_rates(m)
            ]
            states, nodes = np.array(rates, int).reshape(-1, 2).T
            return process.expectation(states, np.ones(len(states)), nodes, None, 1)

        return moment(None, order)

    def _moment_rates(self, order: int) -> list[tuple[int, int, Node]]:
        """Return each step from i to j with E[u^order; j] / h_i."""
        graph, found = self.chain.graph, []
        for total, states in self._free.row_totals(graph).items():
            scale = graph.apply(
                "/", graph.constant(order), graph.apply("^", total, graph.constant(order))
            )
            own = self._free.where(np.isin(self._free.source, states)).each(graph)
            found += [(i, j, graph.apply("weigh", rate, scale)) for i, j, rate in own]
        for period in self.structure.timed_periods:
            found += [
                (period.start, j, self._as_rate(period, period.total(way, order)))
                for j, way in period.ways_out.items()
            ]
        return found

    @functools.cached_property
    def _with_atoms(self) -> dict[int, Period]:
        """The periods in which a timer may fire at a fixed time, by their first states."""
        return {
            period.start: period
            for period in self.structure.timed_periods
            if any(timer.clock.may_jump for timer in period.timers.values())
        }

    @functools.cached_property
    def _closed_classes(self) -> Indices:
        """Label each state with its class, or with -1 unless that class is closed and reachable."""
        process = self.structure.process
        context, graph = process.context, process.graph
        steps = self._free.each(graph)
        for period in self.structure.timed_periods:
            steps += [
                (
                    period.start,
                    j,
                    period.probability(j) if period.start in self._with_atoms else ONE,
                )
                for j in period.ways_out
            ]
        edges = Edges.listed(
            [step for step in steps if holds(context, graph.apply(">", step[2], ZERO))]
        )
        label = components(process.size, edges.source, edges.target)
        is_reached = reached(
            process.size, edges.source, edges.target, np.array(list(process.initial))
        )
        leaving = edges.source[label[edges.source] != label[edges.target]]
        return np.where(is_reached & ~np.isin(label, label[leaving]), label, -1)

    def is_lattice(self) -> bool:
        """Whether some closed class has only periods whose lengths take discrete values.

        The process then never forgets its phase, so it may stay synchronised with another.
        """
        if not (with_atoms := self._with_atoms):
            return False
        context, label = self.structure.process.context, self._closed_classes
        without_atoms = np.delete(label, list(with_atoms))
        for own in np.setdiff1d(label, np.r_[without_atoms, -1]).tolist():
            spreads = (
                period.spread() for start, period in with_atoms.items() if label[start] == own
            )
            if all(holds(context, context.graph.apply("==", x, ZERO)) for x in spreads):
                return True
        return False
