"""How long the runs are, how many are made, and in which batches.

All of this follows from counts of steps and from the seed, and never from the workers or from a
stopwatch. So a result is the same wherever it is computed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import LimitError
from hiersens.simulation.experiments import Experiment
from hiersens.simulation.machine import program
from hiersens.simulation.memory import TOO_MUCH, WIDE, Memory
from hiersens.simulation.statistics import Sample, pooled, sample_of
from hiersens.simulation.study import Batch, Study

DEFAULT_RUNS = 100_000
_FEWEST_DEFAULT_RUNS = 100
_DEFAULT_STEPS = 2e9  # A few seconds.
_STEPS_TO_NARROW = 5e9  # To which runs are lengthened, so that their error need not be widened.
_STEPS_TO_SETTLE = 3e10  # The same, where nothing would bound their bias. A few minutes.
_MOST_STEPS = 1e13  # Some hours on one core.
_STEPS_A_BATCH = 2e7
_MOST_RUNS_A_BATCH = 50_000
_PILOT = range(1 << 60, (1 << 60) + 256)  # Runs that are no part of any result.
_FEWEST_PILOT_RUNS = 8
_GROWTH = 4
_MOST_GROWTHS, _MOST_REPEATS = 100, 20
_MOST_COST = 20  # Of a repeat, over that of the first runs. A longer life costs no more events.
_SIGNIFICANT = 4.5  # Standard errors of a drift.

Workers = Callable[[Sequence[Batch]], Sequence[Sample]]


class _Plan(NamedTuple):
    """The span of an experiment, and the steps of a run. It `is_longest` if no longer one helps."""

    span: float
    steps: float
    is_longest: bool = False


def sampled(
    study: Study, seed: int, runs: int | None, workers: Workers
) -> tuple[Sample, list[float]]:
    """Make the runs, and return them with the span of each experiment.

    Those of the long run are made again, and longer, if they had not settled.
    """
    plans = {e: _piloted(e, seed, runs, e.first_span) for e in study.experiments}
    first_steps = math.inf
    for _ in range(_MOST_REPEATS):
        spans, steps = [x.span for x in plans.values()], 1 + sum(x.steps for x in plans.values())
        sample = pooled(workers(_batches(seed, runs, spans, steps)))
        restless, longer = [], dict[Experiment, float]()
        for experiment, plan in plans.items():
            memory = experiment.remembered(
                sample, first := study.first_column[experiment], plan.span
            )
            if not memory.is_unbounded and _drifts(experiment, sample, first):
                restless.append(experiment)
                longer[experiment] = _GROWTH * plan.span
            elif memory.widening(sample.size) > WIDE and _can_double(
                experiment, plan, runs, memory
            ):
                longer[experiment] = 2 * plan.span
        if restless and steps > _MOST_COST * (first_steps := min(first_steps, steps)):
            break
        if not longer:
            return sample, spans
        plans |= {e: _piloted(e, seed, runs, span) for e, span in longer.items()}
    raise next(iter(restless or longer)).unsettled("it still drifts")


def _piloted(experiment: Experiment, seed: int, runs: int | None, span: float) -> _Plan:
    """Return a plan with which a few runs have settled, and under one of all would remember its
    start. If that is out of reach, return the longest plan that is cheap."""
    cheap: _Plan | None = None
    for _ in range(_MOST_GROWTHS):
        values, steps = list[Array](), 0
        while len(values) < _FEWEST_PILOT_RUNS:
            progress.advance("trying out", len(values), _FEWEST_PILOT_RUNS)
            made = experiment.run(seed, _PILOT[len(values) :], span, int(_STEPS_A_BATCH))
            values, steps = [*values, *made.values], steps + made.steps
        sample, plan = sample_of(np.array(values)), _Plan(span, steps / len(values))
        memory = experiment.remembered(sample, 0, span)
        if not memory.is_unbounded and _drifts(experiment, sample, 0):
            span *= _GROWTH
            continue
        if memory.total * (runs or _default_runs(plan.steps)) <= 1 and memory.greatest <= TOO_MUCH:
            return plan
        if cheap is None or plan.steps * (runs or _FEWEST_DEFAULT_RUNS) <= _DEFAULT_STEPS:
            cheap = plan
        if not _can_double(experiment, plan, runs, memory):
            return (cheap if memory.greatest > TOO_MUCH else plan)._replace(is_longest=True)
        span *= 2
    if cheap is None:
        raise experiment.unsettled(f"it still changes at the time {span:.3g}")
    return cheap._replace(is_longest=True)


def _can_double(experiment: Experiment, plan: _Plan, runs: int | None, memory: Memory) -> bool:
    budget = _STEPS_TO_SETTLE if memory.greatest > TOO_MUCH else _STEPS_TO_NARROW
    most = min(budget / (runs or _FEWEST_DEFAULT_RUNS), program.MOST_STEPS_A_RUN / 2)
    fits = 2 * plan.steps <= most and 2 * plan.span <= experiment.longest_span
    return fits and not plan.is_longest


def _drifts(experiment: Experiment, sample: Sample, first: int) -> bool:
    """Whether a run could still change for good, or the earlier means differ from the later."""
    if experiment.span is None:
        return False
    for column in range(first, first + experiment.width):
        drift = column + experiment.width
        error = math.sqrt(sample.covariances[drift, drift])
        if abs(sample.means[drift]) > _SIGNIFICANT * error + 1e-9 * abs(sample.means[column]):
            return True
    return bool(sample.means[first + 2 * experiment.width] > 0)


def _batches(seed: int, runs: int | None, spans: Sequence[float], steps: float) -> list[Batch]:
    runs = runs or _default_runs(steps)
    if runs > (most := _MOST_STEPS / max(steps, 1000)):
        raise LimitError(
            f"{runs:,} runs would take too long; give --runs {_rounded_down(most)} or fewer"
        )
    size = int(min(max(_STEPS_A_BATCH / steps, 1), _MOST_RUNS_A_BATCH))
    return [Batch(seed, range(runs)[start : start + size], spans) for start in range(0, runs, size)]


def _default_runs(steps: float) -> int:
    return _rounded_down(min(max(_DEFAULT_STEPS / steps, _FEWEST_DEFAULT_RUNS), DEFAULT_RUNS))


def _rounded_down(number: float) -> int:
    """To one digit."""
    unit = 10 ** (len(str(int(number))) - 1)
    return int(number // unit * unit)
