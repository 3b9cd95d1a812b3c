"""A chain with timers that run on across its states: a Markov regenerative process.

At most one timer runs in a state. The process forgets its past when a timer starts or stops. Until
the next such moment it is a plain chain, *subordinated* to the timer, among that timer's states.
Its long run is that of a chain over these regenerations, with rates p_ij / h_i for the chances p of
the next one and the mean times h until then. In time it follows the renewal equations.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.quadrature import areas
from hiersens.calculus.volterra.equations import Renewals
from hiersens.calculus.volterra.tables import Measure, Stay
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ClockedProcess, Process
from hiersens.components.upkeep.durations import Duration
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.hierarchy.component import Unanswerable
from hiersens.hierarchy.horizons import holds, is_finite
from hiersens.markov.classes import components, reached

MAX_STATES, MAX_IN_TIME = 200, 40  # States in which a timer runs; regenerations, in time.
_FREE, _END = -1, -2  # Where no timer runs: a state that can be left, and one that cannot.


class Timer(NamedTuple):
    """The rate of each edge that waits for it is a probability times `mark`, which is 1."""

    name: str
    mark: Node
    duration: Duration


class _Gain(NamedTuple):
    """In states[k] it is weights[k] times the node nodes[k]."""

    states: Indices
    weights: Array
    nodes: Indices

    @classmethod
    def of(cls, edges: Edges) -> "_Gain":
        return cls(edges.source, edges.coefficient, np.array(edges.rates, int)[edges.index])

    @classmethod
    def plain(cls, states: Indices, weights: Array) -> "_Gain":
        return cls(states, weights, np.full(len(states), ONE))

    def where(self, kept: Array) -> "_Gain":
        return _Gain(self.states[kept], self.weights[kept], self.nodes[kept])


class _Spell(NamedTuple):
    """From a regeneration in `start` to the next. It stays `inside`, which flags states."""

    start: int
    inside: Array
    process: Process
    duration: Duration | None

    def shown(self, gain: _Gain, time: Node, order: int = 0) -> Node:
        """Return the mean of a gain at `time`, or its integral, if the timer does not ring."""
        graph, gain = self.process.graph, gain.where(self.inside[gain.states])
        if len(self.process.edges.source):
            return self.process.expectation(*gain, time, order)
        terms = map(
            functools.partial(graph.apply, "*"),
            map(graph.constant, gain.weights),
            gain.nodes.tolist(),
        )
        return graph.apply("weigh", graph.total(list(terms)), time if order else ONE)


class _Round(NamedTuple):
    """Of a spell, by state: the mean time in it, and the chance that the timer rings there."""

    times: dict[int, Node]
    rings: dict[int, Node]


@attrs.frozen(eq=False, slots=False)
class TimedProcess(ClockedProcess):
    is_markov = False
    obstacle = "which has timers; ask for a mean in the long run, or estimate it with simulate"

    timers: Sequence[Timer] = attrs.field(kw_only=True)
    variable: Node = attrs.field(kw_only=True)
    location: Location | None = attrs.field(kw_only=True)

    # Its spells.

    def owners(self, edges: Edges) -> Indices:
        """Return the timer that each edge waits for, or -1."""
        marks = {timer.mark: place for place, timer in enumerate(self.timers)}
        for node in self.graph.dependents(edges.rates, list(marks)):
            marks[node] = next(marks[x] for x in self.graph.operands[node] if x in marks)
        return np.array([marks.get(rate, _FREE) for rate in edges.rates], int)[edges.index]

    def _split(self, edges: Edges) -> tuple[Edges, Edges]:
        """Return the edges that have a rate, and those that wait for a timer that can ring."""
        owners = self.owners(edges)
        return edges.where(owners < 0), edges.where(np.r_[self._can_ring, False][owners])

    @functools.cached_property
    def _can_ring(self) -> Array:
        times = (timer.duration.fixed for timer in self.timers)
        return np.array([t is None or is_finite(self.context, t) for t in times])

    @functools.cached_property
    def _parts(self) -> tuple[Edges, Edges, Indices]:
        """Its edges with rates and with timers, and the timer that runs in each state."""
        plain, timed = self._split(self.edges)
        plain, regions = plain.moving(), np.full(self.size, _END)
        regions[plain.source], regions[timed.source] = _FREE, self.owners(timed)
        if (regions >= 0).sum() > MAX_STATES:
            raise self._too_large(f"timers in more than {MAX_STATES} states")
        return plain, timed, regions

    def _too_large(self, what: str) -> LimitError:
        message = (
            f"'{self.title}' has {what}; put delay(mean=, phases=) in the place of a timer, or "
            "estimate it with simulate"
        )
        return LimitError(message, self.location)

    @functools.cached_property
    def _exits(self) -> Edges:
        plain, _, regions = self._parts
        return plain.where(regions[plain.source] != regions[plain.target])

    @functools.cached_property
    def _regenerations(self) -> list[int]:
        start, (_, timed, _) = np.array(list(self.initial)), self._parts
        live = reached(self.size, self.edges.source, self.edges.target, start)
        ends = [edges.target[live[edges.source]] for edges in (self._exits, timed)]
        return np.unique(np.concatenate([start, *ends])).tolist()

    def _spell(self, start: int) -> _Spell:
        plain, _, regions = self._parts
        edges = plain.where(regions[plain.source] == regions[start])
        inside = reached(self.size, edges.source, edges.target, np.array([start]))
        inside &= regions == regions[start]
        process = Process(self.context, self.size, edges.where(inside[edges.source]), {start: ONE})
        duration = self.timers[regions[start]].duration if regions[start] >= 0 else None
        return _Spell(start, inside, process, duration)

    # The long run.

    def _round(self, spell: _Spell) -> _Round:
        graph, duration, states = self.graph, spell.duration, np.flatnonzero(spell.inside).tolist()
        assert duration is not None

        def chances(time: Node, order: int = 0) -> list[Node]:
            gains = (_Gain.plain(np.array([state]), np.ones(1)) for state in states)
            return [spell.shown(gain, time, order) for gain in gains]

        if duration.fixed is not None:
            found = chances(duration.fixed, 1) + chances(duration.fixed)
        else:
            lasting, (density, masses) = duration.over.false, duration.ending
            sides = (lasting, graph.apply("if", lasting, density, ZERO))
            curves = [graph.apply("weigh", x, p) for x in sides for p in chances(self.variable)]
            found = areas(graph, self.variable, curves)
            first = len(states) + states.index(spell.start)
            found[first] = graph.total([found[first], *(mass for _, mass in masses)])
        times, rings = found[: len(states)], found[len(states) :]
        return _Round(dict(zip(states, times, strict=True)), dict(zip(states, rings, strict=True)))

    def _summed(self, gain: _Gain, by_state: dict[int, Node]) -> Node:
        apply, gain = self.graph.apply, gain.where(np.isin(gain.states, list(by_state)))
        terms = [
            apply("weigh", apply("*", self.graph.constant(weight), node), by_state[state])
            for state, weight, node in zip(*(column.tolist() for column in gain), strict=True)
        ]
        return self.graph.total(terms)

    @functools.cached_property
    def _embedded(self) -> tuple[Process, dict[int, _Round]]:
        """The chain in which a state with a timer stands for the whole spell that it begins."""
        graph, (plain, timed, regions) = self.graph, self._parts
        edges, rounds = plain.where(regions[plain.source] < 0).each(graph), {}
        ways = [(self._exits.each(graph), 0), (timed.each(graph), 1)]
        for start in (state for state in self._regenerations if regions[state] >= 0):
            rounds[start] = own = self._round(self._spell(start))
            steps = defaultdict[int, list[Node]](list)
            for listed, side in ways:
                for source, target, rate in (edge for edge in listed if edge[0] in own.times):
                    steps[target].append(graph.apply("*", rate, own[side][source]))
            chances = {target: graph.total(terms) for target, terms in steps.items()}
            total, name = graph.total(list(chances.values())), self.timers[regions[start]].name
            subject = f"the chance that the timer '{name}' of '{self.title}' rings or is stopped"
            remedy = "give it a fixed time or a smooth distribution, or estimate it with simulate"
            length = graph.total(list(own.times.values()))
            self.context.check(graph.require(total, Domain.UNITY, subject, self.location, remedy))
            edges += [(start, j, graph.apply("/", p, length)) for j, p in chances.items()]
        return Process(self.context, self.size, Edges.listed(edges), self.initial), rounds

    def _at_last(self, earned: _Gain, on_rings: _Gain, order: int) -> Node:
        if order > 1:
            self._refuse("a variance")
        graph, (embedded, rounds) = self.graph, self._embedded
        means = [
            graph.apply(
                "/",
                graph.apply("+", self._summed(earned, times), self._summed(on_rings, rings)),
                graph.total(list(times.values())),
            )
            for times, rings in rounds.values()
        ]
        free = earned.where(self._parts[2][earned.states] < 0)
        spells = _Gain(np.array(list(rounds), int), np.ones(len(rounds)), np.array(means, int))
        parts = (np.concatenate(both) for both in zip(free, spells, strict=True))
        return embedded.expectation(*_Gain(*parts), None, order)

    # In time.

    def _curve(self, spell: _Spell, gain: _Gain) -> Node:
        lasting = ONE if spell.duration is None else spell.duration.over.false
        shown = spell.shown(gain, self.variable)
        return ZERO if shown == ZERO else self.graph.apply("weigh", lasting, shown)

    def _measure(self, spell: _Spell, earned: _Gain, on_rings: _Gain) -> Measure:
        curve, shown = self._curve(spell, earned), spell.shown(on_rings, self.variable)
        if spell.duration is None or shown == ZERO:
            return Measure(curve)
        density, masses = spell.duration.ending_with(shown)
        return Measure(self.graph.apply("+", curve, density), masses)

    @functools.cached_property
    def _renewals(self) -> tuple[Renewals, list[_Spell]]:
        if len(states := self._regenerations) > MAX_IN_TIME:
            raise self._too_large(
                f"more than {MAX_IN_TIME} states in which a timer starts or stops"
            )
        spells, stays = [self._spell(state) for state in states], []
        everywhere = _Gain.plain(np.arange(self.size), np.ones(self.size))
        for spell in spells:
            steps = {}
            for place, state in enumerate(states):
                gains = (
                    _Gain.of(e.where(e.target == state)) for e in (self._exits, self._parts[1])
                )
                if (step := self._measure(spell, *gains)) != Measure():
                    steps[place] = step
            stays.append(Stay(self._curve(spell, everywhere), steps))
        starts = [states.index(state) for state in self.initial]
        return Renewals(self.graph, self.variable, stays, starts, self.title, self.location), spells

    def _until(self, gains: Sequence[tuple[_Gain, _Gain]], time: Node, order: int) -> list[Node]:
        graph, (renewals, spells) = self.graph, self._renewals
        columns = [
            {place: self._measure(spell, *gain) for place, spell in enumerate(spells)}
            for gain in gains
        ]
        if order:
            equations = renewals.totals(columns)
        elif any(own.masses for column in columns for own in column.values()):
            self._refuse("the rate at a single time of what a fixed timer does")
        else:
            equations = renewals.means([{i: own.density for i, own in c.items()} for c in columns])
        rows = [
            [graph.apply("*", chance, node) for node in equations.at(time, start)]
            for start, chance in zip(renewals.starts, self.initial.values(), strict=True)
        ]
        return [graph.total(column) for column in zip(*rows, strict=True)]

    # What is asked of it.

    def _means(
        self, gains: Sequence[tuple[_Gain, _Gain]], time: Node | None, order: int
    ) -> list[Node]:
        """Each gain is what is earned while in a state, and what is when its timer rings there."""
        if time is not None and is_finite(self.context, time):
            return self._until(gains, time, order)
        return [self._at_last(*gain, order) for gain in gains]

    def tally(self, states: Indices, weights: Array, time: Node | None, order: int = 0) -> Node:
        return self.expectation(states, weights, np.full(len(states), ONE), time, order)

    def expectation(
        self, states: Indices, weights: Array, nodes: Indices, time: Node | None, order: int = 0
    ) -> Node:
        gain = _Gain(states, weights, nodes)
        return self._linear(gain, gain.where(np.zeros(len(states), bool)), time, order)

    def _linear(self, earned: _Gain, on_rings: _Gain, time: Node | None, order: int) -> Node:
        """Each node multiplies a curve of its own, since a curve must never be negative."""
        graph = self.graph
        nodes = [n for n in np.unique(np.r_[earned.nodes, on_rings.nodes]).tolist() if n != ZERO]

        def own(gain: _Gain, node: Node) -> _Gain:
            return _Gain.plain(*gain.where(gain.nodes == node)[:2])

        gains = [(own(earned, node), own(on_rings, node)) for node in nodes]
        means = self._means(gains, time, order) if gains else []
        return graph.total([graph.apply("weigh", *both) for both in zip(nodes, means, strict=True)])

    def pair(self, chosen: Array, time: Node | None, order: int = 0) -> Pair:
        sides = [_Gain.plain(np.flatnonzero(x), np.ones(x.sum())) for x in (chosen, ~chosen)]
        nothing = sides[0].where(np.zeros(chosen.sum(), bool))
        a, b = self._means([(side, nothing) for side in sides], time, order)
        apply = self.graph.apply
        return Pair(a, b) if order else Pair(apply("share", a, b), apply("share", b, a))

    def flow(self, edges: Edges, time: Node | None, order: int = 0) -> Node:
        plain, timed = self._split(edges)
        return self._linear(_Gain.of(plain), _Gain.of(timed), time, order)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        reached, remedy = self.stopped(goal).mass(goal, None), "estimate that time with simulate"
        subject = f"the chance that '{self.title}', which has timers, comes to the state"
        self.context.check(
            self.graph.require(reached, Domain.UNITY, subject, self.location, remedy)
        )
        return self.passage_moment(goal, order)

    def is_dated(self, edges: Edges) -> Array:
        """Flag the edges that can be taken on a fixed date."""
        dated = [bool(timer.duration.ending.masses) for timer in self.timers]
        return np.asarray(np.r_[dated, False][self.owners(edges)])

    def period(self) -> Node | None:
        """It keeps time if it can end among states in which only fixed timers start each other."""
        if not self.is_dated(self.edges).any():
            return None
        context, regions, rates = self.context, self._parts[2], self.edges.rates
        possible = [holds(context, self.graph.apply(">", rate, ZERO)) for rate in rates]
        edges = self.edges.where(np.array(possible, bool)[self.edges.index])
        is_fixed = np.r_[[t.duration.fixed is not None for t in self.timers], False, False][regions]
        label = components(self.size, edges.source, edges.target)
        leaves = label[edges.source] != label[edges.target]
        leaves |= (self.owners(edges) < 0) & (regions[edges.source] != regions[edges.target])
        blurred = label[np.r_[edges.source[leaves], np.flatnonzero(~is_fixed)]]
        live = reached(self.size, edges.source, edges.target, np.array(list(self.initial)))
        return ONE if (live & ~np.isin(label, blurred)).any() else None

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        raise Unanswerable(
            f"the timers of '{self.title}' keep to fixed dates, so it may stay in step with "
            "another leaf for ever; write them as 'scheduled' moves, or estimate it with simulate",
            self.location,
        )

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        return None
