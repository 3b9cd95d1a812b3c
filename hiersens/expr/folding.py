"""Constant folding: the value of an expression of numbers and functions, without a graph.

Units are converted, and rounding is treated as in the graph.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hiersens.expr import units
from hiersens.expr.primitives import FUNCTIONS, PRIMITIVES
from hiersens.expr.rounding import with_tied_difference
from hiersens.expr.syntax import Call, ComputedNumber, Expression, Number, walk
from hiersens.expr.tasks import gather, recursive, run


def is_function(part: Expression) -> bool:
    """Whether `part` calls a function. A model may have a function's name, and takes keywords."""
    return type(part) is Call and part.function in FUNCTIONS and bool(part.arguments)


def is_constant(part: Expression, known: type = Number) -> bool:
    return all(
        (isinstance(piece, Number | known) and not isinstance(piece, ComputedNumber))
        or is_function(piece)
        for piece in walk(part)
    )


def folded(part: Expression, time_unit: str = "h", known: Callable[[Any], float] = float) -> float:
    """Return the value of a constant expression. `known` gives that of a name.

    >>> from hiersens.expr.parser import parse
    >>> folded(parse("max(1 d, 2, 3) / 4"))
    6.0
    """

    @recursive
    async def value(piece: Expression) -> float:
        if isinstance(piece, Number):
            return units.convert(piece.value, piece.unit, time_unit)
        if not isinstance(piece, Call):
            return known(piece)
        operands = map(np.float64, await gather(map(value, with_tied_difference(piece).arguments)))
        apply = PRIMITIVES[piece.function].value
        many = FUNCTIONS[piece.function][1] > 3
        return float(functools.reduce(apply, operands) if many else apply(*operands))  # type: ignore

    with np.errstate(all="ignore"):
        return run(value(part))
