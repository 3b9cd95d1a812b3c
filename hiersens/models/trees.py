"""Fault trees and block diagrams."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import ClassVar, TypeGuard

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, expression
from hiersens.models.base import Model, Role, Value, by_name, expressions, is_local, texts

_MANY, _SEVERAL = (1, math.inf), (2, math.inf)
# The gates whose first argument is a number.
NUMBERED = ("atleast", "kofn", "pdep", "house")
DEPENDENCIES = {"fdep": _SEVERAL, "pdep": (3, math.inf), "seq": _SEVERAL, "mutex": _SEVERAL}
# Each common-cause model, and the level of its first factor.
CAUSE_MODELS = {"beta": 2, "mgl": 2, "alpha": 1, "phi": 1}


def event_arguments(gate: Call) -> tuple[Expression, ...]:
    return (
        gate.arguments[:1]
        if gate.function == "state"
        else gate.arguments[gate.function in NUMBERED :]
    )


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Structure(Model):
    """Leaves under gates. `_connectives` gives each gate's least and most arguments."""

    _connectives: ClassVar[Mapping[str, tuple[int, float]]]

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        raise NotImplementedError

    @property
    def _gates(self) -> Mapping[str, Expression]:
        raise NotImplementedError

    @property
    def _roots(self) -> list[Expression]:
        """The gates that act although nothing names them."""
        raise NotImplementedError

    def _defines(self, name: str) -> bool:
        return name in self._leaves or name in self._gates

    def _is_gate(self, part: Expression) -> TypeGuard[Call]:
        """A model may have a gate's name, and takes keywords."""
        return type(part) is Call and part.function in self._connectives and bool(part.arguments)

    def __attrs_post_init__(self) -> None:
        for name, definition in (*self._leaves.items(), *self._gates.items()):
            if name in self.inputs or (name in self._leaves and name in self._gates):
                message = f"'{name}' is defined twice in '{self._title}'; rename one"
                raise ModelError(message, self._gates.get(name, definition).location)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from ((Role.EVENT, leaf) for leaf in self._leaves.values())
        yield from ((Role.GATE, gate) for gate in (*self._gates.values(), *self._roots))


def _cause_model(name: str) -> str:
    return name.lower().removesuffix("-factor")


def _factors(given: Value | Iterable[Value]) -> tuple[Expression, ...]:
    return tuple(map(expression, given if isinstance(given, list | tuple) else [given]))


@attrs.frozen(eq=False, kw_only=True)
class CommonCause:
    """Events that can fail together. `total` is a member's whole probability, or its `exponential`
    or `repairable` leaf; `factors` share it out among the subsets of the members."""

    model: str = attrs.field(converter=_cause_model)
    members: tuple[str, ...] = attrs.field(converter=texts)
    total: Expression = attrs.field(converter=expression)
    factors: tuple[Expression, ...] = attrs.field(converter=_factors)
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
class FaultTree(Structure):
    """Gates over failures. An event is bound to a model, or to its probability of having failed.

    With `expose_gates`, each gate is also a model of the system, under its own name.
    """

    kind = "fault_tree"
    _connectives: ClassVar = {
        **dict.fromkeys(("and", "or", "xor", "nand", "nor", "pand", "por", "spare"), _MANY),
        **dict.fromkeys(("not", "house"), (1, 1)),
        **dict.fromkeys(("atleast", "state"), _SEVERAL),
    }

    top: Expression = attrs.field(converter=expression)
    events: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    gates: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    common_cause: Mapping[str, CommonCause] = attrs.field(factory=dict, converter=by_name)
    dependencies: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    dormancy: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    expose_gates: bool = False

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        return self.events

    @property
    def _gates(self) -> Mapping[str, Expression]:
        return self.gates

    @property
    def _roots(self) -> list[Expression]:
        return [self.top]

    @functools.cached_property
    def _group_of(self) -> dict[str, str]:
        return {m: name for name, group in self.common_cause.items() for m in group.members}

    def _defines(self, name: str) -> bool:
        return name in self.events or name in self.gates or name in self._group_of

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        taken = {*self.events, *self.gates, *self.inputs}
        for group in self.common_cause.values():
            if twice := taken.intersection(group.members):
                message = f"'{min(twice)}' is defined twice; a group defines its members itself"
                raise ModelError(message, group.location)
            taken.update(group.members)
        for name, factor in self.dormancy.items():
            if name not in self.events:
                message = f"unknown event '{name}' under 'dormancy'; {suggest(name, self.events)}"
                raise ModelError(message, factor.location)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from super()._parts()
        yield from ((Role.DEPENDENCY, part) for part in self.dependencies.values())
        yield from ((Role.NUMBER, factor) for factor in self.dormancy.values())
        for group in self.common_cause.values():
            yield Role.EVENT, group.total
            yield from ((Role.NUMBER, factor) for factor in group.factors)

    def _branch(self, gate: str) -> "FaultTree":
        place = self.gates[gate].location
        return attrs.evolve(self, name=gate, top=Name(gate, location=place), location=place)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Blocks(Structure):
    """Groups over what works. A block is bound to a model, or to its probability of working."""

    _connectives: ClassVar = {
        **dict.fromkeys(("series", "parallel"), _MANY),
        **dict.fromkeys(("kofn", "state"), _SEVERAL),
    }

    blocks: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    groups: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        return self.blocks

    @property
    def _gates(self) -> Mapping[str, Expression]:
        return self.groups


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BlockDiagram(Blocks):
    """Blocks in series, in parallel, or k of n. A number bound to a block is P(it works)."""

    kind = "rbd"

    top: Expression = attrs.field(converter=expression)

    @property
    def _roots(self) -> list[Expression]:
        return [self.top]


def is_event(part: Expression, tree: Structure) -> bool:
    """Whether `part` is built from events of `tree`, where it could be a number or a model."""
    return tree._is_gate(part) or (is_local(part) and tree._defines(part.name))
