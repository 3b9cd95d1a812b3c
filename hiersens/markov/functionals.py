"""Reward functionals (weighted sums over the states) of a batch of vectors, and their adjoint."""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, scatter
from hiersens.markov.chain import RewardFunctional


def count(functionals: Sequence[RewardFunctional], x: Array) -> Array:
    values = np.zeros((len(functionals), x.shape[1]), x.dtype)
    for row, functional in enumerate(functionals):
        values[row] = functional.weights @ x[functional.states]
    return values


def spread(functionals: Sequence[RewardFunctional], adjoint: Array, size: int) -> Array:
    """Return the adjoint of x."""
    x_adjoint = np.zeros((size, adjoint.shape[1]), adjoint.dtype)
    for functional, row in zip(functionals, adjoint, strict=True):
        if len(functional.states) == 1:  # There may be such a reward for every state.
            x_adjoint[functional.states[0]] += functional.weights[0] * row
        elif row.any():
            x_adjoint += scatter(functional.states, functional.weights[:, None], size) * row
    return x_adjoint
