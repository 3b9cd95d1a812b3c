"""Holds the output of a SHARPE script, and gives it in SHARPE's layout or as data."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, SupportsIndex, overload

import attrs

from hiersens import tables
from hiersens.analysis.results import Result

_RULE = f"\n{'-' * 43}\n"


def scientific(value: float, digits: int) -> str:
    """SHARPE's Windows build writes three digits of the exponent.

    >>> scientific(0.25, 4)
    '2.5000e-001'
    """
    return re.sub(r"(?<=e[-+])(?=\d\d$)", "0", f"{value + 0.0:.{digits}e}")


@attrs.frozen
class Printed:
    """One value that a SHARPE script printed.

    Attributes:
        expression: Its text in the script.
        value: Its value.
        loop: The index of each loop round it, by name.
    """

    expression: str
    value: float
    loop: dict[str, float]


@attrs.define
class OutputLine:
    """The value, if there is one, follows `text`. With a `name`, it is a result.

    A line that `opens` a result statement gets a rule above it, if there was one before.
    """

    text: str
    value: float | None = None
    digits: int | None = None
    name: str | None = None
    loop: dict[str, float] = attrs.field(factory=dict)
    opens: bool = False
    data: dict[str, Any] | None = None

    def __str__(self) -> str:
        if self.value is None:
            return self.text
        number = f"{self.value:f}" if self.digits is None else scientific(self.value, self.digits)
        return self.text + number


@attrs.frozen(eq=False, repr=False)
class Transcript(Result):
    """What a script printed: a sequence of `Printed` values, which prints in SHARPE's layout."""

    _lines: Sequence[OutputLine]

    def __iter__(self) -> Iterator[Printed]:
        return (
            Printed(x.name, x.value, x.loop) for x in self._lines if x.name and x.value is not None
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)

    @overload
    def __getitem__(self, place: SupportsIndex) -> Printed: ...
    @overload
    def __getitem__(self, place: slice) -> list[Printed]: ...
    def __getitem__(self, place: SupportsIndex | slice) -> Printed | list[Printed]:
        return list(self)[place]

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        indices = list(dict.fromkeys(index for row in self for index in row.loop))
        return (*indices, "expression", "value"), [
            (*map(row.loop.get, indices), row.expression, row.value) for row in self
        ]

    def to_dict(self) -> dict[str, Any]:
        results = [
            {
                "expression": row.expression,
                "value": row.value,
                **({"loop": row.loop} if row.loop else {}),
            }
            for row in self
        ]
        others = [line.data for line in self._lines if line.data]
        return {"results": results, **({"closed_forms": others} if others else {})}

    def __repr__(self) -> str:
        out, ruled = [], False
        for line in self._lines:
            if line.opens and ruled:
                out.append(_RULE)
            if line.opens or line.name or line.data:
                ruled = bool(line.name or line.data)
            out.append(str(line))
        return "\n".join(out)
