"""Passes over a diagram. p and q hold each variable's probability and its complement."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.diagram import Diagram
from hiersens.expr.tasks import Task, run
from hiersens.jit import Kernel

# A difference below this share of its terms has lost too many digits to be right to 1e-9.
_CANCELLED = 1e-5
_STEP = 1e-30
_VALUES_AT_ONCE = 2_000_000


@Kernel
def _up(
    level: Array, high: Array, low: Array, p: Array, q: Array, true: Array, false: Array
) -> None:
    for node in range(2, len(level)):
        at, a, b = level[node], high[node], low[node]
        for case in range(p.shape[1]):
            true[node, case] = p[at, case] * true[a, case] + q[at, case] * true[b, case]
            false[node, case] = p[at, case] * false[a, case] + q[at, case] * false[b, case]


@Kernel
def _down(
    level: Array,
    high: Array,
    low: Array,
    p: Array,
    q: Array,
    true: Array,
    false: Array,
    reach: Array,
    slope: Array,
    size: Array,
) -> None:
    """Add up each level's Σ reach · (high - low), and the size of the terms subtracted."""
    for node in range(len(level) - 1, 1, -1):
        at, a, b = level[node], high[node], low[node]
        for case in range(p.shape[1]):
            here = reach[node, case]
            reach[a, case] += here * p[at, case]
            reach[b, case] += here * q[at, case]
            if true[b, case].real <= false[a, case].real:
                slope[at, case] += here * (true[a, case] - true[b, case])
                size[at, case] += here.real * true[b, case].real
            else:
                slope[at, case] += here * (false[b, case] - false[a, case])
                size[at, case] += here.real * false[a, case].real


class _Pass:
    """P(true) and P(false) of every node. Rows of `p` and `q` are by level."""

    def __init__(self, diagram: Diagram, p: Array, q: Array) -> None:
        self.diagram, self.p, self.q = diagram, p[diagram.order], q[diagram.order]
        self.true, self.false = np.zeros((2, len(diagram.level), p.shape[1]), p.dtype)
        self.true[1] = self.false[0] = 1
        self._arrays = (
            diagram.level,
            diagram.high,
            diagram.low,
            self.p,
            self.q,
            self.true,
            self.false,
        )
        _up.sized(3 * self.true.size)(*self._arrays)

    def by_variable(self, rows: Array) -> Array:
        result = np.empty_like(rows)
        result[self.diagram.order] = rows
        return result

    def birnbaum(self) -> Array:
        diagram = self.diagram
        self.reach, slope, size = (
            np.zeros_like(self.true),
            np.zeros_like(self.p),
            np.zeros(self.p.shape),
        )
        self.reach[diagram.root] = 1
        _down.sized(3 * self.true.size)(*self._arrays, self.reach, slope, size)
        doubtful = (abs(slope.real) < _CANCELLED * size).any(axis=1)
        if doubtful.any():
            slope[doubtful] = 0
            known: dict[tuple[int, int], Array] = {}
            for node in np.flatnonzero(np.r_[doubtful, False][diagram.level]):
                gap = run(self._gap(diagram.high[node], diagram.low[node], known))
                slope[diagram.level[node]] += self.reach[node] * gap
        return self.by_variable(slope)

    def _gap(self, a: int, b: int, known: dict[tuple[int, int], Array]) -> Task[Any]:
        """P(a) - P(b). Where that cancels, expand both: what they share then drops out exactly."""
        if a == b:
            return 0.0
        if (a, b) not in known:
            true, false, level = self.true, self.false, self.diagram.level
            gap = np.where(true[b].real <= false[a].real, true[a] - true[b], false[b] - false[a])
            if (abs(gap.real) < _CANCELLED * np.minimum(true[b].real, false[a].real)).any():
                at, gap = min(level[a], level[b]), np.zeros_like(gap)
                for child, chance in ((self.diagram.high, self.p), (self.diagram.low, self.q)):
                    left, right = (child[node] if level[node] == at else node for node in (a, b))
                    gap += chance[at] * (yield self._gap(left, right, known))
            known[a, b] = gap
        return known[a, b]


def _passes(diagram: Diagram, p: Array, q: Array) -> Callable[[Callable[[_Pass], Array]], Array]:
    """Return a function that reads something off the pass, in blocks of columns if it is large."""
    width = max(1, _VALUES_AT_ONCE // len(diagram.level))
    if p.shape[1] <= width:
        whole = _Pass(diagram, p, q)
        return lambda read: read(whole)
    blocks = [slice(start, start + width) for start in range(0, p.shape[1], width)]
    return lambda read: np.hstack([read(_Pass(diagram, p[:, b], q[:, b])) for b in blocks])


def probability(
    diagram: Diagram, p: Array, q: Array
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """Return P(top), its complement, and the pullback to p, with q = 1 - p moving along."""
    read, root = _passes(diagram, p, q), diagram.root
    true, false = read(lambda done: np.array([done.true[root], done.false[root]]))
    return true, false, lambda adjoint: adjoint * read(_Pass.birnbaum)


def frequency(
    diagram: Diagram, p: Array, q: Array, f: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """Return Σ Birnbaum · f, and its pullback to p and f. All must be real."""
    birnbaum = _passes(diagram, p, q)(_Pass.birnbaum)

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        # The derivative for p is the Hessian times f: a complex step of the gradient along f.
        step = 1j * _STEP * f
        curvature = _passes(diagram, p + step, q - step)(_Pass.birnbaum).imag / _STEP
        return adjoint * curvature, adjoint * birnbaum

    return (birnbaum * f).sum(axis=0), pullback


def conditionals(diagram: Diagram, p: Array, q: Array) -> tuple[Array, Array, Array]:
    """Return each variable's Birnbaum importance, and P(top) given that it is true, and false."""
    done = _Pass(diagram, p, q)
    birnbaum, level = done.birnbaum(), diagram.level[2:]
    edges = ((diagram.high[2:], done.p), (diagram.low[2:], done.q))
    # A path either meets a level's variable, or jumps that level along one of its edges.
    jumping = _cover(
        np.concatenate([[0], level + 1, level + 1]),
        diagram.level[np.concatenate([[diagram.root], *(child for child, _ in edges)])],
        np.vstack(
            [
                done.true[diagram.root],
                *(done.reach[2:] * chance[level] * done.true[child] for child, chance in edges),
            ]
        ),
        len(p),
    )
    given = [jumping.copy(), jumping]
    for total, (child, _) in zip(given, edges, strict=True):
        np.add.at(total, level, done.reach[2:] * done.true[child])
    return birnbaum, done.by_variable(given[0]), done.by_variable(given[1])


def _cover(start: Array, stop: Array, values: Array, size: int) -> Array:
    """Add each value to the rows from its start to its stop. A running sum would subtract, so
    each range is cut into aligned blocks of 1, 2, 4, ... rows."""
    total, shift = np.zeros((size, values.shape[1]), values.dtype), 0
    while (open_ := start < stop).any():
        start, stop, values = start[open_], stop[open_], values[open_]
        blocks = np.zeros(((size >> shift) + 1, values.shape[1]), values.dtype)
        np.add.at(blocks, start[start & 1 == 1], values[start & 1 == 1])
        np.add.at(blocks, stop[stop & 1 == 1] - 1, values[stop & 1 == 1])
        total += blocks[np.arange(size) >> shift]
        start, stop, shift = (start + 1) >> 1, stop >> 1, shift + 1
    return total
