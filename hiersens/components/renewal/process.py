"""A semi-Markov process.

Its long run, and where it ends, are those of the chain with rates p_ij / h_i, for the chances p of
the next state and the mean holding times h. What depends on time comes by Laplace inversion,
unless two steps decide it, or no clock has a memory.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Self

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.quadrature import average
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import Process
from hiersens.components.renewal.inversion import Transform
from hiersens.components.renewal.passages import Branch, Passage
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Unanswerable
from hiersens.hierarchy.horizons import at_or_at_last, finiteness
from hiersens.markov.classes import components, reached
from hiersens.models.base import title_of
from hiersens.models.kinds.lifetimes import SemiMarkov

MAX_STATES = 300  # For what depends on time, and for variances.


def _visits(
    graph: Graph,
    rows: Mapping[int, dict[int, Node]],
    leaks: dict[int, Node],
    start: Mapping[int, Node],
) -> dict[int, Node]:
    """Solve v_i·(leak_i + Σ_j row_ij) = start_i + Σ_k v_k·row_ki by GTH elimination on nodes."""
    apply, inflow, steps = graph.apply, defaultdict(int, start), []
    left = {i: {j: node for j, node in row.items() if j != i} for i, row in rows.items()}
    while left:
        row = left.pop(state := min(left, key=lambda i: len(left[i])))
        total = graph.total([leaks[state], *row.values()])
        sources = {i: other.pop(state) for i, other in left.items() if state in other}
        for j, node in row.items():
            onward = apply("/", node, total)
            inflow[j] = apply("+", inflow[j], apply("*", inflow[state], onward))
            for i in sources.keys() - {j}:
                left[i][j] = apply("+", left[i].get(j, ZERO), apply("*", sources[i], onward))
        for i, node in sources.items():
            leaks[i] = apply("+", leaks[i], apply("*", node, apply("/", leaks[state], total)))
        steps.append((state, sources, total))
    visits: dict[int, Node] = {}
    for state, sources, total in reversed(steps):
        entering = [apply("*", visits[i], node) for i, node in sources.items()]
        visits[state] = apply("/", graph.total([inflow[state], *entering]), total)
    return visits


@attrs.frozen(eq=False, slots=False)
class SemiProcess(Process):
    is_markov = False

    branches: Mapping[int, Sequence[Branch]] = attrs.field(kw_only=True)
    model: SemiMarkov = attrs.field(kw_only=True)

    def stopped(self, at: Array) -> Self:
        kept = {state: branches for state, branches in self.branches.items() if not at[state]}
        return attrs.evolve(self, edges=self.edges.where(~at[self.edges.source]), branches=kept)

    def _admit(self) -> None:
        if self.size > MAX_STATES:
            raise LimitError(
                f"'{title_of(self.model)}' has more than {MAX_STATES} states; "
                "ask for the long run or the mean, or use a ctmc with delay(...)",
                self.model.location,
            )

    def _transformed(self, speeds: Sequence[Node]) -> tuple[Transform, list[Node]]:
        """Return each state's probability, transformed in a time that runs at its speed."""
        self._admit()
        graph, apply = self.graph, self.graph.apply
        transform = Transform(self.context, title_of(self.model), self.model.location)
        rows: dict[int, dict[int, Node]] = {state: {} for state in range(self.size)}
        stays, leaks = [apply("/", ONE, transform.s)] * self.size, dict.fromkeys(rows, ONE)
        for state, branches in self.branches.items():
            waits = []
            for chance, race, targets in branches:
                wins, waiting = transform.of(race, speeds[state])
                rows[state].update(zip(targets, (apply("*", chance, w) for w in wins), strict=True))
                waits.append(apply("*", chance, waiting))
            stays[state] = apply("*", speeds[state], graph.total(waits))
            leaks[state] = apply("*", transform.s, stays[state])
        visits = _visits(graph, rows, leaks, self.initial)
        return transform, [apply("*", visits[state], stay) for state, stay in enumerate(stays)]

    @functools.cached_property
    def _in_time(self) -> tuple[Transform, list[Node]]:
        return self._transformed([ONE] * self.size)

    def _inverted(
        self, states: Indices, weights: Array, order: int, time: Node, speeds: Sequence[Node] = ()
    ) -> Node:
        graph, apply = self.graph, self.graph.apply
        transform, images = self._transformed(speeds) if speeds else self._in_time
        terms = zip(states.tolist(), map(graph.constant, weights), strict=True)
        image = graph.total([apply("*", weight, images[state]) for state, weight in terms])
        image = apply("/", image, transform.s) if order else image
        return transform.inverse(image, time, None if order else (self, states, weights, speeds))

    def tally(self, states: Indices, weights: Array, time: Node | None, order: int = 0) -> Node:
        is_plain = all(len(own) == 1 and own[0].race.memoryless for own in self.branches.values())
        if time is None or is_plain or not len(states):
            return super().tally(states, weights, time, order)
        graph, title = self.graph, title_of(self.model)
        passage = Passage(self, self.branches, np.bincount(states, weights, self.size))
        if passage.takes_one_step() and not order and finiteness(graph, time) != ZERO:
            return passage.after_one_step(time)  # It needs no long run, which may not exist.

        def at(now: Node) -> Node:
            if passage.takes_one_step():
                share = self.context.running_time()
                curve = passage.after_one_step(graph.apply("*", share, now))
                return graph.apply("*", now, *average(graph, share, [curve]))
            if passage.takes_two_smooth_steps() and not order:
                source = (self, states, weights, ())
                return passage.after_two_steps(now, source, title, self.model.location)
            return self._inverted(states, weights, order, now)

        at_last = functools.partial(super().tally, states, weights, None, order)
        return at_or_at_last(graph, time, at, at_last, stand_in=ONE)

    def pair(self, chosen: Array, time: Node | None, order: int = 0) -> Pair:
        a, b = super().pair(chosen, time, order)
        apply = self.graph.apply
        return (
            Pair(a, b)
            if order or time is None
            else Pair(apply("share", a, b), apply("share", b, a))
        )

    def flow(self, edges: Edges, time: Node | None, order: int = 0) -> Node:
        if time is not None and self.graph.constants.get(time) != np.inf:
            message = (
                f"firings of '{title_of(self.model)}' are known only in the long run; "
                "leave out the time"
            )
            raise ModelError(message, self.context.location)
        return super().flow(edges, None, order)

    def earned_by(self, rewards: Sequence[Node], amount: Node) -> Node:
        if not len(ends := np.setdiff1d(np.arange(self.size), list(self.branches))):
            return ZERO
        may_end = self.leads_to(np.isin(np.arange(self.size), ends))
        # Where it can no longer end, it might earn nothing for ever. Any other speed does as well.
        speeds = np.where(may_end, rewards, ONE).tolist()
        at = functools.partial(self._inverted, ends, np.ones(len(ends)), 0, speeds=speeds)
        at_last = functools.partial(self.tally, ends, np.ones(len(ends)), None)
        return at_or_at_last(self.graph, amount, at, at_last, stand_in=ONE)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        """E[T^k; goal] sums binom(k, m)·E[u^m; j]·E_j[T^(k-m); goal] over the steps i -> j."""
        self._admit()
        graph, apply, stopped = self.graph, self.graph.apply, self.stopped(goal)

        @functools.cache
        def moment(start: int | None, k: int) -> Node:
            process = stopped if start is None else attrs.evolve(stopped, initial={start: ONE})
            if k == 0:
                return process.mass(goal, None)
            terms = []
            for state, branches in stopped.branches.items():
                gains = [
                    apply(
                        "*",
                        apply("*", chance, graph.constant(1 if m == k else k)),
                        apply("*", race.moment(j, m), moment(target, k - m)),
                    )
                    for chance, race, targets in branches
                    for j, target in enumerate(targets)
                    for m in range(1, k + 1)
                ]
                visits = apply(
                    "/",
                    process.mass(np.arange(self.size) == state, None, 1),
                    holding(graph, branches),
                )
                terms.append(apply("weigh", visits, graph.total(gains)))
            return graph.total(terms)

        return moment(None, order)

    def passage_moment(self, goal: Array, order: int) -> Node:
        graph, mean = self.graph, super().passage_moment(goal, 1)
        if order == 1:
            return mean
        return graph.apply("if", finiteness(graph, mean), self.arrival_moment(goal, order), mean)

    def period(self) -> Node | None:
        """It keeps time if it can end among states that are left only after fixed times."""
        races = [(i, b.race, b.targets) for i, own in self.branches.items() for b in own]
        if not any(race.fixed for _, race, _ in races):
            return None
        possible = [self.context.assume(self.graph.apply(">", r, ZERO)) for r in self.edges.rates]
        edges = self.edges.where(np.array(possible, bool)[self.edges.index])
        taken = set(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
        blurred = [i for i, race, ends in races for j in race.smooth if (i, ends[j]) in taken]
        label = components(self.size, edges.source, edges.target)
        left = edges.source[label[edges.source] != label[edges.target]]
        live = reached(self.size, edges.source, edges.target, np.array(list(self.initial)))
        timed = live[edges.source] & ~np.isin(label[edges.source], label[[*left, *blurred]])
        return ONE if timed.any() else None

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        raise Unanswerable(
            f"'{title_of(self.model)}' ends among fixed times, so it may stay in step with another "
            "leaf for ever; ask at a time, estimate it with simulate, or give one of its times a "
            "distribution",
            self.model.location,
        )

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        return None


def holding(graph: Graph, branches: Sequence[Branch]) -> Node:
    return graph.total([graph.apply("*", chance, race.duration()) for chance, race, _ in branches])
