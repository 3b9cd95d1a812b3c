"""Writes and reads the comment that records the unit of time, in formats that have no units."""

import re

from hiersens.errors import Location
from hiersens.expr import units

_COMMENT = re.compile(
    r"^[ \t]*(?://|<!--) The unit of time is (\w+)\.(?: -->)?[ \t]*$", re.MULTILINE
)


def comment_on(unit: str) -> str:
    return f"The unit of time is {unit}."


def commented_unit(text: str, file: str) -> tuple[str, Location] | None:
    """Return the unit that a comment names, and its line. Hours, the default, give None."""
    found = _COMMENT.search(text) if "The unit of time is" in text else None
    if not found or not (units.is_time_unit(found[1]) or found[1] in units.LATE_UNITS):
        return None
    unit, line = units.time_unit(found[1]), text.count("\n", 0, found.start()) + 1
    return None if unit == "h" else (unit, Location(file, line))
