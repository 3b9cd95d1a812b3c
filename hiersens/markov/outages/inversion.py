"""The distribution of the downtime, by inverting its Laplace transform in the up time.

A Padé rule does that if outages are rare, and else Euler's series (Abate and Whitt, 1995). Two
truncations of either can agree while both miss a cycle. So the chain's phases decide which
frequencies the rule must reach.
"""

import math
from collections.abc import Sequence

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import SolveError
from hiersens.markov.outages.question import DowntimeQuestion
from hiersens.markov.outages.transform import DECAY, Transform, TransformValue
from hiersens.markov.phases import highest_frequency

_PADE_REACHES = 1e-8  # Its weights are large, and magnify rounding to about this.
_PADE_PHASES = 12  # With more, a cycle may last and yet be too fast for its points.
_BRIEF = 100  # A state whose mean sojourn goes so often into the time up hardly bends its curve.
_AVERAGED = 22  # The last partial sums of Euler's series that are averaged.
_MOST_TERMS = 200_000
_MOST_DAMPING = 1e5


def _weights(count: int, density: int) -> Array:
    """Return the weights of a series with `density` terms to each of `count` half turns.

    They fade by the tail of a binomial.
    """
    binomial = np.array([math.comb(_AVERAGED, k) for k in range(_AVERAGED + 1)]) / 2**_AVERAGED
    fading = np.r_[np.ones(count - _AVERAGED), np.cumsum(binomial[::-1])[-2::-1]]
    turns = np.resize(
        np.round(np.exp(1j * np.pi * np.arange(2 * density) / density), 15), 1 + count * density
    )
    result: Array = np.r_[0.5, np.repeat(fading, density)] * turns / density
    return result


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


class Inversion:
    """`solve` finds `value` and `error`, which is about `tolerance` of it."""

    def __init__(self, question: DowntimeQuestion, tolerance: float) -> None:
        self._question, self._tolerance, self._up = question, tolerance, question.rest
        self._transform, self._growth = Transform(question), 0.0
        # Twice the terms need half the damping, whose exponential magnifies rounding.
        self._density = 1 if tolerance >= _PADE_REACHES else 2
        fastest = highest_frequency(
            question.uniformisation_rates[0], DECAY / self._up, question.up_phases
        )
        self._count = _AVERAGED + max(8, math.ceil(fastest * self._up / math.pi))
        self.cost = self._count * self._density * self._transform.cost
        self.value, self.error, self._is_by_pade = 0.0, 0.0, False
        # The rule that gave the value: its discounts, the factor on each, and the transform there.
        self._rule: tuple[Array, Array, Sequence[TransformValue]] = np.zeros(0), np.zeros(0), []

    def solve(self, pilot: object = None) -> "Inversion":
        """A `pilot` is the solve of a smaller chain of the model, where rules were compared."""
        quick = None
        if self._tolerance >= _PADE_REACHES and self._question.up_phases <= _PADE_PHASES:
            if isinstance(pilot, Inversion) and pilot.pade_steps:
                quick = self._as_piloted(pilot.pade_steps)
            quick = quick or self._by_pade()
        self._is_by_pade = quick is not None
        value, self.error = quick or self._by_euler()
        self.value = min(max(value, 0), 1)
        return self

    @property
    def pade_steps(self) -> int:
        """The steps with which a Padé rule gave the value, or 0."""
        return self._transform.steps * self._is_by_pade

    def _pade_sum(self, count: int) -> float | None:
        """Return None if the steps are too long. Their errors cancel only if all are alike."""
        points, weights = _pade(count)
        terms = [self._transform.at(point / self._up, 0, np.finfo(float).max) for point in points]
        self._rule = points / self._up, weights / points, terms
        if any(term.error > 3 * self._tolerance * abs(term.value) for term in terms):
            return None
        return float((weights / points @ [term.value for term in terms]).real)

    def _by_pade(self) -> tuple[float, float] | None:
        """Return the value and its error, if two rules agree."""
        self._transform.at(6 / self._up, self._tolerance)
        if (rough := self._pade_sum(6)) is None or (value := self._pade_sum(8)) is None:
            return None
        error = self._tolerance * value
        return (value, 2 * error) if abs(value - rough) < error else None

    def _as_piloted(self, steps: int) -> tuple[float, float] | None:
        """The shorter rule will do, unless the added states are slow or need shorter steps."""
        excursions = self._transform.excursions
        leaving = np.delete(excursions.leaving, excursions.root)
        if leaving.min(where=leaving > 0, initial=np.inf) * self._up < _BRIEF:
            return None
        self._transform.steps = max(steps, self._transform.steps)
        value = self._pade_sum(6)
        return None if value is None else (value, 4 * self._tolerance * value)

    def _chernoff_bounds(self) -> tuple[Array, Array]:
        """Return rising d, and the logarithms of exp(d)·F(d/u), until they stop falling.

        Each is a bound on the value at the up time u, and times exp((k - 1)·d) on that at k·u.
        """
        dampings, bounds = [0.0], [0.0]
        while (damping := 2 * dampings[-1] or 0.25) < _MOST_DAMPING:
            bound = self._transform.at(damping / self._up, 1e-3, 1e-250, damping).value.real
            if bound < 1e-240:
                if damping < 30:
                    dampings, bounds = [*dampings, damping], [*bounds, -math.inf]
                break
            dampings.append(damping)
            bounds.append(math.log(bound))
            if bounds[-1] > bounds[-2] - 0.1 and (damping > 1 or bounds[-1] > 0.1):
                break
        return np.array(dampings), np.array(bounds)

    def _by_euler(self) -> tuple[float, float]:
        """The series adds exp(-period·d) of the value at (1 + period)·u, and so on. Its terms
        cancel least at the damping d of the best bound."""
        dampings, bounds = self._chernoff_bounds()
        if (least := bounds.min()) < -500:
            return 0.0, 1e-215
        allowed = self._tolerance * math.exp(least) / (3 + 2 * math.sqrt(-least)) / 4
        period = 2 * self._density
        damping = (bounds / period + dampings).min() - math.log(allowed) / period
        self._growth = damping = max(damping, dampings[bounds.argmin()] + 1)
        below = dampings <= damping - 1
        aliased = 1.2 * math.exp((bounds + period * (dampings - damping))[below].min())
        terms, count = list[TransformValue](), self._count
        while count <= _MOST_TERMS:
            points = damping + 1j * np.pi * np.arange(1 + count * self._density) / self._density
            for point in points[len(terms) :]:
                progress.advance("inverting a transform", len(terms), len(points))
                floor = allowed * abs(point) / math.sqrt(count) / 3
                terms.append(self._transform.at(point / self._up, 0, floor, damping))
            values, _, errors, roundings, _ = np.array(terms).T / points
            rules = [_weights(n, self._density) for n in range(count, count - 3, -1)]
            value, *earlier = (rule @ values[: len(rule)] for rule in rules)
            # Terms that do not alternate add up, so the rest is many times the last change.
            change = max(abs(value - x) for x in earlier)
            rounding = abs(rules[0]) @ abs(roundings)
            if count * change <= allowed + rounding:
                self._rule = points / self._up, rules[0] / points, terms
                stepped = abs(rules[0]) @ abs(errors)
                return value.real, count * change + rounding + stepped + aliased
            count += max(4, count // 4)
        raise SolveError("its Laplace inversion did not converge")

    def gradient(self) -> tuple[Array, Array, float, float]:
        question, terms = self._question, self._rule[2]
        slope, mass_adjoint = np.zeros_like(question.flows), np.zeros_like(question.start)
        by_limit = by_rest = 0.0
        for number, (discount, factor, term) in enumerate(zip(*self._rule, strict=True)):
            progress.advance("differentiating a transform", number, len(terms))
            flows_adjoint, start_adjoint = self._transform.adjoints(
                discount, term.steps, self._growth
            )
            slope, mass_adjoint = (
                slope + (factor * flows_adjoint).real,
                mass_adjoint + (factor * start_adjoint).real,
            )
            by_limit += (factor * term.slope).real
            by_rest += (factor * discount * term.value).real
        return slope, mass_adjoint, by_limit, by_rest
