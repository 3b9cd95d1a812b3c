"""Reads a load profile, a series of demand levels, from one column of a CSV or XLSX table."""

import contextlib
import math
import os
import re
from pathlib import Path
from unicodedata import normalize

from hiersens.errors import Location, ModelError, listed, suggest
from hiersens.expr.folding import folded, is_constant
from hiersens.formats.tables.cells import Row, TableCell, quantity, single_spaced
from hiersens.formats.tables.spreadsheets import HeadedTable, find_table
from hiersens.formats.text import read_text

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$|\s*(%)$")
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average|max(imum)?|min(imum)?", re.IGNORECASE)


def _is_titled(cell: TableCell, column: str) -> bool:
    """Whether the cell is the title `column`, with or without a unit after it."""
    return single_spaced(column).casefold() in map(
        str.casefold, (cell.text, _UNIT.sub("", normalize("NFKC", cell.text)))
    )


def _located(path: Path, column: str | None, named_at: Location) -> tuple[HeadedTable, int]:
    """Return the table, and the place of its column of levels."""
    seen = list[str]()

    def is_header(row: Row) -> bool:
        if len(seen) < 50:
            seen.extend(x.text for x in row.cells.values() if not _PLAIN.fullmatch(x.text))
        return any(column is None or _is_titled(x, column) for x in row.cells.values())

    if (table := find_table(path, is_header)) is None:
        if column is None or not seen:
            raise ModelError(
                f"'{path.name}' holds no titled table; fill it, or name another", named_at
            )
        raise ModelError(
            f"'{path.name}' has no column '{column}'; {suggest(column, dict.fromkeys(seen))}",
            named_at,
        )
    cells = table.header.cells
    places = [at for at, cell in cells.items() if column is None or _is_titled(cell, column)]
    if len(places) > 1:
        raise ModelError(
            f"'{path.name}' has several columns that may hold the load, "
            f"{listed(cells[at].text for at in places)}; give its own title under 'column'",
            named_at,
        )
    return table, places[0]


def _level(cell: TableCell, unit: str, decimal_commas: bool, where: Location) -> float:
    if (
        not decimal_commas
        and not cell.percentage
        and _PLAIN.fullmatch(cell.text)
        and not cell.fault
    ):
        level = float(cell.text) / (100 if unit else 1)
        if math.isfinite(level):
            return level
    if cell.fault:
        raise ModelError(cell.fault, where)
    if re.fullmatch(r"[-+−]?[\d\s.,'’]+([eE][-+]?\d+)?\s*%?", normalize("NFKC", cell.text)):
        part = quantity(cell._replace(shown_unit=""), unit, decimal_commas, where)
        with contextlib.suppress(ModelError):
            if is_constant(part) and math.isfinite(level := folded(part)):
                return level
    raise ModelError(
        f"'{cell.text:.40}' is no level of a load; write a plain number, and if the table has "
        "several columns, name that of the load under 'column'",
        where,
    )


def read_levels(path: Path, column: str | None, named_at: Location) -> list[float]:
    """Return the numbers under the title `column`. A table of one column needs no title.

    A percentage, in a cell or after the title, is a fraction. Any other unit is only a label.
    """
    if not os.path.isfile(path):
        read_text(path, named_at)  # It says what is wrong with the path.
    table, place = _located(path, column, named_at)
    title, rows = table.header.cell(place).text, table.rows
    if column is None and re.match(r"[-+−]?\.?\d[\d.,eE+\- %]*$", title):
        title, rows = "", [table.header, *rows]
    unit = "%" if (named := _UNIT.search(normalize("NFKC", title))) and "%" in named[0] else ""
    decimal_commas = any(row.cell(place).has_decimal_comma for row in rows)
    levels, line = list[float](), None
    for row in (row for row in rows if row.cells):
        # Only in a table of one column can an empty row stand for a missing level.
        skips = len(table.header.cells) == 1 and line is not None and row.location.line != line + 1
        if skips or place not in row.cells:
            raise ModelError(
                "a level of the load is missing in this row, or just above it; give one in every "
                "row, and leave none empty",
                row.location,
            )
        if max(row.cells) >= table.width:
            raise ModelError(
                "this row has more cells than the first; write decimal points, or put a number "
                "that has a comma in quotes",
                row.location,
            )
        if any(_SUMMARY.fullmatch(cell.text) for cell in row.cells.values()):
            raise ModelError("this row sums up the others, and is no load; remove it", row.location)
        levels.append(_level(row.cells[place], unit, decimal_commas, row.location))
        line = row.location.line
    return levels
