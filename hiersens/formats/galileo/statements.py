"""Splits a Galileo file into statements, each a list of tokens with their line numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hiersens.errors import Location, ModelError

# The dormancy that each kind of spare gate implies, if any.
SPARES = {"csp": 0, "hsp": 1, "wsp": None, "spare": None}
# Galileo's gate names, and ours. An exclusive priority gate rejects simultaneous failures.
GATES = {
    **{word: word for word in ("and", "or", "pand", "por", "fdep", "pdep", "seq", "mutex")},
    **dict.fromkeys(SPARES, "spare"),
    **{gate + mark: gate for gate in ("pand", "por") for mark in ("-incl", "-inc", "<=")},
    **{gate + mark: f"strict_{gate}" for gate in ("pand", "por") for mark in ("-excl", "-ex", "<")},
}
VOTE = re.compile(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})")
_TEXT = r"""(?:[^\s;"/]|/(?![/*]))"""  # A slash, unless it starts a comment.
_TOKEN = re.compile(
    rf"""(?P<comment>//[^\n]*|/\*.*?\*/) | "(?P<name>[^"\n]*)" | (?P<end>;) | (?P<line>\n)
      | (?P<key>\w+)[ \t]*=[ \t]*(?P<value>{_TEXT}*) | (?P<word>{_TEXT}+) | (?P<odd>/\*|\S)""",
    re.VERBOSE | re.DOTALL,
)


class GalileoToken(NamedTuple):
    """A `name` in quotes, a bare `word`, or a `key` with its value."""

    kind: str
    text: str
    value: str
    location: Location

    def fail(self, message: str) -> ModelError:
        return ModelError(message, self.location)

    def is_word(self, word: str) -> bool:
        return self.kind == "word" and self.text.lower() == word


def statements(text: str, file: str) -> Iterator[list[GalileoToken]]:
    """Yield each statement. One ends at a semicolon, or where the next line starts another."""
    held: list[GalileoToken] = []
    for line in _lines(text, file):
        if held and _starts_statement(line):
            yield held
            held = []
        held += line
        if held[-1].kind == "end":
            if held[:-1]:
                yield held[:-1]
            held = []
    if held:
        yield held


def _starts_statement(line: list[GalileoToken]) -> bool:
    if line[0].kind == "key":
        return False
    second = line[1] if len(line) > 1 else line[0]
    word = second.text.lower() if second.kind == "word" else ""
    if second.kind == "key" or word in GATES or VOTE.fullmatch(word):
        return True
    return line[0].is_word("toplevel") or (line[0].is_word("param") and len(line) > 1)


def _lines(text: str, file: str) -> Iterator[list[GalileoToken]]:
    """Yield the tokens of each line. A semicolon also ends a line."""
    line: list[GalileoToken] = []
    number = 1
    for match in _TOKEN.finditer(text.translate(str.maketrans("“”", '""'))):
        kind, where = str(match.lastgroup), Location(file, number)
        number += match[0].count("\n")
        if kind == "odd":
            raise ModelError(
                f"a '{match[0]}' opens something that is never closed; close it", where
            )
        if kind == "value":
            line.append(GalileoToken("key", match["key"].lower(), match["value"], where))
        elif kind in ("name", "word", "end"):
            line.append(GalileoToken(kind, match[kind].strip(), "", where))
        if kind in ("line", "end") and line:
            yield line
            line = []
    if line:
        yield line
