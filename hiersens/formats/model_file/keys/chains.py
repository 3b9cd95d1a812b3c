"""The keys of chains, nets, semi-Markov processes, maintained parts and jobs."""

from typing import Any

from hiersens.expr.syntax import Expression, Number
from hiersens.formats.model_file.items import FileItem
from hiersens.formats.model_file.keys.values import (
    Readers,
    expressions,
    one_or_each,
    read_keys,
    read_names,
    read_range,
    read_texts,
    records,
)
from hiersens.models.kinds.chains import (
    CommandBranch,
    ModuleCommand,
    Rule,
    Schedule,
    Transition,
)
from hiersens.models.kinds.lifetimes import Interruption


def _initial(item: FileItem) -> dict[str, Expression]:
    if isinstance(item.value, dict):
        return expressions(item)
    return {item.text("a state, or states with probabilities"): Number(1.0, location=item.location)}


def _tables(item: FileItem) -> dict[str, Any]:
    return {name: one_or_each(table) for name, _, table in item.entries()}


_FIRING: Readers = dict.fromkeys(("when", "rate", "weight", "priority"), FileItem.expression)
RULE: Readers = {**_FIRING, "then": expressions}
TRANSITION: Readers = _FIRING | dict.fromkeys(("consume", "produce", "inhibit"), expressions)
SCHEDULE: Readers = {
    **dict.fromkeys(("every", "first", "when"), FileItem.expression),
    **dict.fromkeys(("moves", "then"), expressions),
}
FAILURE: Readers = dict.fromkeys(("rate", "repair"), FileItem.expression)
JOB: Readers = {
    "work": FileItem.expression,
    **dict.fromkeys(("resume", "restart"), records(Interruption, "failure", FAILURE, *FAILURE)),
}


COMMAND_BRANCH: Readers = {"rate": FileItem.expression, "then": expressions}


def _command_branches(item: FileItem) -> tuple[CommandBranch, ...]:
    return tuple(
        CommandBranch(**read_keys(branch, COMMAND_BRANCH, "a branch")) for branch in item.items()
    )


COMMAND: Readers = {
    "action": FileItem.text,
    "when": FileItem.expression,
    "branches": _command_branches,
}


def _modules(item: FileItem) -> dict[str, list[ModuleCommand]]:
    return {
        name: [
            ModuleCommand(
                **{"branches": (), **read_keys(each, COMMAND, "a command")}, location=each.location
            )
            for each in commands.items()
        ]
        for name, _, commands in item.entries()
    }


def _condition(item: FileItem) -> Any:
    return item.expression() if isinstance(item.value, str) else read_names(item)


_MARKOV: Readers = {
    "up": _condition,
    "down": _condition,
    "rewards": _tables,
    "impulses": _tables,
    "repairs": read_texts,
}
CHAIN: Readers = {
    **_MARKOV,
    "transitions": expressions,
    "initial": _initial,
    "variables": expressions,
    "rules": records(Rule, "rule", RULE),
    "states": read_texts,
    "matrix": lambda item: item,
    "ranges": lambda item: {name: read_range(ends) for name, _, ends in item.entries()},
    "starts": FileItem.expression,
    "labels": expressions,
    "modules": _modules,
}
SEMI_MARKOV: Readers = {
    **_MARKOV,
    **dict.fromkeys(("up", "down"), read_names),
    **dict.fromkeys(("transitions", "probabilities"), expressions),
    "initial": _initial,
    "states": read_texts,
}
IN_TIME: Readers = {
    "scheduled": records(Schedule, "schedule", SCHEDULE, "every"),
    "timers": expressions,
    "time_varying": FileItem.truth,
}
MAINTAINED: Readers = {
    **dict.fromkeys(("life", "repair_time", "replacement_time"), FileItem.expression),
    **dict.fromkeys(("replace_at_age", "replace_every", "replace_first"), FileItem.expression),
    **dict.fromkeys(("rewards", "impulses"), _tables),
}
NET: Readers = {
    **_MARKOV,
    **IN_TIME,
    "places": expressions,
    "transitions": records(Transition, "transition", TRANSITION),
}
