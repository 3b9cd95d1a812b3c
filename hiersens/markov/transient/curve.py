"""The tallies of one chain as functions of time. Each time takes the method that costs least."""

import functools
from collections.abc import Iterator

import numpy as np

from hiersens.arrays import Array, sums
from hiersens.errors import LimitError, SolveError
from hiersens.markov.transient.implicit import STEPS, Implicit
from hiersens.markov.transient.squaring import Squaring
from hiersens.markov.transient.uniformisation import Uniformisation
from hiersens.markov.transient.walk import Method, Walk

_SQUARED_FIRST = 300  # States. Up to so many, squaring is cheaper than implicit steps,
_SQUARED_AT_MOST = 2000  # and up to so many it stands in for them.
_IMPLICIT_FROM = 2500  # The steps of uniformisation that cost as much as implicit ones.
_MAX_WORK = 1e11  # Transitions stepped: a few minutes.
_STEP_OVERHEAD = 5000  # The fixed cost of a step, in transitions.
_FLOOR = 1e-40  # Where only implicit steps will do, a tally below this has no relative accuracy.


class Curve:
    """A `rough` curve is to be integrated, so its far tail needs no relative accuracy."""

    def __init__(self, walk: Walk, rates: int, rough: bool = False) -> None:
        self.walk, self._rates, self._rough = walk, rates, rough
        self._stepped = Uniformisation(walk)
        self._implicit: Implicit | None = None
        self._step_cost = len(walk.jump) + walk.chain.size + _STEP_OVERHEAD
        self._takes_implicit = walk.chain.size > _SQUARED_FIRST and not walk.discrete

    @functools.cached_property
    def _squared(self) -> Squaring:
        return Squaring(self.walk)

    def _is_squared(self, steps: Array) -> Array:
        size = self.walk.chain.size
        squaring = (24 + np.log2(1 + steps)) * (size**3 / 30 + _STEP_OVERHEAD)
        # Squaring also needs more base intervals than a path has states.
        return (size <= _SQUARED_AT_MOST) & (steps > size) & (steps * self._step_cost > squaring)

    def _is_affordable(self, steps: float) -> bool:
        return self.walk.chain.size <= _SQUARED_AT_MOST or steps * self._step_cost <= _MAX_WORK

    def _too_stiff(self, time: float, cause: str) -> LimitError:
        return LimitError(
            f"a chain of {self.walk.chain.size:,} states needs {self.walk.pace * time:.1e} steps "
            f"to reach t = {time:g}{cause}; ask for the long run, make its fastest rules "
            f"immediate, or reduce it to {_SQUARED_AT_MOST:,} states, where stiffness costs nothing"
        )

    def _by_implicit_steps(self, times: Array) -> Method | None:
        """Return the implicit method, once it has reached these times, or None if it cannot."""
        steps = self.walk.pace * times[-1]
        if self._implicit is None:
            affordable = self._is_affordable(steps) and not self._rough
            small = 2e-10 if self._rough else 0.0 if affordable else _FLOOR
            floor = small * (self._peak(times) if self._rough else 1)
            budget = min(steps, 1e5) if affordable else _MAX_WORK / 2 / self._step_cost
            self._implicit = Implicit(self.walk, floor, budget, STEPS + 2 * (not self._rough))
        try:
            if self._rough:  # Start early enough for every later call.
                self._implicit.reach(_IMPLICIT_FROM / self.walk.pace * (1 - 1e-9))
            self._implicit.values(times)
        except SolveError as error:
            if not self._is_affordable(steps):
                raise self._too_stiff(times[-1], f", and {error.message}") from None
            self._takes_implicit, self._implicit = False, None
        return self._implicit

    def _peak(self, times: Array) -> Array:
        """Return the most that each tally has been, in the steps before the implicit ones."""
        early = np.geomspace(1, _IMPLICIT_FROM, 12) / self.walk.pace
        return self._stepped.values(early).real.max(axis=1, keepdims=True)

    def _methods(self, times: Array) -> Iterator[tuple[Method, slice]]:
        """Share out rising times. Uniformisation takes the early ones."""
        steps, method = self.walk.pace * times, None
        if steps[-1] > 1e300:
            raise LimitError("rate × time is beyond 1e300; ask for the long run instead")
        first = int(np.searchsorted(steps, _IMPLICIT_FROM))
        if self._takes_implicit and first < len(times):
            method = self._by_implicit_steps(times[first:])
        if method is None:
            if not self._is_affordable(steps[-1]):
                raise self._too_stiff(times[-1], "")
            first = int(np.searchsorted(self._is_squared(steps), True))
            method = self._squared if first < len(times) else None
        if method is not None:
            yield method, slice(first, None)
        if first:
            yield self._stepped, slice(first)

    def values(self, times: Array) -> Array:
        grid, place = np.unique(times, return_inverse=True)
        return np.hstack([m.values(grid[run]) for m, run in self._methods(grid)][::-1])[:, place]

    def adjoints(self, times: Array, bar: Array) -> tuple[Array, Array, Array]:
        """Return the derivatives of Σ bar · values for the rates, the start and each time."""
        walk = self.walk
        chain = self.walk.chain
        grid, place = np.unique(times, return_inverse=True)
        pooled = np.array([sums(place, row, len(grid)) for row in bar])
        methods = list(self._methods(grid))
        parts = [method.adjoints(grid[run], pooled[:, run]) for method, run in methods]
        slope, worth = (np.sum(side, axis=0) for side in zip(*parts, strict=True))
        if walk.discrete:
            times_bar = np.full(len(times), np.nan)
        elif len(times) == 1 and times[0]:  # Stretching time is the same as raising every rate.
            times_bar = (slope @ walk.flows + walk.accumulated * (walk.start @ worth)) / times
        else:
            slopes = np.hstack([method.slopes(grid[run]) for method, run in methods][::-1])
            times_bar = (bar * slopes[:, place]).sum(axis=0)
        return (
            sums(chain.rate_index, slope * chain.coefficient, self._rates),
            worth[chain.start],
            times_bar,
        )
