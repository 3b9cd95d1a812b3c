"""Complex-step differentiation through functions that take only real numbers.

For a tiny h, f(x + ih·v) = f(x) + ih·f'(x)·v. Second derivatives come from such a step through the
reverse pass. Here the imaginary part is supplied by a primitive's derivative rules, or by finite
differences.
"""

from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.primitives import Primitive

_RELATIVE = 1e-3


def stepped(primitive: Primitive, *x: Array) -> Array:
    """Apply a primitive to a complex step, by its derivative rules, so infinities stay real."""
    real = [part.real for part in x]
    result = np.zeros(x[0].shape, complex)
    result.real = y = primitive.value(*real)
    for rule, part in zip(primitive.rules, x, strict=True):
        if rule:
            flow = rule(part.imag, y, *real)
            result.imag += np.where(
                (part.imag == 0) | np.isinf(y) | (np.isnan(flow) & (y == 0)), 0, flow
            )
    return result


def by_differences(f: Callable[[Array], Array], x: Array) -> Array:
    """Return f(x), with its imaginary part from central differences of the fourth order."""
    with np.errstate(all="ignore"):
        relative_step = np.nan_to_num(abs(x.imag / x.real), posinf=0).max(axis=0, initial=0)
    h = _RELATIVE / np.where(relative_step > 0, relative_step, 1)
    near, far = (f(x.real + k * h * x.imag) - f(x.real - k * h * x.imag) for k in (1, 2))
    value: Array = f(x.real.copy()) + 1j * (8 * near - far) / (12 * h)
    return value
