"""Random durations: the code that samples each one, and its approximate moments.

A built-in distribution is sampled by its own formula in standard variates. Any other is sampled by
inversion: the time at which its tabulated cumulative hazard passes an exponential variate. The
moments serve only to choose the length of a run.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr.primitives import PRIMITIVES
from hiersens.expr.terms import AlgebraTerm
from hiersens.models.lifetimes.distribution import LifetimeDistribution, number
from hiersens.simulation.machine.assembler import Assembler, Operand
from hiersens.simulation.tabulation import tabulated

_LAST_HAZARD = 37.0  # An exponential draw is larger once in 1e16.
_RAREST, _LONGEST = 1e-6, 1e100
_LAST_DIGITS = 22.0  # Beyond this hazard, 1 - cdf is too rough to follow.


class Duration(ABC):
    @abstractmethod
    def draw(self, code: Assembler) -> Operand: ...

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation. They only help to choose the run length."""

    def probabilities(self, times: Array) -> tuple[Array, Array]:
        """Return the cdf and the survival function at `times`, also only for the run length.

        By default the duration is taken as exponential.
        """
        hazards = times / self.moments()[0]
        return -np.expm1(-hazards), np.exp(-hazards)


@attrs.frozen
class ExponentialDuration(Duration):
    rate: float

    def draw(self, code: Assembler) -> Operand:
        return code.exponential(1 / self.rate) if self.rate else math.inf

    def moments(self) -> tuple[float, float]:
        mean = 1 / self.rate if self.rate else math.inf
        return mean, mean


@attrs.frozen
class FixedDuration(Duration):
    time: float

    def draw(self, code: Assembler) -> Operand:
        return self.time

    def moments(self) -> tuple[float, float]:
        return self.time, 0.0

    def probabilities(self, times: Array) -> tuple[Array, Array]:
        return 1.0 * (times >= self.time), 1.0 * (times < self.time)


@attrs.frozen
class Distributed(Duration):
    """A time of a built-in distribution with these parameters, which begins after `shift`."""

    family: type[LifetimeDistribution]
    parameters: tuple[float, ...]
    shift: float = 0.0

    def draw(self, code: Assembler) -> Operand:
        random = _VariateWriter(code)
        distribution = self.family(*(AlgebraTerm(random, value) for value in self.parameters))
        return code.apply("+", self.shift, distribution.draw(random).node)

    def moments(self) -> tuple[float, float]:
        """Where a moment is infinite, a quantile far in the tail takes its place."""
        distribution = self.family.at(*self.parameters)
        mean, square = (number(distribution.moment(order)) for order in (1, 2))
        if square < math.inf:
            return self.shift + mean, math.sqrt(max(square - mean * mean, 0))
        longest = min(distribution.quantile(1 - _RAREST), _LONGEST)
        return self.shift + min(mean, longest), longest

    def probabilities(self, times: Array) -> tuple[Array, Array]:
        ages = AlgebraTerm(_ArrayAlgebra(), np.maximum(times - self.shift, 0))
        over, left = self.family(*map(ages.like, self.parameters)).probabilities(ages)
        return np.where(times < self.shift, 0, over.node), np.where(
            times < self.shift, 1, left.node
        )


class _ArrayAlgebra:
    """The algebra in which a distribution gives its probabilities at many times."""

    def constant(self, value: float) -> Array:
        return np.full(1, value, float)

    def apply(self, name: str, /, *operands: Array) -> Array:
        return PRIMITIVES[name].value(*np.broadcast_arrays(*operands))


def built_in(family: type[LifetimeDistribution], parameters: Sequence[float]) -> Duration:
    """Return an exponential or a fixed time as such, since a run can treat those more simply."""
    distribution = family.at(*parameters)
    if stages := distribution.stages():
        count, rate = map(number, stages)
        if count == 1 or rate == 0:
            return ExponentialDuration(rate)
    for time, mass in distribution.atoms():
        if number(mass) == 1:
            return FixedDuration(number(time))
    return Distributed(family, tuple(parameters))


@attrs.frozen
class _VariateWriter:
    """Writes standard variates, and the arithmetic by which a distribution transforms them."""

    code: Assembler

    def constant(self, value: float) -> Operand:
        return value

    def apply(self, name: str, /, *operands: Operand) -> Operand:
        return (self.code.function if len(operands) == 1 else self.code.apply)(name, *operands)

    def uniform(self) -> AlgebraTerm:
        return AlgebraTerm(self, self.code.uniform())

    def exponential(self) -> AlgebraTerm:
        return AlgebraTerm(self, self.code.exponential(1.0))

    def normal(self) -> AlgebraTerm:
        return AlgebraTerm(self, self.code.normal())

    def gamma(self, shape: AlgebraTerm) -> AlgebraTerm:
        """Sample by rejection. A shape a < 1 is sampled as gamma(a + 1) · U^(1/a).

        Marsaglia and Tsang, "A simple method for generating gamma variables", ACM Transactions on
        Mathematical Software, 2000.
        """
        code, is_raised = self.code, shape.node < 1
        d = shape.node + is_raised - 1 / 3
        again, x = code.here(), self.normal()
        cube = (1 + x / math.sqrt(9 * d)) ** 3
        excess = cube - 1
        bound = x * x * 0.5 + d * (excess.call("log1p") - excess) + self.exponential()
        with code.when(code.no(code.apply("<", 0, bound.node))):
            code.jump(again)
        variate: AlgebraTerm = cube * d * (self.uniform() ** (1 / shape) if is_raised else 1)
        return variate


@attrs.frozen
class ComputedDuration(Duration):
    """A time that depends on the history of the run. `typical` is its rough size."""

    write: Callable[[], Operand]
    typical: float

    def draw(self, code: Assembler) -> Operand:
        return self.write()

    def moments(self) -> tuple[float, float]:
        return self.typical, self.typical


@attrs.frozen(eq=False)
class InvertedDuration(Duration):
    """The time at which the cumulative hazard passes an exponential draw."""

    hazards: Array
    times: Array

    def draw(self, code: Assembler) -> Operand:
        return code.interpolated(self.hazards, self.times, code.exponential(1.0))

    def moments(self) -> tuple[float, float]:
        hazards = -np.log1p(-(np.arange(256) + 0.5) / 256)
        times = self.times[np.searchsorted(self.hazards[:-1], hazards)]
        times = np.minimum(times[np.isfinite(times)], 1e100)
        if not len(times):  # It seldom ends at all.
            times = self.times[np.searchsorted(self.hazards, self.hazards[-1] / 2)][None]
        return float(times.mean()), float(times.std())

    def probabilities(self, times: Array) -> tuple[Array, Array]:
        hazards = np.interp(times, self.times[:-1], self.hazards[:-1])
        return -np.expm1(-hazards), np.exp(-hazards)


def inverted(
    sides: Callable[[Array], tuple[Array, Array]], title: str, location: Location | None
) -> InvertedDuration:
    """Tabulate a distribution for inversion. `sides` gives its cdf and its survival function."""

    def hazard(times: Array) -> Array:
        with np.errstate(all="ignore"):
            down, up = np.broadcast_arrays(*sides(times), times)[:2]
            valid = (np.minimum(down, up) >= -1e-12) & (abs(down + up - 1) <= 1e-6)
            found = np.where(down < 0.5, -np.log1p(-down), -np.log(np.maximum(up, 0)))
        return np.where(valid, np.clip(found, 0, _LAST_HAZARD), np.nan)

    def checked(times: Array) -> Array:
        if np.isnan(found := hazard(times)).any():
            raise ModelError(
                f"the distribution of '{title}' is not between 0 and 1 at the time "
                f"{times[np.isnan(found)][0]:g}; mend its formula",
                location,
            )
        return np.where(found > _LAST_DIGITS, _LAST_HAZARD, found)

    points = np.r_[0, np.logspace(-60, 60, 1921)]
    if (over := hazard(points) > _LAST_DIGITS).any():  # Later, a formula may be ∞/∞ or 0·∞.
        points = points[: over.argmax() + 1]
    _rising(points, checked(points), title, location)
    times, hazards = tabulated(checked, points, title, location)
    highest = _rising(times, hazards, title, location)
    return InvertedDuration(np.r_[highest, highest[-1]], np.r_[times, math.inf])


def _rising(times: Array, hazards: Array, title: str, location: Location | None) -> Array:
    """Return the hazards without the dips that rounding makes, and refuse any others."""
    highest = np.maximum.accumulate(hazards)
    if (falls := hazards < highest * (1 - 1e-5) - 1e-9).any():
        raise ModelError(
            f"the distribution of '{title}' falls at the time {times[falls][0]:g}, so it is no "
            "lifetime and has no sample paths; mend it, or model the repairs as a chain",
            location,
        )
    return highest
