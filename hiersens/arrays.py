"""The array conventions of every kernel.

Values have shape (rows, batch): the batch axis is last, and its columns are independent cases.

They are float64. The kernels also take complex128, for a *complex
step*: x + ih·v with a tiny h, whose imaginary part carries a directional derivative through the
value and the reverse rule alike. So they branch on real parts only, and never take a modulus.

A kernel returns its values with a *pullback*, which maps the adjoints of those values to the
adjoints of its inputs, column by column. A pullback may be called many times, and costs nothing
until it is. NaN in an adjoint means that the derivative does not exist; a value is never NaN.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Indices = NDArray[np.integer[Any]]


def inner(a: Array, b: Array) -> Array:
    """Return a @ b for a long vector b. The threads that `@` would start cost far more than they
    save, and on a busy machine they make it several times slower."""
    product: Array = np.einsum("...i,i->...", a, b)
    return product


def mixed(weights: Array, rows: Array) -> Array:
    """Return weights @ rows for a few long rows, without threads, as `inner` does."""
    product: Array = np.einsum("...j,ji->...i", weights, rows)
    return product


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
    """Add each entry i of the vector `values` to entry index[i] of `size` zeros."""
    if np.iscomplexobj(values):
        return sums(index, values.real, size) + 1j * sums(index, values.imag, size)
    return np.bincount(index, values, size).astype(float, copy=False)
