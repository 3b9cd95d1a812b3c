"""The range checks on the inputs of library components.

No input may be negative, and a probability may not exceed 1. A bad value is reported at the line
that gives it.
"""

from collections.abc import Callable
from typing import ParamSpec

from hiersens.models.base import Model, Quantity
from hiersens.models.parts import TypedPart, limited_component

P = ParamSpec("P")
# How the name of a probability ends.
_SHARES = ("coverage", "_works", "beta", "beta_detected", "beta_safe", "read_error")


def _limits(name: str) -> list[str]:
    return [f"0 <= {name}", *([f"{name} <= 1"] if name.endswith(_SHARES) else [])]


def whole(count: Quantity) -> str:
    """The limit for a count that bounds the states. One that only scales a rate needs none."""
    return f"{count} == floor({count})"


def part(function: Callable[P, Model]) -> TypedPart[P]:
    """As `component`, where every input is a time, a rate, a count or a probability."""
    return limited_component(function, _limits)
