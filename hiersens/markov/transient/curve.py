"""The reward functionals of one chain as functions of time, each by the method that costs least.

The cost depends on Λ·t, the expected number of steps of uniformisation. Early times take
uniformisation. Later ones take squaring if the chain is small, and otherwise implicit steps, or a
contour integral if the chain has many phases in a row.
"""

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hiersens.arrays import Array, sums
from hiersens.errors import LimitError, SolveError
from hiersens.markov.phases import phases
from hiersens.markov.transient.implicit import FEWEST_CYCLES, MOST_PHASES, STEPS, Implicit
from hiersens.markov.transient.squaring import Squaring
from hiersens.markov.transient.uniformisation import Uniformisation
from hiersens.markov.transient.walk import TransientMethod, UniformisedChain

if TYPE_CHECKING:
    from hiersens.markov.transient.contour import Contour

_SQUARED_FIRST = 300  # States. Up to so many, squaring is cheaper than implicit steps,
_SQUARED_AT_MOST = 2000  # and up to so many it stands in for them.
_IMPLICIT_FROM = 2500  # The steps of uniformisation that cost as much as implicit ones.
_CONTOUR_FROM = 30_000  # Likewise as much as a contour integral.
_SPAN = 16.0  # The ratio of the times that one contour serves.
_MAX_WORK = 1e11  # Transitions stepped: a few minutes.
_STEP_OVERHEAD = 5000  # The fixed cost of a step, in transitions.
_FLOOR = 1e-60  # Where only implicit steps will do, a reward may have this error.


def _span_of(steps: Any) -> Any:
    """Number the spans of time, from 0 for the one in which implicit steps begin."""
    return np.floor(np.log(np.maximum(steps, 1) / _IMPLICIT_FROM) / np.log(_SPAN))


class TransientCurve:
    """A `rough` curve is to be integrated, so its far tail needs no relative accuracy."""

    def __init__(self, walk: UniformisedChain, rates: int, rough: bool = False) -> None:
        self.walk, self._rates, self._rough = walk, rates, rough
        self._stepped = Uniformisation(walk)
        self._implicit, self._phases = dict[float | None, Implicit](), dict[float, float]()
        self._contours: dict[tuple[float, float], Contour] = {}
        self._step_cost = len(walk.jump) + walk.chain.size + _STEP_OVERHEAD
        self._takes_solves = walk.chain.size > _SQUARED_FIRST and not walk.discrete

    @functools.cached_property
    def _squared(self) -> Squaring:
        return Squaring(self.walk)

    def _squaring_cost(self, steps: Array | float) -> Array:
        """In steps of uniformisation. Squaring needs more base intervals than a path has states."""
        size = self.walk.chain.size
        cost = (24 + np.log2(1 + steps)) * (size**3 / 30 + _STEP_OVERHEAD) / self._step_cost
        return np.where((size <= _SQUARED_AT_MOST) & (steps > size), cost, np.inf)

    def _is_affordable(self, steps: float) -> bool:
        return self.walk.chain.size <= _SQUARED_AT_MOST or steps * self._step_cost <= _MAX_WORK

    def _too_stiff(self, time: float, cause: str) -> LimitError:
        return LimitError(
            f"a chain of {self.walk.chain.size:,} states needs "
            f"{self.walk.uniformisation_rate * time:.1e} steps "
            f"to reach t = {time:g}{cause}; ask for the long run, make its fastest rules "
            f"immediate, or reduce it to {_SQUARED_AT_MOST:,} states, where stiffness costs nothing"
        )

    def _phases_until(self, time: float) -> float:
        walk, span = self.walk, _span_of(self.walk.uniformisation_rate * time)
        if span not in self._phases:
            slowest = (
                FEWEST_CYCLES * walk.uniformisation_rate / _IMPLICIT_FROM / _SPAN ** (span + 1)
            )
            self._phases[span] = phases(walk.chain, walk.flows, walk.start, slowest)
        return self._phases[span]

    def _floor(self, steps: float) -> Array | float:
        """Return the error that a reward may have, however small it is."""
        if (
            self._rough
        ):  # Relative to the most that it has been, in the steps before the implicit ones.
            early = np.geomspace(1, _IMPLICIT_FROM, 12) / self.walk.uniformisation_rate
            floor: Array = 2e-10 * self._stepped.values(early).real.max(axis=1, keepdims=True)
            return floor
        return 0.0 if self._is_affordable(steps) else _FLOOR

    def _budget(self, steps: float) -> float:
        """Return the passes over the transitions after which another method is better."""
        if self._rough or not self._is_affordable(steps):
            return _MAX_WORK / 2 / self._step_cost
        return min(steps, float(self._squaring_cost(steps)))

    def _by_implicit_steps(self, times: Array, span: float | None = None) -> TransientMethod:
        """Steps that were checked for one `span` of time serve no other."""
        if span not in self._implicit:
            steps, count = self.walk.uniformisation_rate * times[-1], STEPS + 2 * (not self._rough)
            self._implicit[span] = Implicit(
                self.walk, self._floor(steps), self._budget(steps), count
            )
        if self._rough:  # Start early enough for every later call.
            self._implicit[span].reach(_IMPLICIT_FROM / self.walk.uniformisation_rate * (1 - 1e-9))
        self._implicit[span].values(times)
        return self._implicit[span]

    def _by_contour(self, times: Array) -> TransientMethod | None:
        """The times lie in one span. Where nothing oscillates, implicit steps follow a tail."""
        from hiersens.markov.transient.contour import Contour

        steps, ends = self.walk.uniformisation_rate * times[-1], (times[0], times[-1])
        if steps < _CONTOUR_FROM:
            return None
        if self._rough:
            first = _IMPLICIT_FROM * _SPAN ** _span_of(steps) / self.walk.uniformisation_rate
            ends = (first, _SPAN * first)
        if ends not in self._contours:
            count = self._phases_until(times[-1])
            self._contours[ends] = Contour(self.walk, *ends, count, self._budget(steps))
        if self._contours[ends].is_right(times, self._floor(steps)):
            return self._contours[ends]
        if self._contours[ends].oscillates(times[0]):
            raise SolveError("it is nearly periodic, with a result far below its mean over a cycle")
        return self._by_implicit_steps(times, _span_of(steps))

    def _by_solves(self, times: Array) -> tuple[TransientMethod | None, int]:
        """Return a method that solves linear equations, if one will do, and its first time."""
        steps = self.walk.uniformisation_rate * times
        try:  # Only running shows whether the solves reach their accuracy within the budget.
            if self._phases_until(times[-1]) > MOST_PHASES:
                first = int(np.searchsorted(_span_of(steps), _span_of(steps[-1])))
                return self._by_contour(times[first:]), first
            first = int(np.searchsorted(steps, _IMPLICIT_FROM))
            return self._by_implicit_steps(times[first:]), first
        except SolveError as error:
            if not self._is_affordable(steps[-1]):
                raise self._too_stiff(times[-1], f", and {error.message}") from None
            self._takes_solves = False
            return None, 0

    def _methods(self, times: Array) -> Iterator[tuple[TransientMethod, slice]]:
        """Share out rising times, the last first. Uniformisation takes the early ones."""
        steps, end = self.walk.uniformisation_rate * times, len(times)
        if steps[-1] > 1e300:
            raise LimitError("rate × time is beyond 1e300; ask for the long run instead")
        while end and self._takes_solves and steps[end - 1] >= _IMPLICIT_FROM:
            method, first = self._by_solves(times[:end])
            if method is None:
                break
            yield method, slice(first, end)
            end = first
        if end and not self._is_affordable(steps[end - 1]):
            raise self._too_stiff(times[end - 1], "")
        first = int(np.searchsorted(steps[:end] > self._squaring_cost(steps[:end]), True))
        if first < end:
            yield self._squared, slice(first, end)
        if first:
            yield self._stepped, slice(first)

    def values(self, times: Array) -> Array:
        grid, place = np.unique(times, return_inverse=True)
        return np.hstack([m.values(grid[run]) for m, run in self._methods(grid)][::-1])[:, place]

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array, Array]:
        """Return the derivatives of Σ adjoint · values for the rates, the start and each time."""
        walk = self.walk
        chain = self.walk.chain
        grid, place = np.unique(times, return_inverse=True)
        pooled = np.array([sums(place, row, len(grid)) for row in adjoint])
        methods = list(self._methods(grid))
        parts = [method.adjoints(grid[run], pooled[:, run]) for method, run in methods]
        slope, mass_adjoint = (np.sum(side, axis=0) for side in zip(*parts, strict=True))
        if walk.discrete:
            times_adjoint = np.full(len(times), np.nan)
        elif len(times) == 1 and times[0]:  # Stretching time is the same as raising every rate.
            times_adjoint = (
                slope @ walk.flows + walk.accumulated * (walk.start @ mass_adjoint)
            ) / times
        else:
            slopes = np.hstack([method.slopes(grid[run]) for method, run in methods][::-1])
            times_adjoint = (adjoint * slopes[:, place]).sum(axis=0)
        return (
            sums(chain.rate_index, slope * chain.coefficient, self._rates),
            mass_adjoint[chain.start],
            times_adjoint,
        )
