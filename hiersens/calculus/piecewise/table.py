"""Probabilities as functions of time, tabulated so that they are cheap to read many times.

Between two breakpoints the logarithm of each is a Chebyshev polynomial, panel by panel, in the
logarithm of the distance from the nearer breakpoint. That keeps the relative accuracy of small
values, and follows a power law at a breakpoint.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.chebyshev import DEGREE, NODES, TO_COEFFICIENTS, tail
from hiersens.calculus.piecewise.halving import Halving, halves

MARGIN = 1e-11  # A piece is read no nearer than this to its breakpoints, relative to them.
SUBJECT = "a lifetime under a dynamic gate or in a series of tasks"
_TOLERANCE = 3e-12
_START = 1e-50  # Earlier values may lie below the floor, and then tell no slope.
_NEAR, _BESIDE = 1e-3, 1e-2  # Distances from a breakpoint, relative to it.
_FROM_A_BREAKPOINT = np.array([-19.0, -12, -6, -2, 0])
# The logarithms of time at which panels end, where no breakpoint is near.
GRID = np.r_[-600, -300, -150, -80, -48, -32:-16:8, -16:32:4, 32:64:8, 64:700:32].astype(float)


class Breaks(NamedTuple):
    """The breakpoints of a curve from 0 on, with their derivatives and which of them are jumps.

    Piece k runs from breakpoint k to the next. Piece -1 lies before the start.
    """

    at: Array
    velocity: Array
    jumps: Array

    def piece(self, times: Array) -> Indices:
        return np.searchsorted(self.at, times, side="right") - 1

    def inside(self) -> tuple[Array, Array]:
        """Return the first and the last time at which each piece is read."""
        end, quarter = np.r_[self.at[1:], np.exp(GRID[-1])], np.diff(self.at, append=np.inf) / 4
        first = self.at + np.minimum(MARGIN * self.at, quarter)
        return np.maximum(first, np.exp(GRID[0])), end - np.minimum(MARGIN * end, quarter)

    def moved(self, adjoint: Array) -> Array:
        """Return the adjoints of the inputs, given those of the breakpoints."""
        return np.asarray(adjoint[adjoint != 0] @ self.velocity[adjoint != 0])


def blur_at(nearness: Array) -> Array:
    """Return the relative noise, from rounding and the margin, near a breakpoint.

    `nearness` is the time of the breakpoint divided by the distance from it.
    """
    return np.asarray(1e-15 * nearness + (MARGIN * nearness) ** 1.3)


class TableSource(Protocol):
    breaks: Breaks

    def values(self, times: Array) -> Array: ...

    def gradient(self, times: Array, adjoint: Array) -> Array:
        """Return the derivatives of Σ adjoint · values for the inputs."""


def _first_panels(breaks: Breaks) -> Array:
    """Return rows of (anchor, sign, low, high), for the times anchor + sign · exp(low to high)."""
    rows = list[tuple[float, float, float, float]]()

    def add(anchor: float, sign: float, nearest: float, farthest: float) -> None:
        low, high = np.log(nearest), np.log(farthest)
        inner = high + _FROM_A_BREAKPOINT if anchor else GRID
        ends = [low, *inner[(inner > low + 0.1) & (inner < high - 0.1)], high]
        rows.extend((anchor, sign, a, b) for a, b in itertools.pairwise(ends))

    ends = np.r_[breaks.at[1:], np.inf]
    for start, end, first, last in zip(breaks.at, ends, *breaks.inside(), strict=True):
        middle = min((start + end) / 2, last)
        near = min(3 * start, middle) if start else first
        if start:
            add(start, 1, first - start, near - start)
        if near < middle:
            add(0, 1, near, middle)
        if end < np.inf:
            add(end, -1, end - last, end - middle)
    return np.array(rows)


def _times(panels: Array, nodes: Array = NODES) -> Array:
    anchor, sign, low, high = panels.T[:, :, None]
    return np.asarray(anchor + sign * np.exp(low + (high - low) * (nodes + 1) / 2))


class ProbabilityTable:
    """A table that grows as later times are asked, with relative accuracy down to about `floor`.

    Adjoints accumulate in it until `flush` passes them to its source.
    """

    def __init__(self, source: TableSource, floor: float) -> None:
        self.source, self.breaks, self.floor = source, source.breaks, floor
        self._first, self._last = self.breaks.inside()
        self._waiting = _first_panels(self.breaks)
        self._blocks: list[tuple[Array, Array]] = []
        self._adjoint: Array | None = None
        self._reach = -1.0  # The earliest time of a waiting panel.

    def extend(self, horizon: float) -> None:
        if (horizon := horizon * (1 + 2 * _BESIDE) + _START**0.5) < self._reach:
            return
        starts = _times(self._waiting, NODES[[0, -1]]).min(axis=1)
        due = starts <= max(horizon, starts.min())
        panels, self._waiting, halving = self._waiting[due], self._waiting[~due], Halving(SUBJECT)
        self._reach = starts[~due].min(initial=np.inf)
        while len(panels):
            times = _times(panels)
            values = (
                self.source.values(times.ravel()).reshape(-1, *times.shape).clip(0) + self.floor
            )
            logs, highest = np.log(values / values.max(axis=2, keepdims=True)), values.max(axis=2)
            blur = blur_at(panels[:, 0] / np.exp(panels[:, 2]) + 1) * np.ptp(logs, axis=2)
            excess = tail(logs) / (_TOLERANCE + blur + 100 * self.floor / highest)
            error = np.where(excess > 1, np.expm1(np.minimum(5 * tail(logs), 500)) * highest, 0)
            done = halving.done(excess.max(axis=0), error.max(axis=0))
            self._blocks.append((panels[done], values[:, done]))
            kept = panels[~done]
            panels = np.column_stack([np.tile(kept[:, :2], (2, 1)), *halves(*kept.T[2:])])
        panels = np.vstack([own for own, _ in self._blocks])
        starts = _times(panels, NODES[[0, -1]]).min(axis=1)
        order = np.argsort(starts)
        self._panels, self._starts = panels[order], starts[order]
        # By panel, row and node.
        self._values = np.hstack([own for _, own in self._blocks]).transpose(1, 0, 2)[order]
        self._highest = self._values.max(axis=2, keepdims=True)
        self._coefficients = np.log(self._values / self._highest) @ TO_COEFFICIENTS.T
        self._derived = chebyshev.chebder(self._coefficients, axis=2)

    @property
    def rows(self) -> int:
        return int(self._values.shape[1])

    @property
    def has_an_empty_row(self) -> bool:
        """Whether some probability is 0 throughout. Its derivatives need not be."""
        return bool((self._highest == self.floor).all(axis=0).any())

    def _located(self, times: Array, piece: Indices) -> Iterator[tuple[int, Indices, Array, Array]]:
        """Yield each panel with its points, their polynomials, and d(place in the panel)/dt."""
        points = np.flatnonzero(piece >= 0)
        times = times[points].clip(self._first[piece[points]], self._last[piece[points]])
        panel = np.searchsorted(self._starts, times * (1 + 1e-13), side="right") - 1
        order = np.argsort(panel.astype(np.min_scalar_type(len(self._starts))), kind="stable")
        points, times, panel = points[order], times[order], panel[order]
        anchor, _, low, high = self._panels.T.take(panel, axis=1)
        place = 2 * (np.log(abs(times - anchor)) - low) / (high - low) - 1
        basis, stretch = chebyshev.chebvander(place, DEGREE).T, 2 / (high - low) / (times - anchor)
        for a, b in itertools.pairwise([*np.flatnonzero(np.diff(panel, prepend=-1)), len(panel)]):
            yield panel[a], points[a:b], basis[:, a:b], stretch[a:b]

    def values(self, times: Array, piece: Indices) -> Array:
        """Read each time within its `piece`. Before the start, the last row is 1 and others 0."""
        found = np.zeros((self.rows, len(times)))
        found[-1] = 1
        for panel, points, basis, _ in self._located(times, piece):
            logs = self._coefficients[panel] @ basis
            found[:, points] = self._highest[panel] * np.exp(logs) - self.floor
        return found

    def _with_slopes(self, panel: int, basis: Array, stretch: Array) -> tuple[Array, Array]:
        values = self._highest[panel] * np.exp(self._coefficients[panel] @ basis)
        return values, values * (self._derived[panel] @ basis[:-1]) * stretch

    def _slopes_at(self, early: float) -> Array:
        panel, _, basis, stretch = next(self._located(np.array([early]), np.zeros(1, int)))
        return self._with_slopes(panel, basis, stretch)[1]

    def starts_steeply(self) -> bool:
        """Whether a density grows quickly without bound, as the time goes to 0."""
        first, later = (self._slopes_at(time)[0, 0] for time in (_START, _START**0.5))
        return bool(first > 1e3 * abs(later) + 1e-3)

    def pull(self, times: Array, piece: Indices, adjoint: Array) -> Array:
        """Gather the adjoints of these values, and return those of the times."""
        if self._adjoint is None:
            self._adjoint = np.zeros_like(self._values)
        values, slopes = np.zeros((2, *adjoint.shape))
        for panel, points, basis, stretch in self._located(times, piece):
            values[:, points], slopes[:, points] = self._with_slopes(panel, basis, stretch)
            self._adjoint[panel] += (adjoint[:, points] * values[:, points]) @ basis.T
        slopes[:, (times < _START) & (piece == 0)] = self._slopes_at(_START)
        for break_index in range(1, len(self.breaks.at)):
            is_near = abs(times - self.breaks.at[break_index]) < _NEAR * self.breaks.at[break_index]
            for side in (break_index - 1, break_index):
                if len(near := np.flatnonzero(is_near & (piece == side))):
                    self._correct_slopes(
                        break_index, side, times[near], values[:, near], slopes, near
                    )
        return np.asarray((adjoint * slopes).sum(axis=0))

    def _correct_slopes(
        self,
        break_index: int,
        piece: int,
        times: Array,
        values: Array,
        slopes: Array,
        points: Indices,
    ) -> None:
        """Correct the `slopes` at points that lie next to a breakpoint.

        The panels there are too short to tell a slope from rounding. A polynomial in the time
        itself then does better, unless the curve is singular there.
        """
        at, first, last = self.breaks.at[break_index], self._first[piece], self._last[piece]
        low, high = np.clip([at * (1 - _BESIDE), at * (1 + _BESIDE)], first, last)
        half, gap = (high - low) / 2, np.maximum(abs(times - at), MARGIN * at)
        plain = self.values(low + half * (1 + NODES), np.full(len(NODES), piece))
        place = ((times - low) / half - 1).clip(-1, 1)
        smooth = chebyshev.chebval(place, chebyshev.chebder(TO_COEFFICIENTS @ plain.T)) / half
        error = (tail(plain) + 1e-16 * plain.max(axis=1))[:, None] * DEGREE**2 / half
        noise = 1e-14 * (values + at * abs(slopes[:, points])) / gap
        slopes[:, points] = np.where(error < noise, smooth, slopes[:, points])

    def flush(self) -> Array | float:
        if self._adjoint is None:
            return 0.0
        adjoint, self._adjoint = self._adjoint @ TO_COEFFICIENTS / self._values, None
        used = adjoint.any(axis=(1, 2))
        rows = adjoint[used].transpose(1, 0, 2).reshape(self.rows, -1)
        return self.source.gradient(_times(self._panels[used]).ravel(), rows) if used.any() else 0.0
