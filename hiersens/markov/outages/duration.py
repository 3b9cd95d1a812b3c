"""The fraction of a chain's outages, in the long run, that last longer than a given time.

An outage starts in a down state in proportion to the long-run flow into it from the up states. The
fraction is the probability that the chain, so started, has not yet left the down states.
"""

from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array, sums
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.long_run.limit import long_run
from hiersens.markov.transient.curve import TransientCurve
from hiersens.markov.transient.walk import UniformisedChain


def longer_outages(
    chain: Chain, rates: Array, initial: Array, down: Array, duration: float
) -> tuple[float, float, Callable[[], tuple[Array, Array, Array]]]:
    """Return the share, which is NaN if there are no outages; their frequency; and what gives the
    share's derivatives for the rates, the initial probabilities and the duration."""
    limit, reverse = long_run(chain, rates[:, None], initial[:, None], None)
    entering, within = ~down[chain.source] & down[chain.target], down[chain.source]
    before, index = chain.source[entering], chain.rate_index[entering]
    flows = chain.coefficient[entering] * rates[index]
    begun = limit[before, 0] * flows
    frequency = begun.sum()
    if not frequency:
        return np.nan, 0.0, lambda: (np.nan * rates, np.nan * initial, np.full(1, np.nan))
    # One outage: the down states, and a last one for all that are up.
    size = int(down.sum()) + 1
    number = np.where(down, np.cumsum(down) - 1, size - 1).astype(np.int32)
    source = number[chain.source[within]]
    target = number[chain.target[within]]
    starts = number[chain.target[entering]]
    outage = Chain(
        size, source, target, chain.coefficient[within], chain.rate_index[within], starts
    )
    still_down = RewardFunctional(np.arange(size - 1), np.ones(size - 1))
    curve = TransientCurve(
        UniformisedChain(outage, rates, begun / frequency, [still_down], False, False), len(rates)
    )
    times = np.array([duration])
    share = curve.values(times)[0, 0]

    def gradient() -> tuple[Array, Array, Array]:
        rates_adjoint, starts_adjoint, times_adjoint = curve.adjoints(times, np.ones((1, 1)))
        begun_adjoint = (starts_adjoint - starts_adjoint @ begun / frequency) / frequency
        rates_adjoint += sums(
            index, begun_adjoint * limit[before, 0] * chain.coefficient[entering], len(rates)
        )
        through_limit, initial_adjoint = reverse(
            sums(before, begun_adjoint * flows, chain.size)[:, None]
        )
        return rates_adjoint + through_limit[:, 0], initial_adjoint[:, 0], times_adjoint

    return share, frequency, gradient
