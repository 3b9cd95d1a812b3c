"""The base of the solvers that step forward through time, and can then be read at any time.

`Marched` is the graph operation that they subclass: it solves once for each set of inputs, and
reads that curve at all the times asked. `Recent` caches their last solutions. `Powers` and
`first_share` shorten the first step where a curve starts as a power of the time. `carried` gives
the velocities of mesh points as a parameter moves the breakpoints around them.
"""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from hiersens.arrays import Array
from hiersens.expr.graph import Graph, Node, OverTime, Pullback, TimeCurve
from hiersens.expr.plan import Plan

T = TypeVar("T")
_KEPT = 4
_EXPONENTS = {"^": 1, "gamma_cdf": 0, "gamma_survival": 0}  # The place of each among the operands.
_UNSEEN = 1e-6  # The share of a curve that may lie in a first step whose derivative is rough.


class Recent(Generic[T]):
    """A cache of the few results that each thread has used most recently."""

    def __init__(self) -> None:
        self._local = threading.local()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        kept: dict[Hashable, T] = vars(self._local).setdefault("kept", {})
        kept[key] = found = kept.pop(key) if key in kept else make()
        if len(kept) > _KEPT:
            del kept[next(iter(kept))]
        return found

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()


class Marched(OverTime):
    """An operation that solves for a curve in time. Cases with equal inputs share one curve.

    Its inputs are what the curves depend on, and last the time.
    """

    takes_steps = False

    def at_points(self, fixed: Array, keys: Sequence[Hashable], times: Array) -> TimeCurve:
        """Return a curve that is accurate at each of `times`, and not only in its integral."""
        return self.curve(fixed, keys)

    def _cases(
        self, inputs: Array, keys: Sequence[Hashable], wanted: Array
    ) -> Iterator[tuple[Array, TimeCurve]]:
        cases: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(wanted).tolist():
            cases.setdefault(inputs[:-1, column].tobytes(), []).append(column)
        for case, columns in cases.items():
            yield np.array(columns), self.at_points(np.frombuffer(case), keys, inputs[-1, columns])

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        values, times = np.empty((len(keys), inputs.shape[1])), inputs[-1]
        for columns, curve in self._cases(inputs, keys, np.ones(len(times), bool)):
            values[:, columns] = curve.values(times[columns])

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for columns, curve in self._cases(inputs, keys, np.asarray(adjoint.any(axis=0))):
                for own in columns[:, None]:
                    flow[:, own[0]] = np.concatenate(curve.adjoints(times[own], adjoint[:, own]))
            return flow

        return values, pullback


class Powers:
    """Finds the exponents k of powers u^k in `roots` that depend on a parameter.

    For a whole k, u^k is smooth, but its derivative for k, u^k·log u, is not. Error control sees
    only the values, so the steps after u = 0 must be told to start small.
    """

    def __init__(
        self, graph: Graph, variable: Node, roots: Sequence[Node], inputs: Sequence[Node]
    ) -> None:
        moving = {variable, *graph.dependents(roots, [variable])}
        exponents = {
            graph.operands[node][_EXPONENTS[kind]]
            for node in moving
            if isinstance(kind := graph.kinds[node], str) and kind in _EXPONENTS
        }
        free = sorted(node for node in exponents - moving if node not in graph.constants)
        self._plan = Plan(graph, [variable, *inputs], free) if free else None

    def least_whole(self, fixed: Array) -> float:
        """Return the least exponent that is nearly a whole number, or infinity if none is."""
        if self._plan is None:
            return np.inf
        found = self._plan.outputs_along(np.zeros(1), fixed)[:, 0]
        whole = np.round(found)
        return float(whole[(abs(found - whole) < 0.02) & (whole >= 0)].min(initial=np.inf))


def first_share(power: float) -> float:
    """Return the width of the first step, as a share of the time in which u^power grows to 1."""
    return float(_UNSEEN ** (1 / max(power, 1))) if power < np.inf else np.inf


def carried(points: Array, breakpoints: Array, velocities: Array) -> Array:
    """Return the velocities of points that keep their relative places between moving breakpoints.

    The velocities have one row per input. Such a mesh keeps each kink of a curve at a panel's end.
    """
    rows = [np.interp(points, breakpoints, row) for row in velocities]
    return np.array(rows).reshape(len(velocities), len(points))
