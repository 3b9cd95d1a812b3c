"""The Shapley value of each leaf, in the probability that a tree has failed.

The game gives a set of leaves the top's probability P when only they can fail. P is linear in each
leaf's probability, so the value of leaf i is an integral of the gradient along the ray from 0 to p:
p_i·∫ ∂P/∂p_i(s·p) ds, for s from 0 to 1 (G. Owen, "Multilinear extensions of games", Management
Science, 1972). It is taken by adaptive Gauss-Legendre quadrature.

Synchronised leaves are independent at each time point of their cycle, so the values are taken at
each point, and then averaged.
"""

import numpy as np

from hiersens.analysis.structure.evaluated_tree import EvaluatedTree
from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import BIRNBAUM, TOP, passes, weighted

_GAUSS_POINTS = 8
_TOLERANCE = 1e-12
_NEGLIGIBLE = 1e-280
_SHORTEST = 2.0**-30  # On a panel this narrow, any polynomial that fits in memory is flat.
_VALUES_AT_ONCE = 4_000_000


class _ScaledTree:
    """The tree with every leaf's probability scaled by s, at each of its time points."""

    def __init__(self, tree: EvaluatedTree) -> None:
        self._tree, self._evaluator = tree, tree.thinned()
        self._weights, self._p, self._q = (
            np.array(x).T for x in zip(*tree.time_points, strict=True)
        )
        # A variable of a multistate event is its state, given none of the earlier states.
        self._no_earlier = np.ones_like(self._p)
        for states in tree.exclusive:
            self._no_earlier[states[1:]] = (
                np.cumprod(self._q[states[:-1]], axis=0) + _NEGLIGIBLE**0.5
            )

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return P at each s, and each variable's part of dP/ds there."""
        size, tree = len(self._p), self._tree
        top, slopes = np.zeros(len(s)), np.zeros((size, len(s)))
        width = max(1, _VALUES_AT_ONCE // (len(s) * size + 1))
        for start in range(0, len(self._weights), width):
            weights = self._weights[block := slice(start, start + width)]
            p, q, open_ = (x[:, block, None] for x in (self._p, self._q, self._no_earlier))
            left = 1 - s + s * open_
            down, up = s * p * open_ / left, (1 - s + s * q * open_) / left
            read = passes(
                self._evaluator, *(x.reshape(size, len(weights) * len(s)) for x in (down, up))
            )
            top += weights @ read(TOP)[0].reshape(down.shape[1:])
            slopes += weights @ weighted(p * open_ / left**2, read(BIRNBAUM).reshape(down.shape))
        for first, *others in tree.exclusive:  # Only the sum over an event's states has a meaning.
            slopes[first] += slopes[others].sum(axis=0)
            slopes[others] = 0
        return top, slopes

    def integral(self, low: float, high: float) -> tuple[Array, float, float]:
        """Return the variables' parts of P(high) - P(low), and those two probabilities."""
        from hiersens.calculus.piecewise.legendre import gauss

        (nodes, weights), width = gauss(_GAUSS_POINTS), high - low
        top, slopes = self.at(np.r_[low + width * nodes, low, high])
        return slopes[:, :-2] @ (width * weights), top[-2], top[-1]


def shapley_values(tree: EvaluatedTree) -> tuple[float, float, Array]:
    """Return P, its value P0 with no leaf failed, and the Shapley values, which sum to P - P0.

    A panel is halved until no value changes, and until the values add up to what P gains over it.
    The second test finds a steep rise that lies between the points of the rule.
    """
    ray = _ScaledTree(tree)
    whole, none_failed, top = ray.integral(0, 1)
    values, panels = np.zeros_like(whole), [(0.0, 1.0, whole)]
    while panels:
        low, high, coarse = panels.pop()
        middle = (low + high) / 2
        first, before, _ = ray.integral(low, middle)
        second, _, after = ray.integral(middle, high)
        fine = first + second
        size = np.maximum(abs(fine) + abs(values) + abs(whole), _NEGLIGIBLE)
        # Where a failure can also restore the top, a value may be nothing but rounding.
        size += tree.logic.formula.negates * 1e-3 * max(top, before, after)
        gap = abs(fine.sum() - (after - before))
        is_off = gap > 100 * _TOLERANCE * max(top, before, after, _NEGLIGIBLE)
        if (is_off or (abs(fine - coarse) > _TOLERANCE * size).any()) and high - low > _SHORTEST:
            panels += [(middle, high, second), (low, middle, first)]
        else:
            values += fine
    top, none_failed = tree.without_traces(np.array([top, none_failed])).tolist()
    return top, none_failed, np.sign(values) * tree.without_traces(abs(values))
