"""The stay in a state whose times are not exponential, roughly. It helps to plan the long run."""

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
class Stay:
    """`excesses` has E[(T - t)⁺] at the `times`, for its length T. A stay that never ends is left
    out. `chances` has, for each of its clocks, the probability that this ends it."""

    mean: float
    deviation: float
    chances: Sequence[float]
    times: Array
    excesses: Array

    def excess(self, ages: Array) -> Array:
        """Times the rate of such stays, this is the share of time in one that is older."""
        return np.asarray(np.interp(ages, self.times, self.excesses))


class _Cells(NamedTuple):
    """Each clock's probabilities of ringing within each cell, and of lasting to its middle."""

    ends: Array
    ringing: Array
    lasting: Array


def _cells(clocks: Sequence[Duration]) -> _Cells:
    grids = [np.zeros(1)]
    for mean, deviation in (clock.moments() for clock in clocks):
        if mean < math.inf:
            grids += mean * _FAR, mean + max(deviation, 1e-13 * mean) * _NEAR
    ends = np.unique(np.concatenate(grids).clip(0, 1e150))
    with np.errstate(all="ignore"):
        sides = np.nan_to_num([clock.probabilities(ends) for clock in clocks])
    over, left = (np.c_[np.full(len(clocks), first), sides[:, first]] for first in (0, 1))
    ringing = np.where(over[:, 1:] < 0.5, np.diff(over), -np.diff(left)).clip(0)
    return _Cells(ends, ringing, (left[:, 1:] + left[:, :-1]) / 2)


@functools.lru_cache(maxsize=256)
def stay_of(clocks: tuple[Duration, ...], chances: tuple[float, ...] | None = None) -> Stay:
    """The clocks race, or else one of them is drawn with these chances."""
    ends, ringing, lasting = _cells(clocks)
    if chances is None:
        rivals = [np.delete(lasting, place, axis=0).prod(axis=0) for place in range(len(clocks))]
        masses = ringing * rivals
    else:
        masses = ringing * np.array(chances)[:, None]
    total, middles = masses.sum(), np.r_[0, (ends[1:] + ends[:-1]) / 2]
    shares = masses.sum(axis=0) / (total or 1)
    mean = float(shares @ middles)
    deviation = math.sqrt(shares @ (middles - mean) ** 2)
    if len(clocks) == 1 and math.isclose(mean, clocks[0].moments()[0], rel_tol=0.01):
        mean, deviation = clocks[0].moments()
    # The excess sums the survival function from above, so that a far tail keeps its digits.
    survival = np.cumsum(shares[::-1])[::-1]
    excesses = np.r_[np.cumsum((survival[1:] * np.diff(middles))[::-1])[::-1], 0]
    return Stay(mean, deviation, (masses.sum(axis=1) / (total or 1)).tolist(), middles, excesses)
