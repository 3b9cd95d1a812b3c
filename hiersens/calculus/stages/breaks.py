"""The breakpoints of a stage, from those of the curves that it reads.

A stage integrates over the time τ at which one lifetime ends. It reads each other curve at an age
that is linear in τ and t, so its breakpoints are linear in those of the curves.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.piecewise.table import MARGIN, Breaks
from hiersens.errors import LimitError

TIE = 1e-12  # Times that are nearer than this, relative to themselves, are the same moment.
MOST_BREAKPOINTS = 200


class Lag(NamedTuple):
    """An age that grows at the speed `idle` until τ, and then at `running`, which is 0 or 1.

    `velocity` holds the derivatives of `idle`.
    """

    idle: float
    running: float
    velocity: Array

    @property
    def slope(self) -> float:
        """The derivative for τ of the age at t."""
        return self.idle - self.running

    @property
    def reach(self) -> float:
        return max(self.idle, self.running)

    def age(self, moment: Array, rest: Array) -> Array:
        return self.idle * moment + self.running * rest


def breaks_of_stage(life: Breaks, read: Sequence[tuple[Breaks, Lag]]) -> tuple[Breaks, Array]:
    """Return a stage's breakpoints, and flag the inputs that would separate simultaneous jumps.

    An age reaches a breakpoint of its curve at t, either for τ = t or for τ at a breakpoint of the
    life.
    """
    found = [life]
    for breaks, lag in read:
        for time, velocity, jumps in list(zip(*breaks, strict=True))[1:]:
            if lag.idle:
                speed = (velocity - time / lag.idle * lag.velocity) / lag.idle
                found.append(Breaks(np.array([time / lag.idle]), speed[None], np.array([jumps])))
            if lag.running:
                at = time - lag.slope * life.at
                speeds = velocity - lag.slope * life.velocity - np.outer(life.at, lag.velocity)
                later = at >= life.at
                found.append(Breaks(at[later], speeds[later], (jumps & life.jumps)[later]))
    at, velocity, jumps = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(at, kind="stable")
    at, velocity, jumps = at[order], velocity[order], jumps[order]
    group = np.cumsum(np.diff(at, prepend=-1) > TIE * at) - 1
    if group[-1] > MOST_BREAKPOINTS:
        raise LimitError(
            f"the life of a dynamic gate jumps or bends on more than {MOST_BREAKPOINTS} dates; "
            "estimate it with simulate"
        )
    # Where a jump and a bend fall together, only the jump's breakpoint matters.
    order = np.lexsort((~jumps, group))
    chosen = order[np.unique(group[order], return_index=True)[1]]
    parting = np.zeros((len(chosen), velocity.shape[1]), bool)
    apart = ~np.isclose(velocity, velocity[chosen[group]], rtol=1e-7, atol=0)
    np.logical_or.at(parting, group, apart & jumps[:, None])
    return Breaks(at[chosen], velocity[chosen], jumps[chosen]), parting


def with_true_jumps(breaks: Breaks, parting: Array, values: Callable[[Array], Array]) -> Breaks:
    """Keep as jumps only the rises that do not shrink over a narrower interval.

    The velocity is NaN for an input that would separate two simultaneous jumps.
    """
    jumps, later = breaks.jumps.copy(), breaks.jumps & (breaks.at > 0)
    if later.any():
        offsets = MARGIN * np.array([-1e4, -1, 1, 1e4])
        around = values(np.outer(1 + offsets, breaks.at[later]).ravel()).reshape(-1, 4, later.sum())
        far_before, before, after, far_after = around.transpose(1, 0, 2)
        step, wide = abs(after - before), abs(far_after - far_before)
        jumps[later] = (step > 0.9 * wide + 1e-13 * after).any(axis=0)
    if jumps[0]:
        jumps[0] = values(np.zeros(1))[0, 0] > 1e-30
    return Breaks(breaks.at, np.where(parting & jumps[:, None], np.nan, breaks.velocity), jumps)
