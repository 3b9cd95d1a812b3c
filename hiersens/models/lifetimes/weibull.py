"""The Weibull distribution: R(t) = exp(-(t/scale)^shape)."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm, exp
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_NUMBER, A_TIME
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    LifetimeDistribution,
    VariateSource,
    from_cumulative_hazard,
    parameter,
    scaled,
)
from hiersens.models.parts import component


@component
def weibull(*, shape: Quantity, scale: Quantity) -> BuiltInLeaf:
    """A unit that fails for good, and that wears out if `shape` is above 1.

    It survives until time t with probability R(t) = exp(-(t/scale)^shape). `scale` is a time,
    by which 63% have failed, and `shape` is a pure number.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.reliability(hs.weibull(shape=2, scale="1000 h"), 500)).value, 4)
    0.7788
    """
    return BuiltInLeaf(roles={"shape": A_NUMBER, "scale": A_TIME})


@attrs.frozen(eq=False)
class Weibull(LifetimeDistribution):
    leaf = weibull

    shape: AlgebraTerm = parameter(Domain.POSITIVE)
    scale: AlgebraTerm = parameter(Domain.POSITIVE)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return from_cumulative_hazard(scaled(t, self.scale) ** self.shape)

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return self.hazard(t) * self.probabilities(t)[1]

    def hazard(self, t: AlgebraTerm) -> AlgebraTerm:
        power = scaled(t, self.scale) ** (self.shape - 1)
        return (self.shape / self.scale).call("weigh", power)

    def moment(self, order: int) -> AlgebraTerm:
        return self.scale**order * exp((1 + order / self.shape).call("log_gamma"))

    def power_at_zero(self) -> AlgebraTerm:
        return self.shape

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return self.scale * random.exponential() ** (1 / self.shape)
