"""The probability of every state of a large chain at a time, by uniformisation.

With the uniformisation rate Λ and M = I + Q/Λ, p(t) = Σ_k Poisson(k; Λ·t) · p(0)·M^k. No
derivatives are computed.
"""

import math

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, Indices
from hiersens.errors import LimitError

_MOST_WORK = 3e10  # Transitions times steps: about a minute.
_WORK_A_STEP = 20_000


def poisson(mean: float, last: int) -> Array:
    """Return P(N = k) up to `last`. Each is found from its neighbour, outward from the mode."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate((below, [1], np.cumprod(mean / np.arange(mode + 1, last + 1))))
    probabilities: Array = weights / weights.sum()
    return probabilities


def distribution(
    source: Indices, target: Indices, rates: Array, start: Array, time: float, discrete: bool
) -> Array:
    """Return the distribution at `time`. The chain must have no self-loops.

    Every term is positive, and the sum goes on until its weights underflow. So the least likely
    state keeps its relative accuracy too.
    """
    from scipy import sparse

    leaving = np.bincount(source, rates, len(start))
    uniformisation_rate = 1.0 if discrete else 1.02 * leaving.max()
    if not (mean := uniformisation_rate * time):
        return start
    last = round(time) if discrete else int(mean + 38 * math.sqrt(mean) + 200)
    if last * (len(rates) + _WORK_A_STEP) > _MOST_WORK:
        raise LimitError(
            f"all {len(start):,} states at that time need {last:,} steps; ask for the long run, "
            "or for some of them with probability(m, state, t)"
        )
    moves = sparse.csr_array(
        (rates / uniformisation_rate, (target, source)), shape=(len(start),) * 2
    )
    step = moves + sparse.diags_array(np.maximum(1 - leaving / uniformisation_rate, 0))
    weights = np.arange(last + 1) == last if discrete else np.trim_zeros(poisson(mean, last), "b")
    found, now = np.zeros(len(start)), start
    for done, weight in enumerate(weights):
        progress.advance("stepping", done, len(weights))
        if weight:
            found += weight * now
        now = step @ now
    return found
