"""The exponential distribution, whose hazard rate is constant: R(t) = exp(-rate·t)."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_RATE
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    LifetimeDistribution,
    VariateSource,
    from_cumulative_hazard,
    parameter,
)
from hiersens.models.parts import component


@component
def exponential(*, rate: Quantity) -> BuiltInLeaf:
    """A unit that fails for good at a constant `rate`, such as 1e-4, "0.5 /yr" or "200 FIT".

    It survives until time t with probability R(t) = exp(-rate·t).

    >>> import hiersens as hs
    >>> round(hs.solve(hs.mttf(hs.exponential(rate="2 /yr"))).value)
    4380
    """
    return BuiltInLeaf(roles={"rate": A_RATE})


@attrs.frozen(eq=False)
class Exponential(LifetimeDistribution):
    leaf = exponential

    rate: AlgebraTerm = parameter(Domain.RATE)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return from_cumulative_hazard(self.rate.call("weigh", t))

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return self.rate * self.probabilities(t)[1]

    def hazard(self, t: AlgebraTerm) -> AlgebraTerm:
        return self.rate

    def moment(self, order: int) -> AlgebraTerm:
        mean = 1 / self.rate
        return mean if order == 1 else 2 * mean**2

    def power_at_zero(self) -> float:
        return 1

    def stages(self) -> tuple[AlgebraTerm, AlgebraTerm]:
        return self.rate.like(1), self.rate

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return random.exponential() / self.rate
