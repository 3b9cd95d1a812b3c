"""Defines `FaultTree`, `BlockDiagram` and `CommonCause`. Their fields are the model file's keys."""

from collections.abc import Mapping

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Expression, expression
from hiersens.models.base import Model, by_name, each_a, expressions, several, texts
from hiersens.models.checking.declaration import declare
from hiersens.models.kinds.trees.crews_and_standby import Crew, Shelf, Standby
from hiersens.models.kinds.trees.event_texts import event, named_gates
from hiersens.models.kinds.trees.outputs import Load

# Each common-cause model, and the level of its first factor.
CAUSE_MODELS = {"beta": 2, "mgl": 2, "alpha": 1, "phi": 1}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class StructureModel(Model):
    """The base of the models that combine leaves by gates.

    `crews`, `spares` and `standby` make some leaves dependent. `descriptions` has texts for
    drawings.
    """

    crews: Mapping[str, Crew] = attrs.field(factory=dict, converter=by_name, validator=each_a(Crew))
    spares: Mapping[str, Shelf] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Shelf)
    )
    standby: Mapping[str, Standby] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Standby)
    )
    descriptions: Mapping[str, str] = attrs.field(factory=dict, converter=by_name)

    attributes: Mapping[str, Mapping[str, str]] = attrs.field(factory=dict, converter=by_name)

    def __attrs_post_init__(self) -> None:
        declare(self).check_form()


def _cause_model(name: str) -> str:
    return name.lower().removesuffix("-factor")


@attrs.frozen(eq=False, kw_only=True)
class CommonCause:
    """A group of events that can fail together. The group defines its `members`.

    `total` is a member's whole probability, or one part with constant failure rates, such as
    `repairable`, `periodically_tested` or a `safety_group` of one channel. `factors` share it out
    among the subsets of the members, by the `model` "beta", "mgl", "alpha" or "phi".
    With the factor β, a member fails alone with (1 - β)·total, and all together with β·total.

    >>> import hiersens as hs
    >>> pumps = hs.CommonCause(model="beta", members=["a", "b"], total=0.01, factors=0.1)
    >>> round(hs.solve(hs.FaultTree(common_cause={"pumps": pumps}, top="and(a, b)")).value, 6)
    0.001081
    """

    model: str = attrs.field(converter=_cause_model)
    members: tuple[str, ...] = attrs.field(converter=texts)
    total: Expression = attrs.field(converter=expression)
    factors: tuple[Expression, ...] = attrs.field(converter=several)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if self.model not in CAUSE_MODELS:
            problem = (
                f"unknown common-cause model '{self.model}'; {suggest(self.model, CAUSE_MODELS)}"
            )
        elif len(set(self.members)) < max(2, len(self.members)):
            problem = "a common-cause group needs 2 or more members, each listed once"
        else:
            size = len(self.members)
            most = 1 if self.model == "beta" else size + 1 - CAUSE_MODELS[self.model]
            if 1 <= len(self.factors) <= most:
                return
            problem = (
                f"the {self.model} model of {size} members takes 1 to {most} factors, "
                f"not {len(self.factors)}; no level can be above the size of the group"
            )
        raise ModelError(problem, self.location)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Failures(StructureModel):
    """Gates over events, each of which is bound to a model or to its probability of failure."""

    events: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    gates: Mapping[str, Expression] = attrs.field(factory=dict, converter=named_gates)
    common_cause: Mapping[str, CommonCause] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(CommonCause)
    )
    dependencies: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    dormancy: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class FaultTree(Failures):
    """Gates over failures, of which `top` is the failure of the whole.

    Each name under `events` is one physical thing, bound to a model or to its probability of
    having failed. Named in two gates, or handed to two submodels, it is shared. `gates` names
    parts of the logic, and `common_cause` holds groups of events that can fail together.
    `dependencies` holds fdep, pdep, seq and mutex, and `dormancy` scales the failure rates of an
    event while it waits as a spare. With `expose_gates`, each gate is also a model of the system,
    under its own name. `rewards` names expressions in the events, each 1 while it has failed,
    and `loads` the demands that they have to meet.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"power": 0.01, "a": 0.1, "b": 0.2}, top="or(power, and(a, b))")
    >>> round(hs.solve(tree).value, 12)
    0.0298
    """

    kind = "fault_tree"

    top: Expression = attrs.field(converter=event)
    expose_gates: bool = False
    rewards: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    loads: Mapping[str, Load] = attrs.field(factory=dict, converter=by_name, validator=each_a(Load))


class RoutineDormancyTree(FaultTree):
    """A tree from a format that gives any event a dormancy, so an unused one causes no warning."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Blocks(StructureModel):
    """Groups over what works. A block is bound to a model, or to its probability of working."""

    blocks: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    groups: Mapping[str, Expression] = attrs.field(factory=dict, converter=named_gates)
    rewards: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    loads: Mapping[str, Load] = attrs.field(factory=dict, converter=by_name, validator=each_a(Load))


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BlockDiagram(Blocks):
    """Blocks in series, in parallel, or k of n, of which `top` is the working of the whole.

    Each name under `blocks` is one physical thing, bound to a model or to its probability of
    *working*. `groups` names parts of the diagram. `rewards` names expressions in the blocks and
    groups, each 1 while it works, and `loads` the demands that they have to meet.

    >>> import hiersens as hs
    >>> line = hs.BlockDiagram(blocks={"a": 0.9, "b": 0.8}, top="parallel(a, b)")
    >>> round(hs.solve(hs.availability(line)).value, 12)
    0.98
    """

    kind = "rbd"

    top: Expression = attrs.field(converter=event)
