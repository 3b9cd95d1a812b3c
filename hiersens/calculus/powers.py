"""The state distribution v·M^n after n steps of a small discrete chain, by repeated squaring.

It gives the state of a periodically tested part after many cycles, at a cost that grows as log n.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import Operation, Pullback


class AfterSteps(Operation):
    """Inputs: the whole number n, the row vector v, and the rows of M. Keys: entries of v·M^n.

    It squares M, which never subtracts. Each case has its own n.
    """

    method = "Periodic tests: the state after many cycles, by squaring the matrix of one."
    portable = True

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        size, finite = math.isqrt(len(inputs)), np.isfinite(inputs[0].real)
        left = np.where(finite, inputs[0].real, 0)
        vector = inputs[1 : 1 + size].T[:, None, :]
        power = inputs[1 + size :].T.reshape(-1, size, size)
        trail = []
        while (left > 0).any():
            odd = (left % 2 == 1)[:, None, None]
            trail.append((odd, vector, power))
            vector, power, left = np.where(odd, vector @ power, vector), power @ power, left // 2
        wanted = np.array(keys, int)

        def pullback(adjoint: Array) -> Array:
            to_vector = np.zeros(vector.shape, np.result_type(adjoint, inputs))
            to_vector[:, 0, wanted] = adjoint.T
            to_power = np.zeros(power.shape, to_vector.dtype)
            for odd, before, factor in reversed(trail):
                turned = factor.swapaxes(1, 2)
                to_power = to_power @ turned + turned @ to_power
                to_power += odd * (before.swapaxes(1, 2) @ to_vector)
                to_vector = np.where(odd, to_vector @ turned, to_vector)
            rows = (to_vector[:, 0].T, to_power.reshape(-1, size * size).T)
            return np.vstack((np.zeros_like(inputs[:1]), *rows))

        return np.where(finite, vector[:, 0, wanted].T, np.nan), pullback


AFTER_STEPS = AfterSteps()
