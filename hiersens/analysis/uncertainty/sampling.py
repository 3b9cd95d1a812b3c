"""Finds the uncertain parameters of a measure, and draws seeded samples of them.

A sample is plain random, scrambled Sobol points, or a Latin hypercube (McKay, Beckman and Conover,
"A comparison of three methods for selecting values of input variables in the analysis of output
from a computer code", Technometrics, 1979). It is drawn as independent replicates, whose scatter
gives the standard error of any statistic.
"""

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.programs import program_of
from hiersens.analysis.request import Subject
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.uncertainty import copulas
from hiersens.analysis.uncertainty.marginals import MARGINALS, Marginal
from hiersens.analysis.workers import Workers, WorkersError, on_threads
from hiersens.arrays import Array
from hiersens.errors import LimitError, ModelError, listed, suggest
from hiersens.hierarchy.lowering import OutOfRange
from hiersens.models.base import Parameter, Value
from hiersens.models.distributions import check_arguments
from hiersens.models.system import System
from hiersens.options import either

METHODS = ("lhs", "random", "sobol")
REPLICATES = 16  # Independent parts of a sample, whose scatter gives its error.
MAX_VALUES = 300_000_000  # Samples times parameters.
_EDGE = 2.0**-53


def _marginals(system: System, parameters: Sequence[Parameter]) -> list[Marginal]:
    spreads = [p.distribution for p in parameters if p.distribution is not None]
    program = program_of(system, [part for each in spreads for part in each.arguments])
    reaching = program.reaching()
    if nested := [p for p in parameters if p.name in reaching]:
        message = (
            f"a distribution depends on the uncertain '{nested[0].name}'; "
            "use a derived parameter, or a correlation"
        )
        raise ModelError(message, nested[0].location)
    numbers, found = iter(program.outputs()), []
    for each in spreads:
        check_arguments(each, values := list(itertools.islice(numbers, len(each.arguments))))
        found.append(MARGINALS[each.function](*values))
    return found


class Covariance(NamedTuple):
    """A covariance matrix in sparse form, since most pairs of parameters are independent."""

    rows: Array
    columns: Array
    entries: Array

    def variance_along(self, slopes: Array) -> float:
        """Return gᵀCg, for the gradient g in `slopes`."""
        return float((slopes[self.rows] * self.entries) @ slopes[self.columns])

    def dense(self, size: int) -> Array:
        matrix = np.zeros((size, size))
        matrix[self.rows, self.columns] = self.entries
        return matrix


class UncertainParameters:
    """The parameters that have a distribution, and on which the measure depends.

    `cases` evaluates the measure. Its system has the parameters at their means, or at their medians
    if the model is not valid at the means.
    """

    def __init__(self, subject: Subject, measure: Value | None) -> None:
        self.solver = solver = solver_of(subject, measure)
        self.measure, system = solver.question.name, solver.system
        declared = [p for p in solver.catalog.parameters.values() if p.distribution is not None]
        marginals = dict(zip((p.name for p in declared), _marginals(system, declared), strict=True))
        cases = CaseEvaluator.starting_at(
            solver, list(marginals), (m.mean for m in marginals.values())
        )
        try:
            cases.solver.outputs()
        except ModelError:  # A count may have no meaning at its mean.
            medians = (float(m.quantile(np.array(0.5))) for m in marginals.values())
            cases = CaseEvaluator.starting_at(solver, list(marginals), medians)
        reaching = cases.solver.reaching()
        if not (names := [name for name in marginals if name in reaching]):
            raise ModelError(
                f"no parameter of '{self.measure}' has a distribution; give one in the file, as in "
                'x: {distribution: "lognormal(1e-4, 3)"}, or with '
                + either(command="--distribution", python="System.with_distributions")
            )
        self.groups = copulas.groups(
            {name: marginals[name] for name in names}, system.correlations, system.copula
        )
        self.names = [name for group in self.groups for name in group.members]
        self.marginals = [marginals[name] for name in self.names]
        self.cases = attrs.evolve(cases, names=self.names)
        self.width = sum(group.width for group in self.groups)

    def covariance(self) -> Covariance:
        entries = [(i, i, marginal.variance) for i, marginal in enumerate(self.marginals)]
        first = 0
        for group in self.groups:
            for i, j in itertools.combinations(range(len(group.members)), 2):
                a, b = first + i, first + j
                shared = group.covariance(i, j, self.marginals[a], self.marginals[b])
                entries += (a, b, shared), (b, a, shared)
            first += len(group.members)
        return Covariance(*map(np.array, zip(*entries, strict=True)))

    def ranges(self) -> Array:
        """Return the 0.1% and 99.9% quantiles of each parameter."""
        return np.array([m.quantile(np.array([0.001, 0.999])) for m in self.marginals])

    def values(self, u: Array) -> Array:
        """Map independent uniform numbers, `width` rows of them, to the parameters."""
        parts = np.split(
            np.clip(u, _EDGE, 1 - _EDGE), np.cumsum([g.width for g in self.groups])[:-1]
        )
        rows = (row for g, part in zip(self.groups, parts, strict=True) for row in g.uniforms(part))
        return np.array(
            [
                m.quantile(np.clip(row, _EDGE, 1 - _EDGE))
                for m, row in zip(self.marginals, rows, strict=True)
            ]
        )

    def sample(
        self, samples: int, method: str, seed: int, workers: Workers
    ) -> tuple[Array, list[slice]]:
        """Return the parameters' values, and the columns of each replicate."""
        check_sample_size(samples, self.width, seed)
        if method not in METHODS:
            raise ModelError(f"unknown method '{method}'; {suggest(method, METHODS)}")
        count = min(REPLICATES, samples // 2)
        parts = [slice(samples * k // count, samples * (k + 1) // count) for k in range(count)]
        x = np.empty((len(self.names), samples))

        def draw(k: int) -> None:
            x[:, parts[k]] = self.values(
                uniforms(method, self.width, parts[k].stop - parts[k].start, (seed, k))
            )

        on_threads(draw, range(count), 1 if method == "sobol" else workers)
        return x, parts

    def evaluate(self, x: Array, workers: Workers, slopes: bool = False) -> Array:
        try:
            return (attrs.evolve(self.cases, slopes=True) if slopes else self.cases).over(
                x, workers
            )
        except WorkersError:
            raise
        except ModelError as error:
            causes = error.parameters if isinstance(error, OutOfRange) else ()
            blamed = [name for name in self.names if name in causes] or self.names
            raise ModelError(
                f"in a sample, {error.message}. No sample is dropped, so give {listed(blamed)} a "
                "distribution that stays in range",
                error.location,
            ) from None


def check_sample_size(samples: int, width: int, seed: int) -> None:
    """Refuse a sample that is too small or too large, and a negative seed."""
    if samples < 4 or seed < 0:
        raise ModelError("there must be at least 4 samples, and the seed at least 0")
    if samples * width > MAX_VALUES:
        raise LimitError(
            f"samples times parameters come to more than {MAX_VALUES:,}; take fewer samples"
        )


def uniforms(method: str, width: int, count: int, key: tuple[int, int]) -> Array:
    """Return `count` points in the unit cube of dimension `width`, as columns, seeded by `key`."""
    rng = np.random.default_rng(key)
    if method == "sobol":
        from scipy.stats import qmc

        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Not a power of 2.
            points: Array = qmc.Sobol(width, bits=52, seed=rng).random(count).T
            return points
    u = rng.random((width, count))
    return u if method == "random" else (np.array([rng.permutation(count) for _ in u]) + u) / count
