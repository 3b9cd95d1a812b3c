"""Reads the top-level keys of one model file: its imports, definitions, heading and measures.

Each is added to a `Contents`, which gathers all the files that make up one system.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr import units
from hiersens.expr.syntax import Expression
from hiersens.formats.contents import Contents, add
from hiersens.formats.detection import FILE_KEYS
from hiersens.formats.model_file import reader
from hiersens.formats.model_file.items import FileItem, compose
from hiersens.formats.model_file.keys.values import expressions, require
from hiersens.models.correlations import COPULAS
from hiersens.models.system import TITLE_BLOCK

IMPORT_KEYS = ("file", "bind", "up", "down")


class Import(NamedTuple):
    """One entry under `imports`. `marked` holds any `up` or `down` condition for a PRISM model."""

    path: Path
    marked: dict[str, Expression]
    location: Location


class ModelFileDocument:
    def __init__(self, text: str, file: str, contents: Contents) -> None:
        self._fields = compose(text, file).fields(FILE_KEYS, "the model file")
        self._contents, self._nothing = contents, FileItem(None, Location(file))
        self.has_time_unit = "time_unit" in self._fields
        if unit := self._fields.get("time_unit"):
            name = units.time_unit(unit.text(), unit.location)
            contents.time_units.setdefault(name, unit.location)

    def _take(self, key: str) -> FileItem:
        """Remove and return a key, so that a file that is both imported and given is read only
        once.
        """
        return self._fields.pop(key, self._nothing)

    def imports(self) -> Iterator[Import]:
        for entry in self._take("imports").items():
            is_long = isinstance(entry.value, dict)
            fields = entry.fields(IMPORT_KEYS, "an import") if is_long else {"file": entry}
            require(fields, ["file"], "this import", entry.location)
            for name, part in expressions(fields.get("bind", self._nothing)).items():
                if (first := self._contents.bound.setdefault(name, part)) is not part:
                    message = f"'{name}' is already bound at {first.location}; keep one"
                    raise ModelError(message, part.location)
            marked = {key: x.expression() for key, x in fields.items() if key in ("up", "down")}
            yield Import(fields["file"].path(), marked, entry.location)

    def add_definitions(self) -> None:
        contents = self._contents
        for name, at, item in self._take("parameters").entries():
            add(contents.parameters, name, reader.parameter(name, at, item))
        for name, at, item in self._take("models").entries():
            add(
                contents.models,
                name,
                reader.model(name, at, item, contents.library, contents.lists),
            )
        contents.correlations += map(reader.correlation, self._take("correlations").items())
        if (item := self._take("copula")).value is not None:
            copula, earlier = item.keyword(), contents.copula
            if copula not in COPULAS or earlier not in ("", copula):
                as_before = f"write '{earlier}', as another file does"
                remedy = as_before if earlier else suggest(copula, COPULAS)
                raise ModelError(f"cannot use the copula '{copula}'; {remedy}", item.location)
            contents.copula = copula

    def add_heading_and_measures(self) -> None:
        """Add the title block and the measures. This is not done for an imported file."""
        for key in ("name", "doc", *TITLE_BLOCK):
            item = self._take(key)
            if item.value is None or (key == "doc" and not isinstance(item.value, str)):
                continue
            if text := item.text(f"a text for '{key}'"):
                self._contents.heading.setdefault(key, text)
        for name, at, item in self._take("measures").entries():
            measure, better, doc = reader.measure(name, at, item)
            add(self._contents.measures, name, measure)
            self._contents.better |= {name: better} if better else {}
            self._contents.measure_docs |= {name: doc} if doc else {}
