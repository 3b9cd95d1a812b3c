"""The lognormal distribution: F(t) = Φ(ln(t/median)/sigma), with Φ the standard normal one."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm, exp, log, where
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_NUMBER, A_TIME
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    LifetimeDistribution,
    VariateSource,
    normal_density,
    parameter,
    standard_normal,
)
from hiersens.models.parts import component


@component
def lognormal(*, median: Quantity, sigma: Quantity) -> BuiltInLeaf:
    """A time whose logarithm is normal, as the time of a repair often is.

    It has ended by time t with probability Φ(ln(t/median)/sigma). `median` is a time, and `sigma`
    is the standard deviation of the logarithm.

    >>> import hiersens as hs
    >>> hs.solve(hs.unreliability(hs.lognormal(median="4 h", sigma=0.5), "4 h")).value
    0.5
    """
    return BuiltInLeaf(roles={"median": A_TIME, "sigma": A_NUMBER})


@attrs.frozen(eq=False)
class Lognormal(LifetimeDistribution):
    leaf = lognormal

    median: AlgebraTerm = parameter(Domain.POSITIVE)
    sigma: AlgebraTerm = parameter(Domain.POSITIVE)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return standard_normal(log(t / self.median) / self.sigma)

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return where(t, normal_density(log(t / self.median) / self.sigma) / (self.sigma * t), 0)

    def moment(self, order: int) -> AlgebraTerm:
        return self.median**order * exp((order * self.sigma) ** 2 / 2)

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return self.median * exp(random.normal() * self.sigma)
