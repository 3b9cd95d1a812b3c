"""Parametric sweeps: measures at every combination of the given values of some parameters.

On request a sweep also gives, at each point, the scaled sensitivities (θ/Y)·dY/dθ of the first
measure Y to the other parameters θ that matter most.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.quantities import numbers
from hiersens.analysis.question import Question, ask, at_values
from hiersens.analysis.request import Subject, warn_of_unused
from hiersens.analysis.results import Result, cells, falling
from hiersens.analysis.solvers.choice import solver_for
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.units import Units
from hiersens.analysis.workers import Workers
from hiersens.arrays import Array
from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Expression, Name, Number, expression, walk
from hiersens.models.base import Parameter, Quantity, Value
from hiersens.models.checking.inference import Inference
from hiersens.models.system import System, catalog_of

MAX_POINTS = 10_000_000


@attrs.frozen(eq=False, repr=False)
class Sweep(Result):
    """Measures over a grid: a row for each point, with the last parameter varying fastest.

    `sweep[name]` is the column of a parameter or a measure, as an array.

    Attributes:
        parameters: The names that were varied.
        measures: The names or texts of the measures.
        sensitivities: The parameters that have a column "SS(name)", which holds the scaled
            sensitivity of the first measure.
    """

    parameters: tuple[str, ...]
    measures: tuple[str, ...]
    _columns: Array
    sensitivities: tuple[str, ...] = ()
    _units: Units = attrs.field(factory=Units, kw_only=True)

    @property
    def _names(self) -> tuple[str, ...]:
        return (*self.parameters, *self.measures, *(f"SS({name})" for name in self.sensitivities))

    def __getitem__(self, name: str) -> Array:
        column: Array = dict(zip(self._names, self._columns, strict=True))[name]
        return column.copy()

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return self._names, cells(self._columns.T)

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        names, rows = self._table()
        units, varied = self._units, len(self.parameters)
        headings = [f"{name} ({unit})" if (unit := units.of(name)) else name for name in names]
        typed = [[*map(units.parameter, self.parameters, row), *row[varied:]] for row in rows]
        return [(headings, typed)]

    def to_dict(self) -> dict[str, Any]:
        columns, rows = self._table()
        return {"rows": [dict(zip(columns, row, strict=True)) for row in rows]}


@attrs.frozen
class Span:
    """A range of values for `sweep`, with both its ends.

    Attributes:
        low: The first value: a number, or a text such as "1 h".
        high: The last value.
        count: How many values there are.
        log: Whether they lie in a constant ratio, instead of evenly spaced.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> hs.sweep(pump, {"repair": hs.Span(1, 100, 3, log=True)})["repair"].tolist()
    [1.0, 10.0, 100.0]
    """

    low: Quantity
    high: Quantity
    count: int
    log: bool = attrs.field(default=False, kw_only=True)


def _listed(values: Span | Iterable[Quantity]) -> Span | Iterable[Quantity]:
    """Keep a span or a numeric array, and make a list of anything else. A text is one value."""
    if isinstance(values, Span) or (isinstance(values, np.ndarray) and values.dtype.kind in "fiu"):
        return values
    return [values] if isinstance(values, str | float | int) else list(values)


def _axis(system: System, name: str, values: Span | Iterable[Quantity]) -> Array:
    if isinstance(values, np.ndarray):
        return values.astype(float).ravel()
    if not isinstance(values, Span):
        return numbers(system, values, f"the values of {name}")
    low, high = numbers(system, (values.low, values.high), f"the values of {name}")
    if not (1 <= values.count <= MAX_POINTS and np.isfinite(high - low)):
        raise ModelError(f"the range of '{name}' needs finite ends, and 1 to {MAX_POINTS:,} points")
    if not values.log:
        return np.linspace(low, high, values.count)
    if min(low, high) <= 0:
        raise ModelError(f"a log range needs ends above 0; change the range of '{name}'")
    points = np.geomspace(low, high, values.count)
    return np.where(abs(points - points.round()) < 1e-13 * points, points.round(), points)


def sweep(
    subject: Subject,
    vary: Mapping[str, Span | Iterable[Quantity]],
    /,
    *measures: Value,
    sensitivities: int = 0,
    workers: Workers = None,
) -> Sweep:
    """Evaluate measures at every combination of some parameters' values, in one batch.

    Args:
        subject: A system, a model or a measure.
        vary: The values of each parameter, as a `Span` or a list. A name may also be a new one
            that only the measures use, such as `t` in "reliability(top, t)".
        measures: Measures, their names or their texts. By default the system's first, or else the
            unavailability of its top model.
        sensitivities: For how many of the other parameters to add the scaled sensitivity of the
            first measure. Those are taken that are strongest anywhere on the grid.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> line = hs.BlockDiagram(top=hs.series(hs.repairable(mttf=990, mttr=10)))
    >>> curve = hs.sweep(line, {"t": [0, 100, "1 yr"]}, "reliability(top, t)")
    >>> curve["reliability(top, t)"].round(4).tolist()
    [1.0, 0.9039, 0.0001]
    """
    question, names = ask(subject, measures), list(vary)
    system, named = question.system, question.measures
    vary = {name: _listed(values) for name, values in vary.items()}
    known = catalog_of(system).parameters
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
    first = at_values(system, names, grid[:, 0])
    cases = CaseEvaluator(question.about(first), names)
    results = cases.over(grid, workers)
    warn_of_unused(first, cases.solver.catalog)
    strongest, scaled = _sensitivities(
        ask(first, measures[:1]), names, grid, sensitivities, workers
    )
    columns = np.vstack((grid, results, scaled))
    units = _units(system, cases.solver, vary)
    return Sweep(tuple(names), tuple(named), columns, strongest, units=units)


def _units(
    system: System,
    solver: Solver,
    vary: Mapping[str, Span | Iterable[Quantity]],
) -> Units:
    """Return the units for the table, and warn of varied values whose units do not fit.

    A parameter is shown in the unit of its first value that has one, or else in its own.
    """
    own, used, measures = catalog_of(system), solver.catalog, solver.measures
    typed = {**used.parameters, **own.parameters}
    for name, values in vary.items():
        if isinstance(values, np.ndarray):
            continue
        given = (values.low, values.high) if isinstance(values, Span) else values
        where = Location(f"the values of {name}")
        parts = [expression(x, where) for x in given if isinstance(x, str | Expression)]
        parts = [part for part in parts if isinstance(part, Number) and part.unit]
        if name in own.parameters:
            for warning in Inference(own).mismatches(Name(name), parts):
                warn(*warning)
        if parts:
            typed[name] = Parameter(name, parts[0])
    catalog = attrs.evolve(  # A parameter that is varied may have been the only user of a model.
        used,
        parameters=typed,
        declarations={**own.declarations, **used.declarations},
        bindings={**own.bindings, **used.bindings},
    )
    if vary.keys() - own.parameters.keys():  # A new name has only the dimension of its uses.
        for warning in Inference(catalog).clashes((), (), list(measures.values())):
            warn(*warning)
    return Units(catalog, measures)


def _sensitivities(
    question: Question,
    names: list[str],
    grid: Array,
    count: int,
    workers: Workers,
) -> tuple[tuple[str, ...], Array]:
    """Return the `count` strongest of the other parameters, and their scaled sensitivities."""
    if count <= 0:
        return (), grid[:0]
    solver = solver_for(question)
    others = [name for name in solver.differentiable() if name not in names]
    if len(others) * grid.shape[1] > 10 * MAX_POINTS:
        raise ModelError("there are too many points for the sensitivities; take fewer")
    held = np.repeat(solver.values_named(others)[:, None], grid.shape[1], axis=1)
    found = CaseEvaluator(question, names + others, slopes=True).over(
        np.vstack((grid, held)), workers
    )
    with np.errstate(all="ignore"):
        scaled = np.where(found[0] == 0, np.nan, found[1 + len(names) :] * held / found[0])
    kept = falling(np.nan_to_num(abs(scaled)).max(axis=1))[:count]
    return tuple(others[i] for i in kept), scaled[kept]
