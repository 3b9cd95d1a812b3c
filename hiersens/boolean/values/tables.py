"""The values that each step of a circuit can take, their probabilities, and the derivatives.

A step has a *cell* for each combination of its operands' outcomes, and cells of equal value are one
outcome. Probabilities are only multiplied and added, so the smallest keep their digits.

Arrays of probabilities have the shape (orders, outcomes, cases). Order 0 is the probability. Order
1, if present, is its derivative along some change of the faces' probabilities, which the product
rule carries through both passes.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.values.arithmetic import results, slopes, ties, weighed
from hiersens.boolean.values.circuit import Certain, Combined, Mixed, RewardCircuit
from hiersens.errors import LimitError
from hiersens.options import option

_UP_TO_A_WHOLE_GRID = 5  # The steps of a circuit hold at most this many times the cells of one.


class StepOutcomes(NamedTuple):
    """Cell c has values[outcome[c]]. The values rise, and so do the cells in `order`."""

    values: Array
    outcome: Indices
    order: Indices
    starts: Indices


def _merged(cells: Array) -> StepOutcomes:
    def changes(x: Array) -> Array:
        with np.errstate(invalid="ignore"):
            is_new: Array = np.r_[True, ~(ties(x[1:], x[:-1]) | np.isnan(x[:-1]))]
            return is_new

    order = np.argsort(cells.real, kind="stable")
    first = changes(cells.real[order])
    if np.iscomplexobj(cells):  # Values that a complex step moves apart stay apart.
        order = order[np.lexsort((cells.imag[order], np.cumsum(first)))]
        first |= changes(cells.imag[order])
    outcome = np.empty(len(cells), np.int32)
    outcome[order] = np.cumsum(first) - 1
    return StepOutcomes(cells[order[first]], outcome, order.astype(np.int32), np.flatnonzero(first))


def _times(a: Array, b: Array) -> Array:
    product: Array = a[:1] * b
    if len(a) > 1:
        product[1] += a[1] * b[0]
    return product


class OutcomeTables:
    """The outcomes of every step, for one set of `inputs`. `values` are those of the whole term."""

    def __init__(self, circuit: RewardCircuit, inputs: Array, most_cells: int) -> None:
        self.circuit, self.outcomes, self.cells = circuit, list[StepOutcomes](), 0
        self._moves = list[bool]()  # Whether a step's values depend on an input.
        for step in circuit.steps:
            if isinstance(step, Certain):
                cells = np.array([step.value if step.place is None else inputs[step.place]])
                self._moves.append(step.place is not None)
            elif isinstance(step, Mixed):
                cells = np.concatenate([self.outcomes[x].values for x in step.branches])
                self._moves.append(any(self._moves[branch] for branch in step.branches))
            else:
                size = math.prod(shape := self.shape(step))
                if max(_UP_TO_A_WHOLE_GRID * size, self.cells + size) > most_cells:
                    raise LimitError(
                        "a reward takes too many different values; round its numbers to a common "
                        f"step, raise {option('max_nodes')}, or estimate it with simulate"
                    )
                cells = np.broadcast_to(results(step.tape, self._grid(step))[-1], shape).ravel()
                self._moves.append(any(self._moves[operand] for operand in step.operands))
            self.cells += len(cells)
            self.outcomes.append(_merged(cells))
        self.values = self.outcomes[circuit.root].values

    def axes(self, step: Combined) -> list[int]:
        """Return the operands that have more than one outcome. Each is an axis of its cells."""
        return [x for x in step.operands if len(self.outcomes[x].values) > 1]

    def shape(self, step: Combined) -> list[int]:
        return [len(self.outcomes[x].values) for x in self.axes(step)] or [1]

    def _grid(self, step: Combined) -> list[Array]:
        axes = self.axes(step)
        return [
            self.outcomes[x].values.reshape([-1 if axis == x else 1 for axis in axes] or [1])
            for x in step.operands
        ]

    def _factors(self, step: Combined, probabilities: Sequence[Array]) -> dict[int, Array]:
        """Return the probabilities of each operand, along its own axis."""
        axes, (orders, _, cases) = self.axes(step), probabilities[0].shape
        return {
            x: probabilities[x].reshape(orders, *(-1 if axis == x else 1 for axis in axes), cases)
            for x in axes
        }

    def branches(self, step: Mixed) -> Iterator[tuple[int, int, slice]]:
        """Yield each face of a mixture, with its step and its cells."""
        start = 0
        for face, branch in enumerate(step.branches, step.first):
            yield face, branch, slice(start, start := start + len(self.outcomes[branch].values))

    def forward(self, faces: Array) -> list[Array]:
        """Return the probabilities of every step's outcomes, from those of the variables' faces."""
        orders, _, cases = faces.shape
        sure, probabilities = np.zeros((orders, 1, cases), faces.dtype), list[Array]()
        sure[0] = 1
        for step, (values, _, order, starts) in zip(self.circuit.steps, self.outcomes, strict=True):
            if isinstance(step, Certain) or len(values) == 1:
                probabilities.append(sure)
                continue
            if isinstance(step, Mixed):
                sizes = [len(self.outcomes[branch].values) for branch in step.branches]
                within = np.concatenate([probabilities[branch] for branch in step.branches], axis=1)
                cells = _times(np.repeat(faces[:, step.faces], sizes, axis=1), within)
            else:
                factors = self._factors(step, probabilities).values()
                cells = functools.reduce(_times, factors).reshape(orders, -1, cases)
            probabilities.append(np.add.reduceat(cells[:, order], starts, axis=1))
        return probabilities

    def to_faces(self, faces: Array, probabilities: Sequence[Array], payoff: Array) -> Array:
        """Return the derivatives of Σ payoff·probability, while each variable's faces sum to 1."""
        steps, found = self.circuit.steps, np.zeros_like(faces)
        adjoints = [np.zeros_like(own) for own in probabilities]
        adjoints[self.circuit.root][0] = payoff
        for at, step in reversed(list(enumerate(steps))):
            if isinstance(step, Certain) or len(self.outcomes[at].values) == 1:
                continue
            cells = adjoints[at][:, self.outcomes[at].outcome]
            if isinstance(step, Mixed):
                for face, x, own in self.branches(step):
                    found[:, face] += _times(cells[:, own], probabilities[x]).sum(axis=1)
                    adjoints[x] += _times(faces[:, face, None], cells[:, own])
                continue
            factors = self._factors(step, probabilities)
            cells = cells.reshape(len(faces), *self.shape(step), -1)
            for x in factors:
                others = (factor for y, factor in factors.items() if y != x)
                summed = tuple(axis for axis, y in enumerate(factors, 1) if y != x)
                adjoints[x] += functools.reduce(_times, others, cells).sum(axis=summed)
        return found

    def to_inputs(self, faces: Array, probabilities: Sequence[Array], slope: Array) -> Array:
        """Return the mean payoff's derivative for each input. `slope` is the payoff's, by value.

        The adjoint of a step's value depends only on that value, and not on how it came about. So
        outcomes may be merged although their derivatives differ.
        """
        found = np.zeros((len(self.circuit.inputs), faces.shape[2]), faces.dtype)
        adjoints = [np.zeros_like(own[0]) for own in probabilities]
        adjoints[self.circuit.root] += slope
        for at, step in reversed(list(enumerate(self.circuit.steps))):
            if not self._moves[at]:
                continue
            cells = adjoints[at][self.outcomes[at].outcome]
            if isinstance(step, Certain):
                found[step.place] = cells[0]
            elif isinstance(step, Mixed):
                for face, x, own in self.branches(step):
                    adjoints[x] += weighed(faces[0, face], cells[own])
            else:
                factors, cells = (
                    self._factors(step, probabilities),
                    cells.reshape(*self.shape(step), -1),
                )
                partials = zip(step.operands, slopes(step.tape, self._grid(step)), strict=True)
                for x, partial in (entry for entry in partials if self._moves[entry[0]]):
                    others = (factor[0] for y, factor in factors.items() if y != x)
                    flow = functools.reduce(weighed, others, weighed(cells, partial[..., None]))
                    summed = tuple(axis for axis, y in enumerate(factors) if y != x)
                    adjoints[x] += flow.sum(axis=summed)
        return found
