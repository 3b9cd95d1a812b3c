"""The removal of states that a transient analysis need not follow."""

from collections.abc import Sequence

import numpy as np

from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import reachable

_SEARCH_FROM = 300  # States.


def trimmed(
    chain: Chain, functionals: Sequence[RewardFunctional]
) -> tuple[Chain, Sequence[RewardFunctional]]:
    """Drop the unreachable states, and merge the absorbing states that have the same rewards.

    A chain that was stopped at failure may never reach most of its states.
    """
    ends = np.bincount(chain.source, minlength=chain.size) == 0
    if chain.size <= _SEARCH_FROM or ends.sum() < 3 or len(functionals) > _SEARCH_FROM:
        return chain, functionals
    kept = reachable(chain)
    moving, ends = np.flatnonzero(kept & ~ends), np.flatnonzero(kept & ends)
    reward_rates = np.array(
        [
            np.bincount(functional.states, functional.weights, chain.size)
            for functional in functionals
        ]
    )
    _, first, kind = np.unique(
        reward_rates[:, ends], axis=1, return_index=True, return_inverse=True
    )
    states, number = np.r_[moving, ends[first]], np.zeros(chain.size, np.int32)
    number[moving], number[ends] = np.arange(len(moving)), len(moving) + kind.ravel()
    own = kept[chain.source]
    edges = number[chain.source[own]], number[chain.target[own]]
    part = Chain(
        len(states), *edges, chain.coefficient[own], chain.rate_index[own], number[chain.start]
    )
    return part, [
        RewardFunctional(np.flatnonzero(row), row[row != 0]) for row in reward_rates[:, states]
    ]
