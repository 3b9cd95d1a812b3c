"""Locates each leaf of a tree in the hierarchy of its named gates, submodels and copies.

Each leaf has one place, so that sums over the places count nothing twice. A name that several gates
use lies in the innermost gate that holds all those uses, which is its dominator in the graph of
names. An event that is handed to a submodel stays in the model that defines it.
"""

import graphlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs

from hiersens.components.trees.dependency_groups.leaves import GroupOutcome
from hiersens.components.trees.dynamic.component import DynamicModule
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import listed
from hiersens.expr.syntax import Call, Expression
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.base import is_local
from hiersens.models.copies import without_index
from hiersens.models.kinds.trees import StructureDeclaration, event_arguments


@attrs.frozen(eq=False)
class TreePlace:
    """A gate, a submodel, a set of copies or a leaf, by its path. The top has no `parent`."""

    name: str
    parent: "TreePlace | None" = None
    depth: int = 0


class NameOrigin(NamedTuple):
    """The tree that defines a leaf or a gate, the path to that tree, and the name there."""

    tree: StructureDeclaration
    prefix: str
    name: str


def around(places: Iterable[TreePlace]) -> TreePlace:
    """Return the innermost place that is, or holds, each of these."""
    found, *others = places
    for other in others:
        while found is not other:
            found, other = (other, found) if found.depth < other.depth else (found, other)
            assert found.parent
            found = found.parent
    return found


def _named(tree: StructureDeclaration, roots: Iterable[Expression]) -> Iterator[str]:
    """Yield the events that `roots` name. The name of a single copy keeps its index."""
    stack, seen = list(roots), set()
    while stack:
        if isinstance(part := stack.pop(), Call) and part not in seen:
            seen.add(part)
            stack += part.keywords.values() if part.keywords else event_arguments(part)
        elif is_local(part) and (tree.is_event(part) or part.name in tree.model.inputs):
            yield part.name


def _holders(tree: StructureDeclaration) -> dict[str, str]:
    """Return the innermost gate that holds each name, or "" for the top. Outer names come first."""
    top = [*tree.roots, *tree.dependencies.values()]
    users, stack = defaultdict[str, set[str]](set), [("", name) for name in _named(tree, top)]
    while stack:
        user, name = stack.pop()
        if name not in users:
            whole = tree.copied_name(name) or name
            part = tree.gates.get(whole, tree.leaves.get(whole))
            inputs = () if part is None else _named(tree, [part])
            stack += ((name, each) for each in inputs if each != whole)
        users[name].add(user)
    for name in users:
        if (whole := tree.copied_name(name) or "") in users:
            users[name].add(whole)
    # Skip a gate that is the whole top, and the gates that file readers add, which start with #.
    own = {name for name in tree.gates if not name.startswith("#")}
    own -= {root.name for root in tree.roots if is_local(root)}
    inside, holders = {"": TreePlace("")}, {}
    for name in filter(None, graphlib.TopologicalSorter(users).static_order()):
        holder = around(inside[user] for user in users[name])
        holders[name] = holder.name
        inside[name] = TreePlace(name, holder, holder.depth + 1) if name in own else holder
    return holders


class TreePlaces:
    """The places of one tree and of all its submodels."""

    def __init__(self, lowering: Lowering, tree: TreeComponent) -> None:
        uses = lowering.lower(tree.expanded(idle=True)).scopes
        self._trees = {use.prefix: use.declaration for use in uses}
        self.whole = TreePlace(tree.title)
        self.trees = list(dict.fromkeys(self._trees.values()))
        self._holders = {each: _holders(each) for each in self.trees}
        self._places: dict[tuple[TreePlace, str], TreePlace] = {}
        self._gates: dict[tuple[str, str], TreePlace] = {}
        for prefix, declaration in self._trees.items():  # A tree comes before its submodels.
            self._gates[prefix, ""] = self._at(prefix[:-1]) if prefix else self.whole
            for name, holder in self._holders[declaration].items():
                if name in declaration.gates:
                    self._gates[prefix, name] = self._in(self._gates[prefix, holder], prefix + name)

    def _in(self, parent: TreePlace, name: str) -> TreePlace:
        return self._places.setdefault((parent, name), TreePlace(name, parent, parent.depth + 1))

    def origin(self, path: str) -> NameOrigin:
        """Return where a path is defined. A name may contain dots, as the tag 1.2.3 does."""
        end = len(path)
        while (end := path.rfind(".", 0, end)) >= 0 and path[: end + 1] not in self._trees:
            pass
        return NameOrigin(self._trees[path[: end + 1]], path[: end + 1], path[end + 1 :])

    def _at(self, path: str) -> TreePlace:
        tree, prefix, name = self.origin(path)
        if name in tree.model.standby and (prefix, name) in self._gates:
            return self._gates[prefix, name]
        holders, names = self._holders[tree], [name]
        while names[-1] not in holders and (whole := without_index(names[-1])) is not None:
            names.append(whole)
        place = self._gates[prefix, holders.get(names[-1], "")]
        for each in reversed(names):
            place = self._in(place, prefix + each)
        return place

    def members(self, leaf: Component, path: str) -> Sequence[str]:
        """Return the paths of the named events that a variable of the formula stands for."""
        if isinstance(leaf, DynamicModule):
            return [member for event in leaf.events for member in self.members(*event)]
        if isinstance(leaf, GroupOutcome):
            return leaf.parts
        if isinstance(leaf, StateClass):
            return [re.split("[=≠]", path)[0]]
        tree, prefix, name = self.origin(path)
        causes = tree.group_of if name.startswith("[") else ()  # A subset is named "[a b]".
        return [prefix + each for each in causes if f" {each} " in f" {name[1:-1]} "] or [path]

    def of(self, leaf: Component, path: str) -> TreePlace:
        """Return the place of a variable of the tree's formula."""
        members = list(dict.fromkeys(self.members(leaf, path)))
        if len(members) == 1:
            return self._at(members[0])
        if not isinstance(leaf, DynamicModule):
            return self._in(around(map(self._at, members)), path)
        tree, _, name = self.origin(path)
        if name in tree.gates or path + "." in self._trees:
            return self._at(path)
        holder = around(map(self._at, members))
        prefix = min((self.origin(member).prefix for member in members), key=len)
        prefix = prefix if all(member.startswith(prefix) for member in members) else ""
        names = listed((member.removeprefix(prefix) for member in members), 4)
        return self._in(holder, f"{prefix}({names})")
