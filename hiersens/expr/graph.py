"""One differentiable expression graph for a whole hierarchy of models.

Parameters are its variables. Its other nodes are constants, elementwise primitives, and *solves*
such as that of a Markov chain or a fault tree. A node is an integer, and equal nodes are shared, so
equal submodels are solved once. This file only builds the graph, and `plan.py` evaluates it.

The *adjoint* of a node is the derivative of the result for that node's value. Each operation has a
reverse rule, or *pullback*, which maps its outputs' adjoints to its inputs' adjoints.
"""

import enum
import functools
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr.primitives import PRIMITIVES
from hiersens.expr.rounding import snapped

Node = int
Pullback = Callable[[Array], Array]
Substitution = Callable[[Sequence[Node]], list[Node]]
ZERO, ONE = 0, 1
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Operation(ABC):
    """A solve, such as that of a chain: it has many inputs, and an output for each key asked."""

    method: ClassVar[str]  # A sentence for the report.
    takes_steps = True  # Whether it carries a complex step.
    # Whether it refers to no node but its inputs, and so can be applied to other inputs.
    portable: ClassVar[bool] = False
    states = 0  # The size of the chain that it solves, which limits the cases taken at once.

    @abstractmethod
    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        """Return a row for each key, and the pullback from their adjoints to the inputs'."""

    def gap(self) -> str | None:
        """Return why its reverse rule gave NaN for some input, if it knows a reason."""
        return None

    def sliding(self) -> "Operation":
        """Return the operation without its rounding tolerance, for inputs that run along a curve.

        Only an operation that holds a plan of its own needs another form. See `Plan.evaluate`.
        """
        return self

    def rebuilt(self, graph: "Graph", substituted: Substitution) -> Node | None:
        """Return a new solve with the substitution made in its own plan, or None if not needed."""
        return None


class TimeCurve(Protocol):
    """A solve as a function of its last input, the time, while its other inputs stay."""

    def values(self, times: Array) -> Array: ...

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, ...]:
        """Return the derivatives of Σ adjoint · values for the other inputs, then the times."""


class OverTime(Operation):
    """A solve that can give a `TimeCurve`, so that an integral shares work among all its times."""

    @abstractmethod
    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> TimeCurve: ...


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
    TRUTH = "true"
    NEAR_ONE = "within 1e-4 of 1"
    STEPS = "a whole number, at least 0"
    ASSUMED = "as it was when the model was built"

    __hash__ = object.__hash__  # An enum's own is a call in Python.

    def holds(self, x: Any) -> Any:
        """Test a number, or each number of an array."""
        return _TESTS[self](x)


_TESTS: dict[Domain, Callable[[Any], Any]] = {
    Domain.NUMBER: lambda x: x == x,
    Domain.FINITE: lambda x: abs(x) < np.inf,
    Domain.RATE: lambda x: (x >= 0) & (x < np.inf),
    Domain.TIME: lambda x: x >= 0,
    Domain.POSITIVE: lambda x: x > 0,
    Domain.PROBABILITY: lambda x: (x >= 0) & (x <= 1),
    Domain.AT_MOST_ONE: lambda x: x <= 1 + 1e-12,
    Domain.UNITY: lambda x: abs(x - 1) <= 1e-9,
    Domain.TRUTH: lambda x: x == 1,
    Domain.NEAR_ONE: lambda x: abs(x - 1) <= 1e-4,
    Domain.STEPS: lambda x: (x >= 0) & (snapped(x) == np.round(x)),
    Domain.ASSUMED: lambda x: x != 0,
}


class Requirement(NamedTuple):
    domain: Domain
    subject: str
    location: Location | None
    remedy: str = ""


class DomainError(ModelError):
    """A requirement failed, at `node`."""

    node: Node
    requirement: Requirement


def violation(node: Node, requirement: Requirement, value: float) -> DomainError:
    domain, subject, location, remedy = requirement
    found = "undefined (as 0/0 is)" if value != value else f"{value:.12g}"
    found = "false" if domain is Domain.TRUTH else found
    message = f"{subject} is {found}, and must be {domain.value}"
    error = DomainError(f"{message}; {remedy}" if remedy else message, location)
    error.node, error.requirement = node, requirement
    return error


class Graph:
    """A directed acyclic graph of expressions, in which equal nodes are shared.

    `kinds[node]` is a primitive's name, "constant", "variable", "output" or an Operation.
    """

    def __init__(self) -> None:
        self.kinds: list[str | Operation] = []
        self.operands: list[tuple[Node, ...]] = []
        self.constants: dict[Node, float] = {}
        self.keys: dict[Node, Hashable] = {}
        self.requirements: dict[Node, tuple[Requirement, ...]] = {}
        self._numbers: dict[float, Node] = {}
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
        node = self._shared.setdefault((kind, operands, key), fresh := len(self.kinds))
        return self._add(kind, operands) if node == fresh else node

    def constant(self, value: float) -> Node:
        node = self._numbers.get(value)
        if node is None:
            node = self._numbers[value] = self._add("constant")
            self.constants[node] = float(value)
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
        if (name, operands[0]) == ("weigh", ZERO):
            return ZERO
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

    def is_copy(self, node: Node) -> bool:
        return self.kinds[node] == "+" and self.operands[node][1] == ZERO

    def pair(self, true: Node, false: Node) -> Pair:
        """Return unshared nodes that are known to sum to 1, so that `1 - true` is `false`."""
        pair = Pair(self._add("paired", (true, false)), self._add("paired", (false, true)))
        self._complements[pair.true], self._complements[pair.false] = pair.false, pair.true
        return pair

    def complement(self, node: Node) -> Node | None:
        """Return the other side of a pair."""
        return self._complements.get(node)

    def chance(self, node: Node) -> Pair:
        """Return a probability with its complement, which is found by subtraction."""
        return Pair(node, self.apply("-", ONE, node))

    def require(
        self, node: Node, domain: Domain, subject: str, location: Location | None, remedy: str = ""
    ) -> Node:
        """Refuse, at every evaluation, a value of `node` outside `domain`."""
        self.impose(node, Requirement(domain, subject, location, remedy))
        return node

    def impose(self, node: Node, requirement: Requirement) -> None:
        if node in self.constants:
            if not requirement.domain.holds(self.constants[node]):
                raise violation(node, requirement, self.constants[node])
        elif (earlier := self.requirements.get(node)) is None:
            self.requirements[node] = (requirement,)
        elif all(other.domain is not requirement.domain for other in earlier):
            self.requirements[node] = (*earlier, requirement)

    def dependents(self, roots: Sequence[Node], variables: Iterable[Node]) -> list[Node]:
        """Return the nodes under `roots` that depend on `variables`, each after its operands."""
        moving = dict.fromkeys(variables)
        known = len(moving)
        for node in self.ancestry(roots, list(moving))[known:]:
            if not moving.keys().isdisjoint(self.operands[node]):
                moving[node] = None
        return list(moving)[known:]

    def are_constants(self, *columns: Sequence[Node]) -> bool:
        return all(all(map(self.constants.__contains__, column)) for column in columns)

    def all_within(self, constants: Sequence[Node], domain: Domain) -> bool:
        return bool(domain.holds(np.array([self.constants[node] for node in constants])).all())

    def repeated(self, node: Node, operands: Sequence[Sequence[Node]]) -> list[Node]:
        """Return what `node` is for other operands, which are given as a column for each."""
        kind, constants, rows = self.kinds[node], self.constants, zip(*operands, strict=True)
        if isinstance(kind, Operation):
            return [self._share(kind, row) for row in rows]
        if kind == "output":
            return [self.output(solve, self.keys[node]) for solve in operands[0]]
        if self.are_constants(*operands):
            values = (np.array([constants[each] for each in column]) for column in operands)
            with np.errstate(all="ignore"):
                return list(map(self.constant, PRIMITIVES[kind].value(*values).tolist()))
        if kind in ("-", "/") and not {"-", "/", "paired"}.isdisjoint(
            map(self.kinds.__getitem__, operands[1])
        ):
            return [self.apply(kind, *row) for row in rows]
        return [self._share(kind, row) for row in rows]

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

    def substituted(
        self,
        roots: Sequence[Node],
        old: Node,
        new: Node,
        kept: Sequence[Node] = (),
        checked: bool = True,
    ) -> list[Node]:
        """Return `roots` with `new` in the place of `old`, but not under the `kept` nodes.

        Unless `checked`, the new nodes take on no requirements.
        """
        moved = {old: new}
        again = functools.partial(self.substituted, old=old, new=new, kept=kept, checked=checked)
        for node in self.ancestry(roots, [old, *kept])[1 + len(kept) :]:
            kind = self.kinds[node]
            operands = tuple(moved.get(operand, operand) for operand in self.operands[node])
            if operands == self.operands[node]:
                continue
            if kind == "paired":
                moved[node] = self.pair(*operands).true
            elif isinstance(kind, Operation) and (solve := kind.rebuilt(self, again)) is not None:
                moved[node] = solve
            else:
                moved[node] = self._share(kind, operands, self.keys.get(node))
            if node in self.keys:
                self.keys[moved[node]] = self.keys[node]
            for requirement in self.requirements.get(node, ()) if checked else ():
                self.impose(moved[node], requirement)
        return [moved.get(root, root) for root in roots]

    def boundary(self, roots: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
        """Return the non-constant nodes that `roots` need and that do not depend on `variables`.

        Only the outermost are returned: roots, and operands of nodes that depend on `variables`.
        """
        inner = self.dependents(roots, variables)
        moving = {*variables, *inner}
        read = [*roots, *(operand for node in inner for operand in self.operands[node])]
        fixed = (node for node in read if node not in moving and node not in self.constants)
        return list(dict.fromkeys(fixed))
