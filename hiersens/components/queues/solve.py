"""The graph operation that solves a product-form network, by `hiersens.markov.product_form`.

The method is the convolution algorithm, which goes back to Buzen, "Computational algorithms for
closed queueing networks with exponential servers", Communications of the ACM, 1973.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import Operation, Pullback
from hiersens.markov.product_form import Queues, solved

_CELLS_AT_ONCE = 2_000_000


class NetworkSolve(Operation):
    """Gives the throughputs of the closed classes, and the stretches: visit time / service time.

    The inputs are the demands by station and closed class, each class's delay, and each station's
    spare capacity. `throughput` and `stretch` give the keys.
    """

    method = "Queueing networks: exact, by a scaled convolution that never subtracts."
    portable = True

    def __init__(self, queues: Queues) -> None:
        self._queues, self._shape = queues, (len(queues.servers), len(queues.jobs))

    def throughput(self, closed: int) -> int:
        return closed

    def stretch(self, station: int, closed: int | None) -> int:
        classes = self._shape[1]
        return classes + station * (classes + 1) + (0 if closed is None else 1 + closed)

    def _block(self, inputs: Array) -> tuple[Array, Callable[[Array], Array]]:
        (stations, classes), cases = self._shape, inputs.shape[1]
        demands, delays, spare = np.split(inputs, np.cumsum([stations * classes, classes]))
        throughputs, stretches, kernel = solved(
            self._queues, demands.reshape(stations, classes, cases), delays, spare
        )

        def pullback(values_adjoint: Array) -> Array:
            found = kernel(
                values_adjoint[:classes], values_adjoint[classes:].reshape(stretches.shape)
            )
            return np.vstack([each.reshape(-1, cases) for each in found])

        return np.vstack((throughputs, stretches.reshape(-1, cases))), pullback

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        """Many cases are taken a block at a time, and each block is solved again in reverse."""
        width = max(1, _CELLS_AT_ONCE // (self._queues.size * (self._shape[0] + 4)))
        blocks = [slice(start, start + width) for start in range(0, inputs.shape[1], width)]
        first, kept = self._block(inputs[:, blocks[0]])
        values = np.hstack([first, *(self._block(inputs[:, own])[0] for own in blocks[1:])])
        rows = np.array(keys)

        def pullback(adjoint: Array) -> Array:
            values_adjoint = np.zeros_like(values)
            values_adjoint[rows] = adjoint
            later = (self._block(inputs[:, own])[1](values_adjoint[:, own]) for own in blocks[1:])
            return np.hstack([kept(values_adjoint[:, blocks[0]]), *later])

        return values[rows], pullback
