"""Transient analysis by uniformisation: p(t) = Σ_k Poisson(k; Λ·t) · α·M^k.

Here α is the initial distribution, Λ the uniformisation rate, and M = I + Q/Λ. One run of steps
serves a whole grid of times.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from hiersens import progress
from hiersens.arrays import Array, sums
from hiersens.jit import Kernel
from hiersens.markov.transient.packed import Packed, packed
from hiersens.markov.transient.walk import TransientMethod, UniformisedChain, net

_TOLERANCE = 1e-13
_WEIGHTS_AT_ONCE = 2_000_000
_EDGES_A_MICROSECOND = 100  # Of a step by arrays, in place of the compiled one.


@Kernel
def _forward(source: Array, target: Array, jump: Array, old: Array, new: Array) -> None:
    for e in range(len(jump)):
        new[target[e]] += old[source[e]] * jump[e]


@_forward.interpreted_as
def _forward_by_arrays(source: Array, target: Array, jump: Array, old: Array, new: Array) -> None:
    new += sums(target, old[source] * jump, len(new))


@Kernel
def _backward(
    source: Array, target: Array, jump: Array, mass: Array, old: Array, new: Array, slope: Array
) -> None:
    e = 0
    while e < len(jump):  # By runs of one source, whose sum then stays in a register.
        here, total = source[e], 0.0
        own, weight = old[here], mass[here]
        while e < len(jump) and source[e] == here:
            there = old[target[e]]
            total += jump[e] * there
            slope[e] += weight * (there - own)
            e += 1
        new[here] += total


@_backward.interpreted_as
def _backward_by_arrays(
    source: Array, target: Array, jump: Array, mass: Array, old: Array, new: Array, slope: Array
) -> None:
    there = old[target]
    slope += mass[source] * (there - old[source])
    new += sums(source, jump * there, len(new))


class Uniformisation(TransientMethod):
    """Of N steps, about √N distributions are kept as checkpoints. The reverse pass recomputes the
    rest."""

    def __init__(self, walk: UniformisedChain) -> None:
        super().__init__(walk)
        self._mass, self._series = walk.start, list[Array]()
        self._span, self._checkpoints = 1, list[Array]()
        self._work = len(walk.jump) / _EDGES_A_MICROSECOND

    @functools.cached_property
    def _packed(self) -> Packed | None:
        return packed(self.walk)

    def _step(self, mass: Array) -> Array:
        if self._packed is not None:
            return self._packed.step(mass)
        walk, new = self.walk, mass * self.walk.self_loop
        _forward.sized(self._work)(walk.chain.source, walk.chain.target, walk.jump, mass, new)
        return new

    def _table(self, length: int) -> Array:
        """Return the rewards after 0 to length - 1 steps."""
        series = self._series
        while len(series) < length:
            progress.advance("stepping through time", len(series), length)
            if len(series) % self._span == 0:
                if len(self._checkpoints) == 2 * self._span:
                    self._span, self._checkpoints = 2 * self._span, self._checkpoints[::2]
                self._checkpoints.append(self._mass)
            series.append(self.walk.rewards_of(self._mass))
            self._mass = self._step(self._mass)
        return np.array(series[:length])

    def _blocks(self, times: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield runs of times that need alike numbers of steps, with their weights and table.

        A sum stops when the Poisson tail is negligible relative to the smallest reward, not to 1.
        """
        walk, end = self.walk, len(times)
        bounds = walk.rewards_of(np.ones(walk.chain.size))
        while end:
            usual = length = walk.usual_length(float(times[end - 1]))
            shorter = np.searchsorted(times, times[end - 1] / 4) if usual > 60 else 0
            run = slice(max(shorter, end - 1 - _WEIGHTS_AT_ONCE // usual, 0), end)
            means = np.maximum(walk.uniformisation_rate * times[run, None], 1e-300)
            while True:
                table = self._table(length)
                weights = walk.weights(times[run], length, walk.accumulated)
                if walk.discrete:
                    break
                # P(N ≥ k) ≤ exp(-x)·(e·x/k)^k, for N Poisson with mean x < k.
                k, scale = length - 2, times[run, None] if walk.accumulated else 1
                tail = np.exp(k - means + k * np.log(means / k)) * scale * bounds
                if (tail <= _TOLERANCE * (weights @ table).real + 1e-305).all():
                    break
                length += int(math.sqrt(means.max())) + 8 + (length - usual) // 2
            yield run, weights, table
            end = run.start

    def values(self, times: Array) -> Array:
        return np.vstack([weights @ table for _, weights, table in self._blocks(times)][::-1]).T

    def slopes(self, times: Array) -> Array:
        walk, found = self.walk, []
        for run, weights, table in self._blocks(times):
            if walk.accumulated:
                found.append(walk.weights(times[run], len(table), False) @ table)
            else:
                found.append(
                    walk.uniformisation_rate * (weights[:, :-1] @ net(table[1:], table[:-1]))
                )
        return np.vstack(found[::-1]).T

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        walk, chain = self.walk, self.walk.chain
        parts = [weights.T @ adjoint[:, run].T for run, weights, _ in self._blocks(times)]
        seeds = np.zeros((length := max(map(len, parts)), len(adjoint)), adjoint.dtype)
        for part in parts:
            seeds[: len(part)] += part
        mass_adjoint, slope = np.zeros_like(walk.self_loop), np.zeros_like(walk.jump)
        for first in reversed(range(0, length, self._span)):
            masses = [self._checkpoints[first // self._span]]
            for _ in range(min(self._span, length - first) - 1):
                masses.append(self._step(masses[-1]))
            progress.advance("stepping back through time", length - first, length)
            while masses:
                mass = masses.pop()
                new = mass_adjoint * walk.self_loop + walk.mass_adjoint(seeds[first + len(masses)])
                if self._packed is not None and new.dtype == float:
                    self._packed.step_back(mass, mass_adjoint, new, slope)
                else:
                    _backward.sized(2 * self._work)(
                        chain.source, chain.target, walk.jump, mass, mass_adjoint, new, slope
                    )
                mass_adjoint = new
        return slope / walk.uniformisation_rate, mass_adjoint
