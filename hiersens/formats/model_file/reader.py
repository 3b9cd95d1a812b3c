"""Builds a parameter, a measure, a correlation or a model from its entry in a model file.

The `type` of a model selects a row of `keys.types.TYPES`, or else a part of the library.
"""

from collections.abc import Mapping
from typing import Any

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Expression
from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys.types import TYPES
from hiersens.formats.model_file.keys.values import (
    Readers,
    expression_of,
    expressions,
    read_inputs,
    read_keys,
    read_names,
    read_needed,
    read_range,
    read_texts,
    require,
)
from hiersens.formats.model_file.parts_key import rows_named, with_quotes
from hiersens.formats.tables.parts.lists import PartsLists
from hiersens.models.base import Model, Parameter
from hiersens.models.correlations import Correlation
from hiersens.models.kinds.chains import CTMC, DTMC
from hiersens.models.system import check_direction

WORDS = ("inf", "and", "or", "not")  # Of the expression language.
CORRELATION: Readers = {"between": read_texts, "rank": FileItem.expression}
PARAMETER: Readers = {
    **dict.fromkeys(("value", "guess", "distribution"), FileItem.expression),
    "doc": FileItem.text,
    "range": read_range,
    "clock": FileItem.truth,
}
MEASURE: Readers = {
    "value": FileItem.expression,
    "better": lambda item: check_direction(item.keyword("higher or lower"), item.location),
    "doc": FileItem.text,
}


def parameter(name: str, location: Location, item: FileItem) -> Parameter:
    fields: dict[str, Any] = {}
    if isinstance(item.value, dict):
        fields = read_keys(item, PARAMETER, f"the parameter '{name}'")
    elif item.value is not None:
        fields = {"value": item.expression()}
    if name in WORDS:
        raise ModelError(
            f"'{name}' is a word of the expression language; rename the parameter", location
        )
    return Parameter(name, **fields, location=location)


def measure(name: str, location: Location, item: FileItem) -> tuple[Expression, str, str]:
    """Return a measure, which way is better and its description. The last two may be empty."""
    if not isinstance(item.value, dict):
        return expression_of(name, location, item), "", ""
    fields = read_needed(item, MEASURE, f"the measure '{name}'", location, ["value"])
    return fields["value"], fields.get("better", ""), fields.get("doc", "")


def correlation(item: FileItem) -> Correlation:
    fields = read_needed(item, CORRELATION, "a correlation", item.location, CORRELATION)
    return Correlation(**fields, location=item.location)


def _configured(component: Model, name: str, location: Location, item: FileItem) -> Model:
    """Return a part of the library under a new name, with new defaults for its inputs."""
    readers: Readers = {"type": FileItem.text, "doc": FileItem.text, "inputs": expressions}
    fields = read_keys(item, readers, f"the {component.name} '{name}'")
    for key, part in fields.get("inputs", {}).items():
        if key not in component.inputs:
            message = f"'{component.name}' has no input '{key}'; {suggest(key, component.inputs)}"
            raise ModelError(message, part.location)
    inputs = {**component.inputs, **fields.get("inputs", {})}
    return attrs.evolve(
        component, name=name, location=location, inputs=inputs, doc=fields.get("doc", component.doc)
    )


def _read_matrix(fields: dict[str, Any], discrete: bool) -> None:
    """Replace the field `matrix` by the transitions and the states of the file that it names."""
    item: FileItem = fields.pop("matrix")
    if fields.keys() & {"transitions", "variables"}:
        message = "'matrix' gives the transitions; remove 'transitions' and 'variables'"
        raise ModelError(message, item.location)
    from hiersens.formats.tables.matrices import read_matrix

    fields["transitions"], names = read_matrix(item.path(), item.location, discrete)
    if names and fields.setdefault("states", names) != names:
        raise ModelError("the matrix names its states otherwise; leave out 'states'", item.location)


def _of_parts(
    kind: Any,
    name: str,
    at: Location,
    items: dict[str, FileItem],
    readers: Readers,
    lists: PartsLists,
) -> Model:
    """A diagram or a tree that takes leaves from a parts list."""
    rows = rows_named(items.pop("parts"), lists)
    del items["type"]
    for key in items.keys() & {"top", "groups", "gates", "blocks", "events", "dependencies"}:
        items[key] = with_quotes(items[key], rows)
    fields = {key: readers[key](item) for key, item in items.items()}
    return lists.model(name, lambda: rows.model(kind, {"name": name, "location": at, **fields}))


def model(
    name: str, location: Location, item: FileItem, parts: Mapping[str, Model], lists: PartsLists
) -> Model:
    given = {key.lower(): value for key, _, value in item.entries()}
    if "type" not in given:
        raise ModelError(f"the model '{name}' has no 'type'; {suggest('', TYPES)}", location)
    kind = given["type"].keyword("a type")
    if kind not in TYPES and kind in parts:
        return _configured(parts[kind], name, location, item)
    if kind not in TYPES:
        raise ModelError(
            f"unknown type '{given['type'].text()}' of '{name}'; {suggest(kind, [*TYPES, *parts])}",
            given["type"].location,
        )
    build, own, needed, _ = TYPES[kind]
    readers: Readers = {"type": FileItem.text, "doc": FileItem.text, "inputs": read_inputs, **own}
    if build in (CTMC, DTMC) and "variables" not in given:
        readers.update(up=read_names, down=read_names)
    if kind == "rbd" and "common_cause" in given:
        raise ModelError(
            "only a fault tree takes 'common_cause'; write the group as a fault_tree, and use that "
            "as a block, or add a block in series for the common cause",
            given["common_cause"].location,
        )
    if "parts" in (items := item.fields(readers, f"the {kind} '{name}'")):
        return _of_parts(build, name, location, items, readers, lists)
    fields = {key: readers[key](each) for key, each in items.items()}
    del fields["type"]
    if "matrix" in fields:
        _read_matrix(fields, discrete=build is DTMC)
    require(fields, needed, f"the model '{name}'", location)
    return build(name=name, location=location, **fields)
