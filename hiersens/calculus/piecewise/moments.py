"""Measures of time as a table of Legendre moments, with the table's derivatives.

A density may be infinite just after a breakpoint. So a piece may start with a narrow *graded*
panel, whose moments are integrated in the logarithm of the time. Its polynomial then does not
approximate the density, but gives the right integral against any curve that is smooth across it.

The densities are derivatives of the graph, and each is checked against the rise of its distribution
function, so that no narrow peak is missed. The reverse pass integrates by parts, and so needs no
second derivative.
"""

from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.halving import ROUNDING, Halving
from hiersens.calculus.piecewise.legendre import (
    NODES,
    NORMS,
    SLOPES,
    TERMS,
    TO_MOMENTS,
    WEIGHTS,
    Spans,
    basis,
    tail,
)
from hiersens.calculus.piecewise.measures import Pieces

TOLERANCE = 2e-11  # The size of the last terms on a panel, over the least density there.
_TOLERANCE_OF_A_MASS = 1e-12  # The same, over the mass of a graded panel.
_NOISE = 1e-9  # An error below this share of a density may be the noise of another solve.
_NARROWEST = 1e-11  # A graded panel, relative to its breakpoint.
_DEPTHS = -np.array([640, 384, 192, 96, 48, 24, 12, 6, 3, 1.6, 0.7, 0])  # Logarithms of its shares.
_MOST_PANELS = 20_000


class _GaussCells(NamedTuple):
    """The ranges of a Gauss rule, as offsets within a piece. A graded panel has several."""

    piece: Indices
    low: Array
    high: Array
    is_graded: Array

    def take(self, chosen: Array) -> "_GaussCells":
        return _GaussCells(*(each[chosen] for each in self))

    def nodes(self) -> tuple[Array, Array]:
        """Return the offsets of the nodes, and their slopes along the cell."""
        low, high, is_graded = self.low[:, None], self.high[:, None], self.is_graded[:, None]
        span = np.log1p((high - low) / np.where(is_graded, low, 1))
        offsets = np.where(is_graded, low * np.exp(span * NODES), low + (high - low) * NODES)
        return offsets, np.where(is_graded, span * offsets, high - low)


def _joined(cells: list[_GaussCells]) -> _GaussCells:
    return _GaussCells(*map(np.concatenate, zip(*cells, strict=True)))


class _Sampled(NamedTuple):
    """By term, cell and node: the weight, and the clock's rise per share of the cell."""

    weights: Array
    rises: Array


class MomentTable:
    """`moments` is by panel, moment and measure. Each piece starts with a panel for its atoms.

    A graded panel is at most `grading` wide. The first piece has one, and so does any other that
    is not smooth, or all if `always`. If `grading` is infinite, each piece is one such panel, and
    only its masses are right.
    """

    def __init__(self, pieces: Pieces, grading: float, always: bool = False) -> None:
        self.pieces, self._measures = pieces, pieces.measures
        self._starts, self._lengths = pieces.at.real, (pieces.ends - pieces.at).real
        self._stretch = (pieces.ends - pieces.at) / self._lengths
        widths = np.maximum(grading, _NARROWEST * self._starts)
        self._graded = np.where(1.5 * widths < self._lengths, widths, self._lengths)
        self._graded = np.where(
            self._graded < self._lengths, self._exact(slice(None), self._graded), self._lengths
        )
        self._peaks = np.zeros(self._measures.count)
        self._masses = np.zeros((self._measures.count, len(self._starts)))
        self.rounding_error = 0.0  # The largest relative error that halving did not lessen.
        self._cells, self._sampled = self._fitted(always or grading == np.inf)
        self._gather()

    def _exact(self, piece: Indices | slice | int, offsets: Array) -> Array:
        """Round offsets so that they add to their breakpoints exactly."""
        return np.asarray((self._starts[piece] + offsets) - self._starts[piece])

    # Fitting.

    def _first_cells(self, piece: int) -> _GaussCells:
        """Return the cells of a graded panel, followed by panels that double in width."""
        width, length = self._graded[piece], self._lengths[piece]
        nearest = (self.pieces.first - self.pieces.at).real[piece]
        inner = width * np.exp(_DEPTHS)
        inner = np.r_[min(nearest, width / 2), inner[inner > 1.5 * nearest]]
        inner = inner if len(inner) > 1 else np.r_[inner, width]
        outer = width * 2.0 ** np.arange(1, np.log2(length) - np.log2(1.2 * width))
        ends = np.r_[inner, self._exact(piece, outer), [length] * int(width < length)]
        count = len(ends) - 1
        return _GaussCells(
            np.full(count, piece), ends[:-1], ends[1:], np.arange(count) < len(inner) - 1
        )

    def _fitted(self, always: bool) -> tuple[_GaussCells, _Sampled]:
        count = len(self._starts)
        kept, is_smooth = list[tuple[_GaussCells, _Sampled]](), np.zeros(count, bool)
        if count > 1 and not always:
            whole = _GaussCells(
                np.arange(1, count), np.zeros(count - 1), self._lengths[1:], is_smooth[1:].copy()
            )
            sampled, excess, *_ = self._judged(whole)
            is_smooth[1:] = done = excess <= 1
            kept.append((whole.take(done), _Sampled(*(each[:, done] for each in sampled))))
        cells = _joined([self._first_cells(piece) for piece in np.flatnonzero(~is_smooth).tolist()])
        halving = Halving(f"a distribution of {self._measures.title}", _MOST_PANELS)
        while len(cells.piece):
            sampled, excess, error, rounding_error = self._judged(cells)
            done = halving.done(excess, error)
            self.rounding_error = max(self.rounding_error, rounding_error[done].max(initial=0))
            kept.append((cells.take(done), _Sampled(*(each[:, done] for each in sampled))))
            piece, low, high, is_graded = cells.take(~done)
            middle = np.where(
                is_graded, np.sqrt(low) * np.sqrt(high), self._exact(piece, (low + high) / 2)
            )
            cells = _GaussCells(
                np.tile(piece, 2), np.r_[low, middle], np.r_[middle, high], np.tile(is_graded, 2)
            )
        cells = _joined([own for own, _ in kept])
        order = np.lexsort((cells.low, cells.piece))
        parts = zip(*(sampled for _, sampled in kept), strict=True)
        return cells.take(order), _Sampled(*(np.concatenate(each, 1)[:, order] for each in parts))

    def _times(self, piece: Indices, offsets: Array) -> Array:
        pieces = self.pieces
        times = pieces.at[piece, None] + offsets * self._stretch[piece, None]
        inside = times.real.clip(pieces.first.real[piece, None], pieces.last.real[piece, None])
        return np.asarray(inside + (times - times.real))

    def _judged(self, cells: _GaussCells) -> tuple[_Sampled, Array, Array, Array]:
        """Sample the cells, and estimate their errors.

        Return the samples and, for each cell: its error over the error allowed, its error as
        `Halving` takes it, and its relative error where that is more than allowed.
        """
        measures, (offsets, slopes), width = self._measures, cells.nodes(), cells.high - cells.low
        times = self._times(cells.piece, np.c_[cells.low, offsets, cells.high])
        rows, densities = measures.sample(times, self.pieces.fixed)
        rises = densities[..., 1:-1] * slopes * self._stretch[cells.piece, None]
        sampled = _Sampled(rows[measures.weight][..., 1:-1], rises[measures.clock])
        values = abs(measures.summed(sampled.weights * sampled.rises).real)
        masses, highest = values @ WEIGHTS, values.max(axis=2)
        self._peaks = np.maximum(self._peaks, (masses / width * ~cells.is_graded).max(axis=1))
        np.maximum.at(self._masses.T, cells.piece, (masses * cells.is_graded).T)
        scale = np.where(
            cells.is_graded,
            self._masses[:, cells.piece] * (_TOLERANCE_OF_A_MASS / TOLERANCE),
            values.min(axis=2),
        )
        nearness = times.real[:, -1] / width
        # The times are rounded, which blurs whatever changes within a narrow cell.
        blur = 4e-15 * nearness * np.ptp(values, axis=2)
        floor = self.pieces.floor * self._peaks[:, None] * width + 1e-300
        error = tail(values @ TO_MOMENTS.T) + 2e-15 * highest * ~cells.is_graded
        excess = error / (TOLERANCE * scale + np.minimum(blur, 1e-3 * highest) + floor)
        relative = np.where(
            excess > 1,
            error / np.maximum(highest, self._masses[:, cells.piece] * cells.is_graded + 1e-300),
            0,
        )
        absolute = np.where(
            excess > 1,
            error / np.where(cells.is_graded, 1, self._peaks[:, None] * width + 1e-300),
            0,
        )
        noise = np.minimum(relative * ROUNDING / _NOISE, absolute)

        ends = rows.real[..., 0], rows.real[..., -1]
        level = np.minimum(ends[1][measures.failed], ends[0][measures.working])
        missed = abs(rises[1:].real @ WEIGHTS - measures.rises(*ends))
        steepest = densities[1:].real[..., 1:-1].max(axis=2) * times.real[:, -1]
        steepest = np.where(
            cells.is_graded, np.minimum(steepest, nearness * rises[1:].real.max(axis=2)), steepest
        )
        lost = missed / (1e-10 * level + 2e-13 * steepest + 1e-15)
        return (
            sampled,
            np.vstack((excess, lost)).max(axis=0),
            np.vstack((noise, np.where(lost > 1, missed * ROUNDING / _NOISE, 0))).max(axis=0),
            np.minimum(relative, absolute).max(axis=0),
        )

    def _gather(self) -> None:
        """Make panels of the cells."""
        cells, pieces, measures = self._cells, self.pieces, self._measures
        opens = np.diff(cells.piece, prepend=-1) > 0
        self._owner = np.cumsum(opens | ~cells.is_graded) + cells.piece
        self.atoms = self._owner[opens] - 1  # The panel of each piece's atoms.
        count = self._owner[-1] + 1
        self.piece = np.searchsorted(self.atoms, np.arange(count), "right") - 1
        high = np.zeros(count)
        high[self._owner] = cells.high
        low = np.where(high > 0, np.r_[0, high[:-1]], 0)
        self.offsets = Spans(low, high, high - low)
        self.is_graded = np.isin(np.arange(count), self._owner[cells.is_graded])
        self._shares = (cells.nodes()[0] - low[self._owner, None]) / (high - low)[self._owner, None]
        self._polynomials = basis(self._shares) * WEIGHTS[:, None]
        self._polynomials[..., -1] = 0  # So that the running mass is a polynomial of the table too.
        values = measures.summed(self._sampled.weights * self._sampled.rises)
        self.moments = np.zeros((count, TERMS, measures.count), values.dtype)
        np.add.at(self.moments, self._owner, np.einsum("cgn,mcg->cnm", self._polynomials, values))
        self.moments[self.atoms, 0] = pieces.atoms.T
        self._at_start = basis(np.zeros(1))[0] * (np.arange(TERMS) < TERMS - 1)
        onsets = (
            measures.summed(pieces.weights * pieces.onset).T * self.is_graded[self.atoms + 1, None]
        )
        self.moments[self.atoms + 1] += self._at_start[:, None] * onsets[:, None]

    # Properties of the table.

    @property
    def spans(self) -> Spans:
        return self.offsets.shifted(self._starts[self.piece])

    @property
    def velocities(self) -> tuple[Array, Array]:
        """The velocities of each panel's two ends, by panel and input."""
        own = self.pieces.breakpoints.velocity
        closes = np.diff(self.piece, append=len(own)) > 0
        following = np.vstack((own, np.zeros_like(own[0])))
        return own[self.piece], following[self.piece + closes]

    def narrowest_feature(self) -> float:
        """Return the least width of a panel that is not one of those that grade a breakpoint."""
        low, high, width = self.offsets
        room = np.minimum(
            low,
            self._lengths[self.piece]
            - high
            + self._starts[self.piece] * (high == self._lengths[self.piece]),
        )
        is_short = 4 * self._lengths < self._starts
        is_short[-1] = False
        is_feature = (width > 0) & (16 * width < room)
        return float(np.r_[width[is_feature], self._lengths[is_short], np.inf].min())

    def is_resolved(self) -> Array:
        """Flag, by panel and measure, the polynomials that match their densities pointwise."""
        size = abs(self.moments[:, -3:].real).transpose(0, 2, 1) @ NORMS[-3:]
        return np.asarray((size <= _NOISE * self.moments[:, 0].real) | ~self.is_graded[:, None])

    # The reverse pass.

    def adjoints(
        self, moments_adjoint: Array, survival_adjoint: tuple[float, float] = (0, 0)
    ) -> Array:
        """Return the inputs' adjoints. The panels move with their breakpoints.

        `survival_adjoint` has the adjoints of the survival just after 0, and of the pieces' `tail`.
        """
        measures, pieces, (weights, rises) = self._measures, self.pieces, self._sampled
        dtype, count = np.result_type(moments_adjoint, weights), len(pieces.sides.rows)
        adjoint = np.einsum("cgn,cnm->mcg", self._polynomials, moments_adjoint[self._owner])
        adjoint = np.tensordot(measures.members.T, adjoint, 1)
        rows_adjoint = np.zeros((count, *adjoint.shape[1:]), dtype)
        clocks_adjoint = np.zeros((1 + len(measures.failed), *adjoint.shape[1:]), dtype)
        np.add.at(rows_adjoint, measures.weight, adjoint * rises)
        np.add.at(clocks_adjoint, measures.clock, (adjoint * weights) @ SLOPES)
        rows_adjoint[measures.failed] = clocks_adjoint[1:]

        atoms_adjoint = measures.members.T @ moments_adjoint[self.atoms, 0].T
        onsets_adjoint = (
            self._at_start @ moments_adjoint[self.atoms + 1] * self.is_graded[self.atoms + 1, None]
        )
        steps_adjoint = np.where(pieces.jumps, atoms_adjoint, measures.members.T @ onsets_adjoint.T)
        sides_adjoint = np.zeros((count, 2, len(self.atoms)), dtype)
        weights_adjoint = steps_adjoint * np.where(pieces.jumps, pieces.rise, pieces.onset)
        np.add.at(sides_adjoint[:, 0], measures.weight, weights_adjoint * ~pieces.reads_before)
        np.add.at(
            sides_adjoint[:, 1, :-1],
            measures.weight,
            (weights_adjoint * pieces.reads_before)[:, 1:],
        )
        steps = np.zeros((len(clocks_adjoint), len(self.atoms)), dtype)
        np.add.at(steps, measures.clock, steps_adjoint * pieces.weights)
        sides_adjoint[measures.failed, 0] += steps[1:]
        sides_adjoint[measures.failed, 1, :-1] -= steps[1:, 1:]
        sides_adjoint[0, 0, 0] += survival_adjoint[0]
        sides_adjoint[0, 1, -1] += 0 if pieces.is_over else survival_adjoint[1]

        nodes = self._times(self._cells.piece, self._cells.nodes()[0]).ravel()
        times = np.r_[nodes, pieces.first, pieces.last]
        seeds = np.hstack((rows_adjoint.reshape(count, -1), sides_adjoint.reshape(count, -1)))
        used, times_adjoint = seeds.any(axis=0), np.zeros(len(times), dtype)
        flow, times_adjoint[used] = measures.curves.adjoints(
            times[used], pieces.fixed, seeds[:, used]
        )
        if (own := pieces.breakpoints.velocity).any():
            nodes_adjoint = (
                times_adjoint[: len(nodes)].reshape(self._shares.shape) + clocks_adjoint[0]
            )
            low, high = (each[self._owner] for each in self.velocities)
            moving = np.c_[low, high].any(axis=1, keepdims=True)
            flow += np.where(moving, nodes_adjoint * (1 - self._shares), 0).sum(axis=1) @ low
            flow += np.where(moving, nodes_adjoint * self._shares, 0).sum(axis=1) @ high
            first_adjoint, last_adjoint = np.split(times_adjoint[len(nodes) :], 2)
            flow += (first_adjoint[1:] + last_adjoint[:-1]) @ own[1:]
        return np.where(measures.curves.switches.moving_at_start(pieces.fixed.real), np.nan, flow)
