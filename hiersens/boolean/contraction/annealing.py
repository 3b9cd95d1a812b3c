"""An order in which to multiply tensors, two at a time, so that the products stay small.

Every index has two values. A greedy elimination gives a first tree of products, and simulated
annealing then rotates its branches (Kalachev, Panteleev and Yung).
"""

import heapq
import random
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.boolean.partition import Partition
from hiersens.jit import Kernel

_HOPELESS = 64  # Indices of one product in the first tree.
_TRIVIAL = 3  # Branches whose products have no more indices than this are left as they are.
_COOLING, _SWEEPS = np.linspace(1, 10, 16), 2500


class TensorProduct(NamedTuple):
    """Tensor `result`, over the indices `kept`, is left × right, summed over their others."""

    result: int
    left: int
    right: int
    kept: tuple[int, ...]


def _elimination_order(tensors: Sequence[Sequence[int]], seed: int) -> list[int]:
    """Order the indices by the minimum fill-in heuristic, with ties broken at random."""
    rng, near = random.Random(seed), defaultdict[int, set[int]](set)
    for indices in tensors:
        for index in indices:
            near[index].update(other for other in indices if other != index)

    def entry(index: int) -> tuple[int, float, int]:
        own = near[index]
        fill = sum(len(own - near[other]) - 1 for other in own) if len(own) <= _HOPELESS else 10**9
        return fill, rng.random(), index

    latest, order = {index: entry(index) for index in near}, []
    heap = sorted(latest.values())
    while heap:
        if latest.get((best := heapq.heappop(heap))[2]) == best:
            del latest[index := best[2]]
            if len(others := near.pop(index)) > _HOPELESS:
                raise MemoryError
            order.append(index)
            for other in others:
                near[other] = (near[other] | others) - {other, index}
            for other in others:
                latest[other] = entry(other)
                heapq.heappush(heap, latest[other])
    return order


@Kernel
def _bit_count(bits: np.uint64) -> int:
    x = bits - ((bits >> np.uint64(1)) & np.uint64(0x5555555555555555))
    x = (x & np.uint64(0x3333333333333333)) + ((x >> np.uint64(2)) & np.uint64(0x3333333333333333))
    x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((x * np.uint64(0x0101010101010101)) >> np.uint64(56))


@Kernel
def _rotate(
    children: Array, sets: Array, movable: Array, inverse_temperature: float, sweeps: int, seed: int
) -> None:
    """Anneal the tree by Metropolis moves from (a·b)·c to (a·c)·b, on the log of their cost."""
    np.random.seed(seed)
    parents = np.flatnonzero(movable)
    for _ in range(sweeps):
        for parent in parents:
            side, branch = np.random.randint(2), np.random.randint(2)
            inner, c = children[parent, side], children[parent, 1 - side]
            if not movable[inner]:
                continue
            a, b = children[inner, branch], children[inner, 1 - branch]
            old_inner = old_outer = new_inner = new_outer = 0
            for word in range(sets.shape[1]):
                joined = sets[a, word] | sets[c, word]
                old_inner += _bit_count(sets[a, word] | sets[b, word])
                old_outer += _bit_count(sets[inner, word] | sets[c, word])
                new_inner += _bit_count(joined)
                new_outer += _bit_count(joined & sets[parent, word] | sets[b, word])
            ratio = (2.0**new_inner + 2.0**new_outer) / (2.0**old_inner + 2.0**old_outer)
            if ratio <= 1 or np.random.random() < np.exp(-inverse_temperature * np.log2(ratio)):
                for word in range(sets.shape[1]):
                    sets[inner, word] = (sets[a, word] | sets[c, word]) & (
                        sets[parent, word] | sets[b, word]
                    )
                children[inner, 1 - branch], children[parent, 1 - side] = c, b


def _products(
    tensors: Sequence[Sequence[int]], pairs: Sequence[Sequence[int]], root: int, last: int
) -> list[TensorProduct]:
    """List a tree's products from the bottom up. An index is summed once all its uses are met."""
    uses = Counter([last, *(index for indices in tensors for index in indices)])
    order, stack = [], [root]
    while stack:
        order.append(node := stack.pop())
        stack += pairs[node] if node >= len(tensors) else ()
    met, found = {node: Counter(indices) for node, indices in enumerate(tensors)}, []
    for node in (node for node in reversed(order) if node >= len(tensors)):
        left, right = pairs[node]
        met[node] = Counter(
            {i: n for i, n in (met.pop(left) + met.pop(right)).items() if n < uses[i]}
        )
        found.append(TensorProduct(node, left, right, tuple(sorted(met[node]))))
    return found


def schedule(tensors: Sequence[Sequence[int]], last: int, seed: int) -> list[TensorProduct]:
    """Return the products that sum out every index but `last`. Raise MemoryError if too large."""
    pairs: list[Sequence[int]] = [(0, 0)] * len(tensors)
    holders, merged = defaultdict(list), Partition(range(2 * len(tensors)))
    for node, indices in enumerate(tensors):
        for index in indices:
            holders[index].append(node)
    for index in _elimination_order(tensors, seed):
        first, *others = sorted(set(map(merged.leader, holders[index])))
        for other in others:
            merged.join(first, len(pairs))
            merged.join(other, len(pairs))
            pairs.append((first, other))
            first = len(pairs) - 1
    products = _products(tensors, pairs, len(pairs) - 1, last)
    movable, indices_of = np.zeros(len(pairs), bool), dict(enumerate(tensors))
    for node, left, right, kept in products:
        movable[node] = len(kept) > _TRIVIAL or movable[left] or movable[right]
        indices_of[node] = kept
    moving = {n for node, left, right, _ in products if movable[node] for n in (node, left, right)}
    bits = {
        index: bit for bit, index in enumerate({i for node in moving for i in indices_of[node]})
    }
    sets, children = np.zeros((len(pairs), len(bits) // 64 + 1), np.uint64), np.array(pairs)
    for node in moving:
        for bit in map(bits.__getitem__, indices_of[node]):
            sets[node, bit // 64] |= np.uint64(1 << bit % 64)
    for stage, inverse_temperature in enumerate(_COOLING):
        progress.advance("planning a contraction", stage, len(_COOLING))
        _rotate.compiled(children, sets, movable, inverse_temperature, _SWEEPS, 100 * seed + stage)
    return _products(tensors, children.tolist(), len(pairs) - 1, last)
