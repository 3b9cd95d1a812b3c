"""The Laplace transform from which the distribution of the total downtime is found.

It is E[exp(-s·U); the down time reaches its limit], where U is the chain's up time by then.

The chain is followed on the clock of its down time, by implicit steps, while its up time is
discounted at the rate s. With few down states one step is a small matrix, and the steps are
its powers, so that their number hardly counts.
"""

import math
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, mixed
from hiersens.errors import SolveError
from hiersens.markov.outages.question import DowntimeQuestion
from hiersens.markov.phases import highest_frequency
from hiersens.markov.resolvent import Excursions, busiest_state
from hiersens.markov.transient import implicit
from hiersens.markov.transient.implicit import MOST_PHASES, TERMS, WHOLE_STEP, Stepper

DECAY = 32  # An oscillation is gone once it has fallen by so many powers of e.
_MOST_STEPS, _MOST_SQUARED_STEPS = 3000, 1e8
_RADIANS_A_STEP = 0.5  # So short a step keeps an oscillation in sight of its error estimate.


class TransformValue(NamedTuple):
    """The transform, its slope for the limit, and the errors of the steps and of rounding."""

    value: complex
    slope: complex
    error: float
    rounding: float
    steps: int


class Transform:
    """Each value is multiplied by exp(`growth`), a little in each step, lest it underflow."""

    def __init__(self, question: DowntimeQuestion) -> None:
        self._question, self._down = question, np.flatnonzero(question.down)
        chain, flows, start = question[:3]
        self.excursions = Excursions(chain, flows, busiest_state(chain, flows, start))
        up_rate, down_rate = question.uniformisation_rates
        # No outage is shorter than this stand-in for a limit of 0.
        self._limit = max(question.limit, 1e-14 / max(up_rate, down_rate, 1 / question.rest))
        self.steps, self._transitions = implicit.STEPS, 0.0
        count = max(question.up_phases, question.down_phases)
        if count > MOST_PHASES:
            radians = self._limit * highest_frequency(down_rate, DECAY / self._limit, count)
            steps = max(self.steps, math.ceil(radians / _RADIANS_A_STEP))
            if question.down_phases > MOST_PHASES or self._is_squared(steps):
                self.steps = steps
            # Equal phases round alike, so that their errors add up.
            sides = up_rate * question.rest, down_rate * self._limit
            self._transitions = min(sum(sides), count * min(sides))

    def _costs(self, steps: int) -> tuple[float, float]:
        """Return the nanoseconds, roughly, that one value takes step by step, and by squaring."""
        solve, size = 2e4 + 40 * (len(self._question.flows) + self.excursions.size), len(self._down)
        products = (TERMS + math.log2(steps)) * (size**3 / 3 + 3000)
        return (steps * TERMS + 4) * solve, (size + 5) * solve + products

    def _is_squared(self, steps: int) -> bool:
        return bool(np.argmin(self._costs(steps)))

    @property
    def cost(self) -> float:
        """The cost of one value, in nanoseconds."""
        return min(self._costs(self.steps)) + self.excursions.setup_cost

    def _stepper(self, discount: complex, steps: int) -> Stepper:
        return Stepper(self.excursions, self._limit / steps, self._question.down, discount)

    def _small_step(self, stepper: Stepper, weights: Array) -> tuple[Array, list[Array], Array]:
        """Return the solves from each down state and from the up states of the start, which count
        as one more; 1 - Z on those states; and Horner's partial sums of the step."""
        down, size = self._down, self.excursions.size
        starts = [*(np.eye(1, size, state)[0] for state in down.tolist()), self._entry]
        solves = np.array([stepper.resolvent.forward(start) for start in starts])
        factor = np.eye(len(starts), dtype=solves.dtype)
        factor[:, :-1] -= stepper.shift * solves[:, down]
        partial = [weights[-1] * np.eye(len(starts))]
        for weight in weights[-2::-1]:
            partial.append(partial[-1] @ factor + weight * np.eye(len(starts)))
        partial[-1][-1, -1] = 0  # The up states are left at once.
        return solves, partial, factor

    @property
    def _entry(self) -> Array:
        return self._question.start * ~self._question.down

    def _powered(self, matrix: Array, count: int) -> tuple[Array, list[tuple[Array, Array | None]]]:
        """Return the start after `count` steps, and each square with the mass that it moved."""
        mass, squares = np.r_[self._question.start[self._down], 1], []
        for place in range(count.bit_length()):
            matrix = matrix @ matrix if place else matrix
            matrix[abs(matrix) < 1e-150 * abs(matrix).max()] = 0  # Lest it slow down the products.
            squares.append((matrix, mass if count >> place & 1 else None))
            mass = mass @ matrix if count >> place & 1 else mass
        return mass, squares

    def _after(self, stepper: Stepper, weights: Array, mass: Array, solves: Array) -> Array:
        return mixed(weights, stepper.terms(mass, solves)) * self._question.down

    def _term(self, discount: complex, growth: float) -> TransformValue:
        steps, stepper = self.steps, self._stepper(discount, self.steps)
        weights = WHOLE_STEP * (gain := math.exp(growth / steps))
        if self._is_squared(steps):
            _, partial, factor = self._small_step(stepper, weights)
            rows = [self._powered(partial[-1], steps - 1)[0]]
            for _ in range(TERMS):
                rows.append(rows[-1] @ factor)
            terms = gain * np.array(rows)
        else:
            mass = self._question.start
            for _ in range(steps - 1):
                mass = self._after(stepper, weights, mass, stepper.solves(mass))
            terms = gain * stepper.terms(mass, stepper.solves(mass))[:, self._down]
        series = terms.sum(axis=1)
        slope = stepper.shift * implicit.slope_coefficients(implicit.REACH) @ series
        rounding = 2e-16 * (2 * steps + self._transitions) * abs(terms[0]).sum()
        return TransformValue(WHOLE_STEP @ series, slope, steps * abs(series[-1]), rounding, steps)

    def at(
        self, discount: complex, share: float, floor: float = 1e-200, growth: float = 0
    ) -> TransformValue:
        """Shorten the steps, for good, until the error is below `share` of it, or below `floor`."""
        while True:
            with np.errstate(all="ignore"):
                found = self._term(discount, growth)
            if found.error <= max(share * abs(found.value), floor, found.rounding) < math.inf:
                return found
            self.steps += self.steps // 2
            if self.steps > (_MOST_SQUARED_STEPS if self._is_squared(self.steps) else _MOST_STEPS):
                raise SolveError("it is too far in the tail to be computed")

    def adjoints(self, discount: complex, steps: int, growth: float = 0) -> tuple[Array, Array]:
        """Return the derivatives of a value for the flows and for the start."""
        question, stepper = self._question, self._stepper(discount, steps)
        source, target = question.chain.source, question.chain.target
        weights, slope = WHOLE_STEP * math.exp(growth / steps), np.zeros(len(source), complex)
        if self._is_squared(steps):
            solves, solves_adjoint, start_adjoint = self._squared_adjoints(stepper, weights, steps)
            mass_adjoint = np.zeros(question.chain.size, complex)
            for number, adjoint in enumerate(solves_adjoint):
                mass_adjoint[:], mass_adjoint[self._down] = 0, adjoint
                mass_adjoint = stepper.resolvent.backward(mass_adjoint)
                implicit.slope_adder(source, target, solves, slope)(number, mass_adjoint)
            mass_adjoint[self._down] = (
                start_adjoint  # The last solve was that of the start's up states.
            )
            return slope, mass_adjoint
        mass, every = question.start, []
        for _ in range(steps):
            every.append(stepper.solves(mass))
            mass = self._after(stepper, weights, mass, every[-1])
        mass_adjoint = np.ones(question.chain.size, complex)
        for solves in reversed(every):
            adder = implicit.slope_adder(source, target, solves, slope)
            mass_adjoint = stepper.reverse(
                np.outer(weights, mass_adjoint * question.down), None, adder
            )
        return slope, mass_adjoint

    def _squared_adjoints(
        self, stepper: Stepper, weights: Array, steps: int
    ) -> tuple[Array, Array, Array]:
        """Return the solves, their adjoints in the down states, and that of the start there."""
        solves, partial, factor = self._small_step(stepper, weights)
        mass_adjoint, matrix_adjoint = np.ones(len(factor)), np.zeros_like(factor)
        for matrix, mass in reversed(self._powered(partial[-1], steps)[1]):
            matrix_adjoint = matrix_adjoint @ matrix.T + matrix.T @ matrix_adjoint
            if mass is not None:
                matrix_adjoint, mass_adjoint = (
                    matrix_adjoint + np.outer(mass, mass_adjoint),
                    matrix @ mass_adjoint,
                )
        factor_adjoint = np.zeros_like(factor)
        for before in partial[-2::-1]:
            factor_adjoint, matrix_adjoint = (
                factor_adjoint + before.T @ matrix_adjoint,
                matrix_adjoint @ factor.T,
            )
        return solves, -stepper.shift * factor_adjoint[:, :-1], mass_adjoint[:-1]
