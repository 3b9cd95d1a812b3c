"""A chain without the states that a transient need not follow."""

from collections.abc import Sequence

import numpy as np

from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import reachable

_WORTH_A_SEARCH = 300  # States.


def trimmed(
    chain: Chain, tallies: Sequence[RewardFunctional]
) -> tuple[Chain, Sequence[RewardFunctional]]:
    """A chain that was stopped may never reach most of its states, and the rest of those that it
    cannot leave are one, where every tally weighs them alike."""
    ends = np.bincount(chain.source, minlength=chain.size) == 0
    if chain.size <= _WORTH_A_SEARCH or ends.sum() < 3 or len(tallies) > _WORTH_A_SEARCH:
        return chain, tallies
    kept = reachable(chain)
    moving, ends = np.flatnonzero(kept & ~ends), np.flatnonzero(kept & ends)
    payoffs = np.array([np.bincount(tally.states, tally.weights, chain.size) for tally in tallies])
    _, first, kind = np.unique(payoffs[:, ends], axis=1, return_index=True, return_inverse=True)
    states, number = np.r_[moving, ends[first]], np.zeros(chain.size, np.int32)
    number[moving], number[ends] = np.arange(len(moving)), len(moving) + kind.ravel()
    own = kept[chain.source]
    edges = number[chain.source[own]], number[chain.target[own]]
    part = Chain(
        len(states), *edges, chain.coefficient[own], chain.rate_index[own], number[chain.start]
    )
    return part, [
        RewardFunctional(np.flatnonzero(row), row[row != 0]) for row in payoffs[:, states]
    ]
