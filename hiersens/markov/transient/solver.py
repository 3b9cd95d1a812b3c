"""The transient rewards of a batch of chains, each at its own time t or accumulated over (0, t).

The cases of a batch that have the same rates and initial probabilities share one curve.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.transient.curve import TransientCurve
from hiersens.markov.transient.walk import UniformisedChain

_TINY = 1e-30  # A complex step, relative to the size of its input.
_FLAT = 1e-3  # A scaled slope below this has lost digits to the curve's own size.


def transient(
    chain: Chain,
    rates: Array,
    initial: Array,
    times: Array,
    functionals: Sequence[RewardFunctional],
    *,
    accumulated: bool = False,
    discrete: bool = False,
) -> tuple[Array, Callable[[Array], tuple[Array, Array, Array]]]:
    """Return the rewards of the distribution at each time or, if `accumulated`, of the time in each
    state until then; and the pullback to the rates, the initial probabilities and the times.

    If `discrete`, rates are probabilities and times count steps.
    """
    if np.iscomplexobj(times):
        return _stepped(chain, rates, initial, times, functionals, accumulated, discrete)
    cases = np.vstack((rates, initial))
    starts = np.flatnonzero(np.r_[True, (cases[:, 1:] != cases[:, :-1]).any(axis=0)]).tolist()
    grids: dict[bytes, list[Array]] = {}
    for first, end in itertools.pairwise([*starts, len(times)]):
        grids.setdefault(cases[:, first].tobytes(), []).append(np.arange(first, end))

    @functools.lru_cache(maxsize=1)  # Only the last is kept, so that a large batch stays small.
    def curve_at(column: int) -> TransientCurve:
        return curve_of(cases[:, column])

    def curve_of(case: Array) -> TransientCurve:
        walk = UniformisedChain(
            chain, case[: len(rates)], case[len(rates) :], functionals, discrete, accumulated
        )
        return TransientCurve(walk, len(rates))

    values = np.empty((len(functionals), len(times)), rates.dtype)
    groups = [np.concatenate(runs) for runs in grids.values()]
    for columns in groups:
        values[:, columns] = curve_at(columns[0]).values(times[columns])

    def pullback(adjoint: Array) -> tuple[Array, Array, Array]:
        flow = np.zeros((len(cases) + 1, len(times)), rates.dtype)
        for columns in reversed(groups):
            asked, case = columns[adjoint[:, columns].any(axis=0)], cases[:, columns[0]]
            if len(asked) > len(case) + 1 and not np.iscomplexobj(case):
                flow[:-1, asked] = _by_inputs(curve_of, case, times[asked], adjoint[:, asked])
                # Stretching time is the same as raising every rate.
                stretch = case[: len(rates)] @ flow[: len(rates), asked]
                stretch += accumulated * (adjoint[:, asked] * values[:, asked]).sum(axis=0)
                flow[-1, asked] = np.nan if discrete else stretch / np.maximum(times[asked], 1e-300)
                asked = asked[times[asked] == 0]
            for column in asked[:, None]:
                own = curve_at(columns[0]).adjoints(times[column], adjoint[:, column])
                flow[:, column[0]] = np.concatenate(own)
            if not (accumulated or discrete):
                rise = abs(flow[-1, columns] * times[columns])
                flat = columns[rise < _FLAT * abs(adjoint * values)[:, columns].sum(axis=0)]
                if (
                    len(flat)
                    and (
                        slopes := _by_flows(chain, case, times[flat], functionals, adjoint[:, flat])
                    )
                    is not None
                ):
                    flow[-1, flat] = slopes
        return flow[: len(rates)], flow[len(rates) : -1], flow[-1]

    return values, pullback


def _by_inputs(
    curve_of: Callable[[Array], TransientCurve], case: Array, times: Array, adjoint: Array
) -> Array:
    """With more times than inputs, a complex step for each input serves the whole grid."""
    steps = _TINY * np.where(case > 0, case, 1 / max(times.max(), 1e-100))
    moved = (case + 1j * step * unit for step, unit in zip(steps, np.eye(len(case)), strict=True))
    derivatives: Array = (
        np.array([(adjoint * curve_of(x).values(times).imag).sum(axis=0) for x in moved])
        / steps[:, None]
    )
    return derivatives


def _by_flows(
    chain: Chain, case: Array, times: Array, functionals: Sequence[RewardFunctional], adjoint: Array
) -> Array | None:
    """Return the slopes of Σ adjoint · rewards as flows, or None unless each only rises or only
    falls.

    The slope of a curve that is flat and large would otherwise be a difference of its values.
    """
    rates, initial = np.split(case, [-len(chain.start)])
    flows, signs = list[RewardFunctional](), []
    for row in (rows := np.flatnonzero(adjoint.any(axis=1)).tolist()):
        reward_rate = np.bincount(functionals[row].states, functionals[row].weights, chain.size)
        rises = (reward_rate[chain.target] - reward_rate[chain.source]) * chain.coefficient
        rises *= rates.real[chain.rate_index]
        if np.iscomplexobj(case) or rises.min(initial=0) < 0 < rises.max(initial=0):
            return None
        flows.append(RewardFunctional(chain.source[rises != 0], abs(rises[rises != 0])))
        signs.append(np.sign(rises.sum()))
    curve = TransientCurve(UniformisedChain(chain, rates, initial, flows, False, False), len(rates))
    slopes: Array = signs @ (adjoint[rows] * curve.values(times))
    return slopes


def _stepped(
    chain: Chain,
    rates: Array,
    initial: Array,
    times: Array,
    functionals: Sequence[RewardFunctional],
    accumulated: bool,
    discrete: bool,
) -> tuple[Array, Callable[[Array], tuple[Array, Array, Array]]]:
    """A complex step in time is one in every rate. A time of 0 is taken just after it."""
    moved = times.imag != 0
    real = np.where(
        moved & (times.real == 0), 1e-20 / max(rates.real.max(initial=0), 1e-100), times.real
    )
    stretch = 1 + 1j * np.divide(times.imag, real, out=np.zeros_like(real), where=moved) * (
        not discrete
    )
    gain = stretch if accumulated else 1
    values, inner = transient(
        chain,
        rates * stretch,
        initial,
        real,
        functionals,
        accumulated=accumulated,
        discrete=discrete,
    )

    def pullback(adjoint: Array) -> tuple[Array, Array, Array]:
        rates_adjoint, initial_adjoint, times_adjoint = inner(adjoint * gain)
        return rates_adjoint * stretch, initial_adjoint, times_adjoint / stretch

    return values * gain, pullback
