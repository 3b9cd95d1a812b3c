"""The jumps of a measure, of which its derivatives tell nothing.

The graph tells where there may be one. It is found where the integral of the derivatives along a
path falls short of the measure's rise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.analysis.execution import Cases
from hiersens.arrays import Array
from hiersens.errors import HiersensError
from hiersens.expr.intervals import jumping_within
from hiersens.hierarchy.program import Program

_HALVINGS, _MOST_PANELS = 41, 32
_MOST_TRIED = 8  # Parameters that are searched for a jump.
_STAIRS, _MOST_STEPS = 32, 8192


def may_jump(program: Program, names: Sequence[str], low: Array, high: Array) -> list[int]:
    """Return the places of the parameters that may pass a comparison or a floor in this box."""
    nodes, ends = list(program.lowering.free), np.c_[program.values, program.values]
    ends[rows := program.rows_of(names)] = np.c_[low, high]
    box = dict(zip(nodes, map(tuple, ends.tolist()), strict=True))
    jumping = jumping_within(program.lowering.graph, program.nodes, box)
    return [place for place, row in enumerate(rows) if nodes[row] in jumping]


class Path(NamedTuple):
    """From `a` at 0 to `b` at 1. `log` flags what moves by equal ratios. `cases` has slopes."""

    cases: Cases
    a: Array
    b: Array
    log: Array

    def _at(self, s: Array) -> tuple[Array, Array]:
        """Return the parameters and their speeds, with a column for each of `s`."""
        a, b, log = self.a[:, None], self.b[:, None], self.log[:, None]
        ratio = np.log(np.divide(b, a, out=np.ones_like(a), where=log))
        x = np.where(s == 1, b, np.where(log, a * np.exp(ratio * s), a + (b - a) * s))
        return x, np.where(log, x * ratio, b - a)

    def _values(self, s: Array) -> Array:
        return np.asarray(self.cases(self._at(s)[0])[0])

    def integrals(self, starts: Array, width: float, points: int) -> Array:
        """Integrate each derivative over panels, by Gauss and Legendre. A column is a panel."""
        nodes, weights = np.polynomial.legendre.leggauss(points)
        x, speeds = self._at((starts[:, None] + width * (nodes + 1) / 2).ravel())
        slopes = (self.cases(x)[1:] * speeds).reshape(len(x), len(starts), points)
        return np.asarray(slopes @ weights * width / 2)

    def bisected(self, tolerance: float) -> tuple[Array, Array, float]:
        """Halve each panel until its integrals sum to its rise. Return their totals, and the starts
        and the width of the panels that never do. Those hold the jumps."""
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
        """Share out the rise over panels, by moving the parameters across them one at a time.

        Of those that pass a threshold together, it goes to the one that takes the last step. A mean
        over shifted staircases gives each the part that it has in the move to the threshold.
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


def jumping(cases: Cases, low: Array, high: Array, least: float) -> str | None:
    """Return a parameter that takes the measure across a jump of more than `least`, as it moves
    alone from its present value to its `low` or its `high`."""
    centre = cases.program.values_named(cases.names)
    for place in may_jump(cases.program, cases.names, low, high)[:_MOST_TRIED]:
        alone = Cases(cases.system, cases.asked, [cases.names[place]], slopes=True)
        for end in (low, high):
            path = Path(alone, centre[[place]], end[[place]], np.zeros(1, bool))
            try:
                if len(path.bisected(least)[1]):
                    return cases.names[place]
            except HiersensError:  # The model has no meaning that far out.
                continue
    return None
