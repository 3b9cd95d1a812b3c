"""Chooses the values at which a parameter's slider stops: round figures, in its own unit.

The stops cover the parameter's range or, without one, a factor of 10 each way. A probability moves
by its odds, p / (1 - p), and a count by whole numbers.
"""

import bisect
import functools
import math

import attrs

from hiersens.expr import units
from hiersens.expr.syntax import Number

# Round figures, each about a tenth above the last.
_DECADE = (*range(10, 17), 18, 20, 22, 25, 28, 30, 33, 36, *range(40, 85, 5), 90)
_REACH = 10  # The factor by which a parameter without a range moves, up and down.
_MOST_STEPS = 100


@attrs.frozen
class Slider:
    """The stops of a slider: `figures` in ascending order, in `unit`."""

    figures: list[float]
    unit: str | None

    @functools.cached_property
    def texts(self) -> list[str]:
        return [repr(Number(figure, self.unit)) for figure in self.figures]

    def position(self, value: float, time_unit: str) -> int:
        """Return the stop that is nearest to a value."""
        figure = value / units.convert(1, self.unit, time_unit)
        above = min(bisect.bisect_left(self.figures, figure), len(self.figures) - 1)
        return min(max(above - 1, 0), above, key=lambda stop: abs(self.figures[stop] - figure))


def _rounded(figure: float) -> float:
    return float(f"{figure:.14g}")


def _by_factors(low: float, high: float) -> list[float]:
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)))
    figures = (float(f"{digits}e{power}") for power in powers for digits in _DECADE)
    return [figure for figure in figures if _rounded(low) <= figure <= _rounded(high)]


def _by_steps(low: float, high: float, least: float = 0) -> list[float]:
    power = 10.0 ** math.floor(math.log10(rough := (high - low) / _MOST_STEPS))
    step = max(least, next(power * m for m in (1, 2, 5, 10) if power * m >= rough))
    return [_rounded(n * step) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _by_odds(figure: float, whole: float) -> list[float]:
    """The odds of a probability move by factors, so that it never passes 0 or 1."""
    if figure > whole / 2:
        return [_rounded(whole - other) for other in _by_odds(whole - figure, whole)]
    odds = figure / (whole - figure)
    low, high = (whole * x / (1 + x) for x in (odds / _REACH, odds * _REACH))
    upper = _by_factors(whole - high, whole / 2) if high > whole / 2 else []
    return _by_factors(low, min(high, whole / 2)) + [_rounded(whole - other) for other in upper]


def _within(low: float, high: float, counts: bool) -> list[float]:
    if counts:
        return _by_steps(low, high, least=1)
    ends = [_rounded(low), _rounded(high)]
    inner = _by_factors(low, high) if 0 < _REACH * low < high else _by_steps(low, high)
    return ends + inner[:: 1 + len(inner) // (2 * _MOST_STEPS)]


def _around(figure: float, unit: str | None, counts: bool) -> list[float]:
    whole = {None: 1, "%": 100}.get(unit, 0)
    if counts:
        reach = max(4, abs(figure) // 2)
        return _by_steps(max(figure - reach, min(2 * figure, 0)), figure + reach, least=1)
    if unit == "%" and figure in (0, whole):
        return _by_steps(0, whole)
    if figure == 0:  # Nothing tells its size.
        return _by_factors(1e-6, 1)[::3]
    if 0 < figure < whole:
        return _by_odds(figure, whole)
    sizes = _by_factors(abs(figure) / _REACH, abs(figure) * _REACH)
    return [math.copysign(size, figure) for size in sizes]


def slider(
    figure: float, unit: str | None, ends: tuple[float, float] | None = None, shapes: bool = False
) -> Slider | None:
    """Return the stops around a figure, which is one of them; or None, if it is out of all scale.

    They cover the `ends` of a range that holds it. What `shapes` the model stays a whole number.

    >>> stops = slider(99, "%").texts
    >>> stops[0], stops[-1]
    ('91 %', '99.89 %')
    >>> slider(2, None, shapes=True).texts
    ['0', '1', '2', '3', '4', '5', '6']
    """
    if not (figure == 0 or 1e-300 < abs(figure) < 1e300):
        return None
    counts = shapes and unit is None and float(figure).is_integer()
    figures = []
    if ends and 1e-300 < ends[1] - ends[0] < 1e300 and ends[0] <= _rounded(figure) <= ends[1]:
        figures = _within(*ends, counts)
    if len(set(figures)) < 2:
        figures = _around(figure, unit, counts)
    others = {other for other in figures if other != _rounded(figure)}
    return Slider(sorted({figure + 0.0, *map(float, others)}), unit)
