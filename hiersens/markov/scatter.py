"""The reverse of indexing."""

import numpy as np

from hiersens.arrays import Array, Indices


def scatter(index: Indices, values: Array, size: int) -> Array:
    """Add each row i of `values` to row index[i] of `size` rows of zeros."""
    total = np.zeros((size, values.shape[1]), values.dtype)
    if len(index) < values.shape[1]:
        for row, value in zip(index, values, strict=True):
            total[row] += value
    else:
        for column in range(values.shape[1]):
            np.add.at(total[:, column], index, values[:, column])
    return total


def sums(index: Indices, values: Array, size: int) -> Array:
    """The same for one column."""
    if np.iscomplexobj(values):
        return sums(index, values.real, size) + 1j * sums(index, values.imag, size)
    return np.bincount(index, values, size).astype(float, copy=False)
