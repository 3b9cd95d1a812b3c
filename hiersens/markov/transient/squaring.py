"""Transients of stiff chains by squaring, whose cost grows only as log(rate × time).

Each time is a remainder and a sum of doublings of one interval, which all times share. Nothing is
subtracted, and rows are scaled back to a sum of 1, so small entries keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.markov.transient.walk import TransientMethod, UniformisedChain, net

_TERMS = 24  # Of the Poisson sum over the base interval, in which at most one step is expected.


class _IntervalMatrices(NamedTuple):
    """Over some time: the transition matrix and, if accumulating, the rewards earned by state."""

    matrix: Array
    earned: Array


class _DoublingUse(NamedTuple):
    """The times that take one doubling, and their distributions before it."""

    times: Array
    masses: Array


class Squaring(TransientMethod):
    def __init__(self, walk: UniformisedChain) -> None:
        super().__init__(walk)
        self._interval = 2.0 ** math.floor(-math.log2(walk.uniformisation_rate))
        self._step = step = np.diag(walk.self_loop)
        np.add.at(step, (walk.chain.source, walk.chain.target), walk.jump)
        at_end, during = (
            walk.weights(np.array([self._interval]), 2 if walk.discrete else _TERMS, total)[0]
            for total in (False, True)
        )
        # Horner's partial sums over the base interval, which the reverse rule needs.
        self._sums = [_IntervalMatrices(np.zeros_like(step), np.zeros_like(walk.reward_rates.T))]
        for end, spent in zip(at_end[::-1], during[::-1] * walk.accumulated, strict=True):
            matrix, earned = self._sums[-1]
            self._sums.append(
                _IntervalMatrices(
                    step @ matrix + end * np.eye(len(step)),
                    step @ earned + spent * walk.reward_rates.T,
                )
            )
        early = [walk.start]
        for _ in range(_TERMS - 1):
            early.append(early[-1] @ step)
        self._early, self._doublings = np.array(early), list[_IntervalMatrices]()

    def _doubled(self, count: int) -> list[_IntervalMatrices]:
        spans = self._doublings
        while len(spans) < count:
            progress.advance("doubling time", len(spans), count)
            matrix, earned = spans[-1] if spans else self._sums[-1]
            if spans:
                matrix, earned = matrix @ matrix, earned + matrix @ earned
            spans.append(_IntervalMatrices(matrix / matrix.sum(axis=1, keepdims=True), earned))
        return spans[:count]

    def _followed(
        self, times: Array, uses: list[_DoublingUse] | None = None
    ) -> tuple[Array, Array]:
        """Return, by time, the distribution and the rewards earned."""
        walk, (counts, rests) = self.walk, np.divmod(times, self._interval)
        mass = walk.weights(rests, _TERMS, False) @ self._early
        total = walk.weights(rests, _TERMS, True) @ (self._early @ walk.reward_rates.T)
        for matrix, earned in self._doubled(int(counts.max()).bit_length()):
            counts, odd = np.divmod(counts, 2)
            before = mass[own := np.flatnonzero(odd)]
            total[own] += before @ earned
            mass[own] = before @ matrix
            if uses is not None:
                uses.append(_DoublingUse(own, before))
        return mass, total

    def values(self, times: Array) -> Array:
        mass, total = self._followed(times)
        return (total if self.walk.accumulated else mass @ self.walk.reward_rates.T).T

    def slopes(self, times: Array) -> Array:
        walk, (mass, _) = self.walk, self._followed(times)
        if walk.accumulated:
            return walk.reward_rates @ mass.T
        rises = (
            walk.reward_rates[:, walk.chain.target] - walk.reward_rates[:, walk.chain.source]
        ).T
        by_state = np.zeros((2, *walk.reward_rates.T.shape), mass.dtype)
        for side, sign in zip(by_state, (1, -1), strict=True):
            np.add.at(side, walk.chain.source, walk.flows[:, None] * np.maximum(sign * rises, 0))
        return net(*(mass @ by_state)).T

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        walk, step, uses = self.walk, self._step, list[_DoublingUse]()
        self._followed(times, uses)
        total_adjoint = adjoint.T * walk.accumulated
        mass_adjoints = (adjoint.T @ walk.reward_rates * (not walk.accumulated)).astype(step.dtype)
        matrix_adjoint, earned_adjoint = (
            np.zeros_like(step),
            np.zeros(walk.reward_rates.T.shape, step.dtype),
        )
        for (matrix, earned), (own, masses) in zip(
            self._doubled(len(uses))[::-1], uses[::-1], strict=True
        ):
            matrix_adjoint = (
                matrix_adjoint @ matrix.T + matrix.T @ matrix_adjoint + earned_adjoint @ earned.T
            )
            earned_adjoint = (
                earned_adjoint + matrix.T @ earned_adjoint + masses.T @ total_adjoint[own]
            )
            matrix_adjoint += masses.T @ mass_adjoints[own]
            mass_adjoints[own] = mass_adjoints[own] @ matrix.T + total_adjoint[own] @ earned.T
            # The scaling's own reverse rule. Without it the adjoints double each time, and cancel.
            matrix_adjoint -= (matrix_adjoint * matrix).sum(axis=1, keepdims=True)
        step_adjoint = np.zeros_like(step)
        for matrix, earned in self._sums[-2::-1]:
            step_adjoint += matrix_adjoint @ matrix.T + earned_adjoint @ earned.T
            matrix_adjoint, earned_adjoint = step.T @ matrix_adjoint, step.T @ earned_adjoint
        rests = times % self._interval
        early_adjoint = walk.weights(rests, _TERMS, False).T @ mass_adjoints
        early_adjoint += walk.weights(rests, _TERMS, True).T @ total_adjoint @ walk.reward_rates
        for k in range(_TERMS - 1, 0, -1):
            early_adjoint[k - 1] += step @ early_adjoint[k]
        step_adjoint += self._early[:-1].T @ early_adjoint[1:]
        source, target = walk.chain.source, walk.chain.target
        return (
            step_adjoint[source, target] - step_adjoint[source, source]
        ) / walk.uniformisation_rate, early_adjoint[0]
