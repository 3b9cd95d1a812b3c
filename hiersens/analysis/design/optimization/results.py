"""The results of an optimisation.

An `Optimum` is one design, with the design that the search began from and whether it is proven
best. A `CostFront` adds the Pareto front: the designs that no other beats in both cost and measure.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.results import Result, public_fields
from hiersens.analysis.units import Units


@attrs.frozen(eq=False, repr=False)
class Optimum(Result):
    """The best design that was found, beside the one that the search began from.

    Attributes:
        measure: The measure's name or text.
        value: Its value in that design.
        cost: The cost of that design.
        parameters: The new value of each parameter that could move, ready for `with_values`.
        start: Their values before.
        start_value: The measure before.
        start_cost: The cost before.
        proven: Whether it is certain that no design within the ranges is better.
        reason: Why it is certain, or why not.
        combinations: How many combinations of whole numbers the ranges hold; 1 if none is whole.
        solved: How many of them were solved.
        invalid: How many were found to be no valid model, as with k above n, and were skipped.
        unsolved: How many are valid, but could not be solved.
    """

    measure: str
    value: float
    cost: float | None
    parameters: Mapping[str, float]
    start: Mapping[str, float]
    start_value: float
    start_cost: float | None
    proven: bool = attrs.field(default=False, kw_only=True)
    reason: str = attrs.field(default="", kw_only=True)
    combinations: int = attrs.field(default=1, kw_only=True)
    solved: int = attrs.field(default=1, kw_only=True)
    invalid: int = attrs.field(default=0, kw_only=True)
    unsolved: int = attrs.field(default=0, kw_only=True)
    _units: Units = attrs.field(factory=Units, kw_only=True)

    def _caption(self) -> str:
        now = self._units.stated(self.measure, self.value)
        before = tables.shown(self._units.result(self.measure, self.start_value))
        if self.cost is not None:
            now += f" at cost {tables.shown(self.cost)}"
            before += f" at {tables.shown(self.start_cost)}"
        return f"{now} (from {before}){self._standing('best')}"

    def _standing(self, claim: str) -> str:
        """Return the lines that say how far to trust the search."""
        lines = [f"{'Proven' if self.proven else 'Not proven'} {claim}: {self.reason}"]
        if self.combinations > 1:
            counts = f"{self.combinations:,} combinations of whole numbers: {self.solved:,} solved"
            counts += f", {self.invalid:,} skipped as no valid model" * bool(self.invalid)
            lines.append(counts + f", {self.unsolved:,} could not be solved" * bool(self.unsolved))
        return "".join(f"\n{tables.shown(line)}" for line in lines) if self.reason else ""

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return ("name", "from", "to"), [
            (name, self.start[name], x) for name, x in self.parameters.items()
        ]

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        typed = ("from", "to", "before", "after")
        return [self._units.with_units(self._table(), self.measure, typed, ["value"])]

    def to_dict(self) -> dict[str, Any]:
        return public_fields(self)


@attrs.frozen
class Design:
    """One design on a `CostFront`.

    Attributes:
        cost: Its cost.
        value: Its measure.
        parameters: The value of each parameter that could move, ready for `with_values`.
    """

    cost: float
    value: float
    parameters: Mapping[str, float]


@attrs.frozen(eq=False, repr=False)
class CostFront(Optimum):
    """The designs that no other beats in both cost and measure, with the fields of an `Optimum`.

    Those fields tell of the cheapest design if there is a target, and else of the best. `proven`
    says whether the front is certain to be exact and complete.

    Attributes:
        front: Each `Design`, by rising cost. Each is better than the one before.
    """

    front: tuple[Design, ...]

    def _caption(self) -> str:
        measure = f"{tables.shown(self.measure)}{self._units.when(self.measure)}"
        before = tables.shown(self._units.result(self.measure, self.start_value))
        return (
            f"The best {measure} at each cost (now {before} at {tables.shown(self.start_cost)})"
            + self._standing("to be the whole front")
        )

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = [(each.cost, each.value, *each.parameters.values()) for each in self.front]
        return ("cost", self.measure, *self.parameters), rows

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        (columns, rows), units = self._table(), self._units
        typed = [
            (cost, units.result(self.measure, value), *map(units.parameter, self.parameters, rest))
            for cost, value, *rest in rows
        ]
        return [(columns, typed)]

    def to_dict(self) -> dict[str, Any]:
        return {**public_fields(self), "front": list(map(attrs.asdict, self.front))}
