"""Finds a parts list in a CSV text, an XLSX workbook or a pandas data frame."""

import datetime
import functools
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hiersens.errors import Location, ModelError, listed, suggest
from hiersens.formats.tables import workbooks
from hiersens.formats.tables.cells import Row, TableCell, single_spaced
from hiersens.formats.tables.parts.headers import is_header
from hiersens.formats.tables.parts.rows import PartsSheet, read_sheet
from hiersens.formats.tables.spreadsheets import (
    HeadedTable,
    has_header,
    table_in_sheets,
    table_in_text,
)
from hiersens.formats.text import is_workbook, read_text, tidied

if TYPE_CHECKING:
    import pandas

_LINES_OF_A_TITLE = 200
_PLAIN_HEADER = functools.partial(is_header, named={})


def no_header(named: Mapping[str, str], where: Location | None) -> ModelError:
    own = f", and the headings {listed(map(repr, named.values()))}" if named else ""
    return ModelError(
        "no row is the header of a parts list, which has a column Tag and a column Failure rate, "
        f"FIT, MTTF or MTBF{own}; rename the columns or, in a model file, name yours as in "
        "parts: {file: ..., columns: {tag: Item no, mttf: Life}}",
        where,
    )


def in_file(
    path: Path, sheet: str | None, named: Mapping[str, str], at: Location | None
) -> PartsSheet:
    """Read a file's parts list. `named` has the user's headings, and `at` is where it is named."""
    finds = functools.partial(is_header, named=named)
    if is_workbook(path):
        sheets = workbooks.sheets(path)
        names = [each.name for each in sheets]
        if sheet is not None:
            wanted = (each for each in sheets if each.name.strip().lower() == sheet.strip().lower())
            if not (sheets := [each._replace(hidden=False) for each in wanted]):
                raise ModelError(f"'{path}' has no sheet '{sheet}'; {suggest(sheet, names)}", at)
        table = table_in_sheets(sheets, finds)
    else:
        table = table_in_text(read_text(path, at), str(path), finds)
        if sheet is not None:
            raise ModelError(f"'{path}' is a text, and has no sheets; leave out 'sheet'", at)
    if table is None:
        raise no_header(named, Location(str(path), 1))
    return read_sheet(table, named)


def alone_in_text(text: str, file: str) -> PartsSheet | None:
    """Read a text of unknown format as a parts list. Return None if it is not one."""
    opening = [line + "\n" for line in text.split("\n", _LINES_OF_A_TITLE)[:_LINES_OF_A_TITLE]]
    if not has_header(opening, _PLAIN_HEADER):
        return None
    table = table_in_text(text, file, _PLAIN_HEADER)
    return None if table is None else read_sheet(table, {})


def alone_in_sheets(sheets: Sequence[workbooks.Worksheet]) -> PartsSheet | None:
    table = table_in_sheets(sheets, _PLAIN_HEADER)
    return None if table is None else read_sheet(table, {})


def _cell(value: object) -> TableCell:
    if isinstance(value, datetime.timedelta):
        return TableCell(repr(value.total_seconds() / 3600), numeric=True, shown_unit="h")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        text = str(value)  # A column of whole numbers with gaps holds floats.
        return TableCell(text.removesuffix(".0"), numeric=True)
    return TableCell(single_spaced(tidied(str(value))))


def in_frame(frame: "pandas.DataFrame", named: Mapping[str, str]) -> PartsSheet:
    """Read a data frame's parts list. Its column labels count as row 1, as in a sheet."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    labels = [label[-1] if isinstance(label, tuple) else label for label in frame.columns]
    lines = [labels, *frame.astype(object).where(frame.notna(), "").to_numpy().tolist()]
    rows = [
        Row(Location("<frame>", number), {i: c for i, c in enumerate(map(_cell, line)) if c.text})
        for number, line in enumerate(lines, 1)
    ]
    for place, row in enumerate(rows):
        if is_header(row, named):
            return read_sheet(HeadedTable(row, rows[place + 1 :], len(labels)), named)
    raise no_header(named, Location("<frame>"))
