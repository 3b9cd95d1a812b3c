"""A compiled BDD builder that can be paused, so that several variable orders can race.

It uses a unique table, a cache of results and complement edges (Brace, Rudell and Bryant,
"Efficient implementation of a BDD package", Design Automation Conference, 1990).

An edge is 2·node, plus 1 if it negates. Node 0 is false, and a low edge never negates. A row of
`nodes` is its level, its high and low edges, and the next node in its hash bucket.
"""

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.conjunctions import Conjunctions, Nodes, sorted_nodes
from hiersens.jit import Kernel

_STEP, _COUNT, _DEPTH, _WORK = range(4)


@Kernel
def _hash(a: int, b: int, c: int) -> np.int64:
    mixed = (np.int64(a) * 0x9E3779B1 + np.int64(b)) * 0x2545F4914F6CDD1D
    return (mixed + np.int64(c) * 0x7FEB352D846CA68B) >> 33


@Kernel
def _advance(
    steps: Array,
    registers: Array,
    nodes: Array,
    buckets: Array,
    cache: Array,
    stack: Array,
    state: Array,
    limit: int,
) -> None:
    """Work until the steps are done, the table is nearly full, or the work reaches `limit`.

    A frame of the stack is two edges and the result for their high side, or -1. While the builder
    is paused within a step, the frame past the last holds the edges that come next.
    """
    step, count, depth, work = state[_STEP], state[_COUNT], state[_DEPTH], state[_WORK]
    first, room = len(registers) - len(steps), len(nodes) - len(stack)
    f, g = np.int64(stack[depth, 0]), np.int64(stack[depth, 1])
    while step < len(steps) and work < limit and count < room:
        if depth == 0:
            a, b = steps[step, 0], steps[step, 1]
            f, g = registers[a >> 1] ^ (a & 1), registers[b >> 1] ^ (b & 1)
        if f > g:
            f, g = g, f
        if f == 0 or f == g ^ 1:
            result = np.int64(0)
        elif f == 1 or f == g:
            result = g
        else:
            work += 1
            slot = _hash(f, g, 0) & (len(cache) - 1)
            if cache[slot, 0] != f or cache[slot, 1] != g:
                level = min(nodes[f >> 1, 0], nodes[g >> 1, 0])
                stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, -1
                depth += 1
                if nodes[f >> 1, 0] == level:
                    f = nodes[f >> 1, 1] ^ (f & 1)
                if nodes[g >> 1, 0] == level:
                    g = nodes[g >> 1, 1] ^ (g & 1)
                continue
            result = np.int64(cache[slot, 2])
        while depth:
            f, g = np.int64(stack[depth - 1, 0]), np.int64(stack[depth - 1, 1])
            high, level = stack[depth - 1, 2], min(nodes[f >> 1, 0], nodes[g >> 1, 0])
            if high < 0:
                stack[depth - 1, 2] = result
                if nodes[f >> 1, 0] == level:
                    f = nodes[f >> 1, 2] ^ (f & 1)
                if nodes[g >> 1, 0] == level:
                    g = nodes[g >> 1, 2] ^ (g & 1)
                break
            if high != result:
                sign = result & 1
                high, low = high ^ sign, result ^ sign
                bucket = _hash(high, low, level) & (len(buckets) - 1)
                # The newest node has no parent yet, so the lookup can be skipped.
                node = 0 if max(high, low) >> 1 == count - 1 else buckets[bucket]
                while node and (
                    nodes[node, 1] != high or nodes[node, 2] != low or nodes[node, 0] != level
                ):
                    node = nodes[node, 3]
                if not node:
                    node, count = count, count + 1
                    nodes[node, 0], nodes[node, 1], nodes[node, 2] = level, high, low
                    nodes[node, 3], buckets[bucket] = buckets[bucket], node
                result = 2 * node + sign
            slot = _hash(f, g, 0) & (len(cache) - 1)
            cache[slot, 0], cache[slot, 1], cache[slot, 2] = f, g, result
            depth -= 1
        if depth == 0:
            registers[first + step] = result
            step += 1
    stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, -1
    state[_STEP], state[_COUNT], state[_DEPTH], state[_WORK] = step, count, depth, work


@Kernel
def _compact(nodes: Array, number: Array) -> int:
    """Keep the nodes that `number` marks, with all under them, and number them afresh."""
    for node in range(len(number) - 1, 0, -1):
        if number[node]:
            number[nodes[node, 1] >> 1] = number[nodes[node, 2] >> 1] = 1
    number[0], count = 0, 1
    for node in range(1, len(number)):
        if number[node]:
            number[node], high, low = count, nodes[node, 1], nodes[node, 2]
            nodes[count, 0] = nodes[node, 0]
            nodes[count, 1] = 2 * number[high >> 1] + (high & 1)
            nodes[count, 2] = 2 * number[low >> 1]
            count += 1
    return count


@Kernel
def _fill_buckets(nodes: Array, count: int, buckets: Array) -> None:
    for node in range(1, count):
        bucket = _hash(nodes[node, 1], nodes[node, 2], nodes[node, 0]) & (len(buckets) - 1)
        nodes[node, 3], buckets[bucket] = buckets[bucket], node


@Kernel
def _without_negations(nodes: Array, root: int, rows: Array) -> int:
    """Write the BDD of `root` into `rows` without complement edges. Return the number of nodes."""
    number = np.zeros(root + 2, np.int32)
    number[root] = 1
    for edge in range(root, 1, -1):
        if number[edge]:
            number[nodes[edge >> 1, 1] ^ (edge & 1)] = number[nodes[edge >> 1, 2] ^ (edge & 1)] = 1
    number[0], number[1], count = 0, 1, 2
    for edge in range(2, root + 1):
        if number[edge]:
            number[edge], rows[0, count] = count, nodes[edge >> 1, 0]
            rows[1, count] = number[nodes[edge >> 1, 1] ^ (edge & 1)]
            rows[2, count] = number[nodes[edge >> 1, 2] ^ (edge & 1)]
            count += 1
    return count


class Builder:
    """Builds one BDD under one order. Raises MemoryError if over `max_nodes` are in use at once."""

    def __init__(self, program: Conjunctions, max_nodes: int) -> None:
        self._program, self._max_nodes, levels = program, max_nodes, program.levels
        self._registers = np.zeros(1 + levels + len(program.steps), np.int32)
        self._registers[: levels + 1] = 2 * np.arange(levels + 1)
        self._last_use = program.last_uses()
        self._stack = np.zeros((levels + 2, 3), np.int32)
        self._state = np.array([0, levels + 1, 0, 0])
        self._nodes = np.zeros((levels + 1, 4), np.int32)
        self._nodes[:, 0], self._nodes[1:, 1] = np.r_[levels, :levels], 1
        self._resize(1 << 16)
        self._laps = [(0, 0.0)]

    @property
    def work(self) -> int:
        return int(self._state[_WORK])

    def share_after(self, work: int) -> float:
        """Estimate the share of the steps that were done after `work` operations."""
        works, shares = zip(*self._laps, strict=True)
        return float(np.interp(work, works, shares))

    @property
    def share_done(self) -> float:
        return self._state[_STEP] / len(self._program.steps) if self._program.steps.size else 1.0

    def _resize(self, least: int) -> None:
        count = int(self._state[_COUNT])
        size = min(max(least, 3 * count), max(self._max_nodes * 3 // 2, count + 64))
        size += len(self._stack)
        if size > len(self._nodes):
            kept, self._nodes = self._nodes[:count], np.empty((size, 4), np.int32)
            self._nodes[:count] = kept
        slots = 1 << (len(self._nodes) - len(self._stack) - 1).bit_length()
        self._buckets, self._cache = np.zeros(slots, np.int32), np.zeros((slots >> 1, 3), np.int32)
        _fill_buckets.compiled(self._nodes, count, self._buckets)

    def _collect_garbage(self) -> None:
        step, count, depth, _ = self._state
        self._registers[self._last_use < step] = 0
        frames = self._stack[: depth + 1 if depth else 0]
        number = np.zeros(count, np.int32)
        number[self._registers >> 1] = number[frames[frames > 0] >> 1] = 1
        self._state[_COUNT] = _compact.compiled(self._nodes, number)
        if self._state[_COUNT] - 1 > self._max_nodes:
            raise MemoryError
        for edges in (self._registers, frames):
            edges[:] = np.where(edges > 0, 2 * number[edges >> 1] + (edges & 1), edges)

    def advance(self, work: int) -> bool:
        """Do about `work` more operations. Return whether the BDD is finished."""
        limit = self._state[_WORK] + work
        while True:
            tables = (self._registers, self._nodes, self._buckets, self._cache, self._stack)
            _advance.compiled(self._program.steps, *tables, self._state, limit)
            if self.share_done == 1 or self._state[_WORK] >= limit:
                self._laps.append((self.work, self.share_done))
                return self.share_done == 1
            self._collect_garbage()
            self._resize(min(4 * len(self._buckets), 1 << 22))

    def result(self) -> Nodes:
        top = self._program.top
        root = int(self._registers[top >> 1] ^ (top & 1))
        rows = np.empty((3, root + 2), np.int32)
        rows[:, :2] = [[self._program.levels] * 2, [0, 1], [0, 1]]
        count = _without_negations.compiled(self._nodes, root, rows)
        level, high, low = rows[:, :count]
        return sorted_nodes(level, high, low, count - 1 if root > 1 else root)
