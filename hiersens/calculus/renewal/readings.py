"""The answers, or *readings*, of a regenerative process at a time t: Σ_i ∫ g_i(t - x) dU_i(x).

The renewal function U_i counts the regenerations into state i, and g_i is what that state's period
contributes at each age. That is the density of one of the period's measures, or its cumulative
mass.
"""

import enum
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.calculus.piecewise.legendre import NORMS, RUNNING_MASS, SIGNS, Spans, ranges, tail
from hiersens.calculus.piecewise.overlaps import Overlaps, overlaps
from hiersens.calculus.renewal.kernels import STEP, RenewalKernel

_PAIRS_AT_ONCE = 10_000
_AGAINST = NORMS * SIGNS  # From the moments of a source to its series in its ages.


class Mixing(NamedTuple):
    """By measure and reading, 1 where the reading takes the measure's density or running mass."""

    densities: Array
    masses: Array


class Placing(NamedTuple):
    """Where the entries of a solution start, as a float and the rest, and how wide they are."""

    low: Array
    rest: Array
    width: Array


class Speeds(NamedTuple):
    """For a complex step: of the times, of each entry's two ends, and of the table's panels."""

    times: float
    entries: Array
    panels: Spans


class _PairKind(enum.Enum):
    SPREAD = enum.auto()
    AT_A_START = enum.auto()  # An atom is read just at a breakpoint of its period.
    AT_A_POINT = enum.auto()  # An atom of the period reads a density.


class _Pairs(NamedTuple):
    """At each `time`, a `source` entry is read through a `panel` of the table.

    In `form`, x is the panel, and y the ages of the source, which run against its time.
    """

    time: Indices
    source: Indices
    panel: Indices
    form: Overlaps
    kind: _PairKind = _PairKind.SPREAD


class StateReader:
    """The share of one state in every reading."""

    def __init__(
        self, kernel: RenewalKernel, mixing: Mixing, placing: Placing, horizon: float
    ) -> None:
        self._table, self._mixing, table = kernel.table, mixing, kernel.table
        self.entries = np.array(kernel.entries, int)
        self._sources = kernel.moments[: len(self.entries)]
        self._low, self._rest, self._width = (each[self.entries] for each in placing)
        self._high = np.maximum.accumulate(self._low + self._width)
        # A last panel stands for all ages after the period is over.
        self._end = end = table.pieces.end
        last = (end, 2 * max(horizon, end), 2 * max(horizon, end) - end)
        self._spans = Spans(
            *(np.r_[each, more] for each, more in zip(table.spans, last, strict=True))
        )
        self._moments = np.pad(table.moments, ((0, 1), (0, 0), (0, 0)))
        self._is_resolved = np.pad(table.is_resolved(), ((0, 1), (0, 0)))[:, None]
        self._before = _sums_before(self._moments[:, 0]) @ mixing.masses
        starts = table.pieces.densities_at_starts().T[:, :, None]
        self._starts = (
            np.where(mixing.densities > 0, starts, 0).sum(axis=1) + self._before[table.atoms + 1]
        )
        self._shown = self._shown_on(self._spans.width)

    def _shown_on(self, width: Array, kept: Array | bool = True) -> Array:
        """Return the moments of each reading's g, by panel."""
        running = RUNNING_MASS @ (self._moments @ self._mixing.masses)
        running[:, 0] += self._before
        return np.asarray(
            (self._moments * kept) @ self._mixing.densities + width[:, None, None] * running
        )

    @property
    def peaks(self) -> Array:
        """Return about the largest value of each reading's g."""
        is_wide = self._spans.width > 0
        return np.asarray((self._shown[is_wide, 0] / self._spans.width[is_wide, None]).max(axis=0))

    def _first_in_reach(self, times: Array) -> Indices:
        return np.searchsorted(self._high, (times - self._end) - 1e-14 * times)

    def _pairs(self, times: Array, slack: Array, speeds: Speeds | None = None) -> Iterator[_Pairs]:
        """A time that is within its `slack` of a breakpoint is on it."""
        first = self._first_in_reach(times)
        stop = np.searchsorted(self._low, times + slack + 1e-15 * times, "right")
        blocks = np.cumsum(np.maximum(stop - first, 0)) // _PAIRS_AT_ONCE
        spans = self._spans
        if speeds:
            spans = Spans(
                *(x + 1j * STEP * np.r_[v, 0] for x, v in zip(spans, speeds.panels, strict=True))
            )
        for block in np.split(np.arange(len(times)), np.flatnonzero(np.diff(blocks)) + 1):
            time, source = ranges(first[block], stop[block])
            time, width = block[time], self._width[source]
            oldest = (times[time] - self._low[source]) - self._rest[source]
            ages = Spans(oldest - width, oldest, width)
            if speeds:
                early, late = speeds.entries[self.entries[source]].T
                moved = (speeds.times - late, speeds.times - early, late - early)
                ages = Spans(*(x + 1j * STEP * v for x, v in zip(ages, moved, strict=True)))
            yield from self._through_atoms(time, source, ages, spans, slack[time])
            yield from self._through_panels(time, source, ages, spans, slack[time])

    def _through_atoms(
        self, time: Indices, source: Indices, ages: Spans, spans: Spans, slack: Array
    ) -> Iterator[_Pairs]:
        (atom,) = np.nonzero((ages.width.real == 0) & (ages.high.real + slack >= 0))
        age, slack, table = ages.high[atom], slack[atom], self._table
        piece = np.searchsorted(table.pieces.at, age.real + slack, "right") - 1
        is_on_breakpoint = age.real - table.pieces.at[piece] <= slack
        inside = np.searchsorted(spans.low.real, age.real, "right") - 1
        for kind, own in (
            (_PairKind.SPREAD, ~is_on_breakpoint),
            (_PairKind.AT_A_START, is_on_breakpoint),
        ):
            if own.any():
                panel = np.where(is_on_breakpoint, table.atoms[piece] + 1, inside)[own]
                form = _at_points(age[own] - spans.low[panel], spans.width[panel])
                yield _Pairs(time[atom[own]], source[atom[own]], panel, form, kind)

    def _through_panels(
        self, time: Indices, source: Indices, ages: Spans, spans: Spans, slack: Array
    ) -> Iterator[_Pairs]:
        first = np.searchsorted(spans.high.real, ages.low.real, "right")
        stop = np.searchsorted(spans.low.real, ages.high.real + slack, "right")
        pair, panel = ranges(first, np.where(ages.width.real > 0, stop, 0))
        is_atom = spans.width.real[panel] == 0
        is_read = is_atom & self._shown[panel, 0].any(axis=1)
        if (is_read := is_read & (spans.low.real[panel] > (ages.low.real + slack)[pair])).any():
            own = pair[is_read]
            form = _at_points(
                spans.low[panel[is_read]] - ages.low[own], ages.width[own]
            ).transposed()
            yield _Pairs(time[own], source[own], panel[is_read], form, _PairKind.AT_A_POINT)
        own, panel = pair[~is_atom], panel[~is_atom]
        x, y, length = overlaps(spans.take(panel), ages.take(own))
        form = Overlaps(x, y, length / (spans.width[panel] * ages.width[own]))
        yield _Pairs(time[own], source[own], panel, form)

    def _seen(self, pairs: _Pairs) -> Array:
        """Return the weight of each moment of each pair's panel."""
        return np.asarray(pairs.form.times(self._sources[pairs.source] * _AGAINST) * NORMS)

    def _terms(self, pairs: _Pairs, shown: Array) -> Array:
        """Return each pair's share of each reading."""
        return np.asarray(np.einsum("pn,pnc->pc", self._seen(pairs), shown[pairs.panel]))

    def values(self, times: Array, slack: Array) -> tuple[Array, Array]:
        """Return values by time and reading, with the error from reading densities pointwise."""
        found = (
            _sums_before(self._sources[:, 0], 1)[self._first_in_reach(times), None]
            * self._before[-1]
        )
        errors = np.zeros_like(found)
        for pairs in self._pairs(times, slack):
            if pairs.kind is _PairKind.AT_A_START:
                terms = (
                    self._sources[pairs.source, :1] * self._starts[self._table.piece[pairs.panel]]
                )
            else:
                terms = self._terms(pairs, self._shown)
            found += scatter(pairs.time, terms, len(times))
            if pairs.kind is _PairKind.AT_A_POINT:
                rough = 10 * tail(self._sources[pairs.source]) / self._width[pairs.source]
                np.add.at(errors, pairs.time, rough[:, None] * self._shown[pairs.panel, 0])
        return found, errors

    def slopes(
        self, times: Array, slack: Array, adjoint: Array, motions: Sequence[Speeds]
    ) -> Array:
        """Return the derivatives of adjoint · values, by motion and time."""
        shown = dict.fromkeys(_PairKind, self._shown)
        shown[_PairKind.AT_A_START] = self._shown_on(self._spans.width, self._is_resolved)
        running = self._shown_on(np.ones(len(self._shown)), False)
        stretches = [np.r_[speeds.panels.width, 0] for speeds in motions]
        found = np.zeros((len(motions), len(times)))
        for stepped in zip(*(self._pairs(times, slack, each) for each in motions), strict=True):
            pairs = stepped[0]._replace(form=Overlaps(*(x.real for x in stepped[0].form)))
            own = adjoint[pairs.time]
            left = np.einsum("pnc,pc->pn", shown[pairs.kind][pairs.panel], own) * NORMS
            by = pairs.form.derivatives(left, self._sources[pairs.source] * _AGAINST)
            by_width = (self._terms(pairs, running) * own).sum(axis=1) if running.any() else 0
            for row, (*_, form, _), stretch in zip(found, stepped, stretches, strict=True):
                moved = (by.x * form.x.imag + by.y * form.y.imag).sum(axis=0)
                moved = (moved + by.weight * form.weight.imag) / STEP
                row += np.bincount(pairs.time, moved + by_width * stretch[pairs.panel], len(times))
        return found

    def adjoints(self, times: Array, slack: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the adjoints of the entries' moments and of the table, given the values'."""
        sources_adjoint, shown_adjoint = (
            np.zeros_like(self._sources),
            np.zeros((2, *self._shown.shape)),
        )
        first = self._first_in_reach(times)
        beyond = np.bincount(first, adjoint @ self._before[-1], len(sources_adjoint) + 1)
        sources_adjoint[:, 0] = _sums_before(beyond[::-1])[::-1][:-1]
        for pairs in self._pairs(times, slack):
            own, at_start = adjoint[pairs.time], pairs.kind is _PairKind.AT_A_START
            seen = self._seen(pairs)
            for column in np.flatnonzero(own.any(axis=0)):
                shown_adjoint[int(at_start), :, :, column] += scatter(
                    pairs.panel, seen * own[:, [column]], len(self._shown)
                )
            if at_start:
                starts = np.where(own != 0, self._starts[self._table.piece[pairs.panel]], 0)
                np.add.at(sources_adjoint[:, 0], pairs.source, (starts * own).sum(axis=1))
            else:
                weights = np.einsum("pnc,pc->pn", self._shown[pairs.panel], own) * NORMS
                sources_adjoint += scatter(
                    pairs.source,
                    pairs.form.transposed().times(weights) * _AGAINST,
                    len(sources_adjoint),
                )
        table_adjoint = (
            shown_adjoint
            @ self._mixing.densities.T
            * [np.ones_like(self._is_resolved), self._is_resolved]
        ).sum(axis=0)
        running_adjoint = shown_adjoint.sum(axis=0) * self._spans.width[:, None, None]
        before_adjoint = running_adjoint[:, 0].copy()
        before_adjoint[-1] += _sums_before(self._sources[:, 0], 1)[first] @ adjoint
        running_adjoint = RUNNING_MASS.T @ running_adjoint
        running_adjoint[:, 0] += _sums_before(before_adjoint[::-1])[::-1]
        return sources_adjoint, (table_adjoint + running_adjoint @ self._mixing.masses.T)[:-1]


def _at_points(offsets: Array, widths: Array) -> Overlaps:
    """Return the overlaps of panels x with atoms y, which lie at these offsets."""
    shares = offsets / widths
    shares = shares - (shares.real - shares.real.clip(0, 1))
    return Overlaps(np.array([shares, 0 * shares]), np.zeros((2, len(shares))), 1 / widths)


def _sums_before(rows: Array, more: int = 0) -> Array:
    """Return the sum of all earlier rows, for each row and for `more` after the last."""
    sums = np.concatenate((np.zeros((1, *rows.shape[1:])), np.cumsum(rows, axis=0)))
    return sums[: len(rows) + more]
