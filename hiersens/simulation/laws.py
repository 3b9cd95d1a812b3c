"""The built-in probability functions of the Open-PSA format, evaluated as plain numbers.

They are the exponential, Weibull, GLM and periodic-test unavailabilities. The simulator evaluates
them here where they occur within other arithmetic, and so cannot be run as a process.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.expr.rounding import rounded, slack


def _exponential(rate: Array, time: Array) -> Array:
    return np.where(rate == 0, 0.0, -np.expm1(-rate * time))


def _weibull(scale: Array, shape: Array, shift: Array, time: Array) -> Array:
    down: Array = -np.expm1(-((np.maximum(time - shift, 0) / scale) ** shape))
    return down


def _glm(demand: Array, rate: Array, repair: Array, time: Array) -> Array:
    forgotten = _exponential(rate + repair, time)
    down: Array = demand * (1 - forgotten) + np.where(
        rate == 0, 0, rate / (rate + repair) * forgotten
    )
    return down


def _periodic_test(rate: Array, *rest: Array) -> Array:
    """At exactly the time of a test, this gives the value before the test."""
    *repair, interval, first, time = rest
    if len(repair) > 1:
        raise ModelError("a periodic_test with 11 arguments is not simulated; use solve")
    cycles = np.maximum(np.ceil((time - slack(time) - first) / interval) - 1, 0)
    since = time - first - cycles * interval
    down = _exponential(rate, since)
    if repair:

        def recovered(span: Array) -> Array:
            """P(up after `span`), from the start of a repair."""
            gap = abs(rate - repair[0])
            either = np.where(gap == 0, span, _exponential(gap, span) / gap)
            up: Array = repair[0] * np.exp(-np.minimum(rate, repair[0]) * span) * either
            return up

        fails, recovers = _exponential(rate, interval), recovered(interval)
        settled = np.where(fails == 0, 0, fails / (fails + recovers))
        found = settled + (_exponential(rate, first) - settled) * (1 - fails - recovers) ** cycles
        down = (1 - found) * down + found * (1 - recovered(since))
    return np.where(rounded(">", time, first), down, _exponential(rate, time))


_LAWS: dict[str, Callable[..., Array]] = {
    "exponential_law": _exponential,
    "weibull_law": _weibull,
    "glm": _glm,
    "periodic_test": _periodic_test,
}


def probability_by_law(name: str, operands: Sequence[Array]) -> Array:
    """Evaluate an Open-PSA function. A negative argument gives NaN, which its user refuses."""
    valid = np.logical_and.reduce(np.broadcast_arrays(*(operand >= 0 for operand in operands)))
    return np.where(valid, _LAWS[name](*operands), np.nan)
