"""A tree with its submodels as one formula: as it is written, and as the BDD sees it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hiersens.boolean.formula import Formula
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


class Logic(NamedTuple):
    """Variable i of `formula` is the failure of leaves[i], whose path is paths[i]."""

    formula: Formula
    paths: list[str]
    leaves: list[Component]

    @property
    def lone_leaf(self) -> Component | None:
        """The leaf whose failure is the top's, if that is all there is."""
        return self.leaves[0] if self.formula == Formula(1, (), 2) else None


class Dormancy(NamedTuple):
    """A leaf's rates are scaled by `factor` while the node `spare` is not in use."""

    spare: int
    factor: Node


class Pool(NamedTuple):
    """A crew or a shelf, by its `noun` and its path, with the `variables` that share it."""

    noun: str
    path: str
    variables: tuple[int, ...]


class WrittenDynamicGate(NamedTuple):
    """The kind of a dynamic gate or dependency, and where the model defines it."""

    kind: DynamicKind
    location: Location | None


class Outline(NamedTuple):
    """Logic that may still have dynamic gates. `names` gives each named gate's literal.

    `places`, which holds every dynamic gate, and `dormancy` are by node.
    """

    logic: Logic
    names: dict[str, int]
    dynamic_gates: dict[int, WrittenDynamicGate]
    dormancy: dict[int, list[Dormancy]]
    pools: tuple[Pool, ...] = ()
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
