"""Splits a PRISM text into tokens, and recognises PRISM among other formats."""

import re
from typing import NamedTuple, NoReturn

from hiersens.errors import Location, ModelError

CONTINUOUS, DISCRETE = ("ctmc", "stochastic"), ("dtmc", "probabilistic")
OTHER_TYPES = {
    **dict.fromkeys(("mdp", "nondeterministic"), "a Markov decision process"),
    **dict.fromkeys(("pomdp", "popta"), "a partially observable model"),
    "pta": "a probabilistic timed automaton",
    **dict.fromkeys(("ctmdp", "ma"), "a decision process in continuous time"),
    **dict.fromkeys(("smg", "csg", "tptg"), "a stochastic game"),
    "lts": "a transition system without probabilities",
}
KEYWORDS = frozenset(
    (*CONTINUOUS, *DISCRETE, "mdp", "nondeterministic", "pomdp", "popta", "pta")
) | frozenset(
    re.findall(
        r"\w+",
        "bool clock const double endinit endinvariant endmodule endobservables endrewards "
        "endsystem false filter formula func global init int invariant label max min module "
        "observable observables prob rate rewards system true",
    )
)

_COMMENT = r"//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)"
_NUMBER = r"(?:[0-9]*\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(
    rf"""(?P<comment>{_COMMENT})|(?P<name>[A-Za-z_][A-Za-z0-9_]*)|(?P<number>{_NUMBER})"""
    r"""|(?P<text>"[^"\n]*")|(?P<symbol>\.\.|->|<=>|=>|[<>!]=|\|\|\|?|\S)"""
)
_TYPOGRAPHY = str.maketrans("−–×“”’′", "--*\"\"''")
_MOST_TOKENS = 2_000_000

_TYPE = "|".join((*CONTINUOUS, *DISCRETE, *OTHER_TYPES))
_DECLARATION = "const|formula|global|init|label|module|observables|player|prob|rate|rewards|system"
_OPENING = re.compile(
    rf"\s*(?:(?i:{_TYPE})\s*(?:;|\Z|\s(?:{_DECLARATION})\s)"
    r"""|const\s+(?:(?:int|double|bool)\s+)?\w+\s*[=;]|formula\s+\w+\s*=(?!\s*[\d.]+\s+\w+=)"""
    r"""|label\s*["“][^\n]*=|global\s+\w+\s*:|module\s+\w+\s+(?:\w+\s*:|\[))"""
)
_MODEL = re.compile(rf"\A\s*(?i:{_TYPE})\b|\b(?:end)?module\b")
_OPERATOR = re.compile(
    r"\b(?:[PSR](?:min|max)?\s*(?:\{[^}\n]{0,200}\}\s*(?:min|max)?\s*)?"
    r"(?:=\s*\?|[<>][^\[\n]{1,80}\[)|filter\s*\(|[EA]\s*\[\s*[FGX]\b)"
)


def _code(text: str) -> str:
    return re.sub(_COMMENT, " ", text)


def opens_as_prism(text: str) -> bool:
    return bool(_OPENING.match(_code(text)))


def is_prism(text: str) -> bool:
    """Whether anything in a text that no other format claims shows it to be PRISM."""
    return bool(re.search(r"\bendmodule\b", _code(text))) or holds_a_property(text)


def holds_a_model(text: str) -> bool:
    return bool(_MODEL.search(re.sub(r'"[^"\n]*"', " ", _code(text))))


def holds_a_property(text: str) -> bool:
    return bool(_OPERATOR.search(_code(text)))


class PrismToken(NamedTuple):
    kind: str  # "name", "number", "text" (in quotes), "symbol" or "end".
    text: str
    location: Location
    offset: int


class TokenStream:
    """The tokens of a text, with a read position. `where` has no line for an option's text."""

    def __init__(self, text: str, where: Location) -> None:
        self._text = text = text.translate(_TYPOGRAPHY)
        self._tokens, self._position = list[PrismToken](), 0
        self.comments: dict[int | None, str] = {}  # By line.
        counted = 0
        for match in _TOKEN.finditer(text):
            if where.line is not None and (breaks := text.count("\n", counted, match.start())):
                where = Location(where.file, where.line + breaks)
            counted = match.start()
            if match.lastgroup == "comment":
                self.comments[where.line] = match[0].strip("/* \t")
            else:
                self._tokens.append(
                    PrismToken(match.lastgroup or "", match[0], where, match.start())
                )
            if len(self._tokens) > _MOST_TOKENS:
                message = f"there are more than {_MOST_TOKENS:,} words; shorten it by renaming"
                raise ModelError(message, where)
        last = self._tokens[-1].location if self._tokens else where
        self._tokens.append(PrismToken("end", "", last, len(text)))

    def peek(self, ahead: int = 0) -> PrismToken:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    @property
    def next(self) -> str:
        return self._tokens[self._position].text

    @property
    def location(self) -> Location:
        return self.peek().location

    def take(self) -> PrismToken:
        token = self.peek()
        self._position += token.kind != "end"
        return token

    def accept(self, *words: str) -> bool:
        """Take these words if they come next, in this order."""
        found = all(self.peek(ahead).text == word for ahead, word in enumerate(words))
        self._position += len(words) * found
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            # What is missing at the end of a line belongs to that line.
            self.fail(f"'{word}'", self.peek(-1).location if word == ";" else None)

    def name(self, what: str) -> PrismToken:
        if self.next in KEYWORDS and self.peek(1).text in (":", "=", ";"):
            message = f"'{self.next}' is a word of the PRISM language; choose another name"
            raise ModelError(message, self.location)
        if self.peek().kind != "name" or self.next in KEYWORDS:
            self.fail(what)
        return self.take()

    def quoted(self, what: str) -> str:
        if self.peek().kind != "text":
            self.fail(f"{what} in double quotes")
        return self.take().text[1:-1]

    def since(self, first: PrismToken) -> str:
        """Return what was read from `first` on, on one line and with no comments."""
        return " ".join(_code(self._text[first.offset : self.peek().offset]).split())

    def fail(self, expected: str, where: Location | None = None) -> NoReturn:
        found = f"found '{self.next[:40]}'" if self.next else "the text ends"
        message = f"expected {expected}, but {found}; write that here, or remove what is left over"
        raise ModelError(message, where or self.location)
