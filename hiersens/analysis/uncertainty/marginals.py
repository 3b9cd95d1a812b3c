"""The distributions of parameters, as numbers."""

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
    has_power_tails = True  # Whether a power of it can lack a moment, by the shape of its ends.

    @abstractmethod
    def quantile(self, u: Array) -> Array: ...

    def kernel(self, x: Array) -> Array:
        """Stein's τ(x) = E[μ - X; X < x] / density. For any g, Var g(X) ≤ E[τ·g'²]."""
        return np.full_like(x, np.nan)

    @property
    def ties(self) -> tuple[float, ...]:
        """The probability of each of its values in rising order, if it has just a few."""
        return ()


class _Triangular(Marginal):
    def __init__(self, a: float, mode: float, b: float) -> None:
        self.a, self.mode, self.b, self.mean = a, mode, b, (a + mode + b) / 3
        self.variance = ((b - a) ** 2 - (mode - a) * (b - mode)) / 18

    def quantile(self, u: Array) -> Array:
        width, rise = self.b - self.a, self.mode - self.a
        left, right = np.sqrt(u * width * rise), np.sqrt((1 - u) * width * (width - rise))
        return np.where(u * width < rise, self.a + left, self.b - right)

    def kernel(self, x: Array) -> Array:
        end = np.where(x < self.mode, self.a, self.b)
        return (x - end) * (self.mean - end) / 2 - (x - end) ** 2 / 3


class _Uniform(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b, self.mean, self.variance = a, b, (a + b) / 2, (b - a) ** 2 / 12

    def quantile(self, u: Array) -> Array:
        return self.a + (self.b - self.a) * u

    def kernel(self, x: Array) -> Array:
        return (x - self.a) * (self.b - x) / 2


class _LogUniform(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.span = a, math.log(b / a)
        self.mean = (b - a) / self.span
        self.variance = max(self.mean * ((a + b) / 2 - self.mean), 0)

    def quantile(self, u: Array) -> Array:
        return self.a * np.exp(self.span * u)

    def kernel(self, x: Array) -> Array:
        return x * (self.mean * np.log(x / self.a) - (x - self.a))


class _Normal(Marginal):
    has_power_tails = False

    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.sd, self.variance = mean, sd, sd * sd

    def quantile(self, u: Array) -> Array:
        return self.mean + self.sd * special.ndtri(u)

    def kernel(self, x: Array) -> Array:
        return np.full_like(x, self.variance)


class _Lognormal(Marginal):
    has_power_tails = False

    def __init__(self, mean: float, error_factor: float) -> None:
        self.mean, self.sigma = mean, math.log(error_factor) / NormalDist().inv_cdf(0.95)
        self.variance = mean * mean * math.expm1(min(self.sigma**2, 700))

    def quantile(self, u: Array) -> Array:
        return self.mean * np.exp(self.sigma * (special.ndtri(u) - self.sigma / 2))

    def kernel(self, x: Array) -> Array:
        z = np.log(x / self.mean) / self.sigma + self.sigma / 2
        between = special.ndtr(z) - special.ndtr(z - self.sigma)
        return self.mean * between * x * self.sigma * math.sqrt(2 * math.pi) * np.exp(z * z / 2)


class _Gamma(Marginal):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale
        self.mean, self.variance = shape * scale, shape * scale * scale

    def quantile(self, u: Array) -> Array:
        return self.scale * special.gammaincinv(self.shape, u)

    def kernel(self, x: Array) -> Array:
        return self.scale * x


class _Beta(Marginal):
    def __init__(self, a: float, b: float) -> None:
        self.a, self.b, self.mean = a, b, a / (a + b)
        self.variance = a * b / ((a + b) ** 2 * (a + b + 1))

    def quantile(self, u: Array) -> Array:
        return special.betaincinv(self.a, self.b, u)

    def kernel(self, x: Array) -> Array:
        return x * (1 - x) / (self.a + self.b)


class _Discrete(Marginal):
    def __init__(self, *pairs: float) -> None:
        self.values, weights = np.array(sorted(zip(pairs[::2], pairs[1::2], strict=True))).T
        self.shares = weights / weights.sum()
        self.mean = self.shares @ self.values
        self.variance = self.shares @ (self.values - self.mean) ** 2

    def quantile(self, u: Array) -> Array:
        return self.values[self.shares.cumsum()[:-1].searchsorted(u)]

    @property
    def ties(self) -> tuple[float, ...]:
        shares = np.bincount(np.unique(self.values, return_inverse=True)[1], self.shares)
        return tuple(shares.tolist()) if len(shares) > 1 else ()


def mid_ranks(ties: Sequence[float]) -> Marginal:
    """The distribution of a parameter's rank, from 0 to 1. Equal values share their mean rank."""
    if not ties:
        return _Uniform(0, 1)
    middles = np.cumsum(ties) - np.array(ties) / 2
    return _Discrete(*np.c_[middles, ties].ravel())


MARGINALS: dict[str, type[Marginal]] = {
    "uniform": _Uniform,
    "loguniform": _LogUniform,
    "normal": _Normal,
    "lognormal": _Lognormal,
    "gamma": _Gamma,
    "beta": _Beta,
    "triangular": _Triangular,
    "discrete": _Discrete,
}
