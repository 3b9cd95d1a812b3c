"""Parses PRISM's expressions, including the operators of its property language."""

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.expr.tasks import recursive, run
from hiersens.formats.prism.syntax import Filter, Label, PrismQuery, Temporal
from hiersens.formats.prism.tokens import KEYWORDS, TokenStream

FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log")
_FOREIGN = {"exp": "pow(2.718281828459045, x)", "sqrt": "pow(x, 0.5)", "abs": "max(x, -x)"}
_ORDERS = ("<", "<=", ">=", ">")
_CHOICE, _NOT, _SUM, _POWER, _NEGATE = 1, 6, 9, 11, 12
_PRECEDENCE = {"?": _CHOICE, "=>": 2, "<=>": 3, "|": 4, "&": 5, "=": 7, "!=": 7}
_PRECEDENCE |= dict.fromkeys(_ORDERS, 8) | {"+": _SUM, "-": _SUM, "*": 10, "/": 10, "^": _POWER}
_QUERIES = ("P", "Pmin", "Pmax", "S", "R", "Rmin", "Rmax")
_MOST_NESTING = 10_000
Bound = tuple[Expression, bool] | None


def check_depth(depth: int, location: Location | None) -> None:
    if depth > _MOST_NESTING:
        raise ModelError(
            f"this expression is more than {_MOST_NESTING:,} operators deep; write it more simply",
            location,
        )


class PrismExpressionParser:
    """Parses expressions. Capitals such as P and F are operators only if `in_properties`."""

    def __init__(self, tokens: TokenStream, in_properties: bool) -> None:
        self._tokens, self._in_properties, self._depth = tokens, in_properties, 0

    def expression(self) -> Expression:
        return run(self._operation(0))

    @recursive
    async def _operation(self, least: int) -> Expression:
        """Read up to the first operator whose precedence is below `least`."""
        tokens = self._tokens
        self._depth += 1
        check_depth(self._depth, tokens.location)
        left = await self._operand()
        while (precedence := _PRECEDENCE.get(tokens.next, -1)) >= least:
            operator, where = tokens.take().text, left.location
            to_the_right = operator in ("?", "=>", "^")
            operands = [left, await self._operation(precedence + (not to_the_right))]
            if operator == "?":
                tokens.expect(":")
                operands.append(await self._operation(_CHOICE))
            while operator in ("&", "|") and tokens.accept(operator):
                operands.append(await self._operation(precedence + 1))
            left = Call(operator, tuple(operands), location=where)
        self._depth -= 1
        return left

    async def _operand(self) -> Expression:
        tokens = self._tokens
        kind, word, where, _ = tokens.peek()
        if tokens.accept("-"):
            return Call("neg", (await self._operation(_NEGATE),), location=where)
        if tokens.accept("!"):
            return Call("!", (await self._operation(_NOT),), location=where)
        if tokens.accept("("):
            inner = await (self._path() if self._in_properties else self._operation(0))
            tokens.expect(")")
            return inner
        if kind == "number":
            return Number(float(word), text=tokens.take().text, location=where)
        if kind == "text":
            return Label(tokens.quoted("a label"), location=where)
        if self._in_properties and (operator := await self._operator(word, where)) is not None:
            return operator
        if word in (*FUNCTIONS, "func") and tokens.peek(1).text == "(":
            return await self._call()
        if word in _FOREIGN and tokens.peek(1).text == "(":
            raise ModelError(f"PRISM has no function '{word}'; write {_FOREIGN[word]}", where)
        if kind != "name" or word in KEYWORDS - {"true", "false"}:
            tokens.fail("a number or a name")
        return Name(tokens.take().text, location=where)

    async def _call(self) -> Expression:
        tokens = self._tokens
        _, function, where, _ = tokens.take()
        tokens.expect("(")
        if function == "func":
            if tokens.next not in FUNCTIONS:
                tokens.fail(f"one of {', '.join(FUNCTIONS)}")
            function = tokens.take().text
            tokens.expect(",")
        arguments = [await self._operation(0)]
        while tokens.accept(","):
            arguments.append(await self._operation(0))
        tokens.expect(")")
        return Call(function, tuple(arguments), location=where)

    # Properties.

    async def _operator(self, word: str, where: Location) -> Expression | None:
        following = self._tokens.peek(1).text
        if word in _QUERIES:
            return await self._query()
        if word == "filter":
            return await self._filter()
        if word in ("X", "F", "G"):
            return await self._path()
        if word in ("E", "A") and following == "[":
            raise ModelError(
                f"the path quantifier {word} is not supported; for 'E [ F a ]' write "
                "'P>0 [ F a ]', and for 'A [ G a ]' write 'P>=1 [ G a ]'",
                where,
            )
        if word == "multi" and following == "(":
            raise ModelError("'multi' needs a decision process; ask for each property alone", where)
        return None

    async def _filter(self) -> Expression:
        tokens, where = self._tokens, self._tokens.take().location
        tokens.expect("(")
        operator = tokens.take().text
        tokens.expect(",")
        value = await self._operation(0)
        states = await self._operation(0) if tokens.accept(",") else None
        tokens.expect(")")
        return Filter(operator, value, states, location=where)

    async def _query(self) -> Expression:
        """A chain leaves nothing to choose, so Pmin and Pmax are P."""
        tokens = self._tokens
        _, word, where, _ = tokens.take()
        structure: str | int = 1
        if word[0] == "R" and tokens.accept("{"):
            by_position = tokens.next.isascii() and tokens.next.isdigit() and len(tokens.next) < 10
            structure = int(tokens.take().text) if by_position else tokens.quoted("a reward's name")
            tokens.expect("}")
            if tokens.next in ("min", "max"):
                tokens.take()
        comparison = None
        if tokens.next in _ORDERS:
            comparison = (tokens.take().text, await self._operation(_SUM))
        elif not tokens.accept("=", "?"):
            tokens.fail(f"'=?' or a bound after {word}")
        tokens.expect("[")
        subject = await (self._earning() if word[0] == "R" else self._path())
        query: Expression = PrismQuery(word[0], subject, comparison, structure, location=where)
        if tokens.accept("{"):  # The old form of a filter.
            states = await self._operation(0)
            tokens.expect("}")
            ends = [end for end in ("min", "max", "min") if tokens.accept("{", end, "}")]
            plain = "state" if comparison is None else "forall"
            operator = "range" if len(ends) > 1 else ends[0] if ends else plain
            query = Filter(operator, query, states, location=where)
        tokens.expect("]")
        return query

    async def _earning(self) -> Expression:
        tokens, where = self._tokens, self._tokens.location
        if tokens.accept("I", "="):
            return Temporal("I", upper=(await self._operation(0), False), location=where)
        if tokens.accept("C", "<="):
            return Temporal("C", upper=(await self._operation(0), False), location=where)
        if tokens.next in ("C", "S"):
            return Temporal(tokens.take().text, location=where)
        if tokens.next != "F":
            tokens.fail("I=t, C<=t, C, S, or F and a goal")
        return await self._path()

    @recursive
    async def _path(self) -> Expression:
        """Temporal operators bind more loosely than all others."""
        tokens, where = self._tokens, self._tokens.location
        operands = [] if tokens.next in ("X", "F", "G") else [await self._operation(0)]
        if operands and tokens.next not in ("U", "W", "R"):
            return operands[0]
        path = Temporal(tokens.take().text, location=where)
        lower, upper = (None, None) if path.operator == "X" else await self._bounds()
        operands.append(await self._operation(0))
        return attrs.evolve(path, operands=tuple(operands), lower=lower, upper=upper)

    async def _bounds(self) -> tuple[Bound, Bound]:
        tokens = self._tokens
        if tokens.accept("["):
            first = await self._operation(0)
            tokens.expect(",")
            last = await self._operation(0)
            tokens.expect("]")
            return (first, False), (last, False)
        if tokens.next not in (*_ORDERS, "="):
            return None, None
        sign = tokens.take().text
        bound = (await self._operation(_SUM), "=" not in sign)
        return None if "<" in sign else bound, None if ">" in sign else bound
