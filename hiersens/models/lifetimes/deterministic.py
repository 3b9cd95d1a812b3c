"""The deterministic distribution, which has all its probability at one time."""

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
    parameter,
)
from hiersens.models.parts import component


@component
def deterministic(*, time: Quantity) -> BuiltInLeaf:
    """A unit that fails at exactly `time`, or a clock that fires then.

    >>> import hiersens as hs
    >>> hs.solve(hs.mttf(hs.deterministic(time="2 d"))).value
    48.0
    """
    return BuiltInLeaf(roles={"time": A_TIME})


@attrs.frozen(eq=False)
class Deterministic(LifetimeDistribution):
    leaf = deterministic

    time: AlgebraTerm = parameter(Domain.TIME)

    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        over = t.call(">=", self.time)
        return over, 1 - over

    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        return t.like(0)

    def moment(self, order: int) -> AlgebraTerm:
        return self.time**order

    def atoms(self) -> list[Atom]:
        return [Atom(self.time, self.time.like(1))]

    def draw(self, random: VariateSource) -> AlgebraTerm:
        return self.time
