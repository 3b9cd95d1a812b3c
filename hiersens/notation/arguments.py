"""How the arguments of a Python call become parts of an expression."""

from collections.abc import Iterable

from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, expression
from hiersens.models.base import Value
from hiersens.models.kinds.trees.event_texts import event


def call(function: str, *arguments: Value) -> Expression:
    return Call(function, tuple(map(expression, arguments)))


def unpacked(arguments: Iterable[Value | Iterable[Value]]) -> list[Value]:
    """A list, a generator or any other collection stands for its members."""
    members: list[Value] = []
    for argument in arguments:
        if isinstance(argument, Iterable) and not isinstance(argument, str):
            members.extend(argument)
        else:
            members.append(argument)
    return members


def events(inputs: Iterable[Value | Iterable[Value]]) -> list[Expression]:
    return list(map(event, unpacked(inputs)))


def ordered_events(gate: str, inputs: Iterable[Value | Iterable[Value]]) -> list[Expression]:
    if any(isinstance(each, set | frozenset) for each in inputs):
        raise ModelError(
            f"the order of the inputs of {gate} matters, and a set has none; give a list"
        )
    return events(inputs)
