"""Collects the parameters, models and measures that the files of one system define."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Unset
from hiersens.formats.tables.parts.lists import PartsLists
from hiersens.models.base import Model, Parameter
from hiersens.models.correlations import Correlation

Placed = TypeVar("Placed", Parameter, Model, Expression)


class Library(Mapping[str, Model]):
    """The user's components and the built-in ones, by their names in lower case.

    The built-in ones are imported at the first lookup.
    """

    def __init__(self, components: Iterable[Model] = ()) -> None:
        self._own: dict[str, Model] = {}
        for part in components:
            if not isinstance(part, Model) or not part.name:
                raise ModelError(
                    f"{part!r} is no named model; decorate its function with hiersens.component, "
                    "or give the model a name"
                )
            if self._own.setdefault(part.name.lower(), part) is not part:
                raise ModelError(f"two components are named '{part.name}'; rename one")

    @functools.cached_property
    def _all(self) -> dict[str, Model]:
        from hiersens import library

        return {name: vars(library)[name] for name in library.__all__} | self._own

    def __getitem__(self, name: str) -> Model:
        return self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


def add(table: dict[str, Placed], name: str, thing: Placed) -> None:
    if (first := table.setdefault(name, thing)) is not thing:
        raise ModelError(
            f"'{name}' is already defined at {first.location}; rename one, or remove one",
            thing.location,
        )


class Contents:
    def __init__(self, components: Iterable[Model]) -> None:
        self.library = Library(components)
        self.parameters: dict[str, Parameter] = {}
        self.models: dict[str, Model] = {}
        self.measures: dict[str, Expression] = {}
        self.better: dict[str, str] = {}
        self.measure_docs: dict[str, str] = {}
        self.lists = PartsLists(self.parameters)
        self.correlations: list[Correlation] = []
        self.copula = ""
        self.heading: dict[str, str] = {}  # The name, the note and the title block.
        self.time_units: dict[str, Location] = {}  # Each with the first line that declares it.
        self.bound: dict[str, Expression] = {}  # What imports bind basic events to.

    def add_foreign(self, parameters: Iterable[Parameter], models: Iterable[Model]) -> None:
        """Add the definitions of an Open-PSA, Galileo or PRISM file.

        A parameter that is already defined gives the value of that file's mission time, or of a
        parameter that the file declares without a value.
        """
        own = self.parameters
        for parameter in parameters:
            if parameter.clock and parameter.name in own:
                own[parameter.name] = attrs.evolve(own[parameter.name], clock=True)
            elif not (isinstance(parameter.value, Unset) and parameter.name in own):
                add(own, parameter.name, parameter)
        for model in models:
            add(self.models, model.name, model)
