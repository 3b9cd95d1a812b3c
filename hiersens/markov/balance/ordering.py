"""The plan of a sparse elimination: an order by nested dissection, and its dense fronts.

Nested dissection splits the graph by a small set of states, which is eliminated after the parts
that it separates. That limits the new transitions (fill) that elimination creates. A *front* is the
dense block of rates in which one group of states is eliminated.
"""

from typing import Any

import attrs
import numpy as np

from hiersens.arrays import Indices
from hiersens.markov.classes import adjacency
from hiersens.progress import advance

_ONE_FRONT = 200  # Up to this many states are eliminated as they are numbered.
_PANEL = 48  # The most states that one front of a dissection eliminates.


@attrs.frozen(eq=False)
class Front:
    """A dense block of rates. Its states from `kept` on are eliminated, the last one first.

    The rates that remain between the kept states are added to the rows and columns `place` of
    front `parent`. The last front has no parent, and eliminates all but the root.
    """

    states: Indices
    kept: int
    edges: Indices  # The edges that first appear here,
    rows: Indices  # and where they stand.
    columns: Indices
    band: list[int]  # Eliminated state kept + k is joined to no state before band[k].
    parent: int
    place: Indices


def plan(size: int, source: Indices, target: Indices, budget: float) -> list[Front] | None:
    """Plan to eliminate all states but 0, or return None if that takes over `budget` products."""
    if size <= _ONE_FRONT:
        return [one_front(size, source, target)]
    graph = adjacency(size, source, target)
    blocks = _dissect((graph + graph.T).tocsr(), budget)
    return None if blocks is None else _fronts(blocks, source, target, budget)


def one_front(size: int, source: Indices, target: Indices) -> Front:
    band = np.arange(size)
    np.minimum.at(band, np.maximum(source, target), np.minimum(source, target))
    band = np.minimum.accumulate(band[::-1])[::-1]
    edges = np.arange(len(source))
    return Front(np.arange(size), 0, edges, source, target, band.tolist(), -1, edges[:0])


def _dissect(graph: Any, budget: float) -> list[Indices] | None:
    """Split the states into blocks, each separator before the parts that it separates."""
    from scipy.sparse.csgraph import connected_components

    blocks: list[Indices] = [np.zeros(1, int)]
    pending = [(np.arange(1, graph.shape[0]), graph[1:, 1:])]
    placed = 1
    while pending:
        states, part = pending.pop()
        count, labels = connected_components(part, connection="strong")
        if count > 1:
            # Small components share a block; a large one stands alone.
            sizes = np.bincount(labels)
            small = sizes <= _PANEL // 2
            shared = np.cumsum(sizes * small) // (_PANEL // 2)
            groups = np.where(small, count + shared, np.arange(count))[labels]
            order = np.argsort(groups, kind="stable")
            pieces = np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
        else:
            cut = _separator(part)
            separator = states[cut]
            budget -= len(separator) ** 3
            if budget < 0:
                return None
            blocks += np.array_split(separator, -(-len(separator) // _PANEL))
            placed += len(separator)
            pieces = [np.flatnonzero(~cut)]
        for piece in pieces:
            if len(piece) > _PANEL:
                pending.append((states[piece], part[piece][:, piece]))
            elif len(piece):
                blocks.append(states[piece])
                placed += len(piece)
        advance("ordering states", placed, graph.shape[0])
    return blocks


def _separator(graph: Any) -> Any:
    """Flag the hubs of a connected graph, or else one level of a search from a far state."""
    from scipy.sparse.csgraph import dijkstra

    degree = np.diff(graph.indptr)
    hubs = degree > 8 * degree.mean()
    if hubs.any():
        return hubs
    far = dijkstra(graph, indices=degree.argmin(), unweighted=True).argmax()
    level = dijkstra(graph, indices=far, unweighted=True).astype(int)
    width = np.bincount(level)
    before = np.cumsum(width) - width
    smaller_side = np.minimum(before, len(level) - before - width)
    return level == (np.argmax(smaller_side / width) or 1)


def _fronts(
    blocks: list[Indices], source: Indices, target: Indices, budget: float
) -> list[Front] | None:
    """Find the fill of eliminating the blocks from the last to the first."""
    order = np.concatenate(blocks)
    position = np.argsort(order)
    source, target = position[source], position[target]
    sizes = [len(block) for block in blocks]
    block_of = np.repeat(np.arange(len(blocks)), sizes)
    bounds = np.cumsum([0, *sizes])
    owner = block_of[np.maximum(source, target)]
    counts = np.bincount(owner, minlength=len(blocks))
    owned = np.split(np.argsort(owner, kind="stable"), np.cumsum(counts)[:-1])

    inherited: list[list[Indices]] = [[] for _ in blocks]
    members: dict[int, Indices] = {}
    for block in reversed(range(len(blocks))):
        own, edges = np.arange(bounds[block], bounds[block + 1]), owned[block]
        states = np.unique(np.concatenate([own, source[edges], target[edges], *inherited[block]]))
        members[block] = states
        budget -= len(own) * len(states) ** 2
        if budget < 0:
            return None
        if block:
            kept_states = states[: -len(own)]
            inherited[block_of[kept_states[-1]]].append(kept_states)

    fronts = []
    for block, states in members.items():
        kept, edges = len(states) - sizes[block], owned[block]
        parent = int(block_of[states[kept - 1]]) if block else 0
        fronts.append(
            Front(
                order[states],
                kept,
                edges,
                np.searchsorted(states, source[edges]),
                np.searchsorted(states, target[edges]),
                [0] * sizes[block],
                len(blocks) - 1 - parent if block else -1,
                np.searchsorted(members[parent], states[:kept]),
            )
        )
    return fronts
