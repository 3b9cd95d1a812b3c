"""The long run of a regenerative process, and where it ends.

Both are those of the chain with the rates p_ij / h_i, where p_ij is the chance that a period which
begins in i is followed by one in j, and h_i is its mean length. In that chain a state with a timer
stands for the whole period that it begins.
"""

import functools
import math

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import Process
from hiersens.components.regenerative.periods import Earnings, Period, Reward
from hiersens.components.regenerative.structure import FREE, Structure
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.hierarchy.horizons import holds
from hiersens.markov.classes import components, reached

MAX_FOR_MOMENTS = 300  # States.


@attrs.frozen(eq=False, slots=False)
class LongRun:
    structure: Structure

    @functools.cached_property
    def _periods(self) -> list[Period]:
        """Those with timers."""
        own = self.structure
        return [own.period(state) for state in own.regenerations if own.regions[state] >= 0]

    @functools.cached_property
    def _free(self) -> Edges:
        plain = self.structure.parts[0].moving()
        return plain.where(self.structure.regions[plain.source] == FREE)

    @functools.cached_property
    def _lengths(self) -> dict[int, Node]:
        """The h_i. One that is 0 may be taken as 1 if the process cannot end there, since the
        rates of its rewards are divided by it too."""
        context = self.structure.process.context
        return {
            period.start: ONE
            if period in self._dated
            and not holds(context, context.graph.apply(">", period.mean_length, ZERO))
            and self._closed_classes[period.start] < 0
            else period.length
            for period in self._periods
        }

    @functools.cached_property
    def chain(self) -> Process:
        process = self.structure.process
        edges = self._free.each(graph := process.graph)
        for period in self._periods:
            edges += [
                (period.start, j, graph.apply("/", period.chance(j), self._lengths[period.start]))
                for j in period.ways_out
            ]
        for period in self._periods:  # A period that may never end has no rate to show it.
            process.context.check(self._lengths[period.start])
        return Process(process.context, process.size, Edges.listed(edges), process.initial)

    def mean(self, reward: Reward, order: int) -> Node:
        """Return the rate at which a reward is earned at last, or at order 1, its total."""
        graph, periods = self.chain.graph, self._periods
        rates = [
            graph.apply("/", period.total(reward), self._lengths[period.start])
            for period in periods
        ]
        starts = np.array([period.start for period in periods], int)
        free = reward.in_states.where(self.structure.regions[reward.in_states.states] < 0)
        timed = Earnings(starts, np.ones(len(starts)), np.array(rates, int))
        states, weights, nodes = (np.concatenate(both) for both in zip(free, timed, strict=True))
        return self.chain.expectation(states, weights, nodes, None, order)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        """Return E[T^order; it arrives], for a process that stops in `goal`.

        That sums binom(k, m)·E[u^m; j]·E_j[T^(k - m); it arrives] over the steps to each state j.
        """
        graph, chain = self.chain.graph, self.chain
        if len(self._periods) + len(np.unique(self._free.source)) > MAX_FOR_MOMENTS:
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
        for period in self._periods:
            for j, way in period.ways_out.items():
                found.append(
                    (
                        period.start,
                        j,
                        graph.apply("/", period.total(way, order), self._lengths[period.start]),
                    )
                )
        return found

    @functools.cached_property
    def _dated(self) -> list[Period]:
        return [p for p in self._periods if any(t.clock.may_jump for t in p.timers.values())]

    @functools.cached_property
    def _closed_classes(self) -> Indices:
        """Label each state with its class, or with -1 if the process cannot end in that."""
        process = self.structure.process
        context, graph = process.context, process.graph
        steps = self._free.each(graph)
        for period in self._periods:
            steps += [
                (period.start, j, period.chance(j) if period in self._dated else ONE)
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
        """Whether it can end among periods whose lengths take only certain values.

        Its phase is then never forgotten, so it may stay in step with another process.
        """
        if not (dated := self._dated):
            return False
        context, label = self.structure.process.context, self._closed_classes
        undated = np.delete(label, [period.start for period in dated])
        for own in np.setdiff1d(label, np.r_[undated, -1]).tolist():
            spreads = (period.spread() for period in dated if label[period.start] == own)
            if all(holds(context, context.graph.apply("==", x, ZERO)) for x in spreads):
                return True
        return False
