"""The second derivatives of a measure: its curvature, and the interactions of parameters.

Column j of the Hessian is Im ∇Y(θ + i·h·e_j) / h for a tiny step h. This complex step subtracts
nothing, so it keeps full precision (Squire and Trapp, "Using complex variables to estimate
derivatives of real functions", SIAM Review, 1998). All columns are evaluated in one batch.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject, as_names, warn_if_none
from hiersens.analysis.results import Result, cells, falling
from hiersens.analysis.solvers.choice import exact_solver_of
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.errors import LimitError
from hiersens.models.base import Value
from hiersens.options import option

MAX_PARAMETERS = 3000


@attrs.frozen
class Interaction:
    """How one parameter changes the effect of another on a measure Y. What does not exist is None.

    Attributes:
        first: The name of one parameter, a.
        second: The name of the other, b.
        derivative: ∂²Y/∂a∂b.
        scaled: That times a·b/Y, which has no unit.
    """

    first: str
    second: str
    derivative: float | None
    scaled: float | None


@attrs.frozen(eq=False, repr=False, init=False)
class Hessian(Result):
    """Second derivatives. `hessian["a", "b"]` is an entry, and `to_array()` is the matrix.

    It prints as its 20 strongest interactions.

    Attributes:
        measure: The measure's name or text.
        value: Its value.
        parameters: The names of the rows, and of the columns.
        at: Their values. The constructor also takes them as `values`.
    """

    measure: str
    value: float
    parameters: tuple[str, ...]
    at: tuple[float, ...]
    _matrix: Array
    _units: Units

    def __init__(
        self,
        measure: str,
        value: float,
        parameters: tuple[str, ...],
        at: Iterable[float] | None = None,
        matrix: Array | None = None,
        *,
        units: Units | None = None,
        values: Iterable[float] | None = None,
    ) -> None:
        given = [tuple(map(float, each)) for each in (at, values) if each is not None]
        if len(given) != 1 or matrix is None:
            raise TypeError("a Hessian needs its 'matrix', and either 'at' or 'values'")
        self.__attrs_init__(measure, value, parameters, given[0], matrix, units or Units())

    def __getitem__(self, names: tuple[str, str]) -> float:
        return float(self._matrix[self.parameters.index(names[0]), self.parameters.index(names[1])])

    def interactions(self, limit: int | None = None) -> list[Interaction]:
        """Return the pairs of distinct parameters, by falling absolute scaled derivative.

        `limit` is the most to return.

        >>> import hiersens as hs
        >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
        >>> (pair,) = hs.hessian(pump).interactions()
        >>> pair.first, pair.second, round(pair.scaled, 4)
        ('life', 'repair', -0.9702)
        """
        rows, columns = np.triu_indices(len(self.parameters), 1)
        entries, at = self._matrix[rows, columns], np.array(self.at)
        with np.errstate(all="ignore"):
            semi = np.where(entries == 0, 0, entries * at[rows] * at[columns])
            order = falling(semi)[:limit]
            numbers = cells(np.c_[entries[order], semi[order] / (self.value or np.nan)])
        names = ((self.parameters[rows[i]], self.parameters[columns[i]]) for i in order)
        return [Interaction(*pair, *row) for pair, row in zip(names, numbers, strict=True)]

    def to_array(self) -> Array:
        return self._matrix.copy()

    def _caption(self) -> str:
        return (
            f"{self._units.stated(self.measure, self.value)}; "
            "the strongest interactions, then each parameter with itself"
            f"{self._units.note_on_derivatives(self.parameters)}"
        )

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        with np.errstate(all="ignore"):
            scaled = self._matrix.diagonal() * np.square(self.at) / (self.value or np.nan)
        numbers = cells(np.c_[self._matrix.diagonal(), scaled])
        own = [(self.parameters[i], self.parameters[i], *numbers[i]) for i in falling(scaled)[:20]]
        return list(attrs.fields_dict(Interaction)), [
            *map(attrs.astuple, self.interactions(20)),
            *own,
        ]

    def to_csv(self) -> str:
        rows = [
            (name, *row) for name, row in zip(self.parameters, cells(self._matrix), strict=True)
        ]
        return tables.as_csv(("name", *self.parameters), rows)

    def to_dict(self) -> dict[str, Any]:
        return {
            "measure": self.measure,
            "value": self.value,
            "parameters": list(self.parameters),
            "hessian": cells(self._matrix),
            "interactions": list(map(attrs.asdict, self.interactions(20))),
        }


def hessian(
    subject: Subject, /, measure: Value | None = None, *, parameters: Iterable[str] | None = None
) -> Hessian:
    """Return the exact second derivatives of a measure: its curvature, and the interactions.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameters: The names of free parameters, at most 3,000. By default all that reach the
            measure.

    >>> import hiersens as hs
    >>> rate, outage = hs.Parameter("rate", 2), hs.Parameter("outage", 15)
    >>> round(hs.hessian(rate * outage**2)["rate", "outage"], 6)
    30.0
    """
    solver = exact_solver_of(subject, measure)
    names = solver.differentiable() if parameters is None else as_names(parameters)
    solver.require_free(names)
    warn_if_none(solver.names)
    if len(names) > MAX_PARAMETERS:
        raise LimitError(
            f"a Hessian has at most {MAX_PARAMETERS:,} parameters; "
            f"name some with {option('parameters')}"
        )
    (value,) = solver.outputs()
    matrix = solver.second_derivatives(names) if names else np.zeros((0, 0))
    matrix = matrix if np.isfinite(value) else matrix * np.nan
    at = tuple(solver.values_named(names).tolist())
    return Hessian(solver.question.name, value, tuple(names), at, matrix, units=solver.units())
