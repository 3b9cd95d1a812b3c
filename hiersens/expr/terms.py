"""Formulas written once with Python's operators, for both the graph and the simulator.

An `AlgebraTerm` wraps a node of any back end that applies primitives by name. The lifetime
distributions are written in this way.
"""

from typing import Any, Protocol

import attrs


class Algebra(Protocol):
    """A back end for terms, such as the graph, or the code that the simulator writes."""

    def apply(self, name: str, /, *operands: Any) -> Any: ...

    def constant(self, value: float, /) -> Any: ...


@attrs.frozen(eq=False)
class AlgebraTerm:
    """A `node` of an algebra.

    >>> from hiersens.expr.graph import Graph
    >>> graph = Graph()
    >>> three = AlgebraTerm(graph, graph.constant(3))
    >>> graph.constants[(1 + three**2).call("min", 7).node]
    7.0
    """

    algebra: Algebra
    node: Any

    def like(self, value: "AlgebraTerm | float") -> "AlgebraTerm":
        """Return a number as a term of the same algebra."""
        if isinstance(value, AlgebraTerm):
            return value
        return AlgebraTerm(self.algebra, self.algebra.constant(value))

    def call(self, name: str, *others: "AlgebraTerm | float") -> "AlgebraTerm":
        """Apply a primitive, with this as its first operand."""
        operands = (self.like(other).node for other in others)
        return AlgebraTerm(self.algebra, self.algebra.apply(name, self.node, *operands))

    def __add__(self, other: "AlgebraTerm | float") -> "AlgebraTerm":
        return self.call("+", other)

    def __sub__(self, other: "AlgebraTerm | float") -> "AlgebraTerm":
        return self.call("-", other)

    def __mul__(self, other: "AlgebraTerm | float") -> "AlgebraTerm":
        return self.call("*", other)

    def __truediv__(self, other: "AlgebraTerm | float") -> "AlgebraTerm":
        return self.call("/", other)

    def __pow__(self, other: "AlgebraTerm | float") -> "AlgebraTerm":
        return self.call("^", other)

    def __radd__(self, other: float) -> "AlgebraTerm":
        return self.like(other) + self

    def __rsub__(self, other: float) -> "AlgebraTerm":
        return self.like(other) - self

    def __rmul__(self, other: float) -> "AlgebraTerm":
        return self.like(other) * self

    def __rtruediv__(self, other: float) -> "AlgebraTerm":
        return self.like(other) / self

    def __neg__(self) -> "AlgebraTerm":
        return self.call("neg")


def exp(x: AlgebraTerm) -> AlgebraTerm:
    return x.call("exp")


def log(x: AlgebraTerm) -> AlgebraTerm:
    return x.call("log")


def where(condition: AlgebraTerm, yes: AlgebraTerm | float, no: AlgebraTerm | float) -> AlgebraTerm:
    """Return `yes` where `condition` is not 0. The branch not taken may be undefined."""
    return condition.call("if", yes, no)
