"""How many phases in a row a chain has, which bounds how long it can oscillate.

A cycle of k states has no eigenvalue with |Im λ| > cot(π/k)·|Re λ| (Dmitriev and Dynkin, 1946), and
a time that varies as little as a sum of k equal phases needs k states (Aldous and Shepp, 1987).
"""

import math

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.chain import Chain

_FEW_STATES = 12  # Up to so many, their number is bound enough.
_RANGE = 1e6  # Rates that are further above the slowest cost alike, so that sums keep their digits.


def phases(chain: Chain, flows: Array, start: Array, slowest: float) -> float:
    """Return the most phases on the path of least variance to any state.

    A transition counts if it is faster than `slowest`, and as far as it exceeds its reverse.
    A start may lead to every phase at once, so paths are also taken from where it first settles.
    """
    if chain.size <= _FEW_STATES:
        return chain.size
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    rates = csr_matrix((flows.real, (chain.source, chain.target)), (chain.size, chain.size))
    rates.eliminate_zeros()
    variances = rates.copy()
    variances.data = np.clip(rates.data / slowest, 1, _RANGE) ** -2
    settled = int(start.real.argmax())
    for _ in range(_FEW_STATES):
        if len(row := rates.data[(first := rates.indptr[settled]) : rates.indptr[settled + 1]]):
            settled = rates.indices[first + row.argmax()]
    most = 0.0
    for sources in {tuple(np.flatnonzero(start.real)), (settled,)}:
        before = dijkstra(variances, indices=sources, return_predecessors=True, min_only=True)[1]
        before = np.where(before < 0, states := np.arange(chain.size), before)
        onward, back = (np.ravel(rates[ends]) for ends in ((before, states), (states, before)))
        counts = np.where(onward > slowest, 1 - back / np.maximum(onward + back, slowest) * 2, 0)
        counts = np.maximum(counts, 0)
        while (before != before[before]).any():  # Each round doubles the length that is summed.
            counts, before = counts + counts[before], before[before]
        most = max(most, counts.max())
    return most + 1


def highest_frequency(exit_rate: float, decay: float, phases: float = math.inf) -> float:
    """Bound the frequency of any oscillation that dies away more slowly than at the rate `decay`.

    No state is left faster than `exit_rate`, so by Gershgorin's theorem |λ + exit_rate| ≤
    exit_rate.
    """
    return min(math.sqrt(2 * exit_rate * decay), decay * phases / math.pi)
