"""Estimates of measures by discrete-event Monte Carlo simulation, with their standard errors.

Simulation is an independent check of the exact solver, and also serves models that have no exact
method. The simulator itself is the package `hiersens.simulation`. This file runs its batches on the
workers, and solves exactly any number that one model takes from another.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from hiersens import tables
from hiersens.analysis.question import ask
from hiersens.analysis.request import Subject, as_system, warn_of_unused
from hiersens.analysis.results import Result
from hiersens.analysis.units import Units
from hiersens.analysis.workers import Workers, on_workers
from hiersens.components.kinds import kind_of
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import HiersensError, ModelError, warn
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Call, Expression, walk
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import Value
from hiersens.models.measures import MEASURES
from hiersens.models.system import Settings, System, catalog_of
from hiersens.simulation import numbers
from hiersens.simulation.planning import sampled
from hiersens.simulation.statistics import RunSample
from hiersens.simulation.study import RunBatch, SimulationStudy

_FEW_STATES = 10_000


@attrs.frozen(eq=False, repr=False)
class Simulation(Result, Mapping[str, float | None]):
    """The estimate of each measure: a mapping from its name, or else its text, to a float.

    An estimate is None if the runs leave it undefined, as they do a mean down time without a
    failure. `value` is the first estimate, and `error` its standard error.

    Attributes:
        errors: The standard error of each estimate. It is None where the runs cannot tell it.
        runs: How many runs were made.
        seed: With the same seed and runs, the result is the same on any workers.
        notes: By measure, what else is to know: that too few failures were seen, or that a number
            was taken from the exact solver.
    """

    _values: Mapping[str, float | None]
    errors: Mapping[str, float | None]
    runs: int
    seed: int
    notes: Mapping[str, tuple[str, ...]]
    _units: Units = attrs.field(factory=Units, kw_only=True)

    def __getitem__(self, measure: str) -> float | None:
        return self._values[measure]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def value(self) -> float | None:
        """The estimate of the first measure."""
        return next(iter(self._values.values()))

    @property
    def error(self) -> float | None:
        """The standard error of the first measure."""
        return next(iter(self.errors.values()))

    def _caption(self) -> str:
        return f"{self.runs:,} runs, seed {self.seed}"

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = [
            (name, value, self.errors[name], ". ".join(self.notes.get(name, ())))
            for name, value in self.items()
        ]
        return ("measure", "estimate", "error", "notes"), rows

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        rows = [
            (name, self._units.result(name, self[name]), error and float(f"{error:.2g}"))
            for name, error in self.errors.items()
        ]
        notes = [(name, note) for name, own in self.notes.items() for note in own]
        shown: list[tuple[Sequence[str], tables.Rows]] = [
            (("measure", "estimate", "standard error"), rows)
        ]
        return [*shown, (("measure", "note"), notes)] if notes else shown

    def to_dict(self) -> dict[str, Any]:
        return {
            "measures": dict(self._values),
            "errors": dict(self.errors),
            "runs": self.runs,
            "seed": self.seed,
            "notes": {name: list(notes) for name, notes in self.notes.items()},
        }


def simulate(
    subject: Subject,
    /,
    *measures: Value,
    runs: int | None = None,
    seed: int = 0,
    workers: Workers = None,
) -> Simulation:
    """Estimate measures, with their standard errors, by following the models from event to event.

    It shares no numerics with `solve`, and takes times of any distribution. Only a number that one
    model takes from another is solved exactly, which the notes then say.

    Args:
        subject: A system, a model or a measure.
        measures: Measures, their names or their texts. By default all of the system's own, or
            else the unavailability of each top model.
        runs: By default 100,000, or fewer if they would take more than a few seconds.
        seed: It decides every random number.
        workers: A count of threads, an executor, a Dask client or the address of its scheduler.

    Raises:
        ModelError: The model is not valid, or the measure has no meaning on its sample paths.
        LimitError: A run has too many events, or has not settled to the long run.

    >>> import hiersens as hs
    >>> pump = hs.weibull(shape=2, scale="1000 h")
    >>> pair = hs.FaultTree(events={"a": pump, "b": pump}, dormancy={"b": 0}, top="spare(a, b)")
    >>> result = hs.simulate(hs.unreliability(pair, "1000 h"), runs=1_000_000)
    >>> print(f"{result.value:.2f} with a standard error of {result.error:.4f}")
    0.11 with a standard error of 0.0003
    """
    if runs is not None and not (runs >= 2 and float(runs).is_integer()):
        raise ModelError(f"the number of runs is {runs}; give a whole number, at least 2")
    if not 0 <= seed < 2**64:
        raise ModelError(f"the seed is {seed}; give a whole number from 0 to 2^64 - 1")
    system = as_system(subject)
    job = _SimulationJob(system, named := ask(system, measures, every=True).measures)
    job.warn_of_means()
    sample, spans = sampled(
        job.study, seed, runs and int(runs), lambda batches: on_workers(job, batches, workers)
    )
    estimates = {name: job.study.estimate(name, sample, spans) for name in named}
    for name, estimate in estimates.items():
        for warning in estimate.warnings:
            warn(f"for '{name}', {warning}")
    return Simulation(
        {name: estimate.value for name, estimate in estimates.items()},
        {name: estimate.error for name, estimate in estimates.items()},
        sample.size,
        seed,
        {name: tuple(estimate.notes) for name, estimate in estimates.items() if estimate.notes},
        units=Units(job.catalog, named),
    )


class _SimulationJob:
    """Simulates batches of runs.

    It is pickled as just its system and measures, from which a worker builds the same study.
    """

    def __init__(self, system: System, measures: Mapping[str, Expression]) -> None:
        self._system, self._measures = system, measures
        self._solved: dict[tuple[object, ...], numbers.EvaluatedNumber] = {}
        catalog = catalog_of(system, list(measures.values()))
        warn_of_unused(system, catalog)
        self.catalog = catalog
        self.study = SimulationStudy(catalog, self._exact, measures)

    def __reduce__(self) -> tuple[type, tuple[System, Mapping[str, Expression]]]:
        return _SimulationJob, (self._system, self._measures)

    def __call__(self, batch: RunBatch) -> RunSample:
        return self.study.sample(batch)

    def warn_of_means(self) -> None:
        """Warn where a tree uses the mean of a periodic model as the probability of a leaf.

        That can happen only if a number was taken from the exact solver. A tree gives the warning
        as it lists its periodic leaves. No large chain is built for this check.
        """
        parts = (part for measure in self._measures.values() for part in walk(measure))
        calls = [part for part in parts if isinstance(part, Call) and part.function in MEASURES]
        lowering = Lowering(self.catalog, Settings(max_states=_FEW_STATES), kind_of)
        for call in calls if self._solved else ():
            # The exact solver may refuse in any way a model that the simulator accepts.
            with contextlib.suppress(HiersensError):
                if isinstance(
                    tree := lowering.lower(lowering.component(call.arguments[0], {})), TreeComponent
                ):
                    lowering.lower(tree.cyclic_leaves())

    def _exact(
        self, part: Expression, scope: numbers.InputScope, clock: float | None
    ) -> numbers.EvaluatedNumber:
        """Solve an expression exactly, with the names of `scope`, at the mission time `clock`."""
        if (key := (part, clock, *scope.names.items())) not in self._solved:
            lowering = Lowering(self.catalog, self._system.settings, kind_of)

            async def lowered() -> Node:
                return await lowering.number(part, await _lowered_scope(lowering, scope))

            node = lowering.lower(lowered())
            follows_clock = lowering.follows_clock([node])
            at = lowering.at_time([node], None if clock is None else lowering.graph.constant(clock))
            self._solved[key] = numbers.EvaluatedNumber(
                Program(lowering, at).outputs()[0], follows_clock
            )
        return self._solved[key]


@recursive
async def _lowered_scope(
    lowering: Lowering, scope: numbers.InputScope
) -> dict[str, Node | Component]:
    """Translate the simulator's scope into the exact solver's nodes and components."""
    bound: dict[str, Node | Component] = {}
    for name, given in scope.names.items():
        if isinstance(given, numbers.GivenInput):
            bound[name] = await lowering.component(
                given.part, await _lowered_scope(lowering, given.scope)
            )
        else:
            bound[name] = lowering.graph.constant(float(given))
    return bound
