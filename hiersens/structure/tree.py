"""The expanded tree: a structure in which every name, copy and submodel has been resolved.

Each node stands for a failure, in a block diagram too. Nodes are immutable and compare by identity,
so an event that several gates share is one node. A leaf holds its expression unevaluated, since the
solver and the simulator each have their own kind of number.
"""

import enum
from collections.abc import Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import attrs

from hiersens.expr.syntax import Call, Expression
from hiersens.models.base import Model
from hiersens.models.kinds.networks import Link, NetworkDeclaration
from hiersens.models.kinds.trees import CommonCause, Crew, Shelf, Standby, StructureDeclaration
from hiersens.structure.repair_resources import ServedLeaf

ScopeT = TypeVar("ScopeT")  # What a reader knows of the inputs of one use of a tree.


class StaticKind(enum.Enum):
    """The gates whose output depends only on which inputs have failed."""

    AND = "and"
    OR = "or"
    ATLEAST = "atleast"
    XOR = "xor"
    NOT = "not"
    NAND = "nand"
    NOR = "nor"
    SERIES = "series"
    PARALLEL = "parallel"
    KOFN = "kofn"


class DynamicKind(enum.Enum):
    """The gates of a dynamic fault tree. The last three are dependencies, which have no output."""

    PAND = "pand"
    POR = "por"
    STRICT_PAND = "strict_pand"
    STRICT_POR = "strict_por"
    SPARE = "spare"
    FDEP = "fdep"
    SEQ = "seq"
    MUTEX = "mutex"


_NEGATING = frozenset({StaticKind.NOT, StaticKind.NAND, StaticKind.NOR})


@attrs.frozen(eq=False)
class TreeUse:
    """One use of a tree, a diagram or a network. The paths of its parts start with `prefix`."""

    declaration: StructureDeclaration
    prefix: str


@attrs.frozen(eq=False)
class TreeNode:
    """A failure, which is defined in `use`."""

    use: TreeUse
    inputs: tuple["TreeNode", ...]


@attrs.frozen(eq=False)
class TreeLeaf(TreeNode):
    """One physical thing, or one cause of failure."""

    path: str


@attrs.frozen(eq=False)
class BasicEvent(TreeLeaf):
    """A leaf that `part` binds to a `model`, or else to a probability.

    `states` holds what gates ask of a leaf with several states, by its text. The key "" asks for
    its failure. `like` is an earlier copy that differs only in its path.
    """

    part: Expression
    model: Model | None
    states: Mapping[str, Expression] | None = None
    like: "BasicEvent | None" = None


@attrs.frozen(eq=False)
class CommonCauseUse:
    """One use of a common-cause group. `sizes` are those of the subsets that can fail together."""

    name: str
    definition: CommonCause
    sizes: tuple[int, ...]


@attrs.frozen(eq=False)
class CommonCauseEvent(TreeLeaf):
    """The cause that fails just these `members` of a group."""

    group: CommonCauseUse
    members: tuple[str, ...]


@attrs.frozen(eq=False)
class CommonCauseMember(TreeNode):
    """A member of a group, which fails with any of its causes. It has none if the group is not
    split.
    """

    path: str
    group: CommonCauseUse


@attrs.frozen(eq=False)
class HouseEvent(TreeNode):
    has_failed: bool


@attrs.frozen(eq=False)
class CopiedEvents(TreeNode):
    """What `copies(n, ...)` stands for. It is no failure itself, and so no input of a gate.

    `copies` holds each copy, which may be copies in turn, and `inputs` all the events in them.
    """

    path: str
    copies: tuple[TreeNode, ...]


@attrs.frozen(eq=False)
class TreeGate(TreeNode):
    """`arguments` are its inputs as they are written, with each set of copies as one."""

    arguments: tuple[TreeNode, ...]


@attrs.frozen(eq=False)
class StaticGate(TreeGate):
    """A Boolean gate. Except for `xor`, it tests whether `threshold` or more inputs have failed."""

    kind: StaticKind
    threshold: int

    @property
    def negates(self) -> bool:
        return self.kind in _NEGATING


@attrs.frozen(eq=False)
class StateGate(TreeNode):
    """In a fault tree it fails while its one input is in any of the `states`. In a diagram it works
    while that is so."""

    states: tuple[Expression, ...]


@attrs.frozen(eq=False)
class DynamicGate(TreeGate):
    """A gate for which the order of failures matters. `call` is how it was written."""

    kind: DynamicKind
    call: Call


@attrs.frozen(eq=False)
class Dependency(DynamicGate):
    """An fdep, a seq or a mutex. A pdep is an fdep that acts only if `chance` has occurred too."""

    name: str
    chance: TreeNode | None


@attrs.frozen(eq=False)
class StandbyGate(TreeGate):
    """A standby group, whose inputs are its members. It works while `needed` of them run."""

    path: str
    definition: Standby
    needed: int


@attrs.frozen(eq=False)
class NetworkGate(TreeNode):
    """The failure of a network: its first terminal does not reach all the others.

    The inputs are the links, and then the nodes that can fail, as the model lists them. `order` has
    all the nodes, and `links` all the links, breadth first from the first terminal.
    """

    network: NetworkDeclaration
    order: tuple[str, ...]
    links: Mapping[Link, TreeNode]
    nodes: Mapping[str, TreeNode]


@attrs.frozen(eq=False)
class Submodel(TreeNode):
    """The whole of `use`. It fails with its top, which is its one input."""

    dependencies: tuple[Dependency, ...]


class DormantSpare(NamedTuple):
    """The `leaves` age at `factor` times their usual speed while `spare` is not in use."""

    use: TreeUse
    path: str
    factor: Expression
    spare: TreeNode
    leaves: tuple[TreeLeaf, ...]


class RepairResource(NamedTuple):
    """A crew or a shelf of spares, with the leaves that share it, most urgent first."""

    use: TreeUse
    path: str
    definition: Crew | Shelf
    title: str
    listed: tuple[ServedLeaf, ...]


@attrs.frozen(eq=False)
class ExpandedTree(Generic[ScopeT]):
    """A tree with all its names, copies and submodels resolved.

    Attributes:
        root: The model itself.
        nodes: Every node after its inputs, in the order in which the model first names them.
        leaves: The leaves among them, which `ServedLeaf.leaf` counts.
        scopes: The inputs of each use of a tree.
        names: The named gates, submodels, dependencies and common-cause members, by path.
        events: What each name stands for in each use. A name comes after those under it.
        is_whole: Whether every submodel is expanded. If not, one that is handed no event is a leaf.
    """

    root: Submodel
    nodes: tuple[TreeNode, ...]
    leaves: tuple[TreeLeaf, ...]
    scopes: Mapping[TreeUse, ScopeT]
    names: Mapping[str, TreeNode]
    events: tuple[tuple[TreeUse, str, TreeNode], ...]
    dormant: tuple[DormantSpare, ...]
    resources: tuple[RepairResource, ...]
    is_whole: bool


def events_in(nodes: Iterable[TreeNode]) -> tuple[TreeNode, ...]:
    """Return the nodes, with each set of copies replaced by its events."""
    found: list[TreeNode] = []
    for node in nodes:
        if type(node) is CopiedEvents:
            found += node.inputs
        else:
            found.append(node)
    return tuple(found)


def leaves_under(root: TreeNode) -> list[TreeLeaf]:
    """Return the leaves at or under a node, depth first and from the left."""
    seen, stack = dict[TreeNode, None](), [root]
    while stack:
        if (node := stack.pop()) not in seen:
            seen[node] = None
            stack += reversed(node.inputs)
    return [node for node in seen if isinstance(node, TreeLeaf)]
