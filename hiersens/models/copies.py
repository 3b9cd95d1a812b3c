"""Parses an indexed name such as `zone[2]`, which picks one of the copies named `zone`."""

import re

_INDEXED = re.compile(r"(.+)\[([0-9]{1,18})\]")


def without_index(name: str) -> str | None:
    """Return the name that this one picks a copy of.

    >>> without_index("rack[2][1]"), without_index("rack")
    ('rack[2]', None)
    """
    return match[1] if name.endswith("]") and (match := _INDEXED.fullmatch(name)) else None
