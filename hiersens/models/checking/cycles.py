"""Finds circular definitions, such as a gate that is among its own inputs."""

import graphlib
from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from itertools import chain
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def _can_be_ordered(uses: Mapping[T, Collection[T]]) -> bool:
    """Whether the graph has a topological order. This is several times faster than graphlib.

    The method is that of Kahn, "Topological sorting of large networks", Communications of the ACM,
    1962.
    """
    users = Counter(chain.from_iterable(uses.values()))
    free = [thing for thing in uses if thing not in users]
    for thing in free:  # The list grows as it is read.
        for used in uses[thing]:
            users[used] -= 1
            if not users[used] and used in uses:
                free.append(used)
    return len(free) == len(uses)


def find_cycle(uses: Mapping[T, Collection[T]]) -> list[T] | None:
    """Return a path that ends where it starts, if there is one."""
    if _can_be_ordered(uses):
        return None
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        cycle: list[T] = error.args[1]
        return cycle[::-1]
    return None
