"""The one rule for numbers that differ only by rounding, such as 2.1/0.3 and 7.

Two numbers *tie* if they differ by at most the share `TIE` of their size. A comparison takes them
as equal, and `floor`, `ceil` and `mod` take a number that ties with a whole number as that. So a
computed count is the one that was meant, and a time falls on a breakpoint in every unit.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.expr.syntax import COMPARISONS, Call, Number

T = TypeVar("T")
TIE = 1e-12
ROUNDED = (*COMPARISONS, "floor", "ceil")
_WIDEST = 0.01  # So that no two whole numbers tie, however large.
_OFF_A_COUNT = 1e-9
EXACT: dict[str, Callable[..., Any]] = {
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"==": np.equal, "!=": np.not_equal, "floor": np.floor, "ceil": np.ceil},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "min": np.minimum, "abs": np.abs},
    **{"and": np.logical_and, "or": np.logical_or},
}


def slack(x: Any) -> Any:
    """Return how far from `x` a number may lie, and still tie with it."""
    return np.minimum(TIE * abs(x), _WIDEST)


def with_ties(apply: Callable[..., T], number: Callable[[float], T], function: str, *x: T) -> T:
    """Express a function of ROUNDED, with its tolerance, in the exact operations of `apply`."""
    room = apply("min", apply("*", number(TIE), apply("abs", x[0])), number(_WIDEST))
    if function in ("==", "!="):
        low, high = apply("-", x[0], room), apply("+", x[0], room)
        if function == "==":
            return apply("and", apply("<=", low, x[1]), apply(">=", high, x[1]))
        return apply("or", apply(">", low, x[1]), apply("<", high, x[1]))
    return apply(
        function, apply("+" if function in ("<", ">=", "floor") else "-", x[0], room), *x[1:]
    )


def rounded(function: str, *x: Any) -> Array:
    """Apply a function of ROUNDED to numbers or arrays.

    >>> float(rounded("ceil", 2.1 / 0.3)), bool(rounded("<", 0.3, 3 * 0.1))
    (7.0, False)
    """
    found = with_ties(lambda name, *operands: EXACT[name](*operands), float, function, *x)
    return np.asarray(found + 0.0 if len(x) == 1 else found)  # The ceiling of 0 is not -0.


def snapped(x: Any) -> Any:
    """Return the whole number with which `x` ties, or else `x`."""
    return np.where(rounded("==", x, whole := np.round(x)), whole, x)


def remainder(a: Array, b: Array) -> Array:
    """Return a mod b, with the sign of `a`. It is 0 where `a` ties with a multiple of `b`."""
    turns = snapped(a / b)
    return np.where((turns % 1 == 0) & (turns != 0), 0.0, np.fmod(a, b))


def is_whole(value: float) -> bool:
    """Whether `value` is a whole number, to within 1e-9 or the rounding tolerance."""
    room = max(_OFF_A_COUNT, slack(value))
    return math.isfinite(value) and bool(abs(value - round(value)) <= room)


def with_tied_difference(call: Call) -> Call:
    """Rewrite a rounded or zero-tested difference a - b, so that it is 0 where a and b tie.

    The difference alone no longer shows how large its rounding is.

    >>> from hiersens.expr.parser import parse
    >>> with_tied_difference(parse("t - start >= 0"))
    t >= start
    """
    if call.function in COMPARISONS:
        for side, other, turn in ((0, 1, 1), (1, 0, -1)):
            part, bound = call.arguments[side], call.arguments[other]
            if _is_call(part, "-") and type(bound) is Number and bound.value == 0:
                assert isinstance(part, Call)
                return attrs.evolve(call, arguments=part.arguments[::turn])
    elif call.function in ROUNDED:
        (part,) = call.arguments
        gap, *divisor = part.arguments if isinstance(part, Call) and _is_call(part, "/") else [part]
        if isinstance(gap, Call) and _is_call(gap, "-"):
            gap = attrs.evolve(gap, function="*", arguments=(gap, attrs.evolve(gap, function="!=")))
            inner = attrs.evolve(gap, function="/", arguments=(gap, *divisor)) if divisor else gap
            return attrs.evolve(call, arguments=(inner,))
    return call


def _is_call(part: object, operator: str) -> bool:
    return type(part) is Call and part.function == operator
