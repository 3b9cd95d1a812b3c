"""Whether a term can rise or fall when a part fails, by interval arithmetic on its operands.

The answer is conservative: a term that cannot be shown to be monotone may move either way.
"""

import enum
import functools
import itertools
import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hiersens.boolean.values.terms import INPUT, NUMBER, TRUTH, RewardTerm
from hiersens.expr.primitives import PRIMITIVES


class Trend(enum.Flag):
    STAYS = 0
    RISES = 1
    FALLS = 2
    EITHER = 3

    def mirrored(self) -> "Trend":
        return Trend(self.value >> 1 | (self.value & 1) << 1)


class _TrendRange(NamedTuple):
    low: float
    high: float
    trend: Trend

    def scaled(self, trend: Trend) -> Trend:
        """Return what becomes of a trend when it is multiplied by a number in this range."""
        forwards = trend if self.high > 0 else Trend.STAYS
        return forwards | (trend.mirrored() if self.low < 0 else Trend.STAYS)


_RISING = ("+", "min", "max", "and", "or", "floor", "ceil", "sqrt", "exp", "log", "log10", "tanh")
_UNKNOWN = _TrendRange(-math.inf, math.inf, Trend.EITHER)


def trend_of(root: RewardTerm, inputs: Mapping[int, float], truths: Mapping[int, Trend]) -> Trend:
    """Return how `root` can move, given how each truth can. If unsure, return EITHER."""
    found = dict[RewardTerm, _TrendRange]()
    for term in root.parts():
        operands = [found[operand] for operand in term.operands]
        if term.function == TRUTH:
            found[term] = _TrendRange(0, 1, truths[int(term.value)])
        elif term.function in (NUMBER, INPUT):
            # An input that is not given was found to have no effect.
            value = term.value if term.function == NUMBER else inputs.get(int(term.value), 0)
            found[term] = _TrendRange(value, value, Trend.STAYS)
        elif term.function == "if" or len(operands) == 1:
            found[term] = _applied(term.function, *operands)
        else:
            found[term] = functools.reduce(functools.partial(_applied, term.function), operands)
    return found[root].trend


def _applied(function: str, *x: _TrendRange) -> _TrendRange:
    with np.errstate(all="ignore"):
        ends = np.array(list(itertools.product(*(each[:2] for each in x))), float)
        corners = PRIMITIVES[function].value(*ends.T)
    trend = Trend.STAYS if (ends == ends[0]).all() else _trend(function, *x)
    if trend is None or np.isnan(corners).any():
        return _UNKNOWN
    return _TrendRange(float(corners.min()), float(corners.max()), trend)


def _trend(function: str, *x: _TrendRange) -> Trend | None:
    """Return None unless the function has its extremes at the corners of its operands' ranges."""
    a, b = x[0], x[-1]
    if function in _RISING:
        return functools.reduce(operator.or_, (each.trend for each in x))
    if function in ("neg", "not"):
        return a.trend.mirrored()
    if function in (">", ">="):
        return a.trend | b.trend.mirrored()
    if function in ("<", "<="):
        return b.trend | a.trend.mirrored()
    if function == "*":
        return b.scaled(a.trend) | a.scaled(b.trend)
    if function == "/" and (b.low > 0 or b.high < 0):
        return b.scaled(a.trend) | a.scaled(b.trend.mirrored())
    if function == "if":
        gap = _TrendRange(x[1].low - b.high, x[1].high - b.low, Trend.STAYS)
        return gap.scaled(a.trend) | x[1].trend | b.trend
    if b.low == b.high and function == "^" and a.low >= 0:
        return b.scaled(a.trend)
    if b.low == b.high and function in ("==", "!=") and b.low in (a.low, a.high):
        return a.trend if (b.low == a.high) == (function == "==") else a.trend.mirrored()
    return None
