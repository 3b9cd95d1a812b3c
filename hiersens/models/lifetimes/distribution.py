"""The interface of a lifetime distribution, for the solvers and the simulator.

A distribution gives its distribution function, density, moments and random variates as formulas.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import attrs

from hiersens.expr.graph import Domain, Graph
from hiersens.expr.terms import AlgebraTerm, exp, where
from hiersens.models.base import Model


class ArgumentCondition(NamedTuple):
    """A `value` that must lie in a `domain`. `subject` names it in an error."""

    value: AlgebraTerm
    domain: Domain
    subject: str


class Atom(NamedTuple):
    """A single `time` that has a probability above 0."""

    time: AlgebraTerm
    mass: AlgebraTerm


class VariateSource(Protocol):
    """The simulator's standard random variates. Each call is a new draw."""

    def uniform(self) -> AlgebraTerm: ...

    def exponential(self) -> AlgebraTerm: ...

    def normal(self) -> AlgebraTerm: ...

    def gamma(self, shape: AlgebraTerm) -> AlgebraTerm: ...


def parameter(domain: Domain, *, finite: bool = False, whole: bool = False) -> Any:
    """Declare a field. One that is `whole` shapes the structure, and has no derivative."""
    return attrs.field(metadata={"domain": domain, "finite": finite, "whole": whole})


@attrs.frozen(eq=False)
class LifetimeDistribution(ABC):
    """The distribution of a time T. Its fields are the inputs of its `leaf`, in their order.

    All its methods are formulas, which hold from t = 0 on. A formula must jump or bend only
    through a comparison, `min` or `max`, since that is how the solvers find its breakpoints.
    """

    leaf: ClassVar[Model]

    @classmethod
    def at(cls, *values: float) -> Self:
        """Return the distribution with these numbers as parameters. `number` evaluates its
        formulas.
        """
        graph = Graph()
        return cls(*(AlgebraTerm(graph, graph.constant(value)) for value in values))

    @abstractmethod
    def probabilities(self, t: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
        """P(T ≤ t) and the survival function P(T > t). Each keeps its digits where it is small."""

    @abstractmethod
    def density(self, t: AlgebraTerm) -> AlgebraTerm:
        """The density apart from any atoms. It is asked only where P(T > t) is above 0."""

    def hazard(self, t: AlgebraTerm) -> AlgebraTerm:
        """The hazard rate f(t)/R(t). It is NaN where R(t) is too small to divide by."""
        survival = self.probabilities(t)[1]
        return where(survival.call(">", 1e-280), self.density(t) / survival, math.nan)

    @abstractmethod
    def moment(self, order: int) -> AlgebraTerm:
        """E[T^order], for the orders 1 and 2."""

    def atoms(self) -> list[Atom]:
        return []

    def power_at_zero(self) -> AlgebraTerm | float:
        """The p for which P(0 < T ≤ t) starts as t^p. Below 1, the density is infinite at 0."""
        return math.inf

    def stages(self) -> tuple[AlgebraTerm, AlgebraTerm] | None:
        """If it is a sum of equal exponential stages, their number and their rate."""
        return None

    @abstractmethod
    def draw(self, random: VariateSource) -> AlgebraTerm:
        """A random T. It shares no formula with `probabilities`, so each can check the other."""

    def conditions(self) -> Iterator[ArgumentCondition]:
        """Yield what its parameters must meet."""
        for field in attrs.fields(type(self)):
            value, subject = getattr(self, field.name), f"the {field.name}"
            yield ArgumentCondition(value, field.metadata["domain"], subject)
            if field.metadata["finite"]:
                yield ArgumentCondition(value, Domain.FINITE, subject)

    def quantile(self, probability: float) -> float:
        """Return the least t with P(T ≤ t) ≥ `probability`, for parameters that are numbers."""
        like = attrs.astuple(self, recurse=False)[0].like

        def is_reached(time: float) -> bool:
            failed, working = map(number, self.probabilities(like(time)))
            return failed >= probability if probability < 0.5 else working <= 1 - probability

        low, high = 1e-300, 1e300
        if is_reached(0) or not is_reached(high):
            return 0.0 if is_reached(0) else math.inf
        while high > low * (1 + 1e-15):
            middle = math.sqrt(low) * math.sqrt(high)
            if not low < middle < high:
                break
            low, high = (low, middle) if is_reached(middle) else (middle, high)
        return high


def number(term: AlgebraTerm) -> float:
    """Return the value of a formula in plain numbers."""
    assert isinstance(term.algebra, Graph)
    return term.algebra.constants[term.node]


def scaled(t: AlgebraTerm, scale: AlgebraTerm) -> AlgebraTerm:
    """Return t/scale. At t = 0, where a density may be infinite, it carries no derivative."""
    return where(t, t / scale, 0)


def from_cumulative_hazard(total: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
    return -(-total).call("expm1"), exp(-total)


def standard_normal(z: AlgebraTerm) -> tuple[AlgebraTerm, AlgebraTerm]:
    return z.call("normal_cdf"), (-z).call("normal_cdf")


def normal_density(z: AlgebraTerm) -> AlgebraTerm:
    return exp(-z * z / 2) / math.sqrt(2 * math.pi)
