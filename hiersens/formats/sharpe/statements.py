"""Parses a SHARPE script into statements.

A keyword is recognised by its place in the line, in upper or lower case.
"""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Number
from hiersens.formats.sharpe.syntax import MAX_NESTING, NAME, Cursor, split
from hiersens.formats.text import read_text, tidied

TREES, CHAINS, NETS = ("block", "ftree", "mstree"), ("markov", "semimark"), ("gspn", "srn")
MODELS = (*TREES, "relgraph", *CHAINS, *NETS)
# The models that are not read, each with the kind of a YAML model file that does its job.
_MISSING = {
    **dict.fromkeys(("pfqn", "mpfqn"), "a queueing_network"),
    "graph": "a task_graph",
    "pms": "a phased_mission",
    "mrgp": "a ctmc with timers, or a semi_markov model",
}
_SWITCHES = (
    *("factor", "verbose", "imag", "unif_ss", "voronoi", "phold", "phnew", "eigen1", "eigen2"),
    *("epsilon", "info", "type"),
)
PRINTED = ("cdf", "eval", "lcdf", "reward", "pqcdf", "mincuts", "minpaths")
_PLAIN = ("bind", "var", "func", "poly", "expr", "echo", "format", "loop", "if", "while", "include")
_KEYWORDS = (*_PLAIN, *MODELS, *_MISSING, *_SWITCHES, *PRINTED)
_CLOSERS = ("end", "else", "elseif")
_MAX_LINES = 2_000_000
_HEAD = re.compile(r"\w+(?=[\s(]|$)")


class Statement(NamedTuple):
    """A parsed statement, whose `parts` depend on its `kind`.

    A loop has its index, bounds and body. An `if` has (condition, body) pairs, and a `while` its
    condition and body. A row has its text, which its model parses. See `ScriptParser` for the rest.
    """

    kind: str
    parts: tuple[Any, ...]
    location: Location


@attrs.frozen(eq=False)
class SharpeDefinition:
    """A `var`, `func`, `poly` or model. A model's body lists each section's statements."""

    kind: str
    name: str
    parameters: tuple[str, ...]
    body: Any
    location: Location
    options: tuple[str, ...] = ()


def _first_statement(text: str) -> str:
    match = re.search(r"^[ \t]*([^\s*].*)", text, re.MULTILINE)
    return match[1].strip() if match else ""


def opens_a_script(text: str) -> bool:
    """Whether the first statement starts with a keyword, and is no YAML key."""
    first = _first_statement(text)
    if not (head := _HEAD.match(first)) or head[0].lower() not in (*_KEYWORDS, "end"):
        return False
    return not first[head.end() :].lstrip().startswith(":")


def is_sharpe(text: str) -> bool:
    """Recognise a script, even by a comment or an `end` if its first statement is mistyped."""
    if opens_a_script(text) or text.lstrip().startswith("*"):
        return True
    is_yaml = re.match(r"[#{-]|\w+ *:", _first_statement(text))
    return not is_yaml and bool(re.search(r"(?im)^[ \t]*(expr[ \t]+[^\s:]|end[ \t]*$)", text))


def _lines(text: str, file: str) -> list[tuple[str, Location]]:
    found: list[tuple[str, Location]] = []
    joining = False
    for number, line in enumerate(map(str.strip, text.replace("−", "-").split("\n")), 1):
        if line and joining:
            found[-1] = (f"{found[-1][0]}{line}", found[-1][1])
        elif line and line[0] != "*":
            found.append((line, Location(file, number)))
        else:
            continue
        joining = line.endswith("\\") and not found[-1][0].lower().startswith("echo")
    return found


class ScriptParser:
    def __init__(self) -> None:
        self.files: list[str] = []
        self.functions: set[str] = set()
        self._open: dict[str, Path] = {}
        self._lines: list[tuple[str, Location]] = []  # Those still to read, the next one last.
        self._count = self._depth = 0

    def script(self, text: str, path: Path) -> list[Statement]:
        identity, outer = os.path.realpath(path), self._lines
        self.files.append(identity)
        self._open[identity], self._lines = path, _lines(text, str(path))[::-1]
        self._count += len(self._lines) + 100
        if self._count > _MAX_LINES:
            raise ModelError(
                f"the includes come to more than {_MAX_LINES:,} lines; include each file once",
                Location(str(path)),
            )
        statements = self._block(self._statement)
        if self._lines and self._head() != "end":
            raise ModelError(f"this '{self._head()}' has no 'if'; remove it", self._lines[-1][1])
        if ignored := [place for line, place in self._lines if line.lower() != "end"]:
            warn(
                f"the 'end' of line {self._lines[-1][1].line} stops the input before this; "
                "remove that 'end', or all that follows it",
                ignored[-1],
            )
        del self._open[identity]
        self._lines = outer
        return statements

    def _head(self) -> str:
        match = _HEAD.match(self._lines[-1][0]) if self._lines else None
        return match[0].lower() if match else ""

    def _next(self, raw: bool = False) -> Cursor:
        text, location = self._lines.pop()
        return Cursor(text if raw else text.replace("\\", " "), location, self.functions)

    def _closes(self) -> bool:
        head = self._head()
        return head == "elseif" or (head in _CLOSERS and len(self._lines[-1][0]) == len(head))

    def _block(self, read: Callable[[], list[Statement]]) -> list[Statement]:
        self._depth += 1
        if self._depth > MAX_NESTING and self._lines:
            raise ModelError(
                f"this is nested more than {MAX_NESTING} deep; flatten it", self._lines[-1][1]
            )
        found = []
        while self._lines and not self._closes():
            found += read()
        self._depth -= 1
        return found

    def _closed(
        self, read: Callable[[], list[Statement]], what: str, start: Location
    ) -> list[Statement]:
        found = self._block(read)
        if self._head() != "end":
            raise ModelError(f"{what} has no 'end'; add one", start)
        self._lines.pop()
        return found

    def _control(self, read: Callable[[], list[Statement]]) -> list[Statement]:
        """Read a loop, an if or a while, whose body `read` reads."""
        kind, line = self._head(), self._next()
        where = line.location
        line.name()
        if kind == "loop":
            index, *bounds = split(line.rest, ",")
            if not re.fullmatch(NAME, index) or len(bounds) not in (2, 3):
                line.fail("index, low, high and, if it is not 1, the step")
            ends = line.listed(",".join(bounds))
            return [Statement(kind, (index, ends, self._closed(read, "this loop", where)), where)]
        if kind == "while":
            return [Statement(kind, (line.whole(), self._closed(read, "this while", where)), where)]
        branches = [(line.whole(), self._block(read))]
        while (head := self._head()) in ("else", "elseif"):
            (other := self._next()).name()
            branches.append((other.whole() if head == "elseif" else Number(1.0), self._block(read)))
        self._closed(read, "this if", where)
        return [Statement(kind, tuple(branches), where)]

    def _binding(self, line: Cursor | None = None) -> list[Statement]:
        line = line or self._next()
        return [Statement("bind", (line.name(), line.whole()), line.location)]

    def _in_function(self) -> list[Statement]:
        if self._head() in ("loop", "if", "while"):
            return self._control(self._in_function)
        if self._head() == "bind":
            return self._statement()
        line = self._next()
        return [Statement("value", (line.whole(),), line.location)]

    def _row(self) -> list[Statement]:
        text = self._lines[-1][0]
        if re.match(rf"loop\s+{NAME}\s*,|(if|while)(\s*\(|\s.*[<>=])", text, re.IGNORECASE):
            return self._control(self._row)
        if re.fullmatch(rf"bind\s+{NAME}\s.*", text, re.IGNORECASE):
            return self._statement()
        line = self._next(raw=True)
        return [Statement("row", (line.text,), line.location)]

    def _parameters(self, line: Cursor) -> tuple[str, ...]:
        names = (
            tuple(filter(None, split(line.enclosed(), ","))) if line.rest.startswith("(") else ()
        )
        if len(set(names)) < len(names) or not all(re.fullmatch(NAME, name) for name in names):
            raise ModelError(
                f"in '{line.text}', the parameters must be distinct names", line.location
            )
        return names

    def _statement(self) -> list[Statement]:
        kind = self._head()
        if kind in ("loop", "if", "while"):
            return self._control(self._statement)
        line = self._next(raw=kind in ("echo", "include", "poly"))
        where, word = line.location, line.take(r"\w*")
        parts: tuple[Any, ...]
        if kind in _MISSING:
            raise ModelError(
                f"{kind} models are not supported yet; write it as one of: {', '.join(MODELS)}; "
                f"or in YAML as {_MISSING[kind]}",
                where,
            )
        if kind not in _KEYWORDS:
            raise ModelError(
                f"unknown statement '{word or line.text:.40}'; if it belongs to the model above, "
                f"remove an 'end' before it; else {suggest(word, _KEYWORDS)}",
                where,
            )
        if kind in _SWITCHES:
            return []
        if kind == "include":
            return self._include(line)
        if kind == "bind":
            return (
                self._binding(line)
                if line.rest
                else self._closed(self._binding, "this bind", where)
            )
        if kind == "expr":
            parts = tuple((text, line.inner(text).whole()) for text in split(line.rest, ","))
        elif kind in ("echo", "format"):
            parts = (line.rest if kind == "echo" else line.whole(),)
        elif kind in PRINTED:
            query, text = line.query(kind, "ms" if kind == "lcdf" else "mS"), line.text[: line.at]
            bounds = [line.inner(b).whole() for b in split(line.rest, r",\s") if b]
            if len(bounds) != 3 * (kind == "eval"):
                line.fail("low, high and step" if kind == "eval" else "the end of the line")
            parts = (text, query, bounds)
        else:
            kind, parts = "define", (self._definition(kind, line),)
        return [Statement(kind, parts, where)]

    def _include(self, line: Cursor) -> list[Statement]:
        name = line.rest.strip("\"'").replace("\\", "/") or line.fail("the name of a file")
        path = Path(line.location.file).parent / name
        text = tidied(read_text(path, line.location))
        if (identity := os.path.realpath(path)) in self._open:
            trail = [*list(self._open.values())[list(self._open).index(identity) :], path]
            raise ModelError(
                f"a cycle of includes: {' -> '.join(map(str, trail))}; remove one", line.location
            )
        return self.script(text, path)

    def _definition(self, kind: str, line: Cursor) -> SharpeDefinition:
        where = line.location
        name = (
            (line.take(r"[^\s,;()\\$]+") or line.fail("the model's name"))
            if kind in MODELS
            else line.name()
        )
        if kind == "func" and not line.rest.startswith("("):
            line.fail("'(' and the parameters, if any")
        parameters = () if kind == "var" else self._parameters(line)
        body: Any
        if kind == "poly":
            body = line.rest or line.fail("a distribution")
        elif kind in ("var", "func"):
            self.functions.add(name)
            if line.rest or kind == "var":
                body = [Statement("value", (line.whole(),), where)]
            else:
                body = self._closed(self._in_function, f"the func '{name}'", where)
        else:
            allowed = {"markov": ("readprobs",), "semimark": ("readprobs", "cond", "uncond")}.get(
                kind, ()
            )
            if not set(options := tuple(line.rest.lower().split())).issubset(allowed):
                line.fail(" or ".join([*allowed, "the end of the line"]))
            count = 6 if kind in NETS else 1
            body = [self._closed(self._row, f"a section of '{name}'", where) for _ in range(count)]
            if kind in CHAINS and self._has_initial_section(body[0]):
                body.append(self._block(self._row))
                self._lines[-1:] = []
            return SharpeDefinition(kind, name, parameters, body, where, options)
        return SharpeDefinition(kind, name, parameters, body, where)

    def _has_initial_section(self, rows: list[Statement]) -> bool:
        """Whether initial probabilities come next. A state may have the name of a keyword."""
        for text, _ in reversed(self._lines):
            if not re.match(rf"loop\s+{NAME}\s*,|if[\s(]", text, re.IGNORECASE):
                head, first = _HEAD.match(text), text.split()[0]
                states = {
                    word for row in rows if row.kind == "row" for word in row.parts[0].split()[:2]
                }
                return not head or head[0].lower() not in _KEYWORDS or first in states - {"reward"}
        return False
