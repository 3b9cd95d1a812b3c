"""Finds a table in a CSV or XLSX file by its header row, which may lie below titles and notes.

The delimiter of a text file is a comma, a semicolon, a tab or a vertical bar.
"""

import bisect
import contextlib
import csv
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from hiersens.errors import Location, ModelError, listed, warn
from hiersens.formats.tables import workbooks
from hiersens.formats.tables.cells import Row, TableCell, single_spaced
from hiersens.formats.text import is_workbook, read_text, tidied

_DELIMITERS = ",;\t|"
IsHeader = Callable[[Row], bool]


class _Located(Protocol):
    @property
    def location(self) -> Location: ...


Found = TypeVar("Found", bound=_Located)


class HeadedTable(NamedTuple):
    """A header and its rows. In CSV, a cell beyond the header's `width` shows a stray delimiter."""

    header: Row
    rows: list[Row]
    width: int = workbooks.MAX_COLUMNS
    delimiter: str = ""
    sheet: str = ""
    merged: Sequence[workbooks.Merge] = ()

    @property
    def location(self) -> Location:
        return self.header.location

    def unmerged(self) -> list[Row]:
        """Return the rows, in which a cell that is merged downwards stands in each of its rows."""
        if not self.merged:
            return self.rows
        rows = {row.location.line or 0: row._replace(cells={**row.cells}) for row in self.rows}
        lines = [line for line, row in rows.items() if row.cells]
        for column, first, last in self.merged:
            if first in rows and column in rows[first].cells:
                for line in lines[bisect.bisect(lines, first) : bisect.bisect(lines, last)]:
                    rows[line].cells[column] = rows[first].cells[column]
        return list(rows.values())


def find_table(path: Path, is_header: IsHeader) -> HeadedTable | None:
    """Return the first header of a file, and the rows below it."""
    if is_workbook(path):
        return table_in_sheets(workbooks.sheets(path), is_header)
    return table_in_text(read_text(path), str(path), is_header)


def text_readings(text: str, file: str) -> Iterator[list[Row]]:
    """Yield the rows of a text by each delimiter with which it can be read."""
    lines = [line + "\n" for line in tidied(text).split("\n")]
    for delimiter in _DELIMITERS:
        if delimiter in text:
            with contextlib.suppress(ModelError):
                if table := _delimited(lines, delimiter, file, lambda row: bool(row.cells)):
                    yield [table.header, *table.rows]


def first_found(
    sheets: Sequence[workbooks.Worksheet], find: Callable[[workbooks.Worksheet], Found | None]
) -> Found | None:
    """Search the sheets, the hidden ones last. Warn if another has such a table too."""
    ordered = sorted(sheets, key=lambda sheet: sheet.hidden)
    if not (finds := [(sheet, found) for sheet in ordered if (found := find(sheet))]):
        return None
    (sheet, table), *others = finds
    if others:
        rest = listed(f"'{other.name}'" + " (hidden)" * other.hidden for other, _ in others)
        warn(
            f"the sheet '{sheet.name}' is read, and not {rest}; to read another, "
            "put it first and unhide it, or delete the others",
            table.location,
        )
    elif sheet.hidden:
        warn(f"the sheet '{sheet.name}' is read, although it is hidden; unhide it", table.location)
    return table


def table_in_sheets(
    sheets: Sequence[workbooks.Worksheet], is_header: IsHeader
) -> HeadedTable | None:
    def find(sheet: workbooks.Worksheet) -> HeadedTable | None:
        for start, row in enumerate(sheet.rows, 1):
            if is_header(row):
                return HeadedTable(row, sheet.rows[start:], sheet=sheet.name, merged=sheet.merged)
        return None

    return first_found(sheets, find)


def table_in_text(text: str, file: str, is_header: IsHeader) -> HeadedTable | None:
    lines = [line + "\n" for line in tidied(text).split("\n")]
    for delimiter in _DELIMITERS:
        if table := _delimited(lines, delimiter, file, is_header):
            return table
    return None


def has_header(lines: list[str], is_header: IsHeader) -> bool:
    """Whether some delimiter reveals a header. The lines may be of any format, or end mid-row."""
    for delimiter in _DELIMITERS:
        with contextlib.suppress(csv.Error):
            for fields in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
                if is_header(Row(Location(""), _cells(fields))):
                    return True
    return False


def _cells(fields: list[str]) -> dict[int, TableCell]:
    return {i: TableCell(text) for i, text in enumerate(map(single_spaced, fields)) if text}


def _delimited(
    lines: list[str], delimiter: str, file: str, is_header: IsHeader
) -> HeadedTable | None:
    # Only a quote that is never closed joins a row to the empty line that is added here.
    reader = csv.reader([*lines, "\n"], delimiter=delimiter, skipinitialspace=True)
    table, where = None, Location(file, 1)
    try:
        for fields in reader:
            row = Row(where, cells := _cells(fields))
            if table is None:
                table = HeadedTable(row, [], len(fields), delimiter) if is_header(row) else None
            elif fields and reader.line_num > len(lines):
                raise ModelError("a quote opens in this row and is never closed; close it", where)
            elif cells:
                table.rows.append(row)
            where = Location(file, reader.line_num + 1)
    except csv.Error as error:
        raise ModelError(f"cannot read the table: {error}; check its quotes", where) from None
    return table
