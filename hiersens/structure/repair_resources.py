"""Finds the basic events that a repair crew or a shelf of spares serves, and their order."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Name
from hiersens.expr.tasks import Task
from hiersens.models.kinds.trees.declaration import StructureDeclaration

_STEP = re.compile(r"\[(\d+)\]|(?=\.)|$")
_COPY = re.compile(r"(\[\d+\])*\.")


class TreeInUse(Protocol):
    @property
    def tree(self) -> StructureDeclaration: ...


class ServedLeaf(NamedTuple):
    """A leaf that a crew or a shelf serves.

    `leaf` is its index among the paths, and `name` the entry of the list that includes it. `named`
    is true if that entry names the leaf or its copies, and false if it names a gate or a submodel
    above.
    """

    leaf: int
    name: str
    named: bool


def _beginnings(path: str) -> list[str]:
    """Return the path of each submodel or set of copies that contains `path`, and `path` itself."""
    return [path[: step.start()] for step in _STEP.finditer(path)]


class ServedLeafFinder:
    """Resolves the list of a crew or a shelf to leaves, while the tree is being expanded.

    `paths` and `trees` may still grow. `trees` holds each use of a tree, by the prefix of its
    paths. `under` expands a name in one of them, and returns the leaves under it, or None if it is
    no event.
    """

    def __init__(
        self,
        paths: Sequence[str],
        trees: Mapping[str, TreeInUse],
        under: Callable[[Name, str], Task[list[int] | None]],
    ) -> None:
        self._paths, self._trees, self._under = paths, trees, under
        self._within, self._seen = defaultdict[str, list[int]](list), 0
        self._places: dict[str, int] = {}
        self._placed: set[str] = set()

    async def leaves(
        self, names: Sequence[str], prefix: str, owner: str, location: Location | None
    ) -> list[ServedLeaf]:
        """Return the leaves that `names` include. One listed twice keeps its first place."""
        found: dict[int, ServedLeaf] = {}
        for name in names:
            if (leaves := await self._of(Name(name, location=location), prefix)) is None:
                own = [path[len(prefix) :] for path in self._paths if path.startswith(prefix)]
                message = f"{owner} lists '{name}', which is no part; {suggest(name, own)}"
                raise ModelError(message, location)
            for leaf in leaves:
                is_named = _without_copies(self._paths[leaf]) == _without_copies(prefix + name)
                found.setdefault(leaf, ServedLeaf(leaf, name, is_named))
        return list(found.values())

    async def _of(self, name: Name, prefix: str) -> list[int] | None:
        under = await self._under(name, prefix)
        is_gate = name.name in self._trees[prefix].tree.gates
        if not is_gate and (own := self._inside(prefix + name.name)):
            return own
        if under is not None:
            return under
        for dot in (place for place, sign in enumerate(name.name) if sign == "."):
            head = Name(name.name[:dot], location=name.location)
            if await self._under(head, prefix) is not None:
                start, rest = prefix + head.name, Name(name.name[dot + 1 :], location=name.location)
                below = [
                    p for p in self._trees if p.startswith(start) and _COPY.fullmatch(p, len(start))
                ]
                each = [await self._of(rest, own) for own in below]
                if each and None not in each:
                    return [leaf for leaves in each for leaf in leaves or ()]
        return None

    def _inside(self, path: str) -> list[int]:
        """Return the leaves at or within a path, in the order in which their models list them."""
        for leaf in range(self._seen, len(self._paths)):
            for beginning in dict.fromkeys(_beginnings(self._paths[leaf])):
                self._within[beginning].append(leaf)
        self._seen = len(self._paths)
        for prefix in self._trees.keys() - self._placed:
            names = self._trees[prefix].tree.leaves
            self._places |= {prefix + name: place for place, name in enumerate(names)}
            self._placed.add(prefix)
        return sorted(self._within.get(path, ()), key=self._order)

    def _order(self, leaf: int) -> list[tuple[int, int]]:
        path, last = self._paths[leaf], len(self._places)
        steps = _STEP.finditer(path)
        return [(self._places.get(path[: s.start()], last), int(s[1] or 0)) for s in steps]


def _without_copies(path: str) -> str:
    return re.sub(r"\[\d+\]", "", path)


class ResourceAssignments:
    """Records the crew, or the shelf, of each part, and refuses a part that has two."""

    def __init__(self, noun: str) -> None:
        self._noun, self._owners = noun, dict[int, str]()

    def claim(self, leaf: int, path: str, owner: str, location: Location | None) -> None:
        if (other := self._owners.setdefault(leaf, owner)) != owner:
            raise ModelError(
                f"'{path}' is listed by {other} and by {owner}; a part has one {self._noun}, so "
                "take it out of one list",
                location,
            )


def repairable_leaves(
    listed: Sequence[ServedLeaf], is_repairable: Sequence[bool], owner: str, at: Location | None
) -> list[int]:
    """Return the repairable leaves of a list.

    A non-repairable leaf is refused, unless it is listed only through a gate or a submodel that
    also has a repairable one.
    """
    useful = {each.name for each, repaired in zip(listed, is_repairable, strict=True) if repaired}
    for each, repaired in zip(listed, is_repairable, strict=True):
        if not repaired and (each.named or each.name not in useful):
            raise ModelError(
                f"{owner} lists '{each.name}', which is never repaired; bind it to "
                "repairable(mttf=, mttr=), or take it out of the list",
                at,
            )
    return [each.leaf for each, repaired in zip(listed, is_repairable, strict=True) if repaired]


def unnamed_repairs(path: str, owner: str, location: Location | None) -> ModelError:
    return ModelError(
        f"{owner} lists '{path}', which recovers by moves that it does not name as repairs; list "
        "them under 'repairs' in its chain, or take it out of the list if it never waits",
        location,
    )


def no_single_part(place: int, group: str, location: Location | None) -> ModelError:
    return ModelError(
        f"member {place} of the standby group '{group}' is not one part with two states; give the "
        "group a 'start_repair', the mean time to put a failure to start right",
        location,
    )


def check_members(
    group: str, members: Sequence[object], needed: int, location: Location | None
) -> None:
    if len(set(members)) < len(members):
        raise ModelError(f"the standby group '{group}' has a member twice; keep one", location)
    if not 1 <= needed <= len(members):
        raise ModelError(
            f"the standby group '{group}' needs {needed} of its {len(members)} members; give a "
            f"'needed' from 1 to {len(members)}",
            location,
        )
