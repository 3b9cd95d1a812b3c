"""Parses YAML or JSON into texts, lists and mappings, each with its line for error messages.

Every scalar stays a text. The reader of a key decides whether it is a number, an expression or a
name, so YAML's own guesses, such as `no` for false, never apply.
"""

import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import attrs
import yaml

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.parser import parse
from hiersens.expr.syntax import Expression

MAX_DEPTH = 100
MAX_ALIASED = 2_000_000  # Items that aliases may stand for, in all.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NOTHING = frozenset({"", "~", "null"})
_QUOTE_HINT = "inside { } or [ ], put an expression that has a comma in quotes"


@attrs.define
class FileItem:
    """A text, a list or a mapping of the file, with its location.

    `value` is None for an empty item. A mapping holds the location of each key beside its item.
    `size` counts the items within, to limit what aliases may expand to.
    """

    value: "str | list[FileItem] | dict[str, tuple[Location, FileItem]] | None"
    location: Location
    size: int = 1

    def _expected(self, what: str) -> ModelError:
        kinds: dict[type, str] = {
            str: f"'{self.value!s:.40}'" if isinstance(self.value, str) else "",
            list: "a list",
            dict: "a mapping",
        }
        return ModelError(
            f"expected {what}, but found {kinds.get(type(self.value), 'nothing')}", self.location
        )

    def text(self, what: str = "a text") -> str:
        if not isinstance(self.value, str):
            raise self._expected(what)
        return self.value.strip()

    def keyword(self, what: str = "a text") -> str:
        return self.text(what).lower().replace("-", "_").replace(" ", "_")

    def path(self) -> Path:
        """Return the path that this item names, relative to the folder of the model file."""
        if "\0" in (name := self.text("a file's name")):
            raise ModelError("the file's name holds a null character; remove it", self.location)
        return Path(self.location.file).parent / name.replace("\\", "/")

    def truth(self) -> bool:
        if (word := self.text().lower()) not in ("true", "yes", "false", "no"):
            raise self._expected("true or false")
        return word in ("true", "yes")

    def expression(self) -> Expression:
        text = self.text("a number or an expression")
        try:
            return parse(text, self.location)
        except ModelError as error:
            if text.count("(") <= text.count(")"):
                raise
            message = f"{error.message}; close the bracket or, {_QUOTE_HINT}"
            raise ModelError(message, error.location) from None

    def items(self) -> list["FileItem"]:
        """Return a list's items. One item may be written without the brackets."""
        if isinstance(self.value, dict):
            raise self._expected("a list, as in [a, b]")
        return [self] if isinstance(self.value, str) else self.value or []

    def entries(self) -> Iterator[tuple[str, Location, "FileItem"]]:
        if not isinstance(self.value, dict | None):
            raise self._expected("entries of the form 'name: value', with a blank after the colon")
        for key, (location, item) in (self.value or {}).items():
            if ")" in key and key.count(")") > key.count("("):
                raise ModelError(
                    f"'{key}' is the end of an expression that YAML cut at a comma; {_QUOTE_HINT}",
                    location,
                )
            yield key, location, item

    def fields(self, known: Collection[str], owner: str) -> dict[str, "FileItem"]:
        """Return a mapping whose keys are keywords, in any case. An empty one is left out."""
        found: dict[str, FileItem] = {}
        for key, location, item in self.entries():
            if key.lower() not in known:
                raise ModelError(f"unknown key '{key}' in {owner}; {suggest(key, known)}", location)
            if found.setdefault(key.lower(), item) is not item:
                raise ModelError(f"the key '{key}' is repeated; keep one", location)
        return {key: item for key, item in found.items() if item.value is not None}


def compose(text: str, file: str) -> FileItem:
    # YAML forbids indenting by tabs. Unless they are mixed with blanks, their width is no matter.
    if not re.search(r"^ +\S", text, re.MULTILINE) or text.lstrip().startswith("{"):
        text = re.sub(r"^[\t ]+", lambda indent: indent[0].expandtabs(4), text, flags=re.MULTILINE)
    text = re.sub(r"\n[\t ]+(?![^#\n])", "\n", "\n" + text)[1:]  # Before a comment, or nothing.
    # JSON writes a character past U+FFFF as two escapes, which YAML refuses.
    text = re.sub(r"\\ud[89ab]\w\w\\ud[c-f]\w\w", lambda m: _astral(m[0]), text)
    try:
        return _ItemComposer(file).compose(text)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        context = (
            f" ({error.context}, from line {error.context_mark.line + 1})"
            if error.context and error.context_mark
            else ""
        )
        remedy = _remedy(text.split("\n")[:line])
        raise ModelError(
            f"broken YAML: {error.problem}{context}; {remedy}", Location(file, line)
        ) from None
    except yaml.YAMLError:
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise ModelError(
            "the file holds a control character; remove it, or save the file as plain text",
            Location(file, line),
        ) from None


def _remedy(lines: list[str]) -> str:
    """Suggest a remedy for a syntax error. The last of `lines` is the one that YAML refused."""
    if "\t" in lines[-1]:
        return "indent with blanks, not tabs"
    if any(re.search(r"(^|\s)(//|/\*)", line) for line in lines[-3:]):
        return "start a comment with #"
    return f"check the indentation, brackets and quotes; {_QUOTE_HINT}"


def _astral(escapes: str) -> str:
    try:
        return str(json.loads(f'"{escapes}"'))
    except ValueError:
        return escapes


class _ItemComposer:
    def __init__(self, file: str) -> None:
        self.file = file
        self.anchors: dict[str, FileItem] = {}
        self.aliased = 0

    def compose(self, text: str) -> FileItem:
        children: list[FileItem] = []
        # Each collection that is still open: the event that started it, and the items before it.
        enclosing: list[tuple[Any, list[FileItem]]] = []
        location = Location(self.file, 1)
        event: Any
        for event in iter(_LOADER(text).get_event, None):
            kind = type(event)
            if kind is yaml.ScalarEvent:
                if event.start_mark.line + 1 != location.line:
                    location = self._at(event)
                if event.tag:
                    raise ModelError(
                        f"YAML reads '{event.tag}' as a tag; write not(...) for a negation, "
                        "and put a text in quotes",
                        location,
                    )
                empty = event.value in _NOTHING and not event.style
                item = FileItem(None if empty else event.value, location)
            elif isinstance(event, yaml.CollectionStartEvent):
                if len(enclosing) >= MAX_DEPTH:
                    raise ModelError(
                        f"the file nests more than {MAX_DEPTH} deep; flatten it", self._at(event)
                    )
                enclosing.append((event, children))
                children = []
                continue
            elif isinstance(event, yaml.CollectionEndEvent):
                event, before = enclosing.pop()
                listed = isinstance(event, yaml.SequenceStartEvent)
                size = 1 + sum([child.size for child in children])
                item = FileItem(children if listed else _mapping(children), self._at(event), size)
                children = before
            else:
                if isinstance(event, yaml.AliasEvent):
                    children.append(self._alias(event))
                continue
            if event.anchor:
                self.anchors[event.anchor] = item
            children.append(item)
        documents = [item for item in children if item.value is not None]
        if len(documents) > 1:
            raise ModelError(
                "a second YAML document starts here; give it a file of its own, and import that",
                documents[1].location,
            )
        if not documents:
            raise ModelError(
                "the file is empty; 'hiersens example' lists models to start from",
                Location(self.file, 1),
            )
        return documents[0]

    def _at(self, event: Any) -> Location:
        return Location(self.file, event.start_mark.line + 1)

    def _alias(self, event: Any) -> FileItem:
        if event.anchor not in self.anchors:
            raise ModelError(
                f"unknown alias '*{event.anchor}'; {suggest(event.anchor, self.anchors)}",
                self._at(event),
            )
        self.aliased += self.anchors[event.anchor].size
        if self.aliased > MAX_ALIASED:
            raise ModelError(
                f"aliases stand for more than {MAX_ALIASED:,} items; "
                "use models with inputs instead",
                self._at(event),
            )
        return self.anchors[event.anchor]


def _mapping(children: list[FileItem]) -> dict[str, tuple[Location, FileItem]]:
    entries: dict[str, tuple[Location, FileItem]] = {}
    merged: list[FileItem] = []
    for key, item in zip(children[::2], children[1::2], strict=True):
        name = key.text("a name")
        if name == "<<":
            merged += item.value if isinstance(item.value, list) else [item]
        elif name in entries:
            raise ModelError(
                f"'{name}' is repeated (first on line {entries[name][0].line}); keep one",
                key.location,
            )
        else:
            entries[name] = (key.location, item)
    for source in merged:
        for name, location, item in source.entries():
            entries.setdefault(name, (location, item))
    return entries
