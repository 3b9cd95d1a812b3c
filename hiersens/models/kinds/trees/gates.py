"""The gates of fault trees and block diagrams, and the dependencies, each with its arguments."""

import math
from collections.abc import Hashable, Mapping, Sequence

from hiersens.errors import ModelError, warn
from hiersens.expr.syntax import Call, Expression

# Each gate, with its least and its most arguments.
Arities = Mapping[str, tuple[int, float]]
_MANY, _SEVERAL = (1, math.inf), (2, math.inf)
PRIORITY_GATES = ("pand", "por", "strict_pand", "strict_por")
ORDERED_GATES = (*PRIORITY_GATES, "spare")  # They remember in which order their inputs failed.
FAILURE_GATES: Arities = {
    **dict.fromkeys(("and", "or", "xor", "nand", "nor"), _MANY),
    **dict.fromkeys(ORDERED_GATES, _MANY),
    **dict.fromkeys(("not", "house"), (1, 1)),
    **dict.fromkeys(("atleast", "state"), _SEVERAL),
}
SUCCESS_GATES: Arities = {
    **dict.fromkeys(("series", "parallel"), _MANY),
    **dict.fromkeys(("kofn", "state"), _SEVERAL),
}
DEPENDENCIES: Arities = {
    "fdep": _SEVERAL,
    "pdep": (3, math.inf),
    "seq": _SEVERAL,
    "mutex": _SEVERAL,
}
# The gates whose first argument is a number.
NUMBERED = ("atleast", "kofn", "pdep", "house")


def event_arguments(gate: Call) -> tuple[Expression, ...]:
    if gate.function == "state":
        return gate.arguments[:1]
    return gate.arguments[gate.function in NUMBERED :]


def check_trigger(dependency: Call, copies: int) -> None:
    """Check that the trigger of an fdep or a pdep, which expands to `copies` events, is one."""
    if dependency.function not in ("fdep", "pdep"):
        return
    trigger = event_arguments(dependency)[0]
    if not copies:
        message = f"the trigger '{trigger}' has no copies; put it under a gate, such as or"
        raise ModelError(message, trigger.location)
    if copies > 1:
        warn(
            f"the trigger '{trigger}' stands for {copies} copies, so the first is the trigger and "
            "the others are dependents; put it under a gate, such as or",
            trigger.location,
        )


def check_distinct(gate: Call, inputs: Sequence[Hashable]) -> None:
    """Refuse a dynamic gate or a dependency that has no input, or one input twice."""
    if len(set(inputs)) < max(len(inputs), 1):
        raise ModelError(f"'{gate}' needs inputs, and each only once", gate.location)
