"""A condition on the events of a tree, such as `pumps >= 2 and not valve`, as a Boolean formula.

A comparison of counts becomes voting gates. Any other condition is read as an arithmetic expression
in the events (see `output/reading.py`), and the formula is built from the table of its values.
"""

import math
from typing import NamedTuple

from hiersens.boolean.formula import FALSE, negated
from hiersens.components.trees.logic.encoding import GraphEnvironment, TreeEncoding
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.errors import ModelError
from hiersens.expr.rounding import slack
from hiersens.expr.syntax import COMPARISONS, Call, Expression, walk
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Context, Scope
from hiersens.models.base import Model, is_local
from hiersens.structure.expansion import expand_for, names_no_event

_CONNECTIVES = ("and", "or", "not")
_OF_COUNTS = ("+", "-", *_CONNECTIVES, *COMPARISONS)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class TreeCondition(NamedTuple):
    """The expression `part`, with the `scope` in which it was written."""

    part: Expression
    scope: Scope


class _LiteralCount(NamedTuple):
    """`offset` plus the number of `literals` that are true."""

    literals: list[int]
    offset: float = 0

    def plus(self, other: "_LiteralCount") -> "_LiteralCount":
        total = self.offset + other.offset
        size = max(abs(self.offset), abs(other.offset))  # Its rounding is that of the terms.
        if math.isfinite(total) and abs(total - round(total)) <= slack(size):
            total = round(total)
        return _LiteralCount(self.literals + other.literals, total)

    def negative(self) -> "_LiteralCount":
        """Return minus the count, by -x = (not x) - 1 for each literal."""
        return _LiteralCount(list(map(negated, self.literals)), -self.offset - len(self.literals))


async def encoded_for(
    condition: TreeCondition, context: Context, model: Model, scope: Scope, whole: bool
) -> TreeEncoding:
    """Expand and encode a tree, with all that a condition or a reward names."""
    environment = GraphEnvironment(context)
    tree, names = await expand_for(*condition, environment, model, scope, whole=whole)
    return await TreeEncoding(context, tree, names).encode()


async def condition_outline(
    condition: TreeCondition, context: Context, model: Model, scope: Scope, whole: bool
) -> TreeOutline:
    """Return the tree with a top that is true while the condition holds."""
    encoding = await encoded_for(condition, context, model, scope, whole)
    if not encoding.names.are_named_in(condition.part, use := encoding.tree.root.use):
        raise names_no_event(condition.part, use.declaration)
    reader = _ConditionReader(encoding, {**condition.scope, **scope})
    return encoding.outline(await reader.truth(condition.part))


class _ConditionReader:
    def __init__(self, encoding: TreeEncoding, scope: Scope) -> None:
        self._encoding, self._scope, self._use = encoding, scope, encoding.tree.root.use
        self._context, self._builder = encoding.context, encoding.builder

    def _only_counts(self, part: Expression) -> bool:
        """Whether `part` only adds, subtracts, compares and joins events and numbers."""
        names = self._encoding.names
        for piece in walk(part):
            if is_local(piece) and (self._use, piece.name) in names.rewards:
                return False
            is_other = isinstance(piece, Call) and piece.function not in _OF_COUNTS
            if is_other and names.are_named_in(piece, self._use):
                return False
        return True

    @recursive
    async def truth(self, part: Expression) -> int:
        if isinstance(part, Call) and part.function in _CONNECTIVES:
            inputs = [await self.truth(argument) for argument in part.arguments]
            if part.function == "not":
                return negated(inputs[0])
            builder = self._builder
            return builder.all_of(inputs) if part.function == "and" else builder.any_of(inputs)
        if not self._only_counts(part):
            from hiersens.components.trees.output.reading import RewardReader

            return await RewardReader(self._encoding).holds(part, self._use, self._scope)
        if isinstance(part, Call) and part.function in COMPARISONS:
            left, right = [await self._count(argument) for argument in part.arguments]
            if not left.literals:  # Keep the literals as they are, and the formula coherent.
                return self._compared(right.plus(left.negative()), _MIRRORED[part.function])
            return self._compared(left.plus(right.negative()), part.function)
        return self._compared(await self._count(part), "!=")

    @recursive
    async def _count(self, part: Expression) -> _LiteralCount:
        if is_local(part) and (literals := self._encoding.counted(part, self._use)) is not None:
            return _LiteralCount(literals)
        if isinstance(part, Call) and part.function in ("+", "-"):
            left, right = [await self._count(argument) for argument in part.arguments]
            return left.plus(right if part.function == "+" else right.negative())
        if isinstance(part, Call) and part.function in (*_CONNECTIVES, *COMPARISONS):
            return _LiteralCount([await self.truth(part)])
        node = await self._context.number(part, self._scope)
        if math.isnan(value := self._context.constant(node, part.location)):
            raise ModelError(f"'{part}' is undefined; give a number", part.location)
        return _LiteralCount([], value)

    def _compared(self, count: _LiteralCount, comparison: str) -> int:
        """Return the literal of the comparison of `count` with 0."""
        builder, size = self._builder, len(count.literals)
        bound = min(max(-count.offset, -1), size + 1)
        at_least = builder.at_least(math.ceil(bound), count.literals)
        above = builder.at_least(math.floor(bound) + 1, count.literals)
        if comparison in ("==", "!="):
            sides = [side for side in (negated(at_least), above) if side != FALSE]
            differs = builder.any_of(sides)
            return differs if comparison == "!=" else negated(differs)
        return {">=": at_least, ">": above, "<": negated(at_least), "<=": negated(above)}[
            comparison
        ]
