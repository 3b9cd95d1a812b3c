"""Tallies of a vector over the states, and their reverse rule."""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, scatter
from hiersens.markov.chain import RewardFunctional


def count(tallies: Sequence[RewardFunctional], x: Array) -> Array:
    values = np.zeros((len(tallies), x.shape[1]), x.dtype)
    for row, tally in enumerate(tallies):
        values[row] = tally.weights @ x[tally.states]
    return values


def spread(tallies: Sequence[RewardFunctional], bar: Array, size: int) -> Array:
    """Return the adjoint of x."""
    x_bar = np.zeros((size, bar.shape[1]), bar.dtype)
    for tally, row in zip(tallies, bar, strict=True):
        if len(tally.states) == 1:  # There may be such a tally for every state.
            x_bar[tally.states[0]] += tally.weights[0] * row
        elif row.any():
            x_bar += scatter(tally.states, tally.weights[:, None], size) * row
    return x_bar
