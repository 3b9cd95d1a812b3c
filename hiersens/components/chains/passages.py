"""Propagate a chain's distribution through a list of scheduled times.

The chain runs in continuous time over each stretch between two scheduled times, and then the
calendars make their moves. With few stretches, or a large chain, each stretch is an ordinary
transient solve. With many stretches of a small chain, one solve by dense matrices covers them all,
for several initial distributions at once.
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
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.steps import StepProcess
from hiersens.expr.graph import ONE, ZERO, Node, Operation, Pullback
from hiersens.markov.chain import Chain
from hiersens.markov.classes import reached

if TYPE_CHECKING:
    from hiersens.markov.transient.itinerary import Itinerary

_DENSE_FROM = 3  # Stretches times distributions, from which the dense solve is used.
_DENSE_STATES = 1100
_DENSE_VALUES = 30_000_000  # In the table of a dense solve, and in its matrices.

StateDistribution = Mapping[int, Node]


class ScheduledTime(NamedTuple):
    time: Node  # From the start of the timetable.
    calendars: list[int]  # The calendars that act then, in order.


class ItinerarySolve(Operation):
    """The dense solve of a whole timetable.

    Its inputs are the four parts of `ItineraryInputs`, and `sizes` has the lengths of the first
    three. Its keys are cells of the table of results.
    """

    method = "Chains with a calendar: from date to date, by squaring dense matrices."
    portable = True

    def __init__(self, plan: "Itinerary", sizes: Sequence[int]) -> None:
        self.plan, self.states, self._ends = plan, plan.chain.size, np.cumsum(sizes)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        from hiersens.markov.transient.itinerary import ItineraryInputs, travelled

        given = ItineraryInputs(*np.split(inputs, self._ends))
        values, pullback = travelled(self.plan, given, np.array(keys))
        return values, lambda adjoint: np.vstack(pullback(adjoint))


@attrs.frozen(eq=False, slots=False)
class ChainTimetable:
    """A chain with its scheduled times, of which the last is the end.

    `process` runs between those times. At each, the calendars that act make their `moves`, whose
    rates are probabilities. With the remaining probability the state does not change.

    The `joint` moves are numbered after `moves`. Each stands for several calendars, and lists every
    outcome of the states that it acts on.
    """

    process: ChainProcess
    moves: Sequence[Edges]
    instants: Sequence[ScheduledTime]
    joint: Sequence[Edges] = ()

    @property
    def length(self) -> Node:
        return self.instants[-1].time

    @functools.cached_property
    def starts(self) -> list[Node]:
        return [ZERO, *(instant.time for instant in self.instants[:-1])]

    @functools.cached_property
    def lengths(self) -> list[Node]:
        return [
            instant.time if start == ZERO else self.process.graph.apply("-", instant.time, start)
            for start, instant in zip(self.starts, self.instants, strict=True)
        ]

    @functools.cached_property
    def steps(self) -> list[Edges]:
        """Each calendar's moves, with self-loops for the probability of not moving."""
        context, size = self.process.context, self.process.size
        found = [StepProcess(context, size, moves, {}).with_self_loops() for moves in self.moves]
        for moves in self.joint:
            resting = np.setdiff1d(np.arange(size), moves.source).tolist()
            found.append([*moves.each(context.graph), *((s, s, ONE) for s in resting)])
        return list(map(Edges.listed, found))

    def functional(
        self, start: StateDistribution, states: Indices, weights: Array, time: Node, order: int
    ) -> Node:
        """Return a reward functional at `time` after `start`, with no scheduled time between."""
        graph, process = self.process.graph, self.process
        if np.isin(list(start), process.edges.source).any():
            return process.started(start).functional(states, weights, time, order)
        return graph.apply("weigh", self.weighed(start, states, weights), time if order else ONE)

    def weighed(self, masses: StateDistribution, states: Indices, weights: Array) -> Node:
        graph, entries = self.process.graph, zip(states.tolist(), weights.tolist(), strict=True)
        return graph.total(
            [graph.apply("*", graph.constant(w), masses[s]) for s, w in entries if s in masses]
        )

    def follow(self, start: StateDistribution) -> "ChainPropagation":
        return (
            self._together([start])[0] if self._is_dense(1) else _StepwisePropagation(self, start)
        )

    def from_each(self, states: Iterable[int]) -> dict[int, "ChainPropagation"]:
        """Propagate each of `states`, and each state in which a later cycle can start.

        Return nothing if separate solves are better than one dense solve.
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
        return size <= _DENSE_STATES and (len(self.instants) + 2) * rows * size <= _DENSE_VALUES

    def _is_dense(self, rows: int) -> bool:
        from hiersens.markov.transient.itinerary import alike

        if rows * len(self.instants) < _DENSE_FROM or not self._fits(rows):
            return False
        distinct, _ = alike(np.c_[self.process.context.peek(self.lengths)])
        return 4 * len(distinct) * self.process.size**2 <= _DENSE_VALUES

    @functools.cached_property
    def _ways(self) -> list[Array]:
        """Reachability matrices: one for each calendar, and last that of the continuous chain."""
        size, found = self.process.size, []
        for edges in (*self.steps, self.process.edges):
            found.append(np.zeros((size, size), np.float32))
            found[-1][edges.source, edges.target] = 1
        found[-1] += np.eye(size, dtype=np.float32)
        while not np.array_equal(further := np.sign(found[-1] @ found[-1]), found[-1]):
            found[-1] = further
        return found

    def _supports(self, now: Array) -> list[Array]:
        """Flag the states reachable from `now`: at each stretch's start, at the end, and ever."""
        found, ever = [now], now
        for instant, length in zip(self.instants, self.lengths, strict=True):
            for way in [-1] * (length != ZERO) + instant.calendars:
                now = now @ self._ways[way] > 0
                ever = ever | now
            found.append(now)
        return [*found, ever]

    def _together(self, starts: Sequence[StateDistribution]) -> list["ChainPropagation"]:
        from hiersens.markov.transient.itinerary import Itinerary, Jumps

        process, edges = self.process, self.process.edges.moving()
        row, state = np.array([(r, s) for r, start in enumerate(starts) for s in start]).T
        probabilities = {n: i for i, n in enumerate({n for step in self.steps for n in step.rates})}
        plan = Itinerary(
            Chain(process.size, edges.source, edges.target, edges.coefficient, edges.index, state),
            [
                Jumps(s.source, s.target, np.array([probabilities[n] for n in s.rates]))
                for s in self.steps
            ],
            [instant.calendars for instant in self.instants],
            row,
            len(starts),
        )
        inputs = [edges.rates, list(probabilities), self.lengths]
        initial = [probability for start in starts for probability in start.values()]
        operation = ItinerarySolve(plan, list(map(len, inputs)))
        solve = process.graph.solve(operation, [n for own in (*inputs, initial) for n in own])
        possible = np.zeros(plan.shape[1:], bool)
        possible[row, state] = True
        supports = np.array(self._supports(possible))
        return [_DensePropagation(self, solve, plan, r, supports[:, r]) for r in range(len(starts))]


class ChainPropagation(ABC):
    """One initial distribution, propagated through a timetable."""

    def __init__(self, timetable: ChainTimetable) -> None:
        self.timetable, self.graph = timetable, timetable.process.graph

    @abstractmethod
    def at_start(self, stretch: int) -> StateDistribution:
        """Return the distribution at a stretch's start. One past the last stretch is the end."""

    @abstractmethod
    def spent(self, states: Indices, weights: Array) -> Node:
        """Return the weighted time in `states`, over the whole timetable."""

    @abstractmethod
    def met(self, calendar: int, state: int) -> Node:
        """Return the expected number of times that a calendar finds the chain in `state`."""

    @property
    def end(self) -> StateDistribution:
        return self.at_start(len(self.timetable.instants))

    def _totals(self, count: int, states: Indices, weights: Array) -> list[Node]:
        lengths = enumerate(self.timetable.lengths[:count])
        return [
            self.timetable.functional(self.at_start(k), states, weights, t, 1) for k, t in lengths
        ]

    def within(self, states: Indices, weights: Array, time: Node, order: int, slack: Node) -> Node:
        """Return a reward functional at `time`, from the start of the timetable.

        A time within `slack` before a scheduled time counts as after it.
        """
        graph, apply, timetable = self.graph, self.graph.apply, self.timetable
        late = apply("+", time, slack)
        begun = [ONE, *(apply(">=", late, start) for start in timetable.starts[1:]), ZERO]
        totals = self._totals(len(timetable.instants) - 1, states, weights) if order else []
        terms = [apply("if", over, total, ZERO) for over, total in zip(begun[1:], totals)]  # noqa: B905
        for k, start in enumerate(timetable.starts):
            inside = apply("-", begun[k], begun[k + 1])
            since = apply("max", apply("-", time, start), ZERO) if k else time
            if inside == ONE:
                terms.append(timetable.functional(self.at_start(k), states, weights, since, order))
            elif inside != ZERO:  # Outside its stretch a solve stands at time 0, and costs little.
                since = apply("if", inside, since, ZERO)
                own = timetable.functional(self.at_start(k), states, weights, since, order)
                terms.append(apply("if", inside, own, ZERO))
        return graph.total(terms)


class _StepwisePropagation(ChainPropagation):
    def __init__(self, timetable: ChainTimetable, now: StateDistribution) -> None:
        super().__init__(timetable)
        self._starts, self._met = [now], list[tuple[int, StateDistribution]]()
        for instant, length in zip(timetable.instants, timetable.lengths, strict=True):
            now = self._flowed(now, length)
            for calendar in instant.calendars:
                self._met.append((calendar, now))
                now = self._moved(now, timetable.steps[calendar])
            self._starts.append(now)

    def _flowed(self, now: StateDistribution, length: Node) -> StateDistribution:
        process, start = self.timetable.process.started(now), np.array(list(now))
        edges = process.edges
        if length == ZERO or not np.isin(start, edges.source).any():
            return now
        states = np.flatnonzero(reached(process.size, edges.source, edges.target, start))
        return {s: process.functional(np.array([s]), np.ones(1), length) for s in states.tolist()}

    def _moved(self, before: StateDistribution, step: Edges) -> StateDistribution:
        graph, after = self.graph, dict[int, list[Node]]()
        for source, target, probability in step.where(np.isin(step.source, list(before))).each(
            graph
        ):
            after.setdefault(target, []).append(graph.apply("*", before[source], probability))
        # A certain state gets exactly ONE, so that all starts that lead to it share one solve.
        return {s: graph.total(after[s]) if len(after) > 1 else ONE for s in sorted(after)}

    def at_start(self, stretch: int) -> StateDistribution:
        return self._starts[stretch]

    def spent(self, states: Indices, weights: Array) -> Node:
        return self.graph.total(self._totals(len(self.timetable.instants), states, weights))

    def met(self, calendar: int, state: int) -> Node:
        return self.graph.total([m[state] for c, m in self._met if c == calendar and state in m])


class _DensePropagation(ChainPropagation):
    def __init__(
        self, timetable: ChainTimetable, solve: Node, plan: "Itinerary", row: int, supports: Array
    ) -> None:
        super().__init__(timetable)
        self._solve, self._shape, self._row, self._supports = solve, plan.shape, row, supports

    def _cells(self, slot: int, states: Iterable[int]) -> StateDistribution:
        first = slot * math.prod(self._shape[1:]) + self._row * self._shape[2]
        ever, output = self._supports[-1], self.graph.output
        return {state: output(self._solve, first + state) for state in states if ever[state]}

    def at_start(self, stretch: int) -> StateDistribution:
        states = np.flatnonzero(self._supports[stretch]).tolist()
        return self._cells(stretch, states) if len(states) > 1 else {states[0]: ONE}

    def spent(self, states: Indices, weights: Array) -> Node:
        times = self._cells(len(self.timetable.instants) + 1, states.tolist())
        return self.timetable.weighed(times, states, weights)

    def met(self, calendar: int, state: int) -> Node:
        return self._cells(len(self.timetable.instants) + 2 + calendar, [state]).get(state, ZERO)
