"""Reads a Markov chain from a generator or a transition matrix in a CSV or XLSX file.

The entry in row i and column j is the rate, or the probability, from state i to state j. The states
are named above the columns and before the rows. A file of bare numbers names none.
"""

import math
import random
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.formats.tables import workbooks
from hiersens.formats.tables.cells import Row, TableCell, quantity
from hiersens.formats.tables.spreadsheets import first_found, text_readings
from hiersens.formats.text import is_workbook, read_text
from hiersens.models.kinds.chains import CTMC, DTMC, ChainModel, Matrix, matrix_of

_DASHES = ("-", "–", "—")
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")
Entries = dict[tuple[int, int], float | Expression]
Transitions = Mapping[tuple[str, str], Expression]


class MatrixCells(NamedTuple):
    """A matrix's cells. `columns` holds their positions. With no header, `names` is empty."""

    names: list[str]
    columns: list[int]
    rows: list[Row]
    location: Location


def _grid(rows: Sequence[Row]) -> MatrixCells | None:
    """Find a matrix: a header whose names also label the rows below, or a square of numbers."""
    rows = [row for row in rows if row.cells]
    if rows and all(_is_number(cell) for row in rows for cell in row.cells.values()):
        first, last = min(min(row.cells) for row in rows), max(max(row.cells) for row in rows)
        columns = list(range(first, last + 1))
        # Numbers are names if the corner is empty, and they are distinct and on both sides alike.
        before = [row.cell(first).text for row in rows]
        above = [rows[0].cell(at).text for at in columns]
        if before != above or before[0] or len(set(before)) < len(before):
            return (
                MatrixCells([], columns, rows, rows[0].location)
                if len(rows) == len(columns) > 1
                else None
            )
    for gap in (1, 2):  # The first row may be the one that is misspelt.
        for place, (header, below) in enumerate(zip(rows, rows[gap:], strict=False), 1):
            corner = min(below.cells)
            names = {at: cell.text for at, cell in sorted(header.cells.items()) if at > corner}
            if len(names) > 1 and below.cells[corner].text.lower() in map(
                str.lower, names.values()
            ):
                return MatrixCells(
                    list(names.values()), [corner, *names], rows[place:], header.location
                )
    return None


def _is_number(cell: TableCell) -> bool:
    return cell.numeric or bool(_NUMBER.fullmatch(cell.text))


def grid_in_text(text: str, file: str) -> MatrixCells | None:
    return next(filter(None, map(_grid, text_readings(text, file))), None)


def grid_in_sheets(sheets: Sequence[workbooks.Worksheet]) -> MatrixCells | None:
    return first_found(sheets, lambda sheet: _grid(sheet.rows))


def _ordered_rows(grid: MatrixCells) -> list[Row]:
    """Return the row of each state, in the order of the columns."""
    if not grid.names:
        return grid.rows
    rows: dict[str, Row | None] = {}
    for name in grid.names:
        if name in rows:
            raise ModelError(f"two columns are named '{name}'; rename one", grid.location)
        rows[name] = None
    for row in grid.rows:
        name = row.cell(grid.columns[0]).text
        if name not in rows:
            message = f"the row '{name}' has no column; delete it, or {suggest(name, rows)}"
            raise ModelError(message, row.location)
        if rows[name] is not None:
            raise ModelError(f"two rows are named '{name}'; keep one", row.location)
        if row.cells.keys() - grid.columns:
            raise ModelError(
                f"the row '{name}' has a cell under no state; delete it, and write numbers with a "
                "decimal point and no separators",
                row.location,
            )
        rows[name] = row
    for name in (name for name, found in rows.items() if found is None):
        message = f"the state '{name}' has no row; add it, empty if the state is never left"
        raise ModelError(message, grid.location)
    return [found for found in rows.values() if found is not None]


def _entries(grid: MatrixCells, rows: Sequence[Row]) -> Entries:
    """Return the entries by (from, to). Each is a float, unless it has a unit or a name."""
    state_of = {at: state for state, at in enumerate(grid.columns[bool(grid.names) :])}
    cells = [
        (source, state_of[at], cell)
        for source, row in enumerate(rows)
        for at, cell in row.cells.items()
        if at in state_of and cell.text not in _DASHES
    ]
    decimal_commas, entries = any(cell.has_decimal_comma for *_, cell in cells), Entries()
    for source, target, cell in cells:
        if cell.fault:
            raise ModelError(f"a cell of this row {cell.fault}", rows[source].location)
        if not (decimal_commas or cell.shown_unit) and _PLAIN.fullmatch(cell.text):
            entries[source, target] = float(cell.text)
            continue
        part = quantity(cell, "", decimal_commas, rows[source].location)
        is_bare = is_constant(part) and all(
            x.unit in (None, "%") for x in walk(part) if isinstance(x, Number)
        )
        entries[source, target] = folded(part) if is_bare else part
    return entries


def _as_matrix(grid: MatrixCells, rows: Sequence[Row], entries: Entries) -> Matrix:
    array = np.zeros((len(rows), len(rows)))
    np.fill_diagonal(array, np.nan)
    for cell, value in entries.items():
        assert isinstance(value, float)
        array[cell] = value
    return matrix_of(array, grid.names, [row.location for row in rows])


def _as_formulas(
    grid: MatrixCells, rows: Sequence[Row], entries: Entries, discrete: bool
) -> Transitions:
    """Return the off-diagonal entries as transitions.

    A row with a diagonal must sum to 0, or to 1 in discrete time. That is checked with
    pseudo-random values for the names.
    """
    generator = random.Random(0)
    trial = defaultdict[str, float](lambda: generator.uniform(0.1, 0.9))
    totals, sizes, transitions = [0.0] * len(rows), [0.0] * len(rows), {}
    for (source, target), entry in entries.items():
        part = Number(entry, location=rows[source].location) if isinstance(entry, float) else entry
        can_fold = is_constant(part, Name)
        value = folded(part, known=lambda name: trial[name.name]) if can_fold else math.nan
        totals[source], sizes[source] = totals[source] + value, sizes[source] + abs(value)
        if source != target and entry != 0:
            transitions[grid.names[source], grid.names[target]] = part
    diagonal = {source: entry for (source, target), entry in entries.items() if source == target}
    for state in diagonal if discrete or any(entry != 0 for entry in diagonal.values()) else ():
        if not abs(totals[state] - discrete) <= 1e-9 * sizes[state]:
            raise ModelError(
                f"the row of '{grid.names[state]}' does not sum to {discrete:d} as it is written; "
                "mend it, or leave its diagonal empty",
                rows[state].location,
            )
    return transitions


def read_matrix(path: Path, named_at: Location, discrete: bool) -> tuple[Transitions, list[str]]:
    """Return the transitions, and the states if the file names them."""
    if is_workbook(path):
        grid = grid_in_sheets(workbooks.sheets(path))
    else:
        grid = grid_in_text(read_text(path, named_at), str(path))
    if grid is None:
        raise ModelError(
            "the file holds no square matrix; name the states above the columns, and again before "
            "the rows",
            Location(str(path), 1),
        )
    entries = _entries(grid, rows := _ordered_rows(grid))
    if all(isinstance(entry, float) for entry in entries.values()):
        return _as_matrix(grid, rows, entries), grid.names
    if not grid.names:
        message = "a matrix with units needs names; put them above the columns, and before the rows"
        raise ModelError(message, grid.location)
    return _as_formulas(grid, rows, entries, discrete), grid.names


def chain_alone(grid: MatrixCells, name: str) -> tuple[ChainModel, dict[str, Expression]]:
    """Read a matrix given without a model file. Its measures are the states' probabilities.

    Only a generator has a negative diagonal, and only a stochastic matrix a positive one.
    """
    entries = _entries(grid, rows := _ordered_rows(grid))
    diagonal = [entry for (source, target), entry in entries.items() if source == target]
    signs = {entry > 0 for entry in diagonal if isinstance(entry, float) and entry}
    if len(signs) != 1 or not all(isinstance(entry, float) for entry in entries.values()):
        raise ModelError(
            "a matrix alone must hold plain numbers, whose diagonal shows whether they are rates "
            "or probabilities; name it in a model file, with 'type: ctmc' or 'type: dtmc' and "
            f"'matrix: {Path(grid.location.file).name}'",
            grid.location,
        )
    kind = DTMC if signs == {True} else CTMC
    chain = kind(name=name, transitions=_as_matrix(grid, rows, entries), location=grid.location)
    asked = (
        Call("probability", (Name(name), Name(state)), location=grid.location)
        for state in chain.states
    )
    return chain, {repr(measure): measure for measure in asked}
