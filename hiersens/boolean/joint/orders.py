"""Variable orders that keep the variables of each dependency group, or *block*, together.

The joint diagram tests a group at once, so it needs such an order. One comes from a greedy search,
and the others from the usual heuristics for a BDD.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hiersens.boolean.bdd.orders import orders
from hiersens.boolean.formula import BooleanFormula

_MOST_WORK = 1e9  # Blocks squared times gates, up to which the frontier is followed.


def _by_frontier(
    formula: BooleanFormula, block_of: Sequence[int], blocks: int
) -> Iterator[list[int]]:
    """Order the blocks greedily, to keep few gates partly assigned, as those widen the diagram."""
    holds = np.zeros((1 + formula.variables + len(formula.gates), blocks), bool)
    holds[np.arange(1, formula.variables + 1), block_of] = True
    for node, gate in enumerate(formula.gates, formula.variables + 1):
        holds[node] = holds[[literal >> 1 for literal in gate.inputs]].any(axis=0)
    holds = np.unique(holds[holds.sum(axis=1) > 1], axis=0)
    incidence, sizes = holds.astype(np.float32), holds.sum(axis=1)

    def greedy(first: int) -> tuple[float, list[int]]:
        order, left, cost, placed = [first], sizes - holds[:, first], 0.0, np.zeros(blocks)
        while len(order) < blocks:
            placed[order[-1]] = np.inf
            begun = left < sizes
            # Each gate counts 1 if this would begin it, and -1 if this would finish it. Among
            # equals, and to be drawn on, it goes to the gates that are nearest to finished.
            change = np.where(begun, -1 / np.maximum(left, 1) ** 2, 1 - 1 / sizes)
            order.append(int(np.argmin(change.astype(np.float32) @ incidence + placed)))
            left = left - holds[:, order[-1]]
            cost += 2.0 ** min(((left > 0) & (left < sizes)).sum(), 500)
        return cost, order

    tries = int(min(16, _MOST_WORK / max(blocks * holds.size, 1)))
    starts = np.argsort(-np.bincount(block_of), kind="stable")[:tries].tolist()
    yield from (order for _, order in sorted(map(greedy, starts))[:1])


def orders_by_block(
    formula: BooleanFormula, blocks: Sequence[Sequence[int]]
) -> Iterator[list[int]]:
    """Yield orders of all the variables, each of which lies in one of `blocks`."""
    block_of = [0] * formula.variables
    for number, variables in enumerate(blocks):
        for variable in variables:
            block_of[variable] = number
    if len(blocks) ** 2 * len(formula.gates) <= _MOST_WORK:
        for order in _by_frontier(formula, block_of, len(blocks)):
            yield [variable for block in order for variable in blocks[block]]
    for order in orders(formula):
        met = dict.fromkeys([*(block_of[variable] for variable in order), *range(len(blocks))])
        yield [variable for block in met for variable in blocks[block]]
