"""Several distributions of a small chain, followed from breakpoint to breakpoint by dense matrices.

A breakpoint is a time at which the state may jump, as at an inspection. A *stretch* is the interval
between two breakpoints. Stretches of equal length share one matrix exponential, and a batch of
cases is one array operation. The values are found without subtraction, so small probabilities keep
their digits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices, scatter
from hiersens.markov.chain import Chain

_BASE = 1 / 8  # The most steps of the uniformised chain that the base interval expects.
_TERMS = 13  # Of the series over the base interval.
_VALUES_AT_ONCE = 8_000_000


class Jumps(NamedTuple):
    """A stochastic matrix. Each e adds probabilities[probability_index[e]] to one of its entries.

    That entry is (source[e], target[e]).
    """

    source: Indices
    target: Indices
    probability_index: Indices


class Itinerary(NamedTuple):
    """Stretch k flows by `chain`, and ends with the `jumps` that breakpoints[k] lists.

    Of the `rows` distributions, number row[i] starts with the probability initial[i] in
    chain.start[i]. The result is a table by slot, row and state. Its slots are the start of each
    stretch, the end, the time spent in each state, and for each of `jumps` the sum of what it met.
    """

    chain: Chain
    jumps: Sequence[Jumps]
    breakpoints: Sequence[Sequence[int]]
    row: Indices
    rows: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.breakpoints) + 2 + len(self.jumps), self.rows, self.chain.size


class ItineraryInputs(NamedTuple):
    """The numerical inputs of an itinerary. Each array has a column for each case."""

    rates: Array
    probabilities: Array
    lengths: Array
    initial: Array


def _matrices(size: int, source: Indices, target: Indices, entries: Array, rows: int) -> Array:
    return scatter(source * size + target, entries, rows * size).T.reshape(-1, rows, size)


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)


def _exponential(
    generator: Array,
) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
    """Return exp(G) and the mean of exp(G·u) over 0 < u < 1, by squaring; and their pullback."""
    size, identity = generator.shape[1], np.eye(generator.shape[1])
    steps = -1.02 * np.einsum("bii->bi", generator.real).min(axis=1)
    # With more base intervals than a path has states, the series' cut loses no path.
    doublings = math.ceil(math.log2(max(steps.max() / _BASE, 4 * size)))
    shift = (steps / 2.0**doublings)[:, None, None]
    step = generator / 2.0**doublings + shift * identity
    powers = [np.broadcast_to(identity, step.shape)]
    for _ in range(_TERMS - 1):
        powers.append(powers[-1] @ step)
    # The weights of the powers: e^-h/j! at the end, and e^-h·Σ h^i/(i + j + 1)! in the mean.
    at_end = [np.exp(-shift) / math.factorial(j) for j in range(2 * _TERMS)]
    in_mean = at_end[-1:]
    for weight in at_end[-2:0:-1]:
        in_mean.insert(0, weight + shift * in_mean[0])
    matrix, mean = (
        sum((w * p for w, p in zip(weights, powers, strict=False)), np.zeros_like(step))
        for weights in (at_end, in_mean)
    )
    spans = []
    for _ in range(doublings):
        spans.append((matrix := matrix / matrix.sum(axis=2, keepdims=True), mean))
        matrix, mean = matrix @ matrix, (mean + matrix @ mean) / 2

    def pullback(matrix_adjoint: Array, mean_adjoint: Array) -> Array:
        for half, half_mean in reversed(spans):
            back = _transposed(half)
            matrix_adjoint = (
                matrix_adjoint @ back
                + back @ matrix_adjoint
                + mean_adjoint @ _transposed(half_mean) / 2
            )
            mean_adjoint = (mean_adjoint + back @ mean_adjoint) / 2
            # The scaling's own reverse rule. Without it the adjoints double each time, and cancel.
            matrix_adjoint = matrix_adjoint - (matrix_adjoint * half).sum(axis=2, keepdims=True)
        step_adjoint, power_adjoint = np.zeros_like(step), np.zeros_like(step)
        for j in range(_TERMS - 1, 0, -1):
            power_adjoint = power_adjoint @ _transposed(step) + at_end[j] * matrix_adjoint
            power_adjoint = power_adjoint + in_mean[j] * mean_adjoint
            step_adjoint += _transposed(powers[j - 1]) @ power_adjoint
        result: Array = step_adjoint / 2.0**doublings
        return result

    return matrix, mean, pullback


def alike(lengths: Array) -> tuple[Indices, Indices]:
    """Return the first stretch of each length, and which of those each stretch is like.

    Lengths are differences of breakpoints, so equal ones differ by the rounding of the last
    breakpoint.
    """
    sides = np.hstack((lengths.real, lengths.imag))
    scale = abs(sides).sum(axis=0)
    keys = np.round(sides / np.where(scale > 0, scale, 1) * 1e14)
    _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return first, kind.ravel()


class _ItineraryTable:
    """The result table of an itinerary, with the case as its second axis."""

    def __init__(self, plan: Itinerary, inputs: ItineraryInputs) -> None:
        self.plan, self.inputs, chain, size = plan, inputs, plan.chain, plan.chain.size
        self.flows = chain.coefficient[:, None] * inputs.rates[chain.rate_index]
        self.generator = _matrices(size, chain.source, chain.target, self.flows, size)
        self.generator = self.generator - self.generator.sum(axis=2)[:, :, None] * np.eye(size)
        self.lengths = inputs.lengths[:, :, None, None]
        self.first, self.kind = alike(inputs.lengths)
        self.spans = [_exponential(self.generator * self.lengths[k])[:2] for k in self.first]
        self.jumps = [
            _matrices(size, source, target, inputs.probabilities[index], size)
            for source, target, index in plan.jumps
        ]
        now = _matrices(size, plan.row, chain.start, inputs.initial, plan.rows)
        last = len(plan.breakpoints)
        self.table = np.zeros((plan.shape[0], *now.shape), now.dtype)
        for k in range(last):
            self.table[k] = now
            self.table[last + 1] += self.lengths[k] * (now @ self.spans[self.kind[k]][1])
            *met, now = self._through(k)
            for jump, before in zip(plan.breakpoints[k], met, strict=True):
                self.table[last + 2 + jump] += before
        self.table[last] = now

    def _through(self, k: int) -> list[Array]:
        """Return the distributions before each jump that ends stretch k, and after the last."""
        found = [self.table[k] @ self.spans[self.kind[k]][0]]
        for jump in self.plan.breakpoints[k]:
            found.append(found[-1] @ self.jumps[jump])
        return found

    def adjoints(self, table_adjoint: Array) -> ItineraryInputs:
        plan, chain, last = self.plan, self.plan.chain, len(self.plan.breakpoints)
        adjoints = ItineraryInputs(*map(np.zeros_like, self.inputs))
        now_adjoint, spent_adjoint = table_adjoint[last], table_adjoint[last + 1]
        span_adjoints = np.zeros((len(self.first), 2, *self.generator.shape), now_adjoint.dtype)
        jump_adjoints = np.zeros((len(self.jumps), *self.generator.shape), now_adjoint.dtype)
        for k in range(last - 1, -1, -1):
            *met, _ = through = self._through(k)
            for jump, before in zip(plan.breakpoints[k][::-1], met[::-1], strict=True):
                jump_adjoints[jump] += _transposed(before) @ now_adjoint
                now_adjoint = (
                    now_adjoint @ _transposed(self.jumps[jump]) + table_adjoint[last + 2 + jump]
                )
            # A longer stretch flows on from where it ends.
            gains = now_adjoint[:, :, chain.target] - now_adjoint[:, :, chain.source]
            adjoints.lengths[k] = np.einsum(
                "eb,bre,bre->b", self.flows, through[0][:, :, chain.source], gains
            ) + (through[0] * spent_adjoint).sum(axis=(1, 2))
            own, (matrix, mean) = (
                (now_adjoint, self.lengths[k] * spent_adjoint),
                self.spans[self.kind[k]],
            )
            span_adjoints[self.kind[k]] += _transposed(self.table[k]) @ np.array(own)
            now_adjoint = (
                own[0] @ _transposed(matrix) + own[1] @ _transposed(mean) + table_adjoint[k]
            )
        generator_adjoint = np.zeros_like(span_adjoints[0, 0])
        for k, span_adjoint in zip(self.first, span_adjoints, strict=True):
            pullback = _exponential(self.generator * self.lengths[k])[2]
            generator_adjoint = generator_adjoint + self.lengths[k] * pullback(*span_adjoint)
        flows_adjoint = (
            generator_adjoint[:, chain.source, chain.target]
            - generator_adjoint[:, chain.source, chain.source]
        )
        np.add.at(adjoints.rates, chain.rate_index, (flows_adjoint * chain.coefficient).T)
        for (source, target, index), jump_adjoint in zip(plan.jumps, jump_adjoints, strict=True):
            np.add.at(adjoints.probabilities, index, jump_adjoint[:, source, target].T)
        adjoints.initial[:] = now_adjoint[:, plan.row, chain.start].T
        return adjoints


def travelled(
    plan: Itinerary, inputs: ItineraryInputs, cells: Indices
) -> tuple[Array, Callable[[Array], ItineraryInputs]]:
    """Return the `cells` of the flattened table, and the pullback to the inputs."""
    slot, row, state = np.unravel_index(cells, plan.shape)
    size, cases = plan.chain.size, inputs.lengths.shape[1]
    matrices = 60 + 4 * len(alike(inputs.lengths)[0])
    width = max(1, _VALUES_AT_ONCE // (2 * math.prod(plan.shape) + matrices * size**2))

    def trips(columns: Indices) -> Iterator[tuple[Indices, _ItineraryTable]]:
        for start in range(0, len(columns), width):
            own = columns[start : start + width]
            yield own, _ItineraryTable(plan, ItineraryInputs(*(each[:, own] for each in inputs)))

    whole = np.vstack(inputs)
    _, first, twin = np.unique(
        np.vstack((whole.real, whole.imag)), axis=1, return_index=True, return_inverse=True
    )
    values = np.empty((len(cells), cases), whole.dtype)
    for own, trip in trips(first):
        values[:, own] = trip.table[slot, :, row, state]

    def pullback(adjoint: Array) -> ItineraryInputs:
        adjoints = ItineraryInputs(*map(np.zeros_like, inputs))
        for own, trip in trips(np.flatnonzero(adjoint.any(axis=0))):
            table_adjoint = np.zeros_like(trip.table)
            table_adjoint[slot, :, row, state] = adjoint[:, own]
            for total, part in zip(adjoints, trip.adjoints(table_adjoint), strict=True):
                total[:, own] = part
        return adjoints

    return values[:, first[twin.ravel()]], pullback
