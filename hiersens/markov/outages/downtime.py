"""The probability that a chain is down for more than x of the time (0, t).

That happens if, once it has been down for x in all, it has been up for less than u = t - x. So it
is followed on the clock of its down time, by implicit steps, while its up time is discounted at a
rate s. What is left at x is the Laplace transform in u, which a Padé rule inverts
if outages are rare, and else Euler's series.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, mixed, sums
from hiersens.errors import SolveError
from hiersens.markov.chain import Chain
from hiersens.markov.resolvent import Excursions, busiest_state
from hiersens.markov.transient import implicit
from hiersens.markov.transient.implicit import WHOLE_STEP, Stepper

_PADE_REACHES = 1e-8  # Its weights are large, and magnify rounding to about this.
_BRIEF = 100  # A state whose mean stay goes so often into the time up hardly bends its curve.
_AVERAGED = 22  # The last partial sums of Euler's series that are averaged.
_FIRST_TERMS, _MOST_TERMS, _MOST_STEPS = 8, 2000, 1000


def _weights(count: int) -> Array:
    """Return those of `count` terms: alternating, and fading by the tail of a binomial."""
    binomial = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED
    fading = np.r_[0.5, np.ones(count - _AVERAGED - 1), np.cumsum(binomial[::-1])[-2::-1]]
    return fading * (-1.0) ** np.arange(count)


def _pade(count: int) -> tuple[Array, Array]:
    """Return the points z above the axis and the weights w, for f(1) = Re Σ w·F(z).

    They are the poles of the Padé approximant of exp that falls as 1/z⁴. So the rule is exact for
    a polynomial of the degree 2·count - 4, and blind to whatever has long died away.
    """
    order = 2 * count - 4
    below = [
        math.comb(count, k) * math.factorial(order - k) * (-1.0) ** k for k in range(count + 1)
    ]
    poles, powers = np.roots(below[::-1]), np.arange(-3, count - 3)
    moments = [1 / math.factorial(k) if k >= 0 else 0 for k in powers]
    weights = np.linalg.solve(poles ** -(powers[:, None] + 1.0), moments)
    return poles[poles.imag > 0], 2 * weights[poles.imag > 0]


class _Transform(NamedTuple):
    """E[exp(-s·U); the down time reaches x], for the up time U by then. The slope is for x."""

    value: complex
    slope: complex
    error: float


class Downtime:
    """`value` is right to `error`, which is about `tolerance` of it.

    A `pilot` is the solve of a smaller chain of the same model, on which the rules were compared.
    """

    def __init__(
        self,
        chain: Chain,
        rates: Array,
        initial: Array,
        down: Array,
        time: float,
        limit: float,
        tolerance: float,
        pilot: "Downtime | None" = None,
    ) -> None:
        self._chain, self._rates, self._down = chain, len(rates), down
        flows = chain.coefficient * rates[chain.rate_index]
        self._start = sums(chain.start, initial, chain.size)
        self._excursions = Excursions(chain, flows, busiest_state(chain, flows, self._start))
        # No outage is shorter than this stand-in for a limit of 0.
        self._limit = max(limit, 1e-14 / max(self._excursions.leaving.max(), 1 / time))
        self._up, self._tolerance, self.steps = time - limit, tolerance, implicit.STEPS
        # The rule that gave the value: its discounts, the factor on each, and the transform there.
        self._rule: tuple[Array, Array, Sequence[_Transform]]
        quick = self._as_piloted(pilot.steps) if pilot and pilot.is_by_pade else None
        quick = quick or (self._by_pade() if tolerance >= _PADE_REACHES else None)
        self.is_by_pade: bool = quick is not None
        value, self.error = quick or self._by_euler()
        self.value = min(max(value, 0), 1)

    def _stepper(self, discount: complex) -> Stepper:
        return Stepper(self._excursions, self._limit / self.steps, self._down, discount)

    def _after(self, stepper: Stepper, mass: Array, solves: Array) -> Array:
        return mixed(WHOLE_STEP, stepper.terms(mass, solves)) * self._down

    def _transform(self, discount: complex) -> _Transform:
        stepper, mass, down = self._stepper(discount), self._start, self._down

        def step(mass: Array) -> Array:
            return self._after(stepper, mass, stepper.solves(mass))

        if down.sum() < self.steps - 2:  # With few down states, one step is a small matrix.
            rows = [
                step(np.eye(1, len(down), state)[0])[down]
                for state in np.flatnonzero(down).tolist()
            ]
            mass = step(mass)
            mass[down] = mass[down] @ np.linalg.matrix_power(
                np.reshape(rows, (len(rows),) * 2), self.steps - 2
            )
        else:
            for _ in range(self.steps - 1):
                mass = step(mass)
        terms = stepper.terms(mass, stepper.solves(mass))
        series = terms[:, self._down].sum(axis=1)
        slope = stepper.shift * implicit.slope_coefficients(implicit.REACH) @ series
        return _Transform(WHOLE_STEP @ series, slope, self.steps * abs(series[-1]))

    def _at_real(self, discount: float) -> float:
        """The steps are shortened until they are right, since a far tail needs more of them."""
        while (
            found := self._transform(discount)
        ).error > self._tolerance * found.value.real + 1e-200:
            self.steps += self.steps // 2
            if self.steps > _MOST_STEPS:
                raise SolveError("it is too far in the tail to be computed")
        return max(found.value.real, 0)

    def _chosen_damping(self) -> float:
        """Return s·u. The series adds exp(-2·s·u) of the value at 3u, which grows as u^power; and
        its terms cancel least where s·u is that power."""
        least = damping = 1 - math.log(self._tolerance) / 2
        for _ in range(40):
            if (near := self._at_real(damping / self._up)) < 1e-190:
                break
            power = math.log(
                near / max(self._at_real(1.01 * damping / self._up), 1e-300)
            ) / math.log(1.01)
            wanted = min(max(least + 0.55 * power, power), 400)
            damping, is_near = wanted, wanted < 1.15 * damping
            if is_near:
                break
        return damping

    def _pade_sum(self, count: int) -> float:
        points, weights = _pade(count)
        terms = [self._transform(point / self._up) for point in points]
        self._rule = points / self._up, weights / points, terms
        return float((weights / points @ [term.value for term in terms]).real)

    def _by_pade(self) -> tuple[float, float] | None:
        """Return the value and its error, if two rules agree."""
        self._at_real(6 / self._up)
        rough, value = self._pade_sum(6), self._pade_sum(8)
        error = self._tolerance * value
        return (value, 2 * error) if abs(value - rough) < error else None

    def _as_piloted(self, steps: int) -> tuple[float, float] | None:
        """The shorter rule will do, unless the added states are slow or need shorter steps."""
        leaving = np.delete(self._excursions.leaving, self._excursions.root)
        if leaving.min(where=leaving > 0, initial=np.inf) * self._up < _BRIEF:
            return None
        self.steps = steps
        value = self._pade_sum(6)
        is_right = all(t.error <= 3 * self._tolerance * abs(t.value) for t in self._rule[2])
        return (value, 4 * self._tolerance * value) if is_right else None

    def _by_euler(self) -> tuple[float, float]:
        damping = self._chosen_damping()
        terms = list[_Transform]()
        count = _FIRST_TERMS + _AVERAGED + 1
        while count <= _MOST_TERMS:
            discounts = (damping + 1j * np.pi * np.arange(count)) / self._up
            for discount in discounts[len(terms) :]:
                progress.advance("inverting a transform", len(terms), count)
                terms.append(self._transform(discount))
            scales = math.exp(damping) / self._up / discounts
            summands = scales * [term.value for term in terms]
            value, *earlier = (
                float(_weights(n) @ summands[:n].real) for n in range(count, count - 3, -1)
            )
            change, rounding = max(abs(value - x) for x in earlier), 1e-15 * abs(summands).sum()
            if change <= self._tolerance * value + 10 * rounding:
                self._rule = discounts, scales * _weights(count), terms
                stepped = terms[0].error / max(abs(terms[0].value), 1e-300)
                return value, change + rounding + (stepped + 0.2 * self._tolerance) * abs(value)
            count += max(4, count // 4)
        raise SolveError("its Laplace inversion did not converge")

    def gradient(self) -> tuple[Array, Array, Array]:
        """Return the derivatives for the rates, the start, and the time with the limit."""
        chain, (discounts, factors, terms) = self._chain, self._rule
        slope, worth = np.zeros(len(chain.source), complex), np.zeros(chain.size, complex)
        for number, (factor, discount) in enumerate(zip(factors, discounts, strict=True)):
            progress.advance("differentiating a transform", number, len(terms))
            stepper, mass, solves = self._stepper(discount), self._start, []
            for _ in range(self.steps):
                solves.append(stepper.solves(mass))
                mass = self._after(stepper, mass, solves[-1])
            own = np.full(chain.size, factor)
            for step in reversed(solves):
                adder = implicit.slope_adder(chain.source, chain.target, step, slope)
                own = stepper.reverse(np.outer(WHOLE_STEP, own * self._down), None, adder)
            worth += own
        values, slopes, _ = np.array(terms).T
        by_up, by_down = (factors * discounts @ values).real, (factors @ slopes).real
        rates_bar = sums(chain.rate_index, slope.real * chain.coefficient, self._rates)
        return rates_bar, worth.real[chain.start], np.array([by_up, by_down - by_up])
