"""Integrals over time of a part of the graph, by adaptive Gauss-Legendre panels.

An integral is cut at the dates of its curve. Within a piece the panels are even in the logarithm
of the time since its start, so that what follows a date quickly is seen. A date x that moves adds
(f(x-) - f(x+))·dx/dθ to the derivative.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.dates import Dates, Switches, moves
from hiersens.errors import SolveError
from hiersens.expr.graph import Graph, Node, Operation, OverTime, Pullback
from hiersens.expr.plan import Plan

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-22
_MAX_PANELS = 4000  # That are still to be halved, besides a few for each piece.
_MAX_DATES, _MAX_DATES_OF_SOLVES = 200_000, 5000
# The first panels of a piece, as logarithms of its share: of the first piece, and of later ones.
_FROM_ZERO = np.r_[-100.0:-40:20, -40:1:4]
_AFTER_A_DATE = np.array([-32.0, -16, -8, -4, -2, 0])
_SEARCHED = np.r_[np.exp(_FROM_ZERO[:-2]), np.linspace(0, 1, 65)[1:-1], 1 + 1e-9]

Integrand = Callable[[Array], Array]


def rule(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the points and weights of panels whose ends are given as logarithms."""
    half = (high - low)[:, None] / 2
    x = np.exp(low[:, None] + half * (1 + _NODES))
    return x.ravel(), (half * _WEIGHTS * x).ravel()


def span(f: Integrand, power: int) -> Array:
    """Return panel ends, in log time, outside which f(x)·x^power is negligible."""
    logs, heights = np.empty(0), np.empty(0)
    for block in [np.arange(-120.0, 0, 2), *np.arange(0.0, 340, 2).reshape(-1, 5)]:
        size = abs(f(np.exp(block)).real).sum(axis=0)
        logs, heights = np.r_[logs, block], np.r_[heights, size * np.exp(power * block)]
        if heights[-1] <= _NEGLIGIBLE * heights.max() and (heights.any() or logs[-1] > 100):
            counts = np.flatnonzero(heights >= _NEGLIGIBLE * heights.max())
            return logs[max(counts[0] - 1, 0) : counts[-1] + 2]
    raise SolveError(
        "the mean time to failure is beyond 1e140, and could not be integrated; check the rates, "
        "or ask for the reliability at a time"
    )


class Pieces(NamedTuple):
    """Piece i runs from start[i] to end[i]. Panel p is the part of piece[p] between the shares
    exp(low[p]) and exp(high[p]) of its length."""

    start: Array
    end: Array
    piece: Indices
    low: Array
    high: Array

    def rule(self, power: int) -> tuple[Array, Array]:
        """Return the points and weights for d(x^power)."""
        shares, weights = rule(self.low, self.high)
        piece = np.repeat(self.piece, len(_NODES))
        length = (self.end - self.start)[piece]
        x = self.start[piece] + length * shares
        return x, weights * length * power * x ** (power - 1)

    def panels(self, kept: Array) -> "Pieces":
        return Pieces(self.start, self.end, self.piece[kept], self.low[kept], self.high[kept])


def pieces(dates: Dates, last: float, first_panels: Array) -> Pieces:
    """Cut (0, last) at `dates`. `first_panels` are for the piece that starts at 0."""
    inside = dates.after < last
    start, end = np.r_[0, dates.after[inside]], np.r_[dates.before[inside], last]
    end[-1] = min([last, *dates.before[~inside]])
    later = len(start) - 1
    # A last piece may be far longer than what happens in it.
    grids = [first_panels, *[np.arange(-32.0, 1, 2) if later <= 4 else _AFTER_A_DATE] * later]
    piece = np.repeat(np.arange(len(grids)), [len(grid) - 1 for grid in grids])
    low, high = (np.concatenate([grid[side] for grid in grids]) for side in np.s_[:-1, 1:])
    return Pieces(start, end, piece, low, high)


def adaptive(f: Integrand, cut: Pieces, power: int = 1, floor: float = 0) -> tuple[Array, Pieces]:
    """Return ∫ f(x) d(x^power), with the panels that gave it.

    Each row is right beside itself, or beside the share `floor` of the largest.
    """

    def sums(panels: Pieces) -> Array:
        x, weights = panels.rule(power)
        return (f(x) * weights).reshape(-1, len(panels.low), len(_NODES)).sum(axis=2)

    coarse, total, settled = sums(cut), 0.0, []
    tolerance = _TOLERANCE / max(1, len(cut.start) / 30)
    while len(cut.low):
        if len(cut.low) > _MAX_PANELS + 10 * len(cut.start):
            raise SolveError(
                "an integral over time did not converge; the curve is too rough; smooth its "
                "formula, or ask for its value at a time"
            )
        middle = (cut.low + cut.high) / 2
        cut = cut._replace(
            piece=np.tile(cut.piece, 2), low=np.r_[cut.low, middle], high=np.r_[middle, cut.high]
        )
        halves = sums(cut)
        fine = sum(np.split(halves, 2, axis=1))
        scale = abs(total + halves.sum(axis=1))[:, None]
        close = abs(fine - coarse) <= tolerance * np.maximum(scale, floor * scale.max())
        done = np.tile(close.all(axis=0), 2)
        total = total + halves[:, done].sum(axis=1)
        settled.append(cut.panels(done)[2:])
        cut, coarse = cut.panels(~done), halves[:, ~done]
    return np.asarray(total), Pieces(
        cut.start, cut.end, *map(np.concatenate, zip(*settled, strict=True))
    )


def cut_at_dates(
    f: Integrand, switches: Switches, fixed: Array, last: float, power: int, most: int = _MAX_DATES
) -> tuple[Dates, Pieces]:
    """Prepare an integral over (0, last). An infinite one ends where f has become negligible."""
    if np.isfinite(last):
        dates = switches.dates(last * _SEARCHED, fixed, most)
        return dates, pieces(dates, last, _FROM_ZERO)
    ends = span(f, power)
    dates = switches.dates(np.exp(np.arange(ends[0], ends[-1] + 0.1, 0.25)), fixed, most)
    top = np.log(dates.before[0]) if len(dates.before) else ends[-1]
    return dates, pieces(
        dates, np.exp(ends[-1]), np.r_[ends[0] - top, ends[1:][ends[1:] < top] - top, 0]
    )


class _Solved(NamedTuple):
    total: Array
    dates: Dates
    cut: Pieces
    shift: Array  # Of each date, under a complex step.


class Integral(Operation):
    """∫ f(x) d(x^order) over (0, ∞) for a falling f, or with order 0, ∫ f(x) dx over (0, 1)."""

    method = "Means over time: adaptive Gauss-Legendre quadrature, cut at every jump and bend."

    def __init__(
        self, graph: Graph, variable: Node, integrands: Sequence[Node], order: int
    ) -> None:
        self.integrands, self.bounded, self.power = integrands, order == 0, max(order, 1)
        self._switches = Switches(graph, variable, integrands)
        self.inputs = self._switches.inputs
        self.plan = Plan(graph, [variable, *self.inputs], integrands, integral=True)
        solves = any(operation.states for operation in self.plan.operations)
        # Differences of the whole share the work of such a curve; those of each time would not.
        self.takes_steps = not any(
            isinstance(operation, OverTime) and not operation.takes_steps
            for operation in self.plan.operations
        )
        self._most_dates = _MAX_DATES_OF_SOLVES if solves else _MAX_DATES

    def _solved(self, fixed: Array) -> _Solved:
        def f(x: Array) -> Array:
            return self.plan.outputs_along(x, fixed)

        last = 1.0 if self.bounded else np.inf
        dates, cut = cut_at_dates(f, self._switches, fixed.real, last, self.power, self._most_dates)
        shift: Array = np.zeros(len(dates.before))
        if np.iscomplexobj(fixed):  # The pieces go with their dates.
            shift = 1j * fixed.imag @ self._switches.velocities(dates, dates.before, fixed.real)[0]
            inner = shift[: len(cut.start) - 1]
            cut = cut._replace(start=cut.start + np.r_[0, inner], end=cut.end + np.r_[inner, 0])
        total, cut = adaptive(f, cut, self.power)
        return _Solved(total, dates, cut, shift)

    def _limits(self, fixed: Array) -> Array:
        return self.plan.outputs_along(np.array([np.inf]), fixed.real)[:, 0]

    def rule(self, fixed: Array) -> tuple[Array, Array]:
        """Return the points and weights that integrate it, and so curves that are like it."""
        return self._solved(fixed).cut.rule(self.power)

    def _gradient(self, solved: _Solved, seed: Array, fixed: Array) -> Array:
        x, weights = solved.cut.rule(self.power)
        flow = sum(
            evaluation.reverse(seed[:, None] * weights[block])[1 : 1 + len(fixed)].sum(axis=1)
            for block, evaluation in self.plan.along(x, fixed)
        )
        moved = self._moving_dates(solved, seed, fixed) if len(solved.dates.before) else 0
        return np.where(self._switches.moving_at_start(fixed.real), np.nan, flow + moved)

    def _moving_dates(self, solved: _Solved, seed: Array, fixed: Array) -> Array:
        """There is no derivative for an input that parts two jumps, or moves one off the end."""
        dates = solved.dates
        before, after = dates.before + solved.shift, dates.after + solved.shift
        left, right = (self.plan.outputs_along(side, fixed) for side in (before, after))
        jump = left - right
        if len(jump) == 2 and self.bounded and np.allclose(left.sum(axis=0), 1):
            # Of a probability and its complement, the smaller has the digits of the jump.
            jump = np.where((left + right)[0].real < 1, jump[0], -jump[1]) * np.c_[[1, -1]]
        jump = jump * self.power * before ** (self.power - 1)
        velocity, parting = self._switches.velocities(dates, before, fixed)
        at_end = np.arange(len(before)) >= len(solved.cut.start) - 1
        parting |= at_end & (dates.before < 1) & moves(velocity, before, fixed)
        matters = (abs(jump * before) > 1e-9 * abs(solved.total)[:, None]).any(axis=0)
        flow = velocity[:, ~at_end] @ (seed @ jump)[~at_end]
        return np.where((parting & matters).any(axis=1), np.nan, flow)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        rows = np.array(keys)
        values = np.empty((len(rows), inputs.shape[1]), inputs.dtype)
        solved: dict[int, _Solved] = {}
        for column, fixed in enumerate(inputs.T):
            if not self.bounded and (limits := self._limits(fixed)).any():
                values[:, column] = np.where(limits[rows] < 0, -np.inf, np.inf)
            else:
                solved[column] = self._solved(fixed)
                values[:, column] = solved[column].total[rows]

        def pullback(adjoint: Array) -> Array:
            flow = np.full_like(inputs, np.nan)
            for column, own in solved.items():
                seed = np.zeros(len(self.integrands), inputs.dtype)
                seed[rows] = adjoint[:, column]
                flow[:, column] = self._gradient(own, seed, inputs[:, column])
            return flow

        return values, pullback


def _integrals(graph: Graph, variable: Node, integrands: Sequence[Node], order: int) -> list[Node]:
    operation = Integral(graph, variable, integrands, order)
    solve = graph.solve(operation, operation.inputs)
    return [graph.output(solve, row) for row in range(len(integrands))]


def moment(graph: Graph, time: Node, survival: Node, order: int) -> Node:
    """Return E[T^order], where `survival` is P(T > `time`)."""
    return _integrals(graph, time, [survival], order)[0]


def areas(graph: Graph, time: Node, curves: Sequence[Node]) -> list[Node]:
    """Return the integral of each curve over all `time`."""
    return _integrals(graph, time, curves, 1)


def average(graph: Graph, fraction: Node, curves: Sequence[Node]) -> list[Node]:
    """Return the mean of each curve as `fraction` goes from 0 to 1."""
    return _integrals(graph, fraction, curves, 0)
