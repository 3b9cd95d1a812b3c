"""Expands a tree, and resolves the names in a reward or a condition that is written over it.

In a fault tree an event or a gate counts 1 while it has failed. In a diagram or a network a block
or a group counts 1 while it works. A name of copies is their count, and a path such as `a.disks` is
read as the submodel that defines it would read it. A reward may be named too.
"""

from collections.abc import Collection, Mapping
from typing import Generic, NamedTuple

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression, Name
from hiersens.expr.tasks import recursive
from hiersens.models.base import Model, title_of
from hiersens.models.kinds.trees import StructureDeclaration, heads, is_given, names_in
from hiersens.structure.traversal import (
    NeedsWholeTree,
    Traversal,
    TraversalEnvironment,
    TraversalFrame,
)
from hiersens.structure.tree import ExpandedTree, ScopeT, TreeNode, TreeUse, events_in

Rewards = tuple[tuple[Expression, TreeUse], ...]


class CountedEvents(NamedTuple):
    """A name counts those of `nodes` that have failed if `as_failures`, else those that work."""

    nodes: tuple[TreeNode, ...]
    as_failures: bool


class ResolvedNames(NamedTuple):
    """What each name of an expression stands for, by the use of the tree in which it is read.

    A name that is in neither table is a number.
    """

    events: Mapping[tuple[TreeUse, str], CountedEvents]
    rewards: Mapping[tuple[TreeUse, str], Rewards]

    def are_named_in(self, part: Expression, use: TreeUse) -> bool:
        """Whether `part` names any event or reward."""
        keys = ((use, name.name) for name in names_in(part, {}))
        return any(key in self.events or key in self.rewards for key in keys)


async def expand(
    environment: TraversalEnvironment[ScopeT],
    model: Model,
    scope: ScopeT,
    *,
    whole: bool,
    idle: bool = False,
    keep_groups: bool = False,
) -> ExpandedTree[ScopeT]:
    """With `idle`, the model's leaves that no gate uses are expanded too. `Traversal` describes the
    other options. A tree with a crew, a shelf or a standby group is always expanded whole."""
    traversal = Traversal(environment, whole, keep_groups)
    try:
        await traversal.begin(model, scope)
        if idle and model not in environment.catalog.wholes:
            frame = traversal.frames[""]
            for name in frame.tree.leaves:
                if name not in frame.events:
                    await traversal.named(Name(name), frame)
    except NeedsWholeTree:
        return await expand(
            environment, model, scope, whole=True, idle=idle, keep_groups=keep_groups
        )
    return traversal.tree()


async def expand_for(
    part: Expression,
    numbers: Collection[str],
    environment: TraversalEnvironment[ScopeT],
    model: Model,
    scope: ScopeT,
    *,
    whole: bool,
) -> tuple[ExpandedTree[ScopeT], ResolvedNames]:
    """Expand a tree, and all that `part` names, which may also name these `numbers`.

    The top is expanded too, since its dependencies and spare gates act on what `part` names.
    """
    declaration = environment.catalog.declarations[model]
    assert isinstance(declaration, StructureDeclaration)
    has_paths = any("." in name.name for name in names_in(part, declaration.rewards))
    traversal = Traversal(environment, whole or has_paths)
    try:
        await traversal.begin(model, scope)
        names = await resolve_names(traversal, part, numbers)
    except NeedsWholeTree:
        return await expand_for(part, numbers, environment, model, scope, whole=True)
    return traversal.tree(), names


async def resolve_names(
    traversal: Traversal[ScopeT], part: Expression, numbers: Collection[str]
) -> ResolvedNames:
    """Go on with a traversal, to expand what `part` names. An unknown name is refused."""
    resolver = _NameResolver(traversal)
    await resolver.resolve(part, traversal.frames[""], numbers)
    return ResolvedNames(resolver.events, resolver.rewards)


def names_no_event(part: Expression, tree: StructureDeclaration) -> ModelError:
    remedy = suggest(repr(part), _own_names(tree))
    return ModelError(
        f"'{part}' names no event of '{title_of(tree.model)}'; {remedy}", part.location
    )


def _own_names(tree: StructureDeclaration) -> list[str]:
    return [*tree.leaves, *tree.gates, *tree.group_of, *tree.rewards]


class _NameResolver(Generic[ScopeT]):
    def __init__(self, traversal: Traversal[ScopeT]) -> None:
        self._traversal, self._frames = traversal, traversal.frames
        self.events: dict[tuple[TreeUse, str], CountedEvents] = {}
        self.rewards: dict[tuple[TreeUse, str], Rewards] = {}

    @recursive
    async def resolve(
        self, part: Expression, frame: TraversalFrame[ScopeT], numbers: Collection[str]
    ) -> None:
        catalog = self._traversal.catalog
        for name in names_in(part, {}):
            if (key := (frame.use, name.name)) in self.events or key in self.rewards:
                continue
            if (events := await self._events(name, frame)) is not None:
                self.events[key] = events
            elif (rewards := await self._rewards(name, frame)) is not None:
                self.rewards[key] = rewards
                for reward, use in rewards:
                    await self.resolve(reward, self._frames[use.prefix], ())
            elif not (
                name.name in numbers
                or catalog.is_number(name.name, frame.inputs)
                or is_given(name, part)
            ):
                raise self._unknown(name, frame)

    def _unknown(self, name: Name, frame: TraversalFrame[ScopeT]) -> ModelError:
        known = [
            prefix.removeprefix(frame.prefix) + own
            for prefix, below in self._frames.items()
            for own in _own_names(below.tree)
        ]
        problem = f"'{title_of(frame.tree.model)}' has no event or gate '{name.name}'"
        return ModelError(f"{problem}; {suggest(name.name, known)}", name.location)

    async def _events(self, name: Name, frame: TraversalFrame[ScopeT]) -> CountedEvents | None:
        while not (frame.is_event(name) or name.name in frame.tree.inputs_in_gates()):
            if (step := await self._into_submodel(name, frame)) is None:
                # It may still be a link, a node of a network or a common cause.
                leaf = self._traversal.leaf_at(frame.prefix + name.name)
                return None if leaf is None else CountedEvents((leaf,), frame.tree.over_failures)
            frame, name = step
        node = await self._traversal.named(name, frame)
        return CountedEvents(events_in([node]), frame.tree.over_failures)

    async def _into_submodel(
        self, path: Name, frame: TraversalFrame[ScopeT]
    ) -> tuple[TraversalFrame[ScopeT], Name] | None:
        """Return the submodel with which `path` starts, and the rest of the path."""
        for dot in (place for place, sign in enumerate(path.name) if sign == "."):
            if frame.tree.is_event(head := Name(path.name[:dot], location=path.location)):
                await self._traversal.named(head, frame)
            if below := self._frames.get(f"{frame.prefix}{head.name}."):
                return below, Name(path.name[dot + 1 :], location=path.location)
        return None

    async def _rewards(self, name: Name, frame: TraversalFrame[ScopeT]) -> Rewards | None:
        """Return the rewards that a name adds up: its own, a submodel's, or that of each copy."""
        if name.name in frame.tree.rewards:
            return ((frame.tree.rewards[name.name], frame.use),)
        for head in (x for x in heads(name) if x.name != name.name and frame.tree.is_event(x)):
            count = len(events_in([await self._traversal.named(head, frame)]))
            path = frame.prefix + head.name
            prefixes = [f"{path}."]
            if prefixes[0] not in self._frames:
                prefixes = [f"{path}[{copy}]." for copy in range(1, count + 1)]
            if all(prefix in self._frames for prefix in prefixes):
                rest = Name(name.name[len(head.name) + 1 :], location=name.location)
                found = [await self._rewards(rest, self._frames[prefix]) for prefix in prefixes]
                return None if None in found else tuple(x for own in found for x in own or ())
        return None
