"""The kernel of the renewal equations, discretised on panels.

A *block* is the matrix that maps the regenerations into one state, on one panel, to those that
follow them on another panel. It depends only on the two widths and the distance. Most widths are
powers of 2, so the same few blocks serve cycle after cycle.
"""

import bisect
from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.convolution import PanelProducts
from hiersens.calculus.piecewise.legendre import TERMS, Spans, loss_terms, losses, ranges
from hiersens.calculus.piecewise.moments import MomentTable
from hiersens.calculus.renewal.schedule import ABSORBED, EvaluatedPeriod

STEP = 1e-100  # The size of a complex step.
_SAME = 1e-14  # Ends of panels that differ by this share of their distance are the same.

# The distance from the source panel's start to the target's, and their two widths, in units.
Placement = tuple[int, int, int]


def grown(rows: Array, needed: int) -> Array:
    """Return `rows` with room for at least so many."""
    if needed <= len(rows):
        return rows
    return np.concatenate((rows, np.zeros((max(needed, len(rows)), *rows.shape[1:]))))


class RenewalKernel:
    """One state's row of the kernel, with the regenerations into that state so far.

    `entries` has the indices of the panels and atoms in which the state is entered.
    """

    def __init__(self, period: EvaluatedPeriod, table: MomentTable, unit: float) -> None:
        self.period, self.table, self._unit = period, table, unit
        self._measures = np.flatnonzero(period.targets != ABSORBED)
        self._absorbing = np.flatnonzero(period.targets == ABSORBED)
        self.targets = period.targets[self._measures]
        self._steps = table.moments[:, :, self._measures]
        masses = self._steps[:, 0]
        self._active = np.flatnonzero(
            (masses > 1e-3 * period.pieces.floor * masses.sum(axis=0)).any(axis=1)
        )
        own = table.piece[self._active]
        self._pieces = [
            (int(period.pieces.at[k] / unit), self._active[own == k]) for k in np.unique(own)
        ]
        spans = table.spans.take(self._active)
        self.has_density = bool(spans.width.any())
        self._nearest = int(spans.low.min(initial=period.pieces.end) / unit * (1 - _SAME))
        self._farthest = int(spans.high.max(initial=0) / unit * (1 + _SAME))
        self._places: dict[Placement, int] = {}
        self.blocks = np.zeros((0, TERMS, len(self.targets), TERMS))  # Source, state and target.
        self.entries, self._lows, self._highs, self._widths = (list[int]() for _ in range(4))
        self.moments = np.zeros((0, TERMS))
        self.work = 0.0  # In products of two panels.

    def enter(self, entry: int, low: int, width: int, moments: Array) -> None:
        self.moments = grown(self.moments, len(self.entries) + 1)
        self.moments[len(self.entries)] = moments
        self.entries.append(entry)
        self._lows.append(low)
        self._highs.append(low + width)
        self._widths.append(width)

    def reaching(self, low: int, width: int) -> tuple[int, list[int]]:
        """Return the first of the entries so far that reach a panel, and the block of each."""
        first = bisect.bisect_right(self._highs, low - self._farthest)
        stop = bisect.bisect_left(self._lows, low + width - self._nearest, first)
        if first == stop or not len(self._active):
            return first, []
        sources = zip(self._lows[first:stop], self._widths[first:stop], strict=True)
        self.work += (stop - first) / 15
        return first, self.places([(low - start, size, width) for start, size in sources])

    def places(self, placements: Sequence[Placement]) -> list[int]:
        known = self._places
        try:
            return [known[placement] for placement in placements]
        except KeyError:
            new, count = [each for each in placements if each not in known], len(known)
        self.blocks = grown(self.blocks, count + len(new))
        if len(self._active):
            products = self._products(new)
            self.blocks[count : count + len(new)] = products.blocks(self._steps, len(new))
            self.work += products.count + 20
        known.update(zip(new, range(count, count + len(new)), strict=True))
        return [known[placement] for placement in placements]

    def _products(
        self, placements: Sequence[Placement], motion: tuple[Array, Spans] | None = None
    ) -> PanelProducts:
        """Return the triples of panels that make the blocks of these placements.

        Times are taken from the start of the target. `motion` is for a complex step: by
        placement, the speeds of the source's two ends and of the target's end; and the panels'.
        """
        table, parts = self.table, []
        sizes, widths = np.array([each[1:] for each in placements], float).T * self._unit
        for start, panels in self._pieces:
            ends = [(start - distance, start - distance + size) for distance, size, _ in placements]
            low, high = np.array(ends, float).T * self._unit
            first = np.searchsorted(table.offsets.high[panels], -high, "right")
            rows, places = ranges(first, np.searchsorted(table.offsets.low[panels], widths - low))
            parts.append((rows, panels[places], low[rows], high[rows]))
        rows, panels, low, high = map(np.concatenate, zip(*parts, strict=True))
        lags, sources = table.offsets.take(panels), Spans(low, high, sizes[rows])
        targets = Spans(0 * low, widths[rows], widths[rows])
        kept = (lags.width > 0) | (sources.width > 0)
        slack = _SAME * table.spans.high[panels]
        if motion:
            (early, late, end), own = motion[0][rows].T, motion[1].take(panels)
            lags = _stepped(lags, 0 * end, own.width)
            sources, targets = (
                _stepped(sources, early + own.low, late + own.low),
                _stepped(targets, 0 * end, end),
            )
            kept &= np.any([each.imag for each in (*lags, *sources, *targets)], axis=0)
        chosen = np.flatnonzero(kept)
        lags, sources, targets = (each.take(chosen) for each in (lags, sources, targets))
        return PanelProducts(lags, sources, targets, panels[chosen], rows[chosen], slack[chosen])

    def leak(self, width: int) -> Array:
        """Return the identity less all its blocks from a panel to itself, by target and source."""
        forms = losses(self.table.spans, width * self._unit)
        gone = self.table.moments[:, 0, self._absorbing].sum() + self.period.pieces.tail
        self.work += 10
        return np.asarray(self._lost(forms) + gone * np.eye(TERMS))

    def _lost(self, forms: Array) -> Array:
        return np.tensordot(np.tensordot(self._steps.sum(axis=2), forms, 2), loss_terms(), 1)

    # The reverse pass.

    def add_adjoints(self, moments_adjoint: Array, blocks_adjoint: Array) -> None:
        """Add to the adjoint of the table what those of the blocks give."""
        used = np.flatnonzero(blocks_adjoint.any(axis=(1, 2, 3)))
        placements = list(self._places)
        for chunk in self._chunks(used):
            products = self._products([placements[k] for k in chunk])
            moments_adjoint[:, :, self._measures] += products.table_adjoint(
                blocks_adjoint[chunk], len(self._steps)
            )

    def _chunks(self, places: Indices) -> list[Indices]:
        return (
            np.array_split(places, len(places) // 2000 + 1)
            if len(places) * len(self._active)
            else []
        )

    def add_leak_adjoints(self, moments_adjoint: Array, width: int, leak_adjoint: Array) -> None:
        forms = losses(self.table.spans, width * self._unit)
        moments_adjoint[:, :, self._measures] += (
            forms @ np.tensordot(loss_terms(), leak_adjoint)[:, None]
        )
        moments_adjoint[:, 0, self._absorbing] += leak_adjoint.trace()

    def moved(self, places: Indices, speeds: Array, panels: Spans, adjoint: Array) -> float:
        """Return the slope of Σ adjoint · blocks, as their panels' ends move at these speeds."""
        placements, total = list(self._places), 0.0
        for chunk in self._chunks(np.arange(len(places))):
            products = self._products(
                [placements[k] for k in places[chunk]], (speeds[chunk], panels)
            )
            total += np.vdot(products.blocks(self._steps, len(chunk)).imag, adjoint[chunk]) / STEP
        return total

    def leak_moved(self, width: int, speed: float, panels: Spans, leak_adjoint: Array) -> float:
        """Return the slope of Σ leak_adjoint · leak, as the ends of the panels move."""
        if not (speed or panels.high.any()):
            return 0.0
        spans = _stepped(self.table.spans, panels.low, panels.high)
        forms = losses(spans, width * self._unit + 1j * STEP * speed).imag / STEP
        return float(np.vdot(self._lost(forms), leak_adjoint))


def _stepped(spans: Spans, low: Array, high: Array) -> Spans:
    """Return panels with a complex step, whose ends move at the speeds `low` and `high`."""
    step = 1j * STEP
    return Spans(
        spans.low + step * low, spans.high + step * high, spans.width + step * (high - low)
    )
