"""A formula evaluated module by module, so that each module can have its own method.

A module is independent of the rest, so its probability enters the module above it as that of one
variable. Birnbaum importances multiply down the same hierarchy, by the chain rule.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.bdd.probability import (
    BIRNBAUM,
    TOP,
    Evaluator,
    Passes,
    curvature_along,
    passes,
    reader,
)
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.modules import IndependentModule

Solver = Callable[[BooleanFormula], Evaluator]


class _ModuleBatch(NamedTuple):
    """A batch of equal modules. `inputs` has a row per variable and a column per module."""

    solver: Evaluator
    inputs: Indices
    outputs: Indices


class ByModule:
    """Evaluates a formula one independent module at a time.

    `solver` gives each module's evaluator. `whole` builds one BDD, for second derivatives.
    """

    def __init__(
        self, modules: Sequence[IndependentModule], solver: Solver, whole: Callable[[], Evaluator]
    ) -> None:
        heights, alike = list[int](), defaultdict[tuple[int, BooleanFormula], list[int]](list)
        for number, (own, parts) in enumerate(modules):
            heights.append(max((heights[~part] + 1 for part in parts if part < 0), default=0))
            alike[heights[-1], own].append(number)
        solver, self._whole = functools.cache(solver), whole
        self.batches = list[_ModuleBatch]()  # Each comes after those that it reads.
        for (_, own), numbers in sorted(alike.items(), key=lambda entry: entry[0][0]):
            inputs = np.array([modules[number].parts for number in numbers], int).T
            self.batches.append(_ModuleBatch(solver(own), inputs, ~np.array(numbers)))

    @functools.cached_property
    def whole(self) -> Evaluator:
        return self._whole()

    def passes(self, p: Array, q: Array) -> Passes:
        return reader(_ModulePass(self, p, q))


class _ModulePass:
    """One evaluation of all modules. Row v is the variable v, and row ~m is the module m."""

    def __init__(self, modules: ByModule, p: Array, q: Array) -> None:
        self._modules, self._p, self._q = modules, p, q
        self._rows = len(p) + sum(len(batch.outputs) for batch in modules.batches)
        cases = p.shape[1]
        probabilities = np.empty((2, self._rows, cases), p.dtype)
        probabilities[0, : len(p)], probabilities[1, : len(p)] = p, q
        self._readers = list[Passes]()
        for solver, inputs, outputs in modules.batches:
            own = probabilities[:, inputs].reshape(2, len(inputs), len(outputs) * cases)
            self._readers.append(read := passes(solver, *own))
            probabilities[:, outputs] = read(TOP).reshape(2, len(outputs), cases)
        self._top = probabilities[:, len(p)].copy()

    def top(self) -> Array:
        return self._top

    def birnbaum(self) -> Array:
        variables, cases = self._p.shape
        slopes = np.zeros((self._rows, cases), self._top.dtype)
        slopes[variables] = 1
        for batch, read in zip(self._modules.batches[::-1], self._readers[::-1], strict=True):
            own = read(BIRNBAUM).reshape(*batch.inputs.shape, cases)
            slopes[batch.inputs] = slopes[batch.outputs] * own
        return slopes[:variables]

    def curvature(self, f: Array) -> Array:
        return curvature_along(self._modules.whole, self._p, self._q, f)
