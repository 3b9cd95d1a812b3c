"""Whether an expression rises or falls as the system that it measures becomes more dependable.

Each measure in it is known to do one or the other. The usual rules for monotone functions carry
that up through the expression. The effect of a factor depends on its sign, so each part also has
bounds on its value, by interval arithmetic. Where two parts pull apart, the trend is unknown.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import Task, gather, recursive


class MeasureTrend(NamedTuple):
    """The direction in which a value moves with dependability, and the bounds [`low`, `high`] on
    it.

    `sign` is 1 if the value rises, -1 if it falls, 0 if it depends on no measure, and None if the
    direction is not known.
    """

    sign: int | None
    low: float = -math.inf
    high: float = math.inf

    def times(self, factor: int | None) -> int | None:
        """Return the trend's sign after a function whose slope has the sign `factor`."""
        return (
            0
            if self.sign == 0
            else None
            if self.sign is None or factor is None
            else self.sign * factor
        )

    @property
    def value_sign(self) -> int | None:
        return 1 if self.low >= 0 else -1 if self.high <= 0 else None


UNKNOWN_TREND = MeasureTrend(None)
_RISING: dict[str, Callable[[Array], Array]] = {
    **{"exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt},
    **{"floor": np.floor, "ceil": np.ceil},
}


def trend_over_states(values: Array, down: Array, initial: Iterable[int]) -> MeasureTrend:
    """Return the trend of the mean of `values`, which has an entry for each state of a model.

    It rises if no down state has more than any up state, and the best states have the most. Those
    are the initial ones, or all the up states if the model starts down. So the probability of a
    degraded state has no trend: both repairs and further failures lower it.
    """
    low, high = float(values.min()), float(values.max())
    best = list(initial) if not down[list(initial)].any() else np.flatnonzero(~down).tolist()
    if down.any() and best and low < high:
        for sign, own in ((1, values), (-1, -values)):
            if own[~down].min() >= own[down].max() and own[best].min() == own.max():
                return MeasureTrend(sign, low, high)
    return MeasureTrend(None, low, high)


def _agreed(signs: Iterable[int | None]) -> int | None:
    found = set(signs) - {0}
    return found.pop() if len(found) == 1 else None if found else 0


def _bounded(sign: int | None, ends: Iterable[float]) -> MeasureTrend:
    ends = list(ends)
    return (
        MeasureTrend(sign)
        if any(map(math.isnan, ends))
        else MeasureTrend(sign, min(ends), max(ends))
    )


def _negative(a: MeasureTrend) -> MeasureTrend:
    return MeasureTrend(a.times(-1), -a.high, -a.low)


def sum_of(terms: Sequence[MeasureTrend]) -> MeasureTrend:
    ends = sum(term.low for term in terms), sum(term.high for term in terms)
    return _bounded(_agreed(term.sign for term in terms), ends)


def _product(a: MeasureTrend, b: MeasureTrend) -> MeasureTrend:
    ends = (x * y if x and y else 0.0 for x in (a.low, a.high) for y in (b.low, b.high))
    return _bounded(_agreed([a.times(b.value_sign), b.times(a.value_sign)]), ends)


def _inverse(a: MeasureTrend) -> MeasureTrend:
    if a.value_sign is None:
        return MeasureTrend(a.times(None))
    ends = (1 / x if x else a.value_sign * math.inf for x in (a.low, a.high))
    return _bounded(a.times(-1), ends)


def _rising(function: str, a: MeasureTrend) -> MeasureTrend:
    least = 0 if function in ("log", "log10", "sqrt") else -math.inf
    with np.errstate(all="ignore"):
        return _bounded(a.sign, _RISING[function](np.maximum([a.low, a.high], least)).tolist())


def _power(base: MeasureTrend, exponent: MeasureTrend) -> MeasureTrend:
    if base.low < 0:
        return MeasureTrend(_agreed([base.times(None), exponent.times(None)]))
    return _rising("exp", _product(exponent, _rising("log", base)))


def _is_true(a: MeasureTrend) -> MeasureTrend:
    """A number is true unless it is 0."""
    return MeasureTrend(
        a.times(a.value_sign), float(a.low > 0 or a.high < 0), float(bool(a.low or a.high))
    )


def _compared(function: str, gap: MeasureTrend) -> MeasureTrend:
    if function in ("==", "!="):  # This is monotone only if 0 is an end of the gap's range.
        differs = _is_true(gap)
        return differs if function == "!=" else _applied("not", [differs])
    return MeasureTrend(gap.times(1 if function in (">", ">=") else -1), 0, 1)


def _chosen(condition: MeasureTrend, then: MeasureTrend, otherwise: MeasureTrend) -> MeasureTrend:
    if (holds := _is_true(condition)).low == holds.high:
        return then if holds.low else otherwise
    step = holds.times(sum_of([then, _negative(otherwise)]).value_sign)
    ends = (then.low, then.high, otherwise.low, otherwise.high)
    return _bounded(_agreed([step, then.sign, otherwise.sign]), ends)


def _applied(function: str, x: Sequence[MeasureTrend]) -> MeasureTrend:
    if function in _RISING:
        return _rising(function, x[0])
    match function:
        case "+":
            return sum_of(x)
        case "-":
            return sum_of([x[0], _negative(x[1])])
        case "neg":
            return _negative(x[0])
        case "*":
            return functools.reduce(_product, x)
        case "/":
            return _product(x[0], _inverse(x[1]))
        case "^":
            return _power(*x)
        case "abs" if x[0].value_sign:
            return x[0] if x[0].value_sign == 1 else _negative(x[0])
        case "min" | "max":
            pick = min if function == "min" else max
            signs, lows, highs = zip(*x, strict=True)
            return MeasureTrend(_agreed(signs), pick(lows), pick(highs))
        case "and" | "or":
            return _applied("min" if function == "and" else "max", list(map(_is_true, x)))
        case "not":
            return sum_of([MeasureTrend(0, 1, 1), _negative(_is_true(x[0]))])
        case "<" | "<=" | ">" | ">=" | "==" | "!=":
            return _compared(function, _applied("-", x))
        case "if":
            return _chosen(*x)
    return MeasureTrend(_agreed(each.times(None) for each in x))


class TrendReader:
    """`atom` gives the trend of a name, a number or a measure, and None for any other function."""

    def __init__(self, atom: Callable[[Expression], Task[MeasureTrend | None]]) -> None:
        self._atom, self._known = atom, dict[Expression, MeasureTrend]()

    @recursive
    async def trend(self, part: Expression) -> MeasureTrend:
        if part not in self._known:
            found = await self._atom(part)
            if found is None:
                assert isinstance(part, Call)
                found = _applied(part.function, await gather(map(self.trend, part.arguments)))
            self._known[part] = found
        return self._known[part]
