"""A JSON Schema of the model file. Its keys are those that the reader takes."""

from collections.abc import Iterable
from typing import Any

from hiersens import library
from hiersens.formats.detection import FILE_KEYS
from hiersens.formats.model_file.document import IMPORT_KEYS
from hiersens.formats.model_file.keys import chains, queues, trees
from hiersens.formats.model_file.keys.types import TYPES
from hiersens.formats.model_file.parts_key import PARTS_KEYS
from hiersens.formats.model_file.reader import CORRELATION, PARAMETER
from hiersens.models.correlations import COPULAS

Schema = dict[str, Any]
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _by_name(each: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": each}


def _list(each: Schema) -> Schema:
    return _either({"type": "array", "items": each}, each)


def _record(keys: Iterable[str], required: Iterable[str] = (), **own: Schema) -> Schema:
    properties = {key: own.get(key) or _SHAPES.get(key, _SCALAR) for key in keys}
    return {
        "type": "object",
        "properties": properties,
        "required": list(required),
        "additionalProperties": False,
    }


_VALUES, _NAMES = _by_name(_SCALAR), _list(_SCALAR)
_OF_VALUES = (
    "events gates blocks groups links nodes measures bind transitions probabilities variables "
    "places dependencies dormancy then consume produce inhibit timers moves labels descriptions "
    "columns tasks visits routing"
)
_OF_NAMES = "up down states terminals members factors between range repairs for works levels"
# The shape of each key whose value is no scalar. Records, which are made of these, follow.
_SHAPES: dict[str, Schema] = {
    **dict.fromkeys(_OF_VALUES.split(), _VALUES),
    **dict.fromkeys(_OF_NAMES.split(), _NAMES),
    **dict.fromkeys(("initial", "stress", "arrivals"), _either(_VALUES, _SCALAR)),
    **dict.fromkeys(("rewards", "impulses"), _by_name(_either(_VALUES, _SCALAR))),
    **dict.fromkeys(
        ("inputs", "functions"), _either(_NAMES, _by_name(_either(_SCALAR, {"type": "null"})))
    ),
    "ranges": _by_name(_NAMES),
    "attributes": _by_name(_VALUES),
    "switch_back": {"type": "boolean"},
    "copula": {"enum": list(COPULAS)},
}
_SHAPES |= {
    "crews": _by_name(_record(trees.CREW, ["repairs"])),
    "spares": _by_name(_record(trees.SHELF, trees.SHELF)),
    "standby": _by_name(_record(trees.STANDBY, ["members"], dormancy=_SCALAR)),
    "loads": _by_name(_record(trees.LOAD, ["supply", "step"])),
    "common_cause": _by_name(_record(trees.CAUSE, trees.CAUSE)),
    "phases": _by_name(_record(trees.PHASE, ["duration"])),
    "sequences": _by_name(_list(_record(trees.BRANCH, fails=_NAMES, states=_VALUES))),
    "end_states": _by_name(
        _either(_record(trees.END_STATE, ["sequences"], sequences=_NAMES), _NAMES)
    ),
    "parts": _either({"type": "string"}, _record(PARTS_KEYS, ["file"])),
    "rules": _by_name(_record(chains.RULE)),
    "scheduled": _by_name(_record(chains.SCHEDULE, ["every"])),
    "modules": _by_name(
        _list(_record(chains.COMMAND, branches=_list(_record(chains.COMMAND_BRANCH))))
    ),
    **dict.fromkeys(("resume", "restart"), _by_name(_record(chains.FAILURE, chains.FAILURE))),
    "stations": _by_name(_either(_SCALAR, {"type": "null"}, _record(queues.STATION))),
    "classes": _by_name(_record(queues.JOB_CLASS, service=_VALUES)),
    "correlations": _list(_record(CORRELATION, CORRELATION)),
    "imports": _list(_either({"type": "string"}, _record(IMPORT_KEYS, ["file"]))),
}


def schema() -> dict[str, Any]:
    """Return a JSON Schema of the model file, with its keywords in lower case.

    Saved as JSON, it lets an editor complete and check a file as it is typed.

    >>> import hiersens as hs
    >>> "parameters" in hs.schema()["properties"]
    True
    """
    net = {"transitions": _by_name(_record(chains.TRANSITION))}
    bodies = {
        kind: _record(("type", "doc", "inputs", *keys), needed, **(net if kind == "srn" else {}))
        for kind, (_, keys, needed) in TYPES.items()
    }
    for body in (each for each in bodies.values() if "parts" in each["properties"]):
        body["anyOf"] = [{"required": body.pop("required")}, {"required": ["parts"]}]
    model = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": [*TYPES, *library.__all__]}},
        "allOf": [
            {"if": {"properties": {"type": {"const": kind}}}, "then": body}
            for kind, body in bodies.items()
        ],
    }
    parameters = _by_name(_either(_SCALAR, _record(PARAMETER)))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A hiersens model file",
        **_record(FILE_KEYS, parameters=parameters, models=_by_name(model)),
    }
