"""Reads the numbers that an analysis takes beside its system: times, shares, targets, budgets.

Each may have a unit, or name a parameter. Inside a model, a unit of the wrong dimension only gives
a warning. Here it is an error, since the result would answer another question than the one asked.
"""

import re
from collections.abc import Iterable

import numpy as np

from hiersens.analysis.programs import program_of
from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.syntax import Call, Expression, Number, expression
from hiersens.models.base import Quantity
from hiersens.models.catalog import Catalog
from hiersens.models.checking.dimensions import PURE, TIME, Dimension
from hiersens.models.checking.inference import Inference
from hiersens.models.system import System, catalog_of

_A_TIME_A_YEAR = re.compile(
    r"\s*(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*(?P<unit>[a-z]+)"
    r"(\s*/\s*|\s+per\s+)(?P<year>yr|year)\s*"
)


def numbers(system: System, values: Iterable[Quantity], what: str) -> Array:
    """Evaluate numbers that may have units, or name parameters."""
    parts = [expression(value, Location(what)) for value in values]
    return np.array(program_of(system, parts).outputs())


def _evaluated(system: System, part: Expression) -> tuple[float, Dimension]:
    program = program_of(system, [part])
    return program.outputs()[0], Inference(program.lowering.catalog).dimension(part)


def _differ(found: Dimension, wanted: Dimension) -> bool:
    """Whether a value of the dimension `found` must be refused where `wanted` is needed.

    An expression such as twice a time might fit a pure number, but would be shown as a time. So
    where both dimensions are certain, their powers of time must be equal too.
    """
    are_known = all(each.sure and not each.bare for each in (found, wanted))
    return not found.fits(wanted) or (are_known and found.power != wanted.power)


def time_asked(system: System, time: Quantity) -> Expression:
    """Parse a time, and check its unit. A formula is checked with the measure that uses it."""
    part = expression(time, where := Location(f"the time '{time}'"))
    found = TIME if isinstance(part, Call) else Inference(catalog_of(system)).dimension(part)
    if _differ(found, TIME):
        raise ModelError(f"'{part}' is {found}; give a time, such as 8 h or 1 yr", where)
    return part


def share_asked(system: System, share: Quantity, what: str) -> float:
    value, found = _evaluated(system, part := expression(share, where := Location(what)))
    if _differ(found, PURE):
        raise ModelError(f"'{part}' is {found}; give a share, such as 10%", where)
    return value


def bound_asked(
    system: System, catalog: Catalog, measure: Expression, bound: Quantity, what: str
) -> float:
    """Return a target or a budget for a measure that `catalog` knows, in that measure's unit.

    A downtime is in minutes a year, so its bound may be a time a year, such as "2 h/yr".
    """
    where, wanted = Location(what), Inference(catalog).dimension(measure)
    is_downtime = wanted.unit(catalog.time_unit) == "min/yr"
    remedy = "give a bare number in its unit"
    yearly = _A_TIME_A_YEAR.fullmatch(bound) if isinstance(bound, str) else None
    if yearly and units.is_time_unit(yearly["unit"]) and yearly["year"] not in catalog.parameters:
        if is_downtime:
            return units.convert(float(yearly["number"]), units.time_unit(yearly["unit"]), "min")
        message = f"'{bound}' is a downtime, and '{measure}' is not known to be one"
        raise ModelError(f"{message}; {remedy}, or ask for the downtime itself", where)
    value, found = _evaluated(system, part := expression(bound, where))
    is_time = found.unit(catalog.time_unit) == catalog.time_unit
    if is_downtime and is_time and catalog.time_unit == "min":
        return value  # Read as a time or as a bare number, it is so many minutes.
    if is_downtime:
        minutes = units.convert(value, catalog.time_unit, "min") if is_time else 60
        remedy = f"write a time a year, as in {minutes:.12g} min/yr"
    if (
        _differ(found, wanted)
        or (is_time and wanted.minutes_a_year and not wanted.power)  # A downtime with a factor.
        or (is_downtime and isinstance(part, Number) and part.unit == "%")
    ):
        raise ModelError(f"'{part}' is {found}, but '{measure}' is {wanted}; {remedy}", where)
    return value
