"""Finds the best design within a budget, the cheapest that meets a target, or the Pareto front.

The front holds the designs that no other beats in both cost and measure. This file runs the search,
says whether its result is proven optimal, and explains why where no design meets the goal.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import attrs

from hiersens.analysis.design.optimization.problem import Goal, OptimizationProblem
from hiersens.analysis.design.optimization.results import CostFront, Design, Optimum
from hiersens.analysis.design.optimization.search import (
    SearchFinding,
    combinations_of,
    sampled_front,
    search,
)
from hiersens.analysis.design.optimization.trials import (
    MoreIntegerParameters,
    Trial,
    Trials,
    best_of,
    front_of,
)
from hiersens.analysis.direction import direction_given
from hiersens.analysis.request import Subject, as_names
from hiersens.analysis.results import public_fields
from hiersens.errors import HiersensError, LimitError, ModelError, listed, warn
from hiersens.models.base import Quantity, Value
from hiersens.options import either, option

MAX_DESIGNS = 5000
MAX_MIXED_DESIGNS = 200  # With continuous parameters, each design needs its own optimisation.


class _ChosenDesigns(NamedTuple):
    optimum: Optimum
    front: Sequence[Design]
    problem: OptimizationProblem


def _design_prefix(problem: OptimizationProblem, combination: Sequence[int]) -> str:
    """Return a prefix for a message, such as "with n = 3, "."""
    values = (f"{name} = {x}" for name, x in zip(problem.axes, combination, strict=True))
    return f"with {listed(values)}, " * bool(combination)


def _failure(trials: Trials, goal: Goal, finding: SearchFinding) -> HiersensError:
    """Say why no design meets the goal."""
    if goal.budget is not None and finding.proof and trials.problem.axes:
        nearest = best_of(goal.cheapest(), search(trials, goal.cheapest()).trials)
    else:
        nearest = best_of(goal, finding.trials)
    if failures := trials.unsolved or ({} if nearest else trials.invalid):
        combination, error = next(iter(failures.items()))
        trials.warn_of([combination])
        return type(error)(
            _design_prefix(trials.problem, combination) + error.message, error.location
        )
    if nearest is None or not finding.proof:
        return LimitError(
            f"none of the {len(trials.tried):,} designs that were tried meets the budget or the "
            f"target; ease it, narrow the ranges, or raise {option('max_designs')}"
        )
    what = (
        f"the budget {goal.budget:g}: the least cost is {nearest.cost:.7g}"
        if goal.budget is not None
        else f"the target {goal.target:g}: the best is {nearest.value:.12g}"
    )
    return ModelError(f"no values within the ranges meet {what}; ease it, or widen the ranges")


def _why_unproven(trials: Trials, finding: SearchFinding) -> str:
    """Return why the best design found is not proven optimal, or "" if it is."""
    local, held = (
        list(dict.fromkeys(name for names in each for name in names))
        for each in zip(*((trial.local, trial.held) for trial in finding.trials), strict=True)
    )
    if not finding.proof:
        return f"the search was local, since more than {trials.limit:,} designs are in question"
    if trials.unsolved:
        return "a design that could not be solved may be better"
    if held:
        return f"{listed(held, 4)} could not move"
    return f"the optimum in {listed(local, 4)} is local" if local else ""


def _give_warnings(trials: Trials, chosen: Sequence[Trial]) -> None:
    """Give the warnings of the designs that were chosen, and of those that had to be left out."""
    trials.warn_of(trial.combination for trial in chosen)
    trials.problem.warn_of_held(
        list(dict.fromkeys(name for trial in chosen for name in trial.held))
    )
    for combination, error in list(trials.unsolved.items())[:1]:
        warn(
            f"{len(trials.unsolved):,} of the designs could not be solved, and were left out: "
            f"{_design_prefix(trials.problem, combination)}{error.message}",
            error.location,
        )


def _chosen(
    problem: OptimizationProblem, goal: Goal, limit: int | None, whole_front: bool
) -> _ChosenDesigns:
    if goal.target is not None and not problem.has_cost:
        raise ModelError(
            f"the cheapest design that meets a target needs a cost; give {option('cost')}, "
            "or leave out the target to find the best within the ranges"
        )
    if limit is not None and limit < 1:
        raise ModelError(f"{option('max_designs')} must be at least 1")
    reaching = problem.present.outcome.reaching() | problem.present.price.reaching()
    is_mixed = not reaching.isdisjoint(problem.smooth)
    trials = Trials(problem, limit or (MAX_MIXED_DESIGNS if is_mixed else MAX_DESIGNS))
    finding = search(trials, goal, whole_front)
    if (best := best_of(goal, finding.trials)) is None or best.shortfall:
        raise _failure(trials, goal, finding)
    front = [best]
    if whole_front:
        is_curve = any(trial.local for trial in finding.trials)
        front = sampled_front(trials, goal) if is_curve else front_of(finding.trials)
    _give_warnings(trials, front)
    why_unproven, failed = (
        _why_unproven(trials, finding),
        len(trials.invalid) + len(trials.unsolved),
    )
    optimum = attrs.evolve(
        problem.optimum(dict(best.parameters), best.value, best.cost),
        proven=not why_unproven,
        reason=why_unproven or finding.proof,
        combinations=combinations_of(trials),
        solved=len(trials.tried) - failed,
        invalid=max(finding.invalid, len(trials.invalid)),
        unsolved=len(trials.unsolved),
    )
    return _ChosenDesigns(optimum, [Design(t.cost, t.value, t.parameters) for t in front], problem)


def _with_all_whole(
    choose: Callable[[list[str]], _ChosenDesigns], whole: Collection[str]
) -> _ChosenDesigns:
    """Run `choose`, and start again whenever it meets further integer parameters.

    A count inside a submodel shapes nothing while there is no copy of that submodel, so it may show
    only during the search.
    """
    names = as_names(whole)
    while True:
        try:
            return choose(names)
        except MoreIntegerParameters as more:
            names += more.names


def optimize(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    cost: Value | None = None,
    budget: Quantity | None = None,
    maximize: bool = False,
    minimize: bool = False,
    at_most: Quantity | None = None,
    at_least: Quantity | None = None,
    whole: Collection[str] = (),
    max_designs: int | None = None,
) -> Optimum:
    """Find the best design within a budget, or the cheapest that meets a target.

    The parameters that have a `range` move within it. Those that shape the model, such as counts
    of copies, take the whole numbers in it, and a combination that is no valid model is skipped.
    The result says whether it is `proven` best. An optimum of continuous parameters never is: it
    is local, and the best of 4 starts.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        cost: An expression in the parameters, its name or its text.
        budget: The most that the design may cost.
        maximize: Whether more of the measure is better. By default less is, unless the system
            declares `better: higher` for it.
        minimize: Whether less is better, whatever the system declares.
        at_most: In place of a budget, a target that the measure must not pass.
        at_least: In place of a budget, a target that the measure must reach.
        whole: Further parameters that take only whole numbers, although they shape no model.
        max_designs: The most combinations of whole numbers to solve. By default 5,000, or 200
            beside continuous parameters. Where a proof needs more, the search is local.

    >>> import hiersens as hs
    >>> repair = hs.Parameter("repair", 10, range=[1, 24])
    >>> pump = hs.repairable(mttf=990, mttr=repair)
    >>> best = hs.optimize(pump, cost=1000 / repair, budget=250)
    >>> round(best.parameters["repair"], 4), round(best.value, 6)
    (4.0, 0.004024)
    >>> n = hs.Parameter("n", 2, range=[1, 9])
    >>> fans = hs.BlockDiagram(top=hs.kofn(2, hs.copies(n, hs.repairable(mttf=99, mttr=1))))
    >>> best = hs.optimize(fans, cost=300 * n, at_most=1e-5)
    >>> best.parameters, best.proven, best.invalid
    ({'n': 4}, True, 1)
    """

    def choose(names: list[str]) -> _ChosenDesigns:
        problem = OptimizationProblem(subject, measure, cost, names)
        goal = problem.goal(budget, direction_given(maximize, minimize), at_most, at_least)
        return _chosen(problem, goal, max_designs, whole_front=False)

    return _with_all_whole(choose, whole).optimum


def cost_front(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    cost: Value | None,
    budget: Quantity | None = None,
    maximize: bool = False,
    minimize: bool = False,
    at_most: Quantity | None = None,
    at_least: Quantity | None = None,
    whole: Collection[str] = (),
    max_designs: int | None = None,
) -> CostFront:
    """Find the front of cost against a measure: the designs that no other beats in both.

    The parameters move as in `optimize`. With continuous ones the front is a curve, of which the
    best designs at up to 16 budgets are given.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        cost: An expression in the parameters, its name or its text.
        budget: Leave out the designs that cost more.
        maximize: Whether more of the measure is better. By default less is, unless the system
            declares `better: higher` for it.
        minimize: Whether less is better, whatever the system declares.
        at_most: In place of a budget, leave out the designs whose measure is above this.
        at_least: In place of a budget, leave out the designs whose measure is below this.
        whole: Further parameters that take only whole numbers, although they shape no model.
        max_designs: The most combinations of whole numbers to solve, as in `optimize`.

    >>> import hiersens as hs
    >>> n = hs.Parameter("n", 1, range=[1, 3])
    >>> feeds = hs.BlockDiagram(top=hs.parallel(hs.copies(n, hs.repairable(mttf=9, mttr=1))))
    >>> [(each.cost, round(each.value, 6)) for each in hs.cost_front(feeds, cost=50 * n).front]
    [(50.0, 0.1), (100.0, 0.01), (150.0, 0.001)]
    """
    if cost is None:
        other = either(command="leave out --front", python="use optimize")
        raise ModelError(f"a front needs a cost; give {option('cost')}, or {other}")

    def choose(names: list[str]) -> _ChosenDesigns:
        problem = OptimizationProblem(subject, measure, cost, names)
        goal = problem.goal(budget, direction_given(maximize, minimize), at_most, at_least)
        return _chosen(problem, goal, max_designs, whole_front=True)

    optimum, front, problem = _with_all_whole(choose, whole)
    return CostFront(**public_fields(optimum), front=tuple(front), units=problem.units)
