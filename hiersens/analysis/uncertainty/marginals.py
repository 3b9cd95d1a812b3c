"""The marginal distribution of an uncertain parameter: uniform, lognormal, beta and so on.

Each class gives the mean, the variance and the quantile function, by which uniform numbers become
samples. A continuous one also gives its Stein kernel, with which `screen` bounds Sobol indices. The
error factor of a lognormal is the ratio of its 95% quantile to its median.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from scipy import special

from hiersens.arrays import Array


class Marginal(ABC):
    mean: float
    variance: float
    has_power_tails = True  # Whether a power of the variable, such as 1/X, can lack a moment.

    @abstractmethod
    def quantile(self, u: Array) -> Array: ...

    def kernel(self, x: Array) -> Array:
        """Return the Stein kernel τ(x) = E[μ - X; X < x] / density(x), or NaN if there is none.

        For any smooth g, Var g(X) ≤ E[τ(X)·g'(X)²].
        """
        return np.full_like(x, np.nan)

    @property
    def ties(self) -> tuple[float, ...]:
        """The probabilities of its values, from the lowest up. Empty unless it is discrete."""
        return ()


class _TriangularMarginal(Marginal):
    def __init__(self, a: float, mode: float, b: float) -> None:
        self.a, self.mode, self.b, self.mean = a, mode, b, (a + mode + b) / 3
        self.variance = ((b - a) ** 2 - (mode - a) * (b - mode)) / 18

    def quantile(self, u: Array) -> Array:
        width, rise = self.b - self.a, self.mode - self.a
        left, right = np.sqrt(u * width * rise), np.sqrt((1 - u) * width * (width - rise))
        return np.where(u * width < rise, self.a + left, self.b - right)

    def kernel(self, x: Array) -> Array:
        end = np.where(x < self.mode, self.a, self.b)
        kernel: Array = (x - end) * (self.mean - end) / 2 - (x - end) ** 2 / 3
        return kernel


class _UniformMarginal(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b, self.mean, self.variance = a, b, (a + b) / 2, (b - a) ** 2 / 12

    def quantile(self, u: Array) -> Array:
        return self.a + (self.b - self.a) * u

    def kernel(self, x: Array) -> Array:
        return (x - self.a) * (self.b - x) / 2


class _LogUniformMarginal(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.span = a, math.log(b / a)
        self.mean = (b - a) / self.span
        self.variance = max(self.mean * ((a + b) / 2 - self.mean), 0)

    def quantile(self, u: Array) -> Array:
        return self.a * np.exp(self.span * u)

    def kernel(self, x: Array) -> Array:
        return x * (self.mean * np.log(x / self.a) - (x - self.a))


class _NormalMarginal(Marginal):
    has_power_tails = False

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.sd, self.variance = mean, sd, sd * sd

    def quantile(self, u: Array) -> Array:
        values: Array = self.mean + self.sd * special.ndtri(u)
        return values

    def kernel(self, x: Array) -> Array:
        return np.full_like(x, self.variance)


class _LognormalMarginal(Marginal):
    has_power_tails = False

    def __init__(self, mean: float, error_factor: float) -> None:
        self.mean, self.sigma = mean, math.log(error_factor) / NormalDist().inv_cdf(0.95)
        self.variance = mean * mean * math.expm1(min(self.sigma**2, 700))

    def quantile(self, u: Array) -> Array:
        values: Array = self.mean * np.exp(self.sigma * (special.ndtri(u) - self.sigma / 2))
        return values

    def kernel(self, x: Array) -> Array:
        z = np.log(x / self.mean) / self.sigma + self.sigma / 2
        between = special.ndtr(z) - special.ndtr(z - self.sigma)
        kernel: Array = (
            self.mean * between * x * self.sigma * math.sqrt(2 * math.pi) * np.exp(z * z / 2)
        )
        return kernel


class _GammaMarginal(Marginal):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        self.mean, self.variance = shape * scale, shape * scale * scale

    def quantile(self, u: Array) -> Array:
        values: Array = self.scale * special.gammaincinv(self.shape, u)
        return values

    def kernel(self, x: Array) -> Array:
        return self.scale * x


class _BetaMarginal(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b, self.mean = a, b, a / (a + b)
        self.variance = a * b / ((a + b) ** 2 * (a + b + 1))

    def quantile(self, u: Array) -> Array:
        values: Array = special.betaincinv(self.a, self.b, u)
        return values

    def kernel(self, x: Array) -> Array:
        kernel: Array = x * (1 - x) / (self.a + self.b)
        return kernel


class _DiscreteMarginal(Marginal):
    def __init__(self, *pairs: float) -> None:
        self.values, weights = np.array(sorted(zip(pairs[::2], pairs[1::2], strict=True))).T
        self.shares = weights / weights.sum()
        self.mean = self.shares @ self.values
        self.variance = self.shares @ (self.values - self.mean) ** 2

    def quantile(self, u: Array) -> Array:
        values: Array = self.values[self.shares.cumsum()[:-1].searchsorted(u)]
        return values

    @property
    def ties(self) -> tuple[float, ...]:
        shares = np.bincount(np.unique(self.values, return_inverse=True)[1], self.shares)
        return tuple(shares.tolist()) if len(shares) > 1 else ()


def mid_ranks(ties: Sequence[float]) -> Marginal:
    """Return the distribution of a parameter's rank, in (0, 1). Ties share their mean rank."""
    if not ties:
        return _UniformMarginal(0, 1)
    middles = np.cumsum(ties) - np.array(ties) / 2
    return _DiscreteMarginal(*np.c_[middles, ties].ravel())


MARGINALS: dict[str, type[Marginal]] = {
    "uniform": _UniformMarginal,
    "loguniform": _LogUniformMarginal,
    "normal": _NormalMarginal,
    "lognormal": _LognormalMarginal,
    "gamma": _GammaMarginal,
    "beta": _BetaMarginal,
    "triangular": _TriangularMarginal,
    "discrete": _DiscreteMarginal,
}
