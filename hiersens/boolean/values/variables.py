"""Events as functions of independent random variables.

An event, or *truth*, is identified by an integer, of which FALSE and TRUE are the constants. Its
*support* has a bit for each random variable that it may depend on, so events with disjoint supports
are independent. A random variable's outcomes are its *faces*. It is either a Bernoulli variable,
which is a literal with the faces false and true, or a dependency group, with a face for each joint
outcome of its members.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import FALSE, PARITY, TRUE, BooleanFormula
from hiersens.boolean.joint.diagram import JointGroup
from hiersens.errors import LimitError

if TYPE_CHECKING:
    from oxidd.bcdd import BCDDFunction

_MOST_NODES = 2_000_000
_MOST_VARIABLES = 20_000


def first_variable(support: int) -> int:
    return (support & -support).bit_length() - 1


def _check_count(count: int) -> None:
    if count > _MOST_VARIABLES:
        raise LimitError(
            f"a reward counts more than {_MOST_VARIABLES:,} parts; group them, or use fewer copies"
        )


class _Tested(NamedTuple):
    variable: int
    by_face: list[bool]


class RandomVariables(Protocol):
    def faces(self, variable: int) -> int: ...

    def support(self, truth: int) -> int: ...

    def given(self, truth: int, variable: int, face: int) -> int:
        """Return what is left of `truth`, once the first variable of its support is known."""


class LiteralVariables:
    """Treats each literal as a separate variable. That suits logic, but not probabilities."""

    def __init__(self) -> None:
        self.literals, self._variable = list[int](), dict[int, int]()

    def faces(self, variable: int) -> int:
        return 2

    def support(self, truth: int) -> int:
        if truth >> 1 not in self._variable:
            self._variable[truth >> 1] = len(self.literals)
            self.literals.append(truth & ~1)
            _check_count(len(self.literals))
        return 1 << self._variable[truth >> 1]

    def given(self, truth: int, variable: int, face: int) -> int:
        return face ^ (truth & 1)


class ModuleVariables:
    """The random variables are the largest independent modules under the literals `roots`.

    `sources` holds each variable's literal, or ~g for groups[g]. Every literal of the formula is a
    truth. A truth that is conditioned on a variable is a node of a BDD, which is built on demand.
    """

    def __init__(
        self, formula: BooleanFormula, roots: Sequence[int], groups: Sequence[JointGroup] = ()
    ) -> None:
        self._formula, self._roots, self._groups = formula, roots, groups
        self._group_of = {v + 1: g for g, group in enumerate(groups) for v in group.variables}
        self.sources, self._supports = list[int](), {0: 0}
        self._tested = dict[int, _Tested]()  # By node, in the order of the BDD's variables.
        modules = self._modules()
        for node, is_done in self._walk(modules):
            if node in self._tested:
                continue
            if node in self._group_of:
                variables, truths = groups[self._group_of[node]]
                self._add_variable(~self._group_of[node], [v + 1 for v in variables], truths)
            elif node in modules:
                self._add_variable(2 * node, [node], np.array([[False], [True]]))
            elif is_done:
                below = (self._supports[child] for child in self._children(node))
                self._supports[node] = functools.reduce(operator.or_, below, 0)
        self._levels = list(self._tested.values())
        self._functions: dict[int, BCDDFunction] = {}  # By node.
        self._nodes: dict[BCDDFunction, int] = {}
        self._last = formula.variables + len(formula.gates)

    def _add_variable(self, source: int, nodes: Sequence[int], truths: Array) -> None:
        _check_count(1 + (variable := len(self.sources)))
        self.sources.append(source)
        for node, by_face in zip(nodes, truths.T.tolist(), strict=True):
            self._supports[node], self._tested[node] = 1 << variable, _Tested(variable, by_face)

    def _children(self, node: int) -> list[int]:
        if node <= self._formula.variables:
            return []
        return [literal >> 1 for literal in self._formula.gate(node).inputs if literal > TRUE]

    def _walk(self, closed: set[int]) -> Iterator[tuple[int, bool]]:
        """Yield each visit of a node, depth first, and once more when all below it are done."""
        stack, seen = [root >> 1 for root in reversed(self._roots) if root > TRUE], set()
        while stack:
            if (node := stack.pop()) < 0:
                yield ~node, True
                continue
            yield node, False
            if node not in seen:
                seen.add(node)
                stack += (~node, *(() if node in closed else self._children(node)[::-1]))

    def _modules(self) -> set[int]:
        """Find the nodes whose descendants are visited only from within them (Dutuit and Rauzy)."""
        first, last, done = dict[int, int](), dict[int, int](), dict[int, int]()
        for visit, (node, is_done) in enumerate(self._walk(set())):
            first.setdefault(node, visit)
            (done if is_done else last)[node] = visit
        spans, found = dict[int, tuple[int, int]](), set[int]()
        for node, end in done.items():
            below = [spans[child] for child in self._children(node)]
            if node in self._group_of:  # No gate above it is a module.
                spans[node] = -1, 0
                continue
            if all(first[node] < low and high < end for low, high in below):
                found.add(node)
            lows, highs = zip((first[node], last[node]), *below, strict=True)
            spans[node] = min(lows), max(highs)
        return found

    def faces(self, variable: int) -> int:
        return 2 if (source := self.sources[variable]) >= 0 else len(self._groups[~source].patterns)

    def support(self, truth: int) -> int:
        return self._supports[truth >> 1]

    def given(self, truth: int, variable: int, face: int) -> int:
        if (node := truth >> 1) in self._tested:
            return self._tested[node].by_face[face] ^ (truth & 1)
        try:
            function = self._function(node)
        except MemoryError:
            raise LimitError(
                "the parts that a reward names share too much for its decision diagram; name "
                "fewer of them, or estimate it with simulate"
            ) from None
        while (sides := function.cofactors()) and (
            level := self._level(function)
        ).variable == variable:
            function = sides[not level.by_face[face]]
        return self._truth(function) ^ (truth & 1)

    def _level(self, function: "BCDDFunction") -> _Tested:
        return self._levels[function.node_var() or 0]

    @functools.cached_property
    def _false(self) -> "BCDDFunction":
        from oxidd.bcdd import BCDDManager

        manager = BCDDManager(_MOST_NODES, _MOST_NODES // 32, 1)
        variables = map(manager.var, manager.add_vars(len(self._levels)))
        self._functions |= {0: manager.false(), **dict(zip(self._tested, variables, strict=True))}
        self._nodes |= {function: node for node, function in self._functions.items()}
        return self._functions[0]

    def _function(self, root: int) -> "BCDDFunction":
        false, known, stack = self._false, self._functions, [root]
        while stack:
            if (node := stack[-1]) in known:
                stack.pop()
            elif missing := [child for child in self._children(node) if child not in known]:
                stack += missing
            else:
                threshold, literals = self._formula.gate(node)
                inputs = [~known[i >> 1] if i & 1 else known[i >> 1] for i in literals]
                known[node] = _gate(threshold, inputs, false)
        return known[root]

    def _truth(self, root: "BCDDFunction") -> int:
        """Return a BDD as a truth, and number all the nodes under it."""

        def known(function: "BCDDFunction") -> int | None:
            if function in self._nodes:
                return 2 * self._nodes[function]
            return 2 * self._nodes[~function] + 1 if ~function in self._nodes else None

        stack = [root]
        while stack:
            if known(function := stack[-1]) is not None:
                stack.pop()
                continue
            sides, variable = function.cofactors() or (), self._level(function).variable
            high, low = map(known, sides)
            if high is None or low is None:
                stack += sides
                continue
            self._nodes[function] = self._last = self._last + 1
            self._functions[self._last] = function
            self._supports[self._last] = 1 << variable | self.support(high) | self.support(low)
        return known(root) or FALSE


def _gate(threshold: int, inputs: "list[BCDDFunction]", false: "BCDDFunction") -> "BCDDFunction":
    if threshold == PARITY:
        return functools.reduce(operator.xor, inputs, false)
    if 2 * threshold > len(inputs) + 1:
        return ~_gate(len(inputs) - threshold + 1, [~each for each in inputs], false)
    at_least = [~false, *[false] * threshold]
    for each in reversed(inputs):
        for count in range(threshold, 0, -1):
            at_least[count] |= each & at_least[count - 1]
    return at_least[-1]
