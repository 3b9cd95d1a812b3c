"""Tabulate a function of time, so that the machine can interpolate it linearly.

Gaps are bisected until the function is straight in each, to a relative error of 1e-6. Sampling
alone can miss a narrow window or bump. So where the function's formula is known, interval
arithmetic first finds the gaps in which it may switch or change steeply.
"""

import functools
from collections.abc import Callable

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import ZERO, Graph, Node
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.survey import Crossings, Steepness, refined, switches_of
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.measures import LAWS
from hiersens.simulation.numbers import GivenInput, InputScope, NumberEvaluator

_TOLERANCE = 1e-6  # Relative, and so far below the error of any feasible number of runs.
_MOST_POINTS = 2_000_000
_PROBES = np.array([[0.5], [0.2763932]])  # Two, so that no symmetry hides a bend.
_NARROWEST = 1e-11  # The least width of a gap that holds a switch, relative to its time.
_GROWTH = 4  # The most that an exponent may grow within a gap.
_NO_INPUTS = np.empty(0)


class TabulatedFormula:
    """An expression of the mission time, analysed only for where its table needs points."""

    def __init__(self, numbers: NumberEvaluator, part: Expression, scope: InputScope) -> None:
        self._numbers, self._graph = numbers, (graph := Graph())
        self._time, self._nodes = (
            graph.variable(),
            dict[tuple[Expression, InputScope], Node | None](),
        )
        self._shapes: list[Node] = []  # Expressions with the switches of the Open-PSA functions.
        run(self._node(part, scope))
        roots = [node for node in (*self._nodes.values(), *self._shapes) if node is not None]
        switches = switches_of(graph, self._time, roots)
        self._crossings = Crossings(graph, self._time, [], switches) if switches else None
        self._steepness = Steepness(graph, self._time, [], roots)

    @recursive
    async def _node(self, part: Expression, scope: InputScope) -> Node | None:
        """Return the node of `part`, or None if it depends on an Open-PSA function of the time."""
        part, scope = self._numbers.resolved(part, scope)
        if (part, scope) not in self._nodes:
            self._nodes[part, scope] = await self._new_node(part, scope)
        return self._nodes[part, scope]

    async def _new_node(self, part: Expression, scope: InputScope) -> Node | None:
        graph, value = self._graph, self._numbers.value(part, scope)
        if not value.follows_clock:
            return graph.constant(float(value.number))
        if isinstance(given := scope.given(part), GivenInput):
            return await self._node(given.part, given.scope)
        if not isinstance(part, Call):
            return self._time if self._numbers.is_clock(part, scope) else None
        if part.function == "if":
            condition = await self._node(part.arguments[0], scope)
            if condition is not None and condition in graph.constants:
                return await self._node(part.arguments[1 + (condition == ZERO)], scope)
        if part.function not in FUNCTIONS and part.function not in LAWS:
            return None
        found = await gather(self._node(argument, scope) for argument in part.arguments)
        if len(x := [node for node in found if node is not None]) < len(found):
            return None
        if part.function in FUNCTIONS:
            apply = functools.partial(graph.apply, part.function)
            return functools.reduce(apply, x) if FUNCTIONS[part.function][1] > 3 else apply(*x)
        if part.function == "periodic_test":
            self._shapes.append(graph.apply("mod", graph.apply("-", x[-1], x[-2]), x[-3]))
        elif part.function == "weibull_law":
            age = graph.apply("max", graph.apply("-", x[3], x[2]), ZERO)
            self._shapes.append(graph.apply("^", graph.apply("/", age, x[0]), x[1]))
        return None

    def may_hide(self, left: Array, right: Array) -> Array:
        """Flag the gaps in which the formula may switch, or have a bump."""
        flags = self._steepness.flagged(left, right, _NO_INPUTS, _GROWTH)
        if self._crossings:
            flags |= self._crossings.possible(left, right, _NO_INPUTS)
        return flags & (right - left > _NARROWEST * right)


def _too_often(title: str, location: Location | None) -> LimitError:
    return LimitError(
        f"the curve of '{title}' bends or jumps too often to be simulated; ask for a "
        "shorter time, or model it as a chain with 'scheduled' moves",
        location,
    )


def tabulated(
    curve: Callable[[Array], Array],
    points: Array,
    title: str,
    location: Location | None,
    formula: TabulatedFormula | None = None,
) -> tuple[Array, Array]:
    """Bisect the gaps between `points` until the curve is straight in each, or jumps there.

    Samples can miss a window, so the points are first refined by the curve's `formula`.
    """
    if formula is not None:
        if (enough := refined(points, formula.may_hide, _MOST_POINTS)) is None:
            raise _too_often(title, location)
        points = enough
    values = curve(points)
    found, size = [(points, values)], len(points)
    left, right, low, high = points[:-1], points[1:], values[:-1], values[1:]
    while len(left):
        inner = left + _PROBES * (right - left)
        actual = curve(inner.ravel()).reshape(inner.shape)
        bent = abs(low + _PROBES * (high - low) - actual) > _TOLERANCE * actual + 1e-12
        split = bent.any(axis=0) & (left < inner[0]) & (inner[0] < right)
        middle, value = inner[0, split], actual[0, split]
        found.append((middle, value))
        if (size := size + len(middle)) > _MOST_POINTS:
            raise _too_often(title, location)
        left, right = np.r_[left[split], middle], np.r_[middle, right[split]]
        low, high = np.r_[low[split], value], np.r_[value, high[split]]
    points, values = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(points)
    return points[order], values[order]
