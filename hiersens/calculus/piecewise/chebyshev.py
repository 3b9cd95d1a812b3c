"""Polynomial interpolation at the Chebyshev points of a panel, which is mapped to (-1, 1).

`TO_COEFFICIENTS` maps the values at `NODES` to the coefficients of the Chebyshev series.
"""

import numpy as np
from numpy.polynomial import chebyshev

from hiersens.arrays import Array

DEGREE = 24
NODES = -np.cos(np.linspace(0, np.pi, DEGREE + 1))
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))


def tail(values: Array) -> Array:
    """Return the size of the last coefficients, which estimates the polynomial's error."""
    return np.asarray(abs((values - values[..., :1]) @ TO_COEFFICIENTS[-3:].T).sum(axis=-1))
