"""Reads the sheets of an XLSX workbook with openpyxl. A formula gives its saved value."""

import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hiersens.errors import Location, ModelError
from hiersens.formats.tables.cells import Row, TableCell, known_unit, single_spaced
from hiersens.formats.text import MAX_BYTES
from hiersens.output import note_input

MAX_ROWS = 1_000_000
MAX_COLUMNS = 256
_LAST_ROW = 2**20  # No spreadsheet has more.
_MAX_UNPACKED = 4 * MAX_BYTES
# In a number format: text in quotes, an escaped character, a space or a filler, a colour or locale.
_NOT_DIGITS = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")


class Merge(NamedTuple):
    """The cell of this column in the `first` row reaches down to the `last`."""

    column: int
    first: int
    last: int


class Worksheet(NamedTuple):
    """One worksheet. Its empty rows are left out."""

    name: str
    hidden: bool
    rows: list[Row]
    merged: Sequence[Merge]


def sheets(path: Path) -> list[Worksheet]:
    note_input(path)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return _Workbook(path).sheets()
    except ModelError:
        raise
    except Exception as error:  # The library has no one error for a damaged file.
        raise ModelError(
            f"cannot read the workbook ({type(error).__name__}); save it again as .xlsx or .csv",
            Location(str(path)),
        ) from None


class _Workbook:
    """openpyxl gives either the formulas or their saved values, so a file may be opened twice."""

    def __init__(self, path: Path) -> None:
        self.file, self.data = str(path), path.read_bytes()
        with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise ModelError(
                    f"the workbook unpacks to more than {_MAX_UNPACKED >> 20} MiB; "
                    "save only the table",
                    Location(self.file),
                )
            # A program that cannot calculate saves 0 for each formula, and sets this flag.
            self.uncalculated = any(
                re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name))
                for name in archive.namelist()
                if name.endswith("workbook.xml")
            )

    def _open(self, saved_values: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self.data), read_only=True, data_only=saved_values)

    @functools.cached_property
    def _saved(self) -> Any:
        return self._open(saved_values=True)

    def sheets(self) -> list[Worksheet]:
        found = []
        for index, sheet in enumerate(self._open(saved_values=False).worksheets):
            rows: dict[int, dict[int, TableCell]] = {}
            formulas = set()
            for line, column, cell in self._cells(sheet):
                if cell.data_type == "f":
                    formulas.add((line, column))
                if cell.value is not None:
                    rows.setdefault(line, {})[column] = _cell(cell)
            for line, column, cell in (
                self._cells(self._saved.worksheets[index]) if formulas else ()
            ):
                if (line, column) in formulas and self._has_saved_value(cell):
                    rows[line][column] = _cell(cell)
            if rows and max(rows) > MAX_ROWS:
                raise self._too_long(sheet.title, max(rows))
            filled = [
                Row(Location(self.file, line), {i: c for i, c in cells.items() if c.text})
                for line, cells in rows.items()
            ]
            hidden = sheet.sheet_state != "visible"
            found.append(Worksheet(sheet.title, hidden, filled, self._merged(sheet)))
        return found

    def _merged(self, sheet: Any) -> list[Merge]:
        """Read the merged ranges from the sheet's XML, as openpyxl's read-only mode omits them."""
        from openpyxl.utils import column_index_from_string

        with zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            markup = archive.read(sheet._worksheet_path)  # noqa: SLF001  It has no public name.
        return [
            Merge(column_index_from_string(letters.decode()) - 1, int(first), int(last))
            for letters, first, last in _MERGE.findall(markup)
        ]

    def _has_saved_value(self, cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type == "str")  # The formula gave an empty text.
        return not (self.uncalculated and cell.value == 0)

    def _cells(self, sheet: Any) -> Iterator[tuple[int, int, Any]]:
        """Yield the line and column of each cell. Rows that the file omits cost next to nothing."""
        sheet.reset_dimensions()
        rows = sheet.iter_rows()
        for line, row in itertools.islice(enumerate(rows, 1), _LAST_ROW):
            if row:
                yield from ((line, i, cell) for i, cell in enumerate(row[:MAX_COLUMNS]))
        if next(rows, None) is not None:
            raise self._too_long(sheet.title, None)

    def _too_long(self, sheet: str, line: int | None) -> ModelError:
        return ModelError(
            f"the sheet '{sheet}' goes on past row {MAX_ROWS:,}; move its last rows up, "
            "or delete them",
            Location(self.file, line),
        )


def _cell(cell: Any) -> TableCell:
    if cell.value is None:
        return TableCell()
    text = single_spaced(str(cell.value))
    if cell.data_type == "f":
        fault = (
            "is a formula with no saved value; open the workbook in a spreadsheet and save it, "
            "or type the value"
        )
        return TableCell(text, fault=fault)
    if cell.data_type == "e":
        return TableCell(text, fault=f"is the error {text}; mend its formula, or type the value")
    if isinstance(cell.value, str):
        return TableCell(text)
    if type(cell.value) not in (int, float):
        # A new format alone would turn 0:30 into 0.0208, its share of a day.
        fault = "is a date, a time or a truth; type a number and its unit, such as 30 min"
        return TableCell(text, fault=fault)
    percentage, unit = _shown(cell.number_format)
    return TableCell(text, numeric=True, percentage=percentage, shown_unit=unit)


@functools.lru_cache(maxsize=256)
def _shown(number_format: str) -> tuple[bool, str]:
    """Return whether a format shows a number as a percentage, and any unit that it adds as text."""
    positive = number_format.split(";")[0]
    words = "".join(quoted + escaped for quoted, escaped in _NOT_DIGITS.findall(positive)).strip()
    return "%" in _NOT_DIGITS.sub("", positive), words if known_unit(words) else ""
