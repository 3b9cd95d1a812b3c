"""The division of a chain with timers into regeneration periods.

This finds the timer that each transition waits for, the states through which one period can run,
and the states in which a period can begin.
"""

import functools
from collections.abc import Collection, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.regenerative.caching import cached_method
from hiersens.components.regenerative.periods import (
    Earnings,
    Period,
    ProcessTimer,
    Reward,
    rewards_by_target,
)
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import ONE, Node
from hiersens.hierarchy.horizons import is_finite
from hiersens.markov.classes import reached

MAX_UNDER_A_TIMER = 200  # States.
FREE, ABSORBING = -1, -2  # Where no timer runs: a state that can be left, and one that cannot.


@attrs.frozen(eq=False, slots=False)
class Timers:
    """The clocks of a process, as functions of `variable`.

    If `restarted`, every move starts them afresh, as in a semi-Markov model. Else at most one runs
    in a state, and runs on from state to state. In the states `drawn`, they do not race: the edge
    is drawn first, and only its timer runs.
    """

    each: Sequence[ProcessTimer]
    variable: Node
    restarted: bool
    location: Location | None
    drawn: Collection[int] = ()


@attrs.frozen(eq=False, slots=False)
class RegenerationStructure:
    """How the edges of `process` fall into periods. An exponential timer is just a rate."""

    process: ChainProcess
    timers: Timers
    title: str

    def owners(self, edges: Edges) -> Indices:
        """Return the timer that each edge waits for, or -1."""
        graph = self.process.graph
        marks = {timer.mark: place for place, timer in enumerate(self.timers.each)}
        for node in graph.dependents(edges.rates, list(marks)):
            marks[node] = next(marks[x] for x in graph.operands[node] if x in marks)
        return np.array([marks.get(rate, FREE) for rate in edges.rates], int)[edges.index]

    @functools.cached_property
    def _can_fire(self) -> Array:
        times = (timer.clock.fixed for timer in self.timers.each)
        return np.array([t is None or is_finite(self.process.context, t) for t in times], bool)

    def with_rates(self, edges: Edges) -> tuple[Edges, Indices]:
        """Return the edges with exponential timers as rates, and the timer that each waits for."""
        owners, rates, index = self.owners(edges), list(edges.rates), edges.index.copy()
        for edge in np.flatnonzero(owners >= 0).tolist():
            rate = self.timers.each[owners[edge]].clock.rate
            if rate is not None and edges.source[edge] not in self.timers.drawn:
                rates.append(self.process.graph.apply("*", rates[index[edge]], rate))
                index[edge], owners[edge] = len(rates) - 1, FREE
        return attrs.evolve(edges, rates=rates, index=index), owners

    def split(self, edges: Edges) -> tuple[Edges, Edges, Indices]:
        """Return the edges that have a rate, and those that wait, with their timers."""
        edges, owners = self.with_rates(edges)
        waits = np.r_[self._can_fire, False][owners]
        return edges.where(owners < 0), edges.where(waits), owners[waits]

    def counting(self, edges: Edges) -> Reward:
        """Return the reward that counts the firings of these edges."""
        plain, timed, owners = self.split(edges)
        on_firing = {k: Earnings.of(timed.where(owners == k)) for k in np.unique(owners).tolist()}
        return Reward(Earnings.of(plain), on_firing)

    @functools.cached_property
    def parts(self) -> tuple[Edges, Edges, Indices]:
        return self.split(self.process.edges)

    @functools.cached_property
    def regions(self) -> Indices:
        """Label the states, with one label for those through which a period can run on."""
        (plain, timed, owners), regions = self.parts, np.full(self.process.size, ABSORBING)
        regions[plain.moving().source] = FREE
        regions[timed.source] = timed.source if self.timers.restarted else owners
        if np.bincount(regions[regions >= 0], minlength=1).max() > MAX_UNDER_A_TIMER:
            raise self.too_large(f"a timer that runs in more than {MAX_UNDER_A_TIMER} states")
        return regions

    def too_large(self, what: str) -> LimitError:
        message = (
            f"'{self.title}' has {what}; put delay(mean=, phases=) in the place of a timer, or "
            "estimate it with simulate"
        )
        return LimitError(message, self.timers.location)

    def _ends_period(self, plain: Edges) -> Array:
        own = self.regions[plain.source]
        return np.asarray(
            (own != self.regions[plain.target]) | ((own >= 0) & self.timers.restarted)
        )

    @functools.cached_property
    def regenerations(self) -> list[int]:
        """Return the states in which a period can begin."""
        (plain, timed, _), process = self.parts, self.process
        start = np.array(list(process.initial))
        live = reached(
            process.size,
            np.r_[plain.source, timed.source],
            np.r_[plain.target, timed.target],
            start,
        )
        ends = [e.target[live[e.source]] for e in (plain.where(self._ends_period(plain)), timed)]
        return list(np.unique(np.concatenate([start, *ends])).tolist())

    @functools.cached_property
    def timed_periods(self) -> list[Period]:
        """The regeneration periods in which a timer runs."""
        return [self.period(state) for state in self.regenerations if self.regions[state] >= 0]

    @cached_method
    def period(self, start: int) -> Period:
        (plain, timed, owners), process = self.parts, self.process
        inside = self.regions == self.regions[start]
        own = plain.where(inside[plain.source])
        inside &= reached(process.size, own.source, own.target, np.array([start]))
        own, waits = own.where(inside[own.source]), inside[timed.source]
        timed, owners = timed.where(waits), owners[waits]
        timers = {place: self.timers.each[place] for place in np.unique(owners).tolist()}
        probabilities = None
        if start in self.timers.drawn:
            probabilities = {
                k: rate
                for k, (*_, rate) in zip(owners.tolist(), timed.each(process.graph), strict=True)
            }
        first = next(iter(timers.values()), None)
        return Period(
            start,
            inside,
            ChainProcess(process.context, process.size, own, {start: ONE}),
            timers,
            probabilities,
            rewards_by_target(own.where(self._ends_period(own)), timed, owners),
            self.timers.variable,
            first.title if first else f"'{self.title}'",
            first.location if first else self.timers.location,
        )
