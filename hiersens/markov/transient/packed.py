"""The steps of uniformisation for a large chain, whose speed is limited by memory traffic.

Transitions with the same rate and coefficient are of one *kind*, and there are few kinds. So a
transition is packed as its other end and its kind, in 6 bytes in place of 16. Each state gathers
from its neighbours, so that two threads can take half of the states each.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.jit import Kernel
from hiersens.markov.transient.walk import UniformisedChain

FEWEST_TRANSITIONS = 1_000_000  # Below this they stay in the processor's cache anyway.
_MOST_KINDS = 1 << 16


@Kernel
def _find_kinds(rate_index: Array, bits: Array, kinds: Array, examples: Array) -> int:
    """Give each transition its kind, and each kind a transition. Return how many, or 0."""
    table, count = np.full(4 * len(examples), -1, np.int32), 0
    for e in range(len(kinds)):
        slot = ((bits[e] >> 30) + rate_index[e]) * 0x9E3779B1 >> 12 & (len(table) - 1)
        while table[slot] >= 0:
            other = examples[table[slot]]
            if rate_index[other] == rate_index[e] and bits[other] == bits[e]:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            if count == len(examples):
                return 0
            table[slot], examples[count] = count, e
            count += 1
        kinds[e] = table[slot]
    return count


@Kernel
def _sort(own: Array, other: Array, kinds: Array, rows: tuple[Array, ...]) -> None:
    first, sorted_other, sorted_kinds = rows
    for state in own:
        first[state + 1] += 1
    for state in range(1, len(first)):
        first[state] += first[state - 1]
    free = first.copy()
    for e in range(len(own)):
        place = free[own[e]]
        sorted_other[place], sorted_kinds[place], free[own[e]] = other[e], kinds[e], place + 1


@Kernel
def _forward(
    rows: tuple[Array, ...], jump: Array, self_loop: Array, old: Array, new: Array, half: Array
) -> None:
    first, other, kinds = rows
    for state in range(half[0], half[1]):
        total = 0.0
        for e in range(first[state], first[state + 1]):
            total += jump[kinds[e]] * old[other[e]]
        new[state] = total + self_loop[state] * old[state]


@Kernel
def _backward(
    rows: tuple[Array, ...], jump: Array, mass: Array, old: Array, new: Array, half: Array
) -> Array:
    (first, other, kinds), slope = rows, np.zeros(len(jump))
    for state in range(half[0], half[1]):
        total, own, weight = 0.0, old[state], mass[state]
        for e in range(first[state], first[state + 1]):
            there = old[other[e]]
            total += jump[kinds[e]] * there
            slope[kinds[e]] += weight * (there - own)
        new[state] += total
    return slope


class _PackedRows(NamedTuple):
    """The transitions of state i are first[i] to first[i + 1]."""

    first: Array
    other: Array
    kinds: Array

    @classmethod
    def of(cls, size: int, own: Indices, other: Indices, kinds: Array) -> "_PackedRows":
        rows = cls(np.zeros(size + 1, np.uint32), np.empty(len(own), np.uint32), kinds.copy())
        _sort.compiled(own, other, kinds, tuple(rows))
        return rows

    def in_halves(self, kernel: Callable[..., Array], *arguments: Array) -> tuple[Array, Array]:
        middle = int(np.searchsorted(self.first, self.first[-1] // 2))
        work = functools.partial(kernel, tuple(self), *arguments)
        with ThreadPoolExecutor(1) as pool:
            early = pool.submit(work, np.array([0, middle], np.uint32))
            late = work(np.array([middle, len(self.first) - 1], np.uint32))
            return early.result(), late


class Packed:
    def __init__(self, walk: UniformisedChain, kinds: Array, examples: Indices) -> None:
        self._walk, self._kinds, self._examples = walk, kinds, examples
        self._jump, chain = walk.jump[examples], walk.chain
        self._inward = _PackedRows.of(chain.size, chain.target, chain.source, kinds)

    @functools.cached_property
    def _outward(self) -> _PackedRows:
        chain = self._walk.chain
        return _PackedRows.of(chain.size, chain.source, chain.target, self._kinds)

    def step(self, mass: Array) -> Array:
        new = np.empty_like(mass)
        self._inward.in_halves(_forward.compiled, self._jump, self._walk.self_loop, mass, new)
        return new

    def step_back(self, mass: Array, old: Array, new: Array, slope: Array) -> None:
        """One transition of each kind takes the slope of them all, since they share their rate."""
        early, late = self._outward.in_halves(_backward.compiled, self._jump, mass, old, new)
        slope[self._examples] += early + late


def packed(walk: UniformisedChain) -> Packed | None:
    """Return None for a walk that is small, complex, or has too many kinds of transition."""
    chain = walk.chain
    if len(walk.jump) < FEWEST_TRANSITIONS or walk.jump.dtype != float or walk.start.dtype != float:
        return None
    kinds, examples = np.empty(len(walk.jump), np.uint16), np.empty(_MOST_KINDS, np.int64)
    bits = np.ascontiguousarray(chain.coefficient, float).view(np.int64)
    count = _find_kinds.compiled(chain.rate_index, bits, kinds, examples)
    return Packed(walk, kinds, examples[:count]) if count else None
