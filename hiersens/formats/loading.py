"""Model files, with their imports, as one system."""

import os
from pathlib import Path
from typing import Any

from hiersens.errors import Location, ModelError, warn
from hiersens.expr import units
from hiersens.expr.tasks import Task, run
from hiersens.formats import yaml_models
from hiersens.formats.text import read_text, tidied
from hiersens.formats.yaml_tree import Item, compose
from hiersens.models.system import System
from hiersens.models.validation import survey

_KEYS = ("name", "doc", "time_unit", "imports", "parameters", "models", "measures")


def load(path: str | os.PathLike[str], /, *more: str | os.PathLike[str]) -> System:
    """Read and validate a model file. Several files make one system."""
    reader = _Reader()
    for each in (path, *more):
        run(reader.file(Path(each), None))
    return reader.system()


def loads(text: str, /) -> System:
    """Read and validate a model file's text. Its imports are found from the current folder."""
    reader = _Reader()
    run(reader.document(text, Path("<text>"), imported=False))
    return reader.system()


class _Reader:
    def __init__(self) -> None:
        self.name = ""
        self.sections: dict[str, dict[str, Any]] = {"parameters": {}, "models": {}, "measures": {}}
        self.units: dict[str, Location] = {}
        self.unitless: list[Location] = []
        self.read: dict[str, dict[str, Item]] = {}
        self.opened: dict[str, Path] = {}

    def file(self, path: Path, imported_at: Location | None) -> Task[None]:
        identity = os.path.realpath(path)
        if identity in self.opened:
            trail = list(self.opened.values())[list(self.opened).index(identity) :]
            raise ModelError(
                f"a cycle of imports: {' -> '.join(map(str, (*trail, path)))}; remove one",
                imported_at,
            )
        if identity not in self.read:
            self.opened[identity] = path
            self.read[identity] = yield self.document(
                read_text(path, imported_at), path, imported_at is not None
            )
            del self.opened[identity]
        elif imported_at is None:
            self._own(self.read[identity])

    def document(self, text: str, path: Path, imported: bool) -> Task[dict[str, Item]]:
        fields = compose(tidied(text), str(path)).fields(_KEYS, "the model file")
        if unit := fields.get("time_unit"):
            self.units.setdefault(units.time_unit(unit.text(), unit.location), unit.location)
        else:
            self.unitless.append(Location(str(path), 1))
        for entry in fields["imports"].items() if "imports" in fields else ():
            yield self.file(
                path.parent / entry.text("a file's name").replace("\\", "/"), entry.location
            )
        for section, read in (("parameters", yaml_models.parameter), ("models", yaml_models.model)):
            for name, location, item in fields[section].entries() if section in fields else ():
                self._add(section, name, read(name, location, item))
        if not imported:
            self._own(fields)
        return fields

    def _own(self, fields: dict[str, Item]) -> None:
        """Take the name and the measures, which an import does not bring."""
        if "name" in fields:
            self.name = self.name or fields.pop("name").text()
        if "measures" in fields:
            for name, measure in yaml_models.expressions(fields.pop("measures")).items():
                self._add("measures", name, measure)

    def _add(self, section: str, name: str, thing: Any) -> None:
        if (first := self.sections[section].setdefault(name, thing)) is not thing:
            raise ModelError(
                f"'{name}' is already defined at {first.location}; rename one", thing.location
            )

    def system(self) -> System:
        (unit, declared), *others = list(self.units.items()) or [("h", Location(""))]
        if others:
            message = (
                f"the time_unit '{others[0][0]}' differs from '{unit}' at {declared}; use one, "
                "and put units on the numbers"
            )
            raise ModelError(message, others[0][1])
        for location in self.unitless if unit != "h" else ():
            warn(
                f"this file has no time_unit, so its bare numbers are in '{unit}', "
                f"as at {declared}; declare it",
                location,
            )
        system = System(name=self.name, time_unit=unit, **self.sections)  # type: ignore[arg-type]
        survey(system)
        return system
