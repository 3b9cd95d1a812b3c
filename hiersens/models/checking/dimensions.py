"""Dimensional analysis, in which a dimension is a power of time: 1 for a time, -1 for a rate.

A bare number is one that is written without a unit, and it fits anywhere. As a factor it may itself
be a time or a rate, so `2 * mttr` can be a time or a pure number, but never a rate.
"""

import math
from typing import NamedTuple

from hiersens.expr.syntax import Expression, Number


class Dimension(NamedTuple):
    """`power` is the power of time if all bare factors are pure. It may be off by up to `slack`."""

    power: float
    slack: float = 0
    bare: bool = False  # No unit has gone into it.
    sure: bool = True  # Whether it is certain enough to print a unit beside the number.
    minutes_a_year: bool = False

    def span(self) -> tuple[float, float]:
        """Return the least and the greatest power. A bare factor can cancel any, as in a·t²."""
        if self.bare:
            return -math.inf, math.inf
        low, high = self.power - self.slack, self.power + self.slack
        return (min(low, 0), max(high, 0)) if self.slack else (low, high)

    def fits(self, other: "Dimension") -> bool:
        (low, high), (other_low, other_high) = self.span(), other.span()
        return low <= other_high + 1e-9 and other_low <= high + 1e-9

    def times(self, other: "Dimension") -> "Dimension":
        if self.bare and other.bare:
            return BARE
        scaled = self.minutes_a_year or other.minutes_a_year
        sure = self.sure and other.sure and (not scaled or self.bare or other.bare)
        slack = self.slack + other.slack
        return Dimension(
            self.power + other.power, slack if slack < 3 else math.inf, False, sure, scaled
        )

    def to_the(self, exponent: float) -> "Dimension":
        if self.bare:
            return self if exponent == -1 else BARE
        slack = self.slack * abs(exponent) if exponent else 0
        return Dimension(self.power * exponent, slack, False, self.sure and not self.minutes_a_year)

    def beside(self, other: "Dimension") -> "Dimension":
        """Return the dimension of a sum of two compatible terms, which is the better known of the
        two.
        """
        if self.bare or other.bare:
            return other if not other.bare else BARE if self.bare else self
        best = min(self, other, key=lambda each: (each.slack, not each.sure))
        mixed = self.minutes_a_year != other.minutes_a_year
        return best._replace(sure=False) if mixed else best

    def unit(self, time_unit: str) -> str | None:
        """Return the unit of a result: "" for a pure number, and None where it is not known.

        >>> [each.unit("h") for each in (TIME, RATE, TIME.to_the(2), PURE, BARE)]
        ['h', '1/h', 'h^2', '', None]
        """
        if self.bare or not self.sure:
            return None
        if not self.power:
            return "min/yr" if self.minutes_a_year else ""
        unit = time_unit if abs(self.power) == 1 else f"{time_unit}^{abs(self.power):g}"
        return unit if self.power > 0 else f"1/{unit}"

    def __str__(self) -> str:
        if self.minutes_a_year:
            return "a number of minutes a year"
        names: dict[float, str] = {1: "a time", -1: "a rate", 0: "a pure number"}
        return names.get(self.power, f"a time to the power {self.power:g}")


PURE, TIME, RATE = Dimension(0), Dimension(1), Dimension(-1)
MINUTES_A_YEAR = Dimension(0, minutes_a_year=True)
BARE = Dimension(0, 1, bare=True, sure=False)
UNKNOWN = Dimension(0, math.inf, sure=False)
_MULTIPLE = BARE._replace(sure=True)


def written(number: Number) -> Dimension:
    """Return the dimension of a number as it is written.

    Twice a time is a time. But a time over 7, or over 8760, is probably one in another unit.
    """
    if number.unit is None:
        return _MULTIPLE if 0.1 <= number.value <= 10 and number.value != 7 else BARE
    if number.unit == "%":
        return PURE
    return RATE if number.unit == "FIT" or number.unit[0] == "/" else TIME


class Role(NamedTuple):
    """What a place in a model is for, such as "a probability", and the dimension of that."""

    noun: str
    dimension: Dimension


A_TIME, A_RATE = Role("a time", TIME), Role("a rate", RATE)
A_PROBABILITY, A_COUNT = Role("a probability", PURE), Role("a count", PURE)
A_NUMBER, ANYTHING = Role("a pure number", PURE), Role("anything", BARE)

# An expression of a model, or None if it was left out, and what it is for. It may be a use of
# another model, if one can stand there.
Slot = tuple[Expression | None, Role]
