"""Adds PRISM models to a system as chains, and their properties as measures."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import attrs

from hiersens.analysis.request import read_measure
from hiersens.errors import Location, ModelError
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Expression, Number, label
from hiersens.formats.contents import Contents, add
from hiersens.formats.prism import declarations, properties
from hiersens.formats.prism.chains import ChainBuilder
from hiersens.formats.prism.tokens import holds_a_model, holds_a_property
from hiersens.models.base import Quantity
from hiersens.models.kinds.chains import ChainModel, ModulesDeclaration
from hiersens.models.measures import HERE
from hiersens.models.system import System, overrides


class PrismFile(NamedTuple):
    """A PRISM file. `marked` has the condition `up` or `down`, if an import gives one."""

    text: str
    path: Path
    imported: bool
    marked: Mapping[str, Expression]


@attrs.frozen(eq=False, kw_only=True, repr=False)
class PrismSystem(System):
    """A system that keeps its PRISM models, to read properties and check constants' types."""

    chains: Sequence[ChainBuilder]

    def with_values(self, values: Mapping[str, Quantity]) -> Self:
        given = overrides(values)
        types = {
            name: c.type for chain in self.chains for name, c in chain.source.constants.items()
        }
        for name, part in given.items():
            if types.get(name) == "bool" and (word := label(part)) in ("true", "false"):
                given[name] = Number(float(word == "true"), location=part.location)
            elif types.get(name) in ("int", "bool") and is_constant(part):
                value, is_int = folded(part, self.time_unit), types[name] == "int"
                if not (value.is_integer() if is_int else value in (0, 1)):
                    remedy = "a whole number" if is_int else "true or false"
                    message = f"the constant '{name}' has the type {types[name]}; give it {remedy}"
                    raise ModelError(message, part.location)
        return super().with_values(given)


def _only_one(count: int, where: Location) -> None:
    if count != 1:
        remedy = "ask for one model at a time" if count else "give the model's file before it"
        raise ModelError(
            f"a property needs one PRISM model, and there are {count}; {remedy}", where
        )


@read_measure.register
def _read_measure(system: PrismSystem, text: str, location: Location) -> Expression:
    if not holds_a_property(text):
        return read_measure.dispatch(System)(system, text, location)
    _only_one(len(system.chains), location)
    return properties.measure(system.chains[0], declarations.read_property(text, location))


def _title(path: Path) -> str:
    """Return the model's name, which is the file's stem made into an identifier."""
    name = re.sub(r"\W+", "_", path.stem).strip("_")
    return name if name.isidentifier() and name != HERE else f"model_{name}".rstrip("_")


def _marked(model: ChainModel, marked: Mapping[str, Expression]) -> ChainModel:
    if not marked:
        return model
    with_labels = ModulesDeclaration(model).with_labels
    up, down = (with_labels(marked[key]) if key in marked else None for key in ("up", "down"))
    return attrs.evolve(model, up=up, down=down)


def read(documents: Sequence[PrismFile], contents: Contents) -> list[ChainBuilder]:
    """Add the files' definitions to `contents`. Imported properties do not become measures."""
    files = [document for document in documents if holds_a_model(document.text)]
    chains = [
        ChainBuilder(declarations.read_model(text, str(path)), _title(path))
        for text, path, *_ in files
    ]
    asked: list[str] = []
    for text, path, imported, _ in (each for each in documents if each not in files):
        _only_one(len(chains), Location(str(path), 1))
        names = declarations.read_properties(text, str(path), chains[0].source)
        asked += [] if imported else names
    parameters = [parameter for chain in chains for parameter in chain.parameters()]
    measures: dict[str, Expression] = {}
    for name in asked:
        measures |= properties.measures(chains[0], name, chains[0].source.properties[name])
    models = [_marked(chain.model, file.marked) for chain, file in zip(chains, files, strict=True)]
    contents.add_foreign(parameters, models)
    for name, measure in measures.items():
        add(contents.measures, name, measure)
    return chains


def system_of(chains: Sequence[ChainBuilder], system: System) -> PrismSystem:
    """Return `system` with its PRISM models attached.

    Constants of the types int and bool have no derivative, and any constant may be unused.
    """
    constants = {name: c for chain in chains for name, c in chain.source.constants.items()}
    fields = attrs.asdict(system, recurse=False, filter=lambda field, _: field.init)
    counts = tuple(name for name, constant in constants.items() if constant.type != "double")
    fields.update(structural=counts, displaced=tuple(constants))
    return PrismSystem(**fields, chains=chains)
