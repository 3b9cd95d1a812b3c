"""Translates PRISM's expressions: it resolves names, expands formulas, and checks types."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.expr.tasks import recursive, run
from hiersens.formats.prism.expressions import check_depth
from hiersens.formats.prism.syntax import PrismSource, Type

MOST_PARTS = 1_000_000  # Of all expressions together, once formulas and copies are written out.
_ARITY = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_LOGIC = {"&": "and", "|": "or", "!": "not", "<=>": "=="}
_NOUNS = {"int": "an int", "double": "a number", "bool": "a truth"}
_REMEDIES = {
    ("int", "double"): "use floor, ceil or round; a quotient is never an int",
    ("bool", "int"): "compare it, as in x > 0",
    ("bool", "double"): "compare it, as in x > 0",
}


class Typed(NamedTuple):
    """An expression with its type, expanded size and depth. It `varies` if it depends on state."""

    part: Expression
    type: Type
    size: int = 1
    depth: int = 1
    varies: bool = False


def number(value: float, kind: Type, where: Location | None) -> Typed:
    return Typed(Number(value, location=where), kind)


def applied(function: str, kind: Type, operands: Sequence[Typed], where: Location | None) -> Typed:
    size, depth = 1 + sum(x.size for x in operands), 1 + max(x.depth for x in operands)
    check_depth(depth, where)
    check_size(size, where)
    call = Call(function, tuple(x.part for x in operands), location=where)
    return Typed(call, kind, size, depth, any(x.varies for x in operands))


def joined(function: str, truths: Sequence[Typed], where: Location | None) -> Typed:
    """Return the `and` or the `or` of any number of truths."""
    if len(truths) > 1:
        return applied(function, "bool", truths, where)
    return truths[0] if truths else number(float(function == "and"), "bool", where)


def negated(truth: Typed) -> Typed:
    return applied("not", "bool", [truth], truth.part.location)


def check_size(size: int, where: Location | None) -> None:
    if size > MOST_PARTS:
        raise ModelError(
            f"with its formulas and copies written out, this has more than {MOST_PARTS:,} parts; "
            "write it more simply",
            where,
        )


def required(found: Typed, kind: Type, what: str, where: Location | None) -> Typed:
    if found.type != kind and (found.type, kind) != ("int", "double"):
        remedy = _REMEDIES.get((kind, found.type), "write (b ? 1 : 0) for a truth b")
        given = "a double" if found.type == "double" else _NOUNS[found.type]
        raise ModelError(f"{what} must be {_NOUNS[kind]}, and is {given}; {remedy}", where)
    return found


class PrismTranslator:
    """Translates expressions under a module's `renaming`, applied after formulas are expanded."""

    def __init__(
        self, source: PrismSource, variables: Mapping[str, Type], renaming: Mapping[str, str]
    ) -> None:
        self.source, self.variables, self._renaming = source, variables, renaming
        self._expanded: dict[Expression, Typed] = {}
        self._trail: dict[Expression, str] = {}

    def value(self, part: Expression, kind: Type, what: str, fixed: bool = False) -> Typed:
        return run(self.checked(part, kind, what, fixed))

    async def checked(self, part: Expression, kind: Type, what: str, fixed: bool = False) -> Typed:
        """Translate `part` and check its type. If `fixed`, it may not depend on the state."""
        found = required(await self.typed(part), kind, what, part.location)
        if fixed and found.varies:
            raise ModelError(f"{what} depends on the state; use constants only", part.location)
        return found

    @recursive
    async def typed(self, part: Expression) -> Typed:
        if isinstance(part, Number):
            if not math.isfinite(part.value):
                raise ModelError(f"{part.text[:20]} is too large; keep below 1e308", part.location)
            return Typed(part, "int" if part.text.isdigit() else "double")
        if isinstance(part, Name):
            return await self._named(part)
        if isinstance(part, Call):
            return _operation(part, [await self.typed(x) for x in part.arguments])
        return await self.of_properties(part)

    async def of_properties(self, part: Expression) -> Typed:
        message = "a label can stand only in a property; make it a formula, and use that"
        raise ModelError(message, part.location)

    async def expanded(self, name: str, definition: Expression) -> Typed:
        if definition in self._trail:
            circle = list(self._trail.values())[list(self._trail).index(definition) :]
            path = " -> ".join((*circle, name))
            raise ModelError(f"a cycle of definitions: {path}; break it", definition.location)
        if definition not in self._expanded:
            self._trail[definition] = name
            try:
                self._expanded[definition] = await self.typed(definition)
            finally:
                del self._trail[definition]
        return self._expanded[definition]

    async def _named(self, part: Name) -> Typed:
        source, where = self.source, part.location
        if part.name in ("true", "false"):
            return number(float(part.name == "true"), "bool", where)
        if part.name in source.formulas:
            return await self.expanded(part.name, source.formulas[part.name])
        if (name := self._renaming.get(part.name, part.name)) in self.variables:
            return Typed(Name(name, location=where), self.variables[name], varies=True)
        if name in source.constants:
            if (definition := source.constants[name].value) is not None and not self._renaming:
                await self.expanded(name, definition)  # This finds a cycle.
            return Typed(Name(name, location=where), source.constants[name].type)
        remedy = suggest(name, [*self.variables, *source.constants, *source.formulas])
        if name in source.labels:
            remedy = f'in a property, write the label as "{name}"'
        if name in source.formulas:
            remedy = "a name cannot be replaced by a formula, so give a variable or a constant"
        raise ModelError(f"unknown name '{name}'; {remedy}", where)


def _operation(call: Call, operands: list[Typed]) -> Typed:
    function, where = call.function, call.location

    def of(name: str, kind: Type, *parts: Typed) -> Typed:
        return applied(name, kind, parts, where)

    def common(parts: Sequence[Typed], kind: Type | None = None) -> Type:
        """Require these operands to be of one kind, by default that of the first."""
        kind = kind or ("bool" if parts[0].type == "bool" else "double")
        sign = {"neg": "-", "?": "? :"}.get(function, function)
        for part in parts:
            required(part, kind, f"an operand of '{sign}'", where)
        return "int" if all(part.type == "int" for part in parts) else kind

    is_extreme = function in ("min", "max")
    if len(operands) != _ARITY.get(function, len(operands)) or (is_extreme and len(operands) < 2):
        count = "two or more" if is_extreme else _ARITY[function]
        raise ModelError(f"'{function}' takes {count} argument(s); give it that many", where)
    first, last = operands[0], operands[-1]
    if function in _LOGIC:
        return of(_LOGIC[function], common(operands, "bool"), *operands)
    if function == "=>":
        return of("or", common(operands, "bool"), negated(first), last)
    if function in ("=", "!="):
        common(operands)
        return of("==" if function == "=" else "!=", "bool", *operands)
    if function == "?":
        required(first, "bool", "the condition before '?'", where)
        return of("if", common(operands[1:]), *operands)
    kind = common(operands, "int" if function == "mod" else "double")
    if function in ("<", "<=", ">=", ">"):
        return of(function, "bool", *operands)
    if function in ("floor", "ceil"):
        return of(function, "int", first)
    if function == "round":
        return of("floor", "int", of("+", "double", first, number(0.5, "double", where)))
    if function == "log":
        return of("/", "double", of("log", "double", first), of("log", "double", last))
    if function == "mod":  # Below 1, the divisor is taken as 0, and the result is undefined.
        is_positive = isinstance(last.part, Number) and last.part.value > 0
        divisor = last if is_positive else of("max", "int", last, number(0, "int", where))
        whole = of("floor", "int", of("/", "double", first, divisor))
        return of("-", "int", first, of("*", "int", divisor, whole))
    return of(
        "^" if function == "pow" else function, "double" if function == "/" else kind, *operands
    )
