"""The exponential tail of a reliability curve.

A chain that keeps returning to its first state soon fails at a constant hazard rate. From then on
its curve is exponential, and is extrapolated from its values at two earlier times.
"""

import functools
from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.resolvent import Excursions, Resolvent
from hiersens.markov.transient.curve import TransientCurve

_RETURNS = 25  # It is looked at after so many times the longest mean time to come back.
_AGREEMENT = 1e-10  # Of the hazards over two spans in a row.
_LEAST_RISE = 1e-4  # Of a curve over a span. A smaller difference lacks the digits for that.


def _longest_return(curve: TransientCurve) -> float:
    """Return the most, over all states, of the mean time until it is in the first or has ended."""
    walk, chain = curve.walk, curve.walk.chain
    root = int(walk.start.argmax())
    away = chain.source != root
    excursions, patience = (
        Excursions(chain.where(away), walk.flows[away], root),
        1e-9 * walk.uniformisation_rate,
    )
    times = Resolvent(excursions, np.full(chain.size, patience)).backward(
        1.0 * (excursions.leaving > 0)
    )
    return float(times.max()) if times.max() * patience < 1e-3 else np.inf


def _extended(
    functionals: Array, spans: Array
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """From the rewards one span apart, return them so many `spans` later, and the pullback.

    What ends from then on is shared between failed and lost as it was in that span.
    """
    before, last = functionals
    ended = (last - before) * [1, 0, 1]
    hazard = -np.log1p(-ended.sum() / before[1])
    left, gone = np.exp(-hazard * spans), -np.expm1(-hazard * spans)
    shares = ended / ended.sum() - [0, 1, 0]
    found = last[:, None] + last[1] * np.outer(shares, gone)
    found[1] = last[1] * left

    def pullback(adjoint: Array) -> tuple[Array, Array]:
        exposure_adjoint, shares_adjoint = (
            last[1] * (shares @ adjoint) * left,
            last[1] * (adjoint @ gone),
        )
        share_adjoint = exposure_adjoint @ spans * np.exp(hazard) / before[1]
        ended_adjoint = (
            shares_adjoint - shares_adjoint[::2] @ shares[::2]
        ) / ended.sum() + share_adjoint
        ended_adjoint[1] = 0
        before_adjoint, last_adjoint = -ended_adjoint, adjoint.sum(axis=1) + ended_adjoint
        before_adjoint[1] = -share_adjoint * ended.sum() / before[1]
        last_adjoint[1] = adjoint[1] @ left + shares[::2] @ adjoint[::2] @ gone
        return np.c_[before_adjoint, last_adjoint], exposure_adjoint * hazard

    return found, pullback


class SettlingCurve:
    """The rewards of `curve` are of the failed, the sound and the lost states."""

    def __init__(self, curve: TransientCurve) -> None:
        self._curve = curve

    @functools.cached_property
    def _span(self) -> float:
        return (
            max(_RETURNS * _longest_return(self._curve), 1 / self._curve.walk.uniformisation_rate)
            / 2
        )

    @functools.cached_property
    def _settled(self) -> Array | None:
        """The rewards after three and after four spans, if the hazard is constant by then."""
        functionals = self._curve.values(self._span * np.array([2.0, 3, 4]))
        if functionals[1, 2] < 0.1:  # It ends about as soon as it settles.
            return None
        ended = functionals[0] + functionals[2]
        if ended[2] - ended[1] < _LEAST_RISE * ended[2]:
            return None
        first, second = np.diff(ended) / functionals[1, :2]
        return functionals[:, 1:].T if abs(first - second) < _AGREEMENT * second else None

    def _late(self, times: Array) -> Array:
        late = times > 4 * self._span
        return late & (late.any() and self._settled is not None)

    def values(self, times: Array) -> Array:
        late, found = self._late(times), np.empty((3, len(times)))
        if not late.all():
            found[:, ~late] = self._curve.values(times[~late])
        if late.any() and self._settled is not None:
            found[:, late] = _extended(self._settled, times[late] / self._span - 4)[0]
        return found

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array, Array]:
        late = self._late(times)
        if not late.any() or self._settled is None:
            return self._curve.adjoints(times, adjoint)
        seeds, spans_adjoint = _extended(self._settled, times[late] / self._span - 4)[1](
            adjoint[:, late]
        )
        rates_adjoint, initial_adjoint, early_adjoint = self._curve.adjoints(
            np.r_[times[~late], 3 * self._span, 4 * self._span], np.c_[adjoint[:, ~late], seeds]
        )
        times_adjoint = np.empty(len(times))
        times_adjoint[~late], times_adjoint[late] = early_adjoint[:-2], spans_adjoint / self._span
        return rates_adjoint, initial_adjoint, times_adjoint
