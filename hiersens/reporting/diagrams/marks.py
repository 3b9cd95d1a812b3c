"""The results that a diagram shows at a box or an arrow, and how they are written and coloured.

A *mark* is a number, such as a probability of failure or a rate, and a share between 0 and 1 that
says how much the box or the arrow matters. The share sets the depth of its shade.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

from hiersens import tables

GREY = (130, 130, 130)  # The colour of an arrow that has no share.


class Mark(NamedTuple):
    """The `number` that stands at a box or an arrow, and the `share` by which it is shaded."""

    number: float | None = None
    share: float | None = None


Marks = Mapping[Hashable, Mark]


def shade(share: float | None, faint: tuple[int, ...] = (255, 255, 255)) -> str:
    """Return a colour from `faint` at 0 to orange at 1. The root keeps small shares visible."""
    depth = min(abs(share), 1) ** 0.5 if share and share == share else 0
    return "#" + "".join(
        f"{round(a + (b - a) * depth):02x}" for a, b in zip(faint, (240, 120, 40), strict=True)
    )


def brief(number: float | None, digits: int = 3, near_one: bool = True) -> str:
    """Write a number for a diagram, to `digits` significant digits.

    With `near_one`, a probability near 1 gets six. A number below 0.001 is written with an exponent
    and at most three digits.

    >>> [brief(x) for x in (0.0123456, 1.23456e-5, 0.99996, 1.0, None)]
    ['0.0123', '1.23e-5', '0.99996', '1', '']
    >>> brief(8760.0, 6), brief(0.99996, 2, near_one=False)
    ('8760', '1')
    """
    if number is None:
        return ""
    cell = number if isinstance(number, float) else float(number)
    return tables.shown(cell, digits, narrow=True, near_one=near_one)


def percent(share: float | None) -> str:
    """Write a share in per cent, unless it is too small to matter.

    >>> [percent(x) for x in (0.947, 0.0048, 1e-5, None)]
    ['95%', '0.48%', '', '']
    """
    if share is None or not abs(share) >= 0.001:
        return ""
    if abs(share) >= 0.1:
        return f"{100 * share:.0f}%"
    return brief(100 * share, 2, near_one=False) + "%"
