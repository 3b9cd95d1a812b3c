"""Choose the length of the runs, their number, and their batches.

For the long run, a few pilot runs lengthen the warm-up, the "span", until the means no longer drift
and the start is forgotten. Every choice follows from counts of machine steps and from the seed, and
never from the workers or from elapsed time. So a result is the same wherever it is computed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import LimitError
from hiersens.options import either
from hiersens.simulation.experiments import Experiment
from hiersens.simulation.machine import program
from hiersens.simulation.memory import TOO_MUCH, WIDE, StartMemory
from hiersens.simulation.statistics import RunSample, pooled, sample_of
from hiersens.simulation.study import RunBatch, SimulationStudy

DEFAULT_RUNS = 100_000
_FEWEST_DEFAULT_RUNS = 100
_DEFAULT_STEPS = 2e9  # A few seconds.
_STEPS_TO_NARROW = 5e9  # The budget for longer runs, so that the error need not be widened.
_STEPS_TO_SETTLE = 3e10  # The same, where the bias would have no bound. A few minutes.
_MOST_STEPS = 1e13  # Some hours on one core.
_STEPS_A_BATCH = 2e7
_MOST_RUNS_A_BATCH = 50_000
_PILOT = range(1 << 60, (1 << 60) + 256)  # Runs that are no part of any result.
_FEWEST_PILOT_RUNS = 8
_GROWTH = 4
_MOST_GROWTHS, _MOST_REPEATS = 100, 20
_MOST_COST = 20  # A repeat's steps over those of the first runs. A longer life adds no steps.
_SIGNIFICANT = 4.5  # Standard errors of a drift.

Workers = Callable[[Sequence[RunBatch]], Sequence[RunSample]]


class _RunPlan(NamedTuple):
    """An experiment's span, and the steps of one run. It `is_longest` if no longer span helps."""

    span: float
    steps: float
    is_longest: bool = False


def sampled(
    study: SimulationStudy, seed: int, runs: int | None, workers: Workers
) -> tuple[RunSample, list[float]]:
    """Make the runs, and return their sample with the span of each experiment.

    Runs for the long run are repeated with a longer span if they had not settled.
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


def _piloted(experiment: Experiment, seed: int, runs: int | None, span: float) -> _RunPlan:
    """Return a plan at which the pilot runs have settled.

    Of all the runs, at most one is then expected to remember its start. If that is out of reach,
    return the longest plan that is cheap.
    """
    cheap: _RunPlan | None = None
    for _ in range(_MOST_GROWTHS):
        values, steps = list[Array](), 0
        while len(values) < _FEWEST_PILOT_RUNS:
            progress.advance("trying out", len(values), _FEWEST_PILOT_RUNS)
            made = experiment.run(seed, _PILOT[len(values) :], span, int(_STEPS_A_BATCH))
            values, steps = [*values, *made.values], steps + made.steps
        sample, plan = sample_of(np.array(values)), _RunPlan(span, steps / len(values))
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


def _can_double(
    experiment: Experiment, plan: _RunPlan, runs: int | None, memory: StartMemory
) -> bool:
    budget = _STEPS_TO_SETTLE if memory.greatest > TOO_MUCH else _STEPS_TO_NARROW
    most = min(budget / (runs or _FEWEST_DEFAULT_RUNS), program.MOST_STEPS_A_RUN / 2)
    fits = 2 * plan.steps <= most and 2 * plan.span <= experiment.longest_span
    return fits and not plan.is_longest


def _drifts(experiment: Experiment, sample: RunSample, first: int) -> bool:
    """Whether a run was still in a transient state, or the earlier means differ from the later."""
    if experiment.span is None:
        return False
    for column in range(first, first + experiment.width):
        drift = column + experiment.width
        error = math.sqrt(sample.covariances[drift, drift])
        if abs(sample.means[drift]) > _SIGNIFICANT * error + 1e-9 * abs(sample.means[column]):
            return True
    return bool(sample.means[first + 2 * experiment.width] > 0)


def _batches(seed: int, runs: int | None, spans: Sequence[float], steps: float) -> list[RunBatch]:
    runs = runs or _default_runs(steps)
    if runs > (most := _MOST_STEPS / max(steps, 1000)):
        limit = _rounded_down(most)
        given = either(command=f"--runs {limit}", python=f"runs={limit}")
        raise LimitError(f"{runs:,} runs would take too long; give {given} or fewer")
    size = int(min(max(_STEPS_A_BATCH / steps, 1), _MOST_RUNS_A_BATCH))
    return [
        RunBatch(seed, range(runs)[start : start + size], spans) for start in range(0, runs, size)
    ]


def _default_runs(steps: float) -> int:
    return _rounded_down(min(max(_DEFAULT_STEPS / steps, _FEWEST_DEFAULT_RUNS), DEFAULT_RUNS))


def _rounded_down(number: float) -> int:
    """Round down to one significant digit."""
    unit = 10 ** (len(str(int(number))) - 1)
    return int(number // unit * unit)
