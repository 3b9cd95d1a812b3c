"""The gamma distribution, whose density is proportional to t^(shape - 1)·exp(-t/scale)."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm, exp, log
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
def gamma(*, shape: Quantity, scale: Quantity) -> BuiltInLeaf:
    """A life whose density goes as t^(shape - 1)·exp(-t/scale). Its mean is shape·scale.

    `scale` is a time. `shape` is any number above 0 and, unlike Erlang's phases, has a derivative.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.mttf(hs.gamma(shape=2.5, scale="100 h"))).value, 6)
    250.0
    """
    return BuiltInLeaf(roles={"shape": A_NUMBER, "scale": A_TIME})


@attrs.frozen(eq=False)
class Gamma(LifetimeDistribution):
    leaf = gamma

    shape: AlgebraTerm = parameter(Domain.POSITIVE, finite=True)
    scale: AlgebraTerm = parameter(Domain.POSITIVE, finite=True)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return standard_gamma(self.shape, scaled(t, self.scale))

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return gamma_density(self.shape, scaled(t, self.scale)) / self.scale

    def moment(self, order: int) -> AlgebraTerm:
        mean = self.shape * self.scale
        return mean if order == 1 else mean * (mean + self.scale)

    def power_at_zero(self) -> AlgebraTerm:
        return self.shape

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return random.gamma(self.shape) * self.scale


def standard_gamma(shape: AlgebraTerm, x: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
    return shape.call("gamma_cdf", x), shape.call("gamma_survival", x)


def gamma_density(shape: AlgebraTerm, x: AlgebraTerm) -> AlgebraTerm:
    return exp((shape - 1).call("weigh", log(x)) - x - shape.call("log_gamma"))
