"""The normal distribution, with its share below 0 moved to 0."""

import attrs

from hiersens.expr.graph import Domain
from hiersens.expr.terms import AlgebraTerm
from hiersens.models.base import Quantity
from hiersens.models.checking.dimensions import A_TIME
from hiersens.models.kinds.leaves import BuiltInLeaf
from hiersens.models.lifetimes.distribution import (
    Atom,
    LifetimeDistribution,
    VariateSource,
    normal_density,
    parameter,
    standard_normal,
)
from hiersens.models.parts import component


@component
def normal(*, mean: Quantity, sd: Quantity) -> BuiltInLeaf:
    """A unit that wears out, and has failed by time t with probability Φ((t - mean)/sd).

    `mean` and `sd` are times. The mass below 0, Φ(-mean/sd), has failed from the start.

    >>> import hiersens as hs
    >>> round(hs.solve(hs.reliability(hs.normal(mean="500 h", sd="60 h"), "440 h")).value, 4)
    0.8413
    """
    return BuiltInLeaf(roles={"mean": A_TIME, "sd": A_TIME})


@attrs.frozen(eq=False)
class Normal(LifetimeDistribution):
    leaf = normal

    mean: AlgebraTerm = parameter(Domain.RATE)
    sd: AlgebraTerm = parameter(Domain.POSITIVE, finite=True)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        return standard_normal((t - self.mean) / self.sd)

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return normal_density((t - self.mean) / self.sd) / self.sd

    def moment(self, order: int) -> AlgebraTerm:
        """For max(X, 0), by parts: m_1 = μ·Φ(μ/σ) + σ·φ(μ/σ), and m_2 = μ·m_1 + σ²·Φ(μ/σ)."""
        z = self.mean / self.sd
        above = standard_normal(z)[0]
        first = self.mean * above + self.sd * normal_density(z)
        return first if order == 1 else self.mean * first + self.sd**2 * above

    def atoms(self) -> list[Atom]:
        start = self.mean.like(0)
        return [Atom(start, self.probabilities(start)[0])]

    def power_at_zero(self) -> float:
        return 1

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return (self.mean + random.normal() * self.sd).call("max", 0)
