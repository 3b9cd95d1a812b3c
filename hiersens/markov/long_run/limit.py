"""The limiting distribution of a chain, reducible or not."""

from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.functionals import count, spread
from hiersens.markov.long_run.decomposition import Decomposition, Pullback, decompose
from hiersens.markov.long_run.zero_rates import by_pattern


def long_run(
    chain: Chain, rates: Array, initial: Array, tallies: Sequence[RewardFunctional] | None
) -> tuple[Array, Pullback]:
    """Tally the limiting distribution from the given start, or with None return it whole.

    The pullback returns the adjoints of `rates` and of `initial`, the latter up to a constant in
    each column. For a rate of 0 the derivative is one-sided, and NaN if the value jumps there.
    """

    def solve(rates: Array, initial: Array) -> tuple[Array, Pullback, Indices]:
        parts = decompose(chain, rates[:, 0].real > 0)
        single = parts.count == 1
        x, reverse = (_one_class if single else _several_classes)(parts, rates, initial)
        doubtful = parts.leaks[:0] if single else parts.leaks
        if tallies is None:
            return x, reverse, doubtful
        return count(tallies, x), lambda bar: reverse(spread(tallies, bar, chain.size)), doubtful

    return by_pattern(solve, rates, initial)


def _one_class(parts: Decomposition, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    whole = parts.whole
    x = np.zeros((parts.chain.size, rates.shape[1]), rates.dtype)
    x[whole.states], reverse = whole.balance.solve(whole.weights(rates), normalise=True)

    def pullback(bar: Array) -> tuple[Array, Array]:
        return whole.rates_bar(reverse(bar[whole.states]), rates), np.zeros_like(initial)

    return x, pullback


def _several_classes(parts: Decomposition, rates: Array, initial: Array) -> tuple[Array, Pullback]:
    """Multiply the chance of ending in each closed class by the distribution within it."""
    passed, reverse_passage = parts.to_classes.solve(rates, initial)
    recurrent = np.flatnonzero(parts.closed_class >= 0)
    sink = len(parts.transient) + parts.closed_class[recurrent]
    chance = np.zeros((parts.chain.size, rates.shape[1]), rates.dtype)
    chance[recurrent] = passed[sink]
    within = np.ones_like(chance)
    reverses = []
    for part in parts.classes:
        within[part.states], reverse = part.balance.solve(part.weights(rates), normalise=True)
        reverses.append(reverse)

    def pullback(bar: Array) -> tuple[Array, Array]:
        passed_bar = scatter(sink, (bar * within)[recurrent], len(passed))
        rates_bar, initial_bar = reverse_passage(passed_bar)
        for part, reverse in zip(parts.classes, reverses, strict=True):
            rates_bar += part.rates_bar(reverse(bar[part.states] * chance[part.states]), rates)
        return rates_bar, initial_bar

    return chance * within, pullback
