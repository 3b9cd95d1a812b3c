"""The units in which a result is printed.

A parameter is printed in the unit in which the user wrote it, such as FIT or minutes, and a measure
in the unit that its dimension implies. The numbers that a result holds stay in the system's unit of
time.
"""

import functools
import math
from collections.abc import Collection, Mapping, Sequence

import attrs

from hiersens import tables
from hiersens.expr import units
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Expression, Name, Number, walk
from hiersens.models.catalog import Catalog
from hiersens.models.checking.inference import Inference
from hiersens.tables import Amount


@attrs.frozen(eq=False, slots=False)
class Units:
    """The units of a catalog's parameters, and of some measures by name.

    Without a catalog no unit is known. `times` holds the time at which a measure was taken, where
    the measure's own text does not say.
    """

    _catalog: Catalog | None = None
    _measures: Mapping[str, Expression] = attrs.field(factory=dict)
    times: Mapping[str, Amount] = attrs.field(factory=dict)

    @functools.cached_property
    def _inference(self) -> Inference:
        assert self._catalog is not None
        return Inference(self._catalog)

    def _unit(self, part: Expression | None) -> str | None:
        if self._catalog is None or part is None:
            return None
        return self._inference.dimension(part).unit(self._catalog.time_unit)

    def of(self, measure: str) -> str | None:
        """Return a unit such as "h", "1/h" or "min/yr"; "" for none; None if it is not known."""
        return self._unit(self._measures.get(measure))

    def result(self, measure: str, value: float | None) -> float | None:
        return _with_unit(value, self.of(measure))

    def parameter(self, name: str, value: float | None) -> float | None:
        """Return a value of a parameter, in the unit in which that was typed."""
        if value is None or self._catalog is None or name not in self._catalog.parameters:
            return value
        typed = self._catalog.parameters[name].value
        if (amount := in_unit_of(typed, value, self._catalog.time_unit)) is not None:
            return amount
        return value if isinstance(typed, Number) else _with_unit(value, self._unit(Name(name)))

    def typed(self, name: str) -> float | None:
        """Return the present value of a free parameter, in the unit in which it was written."""
        assert self._catalog is not None
        value = folded(self._catalog.parameters[name].value, self._catalog.time_unit)
        return self.parameter(name, value)

    def stated(self, measure: str, value: float) -> str:
        """Return a text such as "life = 990 h", with the time at which it was taken."""
        shown = tables.shown(self.result(measure, value))
        return f"{tables.shown(measure)} = {shown}{self.when(measure)}"

    def when(self, measure: str) -> str:
        return f" at the time {tables.shown(self.times[measure])}" if measure in self.times else ""

    def with_units(
        self,
        table: tuple[Sequence[str], tables.Rows],
        measure: str,
        typed: Collection[str] = (),
        measured: Collection[str] = (),
    ) -> tuple[Sequence[str], tables.Rows]:
        """Add units to a table.

        The columns in `typed` hold values of the parameter that the row names, and those in
        `measured` hold values of the measure.
        """
        columns, rows = table[0], [list(row) for row in table[1]]
        name, unit = columns.index("name"), self.of(measure)
        for place, column in enumerate(columns):
            for row in rows if column in typed else ():
                row[place] = self.parameter(row[name], row[place])
            for row in rows if column in measured else ():
                row[place] = _with_unit(row[place], unit)
        return columns, rows

    def note_on_derivatives(self, names: Sequence[str]) -> str:
        """Return a line with the derivatives' unit, if any of `names` was typed in another."""
        if (catalog := self._catalog) is None:
            return ""
        unit, known = catalog.time_unit, catalog.parameters
        for name in filter(known.__contains__, names):
            for part in walk(known[name].value):
                if isinstance(part, Number) and part.unit not in (None, "%", unit, f"/{unit}"):
                    return f"\nDerivatives take times in {unit}, and rates per {unit}"
        return ""


def _with_unit(value: float | None, unit: str | None) -> float | None:
    return Amount(value, value, unit.removeprefix("1")) if unit and value is not None else value


def in_unit_of(typed: Expression, value: float, time_unit: str) -> Amount | None:
    """Return `value` in the unit of the expression `typed`, or None if that has no unit."""
    if isinstance(typed, Number):
        if typed.unit is None:
            return None
        size = units.convert(1, typed.unit, time_unit)
        return Amount(value, value / size, units.spelled(typed.unit))
    has_unit = any(isinstance(part, Number) and part.unit for part in walk(typed))
    if has_unit and is_constant(typed) and math.isclose(folded(typed, time_unit), value):
        return Amount(value, None, repr(typed))
    return None
