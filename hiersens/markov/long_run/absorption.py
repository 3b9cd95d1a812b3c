"""The time that a chain spends in its states before it enters a closed class."""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import SolveError
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import reached
from hiersens.markov.functionals import count, spread
from hiersens.markov.long_run.decomposition import Decomposition, Pullback, decompose
from hiersens.markov.long_run.zero_rates import by_pattern


def occupation(
    chain: Chain, rates: Array, initial: Array, tallies: Sequence[RewardFunctional], order: int = 1
) -> tuple[Array, Pullback]:
    """Tally α·N^order, where N is the fundamental matrix of the transient states.

    Order 1 is the expected total time in each state; the k-th moment of the time to absorption is
    k! times the sum at order k. A tally is infinite if it touches a recurrent state that is
    reached, and then has no derivative. The pullback is that of `long_run`.
    """

    def solve(rates: Array, initial: Array) -> tuple[Array, Pullback, Indices]:
        positive = rates[:, 0].real > 0
        parts = decompose(chain, positive)
        x, reverse = _times(parts, rates, initial, order)
        values = count(tallies, x)
        infinite, exposed = _endless(parts, initial[:, 0].real > 0, tallies)
        values[infinite] = np.inf

        def pullback(bar: Array) -> tuple[Array, Array]:
            finite_bar = np.where(infinite[:, None], 0, bar)
            rates_bar, initial_bar = reverse(spread(tallies, finite_bar, chain.size))
            initial_bar[exposed @ (bar != 0)] = np.nan
            rates_bar[:, (bar[infinite] != 0).any(axis=0)] = np.nan
            return rates_bar, initial_bar

        # Any rate that is 0 may open the way to a recurrent state that a finite tally touches.
        at_risk = any(
            (parts.closed_class[tally.states] >= 0).any()
            for tally, endless in zip(tallies, infinite, strict=True)
            if not endless
        )
        return values, pullback, np.flatnonzero(~positive) if at_risk else parts.leaks

    return by_pattern(solve, rates, initial)


def _times(
    parts: Decomposition, rates: Array, initial: Array, order: int
) -> tuple[Array, Pullback]:
    times, reverses = initial, []
    for power in range(order):
        times, reverse = (parts.from_anywhere if power else parts.from_start).solve(rates, times)
        reverses.append(reverse)
        if not np.isfinite(times).all():
            raise SolveError(
                "the time to absorption, or a moment of it, is finite but exceeds 1e308; "
                "check the rates, or ask for the probability of absorption by a given time"
            )
    x = np.zeros((parts.chain.size, rates.shape[1]), rates.dtype)
    x[parts.transient] = times

    def pullback(bar: Array) -> tuple[Array, Array]:
        rates_bar, inflow_bar = np.zeros_like(rates), bar[parts.transient]
        for reverse in reversed(reverses):
            share, inflow_bar = reverse(inflow_bar)
            rates_bar += share
        return rates_bar, inflow_bar

    return x, pullback


def _endless(
    parts: Decomposition, started: Array, tallies: Sequence[RewardFunctional]
) -> tuple[Array, Array]:
    """Flag the infinite tallies, and each (start, tally) that has no derivative."""
    chain = parts.chain
    exposed = np.zeros((len(chain.start), len(tallies)), bool)
    for column, tally in enumerate(tallies):
        touched = tally.states[parts.closed_class[tally.states] >= 0]
        if len(touched):
            source, target = chain.source[parts.live], chain.target[parts.live]
            exposed[:, column] = reached(chain.size, target, source, touched)[chain.start]
    infinite = started @ exposed
    return infinite, exposed | infinite
