"""Units of time, of rate, and per cent."""

from hiersens.errors import Location, ModelError, suggest

SECONDS = {
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "wk": 604800.0,
    "yr": 8760 * 3600.0,
}
_SPELLED = {
    "ms": ("millisecond", "msec"),
    "s": ("second", "sec"),
    "min": ("minute", "min"),
    "h": ("hour", "hr"),
    "d": ("day",),
    "wk": ("week", "wk"),
    "yr": ("year", "yr"),
}
_TIME_UNITS = {unit: unit for unit in SECONDS} | {
    word + plural: unit
    for unit, words in _SPELLED.items()
    for word in words
    for plural in ("", "s")
}


def time_unit(word: str, location: Location | None = None) -> str:
    """Return the short name of a unit of time, in any case or spelled out."""
    if word.lower() not in _TIME_UNITS:
        remedy = suggest(word, [*SECONDS, *(words[0] for words in _SPELLED.values())])
        raise ModelError(f"unknown unit '{word}'; {remedy}", location)
    return _TIME_UNITS[word.lower()]


def is_time_unit(word: str) -> bool:
    return word.lower() in _TIME_UNITS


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
