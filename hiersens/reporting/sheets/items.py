"""A tree, a diagram or a network as it is written, with its submodels: what there is to draw."""

from collections.abc import Iterable, Iterator

import attrs

from hiersens.components.trees.logic.encoding import Encoding
from hiersens.components.trees.logic.outline import Outline
from hiersens.components.trees.tree import Tree
from hiersens.expr.syntax import Name, name_in
from hiersens.hierarchy.component import Component
from hiersens.models.base import Model
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.networks import NetworkDeclaration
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
class Item:
    """A box of a drawing. It has failed while its `literal` of the outline is true.

    A submodel's inputs are its top and then its dependencies. An item that `continues` a gate
    holds some of the inputs of one that has too many for a page, and has no literal.
    """

    kind: str
    literal: int | None = None
    inputs: "list[Item]" = attrs.Factory(list)
    name: str = ""
    path: str = ""
    description: str = ""
    in_tree: bool = True  # Whether a fault tree defines it, and not a diagram.
    needed: int = 0  # The k of a vote.
    is_standby: bool = False  # Whether only the inputs that are needed run.
    continues: bool = False
    pools: tuple[str, ...] = ()  # The crews and shelves that it, or anything in it, draws on.
    leaf: Component | None = None
    model: Model | None = None  # Of a submodel or a leaf.
    network: NetworkDeclaration | None = None  # The inputs are its links, and then its nodes.

    @property
    def is_gate(self) -> bool:
        return self.kind not in (EVENT, HOUSE, COPIES, SUBMODEL, NETWORK)

    @property
    def count(self) -> int:
        """The inputs that it stands for in a gate."""
        return self.input_count if self.kind == COPIES or self.continues else 1

    @property
    def input_count(self) -> int:
        return sum(each.count for each in self.inputs)

    @property
    def shown(self) -> "Item":
        """Itself, or the first of its copies."""
        item = self
        while item.kind == COPIES and item.inputs:
            item = item.inputs[0]
        return item


def bottom_up(root: Item) -> Iterator[Item]:
    """Yield each item at or under `root` once, after its inputs."""
    seen, stack = {root}, [(root, iter(root.inputs))]
    while stack:
        for below in stack[-1][1]:
            if below not in seen:
                seen.add(below)
                stack.append((below, iter(below.inputs)))
                break
        else:
            yield stack.pop()[0]


class _ItemReader:
    """Makes the item of each node of an expanded tree."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding, self._catalog = encoding, encoding.context.catalog
        renumbered = encoding.builder.renumbered(0)[1]
        self._literals = {node: renumbered[own] for node, own in encoding.literals.items()}
        self.items: dict[TreeNode, Item] = {}
        for node in encoding.tree.nodes:
            self.items[node] = self._item(node)
        for use, name, node in encoding.tree.events:
            item = self.items[node]
            if not item.name and not name.startswith("#"):
                item.name, item.path = name, use.prefix + name
            if description := use.declaration.descriptions.get(name):
                for each in (item, *item.inputs) if item.kind == COPIES else (item,):
                    each.description = description

    def _of(self, nodes: Iterable[TreeNode]) -> list[Item]:
        return [self.items[node] for node in nodes]

    def _item(self, node: TreeNode) -> Item:
        literal, in_tree = self._literals.get(node), node.use.declaration.over_failures
        if isinstance(node, TreeLeaf):
            return self._leaf(node, literal)
        if isinstance(node, StaticGate):
            item = Item(node.kind.value, literal, self._of(node.arguments), in_tree=in_tree)
            working = len(node.inputs) - node.threshold + 1
            votes = {StaticKind.ATLEAST: node.threshold, StaticKind.KOFN: working}
            item.needed = votes.get(node.kind, 0)
            return item
        if isinstance(node, Submodel):
            return self._submodel(node, literal)
        if isinstance(node, CopiedEvents):
            return self._copies(node)
        if isinstance(node, Dependency):
            inputs = self._of([*node.arguments, *filter(None, [node.chance])])
            description = node.use.declaration.descriptions.get(node.name, "")
            path = node.use.prefix + node.name
            return Item(node.call.function, None, inputs, node.name, path, description)
        if isinstance(node, DynamicGate):
            return Item(node.kind.value, literal, self._of(node.arguments), in_tree=in_tree)
        if isinstance(node, StandbyGate):
            kind, members = "spare" if in_tree else "kofn", self._of(node.arguments)
            return Item(
                kind, literal, members, in_tree=in_tree, needed=node.needed, is_standby=True
            )
        if isinstance(node, CommonCauseMember):
            return Item(
                "or" if in_tree else "series", literal, self._of(node.inputs), in_tree=in_tree
            )
        if isinstance(node, StateGate):
            (event,) = node.inputs
            assert isinstance(event, BasicEvent)
            name = event.path.removeprefix(node.use.prefix)
            states = "in the state " + " or ".join(map(name_in, node.states))
            return Item(EVENT, literal, [], name, event.path, states, in_tree)
        if isinstance(node, NetworkGate):
            return Item(NETWORK, literal, self._of(node.inputs), network=node.network)
        assert isinstance(node, HouseEvent)
        return Item(HOUSE, literal, in_tree=in_tree)

    def _leaf(self, node: TreeLeaf, literal: int | None) -> Item:
        if literal is None or (leaf := self._encoding.leaf_of(node)) is None:  # It has states.
            return Item(EVENT, literal, in_tree=node.use.declaration.over_failures)
        model = None if leaf.instance is None else leaf.instance.model
        item = Item(EVENT, literal, path=node.path, leaf=leaf, model=model)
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

    def _submodel(self, node: Submodel, literal: int | None) -> Item:
        declaration = node.use.declaration
        if isinstance(node.inputs[0], NetworkGate):
            item = self.items[node.inputs[0]]
        else:
            item = Item(SUBMODEL, literal, self._of([*node.inputs, *node.dependencies]))
        item.path, item.model = node.use.prefix.removesuffix("."), declaration.model
        item.description, item.in_tree = self._in_words(item.model), declaration.over_failures
        return item

    def _copies(self, node: CopiedEvents) -> Item:
        item = Item(COPIES, None, self._of(node.copies), path=node.path)
        item.description = item.inputs[0].description if item.inputs else ""
        for place, copy in enumerate(item.inputs, 1):
            if copy.path == f"{node.path}[{place}]":  # Else it is one event that was handed down.
                copy.name = copy.path.removeprefix(node.use.prefix)
        return item

    def _in_words(self, model: Model) -> str:
        """The library's description of one of its parts is too long for a box."""
        is_own = model in self._catalog.titles and "\n" not in model.doc.strip()
        return (is_own and model.doc) or self._catalog.title(model)


async def items_of(tree: Tree) -> tuple[Item, Outline]:
    """Return `tree` as a submodel or a network, with the outline that its literals belong to."""
    expanded = await tree.expanded()
    encoding = await Encoding(tree.context, expanded).encode()
    outline, items = encoding.outline(), _ItemReader(encoding).items
    root = items[expanded.root]
    if isinstance(tree.model, EventTree):  # `tree` is one of its outcomes.
        root.literal = (await tree.outline(expand=True)).logic.formula.top
        named = (items[node] for _, _, node in expanded.events)
        root.inputs[0] = next(item for item in named if item.literal == root.literal)
        root.description = ""
    if shared := outline.shared_by():
        for item in bottom_up(root):
            own = shared.get(item.literal >> 1, ()) if item.leaf and item.literal else ()
            item.pools = tuple(dict.fromkeys([*own, *(x for i in item.inputs for x in i.pools)]))
    root.name = tree.title
    return root, outline
