"""Tables as an XLSX workbook, in which a text is never a formula and a number is a number."""

import io
import math
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import openpyxl
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hiersens import tables
from hiersens.tables import Amount, Table

_MOST_ROWS = 1_048_575  # Of a sheet, under its header. A longer table goes on in the next.
_WIDEST = 70


class _Percent(float):
    """A fraction that is shown in per cent."""


class _SheetColumn(NamedTuple):
    header: str
    cells: Sequence[object]


def _figure(cell: object) -> tuple[object, str]:
    """Split an amount into its number and its unit."""
    if not isinstance(cell, Amount):
        return cell, ""
    if cell.unit.endswith("%"):
        return _Percent(cell), ""
    # One that was typed as a formula has no unit of its own, and stays in that of the system.
    return (float(cell), f"({cell.unit})") if cell.figure is None else (cell.figure, cell.unit)


def _columns(table: Table) -> Iterator[_SheetColumn]:
    """A unit goes into the header if the whole column has it, and else into a column beside."""
    for place, header in enumerate(table.columns):
        parted = [_figure(row[place]) for row in table.rows]
        units = {unit for figure, unit in parted if figure is not None} or {""}
        figures = [figure for figure, _ in parted]
        if len(units) > 1:
            yield _SheetColumn(header, figures)
            yield _SheetColumn(f"unit of {header}", [unit or None for _, unit in parted])
        else:
            (unit,) = units
            yield _SheetColumn(f"{header} ({unit})" if unit else header, figures)


def _plain(cell: object) -> str | float | None:
    """A spreadsheet has no infinity, and no number beyond the range of a float."""
    if cell is None or cell != cell or cell == "":
        return None
    if isinstance(cell, Real) and abs(cell) <= sys.float_info.max:  # type: ignore[operator]
        return float(cell)
    return tables.shown(cell)


def _add_sheet(book: openpyxl.Workbook, title: str, columns: Sequence[_SheetColumn]) -> None:
    sheet = book.create_sheet(title)

    def written(value: object) -> Cell | float | None:
        plain = _plain(value)
        if not isinstance(plain, str) and not isinstance(value, _Percent):
            return plain
        cell = WriteOnlyCell(sheet, plain)
        if isinstance(plain, str):
            cell.data_type = "s"
            if plain.startswith(("=", "+", "-", "@")):  # It stays text when it is edited, too.
                cell.quotePrefix = True
        else:
            cell.number_format = "0.00%"
        return cell

    for place, (header, cells) in enumerate(columns, 1):
        widest = max(len(x) if isinstance(x, str) else 12 for x in (header, *cells[:1000]))
        sheet.column_dimensions[get_column_letter(place)].width = min(widest + 3, _WIDEST)
    sheet.freeze_panes = "A2"
    headers = [written(column.header or " ") for column in columns]
    for cell in headers:
        assert isinstance(cell, Cell)
        cell.font = Font(bold=True)
    sheet.append(headers)
    for row in zip(*(column.cells for column in columns), strict=True):
        sheet.append(list(map(written, row)))


def as_workbook(sheets: Sequence[tuple[str, Table]]) -> bytes:
    """Write each table as a sheet of the given title, with its header in the first row.

    The captions are on a last sheet, so that each of the others is a plain table.
    """
    book, taken = openpyxl.Workbook(write_only=True), Counter[str]()
    notes: list[tuple[str, str]] = []
    for wish, table in sheets:
        columns = list(_columns(table))
        for part in range(max(math.ceil(len(table.rows) / _MOST_ROWS), 1)):
            taken[wish] += 1
            title = wish if taken[wish] == 1 else f"{wish} {taken[wish]}"
            rows = slice(part * _MOST_ROWS, (part + 1) * _MOST_ROWS)
            _add_sheet(
                book, title, [_SheetColumn(header, cells[rows]) for header, cells in columns]
            )
            notes += ((title, line) for line in table.caption.splitlines())
    if notes or not sheets:
        _add_sheet(book, "Notes", list(_columns(Table("", ("sheet", "note"), notes))))
    book.save(out := io.BytesIO())
    return out.getvalue()
