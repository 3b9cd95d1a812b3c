"""Minimal cut sets as a zero-suppressed binary decision diagram (ZBDD), by Rauzy's recursion.

A node stands for the sets of its low child, and those of its high child with its level added to
each. Node 0 is no set, and node 1 the empty set alone. The source is Rauzy, "New algorithms for
fault trees analysis", Reliability Engineering & System Safety, 1993.
"""

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.errors import LimitError
from hiersens.jit import Kernel
from hiersens.options import option


@Kernel
def _unique_node(nodes: Array, buckets: Array, level: int, high: int, low: int) -> np.int64:
    """Return the node, adding it if it is new. nodes[0, 3] counts them."""
    if high == 0:
        return np.int64(low)
    bucket = (np.int64(high) * 0x9E3779B1 + np.int64(low) * 0x7FEB352D + np.int64(level) * 977) >> 5
    bucket &= len(buckets) - 1
    node = buckets[bucket]
    while node and (nodes[node, 0] != level or nodes[node, 1] != high or nodes[node, 2] != low):
        node = nodes[node, 3]
    if not node:
        node = nodes[0, 3]
        nodes[node, 0], nodes[node, 1], nodes[node, 2] = level, high, low
        nodes[node, 3], buckets[bucket], nodes[0, 3] = buckets[bucket], node, node + 1
    return np.int64(node)


@Kernel
def _minimal_families(
    diagram: tuple[Array, ...], family: Array, nodes: Array, buckets: Array, cache: Array
) -> bool:
    """family(f) = family(low) ∪ x·(the sets of family(high) that hold no set of family(low)).

    A frame is the sets to sift, the sets to sift them by, a stage, and the result on the high side.
    Return False if `nodes` is too small.
    """
    level, high, low = diagram
    stack = np.zeros((level[0] + 2, 4), np.int64)
    for node in range(2, len(level)):
        f, g, depth = family[high[node]], family[low[node]], 0
        while True:
            if nodes[0, 3] + len(stack) >= len(nodes):
                return False
            while g > 1 and nodes[g, 0] < nodes[f, 0]:
                g = np.int64(nodes[g, 2])
            if g == 0 or f == 0 or g == 1 or f == g:
                result = np.int64(f if g == 0 else 0)
            else:
                slot = (f * 0x9E3779B1 + g * 0x7FEB352D) >> 5 & (len(cache) - 1)
                if cache[slot, 0] != f or cache[slot, 1] != g:
                    shared = nodes[f, 0] == nodes[g, 0]
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, 0 if shared else 1
                    f, g = np.int64(nodes[f, 1]), np.int64(nodes[g, 1]) if shared else g
                    depth += 1
                    continue
                result = np.int64(cache[slot, 2])
            while depth:
                f, g, stage = stack[depth - 1, 0], stack[depth - 1, 1], stack[depth - 1, 2]
                if stage < 2:
                    stack[depth - 1, 2], stack[depth - 1, 3] = stage + 1, result
                    g = np.int64(nodes[g, 2]) if nodes[f, 0] == nodes[g, 0] else g
                    f = result if stage == 0 else np.int64(nodes[f, 2])
                    break
                depth -= 1
                result = _unique_node(nodes, buckets, nodes[f, 0], stack[depth, 3], result)
                slot = (f * 0x9E3779B1 + g * 0x7FEB352D) >> 5 & (len(cache) - 1)
                cache[slot, 0], cache[slot, 1], cache[slot, 2] = f, g, result
            if not depth:
                break
        family[node] = _unique_node(nodes, buckets, level[node], result, family[low[node]])
    return True


@Kernel
def _mark_live(nodes: Array, module: Array, live: Array) -> None:
    for node in range(len(live) - 1, 1, -1):
        if live[node]:
            live[nodes[node, 1]] = live[nodes[node, 2]] = live[module[nodes[node, 0]]] = True


def minimal_sets(diagram: ModularBdd, max_nodes: int) -> ModularBdd:
    """Return the ZBDD of an oriented diagram. A module's level stands for any one of its sets."""
    size, levels = 64, len(diagram.variable)
    while size < 2 * len(diagram.level) + 2 * levels:
        size *= 2
    while True:
        nodes, family = np.empty((size, 4), np.int32), np.arange(len(diagram.level))
        nodes[:2] = [levels, 0, 0, 2], [levels, 1, 1, 0]
        tables = (nodes, np.zeros(size, np.int32), np.zeros((size, 3), np.int32))
        arrays = (diagram.level, diagram.high, diagram.low)
        if _minimal_families.sized(10 * size)(arrays, family, *tables):
            break
        if size > max_nodes:
            raise LimitError(
                f"the cut sets need more than {max_nodes:,} nodes; raise {option('max_nodes')}, "
                "or analyse a lower gate"
            )
        size *= 4
    module, live = family[diagram.module], np.zeros(nodes[0, 3], bool)
    live[[0, 1, module[0]]] = True
    _mark_live.sized(len(live))(nodes, module, live)
    kept = np.flatnonzero(live)
    kept = kept[np.argsort(-nodes[kept, 0], kind="stable")]
    place = np.zeros(len(live), np.int32)
    place[kept] = np.arange(len(kept))
    level, high, low, _ = nodes[kept].T
    return attrs.evolve(
        diagram, level=level.copy(), high=place[high], low=place[low], module=place[module]
    )
