"""Evaluation of measures for many cases, where a case is one set of parameter values.

The cases are the columns of an array. They are split into chunks, and each chunk is evaluated as
one batch. The split does not depend on the workers, so the results do not either.
"""

import functools
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from hiersens import progress
from hiersens.analysis.question import Question, at_values
from hiersens.analysis.solvers.choice import solver_for
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.workers import Workers, on_workers
from hiersens.arrays import Array


@attrs.frozen(eq=False)
class CaseEvaluator:
    """Evaluates the measures of a question with the free parameters `names` at many values."""

    question: Question
    names: Sequence[str]
    slopes: bool = False  # Whether rows of derivatives follow the row of the only measure.

    @functools.cached_property
    def solver(self) -> Solver:
        return solver_for(self.question)

    @classmethod
    def starting_at(
        cls, solver: Solver, names: Sequence[str], point: Iterable[float]
    ) -> "CaseEvaluator":
        """Return an evaluator of the solver's question, with `names` as free parameters."""
        return cls(solver.question.about(at_values(solver.system, names, point)), names)

    def __call__(self, cases: Array) -> Array:
        """Return a row for each measure, and a column for each case.

        A case can change the model's structure, as another number of copies does. The model is
        compiled once for each structure, and the cases that share it are one batch.
        """
        results = np.empty(
            (len(self.question.measures) + self.slopes * len(self.names), cases.shape[1])
        )
        own, left = self, np.arange(cases.shape[1])
        while True:
            suits = own.solver.suits(self.names, cases[:, left])
            suits[0] |= own is not self
            if suits.any():
                results[:, left[suits]] = own.solver.batch(
                    self.names, cases[:, left[suits]], self.slopes
                )
            if not len(left := left[~suits]):
                return results
            progress.advance("building each structure", cases.shape[1] - len(left), cases.shape[1])
            moved = at_values(self.solver.system, self.names, cases[:, left[0]])
            own = attrs.evolve(self, question=self.question.about(moved))

    def over(self, cases: Array, workers: Workers) -> Array:
        """Evaluate the cases in chunks, on the workers."""
        width = self.solver.width
        chunks = [cases[:, start : start + width] for start in range(0, cases.shape[1], width)]
        return np.hstack(on_workers(self, chunks, workers))
