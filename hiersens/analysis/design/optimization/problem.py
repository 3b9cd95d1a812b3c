"""The statement of an optimisation problem: its decision variables, its goal and its costs.

The decision variables are the parameters that have a range. Those that shape the model, such as
counts of copies, take whole numbers, and a *combination* gives each of them a value. A combination
fixes one structure, a `DesignVariant`, in which the other variables are continuous.
"""

import functools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.analysis.design.optimization.results import Optimum
from hiersens.analysis.design.ranges import ranges
from hiersens.analysis.direction import declared_direction, good_direction
from hiersens.analysis.quantities import bound_asked
from hiersens.analysis.question import ask, at_values
from hiersens.analysis.request import Subject
from hiersens.analysis.solvers.choice import solver_for, solver_of
from hiersens.analysis.solvers.interface import Solver
from hiersens.arrays import Array
from hiersens.errors import ModelError, SolveError, listed, suggest, warn
from hiersens.hierarchy.lowering import STRUCTURAL
from hiersens.models.base import Quantity, Value
from hiersens.models.system import System, catalog_of, with_parameters_of
from hiersens.options import option

ROUNDING = 1e-12  # Costs or measures that differ by this share of themselves are equal.
# A value for each parameter that moves over whole numbers.
Combination = tuple[int, ...]


def padded(limit: float) -> float:
    """Return the most that counts as within `limit`, so that 0.1 + 0.2 is within 0.3."""
    return limit + ROUNDING * abs(limit) if math.isfinite(limit) else limit


class Goal(NamedTuple):
    """Minimise sign·measure within a `budget`, or minimise the cost of meeting a `target`."""

    sign: int
    budget: float | None = None
    target: float | None = None

    def cheapest(self) -> "Goal":
        """Return the goal of the least cost, whatever the measure."""
        return Goal(self.sign, target=self.sign * math.inf)

    def shortfall(self, value: float, cost: float) -> float:
        """Return how far a design is over the budget or short of the target, or else 0."""
        if self.budget is not None and cost > padded(self.budget):
            return cost - self.budget
        if self.target is None or self.sign * value <= self.sign * self.target:
            return 0.0
        gap = self.sign * (value - self.target)
        return gap if gap > ROUNDING * min(abs(self.target), abs(1 - self.target)) else 0.0


class DesignVariant:
    """One structure of the system, whose measure and cost are smooth in the parameters `names`.

    `outcome` is the solver of the measure, and `price` that of the cost. `held` lists the
    parameters that have a range but no derivative in this structure, and so cannot move.
    """

    def __init__(self, problem: "OptimizationProblem", system: System) -> None:
        self.outcome, self.price = (solver_for(each.about(system)) for each in problem.questions)
        self.shaping = {**self.price.shaping, **self.outcome.shaping}
        wide = [name for name in problem.smooth if problem.ends[name][0] < problem.ends[name][1]]
        reaching = self.outcome.reaching() | self.price.reaching() if wide else set()
        self.held = [name for name in wide if name in self.shaping]
        self.names = [name for name in wide if name in reaching and name not in self.shaping]
        self.start = self.outcome.values_named(self.names)
        self.low, self.high = np.reshape([problem.ends[name] for name in self.names], (-1, 2)).T

    @functools.cached_property
    def complement(self) -> Solver:
        return self.outcome.complement()

    def value(self, solver: Solver, x: Array) -> float:
        return float(solver.batch(self.names, x[:, None]).item())

    def at(self, solver: Solver, x: Array) -> tuple[float, Array]:
        """Return the value and its derivatives."""
        found = solver.batch(self.names, x[:, None], slopes=True)[:, 0]
        if not np.isfinite(found).all():
            where = listed(f"{name} = {value:g}" for name, value in zip(self.names, x, strict=True))
            raise SolveError(
                f"the measure or the cost has no finite derivative at {where}; narrow the ranges"
            )
        return float(found[0]), found[1:]


class OptimizationProblem:
    """The decision variables: the integer ones in `axes`, and the `smooth` rest.

    `whole` names parameters that take whole numbers although they do not shape the model. If it is
    None, no parameter is an integer variable. Where no cost is given, every design costs 0.
    """

    def __init__(
        self,
        subject: Subject,
        measure: Value | None,
        cost: Value | None,
        whole: Collection[str] | None,
    ) -> None:
        solver, self.has_cost = solver_of(subject, measure), cost is not None
        self.measure, self.units = solver.question.name, solver.units()
        self.questions = solver.question, ask(solver.system, [0 if cost is None else cost])
        priced = with_parameters_of(solver.system, [self.questions[1].measure])
        found = ranges(priced, catalog_of(priced).parameters.values())
        self.system = found.system
        self.start = dict(zip(found.names, found.values.tolist(), strict=True))
        ends = zip(found.low.tolist(), found.high.tolist(), strict=True)
        self.ends = dict(zip(found.names, ends, strict=True))
        self.smooth: Sequence[str] = ()
        self.present = DesignVariant(self, self.system)
        self.axes = {} if whole is None else self._axes(whole)
        self.smooth = [name for name in self.start if name not in self.axes]
        self._last: tuple[Combination, DesignVariant] | None = None

    def counts(self, name: str) -> range:
        """Return the whole numbers in a parameter's range."""
        low, high = self.ends[name]
        return range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)

    def structural(self, variant: DesignVariant) -> list[str]:
        """Return the parameters that shape a variant, and have whole numbers to take."""
        return [n for n in self.start if variant.shaping.get(n) == STRUCTURAL and self.counts(n)]

    def _axes(self, whole: Collection[str]) -> dict[str, range]:
        for name in whole:
            if name not in self.start:
                remedy = suggest(name, self.start)
                raise ModelError(
                    f"{option('whole')} names '{name}', which has no range; give one, or {remedy}"
                )
            if not self.counts(name):
                raise ModelError(f"the range of '{name}' holds no whole number; widen it")
        names = {*whole, *self.structural(self.present)}
        axes = {name: self.counts(name) for name in self.start if name in names}
        for name, axis in axes.items():
            if max(-axis.start, axis.stop) > 2**53:
                raise ModelError(f"the range of '{name}' is too wide to count through; narrow it")
        return axes

    def values(self, combination: Combination) -> dict[str, float]:
        """Return each variable's value: from `combination`, or else the present one, clipped."""
        whole = dict(zip(self.axes, combination, strict=True))
        return {
            name: whole.get(name, min(max(self.start[name], low), high))
            for name, (low, high) in self.ends.items()
        }

    def variant(self, combination: Combination) -> DesignVariant:
        if self._last is None or self._last[0] != combination:
            values = self.values(combination)
            moved = {name: x for name, x in values.items() if x != self.start[name]}
            system = at_values(self.system, list(moved), moved.values()) if moved else self.system
            self._last = combination, DesignVariant(self, system)
        return self._last[1]

    def warn_of_held(self, held: Sequence[str]) -> None:
        if len(held) == len(self.start):
            raise ModelError("no parameter that has a range has a derivative; use sweep")
        if held:
            warn(f"{listed(held)} shape the model, and are held; compare their values with sweep")

    def goal(
        self,
        budget: Quantity | None,
        maximize: bool | None,
        at_most: Quantity | None,
        at_least: Quantity | None,
    ) -> Goal:
        """Read the goal. The direction of a target overrules `maximize`."""
        if at_most is None and at_least is None:
            sign = -1 if self._maximizes(maximize) else 1
        else:
            sign = 1 if at_least is None else -1
        given = [bound for bound in (budget, at_most, at_least) if bound is not None]
        if len(given) > 1:
            raise ModelError(f"give one of a budget, {option('at_most')} and {option('at_least')}")
        if budget is not None and not self.has_cost:
            raise ModelError(
                f"a budget needs a cost; give {option('cost')}, or leave out {option('budget')}"
            )
        if not given:
            return Goal(sign)
        solver = self.present.outcome if budget is None else self.present.price
        what = "the target" if budget is None else "the budget"
        bound = bound_asked(self.system, solver.catalog, solver.measure, given[0], what)
        return Goal(sign, target=bound) if budget is None else Goal(sign, budget=bound)

    def _maximizes(self, maximize: bool | None) -> bool:
        """Whether to maximise. With no argument or declaration it does not, for compatibility."""
        solver = self.present.outcome
        if maximize is not None:
            return maximize
        if (declared := declared_direction(solver)) is not None:
            return declared > 0
        if good_direction(solver) == 1:
            more, less = option("maximize", True), option("minimize", True)
            warn(
                f"'{self.measure}' is minimised, although more of it is better, so this is the "
                f"worst design; give {more}, or declare 'better: higher', or give {less} if you "
                "mean it"
            )
        return False

    def optimum(self, parameters: dict[str, float], value: float, cost: float) -> Optimum:
        """Return the result for a design, with the present design for comparison."""
        (before,), (spent,) = self.present.outcome.outputs(), self.present.price.outputs()
        costs = (cost, spent) if self.has_cost else (None, None)
        start = {name: self.start[name] for name in parameters}
        return Optimum(
            self.measure, value, costs[0], parameters, start, before, costs[1], units=self.units
        )
