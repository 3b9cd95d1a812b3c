"""The limiting distribution of a chain, reducible or not.

The limiting probability of a state is the probability of ending in its closed class, times its
stationary probability within that class.
"""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.functionals import count, spread
from hiersens.markov.long_run.decomposition import Decomposition, Pullback, decompose
from hiersens.markov.long_run.zero_rates import by_pattern


def long_run(
    chain: Chain, rates: Array, initial: Array, functionals: Sequence[RewardFunctional] | None
) -> tuple[Array, Pullback]:
    """Return the reward functionals of the limiting distribution, or with None the distribution.

    The pullback returns the adjoints of `rates` and of `initial`, the latter up to a constant in
    each column. For a rate of 0 the derivative is one-sided, and NaN if the value jumps there.
    """

    def solve(rates: Array, initial: Array) -> tuple[Array, Pullback, Indices]:
        parts = decompose(chain, rates[:, 0].real > 0)
        single = parts.count == 1
        x, reverse = (_one_class if single else _several_classes)(parts, rates, initial)
        structural = parts.leaks[:0] if single else parts.leaks
        if functionals is None:
            return x, reverse, structural
        return (
            count(functionals, x),
            lambda adjoint: reverse(spread(functionals, adjoint, chain.size)),
            structural,
        )

    return by_pattern(solve, rates, initial)


def _one_class(parts: Decomposition, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    whole = parts.whole
    x = np.zeros((parts.chain.size, rates.shape[1]), rates.dtype)
    x[whole.states], reverse = whole.balance.solve(whole.weights(rates), normalise=True)

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        return whole.rates_adjoint(reverse(adjoint[whole.states]), rates), np.zeros_like(initial)

    return x, pullback


def _several_classes(parts: Decomposition, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    """Multiply the probability of ending in each closed class by the distribution within it."""
    passed, reverse_passage = parts.to_classes.solve(rates, initial)
    recurrent = np.flatnonzero(parts.closed_class >= 0)
    sink = len(parts.transient) + parts.closed_class[recurrent]
    probability = np.zeros((parts.chain.size, rates.shape[1]), rates.dtype)
    probability[recurrent] = passed[sink]
    within = np.ones_like(probability)
    reverses = []
    for part in parts.classes:
        within[part.states], reverse = part.balance.solve(part.weights(rates), normalise=True)
        reverses.append(reverse)

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        passed_adjoint = scatter(sink, (adjoint * within)[recurrent], len(passed))
        rates_adjoint, initial_adjoint = reverse_passage(passed_adjoint)
        for part, reverse in zip(parts.classes, reverses, strict=True):
            rates_adjoint += part.rates_adjoint(
                reverse(adjoint[part.states] * probability[part.states]), rates
            )
        return rates_adjoint, initial_adjoint

    return probability * within, pullback
