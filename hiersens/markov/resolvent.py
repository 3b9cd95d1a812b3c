"""Linear equations in S - Q, for a chain's generator Q and a diagonal S of rates of killing.

A dependable chain returns to one busy state, its *root*, very many times before it is killed. So
the equations are solved only for the excursions from the root, which are short, and the renewal
theorem sums the returns without subtracting.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from hiersens.arrays import Array, Indices, inner, mixed, sums
from hiersens.errors import SolveError
from hiersens.jit import Kernel
from hiersens.markov.balance import gauss_seidel
from hiersens.markov.balance.aggregation import AggregationLevel
from hiersens.markov.balance.multilevel import TransitionGraph
from hiersens.markov.balance.ordering import plan
from hiersens.markov.chain import Chain

_DENSE = 250  # States.
_TOLERANCE = 1e-14  # The last change of a sweep, relative to the scale of its state.
_PROBES = 12  # Sweeps in which any error must shrink a thousandfold, or sweeping is not used.
_FACTORED = 3e10  # Multiplications.
_KRYLOV = 40  # The steps of one run of GMRES.


@Kernel
def _sweeps(
    first: Array, other: Array, weights: Array, inverse: Array, rhs: Array, scale: Array, most: int
) -> tuple[Array, int]:
    """Gauss-Seidel, up and down in turn, on x[i] = inverse[i]·(rhs[i] + Σ weights·x[other])."""
    size, x = len(rhs), np.zeros_like(rhs)
    for sweep in range(most):
        settled = True
        for step in range(size):
            state = size - 1 - step if sweep & 1 else step
            gathered = rhs[state]
            for edge in range(first[state], first[state + 1]):
                gathered += weights[edge] * x[other[edge]]
            new = gathered * inverse[state]
            change = new - x[state]
            bound = _TOLERANCE * (scale[state] + abs(new.real) + abs(new.imag))
            settled &= abs(change.real) + abs(change.imag) <= bound
            x[state] = new
        if settled:
            return x, sweep + 1
    return x, most


class _ExcursionSolver(Protocol):
    def solve(self, rhs: Array, scale: Array, backward: bool) -> Array: ...


def busiest_state(chain: Chain, flows: Array, start: Array) -> int:
    """Return the best root, as far as a few jumps from the start can tell."""
    leaving = np.bincount(chain.source, flows.real, chain.size)
    probabilities, visits = flows.real / np.maximum(leaving, 1e-300)[chain.source], [start.real]
    for _ in range(12):
        visits.append(
            np.bincount(chain.target, visits[-1][chain.source] * probabilities, chain.size)
        )
    return int(np.argmax(np.sum(visits, axis=0) * (leaving > 0)))


class Excursions:
    """A chain at given rates, whose transitions into `root` end an excursion.

    `work` counts the passes over the transitions that its solves have taken. Past the
    `budget` they give up, with a SolveError.
    """

    def __init__(self, chain: Chain, flows: Array, root: int, budget: float = math.inf) -> None:
        self.budget = budget
        self.size, self.root, self.work = chain.size, root, 0.0
        self.leaving = sums(chain.source, flows, chain.size)
        home = chain.target == root
        self.homeward = sums(chain.source[home], flows[home], chain.size)
        self.source = chain.source[~home]
        self.target = chain.target[~home]
        self.flows = flows[~home]

    @property
    def setup_cost(self) -> float:
        """The nanoseconds, roughly, that it takes to prepare a `Resolvent`."""
        return 3e5 + (self.size**3 if self.size <= _DENSE else 200 * (self.size + len(self.flows)))

    def spend(self, passes: float) -> None:
        self.work += passes
        if self.work > self.budget:
            raise SolveError("its implicit steps did not reach their accuracy")

    def _rows(self, own: Indices, other: Indices) -> tuple[Array, Array, Array]:
        order = np.argsort(own, kind="stable")
        first = np.r_[0, np.cumsum(np.bincount(own, minlength=self.size))]
        return first.astype(np.uint32), other[order].astype(np.uint32), self.flows[order]

    @functools.cached_property
    def inward(self) -> tuple[Array, Array, Array]:
        return self._rows(self.target, self.source)

    @functools.cached_property
    def outward(self) -> tuple[Array, Array, Array]:
        return self._rows(self.source, self.target)

    @functools.cached_property
    def order(self) -> Indices | None:
        """An order in which the states are cheap to eliminate, if there is one."""
        others = np.arange(1, self.size)  # A plan needs every state to lead to the first.
        source, target = np.r_[self.source, others], np.r_[self.target, 0 * others]
        fronts = plan(self.size, source, target, min(_FACTORED, self.budget * len(self.flows)))
        return np.concatenate([f.states[f.kept :][::-1] for f in fronts]) if fronts else None

    def matrix(self, diagonal: Array) -> Any:
        from scipy.sparse import csc_matrix

        states = np.arange(self.size)
        places = (np.r_[self.target, states], np.r_[self.source, states])
        return csc_matrix((np.r_[-self.flows, diagonal], places), (self.size, self.size))


class Resolvent:
    """Solves x·(S - Q) = v forward, and (S - Q)·x = v backward. `killing` is the diagonal of S.

    A solve is right to about `precision`. It may also be wrong by about 1e-14 of `scale` in each
    state, which saves work.
    """

    def __init__(self, excursions: Excursions, killing: Array) -> None:
        self._excursions, self._exact = excursions, np.zeros(excursions.size)
        diagonal = killing + excursions.leaving
        self._dtype = diagonal.dtype
        self._solver = _solver(excursions, diagonal)
        self.precision = 1e-10 if isinstance(self._solver, _MultilevelSolver) else 2e-13
        start = np.eye(1, excursions.size, excursions.root, diagonal.dtype)[0]
        self._excursion = self._solver.solve(start, self._exact, False)
        self._killing, self._escape = killing, inner(self._excursion, killing)

    @property
    def cancellation(self) -> float:
        """By how much the sum over the returns magnifies rounding, where the killing is complex."""
        return float(inner(abs(self._excursion), abs(self._killing)) / abs(self._escape))

    def forward(self, rhs: Array, scale: Array | None = None) -> Array:
        scale = self._exact if scale is None else scale
        x = self._solver.solve(rhs.astype(self._dtype, copy=False), scale, False)
        return x + self._excursion * (inner(x, self._excursions.homeward) / self._escape)

    def backward(self, rhs: Array) -> Array:
        at_root = inner(self._excursion, rhs) / self._escape
        return self._solver.solve(rhs + self._excursions.homeward * at_root, self._exact, True)


def _solver(excursions: Excursions, diagonal: Array) -> _ExcursionSolver:
    if excursions.size <= _DENSE:
        return _DenseSolver(excursions, diagonal)
    if sweeps := _sweeps_needed(excursions, diagonal):
        return _GaussSeidelSolver(excursions, diagonal, sweeps)
    if excursions.order is not None:
        return _SparseLUSolver(excursions, diagonal, excursions.order)
    return _MultilevelSolver(excursions, diagonal)


class _DenseSolver:
    def __init__(self, excursions: Excursions, diagonal: Array) -> None:
        matrix = np.diag(diagonal)
        np.subtract.at(matrix, (excursions.target, excursions.source), excursions.flows)
        self._inverse = np.linalg.inv(matrix)

    def solve(self, rhs: Array, scale: Array, backward: bool) -> Array:
        return rhs @ self._inverse if backward else self._inverse @ rhs


def _sweeps_needed(excursions: Excursions, diagonal: Array) -> int | None:
    """A small step proves nothing. So follow an error of 1 in every state, which bounds all."""
    first, other, flows = excursions.outward
    error, nothing = np.ones(excursions.size), np.zeros(excursions.size)
    flows, sizes = np.ascontiguousarray(flows.real), abs(diagonal)
    for sweeps in range(1, _PROBES + 1):
        gauss_seidel.relax.compiled(first, other, flows, sizes, nothing, error)
        if error.max() <= 1e-3:
            return 12 * sweeps + 20
    return None


class _GaussSeidelSolver:
    def __init__(self, excursions: Excursions, diagonal: Array, most: int) -> None:
        self._excursions, self._inverse, self._most = excursions, 1 / diagonal, most

    def solve(self, rhs: Array, scale: Array, backward: bool) -> Array:
        rows = self._excursions.outward if backward else self._excursions.inward
        swept: tuple[Array, int] = _sweeps.compiled(*rows, self._inverse, rhs, scale, self._most)
        x, sweeps = swept
        self._excursions.spend(sweeps)
        return x


class _SparseLUSolver:
    def __init__(self, excursions: Excursions, diagonal: Array, order: Indices) -> None:
        from scipy.sparse.linalg import splu

        # The diagonal dominates, so no pivoting is needed, and small entries keep their digits.
        matrix, options = excursions.matrix(diagonal)[order][:, order], {"SymmetricMode": True}
        self._factors = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0, options=options)
        excursions.spend(150 * self._factors.nnz / (1 + len(excursions.flows)))
        self._excursions, self._order, self._place = excursions, order, np.argsort(order)

    def solve(self, rhs: Array, scale: Array, backward: bool) -> Array:
        self._excursions.spend(self._factors.nnz / (1 + len(self._excursions.flows)))
        x: Array = self._factors.solve(rhs[self._order], "T" if backward else "N")[self._place]
        return x


class _MultilevelSolver:
    """GMRES, on the equations as a cycle of aggregation roughly solves them."""

    def __init__(self, excursions: Excursions, diagonal: Array) -> None:
        size, (first, other, flows) = excursions.size, excursions.outward
        killing = abs(diagonal - excursions.leaving + excursions.homeward)
        feed = np.where(np.arange(size) == excursions.root, 1, 1e-250)
        rates = np.ascontiguousarray(flows.real)
        self._level = AggregationLevel(
            TransitionGraph(first, other), rates, killing, feed, np.zeros(size)
        )
        self._matrix, self._excursions = excursions.matrix(diagonal).tocsr(), excursions

    def _roughly(self, rhs: Array, backward: bool) -> Array:
        if np.iscomplexobj(rhs):
            parts = (self._roughly(part.copy(), backward) for part in (rhs.real, rhs.imag))
            return next(parts) + 1j * next(parts)
        self._excursions.spend(12)
        return self._level.cycle(rhs, backward)

    def solve(self, rhs: Array, scale: Array, backward: bool) -> Array:
        matrix = self._matrix.T if backward else self._matrix

        def scaled(sizes: Array, v: Array) -> Array:
            return self._roughly(matrix @ (sizes * v), backward) / sizes

        x = self._roughly(rhs, backward)
        least = (
            1e-45 * abs(x).max()
            + 1e-290
            + (scale if scale.any() else abs(self._roughly(abs(rhs), backward)))
        )
        for run in range(12):
            sizes = least + abs(x)
            step = self._roughly(rhs - matrix @ x, backward) / sizes
            # After a run, what is left may be the rounding of that product.
            if abs(step).max() <= (1e-9 if run else 1e-11):
                return x
            x = x + sizes * _gmres(functools.partial(scaled, sizes), step)
        raise SolveError("its linear equations did not converge")


def _gmres(apply: Callable[[Array], Array], rhs: Array) -> Array:
    """Run until no entry of the residual is above 1e-11. SciPy's stops on a sum over the states."""
    basis = np.zeros((_KRYLOV + 1, len(rhs)), rhs.dtype)
    table = np.zeros((_KRYLOV + 1, _KRYLOV), rhs.dtype)
    goal = np.eye(_KRYLOV + 1)[0] * (length := np.sqrt(inner(rhs.conj(), rhs).real))
    basis[0] = rhs / length
    for k in range(1, _KRYLOV + 1):
        new = apply(basis[k - 1])
        table[:k, k - 1] = inner(basis[:k], new.conj()).conj()
        new -= mixed(table[:k, k - 1], basis[:k])
        table[k, k - 1] = length = np.sqrt(inner(new.conj(), new).real)
        basis[k] = new / (length or 1)
        mix = np.linalg.lstsq(table[: k + 1, :k], goal[: k + 1], rcond=None)[0]
        rest = goal[: k + 1] - table[: k + 1, :k] @ mix
        if abs(rest).max() < 1e-8 and abs(mixed(rest, basis[: k + 1])).max() < 1e-11:
            break
    return mixed(mix, basis[:k])
