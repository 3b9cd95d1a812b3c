"""A condition on the names of a tree or a diagram, as a formula over its leaves.

In a fault tree an event or a gate is 1 while it has failed. In a diagram or a network a block or a
group is 1 while it works. A name of copies is their count, and a path such as `a.disks` is read
as the submodel that defines it would read it. A reward may be named too.
"""

import math
from typing import NamedTuple

from hiersens.boolean.formula import FALSE, negated
from hiersens.components.trees.logic.flattening import Flattener, Frame
from hiersens.components.trees.logic.outline import Outline
from hiersens.errors import ModelError, suggest
from hiersens.expr.rounding import slack
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Name, walk
from hiersens.expr.tasks import recursive
from hiersens.hierarchy.component import Context, Scope
from hiersens.models.base import Model, is_local, title_of
from hiersens.models.kinds.trees import StructureDeclaration, heads, is_given, names_in

_CONNECTIVES = ("and", "or", "not")
_OF_COUNTS = ("+", "-", *_CONNECTIVES, *COMPARISONS)
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Condition(NamedTuple):
    """`part` was written where `scope` holds."""

    part: Expression
    scope: Scope


class _Count(NamedTuple):
    """`offset` plus the number of `literals` that are true."""

    literals: list[int]
    offset: float = 0

    def plus(self, other: "_Count") -> "_Count":
        total = self.offset + other.offset
        size = max(abs(self.offset), abs(other.offset))  # Its rounding is that of the terms.
        if math.isfinite(total) and abs(total - round(total)) <= slack(size):
            total = round(total)
        return _Count(self.literals + other.literals, total)

    def negative(self) -> "_Count":
        """-x = (not x) - 1."""
        return _Count(list(map(negated, self.literals)), -self.offset - len(self.literals))


class ConditionFlattener(Flattener):
    """Its formula is true while the condition holds. The whole tree is flattened too, since its
    dependencies and spare gates act on what the condition names."""

    def __init__(self, context: Context, expand: bool, condition: Condition) -> None:
        super().__init__(context, expand)
        self.condition = condition

    async def flatten(self, model: Model, scope: Scope, idle: bool = False) -> Outline:
        tree = self.catalog.declarations[model]
        assert isinstance(tree, StructureDeclaration)
        self.expand |= any("." in x.name for x in names_in(self.condition.part, tree.rewards))
        return await super().flatten(model, scope, idle)

    async def _root(self, frame: Frame) -> int:
        await self._top(frame)
        if not await self._names_events(part := self.condition.part):
            tree = frame.tree
            remedy = suggest(repr(part), [*tree.leaves, *tree.gates, *tree.group_of, *tree.rewards])
            message = f"'{part}' names no event of '{title_of(tree.model)}'; {remedy}"
            raise ModelError(message, part.location)
        return await self._truth(part)

    async def events(self, part: Name, frame: Frame, /) -> list[int] | None:
        """Return the literals that a name counts, or None if it is no event."""
        rest = part.name
        while True:
            if (
                frame.tree.is_event(name := Name(rest, location=part.location))
                or not isinstance(frame.scope.get(rest, 0), int)
                or rest in frame.tree.inputs_in_gates()
            ):
                failures = await self._named_event(name, frame)
            elif step := await self._submodel(name, frame):
                frame, rest = step
                continue
            elif frame.prefix + rest in self._paths:  # A link, a node or a common cause.
                failures = [self._paths[frame.prefix + rest]]
            else:
                return None
            return failures if frame.tree.over_failures else list(map(negated, failures))

    async def rewards(self, part: Name, frame: Frame, /) -> list[tuple[Expression, Frame]] | None:
        """Return the rewards that a name adds up: its own, a submodel's, or that of each copy."""
        if part.name in frame.tree.rewards:
            return [(frame.tree.rewards[part.name], frame)]
        for head in (x for x in heads(part) if x.name != part.name and frame.tree.is_event(x)):
            path, count = frame.prefix + head.name, len(await self._named_event(head, frame))
            paths = [f"{path}."]
            if paths[0] not in self.frames:
                paths = [f"{path}[{copy}]." for copy in range(1, count + 1)]
            if all(own in self.frames for own in paths):
                rest = Name(part.name[len(head.name) + 1 :], location=part.location)
                found = [await self.rewards(rest, self.frames[own]) for own in paths]
                return None if None in found else [x for own in found for x in own or ()]
        return None

    async def _submodel(self, path: Name, frame: Frame) -> tuple[Frame, str] | None:
        """Return the submodel with which `path` starts, and the rest of the path."""
        for dot in (place for place, sign in enumerate(path.name) if sign == "."):
            if frame.tree.is_event(head := Name(path.name[:dot], location=path.location)):
                await self._named_event(head, frame)
            if below := self.frames.get(f"{frame.prefix}{head.name}."):
                return below, path.name[dot + 1 :]
        return None

    def _scope(self) -> Scope:
        return {**self.condition.scope, **self.frames[""].scope}

    async def _names_events(self, part: Expression) -> bool:
        return await self.names_events(part, self.frames[""], self._scope())

    async def names_events(self, part: Expression, frame: Frame, scope: Scope, /) -> bool:
        """Whether it names an event or a reward. A name that is nothing at all is refused."""
        found, catalog = False, self.catalog
        for name in names_in(part, {}):
            if (
                await self.events(name, frame) is not None
                or await self.rewards(name, frame) is not None
            ):
                found = True
            elif not (catalog.is_number(name.name, scope) or is_given(name, part)):
                known = [
                    prefix.removeprefix(frame.prefix) + own
                    for prefix, below in self.frames.items()
                    for tree in [below.tree]
                    for own in (*tree.leaves, *tree.gates, *tree.group_of, *tree.rewards)
                ]
                raise ModelError(
                    f"'{title_of(frame.tree.model)}' has no event or gate "
                    f"'{name.name}'; {suggest(name.name, known)}",
                    name.location,
                )
        return found

    async def _only_counts(self, part: Expression) -> bool:
        """Whether it only adds, subtracts, compares and joins events and numbers."""
        for piece in walk(part):
            if is_local(piece) and await self.rewards(piece, self.frames[""]) is not None:
                return False
            is_other = isinstance(piece, Call) and piece.function not in _OF_COUNTS
            if is_other and await self._names_events(piece):
                return False
        return True

    @recursive
    async def _truth(self, part: Expression) -> int:
        if isinstance(part, Call) and part.function in _CONNECTIVES:
            inputs = [await self._truth(argument) for argument in part.arguments]
            if part.function == "not":
                return negated(inputs[0])
            return (self.builder.all_of if part.function == "and" else self.builder.any_of)(inputs)
        if not await self._only_counts(part):
            from hiersens.components.trees.output.reading import Reader

            return await Reader(self).holds(part, self.frames[""], self._scope())
        if isinstance(part, Call) and part.function in COMPARISONS:
            left, right = [await self._count(argument) for argument in part.arguments]
            if not left.literals:  # Keep the literals as they are, and the formula coherent.
                return self._compared(right.plus(left.negative()), _MIRRORED[part.function])
            return self._compared(left.plus(right.negative()), part.function)
        return self._compared(await self._count(part), "!=")

    @recursive
    async def _count(self, part: Expression) -> _Count:
        if is_local(part) and (literals := await self.events(part, self.frames[""])) is not None:
            return _Count(list(literals))
        if isinstance(part, Call) and part.function in ("+", "-"):
            left, right = [await self._count(argument) for argument in part.arguments]
            return left.plus(right if part.function == "+" else right.negative())
        if isinstance(part, Call) and part.function in (*_CONNECTIVES, *COMPARISONS):
            return _Count([await self._truth(part)])
        node = await self.context.number(part, self._scope())
        if math.isnan(value := self.context.constant(node, part.location)):
            raise ModelError(f"'{part}' is undefined; give a number", part.location)
        return _Count([], value)

    def _compared(self, count: _Count, comparison: str) -> int:
        """Return the literal of the comparison of `count` with 0."""
        builder, size = self.builder, len(count.literals)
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
