"""The balance equations solved by GTH elimination, one dense block (*front*) at a time.

See Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
chains", Operations Research, 1985.

Eliminating state k sends each rate into k onward, in the proportions p[k, j] of the rates out of
k, whose sum is q[k]. Nothing is subtracted, so every x is right relative to its own size.

The adjoint of the rate i → j is x[i] · d[i, j], where d[i, j] = h[j] - h[i] is a difference of
potentials. The elimination run backwards gives the differences themselves,

    d[i, k] = t[k] + Σ_j p[k, j] · d[i, j],

where t[k] is what accrues from k until a state eliminated later is met. The potentials, which can
be too nearly equal to subtract, are never formed.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from hiersens.arrays import Array, scatter
from hiersens.markov.balance.extended_floats import ExtendedFloats
from hiersens.markov.balance.ordering import Front
from hiersens.progress import advance

Numbers = Any  # An array of any floating-point type, or ExtendedFloats.
Lift = Callable[[Array], Numbers]
_T = TypeVar("_T")

# Each kind of number is slower than the one before it, and has a greater range.
_RANGES: tuple[Lift, ...] = (
    np.asarray,
    lambda values: values.astype(np.result_type(values, np.longdouble)),
    ExtendedFloats.of,
)
_CACHED_ENTRIES = 500_000  # A batch is cut into pieces whose largest front is about this big.


def eliminate(
    fronts: list[Front], size: int, weights: Array, normalise: bool
) -> tuple[Array, Callable[[Array], Array]]:
    """Solve as `Balance.solve` does."""
    step = max(1, _CACHED_ENTRIES // max(len(front.states) for front in fronts) ** 2)
    pieces = [slice(first, first + step) for first in range(0, weights.shape[1], step)]

    def factor(piece: slice, lift: Lift) -> _GTHFactors:
        return _GTHFactors(fronts, size, weights[:, piece], normalise, lift)

    def solve(piece: slice) -> _GTHFactors:
        return _in_range(lambda lift: factor(piece, lift), _RANGES)

    def reverse(piece: slice, factors: _GTHFactors, adjoint: Array) -> Array:
        return _in_range(
            lambda lift: (factors if lift is factors.lift else factor(piece, lift)).reverse(
                adjoint
            ),
            _RANGES[_RANGES.index(factors.lift) :],
        )

    solved = [(piece, solve(piece)) for piece in pieces]

    def pullback(adjoint: Array) -> Array:
        return np.hstack([reverse(piece, factors, adjoint[:, piece]) for piece, factors in solved])

    return np.hstack([factors.narrow(factors.x) for _, factors in solved]), pullback


def _in_range(compute: Callable[[Lift], _T], ranges: tuple[Lift, ...]) -> _T:
    """Compute with the first kind of number in which nothing overflows or underflows."""
    for lift in ranges[:-1]:
        # Only the elimination itself can tell whether its numbers stay in range.
        with suppress(FloatingPointError), np.errstate(all="raise"):
            return compute(lift)
    with np.errstate(under="ignore"):  # Only the lesser term of a sum can underflow.
        return compute(ranges[-1])


class _GTHFactors:
    """A finished elimination, and its solution `x`.

    Each front leaves `rows`, those of its eliminated states, with p below the diagonal, q on it
    and the rates into each state above it; and `entries`, the rates from kept states into them.
    """

    def __init__(
        self, fronts: list[Front], size: int, weights: Array, normalise: bool, lift: Lift
    ) -> None:
        self.fronts, self.normalise, self.lift = fronts, normalise, lift
        self.dtype = weights.dtype
        self.edge_count, self.batch = weights.shape
        self.panels: list[tuple[Numbers, Numbers]] = []
        remainders: dict[int, list[tuple[Front, Numbers]]] = {}
        for index, front in enumerate(fronts):
            width, kept = len(front.states), front.kept
            cells = scatter(front.rows * width + front.columns, weights[front.edges], width**2)
            rates = lift(cells.reshape(width, width, -1))
            for child, remainder in remainders.pop(index, []):
                rates[child.place[:, None], child.place] += remainder
            rows, entries = rates[kept:], rates[:kept, kept:]
            _factor(front, rows, entries)
            if kept:
                rows, entries = rows.copy(), entries.copy()
                remainder = rates[:kept, :kept] + _product(entries, rows[:, :kept])
                remainders.setdefault(front.parent, []).append((front, remainder))
                advance("eliminating states", index + 1, len(fronts))
            self.panels.append((rows, entries))
        self.x = self._substitute(size)

    def narrow(self, numbers: Numbers) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            narrowed: Array = numbers.astype(self.dtype)
            return narrowed

    def _zeros(self, *shape: int) -> Numbers:
        return self.lift(np.zeros((*shape, self.batch), self.dtype))

    def _substitute(self, size: int) -> Numbers:
        x = self.lift(np.ones((size, self.batch), self.dtype))
        for front, (rows, entries) in zip(self.fronts[::-1], self.panels[::-1], strict=True):
            kept = front.kept
            own = x[front.states[kept:]]
            if kept:
                entering = (x[front.states[:kept], None] * entries).sum(0)
            for k in _pivots(front):
                low = front.band[k]
                inflow = (own[low:k] * rows[low:k, kept + k]).sum(0)
                own[k] = (inflow + entering[k] if kept else inflow) / rows[k, kept + k]
            x[front.states[kept:]] = own
        return x / x.sum(0) if self.normalise else x

    def reverse(self, adjoint: Array) -> Array:
        accrued = self._accrue(adjoint)
        weights_adjoint = np.empty((self.edge_count, self.batch), self.dtype)
        # Parents come first here, and each hands its children the differences of their kept states.
        children: dict[int, list[int]] = {}
        for index, front in enumerate(self.fronts):
            children.setdefault(front.parent, []).append(index)
        handed: dict[int, Numbers] = {}
        for index in reversed(range(len(self.fronts))):
            front, (rows, _) = self.fronts[index], self.panels[index]
            kept, t = front.kept, accrued[front.states[front.kept :]]
            d = self._zeros(len(front.states), len(front.states))
            if kept:
                d[:kept, :kept] = known = handed.pop(index)
                d[:kept, kept:] = _product(known, rows[:, :kept].swapaxes(0, 1))
                advance("differentiating", len(self.fronts) - index, len(self.fronts))
            for k in _pivots(front):
                low, at = front.band[k], kept + k
                if kept:
                    d[:kept, at] += (d[:kept, kept:at] * rows[k, kept:at]).sum(1) + t[k]
                among = slice(kept + low, at)
                d[among, at] = (d[among, low:at] * rows[k, low:at]).sum(1) + t[k]
                d[at, low:at] = -d[low:at, at]
            for child in children.get(index, []):
                place = self.fronts[child].place
                handed[child] = d[place[:, None], place]
            x = self.x[front.states[front.rows]]
            weights_adjoint[front.edges] = self.narrow(x * d[front.rows, front.columns])
        return weights_adjoint

    def _accrue(self, adjoint: Array) -> Numbers:
        """Reverse the substitution, which gives t."""
        t = self.lift(adjoint.astype(self.dtype))
        if self.normalise:
            # Measured from the likeliest state, a mean close to that state's value loses nothing.
            likeliest = self.narrow(self.x).real.argmax(0)
            t = t + -t[likeliest, np.arange(self.batch)]
            t = t + -(t * self.x).sum(0)
        for front, (rows, entries) in zip(self.fronts, self.panels, strict=True):
            kept = front.kept
            own = t[front.states[kept:]]
            for k in reversed(_pivots(front)):
                low = front.band[k]
                own[k] /= rows[k, kept + k]
                own[low:k] += rows[low:k, kept + k] * own[k]
            t[front.states[kept:]] = own
            if kept:
                t[front.states[:kept]] += (entries * own).sum(1)
        return t


def _pivots(front: Front) -> range:
    """The states that a front eliminates, counted from `kept`."""
    return range(0 if front.kept else 1, len(front.states) - front.kept)


def _factor(front: Front, rows: Numbers, entries: Numbers) -> None:
    kept = front.kept
    for k in reversed(_pivots(front)):
        low, at = front.band[k], kept + k
        rows[k, at] = q = rows[k, low:at].sum(0)
        rows[k, low:at] = p = rows[k, low:at] / q
        rows[low:k, low:at] += rows[low:k, at, None] * p
        if kept:
            entries[:, :k] += entries[:, k, None] * p[kept:]


def _bands(numbers: Array) -> list[tuple[int, Array]]:
    """Split into doubles of a size from 1/2 to 2^480, each with its power of two."""
    fractions, exponents = np.frexp(numbers)
    shifts, rest = np.divmod(exponents + 240, 480)
    scaled = np.ldexp(fractions.astype(float), rest)
    return [(480 * k - 240, scaled * (shifts == k)) for k in np.unique(shifts).tolist()]


def _product(left: Numbers, right: Numbers) -> Numbers:
    """Multiply matrices whose batch axis is last."""
    if not isinstance(left, ExtendedFloats) and left.dtype.char == "g" and min(left.shape[:2]) > 16:
        # Long doubles have no fast product, so each band of exponents is taken in doubles.
        sums: dict[int, Array] = {}
        for (i, a), (j, b) in itertools.product(_bands(left), _bands(right)):
            sums[i + j] = sums.get(i + j, 0) + _product(a, b)
        return sum(np.ldexp(part.astype(np.longdouble), shift) for shift, part in sums.items())
    if not isinstance(left, ExtendedFloats):
        stacks = [np.ascontiguousarray(matrix.transpose(2, 0, 1)) for matrix in (left, right)]
        return (stacks[0] @ stacks[1]).transpose(1, 2, 0)
    product = left[:, :1] * right[:1]
    for row in range(len(left)):
        product[row] = (left[row, :, None] * right).sum(0)
    return product
