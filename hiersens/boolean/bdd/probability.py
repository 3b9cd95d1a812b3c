"""The probability of the top event, its Birnbaum importances and its frequency, from a BDD.

p and q hold each variable's probability and its complement, with a row for each variable and a
column for each case. One pass up the diagram applies the Shannon decomposition at each node,

    P(node) = p·P(high) + q·P(low)

(Rauzy, "New algorithms for fault trees analysis", Reliability Engineering & System Safety, 1993).
The complement is computed alongside, and never as 1 - P. One pass down gives every Birnbaum
importance ∂P(top)/∂p, as Σ reach·(P(high) - P(low)) over the variable's nodes, where *reach* is the
probability of the paths that lead to a node.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.errors import LimitError
from hiersens.jit import Kernel

# A difference below this share of its terms has lost too many digits to be right to 1e-9.
_CANCELLED = 1e-5
_STEP = 1e-30
_CASES_A_ROW = 8  # Cases in lists that take as long as one operation on rows.
_VALUES_AT_ONCE = 400_000  # Few enough to stay in the processor's cache.


class ProbabilityPass(Protocol):
    """The results of one evaluation of a formula. Each column is one set of probabilities."""

    def top(self) -> Array:
        """Return P(top) and its complement."""

    def birnbaum(self) -> Array:
        """Return the derivative of P(top) for each variable."""

    def curvature(self, f: Array) -> Array:
        """Return the Hessian of P(top) times f, for one case."""
        raise LimitError("second derivatives of a frequency need a BDD; use rank")


Reading = Callable[[ProbabilityPass], Array]
Passes = Callable[[Reading], Array]


def _top(done: ProbabilityPass) -> Array:
    return done.top()


def _birnbaum(done: ProbabilityPass) -> Array:
    return done.birnbaum()


TOP, BIRNBAUM = _top, _birnbaum


def reader(done: ProbabilityPass) -> Passes:
    return lambda read: read(done)


class ModularEvaluator(Protocol):
    def passes(self, p: Array, q: Array) -> Passes: ...


Evaluator = ModularBdd | ModularEvaluator


@Kernel
def _probabilities(
    module: Array, nodes: tuple[Array, ...], p: Array, q: Array, true: Array, false: Array
) -> None:
    level, high, low = nodes
    for node in range(2, len(level)):
        at, a, b = level[node], high[node], low[node]
        if module[at] and at != level[node - 1]:
            for case in range(p.shape[1]):
                p[at, case], q[at, case] = true[module[at], case], false[module[at], case]
        for case in range(p.shape[1]):
            true[node, case] = p[at, case] * true[a, case] + q[at, case] * true[b, case]
            false[node, case] = p[at, case] * false[a, case] + q[at, case] * false[b, case]


@_probabilities.interpreted_as
def _probabilities_in_lists(
    module: Array, nodes: tuple[Array, ...], p: Array, q: Array, true: Array, false: Array
) -> None:
    """The interpreted form. It uses lists, which Python reads faster, or whole rows for many
    cases.
    """
    roots, (level, high, low) = module.tolist(), (column[2:].tolist() for column in nodes)
    if p.shape[1] > _CASES_A_ROW:
        for node, (at, a, b) in enumerate(zip(level, high, low, strict=True), 2):
            if roots[at]:
                p[at], q[at] = true[roots[at]], false[roots[at]]
            true[node] = p[at] * true[a] + q[at] * true[b]
            false[node] = p[at] * false[a] + q[at] * false[b]
        return
    for case, (p_of, q_of) in enumerate(zip(p.T.tolist(), q.T.tolist(), strict=True)):
        true_of, false_of = [0.0, 1.0], [1.0, 0.0]
        for at, a, b in zip(level, high, low, strict=True):
            if roots[at]:
                p_of[at], q_of[at] = true_of[roots[at]], false_of[roots[at]]
            true_of.append(p_of[at] * true_of[a] + q_of[at] * true_of[b])
            false_of.append(p_of[at] * false_of[a] + q_of[at] * false_of[b])
        p[:, case], q[:, case], true[:, case], false[:, case] = p_of, q_of, true_of, false_of


@Kernel
def _slopes(
    nodes: tuple[Array, ...],
    probabilities: tuple[Array, ...],
    reach: Array,
    slope: Array,
    size: Array,
) -> None:
    """Add up each level's Σ reach · (high - low), and the size of the terms subtracted."""
    (level, high, low), (p, q, true, false) = nodes, probabilities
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


@_slopes.interpreted_as
def _slopes_in_lists(
    nodes: tuple[Array, ...],
    probabilities: tuple[Array, ...],
    reach: Array,
    slope: Array,
    size: Array,
) -> None:
    """The interpreted form of `_slopes`. Only `reach` needs a loop over the nodes."""
    (level, high, low), (p, q, true, false) = (column[:1:-1] for column in nodes), probabilities
    rows = (range(len(reach) - 1, 1, -1), level.tolist(), high.tolist(), low.tolist())
    for case, (p_of, q_of) in enumerate(zip(p.T.tolist(), q.T.tolist(), strict=True)):
        reach_of = reach[:, case].tolist()
        for node, at, a, b in zip(*rows, strict=True):
            reach_of[a] += reach_of[node] * p_of[at]
            reach_of[b] += reach_of[node] * q_of[at]
        reach[:, case] = reach_of
    by_true = true[low].real <= false[high].real
    minuend = np.where(by_true, true[high], false[low])
    subtrahend = np.where(by_true, true[low], false[high])
    np.add.at(slope, level, reach[:1:-1] * (minuend - subtrahend))
    np.add.at(size, level, reach[:1:-1].real * subtrahend.real)


@Kernel
def _hash(a: int, b: int) -> np.int64:
    return (np.int64(a) * 0x9E3779B1 + np.int64(b) * 0x7FEB352D) >> 7


@Kernel
def _slopes_without_cancelling(
    nodes: tuple[Array, ...],
    probabilities: tuple[Array, ...],
    reach: Array,
    slope: Array,
    cancelled: Array,
) -> None:
    """Recompute the slopes that are flagged as `cancelled`.

    Where P(a) - P(b) loses its digits, both sides are expanded, and what they share drops out
    exactly.
    """
    (level, high, low), (p, q, true, false) = nodes, probabilities
    slots = 64
    while slots < min(4 * len(level), 1 << 22):
        slots *= 2
    keys, gaps = np.full((slots, 3), -1, np.int32), np.zeros(slots, p.dtype)
    stack, partial = np.zeros((len(p) + 1, 3), np.int64), np.zeros(len(p) + 1, p.dtype)
    for case in range(p.shape[1]):
        if not cancelled[:, case].any():
            continue
        for node in range(2, len(level)):
            if not cancelled[level[node], case] or reach[node, case] == 0:
                continue
            a, b, depth = np.int64(high[node]), np.int64(low[node]), 0
            while True:
                if true[b, case].real <= false[a, case].real:
                    gap, size = true[a, case] - true[b, case], true[b, case].real
                else:
                    gap, size = false[b, case] - false[a, case], false[a, case].real
                if a != b and abs(gap.real) < _CANCELLED * size:
                    slot = _hash(a, b) & (slots - 1)
                    if keys[slot, 0] != a or keys[slot, 1] != b or keys[slot, 2] != case:
                        stack[depth, 0], stack[depth, 1], stack[depth, 2] = a, b, 0
                        at, depth = min(level[a], level[b]), depth + 1
                        a, b = high[a] if level[a] == at else a, high[b] if level[b] == at else b
                        continue
                    gap = gaps[slot]
                while depth:
                    a, b = stack[depth - 1, 0], stack[depth - 1, 1]
                    at = min(level[a], level[b])
                    if not stack[depth - 1, 2]:
                        stack[depth - 1, 2], partial[depth - 1] = 1, p[at, case] * gap
                        a, b = low[a] if level[a] == at else a, low[b] if level[b] == at else b
                        break
                    gap, depth = partial[depth - 1] + q[at, case] * gap, depth - 1
                    slot = _hash(a, b) & (slots - 1)
                    keys[slot, 0], keys[slot, 1], keys[slot, 2], gaps[slot] = a, b, case, gap
                if not depth:
                    break
            slope[level[node], case] += reach[node, case] * gap


@Kernel
def through_modules(parent: Array, factor: Array) -> None:
    """Multiply each level's factor by those of the modules that it lies in."""
    for at in range(1, len(parent)):
        if parent[at]:
            for case in range(factor.shape[1]):
                factor[at, case] *= factor[parent[at], case]


@through_modules.interpreted_as
def _through_modules_in_lists(parent: Array, factor: Array) -> None:
    parents = parent.tolist()
    for case, factor_of in enumerate(factor.T.tolist()):
        for at, above in enumerate(parents):
            if above:
                factor_of[at] *= factor_of[above]
        factor[:, case] = factor_of


@Kernel
def _hessian_product(
    module: Array,
    parent: Array,
    nodes: tuple[Array, ...],
    probabilities: tuple[Array, ...],
    f: Array,
    curvature: Array,
) -> None:
    """Put the Hessian of P(top) times f in `curvature`, by differentiating both passes along f."""
    (level, high, low), (p, q, true, false) = nodes, probabilities
    true_tangent = np.zeros_like(true)
    reach = np.zeros_like(true)
    reach_tangent = np.zeros_like(true)
    gap, slope = np.zeros_like(true), np.zeros_like(p)
    for node in range(2, len(level)):
        at, a, b = level[node], high[node], low[node]
        f[at] = true_tangent[module[at]] if module[at] else f[at]
        gap[node] = true[a] - true[b] if true[b].real <= false[a].real else false[b] - false[a]
        true_tangent[node] = p[at] * true_tangent[a] + q[at] * true_tangent[b] + f[at] * gap[node]
    reach[module] = 1
    for node in range(len(level) - 1, 1, -1):
        at, a, b = level[node], high[node], low[node]
        slope[at] += reach[node] * gap[node]
        curvature[at] += reach_tangent[node] * gap[node] + reach[node] * (
            true_tangent[a] - true_tangent[b]
        )
        reach[a] += reach[node] * p[at]
        reach[b] += reach[node] * q[at]
        reach_tangent[a] += reach_tangent[node] * p[at] + reach[node] * f[at]
        reach_tangent[b] += reach_tangent[node] * q[at] - reach[node] * f[at]
    for at in range(1, len(parent)):
        if parent[at]:
            curvature[at] = curvature[at] * slope[parent[at]] + slope[at] * curvature[parent[at]]
            slope[at] *= slope[parent[at]]


class _DiagramPass:
    """P(true) and P(false) of every node. Rows of `p` and `q` are by level."""

    def __init__(self, diagram: ModularBdd, p: Array, q: Array) -> None:
        self.diagram, self._nodes = diagram, (diagram.level, diagram.high, diagram.low)
        self.p, self.q = (
            x.take(diagram.variable, axis=0) if len(x) else np.zeros((1, x.shape[1]), x.dtype)
            for x in (p, q)
        )
        self.true, self.false = np.empty((2, len(diagram.level), p.shape[1]), p.dtype)
        self.true[:2], self.false[:2] = [[0], [1]], [[1], [0]]
        self._node_probabilities = (self.p, self.q, self.true, self.false)
        cases = min(p.shape[1], _CASES_A_ROW + p.shape[1] / 300)
        _probabilities.sized(3 * len(self.true) * cases)(
            diagram.module, self._nodes, *self._node_probabilities
        )

    def top(self) -> Array:
        return np.array([self.true[self.diagram.root], self.false[self.diagram.root]])

    def birnbaum(self) -> Array:
        diagram, work = self.diagram, 3 * self.true.size
        reach, slope, size = np.zeros_like(self.true), np.zeros_like(self.p), np.zeros(self.p.shape)
        reach[diagram.module] = 1
        _slopes.sized(work)(self._nodes, self._node_probabilities, reach, slope, size)
        cancelled = abs(slope.real) < _CANCELLED * size
        if cancelled.any():
            slope[cancelled] = 0
            _slopes_without_cancelling.sized(work)(
                self._nodes, self._node_probabilities, reach, slope, cancelled
            )
        through_modules.sized(slope.size)(diagram.parent, slope)
        return diagram.by_variable(slope)

    def curvature(self, f: Array) -> Array:
        diagram, probabilities = (
            self.diagram,
            tuple(x[:, 0].copy() for x in self._node_probabilities),
        )
        tangent = f[diagram.variable, 0] if len(f) else probabilities[0]
        curvature = np.zeros_like(probabilities[0])
        _hessian_product.sized(10 * len(self.true))(
            diagram.module, diagram.parent, self._nodes, probabilities, tangent, curvature
        )
        return diagram.by_variable(curvature[:, None])


def passes(diagram: Evaluator, p: Array, q: Array) -> Passes:
    """Return a function that gives a result, such as TOP or BIRNBAUM, at these probabilities.

    A wide batch is evaluated in blocks of columns.
    """
    if not isinstance(diagram, ModularBdd):
        return diagram.passes(p, q)
    width = max(1, _VALUES_AT_ONCE // len(diagram.level))
    if p.shape[1] <= width:
        return reader(_DiagramPass(diagram, p, q))
    blocks = [slice(start, start + width) for start in range(0, p.shape[1], width)]
    return lambda read: np.hstack([read(_DiagramPass(diagram, p[:, b], q[:, b])) for b in blocks])


def probability(
    diagram: Evaluator, p: Array, q: Array
) -> tuple[Array, Array, Callable[[Array], Array]]:
    """Return P(top), its complement, and the pullback to p, with q = 1 - p moving along."""
    read = passes(diagram, p, q)
    true, false = read(TOP)
    return true, false, lambda adjoint: adjoint * read(BIRNBAUM)


def weighted(weights: Array, slopes: Array) -> Array:
    """Multiply, and give 0 where the weight is 0, even if the slope is NaN."""
    return np.where(weights == 0, 0, weights * slopes)


def curvature_along(diagram: Evaluator, p: Array, q: Array, f: Array) -> Array:
    return passes(diagram, p, q)(lambda done: done.curvature(f))


def frequency(
    diagram: Evaluator, p: Array, q: Array, f: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """Return Σ Birnbaum · f, and its pullback to p and f."""
    birnbaum = passes(diagram, p, q)(BIRNBAUM)

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        # The derivative for p is the Hessian times f: a complex step of the gradient along f.
        step = 1j * _STEP * f.real
        curvature: Array = passes(diagram, p.real + step, q.real - step)(BIRNBAUM).imag / _STEP
        if np.iscomplexobj(p):  # A complex step is already in use, so use explicit tangents.
            columns = [
                curvature_along(diagram, p[:, [case]], q[:, [case]], f[:, [case]])
                for case in range(p.shape[1])
            ]
            curvature = curvature + 1j * np.hstack(columns).imag
        return adjoint * curvature, adjoint * birnbaum

    return weighted(f, birnbaum).sum(axis=0), pullback


def conditionals(diagram: Evaluator, p: Array, q: Array) -> tuple[float, Array, Array, Array]:
    """For one case: P(top), each Birnbaum importance B, and P(top) given each variable true, false.

    These are P + q·B and P - p·B. The few that cancel get a pass of their own.
    """
    read = passes(diagram, p[:, None], q[:, None])
    top, birnbaum = float(read(TOP)[0, 0]), read(BIRNBAUM)[:, 0]
    given = np.array([top + weighted(q, birnbaum), top - weighted(p, birnbaum)])
    sides, variables = np.nonzero(given < 1e-3 * top)
    width = max(1, _VALUES_AT_ONCE // max(len(p), 1))
    for start in range(0, len(sides), width):
        side, variable = sides[start : start + width], variables[start : start + width]
        probabilities = np.repeat(np.array([p, q])[:, :, None], len(side), axis=2)
        probabilities[:, variable, np.arange(len(side))] = 1 - side, side
        given[side, variable] = passes(diagram, *probabilities)(TOP)[0]
    return top, birnbaum, given[0], given[1]
