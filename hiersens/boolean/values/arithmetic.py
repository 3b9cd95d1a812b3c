"""Arithmetic on the values of a reward, in which numbers that differ only by rounding are equal.

Three units of 0.1 meet a demand of 0.3. So two numbers *tie* if their relative difference is at
most `TIE`, and every operation takes them as equal. A *tape* is a list of such operations, which
can be evaluated and differentiated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.primitives import PRIMITIVES
from hiersens.expr.rounding import TIE
from hiersens.expr.syntax import COMPARISONS

CONNECTIVES = ("and", "or", "not")
_ROUNDINGS = ("floor", "ceil")


class Instruction(NamedTuple):
    """`operands` are places among the inputs of a tape, and then its earlier results."""

    function: str
    operands: tuple[int, ...]


Tape = tuple[Instruction, ...]


def ties(a: Array, b: Array) -> Array:
    gap = abs(a - b)
    are_equal: Array = (a == b) | ((gap <= TIE * np.maximum(abs(a), abs(b))) & (gap < np.inf))
    return are_equal


def _moved(x: Array, onto: Array) -> Array:
    """Replace `x` by `onto` where the two tie, and keep the imaginary part of a complex step."""
    return np.where(ties(x.real, onto), x - x.real + onto if np.iscomplexobj(x) else onto, x)


def _evened(function: str, x: list[Array]) -> list[Array]:
    if function in (*COMPARISONS, "min", "max"):
        return [x[0], _moved(x[1], x[0].real)]
    if function == "+":
        return [x[0], _moved(x[1], -x[0].real)]
    if function == "mod":
        return [_moved(x[0], np.round(x[0].real / x[1].real) * x[1].real), x[1]]
    return [_moved(x[0], np.round(x[0].real))] if function in _ROUNDINGS else x


def weighed(a: Array, b: Array) -> Array:
    """Multiply, where 0 times what is infinite or undefined is 0."""
    return PRIMITIVES["weigh"].value(a, b)


def results(tape: Tape, inputs: Sequence[Array]) -> list[Array]:
    """Return the inputs, and after them the result of each instruction."""
    found = list(inputs)
    with np.errstate(all="ignore"):
        for function, places in tape:
            found.append(
                PRIMITIVES[function].value(*_evened(function, [found[at] for at in places]))
            )
    return found


def _partials(function: str, y: Array, x: list[Array]) -> list[Array]:
    """Return an operation's partial derivatives.

    A condition gets a nonzero adjoint if flipping it would change the result. It passes on NaN
    where it is exactly at its threshold, and 0 elsewhere.
    """
    if function in COMPARISONS:
        return [np.where(x[0].real == x[1].real, np.nan, 0)] * 2
    if function in _ROUNDINGS:
        return [np.where(x[0].real == y.real, np.nan, 0)]
    if function in CONNECTIVES:
        return [np.ones(1)] * len(x)
    found = [
        np.zeros(1) if rule is None else rule(np.ones(1), y, *x)
        for rule in PRIMITIVES[function].rules
    ]
    if function == "if":
        found[0] = 1.0 - ties(x[1].real, x[2].real)
    return found


def slopes(tape: Tape, inputs: Sequence[Array]) -> list[Array]:
    """Return the derivative of the last result for each input, which is NaN at a jump."""
    found = results(tape, inputs)
    adjoints: list[Array] = [*[np.zeros(1)] * (len(found) - 1), np.ones(1)]
    with np.errstate(all="ignore"):
        for place, (function, places) in reversed(list(enumerate(tape, len(inputs)))):
            x = _evened(function, [found[at] for at in places])
            for at, partial in zip(places, _partials(function, found[place], x), strict=True):
                adjoints[at] = adjoints[at] + weighed(adjoints[place], partial)
    return adjoints[: len(inputs)]
