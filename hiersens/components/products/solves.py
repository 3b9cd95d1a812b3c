"""Graph operations for the first failure of a tree with repairs: its reliability, hazard and MTTF.

They solve the product of the leaves' chains with `hiersens.markov.products`, which generates only
the states that matter and bounds the effect of the rest. If too many states matter, the error names
the part of the tree that is too large.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.components.products.description import DescribedProduct
from hiersens.errors import LimitError, Location, warn
from hiersens.expr.graph import Operation, OverTime, Pullback
from hiersens.markov.products.first_failure import (
    FailureCurve,
    failure_at_last,
    failure_density,
)
from hiersens.markov.products.moments import failure_moments
from hiersens.markov.products.truncation import OutOfReach, ProductCase, Solved
from hiersens.options import option


class ProductSubject(NamedTuple):
    """A product, with the names that error messages need. `paths` names its variables."""

    described: DescribedProduct
    title: str
    paths: Sequence[str]
    location: Location | None


class ProductSolve(Operation):
    """Solves a product of chains. The inputs are the product's, and then the measure's arguments.

    Each column of a batch is solved separately, on its own truncated set of states.
    """

    takes_steps = False
    question: str
    instead: str

    def __init__(self, subject: ProductSubject) -> None:
        self.subject = subject
        self.states = 1000

    @abstractmethod
    def solve(self, case: ProductCase, arguments: Array, keys: Sequence[Hashable]) -> Solved:
        """Return a value for each key, and the pullback to all the inputs."""

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except OutOfReach as error:
            raise self._too_large(error) from None

    def _too_large(self, error: OutOfReach) -> LimitError:
        described, title, paths, location = self.subject
        part, variable = f"its {len(paths):,} leaves", described.variables.get(error.assembly)
        if variable is not None and error.assembly is not described.product.root:
            part = f"the part around '{paths[variable]}'"
        message = f"{self.question} of '{title}' needs the product chain of {part}, "
        message += f"in which {error.message} ({option('max_states')})"
        if error.bounds is not None:
            low, high = error.bounds
            message += f", and fewer tell only that it lies between {low:.9g} and {high:.9g}"
        return LimitError(f"{message}; {self.instead}", location)

    def case(self, inputs: Array) -> ProductCase:
        return ProductCase(
            self.subject.described.product, inputs[: len(self.subject.described.inputs)]
        )

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        first = len(self.subject.described.inputs)

        def solved(column: int) -> Solved:
            with self.explained():
                return self.solve(self.case(inputs[:, column]), inputs[first:, column], keys)

        values = np.empty((len(keys), inputs.shape[1]))
        for column in range(inputs.shape[1]):  # Only the last is kept, so that a batch stays small.
            values[:, column], last = solved(column)

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for column in np.flatnonzero(adjoint.any(axis=0)).tolist():
                reverse = last if column == inputs.shape[1] - 1 else solved(column)[1]
                flow[:, column] = reverse(adjoint[:, column])
            return flow

        return values, pullback


_METHOD = (
    "A first failure of many repaired parts: the chain of the states that matter, between bounds "
    "that agree to 3e-10."
)
INSTEAD = (
    "estimate it with simulate, or ask for unavailability(m, t), which is a lower bound on the "
    "unreliability. Where all is repaired quickly, equivalent_mttf(m) is near the mean"
)


class _ExplainedCurve(NamedTuple):
    """A failure curve whose errors name the model."""

    curve: FailureCurve
    operation: ProductSolve

    def values(self, times: Array) -> Array:
        with self.operation.explained():
            return self.curve.values(times)

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        with self.operation.explained():
            return self.curve.adjoints(times, adjoint)


class FirstFailureBy(ProductSolve, OverTime):
    """The unreliability at a time. The key True gives P(failed), and False its complement."""

    method, question, instead = _METHOD, "the unreliability", INSTEAD

    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> _ExplainedCurve:
        return _ExplainedCurve(FailureCurve(self.case(fixed), keys, rough=True), self)

    def solve(self, case: ProductCase, arguments: Array, keys: Sequence[Hashable]) -> Solved:
        if math.isinf(arguments[0]):
            values, pullback = failure_at_last(case, keys, len(self.subject.described.inputs))
            return values, lambda adjoint: np.r_[pullback(adjoint), 0]
        curve = FailureCurve(case, keys, rough=False)
        values = curve.values(arguments)[:, 0]
        if curve.slack:
            warn(
                f"the reliability of '{self.subject.title}' is so small at that time that it is "
                f"known only to within 1e{math.ceil(math.log10(curve.slack))}; for more digits, "
                f"ask at an earlier time, or raise {option('max_states')}",
                self.subject.location,
            )
        return values, lambda adjoint: np.concatenate(curve.adjoints(arguments, adjoint[:, None]))


class FirstFailureDensity(ProductSolve):
    """The density of the time to first failure, at a time. Its only key is None."""

    method, question, instead = _METHOD, "the hazard", INSTEAD

    def solve(self, case: ProductCase, arguments: Array, keys: Sequence[Hashable]) -> Solved:
        return failure_density(case, arguments)


class FirstFailureMoment(ProductSolve):
    """The moments of the time T to first failure. The key k gives E[T^k]/k!."""

    method, question, instead = _METHOD, "the mean time to failure", INSTEAD

    def solve(self, case: ProductCase, arguments: Array, keys: Sequence[Hashable]) -> Solved:
        return failure_moments(case, [int(str(order)) for order in keys])
