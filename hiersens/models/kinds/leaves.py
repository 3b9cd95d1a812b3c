"""The base of the built-in leaves, and the repairable ones: `repairable` and `proof_tested`.

A leaf is a model of one part with a closed form. The non-repairable ones are in `models/lifetimes`.
"""

from collections.abc import Iterator, Mapping

import attrs

from hiersens.expr.syntax import Name
from hiersens.models.base import Model, Quantity
from hiersens.models.checking.declaration import Checker, Declaration, declare
from hiersens.models.checking.dimensions import A_RATE, A_TIME, Role, Slot
from hiersens.models.parts import component


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BuiltInLeaf(Model):
    """A built-in leaf, whose `name` selects its closed form. `roles` has each input's dimension."""

    kind = "leaf"

    roles: Mapping[str, Role]


@declare.register(BuiltInLeaf)
@attrs.frozen
class LeafDeclaration(Declaration):
    model: Model

    def check(self, checker: Checker) -> None:
        """A leaf holds no expression: it has only its inputs."""

    def slots(self) -> Iterator[Slot]:
        assert isinstance(self.model, BuiltInLeaf)
        return ((Name(name), role) for name, role in self.model.roles.items())


@component
def repairable(*, mttf: Quantity, mttr: Quantity) -> BuiltInLeaf:
    """A unit that fails and is repaired, after exponential times with the means `mttf` and `mttr`.

    With λ = 1/mttf and μ = 1/mttr, a unit that starts up is down at time t with probability
    U(t) = λ/(λ + μ) · (1 - exp(-(λ + μ)·t)). Both inputs are times, such as 1000 or "2 yr".

    >>> import hiersens as hs
    >>> round(hs.solve(hs.repairable(mttf="990 h", mttr="10 h")).value, 12)
    0.01
    """
    return BuiltInLeaf(roles={"mttf": A_TIME, "mttr": A_TIME})


@component
def proof_tested(*, rate: Quantity, interval: Quantity, mttr: Quantity) -> BuiltInLeaf:
    """A unit whose failures stay hidden until a test, `interval` after its last test or repair.

    It fails at `rate`. A test takes no time, and a repair an exponential time with the mean `mttr`.
    With mttr = 0 it is down with probability 1 - exp(-rate·(t mod interval)).

    >>> import hiersens as hs
    >>> round(hs.solve(proof_tested(rate=1e-6, interval=1000, mttr=0)).value, 6)
    0.0005
    """
    return BuiltInLeaf(roles={"rate": A_RATE, "interval": A_TIME, "mttr": A_TIME})
