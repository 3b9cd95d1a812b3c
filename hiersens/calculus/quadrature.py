"""Integrals over time of a function of the graph, by adaptive Gauss-Lobatto quadrature.

The range is cut into *pieces* at the curve's breakpoints, where it jumps or bends, and each piece
into *panels*. These are evenly spaced in the logarithm of the time since the piece began, so that a
fast transient is seen. They are halved until the formula can hide no bump in them, and then until
each agrees with its halves. The rule includes a panel's ends, so no step can hide beside one. A
breakpoint x that moves with a parameter θ adds (f(x-) - f(x+))·dx/dθ to the derivative.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hiersens.arrays import Array, Indices
from hiersens.calculus.breakpoints import MARGIN, BracketedBreakpoints, Switches, moves
from hiersens.calculus.marching import Marched
from hiersens.errors import SolveError
from hiersens.expr.graph import Graph, Node, Operation, OverTime, Pullback, Substitution
from hiersens.expr.plan import Plan
from hiersens.expr.survey import Steepness

_LEGENDRE = legendre.Legendre.basis(12)
_NODES = np.r_[-1, _LEGENDRE.deriv().roots().real, 1]
_WEIGHTS = 2 / (12 * 13 * _LEGENDRE(_NODES) ** 2)
_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-22
_MAX_PANELS = 4000  # Panels that are still to be halved, besides a few for each that it began with.
_MAX_BREAKPOINTS, _MAX_BREAKPOINTS_OF_SMALL_CHAINS, _MAX_BREAKPOINTS_OF_SOLVES = (
    200_000,
    50_000,
    5000,
)
_SMALL_CHAIN = 30  # States.
_FAR, _FAR_BEFORE = 198.0, 158.0  # Logarithms of times, between which a long tail is measured.
_AT_ONCE = 20_000  # Panels.
# The initial ends of panels, as logarithms of shares of a piece: the first piece, and later ones.
_FROM_ZERO = np.r_[-100.0:-40:20, -40:1:4]
_AFTER_A_BREAKPOINT = np.array([-32.0, -16, -8, -4, -2, 0])
# The most that an exponent may grow in a panel. That of rate·time is exp(4), and needs no cut.
_GROWTH = 60
_SEARCHED = np.r_[np.exp(_FROM_ZERO[:-2]), np.linspace(0, 1, 65)[1:-1], 1 + 1e-9]

Integrand = Callable[[Array], Array]


def span(f: Integrand, power: int, open_ended: bool = False) -> Array:
    """Return panel ends, in log time, outside which f(x)·x^power is negligible.

    If `open_ended`, they may instead stop at _FAR, where it has come to fall as a power of x.
    """
    logs, heights = np.empty(0), np.empty(0)
    for block in [np.arange(-120.0, 0, 2), *np.arange(0.0, 340, 2).reshape(-1, 5)]:
        size = abs(f(np.exp(block)).real).sum(axis=0)
        logs, heights = np.r_[logs, block], np.r_[heights, size * np.exp(power * block)]
        if heights[-1] <= _NEGLIGIBLE * heights.max() and (heights.any() or logs[-1] > 100):
            counts = np.flatnonzero(heights >= _NEGLIGIBLE * heights.max())
            ends: Array = logs[max(counts[0] - 1, 0) : counts[-1] + 2]
            return ends
        if open_ended and logs[-1] == _FAR and heights[-41:].all():
            first, second = np.diff(np.log(heights[-41::20]))
            if second < -0.01 and abs(second - first) < 1e-11:
                open_ends: Array = logs[
                    max(np.argmax(heights >= _NEGLIGIBLE * heights.max()) - 1, 0) :
                ]
                return open_ends
    raise SolveError(
        "the mean time to failure is beyond 1e140, and could not be integrated; check the rates, "
        "or ask for the reliability at a time"
    )


class QuadraturePieces(NamedTuple):
    """Piece i runs from start[i] to end[i], and has its own branch within inside[i].

    Panel p is the part of piece[p] between the shares exp(low[p]) and exp(high[p]) of its length.
    """

    start: Array
    end: Array
    inside: Array
    piece: Indices
    low: Array
    high: Array

    def at(self, shares: Array) -> Array:
        """Return the points at a row of `shares` for each panel."""
        x = self.start[self.piece, None] + (self.end - self.start)[self.piece, None] * shares
        first, last = self.inside[self.piece].T[:, :, None]
        x.real = np.clip(x.real, first, last)
        return np.asarray(x)

    def rule(self, power: int) -> tuple[Array, Array]:
        """Return the points and weights for d(x^power)."""
        half = (self.high - self.low)[:, None] / 2
        x = self.at(shares := np.exp(self.low[:, None] + half * (1 + _NODES)))
        weights = half * _WEIGHTS * shares * (self.end - self.start)[self.piece, None]
        return x.ravel(), (weights * power * x ** (power - 1)).ravel()

    def panels(self, kept: Array | slice) -> "QuadraturePieces":
        return self._replace(piece=self.piece[kept], low=self.low[kept], high=self.high[kept])

    def halved(self) -> "QuadraturePieces":
        """Halve every panel. All the left halves come first, and then all the right ones."""
        middle = (self.low + self.high) / 2
        low, high = np.concatenate((self.low, middle)), np.concatenate((middle, self.high))
        return self._replace(piece=np.tile(self.piece, 2), low=low, high=high)

    def with_panels(self, parts: Sequence["QuadraturePieces"]) -> "QuadraturePieces":
        piece, low, high = map(np.concatenate, zip(*(part[3:] for part in parts), strict=True))
        return self._replace(piece=piece, low=low, high=high)


def pieces(breakpoints: BracketedBreakpoints, last: float, first_panels: Array) -> QuadraturePieces:
    """Cut (0, last) at breakpoints. `first_panels` are for the piece that starts at 0."""
    inner = breakpoints.after < last
    start, end = np.r_[0, breakpoints.middle[inner]], np.r_[breakpoints.middle[inner], last]
    inside = np.c_[
        np.r_[0, breakpoints.after[inner]], np.r_[breakpoints.before, last][: len(start)]
    ]
    inside[-1, 1] = min(inside[-1, 1], last)
    later = np.arange(-32.0, 1, 2) if len(start) <= 5 else _AFTER_A_BREAKPOINT
    grids = [first_panels, *[later] * (len(start) - 1)]
    # A piece may be far longer than what happens in it, or than all the time before it.
    for long in np.flatnonzero(end[1:] > 50 * start[1:]) + 1:
        earliest = np.log(MARGIN * start[long]) - np.log(end[long])
        grids[long] = np.r_[np.arange(-36.0, earliest - 4, -4)[::-1], later]
    piece = np.repeat(np.arange(len(grids)), [len(grid) - 1 for grid in grids])
    low, high = (np.concatenate([grid[side] for grid in grids]) for side in np.s_[:-1, 1:])
    return QuadraturePieces(start, end, inside, piece, low, high)


def _too_rough() -> SolveError:
    return SolveError(
        "an integral over time did not converge; the curve is too rough; smooth its "
        "formula, or ask for its value at a time"
    )


def resolved(
    cut: QuadraturePieces, steepness: Steepness, fixed: Array, most: int = _MAX_BREAKPOINTS
) -> QuadraturePieces:
    """Halve the panels in which a bump could hide."""
    gentle, room = [], 5 * most
    while True:
        left, right = cut.at(np.exp(np.c_[cut.low, cut.high])).T
        steep = steepness.flagged(left, right, fixed, _GROWTH)
        gentle.append(cut.panels(~steep))
        if not steep.any():
            return cut.with_panels(gentle)
        if (room := room - steep.sum()) < 0:
            raise _too_rough()
        cut = cut.panels(steep).halved()


def adaptive(
    f: Integrand, cut: QuadraturePieces, power: int = 1, floor: float = 0
) -> tuple[Array, QuadraturePieces]:
    """Return ∫ f(x) d(x^power), with the panels that gave it.

    The tolerance of a row is relative to the greater of itself and `floor` times the largest row.
    """

    def sums(panels: QuadraturePieces) -> Array:
        found = []
        for first in range(0, len(panels.low), _AT_ONCE):
            x, weights = panels.panels(np.s_[first : first + _AT_ONCE]).rule(power)
            found.append((f(x) * weights).reshape(-1, len(x) // len(_NODES), len(_NODES)).sum(2))
        return np.hstack(found)

    coarse, total, settled = sums(cut), 0.0, []
    tolerance = _TOLERANCE / max(1, len(cut.start) / 30, len(cut.low) / 300)
    most = _MAX_PANELS + 2 * len(cut.low)
    while len(cut.low):
        if len(cut.low) > most:
            raise _too_rough()
        halves = sums(cut := cut.halved())
        fine = sum(np.split(halves, 2, axis=1))
        scale = abs(total + halves.sum(axis=1))[:, None]
        close = abs(fine - coarse) <= tolerance * np.maximum(scale, floor * scale.max())
        done = np.tile(close.all(axis=0), 2)
        total = total + halves[:, done].sum(axis=1)
        settled.append(cut.panels(done))
        cut, coarse = cut.panels(~done), halves[:, ~done]
    return np.asarray(total), cut.with_panels(settled)


def cut_at_breakpoints(
    f: Integrand,
    switches: Switches,
    fixed: Array,
    last: float,
    power: int,
    most: int = _MAX_BREAKPOINTS,
    open_ended: bool = False,
) -> tuple[BracketedBreakpoints, QuadraturePieces]:
    """Prepare an integral over (0, last). An infinite one ends where f has become negligible."""
    if np.isfinite(last):
        breakpoints = switches.breakpoints(last * _SEARCHED, fixed, most)
        return breakpoints, pieces(breakpoints, last, _FROM_ZERO)
    ends = span(f, power, open_ended)
    breakpoints = switches.breakpoints(
        np.exp(np.arange(ends[0], ends[-1] + 0.1, 0.25)), fixed, most
    )
    top = np.log(breakpoints.before[0]) if len(breakpoints.before) else ends[-1]
    return breakpoints, pieces(
        breakpoints, np.exp(ends[-1]), np.r_[ends[0] - top, ends[1:][ends[1:] < top] - top, 0]
    )


class _PowerTail(NamedTuple):
    """The integral beyond _FAR, and its derivatives for the curve at `points`."""

    area: Array
    points: Array
    weights: Array


def _tail(f: Integrand, cut: QuadraturePieces, power: int) -> _PowerTail | None:
    """Where h = f·x^power falls as x^-a, the rest of the integral is power·h/a."""
    points = np.exp([_FAR_BEFORE, _FAR])
    if cut.end[-1].real != points[1]:
        return None
    heights = f(points) * points**power
    with np.errstate(all="ignore"):
        fall = np.log(heights[:, 0] / heights[:, 1])
        area = power * heights[:, 1] * (_FAR - _FAR_BEFORE) / fall
        weights = np.c_[-1 / fall, 1 + 1 / fall] * area[:, None] / heights * points**power
    lasts = heights[:, 1].real > 0
    return _PowerTail(np.where(lasts, area, 0), points, np.where(lasts[:, None], weights, 0))


class _SolvedIntegral(NamedTuple):
    total: Array
    breakpoints: BracketedBreakpoints
    cut: QuadraturePieces
    shift: Array  # The shift of each breakpoint under a complex step.
    tail: _PowerTail | None


def _most_breakpoints(operation: Operation) -> int:
    """Return the limit for an integrand that reads this operation, which is higher if it is cheap.

    A marched curve is only interpolated, and a small chain is solved at many times at once.
    """
    if not operation.states or isinstance(operation, Marched):
        return _MAX_BREAKPOINTS
    is_quick = operation.takes_steps and operation.states <= _SMALL_CHAIN
    return _MAX_BREAKPOINTS_OF_SMALL_CHAINS if is_quick else _MAX_BREAKPOINTS_OF_SOLVES


class Integral(Operation):
    """∫ f(x) d(x^order) over (0, ∞) or, with order 0, ∫ f(x) dx over (0, 1).

    A curve that only `falls` has no bumps to look for.
    """

    method = "Means over time: adaptive Gauss-Lobatto quadrature, cut at every jump and bend."

    def __init__(
        self,
        graph: Graph,
        variable: Node,
        integrands: Sequence[Node],
        order: int,
        falls: bool = False,
    ) -> None:
        self.integrands, self.bounded, self.power = integrands, order == 0, max(order, 1)
        self._switches = Switches(graph, variable, integrands)
        self.inputs, self._variable, self._order = self._switches.inputs, variable, order
        self._steepness = None if falls else Steepness(graph, variable, self.inputs, integrands)
        # A substitution may name these, as it does a mission time that is computed.
        self._copies = list(filter(graph.is_copy, self._switches.opened))
        self.plan = Plan(graph, [variable, *self.inputs], integrands, integral=True)
        # Differences of the whole share the work of such a curve; those of each time would not.
        self.takes_steps = not any(
            isinstance(operation, OverTime) and not operation.takes_steps
            for operation in self.plan.operations
        )
        self._most_breakpoints = min(
            map(_most_breakpoints, self.plan.operations), default=_MAX_BREAKPOINTS
        )

    def solve(self, graph: Graph) -> Node:
        """Add the integral to the graph. The copies are operands only to record the dependency."""
        return graph.solve(self, [*self.inputs, *self._copies])

    def rebuilt(self, graph: Graph, substituted: Substitution) -> Node | None:
        if not self._copies:
            return None
        return Integral(graph, self._variable, substituted(self.integrands), self._order).solve(
            graph
        )

    def _solved(self, fixed: Array) -> _SolvedIntegral:
        def f(x: Array) -> Array:
            return self.plan.outputs_along(x, fixed)

        last = 1.0 if self.bounded else np.inf
        breakpoints, cut = cut_at_breakpoints(
            f, self._switches, fixed.real, last, self.power, self._most_breakpoints, open_ended=True
        )
        if self._steepness:
            cut = resolved(cut, self._steepness, fixed.real, self._most_breakpoints)
        shift: Array = np.zeros(len(breakpoints.before))
        if np.iscomplexobj(fixed):  # The pieces go with their breakpoints.
            shift = (
                1j
                * fixed.imag
                @ self._switches.velocities(breakpoints, breakpoints.before, fixed.real)[0]
            )
            inner = shift[: len(cut.start) - 1]
            cut = cut._replace(start=cut.start + np.r_[0, inner], end=cut.end + np.r_[inner, 0])
        total, cut = adaptive(f, cut, self.power)
        tail = _tail(f, cut, self.power)
        return _SolvedIntegral(total + tail.area if tail else total, breakpoints, cut, shift, tail)

    def _limits(self, fixed: Array) -> Array:
        return self.plan.outputs_along(np.array([np.inf]), fixed.real)[:, 0]

    def rule(self, fixed: Array) -> tuple[Array, Array]:
        """Return the points and weights that integrate this curve, and so also similar curves."""
        return self._solved(fixed).cut.rule(self.power)

    def _gradient(self, solved: _SolvedIntegral, seed: Array, fixed: Array) -> Array:
        x, weights = solved.cut.rule(self.power)
        flow = sum(
            evaluation.reverse(seed[:, None] * weights[block])[1 : 1 + len(fixed)].sum(axis=1)
            for block, evaluation in self.plan.along(x, fixed)
        )
        if tail := solved.tail:
            for block, evaluation in self.plan.along(tail.points, fixed):
                adjoints = evaluation.reverse(seed[:, None] * tail.weights[:, block])
                flow = flow + adjoints[1 : 1 + len(fixed)].sum(axis=1)
        moved = (
            self._moving_breakpoints(solved, seed, fixed) if len(solved.breakpoints.before) else 0
        )
        return np.where(self._switches.moving_at_start(fixed.real), np.nan, flow + moved)

    def _moving_breakpoints(self, solved: _SolvedIntegral, seed: Array, fixed: Array) -> Array:
        """Return what the moving breakpoints add to the gradient.

        There is no derivative for an input that separates two jumps, or moves one off the end.
        """
        breakpoints = solved.breakpoints
        before, after = breakpoints.before + solved.shift, breakpoints.after + solved.shift
        left, right = (self.plan.outputs_along(side, fixed) for side in (before, after))
        jump = left - right
        if len(jump) == 2 and self.bounded and np.allclose(left.sum(axis=0), 1):
            # Of a probability and its complement, the smaller has the digits of the jump.
            jump = np.where((left + right)[0].real < 1, jump[0], -jump[1]) * np.c_[[1, -1]]
        jump = jump * self.power * before ** (self.power - 1)
        velocity, parting = self._switches.velocities(breakpoints, before, fixed)
        at_end = np.arange(len(before)) >= len(solved.cut.start) - 1
        parting |= at_end & (breakpoints.before < 1) & moves(velocity, before, fixed)
        matters = (abs(jump * before) > 1e-9 * abs(solved.total)[:, None]).any(axis=0)
        flow = velocity[:, ~at_end] @ (seed @ jump)[~at_end]
        return np.where((parting & matters).any(axis=1), np.nan, flow)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        rows, count = np.array(keys), len(self.inputs)
        values = np.empty((len(rows), inputs.shape[1]), inputs.dtype)
        solved: dict[int, _SolvedIntegral] = {}
        for column, fixed in enumerate(inputs[:count].T):
            if not self.bounded and (limits := self._limits(fixed)).any():
                values[:, column] = np.where(limits[rows] < 0, -np.inf, np.inf)
            else:
                solved[column] = self._solved(fixed)
                values[:, column] = solved[column].total[rows]

        def pullback(adjoint: Array) -> Array:
            flow = np.full_like(inputs, np.nan)
            flow[count:] = 0
            for column, own in solved.items():
                seed = np.zeros(len(self.integrands), inputs.dtype)
                seed[rows] = adjoint[:, column]
                flow[:count, column] = self._gradient(own, seed, inputs[:count, column])
            return flow

        return values, pullback


def _integrals(
    graph: Graph, variable: Node, integrands: Sequence[Node], order: int, falls: bool = False
) -> list[Node]:
    solve = Integral(graph, variable, integrands, order, falls).solve(graph)
    return [graph.output(solve, row) for row in range(len(integrands))]


def moment(graph: Graph, time: Node, survival: Node, order: int) -> Node:
    """Return E[T^order], where `survival` is P(T > `time`)."""
    return _integrals(graph, time, [survival], order, falls=True)[0]


def areas(graph: Graph, time: Node, curves: Sequence[Node]) -> list[Node]:
    """Return the integral of each curve over all `time`."""
    return _integrals(graph, time, curves, 1)


def average(graph: Graph, fraction: Node, curves: Sequence[Node]) -> list[Node]:
    """Return the mean of each curve as `fraction` goes from 0 to 1."""
    return _integrals(graph, fraction, curves, 0)
