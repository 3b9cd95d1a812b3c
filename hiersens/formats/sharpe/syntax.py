"""Parses SHARPE's names and expressions.

Unary minus binds tightest, and all binary operators associate to the left.
"""

import re
from collections.abc import Collection
from typing import NoReturn

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, Number

NAME = r"[^\W\d][\w.]*"
MAX_NESTING = 100
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_NAME = re.compile(NAME)
_OPERATOR = re.compile(r"[<>=!]=|<>|[-+*/^<>]|(?:and|or)\b", re.IGNORECASE)
_LEVELS = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 7}
_NOT, _COMPARISON, _UNARY = 3, 4, 8

# What each result function takes before the model's arguments: t is a number, m the model, s a
# state, event, place or transition, and f a name. A capital may be left out.
RESULTS = {
    **dict.fromkeys(("tvalue", "value"), "tmS"),
    **dict.fromkeys(("mean", "variance", "sysprob", "pzero", "pinf", "pcont"), "mS"),
    **dict.fromkeys(("prob", "sreward", "etok", "prempty", "tput", "util"), "ms"),
    **dict.fromkeys(("exrss", "mtta"), "m"),
    **dict.fromkeys(("exrt", "cexrt", "rvalue"), "tm"),
    **dict.fromkeys(("bimpt", "cimpt"), "tmsS"),
    "simpt": "TmsS",
    **dict.fromkeys(("etokt", "premptyt", "tputt", "utilt", "tavetokt", "tavtputt"), "tms"),
    **dict.fromkeys(("srn_exrt", "srn_cexrt", "sexrt", "scexrt"), "tmf"),
    **dict.fromkeys(("srn_exrss", "sexrss"), "mf"),
    "sprob": "msf",
    **dict.fromkeys(("stvalue", "sctvalue"), "tmsf"),
}


@attrs.frozen
class Word:
    """A name with embedded expressions, such as s$(i), whose values become part of it."""

    pieces: tuple[str | Expression, ...]
    location: Location


@attrs.frozen(eq=False, repr=False)
class SharpeQuery(Call):
    """A result function. `arguments` are the model's, and the first of `words` is the model."""

    time: Expression | None = attrs.field(kw_only=True)
    words: tuple[Word, ...] = attrs.field(kw_only=True)


def split(text: str, marks: str) -> list[str]:
    """Split a text at the separators that lie outside parentheses."""
    parts, depth, start = [], 0, 0
    for match in re.finditer(f"[(){marks}]", text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if not depth and match[0] not in "()":
            parts.append(text[start : match.start()].strip())
            start = match.end()
    return [*parts, text[start:].strip()]


class Cursor:
    """A place in one line. `functions` are the user's own, which hide the result functions."""

    def __init__(
        self, text: str, location: Location, functions: Collection[str] = (), depth: int = 0
    ) -> None:
        self.text, self.location, self.functions, self.depth = text, location, functions, depth
        self.at = 0

    def inner(self, text: str) -> "Cursor":
        return Cursor(text, self.location, self.functions, self.depth + 1)

    @property
    def rest(self) -> str:
        self._skip()
        return self.text[self.at :]

    def _skip(self) -> str:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def fail(self, expected: str) -> NoReturn:
        found = f"found '{self.rest:.30}'" if self.rest else "the line ends"
        hint = "; write numbers with a decimal point" if re.match(r",\d", self.rest) else ""
        raise ModelError(
            f"cannot read '{self.text:.80}': expected {expected}, but {found}{hint}", self.location
        )

    def take(self, pattern: str | re.Pattern[str]) -> str:
        self._skip()
        compiled = re.compile(pattern, re.IGNORECASE) if isinstance(pattern, str) else pattern
        if not (match := compiled.match(self.text, self.at)):
            return ""
        self.at = match.end()
        return match[0]

    def finish(self) -> None:
        if self.rest:
            self.fail("the end of the line")

    def name(self) -> str:
        return self.take(_NAME) or self.fail("a name")

    def enclosed(self) -> str:
        """Return what stands in the parentheses that come next."""
        if self._skip() != "(":
            self.fail("'('")
        depth, start = 0, self.at
        for match in re.compile("[()]").finditer(self.text, start):
            if not (depth := depth + (1 if match[0] == "(" else -1)):
                self.at = match.end()
                return self.text[start + 1 : match.start()]
        self.at = len(self.text)
        self.fail("')'")

    def word(self, what: str = "a name") -> Word:
        pieces: list[str | Expression] = []
        self._skip()
        while match := re.compile(r"[^\s,;()\\$]+|\$[^\W\d]?").match(self.text, self.at):
            self.at = match.end()
            if match[0][0] != "$":
                pieces.append(match[0])
            else:
                pieces.append(self.inner(match[0][1:] or self.enclosed()).whole())
        return Word(tuple(pieces), self.location) if pieces else self.fail(what)

    def whole(self) -> Expression:
        part = self.expression()
        return self.fail("an operator") if self.rest else part

    def listed(self, text: str) -> tuple[Expression, ...]:
        return tuple(self.inner(part).whole() for part in split(text, ",")) if text.strip() else ()

    def _call(self, function: str, *arguments: Expression) -> Call:
        return Call(function, arguments, location=self.location)

    def expression(self, least: int = 0) -> Expression:
        self.depth += 1
        if self.depth > 3 * MAX_NESTING // 2:
            raise ModelError(
                "the expression is nested too deeply; give its parts names", self.location
            )
        left = self._operand()
        while True:
            before, operator = self.at, self.take(_OPERATOR).lower().replace("<>", "!=")
            if not operator or (level := _LEVELS.get(operator, _COMPARISON)) < least:
                self.at, self.depth = before, self.depth - 1
                return left
            left = self._call(operator, left, self.expression(level + 1))

    def _operand(self) -> Expression:
        if sign := self.take(r"[-+^]"):
            part = self.expression(_UNARY)
            return part if sign == "+" else self._call("neg" if sign == "-" else "exp", part)
        if self.take(r"not\b(?!\.)"):
            return self._call("not", self.expression(_NOT))
        if text := self.take(_NUMBER):
            return Number(float(text), text=text, location=self.location)
        if self.take("#"):
            return SharpeQuery(
                "#", time=None, words=(self.inner(self.enclosed()).word(),), location=self.location
            )
        if self._skip() == "(":
            return self.inner(self.enclosed()).whole()
        name = self.take(_NAME) or self.fail("a number or a name")
        if self._skip() != "(":
            return Name(name, location=self.location)
        if name.lower() in RESULTS and name not in self.functions:
            return self.query(name.lower(), RESULTS[name.lower()])
        return self._call(name, *self.listed(self.enclosed()))

    def query(self, function: str, form: str) -> SharpeQuery:
        groups, time = [split(group, ",") for group in split(self.enclosed(), ";")], None
        if form[0] == "t" or (form[0] == "T" and len(groups[0]) == 1 and len(groups) > 1):
            time = self.inner(groups[0].pop(0)).whole()
            groups = groups if groups[0] else groups[1:]
        letters = form.lstrip("tT")
        if letters == "mf" and len(groups) > 1 and len(groups[0]) == 1:
            groups[:2] = [groups[0] + groups[1]]
        texts, *more = groups or [[]]
        if len(more) > 1 or not sum(map(str.islower, letters)) <= len(texts) <= len(letters):
            usage = ", ".join(
                {"m": "model", "s": "name", "f": "name", "S": "[name]"}[c] for c in letters
            )
            raise ModelError(
                f"wrong arguments of {function}; write "
                f"{function}({'t; ' * (form[0] == 't')}{usage}[; arguments])",
                self.location,
            )
        words = []
        for text in texts:
            words.append((cursor := self.inner(text.removesuffix("()"))).word())
            cursor.finish()
        arguments = self.listed(",".join(more[0])) if more else ()
        return SharpeQuery(
            function, arguments, time=time, words=tuple(words), location=self.location
        )
