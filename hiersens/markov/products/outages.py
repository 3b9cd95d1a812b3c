"""The distributions of total downtime and of outage length, for independent components.

They are solved on a truncated joint chain, which grows until the runs that leave it (*lost* runs)
do not matter. Each solve gives its value, its error and its gradient.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, sums
from hiersens.markov.outages.downtime import downtime
from hiersens.markov.outages.duration import longer_outages
from hiersens.markov.outages.question import DowntimeAnswer, DowntimeQuestion
from hiersens.markov.products.truncation import ProductCase, Truncation, beside_failures
from hiersens.markov.transient.implicit import FEWEST_CYCLES

_SMALL = 250  # States. Up to so many, the downtime is solved to the finer of two tolerances.
_FINE, _COARSE = 1e-10, 2e-8
_LOST = 8e-7  # Relative to the probability of too much downtime.
# Below this probability the chain grows only to so many states, and until it loses so little.
_TINY, _ENOUGH, _NEGLIGIBLE = 1e-7, 10_000, 1e-9
_LOST_OUTAGES = 5e-10
_SOLVED = 3e-8  # The coarsest tolerance of a transient. A stated error must cover it too.


class OutageEstimate(NamedTuple):
    value: float
    error: float
    gradient: Callable[[], Array]


def downtime_exceeds(case: ProductCase, time: float, limit: float) -> OutageEstimate:
    """A run that is lost counts as up from then on. The probability of that bounds the error."""

    rest = time - limit
    phases = case.phases(1 / rest), case.phases(FEWEST_CYCLES / limit) if limit else 1

    def solved(
        cut: Truncation, tolerance: float, pilot: DowntimeAnswer | None = None
    ) -> DowntimeAnswer:
        chain = cut.chain
        flows = chain.coefficient * cut.rates[chain.rate_index]
        start = sums(chain.start, cut.initial, chain.size)
        question = DowntimeQuestion(chain, flows, start, cut.down, limit, rest, *phases)
        return downtime(question, tolerance, pilot)

    def lost_in(cut: Truncation) -> float:
        curve = cut.curve([cut.functional(cut.lost)])
        return 0.0 if cut.is_whole else curve.values(np.array([time]))[0, 0]

    def bounds(cut: Truncation) -> tuple[float, float]:
        value = solved(cut, 1e-4).value
        return value, min(value + lost_in(cut), 1)

    def is_enough(cut: Truncation) -> bool:
        return rough < _TINY and cut.chain.size >= _ENOUGH and cut.loss * time <= _NEGLIGIBLE

    def excess(cut: Truncation) -> float:
        factor = cut.loss * time / allowed
        if cut.chain.size < _SMALL:  # So few states cost nothing.
            return max(factor, 25)
        if rough >= _TINY:
            return factor
        return 0 if is_enough(cut) else min(factor, max(10, cut.loss * time / _NEGLIGIBLE))

    first = cut = case.refined(time, False, beside_failures(1e-2), bounds)
    rough = 1.0 if cut.is_whole else max(solved(cut, 1e-3).value, 1e-60)
    allowed = 0.9 * _LOST * rough
    while True:
        if not cut.is_whole:
            cut = case.refined(time, False, excess, bounds, cut.threshold)
        tolerance = _FINE if cut.chain.size <= _SMALL else _COARSE
        if is_enough(cut):  # More digits than the loss leaves would be wasted.
            tolerance = min(max(tolerance, cut.loss * time / rough / 30), 1e-3)
        pilot = (
            solved(first, tolerance) if cut.chain.size > max(4 * first.chain.size, _SMALL) else None
        )
        found, lost = solved(cut, tolerance, pilot), lost_in(cut)
        if lost <= _LOST * found.value or is_enough(cut):
            break
        rough = max(found.value, 1e-60)
        allowed = cut.loss * time * _LOST * rough / lost / 2

    def gradient() -> Array:
        chain, (flows_adjoint, start_adjoint, by_limit, by_rest) = cut.chain, found.gradient()
        rates_adjoint = sums(chain.rate_index, flows_adjoint * chain.coefficient, len(cut.rates))
        result: Array = np.r_[
            cut.pullback(rates_adjoint, start_adjoint[chain.start]), by_rest, by_limit - by_rest
        ]
        return result

    return OutageEstimate(found.value, found.error + lost, gradient)


def outage_exceeds(case: ProductCase, duration: float) -> OutageEstimate:
    """A run that is lost starts again, and so miscounts about one outage.

    That would bring back a leaf that fails for good, so with such a leaf no state is left out.
    """

    def solved(cut: Truncation) -> OutageEstimate:
        chain = cut.chain
        again = np.where(
            chain.target == chain.size - 1, chain.start[cut.initial.argmax()], chain.target
        )
        chain = attrs.evolve(chain, target=again).where(again != chain.source)
        share, frequency, slopes = longer_outages(chain, cut.rates, cut.initial, cut.down, duration)

        def gradient() -> Array:
            rates_adjoint, initial_adjoint, duration_adjoint = slopes()
            result: Array = np.r_[cut.pullback(rates_adjoint, initial_adjoint), duration_adjoint]
            return result

        return OutageEstimate(share, cut.loss / frequency if frequency else 0.0, gradient)

    def bounds(cut: Truncation) -> tuple[float, float]:
        share, error, _ = solved(cut)
        return max(share - error, 0), min(share + error, 1)

    aim = _LOST_OUTAGES / 4 * case.is_irreducible
    while True:
        found = solved(case.refined(1e9 / case.fastest_rate, False, beside_failures(aim), bounds))
        if not found.error > _LOST_OUTAGES * found.value + 1e-40:
            return found._replace(error=found.error and found.error + _SOLVED * found.value)
        aim *= max(_LOST_OUTAGES * found.value / found.error, 1e-6) / 4
