"""A continuous-time Markov chain that also moves at scheduled times, such as proof tests.

A calendar acts at the times first + k·every. Once every calendar has begun, these times repeat in a
cycle. The states at the starts of the cycles form an embedded discrete-time chain, each of whose
rows comes from propagating one state through a cycle. So the cost does not grow with the number of
cycles.

Moves at the same time are made in the order of their calendars, and take no time. So the chain is
observed only before the first of them and after the last.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.passages import ChainPropagation, ChainTimetable, ScheduledTime
from hiersens.components.chains.process import ChainProcess, ClockedProcess
from hiersens.components.chains.steps import StepProcess
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.hierarchy.component import Context
from hiersens.hierarchy.horizons import at_or_at_last
from hiersens.hierarchy.periods import (
    common_period,
    hold_on_breakpoint,
    place_in_cycle,
    synchronised_groups,
)

MAX_SCHEDULED_TIMES = 2000  # Scheduled times in one cycle, and before the first cycle.
_MAX_NODES = 3_000_000  # Graph nodes: about states × scheduled times × embedded states.
_TOGETHER = "it moves one of two dates that fall together, and their order then changes"


class Calendar(NamedTuple):
    """Moves at the times first + k·every.

    The rates of `moves` are probabilities. With the remaining probability the state does not
    change.
    """

    every: Node
    first: Node
    moves: Edges


# The numbers of two or more calendars that act at the same time.
Coincidence = tuple[int, ...]


def _meet(context: Context, one: Calendar, other: Calendar) -> bool:
    """Whether two calendars ever act at the same time."""
    values = ([context.assume(x.first), context.assume(x.every)] for x in (one, other))
    (start, step), (first, every) = sorted(values)
    turns = (first + every * np.arange(MAX_SCHEDULED_TIMES) - start) / step
    return bool((abs(turns - turns.round()) < 1e-9).any())


class _EmbeddedCycles(NamedTuple):
    """The chain from cycle to cycle. `rows` is the embedded chain of the cycles' starts."""

    lead: ChainPropagation  # Until the cycles start.
    cycles: dict[int, ChainPropagation]  # One cycle, from each state in which a cycle can start.
    rows: StepProcess


@attrs.frozen(eq=False, slots=False)
class CalendarProcess(ClockedProcess):
    """A continuous-time chain with calendars.

    `places` tells where each interval was written. Where calendars coincide, any `joint` moves
    replace their separate moves. Joint moves list every outcome of the states that they act on.
    """

    obstacle = "which has scheduled moves; estimate it with simulate"
    calendars: Sequence[Calendar] = attrs.field(kw_only=True)
    places: Mapping[Node, Location | None] = attrs.field(factory=dict, kw_only=True)
    joint: Mapping[Coincidence, Edges] = attrs.field(factory=dict, kw_only=True)

    # The scheduled times.

    @functools.cached_property
    def _timetables(self) -> tuple[ChainTimetable, ChainTimetable]:
        """The timetable until the cycles start, and the timetable of one cycle."""
        flowing = ChainProcess(self.context, self.size, self.edges, self.initial)
        moves, joint = [calendar.moves for calendar in self.calendars], list(self.joint.values())
        numbers = {own: [number] for number, own in enumerate(self.joint, len(moves))}
        lead, cycle = (
            ChainTimetable(
                flowing,
                moves,
                [ScheduledTime(t, numbers.get(tuple(c), c)) for t, c in instants],
                joint,
            )
            for instants in self._instants
        )
        return lead, cycle

    @functools.cached_property
    def _instants(self) -> tuple[list[ScheduledTime], list[ScheduledTime]]:
        """The scheduled times until the cycles start, and those of one cycle."""
        context, graph, apply = self.context, self.graph, self.graph.apply
        groups = synchronised_groups(context, [calendar.every for calendar in self.calendars])
        everys = context.peek([calendar.every for calendar in self.calendars])
        firsts = context.peek([calendar.first for calendar in self.calendars])
        last = int(np.argmax(firsts))
        origin, length = self.calendars[last].first, common_period(context, groups[0])
        lead = sum(
            (firsts[last] - first) / every for first, every in zip(firsts, everys, strict=True)
        )
        if len(groups) > 1 or sum(groups[0].values()) > MAX_SCHEDULED_TIMES:
            odd = next(iter(groups[1])) if len(groups) > 1 else self.calendars[-1].every
            intervals = ", ".join(dict.fromkeys(f"{every:.10g}" for every in everys))
            raise LimitError(
                f"the intervals of '{self.title}' ({intervals}) have no common period of at most "
                f"{MAX_SCHEDULED_TIMES:,} dates; make each a small multiple of the shortest, "
                "or use simulate",
                self.places.get(odd) or context.location,
            )
        if lead > MAX_SCHEDULED_TIMES:
            raise LimitError(
                f"more than {MAX_SCHEDULED_TIMES:,} dates of '{self.title}' pass before its last "
                "calendar begins; give that an earlier first date, or use simulate",
                self.places.get(self.calendars[last].every) or context.location,
            )
        before, within = list[tuple[Node, int]](), list[tuple[Node, int]]()
        for calendar, (every, first, _) in enumerate(self.calendars):
            passed, _ = place_in_cycle(graph, origin, first, every)
            count = 1 if first == origin else int(context.assume(passed)) + 1
            instants = [
                apply("+", first, apply("*", graph.constant(k), every))
                for k in range(count + groups[0][every])
            ]
            before += ((instant, calendar) for instant in instants[:count])
            within += ((apply("-", instant, origin), calendar) for instant in instants[count:])
            context.assume(apply("<=", first, origin))
        return self._in_order(before, origin), self._in_order(within, length)

    def _in_order(self, moves: list[tuple[Node, int]], end: Node) -> list[ScheduledTime]:
        """Sort (time, calendar) pairs, and merge those whose times are equal up to rounding."""
        context, graph = self.context, self.graph
        *times, scale = context.peek([*(time for time, _ in moves), end])
        groups: list[list[int]] = []
        for move in np.argsort(times, kind="stable").tolist():
            if groups and times[move] - times[groups[-1][0]] <= 1e-12 * scale:
                groups[-1].append(move)
            else:
                groups.append([move])
        instants: list[ScheduledTime] = []
        for group in groups:
            time = end if group is groups[-1] else moves[group[0]][0]
            for other in {moves[move][0] for move in group} - {time}:
                sides = (graph.apply("+", x, self.calendars[0].every) for x in (other, time))
                context.held(graph.apply("/", *sides), _TOGETHER)
            if instants:
                context.assume(graph.apply("<", instants[-1].time, time))
            instants.append(ScheduledTime(time, [moves[move][1] for move in sorted(group)]))
        return instants

    def coincidences(self) -> list[Coincidence]:
        found = (tuple(instant.calendars) for instants in self._instants for instant in instants)
        return [own for own in dict.fromkeys(found) if len(own) > 1]

    def outcomes(self, calendars: tuple[int, ...]) -> list[tuple[int, int, Node]]:
        """Return (source, target, probability) for a time at which just these calendars act."""
        graph, steps = self.graph, self._timetables[0].steps
        if calendars in self.joint:
            calendars = (len(self.calendars) + list(self.joint).index(calendars),)
        found = {(state, state): ONE for state in range(self.size)}
        for calendar in calendars:
            rows = defaultdict[int, list[tuple[int, Node]]](list)
            for source, target, probability in steps[calendar].each(graph):
                rows[source].append((target, probability))
            ways = defaultdict[tuple[int, int], list[Node]](list)
            for (start, state), so_far in found.items():
                for target, probability in rows[state]:
                    ways[start, target].append(graph.apply("*", so_far, probability))
            found = {ends: graph.total(terms) for ends, terms in ways.items()}
        return [(*ends, probability) for ends, probability in found.items()]

    def _seen_entering(self, goal: Array) -> Self:
        """Return the same chain, with coinciding moves merged where they can enter `goal`.

        A state of `goal` that is entered and left within one instant then does not count as
        visited.
        """
        if len(self.calendars) < 2 or not self.enters_on_schedule(goal):
            return self
        if not (lacking := [own for own in self.coincidences() if own not in self.joint]):
            return self
        joint = {own: Edges.listed(self.outcomes(own)) for own in lacking}
        return attrs.evolve(self, joint={**self.joint, **joint})

    @property
    def _origin(self) -> Node:
        return self._timetables[0].length

    @property
    def _length(self) -> Node:
        return self._timetables[1].length

    def _cycles_until(self, time: Node) -> tuple[Node, Node]:
        """Return the number of the cycle in which `time` lies, and the time since it began."""
        return place_in_cycle(self.graph, time, self._origin, self._length)

    def _hold_at_scheduled_time(self, time: Node) -> None:
        """Withhold the derivatives that do not exist if `time` is a scheduled time.

        A measure jumps or bends as its time moves past a scheduled time.
        """
        apply, (lead, cycle) = self.graph.apply, self._timetables
        if self.context.known(time) is None or not any(len(c.moves.source) for c in self.calendars):
            return
        count, since = self._cycles_until(time)
        now, number, phase = self.context.peek([time, count, since])
        timetable, own = (lead, now) if number < 0 else (cycle, phase)
        starts = [instant.time for instant in lead.instants] if number < 0 else cycle.starts
        instant = starts[int(np.argmin(abs(np.array(self.context.peek(starts)) - own)))]
        if timetable is cycle:
            passed = apply("*", self.graph.constant(number), self._length)
            instant = self.graph.total([self._origin, passed, instant])
        hold_on_breakpoint(self.context, time, instant)

    # From cycle to cycle.

    @functools.cached_property
    def _embedded(self) -> _EmbeddedCycles:
        before, cycle = self._timetables
        lead = before.follow(self.initial)
        cycles, made = cycle.from_each(lead.end), len(self.graph.kinds)
        queue, edges = list(cycles or lead.end), []
        row_of = {state: row for row, state in enumerate(queue)}
        for row, state in enumerate(queue):  # The list grows as it is read.
            if state not in cycles:
                if (len(self.graph.kinds) - made) * len(queue) / (row or 1) + made > _MAX_NODES:
                    raise LimitError(
                        f"'{self.title}' has too many states ({self.size:,}) for its "
                        f"{len(cycle.instants):,} dates a cycle; use simulate",
                        self.context.location,
                    )
                cycles[state] = cycle.follow({state: ONE})
            for target, probability in cycles[state].end.items():
                if target not in row_of:
                    row_of[target] = len(queue)
                    queue.append(target)
                edges.append((row, row_of[target], probability))
        initial = {row_of[state]: probability for state, probability in lead.end.items()}
        rows = StepProcess(self.context, len(queue), Edges.listed(edges), initial)
        return _EmbeddedCycles(lead, cycles, rows)

    def _over_rows(self, nodes: Sequence[Node], count: Node | None, order: int) -> Node:
        """Return the expectation over the embedded chain of `nodes`, one for each state.

        Order 0 takes it after `count` cycles, and order 1 sums it over them. None means the limit.
        """
        rows = self._embedded.rows
        if rows.size == 1:
            times = ONE if not order else self.graph.constant(math.inf) if count is None else count
            return self.graph.apply("weigh", nodes[0], times)
        return rows.expectation(
            np.arange(rows.size), np.ones(rows.size), np.array(nodes), count, order
        )

    def _cycle(self, count: Node | None) -> ChainPropagation:
        """Return the cycle that starts after `count` others, or for None a long-run cycle."""
        _, cycles, rows = self._embedded
        if rows.size == 1:
            return next(iter(cycles.values()))

        def mixed() -> ChainPropagation:
            shares = (
                rows.functional(np.array([row]), np.ones(1), count) for row in range(rows.size)
            )
            return self._timetables[1].follow(dict(zip(cycles, shares, strict=True)))

        return self.context.shared((self, count), mixed)

    # Reward functionals.

    def _slack(self, time: Node) -> Node:
        """Return the rounding error of `time`, which the time within its cycle inherits."""
        return self.graph.apply("-", self.graph.apply("just_after", time), time)

    def _at_last(self, states: Indices, weights: Array, order: int) -> Node:
        graph, (lead, cycles, _) = self.graph, self._embedded
        totals = [cycle.spent(states, weights) for cycle in cycles.values()]
        if order == 0:
            return graph.apply("/", self._over_rows(totals, None, 0), self._length)
        return graph.apply("+", lead.spent(states, weights), self._over_rows(totals, None, 1))

    def _at(self, states: Indices, weights: Array, time: Node, order: int) -> Node:
        graph, apply, (lead, cycles, _) = self.graph, self.graph.apply, self._embedded
        count, since = self._cycles_until(time)
        done, slack = apply("max", count, ZERO), self._slack(time)
        if self.context.is_running(time):  # A curve over time needs a start that stays the same.
            by_row = [c.within(states, weights, since, order, slack) for c in cycles.values()]
            found = self._over_rows(by_row, done, 0)
        else:
            self._hold_at_scheduled_time(time)
            found = self._cycle(done).within(states, weights, since, order, slack)
        if order:
            totals = [cycle.spent(states, weights) for cycle in cycles.values()]
            earlier = lead.spent(states, weights), self._over_rows(totals, done, 1)
            found = graph.total([*earlier, found])
        early = apply("<", count, ZERO)
        first = lead.within(states, weights, apply("if", early, time, ZERO), order, slack)
        return apply("if", early, first, found)

    def functional(
        self, states: Indices, weights: Array, time: Node | None, order: int = 0
    ) -> Node:
        if not len(states):
            return ZERO
        if order > 1:
            self._refuse("a variance, or the time to a state,")
        return at_or_at_last(
            self.graph,
            time,
            lambda now: self._at(states, weights, now, order),
            lambda: self._at_last(states, weights, order),
        )

    def calendar_moves(self) -> list[Edges]:
        return [*(calendar.moves for calendar in self.calendars), *self.joint.values()]

    def entries(self, goal: Array) -> Node:
        if (seen := self._seen_entering(goal)) is not self:
            return seen.entries(goal)
        graph = self.graph
        moves = [
            (number, source, probability)
            for number, scheduled in enumerate(self.calendar_moves())
            for source, _, probability in scheduled.entering(goal).each(graph)
        ]
        totals = [
            graph.total(
                [graph.apply("*", cycle.met(n, s), probability) for n, s, probability in moves]
            )
            for cycle in self._embedded.cycles.values()
        ]
        scheduled = graph.apply("/", self._over_rows(totals, None, 0), self._length)
        return graph.apply("+", super().entries(goal), scheduled)

    def stopped(self, at: Array) -> Self:
        def running(moves: Edges) -> Edges:
            return moves.where(~at[moves.source])

        # Drop a calendar that only leads out of `at`, unless it can undo a simultaneous move.
        entering = [calendar for calendar in self.calendars if calendar.moves.enters(at)]
        acting = [
            calendar
            for calendar in self.calendars
            if self.joint
            or len(running(calendar.moves).source)
            or any(_meet(self.context, calendar, other) for other in entering)
        ]
        seen = attrs.evolve(self, calendars=acting or self.calendars[:1])._seen_entering(at)  # noqa: SLF001
        return attrs.evolve(
            super().stopped(at),
            calendars=[each._replace(moves=running(each.moves)) for each in seen.calendars],
            joint={own: running(moves) for own, moves in seen.joint.items()},
        )

    @functools.cached_property
    def _rounds(self) -> int:
        """The period of the embedded chain, in cycles.

        It is 1 if some state can be reached from every state in a single cycle.
        """
        context, rows = self.context, self._embedded.rows
        edges = rows.edges
        probabilities = np.zeros((rows.size, rows.size)) if rows.size**2 <= _MAX_NODES else None
        if probabilities is not None:
            probabilities[edges.source, edges.target] = context.peek(edges.rates)
            own = edges.index[edges.target == probabilities.min(axis=0).argmax()].tolist()
            lacking = self.graph.total([self.graph.apply("<=", edges.rates[e], ZERO) for e in own])
            if len(own) == rows.size and not context.assume(lacking):
                return 1
        return rows.steps_a_cycle

    def period(self) -> Node | None:
        return self.graph.apply("*", self.graph.constant(self._rounds), self._length)

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        graph, (_, cycles, rows) = self.graph, self._embedded
        count, since = self._cycles_until(time)
        if self._rounds == 1:
            return self._cycle(None).within(states, weights, since, 0, self._slack(time))
        steps = graph.constant(self._rounds)
        phase = graph.apply("mod", graph.apply("+", graph.apply("mod", count, steps), steps), steps)
        terms = [
            graph.apply(
                "*",
                rows.in_cycle(np.array([row]), np.ones(1), phase),
                cycle.within(states, weights, since, 0, self._slack(time)),
            )
            for row, cycle in enumerate(cycles.values())
        ]
        return graph.total(terms)

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        return None if self.enters_on_schedule(goal) else super().entries_in_cycle(goal, time)
