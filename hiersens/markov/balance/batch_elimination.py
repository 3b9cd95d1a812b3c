"""GTH elimination of a small sparse chain, edge by edge, for many cases at once.

The dense blocks of `elimination` spend most of their work on zeros. Here the operations on the
nonzero rates (*cells*) are listed once, and each is applied to all the cases of the batch.
"""

from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices

_MAX_OPERATIONS = 20_000


class EliminationStep(NamedTuple):
    """Eliminating `state`: the cells of its edges in and out, and those that each pair feeds."""

    state: int
    entries: dict[int, int]
    exits: list[int]
    fill: list[tuple[int, int, int]]


def schedule(
    size: int, source: Indices, target: Indices
) -> tuple[list[int], list[EliminationStep]] | None:
    """Return each edge's cell and the steps, cheapest first; or None if they are too many."""
    cells: dict[tuple[int, int], int] = {}
    out: list[dict[int, int]] = [{} for _ in range(size)]
    into: list[dict[int, int]] = [{} for _ in range(size)]

    def cell(i: int, j: int) -> int:
        out[i][j] = into[j][i] = cells.setdefault((i, j), len(cells))
        return cells[i, j]

    edges = [cell(i, j) for i, j in zip(source.tolist(), target.tolist(), strict=True)]
    left, steps, work = list(range(1, size)), [], 0
    while left:
        left.remove(k := min(left, key=lambda state: len(into[state]) * len(out[state])))
        out[k].pop(k, None)
        into[k].pop(k, None)
        if (work := work + len(into[k]) * len(out[k])) > _MAX_OPERATIONS:
            return None
        fill = [(cell(i, j), a, b) for i, a in into[k].items() for j, b in out[k].items() if i != j]
        steps.append(EliminationStep(k, into[k], list(out[k].values()), fill))
        for i in into[k]:
            del out[i][k]
        for j in out[k]:
            del into[j][k]
    return edges, steps


def solve(edges: list[int], steps: list[EliminationStep], weights: Array, normalise: bool) -> Array:
    """Solve the balance equations, or raise FloatingPointError where doubles lack the range."""
    rates: dict[int, Array] = {}
    totals = []
    with np.errstate(all="raise"):
        for cell, row in zip(edges, weights, strict=True):
            rates[cell] = rates[cell] + row if cell in rates else row
        for _, _, exits, fill in steps:
            totals.append(sum((rates[cell] for cell in exits[1:]), rates[exits[0]]))
            onward = {cell: rates[cell] / totals[-1] for cell in exits if exits[1:]}
            for cell, a, b in fill:
                flow = rates[a] * onward[b] if onward else rates[a]
                rates[cell] = rates[cell] + flow if cell in rates else flow
        x = np.ones((len(steps) + 1, weights.shape[1]), weights.dtype)
        for step, total in zip(steps[::-1], totals[::-1], strict=True):
            x[step.state] = sum(x[i] * rates[cell] for i, cell in step.entries.items()) / total
        return x / x.sum(axis=0) if normalise else x
