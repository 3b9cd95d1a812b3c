"""The items of a fault tree, a block diagram or a network: one for each box of its picture.

They are read from the expanded tree, so gates, copies and submodels stay as the model writes them.
Each item keeps its *literal*: the node of the solver's Boolean formula, or its negation, that is
true while the item has failed. `numbers.py` finds probabilities by these literals.
"""

from collections.abc import Callable, Iterable, Iterator

import attrs

from hiersens.components.trees.logic.encoding import GraphEnvironment, TreeEncoding
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import listed
from hiersens.expr.syntax import Name, name_in
from hiersens.hierarchy.component import Component
from hiersens.models.base import Model
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.structure.expansion import expand
from hiersens.structure.tree import (
    BasicEvent,
    CommonCauseEvent,
    CommonCauseMember,
    CopiedEvents,
    Dependency,
    DynamicGate,
    HouseEvent,
    NetworkGate,
    StandbyGate,
    StateGate,
    StaticGate,
    StaticKind,
    Submodel,
    TreeLeaf,
    TreeNode,
)

# The kinds of item that are no gate. A gate's kind is its function, such as "and" or "kofn".
EVENT, HOUSE, COPIES, SUBMODEL, NETWORK = "event", "house", "copies", "submodel", "network"


@attrs.define(eq=False)
class DiagramItem:
    """A box of a drawing: an event, a gate, a set of copies, a submodel or a network.

    It has failed while its `literal` is true. A submodel's inputs are its top and then its
    dependencies. An item that `continues` a gate holds some of the inputs of a gate that has too
    many for a sheet, and has no literal.
    """

    kind: str
    literal: int | None = None
    inputs: "list[DiagramItem]" = attrs.Factory(list)
    name: str = ""
    path: str = ""
    description: str = ""
    in_tree: bool = True  # Whether a fault tree defines it, and not a diagram.
    needed: int = 0  # The k of a vote.
    threshold: int | None = None  # How many failed inputs fail it, if that is all its logic.
    is_dynamic: bool = False  # Whether it is a dynamic gate or a dependency.
    is_standby: bool = False  # Whether only the inputs that are needed run.
    continues: bool = False
    pools: tuple[str, ...] = ()  # The crews and shelves of spares that serve it or its parts.
    leaf: Component | None = None
    by_state: "DiagramItem | None" = None  # A multistate event as gates over its exclusive states.
    model: Model | None = None  # Of a submodel or a leaf.
    network: NetworkDeclaration | None = None  # Its inputs are the links, and then the nodes.

    @property
    def is_gate(self) -> bool:
        return self.kind not in (EVENT, HOUSE, COPIES, SUBMODEL, NETWORK)

    @property
    def count(self) -> int:
        """How many inputs of a gate it stands for."""
        return self.input_count if self.kind == COPIES or self.continues else 1

    @property
    def input_count(self) -> int:
        return sum(each.count for each in self.inputs)

    @property
    def shown(self) -> "DiagramItem":
        """The item whose symbol and number it shows: itself, or the first of its copies."""
        item = self
        while item.kind == COPIES and item.inputs:
            item = item.inputs[0]
        return item


def pool_users(network: DiagramItem) -> Iterator[str]:
    """Yield, for each crew and shelf of a network, the words that say which parts it serves."""
    for pool in network.pools:
        users = [part.name or part.path for part in network.inputs if pool in part.pools]
        yield f"{pool.replace(':', '', 1)} serves {listed(users, 6)}"


def bottom_up(
    root: DiagramItem, inputs: Callable[[DiagramItem], list[DiagramItem]] = lambda item: item.inputs
) -> Iterator[DiagramItem]:
    """Yield each item at or under `root` once, after its `inputs`."""
    seen, stack = {root}, [(root, iter(inputs(root)))]
    while stack:
        for below in stack[-1][1]:
            if below not in seen:
                seen.add(below)
                stack.append((below, iter(inputs(below))))
                break
        else:
            yield stack.pop()[0]


class _ItemReader:
    """Makes the item of each node of an expanded tree."""

    def __init__(self, encoding: TreeEncoding) -> None:
        self._encoding, self._catalog = encoding, encoding.context.catalog
        renumbered = encoding.builder.renumbered(0)[1]
        self._literals = {node: renumbered[own] for node, own in encoding.literals.items()}
        self.items: dict[TreeNode, DiagramItem] = {}
        for node in encoding.tree.nodes:
            self.items[node] = self._item(node)
        for use, name, node in encoding.tree.events:
            item = self.items[node]
            if not item.name and not name.startswith("#"):
                item.name, item.path = name, use.prefix + name
            if description := use.declaration.descriptions.get(name):
                for each in (item, *item.inputs) if item.kind == COPIES else (item,):
                    each.description = description

    def _of(self, nodes: Iterable[TreeNode]) -> list[DiagramItem]:
        return [self.items[node] for node in nodes]

    def _item(self, node: TreeNode) -> DiagramItem:
        literal, in_tree = self._literals.get(node), node.use.declaration.over_failures
        if isinstance(node, TreeLeaf):
            return self._leaf(node, literal)
        if isinstance(node, StaticGate):
            item = DiagramItem(node.kind.value, literal, self._of(node.arguments), in_tree=in_tree)
            working = len(node.inputs) - node.threshold + 1
            votes = {StaticKind.ATLEAST: node.threshold, StaticKind.KOFN: working}
            item.needed = votes.get(node.kind, 0)
            if not node.negates and node.kind is not StaticKind.XOR:
                item.threshold = node.threshold
            return item
        if isinstance(node, Submodel):
            return self._submodel(node, literal)
        if isinstance(node, CopiedEvents):
            return self._copies(node)
        if isinstance(node, Dependency):
            inputs = self._of([*node.arguments, *filter(None, [node.chance])])
            description = node.use.declaration.descriptions.get(node.name, "")
            path = node.use.prefix + node.name
            return DiagramItem(
                node.call.function, None, inputs, node.name, path, description, is_dynamic=True
            )
        if isinstance(node, DynamicGate):
            inputs = self._of(node.arguments)
            return DiagramItem(node.kind.value, literal, inputs, in_tree=in_tree, is_dynamic=True)
        if isinstance(node, StandbyGate):
            kind, members = "spare" if in_tree else "kofn", self._of(node.arguments)
            return DiagramItem(
                kind, literal, members, in_tree=in_tree, needed=node.needed, is_standby=True
            )
        if isinstance(node, CommonCauseMember):
            kind = "or" if in_tree else "series"
            return DiagramItem(kind, literal, self._of(node.inputs), in_tree=in_tree, threshold=1)
        if isinstance(node, StateGate):
            (event,) = node.inputs
            assert isinstance(event, BasicEvent)
            name = event.path.removeprefix(node.use.prefix)
            states = "in the state " + " or ".join(map(name_in, node.states))
            return DiagramItem(EVENT, literal, [], name, event.path, states, in_tree)
        if isinstance(node, NetworkGate):
            return DiagramItem(NETWORK, literal, self._of(node.inputs), network=node.network)
        assert isinstance(node, HouseEvent)
        return DiagramItem(HOUSE, literal, in_tree=in_tree)

    def _leaf(self, node: TreeLeaf, literal: int | None) -> DiagramItem:
        if literal is None or (leaf := self._encoding.leaf_of(node)) is None:  # It has states.
            return DiagramItem(EVENT, literal, in_tree=node.use.declaration.over_failures)
        model = None if leaf.instance is None else leaf.instance.model
        item = DiagramItem(EVENT, literal, path=node.path, leaf=leaf, model=model)
        if isinstance(node, CommonCauseEvent):
            item.name = node.path.removeprefix(node.use.prefix)
            item.description = "common cause" if len(node.members) > 1 else "on its own"
        elif model is not None:
            item.description = self._in_words(model)
        elif isinstance(node, BasicEvent) and isinstance(node.part, Name):
            # A probability is described by the parameter that gives it.
            is_input = node.part.name in self._encoding.tree.scopes[node.use]
            known = None if is_input else self._catalog.parameters.get(node.part.name)
            item.description = "" if known is None else known.doc
        return item

    def _submodel(self, node: Submodel, literal: int | None) -> DiagramItem:
        declaration = node.use.declaration
        if isinstance(node.inputs[0], NetworkGate):
            item = self.items[node.inputs[0]]
        else:
            item = DiagramItem(SUBMODEL, literal, self._of([*node.inputs, *node.dependencies]))
        item.path, item.model = node.use.prefix.removesuffix("."), declaration.model
        item.description, item.in_tree = self._in_words(item.model), declaration.over_failures
        return item

    def _copies(self, node: CopiedEvents) -> DiagramItem:
        item = DiagramItem(COPIES, None, self._of(node.copies), path=node.path)
        item.description = item.inputs[0].description if item.inputs else ""
        for place, copy in enumerate(item.inputs, 1):
            if copy.path == f"{node.path}[{place}]":  # Else it is one event that was handed down.
                copy.name = copy.path.removeprefix(node.use.prefix)
        return item

    def _in_words(self, model: Model) -> str:
        """Return a model's description, or its title if it has none or is from the library.

        The library's descriptions are too long for a box.
        """
        is_own = model in self._catalog.titles and "\n" not in model.doc.strip()
        return (is_own and model.doc) or self._catalog.title(model)


def _add_states(events: list[DiagramItem], outline: TreeOutline) -> None:
    """Give each multistate event its `by_state`, in which each class of states is a leaf."""
    formula, paths, leaves = outline.logic
    names = {literal: name for name, literal in outline.names.items()}
    made = {literal: DiagramItem(HOUSE, literal) for literal in (0, 1)}
    for node in formula.nodes_under([x.literal for x in events if x.literal is not None]):
        own = 2 * node
        if node <= formula.variables:
            made[own] = DiagramItem(EVENT, own, path=paths[node - 1], leaf=leaves[node - 1])
        else:
            threshold, inputs = formula.gate(node)
            kind, below = "or" if threshold == 1 else "and", [made[x] for x in inputs]
            made[own] = DiagramItem(kind, own, below, path=names.get(own, ""), threshold=threshold)
        made[own + 1] = DiagramItem("not", own + 1, [made[own]], path=names.get(own + 1, ""))
    for event in events:
        event.by_state = None if event.literal is None else made[event.literal]


async def items_of(tree: TreeComponent, whole: bool) -> tuple[DiagramItem, TreeOutline]:
    """Return `tree` as a submodel or a network, with the outline that its literals belong to.

    Without `whole`, the submodels that the solver can take as leaves are events.
    """
    expanded = await expand(GraphEnvironment(tree.context), tree.model, tree.scope, whole=whole)
    encoding = await TreeEncoding(tree.context, expanded).encode()
    outline, items = encoding.outline(), _ItemReader(encoding).items
    root = items[expanded.root]
    if isinstance(tree.model, EventTree):  # `tree` is one of its outcomes.
        root.literal = (await tree.outline(expand=whole)).logic.formula.top
        named = (items[node] for _, _, node in expanded.events)
        root.inputs[0] = next(item for item in named if item.literal == root.literal)
        root.description = ""
    if shared := outline.shared_by():
        for item in bottom_up(root):
            own = shared.get(item.literal >> 1, ()) if item.leaf and item.literal else ()
            item.pools = tuple(dict.fromkeys([*own, *(x for i in item.inputs for x in i.pools)]))
    if multistate := [x for x in items.values() if x.kind == EVENT and x.leaf is None]:
        _add_states(multistate, outline)
    root.name = tree.title
    return root, outline
