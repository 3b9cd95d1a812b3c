"""The uniform distribution: F(t) = (t - lo)/(hi - lo), from `lo` to `hi`."""

from collections.abc import Iterator

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_TIME
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    ArgumentCondition,
    LifetimeDistribution,
    VariateSource,
    parameter,
)
from hiersens.models.parts import component


@component
def uniform(*, lo: Quantity, hi: Quantity) -> BuiltInLeaf:
    """A time that is equally likely to end anywhere between the times `lo` and `hi`.

    >>> import hiersens as hs
    >>> hs.solve(hs.unreliability(hs.uniform(lo="2 h", hi="6 h"), "3 h")).value
    0.25
    """
    return BuiltInLeaf(roles={"lo": A_TIME, "hi": A_TIME})


@attrs.frozen(eq=False)
class Uniform(LifetimeDistribution):
    leaf = uniform

    lo: AlgebraTerm = parameter(Domain.RATE)
    hi: AlgebraTerm = parameter(Domain.RATE)

    def conditions(self) -> Iterator[ArgumentCondition]:
        yield from super().conditions()
        yield ArgumentCondition(self.hi - self.lo, Domain.POSITIVE, "hi - lo")

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        now, width = t.call("max", self.lo).call("min", self.hi), self.hi - self.lo
        return (now - self.lo) / width, (self.hi - now) / width

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return t.call(">=", self.lo) / (self.hi - self.lo)

    def moment(self, order: int) -> AlgebraTerm:
        total = self.lo + self.hi
        return total / 2 if order == 1 else (self.lo**2 + total * self.hi) / 3

    def power_at_zero(self) -> float:
        return 1

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return self.lo + random.uniform() * (self.hi - self.lo)
