"""Multilevel aggregation: one cycle for the balance equations, and one for their adjoint.

A sweep evens out errors between states that exchange much flow. Such states are then merged in
pairs, and the smaller chain of the flows between the pairs corrects what the sweep is slow at.
"""

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.markov.balance import gauss_seidel
from hiersens.markov.balance.elimination import eliminate
from hiersens.markov.balance.ordering import one_front

LEAST = 1e-290  # Iterates and flows are kept above this, so that no state is cut off.
_COARSEST = 64  # A level of this many states is eliminated.


class TransitionGraph:
    """The edges of a chain by source, as `gauss_seidel` takes them, and by target."""

    def __init__(self, first: Array, other: Array) -> None:
        self.size = len(first) - 1
        self.outward = first, other
        reversed_first, reversed_other, self._place = gauss_seidel.transpose.compiled(first, other)
        self.inward = reversed_first, reversed_other

    def by_target(self, values: Array) -> Array:
        reordered: Array = gauss_seidel.add_at.compiled(self._place, values, len(values))
        return reordered

    def leaving(self, values: Array) -> Array:
        return np.add.reduceat(values, self.outward[0][:-1].astype(np.intp))

    def flows(self, weights: Array, x: Array) -> Array:
        flows: Array = gauss_seidel.scale_rows.compiled(self.outward[0], weights, x, LEAST * 1e-15)
        return flows

    def sources(self) -> Array:
        return np.repeat(np.arange(self.size), np.diff(self.outward[0]))


@attrs.frozen(eq=False)
class Merger:
    """How the states and edges of one level fall into those of the next."""

    group: Array
    place: Array
    coarse: TransitionGraph

    def merged(self, flows: Array) -> Array:
        coarse_flows: Array = gauss_seidel.add_at.compiled(
            self.place, flows, len(self.coarse.outward[1])
        )
        return coarse_flows


def merger_of(graph: TransitionGraph, flows: Array) -> Merger:
    from scipy.sparse import csr_matrix

    first, other = graph.outward
    matrix = csr_matrix((flows, other.astype(np.int32), first.astype(np.int32)), (graph.size,) * 2)
    both = matrix + matrix.T
    # The busiest choose first: a link that is strong for them is strong for their partners too,
    # so no pair straddles a bottleneck.
    order = np.argsort(-np.bincount(graph.sources(), flows, graph.size), kind="stable")
    group = gauss_seidel.pair.compiled(both.indptr, both.indices, both.data, order)
    by_group, count = np.argsort(group, kind="stable"), int(group.max()) + 1
    first, other, place = gauss_seidel.contract.compiled(first, other, group, by_group, count)
    return Merger(group, place, TransitionGraph(first, other))


class Sweeper:
    """Gauss-Seidel on the balance equations."""

    def __init__(self, graph: TransitionGraph, weights: Array) -> None:
        self.graph, self.weights = graph, weights
        self._system = graph.by_target(weights), graph.leaving(weights), np.zeros(graph.size)

    def sweep(self, x: Array) -> Array:
        x = x.copy()
        gauss_seidel.relax.compiled(*self.graph.inward, *self._system, x)
        x /= x.sum()
        return np.maximum(x, LEAST, out=x)

    def cycle(self, x: Array, mergers: list[Merger], level: int = 0) -> Array:
        """Improve x by a V-cycle, adding to `mergers` the levels that it lacks."""
        graph = self.graph
        if graph.size <= _COARSEST:
            front = one_front(graph.size, graph.sources(), graph.outward[1].astype(int))
            return eliminate([front], graph.size, self.weights[:, None], True)[0][:, 0]
        x = self.sweep(x)
        flows = graph.flows(self.weights, x)
        if level == len(mergers):
            mergers.append(merger_of(graph, flows))
        merger = mergers[level]
        if merger.coarse.size == 1:
            return x
        # With flows as its rates, the coarse chain's solution is a factor for each group.
        coarse = Sweeper(merger.coarse, merger.merged(flows))
        factors = coarse.cycle(np.ones(merger.coarse.size), mergers, level + 1)
        return self.sweep(np.maximum(x * (factors / factors.max())[merger.group], LEAST))


class Laplacian:
    """The equations rhs[i] + Σ_j flow[i, j]·(v[j] - v[i]) = 0, for balanced flows.

    They fix v up to a constant, and rhs must sum to 0. `backward` reverses every flow.
    """

    def __init__(
        self, graph: TransitionGraph, flows: Array, mergers: list[Merger], backward: bool
    ) -> None:
        self.rows = (*graph.inward, graph.by_target(flows)) if backward else (*graph.outward, flows)
        self.flux = np.add.reduceat(self.rows[2], self.rows[0][:-1].astype(np.intp))
        self._merger = merger = mergers[0] if mergers and mergers[0].coarse.size > 1 else None
        self._inverse = None
        if merger:
            self._coarse = Laplacian(merger.coarse, merger.merged(flows), mergers[1:], backward)
        elif graph.size <= _COARSEST:
            self._inverse = _inverse(self.rows, self.flux)

    def relax(self, rhs: Array, v: Array) -> None:
        gauss_seidel.relax.compiled(*self.rows, self.flux, rhs, v)

    def residual(self, rhs: Array, v: Array) -> Array:
        residual: Array = gauss_seidel.residual.compiled(*self.rows, rhs, v)
        return residual

    def cycle(self, rhs: Array) -> Array:
        """Solve roughly, by a V-cycle."""
        if self._inverse is not None:
            return self._inverse @ rhs
        v = np.zeros(len(rhs))
        self.relax(rhs, v)
        if merger := self._merger:
            rest = gauss_seidel.add_at.compiled(
                merger.group, self.residual(rhs, v), merger.coarse.size
            )
            v += self._coarse.cycle(rest)[merger.group]
            self.relax(rhs, v)
        return v


def _inverse(rows: tuple[Array, ...], flux: Array) -> Array:
    """Invert a small Laplacian, with v = 0 at its busiest state, without subtracting."""
    first, other, flows = rows
    size, ground = len(flux), flux.argmax()
    table = np.hstack([np.zeros((size, size)), np.eye(size)])
    np.add.at(table, (np.repeat(np.arange(size), np.diff(first)), other), flows)
    table[ground] = 0
    for state in range(size):
        if state != ground:
            table[state, state] = 0
            table[state] /= table[state, :size].sum()
            table += np.outer(table[:, state], table[state])
            table[:, state] = 0
    return table[:, size:]
