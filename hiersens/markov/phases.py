"""How many phases in a row a chain has, which bounds how long it can oscillate.

A cycle of k states has no eigenvalue with |Im λ| > cot(π/k)·|Re λ| (Dmitriev and Dynkin, 1946), and
a time that varies as little as a sum of k equal phases needs k states (Aldous and Shepp, 1987).
"""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.chain import Chain

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_MOST_DETOURS = 50_000_000  # Pairs of moves in a row, for which there is memory.
_TIE_BREAK = 1e-3
_FEW_STATES = 12  # Up to so many, their number is bound enough.
_RANGE = 1e6  # Rates that are further above the slowest cost alike, so that sums keep their digits.


def phases(chain: Chain, flows: Array, start: Array, slowest: float) -> float:
    """Return the most phases on the path of least variance to any state.

    A transition counts if it is faster than `slowest`, and as far as it exceeds the rate at which
    it is undone, by one move or two.
    A start may lead to every phase at once, so paths are also taken from where it first settles.
    """
    if chain.size <= _FEW_STATES:
        return chain.size
    from scipy.sparse import csr_matrix

    rates = csr_matrix((flows.real, (chain.source, chain.target)), (chain.size, chain.size))
    rates.eliminate_zeros()
    if not rates.nnz:
        return 1
    settled = int(start.real.argmax())
    for _ in range(_FEW_STATES):
        if len(row := rates.data[(first := rates.indptr[settled]) : rates.indptr[settled + 1]]):
            settled = rates.indices[first + row.argmax()]
    starts: set[tuple[int, ...]] = {tuple(np.flatnonzero(start.real).tolist()), (int(settled),)}
    most = _most_on_a_path(rates, rates, starts, slowest)
    detours = np.bincount(rates.indices, minlength=chain.size) @ np.diff(rates.indptr)
    if most > _FEW_STATES and detours <= _MOST_DETOURS:
        most = min(most, _most_on_a_path(rates, rates + _by_two_moves(rates), starts, slowest))
    return most


def _by_two_moves(rates: "csr_matrix") -> "csr_matrix":
    """Return the rate from each state to each other by two moves, which the slower one limits.

    So a failure counts as undone where an inspection and then a repair lead back.
    """
    from scipy.sparse import diags

    exits = np.ravel(rates.sum(axis=1))
    jumps = diags(1 / np.where(exits > 0, exits, 1)) @ rates
    return (rates @ jumps).minimum(jumps @ rates)


def _most_on_a_path(
    rates: "csr_matrix", returns: "csr_matrix", starts: Iterable[Sequence[int]], slowest: float
) -> float:
    """`returns` holds the rates by which a transition may be undone."""
    from scipy.sparse.csgraph import dijkstra

    states, onward = np.arange(rates.shape[0]), rates.data
    back = np.ravel(returns[rates.indices, np.repeat(states, np.diff(rates.indptr))])
    shares, variances = rates.copy(), rates.copy()
    shares.data = np.maximum(onward - back, 0) / (onward + back) * (onward > slowest)
    # Of two paths that take the same moves in another order, the one with fewer phases wins.
    variances.data = np.clip(onward / slowest, 1, _RANGE) ** -2 * (1 + _TIE_BREAK * shares.data)
    most = 0.0
    for sources in starts:
        before = dijkstra(variances, indices=sources, return_predecessors=True, min_only=True)[1]
        before = np.where(before < 0, states, before)
        counts = np.ravel(shares[before, states]) * (before != states)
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
