"""Integrates derivatives along a path of parameter values, and finds where the measure jumps.

The integral of the derivatives equals the measure's change, unless there is a jump (a
discontinuity). Bisecting the intervals, or *panels*, in which the two differ locates it. A
comparison of designs attributes its difference by these integrals and jumps. Uncertainty analysis
asks `jumping` whether a jump makes its Taylor expansion useless.
"""

from typing import NamedTuple

import numpy as np

from hiersens.analysis.execution import CaseEvaluator
from hiersens.arrays import Array
from hiersens.errors import HiersensError

_HALVINGS, _MOST_PANELS = 41, 32
_MOST_TRIED = 8  # Parameters that are searched for a jump.
_STAIRS, _MOST_STEPS = 32, 8192


class ParameterPath(NamedTuple):
    """A path of parameter values, from `a` at s = 0 to `b` at s = 1.

    The parameters flagged in `log` move geometrically, and the others linearly. `cases` must give
    derivatives as well as the measure.
    """

    cases: CaseEvaluator
    a: Array
    b: Array
    log: Array

    def _at(self, s: Array) -> tuple[Array, Array]:
        """Return the parameters and their derivatives for s, with a column for each of `s`."""
        a, b, log = self.a[:, None], self.b[:, None], self.log[:, None]
        ratio = np.log(np.divide(b, a, out=np.ones_like(a), where=log))
        x = np.where(s == 1, b, np.where(log, a * np.exp(ratio * s), a + (b - a) * s))
        return x, np.where(log, x * ratio, b - a)

    def _values(self, s: Array) -> Array:
        return np.asarray(self.cases(self._at(s)[0])[0])

    def integrals(self, starts: Array, width: float, points: int) -> Array:
        """Integrate each derivative by Gauss-Legendre quadrature, with a column for each panel."""
        from hiersens.calculus.piecewise.legendre import gauss

        nodes, weights = gauss(points)
        x, speeds = self._at((starts[:, None] + width * nodes).ravel())
        slopes = (self.cases(x)[1:] * speeds).reshape(len(x), len(starts), points)
        return np.asarray(slopes @ weights * width)

    def bisected(self, tolerance: float) -> tuple[Array, Array, float]:
        """Halve each panel until its integrals add up to the measure's change over it.

        Return each parameter's total over those panels, and the starts and the width of the panels
        that never add up, which hold the jumps.
        """
        parts, starts, width = np.zeros(len(self.a)), np.zeros(1), 1.0
        for _ in range(_HALVINGS):
            if not 0 < len(starts) <= _MOST_PANELS:
                break
            starts = np.c_[starts, starts + (width := width / 2)].ravel()
            found = self.integrals(starts, width, 8)
            rises = self._values(starts + width) - self._values(starts)
            is_short = abs(found.sum(axis=0) - rises) > tolerance
            parts, starts = parts + found[:, ~is_short].sum(axis=1), starts[is_short]
        return parts, starts, width

    def across(self, starts: Array, width: float) -> Array:
        """Attribute the measure's change over panels with jumps, moving one parameter at a time.

        If several parameters pass a threshold together, the whole jump goes to the one that takes
        the last step. So the result is averaged over shifted staircase paths, which gives each
        parameter its share of the move to the threshold.
        """
        size, count, lows, highs = len(self.a), 1, starts, starts + width
        if width == 2.0**-_HALVINGS:  # Or else the jumps are too many to be told apart.
            count = int(np.clip(_MOST_STEPS / (len(starts) * size), 1, _STAIRS))
            shifts, apart = width * np.arange(count), np.diff(starts) > 2 * count * width
            lows = (lows[np.r_[True, apart]][:, None] - shifts).ravel()
            highs = (highs[np.r_[apart, True]][:, None] + shifts[::-1]).ravel()
        moved = np.tri(size + 1, size, -1, bool).T[:, None, :]
        s = np.where(moved, highs[:, None], lows[:, None]).clip(0, 1).reshape(size, -1)
        steps = np.diff(self._values(s).reshape(len(lows), size + 1), axis=1)
        return np.asarray(steps.sum(axis=0) / count)


def jumping(cases: CaseEvaluator, low: Array, high: Array, least: float) -> str | None:
    """Return a parameter that takes the measure across a jump of more than `least`, or None.

    Each parameter moves alone, from its present value to its `low` and to its `high`.
    """
    centre = cases.solver.values_named(cases.names)
    for place in cases.solver.may_jump(cases.names, low, high)[:_MOST_TRIED]:
        alone = CaseEvaluator(cases.question, [cases.names[place]], slopes=True)
        for end in (low, high):
            path = ParameterPath(alone, centre[[place]], end[[place]], np.zeros(1, bool))
            try:
                if len(path.bisected(least)[1]):
                    return cases.names[place]
            except HiersensError:  # The model has no meaning that far out.
                continue
    return None
