"""A uniformised chain at given rates, and the interface of the transient methods.

The uniformisation rate Λ is a little above the highest rate of leaving a state. The chain then
moves as the discrete chain I + Q/Λ does, at the events of a Poisson process of rate Λ.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from hiersens.arrays import Array, inner, mixed, sums
from hiersens.markov.chain import Chain, RewardFunctional

_MOST_DENSE = 32  # Tallies. More than these are mostly of one state each.


class UniformisedChain:
    """A chain that steps by a stochastic matrix M: its own if discrete, and otherwise I + Q/Λ.

    If `accumulated`, the rewards are of the time spent in each state, and not of the distribution.
    """

    def __init__(
        self,
        chain: Chain,
        rates: Array,
        initial: Array,
        functionals: Sequence[RewardFunctional],
        discrete: bool,
        accumulated: bool,
    ) -> None:
        self.chain, self.functionals = chain, functionals
        self.discrete, self.accumulated = discrete, accumulated
        self.flows = chain.coefficient * rates[chain.rate_index]
        self.leaving = sums(chain.source, self.flows, chain.size)
        # The margin keeps 1 - leaving/Λ from cancelling.
        self.uniformisation_rate = 1.0 if discrete else 1.02 * self.leaving.real.max() or 1e-100
        self.jump, self.self_loop = (
            self.flows / self.uniformisation_rate,
            1 - self.leaving / self.uniformisation_rate,
        )
        self.self_loop.real[self.self_loop.real < 1e-15] = 0
        self.start = sums(chain.start, initial, chain.size)
        self._is_sparse = len(functionals) > _MOST_DENSE and len(functionals) * chain.size > 100_000

    @functools.cached_property
    def reward_rates(self) -> Array:
        """A row a reward, and a column a state."""
        return np.array(
            [np.bincount(t.states, t.weights, self.chain.size) for t in self.functionals]
        )

    @functools.cached_property
    def _sparse_reward_rates(self) -> Any:
        from scipy.sparse import csr_array

        weights = np.concatenate([functional.weights for functional in self.functionals])
        states = np.concatenate([functional.states for functional in self.functionals])
        starts = np.cumsum([0, *(len(functional.states) for functional in self.functionals)])
        return csr_array((weights, states, starts), (len(self.functionals), self.chain.size))

    def rewards_of(self, masses: Array) -> Array:
        """Return the rewards of a distribution, or of each row of several."""
        if self._is_sparse:
            return np.asarray(self._sparse_reward_rates @ masses.T).T
        if masses.ndim == 1:
            return inner(self.reward_rates, masses)
        rewards: Array = np.einsum("ji,ki->jk", masses, self.reward_rates)
        return rewards

    def mass_adjoint(self, adjoint: Array) -> Array:
        """Return the adjoint of the distribution, given that of `rewards_of`."""
        if self._is_sparse:
            return np.asarray(self._sparse_reward_rates.T @ adjoint.T).T
        return mixed(adjoint, self.reward_rates)

    def weights(self, times: Array, length: int, accumulated: bool) -> Array:
        """Return, for each time, the weight of the distribution after 0 to length - 1 steps."""
        k, x = np.arange(length, dtype=float), self.uniformisation_rate * times[:, None]
        if self.discrete:
            return 1.0 * (k < x if accumulated else k == x)
        # Poisson weights, by ratios outward from the mode, so that none overflows.
        above = np.cumprod(np.where(k > x, x / np.maximum(k, 1), 1), axis=1)
        below = np.cumprod(np.where(k + 1 <= x, (k + 1) / np.maximum(x, 1), 1)[:, ::-1], axis=1)
        unscaled = above * below[:, ::-1]
        mass: Array = unscaled / unscaled.sum(axis=1, keepdims=True)
        if not accumulated:
            return mass
        beyond = np.cumsum(mass[:, :0:-1], axis=1)[:, ::-1]
        return np.hstack((beyond, np.zeros_like(x))) / self.uniformisation_rate

    def usual_length(self, time: float) -> int:
        x = self.uniformisation_rate * time
        return int(x + (1 if self.discrete else 8 * math.sqrt(x) + 24))


class TransientMethod(ABC):
    """A way to follow one walk. It keeps its steps, so that later calls share them.

    Times rise. Values have a row a reward, and a column a time.
    """

    def __init__(self, walk: UniformisedChain) -> None:
        self.walk = walk

    @abstractmethod
    def values(self, times: Array) -> Array: ...

    @abstractmethod
    def slopes(self, times: Array) -> Array:
        """Return the derivatives of the values for their times."""

    @abstractmethod
    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the derivatives of Σ adjoint · values for each transition's rate, and for the
        start.

        One sweep back serves all the times. Among transitions with the same rate and coefficient,
        only the sum is meant.
        """


def net(gains: Array, losses: Array) -> Array:
    """Return gains - losses, or 0 where they agree to their rounding, as in a settled chain."""
    return np.where(abs(gains - losses) > 2e-15 * abs(gains + losses), gains - losses, 0)
