"""A test of whether a sample is so heavy-tailed that its standard error means nothing.

Such a sample mostly lacks the rare values that carry its mean, and then its scatter is too small
as well. A generalised Pareto distribution is fitted to its farthest values. With the shape k, only
the moments below the order 1/k are finite.
"""

import math
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array

_MOST_FITTED, _FEWEST_FITTED = 300, 12
_ENOUGH = 30  # Values that share the variance between them.


def both_ends(values: Array) -> Array:
    """Return the values that a fit needs. Those of the parts of a sample serve for the whole."""
    if len(values) <= 2 * (kept := _MOST_FITTED + 1):
        return values
    ordered = np.sort(values)
    ends: Array = np.r_[ordered[:kept], ordered[-kept:]]
    return ends


class Tail(NamedTuple):
    """The fit to the `fitted` values at the end that reaches farthest from the mean.

    `carriers` is (Σd²)²/Σd⁴ for their distances d: about how many of them make up the variance.
    """

    shape: float = -math.inf
    scale: float = 0.0
    fitted: int = 1
    carriers: float = math.inf

    def spoils(self, order: int) -> bool:
        """Whether the standard error of a moment of this order is in doubt.

        That needs the moment of twice the order. A margin keeps the noise of the fit from alarming.
        """
        limit = (0.4 if order == 1 else 0.25) + 3 / math.sqrt(self.fitted)
        return self.shape > limit and (order > 1 or self.carriers < _ENOUGH)

    def least_error(self, size: int, replicates: int) -> float:
        """Return the standard error that even perfect strata would leave, from the last alone."""
        if not self.shape > 0:
            return 0.0
        shape = min(self.shape, 0.4)  # At 0.5 there would be no variance.
        scale = self.scale * (self.fitted / replicates) ** shape
        return float(scale / (1 - shape) * math.sqrt(replicates / (1 - 2 * shape)) / size)


def tail_of(values: Array, mean: float, size: int, squares: float) -> Tail:
    """Fit the tail of `size` values, whose squared distances from their mean sum to `squares`.

    `values` need only be `both_ends`. The estimate is the posterior mean of Zhang and Stephens, "A
    new and efficient estimation method for the generalized Pareto distribution", Technometrics,
    2009.
    """
    if not (len(values) and 0 < squares < math.inf):
        return Tail()
    count = int(min(size / 5, 3 * math.sqrt(size), _MOST_FITTED))
    offsets = np.sort(values) - mean
    distances = (offsets if offsets[-1] > -offsets[0] else -offsets[::-1])[-count - 1 :]
    excesses = distances - distances[0]
    excesses = excesses[excesses > 1e-12 * (abs(distances[0]) + abs(mean))]  # The others are ties.
    if len(np.unique(excesses)) < _FEWEST_FITTED:
        return Tail()
    count, unit = len(excesses), excesses[len(excesses) // 4]
    x, points = excesses / unit, 30 + math.isqrt(count)
    thetas = 1 / x[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / 3
    shapes = np.log1p(-thetas[:, None] * x).mean(axis=1)
    likelihoods = count * (np.log(-thetas / shapes) - shapes)
    theta = np.average(thetas, weights=np.exp(likelihoods - likelihoods.max()))
    shape = float(np.log1p(-theta * x).mean())
    carriers = 1 / np.sum((distances / math.sqrt(squares)) ** 4)
    return Tail(shape, float(-shape / theta * unit), count, float(carriers))
