"""Works out which PRISM modules synchronise on each action.

By default all modules that have an action take it together. A `system` block changes that, by
parallel composition, hiding and renaming.
"""

import itertools
from collections.abc import Collection, Mapping

from hiersens.errors import ModelError, suggest
from hiersens.expr.tasks import recursive, run
from hiersens.formats.prism.syntax import SystemComposition

# A way to fire: the modules that take part, each with its own name for the action.
Way = tuple[tuple[str, str], ...]
# By the action that the whole shows, or "" where that is hidden.
Ways = dict[str, list[Way]]
_MOST_WAYS = 10_000


def ways_of(
    alphabets: Mapping[str, Collection[str]], composition: SystemComposition | None
) -> Ways:
    """Return the sets of modules that can fire each action together.

    `alphabets` has the actions of each module. By default all run in parallel, as by PRISM's ||.
    """
    if composition is None:
        shared: dict[str, list[tuple[str, str]]] = {}
        for module, actions in alphabets.items():
            for action in actions:
                shared.setdefault(action, []).append((module, action))
        return {action: [tuple(way)] for action, way in shared.items()}
    unused = dict(alphabets)

    @recursive
    async def ways(part: SystemComposition) -> Ways:
        if part.operator == "module":
            (name,) = part.words
            if name not in unused:
                remedy = "name it once" if name in alphabets else suggest(name, alphabets)
                raise ModelError(f"the system cannot use '{name}' here; {remedy}", part.location)
            return {action: [((name, action),)] for action in unused.pop(name)}
        found = await ways(part.parts[0])
        for other in part.parts[1:]:
            found = _parallel(found, await ways(other), part)
        return found if len(part.parts) > 1 else _renamed(found, part)

    found = run(ways(composition))
    for name in unused:
        raise ModelError(f"the system leaves out the module '{name}'; add it", composition.location)
    return found


def _parallel(left: Ways, right: Ways, part: SystemComposition) -> Ways:
    shared = (left.keys() & right.keys()) - {""} if part.operator == "||" else set(part.words)
    found: Ways = {}
    for action in {**left, **right}:
        ours, theirs = left.get(action, []), right.get(action, [])
        if action not in shared:
            found[action] = ours + theirs
        elif len(ours) * len(theirs) <= _MOST_WAYS:
            found[action] = [a + b for a, b in itertools.product(ours, theirs)]
        else:
            raise ModelError(
                f"more than {_MOST_WAYS:,} sets of modules can fire '{action}' together; "
                "merge the modules that take turns in it",
                part.location,
            )
    return found


def _renamed(inner: Ways, part: SystemComposition) -> Ways:
    if part.operator == "/":
        names = dict.fromkeys(part.words, "")
    else:
        names = dict(zip(part.words[::2], part.words[1::2], strict=True))
    found: Ways = {}
    for action, ways in inner.items():
        found.setdefault(names.get(action, action), []).extend(ways)
    return found
