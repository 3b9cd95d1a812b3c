"""The base classes of all results.

`Result` prints as a table, shows in a notebook, and converts to JSON, CSV, a workbook, an array or
a data frame. `NamedRows` is a result with one row for each parameter, component or state. Inside a
result NaN marks an undefined number, which the user sees as None.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, SupportsIndex, TypeVar, overload

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.strict_json import strict_json
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.errors import ModelError, suggest
from hiersens.options import either
from hiersens.output import PathLike, format_of, write_file

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row")


def cells(values: Array) -> list[Any]:
    """Return plain floats, with None for what is undefined."""
    return list(np.where(np.isnan(values), np.array(None), values + 0.0).tolist())


def falling(values: Array) -> Array:
    """Return the order of falling absolute value. NaN is last, and equal values keep order."""
    # A stable sort is slow unless its input is nearly in order. So a fast unstable sort comes
    # first, of the keys' bit patterns with each key's index written into its lowest bits.
    keys = np.where(np.isnan(values), 1, -np.abs(values, dtype=float).view(np.int64))
    places = (1 << len(keys).bit_length()) - 1
    order = np.sort(keys & ~places | np.arange(len(keys))) & places
    return order[np.argsort(keys[order], kind="stable")]


def public_fields(result: attrs.AttrsInstance) -> dict[str, Any]:
    return attrs.asdict(result, filter=lambda field, _: not field.name.startswith("_"))


class Result:
    """What an analysis returns. It prints as a table, shows in a notebook, and converts.

    A subclass defines `_table` and `to_dict`, and may override `_caption` and `_tables`.
    """

    _usual_rows: ClassVar[int | None] = None  # How many rows `print` shows. None is all.

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        """Return the columns and rows that CSV, arrays and data frames hold."""
        raise NotImplementedError

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        """Return the tables that are printed."""
        return [self._table()]

    def _caption(self) -> str:
        return ""

    def to_dict(self) -> dict[str, Any]:
        """Return what the command's JSON holds, as plain dicts, lists and numbers.

        >>> import hiersens as hs
        >>> hs.solve(hs.loads("measures: {U: 1 / 4}")).to_dict()
        {'measures': {'U': 0.25}, 'units': {'U': None}}
        """
        raise NotImplementedError

    def to_json(self) -> str:
        """Return strict JSON, with every digit. Infinity is "inf", and what is undefined is null.

        >>> import hiersens as hs
        >>> print(hs.solve(hs.loads("measures: {U: 1 / 4}")).to_json())
        {
          "measures": {
            "U": 0.25
          },
          "units": {
            "U": null
          }
        }
        """
        return strict_json(self.to_dict())

    def to_tables(self) -> list[tables.Table]:
        """Return what is printed, as (caption, columns, rows), to lay out in your own way.

        >>> import hiersens as hs
        >>> hs.solve(hs.loads("measures: {U: 1 / 4}")).to_tables()
        [Table(caption='', columns=('measure', 'value'), rows=[('U', 0.25)])]
        """
        captions = itertools.chain([self._caption()], itertools.repeat(""))
        return [tables.Table(next(captions), *table) for table in self._tables()]

    def to_csv(self) -> str:
        """Return the table as CSV text, with a header and every digit.

        >>> import hiersens as hs
        >>> hs.solve(hs.loads("measures: {U: 1 / 4}")).to_csv().splitlines()
        ['measure,value', 'U,0.25']
        """
        return tables.as_csv(*self._table())

    def save(self, path: PathLike, /) -> None:
        """Write it to `path`: a .csv with the table of `to_csv`, or a .xlsx workbook.

        A workbook has a sheet for each table that is printed, with all its rows and its units.

        >>> import pathlib, tempfile
        >>> import hiersens as hs
        >>> solution = hs.solve(hs.loads("measures: {U: 1 / 4}"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solution.save(path := pathlib.Path(folder, "U.csv"))
        ...     path.read_text("utf-8-sig").split()
        ['measure,value', 'U,0.25']
        """
        self._save(path, self.to_tables())

    def _save(
        self, path: PathLike, sheets: Sequence[tables.Table], inputs: Sequence[str] = ()
    ) -> None:
        if format_of(path, "csv", "xlsx") == "csv":
            # The byte order mark tells a spreadsheet that the text is UTF-8.
            write_file(path, "\ufeff" + self.to_csv(), "csv", inputs)
            return
        from hiersens.workbook import as_workbook

        write_file(path, as_workbook([("Results", table) for table in sheets]), "xlsx", inputs)

    def to_array(self) -> Array:
        """Return the table's numeric columns, with NaN for what is undefined.

        >>> import hiersens as hs
        >>> hs.solve(hs.loads("measures: {U: 1 / 4, A: 3 / 4}")).to_array().tolist()
        [[0.25], [0.75]]
        """
        rows = self._table()[1]
        return np.array([[c for c in row if not isinstance(c, str)] for row in rows], dtype=float)

    def to_frame(self) -> "pandas.DataFrame":
        """Return the table as a data frame. It needs the extra `pandas`.

        >>> import hiersens as hs
        >>> hs.solve(hs.loads("measures: {U: 1 / 4}")).to_frame()
          measure  value
        0       U   0.25
        """
        import pandas

        columns, rows = self._table()
        return pandas.DataFrame(list(rows), columns=list(columns))

    def _first_rows(self, most: int) -> list[tuple[tables.Table, int]]:
        """Return each printed table with at most `most` rows, and the number of rows left out."""
        return [
            (table._replace(rows=table.rows[:most]), max(len(table.rows) - most, 0))
            for table in self.to_tables()
        ]

    def _shortened(self, rows: int | None) -> list[tuple[tables.Table, str]]:
        if rows is None:
            return [(table, "") for table in self.to_tables()]
        if rows < 1:
            raise ModelError(f"cannot show {rows} rows; ask for 1 or more")
        how = "to see them, " + either(command="give --rows all", python="call to_text()")
        return [
            (table, f"{more:,} more row{'s' * (more > 1)}; {how}" if more else "")
            for table, more in self._first_rows(rows)
        ]

    def to_text(self, rows: int | None = None) -> str:
        """Return the tables for people, in full or with at most so many `rows` in each.

        `print` shows only the first 40 rows of a ranking, and says how many more there are.

        >>> import hiersens as hs
        >>> print(hs.solve(hs.loads("measures: {U: 1 / 4}")).to_text())
        measure  value
        -------  -----
        U         0.25
        """
        parts = (
            part
            for (caption, columns, cut), rest in self._shortened(rows)
            for part in (caption, tables.as_text(columns, cut), rest)
        )
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        return self.to_text(self._usual_rows)

    def _repr_html_(self) -> str:
        return "".join(
            tables.as_html(*table) + (f"<p>{rest}</p>" if rest else "")
            for table, rest in self._shortened(self._usual_rows)
        )


@attrs.frozen(eq=False, repr=False, slots=False)
class NamedRows(Result, Generic[Row]):
    """A sequence of rows, which can also be looked up by name. Rows are made on first use.

    `_row` is the class of a row, whose first field is the name. `_numbers` has a line for each
    further field and a column for each of `_names`. `_order` lists the columns in ranked order.
    """

    _row: ClassVar[type]
    _usual_rows: ClassVar[int | None] = 40

    _names: Sequence[str]
    _numbers: Array
    _order: Array
    _units: Units = attrs.field(factory=Units, kw_only=True)

    @functools.cached_property
    def _rows(self) -> list[Row]:
        fields = list(attrs.fields_dict(self._row))[: len(self._numbers) + 1]
        return list(map(self._row, *self._cells(fields)))

    @functools.cached_property
    def _by_name(self) -> dict[str, Row]:
        return dict(zip(self._ranked_names(), self._rows, strict=True))

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Row: ...
    @overload
    def __getitem__(self, key: slice) -> list[Row]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Row | list[Row]:
        """Return the row of this name or place, or a list of rows for a slice."""
        if not isinstance(key, str):
            return self._rows[key]
        if key not in self._by_name:
            raise KeyError(f"no row '{key}'; {suggest(key, self._by_name)}")
        return self._by_name[key]

    def _columns(self) -> list[str]:
        """Return the fields that JSON holds."""
        return list(attrs.fields_dict(self._row))

    def _shown(self) -> list[str]:
        """Return the fields that the table holds."""
        return self._columns()

    def _ranked_names(self) -> list[str]:
        return [self._names[index] for index in self._order.tolist()]

    def _ranked_numbers(self, columns: Sequence[str]) -> Array:
        fields = list(attrs.fields_dict(self._row))[1:]
        return self._numbers[[fields.index(column) for column in columns[1:]]][:, self._order]

    def _cells(self, columns: Sequence[str]) -> list[list[Any]]:
        """Return a list for each of `columns`, of which the name is the first."""
        return [self._ranked_names(), *cells(self._ranked_numbers(columns))]

    def _dicts(self) -> list[dict[str, Any]]:
        columns = self._columns()
        records: list[dict[str, Any]] = [{} for _ in range(len(self))]
        for column, entries in zip(columns, self._cells(columns), strict=True):
            for record, entry in zip(records, entries, strict=True):
                record[column] = entry
        return records

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        columns = self._shown()
        return columns, list(zip(*self._cells(columns), strict=True))

    def to_array(self) -> Array:
        return self._ranked_numbers(self._shown()).T + 0.0
