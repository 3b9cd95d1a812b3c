"""Reads and checks the parameters' ranges, for factorial designs and optimisation.

A range is the interval within which a designer can choose the parameter's value.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import at_values
from hiersens.analysis.request import as_names
from hiersens.arrays import Array
from hiersens.errors import ModelError, suggest
from hiersens.models.base import Parameter
from hiersens.models.system import System
from hiersens.options import either


class ParameterRanges(NamedTuple):
    """The parameters `names`, with their present `values` and ranges. `system` has them free."""

    system: System
    names: Sequence[str]
    values: Array
    low: Array
    high: Array


def ranges(
    system: System, known: Iterable[Parameter], chosen: Iterable[str] | None = None
) -> ParameterRanges:
    ranged = {parameter.name: parameter for parameter in known if parameter.range}
    names = as_names(ranged if chosen is None else chosen)
    for name in names:
        if name not in ranged:
            raise ModelError(f"'{name}' has no range; give it one, or {suggest(name, ranged)}")
    if not names:
        raise ModelError(
            "no parameter has a range; give some one, as in x: {value: 2, range: [1, 5]}, "
            f"or with {either(command='--range', python='System.with_ranges')}"
        )
    parts = [part for name in names for part in (ranged[name], *ranged[name].range)]
    values, low, high = numbers(system, parts, "a range").reshape(-1, 3).T
    for name, a, b in zip(names, low, high, strict=True):
        if not -float("inf") < a <= b < float("inf"):
            message = f"the range of '{name}' is [{a:g}, {b:g}]; give finite ends, the lower first"
            raise ModelError(message, ranged[name].range[0].location)
    return ParameterRanges(at_values(system, names, values), names, values, low, high)
