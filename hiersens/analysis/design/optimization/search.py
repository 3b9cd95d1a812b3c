"""The search over the combinations of the integer parameters.

Combinations are enumerated by rising cost. Independent groups in series are solved apart where that
takes less work, and a local search is used where there are too many combinations.

A result is called proven only if every combination is accounted for: by its cost, by its own
solution, or by the solutions of its groups in series. Nothing is concluded from a combination's
neighbours, since one more copy can make a system worse.
"""

import bisect
import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.analysis.design.optimization.neighbours import explore
from hiersens.analysis.design.optimization.problem import Goal, padded
from hiersens.analysis.design.optimization.series import (
    PredictedDesign,
    SeriesDecomposition,
    series_of,
)
from hiersens.analysis.design.optimization.trials import (
    DesignLimitReached,
    Trial,
    Trials,
    best_of,
    front_of,
)
from hiersens.arrays import Array, Indices

MAX_PRICED = 5_000_000  # The combinations whose costs are listed.
_FEW = 100  # Combinations that are simply all solved.
_LEVELS = 16  # The budgets at which a front with continuous parameters is sampled.


class SearchFinding(NamedTuple):
    """The candidate designs, and the number of combinations that are no valid model.

    `proof` says why no other design can be better, and is empty if that is not proven.
    """

    trials: Sequence[Trial]
    proof: str
    invalid: int


def combinations_of(trials: Trials) -> int:
    return math.prod(map(len, trials.problem.axes.values()))


def _combinations(trials: Trials, places: Indices) -> Array:
    """Return the combinations at these flat indices of the grid, as columns."""
    rows = []
    for axis in reversed(trials.problem.axes.values()):
        places, offsets = np.divmod(places, len(axis))
        rows.append(axis.start + offsets)
    return np.reshape(rows[::-1], (len(rows), len(places)))


def _by_cost(trials: Trials, goal: Goal) -> tuple[Indices, Array] | None:
    """Return the grid indices that may be within the budget, and lower bounds on their costs.

    They are sorted by rising cost. The result is None if there are too many combinations to list.
    """
    if (count := combinations_of(trials)) > (MAX_PRICED if trials.has_plain_cost else trials.limit):
        return None
    chunks = np.array_split(np.arange(count), 1 + count // 100_000)
    costs = np.concatenate([trials.least_costs(_combinations(trials, each)) for each in chunks])
    within = np.flatnonzero(costs <= padded(math.inf if goal.budget is None else goal.budget))
    places = within[np.argsort(costs[within], kind="stable")]
    return places, costs[places]


def _enumerate(trials: Trials, goal: Goal, places: Indices, costs: Array, stops: bool) -> None:
    """Solve each combination in turn. With `stops`, end after the cheapest that meets the goal."""
    most = math.inf
    for place, cost in enumerate(costs.tolist()):
        if cost > most:
            return
        combination = tuple(_combinations(trials, places[place : place + 1])[:, 0].tolist())
        if (trial := trials.at(combination, goal)) and stops and not trial.shortfall:
            most = min(most, padded(trial.cost))


def _search_series(
    trials: Trials, series: SeriesDecomposition, goal: Goal, whole_front: bool
) -> SearchFinding | None:
    """Search along the front that the groups in series predict.

    Each design that is needed is solved as a whole system, which checks its prediction. Return None
    if the decomposition does not apply, or a check fails.
    """
    if (front := series.front(goal)) is None:
        return None
    solved: list[tuple[PredictedDesign, Trial | None]] = []

    def misses(forecast: PredictedDesign) -> bool:
        solved.append((forecast, trial := trials.at(forecast.combination, goal)))
        return trial is None or trial.shortfall > 0

    if goal.target is None:  # Along a front both the cost and the measure are in order.
        last = max(bisect.bisect_left(front, True, key=misses), 1)
        needed = front[0 if whole_front else last - 1 : last]
    else:
        first = min(bisect.bisect_left(front, True, key=lambda x: not misses(x)), len(front) - 1)
        needed = front[first : None if whole_front else first + 1]
    found = [trials.at(forecast.combination, goal) for forecast in needed]
    if not all(series.confirms(*pair) for pair in (*solved, *zip(needed, found, strict=True))):
        return None
    proof = (
        f"the system is {len(series.groups)} independent groups in series, "
        "and every design of each was solved"
    )
    return SearchFinding(list(filter(None, found)), proof, combinations_of(trials) - series.valid)


def search(trials: Trials, goal: Goal, whole_front: bool = False) -> SearchFinding:
    """Return designs among which is the best, or with `whole_front` all of the front."""
    grid, proof = _by_cost(trials, goal), ""
    count = math.inf if grid is None else len(grid[0])
    stops = goal.target is not None and not whole_front
    with contextlib.suppress(DesignLimitReached):  # The best so far stands, with no proof.
        series = series_of(trials) if count > min(_FEW, trials.limit) else None
        pays = series is not None and series.work < min(count, trials.limit)
        if series and pays and (finding := _search_series(trials, series, goal, whole_front)):
            return finding
        if count > trials.limit:
            explore(trials, goal, whole_front)
            best = best_of(goal, trials.known(goal))
            if grid is not None and stops and best and not best.shortfall:
                count = int(np.searchsorted(grid[1], padded(best.cost), side="right"))
        if grid is not None and count <= trials.limit:
            _enumerate(trials, goal, *grid, stops)
            is_all = len(trials.tried) == combinations_of(trials)
            proof = "every design was tried" + ", or is ruled out by its cost" * (not is_all)
    return SearchFinding(trials.known(goal), proof, len(trials.invalid))


def sampled_front(trials: Trials, goal: Goal) -> list[Trial]:
    """Where continuous parameters make the front a curve, return the best at some budgets."""
    is_target = goal.target is not None
    goals = (goal, Goal(goal.sign)) if is_target else (goal.cheapest(), goal)
    ends = [best_of(each, search(trials, each).trials) for each in goals]
    found = [trial for trial in ends if trial and not trial.shortfall]
    if len(found) == 2 and padded(low := found[0].cost) < (high := found[1].cost):
        space = np.geomspace if 0 < 10 * low < high else np.linspace
        budgets = [Goal(goal.sign, budget) for budget in space(low, high, _LEVELS)[:-1].tolist()]
        found += filter(None, (_within(trials, each) for each in budgets))
    return front_of(found)


def _within(trials: Trials, goal: Goal) -> Trial | None:
    """Return the best design within the budget of `goal`, for one point of a sampled front.

    A combination is skipped if it loses even with no budget. Since the continuous optima are local,
    that is no proof.
    """
    if combinations_of(trials) > trials.limit:
        return best_of(goal, search(trials, goal).trials)
    found: list[Trial] = []
    for free in sorted(search(trials, Goal(goal.sign)).trials, key=lambda trial: trial.loss):
        if any(not trial.shortfall and padded(trial.loss) < free.loss for trial in found):
            break
        if goal.shortfall(free.value, free.cost):
            found += trials.among([free.combination], goal)
        else:
            found.append(free)
    return best_of(goal, found)
