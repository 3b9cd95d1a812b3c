"""Reads and writes parameters' values as a table with the columns name, value and unit."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.results import Result
from hiersens.analysis.units import Units
from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Expression, Number, Unset, walk
from hiersens.formats.tables.cells import Row, TableCell, known_unit, quantity, single_spaced
from hiersens.formats.tables.spreadsheets import HeadedTable, find_table
from hiersens.formats.text import tidied
from hiersens.models.checking.inference import Inference
from hiersens.models.system import System, catalog_of
from hiersens.output import PathLike

_COLUMNS = ("name", "value", "unit", "doc")
_HEADINGS = {"name": "name", "parameter": "name", "value": "value", "unit": "unit"}
# These serve where no column has the plain heading.
_LONGER_HEADINGS = {
    "name": re.compile(r"param(eter)? name"),
    "value": re.compile(r"param(eter)? value"),
    "unit": re.compile(r"(time|rate|value|measurement) unit|units? of (time|measure(ment)?)|uom"),
}


def _heading(cell: TableCell) -> str:
    return cell.text.lower().replace("_", " ").strip(" :*").removesuffix("s")


def _columns(header: Row) -> dict[str, list[int]]:
    """Return the columns that could hold the names, the values and the units."""
    headings = {column: _heading(cell) for column, cell in header.cells.items()}
    return {
        role: [column for column, text in headings.items() if _HEADINGS.get(text) == role]
        or [column for column, text in headings.items() if longer.fullmatch(text)]
        for role, longer in _LONGER_HEADINGS.items()
    }


def _is_header(row: Row) -> bool:
    if not any("value" in cell.text.lower() for cell in row.cells.values()):
        return False
    columns = _columns(row)
    return bool(columns["name"] and columns["value"])


def _spelling(name: str) -> str:
    """Return a normal form, which is equal for names that look the same."""
    return unicodedata.normalize("NFC", single_spaced(tidied(name)))


class _ParameterTableReader:
    """Reads the rows of a table. `known` names the system's parameters, if there is a system."""

    def __init__(self, table: HeadedTable, known: Collection[str] | None) -> None:
        self.table, self.known = table, known
        self.column: dict[str, int] = {}
        for role, columns in _columns(table.header).items():
            if len(columns) > 1:
                message = f"the table has two columns '{role}'; keep one"
                raise ModelError(message, table.header.location)
            if columns:
                self.column[role] = columns[0]
        self.spellings = {_spelling(name): name for name in known or ()}
        values = (row.cell(self.column["value"]) for row in table.rows)
        self.decimal_commas = any(cell.has_decimal_comma for cell in values)

    def values(self) -> dict[str, Expression]:
        found: dict[str, Expression] = {}
        without_unit = []
        if not any(row.cells for row in self.table.rows):
            message = "the table has no rows, and changes nothing; add one for each parameter"
            warn(message, self.table.header.location)
        for row in self.table.rows:
            label, value, unit = (row.cell(self.column.get(role)) for role in _LONGER_HEADINGS)
            name, where = self._name(label), row.location
            if not (name or value.text) or self._is_comment(name, row):
                continue
            if max(row.cells) >= self.table.width or unit.text.isdecimal():
                raise ModelError(
                    "this row has more cells than it should; "
                    "write numbers with a decimal point and no separators",
                    where,
                )
            if not name:
                raise ModelError("this value has no name; add it", where)
            for subject, cell in (("name", label), ("value", value), ("unit", unit)):
                if cell.fault:
                    owner = "this row" if cell is label else f"'{name}'"
                    raise ModelError(f"the {subject} of {owner} {cell.fault}", where)
            if name in found:
                raise ModelError(f"'{name}' is listed twice; keep one", where)
            if not value.text:
                warn(
                    f"'{name}' has no value in the table, and keeps its own; "
                    "fill it in, or delete the row",
                    where,
                )
                continue
            found[name] = part = quantity(value, unit.text, self.decimal_commas, where)
            if not any(isinstance(piece, Number) and piece.unit for piece in walk(part)):
                without_unit.append(row)
        self._warn_of_unread_units(without_unit)
        return found

    def _name(self, cell: TableCell) -> str:
        if cell.text in (self.known or ()):
            return cell.text
        # In a CSV file, a leading quote keeps a spreadsheet from seeing a formula.
        name = re.sub(r"^'(?=[-=+@])", "", cell.text)
        return self.spellings.get(_spelling(name), name)

    def _is_comment(self, name: str, row: Row) -> bool:
        if not name.startswith("#") or name in (self.known or ()):
            return False
        if row.cell(self.column["name"]).fault:  # Such as #REF!
            return False
        if self.known is None and row.cell(self.column["value"]).text:
            warn(
                f"'{name}' is taken for a comment; if it is a parameter, "
                "give read_parameters the system too",
                row.location,
            )
        return True

    def _warn_of_unread_units(self, rows: list[Row]) -> None:
        """Look for a column that holds only units, beside values that have none."""
        others: dict[int, set[str]] = defaultdict(set)
        for row in rows:
            for column in row.cells.keys() - self.column.values():
                others[column].add(row.cells[column].text)
        for column, texts in sorted(others.items()):
            units = texts - {"-", "1"}
            if units and all(map(known_unit, units)):
                heading = self.table.header.cell(column).text
                subject = f"the column '{heading}'" if heading else f"column {column + 1}"
                warn(
                    f"{subject} seems to hold units, such as '{min(units)}', and is not read; "
                    "head it 'unit' if it does",
                    self.table.header.location,
                )


def read_parameters(path: PathLike, system: System | None = None, /) -> dict[str, Expression]:
    """Read parameters' values from a table, for `System.with_values`.

    Args:
        path: A CSV or XLSX file with the columns `name`, `value` and, optionally, `unit`.
        system: If it is given, the names are checked, and rows that change nothing are left out.

    >>> import pathlib, tempfile
    >>> import hiersens as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "values.csv")
    ...     _ = path.write_text("name,value,unit\\nrepair,30,min\\n")
    ...     hs.read_parameters(path)
    {'repair': 30 min}
    """
    if (table := find_table(Path(path), _is_header)) is None:
        raise ModelError(
            "the table has no header with 'name' and 'value'; "
            "'hiersens params' writes one to fill in",
            Location(str(path), 1),
        )
    if system is None:
        return _ParameterTableReader(table, None).values()
    known, time_unit = catalog_of(system).parameters, system.time_unit
    found = _ParameterTableReader(table, known).values()
    for name, part in list(found.items()):
        if name not in known:
            raise ModelError(f"unknown parameter '{name}'; {suggest(name, known)}", part.location)
        old = known[name].value
        if (
            is_constant(part)
            and is_constant(old)
            and math.isclose(folded(part, time_unit), folded(old, time_unit), rel_tol=1e-15)
        ):
            del found[name]
    return found


@attrs.frozen(eq=False, repr=False)
class ParameterTable(Result):
    """The free parameters, with the columns name, value, unit and doc, for `read_parameters`."""

    _rows: tables.Rows
    _sources: Sequence[str]
    _units: Units | None = None

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return _COLUMNS, self._rows

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        if self._units is None:
            return [self._table()]
        rows = [(name, self._units.typed(name), doc) for name, _, _, doc in self._rows]
        return [(("name", "value", "doc"), rows)]

    def to_dict(self) -> dict[str, Any]:
        return {"parameters": [dict(zip(_COLUMNS, row, strict=True)) for row in self._rows]}

    def save(self, path: PathLike, /) -> None:
        """Write the table to `path`, which ends in .csv or .xlsx.

        >>> import pathlib, tempfile
        >>> import hiersens as hs
        >>> table = hs.parameter_table(hs.Parameter("repair", "8 h"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table.save(path := pathlib.Path(folder, "values.xlsx"))
        ...     list(hs.read_parameters(path))
        ['repair']
        """
        self._save(path, [tables.Table("", *self._table())], self._sources)


def _unit_of_formula(system: System, part: Expression) -> str:
    """Return the unit to list beside the value of a formula such as 1 / (10 yr).

    The value is in the system's unit of time. That is named unless it is hours, since another
    system may read the table.
    """
    if system.time_unit == "h" or isinstance(part, Number):
        return ""
    unit = Inference(catalog_of(system)).dimension(part).unit(system.time_unit) or ""
    return unit.removeprefix("1") if unit.removeprefix("1/") == system.time_unit else ""


def parameter_table(subject: Subject, /) -> ParameterTable:
    """Return the free parameters of a system, a model or a measure, as a table to fill in.

    Save it as a spreadsheet, and read it back with `read_parameters`.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=990, mttr=hs.Parameter("repair", "8 h", doc="On site"))
    >>> hs.parameter_table(pump).to_dict()["parameters"]
    [{'name': 'repair', 'value': 8.0, 'unit': 'h', 'doc': 'On site'}]
    """
    system, rows = as_system(subject), list[tuple[str, float | str, str, str]]()
    for name, parameter in catalog_of(system).parameters.items():
        if isinstance(part := parameter.value, Unset):
            rows.append((name, "", "", parameter.doc))
        elif is_constant(part):
            value, unit = (
                (part.value, part.unit)
                if isinstance(part, Number) and part.unit
                else (folded(part, system.time_unit), _unit_of_formula(system, part))
            )
            rows.append((name, value if math.isfinite(value) else str(value), unit, parameter.doc))
    return ParameterTable(rows, system.sources, Units(catalog_of(system)))
