"""One differentiable graph for a whole hierarchy. A node is an integer; equal nodes are shared."""

import enum
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr.primitives import PRIMITIVES

Node = int
Pullback = Callable[[Array], Array]
ZERO, ONE = 0, 1
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Operation(ABC):
    """A solve: many inputs, and an output for each key that is asked of it."""

    takes_steps = True  # Whether it carries a complex step.

    @abstractmethod
    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        """Return a row a key, and the map from those rows' adjoints to the inputs' adjoints."""


class Pair(NamedTuple):
    """A probability and its complement, neither formed by subtracting from the other."""

    true: Node
    false: Node

    def swapped(self) -> "Pair":
        return Pair(self.false, self.true)


class Domain(enum.Enum):
    NUMBER = "a number"
    FINITE = "a finite number"
    RATE = "finite and at least 0"
    TIME = "at least 0"
    POSITIVE = "greater than 0"
    PROBABILITY = "between 0 and 1"
    AT_MOST_ONE = "at most 1"
    UNITY = "1"
    NEAR_ONE = "within 1e-4 of 1"
    STEPS = "a whole number, at least 0"

    def holds(self, x: Array) -> Array:
        return _TESTS[self](x)


_TESTS: dict[Domain, Callable[[Array], Array]] = {
    Domain.NUMBER: lambda x: x == x,
    Domain.FINITE: np.isfinite,
    Domain.RATE: lambda x: (x >= 0) & (x < np.inf),
    Domain.TIME: lambda x: x >= 0,
    Domain.POSITIVE: lambda x: x > 0,
    Domain.PROBABILITY: lambda x: (x >= 0) & (x <= 1),
    Domain.AT_MOST_ONE: lambda x: x <= 1 + 1e-12,
    Domain.UNITY: lambda x: abs(x - 1) <= 1e-9,
    Domain.NEAR_ONE: lambda x: abs(x - 1) <= 1e-4,
    Domain.STEPS: lambda x: (x >= 0) & (x == np.floor(x)),
}


class Requirement(NamedTuple):
    node: Node
    domain: Domain
    subject: str
    location: Location | None


class DomainError(ModelError):
    """A requirement failed, at `node`."""

    node: Node


def violation(requirement: Requirement, value: float) -> DomainError:
    node, domain, subject, location = requirement
    found = "undefined (as 0/0 is)" if value != value else f"{value:.12g}"
    error = DomainError(f"{subject} is {found}, and must be {domain.value}", location)
    error.node = node
    return error


class Graph:
    """`kinds[node]` is a primitive's name, "constant", "variable", "output" or an Operation."""

    def __init__(self) -> None:
        self.kinds: list[str | Operation] = []
        self.operands: list[tuple[Node, ...]] = []
        self.constants: dict[Node, float] = {}
        self.keys: dict[Node, Hashable] = {}
        self.requirements: dict[Node, dict[Domain, Requirement]] = {}
        self._shared: dict[Hashable, Node] = {}
        self._complements: dict[Node, Node] = {}
        self.constant(0.0)
        self.constant(1.0)

    def _add(self, kind: str | Operation, operands: tuple[Node, ...] = ()) -> Node:
        self.kinds.append(kind)
        self.operands.append(operands)
        return len(self.kinds) - 1

    def _share(
        self, kind: str | Operation, operands: tuple[Node, ...], key: Hashable = None
    ) -> Node:
        node = self._shared.get((kind, operands, key))
        if node is None:
            node = self._shared[kind, operands, key] = self._add(kind, operands)
        return node

    def constant(self, value: float) -> Node:
        node = self._share("constant", (), float(value))
        self.constants.setdefault(node, float(value))
        return node

    def variable(self) -> Node:
        return self._add("variable")

    def define(self, variable: Node, node: Node) -> None:
        """Make `variable`, and so all that was built on it, stand for `node`."""
        self.kinds[variable], self.operands[variable] = "+", (node, ZERO)

    def apply(self, name: str, *operands: Node) -> Node:
        if all(map(self.constants.__contains__, operands)):
            if name in _ARITHMETIC and operands[1] != ZERO:
                return self.constant(_ARITHMETIC[name](*map(self.constants.__getitem__, operands)))
            with np.errstate(all="ignore"):
                values = (np.float64(self.constants[operand]) for operand in operands)
                return self.constant(float(PRIMITIVES[name].value(*values)))
        if name == "-" and operands[0] == ONE and operands[1] in self._complements:
            return self._complements[operands[1]]
        inner = self.operands[operands[-1]]
        if (name, operands[0]) == ("-", ONE) and self.kinds[operands[1]] == "-" and inner[0] == ONE:
            return inner[1]
        if name == "/" and self.kinds[operands[1]] == "/":
            # x/(a/b) as x·b/a: a mean time of 1/0 would lose the derivative for a rate of 0.
            a, b = self.operands[operands[1]]
            scaled = self.apply("*", operands[0], b)
            return scaled if a == ONE else self._share("/", (scaled, a))
        if (name, operands[-1]) in (("*", ONE), ("/", ONE), ("+", ZERO)):
            return operands[0]
        if (name, operands[0]) in (("*", ONE), ("weigh", ONE), ("+", ZERO)):
            return operands[1]
        return self._share(name, operands)

    def total(self, terms: Sequence[Node]) -> Node:
        """Sum by pairs, which keeps the graph shallow."""
        while len(terms) > 1:
            sums = [self.apply("+", a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms = [*sums, *terms[2 * len(sums) :]]
        return terms[0] if terms else ZERO

    def solve(self, operation: Operation, inputs: Sequence[Node]) -> Node:
        return self._share(operation, tuple(inputs))

    def output(self, solve: Node, key: Hashable) -> Node:
        node = self._share("output", (solve,), key)
        self.keys[node] = key
        return node

    def copy(self, node: Node) -> Node:
        """Return an unshared node of the same value, which has an adjoint of its own."""
        return self._add("+", (node, ZERO))

    def pair(self, true: Node, false: Node) -> Pair:
        """Return unshared nodes that are known to sum to 1, so that `1 - true` is `false`."""
        pair = Pair(self._add("paired", (true, false)), self._add("paired", (false, true)))
        self._complements[pair.true], self._complements[pair.false] = pair.false, pair.true
        return pair

    def chance(self, node: Node) -> Pair:
        return Pair(node, self.apply("-", ONE, node))

    def require(self, node: Node, domain: Domain, subject: str, location: Location | None) -> Node:
        """Refuse, at every evaluation, a value of `node` outside `domain`."""
        requirement = Requirement(node, domain, subject, location)
        if node not in self.constants:
            self.requirements.setdefault(node, {}).setdefault(domain, requirement)
        elif not domain.holds(np.array(self.constants[node])):
            raise violation(requirement, self.constants[node])
        return node

    def ancestry(self, roots: Sequence[Node], stop: Sequence[Node] = ()) -> list[Node]:
        """Return what `roots` depend on, each node after its operands, not looking past `stop`."""
        order = list(dict.fromkeys(stop))
        seen = set(order)
        stack = list(roots)
        while stack:
            node = stack.pop()
            if node < 0:
                order.append(~node)
            elif node not in seen:
                seen.add(node)
                stack.append(~node)
                stack += self.operands[node]
        return order

    def substituted(self, roots: Sequence[Node], old: Node, new: Node) -> list[Node]:
        """Return `roots` with `new` in the place of `old`."""
        moved = {old: new}
        for node in self.ancestry(roots, [old])[1:]:
            operands = tuple(moved.get(operand, operand) for operand in self.operands[node])
            if operands != self.operands[node]:
                moved[node] = twin = self._share(self.kinds[node], operands, self.keys.get(node))
                if node in self.keys:
                    self.keys[twin] = self.keys[node]
                for _, *requirement in list(self.requirements.get(node, {}).values()):
                    self.require(twin, *requirement)  # type: ignore[arg-type]
        return [moved.get(root, root) for root in roots]

    def boundary(self, roots: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
        """Return the nodes that `roots` read, other than through functions of `variables`."""
        moving = set(variables)
        read = list(roots)
        for node in self.ancestry(roots, variables):
            needs = self.operands[node]
            if not moving.isdisjoint(needs):
                moving.add(node)
                read += needs
        fixed = (node for node in read if node not in moving and node not in self.constants)
        return list(dict.fromkeys(fixed))
