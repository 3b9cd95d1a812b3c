"""Steps of the Kolmogorov equation dp/dt = p·Q(t) by Radau IIA collocation, which is L-stable.

See Hairer and Wanner, Solving Ordinary Differential Equations II, 1996, IV.5. A step is linear in
its initial distribution. So a small chain takes many steps at once, each from every state, and
joins them later.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hiersens.arrays import Array, Indices

STAGES = 12
_ROOTS = np.r_[-1, np.sort(legendre.legroots([*[0] * (STAGES - 1), -1, 1]).real)[:-1], 1]
SHARES = (_ROOTS[1:] + 1) / 2
# From the values at the start and at the stages: the Chebyshev series, and that of the slope.
TO_SERIES = np.linalg.inv(chebyshev.chebvander(_ROOTS, STAGES))
TO_SLOPE = 2 * chebyshev.chebder(TO_SERIES)
_RISES = (chebyshev.chebvander(_ROOTS[1:], STAGES - 1) @ TO_SLOPE)[:, 1:]
_DENSE_UP_TO = 25
_ENTRIES = 1_000_000  # Entries of the dense matrices that are held at once.


class VaryingTransitions(NamedTuple):
    """Edge e leads from source[e] to target[e], at coefficient[e] times the curve rate[e]."""

    size: int
    source: Indices
    target: Indices
    coefficient: Array
    rate: Indices
    start: Indices


class Radau:
    """The solver of `batch` steps at once, for one chain.

    `flows` are rates times the step's width, by step, stage and edge. Internal arrays are by state
    or edge, and then by step, stage and right-hand side.
    """

    def __init__(self, chain: VaryingTransitions) -> None:
        self._chain, self.is_dense = chain, chain.size <= _DENSE_UP_TO
        self.batch = _ENTRIES // (STAGES * chain.size) ** 2 if self.is_dense else 1

    @functools.cached_property
    def _ends(self) -> tuple[Any, Any]:
        """Matrices that sum over edges: those that leave each state, and its gains less losses."""
        chain, edges = self._chain, np.arange(len(self._chain.source))
        if self.is_dense:
            leaving, entering = (np.eye(chain.size)[:, end] for end in (chain.source, chain.target))
        else:
            from scipy.sparse import csr_array

            leaving, entering = (
                csr_array((np.ones(len(edges)), (end, edges)), shape=(chain.size, len(edges)))
                for end in (chain.source, chain.target)
            )
        return leaving, entering - leaving

    @functools.cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The rows and columns of the equations' entries: of the slopes, the gains, the losses."""
        chain, stage = self._chain, np.arange(STAGES)
        own = np.arange(chain.size)[:, None] * STAGES + stage
        sources, targets = own[chain.source].T.ravel(), own[chain.target].T.ravel()
        rows, columns = np.repeat(own.ravel(), STAGES), np.tile(own, STAGES).ravel()
        return np.r_[rows, targets, sources], np.r_[columns, sources, sources]

    def _solver(self, flows: Array, transposed: bool) -> Callable[[Array], Array]:
        """Factor the equations of the steps. A sum of rates that lie far apart rounds them."""
        states, steps, (rows, columns) = (
            self._chain.size,
            len(flows),
            self._places[:: 1 - 2 * transposed],
        )
        size, flat = states * STAGES, flows.reshape(steps, -1)
        entries = np.hstack((np.tile(_RISES.ravel(), (steps, states)), -flat, flat))
        if self.is_dense:
            places = np.arange(steps)[:, None] * size**2 + (rows * size + columns)
            matrices = np.bincount(places.ravel(), entries.ravel(), steps * size**2)
            solve: Callable[[Array], Array] = np.linalg.inv(
                matrices.reshape(-1, size, size)
            ).__matmul__
        else:
            from scipy.sparse import csc_array
            from scipy.sparse.linalg import splu

            matrix = csc_array((entries[0], (rows, columns)), shape=(size, size))
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)

            def solve(right: Array) -> Array:
                return np.asarray(factors.solve(right[0]))

        def solved(right: Array) -> Array:
            found = solve(right.swapaxes(0, 1).reshape(steps, size, -1))
            return found.reshape(steps, states, STAGES, -1).swapaxes(0, 1)

        return solved

    def _net(self, moved: Array) -> Array:
        """Sum what the edges move into each state, less what they move out.

        The leading digits are summed exactly, so that fast moves to and fro lose no slow one.
        """
        flat = moved.reshape(len(moved), int(np.prod(moved.shape[1:])))
        large = 1024 * abs(flat).max(axis=0, initial=0)
        leading = (flat + large) - large
        total = self._ends[1] @ leading + self._ends[1] @ (flat - leading)
        return np.asarray(total).reshape(-1, *moved.shape[1:])

    def basis(self, vector: Array) -> Array:
        """Return columns of which `vector` is a mixture: every state, or else itself."""
        return np.eye(len(vector)) if self.is_dense else vector[:, None]

    def responses(self, flows: Array, basis: Array) -> Array:
        """Return the distribution by step, stage, state and start.

        It solves for the change, and refines that against a residual in which no rate is lost.
        """
        solved, rates = self._solver(flows, transposed=False), flows.transpose(2, 0, 1)[..., None]
        start = basis[:, None, None, :]
        change = np.zeros((len(basis), *flows.shape[:2], basis.shape[1]))
        for _ in range(_rounds(flows)):
            moved = rates * (start + change)[self._chain.source]
            change = change + solved(self._net(moved) - _RISES @ change)
        return np.asarray((start + change).transpose(1, 2, 0, 3))

    def joined(self, responses: Array, now: Array) -> Array:
        """Return the distribution by step, at its start and at its stages, and by state."""
        if not self.is_dense:
            return np.vstack((now, responses[0, :, :, 0]))[None]
        starts = [now]
        for across in responses[:-1, -1]:
            starts.append(across.dot(starts[-1]))
        first = np.array(starts)
        return np.concatenate((first[:, None], np.einsum("kjsc,kc->kjs", responses, first)), axis=1)

    def reversed(self, flows: Array, adjoints: Array, later: Array) -> tuple[Array, Array]:
        """Run the reverse pass through steps, from the `adjoints` of their values.

        `later` is what later steps add to the adjoint of their end. Return the adjoint of their
        start, and the adjoints of the flows divided by the values at their sources.
        """
        chain, basis, solved = self._chain, self.basis(later), self._solver(flows, transposed=True)
        left = np.zeros((chain.size, *flows.shape[:2], 1 + basis.shape[1]))
        left[..., 0], left[:, :, -1, 1:] = adjoints[:, 1:].transpose(2, 0, 1), basis[:, None]
        direct, rates = left.sum(axis=2), flows.transpose(2, 0, 1)[..., None]
        gains = np.zeros((len(chain.source), *left.shape[1:]))

        def out_of_each(terms: Array) -> Array:
            flat = (rates * terms).reshape(len(terms), left[0].size)
            return np.asarray(self._ends[0] @ flat).reshape(left.shape)

        # Each round's differences are taken apart, since those across a fast edge are tiny.
        for _ in range(_rounds(flows)):
            adjoint = solved(left)
            gains += (gain := adjoint[chain.target] - adjoint[chain.source])
            left = left - _RISES.T @ adjoint + out_of_each(gain)
        to_start = (direct + out_of_each(gains).sum(axis=2)).swapaxes(0, 1)
        to_start[:, :, 0] += adjoints[:, 0]
        mixtures = np.ones((len(flows), 1 + basis.shape[1]))
        for step in range(len(flows) - 1, -1, -1):
            if self.is_dense:
                mixtures[step, 1:] = later
            later = to_start[step].dot(mixtures[step])
        return later, np.einsum("ekjc,kc->kje", gains, mixtures)


def _rounds(flows: Array) -> int:
    """Return the number of rounds of iterative refinement.

    Each gains the digits that the largest flow leaves. A second round is for small values.
    """
    largest = flows.max(initial=0)
    return 2 if largest < 1e7 else 4 if largest < 1e12 else 8
