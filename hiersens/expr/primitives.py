"""The elementwise operations of the graph, each with a derivative rule for every operand.

They are the functions that users may write, and some internal ones that keep small probabilities
accurate or that mark the breakpoints of a curve.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import SolveError
from hiersens.expr.incomplete_gamma import density, digamma, log_gamma, shape_slope, tails
from hiersens.expr.rounding import EXACT, ROUNDED, remainder, rounded, slack

_TRACE = 1e-150


class Primitive(NamedTuple):
    """`rules[i](g, y, *x)` is the adjoint of x[i], where y = value(*x) has adjoint g.

    A rule of None stands for 0. If `value` has a rounding tolerance, `exact` is the form without.
    """

    value: Callable[..., Array]
    rules: tuple[Callable[..., Array] | None, ...]
    exact: "Primitive | None" = None


def _flat(function: Callable[..., Any], operands: int) -> Primitive:
    """A piecewise constant function. NaN stays NaN, so that a comparison cannot hide it."""

    def value(*x: Array) -> Array:
        undefined = np.isnan(x[0]) | np.isnan(x[-1])
        return np.where(undefined, np.nan, function(*(part.real for part in x)))

    return Primitive(value, (None,) * operands)


def _rounded(function: str) -> Primitive:
    operands = 1 if function in ("floor", "ceil") else 2
    forgiving = _flat(functools.partial(rounded, function), operands)
    return forgiving._replace(exact=_flat(EXACT[function], operands))


def _modulo(value: Callable[[Array, Array], Array], exact: Primitive | None = None) -> Primitive:
    rules = (lambda g, *_: g, lambda g, y, a, b: -g * np.round((a - y).real / b.real))
    return Primitive(value, rules, exact)


def _nudged(value: Callable[..., Array], operands: int = 1) -> Primitive:
    """Return a primitive that moves its first operand by no more than the rounding tolerance."""
    rules = (lambda g, *_: g, None)[:operands]
    return Primitive(value, rules, Primitive(lambda x, *_: x, rules))


def _tied(x: Array, onto: Array) -> Array:
    return np.where(rounded("==", x.real, onto.real), onto, x)


def _choice(first: Callable[[Array, Array], Array]) -> Primitive:
    return Primitive(
        lambda *x: np.where(first(x[0].real, x[1].real) | np.isnan(x[0]), x[0], x[1]),
        (
            lambda g, y, a, b: np.where(first(a.real, b.real), g, 0),
            lambda g, y, a, b: np.where(first(a.real, b.real), 0, g),
        ),
    )


def _weigh(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0, a * b)


def _share(a: Array, b: Array) -> Array:
    return np.where(np.isinf(a) & np.isfinite(b), 1, a / (a + b))


def _through_a_trace(g: Array, y: Array, p: Array) -> Array:
    if ((p.real == 0) & (p.imag != 0)).any():  # A complex step is far larger than a trace.
        raise SolveError(
            "there are no second derivatives where the states of an event have the probability 0; "
            "move the parameter off the end of its range"
        )
    return g


def _real(function: Callable[..., Array]) -> Callable[..., Array]:
    """Wrap a function of scipy.special, so that scipy is imported only at the first call."""

    def value(*x: Array) -> Array:
        from scipy import special

        return function(special, *x)

    return value


def _decay(x: Array, power: int) -> Array:
    """∫ u^power · exp(-x·u) du over (0, 1), for x ≥ 0; near 0, by its series."""
    series = sum((-x) ** k / (math.factorial(k) * (k + power + 1)) for k in range(18))
    closed = -np.expm1(-x) / x
    return np.where(x.real < 0.5, series, (closed - np.exp(-x)) / x if power else closed)


def _two_stages(a: Array, b: Array) -> Array:
    slow, fast = np.where(a.real < b.real, a, b), np.where(a.real < b.real, b, a)
    series = sum(
        (-a) ** i * (-b) ** j / math.factorial(i + j + 2) for i in range(16) for j in range(16 - i)
    )
    closed = slow * (_decay(slow, 0) - np.exp(-slow) * _decay(fast - slow, 0))
    probability: Array = np.where(fast.real < 0.5, a * b * series, closed)
    return probability


def _stage_slope(a: Array, b: Array) -> Array:
    """b · ∫ u · exp(-a·u - b·(1 - u)) du over (0, 1)."""
    faster = np.exp(-b) * _decay(a - b, 1)
    return b * np.where(a.real > b.real, faster, np.exp(-a) * (_decay(b - a, 0) - _decay(b - a, 1)))


PRIMITIVES: dict[str, Primitive] = {
    "+": Primitive(np.add, (lambda g, *_: g, lambda g, *_: g)),
    "-": Primitive(np.subtract, (lambda g, *_: g, lambda g, *_: -g)),
    "*": Primitive(np.multiply, (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a)),
    "/": Primitive(np.divide, (lambda g, y, a, b: g / b, lambda g, y, a, b: -g * y / b)),
    "^": Primitive(
        np.power,
        (
            lambda g, y, a, b: g * _weigh(b, a ** (b - 1)),
            lambda g, y, a, b: g * _weigh(y, np.log(a)),
        ),
    ),
    "neg": Primitive(np.negative, (lambda g, *_: -g,)),
    "exp": Primitive(np.exp, (lambda g, y, a: g * y,)),
    "expm1": Primitive(np.expm1, (lambda g, y, a: g * np.exp(a),)),
    "log": Primitive(np.log, (lambda g, y, a: g / a,)),
    "log1p": Primitive(np.log1p, (lambda g, y, a: g / (1 + a),)),
    "log10": Primitive(np.log10, (lambda g, y, a: g / (a * math.log(10)),)),
    "sqrt": Primitive(np.sqrt, (lambda g, y, a: g / (2 * y),)),
    "abs": Primitive(lambda a: a * np.sign(a.real), (lambda g, y, a: g * np.sign(a.real),)),
    "sin": Primitive(np.sin, (lambda g, y, a: g * np.cos(a),)),
    "cos": Primitive(np.cos, (lambda g, y, a: -g * np.sin(a),)),
    "tan": Primitive(np.tan, (lambda g, y, a: g * (1 + y * y),)),
    "asin": Primitive(np.arcsin, (lambda g, y, a: g / np.sqrt((1 - a) * (1 + a)),)),
    "acos": Primitive(np.arccos, (lambda g, y, a: -g / np.sqrt((1 - a) * (1 + a)),)),
    "atan": Primitive(np.arctan, (lambda g, y, a: g / (1 + a * a),)),
    "sinh": Primitive(np.sinh, (lambda g, y, a: g * np.cosh(a),)),
    "cosh": Primitive(np.cosh, (lambda g, y, a: g * np.sinh(a),)),
    "tanh": Primitive(np.tanh, (lambda g, y, a: g / np.cosh(a) ** 2,)),
    "mod": _modulo(
        lambda a, b: remainder(a.real, b.real),
        _modulo(lambda a, b: a - b * np.trunc(a.real / b.real)),
    ),
    "min": _choice(np.less_equal),
    "max": _choice(np.greater_equal),
    **{function: _rounded(function) for function in ROUNDED},
    "not": _flat(np.logical_not, 1),
    "and": _flat(np.logical_and, 2),
    "or": _flat(np.logical_or, 2),
    "if": Primitive(
        lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c != 0, a, b)),
        (
            None,
            lambda g, y, c, a, b: np.where(c != 0, g, 0),
            lambda g, y, c, a, b: np.where(c != 0, 0, g),
        ),
    ),
    # a·b, where 0·∞ is 0: nothing is earned in a state that pays nothing, however long it lasts.
    "weigh": Primitive(_weigh, (lambda g, y, a, b: g * b, lambda g, y, a, b: g * a)),
    # a/(a + b), whose derivatives do not subtract.
    "share": Primitive(
        _share,
        (
            lambda g, y, a, b: g * _share(b, a) / (a + b),
            lambda g, y, a, b: -g * y / (a + b),
        ),
    ),
    # The probability p, beside its complement q. Its adjoint flows through the smaller of the two,
    # whose own derivatives have not cancelled.
    "paired": Primitive(
        lambda p, q: p,
        (
            lambda g, y, p, q: g * (p.real <= q.real),
            lambda g, y, p, q: -g * (p.real > q.real),
        ),
    ),
    # The first operand, which jumps or bends where the second changes sign.
    "dated": Primitive(lambda x, level: x, (lambda g, *_: g, None)),
    # The first operand, which jumps, bends and is steep wherever the second is.
    "follows": Primitive(lambda x, other: x, (lambda g, *_: g, None)),
    # A time that has passed every breakpoint with which it ties, and one that has passed none.
    "just_after": _nudged(lambda time: time + slack(time)),
    "just_before": _nudged(lambda time: time - slack(time)),
    # The first operand, or the second where the two tie.
    "tied": _nudged(_tied, 2),
    # A probability of 0 is lifted to a trace, so that what is conditioned on it keeps its
    # derivatives; and traces are dropped from the result.
    "lifted": Primitive(lambda p: np.where(p.real == 0, p + _TRACE, p), (_through_a_trace,)),
    "flushed": Primitive(lambda p: np.where(p.real < 1e6 * _TRACE, 0, p), (lambda g, *_: g,)),
    # (1 - exp(-x))/x; and P(two exponential stages in series are over), given rate·time of each.
    "mean_decay": Primitive(lambda x: _decay(x, 0), (lambda g, y, x: -g * _decay(x, 1),)),
    "two_stages": Primitive(
        _two_stages,
        (lambda g, y, a, b: g * _stage_slope(a, b), lambda g, y, a, b: g * _stage_slope(b, a)),
    ),
    "normal_cdf": Primitive(
        _real(lambda special, x: special.ndtr(x)),
        (lambda g, y, x: g * np.exp(-x * x / 2) / math.sqrt(2 * math.pi),),
    ),
    "log_gamma": Primitive(log_gamma, (lambda g, y, x: g * digamma(x),)),
    "gamma_cdf": Primitive(
        lambda k, x: tails(k, x)[0],
        (lambda g, y, k, x: g * shape_slope(k, x), lambda g, y, k, x: g * density(k, x)),
    ),
    "gamma_survival": Primitive(
        lambda k, x: tails(k, x)[1],
        (lambda g, y, k, x: -g * shape_slope(k, x), lambda g, y, k, x: -g * density(k, x)),
    ),
}

# The value of each primitive, with no tolerance for rounding.
EXACTLY = {name: (each.exact or each).value for name, each in PRIMITIVES.items()}
# The primitives that equal their first operand, in exact arithmetic.
IDENTITIES = (
    "paired",
    "dated",
    "follows",
    "just_after",
    "just_before",
    "tied",
    "lifted",
    "flushed",
)
# Functions that rules and guards may not call, since the state-space generator lacks them.
ANALYTIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "mod")
# What users may call, with the least and the most operands.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!="), (2, 2)),
    **dict.fromkeys(("neg", "not", "exp", "log", "log10", "sqrt", "abs", "floor", "ceil"), (1, 1)),
    **dict.fromkeys(("min", "max", "and", "or"), (2, math.inf)),
    **dict.fromkeys(ANALYTIC, (1, 1)),
    "mod": (2, 2),
    "if": (3, 3),
}
