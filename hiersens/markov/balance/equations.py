"""The balance equations of a chain (flow in equals flow out), and the choice of their solver.

GTH elimination is used if its planned cost is within a budget, and iteration otherwise. If the
iteration fails, an elimination with a larger budget takes over.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from hiersens.arrays import Array, Indices
from hiersens.errors import SolveError
from hiersens.markov.balance import batch_elimination
from hiersens.markov.balance.elimination import eliminate
from hiersens.markov.balance.ordering import Front, plan

if TYPE_CHECKING:
    from hiersens.markov.balance.iteration import Iteration

# An elimination is the first choice up to so many states and multiplications,
_MOST_STATES = 300_000
_BUDGET = 1e10
_LAST_RESORT = 5e11  # and stands in for a failed iteration up to so many multiplications.
_WIDE = 500  # Columns, from which a small chain is eliminated edge by edge.


class Balance:
    """For every state j but the root, state 0:  x[j] · Σ_k w[j → k] = Σ_i x[i] · w[i → j].

    Edges of positive weight must lead from every state to the root. `connected` says that edges
    are known to lead from the root to every state.
    """

    def __init__(self, size: int, source: Indices, target: Indices, connected: bool) -> None:
        self._graph = size, source, target
        self._connected = connected
        self._fronts = plan(*self._graph, _BUDGET) if size <= _MOST_STATES else None

    def solve(self, weights: Array, normalise: bool) -> tuple[Array, Callable[[Array], Array]]:
        """Return x, which sums to 1 or else has x[0] = 1, and the pullback to the weights."""
        size = self._graph[0]
        if fronts := self._fronts:
            dense = functools.cache(lambda: eliminate(fronts, size, weights, normalise))
            if weights.shape[1] >= _WIDE and self._edge_schedule:
                # Only running shows an underflow. The dense fronts then use a wider range.
                with suppress(FloatingPointError):
                    return batch_elimination.solve(
                        *self._edge_schedule, weights, normalise
                    ), lambda adjoint: dense()[1](adjoint)
            return dense()

        def instead(error: SolveError) -> tuple[Array, Callable[[Array], Array]]:
            if not self._costly_fronts:
                raise error
            return eliminate(self._costly_fronts, size, weights, normalise)

        try:  # Only running shows whether the iteration converges.
            x, reverse = self._iteration.solve(weights, normalise)
        except SolveError as error:
            return instead(error)

        def pullback(adjoint: Array) -> Array:
            nonlocal reverse
            try:
                return reverse(adjoint)
            except SolveError as error:
                reverse = instead(error)[1]
                return reverse(adjoint)

        return x, pullback

    @functools.cached_property
    def _edge_schedule(self) -> tuple[list[int], list[batch_elimination.EliminationStep]] | None:
        return batch_elimination.schedule(*self._graph) if self._graph[0] <= 1000 else None

    @functools.cached_property
    def _iteration(self) -> "Iteration":
        from hiersens.markov.balance.iteration import Iteration

        return Iteration(*self._graph, self._connected)

    @functools.cached_property
    def _costly_fronts(self) -> list[Front] | None:
        return plan(*self._graph, _LAST_RESORT)
