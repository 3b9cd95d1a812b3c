"""Truncated BDD operations, which stop wherever the probability at stake is below a threshold.

There, f ∧ g is replaced by false, which falls short by at most min(P(f), P(g)); or by the less
likely of the two, which overshoots by at most min(P(¬f), P(¬g)). Each operation returns, with its
result, the sums of those bounds over all paths. Edges and nodes are those of `bdd.builder`.
"""

from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.jit import Kernel

COUNT, WORK, STEP = range(3)
_STOPPED = -1  # In place of an edge, when the table is full or the work has reached its limit.


class TruncationTables(NamedTuple):
    """The working arrays of truncated operations. p and q are by level, `probability` by edge.

    A cached result has a row in `keys` (two edges and their conjunction) and in `errors` (the
    weight that it was made for, its excess and its shortfall).
    """

    p: Array
    q: Array
    nodes: Array
    probability: Array
    buckets: Array
    keys: Array
    errors: Array
    stack: Array
    weights: Array
    state: Array


def new_tables(p: Array, q: Array, size: int) -> TruncationTables:
    levels, slots = len(p), 1 << size.bit_length() - 1
    nodes, probability = (
        np.empty((size + levels + 2, 4), np.int32),
        np.empty(2 * (size + levels + 2)),
    )
    nodes[0], probability[:2] = (levels, 0, 0, 0), (0, 1)
    return TruncationTables(
        *(p.copy(), q.copy(), nodes, probability, np.zeros(slots, np.int32)),
        *(np.zeros((slots // 2 + 1, 3), np.int32), np.empty((slots // 2 + 1, 3))),
        *(np.zeros((levels + 2, 3), np.int64), np.zeros((levels + 2, 3)), np.array([1, 0, 0])),
    )


@Kernel
def _slot(a: int, b: int, c: int, slots: int) -> np.int64:
    mixed = (np.int64(a) * 0x9E3779B1 + np.int64(b)) * 0x2545F4914F6CDD1D
    return (mixed + np.int64(c) * 0x7FEB352D846CA68B) >> 33 & (slots - 1)


@Kernel
def _edge(
    p: Array,
    q: Array,
    nodes: Array,
    probability: Array,
    buckets: Array,
    state: Array,
    level: int,
    high: int,
    low: int,
) -> np.int64:
    """Return the edge of a node, which is added if it is new."""
    if high == low:
        return np.int64(low)
    sign = low & 1
    high, low = high ^ sign, low ^ sign
    bucket = _slot(high, low, level, len(buckets))
    node = np.int64(buckets[bucket])
    while node and (nodes[node, 1] != high or nodes[node, 2] != low or nodes[node, 0] != level):
        node = np.int64(nodes[node, 3])
    if not node:
        node = state[COUNT]
        state[COUNT] += 1
        nodes[node, 0], nodes[node, 1], nodes[node, 2] = level, high, low
        nodes[node, 3], buckets[bucket] = buckets[bucket], node
        probability[2 * node] = p[level] * probability[high] + q[level] * probability[low]
        probability[2 * node + 1] = (
            p[level] * probability[high ^ 1] + q[level] * probability[low ^ 1]
        )
    return 2 * node + sign


@Kernel
def _both(
    tables: tuple[Array, ...], f: int, g: int, weight: float, lean: int, limit: int
) -> tuple[int, float, float]:
    """Approximate f ∧ g, and bound the probabilities that it is wrongly true and wrongly false.

    It stops where `weight` times the probability of the path times the error is below 1. With a
    `lean` of 1 it may only overshoot, with -1 only fall short, and with 0 it takes the lesser
    error.

    A frame of `stack` is two edges and the result on their high side, and `weights` has the frame's
    weight and errors.
    """
    p, q, nodes, probability, buckets, keys, errors, stack, weights, state = tables
    depth, slots, room = 0, max(len(buckets) // 2, 1), len(nodes) - len(stack)
    while True:
        if state[WORK] >= limit or state[COUNT] >= room:
            return _STOPPED, 0.0, 0.0
        if f > g:
            f, g = g, f
        excess = shortfall = 0.0
        if f == 0 or f == g ^ 1:
            result = 0
        elif f == 1 or f == g:
            result = g
        else:
            state[WORK] += 1
            if_false, if_one = (
                min(probability[f], probability[g]),
                min(probability[f ^ 1], probability[g ^ 1]),
            )
            slot = _slot(f, g, lean, slots)
            falls_short = lean < 0 or (lean == 0 and if_false <= if_one)
            if weight * (if_false if falls_short else if_one) < 1:
                if falls_short:
                    result, shortfall = 0, if_false
                else:
                    result, excess = f if probability[f ^ 1] > probability[g ^ 1] else g, if_one
            elif (
                keys[slot, 0] == f
                and keys[slot, 1] == g
                and (lean == 0 or errors[slot, 2 if lean > 0 else 1] == 0)
                and (
                    weight <= 4 * errors[slot, 0]
                    or weight * (errors[slot, 1] + errors[slot, 2]) < 1
                )
            ):
                result, excess, shortfall = keys[slot, 2], errors[slot, 1], errors[slot, 2]
            else:
                level = min(nodes[f >> 1, 0], nodes[g >> 1, 0])
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, -1
                weights[depth, 0], depth, weight = weight, depth + 1, weight * p[level]
                f = nodes[f >> 1, 1] ^ (f & 1) if nodes[f >> 1, 0] == level else f
                g = nodes[g >> 1, 1] ^ (g & 1) if nodes[g >> 1, 0] == level else g
                continue
        while depth:
            at = depth - 1
            f, g = stack[at, 0], stack[at, 1]
            level = min(nodes[f >> 1, 0], nodes[g >> 1, 0])
            if stack[at, 2] < 0:
                stack[at, 2], weights[at, 1], weights[at, 2] = result, excess, shortfall
                weight = weights[at, 0] * q[level]
                f = nodes[f >> 1, 2] ^ (f & 1) if nodes[f >> 1, 0] == level else f
                g = nodes[g >> 1, 2] ^ (g & 1) if nodes[g >> 1, 0] == level else g
                break
            result = _edge(p, q, nodes, probability, buckets, state, level, stack[at, 2], result)
            excess = p[level] * weights[at, 1] + q[level] * excess
            shortfall = p[level] * weights[at, 2] + q[level] * shortfall
            slot, depth = _slot(f, g, lean, slots), at
            keys[slot, 0], keys[slot, 1], keys[slot, 2] = f, g, result
            errors[slot, 0], errors[slot, 1], errors[slot, 2] = weights[at, 0], excess, shortfall
        if not depth:
            return result, excess, shortfall


@Kernel
def run_steps(
    tables: tuple[Array, ...],
    steps: Array,
    leans: Array,
    registers: Array,
    errors: Array,
    weight: float,
    limit: int,
) -> None:
    """Go on with a list of `Conjunctions`, and note each step's own excess and shortfall."""
    p, q, nodes, probability, buckets, _, _, _, _, state = tables
    first = len(registers) - len(steps)
    for level in range(first - 1 if state[STEP] == 0 else 0):
        registers[level + 1] = _edge(p, q, nodes, probability, buckets, state, level, 1, 0)
    for step in range(state[STEP], len(steps)):
        a, b = steps[step, 0], steps[step, 1]
        f, g = registers[a >> 1] ^ (a & 1), registers[b >> 1] ^ (b & 1)
        result, excess, shortfall = _both(tables, f, g, weight, leans[step], limit)
        if result == _STOPPED:
            return
        registers[first + step], errors[step, 0], errors[step, 1] = result, excess, shortfall
        state[STEP] += 1


@Kernel
def keep_only(tables: tuple[Array, ...], registers: Array) -> None:
    """Drop the nodes that no register leads to. A node is only ever moved down the table."""
    p, q, nodes, probability, buckets, keys, _, _, _, state = tables
    moved = np.zeros(state[COUNT], np.int32)
    for edge in registers:
        moved[edge >> 1] = 1
    for node in range(len(moved) - 1, 0, -1):
        if moved[node]:
            moved[nodes[node, 1] >> 1] = moved[nodes[node, 2] >> 1] = 1
    moved[0], state[COUNT], buckets[:], keys[:] = 0, 1, 0, 0
    for node in range(1, len(moved)):
        if moved[node]:
            high, low = nodes[node, 1], nodes[node, 2]
            high, low = 2 * moved[high >> 1] + (high & 1), 2 * moved[low >> 1]
            moved[node] = (
                _edge(p, q, nodes, probability, buckets, state, np.int64(nodes[node, 0]), high, low)
                >> 1
            )
    for place in range(len(registers)):
        registers[place] = 2 * moved[registers[place] >> 1] + (registers[place] & 1)


@Kernel
def union_holding(
    tables: tuple[Array, ...], family: Array, wanted: int, fineness: float, limit: int
) -> tuple[float, float]:
    """Bound the probability that some cut set which holds the level `wanted` has failed.

    That level is taken as failed. With -1, all sets count. NaN says that the work was stopped.

    The rows of `family` are the level, high and low of a ZBDD whose root is last. An error at a
    node counts only if the levels taken on the way to it have failed, which its `share` bounds.
    """
    (p, q, nodes, probability, buckets, keys, _, _, _, state), size = tables, len(family)
    if 2 * state[COUNT] > len(nodes):  # Until then, the levels share what has been built.
        state[COUNT], buckets[:], keys[:] = 1, 0, 0
    # Row 0 is for the sets that still have to take the wanted level, and row 1 for the others.
    share, edges = np.zeros((2, size)), np.zeros((2, size), np.int64)
    share[int(wanted < 0), -1], edges[1, 1] = 1, 1
    for node in range(size - 1, 1, -1):
        level, high, low = family[node]
        for row in range(int(level >= wanted), 2):
            share[row, high] += p[level] * share[row, node]
            share[row, low] += share[row, node]
        if level == wanted:
            share[1, high] += share[0, node]
    total = share[1, 1]  # The sum of the sets' probabilities.
    excess = shortfall = 0.0
    for node in range(2, size):
        level, high, low = family[node]
        if level == wanted:
            edges[0, node] = edges[1, high]
        for row in range(int(level >= wanted), 2):
            if share[row, node] and total:
                weight, without = share[row, node] * p[level], edges[row, low]
                neither, short, over = _both(
                    tables,
                    edges[row, high] ^ 1,
                    without ^ 1,
                    fineness * weight / total,
                    np.int64(0),
                    limit,
                )
                if neither == _STOPPED:
                    return np.nan, np.nan
                edges[row, node] = _edge(
                    p, q, nodes, probability, buckets, state, level, neither ^ 1, without
                )
                excess, shortfall = excess + weight * over, shortfall + weight * short
    found = probability[edges[int(wanted < 0), -1]]
    return max(found - excess, 0.0), min(found + shortfall, total, 1.0)
