"""A multilevel preconditioner for S - Q, where Q is a generator and S holds rates of killing.

It serves chains that are fast on several scales of time.

States that exchange much flow are merged, level by level. Within a group a correction keeps the
states' proportions, so a coarser level is again a chain with killing, and its diagonal is a sum.
"""

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.balance import gauss_seidel
from hiersens.markov.balance.multilevel import LEAST, TransitionGraph, merger_of

_COARSEST = 150  # States.
_SMOOTHINGS = 6  # Sweeps that find the proportions within the groups.


class AggregationLevel:
    """One level of the aggregation. `feed` is a typical right-hand side, and is positive."""

    def __init__(
        self, graph: TransitionGraph, rates: Array, killing: Array, feed: Array, guess: Array
    ) -> None:
        self._diagonal = killing + np.bincount(graph.sources(), rates, graph.size)
        self._rows = (*graph.inward, graph.by_target(rates)), (*graph.outward, rates)
        self._inverse = None
        if graph.size <= _COARSEST:
            matrix = np.diag(self._diagonal)
            np.subtract.at(matrix, (graph.outward[1], graph.sources()), rates)
            self._inverse = np.linalg.inv(matrix)
            return
        self._weights = weights = guess.copy()
        for _ in range(_SMOOTHINGS):
            gauss_seidel.relax.compiled(*self._rows[False], self._diagonal, feed, weights)
        np.maximum(weights, LEAST, out=weights)
        merger = merger_of(graph, flows := graph.flows(rates, weights))
        self._group, self._groups = merger.group, merger.coarse.size
        coarse = (merger.merged(flows), self._summed(killing * weights), self._summed(feed))
        self._coarse = AggregationLevel(merger.coarse, *coarse, np.ones(self._groups))

    def _summed(self, values: Array) -> Array:
        totals: Array = gauss_seidel.add_at.compiled(self._group, values, self._groups)
        return totals

    def product(self, x: Array, backward: bool) -> Array:
        product: Array = gauss_seidel.product.compiled(*self._rows[backward], self._diagonal, x)
        return product

    def cycle(self, rhs: Array, backward: bool) -> Array:
        if self._inverse is not None:
            return rhs @ self._inverse if backward else self._inverse @ rhs
        x, system = np.zeros(len(rhs)), (*self._rows[backward], self._diagonal, rhs)
        gauss_seidel.relax.compiled(*system, x)
        rest = rhs - self.product(x, backward)
        correction = self._coarse.cycle(
            self._summed(rest * self._weights if backward else rest), backward
        )
        x += correction[self._group] * (1 if backward else self._weights)
        gauss_seidel.relax.compiled(*system, x)
        return x
