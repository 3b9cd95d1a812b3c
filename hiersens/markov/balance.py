"""The balance equations of a graph, and the choice of their solver."""

from collections.abc import Callable

from hiersens.arrays import Array, Indices
from hiersens.markov.elimination import eliminate
from hiersens.markov.ordering import plan

_BUDGET = 2e10  # The multiplications that an elimination may take.


class Balance:
    """For every state j but the root, state 0:  x[j] · Σ_k w[j → k] = Σ_i x[i] · w[i → j].

    Edges of positive weight must lead from every state to the root.
    """

    def __init__(self, size: int, source: Indices, target: Indices) -> None:
        self._size = size
        self._fronts = plan(size, source, target, _BUDGET)

    def solve(self, weights: Array, normalise: bool) -> tuple[Array, Callable[[Array], Array]]:
        """Return x, which sums to 1 or else has x[0] = 1, and the pullback to the weights."""
        assert self._fronts
        return eliminate(self._fronts, self._size, weights, normalise)
