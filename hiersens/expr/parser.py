"""Parses the text of an expression, such as `2 * lam + 500 FIT`, by precedence climbing.

It reads numbers with units, names with paths, operators, and calls with keyword arguments. The text
is never executed as Python.
"""

import re
from typing import NoReturn

from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Name, Number
from hiersens.expr.tasks import recursive, run

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d][\w\u0300-\u036f\u0900-\u0dff\u00b7]*"
_QUOTED = "\"[^\"]*\"|'[^']*'"
_SYMBOL = r"\*\*|[<>=!]=|\S"
# A figure of a parts list, such as P-101A.rate. As arithmetic it would have no meaning.
_FIGURE = r"[^\W\d]\w*(?:-\w+){0,8}?-[0-9]\w*\.(?:rate|mttf|mttr|qty|needed)\b"
_TOKEN = re.compile(f"{_FIGURE}|{_NAME}|{_NUMBER}|{_QUOTED}|{_SYMBOL}")
_QUANTITY = re.compile(f"({_NUMBER}) ?([a-z]+)?")
_TYPOGRAPHY = str.maketrans("−–×“”‘’", "--*\"\"''")
_NOT, _COMPARE, _NEGATE = 3, 4, 7
_PRECEDENCE = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8, "**": 8} | dict.fromkeys(
    COMPARISONS, _COMPARE
)
_WORDS = frozenset({"and", "or", "not"})
_OTHER_UNITS = {"%": "%", "percent": "%", "fit": "FIT", "fits": "FIT"}
_END = ""


def parse(text: str, location: Location | None = None) -> Expression:
    """Parse an expression.

    >>> parse("-2^x + 3 /h")
    (-(2 ^ x)) + 3 /h
    """
    # Most of a large model is single names and quantities, which need no parser.
    if is_plain_name(text):
        return Name(text, location=location)
    if quantity := _QUANTITY.fullmatch(text):
        digits, word = quantity.groups()
        if word is None or units.is_time_unit(word):
            unit = units.time_unit(word) if word else None
            return Number(float(digits), unit, digits, location=location)
    parser = _ExpressionParser(text, location)
    result = run(parser.operation(0))
    if parser.peek() != _END:
        parser.fail("an operator")
    return result


def is_plain_name(text: str) -> bool:
    return text.isidentifier() and text.isascii() and text not in ("inf", "not")


def _kind(token: str) -> str:
    """Tell from its start which pattern a token has matched."""
    first = token[:1]
    if first == "_" or (first.isalnum() and not first.isdecimal()):
        return "name"
    if "0" <= first <= "9" or (first == "." and len(token) > 1):
        return "number"
    return "quoted" if first in "\"'" and len(token) > 1 else "symbol"


def _lower_operator_words(tokens: list[str]) -> None:
    """AND, OR and NOT are operators where one can stand, and names elsewhere."""
    for place, token in enumerate(tokens):
        word = token.lower()
        if word == "not":
            is_operator = _kind(tokens[place + 1]) != "symbol"
        elif word in _WORDS and place:
            before = tokens[place - 1]
            is_operator = before == ")" or (_kind(before) != "symbol" and before not in _WORDS)
        else:
            is_operator = False
        if is_operator:
            tokens[place] = word


class _ExpressionParser:
    def __init__(self, text: str, location: Location | None) -> None:
        self.text, self.location, self.position = text, location, 0
        plain = text if text.isascii() else text.translate(_TYPOGRAPHY)
        self.tokens: list[str] = _TOKEN.findall(plain)
        self.tokens += (_END, _END, _END)  # As far as the parser ever looks ahead.
        if not plain.islower():
            _lower_operator_words(self.tokens)

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead]

    def accept(self, token: str) -> bool:
        if self.tokens[self.position] != token:
            return False
        self.position += 1
        return True

    def fail(self, expected: str) -> NoReturn:
        found = self.peek()
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        hint = {
            ",": "; write numbers with a decimal point and no separators",
            "=": "; compare with ==",
        }.get(found, "")
        where = f"found '{found}'" if found else "it ends"
        raise ModelError(
            f"cannot read '{shown}': expected {expected}, but {where}{hint}", self.location
        )

    def call(self, function: str, *arguments: Expression) -> Call:
        return Call(function, arguments, location=self.location)

    @recursive
    async def inner(self, least: int) -> Expression:
        return await self.operation(least)

    async def operation(self, least: int) -> Expression:
        """Read up to the first operator whose precedence is below `least`."""
        token = self.peek()
        kind = _kind(token)
        if kind == "symbol" and token not in ("-", "+", "("):
            self.fail("a number or a name")
        self.position += 1
        left: Expression
        if token == "-":
            left = self.call("neg", await self.inner(_NEGATE))
        elif token == "+":
            left = await self.inner(_NEGATE)
        elif token == "not":
            left = self.call("not", await self.inner(_NOT))
        elif token == "(":
            left = await self.inner(0)
            if not self.accept(")"):
                self.fail("')'")
        elif kind == "number":
            left = Number(float(token), self.unit(), token, location=self.location)
        else:
            name = token[1:-1] if kind == "quoted" else token
            if self.accept("("):
                left = await self.arguments(name)
            elif token == "inf":
                left = Number(float("inf"), text=token, location=self.location)
            else:
                left = Name(name + self.path(), location=self.location)
        while (precedence := _PRECEDENCE.get(self.peek(), -1)) >= least:
            operator = self.peek().replace("**", "^")
            self.position += 1
            right = await self.inner(_NEGATE if operator == "^" else precedence + 1)
            left = self.call(operator, left, right)
            if precedence == _COMPARE and self.peek() in COMPARISONS:
                self.fail("'and' between two comparisons")
        return left

    def path(self) -> str:
        """Read what follows a name to pick a copy, or a name within a submodel: `[2].disk`."""
        steps = ""
        while True:
            if self.accept("["):
                if not (self.peek().isascii() and self.peek().isdecimal()):
                    self.fail("the number of a copy, as in name[1]")
                steps += f"[{self.peek().lstrip('0') or 0}]"
                self.position += 1
                if not self.accept("]"):
                    self.fail("']'")
            elif self.peek() == "." and _kind(self.peek(1)) == "name":
                steps += f".{self.peek(1)}"
                self.position += 2
            else:
                return steps

    def unit(self) -> str | None:
        token = self.peek()
        if spelled := _OTHER_UNITS.get(token.lower()):
            self.position += 1
            return spelled
        after = self.peek(1)
        if token.lower() == "per":
            self.position += 2
            return "%" if after.lower() == "cent" else "/" + units.time_unit(after, self.location)
        if _kind(token) == "name" and token not in _PRECEDENCE:
            self.position += 1
            return units.time_unit(token, self.location)
        # Only lower case: in 1/H or 1/S the letter is far more likely a parameter.
        per_time = (
            token == "/" and units.is_time_unit(after) and (len(after) > 1 or after.islower())
        )
        if per_time and self.peek(2) != "(":
            self.position += 2
            return "/" + after
        return None

    async def arguments(self, function: str) -> Expression:
        arguments: list[Expression] = []
        keywords: dict[str, Expression] = {}
        tokens = self.tokens
        while (token := tokens[self.position]) != ")":
            key = None
            if tokens[self.position + 1] == "=" and _kind(token) != "symbol":
                key = token.strip("\"'")
                if key in keywords:
                    raise ModelError(f"the input '{key}' is given twice; keep one", self.location)
                self.position += 2
                token = tokens[self.position]
            argument: Expression
            if tokens[self.position + 1] in (",", ")") and is_plain_name(token):
                argument = Name(token, location=self.location)
                self.position += 1
            else:
                argument = await self.inner(0)
            if key is None:
                arguments.append(argument)
            else:
                keywords[key] = argument
            if tokens[self.position] == ",":
                self.position += 1
            elif tokens[self.position] != ")":
                self.fail("',' or ')'")
        self.position += 1
        # A model takes only keywords, so with other arguments this is a word of the language.
        return Call(
            function.lower() if arguments else function,
            tuple(arguments),
            keywords,
            location=self.location,
        )
