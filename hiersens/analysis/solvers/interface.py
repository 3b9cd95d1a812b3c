"""What an analysis may ask of a solver, whichever method that solver uses.

A solver is bound to one `Question`. Its inputs are the free parameters, which are those that are
plain numbers. A *case* gives a value to some of them, and a batch of cases is an array with a row
for each parameter and a column for each case.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from hiersens.analysis.question import Question
from hiersens.analysis.units import Units
from hiersens.arrays import Array
from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.catalog import Catalog
from hiersens.models.system import System, catalog_of, with_parameters_of


class Valuation(NamedTuple):
    """The value of each measure, and its estimated error, which is 0 if nothing is approximated.

    `derived` has the values of the parameters that are not free, if they were asked for.
    """

    values: list[float]
    errors: list[float]
    derived: Mapping[str, float]


class Gradient(NamedTuple):
    """The only measure, and its derivative for each free parameter, each with its error.

    A derivative that does not exist is NaN. `gap` then says why, if a method has left it out.
    """

    value: float
    error: float
    derivatives: Array
    errors: Array
    gap: str | None


class Solver(ABC):
    """Gives values and gradients for the measures of one question.

    Attributes:
        measures: The question's measures, as the very objects that `catalog` has checked.
        lowering: The resolved model, for questions about its structure. No result comes from it.
        names: The free parameters.
        values: Their present values.
        clock_row: The place among them of the mission time, which is no part of the design.
    """

    question: Question
    measures: Mapping[str, Expression]
    lowering: Lowering
    names: Sequence[str]
    values: Array
    clock_row: int | None

    @abstractmethod
    def evaluate(self, derived: bool = False) -> Valuation: ...

    @abstractmethod
    def gradient(self) -> Gradient: ...

    @abstractmethod
    def second_derivatives(self, names: Sequence[str]) -> Array: ...

    @abstractmethod
    def suits(self, names: Sequence[str], cases: Array) -> Array:
        """Flag the cases in which the model has its present structure."""

    @abstractmethod
    def batch(self, names: Sequence[str], cases: Array, slopes: bool = False) -> Array:
        """Return a row for each measure, at cases that suit. With `slopes`, rows follow for the
        only measure's derivatives by `names`."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The most cases that it is worth putting in one batch."""

    @abstractmethod
    def at(self, values: Mapping[str, float]) -> Self:
        """Return the solver at other values of the parameters, which must keep the structure."""

    @abstractmethod
    def complement(self, with_measure: bool = False) -> Self:
        """Return a solver of 1 - measure, which keeps its digits where a probability is near 1.
        With `with_measure`, the measure comes first."""

    @property
    @abstractmethod
    def is_probability(self) -> bool: ...

    @abstractmethod
    def reaching(self) -> set[str]:
        """Return the free parameters on which the measures may depend."""

    @abstractmethod
    def may_jump(self, names: Sequence[str], low: Array, high: Array) -> list[int]:
        """Return the indices of the `names` that may make the measure jump within this box."""

    @abstractmethod
    def by_arithmetic(self, names: Sequence[str], cases: Array) -> Array | None:
        """Return the only measure in each case, with no check of its range, if it is a formula
        that needs no model solved."""

    @property
    @abstractmethod
    def methods(self) -> list[str]:
        """The numerical methods that it uses, in words."""

    @property
    @abstractmethod
    def is_laborious(self) -> bool:
        """Whether one evaluation takes so long that a report should ask for few."""

    @abstractmethod
    def units(self) -> Units:
        """Return the units of the measures, and the times at which they are taken."""

    @property
    def catalog(self) -> Catalog:
        return self.lowering.catalog

    @property
    def measure(self) -> Expression:
        return self.measures[self.question.name]

    @property
    def shaping(self) -> Mapping[str, str]:
        """The free parameters that shape the model, and so have no derivative, each with why."""
        return self.lowering.shaping

    @functools.cached_property
    def system(self) -> System:
        """The question's system, with any parameters that its measures bring as objects."""
        system = self.question.system
        if len(self.catalog.parameters) > len(catalog_of(system).parameters):
            return with_parameters_of(system, list(self.measures.values()))
        return system

    def outputs(self) -> list[float]:
        """Return the value of each measure, without the work of estimating its error."""
        values: list[float] = self.batch([], np.empty((0, 1)))[:, 0].tolist()
        return values

    def values_named(self, names: Sequence[str]) -> Array:
        rows = {name: row for row, name in enumerate(self.names)}
        return self.values[[rows[name] for name in names]]

    def differentiable(self) -> list[str]:
        """Return the parameters of the design by which the measures have a derivative."""
        found = self.reaching() - self.shaping.keys()
        return [x for row, x in enumerate(self.names) if x in found and row != self.clock_row]

    def require_free(self, names: Iterable[str]) -> None:
        free = set(self.names)
        for name in names:
            if name not in free:
                raise ModelError(f"'{name}' is not a free parameter; {suggest(name, self.names)}")
