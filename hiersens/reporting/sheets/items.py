"""A tree, a diagram or a network as it is written, with its submodels: what there is to draw."""

from collections.abc import Iterator

import attrs

from hiersens.components.trees.logic.flattening import Flattener, Frame
from hiersens.components.trees.logic.outline import Outline
from hiersens.components.trees.tree import Tree
from hiersens.expr.syntax import Call, Expression, Name, name_in
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Component, Context
from hiersens.models.base import Model
from hiersens.models.copies import without_index
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.models.kinds.trees import event_arguments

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


class _Recorder(Flattener):
    """Flattens as the solver does. Each step also leaves one item at the end of `made`."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, expand=True)
        self.made: list[Item] = []
        self.named: dict[tuple[Frame, str], Item] = {}
        self.by_literal: dict[int, Item] = {}  # The leaves.
        self.members: list[Item] = []  # Of common-cause groups.
        self._parts: dict[tuple[Frame, str], Item] = {}  # The links and nodes of networks.

    def _since(self, start: int) -> list[Item]:
        items, self.made[start:] = self.made[start:], []
        return items

    def variable(self, leaf: Component, path: str) -> int:
        literal = super().variable(leaf, path)
        model = None if leaf.instance is None else leaf.instance.model
        self.by_literal[literal] = Item(EVENT, literal, path=path, leaf=leaf, model=model)
        return literal

    async def _top(self, frame: Frame) -> int:
        start, tree, path = len(self.made), frame.tree, frame.prefix.removesuffix(".")
        literal = await super()._top(frame)
        item = Item(SUBMODEL, literal, self._since(start), path=path, model=tree.model)
        item.description = self._in_words(tree.model)
        item.in_tree = tree.over_failures
        if isinstance(tree, NetworkDeclaration):
            names = [*tree.model.links, *map(tree.node_path, tree.model.nodes)]
            idle = Item(EVENT)  # What lies on no path between the terminals is never asked for.
            item.inputs = [self._parts.get((frame, name), idle) for name in names]
            item.kind, item.network = NETWORK, tree
        self.made.append(item)
        return literal

    async def _one(self, frame: Frame, part: Expression, name: str) -> int:
        literal = await super()._one(frame, part, name)
        self._parts[frame, name] = self.made[-1]
        return literal

    async def _inputs(self, gate: Call, frame: Frame) -> list[int]:
        return [x for argument in event_arguments(gate) for x in await self._gate(argument, frame)]

    @recursive
    async def _gate(self, part: Expression, frame: Frame) -> list[int]:
        start = len(self.made)
        literals = await super()._gate(part, frame)
        if frame.tree.is_gate(part):
            item = Item(part.function, literals[0], self._since(start))
            item.in_tree = frame.tree.over_failures
            if part.function == "state":
                event, *states = (name_in(x) for x in part.arguments)
                item.kind, item.name, item.path = EVENT, event, frame.prefix + event
                item.description = "in the state " + " or ".join(states)
            elif part.function in ("atleast", "kofn"):
                node = await self.context.number(part.arguments[0], frame.scope)
                item.needed = self.context.count(node, part.function, part.location)
            self.made.append(item)
        return literals

    async def _tie(self, frame: Frame) -> None:
        start = len(self.made)
        await super()._tie(frame)
        self._since(start)  # What only a crew or a shelf names is not drawn.

    async def _standby(self, name: str, frame: Frame) -> list[int]:
        start, group = len(self.made), frame.tree.model.standby[name]
        literals = await super()._standby(name, frame)
        item = Item(
            "spare" if frame.tree.over_failures else "kofn", literals[0], self._since(start)
        )
        node = await self.context.number(group.needed, frame.scope)
        item.in_tree, item.needed = frame.tree.over_failures, self.context.count(node, name, None)
        item.is_standby = True
        self.made.append(item)
        return literals

    async def _dependency(self, part: Call, frame: Frame, path: str) -> int:
        start = len(self.made)
        literal = await super()._dependency(part, frame, path)
        name = path.removeprefix(frame.prefix)
        self.made.append(Item(part.function, None, self._since(start), name, path))
        self.made[-1].description = frame.tree.descriptions.get(name, "")
        return literal

    async def _named_event(self, part: Name, frame: Frame) -> list[int]:
        start, tree, name = len(self.made), frame.tree, part.name
        literals = await super()._named_event(part, frame)
        made = self._since(start)
        if (frame, name) not in self.named:
            if not made:
                item = Item(EVENT, literals[0], in_tree=tree.over_failures)
                self.members += [item] * (name in tree.group_of)
            elif name not in tree.gates and tree.copied_name(name) is not None:
                index = name.removeprefix(without_index(name) or "").strip("[]")
                item = made[0].inputs[int(index) - 1]
            else:
                item = made[0]
            if not item.name and not name.startswith("#"):
                item.name, item.path = name, frame.prefix + name
            if description := tree.descriptions.get(name):
                for each in (item, *item.inputs) if item.kind == COPIES else (item,):
                    each.description = description
            self.named[frame, name] = item
        self.made.append(self.named[frame, name])
        return literals

    async def _event(self, part: Expression, frame: Frame, path: str) -> list[int]:
        start = len(self.made)
        literals = await super()._event(part, frame, path)
        made = self._since(start)
        if type(part) is Call and part.function == "copies":
            if len(made) == 1 and made[0].kind == EVENT:  # Plain copies are not lowered again.
                made += (self.by_literal[literal] for literal in literals[1:])
            item = Item(COPIES, None, made, path=path)
            item.description = made[0].description if made else ""
            for place, copy in enumerate(made, 1):
                copy.name = copy.name or f"{path.removeprefix(frame.prefix)}[{place}]"
                copy.description = item.description
        elif made:
            item = made[0]
        else:
            item = self.by_literal[literals[0]]
            item.description = self._described(part, frame, item)
        self.made.append(item)
        return literals

    def _in_words(self, model: Model) -> str:
        """What the library says of its parts is too long for a box."""
        is_own = model in self.catalog.titles and "\n" not in model.doc.strip()
        return (is_own and model.doc) or self.catalog.title(model)

    def _described(self, part: Expression, frame: Frame, item: Item) -> str:
        """A leaf is described by its model, or else by the parameter that is its probability."""
        if item.leaf is not None and (instance := item.leaf.instance) is not None:
            return self._in_words(instance.model)
        if isinstance(part, Name) and part.name not in frame.scope:
            known = self.catalog.parameters.get(part.name)
            return "" if known is None else known.doc
        return ""


async def items_of(tree: Tree) -> tuple[Item, Outline]:
    """Return `tree` as a submodel or a network, with the outline that its literals belong to."""
    recorder = _Recorder(tree.context)
    outline = await recorder.flatten(tree.model, tree.scope)
    (root,), formula = recorder.made, outline.logic.formula
    renumbered = recorder.builder.renumbered(0)[1]
    leaves = {renumbered[literal]: leaf for literal, leaf in recorder.by_literal.items()}
    for item in {*bottom_up(root), *leaves.values()}:
        if item.literal is not None:
            item.literal = renumbered[item.literal]
    for member in recorder.members:  # Each is the `or` of the causes that it is in.
        assert member.literal is not None
        if member.literal not in leaves:
            member.kind = "or" if member.in_tree else "series"
            member.inputs = [leaves[x] for x in formula.gate(member.literal >> 1).inputs]
            for cause in member.inputs:
                cause.name = cause.path[cause.path.rindex("[") :]
                cause.description = "common cause" if " " in cause.name else "on its own"
    if isinstance(tree.model, EventTree):  # `tree` is one of its outcomes.
        root.literal = (await tree.outline(expand=True)).logic.formula.top
        gates = [item for item in recorder.named.values() if item.literal == root.literal]
        root.inputs[0], root.description = gates[0], ""
    if shared := outline.shared_by():
        for item in bottom_up(root):
            own = shared.get(item.literal >> 1, ()) if item.leaf and item.literal else ()
            item.pools = tuple(dict.fromkeys([*own, *(x for i in item.inputs for x in i.pools)]))
    root.name = tree.title
    return root, outline
