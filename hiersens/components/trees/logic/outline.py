"""A tree as a Boolean formula over the failures of its leaves, in two forms.

A `TreeOutline` is the tree as it is written, with its names, its dynamic gates and its shared
resources. The `TreeLogic` in it is the formula with its leaves, which a binary decision diagram can
evaluate once it has no dynamic gate. `boolean/formula.py` defines nodes and literals.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hiersens.boolean.formula import BooleanFormula
from hiersens.errors import Location
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component
from hiersens.structure.tree import DynamicKind

# The threshold that a formula holds for every dynamic gate, whose kind is in the outline. A formula
# with such a gate only records the wiring: it is never evaluated, or used as the key of a cache.
DYNAMIC_PLACEHOLDER = -2

PRIORITY_ANDS = (DynamicKind.PAND, DynamicKind.STRICT_PAND)
PRIORITY_GATES = (*PRIORITY_ANDS, DynamicKind.POR, DynamicKind.STRICT_POR)
RESTRICTIONS = (DynamicKind.SEQ, DynamicKind.MUTEX)  # They forbid some orders of failure.
DEPENDENCIES = (DynamicKind.FDEP, *RESTRICTIONS)  # They act on their inputs, and have no output.


class TreeLogic(NamedTuple):
    """Variable i of `formula` is the failure of leaves[i], whose path is paths[i]."""

    formula: BooleanFormula
    paths: list[str]
    leaves: list[Component]

    @property
    def lone_leaf(self) -> Component | None:
        """The only leaf, if the formula is just that leaf's failure."""
        return self.leaves[0] if self.formula == BooleanFormula(1, (), 2) else None


class LeafDormancy(NamedTuple):
    """A leaf's rates are scaled by `factor` while the node `spare` is not in use."""

    spare: int
    factor: Node


class SharedResource(NamedTuple):
    """A crew or a shelf of spares, as `noun` says, with the `variables` that share it."""

    noun: str
    path: str
    variables: tuple[int, ...]


class WrittenDynamicGate(NamedTuple):
    """The kind of a dynamic gate or dependency, and where the model defines it."""

    kind: DynamicKind
    location: Location | None


class TreeOutline(NamedTuple):
    """The formula of a tree as it is written, which may have dynamic gates.

    `names` gives each named gate's literal. `dynamic_gates`, which includes the dependencies, and
    `dormancy` are by node.
    """

    logic: TreeLogic
    names: dict[str, int]
    dynamic_gates: dict[int, WrittenDynamicGate]
    dormancy: dict[int, list[LeafDormancy]]
    pools: tuple[SharedResource, ...] = ()
    members: Mapping[int, Sequence[int]] = {}  # The literals in each standby group, by its node.

    def shared_by(self) -> dict[int, list[str]]:
        """Return, by the node of each leaf that has any, its crew and its shelf in words."""
        found: dict[int, list[str]] = {}
        for noun, path, variables in self.pools:
            for variable in variables:
                found.setdefault(variable + 1, []).append(f"{noun}: {path}")
        return found

    @property
    def dependencies(self) -> list[int]:
        return self.nodes_of(*DEPENDENCIES)

    @property
    def places(self) -> dict[int, Location | None]:
        """The location of each dynamic gate, by node."""
        return {node: gate.location for node, gate in self.dynamic_gates.items()}

    def nodes_of(self, *kinds: DynamicKind) -> list[int]:
        """Return the nodes of the dynamic gates of these kinds."""
        return [node for node, gate in self.dynamic_gates.items() if gate.kind in kinds]
