"""Solves a system at one set of parameter values, for the live page.

A case holds the measures' values. Scaled sensitivities, (x / y) dy/dx for a parameter x and a
measure y, and drawings are computed when first asked for.
"""

import contextlib
import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.analysis.design.proposals import ProposedChanges, Proposer
from hiersens.analysis.direction import HOW_TO_DECLARE
from hiersens.analysis.question import Question, ask
from hiersens.analysis.results import cells, falling
from hiersens.analysis.solvers.choice import checked, solver_for
from hiersens.analysis.solvers.interface import Solver
from hiersens.errors import HiersensError, ModelWarning
from hiersens.exploring.drawing import Drawn, drawn
from hiersens.hierarchy.lowering import STRUCTURAL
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


class RankedSensitivity(NamedTuple):
    """A parameter's place in a ranking, from 1, and its scaled sensitivity or why it has none."""

    place: int
    scaled: float | None
    note: str
    row: int  # Its row in the `changes`.


class RankedSensitivities(NamedTuple):
    """The free parameters by falling effect on a measure, as `rank` orders them; or why not.

    The `changes` estimate what a feasible change of each would gain. Where there are none, the
    `remark` says why.
    """

    rows: Mapping[str, RankedSensitivity]
    changes: ProposedChanges | None = None
    failure: HiersensError | None = None
    remark: str = ""


def _is_reusable(solver: Solver, values: Mapping[str, float]) -> bool:
    """Whether the solver can be reused at these values, with the same structure and warnings."""
    if not (values.keys() <= set(solver.names) and solver.lowering.consulted.isdisjoint(values)):
        return False
    return bool(solver.suits(list(values), np.array([*values.values()])[:, None]).all())


class SolvedCase:
    """Solves the measures `asked` of a system, and keeps their `readings` by name.

    A case that is `near` another differs from it only by the values `moved`. If they leave the
    structure as it is, it only evaluates the other's solvers again, as a sweep does.
    """

    def __init__(
        self,
        system: System,
        asked: Sequence[Value],
        near: "SolvedCase | None" = None,
        moved: Mapping[str, float] | None = None,
    ) -> None:
        self.system, self._asked = system, asked
        self.solvers: dict[tuple[str, ...], Solver] = {}
        self.model_warnings: list[str] = []  # The warnings of its validation and its lowering.
        self.warnings: list[str] = []  # Those of its evaluation.
        self.readings: dict[str, Reading | HiersensError] = {}
        self.derived: dict[str, float] = {}
        self.units: dict[str, str | None] = {}
        self.drawings: dict[str, Drawn] = {}
        self._effects: dict[str, RankedSensitivities] = {}
        with noting_warnings(self.warnings):
            if (
                near
                and moved is not None
                and all(_is_reusable(x, moved) for x in near.solvers.values())
            ):
                self._inherit(near, moved)
                self._solve(list(near.readings))
            else:
                self._solve(list(self._question.measures))

    def _inherit(self, near: "SolvedCase", moved: Mapping[str, float]) -> None:
        self.solvers = {names: solver.at(moved) for names, solver in near.solvers.items()}
        self.model_warnings, self.units = list(dict.fromkeys(near.model_warnings)), dict(near.units)
        drawings = ((measure, each.moved(moved)) for measure, each in near.drawings.items())
        self.drawings = {measure: each for measure, each in drawings if each is not None}

    @functools.cached_property
    def _question(self) -> Question:
        """It is not inherited, since a script has new measures each time that it is read."""
        with noting_warnings(self.model_warnings):
            return ask(self.system, self._asked, every=True)

    def _solver(self, names: Sequence[str]) -> Solver:
        if (key := tuple(names)) not in self.solvers:
            with noting_warnings(self.model_warnings):
                self.solvers[key] = checked(solver_for(self._question.only(names)))
        return self.solvers[key]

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
        solver = self._solver(names)
        (values, errors, derived), units = solver.evaluate(derived=True), solver.units()
        for name, value, error in zip(names, values, errors, strict=True):
            if name not in self.units:
                self.units[name] = units.of(name)
            self.readings[name] = Reading(value, error, self.units[name], units.when(name))
        self.derived |= derived

    @functools.cached_property
    def structural(self) -> set[str]:
        """The parameters that shape the model, such as counts."""
        reasons = (solver.shaping for solver in self.solvers.values())
        return {name for own in reasons for name, reason in own.items() if reason == STRUCTURAL}

    def effects(self, measure: str) -> RankedSensitivities:
        if not isinstance(self.readings.get(measure), Reading):
            return RankedSensitivities({})
        if measure not in self._effects:
            try:
                with noting_warnings(self.warnings):
                    self._effects[measure] = _effects(self._solver([measure]))
            except HiersensError as error:
                self._effects[measure] = RankedSensitivities({}, failure=error)
        return self._effects[measure]

    def drawing(self, measure: str, model: Value | None) -> Drawn:
        if measure not in self.drawings:
            with noting_warnings(self.model_warnings):
                self.drawings[measure] = drawn(self.system, self._question.measures, measure, model)
        return self.drawings[measure]


def _effects(solver: Solver) -> RankedSensitivities:
    value, _, derivatives, _, gap = gradient = solver.gradient()
    with np.errstate(all="ignore"):
        semi = np.where(derivatives == 0, 0, solver.values * derivatives)
        semi[:] = semi if np.isfinite(value) else np.nan
        scaled = cells(semi / (value or np.nan))
    gap, shaping = gap or "it has no derivative here", solver.shaping
    rows = [row for row in falling(semi).tolist() if row != solver.clock_row]
    effects = {
        (name := solver.names[row]): RankedSensitivity(
            place, scaled[row], shaping.get(name, gap) if scaled[row] is None else "", row
        )
        for place, row in enumerate(rows, 1)
    }
    if (proposer := Proposer(solver, None, gradient)).is_known:
        return RankedSensitivities(effects, proposer.estimated())
    remark = f"No gain is shown, since it is not known which way is better; {HOW_TO_DECLARE}."
    return RankedSensitivities(effects, remark=remark)
