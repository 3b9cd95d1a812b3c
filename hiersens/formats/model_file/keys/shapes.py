"""The shapes of values in a model file, as pieces of a JSON Schema.

Most keys take their shape from the field of the model's class. The tables here are for keys whose
entries are records, or that can be written in several ways. A row of `types.TYPES` names its table.
"""

from collections.abc import Iterable, Mapping

from hiersens.formats.model_file.keys import chains, queues, trees
from hiersens.formats.model_file.parts_key import PARTS_KEYS

Schema = dict[str, object]
Shapes = Mapping[str, Schema]
SCALAR: Schema = {"type": ["string", "number", "boolean"]}


def any_of(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def by_name(each: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": each}


def one_or_list(each: Schema) -> Schema:
    return any_of({"type": "array", "items": each}, each)


def record(keys: Iterable[str], required: Iterable[str] = (), /, **shapes: Schema) -> Schema:
    """Return the shape of a mapping with these keys. A key that is not in `shapes` is a scalar."""
    return {
        "type": "object",
        "properties": {key: shapes.get(key, SCALAR) for key in keys},
        "required": list(required),
        "additionalProperties": False,
    }


VALUES, NAMES = by_name(SCALAR), one_or_list(SCALAR)
_VALUES_OR_SCALAR = any_of(VALUES, SCALAR)
NAMES_OR_DEFAULTS = any_of(NAMES, by_name(any_of(SCALAR, {"type": "null"})))

OF_STATES: Shapes = {
    "up": NAMES,
    "down": NAMES,
    "initial": _VALUES_OR_SCALAR,
    "rewards": by_name(_VALUES_OR_SCALAR),
    "impulses": by_name(_VALUES_OR_SCALAR),
    "ranges": by_name(NAMES),
    "rules": by_name(record(chains.RULE, then=VALUES)),
    "scheduled": by_name(record(chains.SCHEDULE, ["every"], moves=VALUES, then=VALUES)),
    "modules": by_name(
        one_or_list(
            record(chains.COMMAND, branches=one_or_list(record(chains.COMMAND_BRANCH, then=VALUES)))
        )
    ),
}
OF_NETS: Shapes = {
    **OF_STATES,
    "transitions": by_name(
        record(chains.TRANSITION, consume=VALUES, produce=VALUES, inhibit=VALUES)
    ),
}
OF_JOBS: Shapes = dict.fromkeys(
    ("resume", "restart"), by_name(record(chains.FAILURE, chains.FAILURE))
)
OF_TREES: Shapes = {
    "attributes": by_name(VALUES),
    "rewards": by_name(_VALUES_OR_SCALAR),
    "crews": by_name(record(trees.CREW, ["repairs"], repairs=NAMES)),
    "spares": by_name(record(trees.SHELF, trees.SHELF, **{"for": NAMES})),
    "standby": by_name(
        record(trees.STANDBY, ["members"], members=NAMES, switch_back={"type": "boolean"})
    ),
    "loads": by_name(record(trees.LOAD, ["supply", "step"], levels=NAMES)),
    "common_cause": by_name(record(trees.CAUSE, trees.CAUSE, members=NAMES, factors=NAMES)),
    "parts": any_of({"type": "string"}, record(PARTS_KEYS, ["file"], columns=VALUES)),
}
OF_EVENT_TREES: Shapes = {
    **OF_TREES,
    "functions": NAMES_OR_DEFAULTS,
    "sequences": by_name(
        one_or_list(record(trees.BRANCH, works=NAMES, fails=NAMES, states=VALUES))
    ),
    "end_states": by_name(any_of(record(trees.END_STATE, ["sequences"], sequences=NAMES), NAMES)),
}
OF_MISSIONS: Shapes = {
    **OF_TREES,
    "phases": by_name(record(trees.PHASE, ["duration"], stress=_VALUES_OR_SCALAR)),
}
OF_QUEUES: Shapes = {
    "arrivals": _VALUES_OR_SCALAR,
    "stations": by_name(any_of(SCALAR, {"type": "null"}, record(queues.STATION))),
    "classes": by_name(
        record(
            queues.JOB_CLASS,
            arrivals=_VALUES_OR_SCALAR,
            visits=VALUES,
            routing=VALUES,
            service=VALUES,
        )
    ),
}
