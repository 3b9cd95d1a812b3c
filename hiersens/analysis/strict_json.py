"""Writes results as indented, standard JSON, which has no Infinity or NaN.

The text is that of `json.dumps(indent=2)`, which is slow since it bypasses the compiled encoder.
Here a list or dict of scalars, or a whole list of such dicts, goes to the compiled encoder in one
call, with the line break and the indent as its separator.
"""

import itertools
import json
import math
from collections.abc import Iterable
from typing import Any

_SCALARS = frozenset({str, int, float, bool, type(None)})


def strict_json(value: object, margin: str = "\n") -> str:
    """Return `value` as JSON, with infinity as "inf". `margin` starts each line at its depth.

    >>> print(strict_json({"rows": [{"raw": math.inf, "rrw": None}]}))
    {
      "rows": [
        {
          "raw": "inf",
          "rrw": null
        }
      ]
    }
    """
    inner = margin + "  "
    if isinstance(value, dict) and value:
        if _are_scalars(value.values()):
            return "{" + inner + _encoded(value, inner)[1:-1] + margin + "}"
        entries = (
            f"{json.dumps(str(key))}: {strict_json(item, inner)}" for key, item in value.items()
        )
        return "{" + inner + f",{inner}".join(entries) + margin + "}"
    if isinstance(value, list | tuple) and value:
        if _are_scalars(value):
            body = _encoded(value, inner)[1:-1]
        elif _are_records(value):
            body = _records(value, inner)
        else:
            body = f",{inner}".join(strict_json(item, inner) for item in value)
        return "[" + inner + body + margin + "]"
    return _encoded(value, margin)


def _are_scalars(items: Iterable[object]) -> bool:
    return _SCALARS.issuperset(map(type, items))


def _are_records(items: list[Any] | tuple[Any, ...]) -> bool:
    are_dicts = set(map(type, items)) == {dict} and all(items)
    return are_dicts and _are_scalars(itertools.chain.from_iterable(map(dict.values, items)))


def _records(records: object, margin: str) -> str:
    inner = margin + "  "
    # A text holds no raw line break, so this pattern occurs only between two records.
    between, spread = "}," + inner + "{", margin + "}," + margin + "{" + inner
    return "{" + inner + _encoded(records, inner)[2:-2].replace(between, spread) + margin + "}"


def _encoded(value: object, margin: str) -> str:
    encoder = json.JSONEncoder(separators=("," + margin, ": "), allow_nan=False)
    try:
        return encoder.encode(value)
    except ValueError:  # An infinity. It is rare, and a search for it beforehand would be slow.
        return encoder.encode(_infinity_as_text(value))


def _infinity_as_text(value: object) -> object:
    if isinstance(value, dict):
        return {key: _infinity_as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_infinity_as_text, value))
    return str(value) if isinstance(value, float) and math.isinf(value) else value
