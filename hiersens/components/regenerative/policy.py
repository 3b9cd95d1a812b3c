"""Age and block replacement of a maintained part: its state probabilities and its renewals.

Every renewal makes the part as good as new. With no calendar, its long run is therefore a ratio of
means over one cycle (the renewal-reward theorem). With a calendar, each scheduled replacement
starts it afresh, so its curves repeat from cycle to cycle.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.calculus.quadrature import average
from hiersens.components.chains.edges import Edges
from hiersens.components.regenerative.clocks import Clock, fixed_clock
from hiersens.components.regenerative.periods import Earnings, ProcessTimer, Reward
from hiersens.components.regenerative.process import RegenerativeProcess
from hiersens.components.regenerative.structure import Timers
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.horizons import finiteness
from hiersens.hierarchy.periods import place_in_cycle
from hiersens.models.kinds.maintained import CORRECTIVE, FAILED, PREVENTIVE, REPLACING, WORKING

_UP, _DOWN, _AWAY = range(3)
_STATES = (WORKING, FAILED, REPLACING)

Amounts = dict[str, Node]  # By state or renewal. One that is left out is 0.


class _AskedAmounts(NamedTuple):
    """States and renewals, whose rates are asked, or at order 1 their totals."""

    names: Sequence[str]
    order: int


_PROBABILITIES, _TOTALS = (
    _AskedAmounts(_STATES, 0),
    _AskedAmounts((*_STATES, CORRECTIVE, PREVENTIVE), 1),
)


class ReplacementSchedule(NamedTuple):
    """Replacements at `first`, and then each `every`."""

    first: Node
    every: Node

    def place(self, graph: Graph, time: Node) -> tuple[Node, Node]:
        """Return the whole cycles since the first scheduled time, and the time since the last."""
        return place_in_cycle(graph, time, self.first, self.every)


@attrs.frozen(eq=False, slots=False)
class Policy:
    """A replacement policy, which has an `age` of replacement, or a `calendar`, or neither."""

    life: Clock
    repair: Clock
    replacement: Clock
    age: Node | None
    calendar: ReplacementSchedule | None
    title: str
    location: Location | None

    @property
    def graph(self) -> Graph:
        return self.life.context.graph

    @property
    def schedule(self) -> ReplacementSchedule | None:
        """The times at which the part is replaced, so long as it has never been down."""
        return self.calendar if self.age is None else ReplacementSchedule(self.age, self.age)

    @property
    def stops_it(self) -> bool:
        """Whether a planned replacement takes time, during which the part is down."""
        return self.schedule is not None and self.replacement.fixed != ZERO

    # Transient measures.

    @property
    def _restart(self) -> int:
        return _AWAY if self.stops_it else _UP

    @functools.cached_property
    def process(self) -> RegenerativeProcess:
        """The process without the calendar. A life that ends at the replacement age fails."""
        life, moves = self.life, [(_UP, _DOWN, self.life), (_DOWN, _UP, self.repair)]
        if self.age is not None:
            moves.append((_UP, self._restart, fixed_clock(life.context, life.variable, self.age)))
        if self.stops_it:
            moves.append((_AWAY, _UP, self.replacement))
        timers = [
            ProcessTimer(
                "",
                self.graph.copy(ONE),
                clock,
                f"the state '{_STATES[source]}' of '{self.title}'",
                self.location,
                clock is life,
            )
            for source, _, clock in moves
        ]
        edges = [(i, j, timer.mark) for (i, j, _), timer in zip(moves, timers, strict=True)]
        return RegenerativeProcess(
            *(life.context, len(_STATES), Edges.listed(edges), {_UP: ONE}),
            timers=Timers(timers, life.variable, True, self.location),
            title=self.title,
        )

    @functools.cached_property
    def _rewards(self) -> dict[str, Reward]:
        """The rewards that count the time in each state, and each kind of renewal."""
        found = {
            name: Reward(Earnings.plain([state]))
            for state, name in enumerate(_STATES[: 2 + self.stops_it])
        }
        edges = self.process.edges
        for name, kept in (
            (CORRECTIVE, edges.target == _DOWN),
            (PREVENTIVE, (edges.source == _UP) & (edges.target != _DOWN)),
        ):
            if np.any(kept):
                found[name] = self.process.structure.counting(edges.where(kept))
        return found

    def _read(self, asked: _AskedAmounts, time: Node, start: int) -> Amounts:
        names = [name for name in asked.names if name in self._rewards]
        process = self.process if start == _UP else self.process.started({start: ONE})
        found = process.transients.means([self._rewards[name] for name in names], time, asked.order)
        return dict(zip(names, found, strict=True))

    def _at(self, asked: _AskedAmounts, time: Node, settled: bool) -> Amounts:
        if self.calendar is None:
            return self._read(asked, time, _UP)
        apply, (cycles, since) = self.graph.apply, self.calendar.place(self.graph, time)
        if settled:
            return self._read(asked, since, self._restart)
        is_early = apply("<", cycles, ZERO)
        time = apply("if", is_early, time, since)
        early, later = (self._read(asked, time, start) for start in (_UP, self._restart))
        return {name: apply("if", is_early, early[name], later[name]) for name in early}

    def probabilities(self, time: Node, settled: bool = False) -> Amounts:
        """Return P(each state) at a finite time, or if `settled`, many cycles after it."""
        return self._at(_PROBABILITIES, time, settled)

    def rate(self, renewal: str, time: Node, settled: bool = False) -> Node:
        """Return the rate of one kind of renewal at a time, apart from those at fixed times."""
        return self._at(_AskedAmounts([renewal], 0), time, settled).get(renewal, ZERO)

    def totals(self, time: Node) -> Amounts:
        """Return the time in each state, and the number of each renewal, until a finite time."""
        graph, apply, last = self.graph, self.graph.apply, self._at(_TOTALS, time, False)
        if self.calendar is None:
            return last
        cycles = self.calendar.place(graph, time)[0]
        passed = apply("max", apply("+", cycles, ONE), ZERO)
        # An interval that is not yet complete gets the length 0, and so needs no solve.
        first, each = (
            self._read(_TOTALS, apply("if", apply(">=", cycles, count), span, ZERO), start)
            for count, span, start in zip(
                (ZERO, ONE), self.calendar, (_UP, self._restart), strict=True
            )
        )
        found = {
            name: graph.total(
                [
                    apply("if", passed, first[name], ZERO),
                    last[name],
                    apply("*", apply("max", cycles, ZERO), each[name]),
                ]
            )
            for name in last
        }
        return found | {PREVENTIVE: passed}

    def up_at_replacements(self) -> list[Node]:
        """Return the probabilities that the part works at the first and a later scheduled time."""
        assert self.calendar is not None
        starts = zip(self.calendar, (_UP, self._restart), strict=True)
        return [self._read(_PROBABILITIES, span, start)[WORKING] for span, start in starts]

    # The long run.

    async def cycle(self) -> Amounts:
        """Return the totals over one cycle, from a renewal or from a scheduled time."""
        apply = self.graph.apply
        if self.calendar is not None:
            return self._read(_TOTALS, self.calendar.every, self._restart) | {PREVENTIVE: ONE}
        fails = Pair(ONE, ZERO) if self.age is None else self.life.fired_by(self.age)
        return {
            WORKING: await _moment(self.life, 1, self.age),
            FAILED: apply("weigh", fails.true, await _moment(self.repair, 1)),
            REPLACING: apply("weigh", fails.false, await _moment(self.replacement, 1)),
            CORRECTIVE: fails.true,
            PREVENTIVE: fails.false,
        }

    # Until it is first down.

    def failed_by(self, time: Node) -> Pair:
        """Return the unreliability: P(the part has been down by `time`), and its complement.

        If replacements take no time, the reliability is R(first)·R(every)^k·R(u), for the life's
        survival function R, k whole cycles, and the age u since the last replacement.
        """
        graph, apply, life, schedule = self.graph, self.graph.apply, self.life, self.schedule
        if schedule is None:
            return life.fired_by(time)
        if self.stops_it:
            due, now = (
                apply(">=", time, schedule.first),
                life.fired_by(apply("min", time, schedule.first)),
            )
            return Pair(apply("if", due, ONE, now.true), apply("if", due, ZERO, now.false))

        def logarithm(age: Node) -> Node:
            over, survival = life.fired_by(age)
            small = apply("log1p", apply("neg", over))
            return apply("if", apply("<", over, survival), small, apply("log", survival))

        finite = finiteness(graph, time)
        cycles, since = schedule.place(graph, time)
        is_early, since = apply("<", cycles, ZERO), apply("if", finite, since, ZERO)
        whole = apply("if", cycles, apply("weigh", cycles, logarithm(schedule.every)), ZERO)
        before = apply("if", is_early, ZERO, apply("+", logarithm(schedule.first), whole))
        total = apply("+", before, logarithm(apply("if", is_early, time, since)))
        return Pair(apply("neg", apply("expm1", total)), apply("exp", total))

    async def lifetime_moment(self, order: int) -> Node:
        """Return E[T^order], for the time T until the part is first down.

        If replacements take no time, T = min(X, a) + [X > a]·T'. Here X is the life, a is the time
        to the next replacement, and T' is the time from that replacement until the part is first
        down.
        """
        graph, apply, life, schedule = self.graph, self.graph.apply, self.life, self.schedule
        if schedule is None or self.stops_it:
            return await _moment(life, order, None if schedule is None else schedule.first)
        fails, spared = life.fired_by(schedule.every)
        later = mean = apply("/", await _moment(life, 1, schedule.every), fails)
        if order == 2:
            twice = apply("*", graph.constant(2), mean)
            second = apply("*", spared, apply("*", twice, schedule.every))
            second = apply("/", apply("+", await _moment(life, 2, schedule.every), second), fails)
            later = apply("+", apply("weigh", twice, schedule.first), second)
        after = apply("weigh", life.fired_by(schedule.first).false, later)
        return apply("+", await _moment(life, order, schedule.first), after)


async def _moment(clock: Clock, order: int, cut: Node | None = None) -> Node:
    """Return E[min(T, cut)^order]."""
    graph = clock.context.graph
    apply, power = graph.apply, graph.constant(order)
    if (fixed := clock.fixed) is not None:
        return apply("^", fixed if cut is None else apply("min", fixed, cut), power)
    if cut is None:
        assert clock.lifetime is not None
        return await clock.lifetime.lifetime_moment(order)
    share = clock.context.running_time()
    weight = ONE if order == 1 else apply("*", power, share)
    survival = apply("*", weight, clock.fired_by(apply("*", share, cut)).false)
    return apply("*", apply("^", cut, power), *average(graph, share, [survival]))
