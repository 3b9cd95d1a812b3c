"""The expected time that a chain spends in its states before it enters a closed class.

With the initial distribution α and the generator Q of the transient states, that time is α·N, where
N = (-Q)⁻¹ is the fundamental matrix. The MTTF and the higher moments follow from it.
"""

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
    chain: Chain,
    rates: Array,
    initial: Array,
    functionals: Sequence[RewardFunctional],
    order: int = 1,
) -> tuple[Array, Pullback]:
    """Return the reward functionals of α·N^order, where N is the fundamental matrix of the
    transient states.

    Order 1 is the expected total time in each state; the k-th moment of the time to absorption is
    k! times the sum at order k. A reward is infinite if it touches a recurrent state that is
    reached, and then has no derivative. The pullback is that of `long_run`.
    """

    def solve(rates: Array, initial: Array) -> tuple[Array, Pullback, Indices]:
        positive = rates[:, 0].real > 0
        parts = decompose(chain, positive)
        x, reverse = _times(parts, rates, initial, order)
        values = count(functionals, x)
        infinite, exposed = _endless(parts, initial[:, 0].real > 0, functionals)
        values[infinite] = np.inf

        def pullback(adjoint: Array) -> tuple[Array, Array]:
            finite_adjoint = np.where(infinite[:, None], 0, adjoint)
            rates_adjoint, initial_adjoint = reverse(
                spread(functionals, finite_adjoint, chain.size)
            )
            initial_adjoint[exposed @ (adjoint != 0)] = np.nan
            rates_adjoint[:, (adjoint[infinite] != 0).any(axis=0)] = np.nan
            return rates_adjoint, initial_adjoint

        # Any rate that is 0 may open the way to a recurrent state that a finite reward touches.
        at_risk = any(
            (parts.closed_class[functional.states] >= 0).any()
            for functional, endless in zip(functionals, infinite, strict=True)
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

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        rates_adjoint, inflow_adjoint = np.zeros_like(rates), adjoint[parts.transient]
        for reverse in reversed(reverses):
            share, inflow_adjoint = reverse(inflow_adjoint)
            rates_adjoint += share
        return rates_adjoint, inflow_adjoint

    return x, pullback


def _endless(
    parts: Decomposition, started: Array, functionals: Sequence[RewardFunctional]
) -> tuple[Array, Array]:
    """Flag the infinite rewards, and each (start, reward) that has no derivative."""
    chain = parts.chain
    exposed = np.zeros((len(chain.start), len(functionals)), bool)
    for column, functional in enumerate(functionals):
        touched = functional.states[parts.closed_class[functional.states] >= 0]
        if len(touched):
            source, target = chain.source[parts.live], chain.target[parts.live]
            exposed[:, column] = reached(chain.size, target, source, touched)[chain.start]
    infinite = started @ exposed
    return infinite, exposed | infinite
