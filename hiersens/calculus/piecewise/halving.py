"""Error control by bisection, which every table of polynomial panels uses.

A panel is halved until its estimated error is within the tolerance, or is only rounding.
"""

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import SolveError

ROUNDING = 1e-13
_STALLS, _FINE, _FINEST = 2, 20, 50


class Halving:
    """Decides, round by round, which panels are accurate enough.

    The caller halves the others, and passes all their left halves and then all their right halves
    in the next round.

    A curve such as 1 - exp(-t) has a fixed absolute error, however small it gets. So a panel is
    also done if its error is that of rounding beside 1, and has ceased to fall in both halves.
    `subject` names the curve in an error.
    """

    def __init__(self, subject: str, most_panels: int = 400_000) -> None:
        self._subject, self._most_panels = subject, most_panels
        self._depth, self._before, self._stalls = 0, np.empty(0), np.empty(0)

    def done(self, excess: Array, error: Array) -> Array:
        """Flag the panels that are done. `excess` is each one's `error` over the error allowed."""
        stalls = np.zeros(len(excess))
        if self._depth:
            stalled = np.minimum(*np.split(excess, 2)) > self._before / 10
            stalls = np.tile((self._stalls + 1) * stalled, 2)
        is_rounding = (error < ROUNDING) & ((stalls >= _STALLS) | (self._depth >= _FINE))
        done: Array = (excess <= 1) | is_rounding
        self._depth, self._before, self._stalls = self._depth + 1, excess[~done], stalls[~done]
        if self._depth > _FINEST or len(self._before) > self._most_panels:
            raise SolveError(
                f"{self._subject} is too rough to integrate; smooth its formula, or estimate it "
                "with simulate"
            )
        return done


def halves(low: Array, high: Array) -> tuple[Array, Array]:
    middle = (low + high) / 2
    return np.r_[low, middle], np.r_[middle, high]
