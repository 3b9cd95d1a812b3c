"""Translates SHARPE's expressions into those of hiersens, and unrolls loops and conditions."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import attrs
import numpy as np

from hiersens.errors import LimitError, Location, ModelError, suggest
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.expr.tasks import gather, recursive, run
from hiersens.formats.sharpe.environment import PlaceTokens, SharpeEnvironment, Unbound
from hiersens.formats.sharpe.statements import SharpeDefinition, Statement
from hiersens.formats.sharpe.syntax import RESULTS, SharpeQuery, Word
from hiersens.models.base import Parameter, is_local

MAX_RECURSION = 1000
MAX_PASSES = 100_000  # Of a while.
MAX_POINTS = 10_000_000  # Of a loop.
_RENAMED = {"ln": "log", "log": "", "fabs": "abs", "power": "^"}


class CallFrame(NamedTuple):
    """`names` are the parameters in scope. `calls` are the functions under way."""

    names: Mapping[str, Expression] = {}
    places: Sequence[str] | None = None
    calls: tuple[str, ...] = ()
    open_ended: bool = False  # Whether an unknown name may be one that a sweep brings.


def call(function: str, *arguments: Any, at: Location | None = None) -> Call:
    parts = (a if isinstance(a, Expression) else Number(float(a)) for a in arguments)
    return Call(function, tuple(parts), location=at)


def total(terms: Sequence[Expression], function: str = "+") -> Expression:
    return functools.reduce(
        lambda a, b: call(function, a, b, at=a.location), terms or [Number(0.0)]
    )


def placed(part: Expression, location: Location | None) -> Expression:
    return part if isinstance(part, Parameter) else attrs.evolve(part, location=location)


def _is_plain(statement: Statement) -> bool:
    if statement.kind != "if":
        return statement.kind == "value"
    complete = isinstance(statement.parts[-1][0], Number) and statement.parts[-1][0].value
    return bool(complete) and all(
        len(body) == 1 and _is_plain(body[0]) for _, body in statement.parts
    )


class SharpeTranslator:
    def __init__(
        self,
        environment: SharpeEnvironment,
        answer: Callable[["SharpeTranslator", SharpeQuery, CallFrame], Expression],
    ) -> None:
        self.environment, self._answer = environment, answer

    def __call__(self, part: Expression, frame: CallFrame) -> Expression:
        try:
            return run(self._expression(part, frame))
        except RecursionError:  # A binding, a bound or a query starts a translation of its own.
            raise LimitError(
                "a function recurses too deeply from a bind, a loop, a name or a result; "
                "check that it ends",
                part.location,
            ) from None

    def number(self, part: Expression, frame: CallFrame) -> float:
        return self.environment.shaping(self(part, frame))

    def word(self, word: Word, frame: CallFrame) -> str:
        def text(piece: Expression) -> str:
            if not math.isfinite(value := self.number(piece, frame)):
                raise ModelError(
                    f"$({piece}) is {value}, and cannot be part of a name; make it finite",
                    word.location,
                )
            return str(round(value) if abs(value - round(value)) < 1e-9 else int(value))

        return "".join(p if isinstance(p, str) else text(p) for p in word.pieces)

    def points(
        self, bounds: Sequence[Expression], frame: CallFrame, where: Location | None
    ) -> np.ndarray:
        """Return a loop's index values. The high end is included, allowing for rounding."""
        low, high, step = (*(self.number(bound, frame) for bound in bounds), 1.0)[:3]
        if not (step and math.isfinite(high - low + step)) or (step < 0 and low < high):
            message = (
                f"a loop from {low:g} to {high:g} by {step:g} cannot end; "
                "change its step or its bounds"
            )
            raise ModelError(message, where)
        if (count := (high - low) / step) >= MAX_POINTS:
            raise LimitError(
                f"this loop has more than {MAX_POINTS:,} passes; take a larger step", where
            )
        points = low + step * np.arange(math.floor(max(count, -1) + 1e-9) + 1)
        return np.where(abs(points - high) <= 1e-9 * abs(step), high, points)

    @contextmanager
    def hiding(self, name: str, part: object) -> Iterator[None]:
        names = self.environment.names
        before, names[name] = names.get(name), part
        try:
            yield
        finally:
            names[name] = before

    def unrolled(
        self, statements: Sequence[Statement], frame: CallFrame
    ) -> Iterator[tuple[Statement, CallFrame]]:
        """Follow the loops and conditions of a body, and do its bindings."""
        for statement in statements:
            kind, parts, where = statement
            self.environment.step(where)
            if kind == "loop":
                for point in self.points(parts[1], frame, where).tolist():
                    self.environment.step(where)
                    inner = frame._replace(names={**frame.names, parts[0]: Number(point)})
                    yield from self.unrolled(parts[2], inner)
            elif kind == "while":
                for _ in self.passes(statement, frame):
                    yield from self.unrolled(parts[1], frame)
            elif kind == "if" and not (
                _is_plain(statement) and len(set(frame.calls)) == len(frame.calls)
            ):
                yield from self.unrolled(self.branch(statement, frame), frame)
            elif kind == "bind":
                self.environment.value(
                    self.environment.bind(parts[0], self(parts[1], frame), where)
                )
            else:
                yield statement, frame

    def branch(self, statement: Statement, frame: CallFrame) -> Sequence[Statement]:
        return next((body for test, body in statement.parts if self.number(test, frame)), [])

    def passes(self, statement: Statement, frame: CallFrame) -> Iterator[None]:
        """Yield once for each pass of a `while`, and refuse one that does not end."""
        environment, before = self.environment, None
        for _ in range(MAX_PASSES):
            if not environment.value(self(statement.parts[0], frame)):
                return
            now = [
                environment.values.get(p)
                for p in environment.names.values()
                if isinstance(p, Parameter)
            ]
            if now == before:
                raise ModelError(
                    "this while changes no variable, so it cannot end; bind one in it",
                    statement.location,
                )
            before = now
            yield
        raise LimitError(
            f"this while has not ended after {MAX_PASSES:,} passes; check its condition",
            statement.location,
        )

    @recursive
    async def _expression(self, part: Expression, frame: CallFrame) -> Expression:
        where = part.location
        if is_local(part):
            return frame.names[part.name] if part.name in frame.names else self._global(part, frame)
        if not isinstance(part, Call):
            return part
        if isinstance(part, SharpeQuery):
            return (
                self._tokens(part, frame)
                if part.function == "#"
                else self._answer(self, part, frame)
            )
        name = part.function
        found = self.environment.lookup(name) if name in self.environment.functions else None
        if found is None and name.lower() == "sum":
            return await self._sum(part, frame)
        arguments = await gather(self._expression(a, frame) for a in part.arguments)
        if isinstance(found, SharpeDefinition) and found.kind == "func":
            return await self.applied(found, arguments, frame, where)
        if (function := _RENAMED.get(name.lower(), name.lower())) not in FUNCTIONS:
            known = [*self.environment.functions, *RESULTS, "ln", "sqrt", "min", "max", "sum"]
            remedy = suggest(name, known) if function else "write ln or log10"
            raise ModelError(f"unknown function '{name}'; {remedy}", where)
        least, most = FUNCTIONS[function]
        if not least <= len(arguments) <= most:
            raise ModelError(f"'{name}' takes {least} argument(s), not {len(arguments)}", where)
        made = call(function, *arguments, at=where)
        # What a function computes from plain numbers is folded, so that recursion stays flat.
        if frame.calls and all(isinstance(a, Number) for a in arguments):
            return Number(self.environment.value(made), location=where)
        return made

    def _global(self, part: Name, frame: CallFrame) -> Expression:
        environment = self.environment
        if isinstance(found := environment.lookup(part.name), Expression):
            return found
        if found is None and frame.open_ended:
            return part
        if found is None:
            known = [name for name, thing in environment.names.items() if thing is not None]
            raise Unbound(
                f"'{part.name}' has no value; bind it, or {suggest(part.name, known)}",
                part.location,
            )
        if found.kind != "var":
            remedy = {
                "func": f"call it, as in {part.name}({', '.join(found.parameters)})",
                "poly": "give it to a component, and ask for a result of that model",
            }.get(found.kind, f"ask for a result of it, such as tvalue(t; {part.name})")
            raise ModelError(
                f"'{part.name}' is a {found.kind} where a number is needed; {remedy}", part.location
            )
        if part.name in environment.overrides:
            return environment.bind(part.name, environment.overrides[part.name], found.location)

        def formula() -> Expression:
            value = self(found.body[0].parts[0], CallFrame(places=frame.places))
            if frame.places and environment.is_symbolic(value):
                return value
            return environment.parameter(part.name, value, found.location)

        return environment.kept(found, frame.places, formula)

    def _tokens(self, part: SharpeQuery, frame: CallFrame) -> Expression:
        if (place := self.word(part.words[0], frame)) not in (frame.places or ()):
            remedy = (
                "only a net can count tokens: use etok(net, place)"
                if frame.places is None
                else suggest(place, frame.places)
            )
            raise ModelError(f"unknown place '{place}'; {remedy}", part.location)
        return PlaceTokens(place, location=part.location)

    async def _sum(self, part: Call, frame: CallFrame) -> Expression:
        if len(part.arguments) != 4 or not isinstance(index := part.arguments[0], Name):
            raise ModelError("write sum(index, low, high, expression)", part.location)
        points = self.points(part.arguments[1:3], frame, part.location).tolist()
        self.environment.step(part.location, len(points))
        frames = (frame._replace(names={**frame.names, index.name: Number(i)}) for i in points)
        return total(await gather(self._expression(part.arguments[3], inner) for inner in frames))

    def bound(
        self, definition: SharpeDefinition, arguments: Sequence[Expression], where: Location | None
    ) -> dict[str, Expression]:
        if len(arguments) != len(definition.parameters):
            raise ModelError(
                f"'{definition.name}' takes {len(definition.parameters)} argument(s) "
                f"({', '.join(definition.parameters)}), and is given {len(arguments)}",
                where,
            )
        return dict(zip(definition.parameters, arguments, strict=True))

    @recursive
    async def applied(
        self,
        function: SharpeDefinition,
        arguments: Sequence[Expression],
        frame: CallFrame,
        where: Location | None,
    ) -> Expression:
        """Return the value of a function call: the last bare expression that its body reaches."""
        if len(frame.calls) >= MAX_RECURSION:
            raise LimitError(
                f"'{function.name}' recurses more than {MAX_RECURSION:,} deep; check that it ends",
                where,
            )
        self.environment.step(where, 10)
        inner = CallFrame(
            self.bound(function, arguments, where), frame.places, (*frame.calls, function.name)
        )
        result = None
        for statement, own in self.unrolled(function.body, inner):
            result = await self._plain(statement, own)
        if result is None:
            raise ModelError(
                f"'{function.name}' reaches no value; give its 'if' an 'else'", function.location
            )
        return result

    async def _plain(self, statement: Statement, frame: CallFrame) -> Expression:
        """Translate a value or an `if`. A non-constant condition stays in the expression."""
        if statement.kind == "value":
            return await self._expression(statement.parts[0], frame)
        cases = []
        for test, (body,) in statement.parts:
            condition = await self._expression(test, frame)
            if not isinstance(condition, Number) or condition.value:
                cases.append((condition, await self._plain(body, frame)))
                if isinstance(condition, Number):
                    break
        result = cases.pop()[1]
        for condition, then in reversed(cases):
            result = call("if", condition, then, result, at=statement.location)
        return result
