"""The balance equations of a chain that is too costly to eliminate, solved by iteration.

Gauss-Seidel sweeps are used if the chain mixes fast, and otherwise multilevel cycles with Anderson
acceleration.

A small step proves nothing: a chain with a bottleneck takes tiny steps while far from its
solution. So x is accepted only once a second run, from x with every entry disturbed at random,
has come back to it in every state. Any reward is then right relative to its own size.
"""

from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import SolveError
from hiersens.markov.balance import gauss_seidel
from hiersens.markov.balance.multilevel import LEAST, Laplacian, Merger, Sweeper, TransitionGraph
from hiersens.markov.classes import reached
from hiersens.progress import advance

_STEP = 1e-12  # The relative step in any state at which a run for x ends,
_AGREEMENT = 3e-10  # and how closely two multilevel runs must then agree.
_ADJOINT = 2e-11  # The last correction to the scaled sensitivities, all added up.
_OVERSHOOT = 1e5  # Corrections this much larger than their sum have cancelled its digits.
_CYCLES = 1500  # The most that one run may take.
_DEPTH = 20  # The steps that the acceleration remembers.
_STAND_IN = 1e-60  # A weight of 0 is iterated as this fraction of the least weight.


class Iteration:
    """The edges sorted by source, with edges of weight 0 added to make every state reachable."""

    def __init__(self, size: int, source: Indices, target: Indices, connected: bool) -> None:
        self.edge_count = len(source)
        if not connected:
            apart = np.flatnonzero(~reached(size, source, target, np.zeros(1, np.int32)))
            source, target = np.append(source, 0 * apart), np.append(target, apart)
        ordered = (source[:-1] <= source[1:]).all()
        self.order = slice(None) if ordered else np.argsort(source, kind="stable")
        first = np.searchsorted(source[self.order], np.arange(size + 1, dtype=source.dtype))
        other = np.ascontiguousarray(target[self.order], np.int32).view(np.uint32)
        self.graph = TransitionGraph(first.astype(np.uint32), other)

    def solve(self, weights: Array, normalise: bool) -> tuple[Array, Callable[[Array], Array]]:
        """Solve as `Balance.solve` does."""
        if added := len(self.graph.outward[1]) - self.edge_count:
            weights = np.pad(weights, ((0, added), (0, 0)))
        with np.errstate(all="ignore"):  # An iterate that is not finite fails every test.
            cases = [
                _IteratedColumn(self.graph, column[self.order], normalise) for column in weights.T
            ]

        def pullback(adjoint: Array) -> Array:
            with np.errstate(all="ignore"):
                found = [case.reverse(own) for case, own in zip(cases, adjoint.T, strict=True)]
            weights_adjoint = np.stack(found, axis=1) if len(found) > 1 else found[0][:, None]
            if not isinstance(self.order, slice):
                weights_adjoint[self.order] = weights_adjoint.copy()
            return weights_adjoint[: self.edge_count]

        return np.stack([case.x for case in cases], axis=1), pullback


class _IteratedColumn:
    """One column of a batch. A complex step is carried by linear solves beside the real one."""

    def __init__(self, graph: TransitionGraph, weights: Array, normalise: bool) -> None:
        self.graph, self.normalise = graph, normalise
        self.step = weights.imag if np.iscomplexobj(weights) else None
        self.weights = weights = np.ascontiguousarray(weights.real)
        live = np.ones(graph.size, bool)
        self.faint = np.flatnonzero(weights <= weights.max() * _STAND_IN)
        if not weights.all():
            positive, root = weights > 0, np.zeros(1, int)
            live = reached(graph.size, graph.sources()[positive], graph.outward[1][positive], root)
            self.weights = np.where(positive, weights, _STAND_IN * weights[positive].min())

        self.mergers: list[Merger] = []
        sweeper = Sweeper(graph, self.weights)
        pi, sweeps = _by_sweeps(sweeper)
        self.relaxations = max(3, sweeps // 15)  # The adjoint settles as slowly as x did.
        self.pi = pi = _by_cycles(sweeper, self.mergers, live) if pi is None else pi
        if pi[live].min() < 1e10 * LEAST:
            raise _failure(graph, "some of its probabilities are below 1e-280")
        x = pi if normalise else pi / pi[0]
        self.x = x * live
        if self.step is not None:
            growth = self._growth(self.step)
            self.x = self.x + 1j * x * (growth - (pi @ growth if normalise else growth[0]))

    def _laplacian(self, backward: bool) -> Laplacian:
        flows = self.graph.flows(self.weights, self.pi)
        return Laplacian(self.graph, flows, self.mergers, backward)

    def _growth(self, step: Array) -> Array:
        """Return the change of log x, up to a constant, as the weights change by `step`."""
        graph, laplacian = self.graph, self._laplacian(backward=True)
        moved = self.pi[graph.sources()] * step
        given = gauss_seidel.add_at.compiled(graph.outward[1], moved, graph.size) - graph.leaving(
            moved
        )
        growth, peak = np.zeros((2, graph.size))
        rhs, scale = given, np.ones(graph.size)
        for _ in range(_CYCLES // _DEPTH):
            v = self._correction(laplacian, rhs, scale.min() / scale)
            rhs = laplacian.residual(rhs, v)
            growth += v
            scale = abs(growth) + self.pi @ abs(growth)
            peak = np.maximum(peak, abs(v))
            if (peak > _OVERSHOOT * scale).any():
                rhs, peak = laplacian.residual(given, growth), 0 * peak
            elif (abs(v) <= _AGREEMENT * scale).all():
                return growth
        raise _failure(graph, "its second derivatives did not converge")

    def reverse(self, adjoint: Array) -> Array:
        if self.normalise:
            adjoint = adjoint - adjoint[self.pi.argmax()]
            adjoint = adjoint - self.x @ adjoint
        laplacian = self._laplacian(backward=False)
        rises = self._rises(laplacian, adjoint.real)
        if self.step is not None:
            rises = rises + 1j * self._rises(
                laplacian, adjoint.imag + self.graph.leaving(self.step * rises)
            )
        gauss_seidel.multiply_rows.compiled(self.graph.outward[0], rises, self.x)
        return rises

    def _rises(self, laplacian: Laplacian, reward: Array) -> Array:
        """Return the rise along each edge of the potential of `reward`.

        Each correction adds its own rises, so that potentials far larger than their differences
        cost no digits. A rise times its flow is the edge's scaled sensitivity times the value.
        """
        rhs = self.pi * reward
        if not self.normalise:
            rhs[0] = -rhs[1:].sum()
        scale, peak = abs(rhs).sum(), 0.0
        tolerance = _ADJOINT * scale
        rises = np.zeros(len(self.weights))
        # Edges with no flow to speak of are watched apart, as if of a middling weight.
        watched = self.pi[np.searchsorted(self.graph.outward[0], self.faint, "right") - 1]
        watched *= self.weights.mean()
        for attempt in range(_CYCLES // _DEPTH):
            advance("differentiating", attempt)
            before = rises[self.faint]
            v = self._correction(laplacian, rhs, laplacian.flux)
            moved = gauss_seidel.absorb.compiled(*laplacian.rows, rhs, v, rises)
            after = rises[self.faint]
            settled = watched @ abs(after - before) <= tolerance + 1e-9 * (watched @ abs(after))
            peak = max(peak, moved / _OVERSHOOT)
            if moved <= tolerance and settled:
                if peak <= scale or peak <= laplacian.rows[2] @ abs(rises):
                    return rises
                break
        raise _failure(self.graph, "its derivatives did not converge")

    def _correction(self, laplacian: Laplacian, rhs: Array, importance: Array) -> Array:
        """Take enough steps that what they change is a measure of the error before them."""
        v, ground = np.zeros(len(rhs)), laplacian.flux.argmax()
        if not self.mergers:
            for _ in range(self.relaxations):
                laplacian.relax(rhs, v)
            result: Array = v - v[ground]
            return result
        accelerator = _AndersonAcceleration(len(rhs))
        for _ in range(_DEPTH):
            step = laplacian.cycle(laplacian.residual(rhs, v))
            step -= step[ground]
            v = accelerator.next(v + step, step * importance)
        return v


def _by_sweeps(sweeper: Sweeper) -> tuple[Array | None, int]:
    """Solve by Gauss-Seidel alone, or return None if the chain does not mix fast. It also returns
    the number of sweeps."""
    size, (first, other) = sweeper.graph.size, sweeper.graph.inward
    # The rarest states settle last, and only after the likelier ones on the way to them.
    patience = 30 + size ** (1 / 3)

    def settle(x: Array, tolerance: float, goal: Array | None = None) -> tuple[Array | None, int]:
        errors: list[float] = []
        while len(errors) < patience or errors[-1] < 0.6 * errors[-11]:
            advance("solving the chain", len(errors))
            previous, x = x, sweeper.sweep(x)
            errors.append(abs(x / (previous if goal is None else goal) - 1).max())
            if errors[-1] < tolerance:
                return x, len(errors)
        return None, len(errors)

    # A sweep carries mass away from the root at once, but back to it by only one state. So all
    # of it starts at the root's door.
    start = np.full(size, LEAST)
    start[other[: first[1]]] = 1
    x, sweeps = settle(start, _STEP)
    # A slow mode would keep its share of the disturbance, which is about 1/√size or more.
    return None if x is None or settle(_disturbed(x), 1e-8, goal=x)[0] is None else x, sweeps


def _by_cycles(sweeper: Sweeper, mergers: list[Merger], live: Array) -> Array:
    """Solve by accelerated V-cycles, and leave their levels in `mergers`."""

    def settle(x: Array) -> Array:
        base, accelerator, best, since = x, _AndersonAcceleration(0), np.inf, 0
        mergers.clear()
        for cycle in range(_CYCLES):
            advance("solving the chain", cycle)
            fresh = not mergers
            improved = np.maximum(sweeper.cycle(x, mergers), LEAST)
            step = np.log(improved / x)
            error = abs(step).max()
            if error < _STEP:
                return improved
            best, since = (error, 0) if error < best else (best, since + 1)
            if not np.isfinite(error) or (cycle > 100 and improved[live].min() < 1e10 * LEAST):
                break
            if fresh:
                base, accelerator = x, _AndersonAcceleration(len(x))
            drift = np.log(improved / base)
            if abs(drift).max() > 2 or since > 2 * _DEPTH:  # The groups no longer suit the flows.
                x, best = improved, np.inf
                mergers.clear()
            else:
                x = base * np.exp(np.clip(accelerator.next(drift, step), -4, 4))
                x = np.maximum(x / x.sum(), LEAST)
        raise _failure(sweeper.graph, "the iteration did not converge")

    x = settle(np.ones(sweeper.graph.size))
    if not abs(settle(_disturbed(x)) / x - 1).max() < _AGREEMENT:
        raise _failure(sweeper.graph, "two runs of the iteration disagree")
    return x


def _disturbed(x: Array) -> Array:
    return x * np.random.default_rng(0).lognormal(size=len(x))


class _AndersonAcceleration:
    """Anderson's acceleration: the mix of recent iterates whose steps cancel best."""

    def __init__(self, size: int) -> None:
        self._images, self._steps = np.empty((2, _DEPTH, size))
        self._gram = np.zeros((_DEPTH, _DEPTH))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def next(self, image: Array, step: Array) -> Array:
        last, self._last = self._last, (image, step)
        if last is None:
            return image
        change = step - last[1]
        length = abs(change).max()
        if not 0 < length < np.inf:
            return image
        slot, used = self._count % _DEPTH, min(self._count + 1, _DEPTH)
        self._count += 1
        self._images[slot], self._steps[slot] = (image - last[0]) / length, change / length
        steps = self._steps[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = steps @ steps[slot]
        mix = np.linalg.lstsq(self._gram[:used, :used], steps @ step, rcond=1e-13)[0]
        return image - mix @ self._images[:used]


def _failure(graph: TransitionGraph, cause: str) -> SolveError:
    return SolveError(
        f"a chain of {graph.size:,} states is too large to eliminate, and {cause}; "
        "make it smaller, or split it into submodels"
    )
