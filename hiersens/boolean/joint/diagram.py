"""A multi-valued decision diagram, which tests a whole dependency group of variables at once.

A *pattern* is one joint outcome of a group's variables. An independent variable is a group with two
patterns. Let T[n] be the probability that the node n leads to true. If the pattern a of its group
has the probability π[a] and leads to the node c(n, a), then

    T[n] = Σ_a π[a] · T[c(n, a)].

Derivatives keep Σ π = 1 by moving against pattern 0, so they need only the gaps T[c(n, a)] - T[c(n,
0)]. Those are exactly 0 where the pattern makes no difference.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.boolean.bdd.conjunctions import Nodes
from hiersens.boolean.bdd.engines import under_any_of
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.joint.orders import orders_by_block

_CELLS_A_NODE = 2  # Of the tables, for each node that a BDD may have.


class JointGroup(NamedTuple):
    """Row a of `patterns` gives the truth of each of the `variables`."""

    variables: list[int]
    patterns: Array


class _Layer(NamedTuple):
    """The nodes that test one group. `children` is by node and pattern, and `rows` locates π."""

    rows: slice
    nodes: Indices
    children: Indices


def _children(bdd: Nodes, nodes: Indices, first_level: int, patterns: Array) -> Indices:
    """Return the node that each pattern leads to from each of `nodes`. Prefixes are shared."""
    at, beginning = nodes[:, None], np.zeros(len(patterns), int)
    for level, truths in enumerate(patterns.T, first_level):
        longer, beginning = np.unique(2 * beginning + truths, return_inverse=True)
        tested = bdd.level[at] == level
        both = np.stack([np.where(tested, side[at], at) for side in (bdd.low, bdd.high)], axis=2)
        at = both.reshape(len(nodes), -1)[:, longer]
    return at[:, beginning]


class JointDiagram:
    """A multi-valued decision diagram, with a layer of nodes for each dependency group."""

    def __init__(
        self, formula: BooleanFormula, groups: Sequence[JointGroup], max_nodes: int
    ) -> None:
        """Every variable must lie in one group. Raises MemoryError if the diagram is too large."""
        blocks = [group.variables for group in groups]
        order, bdd = under_any_of(formula, orders_by_block(formula, blocks), max_nodes)
        level_of = np.argsort(order)
        starts = np.cumsum([0, *(len(group.patterns) for group in groups)]).tolist()
        reached = np.zeros(len(bdd.level), bool)
        reached[[0, 1, bdd.root]] = True
        layers, self.cells = list[_Layer](), 0
        for g in sorted(range(len(groups)), key=lambda g: level_of[blocks[g][0]]):
            first = int(level_of[blocks[g][0]])
            span = np.searchsorted(-bdd.level, [-first - len(blocks[g]), -first], side="right")
            nodes = (span[0] + np.flatnonzero(reached[span[0] : span[1]])).astype(np.int32)
            self.cells += len(nodes) * len(groups[g].patterns)
            if self.cells > _CELLS_A_NODE * max_nodes:
                raise MemoryError
            if len(nodes):
                children = _children(bdd, nodes, first, groups[g].patterns)
                reached[children] = True
                layers.append(_Layer(slice(starts[g], starts[g + 1]), nodes, children))
        number = (np.cumsum(reached) - 1).astype(np.int32)
        self.size, self.root = int(number[-1]) + 1, int(number[bdd.root])
        self.layers = [_Layer(rows, number[nodes], number[to]) for rows, nodes, to in layers]


def _mean(probabilities: Array, by_pattern: Array) -> Array:
    mean: Array = np.einsum("ab,nab->nb", probabilities, by_pattern)
    return mean


class JointPass:
    """The probability of every node, for a column of cases."""

    def __init__(self, diagram: JointDiagram, probabilities: Array) -> None:
        self._diagram, self._probabilities = diagram, probabilities
        self._true, self._false = self._by_node(), self._by_node()
        self._true[1] = self._false[0] = 1
        for rows, nodes, children in reversed(diagram.layers):
            for side in (self._true, self._false):
                side[nodes] = _mean(probabilities[rows], side[children])

    def _by_node(self) -> Array:
        return np.zeros(
            (self._diagram.size, self._probabilities.shape[1]), self._probabilities.dtype
        )

    def top(self) -> Array:
        """Return P(top) and its complement."""
        return np.array([self._true[self._diagram.root], self._false[self._diagram.root]])

    def _gaps(self, layer: _Layer) -> Array:
        true, false, plain = self._true, self._false, layer.children[:, :1]
        if (by_true := true[plain].real <= false[plain].real).all():
            return true[layer.children] - true[plain]
        return np.where(
            by_true, true[layer.children] - true[plain], false[plain] - false[layer.children]
        )

    def _spread(self, onto: Array, layer: _Layer, amounts: Array, shares: Array) -> None:
        flows = (amounts[:, None] * shares).reshape(layer.children.size, -1)
        onto += scatter(layer.children.ravel(), flows, len(onto))

    def slopes(self) -> Array:
        """Return P(top, given a pattern) - P(top, given its group's first), for each pattern."""
        slopes, reach = np.zeros_like(self._probabilities), self._by_node()
        reach[self._diagram.root] = 1
        for layer in self._diagram.layers:
            slopes[layer.rows] = np.einsum("nb,nab->ab", reach[layer.nodes], self._gaps(layer))
            self._spread(reach, layer, reach[layer.nodes], self._probabilities[layer.rows])
        return slopes

    def curvatures(self, drift: Array) -> Array:
        """Return the change of the slopes while the probabilities move along `drift`."""
        change, layers = self._by_node(), self._diagram.layers
        for layer in reversed(layers):
            own = _mean(drift[layer.rows], self._gaps(layer))
            change[layer.nodes] = own + _mean(
                self._probabilities[layer.rows], change[layer.children]
            )
        found, reach, moved = np.zeros_like(self._probabilities), self._by_node(), self._by_node()
        reach[self._diagram.root] = 1
        for layer in layers:
            rows, nodes, children = layer
            found[rows] = np.einsum("nb,nab->ab", moved[nodes], self._gaps(layer))
            found[rows] += np.einsum(
                "nb,nab->ab", reach[nodes], change[children] - change[children[:, :1]]
            )
            shift = drift[rows].copy()
            shift[0] = -shift[1:].sum(axis=0)
            self._spread(moved, layer, moved[nodes], self._probabilities[rows])
            self._spread(moved, layer, reach[nodes], shift)
            self._spread(reach, layer, reach[nodes], self._probabilities[rows])
        return found
