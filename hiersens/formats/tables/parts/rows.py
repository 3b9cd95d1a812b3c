"""Reads the parts from a table's rows, and passes over headings, notes and totals.

A row stands for `qty` identical parts, of which `needed` must work. It gives a failure rate or an
MTTF and, for a repairable part, an MTTR.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from hiersens.errors import Location, ModelError, warn
from hiersens.expr import units
from hiersens.expr.syntax import Number
from hiersens.formats.tables.cells import Row, TableCell
from hiersens.formats.tables.parts.figures import Notation, count, figure, is_blank, unit_of
from hiersens.formats.tables.parts.headers import (
    FAILURES,
    FIGURES,
    PartsColumn,
    columns_of,
    heading,
    is_suspect,
)
from hiersens.formats.tables.spreadsheets import HeadedTable
from hiersens.models.copies import without_index

T = TypeVar("T")
_MOST_FAULTS = 10
_ROUNDING = 0.01  # By which a rate and an MTTF in one row may differ.
_TOTAL = re.compile(r"\b(sub[- ]?|grand )?totals?\b|^(sum|summe|gesamt|Σ|∑)\W*$", re.IGNORECASE)
_OF_A_TOTAL = re.compile(r"\b(for|of|all|parts|system|plant|qty|fit|failure|rate)\b|\W")
_NOTE_WORD = re.compile(r"[#*]|(notes?|sources?|remarks?)\b", re.IGNORECASE)
_SENTENCE = re.compile(r".*: |(\S+ ){3}|page \d|end of |[-=_]{3}", re.IGNORECASE)


class PartRow(NamedTuple):
    """A row. Its `failure` is a "rate" or an "mttf", as `kind` tells. `others` are by heading."""

    tag: str
    subsystem: str
    qty: int
    needed: int | None
    kind: str
    failure: Number
    mttr: Number | None
    others: Mapping[str, str]
    location: Location

    @property
    def rate(self) -> float:
        """The failure rate, per hour if its figure has a unit, and else in the model's unit."""
        value = units.convert(self.failure.value, self.failure.unit, "h")
        return value if self.kind == "rate" else 1 / value


class PartsSheet(NamedTuple):
    """A parts list as read. `columns` has each role's first column, `others` the other headings."""

    name: str
    parts: Sequence[PartRow]
    columns: Mapping[str, PartsColumn]
    others: Sequence[str]

    def place(self, part: PartRow, role: str) -> str:
        return _place(self.name, part.location, self.columns[role])


def _place(sheet: str, where: Location, column: PartsColumn | None) -> str:
    row = f"sheet '{sheet}', row {where.line}" if sheet else f"row {where.line}"
    return f"{row}, {column}" if column else row


def read_sheet(table: HeadedTable, named: Mapping[str, str]) -> PartsSheet:
    """Read the parts. `named` holds the headings that the user has given, by role."""
    return _PartRowReader(table, named).sheet()


class _PartRowReader:
    def __init__(self, table: HeadedTable, named: Mapping[str, str]) -> None:
        self._table, self._columns = table, columns_of(table.header, named)
        self._rows = [row for row in table.unmerged() if row.cells]
        for role, columns in self._columns.items():
            if len(columns) > 1 and role not in FIGURES:
                raise self._fault(
                    table.header,
                    columns[1],
                    f"this and {columns[0]} could both give the {role}; rename one, or choose as "
                    f"in columns: {{{role}: {columns[0].title}}}",
                )
        self._tag = self._columns["tag"][0]
        self._subsystem, self._qty, self._needed = (
            next(iter(self._columns[role]), None) for role in ("subsystem", "qty", "needed")
        )
        self._take_row_of_units()
        self._figures = {each: role for role in FIGURES for each in self._columns[role]}
        self._failures = sorted(each for role in FAILURES for each in self._columns[role])
        self._units = {each: at for each in self._figures if (at := self._units_beside(each))}
        read = {each.position for columns in self._columns.values() for each in columns}
        self._others = [
            PartsColumn(index, cell.text)
            for index, cell in table.header.cells.items()
            if index not in read and index not in self._units.values()
        ]
        cells = {each: [row.cell(each.position) for row in self._rows] for each in self._figures}
        self._notation = Notation.of_columns(cells, table.delimiter)
        self._subsystems = {self._text(row, self._subsystem).casefold() for row in self._rows}
        self._bare: dict[PartsColumn, tuple[Row, str]] = {}  # The first number that has no unit.
        self._with_units: set[PartsColumn] = set()
        self._no_repair: list[Row] = []  # Rows whose MTTR cell is empty, without a dash.
        self._warned: set[str] = set()

    def _fault(self, row: Row, column: PartsColumn | None, message: str) -> ModelError:
        place = _place(self._table.sheet, row.location, column)
        return ModelError(f"{place}: {message}", row.location)

    def _warn_once(self, topic: str, row: Row, column: PartsColumn | None, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(self._fault(row, column, message).message, row.location)

    def _take_row_of_units(self) -> None:
        """The units may stand in a second row of the header."""
        first = self._rows[0] if self._rows else self._table.header
        texts = [first.cell(c.position).text for role in FIGURES for c in self._columns[role]]
        given = [text for text in texts if text.strip("-–[]()")]
        if given and not self._text(first, self._tag).strip("-[]") and all(map(unit_of, given)):
            del self._rows[0]
            for role in FIGURES:
                self._columns[role] = [
                    each._replace(unit=text) if unit_of(text := self._text(first, each)) else each
                    for each in self._columns[role]
                ]

    def _units_beside(self, column: PartsColumn) -> int | None:
        """Return the column that gives the unit of a figure row by row, if there is one."""
        own = heading(column.title).words
        for index, cell in self._table.header.cells.items():
            words = heading(cell.text).words.removesuffix("s")
            if words in (f"{own} unit", f"{self._figures[column]} unit"):
                return index
            is_next = index == column.position + 1 and re.fullmatch(r"(\w+ )?unit|uom", words)
            if is_next and any(unit_of(row.cell(index).text) for row in self._rows):
                return index
        return None

    @staticmethod
    def _text(row: Row, column: PartsColumn | None) -> str:
        return "" if column is None else row.cell(column.position).text

    def _read(
        self, row: Row, column: PartsColumn | None, read: Callable[[TableCell], T]
    ) -> T | None:
        if column is None or is_blank(cell := row.cell(column.position)):
            return None
        try:
            if cell.fault:
                raise ModelError(f"the cell {cell.fault}")
            return read(cell)
        except ModelError as error:
            raise self._fault(row, column, error.message) from None

    def _figure(self, row: Row, column: PartsColumn) -> Number | None:
        if column.position not in row.cells:
            return None
        role, notation = self._figures[column], self._notation[column]
        above = row.cell(self._units.get(column)).text or column.unit
        is_rate = role in ("rate", "fit")
        number = self._read(
            row, column, lambda c: figure(c, above, is_rate, notation, row.location)
        )
        if number is None:
            return None
        if role == "mttf" and not number.value:
            raise self._fault(row, column, "a mean life of 0 is never up; write one above 0")
        if number.unit:
            self._with_units.add(column)
        else:
            self._bare.setdefault(column, (row, number.text))
        return number

    def _is_total(self, row: Row, tag: str) -> bool:
        if not tag:
            return any(_TOTAL.search(cell.text) for cell in row.cells.values())
        if not _TOTAL.search(tag):
            return False
        rest = _TOTAL.sub("", tag).casefold().strip(" :,-")
        if rest in self._subsystems or not _OF_A_TOTAL.sub("", rest):
            return True
        if any(self._text(row, each) for each in self._columns["mttr"]):
            return False
        message = f"'{tag}' may be a part or a sum; rename it, or write just Total"
        raise self._fault(row, self._tag, message)

    def _is_aside(self, row: Row) -> bool:
        """Whether the row is a total, a note, a heading, or a repeat of the header."""
        tag = self._text(row, self._tag)
        if tag == self._tag.title or self._is_total(row, tag):
            return True
        if any(not is_blank(row.cell(each.position)) for each in self._figures):
            return False
        if self._text(row, self._qty).strip("-"):
            return False
        if len(row.cells) == 1 and tag.casefold() in self._subsystems:
            return True
        return not tag or bool(
            _NOTE_WORD.match(tag) or (len(row.cells) == 1 and _SENTENCE.match(tag))
        )

    def _name(self, cell: TableCell) -> str:
        # An apostrophe keeps a spreadsheet's cell a text, and some exports pad with nulls.
        name = re.sub(r"^'(?=[-=+@\d])", "", cell.text).rstrip("\0 ")
        if name.startswith("#") or without_index(name) or ("'" in name and '"' in name):
            raise ModelError(
                f"{name} cannot be a name, which neither starts with #, ends like the copy x[1], "
                "nor has both kinds of quote; rename it, or delete the row"
            )
        return name

    def _part(self, row: Row) -> PartRow | None:
        if (last := max(row.cells)) >= self._table.width:
            raise self._fault(
                row,
                PartsColumn(last, ""),
                "the row has more cells than the header; write numbers with a decimal point, and "
                "put a text that has a comma in quotes",
            )
        if (tag := self._read(row, self._tag, self._name)) is None:
            raise self._fault(row, self._tag, "there is no tag; add one or, for a sum, write Total")
        if (qty := self._read(row, self._qty, count)) == 0:
            message = f"'{tag}' has the quantity 0, and is left out; delete such rows"
            self._warn_once("none", row, self._qty, message)
            return None
        size = qty or 1
        needed = self._read(row, self._needed, lambda cell: count(cell, size))
        if needed is not None and not 1 <= needed <= size:
            message = f"'{tag}' needs {needed} of its {size}; write a number from 1 to {size}"
            raise self._fault(row, self._needed, message)
        repairs = [(c, x) for c in self._columns["mttr"] if (x := self._figure(row, c)) is not None]
        if len(repairs) > 1:
            message = f"'{tag}' has a repair time in {repairs[0][0]} too; keep one"
            raise self._fault(row, repairs[1][0], message)
        subsystem = self._read(row, self._subsystem, self._name) or ""
        others = {c.title: cell.text for c in self._others if (cell := row.cells.get(c.position))}
        mttr = repairs[0][1] if repairs else None
        if not any(self._text(row, each) for each in self._columns["mttr"]):
            self._no_repair.append(row)
        parts = {
            column: PartRow(tag, subsystem, size, needed, kind, number, mttr, others, row.location)
            for column in self._failures
            if (number := self._figure(row, column)) is not None
            for kind in ["mttf" if self._figures[column] == "mttf" else "rate"]
        }
        return self._agreed(row, tag, parts)

    def _agreed(self, row: Row, tag: str, readings: Mapping[PartsColumn, PartRow]) -> PartRow:
        """Check that a row's failure figures, such as a rate and an MTBF, agree. Take the first."""
        if not readings:
            message = f"'{tag}' has no failure rate, FIT, MTTF or MTBF; give one, or delete the row"
            raise self._fault(row, self._failures[0], message)
        (first, part), *others = readings.items()
        for column, other in others:
            if not math.isclose(other.rate, part.rate, rel_tol=_ROUNDING):
                message = f"'{tag}' has another figure of failure in {first}; keep one"
                raise self._fault(row, column, message)
            if not math.isclose(other.rate, part.rate):
                message = f"this differs a little from {first}, which is taken; keep one of them"
                self._warn_once("rounded", row, column, message)
        return part

    def sheet(self) -> PartsSheet:
        """Return the parts, or raise one error that lists the first few bad cells."""
        found, faults = dict[str, PartRow](), list[ModelError]()
        blank, above = dict[str, str](), ""  # The subsystem that a row of its own has opened.
        for row in self._rows:
            try:
                if self._is_aside(row):
                    if len(row.cells) == 1 and not self._is_total(row, ""):
                        above = self._text(row, self._subsystem) or above
                elif part := self._part(row):
                    if (first := found.setdefault(part.tag, part)) is not part:
                        message = f"'{part.tag}' is in row {first.location.line} too; rename one"
                        raise self._fault(row, self._tag, message)
                    above = above if part.subsystem in ("", above) else ""
                    if not self._text(row, self._subsystem):
                        blank[part.tag] = above
            except ModelError as fault:
                faults.append(fault)
        faults += self._without_units()
        if faults:
            more = [f"and {len(faults) - _MOST_FAULTS:,} more"] * (len(faults) > _MOST_FAULTS)
            lines = [faults[0].message, *map(str, faults[1:_MOST_FAULTS]), *more]
            raise ModelError("\n".join(lines), faults[0].location)
        if not found:
            raise self._fault(self._table.header, None, "no part follows this header; add a row")
        self._warn_of_unread_columns()
        if self._no_repair and any(part.mttr is not None for part in found.values()):
            message = (
                "this cell is empty, so the part is never repaired, and is down in the long run; "
                "fill in each such cell, with a dash where that is meant"
            )
            self._warn_once("no repair", self._no_repair[0], self._columns["mttr"][0], message)
        return PartsSheet(
            self._table.sheet,
            self._in_subsystems(list(found.values()), blank),
            {role: own[0] for role, own in self._columns.items() if own},
            [column.title for column in self._others],
        )

    def _without_units(self) -> list[ModelError]:
        faults = []
        for column, (row, text) in self._bare.items():
            unit = "h" if self._figures[column] in ("mttf", "mttr") else "/h"
            remedy = f"give the heading one, as in '{column.title} ({unit})'"
            if column in self._with_units:
                message = f"{text} has no unit, though other cells have; add it, or {remedy}"
                faults.append(self._fault(row, column, message))
            else:
                message = f"{text} has no unit, so the column is in the model's unit of time, by "
                self._warn_once(column.title, row, column, f"{message}default hours; {remedy}")
        return faults

    def _warn_of_unread_columns(self) -> None:
        for column in self._others:
            if is_suspect(column.title, bool(self._columns["needed"])) and any(
                re.match(r"\d|N ?\+", self._text(row, column)) for row in self._rows
            ):
                self._warn_once(
                    column.title,
                    self._table.header,
                    column,
                    "these numbers are not read; if they should be, head them Qty, Needed, Failure "
                    "rate, MTTF or MTTR, or name them under 'columns'; if not, rename the column",
                )

    def _in_subsystems(self, parts: list[PartRow], blank: Mapping[str, str]) -> list[PartRow]:
        """Fill the `blank` cells, which are listed by tag with any title that they stand under.

        Where each subsystem is written only once, as merged cells are saved, it fills downwards.
        """
        spelled, written = (
            dict[str, PartRow](),
            [part.subsystem for part in parts if part.subsystem],
        )
        runs_on, last = len(set(written)) == len(written), ""
        for place, part in enumerate(parts):
            row = Row(part.location, {})
            if part.tag in blank:
                parts[place] = part = part._replace(subsystem=blank[part.tag] or last * runs_on)
                if part.subsystem and not blank[part.tag]:
                    message = (
                        f"this cell is empty, and is taken for '{last}' from above, as are others "
                        "like it; fill them in, with a dash for no subsystem"
                    )
                    self._warn_once("runs on", row, self._subsystem, message)
            last = part.subsystem
            if (first := spelled.setdefault(last.casefold(), part)).subsystem != last:
                message = f"row {first.location.line} spells this '{first.subsystem}'; use one way"
                raise self._fault(row, self._subsystem, message)
        return parts
