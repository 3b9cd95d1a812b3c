"""Evaluation of measures for many cases, where a case is one set of parameter values.

The cases are the columns of an array. They are split into chunks, and each chunk is evaluated as
one batch. The split does not depend on the workers, so the results do not either.
"""

import functools
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from hiersens import progress
from hiersens.analysis.programs import program_of
from hiersens.analysis.request import measures_asked
from hiersens.analysis.workers import Workers, on_workers
from hiersens.arrays import Array
from hiersens.hierarchy.program import Program
from hiersens.models.base import Parameter, Value
from hiersens.models.system import System, catalog_of


def at_values(system: System, names: Sequence[str], point: Iterable[float]) -> System:
    """Return the system with `names` as free parameters at `point`. A name may be a new one."""
    known, values = catalog_of(system).parameters, dict(zip(names, map(float, point), strict=True))
    new = {name: Parameter(name, value) for name, value in values.items() if name not in known}
    moved = system.with_values({name: value for name, value in values.items() if name in known})
    return attrs.evolve(moved, parameters={**moved.parameters, **new})


@attrs.frozen(eq=False)
class Cases:
    """Evaluates the measures `asked` with the free parameters `names` at many values."""

    system: System
    asked: Sequence[Value]
    names: Sequence[str]
    slopes: bool = False  # Whether rows of derivatives follow the row of the only measure.

    @functools.cached_property
    def program(self) -> Program:
        measures = measures_asked(self.system, self.asked)
        return program_of(self.system, list(measures.values()), (*measures, *self.asked))

    def __call__(self, cases: Array) -> Array:
        """Return a row for each measure, and a column for each case.

        A case can change the model's structure, as another number of copies does. The model is
        compiled once for each structure, and the cases that share it are one batch.
        """
        results = np.empty(
            (len(self.program.nodes) + self.slopes * len(self.names), cases.shape[1])
        )
        own, left = self, np.arange(cases.shape[1])
        while True:
            suits = own.program.suits(self.names, cases[:, left])
            suits[0] |= own is not self
            if suits.any():
                results[:, left[suits]] = own.program.batch(
                    self.names, cases[:, left[suits]], self.slopes
                )
            if not len(left := left[~suits]):
                return results
            progress.advance("building each structure", cases.shape[1] - len(left), cases.shape[1])
            own = attrs.evolve(self, system=at_values(self.system, self.names, cases[:, left[0]]))

    def over(self, cases: Array, workers: Workers) -> Array:
        """Evaluate the cases in chunks, on the workers."""
        width = self.program.width
        chunks = [cases[:, start : start + width] for start in range(0, cases.shape[1], width)]
        return np.hstack(on_workers(self, chunks, workers))
