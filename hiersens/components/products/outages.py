"""Graph operations for the distributions of downtime, of a chain or a product of chains.

`DowntimeExceeds` is P(the total downtime in (0, t) exceeds a limit). `OutageExceeds` is P(one
outage in the long run lasts longer than a duration).
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.components.products.solves import ProductSolve
from hiersens.errors import LimitError, ModelError, SolveError, warn
from hiersens.markov.products import outages
from hiersens.markov.products.outages import OutageEstimate
from hiersens.markov.products.truncation import ProductCase, Solved


class OutageSolve(ProductSolve):
    """An outage measure. The key "value" gives the probability, and "error" its error bound."""

    instead = "estimate it with simulate"

    @abstractmethod
    def estimate(self, case: ProductCase, arguments: Array) -> OutageEstimate | None:
        """Return the probability with its error and gradient, or None if it is trivially 0."""

    def solve(self, case: ProductCase, arguments: Array, keys: Sequence[Hashable]) -> Solved:
        title, location = self.subject.title, self.subject.location
        try:
            found = self.estimate(case, arguments)
        except LimitError:
            raise
        except SolveError as error:
            message = f"{self.question} of '{title}' was not found, since {error.message}"
            raise SolveError(f"{message}; estimate it with simulate", location) from None
        size = len(self.subject.described.inputs) + len(arguments)
        value, error_bound, gradient = found or OutageEstimate(0.0, 0.0, lambda: np.zeros(size))
        is_value = np.array([key == "value" for key in keys])
        return np.where(
            is_value, value, error_bound
        ), lambda adjoint: (adjoint @ is_value) * gradient()


class DowntimeExceeds(OutageSolve):
    method = (
        "The distribution of the downtime: uniformisation at two rates, or implicit steps in the "
        "time down and numerical Laplace inversion in the time up."
    )
    question = "the distribution of the downtime"

    def estimate(self, case: ProductCase, arguments: Array) -> OutageEstimate | None:
        time, limit = arguments
        if limit >= time:
            return None
        found = outages.downtime_exceeds(case, time, limit)
        if found.error > 1e-6 * found.value + 1e-100:
            warn(
                f"a probability of too much downtime of '{self.subject.title}' is so small that it "
                f"is known only to within 1e{math.ceil(math.log10(found.error))}; for more digits, "
                "ask for a lower limit",
                self.subject.location,
            )
        return found


class OutageExceeds(OutageSolve):
    method = "The length of an outage: the chain of the down states, entered as in the long run."
    question = "the length of the outages"

    def estimate(self, case: ProductCase, arguments: Array) -> OutageEstimate | None:
        if np.isinf(arguments[0]):
            return None
        if np.isnan((found := outages.outage_exceeds(case, arguments[0])).value):
            message = (
                f"'{self.subject.title}' has no outages in the long run; ask for downtime_exceeds"
            )
            raise ModelError(message, self.subject.location)
        return found
