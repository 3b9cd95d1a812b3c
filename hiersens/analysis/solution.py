"""The values of measures, such as an unavailability or an MTTF, from the exact solver.

Where a method is approximate, the result also holds its estimated error. A warning is given if that
error is above both 0.001 and a tenth of the value.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.question import ask
from hiersens.analysis.request import (
    Subject,
)
from hiersens.analysis.results import Result
from hiersens.analysis.solvers.choice import checked, solver_for
from hiersens.analysis.units import Units
from hiersens.errors import listed, warn
from hiersens.models.base import Value

_NOTABLE_ERROR = 1e-3


@attrs.frozen(eq=False, repr=False)
class Solution(Result, Mapping[str, float]):
    """The value of each measure: a mapping from its name, or else its text, to a float.

    `value` is the first, and `float(solution)` the only one.

    Attributes:
        errors: The estimated error of each value whose method states one.
    """

    _values: Mapping[str, float]
    errors: Mapping[str, float] = attrs.field(factory=dict)
    _units: Units = attrs.field(factory=Units, kw_only=True)

    def __getitem__(self, measure: str) -> float:
        return self._values[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def value(self) -> float:
        """The value of the first measure."""
        return next(iter(self._values.values()))

    @property
    def units(self) -> dict[str, str | None]:
        """Each measure's unit: "h", "1/h" or "min/yr", "" for a pure number, None if unknown."""
        return {name: self._units.of(name) for name in self}

    def __float__(self) -> float:
        if len(self) != 1:
            raise TypeError(
                f"this solution holds {len(self)} measures; pick one, as in "
                f"solution[{next(iter(self))!r}]"
            )
        return float(self.value)

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        if self.errors:
            rows = [(name, value, self.errors.get(name)) for name, value in self._values.items()]
            return ("measure", "value", "error"), rows
        return ("measure", "value"), list(self._values.items())

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        (columns, rows), units = self._table(), self.units
        if not any(units.values()):
            return [(columns, rows)]
        return [((*columns, "unit"), [(*row, units[row[0]] or "") for row in rows])]

    def _caption(self) -> str:
        timed = defaultdict[str, list[str]](list)
        for name in self._units.times:
            timed[self._units.when(name)].append(tables.shown(name))
        return "\n".join(f"Taken{when}: {listed(names)}" for when, names in timed.items())

    def to_dict(self) -> dict[str, Any]:
        times = {name: float(time) for name, time in self._units.times.items()}
        return {
            "measures": dict(self._values),
            "units": self.units,
            **({"times": times} if times else {}),
            **({"errors": dict(self.errors)} if self.errors else {}),
        }


def solve(subject: Subject, /, *measures: Value) -> Solution:
    """Evaluate measures. Times and rates come out in the system's time unit, by default hours.

    Args:
        subject: A system, a model or a measure.
        measures: Measures, their names or their texts. By default all of the system's own, or
            else the unavailability of each top model.

    Raises:
        ModelError: The model or a measure is not valid.
        SolveError: It is valid, but too large, or an iteration did not converge.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> round(float(hs.solve(pump)), 6)
    0.01
    >>> solution = hs.solve(pump, hs.downtime(pump), hs.mttf(pump))
    >>> [round(value) for value in solution.values()]
    [5256, 990]
    >>> system = hs.loads("{parameters: {repair: 30 min}, measures: {twice: 2 * repair}}")
    >>> hs.solve(system)["twice"], hs.solve(system).units["twice"]
    (1.0, 'h')
    """
    solver = checked(solver_for(question := ask(subject, measures, every=True)))
    found = solver.evaluate()
    values = dict(zip(question.measures, found.values, strict=True))
    errors = zip(question.measures, found.errors, strict=True)
    rounded = {name: float(f"{error:.1e}") for name, error in errors if error}
    for name, error in rounded.items():
        if error > max(_NOTABLE_ERROR, abs(values[name]) / 10):
            warn(
                f"no digit of {name} is sure, since it magnifies the error of an approximation, "
                "as dividing by a probability near 0 does; ask at a time when that is larger"
            )
    return Solution(values, rounded, units=solver.units())
