"""The transitions of a chain, as arrays.

A large chain has only a few distinct rate expressions. So each transition, or edge, holds a numeric
coefficient and the index of a graph node, and its rate is the product of the two.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.expr.graph import Graph, Node
from hiersens.markov.classes import components


@attrs.frozen(eq=False)
class Edges:
    """Edge e leads from source[e] to target[e] at coefficient[e] times the node rates[index[e]]."""

    source: Indices
    target: Indices
    coefficient: Array
    index: Indices
    rates: Sequence[Node]

    @classmethod
    def listed(cls, edges: Sequence[tuple[int, int, Node]]) -> "Edges":
        source, target, rates = np.array(edges, dtype=np.int32).reshape(-1, 3).T.copy()
        index = np.arange(len(edges), dtype=np.int32)
        return cls(source, target, np.ones(len(edges)), index, rates.tolist())

    def each(self, graph: Graph) -> list[tuple[int, int, Node]]:
        """Return (source, target, rate) with a node for each rate. This is for small chains."""
        arrays = (self.source, self.target, self.coefficient, self.index)
        return [
            (source, target, graph.apply("*", graph.constant(coefficient), self.rates[index]))
            for source, target, coefficient, index in zip(
                *(a.tolist() for a in arrays), strict=True
            )
        ]

    def row_totals(self, graph: Graph) -> dict[Node, list[int]]:
        """Return each distinct total of the rates out of a state, with the states that have it."""
        rows: dict[int, list[tuple[float, int]]] = {}
        arrays = (self.source, self.coefficient, self.index)
        for source, coefficient, index in zip(*(a.tolist() for a in arrays), strict=True):
            rows.setdefault(source, []).append((coefficient, index))
        alike: dict[tuple[tuple[float, int], ...], list[int]] = {}
        for state, row in rows.items():
            alike.setdefault(tuple(row), []).append(state)
        totals: dict[Node, list[int]] = {}
        for entries, states in alike.items():
            terms = [graph.apply("*", graph.constant(c), self.rates[i]) for c, i in entries]
            totals.setdefault(graph.total(terms), []).extend(states)
        return totals

    def entering(self, goal: Array) -> "Edges":
        """Return the edges that lead into the flagged states from outside."""
        return self.where(~goal[self.source] & goal[self.target])

    def enters(self, goal: Array) -> bool:
        return bool((~goal[self.source] & goal[self.target]).any())

    def moving(self) -> "Edges":
        """Return the edges that change the state."""
        return self.where(self.source != self.target)

    def can_return(self, within: Array) -> bool:
        """Whether the flagged states contain a cycle of two or more states."""
        edges = self.moving()
        edges = edges.where(within[edges.source] & within[edges.target])
        return len(np.unique(components(len(within), edges.source, edges.target))) < len(within)

    def where(self, kept: Array) -> "Edges":
        if kept.all():
            return self
        return Edges(
            self.source[kept],
            self.target[kept],
            self.coefficient[kept],
            self.index[kept],
            self.rates,
        )
