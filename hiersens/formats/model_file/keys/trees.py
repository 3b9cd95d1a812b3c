"""The keys of fault trees, event trees, block diagrams, networks and missions."""

from hiersens.errors import Location, ModelError
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Number, walk
from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys.values import (
    Readers,
    expressions,
    one_or_each,
    read_inputs,
    read_keys,
    read_needed,
    read_texts,
    records,
)
from hiersens.models.kinds.event_trees import Branch, EndState
from hiersens.models.kinds.missions import Phase
from hiersens.models.kinds.trees import CommonCause, Crew, Load, Shelf, Standby

_SOURCES_OF_LEVELS = ({"levels"}, {"table"}, {"table", "column"})


CAUSE: Readers = {
    "model": FileItem.text,
    "members": read_texts,
    "total": FileItem.expression,
    "factors": lambda factors: [factor.expression() for factor in factors.items()],
}


CREW: Readers = {"size": FileItem.expression, "repairs": read_texts}
SHELF: Readers = {"stock": FileItem.expression, "lead_time": FileItem.expression, "for": read_texts}
STANDBY: Readers = {
    "members": read_texts,
    **dict.fromkeys(("needed", "dormancy", "failure_to_start"), FileItem.expression),
    **dict.fromkeys(("switch_over", "start_repair"), FileItem.expression),
    "switch_back": FileItem.truth,
}


def _texts(item: FileItem) -> dict[str, str]:
    return {name: text.text() for name, _, text in item.entries()}


def _level(item: FileItem) -> float:
    part = item.expression()
    if not is_constant(part) or any(
        isinstance(x, Number) and x.unit not in (None, "%") for x in walk(part)
    ):
        message = f"the level '{part}' is no plain number; put a parameter under 'scale'"
        raise ModelError(message, item.location)
    return folded(part)


LOAD: Readers = {
    **dict.fromkeys(("supply", "step", "scale"), FileItem.expression),
    "levels": lambda levels: list(map(_level, levels.items())),
    "table": lambda table: table,
    "column": FileItem.text,
}


def _loads(item: FileItem) -> dict[str, Load]:
    found = {}
    for name, at, body in item.entries():
        fields = read_needed(body, LOAD, owner := f"the load '{name}'", at, ("supply", "step"))
        if fields.keys() & {"levels", "table", "column"} not in _SOURCES_OF_LEVELS:
            message = (
                f"{owner} needs its levels from one place; give 'levels', or 'table' and 'column'"
            )
            raise ModelError(message, at)
        if table := fields.pop("table", None):
            from hiersens.formats.tables.profiles import read_levels

            fields["levels"] = read_levels(table.path(), fields.pop("column", None), table.location)
        found[name] = Load(**fields, location=at)
    return found


BRANCH: Readers = {
    **dict.fromkeys(("works", "fails"), read_texts),
    "states": _texts,
    **dict.fromkeys(("when", "factor"), FileItem.expression),
}


def _branch(item: FileItem, sequence: str, location: Location) -> Branch:
    return Branch(**read_keys(item, BRANCH, f"the sequence '{sequence}'"), location=location)


def _sequences(item: FileItem) -> dict[str, list[Branch]]:
    found = {}
    for name, at, body in item.entries():
        if not body.value and not isinstance(body.value, dict):
            message = f"the sequence '{name}' is empty; write {{works: [...], fails: [...]}}"
            raise ModelError(message, at)
        listed = body.value if isinstance(body.value, list) else [body]
        found[name] = [_branch(each, name, each.location) for each in listed]
    return found


END_STATE: Readers = {"sequences": read_texts, "consequence": FileItem.expression}


def _end_states(item: FileItem) -> dict[str, EndState]:
    found = {}
    for name, at, body in item.entries():
        if isinstance(body.value, dict):
            fields = {"sequences": [], **read_keys(body, END_STATE, f"the end state '{name}'")}
        else:
            fields = {"sequences": read_texts(body)}
        found[name] = EndState(**fields, location=at)
    return found


def _attributes(item: FileItem) -> dict[str, dict[str, str]]:
    return {title: _texts(texts) for title, _, texts in item.entries()}


_DEPENDENCY_KEYS: Readers = {
    "crews": records(Crew, "crew", CREW, "repairs"),
    "spares": records(Shelf, "shelf", SHELF, *SHELF),
    "standby": records(Standby, "standby group", STANDBY, "members"),
}
_NOTES: Readers = {"descriptions": _texts, "attributes": _attributes}
_FAILURES: Readers = {
    **dict.fromkeys(("events", "gates", "dependencies", "dormancy"), expressions),
    "common_cause": records(CommonCause, "group", CAUSE, *CAUSE),
    "expose_gates": FileItem.truth,
    **_NOTES,
}
EVENT_TREE: Readers = {
    **_FAILURES,
    "frequency": FileItem.expression,
    "functions": read_inputs,
    "sequences": _sequences,
    "end_states": _end_states,
    **_DEPENDENCY_KEYS,
}
_PARTS: Readers = {"parts": lambda item: item}
_PLANT: Readers = {"rewards": expressions, "loads": _loads, **_DEPENDENCY_KEYS}
_BLOCKS: Readers = {
    **_NOTES,
    "blocks": expressions,
    "groups": expressions,
    **_PLANT,
}
PHASE: Readers = {
    **dict.fromkeys(("duration", "needs", "fails"), FileItem.expression),
    "stress": one_or_each,
}
MISSION: Readers = {
    **dict.fromkeys(("events", "gates", "groups"), expressions),
    **_DEPENDENCY_KEYS,
    "common_cause": _FAILURES["common_cause"],
    "phases": records(Phase, "phase", PHASE, "duration"),
}
FAULT_TREE: Readers = {**_FAILURES, **_PLANT, **_PARTS, "top": FileItem.expression}
DIAGRAM: Readers = {**_BLOCKS, **_PARTS, "top": FileItem.expression}
NETWORK: Readers = {**_BLOCKS, "links": expressions, "nodes": expressions, "terminals": read_texts}
