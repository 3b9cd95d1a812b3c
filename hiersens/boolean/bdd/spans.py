"""Improves a variable order, so that the variables under each gate lie close together.

A gate *spans* the levels from its first variable to its last. The width of a BDD at a level tends
to be exponential in the number n of gates that span it. So a local search lowers the sum of base^n
over all levels.
"""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import BooleanFormula
from hiersens.jit import Kernel

MOST_INPUTS = 1500  # Of all gates together. A move is judged in time proportional to them.
_MOVES_A_VARIABLE = 80
_STEEPNESS = 12  # A level that all gates span costs about e to this power.


@Kernel
def _cost(order: Array, ends: Array, inputs: Array, costs: Array, spans: Array) -> float:
    """Rows 0 and 1 of `spans` get each node's first and last level, and row 2 is for counting."""
    levels, start = len(order), 0
    for level in range(levels):
        spans[0, order[level]] = spans[1, order[level]] = level
        spans[2, level] = 0
    for gate in range(len(ends)):
        first, last = levels, 0
        for place in range(start, ends[gate]):
            node = np.uint32(inputs[np.uint32(place)])  # Unsigned indices need no check of sign.
            first, last = min(first, spans[0, node]), max(last, spans[1, node])
        spans[0, levels + gate], spans[1, levels + gate], start = first, last, ends[gate]
        spans[2, first] += 1
        spans[2, last] -= 1
    total, spanning = 0.0, 0
    for level in range(levels):
        spanning += spans[2, level]
        total += costs[spanning]
    return total


@Kernel
def _search(order: Array, ends: Array, inputs: Array, costs: Array, moves: Array) -> None:
    """Try each move, which swaps the levels a to b with b to c, and keep it unless the cost
    rises.
    """
    spans, tried = np.zeros((3, len(order) + len(ends)), np.int32), order.copy()
    least = _cost(order, ends, inputs, costs, spans)
    for move in range(len(moves)):
        a, b, c = moves[move, 0], moves[move, 1], moves[move, 2]
        for level in range(a, c):
            tried[level] = order[level + b - a if level < a + c - b else level + b - c]
        cost = _cost(tried, ends, inputs, costs, spans)
        for level in range(a, c):
            order[level] = tried[level] = tried[level] if cost <= least else order[level]
        least = min(least, cost)


def with_short_spans(formula: BooleanFormula, order: Sequence[int]) -> list[int]:
    levels, gates = formula.variables, formula.gates
    ends = np.cumsum([len(gate.inputs) for gate in gates], dtype=np.int32)
    inputs = np.array([(literal >> 1) - 1 for gate in gates for literal in gate.inputs], np.int32)
    costs = np.cumprod(np.full(len(gates) + 1, 1 + _STEEPNESS / len(gates)))
    length, here, there = np.random.default_rng(0).random((3, _MOVES_A_VARIABLE * levels))
    length = 1 + (length * length * length * levels / 4).astype(int)  # Most runs are short.
    here, there = ((place * (levels - length + 1)).astype(int) for place in (here, there))
    middle = np.where(here < there, here + length, here)
    moves = np.column_stack([np.minimum(here, there), middle, np.maximum(here, there) + length])
    improved = np.array(order, np.int32)
    _search.compiled(improved, ends, inputs, costs, moves)
    found: list[int] = improved.tolist()
    return found
