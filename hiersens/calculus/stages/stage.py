"""One stage of a lifetime: the Stieltjes integral ∫ K(τ, t) dF(τ) over 0 ≤ τ ≤ t.

F is a tabulated distribution, and the kernel K is a formula of other tables. No density is needed:
on a panel both are polynomials, whose integral is a bilinear form of their values. The range is cut
at every breakpoint of either, and each jump of F is an atom (a point mass). The cuts move with
their breakpoints, so the reverse pass differentiates exactly the sum that was taken.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.chebyshev import NODES, tail
from hiersens.calculus.piecewise.halving import Halving, halves
from hiersens.calculus.piecewise.legendre import gauss
from hiersens.calculus.piecewise.table import MARGIN, SUBJECT, ProbabilityTable, blur_at
from hiersens.calculus.stages.breaks import TIE, Lag, breaks_of_stage, with_true_jumps
from hiersens.expr.plan import Evaluation, Plan

_TOLERANCE = 1e-11
_TIMES_AT_ONCE, _CELLS_AT_ONCE = 500, 400_000
# A piece is one panel if that will do. Else its share is 1/(1 + exp(-π·sinh v)), on panels of v.
_GRADED, _FINELY_GRADED = np.array([-6.2, -2.6, -1.2, 0, 1.2, 2.6, 6.2]), np.linspace(-6.2, 6.2, 41)


def _bilinear_form(nodes: Array) -> Array:
    """Return M, for which ∫ k dF = k·M·F."""
    degree, (shares, weights) = len(nodes) - 1, gauss(len(nodes))
    x, weights = 2 * shares - 1, 2 * weights  # From (0, 1) to (-1, 1).
    coefficients = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    slopes = chebyshev.chebval(x, chebyshev.chebder(coefficients))
    return np.asarray(chebyshev.chebval(x, coefficients) * weights @ slopes.T)


_FORM, _COARSE_FORM = _bilinear_form(NODES), _bilinear_form(NODES[::2])


class TableReading(NamedTuple):
    """The kernel reads `table` at the time that `lag` gives; if `just_before`, ahead of a jump."""

    table: ProbabilityTable
    lag: Lag
    just_before: bool


class _StagePieces(NamedTuple):
    """Piece i belongs to times[column[i]], and lies in piece within[k, i] of table k.

    Its ends are cuts[column[i], ends[:, i]]. The cuts are 0, t, and then the breakpoints of each
    table.
    """

    column: Indices
    ends: Indices
    within: Indices
    cuts: Array


class _Panels(NamedTuple):
    """Panels of the pieces. A panel that is its whole piece, and is not graded, has low = high."""

    piece: Indices
    low: Array
    high: Array

    def where(self, kept: Array | slice) -> "_Panels":
        return _Panels(self.piece[kept], self.low[kept], self.high[kept])

    def shares(self) -> tuple[Array, Array]:
        """Return how far each node is along its piece, and how far from the end."""
        low, high = self.low[:, None], self.high[:, None]
        odds = np.exp(np.pi * np.sinh(low + (high - low) * (NODES + 1) / 2))
        along = np.where(low == high, (1 + NODES) / 2, 1 / (1 + 1 / odds))
        return along, np.where(low == high, (1 - NODES) / 2, 1 / (1 + odds))


class _Points(NamedTuple):
    """The times τ, with t - τ and the pieces of the tables."""

    moment: Array
    rest: Array
    within: Indices


def _rise(life: Array) -> tuple[Array, Array]:
    """Return F less its first value along the last axis, and flags where it came from 1 - F."""
    late = life[0, :, :1] > life[1, :, -1:]
    return np.where(late, life[1, :, :1] - life[1], life[0] - life[0, :, :1]), late


class Stage:
    """One integral ∫ K(τ, t) dF(τ), where F is the distribution `life`.

    `kernel` maps the rows of the readings to a probability and its complement. If `survives`, the
    second result also holds the probability that `life` has not ended by t.
    """

    def __init__(
        self, life: ProbabilityTable, readings: Sequence[TableReading], kernel: Plan, survives: bool
    ) -> None:
        self._life, self._readings, self._kernel, self._survives = life, readings, kernel, survives
        self._tables = [life, *(reading.table for reading in readings)]
        self.rounding_error = np.zeros((2, 0))  # The errors that rounding left in the last values.
        lagged = [(reading.table.breaks, reading.lag) for reading in readings]
        self.breaks, parting = breaks_of_stage(life.breaks, lagged)
        self.breaks = with_true_jumps(self.breaks, parting, self.values)

    # Where the range is cut.

    def _pieces(self, times: Array) -> _StagePieces:
        t, breakpoints = times[:, None], self._life.breaks.at[1:]
        cuts, used = [0 * t, t, breakpoints + 0 * t], [breakpoints <= t * (1 + TIE)]
        first, steps = [np.zeros(len(times), int)], [1]
        for table, lag, _ in self._readings:
            breakpoints = table.breaks.at[1:]
            passed = breakpoints <= lag.running * t * (1 + TIE)
            cuts.append((breakpoints - lag.running * t) / lag.slope if lag.slope else 0 * passed)
            used.append((cuts[-1] > 0) & (cuts[-1] < t))
            if lag.slope:
                passed = cuts[-1] <= 0 if lag.slope > 0 else cuts[-1] > 0
            first.append(passed.sum(axis=1))
            steps.append(int(np.sign(lag.slope)))
        owner = np.repeat(np.arange(-1, len(used)), [2, *(own.shape[1] for own in used)])
        every, inner = np.hstack(cuts), np.hstack(used)
        keys = np.hstack((-np.inf + t, 2 * t + 1, np.where(inner, every[:, 2:], np.inf)))
        order = np.argsort(keys, axis=1, kind="stable")
        column, place = np.nonzero(np.arange(order.shape[1]) <= inner.sum(axis=1)[:, None])
        within = [
            start[column] + step * np.cumsum(owner[order] == table, axis=1)[column, place]
            for table, (start, step) in enumerate(zip(first, steps, strict=True))
        ]
        ends = np.array([order[column, place], order[column, place + 1]])
        return _StagePieces(column, ends, np.array(within), every)

    def _on_panels(self, pieces: _StagePieces, panels: _Panels) -> _Points:
        column, (along, left) = pieces.column[panels.piece], panels.shares()
        start, end = pieces.cuts[column, pieces.ends[:, panels.piece]][:, :, None]
        rest = pieces.cuts[column, 1:2] - end + (end - start) * left
        within = np.repeat(pieces.within[:, panels.piece], len(NODES), axis=1)
        return _Points((start + (end - start) * along).ravel(), rest.ravel(), within)

    def _atoms(self, times: Array) -> tuple[Indices, _Points]:
        breakpoints = self._life.breaks.at
        column, break_index = np.nonzero(breakpoints <= times[:, None] * (1 + TIE))
        moment, rest = breakpoints[break_index], (times[column] - breakpoints[break_index]).clip(0)
        within: list[Indices] = [break_index]
        for table, lag, just_before in self._readings:
            age, slack = lag.age(moment, rest), TIE * lag.age(moment, times[column])
            later = np.searchsorted(table.breaks.at, age - slack)
            within.append(later - 1 if just_before else table.breaks.piece(age + slack))
        return column, _Points(moment, rest, np.array(within))

    def _blocks(self, panels: _Panels) -> Iterator[_Panels]:
        size = _CELLS_AT_ONCE // (len(NODES) * (8 + len(self._kernel.row) // 8)) + 1
        return (panels.where(slice(i, i + size)) for i in range(0, len(panels.piece), size))

    # Values.

    def _kernel_at(self, points: _Points) -> Evaluation:
        rows = [
            table.values(lag.age(points.moment, points.rest), piece)
            for (table, lag, _), piece in zip(self._readings, points.within[1:], strict=True)
        ]
        return self._kernel.evaluate(np.vstack(rows), checked=False)

    def _across(self, atoms: _Points) -> tuple[Array, Indices]:
        """Return the times and the pieces of the life, just before and just after each atom."""
        return np.repeat(atoms.moment, 2), (atoms.within[0][:, None] + [-1, 0]).ravel()

    def _at_the_end(self, times: Array) -> tuple[Array, Indices]:
        return times, self._life.breaks.piece(times * (1 + TIE))

    def _sums(self, pieces: _StagePieces, panels: _Panels) -> Array:
        """Return each panel's integral, an estimate of its error, and about a lower bound."""
        points = self._on_panels(pieces, panels)
        kernel = self._kernel_at(points).outputs.reshape(2, -1, len(NODES))
        life = self._life.values(points.moment, points.within[0]).reshape(kernel.shape)
        rise, _ = _rise(life)
        fine = (kernel * (rise @ _FORM.T)).sum(axis=2)
        coarse = (kernel[..., ::2] * (rise[:, ::2] @ _COARSE_FORM.T)).sum(axis=2)
        # The two rules agree if K and F are the same step, however poorly that is seen.
        error = abs(fine - coarse) + tail(kernel) * tail(rise)
        least = (np.minimum(kernel[..., 1:], kernel[..., :-1]) * np.diff(rise)).sum(axis=2)
        return np.array([fine, error, least.clip(0)])

    def _blur(self, times: Array, pieces: _StagePieces) -> Array:
        """Return the relative noise of each piece. When t is near a breakpoint, some are short."""
        start, end = pieces.cuts[pieces.column, pieces.ends]
        nearest = abs(times - self.breaks.at[:, None]).min(axis=0)[pieces.column]
        time = times[pieces.column]
        return blur_at(time / (np.maximum(nearest, end - start) + MARGIN * time + 1e-300))

    def _integrated(self, times: Array) -> tuple[Array, Array, _StagePieces, _Panels]:
        """Return the values and their rounding errors, with the pieces and panels used."""

        def by_time(column: Indices, rows: Array) -> Array:
            return np.array([np.bincount(column, row, len(times)) for row in rows], float)

        for table, reach in zip(
            self._tables, [1, *(r.lag.reach for r in self._readings)], strict=True
        ):
            table.extend(reach * times.max())
        pieces, (column, atoms) = self._pieces(times), self._atoms(times)
        mass = _rise(self._life.values(*self._across(atoms)).reshape(2, -1, 2))[0][:, 1]
        total = by_time(column, self._kernel_at(atoms).outputs * mass)
        total[1] += self._survives * self._life.values(*self._at_the_end(times))[1]
        blur = self._blur(times, pieces)
        # A probability of 0 says nothing of the panels that its derivatives need.
        is_blind = any(table.has_an_empty_row for table in self._tables)
        ends, every = _FINELY_GRADED if is_blind else _GRADED, np.arange(len(pieces.column))
        panels, is_plain = _Panels(every, 0.0 * every, 0.0 * every), True
        rounding_error, settled, halving = np.zeros_like(total), list[_Panels](), Halving(SUBJECT)
        while len(panels.piece):
            sums = np.concatenate([self._sums(pieces, own) for own in self._blocks(panels)], axis=2)
            (fine, error, least), column = sums, pieces.column[panels.piece]
            allowed = _TOLERANCE * (abs(total) + by_time(column, least)) + 100 * self._life.floor
            excess = error / (allowed[:, column] + blur[panels.piece] * least)
            worst, error = excess.max(axis=0), np.where(excess > 1, error, 0)
            done = (
                (worst <= 1) & (not is_blind)
                if is_plain
                else halving.done(worst, error.max(axis=0))
            )
            total += by_time(column[done], fine[:, done])
            rounding_error += by_time(column[done], error[:, done])
            settled.append(panels.where(done))
            piece, low, high = panels.where(~done)
            if is_plain:
                low, high = (np.repeat(side, len(piece)) for side in (ends[:-1], ends[1:]))
                panels, is_plain = _Panels(np.tile(piece, len(ends) - 1), low, high), False
            else:
                panels = _Panels(np.tile(piece, 2), *halves(low, high))
        return (
            total,
            rounding_error,
            pieces,
            _Panels(*map(np.concatenate, zip(*settled, strict=True))),
        )

    def values(self, times: Array) -> Array:
        blocks = np.array_split(times, len(times) // _TIMES_AT_ONCE + 1)
        with np.errstate(over="ignore", divide="ignore"):
            total, self.rounding_error = np.concatenate(
                [self._integrated(t)[:2] for t in blocks], axis=2
            )
        return np.asarray(total.clip(0, 1))

    # The reverse pass.

    def _pull_kernel(
        self, points: _Points, kernel: Evaluation, seed: Array, gradient: Array
    ) -> tuple[Array, Array]:
        """Return the adjoints of τ and of t - τ."""
        adjoints, row = kernel.reverse(seed), 0
        moment_adjoint, rest_adjoint = np.zeros((2, len(points.moment)))
        for (table, lag, _), piece in zip(self._readings, points.within[1:], strict=True):
            own, row = adjoints[row : row + table.rows], row + table.rows
            age_adjoint = table.pull(lag.age(points.moment, points.rest), piece, own)
            moment_adjoint += lag.idle * age_adjoint
            rest_adjoint += lag.running * age_adjoint
            gradient += (age_adjoint @ points.moment) * lag.velocity
            if not lag.idle and table.starts_steeply():  # The rule does not resolve its density.
                gradient[lag.velocity != 0] = np.nan
        return moment_adjoint, rest_adjoint

    def _pull_rise(self, times: Array, piece: Indices, late: Array, adjoint: Array) -> Array:
        adjoint[:, 0] = -adjoint[:, 1:].sum(axis=1)
        return self._life.pull(
            times, piece, np.array([adjoint * ~late, -adjoint * late]).reshape(2, -1)
        )

    def _pull_panels(
        self,
        pieces: _StagePieces,
        panels: _Panels,
        adjoint: Array,
        gradient: Array,
        cuts_adjoint: Array,
    ) -> None:
        points, column = self._on_panels(pieces, panels), pieces.column[panels.piece]
        kernel, shape, adjoint = self._kernel_at(points), (-1, len(NODES)), adjoint[:, column, None]
        rise, late = _rise(self._life.values(points.moment, points.within[0]).reshape(2, *shape))
        seed = (adjoint * (rise @ _FORM.T)).reshape(2, -1)
        moment_adjoint, rest_adjoint = self._pull_kernel(points, kernel, seed, gradient)
        rise_adjoint = (adjoint * kernel.outputs.reshape(2, *shape)).sum(axis=0) @ _FORM
        moment_adjoint += self._pull_rise(points.moment, points.within[0], late, rise_adjoint)
        (start, end), (along, left) = pieces.ends[:, panels.piece], panels.shares()
        moment_adjoint, rest_adjoint = moment_adjoint.reshape(shape), rest_adjoint.reshape(shape)
        # In a piece that ends at t, the rest's adjoint can be huge, and must not cancel itself.
        beyond = np.where(end == 1, 0, rest_adjoint.sum(axis=1))
        np.add.at(
            cuts_adjoint, (column, start), ((moment_adjoint - rest_adjoint) * left).sum(axis=1)
        )
        np.add.at(
            cuts_adjoint,
            (column, end),
            (moment_adjoint * along + rest_adjoint * left).sum(axis=1) - beyond,
        )
        np.add.at(cuts_adjoint[:, 1], column, beyond)

    def _pull_atoms(
        self, times: Array, adjoint: Array, gradient: Array, cuts_adjoint: Array
    ) -> None:
        column, atoms = self._atoms(times)
        kernel, across, adjoint = self._kernel_at(atoms), self._across(atoms), adjoint[:, column]
        rise, late = _rise(self._life.values(*across).reshape(2, -1, 2))
        moment_adjoint, rest_adjoint = self._pull_kernel(
            atoms, kernel, adjoint * rise[:, 1], gradient
        )
        rise_adjoint = np.outer((adjoint * kernel.outputs).sum(axis=0), [0, 1])
        moment_adjoint += self._pull_rise(*across, late, rise_adjoint).reshape(-1, 2).sum(axis=1)
        break_index = atoms.within[0]
        np.add.at(
            cuts_adjoint,
            (column, np.where(break_index > 0, break_index + 1, 0)),
            moment_adjoint - rest_adjoint,
        )
        np.add.at(cuts_adjoint[:, 1], column, rest_adjoint)

    def _pull(self, times: Array, adjoint: Array, gradient: Array) -> Array:
        _, _, pieces, panels = self._integrated(times)
        cuts_adjoint = np.zeros_like(pieces.cuts)
        for own in self._blocks(panels):
            self._pull_panels(pieces, own, adjoint, gradient, cuts_adjoint)
        self._pull_atoms(times, adjoint, gradient, cuts_adjoint)
        survival_adjoint = adjoint * [[0], [self._survives]]
        times_adjoint = cuts_adjoint[:, 1] + self._life.pull(
            *self._at_the_end(times), survival_adjoint
        )
        edges = np.cumsum([2, *(len(table.breaks.at) - 1 for table in self._tables)])
        gradient += self._life.breaks.moved(np.r_[0, cuts_adjoint[:, 2 : edges[1]].sum(axis=0)])
        for (table, lag, _), a, b in zip(self._readings, edges[1:], edges[2:], strict=False):
            if lag.slope:  # The cut is (breakpoint - running·t)/slope.
                breakpoints_adjoint = cuts_adjoint[:, a:b] / lag.slope
                gradient += table.breaks.moved(np.r_[0, breakpoints_adjoint.sum(axis=0)])
                gradient -= (breakpoints_adjoint * pieces.cuts[:, a:b]).sum() * lag.velocity
                times_adjoint -= lag.running * breakpoints_adjoint.sum(axis=1)
        return np.asarray(times_adjoint)

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the adjoints of the inputs and of the times. The tables accumulate their own."""
        gradient, times_adjoint = np.zeros(self.breaks.velocity.shape[1]), np.zeros(len(times))
        with np.errstate(over="ignore", divide="ignore"):
            for block in np.array_split(np.arange(len(times)), len(times) // _TIMES_AT_ONCE + 1):
                times_adjoint[block] = self._pull(times[block], adjoint[:, block], gradient)
        return gradient, times_adjoint

    def gradient(self, times: Array, adjoint: Array) -> Array:
        return self.adjoints(times, adjoint)[0]
