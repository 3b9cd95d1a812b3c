"""Greedy improvement of a design, which gives the order in which to spend.

Each step ranks the continuous parameters by |dY/dθ| over the marginal cost, for the measure Y. It
moves the first that helps and stays within the budget, and then ranks again. Without a cost, the
step with the largest first-order gain is taken.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hiersens import progress, tables
from hiersens.analysis.design.optimization.problem import DesignVariant, OptimizationProblem
from hiersens.analysis.design.optimization.results import Optimum
from hiersens.analysis.direction import direction_given
from hiersens.analysis.quantities import share_asked
from hiersens.analysis.request import Subject
from hiersens.analysis.results import public_fields
from hiersens.arrays import Array
from hiersens.errors import ModelError, SolveError
from hiersens.models.base import Quantity, Value
from hiersens.options import either

MAX_STEPS = 10_000


@attrs.frozen
class Improvement:
    """One step of `improve`.

    Attributes:
        name: The parameter that moved.
        before: Its value before the step.
        after: Its value after it.
        value: The measure after it.
        cost: The whole cost after it.
    """

    name: str
    before: float
    after: float
    value: float
    cost: float | None


@attrs.frozen(eq=False, repr=False)
class Trail(Optimum):
    """Where the steps of `improve` ended, with the fields of an `Optimum`, and the way there.

    Attributes:
        steps: Each `Improvement`, in order.
    """

    steps: tuple[Improvement, ...]

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return ("step", *attrs.fields_dict(Improvement)), [
            (k, *attrs.astuple(s)) for k, s in enumerate(self.steps, 1)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {**public_fields(self), "steps": list(map(attrs.asdict, self.steps))}


def improve(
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
    step: Quantity = 0.1,
) -> Trail:
    """Improve a design step by step, each time by the parameter that gains most for its cost.

    The parameters that have a `range` move within it, until the target is met or no step within
    the budget helps. Where `optimize` gives only the end, this gives the order in which to spend.
    Parameters that shape the model are held.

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
        step: How far a parameter moves at once: a share of its value, or of a narrower range.

    >>> import hiersens as hs
    >>> repair = hs.Parameter("repair", 10, range=[1, 24])
    >>> pump = hs.repairable(mttf=990, mttr=repair)
    >>> trail = hs.improve(pump, cost=1000 / repair, budget=500, step="50%")
    >>> [(step.name, step.after) for step in trail.steps]
    [('repair', 5.0), ('repair', 2.5)]
    """
    problem = OptimizationProblem(subject, measure, cost, whole=None)
    variant = DesignVariant(problem, problem.system)
    problem.warn_of_held(variant.held)
    sign, most, target = problem.goal(
        budget, direction_given(maximize, minimize), at_most, at_least
    )
    if not 0 < (share := share_asked(problem.system, step, "the step")) < 1:
        raise ModelError("the step must be between 0 and 1, such as 10%")
    limit = math.inf if most is None else most
    x, steps = np.clip(variant.start, variant.low, variant.high), list[Improvement]()
    widths = variant.high - variant.low

    def state(point: Array) -> tuple[float, Array, float, Array]:
        return *variant.at(variant.outcome, point), *variant.at(variant.price, point)

    value, gains, spent, prices = state(x)
    if spent > limit:
        remedy = either(command="leave out --stepwise", python="use optimize")
        raise ModelError(
            f"the design already costs {spent:.7g}, which is over the budget; {remedy}"
        )
    while target is None or sign * value > sign * target:
        progress.advance("improving", len(steps))
        if len(steps) >= MAX_STEPS:
            raise SolveError(f"there are more than {MAX_STEPS:,} steps; take a larger one")
        direction = -sign * np.sign(gains)
        sizes = share * np.where(variant.low > 0, np.minimum(x, widths), widths)
        # With no cost, the step that gains most comes first.
        outlays = np.maximum(direction * prices, 1e-200)
        index = abs(gains) / outlays if problem.has_cost else abs(gains) * sizes
        for i in np.argsort(-index, kind="stable")[: np.count_nonzero(index)]:
            moved = x.copy()
            moved[i] = np.clip(x[i] + direction[i] * sizes[i], variant.low[i], variant.high[i])
            if moved[i] != x[i]:
                after = state(moved)
                # A value near 1 may not show the gain, while its slope still does.
                helps = sign * after[0] < sign * value or (
                    after[0] == value and after[1][i] * gains[i] > 0
                )
                if helps and after[2] <= limit:
                    total = after[2] if problem.has_cost else None
                    steps.append(
                        Improvement(variant.names[i], float(x[i]), float(moved[i]), after[0], total)
                    )
                    x, (value, gains, spent, prices) = moved, after
                    break
        else:
            if target is None:
                break
            raise ModelError(
                f"the steps cannot meet the target {target:g}, and end at {value:.12g}; "
                "widen the ranges"
            )
    ends = {name: problem.start[name] for name in problem.smooth if name not in variant.held}
    end = problem.optimum(ends | dict(zip(variant.names, x.tolist(), strict=True)), value, spent)
    return Trail(**public_fields(end), steps=tuple(steps), units=problem.units)
