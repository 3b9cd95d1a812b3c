"""Fault trees and block diagrams."""

import math
from collections.abc import Iterator, Mapping
from typing import ClassVar

import attrs

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression, expression
from hiersens.models.base import Model, Role, expressions

_MANY = (1, math.inf)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Structure(Model):
    """Leaves under gates. `_connectives` gives each gate's least and most arguments."""

    _connectives: ClassVar[Mapping[str, tuple[int, float]]]

    top: Expression = attrs.field(converter=expression)

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        raise NotImplementedError

    @property
    def _gates(self) -> Mapping[str, Expression]:
        raise NotImplementedError

    def _defines(self, name: str) -> bool:
        return name in self._leaves or name in self._gates

    def __attrs_post_init__(self) -> None:
        for name, definition in (*self._leaves.items(), *self._gates.items()):
            if name in self.inputs or (name in self._leaves and name in self._gates):
                message = f"'{name}' is defined twice in '{self._title}'; rename one"
                raise ModelError(message, self._gates.get(name, definition).location)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from ((Role.EVENT, leaf) for leaf in self._leaves.values())
        yield from ((Role.GATE, gate) for gate in (*self._gates.values(), self.top))


@attrs.frozen(eq=False, kw_only=True, repr=False)
class FaultTree(Structure):
    """Gates over failures. An event is bound to a model, or to its probability of having failed."""

    kind = "fault_tree"
    _connectives: ClassVar = {
        **dict.fromkeys(("and", "or", "xor", "nand", "nor"), _MANY),
        "not": (1, 1),
        "atleast": (2, math.inf),
    }

    events: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    gates: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        return self.events

    @property
    def _gates(self) -> Mapping[str, Expression]:
        return self.gates


@attrs.frozen(eq=False, kw_only=True, repr=False)
class BlockDiagram(Structure):
    """Groups over what works. A block is bound to a model, or to its probability of working."""

    kind = "rbd"
    _connectives: ClassVar = {"series": _MANY, "parallel": _MANY, "kofn": (2, math.inf)}

    blocks: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    groups: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)

    @property
    def _leaves(self) -> Mapping[str, Expression]:
        return self.blocks

    @property
    def _gates(self) -> Mapping[str, Expression]:
        return self.groups


# The gates whose first argument is a count.
COUNTING = ("atleast", "kofn")
