"""Reads a Python string that is given as an event: either an expression, or a tag such as P-101."""

import re
from collections.abc import Mapping

from hiersens.errors import ModelError
from hiersens.expr.parser import is_plain_name
from hiersens.expr.syntax import OPERATORS, Call, Expression, Name, expression
from hiersens.models.base import Value
from hiersens.models.kinds.trees.gates import FAILURE_GATES, SUCCESS_GATES

_GATES = {*FAILURE_GATES, *SUCCESS_GATES, "copies"}
_OPENS_A_CALL = re.compile(r"\s*[^\W\d]\w*\(")


def event(given: Value) -> Expression:
    """Read the input of a gate. A text that no gate could take as an expression is a name.

    A text that opens like a call is kept as one, so that a slip in it is reported as such.

    >>> [event(text) for text in ("P-101", "Feed A", "0.9", "a and b", "paralel(a, b)")]
    ["P-101", "Feed A", 0.9, and(a, b), paralel(a, b)]
    """
    if not isinstance(given, str):
        return expression(given)
    if is_plain_name(given):
        return Name(given)
    like_a_call = _OPENS_A_CALL.match(given)
    try:
        part = expression(given)
    except ModelError:
        if like_a_call:
            raise
        return Name(given)
    if isinstance(part, Call) and part.function in OPERATORS:
        return Name(given)
    return part if like_a_call or _is_input(part) else Name(given)


def optional_event(given: Value | None) -> Expression | None:
    return None if given is None else event(given)


def named_gates(given: Mapping[str, Value]) -> dict[str, Expression]:
    return {str(name): event(gate) for name, gate in given.items()}


def _is_input(root: Expression) -> bool:
    """Whether it is made of gates, names, numbers and models, which take only keywords."""
    parts = [root]
    while parts:
        part = parts.pop()
        if isinstance(part, Call) and part.arguments:
            if part.function not in _GATES:
                return False
            if part.function in ("and", "or", "not"):  # These may be words within a tag.
                parts += part.arguments
    return True
