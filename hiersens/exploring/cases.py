"""A system at one set of values: its measures, and their sensitivities."""

import contextlib
import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.analysis.design.proposals import Changes, Proposer
from hiersens.analysis.request import compiled, measures_asked, units_of
from hiersens.analysis.results import cells, falling
from hiersens.errors import HiersensError, ModelWarning
from hiersens.exploring.drawing import Drawn, drawn
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.lowering import STRUCTURAL
from hiersens.hierarchy.program import Program
from hiersens.models.base import Value
from hiersens.models.system import System


@contextlib.contextmanager
def noting_warnings(texts: list[str]) -> Iterator[None]:
    """Add each warning to `texts`, in place of telling it."""
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        try:
            yield
        finally:
            texts += (str(each.message) for each in caught if each.category is ModelWarning)


class Reading(NamedTuple):
    """A measure's value, the `error` of any approximation in it, and `when` it was taken."""

    value: float
    error: float
    unit: str | None
    when: str


class Effect(NamedTuple):
    """A parameter's place in a ranking, from 1, and its scaled sensitivity or why it has none."""

    place: int
    scaled: float | None
    note: str
    row: int  # Its row in the `changes`.


class Effects(NamedTuple):
    """The free parameters by falling effect on a measure, as `rank` orders them; or why not.

    The `changes` estimate what a feasible change of each would gain.
    """

    rows: Mapping[str, Effect]
    changes: Changes | None = None
    failure: HiersensError | None = None


def _holds(program: Program, values: Mapping[str, float]) -> bool:
    """Whether lowering at these values would give this program again, with the same warnings."""
    if not (values.keys() <= set(program.names) and program.lowering.consulted.isdisjoint(values)):
        return False
    return bool(program.suits(list(values), np.array([*values.values()])[:, None]).all())


class Case:
    """Solves the measures `asked` of a system, and keeps their `readings` by name.

    A case that is `near` another differs from it only by the values `moved`. If they leave the
    structure as it is, it only evaluates the other's programs again, as a sweep does.
    """

    def __init__(
        self,
        system: System,
        asked: Sequence[Value],
        near: "Case | None" = None,
        moved: Mapping[str, float] | None = None,
    ) -> None:
        self.system, self._asked = system, asked
        self.programs: dict[tuple[str, ...], Program] = {}
        self.doubts: list[str] = []  # The warnings of its validation and its lowering.
        self.warnings: list[str] = []  # Those of its evaluation.
        self.readings: dict[str, Reading | HiersensError] = {}
        self.derived: dict[str, float] = {}
        self.units: dict[str, str | None] = {}
        self.drawings: dict[str, Drawn] = {}
        self._effects: dict[str, Effects] = {}
        with noting_warnings(self.warnings):
            if near and moved is not None and all(_holds(x, moved) for x in near.programs.values()):
                self._inherit(near, moved)
                self._solve(list(near.readings))
            else:
                self._solve(list(self._measures))

    def _inherit(self, near: "Case", moved: Mapping[str, float]) -> None:
        self.programs = {names: program.at(moved) for names, program in near.programs.items()}
        self.doubts, self.units = list(dict.fromkeys(near.doubts)), dict(near.units)
        drawings = ((measure, each.moved(moved)) for measure, each in near.drawings.items())
        self.drawings = {measure: each for measure, each in drawings if each is not None}

    @functools.cached_property
    def _measures(self) -> dict[str, Expression]:
        """They are not inherited, since a script has new ones each time that it is read."""
        with noting_warnings(self.doubts):
            return measures_asked(self.system, self._asked, every=True)

    def _program(self, names: Sequence[str]) -> Program:
        if (key := tuple(names)) not in self.programs:
            named = {name: self._measures[name] for name in names}
            with noting_warnings(self.doubts):
                self.programs[key] = compiled(self.system, named, list(named.values()))
        return self.programs[key]

    def _solve(self, measures: list[str]) -> None:
        """The measures share their submodels. If one fails, each is solved alone."""
        groups = [measures]
        for names in groups:
            try:
                self._read(names)
            except HiersensError as error:
                if len(names) > 1:
                    groups += ([name] for name in names)
                else:
                    self.readings[names[0]] = error

    def _read(self, names: Sequence[str]) -> None:
        program = self._program(names)
        evaluation, units = program.evaluate(), units_of(self.system, names, program)
        errors = program.errors(evaluation) or [0.0] * len(names)
        for name, value, error in zip(names, evaluation.outputs[:, 0], errors, strict=True):
            if name not in self.units:
                self.units[name] = units.of(name)
            self.readings[name] = Reading(float(value), error, self.units[name], units.when(name))
        rows, free = program.plan.row, program.lowering.free
        for node, name in program.lowering.names().items():
            if node in rows and node not in free:
                self.derived[name] = float(evaluation.values[rows[node], 0])

    @functools.cached_property
    def structural(self) -> set[str]:
        """The parameters that shape the model, such as counts."""
        reasons = (program.lowering.shaping for program in self.programs.values())
        return {name for own in reasons for name, reason in own.items() if reason == STRUCTURAL}

    def effects(self, measure: str) -> Effects:
        if not isinstance(self.readings.get(measure), Reading):
            return Effects({})
        if measure not in self._effects:
            try:
                with noting_warnings(self.warnings):
                    self._effects[measure] = _effects(self.system, self._program([measure]))
            except HiersensError as error:
                self._effects[measure] = Effects({}, failure=error)
        return self._effects[measure]

    def drawing(self, measure: str, model: Value | None) -> Drawn:
        if measure not in self.drawings:
            with noting_warnings(self.doubts):
                self.drawings[measure] = drawn(self.system, self._measures, measure, model)
        return self.drawings[measure]


def _effects(system: System, program: Program) -> Effects:
    value, derivatives = program.gradient()
    with np.errstate(all="ignore"):
        semi = np.where(derivatives == 0, 0, program.values * derivatives)
        semi[:] = semi if np.isfinite(value) else np.nan
        scaled = cells(semi / (value or np.nan))
    gap, shaping = program.gap() or "it has no derivative here", program.lowering.shaping
    rows = [row for row in falling(semi).tolist() if row != program.clock_row]
    effects = {
        (name := program.names[row]): Effect(
            place, scaled[row], shaping.get(name, gap) if scaled[row] is None else "", row
        )
        for place, row in enumerate(rows, 1)
    }
    return Effects(effects, Proposer(system, program, None, value).estimated(derivatives))
