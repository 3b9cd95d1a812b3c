"""Optimises the continuous parameters of one structure. The optimum is local.

The method is SciPy's SLSQP with exact gradients, from several starts (Kraft, "A software package
for sequential quadratic programming", report DFVLR-FB 88-28, 1988). A result is refined by solving
the Karush-Kuhn-Tucker (KKT) conditions, and counts as converged only if it meets them. Throughout,
f is the objective, g ≤ bound the constraint, and z a point of the unit box.
"""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from hiersens import progress
from hiersens.analysis.design.optimization.problem import DesignVariant, Goal
from hiersens.analysis.solvers.interface import Solver
from hiersens.arrays import Array
from hiersens.errors import SolveError, warn
from hiersens.options import either

_STATIONARY = 1e-6  # The largest residual of the KKT conditions that counts as converged.
_NO_GAIN = 1e-8  # A smaller fall of the scaled objective is no improvement.
_BESIDE_ZERO = 1e3  # A steeper logarithm over the unit box means that the value is near 0.
_STARTS = 4
Function = Callable[[Array], tuple[float, Array]]


class _UnitBox:
    """The ranges as a unit box, on a log scale where they are positive."""

    def __init__(self, variant: DesignVariant) -> None:
        self.variant, self.log = variant, variant.low > 0
        self.origin, end = self._scale(variant.low), self._scale(variant.high)
        self.span = end - self.origin

    def _scale(self, x: Array) -> Array:
        return np.where(self.log, np.log(np.where(self.log, x, 1)), x)

    def unit(self, x: Array) -> Array:
        inside = np.clip(x, self.variant.low, self.variant.high)
        z: Array = (self._scale(inside) - self.origin) / np.where(self.span > 0, self.span, 1)
        return z

    def point(self, z: Array) -> Array:
        y, variant = self.origin + self.span * z, self.variant
        x = np.clip(
            np.where(self.log, np.exp(np.where(self.log, y, 0)), y), variant.low, variant.high
        )
        return np.where(z < 1e-12, variant.low, np.where(z > 1 - 1e-12, variant.high, x))

    def function(
        self, solver: Solver, sign: float, probes: Sequence[Array]
    ) -> tuple[Function, Callable[[float], float]]:
        """Return sign·value in well-scaled form, and the map of any value to that form.

        A value that stays positive is taken by its logarithm, so that 1e-14 is as good as 1.
        """
        values = [self.variant.at(solver, self.point(z))[0] for z in probes]
        floor = min(values) * 1e-30 if min(values) > 0 else None

        def shaped(value: float) -> float:
            return math.log(max(value, floor) / values[0]) if floor else value - values[0]

        def raw(z: Array) -> tuple[float, Array]:
            value, slope = self.variant.at(solver, x := self.point(z))
            return shaped(value), slope * np.where(self.log, x, 1) * self.span / (
                max(value, floor) if floor else 1
            )

        # Near a zero, as of a cost that starts at 1e-15, the logarithm is too steep to set a scale.
        slopes = [abs(raw(z)[1]).max() for z in probes]
        usual = [slope for slope in slopes if not floor or slope < _BESIDE_ZERO]
        scale = sign / (max(usual or slopes) or 1)
        known: dict[bytes, tuple[float, Array]] = {}

        def scaled(z: Array) -> tuple[float, Array]:
            if z.tobytes() not in known:
                progress.advance("optimising", len(known))
                known[z.tobytes()] = raw(z)
            return known[z.tobytes()][0] * scale, known[z.tobytes()][1] * scale

        return scaled, lambda value: shaped(value) * scale


def _residual(f: Function, g: Function | None, bound: float, z: Array) -> float:
    """Return the residual at z of the KKT conditions for minimising f subject to g ≤ bound."""
    from scipy.optimize import nnls

    axes, excess = np.eye(len(z)), g(z)[0] - bound if g else -1.0
    normals = [
        0 * z,
        *axes[z > 1 - 1e-9],
        *-axes[z < 1e-9],
        *([g(z)[1]] if g and excess > -1e-9 else []),
    ]
    return max(nnls(np.array(normals).T, -f(z)[1])[1], 1e3 * excess)


def _polished(f: Function, g: Function | None, bound: float, z: Array) -> Array:
    """Refine z by solving the KKT conditions, since gradients keep digits that values lose."""
    from scipy.optimize import root

    free, tight = (z > 1e-9) & (z < 1 - 1e-9), g is not None and g(z)[0] - bound > -1e-7

    def placed(v: Array) -> Array:
        moved = np.round(z)
        moved[free] = np.clip(v[:-1], 0, 1)
        return moved

    def conditions(v: Array) -> Array:
        value, normal = g(placed(v)) if g and tight else (v[-1] + bound, 0 * z)
        residuals: Array = np.r_[(f(placed(v))[1] + v[-1] * normal)[free], value - bound]
        return residuals

    normal = g(z)[1][free] if g and tight else 0 * z[free]
    price = -(f(z)[1][free] @ normal) / (normal @ normal or 1)
    moved = placed(
        root(
            conditions, np.r_[z[free], price], options={"xtol": 1e-13, "maxfev": 20 * (len(z) + 5)}
        ).x
    )
    better = (
        _residual(f, g, bound, moved) < _residual(f, g, bound, z) and f(moved)[0] <= f(z)[0] + 1e-8
    )
    return moved if better else z


def _stationary(
    f: Function, starts: Sequence[Array], g: Function | None, bound: float
) -> Array | None:
    """Sequential quadratic programming from each start. The best converged result is kept."""
    from scipy.optimize import minimize

    limits = (
        [{"type": "ineq", "fun": lambda z: bound - g(z)[0], "jac": lambda z: -g(z)[1]}] if g else []
    )
    found = []
    for z in starts:
        # SLSQP warns when it clips its own steps to the bounds.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            z = minimize(
                f,
                z,
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * len(z),
                constraints=limits,
                options={"ftol": 1e-15, "maxiter": 300},
            ).x
        found.append(np.clip(z, 0, 1))
    for z in sorted(found, key=lambda z: round(f(z)[0], 11)):
        if _residual(f, g, bound, z := _polished(f, g, bound, z)) <= _STATIONARY:
            return z
    return None


def _least(
    f: Function, starts: Sequence[Array], g: Function | None = None, bound: float = 0
) -> Array:
    """Return the best stationary point, or a better feasible point that the search evaluated."""
    seen: list[Array] = []

    def watched(z: Array) -> tuple[float, Array]:
        seen.append(z.copy())
        return f(z)

    def better_than(z: Array) -> Array | None:
        better = (other for other in seen if f(other)[0] < f(z)[0] - _NO_GAIN)
        feasible = (other for other in better if g is None or g(other)[0] <= bound)
        return min(feasible, key=lambda other: f(other)[0], default=None)

    if (found := _stationary(watched, starts, g, bound)) is None:
        raise SolveError(
            "the optimiser did not converge; check that the measure and the cost are smooth, "
            f"or use {either(command='--stepwise', python='improve')}"
        )
    if (passed := better_than(found)) is None:
        return found
    if (again := _stationary(watched, [passed], g, bound)) is not None:
        found = min(found, again, key=lambda z: f(z)[0])
    if (passed := better_than(found)) is None:
        return found
    warn(
        "this is the best design that the search has met, but may be no optimum, since the measure "
        "or the cost jumps or bends near it; narrow the ranges to one side of that"
    )
    return passed


def best_values(variant: DesignVariant, goal: Goal) -> tuple[Array, bool]:
    """Return the best values, and whether they meet the goal. If not, they come nearest to it."""
    box, rng = _UnitBox(variant), np.random.default_rng(0)
    starts = [box.unit(variant.start), *rng.uniform(0.1, 0.9, (_STARTS - 1, len(variant.names)))]
    price, as_price = box.function(variant.price, 1, starts)
    if goal == goal.cheapest():
        return box.point(_least(price, starts)), True
    flip = (
        0.5 < variant.value(variant.outcome, box.point(starts[0])) <= 1
        and variant.outcome.is_probability
    )
    outcome, as_outcome = box.function(
        variant.complement if flip else variant.outcome, -goal.sign if flip else goal.sign, starts
    )
    if goal.target is not None:
        f, g, bound = price, outcome, as_outcome(1 - goal.target if flip else goal.target)
    elif goal.budget is not None:
        f, g, bound = outcome, price, as_price(goal.budget)
    else:
        return box.point(_least(outcome, starts)), True
    if all(g(z)[0] > bound for z in starts):
        if g(easiest := _least(g, starts))[0] > bound + 1e-12:
            return box.point(easiest), False
        starts = [*starts[:-1], easiest]
    return box.point(_least(f, starts, g, bound)), True
