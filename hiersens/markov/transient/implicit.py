"""Transients of large stiff chains, by implicit steps whose length doubles as time goes on.

With Z = σ·(σ - Q)⁻¹, exp(Q·τ) = Σ c_j(σ·τ)·(1 - Z)^j, where c_j are differences of Laguerre
polynomials. A step takes the first terms, each of which is one linear solve. Its length h makes
σ·h a root of the last polynomial, so that the step wipes out whatever is much faster than itself.

Every step is a function of Q, so the errors of all steps commute. The error of a reward after n
steps is therefore n times the reward of the first term that the latest step leaves out. That fails
for a slowly fading oscillation that is much faster than the step, since the earlier steps have
wiped it out. So the method needs a chain with few phases in a row.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import laguerre

from hiersens import progress
from hiersens.arrays import Array, mixed
from hiersens.errors import SolveError
from hiersens.jit import Kernel
from hiersens.markov.resolvent import Excursions, Resolvent, busiest_state
from hiersens.markov.transient.walk import TransientMethod, UniformisedChain

TERMS = 14
STEPS = 8  # The fewest before the first time asked. Any decay is then right to 5e-11.
TOLERANCE = 5e-9
MOST_PHASES = 18  # Up to so many, no error above 2e-8 escapes the estimate.
FEWEST_CYCLES = 30  # A transition that could not fire so often in the time is no phase of a cycle.
# σ·h. Of the roots, the third gives the least error.
REACH = float(laguerre.lagroots(np.eye(TERMS + 1)[TERMS])[2])
_SERIES = np.eye(TERMS + 1) - np.eye(TERMS + 1, k=1)  # Column j is c_j, as a Laguerre series.
_KEPT_VALUES = 20_000_000  # Of the solves that the sweep back would otherwise repeat.


def coefficients(reach: Array | float) -> Array:
    """Return c_j(σ·τ), with a row for each j."""
    return laguerre.lagval(reach, _SERIES)


def slope_coefficients(reach: Array | float) -> Array:
    return laguerre.lagval(reach, laguerre.lagder(_SERIES))


WHOLE_STEP = coefficients(REACH)


@Kernel
def _add_slopes(
    source: Array, target: Array, mass: Array, mass_adjoint: Array, slope: Array
) -> None:
    for e in range(len(slope)):
        slope[e] += mass[source[e]] * (mass_adjoint[target[e]] - mass_adjoint[source[e]])


@_add_slopes.interpreted_as
def _add_slopes_by_arrays(
    source: Array, target: Array, mass: Array, mass_adjoint: Array, slope: Array
) -> None:
    slope += mass[source] * (mass_adjoint[target] - mass_adjoint[source])


class Stepper:
    """Steps of one length. `clock` flags the states in which their time passes: by default all.

    The others are passed through at once, and killed meanwhile at the rate `discount`.
    """

    def __init__(
        self,
        excursions: Excursions,
        length: float,
        clock: Array | None = None,
        discount: complex = 0,
    ) -> None:
        self.length, self.shift = length, REACH / length
        self._clock = np.ones(excursions.size, bool) if clock is None else clock
        self.resolvent = Resolvent(excursions, np.where(self._clock, self.shift, discount))
        # A complex step is too small to be seen beside a scale.
        self._is_real = not np.iscomplexobj(excursions.flows)

    def solves(self, mass: Array) -> Array:
        """Return the solve of each term."""
        found, scale = [], None
        for _ in range(TERMS):
            found.append(solved := self.resolvent.forward(mass, scale))
            scale = abs(solved) if scale is None and self._is_real else scale
            mass = mass - self.shift * self._clock * solved
        return np.array(found)

    def terms(self, mass: Array, solves: Array) -> Array:
        terms = [mass]
        for solved in solves:
            terms.append(terms[-1] - self.shift * self._clock * solved)
        return np.array(terms)

    def reverse(
        self, terms_adjoint: Array, solves_adjoint: Array | None, each: Callable[[int, Array], None]
    ) -> Array:
        """Return the adjoint of the mass. `each` is given every solve's number and its adjoint."""
        mass_adjoint: Array = terms_adjoint[-1]
        for term in reversed(range(TERMS)):
            adjoint = -self.shift * self._clock * mass_adjoint
            solved = self.resolvent.backward(
                adjoint if solves_adjoint is None else adjoint + solves_adjoint[term]
            )
            each(term, solved)
            mass_adjoint = mass_adjoint + solved + terms_adjoint[term]
        return mass_adjoint


def slope_adder(
    source: Array, target: Array, solves: Array, slope: Array
) -> Callable[[int, Array], None]:
    """Return what adds to `slope` the derivative of one solve for each transition's rate."""
    return lambda term, mass_adjoint: _add_slopes.sized(len(slope) / 100)(
        source, target, solves[term], mass_adjoint, slope
    )


class _ImplicitStep(NamedTuple):
    start: float
    stepper: Stepper
    mass: Array
    solves: Array | None
    series: Array  # By reward, what c_j multiplies.
    error: Array


class Implicit(TransientMethod):
    """`floor` is the error that a reward may have however small it is. The method gives up with a
    SolveError rather than take more than `budget` passes over the transitions."""

    def __init__(
        self, walk: UniformisedChain, floor: Array | float, budget: float, steps: int = STEPS
    ) -> None:
        super().__init__(walk)
        self._floor, self._budget, self._count = floor, budget, steps
        self._first, self._steps = math.inf, list[_ImplicitStep]()
        self._mass, self._earned = walk.start, np.zeros(len(walk.functionals))

    @functools.cached_property
    def _excursions(self) -> Excursions:
        walk = self.walk
        return Excursions(
            walk.chain, walk.flows, busiest_state(walk.chain, walk.flows, walk.start), self._budget
        )

    def _restart(self, first: float) -> None:
        self._first, self._steps = first, []
        self._mass, self._earned = self.walk.start, np.zeros(len(self.walk.functionals))

    def _end(self) -> float:
        return self._steps[-1].start + self._steps[-1].stepper.length if self._steps else 0.0

    def _advance(self) -> None:
        walk, number = self.walk, len(self._steps)
        length = self._first / self._count * 2 ** max(number // self._count - 1, 0)
        stepper = self._steps[-1].stepper if number else None
        if stepper is None or stepper.length != length:
            stepper = Stepper(self._excursions, length)
        solves = stepper.solves(self._mass)
        terms = stepper.terms(self._mass, solves)
        if walk.accumulated:  # The integral of a step is (r(Q) - 1)/Q, and (1 - Z)/Q is -Z/σ.
            series = np.vstack((self._earned, -walk.rewards_of(solves)))
        else:
            series = walk.rewards_of(terms)
        error = self._count * abs(series[-1].real)
        kept = solves if number * solves.size <= _KEPT_VALUES else None
        self._steps.append(_ImplicitStep(self._end(), stepper, self._mass, kept, series, error))
        self._mass, self._earned = mixed(WHOLE_STEP, terms), WHOLE_STEP @ series
        self._excursions.spend(TERMS)
        if not abs(self._mass.sum() - walk.start.sum()) <= 1e-7:
            raise SolveError("its implicit steps lost their accuracy to rounding")

    def reach(self, first: float) -> None:
        """Make the steps short enough for the times from `first` on."""
        if first < self._first:
            self._restart(first)

    def _placed(self, times: Array) -> tuple[Array, Array]:
        """Return the step that each time lies in, and σ·τ for the time τ since that step began."""
        self.reach(float(times[0]))
        while self._end() < times[-1] * (1 - 1e-14):
            progress.advance("stepping through time", self._end(), times[-1])
            self._advance()
        starts, shifts = np.array([(step.start, step.stepper.shift) for step in self._steps]).T
        place = np.searchsorted(starts, times * (1 - 1e-14)) - 1
        return place, shifts[place] * (times - starts[place])

    def _summed(self, place: Array, weights: Array) -> Array:
        total: Array = np.einsum(
            "jt,tjk->kt", weights, np.array([s.series for s in self._steps])[place]
        )
        return total

    def values(self, times: Array) -> Array:
        while True:
            place, reach = self._placed(times)
            found = self._summed(place, coefficients(reach))
            errors = np.array([step.error for step in self._steps])[place].T
            if (errors <= TOLERANCE * found.real + self._floor).all():
                return np.where(found.real < 0, 0, found)
            self._count *= 2
            self._restart(self._first)

    def slopes(self, times: Array) -> Array:
        place, reach = self._placed(times)
        shifts = np.array([step.stepper.shift for step in self._steps])[place]
        total: Array = shifts * self._summed(place, slope_coefficients(reach))
        return total

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        walk, (place, reach) = self.walk, self._placed(times)
        weights = coefficients(reach)
        self._excursions.budget = math.inf  # The reverse pass costs as much as the forward one.
        mass_adjoint, slope = np.zeros_like(walk.self_loop), np.zeros_like(walk.flows)
        earned_adjoint = np.zeros(len(adjoint), adjoint.dtype)
        for number in range(place[-1], -1, -1):
            progress.advance("stepping back through time", place[-1] - number, place[-1] + 1)
            step, own = self._steps[number], place == number
            series_adjoint = weights[:, own] @ adjoint[:, own].T + np.outer(
                WHOLE_STEP, earned_adjoint
            )
            terms_adjoint, solves_adjoint = np.outer(WHOLE_STEP, mass_adjoint), None
            if walk.accumulated:
                earned_adjoint, solves_adjoint = (
                    series_adjoint[0],
                    -walk.mass_adjoint(series_adjoint[1:]),
                )
            else:
                terms_adjoint += walk.mass_adjoint(series_adjoint)
            solves = step.stepper.solves(step.mass) if step.solves is None else step.solves
            adder = slope_adder(walk.chain.source, walk.chain.target, solves, slope)
            mass_adjoint = step.stepper.reverse(terms_adjoint, solves_adjoint, adder)
        return slope, mass_adjoint
