"""The moments of the time T to first failure of independent components, between two bounds.

A run is *lost* when it leaves the truncated chain. Lost runs may be rare, and yet live long enough
to matter. If the mean life is at most L from every state, then E[T^k] ≤ k!·L^k from every state.
That bounds what the lost runs add.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.long_run.absorption import occupation
from hiersens.markov.products.regeneration import Regeneration, regeneration
from hiersens.markov.products.truncation import (
    OutOfReach,
    ProductCase,
    Solved,
    Truncation,
    beside_failures,
)

TOLERANCE = 3e-10  # Of what is lost, relative to the result.
AIM = TOLERANCE / 2
_LOOSE = 30  # Mean lives. A longer wait is worth avoiding, by giving up on the slow leaves.


def rough_mean(case: ProductCase) -> float:
    """Return about the mean time to failure, from the weights of the states alone."""

    def excess(cut: Truncation) -> float:
        is_enough = cut.chain.size >= 300 and cut.failures
        return 0 if is_enough else cut.loss / max(0.1 * cut.failures, 1e-280)

    horizon = 1 / case.fastest_rate
    for _ in range(40):
        failures = case.refined(horizon, True, excess, lambda _: (0, np.inf)).failures
        if not failures or 1 / failures <= 3 * horizon:
            break
        horizon = min(1 / failures, 1e4 * horizon)
    return horizon


class _Moment(NamedTuple):
    """For the time T until it fails or is lost: E[T^k]/k!, E[T^(k-1); lost]/(k-1)!, and the
    pullback of the first."""

    kept: float
    lost: float
    pullback: Callable[[float], Array]


def _solved(cut: Truncation, order: int) -> _Moment:
    functionals = [cut.functional(cut.sound), cut.inflow(cut.lost)]
    values, pullback = occupation(
        cut.chain, cut.rates[:, None], cut.initial[:, None], functionals, order
    )
    return _Moment(
        values[0, 0],
        values[1, 0] + (order == 1) * cut.initial[-1],
        lambda adjoint: cut.pullback(*(x[:, 0] for x in pullback(np.array([[adjoint], [0]])))),
    )


def _after(renewal: Regeneration, mean: float, lost: float) -> float:
    """Solve L ≤ wait + (mean + lost·L)/probability for the bound L on the mean life.

    The renewed product is solved anew where the product is unlikely to start as it does.
    """
    wait, case, probability = renewal
    if wait == math.inf or not case.surely_fails:
        return math.inf
    if probability < max(0.5, 2 * lost):
        share, horizon, probability, lost = 0.02, 30 * rough_mean(case), 1, 1
        while lost > 0.1:
            cut = case.refined(horizon, True, beside_failures(share), lambda _: (0, np.inf))
            mean, lost, _ = _solved(cut, 1)
            share, horizon = share / 30, max(horizon, 30 * mean)
    return (wait + mean / probability) / (1 - lost / probability)


def longest_life(case: ProductCase, mean: float, lost: float) -> float:
    """Bound the mean life from any state, given a truncation's `mean` and P(`lost`)."""
    longest = math.inf
    for patience in (math.inf, mean) if case.surely_fails else ():
        renewal = regeneration(case, patience)
        # Only building the chain shows whether it fits the limit on states.
        with suppress(OutOfReach):
            longest = min(longest, _after(renewal, mean, lost))
        if renewal.wait <= _LOOSE * mean and longest < math.inf:
            break
    return longest


def life_bound(case: ProductCase, cut: Truncation) -> float:
    return longest_life(case, *_solved(cut, 1)[:2]) if case.surely_fails else math.inf


def _excess(moments: Sequence[_Moment], longest: float) -> float:
    """Bound what the lost runs add to the last of the moments, relative to that moment."""
    added = sum(own.lost * longest**k for k, own in enumerate(moments[::-1], 1) if own.lost)
    if not (added and moments[-1].kept):
        return math.inf if added else 0
    if len(moments) == 2:  # The variance of a nearly fixed life is a small difference.
        added /= np.clip(2 - moments[0].kept ** 2 / moments[1].kept, 1e-5, 1)
    return added / moments[-1].kept


def for_moments(case: ProductCase, order: int) -> tuple[Truncation, list[_Moment]]:
    """Return a truncation that will do for the moments up to `order`, and those moments.

    Where it may never fail, no state is left out.
    """

    def bounds(cut: Truncation) -> tuple[float, float]:
        mean, lost, _ = _solved(cut, 1)
        return mean, mean + lost * longest_life(case, mean, lost) if lost else mean

    share, threshold, longest = AIM / order if case.surely_fails else 0, None, None
    horizon = 30 * rough_mean(case) if share else 1.0
    while True:
        cut = case.refined(horizon, True, beside_failures(share), bounds, threshold)
        mean, lost, _ = (moments := [_solved(cut, 1)])[0]
        if lost and longest is None:
            longest = longest_life(case, mean, lost)
        while (excess := _excess(moments, longest or 0)) <= TOLERANCE:
            if len(moments) == order:
                return cut, moments
            moments.append(_solved(cut, len(moments) + 1))
        share = min(share, cut.share) * max(AIM / excess, 1e-8) / 2 * (longest != math.inf)
        threshold, horizon = cut.threshold, max(horizon, 30 * mean)


def failure_moments(case: ProductCase, orders: Sequence[int]) -> Solved:
    """Return α·N^k·1 for each order k."""
    solves = for_moments(case, max(orders))[1]
    values, _, pullbacks = zip(*(solves[order - 1] for order in orders), strict=True)
    return np.array(values), lambda adjoint: np.sum(
        [pullback(own) for pullback, own in zip(pullbacks, adjoint, strict=True)], axis=0
    )
