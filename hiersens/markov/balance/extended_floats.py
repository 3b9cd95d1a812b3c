"""Arrays of floating-point numbers that neither overflow nor underflow.

Each number has its own integer exponent. GTH elimination uses them for chains whose probabilities
are beyond the range of long doubles.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hiersens.arrays import Array

_ZERO = -(2**29)  # The exponent of 0: below any other, and twice it still fits 32 bits.


class ExtendedFloats:
    """mantissa · 2^exponent, with as much of numpy's interface as the elimination uses."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, mantissa: Array, exponent: Array) -> None:
        self.mantissa = mantissa
        self.exponent = exponent

    @staticmethod
    def of(values: Array, exponent: Array | int = 0) -> "ExtendedFloats":
        size = np.maximum(abs(values.real), abs(values.imag)) if _is_complex(values) else values
        shift = np.frexp(size)[1]
        return ExtendedFloats(_ldexp(values, -shift), np.where(size == 0, _ZERO, shift + exponent))

    def astype(self, dtype: DTypeLike) -> Array:
        return _ldexp(self.mantissa, self.exponent).astype(dtype)

    def copy(self) -> "ExtendedFloats":
        return ExtendedFloats(self.mantissa.copy(), self.exponent.copy())

    def swapaxes(self, first: int, second: int) -> "ExtendedFloats":
        return ExtendedFloats(
            self.mantissa.swapaxes(first, second), self.exponent.swapaxes(first, second)
        )

    def sum(self, axis: int) -> "ExtendedFloats":
        top = self.exponent.max(axis, keepdims=True, initial=_ZERO)
        return ExtendedFloats.of(
            _ldexp(self.mantissa, self.exponent - top).sum(axis), top.squeeze(axis)
        )

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, key: Any) -> "ExtendedFloats":
        return ExtendedFloats(self.mantissa[key], self.exponent[key])

    def __setitem__(self, key: Any, value: "ExtendedFloats") -> None:
        self.mantissa[key] = value.mantissa
        self.exponent[key] = value.exponent

    def __neg__(self) -> "ExtendedFloats":
        return ExtendedFloats(-self.mantissa, self.exponent)

    def __add__(self, other: "ExtendedFloats") -> "ExtendedFloats":
        top = np.maximum(self.exponent, other.exponent)
        total = _ldexp(self.mantissa, self.exponent - top)
        return ExtendedFloats.of(total + _ldexp(other.mantissa, other.exponent - top), top)

    def __mul__(self, other: "ExtendedFloats") -> "ExtendedFloats":
        # Left unnormalised: a product always goes into a sum next.
        return ExtendedFloats(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "ExtendedFloats") -> "ExtendedFloats":
        return ExtendedFloats.of(self.mantissa / other.mantissa, self.exponent - other.exponent)


def _is_complex(values: Array) -> bool:
    return values.dtype.kind == "c"


def _ldexp(values: Array, exponent: Array) -> Array:
    if not _is_complex(values):
        return np.ldexp(values, exponent)
    result = np.ldexp(values.real, exponent).astype(complex)
    result.imag = np.ldexp(values.imag, exponent)
    scaled: Array = result
    return scaled
