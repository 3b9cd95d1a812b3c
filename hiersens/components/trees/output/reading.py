"""Reads a reward, or a condition that needs arithmetic, as a term over the events of a tree.

A *term* is an arithmetic expression. Its *truths* are events that count as 0 or 1, and its *inputs*
are numbers that depend on parameters.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from hiersens.boolean.values.circuit import RewardCircuit
from hiersens.boolean.values.sets import literal_of
from hiersens.boolean.values.tables import OutcomeTables
from hiersens.boolean.values.terms import RewardTerm, RewardTermBuilder
from hiersens.boolean.values.variables import LiteralVariables
from hiersens.components.trees.logic.encoding import TreeEncoding
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import Domain
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy.component import Scope
from hiersens.models.base import is_local
from hiersens.models.kinds.trees import numbers_in
from hiersens.structure.tree import TreeUse

STEPWISE = "it moves only an output or what that is compared with, so the measure changes in steps"
_MOST_CASES = 1024  # Of a measure that is given counts of parts.


class RewardReader:
    """Makes terms whose truths are literals of the encoding, and whose inputs are graph nodes."""

    def __init__(self, encoding: TreeEncoding) -> None:
        self._encoding, self._names = encoding, encoding.names
        self._context, self._variables = encoding.context, LiteralVariables()
        self.terms = RewardTermBuilder(self._variables)
        self._rewards = dict[tuple[Expression, TreeUse], RewardTerm]()

    async def holds(self, condition: Expression, use: TreeUse, scope: Scope) -> int:
        """Return the literal of a condition. It is pure logic, so the events may be dependent."""
        context, terms = self._context, self.terms
        circuit = RewardCircuit(terms, terms.as_truth(await self.term(condition, use, scope)))
        inputs = np.array([context.held(node, STEPWISE) for node in circuit.inputs])
        tables = OutcomeTables(circuit, inputs, context.settings.max_nodes)
        if np.isnan(tables.values).any():
            raise ModelError(
                f"'{condition}' is undefined in some state, as 0/0 is; guard it with if(...)",
                condition.location,
            )
        variables = [self._variables.literals[variable] for variable in circuit.variables]
        return literal_of(self._encoding.builder, tables, variables, tables.values != 0)

    @recursive
    async def term(self, part: Expression, use: TreeUse, scope: Scope) -> RewardTerm:
        names, terms = self._names, self.terms
        if not names.are_named_in(part, use):
            return await self._number(part, scope)
        if isinstance(part, Name):
            if (literals := self._encoding.counted(part, use)) is not None:
                return terms.apply("+", list(map(terms.truth, literals)))
            rewards = names.rewards[use, part.name]
            return terms.apply("+", [await self._reward(*each) for each in rewards])
        assert isinstance(part, Call)
        if self._needs_cases(part, use):
            return await self._by_cases(part, use, scope)
        function, operands = part.function, list(part.arguments)
        if function in ("+", "-"):
            function, operands = "+", _summands(part)
        if function == "if" and not names.are_named_in(operands[0], use):
            condition = await self._context.number(operands[0], scope)
            if (known := self._context.graph.constants.get(condition)) is not None:
                return await self.term(operands[1 if known else 2], use, scope)
        return terms.apply(function, await gather(self.term(x, use, scope) for x in operands))

    async def _reward(self, part: Expression, use: TreeUse) -> RewardTerm:
        if (part, use) not in self._rewards:
            self._rewards[part, use] = await self.term(part, use, self._encoding.tree.scopes[use])
        return self._rewards[part, use]

    async def _number(self, part: Expression, scope: Scope) -> RewardTerm:
        graph, node = self._context.graph, await self._context.number(part, scope)
        graph.require(node, Domain.NUMBER, f"'{part}'", part.location)
        if node in graph.constants:
            return self.terms.number(graph.constants[node])
        return self.terms.input(node)

    def _needs_cases(self, part: Call, use: TreeUse) -> bool:
        """Whether `part` is a measure with counts of parts as inputs, or an `if` that holds one."""
        for piece in numbers_in(part) if part.function == "if" else [part]:
            is_measure = isinstance(piece, Call) and piece.function not in FUNCTIONS
            if is_measure and self._names.are_named_in(piece, use):
                return True
        return False

    async def _by_cases(self, part: Call, use: TreeUse, scope: Scope) -> RewardTerm:
        """Return the term that picks the value of `part` for each combination of its counts."""
        terms, counted = self.terms, dict[str, list[int]]()
        for name in filter(is_local, numbers_in(part)):
            if (literals := self._encoding.counted(name, use)) is not None:
                counted[name.name] = literals
            elif (use, name.name) in self._names.rewards:
                raise ModelError(
                    f"'{part}' holds a measure, and names the reward '{name}'; write that out in "
                    "the names of the parts",
                    name.location,
                )
        sizes = [len(literals) + 1 for literals in counted.values()]
        if math.prod(sizes) > _MOST_CASES:
            raise LimitError(
                f"'{part}' would be solved for more than {_MOST_CASES:,} combinations of counts; "
                "name fewer parts in it",
                part.location,
            )
        cases = []
        for counts in itertools.product(*map(range, sizes)):
            given = dict(zip(counted, map(self._context.graph.constant, counts), strict=True))
            cases.append(await self._number(part, {**scope, **given}))
        for literals in reversed(counted.values()):
            count, size = terms.apply("+", list(map(terms.truth, literals))), len(literals) + 1
            cases = [
                self._picked(count, cases[at : at + size]) for at in range(0, len(cases), size)
            ]
        return cases[0]

    def _picked(self, count: RewardTerm, cases: Sequence[RewardTerm]) -> RewardTerm:
        terms, found = self.terms, cases[0]
        for least, case in enumerate(cases[1:], 1):
            found = terms.apply(
                "if", [terms.apply(">=", [count, terms.number(least)]), case, found]
            )
        return found


def _summands(part: Expression) -> list[Expression]:
    found = []
    while isinstance(part, Call) and part.function in ("+", "-"):
        found.append(part.arguments[1] if part.function == "+" else -part.arguments[1])
        part = part.arguments[0]
    return [part, *reversed(found)]
