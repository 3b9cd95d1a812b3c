"""The compiled loops of the iterative solvers: Gauss-Seidel sweeps, residuals and aggregation.

A graph is kept by rows: the edges of state i are first[i] to first[i + 1], and edge e leads to
other[e]. Indices are unsigned, which spares a test for negative ones in the inner loops.
"""

import numpy as np

from hiersens.arrays import Array
from hiersens.jit import Kernel


@Kernel
def transpose(first: Array, other: Array) -> tuple[Array, Array, Array]:
    """Return the reversed graph, and the place there of each edge."""
    size = len(first) - 1
    counts = np.zeros(size + 1, np.int64)
    for state in other:
        counts[state + 1] += 1
    free = np.cumsum(counts).astype(np.uint32)
    reversed_first = free.copy()
    reversed_other, place = np.empty_like(other), np.empty_like(other)
    for state in range(size):
        for edge in range(first[state], first[state + 1]):
            at = free[other[edge]]
            free[other[edge]] = at + 1
            reversed_other[at], place[edge] = state, at
    return reversed_first, reversed_other, place


@Kernel
def add_at(place: Array, values: Array, size: int) -> Array:
    """Sum values by their places; a place of `size` or more is dropped."""
    total = np.zeros(size)
    for edge in range(len(place)):
        if place[edge] < size:
            total[place[edge]] += values[edge]
    return total


@Kernel
def scale_rows(first: Array, weights: Array, x: Array, least: float) -> Array:
    scaled = np.empty_like(weights)
    for state in range(len(x)):
        for edge in range(first[state], first[state + 1]):
            scaled[edge] = max(x[state] * weights[edge], least)
    return scaled


@Kernel
def multiply_rows(first: Array, values: Array, x: Array) -> None:
    for state in range(len(x)):
        for edge in range(first[state], first[state + 1]):
            values[edge] *= x[state]


@Kernel
def relax(first: Array, other: Array, weights: Array, total: Array, rhs: Array, v: Array) -> None:
    """Sweep up and then down by Gauss-Seidel on total[i]·v[i] = rhs[i] + Σ weights·v[other]."""
    size = len(v)
    for step in range(2 * size):
        state = step if step < size else 2 * size - 1 - step
        gathered = rhs[state]
        for edge in range(first[state], first[state + 1]):
            gathered += weights[edge] * v[other[edge]]
        v[state] = gathered / total[state]


@Kernel
def product(first: Array, other: Array, weights: Array, total: Array, v: Array) -> Array:
    """Return total[i]·v[i] - Σ weights·v[other]."""
    result = np.empty_like(v)
    for state in range(len(v)):
        gathered = 0.0
        for edge in range(first[state], first[state + 1]):
            gathered += weights[edge] * v[other[edge]]
        result[state] = total[state] * v[state] - gathered
    return result


@Kernel
def residual(first: Array, other: Array, flows: Array, rhs: Array, v: Array) -> Array:
    """Return rhs[i] + Σ flows·(v[other] - v[i]), in which a level common to both cancels first."""
    result = np.empty_like(v)
    for state in range(len(v)):
        gathered = 0.0
        for edge in range(first[state], first[state + 1]):
            gathered += flows[edge] * (v[other[edge]] - v[state])
        result[state] = rhs[state] + gathered
    return result


@Kernel
def absorb(first: Array, other: Array, flows: Array, rhs: Array, v: Array, rises: Array) -> float:
    """Add v's rise along each edge to `rises` and take it off `rhs`; return Σ flows·|rise|."""
    moved = 0.0
    for state in range(len(v)):
        gathered = 0.0
        for edge in range(first[state], first[state + 1]):
            rise = v[other[edge]] - v[state]
            rises[edge] += rise
            gathered += flows[edge] * rise
            moved += flows[edge] * abs(rise)
        rhs[state] += gathered
    return moved


@Kernel
def pair(first: Array, other: Array, flows: Array, order: Array) -> Array:
    """Group each state, in `order`, with a neighbour that it exchanges much of its flow with."""
    group = np.full(len(order), -1, np.int64)
    count = 0
    for state in order:
        if group[state] >= 0:
            continue
        strongest = strongest_free = 0.0
        nearest = nearest_free = -1
        for edge in range(first[state], first[state + 1]):
            neighbour = other[edge]
            if flows[edge] > strongest:
                strongest, nearest = flows[edge], neighbour
            if flows[edge] > strongest_free and group[neighbour] < 0:
                strongest_free, nearest_free = flows[edge], neighbour
        if nearest < 0:  # It has no neighbour, so any group will do.
            group[state], count = max(count - 1, 0), max(count, 1)
        elif strongest_free >= 0.5 * strongest:
            group[state] = group[nearest_free] = count
            count += 1
        else:
            group[state] = group[nearest]
    return group.astype(np.uint32)


@Kernel
def contract(
    first: Array, other: Array, group: Array, order: Array, count: int
) -> tuple[Array, Array, Array]:
    """Return the graph between groups, and the place there of each edge. `order` is by group."""
    coarse_first = np.zeros(count + 1, np.uint32)
    coarse_other, place = np.empty_like(other), np.empty_like(other)
    latest = np.full(count, -1, np.int64)
    edges = 0
    for state in order:
        own = group[state]
        for edge in range(first[state], first[state + 1]):
            target = group[other[edge]]
            if target == own:
                place[edge] = len(other)
                continue
            if latest[target] < coarse_first[own]:
                latest[target], coarse_other[edges] = edges, target
                edges += 1
            place[edge] = latest[target]
        coarse_first[own + 1] = edges
    return coarse_first, coarse_other[:edges].copy(), place
