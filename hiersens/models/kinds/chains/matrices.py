"""Holds and validates a chain that is given as a generator matrix or a stochastic matrix.

The entries stay in arrays, so that a large chain needs no Python object for each transition.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Number

_TOLERANCE = 1e-9  # The error allowed in a row's sum, relative to its entries.


class SparseMatrixLike(Protocol):
    """A matrix or an array of scipy.sparse."""

    def tocoo(self) -> object: ...


class DenseMatrixLike(Protocol):
    """An array, or a data frame."""

    def __array__(self) -> Array: ...


MatrixLike: TypeAlias = SparseMatrixLike | DenseMatrixLike | Sequence[Sequence[float]]


class Matrix(Mapping[tuple[str, str], Expression]):
    """Entry e leads from the state source[e] to target[e] at rates[e]. They are sorted by row.

    The diagonal is apart, with NaN where it was left out. As a mapping it holds the entries.
    `names` may be empty until a model gives them, and `places` has the line of each row, if any.
    """

    def __init__(
        self,
        entries: tuple[Indices, Indices, Array],
        diagonal: Array,
        names: Sequence[str] = (),
        places: Sequence[Location] = (),
    ) -> None:
        (self.source, self.target, self.rates), self.diagonal = entries, diagonal
        self.names, self.places = names, places
        self.numbers = {name: number for number, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.rates)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        ends = zip(self.source.tolist(), self.target.tolist(), strict=True)
        return ((self.names[source], self.names[target]) for source, target in ends)

    def __getitem__(self, ends: tuple[str, str]) -> Expression:
        row, column = (self.numbers[name] for name in ends)
        first, end = self.source.searchsorted(np.array([row, row + 1], self.source.dtype))
        for entry in np.flatnonzero(self.target[first:end] == column):
            return Number(float(self.rates[first + entry]), location=self.place(row))
        raise KeyError(ends)

    def place(self, row: int) -> Location | None:
        return self.places[row] if self.places else None

    def checked(self, names: Sequence[str], discrete: bool, location: Location | None) -> "Matrix":
        """Validate a CTMC's generator or a DTMC's stochastic matrix, and return it with state
        names.
        """
        size = len(self.diagonal)
        names = names or self.names or tuple(map(str, range(size)))
        if len(names) != size:
            message = f"the matrix has {size} rows, and 'states' has {len(names)}; name each once"
            raise ModelError(message, location)
        if self.names and tuple(names) != tuple(self.names):
            raise ModelError("the matrix names its states otherwise; leave out 'states'", location)
        named = Matrix((self.source, self.target, self.rates), self.diagonal, names, self.places)
        named.check_entries(discrete, location)
        sums = named.check_rows(discrete, location)
        # Rounding must not leave a row of probabilities above 1.
        values = self.rates / np.maximum(sums, 1)[self.source] if discrete else self.rates
        return Matrix((self.source, self.target, values), np.full(size, np.nan), names, self.places)

    def check_entries(self, discrete: bool, location: Location | None) -> None:
        for entry in np.flatnonzero(~((self.rates > 0) & (self.rates < np.inf)))[:1]:
            row, column = self.source[entry], self.target[entry]
            noun = "probability" if discrete else "rate"
            raise ModelError(
                f"the {noun} from '{self.names[row]}' to '{self.names[column]}' is "
                f"{self.rates[entry]:g}; write a finite number, at least 0",
                self.place(row) or location,
            )

    def check_rows(self, discrete: bool, location: Location | None) -> Array:
        """Return the sums of the rows without their diagonal, or refuse the first bad one."""
        size, is_given = len(self.diagonal), ~np.isnan(self.diagonal)
        rows, columns = (np.bincount(at, self.rates, size) for at in (self.source, self.target))
        if not (discrete or self.diagonal[is_given].any()):  # A table of rates alone.
            return rows

        def misfits(sums: Array, total: int) -> Array:
            gap = np.where(is_given, sums + self.diagonal - total, 0)
            if not total:
                return ~(abs(gap) <= _TOLERANCE * sums)
            return ~(abs(gap) <= _TOLERANCE) | (sums > 1 + _TOLERANCE) | (self.diagonal < 0)

        for row in np.flatnonzero(misfits(rows, discrete))[:1]:
            if is_given.all() and not misfits(rows, not discrete).any():
                remedy = f"its rows are those of a {'ctmc' if discrete else 'dtmc'}; make it one"
            elif is_given.all() and not misfits(columns, discrete).any():
                remedy = "its columns do, so transpose it: a row is the state that is left"
            elif discrete and rows[row] > 1:
                remedy = "mend the row"
            else:
                remedy = f"mend the row, or make its diagonal {discrete - rows[row]:.12g}"
            raise ModelError(
                f"the row of '{self.names[row]}' sums to "
                f"{rows[row] + (self.diagonal[row] if is_given[row] else 0):.12g}, and in a "
                f"{'dtmc must sum to 1' if discrete else 'ctmc must sum to 0'}; {remedy}",
                self.place(row) or location,
            )
        return rows


def matrix_of(
    given: MatrixLike, names: Iterable[object] = (), places: Sequence[Location] = ()
) -> Matrix:
    """Take an array, a list of rows, a sparse matrix, or a data frame with its names."""
    if hasattr(given, "tocoo"):
        from scipy import sparse

        _check_square(np.shape(given))  # type: ignore[arg-type]
        table = sparse.csr_array(given, copy=True)
        table.sum_duplicates()
        cells, diagonal = table.tocoo(), _real(table.diagonal())
        source, target, values = cells.row, cells.col, _real(cells.data)
    else:
        _check_square((array := _real(given)).shape)
        source, target = np.nonzero(array)
        values, diagonal = array[source, target], array.diagonal().copy()
        if hasattr(given, "columns") and hasattr(given, "index"):
            names = _names_of_a_frame(list(given.index), list(given.columns))  # type: ignore[arg-type]
    kept = (source != target) & (values != 0)
    entries = source[kept].astype(np.int32), target[kept].astype(np.int32), values[kept]
    return Matrix(entries, diagonal, tuple(map(str, names)), places)


def _names_of_a_frame(rows: list[object], columns: list[object]) -> list[object]:
    unnamed = list(range(len(rows)))
    if rows != unnamed and list(map(str, rows)) != list(map(str, columns)):
        raise ModelError("the rows and the columns of the matrix differ in name; order them alike")
    return [] if columns == unnamed else columns


def _real(given: object) -> Array:
    try:
        if np.iscomplexobj(array := np.asarray(given)):
            raise TypeError
        return array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise ModelError(
            "a matrix holds real numbers, in rows of one length; for formulas, give the "
            'transitions as {"a -> b": rate}'
        ) from None


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ModelError(
            f"the matrix has the shape {shape}; give a row and a column for each state"
        )
