"""Eliminate vanishing states: those that are left at once, by immediate rules.

An edge into a vanishing state is replaced by edges to the tangible states that can follow it. The
arithmetic is done on graph nodes, so the rules' weights keep their derivatives.

The elimination is that of Grassmann, Taksar and Heyman (GTH), "Regenerative analysis and steady
state distributions for Markov chains", Operations Research, 1985.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.errors import Location, ModelError
from hiersens.expr.graph import ONE, Domain, Graph, Node
from hiersens.expr.tasks import recursive, run


class RuleName(NamedTuple):
    name: str
    location: Location | None


def outcomes_of(
    graph: Graph, edges: Edges, counter: Indices, vanishing: Array, rules: Sequence[RuleName]
) -> dict[int, dict[int, Node]]:
    """Return, for each vanishing state, the probability that each tangible state is next.

    The key ~m has the expected number of firings, on the way, of the edges whose `counter` is m. A
    self-loop's weight is dropped and the rest is normalised, so nothing is ever subtracted.
    """
    rows: dict[int, dict[int, Node]] = {int(state): {} for state in np.flatnonzero(vanishing)}

    def add(row: dict[int, Node], key: int, node: Node) -> None:
        row[key] = graph.apply("+", row[key], node) if key in row else node

    for (source, target, weight), fired in zip(edges.each(graph), counter.tolist(), strict=True):
        add(rows[source], target, weight)
        add(rows[source], ~fired, weight)

    def substitute(row: dict[int, Node], known: Mapping[int, None]) -> None:
        while via := [state for state in row if state in known]:
            for state in via:
                weight = row.pop(state)
                for key, probability in rows[state].items():
                    add(row, key, graph.apply("*", weight, probability))

    eliminated: dict[int, None] = {}
    entered = set()

    @recursive
    async def eliminate(state: int) -> None:
        entered.add(state)
        row = rows[state]
        for successor in list(row):
            if successor in rows and successor not in entered:
                await eliminate(successor)
        substitute(row, eliminated)
        row.pop(state, None)
        involved = [rules[~key] for key in row if key < 0]
        names = ", ".join(dict.fromkeys(f"'{rule.name}'" for rule in involved))
        location = involved[0].location if involved else None
        if not (exits := [node for key, node in row.items() if key >= 0]):
            message = (
                f"the immediate rules {names} loop with no way out; give one a rate, or add an exit"
            )
            raise ModelError(message, location)
        total = graph.require(
            graph.total(exits), Domain.POSITIVE, f"the total weight out of {names}", location
        )
        for key, node in row.items():
            row[key] = ONE if node == total else graph.apply("/", node, total)
        eliminated[state] = None

    for state in rows:
        if state not in entered:
            run(eliminate(state))
    for state in reversed(eliminated):
        substitute(rows[state], eliminated)
    return rows


def followed(
    graph: Graph, timed: Edges, outcomes: Mapping[int, Mapping[int, Node]], size: int
) -> tuple[Edges, Indices]:
    """Replace each edge into a vanishing state by an edge to each of that state's outcomes.

    It also returns which of the old edges each new one comes from.
    """
    rows = [outcomes.get(state) or {state: ONE} for state in range(size)]
    widths = np.array([len(row) for row in rows])
    keys = np.array([key for row in rows for key in row], dtype=np.int32)
    probabilities = np.array(
        [probability for row in rows for probability in row.values()], dtype=np.int64
    )
    counts = widths[timed.target]
    edge = np.repeat(np.arange(len(counts)), counts)
    entry = np.arange(len(edge)) + (np.cumsum(widths)[timed.target] - np.cumsum(counts))[edge]
    pairs, index = np.unique(probabilities[entry] << 32 | timed.index[edge], return_inverse=True)
    rates = [graph.apply("*", timed.rates[p & 0xFFFFFFFF], p >> 32) for p in pairs.tolist()]
    return Edges(
        timed.source[edge], keys[entry], timed.coefficient[edge], index.astype(np.int32), rates
    ), edge
