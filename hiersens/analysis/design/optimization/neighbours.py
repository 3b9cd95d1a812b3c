"""A local search over the integer parameters, for ranges with too many combinations to try.

A greedy ascent starts from a cheap design, and takes the move with the most gain for its cost. A
beam search then tries the neighbours of the best few designs, which differ from them in one or two
parameters. The result is not proven optimal.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hiersens.analysis.design.optimization.problem import Combination, Goal, padded
from hiersens.analysis.design.optimization.trials import Trial, Trials, front_of, merit

_BEAM = 4  # The best designs, all of whose neighbours are tried.
_GUESSES = 200


def first_valid(trials: Trials, goal: Goal) -> Trial | None:
    """Try the present design, two corners of the ranges, and then combinations at random."""
    axes, rng = trials.problem.axes, np.random.default_rng(0)
    present = tuple(min(max(round(trials.problem.start[n]), x[0]), x[-1]) for n, x in axes.items())
    corners = [tuple(axis[end] for axis in axes.values()) for end in (0, -1)]
    guesses = (
        tuple(axis[int(rng.integers(len(axis)))] for axis in axes.values()) for _ in range(_GUESSES)
    )
    return next(trials.among(itertools.chain([present], corners, guesses), goal), None)


def _moved(here: Combination, *steps: tuple[int, int]) -> Combination:
    there = list(here)
    for place, step in steps:
        there[place] += step
    return tuple(there)


def _singles(here: Combination) -> Iterator[Combination]:
    """Yield the moves of one parameter by ±1, ±2, ±4 and so on, up to its own size."""
    for place, x in enumerate(here):
        for power, sign in itertools.product(range(max(abs(x), 2).bit_length()), (1, -1)):
            yield _moved(here, (place, sign * 2**power))


def _pairs(here: Combination) -> Iterator[Combination]:
    """Yield the moves of two parameters: one traded for the other, or both together, as k and n."""
    steps = ((1, -1), (-1, 1), (1, 1), (-1, -1), (2, -1), (-1, 2), (1, -2), (-2, 1))
    for (a, b), places in itertools.product(steps, itertools.combinations(range(len(here)), 2)):
        yield _moved(here, *zip(places, (a, b), strict=True))


def _tried(trials: Trials, moves: Iterator[Combination], goal: Goal, most: float) -> list[Trial]:
    """Solve the `moves` within the ranges, unless they are known to cost more than `most`."""
    axes = trials.problem.axes.values()
    inside = [move for move in moves if all(x in axis for x, axis in zip(move, axes, strict=True))]
    costs = trials.least_costs(np.reshape(inside, (-1, len(axes))).T)
    return list(trials.among(itertools.compress(inside, costs <= padded(most)), goal))


def _climb(trials: Trials, here: Trial, goal: Goal, budget: float) -> None:
    """Descend to a cheap design, and then repeat the move that gains most for its cost."""

    def gain_per_cost(there: Trial) -> tuple[bool, float]:
        gain, outlay = here.loss - there.loss, there.cost - here.cost
        return (True, gain) if outlay <= 0 else (False, gain / outlay)

    corner = tuple(axis[0] for axis in trials.problem.axes.values())
    cheaper = list(trials.among([corner], goal)) if trials.problem.has_cost else []
    while (there := min([here, *cheaper], key=lambda trial: trial.cost)) is not here or cheaper:
        here, near = there, _tried(trials, _singles(there.combination), goal, there.cost)
        cheaper = [trial for trial in near if padded(trial.cost) < here.cost]
    while better := [
        trial
        for trial in _tried(trials, _singles(here.combination), goal, budget)
        if padded(trial.loss) < here.loss and (goal.budget is None or not trial.shortfall)
    ]:
        here = max(better, key=gain_per_cost)


def explore(trials: Trials, goal: Goal, whole_front: bool) -> None:
    """Climb, and then try the neighbours of the best designs until those stay the best."""
    budget = math.inf if goal.budget is None else goal.budget
    if (start := first_valid(trials, goal)) is None:
        return
    _climb(trials, start, goal, budget)
    done: set[tuple[Combination, object]] = set()
    while True:
        ranked = sorted(trials.known(goal), key=lambda trial: merit(goal, trial))
        best = ranked[0]
        leaders = [*ranked[:_BEAM], *(front_of(ranked) if whole_front else ())]
        work = ((trial.combination, moves) for moves in (_singles, _pairs) for trial in leaders)
        if (task := next((each for each in work if each not in done), None)) is None:
            return
        done.add(task)
        is_capped = goal.target is not None and not (best.shortfall or whole_front)
        most = best.cost if is_capped else max(budget, best.cost)
        _tried(trials, task[1](task[0]), goal, most)
