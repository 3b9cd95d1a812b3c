"""A JSON Schema of the model file, with the keys that the reader takes.

The schema of each type of model comes from its row of `TYPES` and from the fields of its class.
"""

from collections.abc import Mapping
from typing import Any, get_origin

import attrs

from hiersens import library
from hiersens.formats.detection import FILE_KEYS
from hiersens.formats.model_file.document import IMPORT_KEYS
from hiersens.formats.model_file.keys.shapes import (
    NAMES,
    NAMES_OR_DEFAULTS,
    SCALAR,
    VALUES,
    Schema,
    any_of,
    by_name,
    one_or_list,
    record,
)
from hiersens.formats.model_file.keys.types import TYPES, ModelType
from hiersens.formats.model_file.reader import CORRELATION, MEASURE, PARAMETER
from hiersens.models.correlations import COPULAS
from hiersens.models.measures import MEASURES
from hiersens.models.system import DIRECTIONS

# The shape of a key, by the container that its field is declared as.
_CONTAINERS: dict[object, Schema] = {Mapping: VALUES, dict: VALUES, tuple: NAMES}


def _body(row: ModelType) -> Schema:
    fields = attrs.fields_dict(row.build)
    shapes = {
        key: _CONTAINERS.get(get_origin(fields[key].type), SCALAR)
        for key in row.readers
        if key in fields
    }
    shapes |= {"inputs": NAMES_OR_DEFAULTS, **row.shapes}
    body = record(("type", "doc", "inputs", *row.readers), row.required, **shapes)
    if "parts" in row.readers:  # A parts list stands in for the required keys.
        body["anyOf"] = [{"required": body.pop("required")}, {"required": ["parts"]}]
    return body


def schema() -> dict[str, Any]:
    """Return a JSON Schema of the model file, with its keywords in lower case.

    Saved as JSON, it lets an editor complete and check a file as it is typed.

    >>> import hiersens as hs
    >>> "parameters" in hs.schema()["properties"]
    True
    """
    model: Schema = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": [*TYPES, *library.__all__]}},
        "allOf": [
            {"if": {"properties": {"type": {"const": kind}}}, "then": _body(row)}
            for kind, row in TYPES.items()
        ],
    }
    imported = record(IMPORT_KEYS, ["file"], bind=VALUES, up=NAMES, down=NAMES)
    formula = {**SCALAR, "examples": [each.usage(name) for name, each in MEASURES.items()]}
    better: Schema = {"enum": list(DIRECTIONS)}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A hiersens model file",
        **record(
            FILE_KEYS,
            imports=one_or_list(any_of({"type": "string"}, imported)),
            parameters=by_name(any_of(SCALAR, record(PARAMETER, range=NAMES))),
            correlations=one_or_list(record(CORRELATION, CORRELATION, between=NAMES)),
            copula={"enum": list(COPULAS)},
            models=by_name(model),
            measures=by_name(
                any_of(formula, record(MEASURE, ["value"], value=formula, better=better))
            ),
        ),
    }
