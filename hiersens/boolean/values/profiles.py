"""Compares each value that a supply can take with a load profile.

A profile is a repeating list of load levels of equal duration. Sums over the rows whose load
exceeds the supply give the probability, the size and the frequency of a loss of load.
"""

from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.rounding import TIE


class ShortfallSums(NamedTuple):
    """By value of the supply: the weight of the rows whose load is above it, and the weighted sum
    of their levels."""

    rows: Array
    levels: Array


class Profile:
    """A repeating sequence of load `levels` of equal duration."""

    def __init__(self, levels: Array) -> None:
        self.levels, self._order = levels, np.argsort(levels, kind="stable")

    def above(self, supplies: Array, scale: float, weights: Array) -> ShortfallSums:
        """Sum over the rows whose load, times `scale` ≥ 0, exceeds each supply beyond rounding."""
        levels, weights = self.levels[self._order], weights[self._order]
        first = np.searchsorted(scale * (levels - TIE * abs(levels)), supplies, side="right")
        tails = (np.r_[np.cumsum(x[::-1])[::-1], 0] for x in (weights, weights * levels))
        return ShortfallSums(*(tail[first] for tail in tails))

    def rises(self) -> Array:
        """Return weights whose sum over the rows above a supply counts the load's upcrossings."""
        is_higher = (self.levels > np.roll(self.levels, 1)).astype(float)
        weights: Array = is_higher - np.roll(is_higher, -1)
        return weights

    def in_phase(self, phases: int, cells: int, phase: int) -> Array:
        """Return the weights of the rows at one of several `phases`, whose mean is 1 for each row.

        A row is cut into `cells`, and these take the phases in turn.
        """
        ends = (np.arange(len(self.levels) + 1) * cells - 1 - phase) // phases
        weights: Array = np.diff(ends) * phases / cells
        return weights
