"""The Erlang distribution: the sum of `phases` independent exponential times with one `rate`."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_COUNT, A_RATE
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import LifetimeDistribution, VariateSource, parameter
from hiersens.models.lifetimes.gamma import gamma_density, standard_gamma
from hiersens.models.parts import component


@component
def erlang(*, phases: Quantity, rate: Quantity) -> BuiltInLeaf:
    """A unit that fails for good after `phases` exponential stages, each of which ends at `rate`.

    Its mean life is phases/rate. `phases` is a whole number, and `rate` is per unit of time.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.mttf(hs.erlang(phases=3, rate=0.01))).value, 6)
    300.0
    """
    return BuiltInLeaf(roles={"phases": A_COUNT, "rate": A_RATE})


@attrs.frozen(eq=False)
class Erlang(LifetimeDistribution):
    leaf = erlang

    phases: AlgebraTerm = parameter(Domain.POSITIVE, whole=True)
    rate: AlgebraTerm = parameter(Domain.RATE)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return standard_gamma(self.phases, self.rate.call("weigh", t))

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return self.rate * gamma_density(self.phases, self.rate.call("weigh", t))

    def moment(self, order: int) -> AlgebraTerm:
        mean = self.phases / self.rate
        return mean if order == 1 else mean * (self.phases + 1) / self.rate

    def power_at_zero(self) -> AlgebraTerm:
        return self.phases

    def stages(self) -> tuple[AlgebraTerm, AlgebraTerm]:
        return self.phases, self.rate

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return random.gamma(self.phases) / self.rate
