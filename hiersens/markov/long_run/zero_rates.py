"""Long-run results where some rates or initial probabilities are 0, and derivatives at such a 0.

A rate of 0 can change the closed classes, so the cases of a batch are grouped by their zeros. If
raising such a rate would change the classes, its derivative is taken just above 0, and is NaN where
the value jumps.
"""

from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.markov.long_run.decomposition import Pullback

# Solves columns that have their zeros in the same rows. It also names the *structural* rates:
# those that are 0, and for which its pullback does not hold because the classes would change.
Solver = Callable[[Array, Array], tuple[Array, Pullback, Indices]]

_NUDGE = 1e-100  # Of the least rate. So near 0, a smooth value has its derivative at 0.
_JUMP = 1e-50  # A nudge that moves a value by this, beyond rounding, has met a jump.


def by_pattern(solve: Solver, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    """Solve a batch, one group of columns with the same zeros at a time."""
    positive = np.concatenate([rates.real > 0, initial.real > 0])
    if (positive == positive[:, :1]).all():
        return _one_sided(solve, rates, initial)
    group = np.unique(np.packbits(positive, axis=0), axis=1, return_inverse=True)[1].ravel()
    groups = [np.flatnonzero(group == number) for number in range(group.max() + 1)]
    solved = [_one_sided(solve, rates[:, columns], initial[:, columns]) for columns in groups]
    back = np.argsort(np.concatenate(groups))

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        adjoints = [
            pull(adjoint[:, columns]) for columns, (_, pull) in zip(groups, solved, strict=True)
        ]
        rates_adjoint, initial_adjoint = (
            np.hstack(pieces)[:, back] for pieces in zip(*adjoints, strict=True)
        )
        return rates_adjoint, initial_adjoint

    return np.hstack([values for values, _ in solved])[:, back], pullback


def _one_sided(solve: Solver, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    """Differentiate for each structural rate just above 0, where the classes no longer change."""
    values, reverse, structural = solve(rates, initial)
    if not len(structural):
        return values, reverse
    nudge = _NUDGE * np.min(rates.real, axis=0, where=rates.real > 0, initial=1.0)

    def nudged(rows: Indices | int) -> Array:
        moved = rates.copy()
        moved[rows] += nudge
        return moved

    stepped = structural[rates[structural].imag.any(axis=1)]
    if len(stepped):  # A complex step in a structural rate must pass through its transitions.
        moved = nudged(stepped)
        smooth = ~_jumps(values, solve(moved.real, initial.real)[0]).any(axis=0)
        if smooth.any():
            kept = rates.copy()
            kept[stepped] = 0
            return by_pattern(solve, np.where(smooth, moved, kept), initial)

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        rates_adjoint, initial_adjoint = reverse(adjoint)
        for rate in structural:
            near, near_reverse, _ = solve(nudged(rate), initial)
            with np.errstate(over="ignore", invalid="ignore"):  # A jump is as steep as can be.
                slope = near_reverse(adjoint)[0][rate]
            jumped = (_jumps(values, near) & (adjoint != 0)).any(axis=0)
            # A slope of the order of 1/nudge belongs to a jump too small to see, or is rounding.
            steep = abs(slope.real) * nudge > _JUMP * abs(adjoint.real).sum(axis=0)
            rates_adjoint[rate] = np.where(jumped | steep, np.nan, slope)
        return rates_adjoint, initial_adjoint

    return values, pullback


def _jumps(values: Array, near: Array) -> Array:
    differs: Array = ~np.isclose(near.real, values.real, rtol=1e-9, atol=_JUMP)
    return differs
