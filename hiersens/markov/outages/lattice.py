"""The distribution of the total downtime by uniformisation, with one rate while up and one while
down.

The steps are counted apart. The down time reaches its limit after a Poisson number of down steps,
and the up time is still below the rest if its own Poisson number covers the up steps so far. Every
term is positive, so the Poisson tails that are left out bound the error.
"""

import math
from typing import Any

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, sums
from hiersens.markov.distribution import poisson
from hiersens.markov.outages.question import DowntimeQuestion

_FIRST_TAIL, _LEAST_TAIL = 1e-24, 1e-200
_TOLERANCE = 1e-12
_STEP_OVERHEAD = 30_000  # Nanoseconds.
_DENSE = 40  # States.
_MOST_CELLS = 3e7


def _length(mean: float, tail: float) -> int:
    """Return a k with P(N ≥ k) ≤ `tail`, for N Poisson, by Bernstein's inequality."""
    depth = -math.log(tail)
    return int(mean + depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * mean)) + 2


def _means(question: DowntimeQuestion) -> Array:
    means: Array = np.array(question.uniformisation_rates) * [question.rest, question.limit]
    return means


def cost(question: DowntimeQuestion) -> float:
    """Estimate the cost of this method, in nanoseconds."""
    short, long = sorted(_length(mean, _FIRST_TAIL) for mean in _means(question))
    if short * (short + long) > _MOST_CELLS:
        return math.inf
    work = 2 * (len(question.flows) + 3 * question.chain.size)
    return (short + long) * (short * work + _STEP_OVERHEAD)


def _matrix(entries: Array, places: tuple[Array, Array], size: int) -> Any:
    if size <= _DENSE:
        return np.bincount(places[0] * size + places[1], entries, size**2).reshape(size, size)
    from scipy.sparse import csr_array

    return csr_array((entries, places), (size, size))


class DowntimeLattice:
    """The probabilities after each step, by state and by the count of the rarer kind of step."""

    def __init__(self, question: DowntimeQuestion) -> None:
        self._question, chain, down = question, question.chain, question.down
        self._means, states = _means(question), np.arange(chain.size)
        self._counts_down = bool(self._means[1] < self._means[0])
        self._counted = np.flatnonzero(down == self._counts_down)
        self._uniformisation_rates = np.where(down, *question.uniformisation_rates[::-1])
        jump = question.flows / self._uniformisation_rates[chain.source]
        entries = np.r_[jump, 1 - sums(chain.source, jump, chain.size)]
        places = np.r_[chain.target, states], np.r_[chain.source, states]
        self._step = _matrix(entries, places, chain.size)
        tail = _FIRST_TAIL
        self._follow(tail)
        while tail > max(_TOLERANCE * self.value, _LEAST_TAIL):
            self._follow(tail := max(_TOLERANCE * self.value / 2, _LEAST_TAIL))
        self.error = 2 * tail + (1e-14 + 3e-16 * len(self._table)) * self.value

    def _follow(self, tail: float) -> None:
        ups, downs = self._probabilities = [poisson(m, _length(m, tail)) for m in self._means]
        width, length = len(self._probabilities[self._counts_down]), len(ups) + len(downs) - 1
        mass = np.zeros((self._question.chain.size, width))
        mass[:, 0], down = self._question.start, np.flatnonzero(self._question.down)
        self._table, self._span = np.empty((length, width)), math.isqrt(length)
        self._checkpoints = list[Array]()
        for step in range(length):
            if step % self._span == 0:
                progress.advance("counting steps up and down", step, length)
                self._checkpoints.append(mass.copy())
            self._table[step] = mass[down].sum(axis=0)
            mass = self._step @ self._shifted(mass)
        self._weights = self._by_cell(np.cumsum(ups[::-1])[::-1], downs)
        self.value = min(float((self._table * self._weights).sum()), 1)

    def _shifted(self, mass: Array) -> Array:
        """Count the next step, in place. What is about to underflow would only slow it down."""
        mass[self._counted, 1:], mass[self._counted, 0] = mass[self._counted, :-1], 0
        mass[mass < 1e-270] = 0
        return mass

    def _by_cell(self, ups: Array, downs: Array) -> Array:
        """Lay out the products of a weight for each count of up steps and one for down steps."""
        counted, other = (downs, ups) if self._counts_down else (ups, downs)
        cells = np.zeros_like(self._table)
        for count, weight in enumerate(counted):
            cells[count : count + len(other), count] = weight * other
        return cells

    def gradient(self) -> tuple[Array, Array, float, float]:
        question, back, counted = self._question, self._step.T, self._counted
        source, target, length = question.chain.source, question.chain.target, len(self._table)
        mass_adjoint, slope = np.zeros_like(self._checkpoints[0]), np.zeros(len(source))
        for first in reversed(range(0, length, self._span)):
            progress.advance("counting steps back", length - first, length)
            masses = [self._shifted(self._checkpoints[first // self._span].copy())]
            for _ in range(min(self._span, length - first) - 1):
                masses.append(self._shifted(self._step @ masses[-1]))
            while masses:
                slope += np.einsum(
                    "ec,ec->e", masses.pop()[source], mass_adjoint[target] - mass_adjoint[source]
                )
                mass_adjoint = back @ mass_adjoint
                mass_adjoint[counted, :-1], mass_adjoint[counted, -1] = mass_adjoint[counted, 1:], 0
                mass_adjoint[question.down] += self._weights[first + len(masses)]
                mass_adjoint[mass_adjoint < 1e-270] = 0
        (ups, downs), (up_rate, down_rate) = self._probabilities, question.uniformisation_rates
        by_limit = self._by_cell(np.cumsum(ups[::-1])[::-1], -np.diff(downs, prepend=0))
        by_rest = self._by_cell(np.r_[0, ups[:-1]], downs)
        return (
            slope / self._uniformisation_rates[source],
            mass_adjoint[:, 0],
            down_rate * (self._table * by_limit).sum(),
            up_rate * (self._table * by_rest).sum(),
        )
