"""The one walk over the expressions of a tree and its submodels, which builds the expanded tree.

The walk is lazy: an event is expanded when a gate first names it. It evaluates only the numbers
that shape the structure, such as a number of copies, and asks a `TraversalEnvironment` for those.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Generic, Protocol, TypeVar

from hiersens.errors import LimitError, ModelError
from hiersens.expr.syntax import Call, Expression, Name, label
from hiersens.expr.tasks import Task, recursive
from hiersens.models.base import Model, is_local
from hiersens.models.catalog import Catalog
from hiersens.models.copies import without_index
from hiersens.models.kinds.event_trees import EventTreeDeclaration
from hiersens.models.kinds.networks import Link, NetworkDeclaration
from hiersens.models.kinds.trees import Crew, Shelf, StructureDeclaration, event_arguments
from hiersens.models.kinds.trees.common_cause import too_many_subsets
from hiersens.models.kinds.trees.gates import check_trigger
from hiersens.structure.networks import breadth_first
from hiersens.structure.repair_resources import ServedLeafFinder
from hiersens.structure.tree import (
    BasicEvent,
    CommonCauseEvent,
    CommonCauseMember,
    CommonCauseUse,
    CopiedEvents,
    Dependency,
    DormantSpare,
    DynamicGate,
    DynamicKind,
    ExpandedTree,
    HouseEvent,
    NetworkGate,
    RepairResource,
    ScopeT,
    StandbyGate,
    StateGate,
    StaticGate,
    StaticKind,
    Submodel,
    TreeLeaf,
    TreeNode,
    TreeUse,
    events_in,
    leaves_under,
)

MAX_SUBSETS = 100_000
_STATIC = {kind.value: kind for kind in StaticKind}
_NEEDING_ALL = ("and", "nand", "parallel")
_NodeT = TypeVar("_NodeT", bound=TreeNode)


class TraversalEnvironment(Protocol[ScopeT]):
    """How the solver or the simulator binds a model's inputs, and evaluates its numbers."""

    catalog: Catalog
    max_leaves: int

    def inputs(self, scope: ScopeT) -> Collection[str]: ...

    def models_given(self, scope: ScopeT) -> Mapping[str, Model]:
        """Return the model of each input that was given one."""

    def scope_of(
        self, use: Expression, scope: ScopeT, events: Mapping[str, Expression]
    ) -> Task[ScopeT]:
        """Bind the inputs of a submodel. Those among `events` are events of the outer model."""

    def count(self, part: Expression, scope: ScopeT, subject: str) -> Task[int]: ...

    def is_true(self, part: Expression, scope: ScopeT) -> Task[bool]: ...


class NeedsWholeTree(Exception):
    """A crew, a shelf or a standby group was met. It may reach into any submodel."""


class TraversalFrame(Generic[ScopeT]):
    """The state of the walk within one use of a tree.

    `handed` has the inputs that are events of the outer model, each with that model's frame.
    """

    def __init__(
        self,
        environment: TraversalEnvironment[ScopeT],
        use: TreeUse,
        scope: ScopeT,
        handed: Mapping[str, tuple[Expression, "TraversalFrame[ScopeT]"]],
    ) -> None:
        self.use, self.tree, self.prefix = use, use.declaration, use.prefix
        self.scope, self.handed = scope, handed
        self.inputs, self.models = environment.inputs(scope), environment.models_given(scope)
        self.events: dict[str, TreeNode] = {}
        self.begun: set[str] = set()
        self.unnamed = 0

    def is_event(self, part: Expression) -> bool:
        is_given = is_local(part) and (part.name in self.handed or part.name in self.models)
        return is_given or self.tree.is_event(part)


class Traversal(Generic[ScopeT]):
    """Expands a tree, depth first.

    With `whole`, every submodel is expanded. Otherwise a submodel that is given no event stays a
    leaf, so that equal submodels are solved once. With `keep_groups`, a common-cause group whose
    total is a probability is not split into its subsets.
    """

    def __init__(
        self, environment: TraversalEnvironment[ScopeT], whole: bool, keep_groups: bool = False
    ) -> None:
        self._environment, self.catalog = environment, environment.catalog
        self._whole, self._keeps_groups = whole, keep_groups
        self.frames: dict[str, TraversalFrame[ScopeT]] = {}  # By prefix.
        self._scopes: dict[TreeUse, ScopeT] = {}
        self._nodes, self._leaves, self._paths = list[TreeNode](), list[TreeLeaf](), list[str]()
        self._places: dict[TreeLeaf, int] = {}  # Filled only where a crew or a shelf needs it.
        self._names: dict[str, TreeNode] = {}
        self._events: list[tuple[TreeUse, str, TreeNode]] = []
        self._dormant, self._resources = list[DormantSpare](), list[RepairResource]()
        self._states: dict[StructureDeclaration, dict[str, dict[str, Expression]]] = {}
        self._listing = ServedLeafFinder(self._paths, self.frames, self._listed_under)

    async def begin(self, model: Model, scope: ScopeT) -> None:
        """Expand the top of `model`, with its dependencies, crews, shelves and standby groups."""
        self._root = await self._submodel(model, scope, "", {})

    def tree(self) -> ExpandedTree[ScopeT]:
        """Return what has been expanded so far. A later tree starts with the same nodes."""
        return ExpandedTree(
            self._root,
            tuple(self._nodes),
            tuple(self._leaves),
            dict(self._scopes),
            dict(self._names),
            tuple(self._events),
            tuple(self._dormant),
            tuple(self._resources),
            self._whole,
        )

    def leaf_at(self, path: str) -> TreeLeaf | None:
        return self._leaves[self._paths.index(path)] if path in self._paths else None

    def _added(self, node: _NodeT) -> _NodeT:
        self._nodes.append(node)
        return node

    def _added_leaf(self, leaf: TreeLeaf) -> TreeLeaf:
        self._nodes.append(leaf)
        self._leaves.append(leaf)
        self._paths.append(leaf.path)
        return leaf

    def _admit(self, count: int, part: Expression) -> None:
        if len(self._leaves) + count > (most := self._environment.max_leaves):
            raise LimitError(
                f"the tree has more than {most:,} leaves; analyse a submodel, or use fewer copies",
                part.location,
            )

    # Models.

    @recursive
    async def _submodel(
        self,
        model: Model,
        scope: ScopeT,
        prefix: str,
        handed: Mapping[str, tuple[Expression, TraversalFrame[ScopeT]]],
    ) -> Submodel:
        tree = self.catalog.declarations[model]
        assert isinstance(tree, StructureDeclaration)
        if prefix and isinstance(tree, EventTreeDeclaration):
            raise ModelError(tree.as_no_leaf(self.catalog.title(model)), model.location)
        if tree.has_dependency_groups and not self._whole:
            raise NeedsWholeTree
        use = TreeUse(tree, prefix)
        frame = self.frames[prefix] = TraversalFrame(self._environment, use, scope, handed)
        self._scopes[use] = scope
        if isinstance(tree, NetworkDeclaration):
            top = await self._network(tree, frame)
        else:
            top = await self._single(tree.roots[0], frame, "")
        dependencies = [await self._dependency(name, frame) for name in tree.dependencies]
        if tree.has_dependency_groups:
            await self._repair_resources(frame)
        return self._added(Submodel(use, (top,), tuple(dependencies)))

    async def _network(self, tree: NetworkDeclaration, frame: TraversalFrame[ScopeT]) -> TreeNode:
        network, links_at = tree.model, breadth_first(tree)
        nodes, links = dict[str, TreeNode](), dict[Link, TreeNode]()
        for node, own in links_at.items():
            if node in network.nodes:
                nodes[node] = await self._single(network.nodes[node], frame, tree.node_path(node))
            for link in (link for link in own if link not in links):
                links[link] = await self._single(network.links[link.name], frame, link.name)
        inputs = (*(links[link] for link in tree.links), *(nodes[node] for node in network.nodes))
        return self._added(NetworkGate(frame.use, inputs, tree, tuple(links_at), links, nodes))

    async def _single(self, part: Expression, frame: TraversalFrame[ScopeT], name: str) -> TreeNode:
        """Expand a top, or the link or node `name` of a network, which must be one event."""
        if name and not frame.tree.is_event(part) and label(part) not in frame.inputs:
            node = await self._event(part, frame, frame.prefix + name)
        else:
            node = await self._gate(part, frame)
        if len(events := events_in([node])) != 1:
            subject = f"'{name}'" if name else f"the top '{part}'"
            message = f"{subject} stands for {len(events)} copies; put it under a gate"
            raise ModelError(message, part.location)
        return events[0]

    # Gates.

    async def _arguments(self, gate: Call, frame: TraversalFrame[ScopeT]) -> tuple[TreeNode, ...]:
        found, known = list[TreeNode](), frame.events
        for part in event_arguments(gate):
            if isinstance(part, Name):
                found.append(known.get(part.name) or await self.named(part, frame))
            else:
                found.append(await self._gate(part, frame))
        return tuple(found)

    @recursive
    async def _gate(self, part: Expression, frame: TraversalFrame[ScopeT]) -> TreeNode:
        if isinstance(part, Name):
            return await self.named(part, frame)
        if not frame.tree.is_gate(part):
            frame.unnamed += 1
            return await self._event(part, frame, f"{frame.prefix}#{frame.unnamed}")
        use, function, first = frame.use, part.function, part.arguments[0]
        if function == "state":
            event = await self.named(Name(str(label(first)), location=first.location), frame)
            return self._added(StateGate(use, (event,), part.arguments[1:]))
        if function == "house":
            has_failed = await self._environment.is_true(first, frame.scope)
            return self._added(HouseEvent(use, (), has_failed))
        inputs = events_in(arguments := await self._arguments(part, frame))
        if function not in _STATIC:
            return self._added(DynamicGate(use, inputs, arguments, DynamicKind(function), part))
        size = len(inputs)
        threshold = size if function in _NEEDING_ALL else 1
        if function in ("atleast", "kofn"):
            subject = f"the count '{first}' of {function}"
            if (k := await self._environment.count(first, frame.scope, subject)) > size:
                message = f"{subject} is {k}, with only {size} inputs; lower it or add inputs"
                raise ModelError(message, part.location)
            threshold = k if function == "atleast" else size - k + 1
        elif function == "not" and size != 1:
            raise ModelError(f"'{part}' negates {size} copies; use nand or nor", part.location)
        return self._added(StaticGate(use, inputs, arguments, _STATIC[function], threshold))

    async def _dependency(self, name: str, frame: TraversalFrame[ScopeT]) -> Dependency:
        call, path = frame.tree.dependencies[name], frame.prefix + name
        assert isinstance(call, Call)
        arguments = await self._arguments(call, frame)
        check_trigger(call, len(events_in(arguments[:1])))
        if call.function == "pdep":  # One draw, at the start, decides for all the dependents.
            kind, chance = DynamicKind.FDEP, await self._event(call.arguments[0], frame, path)
        else:
            kind, chance = DynamicKind(call.function), None
        node = Dependency(frame.use, events_in(arguments), arguments, kind, call, name, chance)
        self._names[path] = node
        return self._added(node)

    async def _standby(self, name: str, frame: TraversalFrame[ScopeT]) -> TreeNode:
        group, path = frame.tree.model.standby[name], frame.prefix + name
        members = tuple(
            [await self._gate(Name(x, location=group.location), frame) for x in group.members]
        )
        subject = f"the number that the standby group '{path}' needs"
        needed = await self._environment.count(group.needed, frame.scope, subject)
        return self._added(StandbyGate(frame.use, events_in(members), members, path, group, needed))

    # Events.

    async def named(self, part: Name, frame: TraversalFrame[ScopeT]) -> TreeNode:
        """Return the node of a name, which is expanded the first time that it is asked for."""
        tree, name, path = frame.tree, part.name, frame.prefix + part.name
        if name in frame.events:
            return frame.events[name]
        if name in frame.begun:
            raise ModelError(f"a cycle: {name} -> {name}; hand it another event", part.location)
        frame.begun.add(name)
        if name in tree.model.standby:
            node = await self._standby(name, frame)
        elif name in tree.gates:
            node = await self._named_gate(name, frame)
        elif tree.copied_name(name) is not None:
            whole = Name(without_index(name) or name, location=part.location)
            node = _one_copy(part, await self._gate(whole, frame))
        elif name in tree.group_of:
            self._common_cause(tree.group_of[name], frame)
            return frame.events[name]
        elif states := self._states_asked(name, frame):
            model = self.catalog.model(bound := tree.leaves[name])
            node = self._added_leaf(BasicEvent(frame.use, (), path, bound, model, states))
        else:
            first = len(self._leaves)
            node = await self._event(tree.leaves.get(name, part), frame, path)
            if name in tree.dormancy:
                self._make_dormant(name, frame, node, self._leaves[first:])
        frame.events[name] = node
        self._events.append((frame.use, name, node))
        return node

    async def _named_gate(self, name: str, frame: TraversalFrame[ScopeT]) -> TreeNode:
        node = await self._gate(gate := frame.tree.gates[name], frame)
        if type(node) is not CopiedEvents:
            self._names[frame.prefix + name] = node
        elif len(node.inputs) == 1:
            self._names[frame.prefix + name] = node.inputs[0]
        elif isinstance(frame.tree, EventTreeDeclaration) and name.startswith("#"):
            message = f"'{gate}' stands for {len(node.inputs)} copies; put it under a gate"
            raise ModelError(message, gate.location)
        return node

    def _states_asked(
        self, name: str, frame: TraversalFrame[ScopeT]
    ) -> Mapping[str, Expression] | None:
        """Return what gates ask of an event, if any of them asks for one of its states."""
        if (part := frame.tree.leaves.get(name)) is None:
            return None
        if (model := self.catalog.bound_model(part, frame.inputs)) is None:
            is_exclusive = isinstance(part, Call) and part.function == "exclusive"
            may_have_states = is_exclusive or label(part) in self.catalog.models
        else:
            declaration = self.catalog.declarations[model]
            may_have_states = declaration.has_states or declaration.makes_models
        if not may_have_states:  # A tree of plain leaves is spared the search of its gates.
            return None
        if frame.tree not in self._states:
            self._states[frame.tree] = frame.tree.multistate()
        return self._states[frame.tree].get(name)

    async def _event(self, part: Expression, frame: TraversalFrame[ScopeT], path: str) -> TreeNode:
        """Expand what an event is bound to: an input, copies, a model or a probability."""
        model: Model | None = None
        given: Mapping[str, Expression] = {}
        if is_local(part):
            if part.name in frame.handed:
                return await self._gate(*frame.handed[part.name])
            model = frame.models.get(part.name)
        elif type(part) is Call and part.function == "copies":
            return await self._copies(part, frame, path)
        self._admit(1, part)
        if model is None and self.catalog.bound_model(part, frame.inputs) is not None:
            model, given = self.catalog.binding(part)
        if model is not None and self.catalog.declarations[model].takes_events:
            events = {name: value for name, value in given.items() if frame.is_event(value)}
            if events or self._whole:
                scope = await self._environment.scope_of(part, frame.scope, events)
                handed = {name: (value, frame) for name, value in events.items()}
                node = await self._submodel(model, scope, path + ".", handed)
                if not events:
                    self._names[path] = node
                return node
        return self._added_leaf(BasicEvent(frame.use, (), path, part, model))

    @recursive
    async def _copies(self, part: Call, frame: TraversalFrame[ScopeT], path: str) -> TreeNode:
        subject = f"the number of copies of '{path}'"
        count = await self._environment.count(part.arguments[0], frame.scope, subject)
        self._admit(count, part)
        copies = list[TreeNode]()
        paths = (f"{path}[{copy}]" for copy in range(1, count + 1))
        for own in paths:
            copies.append(first := await self._event(part.arguments[1], frame, own))
            if type(first) is BasicEvent and first.path == own:  # The rest differ only in path.
                like = (first.part, first.model, None, first)
                copies += (self._added_leaf(BasicEvent(frame.use, (), x, *like)) for x in paths)
        return self._added(CopiedEvents(frame.use, events_in(copies), path, tuple(copies)))

    def _make_dormant(
        self, name: str, frame: TraversalFrame[ScopeT], node: TreeNode, made: list[TreeLeaf]
    ) -> None:
        """Dormancy reaches every leaf that the event has of its own, at any depth."""
        path, spares = frame.prefix + name, events_in([node])
        for copy, spare in enumerate(spares, 1):
            own, top = (f"{path}.", f"{path}[{copy}]" if len(spares) > 1 else f"{path}["), spare
            while isinstance(top, Submodel):
                (top,) = top.inputs
            leaves = tuple(leaf for leaf in made if leaf is top or leaf.path.startswith(own))
            factor = frame.tree.dormancy[name]
            self._dormant.append(DormantSpare(frame.use, path, factor, spare, leaves))

    def _common_cause(self, name: str, frame: TraversalFrame[ScopeT]) -> None:
        """Define every member of a group, as the `or` of the subsets that hold it."""
        definition, prefix = frame.tree.groups[name], frame.prefix
        size = len(definition.members)
        largest = len(definition.factors) + (definition.model == "mgl")
        sizes = (1, size) if definition.model == "beta" else tuple(range(1, largest + 1))
        group, causes = CommonCauseUse(name, definition, sizes), defaultdict(list)
        if not self._keeps_groups or self.catalog.bound_model(definition.total, frame.inputs):
            if sum(math.comb(size, k) for k in sizes) > MAX_SUBSETS:
                raise too_many_subsets(name, MAX_SUBSETS, definition.location)
            for k in sizes:
                for members in itertools.combinations(definition.members, k):
                    path = f"{prefix}[{' '.join(members)}]"
                    cause = self._added_leaf(CommonCauseEvent(frame.use, (), path, group, members))
                    for member in members:
                        causes[member].append(cause)
        for member in definition.members:
            node = CommonCauseMember(frame.use, tuple(causes[member]), prefix + member, group)
            frame.events[member] = self._added(node)
            self._events.append((frame.use, member, node))
            if node.inputs:
                self._names[node.path] = node

    # Crews and shelves.

    async def _repair_resources(self, frame: TraversalFrame[ScopeT]) -> None:
        """Parts that only a crew, a shelf or an idle standby group names are expanded too."""
        model = frame.tree.model
        for name in model.standby:
            await self.named(Name(name), frame)
        own: list[tuple[str, Crew | Shelf]] = [*model.crews.items(), *model.spares.items()]
        for name, each in own:
            noun, names = ("crew", each.repairs) if isinstance(each, Crew) else ("shelf", each.for_)
            title = f"the {noun} '{frame.prefix}{name}'"
            listed = await self._listing.leaves(names, frame.prefix, title, each.location)
            resource = RepairResource(frame.use, frame.prefix + name, each, title, tuple(listed))
            self._resources.append(resource)

    async def _listed_under(self, name: Name, prefix: str) -> list[int] | None:
        if not (frame := self.frames[prefix]).is_event(name):
            return None
        leaves = leaves_under(await self.named(name, frame))
        known = len(self._places)
        self._places |= {leaf: place for place, leaf in enumerate(self._leaves[known:], known)}
        return [self._places[leaf] for leaf in leaves]


def _one_copy(part: Name, whole: TreeNode) -> TreeNode:
    """Return the copy that `part` picks, given the node of its name without the index."""
    name, _, index = part.name.removesuffix("]").rpartition("[")
    if not isinstance(whole, CopiedEvents):
        problem = f"'{name}' is no copies(...); leave out the index"
    elif not whole.copies:
        problem = f"'{name}' has no copies; raise their number"
    elif not 1 <= int(index) <= len(whole.copies):
        problem = (
            f"the copies are {name}[1] to {name}[{len(whole.copies)}]; "
            "name one of them, or raise their number"
        )
    else:
        return whole.copies[int(index) - 1]
    raise ModelError(f"there is no '{part.name}': {problem}", part.location)
