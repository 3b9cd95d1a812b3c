"""Sorts the leaves of a tree into groups, for the importance or the sensitivity of each group.

They can be grouped by a column of a parts list (such as the supplier), by the model that they use,
or by "part", which is the name in the top model under which they lie.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from hiersens.analysis.structure.places import NameOrigin, TreePlaces
from hiersens.components.trees.dependency_groups.leaves import DependentPart, GroupOutcome
from hiersens.components.trees.dynamic.component import DynamicModule
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError, SolveError, listed, suggest
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.copies import without_index
from hiersens.options import either

NO_GROUP = "(none)"
GroupNamer = Callable[[Component, str], Iterator[str]]


def _defined(origin: NameOrigin) -> str:
    """Return the name as its tree defines it, without the index of a copy."""
    name = origin.name
    while name not in origin.tree.leaves and (whole := without_index(name)) is not None:
        name = whole
    return name


def _separate_parts(leaf: DependentPart | GroupOutcome) -> Iterator[tuple[Component | None, str]]:
    """Yield each dependent part of a leaf as it would be on its own, with its path.

    The path of a standby group comes with None, since the group is no part itself.
    """
    parts = dict(
        zip(leaf.dependency_group.paths, leaf.dependency_group.arrangement.parts, strict=False)
    )
    for path in leaf.parts if isinstance(leaf, GroupOutcome) else [leaf.path]:
        yield parts.get(path), path


class _LeafGrouping:
    """Finds the names of the groups that a leaf belongs to."""

    def __init__(self, lowering: Lowering, tree: TreeComponent) -> None:
        self._catalog, self._places = lowering.catalog, TreePlaces(lowering, tree)

    def _outwards(self, path: str) -> Iterator[NameOrigin]:
        """Yield where a leaf is defined, and then each submodel that it lies in."""
        yield (origin := self._places.origin(path))
        while origin.prefix:
            yield (origin := self._places.origin(origin.prefix[:-1]))

    def _models(self, leaf: Component, path: str) -> Iterator[str]:
        """Yield the name of a leaf's model. A plain probability gives its own name."""
        for each, at in leaf.events if isinstance(leaf, DynamicModule) else [(leaf, path)]:
            source = each.event.source if isinstance(each, StateClass) else each
            if source.instance is not None:
                yield self._catalog.title(source.instance.model)
            else:
                origins = map(self._places.origin, self._places.members(each, at))
                yield from (origin.prefix + _defined(origin) for origin in origins)

    def _parts(self, leaf: Component, path: str) -> Iterator[str]:
        for member in self._places.members(leaf, path):
            yield _defined(list(self._outwards(member))[-1])

    def _cells(self, column: str, leaf: Component, path: str) -> Iterator[str]:
        """Yield each member's entry in a column, or else that of the nearest submodel around it."""
        for member in self._places.members(leaf, path):
            texts = (
                texts.get(_defined(origin))
                for origin in self._outwards(member)
                for title, texts in origin.tree.model.attributes.items()
                if _spelling(title) == column
            )
            yield next(filter(None, texts), NO_GROUP)

    def namer(self, by: str) -> GroupNamer:
        """Return the function that names the groups. A column overrides a built-in grouping."""
        titles = {title: None for tree in self._places.trees for title in tree.model.attributes}
        if (wanted := _spelling(by)) in map(_spelling, titles):
            return lambda leaf, path: self._cells(wanted, leaf, path)
        if wanted == "model":
            return self._models
        if wanted in ("part", "tag"):
            return self._parts
        remedy = suggest(by, [*titles, "model", "part"])
        raise ModelError(f"cannot group by '{by}', which is no column of a parts list; {remedy}")


def _spelling(title: str) -> str:
    return " ".join(title.replace("_", " ").casefold().split())


def _names(namer: GroupNamer, leaf: Component, path: str) -> list[str]:
    """Return the groups of one variable."""
    if not isinstance(leaf, DependentPart | GroupOutcome):
        names = list(dict.fromkeys(namer(leaf, path)))
        return [" + ".join(names)] if isinstance(leaf, DynamicModule) else names
    each = [[at] if part is None else _names(namer, part, at) for part, at in _separate_parts(leaf)]
    names = list(dict.fromkeys(name for own in each for name in own))
    if any(len(own) < len(names) for own in each):
        raise SolveError(
            f"tied parts of the groups {listed(map(repr, names), 4)} are solved as one, since "
            "there are too many to follow one by one; use "
            + either(command="rank with this --group-by", python="rank_groups"),
            leaf.location,
        )
    return names


def grouped(
    lowering: Lowering, tree: TreeComponent, logic: TreeLogic, by: str
) -> dict[str, list[int]]:
    """Return the variables of each group.

    A common cause is in the group of each of its members. The leaves of a dynamic gate cannot be
    separated, so where they belong to several groups they make a group of their own.
    """
    namer, groups = _LeafGrouping(lowering, tree).namer(by), defaultdict[str, list[int]](list)
    for variable, (leaf, path) in enumerate(zip(logic.leaves, logic.paths, strict=True)):
        for name in _names(namer, leaf, path):
            groups[name].append(variable)
    return groups
