"""A Galileo file as one fault tree. Each number of an event becomes a parameter."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.models.base import Parameter
from hiersens.models.trees import DEPENDENCIES, FaultTree

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/) | "(?P<name>[^"\n]*)" | (?P<end>;) | (?P<line>\n)
      | (?P<key>\w+)[ \t]*=[ \t]*(?P<value>[^\s;"/]*)
      | (?P<word>(?:[^\s;"/]|/(?![/*]))+) | (?P<odd>\S)""",
    re.VERBOSE | re.DOTALL,
)
_SPARES = {"csp": 0, "hsp": 1, "wsp": None, "spare": None}
_GATES = ("and", "or", "pand", "por", *_SPARES, *DEPENDENCIES)
_VOTE = re.compile(r"(\d+)of(\d+)|vot(\d+)")
# Each law's keys, with our names for the leaf and its inputs.
_LAWS = {
    frozenset({"lambda"}): ("exponential", {"lambda": "rate"}),
    frozenset({"lambda", "phases"}): ("erlang", {"lambda": "rate", "phases": "phases"}),
    frozenset({"shape", "rate"}): ("weibull", {"shape": "shape", "rate": "scale"}),
    frozenset({"mean", "stddev"}): ("lognormal", {"mean": "median", "stddev": "sigma"}),
    frozenset({"prob"}): ("", {}),
}


class _Token(NamedTuple):
    kind: str
    text: str
    value: str
    location: Location

    def fail(self, message: str) -> ModelError:
        return ModelError(message, self.location)

    def number(self, most: float = math.inf) -> float:
        try:
            value = float(self.value.replace("_", "?"))
        except ValueError:
            value = math.nan
        if not (0 <= value <= most and math.isfinite(value)):
            bounds = "at least 0" if most > 1 else "between 0 and 1"
            raise self.fail(
                f"cannot use {self.text}={self.value}; write a number {bounds}, "
                "with a decimal point"
            )
        return value


def is_galileo(text: str) -> bool:
    head = r'^[ \t]*(toplevel[ \t]+[^\s:]|["“][^\n:]+["”][ \t]+\w[^\n:]*;)'
    return bool(re.search(head, text, re.MULTILINE | re.IGNORECASE))


def _statements(text: str, file: str) -> Iterator[list[_Token]]:
    """A statement ends at a semicolon, or where the next line plainly starts another."""
    lines: list[list[_Token]] = [[]]
    number = 1
    for match in _TOKEN.finditer(text.translate(str.maketrans("“”", '""'))):
        kind, where = str(match.lastgroup), Location(file, number)
        number += match[0].count("\n")
        if kind == "odd":
            raise ModelError(
                f"a '{match[0]}' opens something that is never closed; close it", where
            )
        if kind == "value":
            lines[-1].append(_Token("key", match["key"].lower(), match["value"], where))
        elif kind in ("name", "word", "end"):
            lines[-1].append(_Token(kind, match[kind].strip(), "", where))
        if kind in ("line", "end"):
            lines.append([])
    held: list[_Token] = []
    for line in filter(None, lines):
        second = line[1] if len(line) > 1 else line[0]
        word = second.text.lower() if second.kind == "word" else ""
        starts = line[0].kind != "key" and (
            second.kind == "key" or word in _GATES or _VOTE.fullmatch(word)
        )
        if held and (starts or line[0][:2] == ("word", "toplevel")):
            yield held
            held = []
        held += line
        if held[-1].kind == "end":
            yield from [held[:-1]] if held[1:] else []
            held = []
    yield from [held] if held else []


class _Tree:
    def __init__(
        self, statements: dict[str, list[_Token]], bound: Mapping[str, Expression]
    ) -> None:
        self.statements, self.bound = statements, bound
        self.parameters: list[Parameter] = []
        self.sections: dict[str, Any] = {
            key: {} for key in ("events", "gates", "dependencies", "dormancy")
        }
        self.kinds = {name: rest[0].text.lower() for name, (_, *rest) in statements.items()}
        self.spares = not _SPARES.keys().isdisjoint(self.kinds.values())
        for name, (head, kind, *rest) in statements.items():
            if kind.kind != "key" or kind.text == "pdep":
                self._gate(head, kind, rest)
            else:
                self._event(name, [kind, *rest])

    def _parameter(self, owner: str, key: str, token: _Token, most: float = math.inf) -> Name:
        name = f"{owner}_{key}" if key else owner
        while key and name in self.statements:
            name += "_"
        value = Number(token.number(most), location=token.location)
        self.parameters.append(Parameter(name, value, location=token.location))
        return Name(name, location=token.location)

    def _event(self, name: str, tokens: list[_Token]) -> None:
        given, where = dict[str, _Token](), tokens[0].location
        for token in tokens:
            if token.text in ("repair", "cov", "res", "repl"):
                raise token.fail(
                    f"{token.text}= is not supported, and dropping it would change the answers; "
                    f"import the tree in YAML, and bind '{name}' to a chain"
                )
            known = sorted({"dorm"}.union(*_LAWS))
            if token.kind != "key" or token.text not in known:
                raise token.fail(f"unknown attribute '{token.text}'; {suggest(token.text, known)}")
            if given.setdefault(token.text, token) is not token:
                raise token.fail(f"{token.text}= is given twice; keep one")
        if (dormancy := given.pop("dorm", None)) and dormancy.number() != 1 and self.spares:
            factor = self._parameter(name, "dorm", dormancy) if dormancy.number() else Number(0.0)
            self.sections["dormancy"][name] = factor
        if frozenset(given) not in _LAWS:
            forms = "; ".join(" ".join(f"{key}=" for key in sorted(law)) for law in _LAWS)
            raise ModelError(f"'{name}' has no single law; give one of: {forms}", where)
        leaf, inputs = _LAWS[frozenset(given)]
        part: Expression
        if name in self.bound:
            part = self.bound[name]
        elif not leaf:
            part = self._parameter(name, "", given["prob"], 1)
        else:
            keywords: dict[str, Expression] = {}
            for key, token in given.items():
                if key == "phases":
                    keywords[key] = Number(token.number(), location=where)
                elif key == "mean":  # Of log T, so it may be negative.
                    sign = -1 if token.value.startswith("-") else 1
                    mean = sign * token._replace(value=token.value.removeprefix("-")).number()
                    keywords["median"] = Call("exp", (Number(mean),), location=where)
                else:
                    keywords[inputs[key]] = self._parameter(name, key, token)
            part = Call(leaf, (), keywords, location=where)
        self.sections["events"][name] = part

    def _gate(self, head: _Token, kind: _Token, children: list[_Token]) -> None:
        function, vote = kind.text.lower(), _VOTE.fullmatch(kind.text.lower())
        if function not in _GATES and not vote:
            raise kind.fail(f"unknown gate '{kind.text}'; {suggest(kind.text, [*_GATES, 'KofN'])}")
        inputs: list[Expression] = []
        for child in children:
            if child.text not in self.statements:
                raise child.fail(
                    f"'{child.text}' is not defined; {suggest(child.text, self.statements)}"
                )
            if self.kinds[child.text] not in DEPENDENCIES:  # A dependency has no output.
                inputs.append(Name(child.text, location=child.location))
            if child is not children[0] and (factor := _SPARES.get(function)) is not None:
                own = self.statements[child.text]
                dormancy = next((t.number() for t in own if t[:2] == ("key", "dorm")), 1)
                if own[1].kind == "key" and dormancy != factor:
                    warn(
                        f"'{child.text}' is under a {function} with dorm={dormancy:g}, "
                        "which is what counts",
                        child.location,
                    )
        if len(inputs) < (2 if function in DEPENDENCIES else 1):
            raise head.fail(f"the gate '{head.text}' has too few inputs; add some")
        if vote:
            if vote[2] and int(vote[2]) != len(inputs):
                raise kind.fail(f"'{kind.text}' has {len(inputs)} inputs; make the two agree")
            function, inputs = "atleast", [Number(float(vote[1] or vote[3])), *inputs]
        elif function == "pdep":
            inputs.insert(0, self._parameter(head.text, "p", kind, 1))
        section = self.sections["dependencies" if function in DEPENDENCIES else "gates"]
        function = "spare" if function in _SPARES else function
        section[head.text] = Call(function, tuple(inputs), location=head.location)


def read(
    text: str, file: str, bound: Mapping[str, Expression]
) -> tuple[list[Parameter], list[FaultTree]]:
    """`bound` replaces the laws of some basic events."""
    top, statements = None, dict[str, list[_Token]]()
    for tokens in _statements(text, file):
        head = tokens[0]
        if head.kind == "word" and head.text.lower() == "toplevel":
            if top or len(tokens) != 2:
                raise head.fail('there must be one toplevel, written as: toplevel "name";')
            top = tokens[1]
        elif head[:2] == ("word", "param"):
            raise head.fail("'param' is not supported; write numbers, and change them with --set")
        elif len(tokens) < 2 or head.kind == "key":
            raise head.fail(f"cannot read '{head.text}'; write a name, then a gate or a law")
        elif (first := statements.setdefault(head.text, tokens)) is not tokens:
            raise head.fail(
                f"'{head.text}' is defined twice (first at {first[0].location}); keep one"
            )
    if top is None:
        raise ModelError('there is no toplevel; add a line: toplevel "name";', Location(file, 1))
    found = _Tree(statements, bound)
    if top.text not in statements or top.text in found.sections["dependencies"]:
        raise top.fail(
            f"the toplevel '{top.text}' is no gate or event; {suggest(top.text, statements)}"
        )
    root = Name(top.text, location=top.location)
    return found.parameters, [
        FaultTree(name=top.text, top=root, location=top.location, **found.sections)
    ]
