"""Compares two designs, and attributes the difference in a measure Y to the parameters.

Parameters without a derivative, such as counts, are changed first, one at a time. The others move
together along a path, and each θ gets ∫ (∂Y/∂θ) dθ along it. This is the Aumann-Shapley value
(Aumann and Shapley, "Values of Non-Atomic Games", Princeton University Press, 1974). What is left
over is due to differences in the models themselves.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.design.side_by_side import ComparedDesign, DesignPair
from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.quantities import numbers
from hiersens.analysis.request import (
    Subject,
    as_system,
    outer_measure,
)
from hiersens.analysis.results import NamedRows, falling
from hiersens.analysis.sensitivity.jumps import ParameterPath
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.structure.cut_sets import MinimalSets
from hiersens.analysis.structure.shares import DowntimeShares
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.errors import HiersensError, ModelError, warn
from hiersens.expr.syntax import Name
from hiersens.models.base import Value
from hiersens.options import either

STRUCTURE = "(the models themselves)"


@attrs.frozen
class Change:
    """The part that one parameter has in the difference between two designs.

    Attributes:
        name: The parameter's name, or "(the models themselves)" for what no parameter explains.
        first: Its value in the first design.
        second: Its value in the second.
        contribution: The part of the difference that is due to it, in the measure's unit.
        share: That over the whole difference, or None if there is none.
    """

    name: str
    first: float | None
    second: float | None
    contribution: float | None
    share: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class Comparison(NamedRows[Change]):
    """`Change` rows, by falling absolute contribution. The contributions add up to `difference`.

    Attributes:
        measure: The measure's name or text.
        first: Its value in the first design.
        second: Its value in the second.
        side_by_side: Whether `measures`, `shares` and `cut_sets` are printed, and are in the JSON.
            They can be read in any case, and are worked out on first use.
    """

    _row: ClassVar = Change

    measure: str
    first: float
    second: float
    _second_units: Units = attrs.field(factory=Units, kw_only=True)
    side_by_side: bool = attrs.field(default=False, kw_only=True)
    _designs: DesignPair | None = attrs.field(default=None, kw_only=True)
    _obstacle: str = attrs.field(default="", kw_only=True)

    @property
    def difference(self) -> float:
        """`second - first`."""
        return 0.0 if self.first == self.second else self.second - self.first

    @property
    def measures(self) -> dict[str, tuple[float | None, float | None]]:
        """The compared measure and others, in both designs. None stands for one that is lacking."""
        if self._designs is None:
            return {self.measure: (self.first, self.second)}
        rows = self._designs.measures.items()
        return {name: (a.value if a else None, b.value if b else None) for name, (a, b) in rows}

    @property
    def shares(self) -> tuple[DowntimeShares | None, DowntimeShares | None]:
        """Where the downtime of each design comes from, or None for one that has no such parts."""
        if self._designs is None:
            return None, None
        first, second = self._designs.sides
        return first.shares, second.shares

    @property
    def cut_sets(self) -> tuple[MinimalSets | None, MinimalSets | None]:
        """The 20 likeliest cut sets of each design, or None for one that is no tree or diagram."""
        if self._designs is None:
            return None, None
        first, second = self._designs.sides
        return first.cut_sets, second.cut_sets

    @property
    def _shown_designs(self) -> DesignPair | None:
        return self._designs if self.side_by_side else None

    def _caption(self) -> str:
        name, units = self.measure, self._units
        first, second, difference = (
            tables.shown(units.result(name, x)) for x in (self.first, self.second, self.difference)
        )
        title = f"{tables.shown(self._designs.name if self._designs else name)}{units.when(name)}"
        lines = [f"{title} goes from {first} to {second}, by {difference}", *self._notes()]
        return "\n".join(map(tables.shown, lines))

    def _notes(self) -> list[str]:
        notes = [f"No parameter is given a part, since {self._obstacle}"] * bool(self._obstacle)
        return notes + (self._shown_designs.notes if self._shown_designs else [])

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        table = self._units.with_units(self._table(), self.measure, ["first"], ["contribution"])
        return [self._second_units.with_units(table, self.measure, ["second"])]

    def to_tables(self) -> list[tables.Table]:
        if self._shown_designs is None:
            return super().to_tables()
        found = list(self._shown_designs.to_tables(self._caption()))
        if set(self._names) - {STRUCTURE}:
            found.append(tables.Table("What the difference is due to", *self._tables()[0]))
        return found

    def to_dict(self) -> dict[str, Any]:
        ends = {"first": self.first, "second": self.second, "difference": self.difference}
        more = self._shown_designs.to_dict() if self._shown_designs else {}
        more |= {"notes": notes} if (notes := self._notes()) else {}
        return {"measure": self.measure, **ends, "parameters": self._dicts(), **more}


def _aumann_shapley(cases: CaseEvaluator, a: Array, b: Array, rise: float, log: Array) -> Array:
    """Return each parameter's Aumann-Shapley value from `a` to `b`, with the jumps it causes."""
    path, rounding = ParameterPath(cases, a, b, log), 1e-15 * abs(cases.solver.outputs()[0])
    for points in (8, 32, 128):
        parts = path.integrals(np.zeros(1), 1.0, points)[:, 0]
        if not abs(parts.sum() - rise) > 1e-10 * abs(parts).sum() + rounding:
            return parts
    parts, starts, width = path.bisected(1e-11 * max(abs(parts).sum(), abs(rise)) + rounding)
    return parts + path.across(starts, width) if len(starts) else parts


def _differing(before: Solver, after: Solver) -> tuple[list[str], Array, Array]:
    """Return the parameters that both designs have with different values, and those values."""
    known, theirs = (side.catalog.parameters for side in (before, after))
    free = {*before.names, *after.names}
    shared = [name for name in known if name in theirs and name in free]
    a, b = (numbers(x.system, map(Name, shared), "a parameter") for x in (before, after))
    return (
        [name for name, differs in zip(shared, a != b, strict=True) if differs],
        a[a != b],
        b[a != b],
    )


def _attributed(
    solver: Solver, names: Sequence[str], a: Array, b: Array, now: float
) -> tuple[Array, Array]:
    """Return each parameter's contribution, as it moves from `a` to `b` in the first design.

    `now` is the measure at `a`. The second array flags the parameters that were changed in one
    step.
    """
    parts, point = np.zeros(len(names)), a.copy()
    cases = CaseEvaluator.starting_at(solver, names, a)
    jumps = np.array([n in cases.solver.shaping for n in names], bool)
    jumps |= ~np.isfinite(b - a)
    waiting, refused = np.flatnonzero(jumps).tolist(), 0
    while waiting:
        i = waiting.pop(0)
        try:
            value = cases(np.where(np.arange(len(a)) == i, b, point)[:, None]).item()
        except ModelError:  # The k of a vote may have to wait until its n has grown.
            waiting.append(i)
            if (refused := refused + 1) == len(waiting):
                raise
        else:
            point[i], parts[i], now, refused = b[i], value - now, value, 0
    if smooth := [n for n, jump in zip(names, jumps, strict=True) if not jump]:
        cases = attrs.evolve(
            CaseEvaluator.starting_at(solver, names, point), names=smooth, slopes=True
        )
        low, high = a[~jumps], b[~jumps]
        rise = cases(high[:, None]).item(0) - now
        try:
            parts[~jumps] = _aumann_shapley(cases, low, high, rise, low * high > 0)
        except ModelError:  # Probabilities that must sum to 1 do so only along a straight line.
            parts[~jumps] = _aumann_shapley(cases, low, high, rise, np.zeros(len(low), bool))
    return parts, jumps


def _measure_option(function: str) -> str:
    return either(command="-m ", python="measure=") + f'"{function}(top)"'


def _require_alike(before: Solver, after: Solver) -> None:
    """Refuse two measures in different units, and warn of two of different kinds.

    They can differ since each file has its own first measure, and its own meaning for a name.
    """
    sides = before, after
    units = [side.units().of(side.question.name) for side in sides]
    if None not in units and units[0] != units[1]:
        first, second = (
            f"{side.question.name} is {f'in {unit}' if unit else 'a pure number'}"
            for side, unit in zip(sides, units, strict=True)
        )
        raise ModelError(
            f"in the first design {first}, but in the second {second}; ask both for one measure, "
            f"as in {_measure_option('unavailability')}, and give both the same time_unit"
        )
    ours, theirs = (outer_measure(side.system, side.measure) for side in sides)
    if ours is not None and theirs is not None and ours.function != theirs.function:
        warn(
            f"this compares the first design's {ours.function} with the second's "
            f"{theirs.function}; ask both for one measure, as in {_measure_option(ours.function)}"
        )


def compare(
    first: Subject,
    second: Subject,
    /,
    measure: Value | None = None,
    *,
    against_measure: Value | None = None,
    side_by_side: bool | None = None,
) -> Comparison:
    """Attribute the change of a measure, between two designs, to the parameters that differ.

    Those without a derivative are changed first, in turn. The rest move together, and each gets the
    integral of its derivative along the way (Aumann and Shapley), with the jumps that it causes.
    What is then left over is due to the models themselves. The result also has both designs'
    measures, shares and cut sets.

    Args:
        first: A system, a model or a measure.
        second: Another, whose parameters are matched to the first's by name.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        against_measure: The measure of the second, if it is another. So two models of one system
            can be compared.
        side_by_side: Whether to show the measures, the shares of the downtime and the cut sets.
            By default they are shown unless only rates, times and the like make the difference.

    >>> import hiersens as hs
    >>> today = hs.loads("{parameters: {parts: 10, travel: 20}, measures: {T: parts + travel}}")
    >>> changes = hs.compare(today, today.with_values({"parts": 7, "travel": 21}))
    >>> [(row.name, round(row.contribution, 6)) for row in changes]
    [('parts', -3.0), ('travel', 1.0)]
    >>> events = {"a": 0.1, "b": 0.2}
    >>> both, either = (hs.FaultTree(events=events, top=f"{gate}(a, b)") for gate in ("and", "or"))
    >>> [sets.by_order for sets in hs.compare(both, either).cut_sets]
    [{2: 1}, {1: 2}]
    """
    before = solver_of(first, measure)
    system, name = before.system, before.question.name
    counterpart = name if name in as_system(second).measures else measure
    counterpart = counterpart if against_measure is None else against_measure
    after = solver_of(second, counterpart)
    _require_alike(before, after)
    (start,), (end,) = before.outputs(), after.outputs()
    names: list[str] = []
    a = b = parts = jumps = np.empty(0)
    obstacle = "the two designs have different units of time"
    if system.time_unit == after.system.time_unit:
        differing = _differing(before, after)
        try:
            parts, jumps = _attributed(before, *differing, start)
            (names, a, b), obstacle = differing, ""
        except HiersensError as error:
            obstacle = f"the first design cannot take the second's values: {error.message}"
    is_structural = bool(jumps.any()) or not names
    with np.errstate(all="ignore"):
        if abs(rest := end - start - parts.sum()) > 1e-9 * abs(parts).sum() + 1e-14 * abs(start):
            names, is_structural = [*names, STRUCTURE], True
            a, b, parts = np.r_[a, np.nan], np.r_[b, np.nan], np.r_[parts, rest]
        table = np.array([a, b, parts, parts / ((end - start) or np.nan)])
    units, second_units = before.units(), after.units()
    if units.times != second_units.times:  # The table shows the mission time of each.
        units = attrs.evolve(units, times={})
    sides = ComparedDesign(system, measure), ComparedDesign(after.system, counterpart)
    title = name
    if name != after.question.name:  # Each may hold the name of its own model.
        ours, theirs = (side.function_of(side.measure) for side in sides)
        title = ours if ours and ours == theirs else f"{name} / {after.question.name}"
    every_measure = measure is None and against_measure is None
    return Comparison(
        names,
        table,
        falling(parts),
        name,
        start,
        end,
        units=units,
        second_units=second_units,
        side_by_side=is_structural if side_by_side is None else side_by_side,
        designs=DesignPair(sides, title, every_measure),
        obstacle=obstacle,
    )
