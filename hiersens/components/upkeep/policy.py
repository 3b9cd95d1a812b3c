"""How a maintained part spends its time, and how often it is renewed.

Every renewal makes it new. With no calendar, its long run is therefore a ratio of means over one
cycle. With one, each date starts it afresh, so its curves repeat those of the first cycle.
"""

import functools
from typing import NamedTuple

import attrs

from hiersens.calculus.volterra.equations import Equations, Renewals
from hiersens.calculus.volterra.tables import Measure, Stay
from hiersens.components.upkeep.durations import Duration
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.horizons import finiteness
from hiersens.hierarchy.periods import place_in_cycle
from hiersens.models.kinds.maintained import CORRECTIVE, FAILED, PREVENTIVE, REPLACING, WORKING

_UP, _DOWN, _AWAY = range(3)

Amounts = dict[str, Node]  # By state or renewal. One that is left out is 0.


class Dates(NamedTuple):
    """Replacements at `first`, and then each `every`."""

    first: Node
    every: Node

    def place(self, graph: Graph, time: Node) -> tuple[Node, Node]:
        """Return the whole cycles since the first date, and the time since the last."""
        return place_in_cycle(graph, time, self.first, self.every)


@attrs.frozen(eq=False, slots=False)
class Policy:
    """It has an `age` of replacement, or a `calendar`, or neither."""

    life: Duration
    repair: Duration
    replacement: Duration
    age: Node | None
    calendar: Dates | None
    title: str
    location: Location | None

    @property
    def graph(self) -> Graph:
        return self.life.graph

    @property
    def dates(self) -> Dates | None:
        """When it is replaced, so long as it has never been down."""
        return self.calendar if self.age is None else Dates(self.age, self.age)

    @property
    def stops_it(self) -> bool:
        """Whether a planned replacement takes it down."""
        return self.dates is not None and self.replacement.fixed != ZERO

    # In time.

    @property
    def _restart(self) -> int:
        return _AWAY if self.stops_it else _UP

    @functools.cached_property
    def _renewals(self) -> Renewals:
        graph, life = self.graph, self.life
        if self.age is None:
            working = Stay(life.over.false, {_DOWN: life.ending})
        else:
            young = graph.apply("<=", life.variable, self.age)
            spared = Measure(ZERO, ((self.age, life.over_by(self.age).false),))
            steps = {_DOWN: life.ending_with(young), self._restart: spared}
            working = Stay(graph.apply("*", young, life.over.false), steps)
        waits = [self.repair, *[self.replacement] * self.stops_it]
        stays = [working, *(Stay(wait.over.false, {_UP: wait.ending}) for wait in waits)]
        starts = list(dict.fromkeys([_UP, *[self._restart] * (self.calendar is not None)]))
        return Renewals(graph, life.variable, stays, starts, self.title, self.location)

    @property
    def _lasting(self) -> dict[str, dict[int, Node]]:
        stays = zip((WORKING, FAILED, REPLACING), self._renewals.stays, strict=False)
        return {name: {state: stay.lasting} for state, (name, stay) in enumerate(stays)}

    @functools.cached_property
    def _chances(self) -> tuple[list[str], Equations]:
        return list(self._lasting), self._renewals.means(list(self._lasting.values()))

    @functools.cached_property
    def _rates(self) -> tuple[list[str], Equations]:
        failing = self._renewals.stays[_UP].steps[_DOWN].density
        return [CORRECTIVE], self._renewals.means([{_UP: failing}])

    @functools.cached_property
    def _totals(self) -> tuple[list[str], Equations]:
        steps = self._renewals.stays[_UP].steps
        gains = {
            name: {state: Measure(curve) for state, curve in own.items()}
            for name, own in self._lasting.items()
        }
        gains[CORRECTIVE] = {_UP: steps[_DOWN]}
        if self.age is not None:
            gains[PREVENTIVE] = {_UP: steps[self._restart]}
        return list(gains), self._renewals.totals(list(gains.values()))

    @staticmethod
    def _read(solve: tuple[list[str], Equations], time: Node, start: int) -> Amounts:
        return dict(zip(solve[0], solve[1].at(time, start), strict=True))

    def _at(self, solve: tuple[list[str], Equations], time: Node, settled: bool) -> Amounts:
        if self.calendar is None:
            return self._read(solve, time, _UP)
        apply, (cycles, since) = self.graph.apply, self.calendar.place(self.graph, time)
        if settled:
            return self._read(solve, since, self._restart)
        is_early = apply("<", cycles, ZERO)
        time = apply("if", is_early, time, since)
        early, later = (self._read(solve, time, start) for start in (_UP, self._restart))
        return {name: apply("if", is_early, early[name], later[name]) for name in early}

    def chances(self, time: Node, settled: bool = False) -> Amounts:
        """Return P(each state) at a finite time, or if `settled`, many cycles after it."""
        return self._at(self._chances, time, settled)

    def failure_rate(self, time: Node, settled: bool = False) -> Node:
        """Likewise the rate of corrective renewals."""
        return self._at(self._rates, time, settled)[CORRECTIVE]

    def totals(self, time: Node) -> Amounts:
        """Return the time in each state, and the number of each renewal, until a finite time."""
        graph, apply, last = self.graph, self.graph.apply, self._at(self._totals, time, False)
        if self.calendar is None:
            return last
        cycles = self.calendar.place(graph, time)[0]
        passed = apply("max", apply("+", cycles, ONE), ZERO)
        # What has not begun is taken over no time, and so is not solved.
        first, each = (
            self._read(self._totals, apply("if", apply(">=", cycles, count), span, ZERO), start)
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

    def up_at_dates(self) -> list[Node]:
        """Return the chances that it works when the first date comes, and when a later one does."""
        assert self.calendar is not None
        starts = zip(self.calendar, (_UP, self._restart), strict=True)
        return [self._read(self._chances, span, start)[WORKING] for span, start in starts]

    # The long run.

    async def cycle(self) -> Amounts:
        """Return the totals over one cycle, from a renewal or from a date."""
        apply = self.graph.apply
        if self.calendar is not None:
            return self._read(self._totals, self.calendar.every, self._restart) | {PREVENTIVE: ONE}
        fails = Pair(ONE, ZERO) if self.age is None else self.life.over_by(self.age)
        return {
            WORKING: await self.life.moment(1, self.age),
            FAILED: apply("weigh", fails.true, await self.repair.moment(1)),
            REPLACING: apply("weigh", fails.false, await self.replacement.moment(1)),
            CORRECTIVE: fails.true,
            PREVENTIVE: fails.false,
        }

    # Until it is first down.

    def failed_by(self, time: Node) -> Pair:
        """With k whole cycles and the age u since, R = R(first)·R(every)^k·R(u)."""
        graph, apply, life, dates = self.graph, self.graph.apply, self.life, self.dates
        if dates is None:
            return life.over_by(time)
        if self.stops_it:
            due, now = apply(">=", time, dates.first), life.over_by(apply("min", time, dates.first))
            return Pair(apply("if", due, ONE, now.true), apply("if", due, ZERO, now.false))

        def logarithm(age: Node) -> Node:
            over, lasting = life.over_by(age)
            small = apply("log1p", apply("neg", over))
            return apply("if", apply("<", over, lasting), small, apply("log", lasting))

        finite = finiteness(graph, time)
        cycles, since = dates.place(graph, time)
        is_early, since = apply("<", cycles, ZERO), apply("if", finite, since, ZERO)
        whole = apply("if", cycles, apply("weigh", cycles, logarithm(dates.every)), ZERO)
        before = apply("if", is_early, ZERO, apply("+", logarithm(dates.first), whole))
        total = apply("+", before, logarithm(apply("if", is_early, time, since)))
        return Pair(apply("neg", apply("expm1", total)), apply("exp", total))

    async def lifetime_moment(self, order: int) -> Node:
        """From a renewal T = min(X, a) + [X > a]·T', for the life X and a like time T'."""
        graph, apply, life, dates = self.graph, self.graph.apply, self.life, self.dates
        if dates is None or self.stops_it:
            return await life.moment(order, None if dates is None else dates.first)
        fails, spared = life.over_by(dates.every)
        later = mean = apply("/", await life.moment(1, dates.every), fails)
        if order == 2:
            twice = apply("*", graph.constant(2), mean)
            second = apply("*", spared, apply("*", twice, dates.every))
            second = apply("/", apply("+", await life.moment(2, dates.every), second), fails)
            later = apply("+", apply("weigh", twice, dates.first), second)
        after = apply("weigh", life.over_by(dates.first).false, later)
        return apply("+", await life.moment(order, dates.first), after)
