"""The approximate distribution of the sojourn time in a state whose clocks are not exponential.

It is computed on a grid of times, and serves only to plan the warm-up for the long run. A sojourn
with a long tail needs a long warm-up.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.simulation.durations import Duration

_FAR = np.geomspace(1e-12, 1e30, 850)  # In means.
_NEAR = np.linspace(-8, 8, 65)  # In deviations from the mean.


@attrs.frozen(eq=False)
class SojournTime:
    """A sojourn time T, given that it is finite.

    `excesses` has E[(T - t)⁺] at the `times`. `probabilities` has, for each of the state's clocks,
    the probability that this clock ends the sojourn.
    """

    mean: float
    deviation: float
    probabilities: Sequence[float]
    times: Array
    excesses: Array

    def excess(self, ages: Array) -> Array:
        """Return E[(T - age)⁺].

        Multiplied by the rate of such sojourns, it is the share of time in ones older than that.
        """
        return np.asarray(np.interp(ages, self.times, self.excesses))


class _ClockGrid(NamedTuple):
    """Each clock's probabilities of firing within each cell, and of surviving to its middle."""

    ends: Array
    firing: Array
    surviving: Array


def _cells(clocks: Sequence[Duration]) -> _ClockGrid:
    grids = [np.zeros(1)]
    for mean, deviation in (clock.moments() for clock in clocks):
        if mean < math.inf:
            grids += mean * _FAR, mean + max(deviation, 1e-13 * mean) * _NEAR
    ends = np.unique(np.concatenate(grids).clip(0, 1e150))
    with np.errstate(all="ignore"):
        sides = np.nan_to_num([clock.probabilities(ends) for clock in clocks])
    over, left = (np.c_[np.full(len(clocks), first), sides[:, first]] for first in (0, 1))
    firing = np.where(over[:, 1:] < 0.5, np.diff(over), -np.diff(left)).clip(0)
    return _ClockGrid(ends, firing, (left[:, 1:] + left[:, :-1]) / 2)


@functools.lru_cache(maxsize=256)
def sojourn_of(
    clocks: tuple[Duration, ...], probabilities: tuple[float, ...] | None = None
) -> SojournTime:
    """Return the sojourn when the clocks race, or when one is drawn with these `probabilities`."""
    ends, firing, surviving = _cells(clocks)
    if probabilities is None:
        rivals = [np.delete(surviving, place, axis=0).prod(axis=0) for place in range(len(clocks))]
        masses = firing * rivals
    else:
        masses = firing * np.array(probabilities)[:, None]
    total, middles = masses.sum(), np.r_[0, (ends[1:] + ends[:-1]) / 2]
    shares = masses.sum(axis=0) / (total or 1)
    mean = float(shares @ middles)
    deviation = math.sqrt(shares @ (middles - mean) ** 2)
    if len(clocks) == 1 and math.isclose(mean, clocks[0].moments()[0], rel_tol=0.01):
        mean, deviation = clocks[0].moments()
    # The excess sums the survival function from above, so that a far tail keeps its digits.
    survival = np.cumsum(shares[::-1])[::-1]
    excesses = np.r_[np.cumsum((survival[1:] * np.diff(middles))[::-1])[::-1], 0]
    return SojournTime(
        mean, deviation, (masses.sum(axis=1) / (total or 1)).tolist(), middles, excesses
    )
