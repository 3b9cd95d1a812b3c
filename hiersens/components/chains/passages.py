"""A chain's distribution, followed through a list of dates.

A few stretches, or those of a large chain, are each a solve that other chains have too. Many
stretches of a small chain are one solve by dense matrices, for all its distributions at once.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import Process
from hiersens.components.chains.steps import StepProcess
from hiersens.expr.graph import ONE, ZERO, Node, Operation, Pullback
from hiersens.markov.chain import Chain
from hiersens.markov.classes import reached

if TYPE_CHECKING:
    from hiersens.markov.transient.itinerary import Itinerary

_DENSE_FROM = 3  # Stretches, of all distributions together.
_DENSE_STATES = 1100
_DENSE_VALUES = 30_000_000  # In the table of a dense solve, and in its matrices.

Distribution = Mapping[int, Node]


class Date(NamedTuple):
    time: Node  # From the start of the route.
    calendars: list[int]  # Those that act then, in order.


class ItinerarySolve(Operation):
    """Inputs: as `Inputs`, of which `sizes` counts the first three. Keys: cells of the table."""

    method = "Chains with a calendar: from date to date, by squaring dense matrices."
    portable = True

    def __init__(self, plan: "Itinerary", sizes: Sequence[int]) -> None:
        self.plan, self.states, self._ends = plan, plan.chain.size, np.cumsum(sizes)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        from hiersens.markov.transient.itinerary import Inputs, travelled

        given = Inputs(*np.split(inputs, self._ends))
        values, pullback = travelled(self.plan, given, np.array(keys))
        return values, lambda adjoint: np.vstack(pullback(adjoint))


@attrs.frozen(eq=False, slots=False)
class Route:
    """`process` flows between the `dates`, of which the last is the end. On a date, each of its
    calendars makes its `moves`, which are probabilities; what they leave over stays.

    The `joint` moves are numbered after those. Each stands for several calendars, and lists every
    outcome of the states that it acts on.
    """

    process: Process
    moves: Sequence[Edges]
    dates: Sequence[Date]
    joint: Sequence[Edges] = ()

    @property
    def length(self) -> Node:
        return self.dates[-1].time

    @functools.cached_property
    def starts(self) -> list[Node]:
        return [ZERO, *(date.time for date in self.dates[:-1])]

    @functools.cached_property
    def lengths(self) -> list[Node]:
        return [
            date.time if start == ZERO else self.process.graph.apply("-", date.time, start)
            for start, date in zip(self.starts, self.dates, strict=True)
        ]

    @functools.cached_property
    def steps(self) -> list[Edges]:
        """Each calendar's moves, with the chances to stay."""
        context, size = self.process.context, self.process.size
        found = [StepProcess(context, size, moves, {}).with_stays() for moves in self.moves]
        for moves in self.joint:
            resting = np.setdiff1d(np.arange(size), moves.source).tolist()
            found.append([*moves.each(context.graph), *((s, s, ONE) for s in resting)])
        return list(map(Edges.listed, found))

    def tally(
        self, start: Distribution, states: Indices, weights: Array, time: Node, order: int
    ) -> Node:
        """Return a tally at a time after `start`, with no date between."""
        graph, process = self.process.graph, self.process
        if np.isin(list(start), process.edges.source).any():
            return process.started(start).tally(states, weights, time, order)
        return graph.apply("weigh", self.weighed(start, states, weights), time if order else ONE)

    def weighed(self, masses: Distribution, states: Indices, weights: Array) -> Node:
        graph, entries = self.process.graph, zip(states.tolist(), weights.tolist(), strict=True)
        return graph.total(
            [graph.apply("*", graph.constant(w), masses[s]) for s, w in entries if s in masses]
        )

    def follow(self, start: Distribution) -> "Passage":
        return self._together([start])[0] if self._is_dense(1) else _Stepwise(self, start)

    def from_each(self, states: Iterable[int]) -> dict[int, "Passage"]:
        """Follow each of `states`, and each that a later round of the route can start in.

        Return nothing where that is better done one by one.
        """
        if not self._fits(1):
            return {}
        known = fresh = np.isin(np.arange(self.process.size), list(states))
        while fresh.any():
            fresh = self._supports(fresh)[-2] & ~known
            known = known | fresh
        if not self._is_dense(len(rows := np.flatnonzero(known).tolist())):
            return {}
        return dict(zip(rows, self._together([{row: ONE} for row in rows]), strict=True))

    # By dense matrices.

    def _fits(self, rows: int) -> bool:
        size = self.process.size
        return size <= _DENSE_STATES and (len(self.dates) + 2) * rows * size <= _DENSE_VALUES

    def _is_dense(self, rows: int) -> bool:
        from hiersens.markov.transient.itinerary import alike

        if rows * len(self.dates) < _DENSE_FROM or not self._fits(rows):
            return False
        distinct, _ = alike(np.c_[self.process.context.peek(self.lengths)])
        return 4 * len(distinct) * self.process.size**2 <= _DENSE_VALUES

    @functools.cached_property
    def _ways(self) -> list[Array]:
        """Flag by source and target where each calendar can lead, and last where a flow can."""
        size, found = self.process.size, []
        for edges in (*self.steps, self.process.edges):
            found.append(np.zeros((size, size), np.float32))
            found[-1][edges.source, edges.target] = 1
        found[-1] += np.eye(size, dtype=np.float32)
        while not np.array_equal(further := np.sign(found[-1] @ found[-1]), found[-1]):
            found[-1] = further
        return found

    def _supports(self, now: Array) -> list[Array]:
        """From the states flagged, flag those possible at each start, at the end, and ever."""
        found, ever = [now], now
        for date, length in zip(self.dates, self.lengths, strict=True):
            for way in [-1] * (length != ZERO) + date.calendars:
                now = now @ self._ways[way] > 0
                ever = ever | now
            found.append(now)
        return [*found, ever]

    def _together(self, starts: Sequence[Distribution]) -> list["Passage"]:
        from hiersens.markov.transient.itinerary import Itinerary, Jumps

        process, edges = self.process, self.process.edges.moving()
        row, state = np.array([(r, s) for r, start in enumerate(starts) for s in start]).T
        chances = {n: i for i, n in enumerate({n for step in self.steps for n in step.rates})}
        plan = Itinerary(
            Chain(process.size, edges.source, edges.target, edges.coefficient, edges.index, state),
            [
                Jumps(s.source, s.target, np.array([chances[n] for n in s.rates]))
                for s in self.steps
            ],
            [date.calendars for date in self.dates],
            row,
            len(starts),
        )
        inputs = [edges.rates, list(chances), self.lengths]
        initial = [chance for start in starts for chance in start.values()]
        operation = ItinerarySolve(plan, list(map(len, inputs)))
        solve = process.graph.solve(operation, [n for own in (*inputs, initial) for n in own])
        possible = np.zeros(plan.shape[1:], bool)
        possible[row, state] = True
        supports = np.array(self._supports(possible))
        return [_Dense(self, solve, plan, r, supports[:, r]) for r in range(len(starts))]


class Passage(ABC):
    """One distribution along a route."""

    def __init__(self, route: Route) -> None:
        self.route, self.graph = route, route.process.graph

    @abstractmethod
    def at_start(self, stretch: int) -> Distribution:
        """The number after that of the last stretch stands for the end."""

    @abstractmethod
    def spent(self, states: Indices, weights: Array) -> Node:
        """Return the tally of the time in each state, over the whole route."""

    @abstractmethod
    def met(self, calendar: int, state: int) -> Node:
        """Return how many of a calendar's dates find the chain in `state`, on average."""

    @property
    def end(self) -> Distribution:
        return self.at_start(len(self.route.dates))

    def _totals(self, count: int, states: Indices, weights: Array) -> list[Node]:
        lengths = enumerate(self.route.lengths[:count])
        return [self.route.tally(self.at_start(k), states, weights, t, 1) for k, t in lengths]

    def within(self, states: Indices, weights: Array, time: Node, order: int, slack: Node) -> Node:
        """Return a tally at a time on the route. Within `slack` before a date counts as after."""
        graph, apply, route = self.graph, self.graph.apply, self.route
        late = apply("+", time, slack)
        begun = [ONE, *(apply(">=", late, start) for start in route.starts[1:]), ZERO]
        totals = self._totals(len(route.dates) - 1, states, weights) if order else []
        terms = [apply("if", over, total, ZERO) for over, total in zip(begun[1:], totals)]  # noqa: B905
        for k, start in enumerate(route.starts):
            inside = apply("-", begun[k], begun[k + 1])
            since = apply("max", apply("-", time, start), ZERO) if k else time
            if inside == ONE:
                terms.append(route.tally(self.at_start(k), states, weights, since, order))
            elif inside != ZERO:  # Outside its stretch a solve stands at time 0, and costs little.
                since = apply("if", inside, since, ZERO)
                own = route.tally(self.at_start(k), states, weights, since, order)
                terms.append(apply("if", inside, own, ZERO))
        return graph.total(terms)


class _Stepwise(Passage):
    def __init__(self, route: Route, now: Distribution) -> None:
        super().__init__(route)
        self._starts, self._met = [now], list[tuple[int, Distribution]]()
        for date, length in zip(route.dates, route.lengths, strict=True):
            now = self._flowed(now, length)
            for calendar in date.calendars:
                self._met.append((calendar, now))
                now = self._moved(now, route.steps[calendar])
            self._starts.append(now)

    def _flowed(self, now: Distribution, length: Node) -> Distribution:
        process, start = self.route.process.started(now), np.array(list(now))
        edges = process.edges
        if length == ZERO or not np.isin(start, edges.source).any():
            return now
        states = np.flatnonzero(reached(process.size, edges.source, edges.target, start))
        return {s: process.tally(np.array([s]), np.ones(1), length) for s in states.tolist()}

    def _moved(self, before: Distribution, step: Edges) -> Distribution:
        graph, after = self.graph, dict[int, list[Node]]()
        for source, target, chance in step.where(np.isin(step.source, list(before))).each(graph):
            after.setdefault(target, []).append(graph.apply("*", before[source], chance))
        # What is certain needs no sum, so that one solve serves all the rows that lead to it.
        return {s: graph.total(after[s]) if len(after) > 1 else ONE for s in sorted(after)}

    def at_start(self, stretch: int) -> Distribution:
        return self._starts[stretch]

    def spent(self, states: Indices, weights: Array) -> Node:
        return self.graph.total(self._totals(len(self.route.dates), states, weights))

    def met(self, calendar: int, state: int) -> Node:
        return self.graph.total([m[state] for c, m in self._met if c == calendar and state in m])


class _Dense(Passage):
    def __init__(
        self, route: Route, solve: Node, plan: "Itinerary", row: int, supports: Array
    ) -> None:
        super().__init__(route)
        self._solve, self._shape, self._row, self._supports = solve, plan.shape, row, supports

    def _cells(self, slot: int, states: Iterable[int]) -> Distribution:
        first = slot * math.prod(self._shape[1:]) + self._row * self._shape[2]
        ever, output = self._supports[-1], self.graph.output
        return {state: output(self._solve, first + state) for state in states if ever[state]}

    def at_start(self, stretch: int) -> Distribution:
        states = np.flatnonzero(self._supports[stretch]).tolist()
        return self._cells(stretch, states) if len(states) > 1 else {states[0]: ONE}

    def spent(self, states: Indices, weights: Array) -> Node:
        times = self._cells(len(self.route.dates) + 1, states.tolist())
        return self.route.weighed(times, states, weights)

    def met(self, calendar: int, state: int) -> Node:
        return self._cells(len(self.route.dates) + 2 + calendar, [state]).get(state, ZERO)
