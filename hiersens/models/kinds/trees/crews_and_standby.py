"""Dependencies between parts: shared repair crews, shared spares, and standby groups."""

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Number, expression
from hiersens.models.base import one_or_more, optional


def _require_some(names: tuple[str, ...], key: str, location: Location | None) -> None:
    if not names:
        raise ModelError(f"'{key}' is empty; list at least one part", location)


@attrs.frozen(eq=False, kw_only=True)
class Crew:
    """`size` repairers, who share the repair of the parts under `repairs`.

    The list names leaves, copies, paths such as "a.pump", or whole submodels, most urgent first.
    The crew works on the first `size` parts that have failed and have their spare, and a more
    urgent part interrupts a less urgent one.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=1, mttr=1)
    >>> pair = hs.BlockDiagram(
    ...     blocks={"pumps": hs.copies(2, pump)},
    ...     crews={"fitter": hs.Crew(size=1, repairs=["pumps"])},
    ...     top="parallel(pumps)",
    ... )
    >>> round(hs.solve(pair).value, 12)
    0.4
    """

    size: Expression = attrs.field(default=Number(1.0), converter=expression)
    repairs: tuple[str, ...] = attrs.field(converter=one_or_more)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        _require_some(self.repairs, "repairs", self.location)


@attrs.frozen(eq=False, kw_only=True)
class Shelf:
    """A `stock` of spares for the parts under `for_`, which a model file calls `for`.

    A part that fails takes a spare, and a new one is ordered at that moment. Each order arrives
    after its own exponential time, whose mean is `lead_time`. While the shelf is empty a part
    waits, and a delivery goes to the first part of the list that does.

    >>> import hiersens as hs
    >>> line = hs.BlockDiagram(
    ...     blocks={"pump": hs.repairable(mttf="96 h", mttr="1 h")},
    ...     spares={"store": hs.Shelf(stock=0, lead_time="3 h", for_=["pump"])},
    ...     top="pump",
    ... )
    >>> round(hs.solve(line).value, 12)
    0.04
    """

    stock: Expression = attrs.field(converter=expression)
    lead_time: Expression = attrs.field(converter=expression)
    for_: tuple[str, ...] = attrs.field(converter=one_or_more)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        _require_some(self.for_, "for", self.location)


@attrs.frozen(eq=False, kw_only=True)
class Standby:
    """A group that works while `needed` of its `members` run. The others stand by.

    The members are leaves, copies, gates or submodels, in the order in which they are called.
    While one stands by, what it has of its own fails at `dormancy` times its usual rates, which
    by default is 0. When a running member fails, the first idle one that works is called. It runs
    after an exponential time with the mean `switch_over`, unless it fails to start, which it does
    with the probability `failure_to_start`. A repaired member stands by until it is called.
    With `switch_back`, the first `needed` members instead run whenever they work, and relieve the
    others at once.

    A failure to start is put right in the mean time `start_repair`. Without that, each member
    must be one part with two states, and a failure to start is a failure of that part.

    >>> import hiersens as hs
    >>> pump = hs.exponential(rate=0.01)
    >>> pair = hs.BlockDiagram(
    ...     blocks={"duty": pump, "spare": pump},
    ...     standby={"pumps": hs.Standby(members=["duty", "spare"], failure_to_start=0.1)},
    ...     top="pumps",
    ... )
    >>> round(hs.solve(hs.mttf(pair)).value, 9)
    190.0
    """

    members: tuple[str, ...] = attrs.field(converter=one_or_more)
    needed: Expression = attrs.field(default=Number(1.0), converter=expression)
    dormancy: Expression | None = attrs.field(default=None, converter=optional)
    failure_to_start: Expression | None = attrs.field(default=None, converter=optional)
    switch_over: Expression | None = attrs.field(default=None, converter=optional)
    start_repair: Expression | None = attrs.field(default=None, converter=optional)
    switch_back: bool = False
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        _require_some(self.members, "members", self.location)
        if self.start_repair is not None and self.failure_to_start is None:
            message = "'start_repair' has no effect; give a 'failure_to_start' too, or remove it"
            raise ModelError(message, self.location)
