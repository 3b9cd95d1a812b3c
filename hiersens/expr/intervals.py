"""Interval arithmetic over the graph: bounds on a node while its variables range over a box.

This is the natural interval extension (Moore, Interval Analysis, 1966), with the slope enclosed by
the chain rule. Bounds are not rounded outwards, so they hold up to rounding. They are tight where
each variable occurs once. The result of a solve has no bounds, and NaN stands for "undefined".
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.expr.graph import ZERO, Graph, Node
from hiersens.expr.incomplete_gamma import digamma, log_gamma
from hiersens.expr.plan import Plan
from hiersens.expr.primitives import EXACTLY, IDENTITIES, PRIMITIVES

JUMPS = ("<", "<=", ">", ">=", "floor", "ceil", "mod", "dated")
BENDS = ("min", "max", "abs")
_LEAST_GAMMA_AT = 1.4616321449683623
AT_WHOLE_NUMBERS = ("floor", "ceil", "mod")


@attrs.frozen(eq=False)
class Interval:
    """Many closed intervals at once.

    >>> x = Interval(np.array(-1.0), np.array(2.0))
    >>> float((x * x).low), float(abs(x).low)
    (-2.0, 0.0)
    """

    low: Array
    high: Array

    def __getitem__(self, rows: Indices | slice) -> "Interval":
        return Interval(self.low[rows], self.high[rows])

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: "Interval") -> "Interval":
        return Interval(self.low - other.high, self.high - other.low)

    def __mul__(self, other: "Interval") -> "Interval":
        """Zero times infinity is zero."""
        weigh = PRIMITIVES["weigh"].value
        ends = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        found = _hull(*(a * b for a, b in ends))
        return _hull(*(weigh(a, b) for a, b in ends)) if np.isnan(found.low).any() else found

    def __truediv__(self, other: "Interval") -> "Interval":
        # A divisor that ends at 0 has the sign of its other end there.
        ends = (other.low + 0.0, -(0.0 - other.high))
        quotients = [a / b for a in (self.low, self.high) for b in ends]
        low, high = (functools.reduce(pick, quotients) for pick in (np.fmin, np.fmax))
        return _where((other.low < 0) & (other.high > 0), _ANY, Interval(low, high))

    def __abs__(self) -> "Interval":
        return Interval(
            np.maximum(np.maximum(self.low, -self.high), 0), np.maximum(-self.low, self.high)
        )

    @property
    def is_point(self) -> Array:
        return np.asarray(self.low == self.high)

    @property
    def keeps_sign(self) -> Array:
        """Zero goes with either sign."""
        return np.asarray((self.low >= 0) | (self.high <= 0))

    def switches(self, at_whole_numbers: Array | bool) -> Array:
        """Flag where it passes 0, or else where it passes any whole number."""
        passes = np.floor(self.low) < np.floor(self.high)
        return np.where(at_whole_numbers, passes, (self.low <= 0) & (self.high > 0))


def _point(value: float) -> Interval:
    return Interval(np.array(value), np.array(value))


_ANY, _AT_LEAST_0 = (Interval(np.array(low), np.array(np.inf)) for low in (-np.inf, 0.0))
_0, _1, _2 = map(_point, (0.0, 1.0, 2.0))


def _hull(*values: Array) -> Interval:
    return Interval(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _where(condition: Array, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(condition, yes.low, no.low), np.where(condition, yes.high, no.high))


def _at_corners(name: str, *x: Interval) -> Interval:
    """The range of a primitive that is monotone in each operand."""
    value = EXACTLY[name]
    if len(x) == 1:
        return _hull(value(x[0].low), value(x[0].high))
    return _hull(*(value(a, b) for a in (x[0].low, x[0].high) for b in (x[1].low, x[1].high)))


def _within(x: Interval, low: float, high: float = np.inf) -> Interval:
    """The part of `x` in a domain. What lies wholly outside stays as it is."""
    meets = (x.high >= low) & (x.low <= high)
    return _where(meets, Interval(np.maximum(x.low, low), np.minimum(x.high, high)), x)


def _meets(x: Interval, phase: float, period: float) -> Array:
    return np.asarray(np.ceil((x.low - phase) / period) <= np.floor((x.high - phase) / period))


def _wave(name: str, x: Interval) -> Interval:
    ends, crest = _at_corners(name, x), math.pi / 2 if name == "sin" else 0
    return Interval(
        np.where(_meets(x, crest + math.pi, math.tau), -1, ends.low),
        np.where(_meets(x, crest, math.tau), 1, ends.high),
    )


def _power(base: Interval, exponent: Interval) -> Interval:
    """Only a whole exponent admits a negative base."""
    is_whole = exponent.is_point & (exponent.low % 1 == 0)
    is_even = is_whole & (exponent.low % 2 == 0)
    used = _where(is_even, abs(base), _where(is_whole, base, _within(base, 0)))
    has_pole = (used.low < 0) & (used.high >= 0) & (exponent.low < 0)
    return _where(has_pole, _ANY, _at_corners("^", used, exponent))


def _truth(x: Interval) -> Interval:
    size = abs(x)
    return Interval(np.sign(size.low), np.sign(size.high))


def _equal(a: Interval, b: Interval) -> Interval:
    may = (a.low <= b.high) & (b.low <= a.high)
    return Interval(0.0 * may, 1.0 * may)


def _either(condition: Interval, yes: Interval, no: Interval) -> Interval:
    truth, both = _truth(condition), Interval(np.fmin(yes.low, no.low), np.fmax(yes.high, no.high))
    return _where(truth.low == 1, yes, _where(truth.high == 0, no, both))


def _turns(a: Interval, b: Interval) -> Interval:
    quotient = a / b
    return Interval(np.trunc(quotient.low), np.trunc(quotient.high))


def _remainder(a: Interval, b: Interval) -> Interval:
    turns, size = _turns(a, b), abs(b).high
    wrapped = Interval(np.where(a.low < 0, -size, 0), np.where(a.high > 0, size, 0))
    return _where(turns.is_point, a - b * turns, wrapped)


def _jumping(y: Interval) -> Interval:
    """Enclose the slope of a step function: 0 where it is constant, and otherwise unbounded."""
    return _where(y.is_point, _0, _ANY)


def _chosen(lead: Interval) -> tuple[Interval, Interval]:
    """The partial derivatives of a choice that takes its first operand where `lead` ≥ 0."""
    first = Interval(1.0 * (lead.low >= 0), 1.0 * ((lead.high > 0) | (lead.low >= 0)))
    return first, _1 - first


class _IntervalRule(NamedTuple):
    """`partials(y, *x)` encloses the derivative of y = bounds(*x) for each operand."""

    bounds: Callable[..., Interval]
    partials: Callable[..., Sequence[Interval]]


def _monotone(
    name: str, *partials: Callable[..., Interval], domain: tuple[float, ...] = ()
) -> _IntervalRule:
    def bounds(*x: Interval) -> Interval:
        return _at_corners(name, *(_within(each, *domain) if domain else each for each in x))

    return _IntervalRule(bounds, lambda *given: [partial(*given) for partial in partials])


def _forgiving(name: str, bounds: Callable[..., Interval]) -> Callable[..., Interval]:
    """Wrap `bounds` so that operands of zero width get the usual tolerance for rounding."""

    def found(*x: Interval) -> Interval:
        if not (stay := x[0].is_point & x[-1].is_point).any():
            return bounds(*x)
        return _where(stay, _hull(PRIMITIVES[name].value(*(each.low for each in x))), bounds(*x))

    return found


def _step(bounds: Callable[..., Interval]) -> _IntervalRule:
    return _IntervalRule(bounds, lambda y, *x: [_jumping(y)] * len(x))


def _rising(*_: Interval) -> Interval:
    return _AT_LEAST_0


def _falling(*_: Interval) -> Interval:
    return -_AT_LEAST_0


def _inverse(x: Interval) -> Interval:
    return _1 / _within(x, 0)


def _arcsine_slope(x: Interval) -> Interval:
    return _1 / _at_corners("sqrt", _within(_1 - _power(x, _2), 0))


def _power_partials(y: Interval, base: Interval, exponent: Interval) -> tuple[Interval, Interval]:
    for_base = _where(y.low == -np.inf, _ANY, exponent * _power(base, exponent - _1))
    return for_base, y * _at_corners("log", abs(base))


def _if_partials(y: Interval, condition: Interval, *_: Interval) -> tuple[Interval, ...]:
    truth = _truth(condition)
    return _jumping(truth), truth, _1 - truth


def _bell(x: Interval) -> Interval:
    return _at_corners("exp", -_power(x, _2) / _2) / _point(math.sqrt(math.tau))


def _ends(x: Interval) -> tuple[Array, Array]:
    return np.maximum(x.low, 0), x.high


def _log_gamma(x: Interval) -> Interval:
    """For x above 0 it is convex."""
    return _hull(*map(log_gamma, (*_ends(x), np.clip(_LEAST_GAMMA_AT, *_ends(x)))))


_RULES: dict[str, _IntervalRule] = {
    "+": _IntervalRule(Interval.__add__, lambda *_: (_1, _1)),
    "-": _IntervalRule(Interval.__sub__, lambda *_: (_1, -_1)),
    "neg": _IntervalRule(Interval.__neg__, lambda *_: (-_1,)),
    **dict.fromkeys(("*", "weigh"), _IntervalRule(Interval.__mul__, lambda y, a, b: (b, a))),
    "/": _IntervalRule(Interval.__truediv__, lambda y, a, b: (_1 / b, -y / b)),
    "^": _IntervalRule(_power, _power_partials),
    "share": _IntervalRule(
        lambda a, b: _1 / (_1 + b / a), lambda y, a, b: ((_1 - y) / (a + b), -y / (a + b))
    ),
    "exp": _monotone("exp", lambda y, x: y),
    "expm1": _monotone("expm1", lambda y, x: _at_corners("exp", x)),
    "log": _monotone("log", lambda y, x: _inverse(x), domain=(0,)),
    "log1p": _monotone("log1p", lambda y, x: _inverse(_1 + x), domain=(-1,)),
    "log10": _monotone("log10", lambda y, x: _inverse(x * _point(math.log(10))), domain=(0,)),
    "sqrt": _monotone("sqrt", lambda y, x: _inverse(_2 * y), domain=(0,)),
    "abs": _IntervalRule(abs, lambda y, x: (_2 * _chosen(x)[0] - _1,)),
    "sin": _IntervalRule(functools.partial(_wave, "sin"), lambda y, x: (_wave("cos", x),)),
    "cos": _IntervalRule(functools.partial(_wave, "cos"), lambda y, x: (-_wave("sin", x),)),
    "tan": _IntervalRule(
        lambda x: _where(_meets(x, math.pi / 2, math.pi), _ANY, _at_corners("tan", x)),
        lambda y, x: (_where(np.isinf(y.low), _ANY, _1 + _power(y, _2)),),
    ),
    "asin": _monotone("asin", lambda y, x: _arcsine_slope(x), domain=(-1, 1)),
    "acos": _monotone("acos", lambda y, x: -_arcsine_slope(x), domain=(-1, 1)),
    "atan": _monotone("atan", lambda y, x: _inverse(_1 + _power(x, _2))),
    "sinh": _monotone("sinh", lambda y, x: _at_corners("cosh", abs(x))),
    "cosh": _IntervalRule(
        lambda x: _at_corners("cosh", abs(x)), lambda y, x: (_at_corners("sinh", x),)
    ),
    "tanh": _monotone("tanh", lambda y, x: _power(_at_corners("cosh", abs(x)), -_2)),
    "mod": _IntervalRule(
        _forgiving("mod", _remainder),
        lambda y, a, b: (_1 + (jump := _jumping(n := _turns(a, b))), jump - n),
    ),
    "min": _IntervalRule(functools.partial(_at_corners, "min"), lambda y, a, b: _chosen(b - a)),
    "max": _IntervalRule(functools.partial(_at_corners, "max"), lambda y, a, b: _chosen(a - b)),
    **{
        name: _step(_forgiving(name, functools.partial(_at_corners, name)))
        for name in ("floor", "ceil", "<", "<=", ">", ">=")
    },
    "not": _step(lambda x: _1 - _truth(x)),
    "and": _step(lambda a, b: _at_corners("and", _truth(a), _truth(b))),
    "or": _step(lambda a, b: _at_corners("or", _truth(a), _truth(b))),
    "==": _step(_forgiving("==", _equal)),
    "!=": _step(_forgiving("!=", lambda a, b: _1 - _equal(a, b))),
    "if": _IntervalRule(_either, _if_partials),
    **dict.fromkeys(IDENTITIES, _IntervalRule(lambda x, *_: x, lambda *_: (_1,))),
    "mean_decay": _monotone("mean_decay", _falling, domain=(0,)),
    "two_stages": _monotone("two_stages", _rising, _rising, domain=(0,)),
    "normal_cdf": _monotone("normal_cdf", lambda y, x: _bell(x)),
    "log_gamma": _IntervalRule(_log_gamma, lambda y, x: (_hull(*map(digamma, _ends(x))),)),
    "gamma_cdf": _monotone("gamma_cdf", _falling, _rising, domain=(0,)),
    "gamma_survival": _monotone("gamma_survival", _rising, _falling, domain=(0,)),
}
_UNKNOWN = _IntervalRule(lambda *_: _ANY, lambda y, *x: [_ANY] * len(x))


def has_bounds(kind: object) -> bool:
    """Whether a node of this kind has bounds, if its operands have."""
    return kind in _RULES


class Enclosure:
    """Bounds on `roots` while `variables` range over boxes, and the nodes `fixed` stay.

    As in a plan, all nodes of one kind at one depth are one array operation.
    """

    def __init__(
        self, graph: Graph, variables: Sequence[Node], fixed: Sequence[Node], roots: Sequence[Node]
    ) -> None:
        moving = graph.dependents(roots, variables)
        read = dict.fromkeys([*roots, *(each for node in moving for each in graph.operands[node])])
        depth = dict.fromkeys([*variables, *moving], 0)
        still = [node for node in read if node not in depth]
        self._still = Plan(graph, fixed, still)
        groups: dict[tuple[int, object], list[Node]] = defaultdict(list)
        for node in moving:
            depth[node] = 1 + max(depth.get(operand, 0) for operand in graph.operands[node])
            groups[depth[node], graph.kinds[node]].append(node)
        row = {node: place for place, node in enumerate([*variables, *still])}
        self._steps: list[tuple[_IntervalRule, slice, Indices]] = []
        for (_, kind), nodes in sorted(groups.items(), key=lambda group: group[0][0]):
            operands = np.array([[row[each] for each in graph.operands[node]] for node in nodes])
            rows = slice(len(row), len(row) + len(nodes))
            row.update(zip(nodes, range(rows.start, rows.stop), strict=True))
            self._steps.append((_RULES.get(str(kind), _UNKNOWN), rows, operands.T))
        self.size, self._roots = len(row), np.array([row[root] for root in roots], int)

    def over(self, boxes: Interval, fixed: Array) -> Interval:
        """Return each root's bounds. `boxes` has a row per variable and a column per box."""
        return self._values(boxes, fixed)[self._roots]

    def with_slopes(self, boxes: Interval, fixed: Array) -> tuple[Interval, Interval]:
        """Return bounds on the roots and on their derivatives for the first variable.

        The derivative is unbounded in a box that holds a jump.
        """
        values = self._values(boxes, fixed)
        slopes = Interval(*np.zeros((2, *values.low.shape)))
        slopes.low[0] = slopes.high[0] = 1
        with np.errstate(all="ignore"):
            for rule, rows, operands in self._steps:
                partials = rule.partials(values[rows], *(values[each] for each in operands))
                terms = (d * slopes[each] for d, each in zip(partials, operands, strict=False))
                total = functools.reduce(Interval.__add__, terms)
                slopes.low[rows], slopes.high[rows] = total.low, total.high
        return values[self._roots], slopes[self._roots]

    def _values(self, boxes: Interval, fixed: Array) -> Interval:
        still = self._still.evaluate(fixed[:, None], checked=False).outputs
        low, high = np.empty((2, self.size, boxes.low.shape[1]))
        count, values = len(boxes.low), Interval(low, high)
        low[:count], high[:count] = boxes.low, boxes.high
        low[count : count + len(still)] = high[count : count + len(still)] = still
        with np.errstate(all="ignore"):
            for rule, rows, operands in self._steps:
                found = rule.bounds(*(values[each] for each in operands))
                low[rows], high[rows] = found.low, found.high
        return values


def level_of(graph: Graph, switch: Node) -> Node:
    """Return the node g such that `switch` changes branch where g crosses 0, or a whole number."""
    kind, operands = graph.kinds[switch], graph.operands[switch]
    if kind == "dated" or len(operands) == 1:
        return operands[-1]
    if kind == "mod":
        return graph.apply("/", *operands)
    return operands[0] if operands[1] == ZERO else graph.apply("-", *operands)


def jumping_within(
    graph: Graph, roots: Sequence[Node], box: Mapping[Node, tuple[float, float]]
) -> set[Node]:
    """Return the variables that may take `roots` across a jump, within the ranges of `box`.

    `box` holds every variable that the roots read. One that stays has a range of no width.

    >>> graph = Graph()
    >>> load = graph.variable()
    >>> is_high = graph.apply(">", load, graph.constant(100))
    >>> [jumping_within(graph, [is_high], {load: ends}) == {load} for ends in [(50, 99), (50, 150)]]
    [False, True]
    """
    ranging = [node for node, (low, high) in box.items() if low < high]
    jumps = [node for node in graph.dependents(roots, ranging) if graph.kinds[node] in JUMPS]
    if not jumps:
        return set()
    fixed = [node for node, (low, high) in box.items() if not low < high]
    levels = [level_of(graph, jump) for jump in jumps]
    ranges = Interval(*np.array([box[node] for node in ranging], float).T[:, :, None])
    values = np.array([box[node][0] for node in fixed], float)
    bounds = Enclosure(graph, ranging, fixed, levels).over(ranges, values)
    passes = bounds.switches(np.array([[graph.kinds[jump] in AT_WHOLE_NUMBERS] for jump in jumps]))
    passed = [level for level, flag in zip(levels, passes[:, 0], strict=True) if flag]
    return set(ranging).intersection(graph.ancestry(passed))
