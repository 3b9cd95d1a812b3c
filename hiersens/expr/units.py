"""Units of time and of rate, and per cent: their spellings, and conversion between them.

A year is 8,760 hours and a month 730. One FIT is one failure in 1e9 hours.
"""

from hiersens.errors import Location, ModelError, suggest

SECONDS = {
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "wk": 604800.0,
    "month": 730 * 3600.0,
    "yr": 8760 * 3600.0,
}
_SPELLED = {
    "ms": ("millisecond", "msec"),
    "s": ("second", "sec"),
    "min": ("minute", "min"),
    "h": ("hour", "hr"),
    "d": ("day",),
    "wk": ("week", "wk"),
    "month": ("month",),
    "yr": ("year", "yr"),
}
_TIME_UNITS = {unit: unit for unit in SECONDS} | {
    word + plural: unit
    for unit, words in _SPELLED.items()
    for word in words
    for plural in ("", "s")
}
# These yield to a user's own name. So `2/month` is read as a division by the name, which stands for
# the unit only where nothing else has it. `2 month` and `2 per month` can only mean the unit.
LATE_UNITS = frozenset({"month", "months"})


def time_unit(word: str, location: Location | None = None) -> str:
    """Return the short name of a unit of time, in any case or spelled out."""
    if word.lower() not in _TIME_UNITS:
        remedy = suggest(
            word, dict.fromkeys([*SECONDS, *(words[0] for words in _SPELLED.values())])
        )
        raise ModelError(f"unknown unit '{word}'; {remedy}", location)
    return _TIME_UNITS[word.lower()]


def is_time_unit(word: str) -> bool:
    """Whether `word`, after a number and a slash, is a unit whatever the user has named."""
    return word.lower() in _TIME_UNITS and word.lower() not in LATE_UNITS


def spelled(unit: str) -> str:
    """Return the text that, after a number, reads back as `unit`.

    >>> spelled("/h"), spelled("/month")
    ('/h', 'per month')
    """
    return f"per {unit[1:]}" if unit.startswith("/") and unit[1:] in LATE_UNITS else unit


def convert(value: float, unit: str | None, target: str) -> float:
    """Express `value` in the unit of time `target`.

    >>> convert(2, "d", "h"), convert(6, "/h", "min"), convert(50, "%", "h")
    (48.0, 0.1, 0.5)
    """
    if unit is None:
        return value
    if unit == "%":
        return value / 100
    if unit == "FIT":
        value, unit = value / 1e9, "/h"
    if unit.startswith("/"):
        return value * SECONDS[target] / SECONDS[time_unit(unit[1:])]
    return value * SECONDS[time_unit(unit)] / SECONDS[target]
