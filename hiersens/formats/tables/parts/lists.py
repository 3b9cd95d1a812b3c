"""Caches the parts lists that one system reads, and collects the parameters that they define."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from hiersens.errors import Location, ModelError
from hiersens.models.base import Model, Parameter

if TYPE_CHECKING:
    from hiersens.formats.tables.parts.rows import PartsSheet
    from hiersens.formats.tables.parts.structures import PartsModelBuilder


class PartsLists:
    """Each list is read once, however many models name it.

    `declared` holds the system's own parameters so far, which come before those of a list.
    """

    def __init__(self, declared: Mapping[str, Parameter]) -> None:
        self._declared = declared
        self._read: dict[object, PartsModelBuilder] = {}
        self._parameters: list[Parameter] = []
        self._builders: list[tuple[str, Callable[[], Model], int]] = []
        self.files: list[str] = []

    def rows_of(self, sheet: "PartsSheet") -> "PartsModelBuilder":
        from hiersens.formats.tables.parts.structures import PartsModelBuilder

        rows = PartsModelBuilder(sheet, self._declared)
        self._parameters += rows.parameters
        return rows

    def in_file(
        self, path: Path, sheet: str | None, titles: Mapping[str, str], at: Location
    ) -> "PartsModelBuilder":
        """`titles` are the user's own headings by role, and `at` is where the file is named."""
        from hiersens.formats.tables.parts import headers, sources

        named = headers.named_columns(titles, at)
        if (key := (os.path.realpath(path), sheet, *named.items())) not in self._read:
            self._read[key] = self.rows_of(sources.in_file(path, sheet, named, at))
            self.files.append(os.path.realpath(path))
        return self._read[key]

    def _counts(self) -> int:
        return sum(name.endswith((".qty", ".needed")) for name in self._declared)

    def model(self, name: str, build: Callable[[], Model]) -> Model:
        self._builders.append((name, build, self._counts()))
        return build()

    def revised(self) -> dict[str, Model]:
        """Rebuild the models that were built before a later file gave a `.qty` or `.needed`."""
        counts = self._counts() if self._builders else 0
        return {name: build() for name, build, known in self._builders if known < counts}

    def parameters(self) -> dict[str, Parameter]:
        """Return the figures of all the lists, but for those that the system gives itself."""
        found: dict[str, Parameter] = {}
        for own in (each for each in self._parameters if each.name not in self._declared):
            first = found.setdefault(own.name, own)
            if first is not own and repr(first.value) != repr(own.value):
                raise ModelError(
                    f"'{own.name}' is {own.value} here, and {first.value} at {first.location}; "
                    "give two different parts two tags",
                    own.location,
                )
        return found
