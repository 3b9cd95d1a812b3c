"""The log-logistic distribution: R(t) = 1/(1 + (t/scale)^shape)."""

import math

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm, where
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_NUMBER, A_TIME
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    LifetimeDistribution,
    VariateSource,
    parameter,
    scaled,
)
from hiersens.models.parts import component


@component
def loglogistic(*, shape: Quantity, scale: Quantity) -> BuiltInLeaf:
    """A time with a long tail, whose hazard rises and then falls if `shape` is above 1.

    It lasts until time t with probability R(t) = 1/(1 + (t/scale)^shape). `scale` is the median.
    Its mean is finite only if `shape` is above 1, and its variance only if it is above 2.

    >>> import hiersens as hs
    >>> hs.solve(hs.reliability(hs.loglogistic(shape=2, scale="100 h"), "300 h")).value
    0.1
    """
    return BuiltInLeaf(roles={"shape": A_NUMBER, "scale": A_TIME})


@attrs.frozen(eq=False)
class LogLogistic(LifetimeDistribution):
    leaf = loglogistic

    shape: AlgebraTerm = parameter(Domain.POSITIVE, finite=True)
    scale: AlgebraTerm = parameter(Domain.POSITIVE)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        odds = scaled(t, self.scale) ** self.shape
        return odds.call("share", 1), odds.like(1).call("share", odds)

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return self.hazard(t) * self.probabilities(t)[1]

    def hazard(self, t: AlgebraTerm) -> AlgebraTerm:
        x = scaled(t, self.scale)
        return self.shape / (self.scale * (x ** (1 - self.shape) + x))

    def moment(self, order: int) -> AlgebraTerm:
        """The tail falls as t^-shape, so only the moments of a lower order are finite."""
        angle = order * math.pi / self.shape
        finite = self.scale**order * angle / angle.call("sin")
        return where(self.shape.call(">", order), finite, math.inf)

    def power_at_zero(self) -> AlgebraTerm:
        return self.shape

    def draw(self, random: VariateSource) -> AlgebraTerm:
        odds = random.exponential() / random.exponential()
        return self.scale * odds ** (1 / self.shape)
