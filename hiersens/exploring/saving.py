"""Saves the live page's parameter overrides as a table that `--params` reads."""

import math
from collections.abc import Mapping

from hiersens import tables
from hiersens.expr import units
from hiersens.expr.syntax import Expression, Number

_COLUMNS = ("name", "value", "unit")


def _row(name: str, part: Expression) -> tuple[str, float | str, str]:
    if isinstance(part, Number) and math.isfinite(part.value):
        return name, part.value, units.spelled(part.unit or "")
    return name, repr(part), ""


def as_table(overrides: Mapping[str, Expression], format: str) -> bytes:
    """Return the content of a "csv" or "xlsx" file."""
    rows = [_row(name, part) for name, part in overrides.items()]
    if format == "xlsx":
        from hiersens.workbook import as_workbook

        return as_workbook([("Overrides", tables.Table("", _COLUMNS, rows))])
    # The mark tells a spreadsheet that the text is UTF-8.
    return tables.as_csv(_COLUMNS, rows).encode("utf-8-sig", "backslashreplace")
