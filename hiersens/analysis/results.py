"""What every result can do: print, show in a notebook, and convert."""

import functools
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.arrays import Array
from hiersens.errors import suggest

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row")


def cells(values: Array) -> list[Any]:
    """Return plain floats, with None for what is undefined."""
    return np.where(np.isnan(values), np.array(None), values + 0.0).tolist()


def falling(values: Array) -> Array:
    """Return the order of falling absolute value, with NaN last and ties as they were."""
    # Two vectorised sorts are several times faster than one stable one.
    keys = np.fmin(-abs(values), 1)
    order = np.argsort(keys)
    ranked = keys[order]
    ranks = np.cumsum(np.r_[False, ranked[1:] != ranked[:-1]][: len(keys)])
    return np.sort(ranks << 32 | order) & 0xFFFFFFFF


class Result:
    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        raise NotImplementedError

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        """What is shown to people."""
        return [self._table()]

    def _caption(self) -> str:
        return ""

    def to_dict(self) -> dict[str, Any]:
        """Return what the command's JSON holds."""
        raise NotImplementedError

    def to_json(self) -> str:
        """Return strict JSON: infinity is "inf", and what is undefined is null."""
        return json.dumps(_strict(self.to_dict()), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        return tables.as_csv(*self._table())

    def to_array(self) -> Array:
        """Return the table's numeric columns, with NaN for what is undefined."""
        rows = self._table()[1]
        return np.array([[c for c in row if not isinstance(c, str)] for row in rows], dtype=float)

    def to_frame(self) -> "pandas.DataFrame":
        """Return the table as a data frame. It needs the extra `pandas`."""
        import pandas

        columns, rows = self._table()
        return pandas.DataFrame(list(rows), columns=list(columns))

    def __repr__(self) -> str:
        return "\n\n".join(
            filter(None, (self._caption(), *(tables.as_text(*t) for t in self._tables())))
        )

    def _repr_html_(self) -> str:
        captions = itertools.chain([self._caption()], itertools.repeat(""))
        return "".join(tables.as_html(next(captions), *table) for table in self._tables())


@attrs.frozen(eq=False, repr=False, slots=False)
class NamedRows(Result, Generic[Row]):
    """A sequence of rows, which can also be looked up by name. Rows are made on first use."""

    _row: ClassVar[Any]

    _names: Sequence[str]
    _numbers: Array
    _order: Array

    @functools.cached_property
    def _rows(self) -> dict[str, Row]:
        names = (self._names[index] for index in self._order)
        numbers = cells(self._numbers[:, self._order].T)
        return {name: self._row(name, *row) for name, row in zip(names, numbers, strict=True)}

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows.values())

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return list(self)[key]
        if key not in self._rows:
            raise KeyError(f"no row '{key}'; {suggest(key, self._rows)}")
        return self._rows[key]

    def _columns(self) -> list[str]:
        return list(attrs.fields_dict(self._row))

    def _dicts(self) -> list[dict[str, Any]]:
        columns = self._columns()
        return [{column: getattr(row, column) for column in columns} for row in self]

    def _shown(self) -> list[str]:
        return self._columns()

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        columns = self._shown()
        return columns, [[getattr(row, column) for column in columns] for row in self]

    def to_array(self) -> Array:
        fields = list(attrs.fields_dict(self._row))[1:]
        return (
            self._numbers[[fields.index(column) for column in self._shown()[1:]]][:, self._order].T
            + 0.0
        )


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_strict, value))
    return str(value) if isinstance(value, float) and math.isinf(value) else value
