"""Markov renewal equations whose curves are nodes, as operations of the graph."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.marching import Marched, Recent
from hiersens.calculus.volterra.breaks import Breaks
from hiersens.calculus.volterra.collocation import Solution, TooLong
from hiersens.calculus.volterra.panels import TOGETHER
from hiersens.calculus.volterra.tables import Curves, Measure, Stay, Table, TooRough, moments
from hiersens.errors import LimitError, Location, SolveError, warn
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Operation, Pullback, TimeCurve

_FINE = 64  # The longest mean stay, over the time from which on the accuracy is relative.
_WARNED = 1e-8


class Renewals(NamedTuple):
    """A process that forgets its past at each regeneration, in one of the states of `stays`.

    Their curves are functions of `variable`. It may begin with a regeneration in any of `starts`.
    """

    graph: Graph
    variable: Node
    stays: Sequence[Stay]
    starts: Sequence[int]
    title: str
    location: Location | None

    def means(self, columns: Sequence[Mapping[int, Node]]) -> "Equations":
        """Return the means at a time of what each stay shows, as a curve, while it lasts."""
        return Equations(self, self.stays, columns)

    def totals(self, columns: Sequence[Mapping[int, Measure]]) -> "Equations":
        """Return the means of what the stays have earned until a time.

        Each column gets a state whose curve is 1. To earn is to step there, besides going on.
        """
        count, stays = len(self.stays), list[Stay]()
        for state, (lasting, steps) in enumerate(self.stays):
            gains = {count + c: own[state] for c, own in enumerate(columns) if state in own}
            stays.append(Stay(lasting, {**steps, **gains}))
        counters = [{count + place: ONE} for place in range(len(columns))]
        return Equations(self, [*stays, *[Stay(ONE, {})] * len(columns)], counters)


class _Tabulated(NamedTuple):
    tables: list[Table]
    breaks: Breaks
    fine: float


class Equations(Marched):
    """Keys: the place of a start, and a column."""

    method = (
        "Renewal equations in time: collocation on panels that follow their dates, with control "
        "of the error."
    )
    states = 2

    def __init__(
        self, process: Renewals, stays: Sequence[Stay], columns: Sequence[Mapping[int, Node]]
    ) -> None:
        self.process, self.columns = process, len(columns)
        self._curves = [
            Curves(process.graph, process.variable, stay, [c.get(state, ZERO) for c in columns])
            for state, stay in enumerate(stays)
        ]
        self._inputs = list(dict.fromkeys(n for curves in self._curves for n in curves.inputs))
        self._tabulated, self._solutions = Recent[_Tabulated](), Recent[Solution]()
        self._passed, self._whole = _Passed(self), _Whole(self)

    def at(self, time: Node, start: int) -> list[Node]:
        """Return each column at a finite time. An integral over them finds their breaks."""
        graph, place = self.process.graph, self.process.starts.index(start)
        solve, breaks = (graph.solve(each, [*self._inputs, time]) for each in (self, self._passed))
        dates = graph.apply("floor", graph.output(breaks, start))
        one = graph.output(graph.solve(self._whole, self._inputs), None)
        values = (graph.output(solve, (place, column)) for column in range(self.columns))
        return [graph.apply("dated", graph.apply("*", one, value), dates) for value in values]

    def require_whole(self, fixed: Array) -> None:
        """Refuse a stay that can end in a way that its steps do not show, as by a jump."""
        count = len(self.process.stays)
        for table in self.tabulated(fixed).tables[:count]:
            left = sum(moments(k)[0][k.targets < count].sum() for k in table.kernels)
            if not abs(left + table.left_over - 1) <= 1e-9:
                raise self._too_rough()

    def _tables(self, fixed: Array, fine: float) -> list[Table]:
        try:
            return [Table(curves, fixed, self._rows(curves), fine) for curves in self._curves]
        except TooRough:
            raise self._too_rough() from None

    def _too_rough(self) -> SolveError:
        return SolveError(
            f"a distribution of '{self.process.title}' jumps, or is too rough to follow in time; "
            "use deterministic(time=) or a smooth formula, or estimate it with simulate",
            self.process.location,
        )

    def tabulated(self, fixed: Array) -> _Tabulated:
        def made() -> _Tabulated:
            count = len(self.process.stays)
            stays = [curves.survey(fixed[self._rows(curves)])[1] for curves in self._curves[:count]]
            fine = max(stays) / _FINE or 1.0
            tables = self._tables(fixed, fine)
            return _Tabulated(tables, Breaks(tables, fixed), fine)

        return self._tabulated.get(fixed.tobytes(), made)

    def _rows(self, curves: Curves) -> Indices:
        return np.array([self._inputs.index(node) for node in curves.inputs], int)

    def solution(self, fixed: Array, earliest: float) -> Solution:
        """Return one that is right beside itself from the time `earliest` on."""
        tables, breaks, fine = self.tabulated(fixed)
        finer = (
            math.ceil(math.log(fine / max(earliest, 1e-30 * fine), 16)) if earliest < fine else 0
        )

        def made() -> Solution:
            own = self._tables(fixed, fine / 16**finer) if finer else tables
            return Solution(own, breaks, self.process.starts, fine / 16**finer)

        return self._solutions.get((fixed.tobytes(), finer), made)

    def at_points(self, fixed: Array, keys: Sequence[Hashable], times: Array) -> TimeCurve:
        solution = self.solution(fixed, times[times > 0].min(initial=np.inf))
        return _Curve(self, fixed, keys, solution)

    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> TimeCurve:
        return _Curve(self, fixed, keys, None)


class _Curve:
    """Without a solution it is for an integral, whose first times tell how fine it must be."""

    def __init__(
        self, equations: Equations, fixed: Array, keys: Sequence[Any], solution: Solution | None
    ) -> None:
        self._equations, self._fixed, self._solution = equations, fixed, solution
        self._rows, self._is_pointwise = tuple(np.array(keys).T), solution is not None
        self._slack = TOGETHER * self._is_pointwise  # An integral looks at both sides of a jump.

    def _reaching(self, times: Array) -> Solution:
        process = self._equations.process
        if self._solution is None:
            self._solution = self._equations.solution(self._fixed, times.max() / 4 or np.inf)
        try:
            panels = self._solution.panels(times, self._slack)[0][times > 0]
        except TooLong:
            raise LimitError(
                f"'{process.title}' has too many renewals to follow until that time; ask at an "
                "earlier time or for the long run, or estimate it with simulate",
                process.location,
            ) from None
        own = np.array(self._solution.errors)[panels].max(initial=0) * self._is_pointwise
        if (error := max(own, self._solution.lost)) > _WARNED:
            warn(
                f"the curve of '{process.title}' is right only to about "
                f"1e{math.ceil(math.log10(error))}, since a density is infinite just after one of "
                "its dates; ask for a total such as expected_failures, at a time away from them",
                process.location,
            )
        return self._solution

    def values(self, times: Array) -> Array:
        return np.asarray(self._reaching(times).values(times, self._slack)[self._rows])

    def adjoints(self, times: Array, bar: Array) -> tuple[Array, ...]:
        seeds = np.zeros((len(self._equations.process.starts), self._equations.columns, len(times)))
        seeds[self._rows] = bar
        return self._reaching(times).adjoints(times, self._slack, seeds)


class _Whole(Operation):
    """It is 1, once the stays have passed their check.

    It stands apart, since second derivatives move the equations' inputs along a straight line,
    which leaves the chances that sum to 1.
    """

    method = Equations.method

    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        for case in {column.tobytes() for column in inputs.real.T}:
            self._equations.require_whole(np.frombuffer(case))
        return np.ones((1, inputs.shape[1])), lambda _: np.zeros_like(inputs)


class _Passed(Marched):
    """A function of the time that is whole just at the breaks of a curve. Keys: states."""

    method = Equations.method

    def __init__(self, equations: Equations) -> None:
        self._equations = equations

    def curve(self, fixed: Array, keys: Sequence[Any]) -> TimeCurve:
        return _PassedCurve(self._equations.tabulated(fixed).breaks, keys)


class _PassedCurve(NamedTuple):
    breaks: Breaks
    states: Sequence[int]

    def values(self, times: Array) -> Array:
        self.breaks.pass_by(1.5 * times.max())
        return np.array([self.breaks.passed(state, times)[0] for state in self.states])

    def adjoints(self, times: Array, bar: Array) -> tuple[Array, ...]:
        slopes = bar * [self.breaks.passed(state, times)[1] for state in self.states]
        moved = zip(self.states, slopes, strict=True)
        return -np.sum([self.breaks.velocities(i, times) @ s for i, s in moved], 0), slopes.sum(0)
