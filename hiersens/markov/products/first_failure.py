"""The distribution of the time to first failure of independent components, between two bounds.

Counting the states that were left out as failed gives one bound, and counting them as *sound* (not
yet failed) gives the other. The truncated chain grows until the two agree, relative to the quantity
that is asked for: the unreliability, the reliability or the density.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.markov.chain import RewardFunctional
from hiersens.markov.long_run.limit import long_run
from hiersens.markov.products.moments import AIM, TOLERANCE, for_moments, life_bound, rough_mean
from hiersens.markov.products.regeneration import regeneration
from hiersens.markov.products.settling import SettlingCurve
from hiersens.markov.products.truncation import (
    OutOfReach,
    ProductCase,
    Solved,
    Truncation,
    beside_failures,
)

_NEGLIGIBLE = 1e-50  # A probability of lost runs that are still sound.
_SLICES = 32


def _functionals(cut: Truncation) -> list[RewardFunctional]:
    """Return the reward functionals of the failed, the sound and the lost states."""
    return [cut.functional(states) for states in (cut.down, cut.sound, cut.lost)]


def _still_sound(cut: Truncation, longest: float, time: float, lost: float) -> float:
    """Bound the probability that a run was lost by `time`, and has not failed since.

    If no mean life is above L, Chernoff's bound gives P(T > x·L) ≤ x·exp(1 - x) for x > 1.
    """
    if time < 3 * longest:
        return lost
    if time > 2000 * longest:
        return 0.0
    times = np.linspace(0, time, _SLICES + 1)
    ended, flows = cut.curve([cut.functional(cut.lost), cut.inflow(cut.lost)]).values(times[1:])
    shares = np.diff(ended, prepend=0)
    # Late, they are too small to be found as differences, and the flow is falling.
    shares = np.where(shares > 1e-5 * ended, shares, np.r_[0, flows[:-1]] * times[1])
    lives = np.maximum((time - times[1:]) / longest, 1)
    return min(lost, shares @ (lives * np.exp(1 - lives)))


class _Refinement:
    """A truncation for the times up to a horizon, which can be told to lose less."""

    def __init__(
        self, case: ProductCase, horizon: float, bounds: Callable[[Truncation], tuple[float, float]]
    ) -> None:
        self._case, self._bounds, self._share = case, bounds, AIM
        self.horizon = max(horizon, 1e-100)

    @functools.cached_property
    def cut(self) -> Truncation:
        return self._case.refined(self.horizon, True, beside_failures(self._share), self._bounds)

    @functools.cached_property
    def _longest(self) -> float:
        return life_bound(self._case, self.cut)

    def lessen(self, error: float, allowed: float) -> None:
        cut = self.cut
        self._share = min(self._share, cut.share)
        self._share *= (allowed / error + 1e-7) / 4
        self.cut = self._case.refined(
            self.horizon, True, beside_failures(self._share), self._bounds, cut.threshold
        )

    def survivors(self, time: float, sound: float, lost: float, allowed: float) -> float:
        """Bound the probability of sound lost runs, closely only where that can help."""
        if lost > max(allowed, _NEGLIGIBLE) and sound < 0.1:
            lost = _still_sound(self.cut, self._longest, time, lost)
        return lost if lost > _NEGLIGIBLE else 0.0


def _lost_runs_are_brief(case: ProductCase, mean: float) -> bool:
    """Whether it is plain that no lost run lives much longer than a run from the start."""
    renewal = regeneration(case)
    return renewal.probability >= 0.5 and renewal.wait <= mean


class FailureCurve:
    """P(failed) for each key that is True, and P(sound) for each that is False.

    A `rough` one is to be integrated, so that its bounds need only agree relative to 1 and in their
    moments. `slack` is the error of P(sound), if the limit on states has left it too large.
    """

    def __init__(self, case: ProductCase, keys: Sequence[object], rough: bool) -> None:
        self._case, self._rough, self.slack = case, rough, 0.0
        self._mix = np.array([[1.0, 0, 1] if key else [0, 1.0, 0] for key in keys])
        self._states: _Refinement | None = None
        self._curve: SettlingCurve

    def _curve_of(self, cut: Truncation) -> SettlingCurve:
        return SettlingCurve(cut.curve(_functionals(cut), self._rough))

    def _first_states(self, time: float) -> _Refinement:
        def bounds(cut: Truncation) -> tuple[float, float]:
            failed, _, lost = self._curve_of(cut).values(np.array([time]))[:, 0]
            return failed, failed + lost

        if not self._rough:
            return _Refinement(self._case, time, bounds)
        mean = rough_mean(self._case)  # The curve is wanted as far as it goes.
        states = _Refinement(self._case, max(time, 30 * mean), bounds)
        if self._case.surely_fails and not _lost_runs_are_brief(self._case, mean):
            states.cut = for_moments(self._case, 2)[0]
        return states

    def _refine(self, states: _Refinement, times: Array, found: Array) -> bool:
        """Return whether the truncation had to take more states."""
        failed, sound, lost = found
        states.horizon = max(times.max(), states.horizon)
        if (lost > (allowed := TOLERANCE * (1 + 0 * failed if self._rough else failed))).any():
            worst = np.argmin(np.where(lost > allowed, allowed / np.maximum(lost, 1e-300), 1))
            states.lessen(lost[worst], allowed[worst])
            return True
        if self.slack or (self._rough and self._case.surely_fails):
            return False
        last = times.argmax()
        allowed = 2 * TOLERANCE * sound[last]
        if (error := states.survivors(times[last], sound[last], lost[last], allowed)) > allowed:
            try:
                states.lessen(error, allowed)
            except OutOfReach:
                if self._rough:
                    raise
                self.slack = error  # The unreliability is right all the same.
        return error > allowed and not self.slack

    def values(self, times: Array) -> Array:
        if self._states is None:
            self._states = self._first_states(times.max())
            self._curve = self._curve_of(self._states.cut)
        while self._refine(self._states, times, found := self._curve.values(times)):
            self._curve = self._curve_of(self._states.cut)
        values: Array = self._mix @ found
        return values

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        self.values(times)
        assert self._states is not None
        rates_adjoint, initial_adjoint, times_adjoint = self._curve.adjoints(
            times, self._mix.T @ adjoint
        )
        return self._states.cut.pullback(rates_adjoint, initial_adjoint), times_adjoint


def failure_density(case: ProductCase, times: Array) -> Solved:
    """Return the flow into the failed states at one time. A lost run may be about to fail."""
    fastest = case.highest_hazard

    def bounds(cut: Truncation) -> tuple[float, float]:
        density, lost = cut.curve([cut.inflow(cut.down), cut.functional(cut.lost)]).values(times)[
            :, 0
        ]
        return density, density + fastest * lost

    states = _Refinement(case, times[0], bounds)
    while True:
        cut = states.cut
        curve = cut.curve([cut.inflow(cut.down), *_functionals(cut)[1:]])
        density, sound, lost = curve.values(times)[:, 0]
        allowed = 2 * TOLERANCE * density / fastest if fastest else math.inf
        if (error := states.survivors(times[0], sound, lost, allowed)) <= allowed:
            break
        states.lessen(error, allowed)

    def pullback(adjoint: Array) -> Array:
        rates_adjoint, initial_adjoint, times_adjoint = curve.adjoints(
            times, np.array([[1.0], [0], [0]])
        )
        last = cut.chain.where(cut.down[cut.chain.target])  # Their rates also weigh the reward.
        used = np.unique(last.rate_index)
        if parts := [last.where(last.rate_index == rate) for rate in used]:
            functionals = [RewardFunctional(part.source, part.coefficient) for part in parts]
            rates_adjoint[used] += cut.curve(functionals).values(times)[:, 0]
        input_adjoints: Array = (
            adjoint[0] * np.r_[cut.pullback(rates_adjoint, initial_adjoint), times_adjoint]
        )
        return input_adjoints

    return np.array([density]), pullback


def failure_at_last(case: ProductCase, keys: Sequence[object], size: int) -> Solved:
    """Return the curve at the end of time. `size` is the number of the product's inputs."""
    if case.surely_fails:
        return np.array([float(bool(key)) for key in keys]), lambda _: np.zeros(size)
    cut = case.refined(1.0, True, None, lambda _: (0, 1))
    functionals = [_functionals(cut)[not key] for key in keys]
    values, pullback = long_run(cut.chain, cut.rates[:, None], cut.initial[:, None], functionals)
    return values[:, 0], lambda adjoint: cut.pullback(
        *(x[:, 0] for x in pullback(adjoint[:, None]))
    )
