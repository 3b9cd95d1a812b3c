"""A simulation study: the experiments that its measures need, and the estimates from their runs.

A measure is a function f of sample means. Its standard error comes from the delta method: the
variance is g·C·g, for the gradient g of f and the covariance matrix C of the means. Notes say when
that error is unreliable: too few failures, a heavy tail, or too short a warm-up.
"""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.expr.syntax import Call, Expression
from hiersens.models.catalog import Catalog
from hiersens.models.measures import MEASURES
from hiersens.options import either
from hiersens.simulation.experiments import Experiment, borrowed_from_the_solver
from hiersens.simulation.measures import Estimator, estimator_of
from hiersens.simulation.memory import WIDE, StartMemory
from hiersens.simulation.numbers import GLOBAL, Exact, NumberEvaluator
from hiersens.simulation.statistics import RunSample, sample_of
from hiersens.tails import Tail

_ENOUGH = 30  # Unusual runs, below which the standard error is itself unreliable.
_SLIGHT = 0.01  # A column's tail is ignored if it contributes less than this share of the error.
_NUDGE = 1e-3  # The step of the delta method's differences, in standard errors.


class SimulatedEstimate(NamedTuple):
    """A value and its standard error, each None if undefined.

    `warnings` are the notes which say that the error may be too small.
    """

    value: float | None
    error: float | None
    notes: list[str]
    warnings: Sequence[str] = ()


class RunBatch(NamedTuple):
    """A range of runs. `spans` sets the length of each experiment that is of the long run."""

    seed: int
    runs: range
    spans: Sequence[float]


class SimulationStudy:
    """The experiments for some measures. Within a run, all draw from the same random stream.

    The columns of a sample are the outputs of all the experiments, so that a formula in several
    measures has their covariances.
    """

    def __init__(self, catalog: Catalog, exact: Exact, measures: Mapping[str, Expression]) -> None:
        self._numbers, self._measures = NumberEvaluator(catalog, exact), measures
        self._estimators: dict[Call, Estimator] = {}
        self._calls: dict[str, list[Call]] = {}
        self._borrowed: dict[str, list[str]] = {}
        made: dict[Hashable, Experiment] = {}
        for name in measures:
            for call in self._discovered(name):
                if call not in self._estimators:
                    self._estimators[call] = estimator_of(call, self._numbers, made)
        self.experiments = list(dict.fromkeys(e.experiment for e in self._estimators.values()))
        starts = itertools.accumulate((e.program.width for e in self.experiments), initial=0)
        self.first_column = dict(zip(self.experiments, starts, strict=False))

    def _discovered(self, name: str) -> list[Call]:
        """Evaluate a measure with unknowns, to find which measures of models it holds."""
        calls = self._calls[name] = []

        def unknown(call: Call) -> Array:
            calls.append(call)
            return np.full(1, np.nan)

        numbers = attrs.evolve(self._numbers, estimate=unknown, borrowed={})
        numbers.value(self._measures[name], GLOBAL)
        self._borrowed[name] = borrowed_from_the_solver(numbers)
        return calls

    def sample(self, batch: RunBatch) -> RunSample:
        pairs = zip(self.experiments, batch.spans, strict=True)
        parts = [experiment.run(batch.seed, batch.runs, span).values for experiment, span in pairs]
        return sample_of(np.hstack([np.empty((len(batch.runs), 0)), *parts]))

    def estimate(self, name: str, sample: RunSample, spans: Sequence[float]) -> SimulatedEstimate:
        value, error, used = self._by_the_delta_method(name, sample)
        estimators = {call: self._estimators[call] for call in self._calls[name]}
        notes = [
            *self._borrowed[name],
            *(n for e in estimators.values() for n in e.experiment.notes),
        ]
        if math.isinf(value) and any(self._is_endless(e, sample) for e in estimators.values()):
            notes.append("it is infinite in some runs, and so has no standard error")
            return SimulatedEstimate(value, None, list(dict.fromkeys(notes)))
        is_blind = varies = False
        for call, (experiment, _, telling, _) in estimators.items():
            columns = (self.first_column[experiment] + column for column in telling)
            unusual, column = min((int(sample.unusual[column]), column) for column in columns)
            varies |= unusual > 0
            if experiment.is_random and unusual < _ENOUGH:
                note = _too_few(call, unusual, sample.size, sample.is_mostly_zero(column))
                notes.append(note if len(estimators) == 1 else f"in {call}, {note}")
                is_blind |= unusual == 0
        memory = max(
            (
                experiment.remembered(sample, self.first_column[experiment], span)
                for experiment, span in zip(self.experiments, spans, strict=True)
                if any(e.experiment is experiment for e in estimators.values())
            ),
            default=StartMemory(),
        )
        error *= (widening := memory.widening(sample.size))
        warnings = [_too_short(memory)] if memory.is_unbounded else []
        has_error = varies and not is_blind and 0 < error < math.inf
        is_defined = math.isfinite(value) or (math.isinf(value) and not is_blind)
        if not is_defined:
            notes.append("the runs leave it undefined")
        elif not (has_error or is_blind):
            cause = (
                "it does not vary smoothly with the runs" if varies else "nothing in it is random"
            )
            notes.append(f"{cause}, so it has no standard error")
        if has_error and widening > WIDE and not warnings:
            notes.append(
                f"{memory.cause}, so the error is widened {widening:.2g} times for what the runs "
                f"remember of their start; give fewer {_runs_option()}, which can then be longer"
            )
        if has_error and (tails := [t for t in map(sample.tail, used) if t.spoils(order=1)]):
            warnings.append(_too_long(max(tails)))
        notes = list(dict.fromkeys(notes + warnings))
        return SimulatedEstimate(
            value if is_defined else None, error if has_error else None, notes, warnings
        )

    def _is_endless(self, estimator: Estimator, sample: RunSample) -> bool:
        """Whether a run itself was infinite, as against a division by a mean of 0."""
        means = sample.means[self.first_column[estimator.experiment] :]
        return estimator.is_endless(float(means[0]))

    def _by_the_delta_method(self, name: str, sample: RunSample) -> tuple[float, float, list[int]]:
        """Return the estimate, its standard error, and the columns that contribute to the error.

        The variance of f(means) is g·C·g, for the gradient g and the covariances C.
        """
        experiments = dict.fromkeys(self._estimators[c].experiment for c in self._calls[name])
        used = [self.first_column[e] + column for e in experiments for column in range(e.width)]
        deviations = np.sqrt(np.diag(sample.covariances))
        used = [column for column in used if 0 < deviations[column] < math.inf]
        steps = np.diag(np.nan_to_num(_NUDGE * deviations))[:, used]
        cases = sample.means[:, None] + np.hstack([np.zeros((len(steps), 1)), steps, -steps])

        def estimated(call: Call) -> Array:
            experiment, formula, *_ = self._estimators[call]
            return formula(*cases[self.first_column[experiment] :][: experiment.width])

        numbers = attrs.evolve(self._numbers, estimate=estimated, borrowed={})
        found = numbers.value(self._measures[name], GLOBAL).number
        values = np.broadcast_to(found, cases.shape[1])
        with np.errstate(all="ignore"):
            above, below = np.split(values[1:], 2)
            slopes = (above - below) / (2 * _NUDGE * deviations[used])
            variance = slopes @ sample.covariances[np.ix_(used, used)] @ slopes
            error = float(np.sqrt(max(variance, 0)))
            parts = abs(slopes) * deviations[used]
        return float(values[0]), error, list(itertools.compress(used, parts > _SLIGHT * error))


def _runs_option() -> str:
    return either(command="--runs", python="runs (runs=)")


def _too_short(memory: StartMemory) -> str:
    return (
        f"the runs do not reach the long run, since {memory.cause}: the estimate may be off by "
        f"more than its error; ask at a time, give fewer {_runs_option()}, which can then be "
        "longer, or use solve"
    )


def _too_long(tail: Tail) -> str:
    lacking = "mean" if tail.shape > 1 else "variance"
    return (
        f"the tail is so long that a few runs decide it, and it may have no finite {lacking}: the "
        f"error may be far too small; give more {_runs_option()}, ask for a probability, or use "
        "solve"
    )


def _too_few(call: Call, unusual: int, runs: int, mostly_zero: bool) -> str:
    is_of_failures = mostly_zero and MEASURES[call.function].subject is None
    cause = "too few failures were seen" if is_of_failures else "the runs hardly differ"
    if unusual:
        found = f"only {unusual} of {runs:,} runs stand out, so the standard error is rough"
        return f"{cause}: {found}; give more {_runs_option()}"
    bound = -math.expm1(math.log(0.05) / runs)
    found = f"all {runs:,} runs agree, and at 95% confidence a share below {bound:.2g} would not"
    return f"{cause}: {found}; give more {_runs_option()}, or use solve"
