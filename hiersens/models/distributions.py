"""The distributions that a parameter may have: their arguments, conditions and means."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Call, Expression


class ParameterDistribution(NamedTuple):
    """A family of distributions for an uncertain parameter.

    `holds` tests the `condition` on numbers, and `mean` builds the mean from expressions. The
    arguments in the slice `scaled` have the parameter's unit, and the others have none.
    """

    arguments: tuple[str, ...]
    condition: str
    holds: Callable[..., bool]
    mean: Callable[..., Any]
    scaled: slice = slice(None)


def _total(terms: Sequence[Expression]) -> Expression:
    return functools.reduce(operator.add, terms)


FAMILIES = {
    "uniform": ParameterDistribution(
        ("lo", "hi"), "lo < hi", lambda a, b: a < b, lambda a, b: (a + b) / 2
    ),
    "loguniform": ParameterDistribution(
        ("lo", "hi"),
        "0 < lo < hi",
        lambda a, b: 0 < a < b,
        lambda a, b: (b - a) / Call("log", (b / a,)),
    ),
    "normal": ParameterDistribution(
        ("mean", "sd"), "sd > 0", lambda _, sd: sd > 0, lambda mean, _: mean
    ),
    "lognormal": ParameterDistribution(
        ("mean", "error_factor"),
        "mean > 0 and error_factor > 1",
        lambda mean, factor: mean > 0 and factor > 1,
        lambda mean, _: mean,
        slice(1),
    ),
    "gamma": ParameterDistribution(
        ("shape", "scale"),
        "shape > 0 and scale > 0",
        lambda *x: min(x) > 0,
        operator.mul,
        slice(1, 2),
    ),
    "beta": ParameterDistribution(
        ("a", "b"), "a > 0 and b > 0", lambda *x: min(x) > 0, lambda a, b: a / (a + b), slice(0)
    ),
    "triangular": ParameterDistribution(
        ("lo", "mode", "hi"),
        "lo ≤ mode ≤ hi and lo < hi",
        lambda a, mode, b: a <= mode <= b and a < b,
        lambda a, mode, b: (a + mode + b) / 3,
    ),
    "discrete": ParameterDistribution(
        ("value", "weight", "..."),
        "every weight above 0",
        lambda *x: min(x[1::2]) > 0,
        lambda *x: _total([v * w for v, w in zip(x[::2], x[1::2], strict=True)]) / _total(x[1::2]),
        slice(0, None, 2),
    ),
}


def positional(part: Expression) -> Call:
    """Check the form of a distribution, and put arguments given by keyword in their places."""
    name = part.function if isinstance(part, Call) else repr(part)
    if not isinstance(part, Call) or name not in FAMILIES:
        raise ModelError(f"unknown distribution '{name}'; {suggest(name, FAMILIES)}", part.location)
    names, given = FAMILIES[name].arguments, len(part.arguments)
    if name == "discrete":
        if given and given % 2 == 0 and not part.keywords:
            return part
    elif given <= len(names) and set(names[given:]) == set(part.keywords):
        rest = (part.keywords[key] for key in names[given:])
        return Call(name, (*part.arguments, *rest), location=part.location)
    raise ModelError(
        f"wrong arguments in '{part}'; write {name}({', '.join(names)})", part.location
    )


def check_arguments(distribution: Call, values: Sequence[float]) -> None:
    family = FAMILIES[distribution.function]
    if not (all(map(math.isfinite, values)) and family.holds(*values)):
        raise ModelError(
            f"the distribution {distribution} is impossible; "
            f"{distribution.function}({', '.join(family.arguments)}) needs finite numbers with "
            f"{family.condition}",
            distribution.location,
        )
