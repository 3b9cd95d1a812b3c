"""Solves the designs that a search asks for, remembers them, and compares them.

A *trial* is one combination of the integer parameters, solved with its continuous parameters at
their best. Trials are compared first by how far they miss the budget or the target. With a target
the cost comes next and then the measure, and otherwise the reverse.
"""

import functools
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.analysis.design.optimization.continuous import best_values
from hiersens.analysis.design.optimization.problem import (
    Combination,
    Goal,
    OptimizationProblem,
    padded,
)
from hiersens.arrays import Array
from hiersens.errors import HiersensError, ModelError, ModelWarning, warn
from hiersens.hierarchy.component import Unanswerable


class Trial(NamedTuple):
    """The best design of one combination.

    `loss` is the measure in a form of which less is better. For a probability it is the odds, which
    keep their digits near both 0 and 1. `shortfall` is how far the budget or the target is missed.
    `local` names the parameters whose optimum is local, and `held` those that could not move.
    """

    combination: Combination
    parameters: Mapping[str, float]
    value: float
    complement: float
    cost: float
    loss: float
    shortfall: float
    local: Sequence[str]
    held: Sequence[str]


class DesignLimitReached(Exception):
    """The search has tried as many combinations as it may."""


class MoreIntegerParameters(Exception):
    """Parameters that were taken as continuous shape the model at another combination."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names


def merit(goal: Goal, trial: Trial) -> tuple[float, float, float]:
    """Return a sort key that puts the best design first."""
    if goal.target is None:
        return trial.shortfall, trial.loss, trial.cost
    return trial.shortfall, trial.cost, trial.loss


def best_of(goal: Goal, trials: Iterable[Trial]) -> Trial | None:
    """Return the best design. Ties within rounding go to the next key, then the least counts."""
    rivals = sorted(trials, key=lambda trial: trial.combination)
    for place in range(3):
        least = min((merit(goal, trial)[place] for trial in rivals), default=0.0)
        rivals = [trial for trial in rivals if merit(goal, trial)[place] <= padded(least)]
    return next(iter(rivals), None)


def undominated(costs: Sequence[float], losses: Sequence[float]) -> list[int]:
    """Return the indices of the designs that no other beats in cost and loss, by rising cost."""
    kept: list[int] = []
    for place in np.lexsort((losses, costs)).tolist():
        if not kept or padded(losses[place]) < losses[kept[-1]]:
            if kept and costs[place] <= padded(costs[kept[-1]]):
                kept.pop()
            kept.append(place)
    return kept


def front_of(trials: Iterable[Trial]) -> list[Trial]:
    able = sorted((t for t in trials if not t.shortfall), key=lambda trial: trial.combination)
    return [able[k] for k in undominated([t.cost for t in able], [t.loss for t in able])]


class Trials:
    """Solves each combination once, or once for each goal if it has continuous parameters."""

    def __init__(self, problem: OptimizationProblem, limit: int) -> None:
        self.problem, self.limit = problem, limit
        self.tried: set[Combination] = set()
        self.invalid: dict[Combination, HiersensError] = {}
        self.unsolved: dict[Combination, HiersensError] = {}
        self._warnings: dict[Combination, list[str]] = {}
        self._known: dict[tuple[Combination, Goal | None], Trial | None] = {}

    def at(self, combination: Combination, goal: Goal) -> Trial | None:
        """Return a combination's trial, or None if it is no valid model or cannot be solved."""
        if (trial := self._known.get((combination, None))) is not None:
            return trial._replace(shortfall=goal.shortfall(trial.value, trial.cost))
        if combination in self.invalid:
            return None
        if (combination, goal) in self._known:
            return self._known[combination, goal]
        if combination not in self.tried and len(self.tried) >= self.limit:
            raise DesignLimitReached
        self.tried.add(combination)
        progress.advance("trying designs", len(self.tried))
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
            trial = self._solved(combination, goal)
        if caught:
            self._warnings[combination] = [str(warning.message) for warning in caught]
        self._known[combination, None if trial and not trial.local else goal] = trial
        return trial

    def warn_of(self, combinations: Iterable[Combination]) -> None:
        """Give the warnings of these designs. Those of the designs that lost do not matter."""
        for message in dict.fromkeys(x for c in combinations for x in self._warnings.get(c, ())):
            warn(message)

    def among(self, combinations: Iterable[Combination], goal: Goal) -> Iterator[Trial]:
        return filter(None, (self.at(combination, goal) for combination in combinations))

    def known(self, goal: Goal) -> list[Trial]:
        """Return the designs that have been solved for this goal."""
        return list(self.among([c for c, own in self._known if own in (None, goal)], goal))

    def _solved(self, combination: Combination, goal: Goal) -> Trial | None:
        problem, is_valid = self.problem, False
        try:
            variant = problem.variant(combination)
            if more := [name for name in problem.structural(variant) if name not in problem.axes]:
                raise MoreIntegerParameters(more)
            x, is_met, solvers = variant.start, False, (variant.outcome, variant.price)
            value, cost = (variant.value(solver, x) for solver in solvers)
            if is_valid := bool(variant.names):
                x, is_met = best_values(variant, goal)
                value, cost = (variant.value(solver, x) for solver in solvers)
            is_probability = problem.present.outcome.is_probability
            rest = variant.value(variant.complement, x) if is_probability and value > 0.5 else None
        except HiersensError as error:
            is_valid |= isinstance(error, Unanswerable) or not isinstance(error, ModelError)
            (self.unsolved if is_valid else self.invalid)[combination] = error
            return None
        rest, loss = 1 - value if rest is None else rest, goal.sign * value
        if is_probability:
            bad, good = (value, rest)[:: goal.sign]
            loss = bad / good if good > 0 else math.inf
        shortfall = 0.0 if is_met else goal.shortfall(value, cost)
        values = problem.values(combination) | dict(zip(variant.names, x.tolist(), strict=True))
        return Trial(
            combination, values, value, rest, cost, loss, shortfall, variant.names, variant.held
        )

    @functools.cached_property
    def has_plain_cost(self) -> bool:
        """Whether the cost is arithmetic in the whole numbers, and so needs no model solved."""
        price, problem = self.problem.present.price, self.problem
        return (
            price.by_arithmetic([], np.empty((0, 0))) is not None
            and price.reaching().isdisjoint(problem.smooth)
            and problem.has_cost
        )

    def least_costs(self, combinations: Array) -> Array:
        """Return a lower bound on each column's cost: the cost if `has_plain_cost`, or else -∞."""
        price, names = self.problem.present.price, list(self.problem.axes)
        found = price.by_arithmetic(names, combinations) if self.has_plain_cost else None
        if found is None:
            return np.full(combinations.shape[1], -np.inf)
        costs: Array = np.where(np.isnan(found), -np.inf, found)
        return costs
