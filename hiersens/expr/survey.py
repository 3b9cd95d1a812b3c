"""Finds where a curve may jump, bend or be steep, from its formula and not from samples.

A numerical integral could miss such a place between its points. The questions are asked of *cells*,
the intervals between points of the curve's variable, and answered by interval arithmetic. Nothing
can be told of a function of the result of a solve.
"""

import enum
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import ONE, ZERO, Graph, Node
from hiersens.expr.intervals import (
    AT_WHOLE_NUMBERS,
    BENDS,
    JUMPS,
    Enclosure,
    Interval,
    has_bounds,
    level_of,
)
from hiersens.expr.plan import Plan
from hiersens.expr.primitives import IDENTITIES, PRIMITIVES

NARROWEST = 1e-13  # Of a cell, relative to its place.
_BLOCK = 300_000  # Intervals that are held at once.
# In a cell that is not steep, an exponent that turns and a phase range over at most this, and a
# divisor that turns stays within this factor.
_TURNING, _PHASE, _FACTOR = 60, 8, 50
_SATURATED = 750  # Beyond this an exponential is 0 or infinite.
_GENTLE_POWER = 4


class Form(enum.IntEnum):
    """What a node is as a function of the variable, between the switches beneath it."""

    CONSTANT = 0
    AFFINE = 1
    CURVED = 2
    SOLVED = 3


def forms(graph: Graph, variable: Node, roots: Sequence[Node]) -> dict[Node, Form]:
    """Return the form of each node under `roots` that depends on `variable`, in their order."""
    found = {variable: Form.AFFINE}
    for node in graph.dependents(roots, [variable]):
        kind, x = graph.kinds[node], [found.get(n, Form.CONSTANT) for n in graph.operands[node]]
        if kind in IDENTITIES:
            found[node] = x[0]
        elif not has_bounds(kind) or Form.SOLVED in x:
            found[node] = Form.SOLVED
        elif not any(x) or not any(PRIMITIVES[str(kind)].rules):
            found[node] = Form.CONSTANT
        elif (
            kind in ("+", "-", "neg", "if", *BENDS)
            or (kind in ("*", "weigh") and not all(x))
            or (kind in ("/", "mod") and not x[1])
        ):
            found[node] = max(x)
        else:
            found[node] = Form.CURVED
    return found


class Switch(NamedTuple):
    """A curve changes branch where `level` changes sign, or else passes a whole number."""

    level: Node
    at_whole_numbers: bool
    jumps: bool
    form: Form  # Of the level.


def switches_of(graph: Graph, variable: Node, roots: Sequence[Node]) -> list[Switch]:
    found, of = dict[tuple[Node, bool], bool](), forms(graph, variable, roots)
    for node, form in of.items():
        # A bend of a solve's result only keeps its rounding in range.
        if (kind := graph.kinds[node]) in JUMPS or (kind in BENDS and form is not Form.SOLVED):
            key = (level_of(graph, node), kind in AT_WHOLE_NUMBERS)
            found[key] = found.get(key, False) or kind in JUMPS
    of = forms(graph, variable, [level for level, _ in found])
    return [Switch(*key, jumps, of.get(key[0], Form.CONSTANT)) for key, jumps in found.items()]


class _CellBounds:
    """Flags the cells in which `test(bounds, monotone)` holds for some of `nodes`."""

    def __init__(
        self, graph: Graph, variable: Node, inputs: Sequence[Node], nodes: Sequence[Node]
    ) -> None:
        self._enclosure = Enclosure(graph, [variable], inputs, nodes)
        self._plan, of = Plan(graph, [variable, *inputs], nodes), forms(graph, variable, nodes)
        self._is_affine = np.array([[of.get(node, 0) <= Form.AFFINE] for node in nodes])

    def flagged(
        self, test: Callable[[Interval, Array], Array], left: Array, right: Array, fixed: Array
    ) -> Array:
        flags, width = np.zeros(len(left), bool), max(1, _BLOCK // self._enclosure.size)
        for start in range(0, len(left), width):
            cells = np.arange(start, min(start + width, len(left)))
            boxes = Interval(left[None, cells], right[None, cells])
            with np.errstate(all="ignore"):
                rough = test(self._enclosure.over(boxes, fixed), self._is_affine)
                flags[cells] = (rough & self._is_affine).any(axis=0)
                if len(cells := cells[rough.any(axis=0) & ~flags[cells]]):
                    flags[cells] = test(*self._tight(left[cells], right[cells], fixed)).any(axis=0)
        return flags

    def _tight(self, left: Array, right: Array, fixed: Array) -> tuple[Interval, Array]:
        """Narrow the bounds by the mean value theorem, from both ends."""
        bounds, slopes = self._enclosure.with_slopes(Interval(left[None], right[None]), fixed)
        inputs = np.vstack((np.r_[left, right], np.repeat(fixed[:, None], 2 * len(left), 1)))
        a, b = np.split(self._plan.evaluate(inputs, checked=False, sliding=1).outputs, 2, axis=1)
        fall, rise = np.minimum(slopes.low, 0), np.maximum(slopes.high, 0)
        room = np.minimum(-fall, rise) * (right - left)
        low = np.fmax(bounds.low, np.minimum(a, b) - room)
        return Interval(low, np.fmin(bounds.high, np.maximum(a, b) + room)), slopes.keeps_sign


class Crossings:
    """Finds the cells in which `switches` may change branch.

    Their levels must have bounds. `inputs` are all the other nodes that the levels read.
    """

    def __init__(
        self, graph: Graph, variable: Node, inputs: Sequence[Node], switches: Sequence[Switch]
    ) -> None:
        self._ranges = _CellBounds(graph, variable, inputs, [each.level for each in switches])
        self._whole = np.array([[each.at_whole_numbers] for each in switches])

    def possible(self, left: Array, right: Array, fixed: Array) -> Array:
        """Flag every cell in which a level is crossed, and a few that only come near it."""
        return self._ranges.flagged(lambda x, _: x.switches(self._whole), left, right, fixed)


def _watched(graph: Graph, node: Node) -> Iterator[tuple[str, Node]]:
    """Yield what sets the scale on which a primitive changes, and how it does so."""
    apply, kind, x = graph.apply, graph.kinds[node], graph.operands[node]
    if kind in ("exp", "expm1", "sinh", "cosh", "tanh"):
        yield "exponent", x[0]
    elif kind == "normal_cdf":
        yield "exponent", apply("*", x[0], apply("abs", x[0]))
    elif kind in ("gamma_cdf", "gamma_survival"):
        # This is about the logarithm of the smaller tail, with the sign of x - k.
        gap = apply("-", x[1], x[0])
        yield "exponent", apply("/", apply("*", gap, apply("abs", gap)), apply("+", *x))
    elif kind in ("sin", "cos", "tan"):
        yield "phase", x[0]
    elif kind in ("/", "share"):
        yield "divisor", x[1] if kind == "/" else apply("+", *x)
    elif kind == "atan":
        yield "divisor", apply("+", ONE, apply("abs", x[0]))
    elif kind == "^" and not 0 <= graph.constants.get(x[1], -1) <= _GENTLE_POWER:
        size = apply("abs", x[0])
        yield "exponent", apply("*", x[1], apply("log", apply("max", size, graph.constant(1e-3))))
        yield "divisor", apply("^", size, apply("min", x[1], ZERO))


class Steepness:
    """Finds the cells in which a bump or a step of `roots` could lie between quadrature points.

    A formula can only be as steep as one of its primitives. Each of these has a scale of its own
    in its operand, and a cell is steep if an operand ranges over too many of them.
    """

    def __init__(
        self, graph: Graph, variable: Node, inputs: Sequence[Node], roots: Sequence[Node]
    ) -> None:
        curved = [
            node for node, form in forms(graph, variable, roots).items() if form == Form.CURVED
        ]
        found = dict.fromkeys(each for node in curved for each in _watched(graph, node))
        of = forms(graph, variable, [node for _, node in found])
        watched = [(role, node) for role, node in found if of.get(node)]
        nodes = [node for _, node in watched]
        self._ranges = _CellBounds(graph, variable, inputs, nodes) if nodes else None
        self._is_phase, self._is_divisor = (
            np.array([[role == own] for role, _ in watched]) for own in ("phase", "divisor")
        )

    def flagged(self, left: Array, right: Array, fixed: Array, growth: float) -> Array:
        """Flag the steep cells. In a cell, 1 + |exponent| may vary by the factor `growth`."""

        def test(x: Interval, monotone: Array) -> Array:
            size, width = abs(x), x.high - x.low
            spread = np.where(
                x.keeps_sign, (1 + size.high) / (1 + size.low), (1 - x.low) * (1 + x.high)
            )
            found = (size.low < _SATURATED) & ((spread > growth) | (~monotone & (width > _TURNING)))
            found = np.where(self._is_divisor, ~monotone & (size.high > _FACTOR * size.low), found)
            return np.where(self._is_phase, width > _PHASE, found)

        if self._ranges is None:
            return np.zeros(len(left), bool)
        wide = right - left > NARROWEST * right
        return np.asarray(self._ranges.flagged(test, left, right, fixed) & wide)


def halfway(left: Array, right: Array) -> Array:
    """Return the midpoint of each cell, or the geometric mean if its ends differ over fourfold."""
    is_long = (left > 0) & (right > 4 * left)
    return np.where(is_long, np.sqrt(left) * np.sqrt(right), (left + right) / 2)


def refined(points: Array, flagged: Callable[[Array, Array], Array], most: int) -> Array | None:
    """Halve the cells between `points` until none is flagged, or return None after `most` cuts."""
    found, left, right = [points], points[:-1], points[1:]
    while len(left):
        flags = flagged(left, right) & (right > 1e-200)
        left, right = left[flags], right[flags]
        found.append(middle := halfway(left, right))
        if (most := most - len(middle)) < 0:
            return None
        left, right = np.r_[left, middle], np.r_[middle, right]
    return np.sort(np.concatenate(found))
