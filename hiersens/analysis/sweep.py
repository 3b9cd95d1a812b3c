"""Measures over a grid of parameter values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from hiersens import progress, tables
from hiersens.analysis.request import Subject, as_system, chosen, warn_of_unused
from hiersens.analysis.results import Result, cells
from hiersens.arrays import Array
from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Name, expression, walk
from hiersens.hierarchy.program import Program, program_of
from hiersens.models.base import Parameter, Value
from hiersens.models.system import System
from hiersens.models.validation import survey

MAX_POINTS = 10_000_000


@attrs.frozen(eq=False, repr=False)
class Sweep(Result):
    """A row a point, the last parameter varying fastest. `sweep[name]` is a column."""

    parameters: tuple[str, ...]
    measures: tuple[str, ...]
    _columns: Array

    def __getitem__(self, name: str) -> Array:
        return dict(zip((*self.parameters, *self.measures), self._columns, strict=True))[
            name
        ].copy()

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return (*self.parameters, *self.measures), cells(self._columns.T)

    def to_dict(self) -> dict[str, Any]:
        columns, rows = self._table()
        return {"rows": [dict(zip(columns, row, strict=True)) for row in rows]}


@attrs.frozen
class Span:
    """`count` values from `low` to `high`, evenly spaced or, with `log`, in a constant ratio."""

    low: Value
    high: Value
    count: int
    log: bool = attrs.field(default=False, kw_only=True)


def _numbers(system: System, name: str, values: Iterable[Value]) -> Array:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return values.astype(float).ravel()
    parts = [expression(value, Location(f"the values of {name}")) for value in values]
    return np.array(program_of(system, parts, tuple(parts)).outputs())


def _axis(system: System, name: str, values: Span | Iterable[Value]) -> Array:
    if not isinstance(values, Span):
        return _numbers(system, name, values)
    low, high = _numbers(system, name, (values.low, values.high))
    if not (1 <= values.count <= MAX_POINTS and np.isfinite(high - low)):
        raise ModelError(f"the range of '{name}' needs finite ends, and 1 to {MAX_POINTS:,} points")
    if not values.log:
        return np.linspace(low, high, values.count)
    if min(low, high) <= 0:
        raise ModelError(f"a log range needs ends above 0; change the range of '{name}'")
    points = np.geomspace(low, high, values.count)
    return np.where(abs(points - points.round()) < 1e-13 * points, points.round(), points)


def _at(system: System, names: Sequence[str], point: Array) -> System:
    known = survey(system).parameters
    values = dict(zip(names, point.tolist(), strict=True))
    new = {name: Parameter(name, value) for name, value in values.items() if name not in known}
    moved = system.with_values({name: value for name, value in values.items() if name in known})
    return attrs.evolve(moved, parameters={**moved.parameters, **new})


def _program(system: System, asked: Sequence[Value]) -> Program:
    return program_of(system, list(chosen(system, asked).values()), None)


def _evaluate(
    system: System,
    program: Program,
    asked: Sequence[Value],
    names: list[str],
    grid: Array,
    held: set[str],
) -> Array:
    """Evaluate as one batch, but lower again for each value of a structural parameter."""
    shaping = [
        i for i, name in enumerate(names) if name in program.lowering.shaping and name not in held
    ]
    if not shaping:
        return program.batch(names, grid)
    results = np.empty((len(program.nodes), grid.shape[1]))
    cases, case_of = np.unique(grid[shaping], axis=1, return_inverse=True)
    for case in range(cases.shape[1]):
        progress.advance("sweep", case, cases.shape[1])
        columns = case_of.ravel() == case
        moved = _at(system, names, grid[:, columns.argmax()])
        fixed = held | {names[i] for i in shaping}
        results[:, columns] = _evaluate(
            moved, _program(moved, asked), asked, names, grid[:, columns], fixed
        )
    return results


def sweep(
    subject: Subject, vary: Mapping[str, Span | Iterable[Value]], /, *measures: Value
) -> Sweep:
    """Evaluate `measures` on the grid of the values in `vary`.

    A name may be a new one that only the measures use, such as `t`.
    """
    system, names = as_system(subject), list(vary)
    named = chosen(system, measures)
    known = survey(system).parameters
    parts = [part for measure in named.values() for part in walk(measure)]
    for name in names:
        if name not in known and not any(isinstance(p, Name) and p.name == name for p in parts):
            remedy = suggest(name, known)
            raise ModelError(
                f"'{name}' is not a parameter, and no measure asked for uses it; {remedy}"
            )
    axes = [_axis(system, name, values) for name, values in vary.items()]
    if not axes or not 1 <= math.prod(map(len, axes)) <= MAX_POINTS:
        raise ModelError(f"a sweep needs 1 to {MAX_POINTS:,} points; change the values to vary")
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    first = _at(system, names, grid[:, 0])
    results = _evaluate(first, _program(first, measures), measures, names, grid, set())
    warn_of_unused(first)
    return Sweep(tuple(names), tuple(named), np.vstack((grid, results)))
