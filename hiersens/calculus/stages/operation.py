"""The distribution of a lifetime that is built in stages from other lifetimes.

A stage is an integral ∫ K(τ, t) dF(τ) over the time τ at which one lifetime ends, as when a spare
takes over. Each given curve, and each stage but the last, is tabulated once. So the cost grows in
proportion to the number of stages, where nested integrals would make it exponential.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.marching import Recent
from hiersens.calculus.piecewise.curves import GraphCurves
from hiersens.calculus.piecewise.table import GRID, Breaks, ProbabilityTable
from hiersens.calculus.stages.breaks import MOST_BREAKPOINTS, Lag, with_true_jumps
from hiersens.calculus.stages.stage import Stage, TableReading
from hiersens.errors import SolveError, warn
from hiersens.expr.graph import ZERO, Graph, Node, OverTime, Pair, Pullback
from hiersens.expr.plan import Plan

_SEARCHED = np.exp(np.arange(-230, 230, 0.5))
_EARLY = 1 - 1e-13  # A time that is only rounded to below a breakpoint counts as that breakpoint.
_COUNT = 2  # The key beside 0 and 1, which are those of the probability and its complement.
# The least probability that keeps its relative accuracy, and the same where a formula subtracts.
_FLOOR, _FLOOR_OF_A_DIFFERENCE = 1e-100, 1e-16


class GivenProbabilities(NamedTuple):
    """Probabilities as functions of the variable `time`. A life has F and then 1 - F."""

    time: Node
    rows: Sequence[Node]


class CurveUse(NamedTuple):
    """The `variables` of a kernel stand for the rows of a curve, at the age idle·τ + (t - τ), or if
    it is not `running` at idle·τ. With `just_before`, a jump at that very age has not happened."""

    curve: int
    variables: Sequence[Node]
    idle: Node
    running: bool
    just_before: bool = False


class StageIntegral(NamedTuple):
    """∫ kernel dF(τ) up to t, where F is the curve `life`. See `Stage` for `survives`."""

    life: int
    uses: Sequence[CurveUse]
    kernel: Pair
    survives: bool = True


class _GivenCurve:
    """A given curve at fixed inputs. `places` has the positions of its inputs among all inputs."""

    def __init__(self, curves: GraphCurves, places: Sequence[int], inputs: Array) -> None:
        self._curves, self._places, self._fixed = curves, list(places), inputs[list(places)]
        self._width = len(inputs)
        at, own_velocity, own_parting, _ = curves.breakpoints(
            _SEARCHED, self._fixed, MOST_BREAKPOINTS
        )
        velocity, parting = np.zeros((len(at), len(inputs))), np.zeros((len(at), len(inputs)), bool)
        velocity[:, self._places], parting[:, self._places] = own_velocity, own_parting
        self.breaks = with_true_jumps(Breaks(at, velocity, at >= 0), parting, self.values)
        self._at_start = curves.switches.moving_at_start(self._fixed)

    def values(self, times: Array) -> Array:
        return self._curves.values(times, self._fixed)

    def gradient(self, times: Array, adjoint: Array) -> Array:
        flow, own = np.zeros(self._width), self._curves.adjoints(times, self._fixed, adjoint)[0]
        flow[self._places] = np.where(self._at_start, np.nan, own)
        return flow

    def end(self) -> float:
        """Return a time by which the curve has reached its limit."""
        limit = self.values(np.array([np.inf]))
        for logs in np.array_split(GRID, len(GRID) // 2):
            times = np.exp(logs)
            settled = (abs(self.values(times) - limit) <= 1e-13 * limit + _FLOOR).all(axis=0)
            if settled.any():
                return float(times[settled.argmax()])
        raise SolveError("a life under a dynamic gate has not ended by 1e290; ask at a time")


class _SolvedStages:
    """The tables at given inputs."""

    def __init__(self, tables: Sequence[ProbabilityTable], last: Stage) -> None:
        self._tables, self._last, self._breaks = tables, last, last.breaks
        self._end: float | None = None

    def _finite(self, times: Array) -> Array:
        """Move each time clear of the breakpoints, and infinity to when all lives have ended."""
        if self._end is None and np.isinf(times).any():
            sources = (table.source for table in self._tables)
            self._end = sum(each.end() for each in sources if isinstance(each, _GivenCurve))
        piece = np.searchsorted(self._breaks.at * _EARLY, times, side="right") - 1
        times = np.where(
            np.isinf(times),
            self._end or 0,
            times.clip(self._breaks.at[piece], self._breaks.inside()[1][piece]),
        )
        for table in self._tables:  # From the first on, which keeps the calls shallow.
            table.extend(times.max())
        return times

    def _count(self, times: Array) -> tuple[Array, Array, Array]:
        """Return a rising function that is k at breakpoint k, its slope, and the nearest k."""
        at = self._breaks.at
        break_index = np.searchsorted((at[1:] + at[:-1]) / 2, times)
        room = np.minimum(np.diff(at, prepend=-np.inf), np.diff(at, append=np.inf))[break_index]
        with np.errstate(invalid="ignore"):
            offset = np.where(break_index > 0, (times - at[break_index] * _EARLY) / room, 0.25)
        return (
            break_index + offset.clip(-0.45, 0.45),
            (abs(offset) < 0.45) / room * (break_index > 0),
            break_index,
        )

    def values(self, times: Array, keys: Sequence[Hashable], warns: bool = False) -> Array:
        rows: dict[Hashable, Array] = {_COUNT: self._count(times)[0]}
        if set(keys) != {_COUNT}:
            pair = self._last.values(self._finite(times))
            pair[
                pair < np.where(np.isinf(times), 100 * self._tables[0].floor, 0) + 1e6 * _FLOOR
            ] = 0
            rounding_error = self._last.rounding_error + 10 * self._tables[0].floor * (pair > 0)
            if warns and (rounding_error > 1e-9 * pair + 1e6 * _FLOOR).any():
                warn(
                    "rounding in the lifetimes under a dynamic gate leaves its probability right "
                    f"only to about {rounding_error.max():.0e}; where a formula subtracts, "
                    "use a built-in lifetime"
                )
            rows.update(enumerate(pair))
        return np.array([rows[key] for key in keys])

    def adjoints(
        self, times: Array, keys: Sequence[Hashable], adjoint: Array
    ) -> tuple[Array, Array]:
        adjoints, (_, slope, break_index) = np.zeros((3, len(times))), self._count(times)
        adjoints[np.array(keys)] = adjoint
        times_adjoint = adjoints[_COUNT] * slope
        gradient = -self._breaks.moved(
            np.bincount(break_index, times_adjoint, len(self._breaks.at))
        )
        if adjoints[:_COUNT].any():
            own, moving = self._last.adjoints(self._finite(times), adjoints[:_COUNT])
            gradient = gradient + own + sum(table.flush() for table in reversed(self._tables))
            times_adjoint += np.where(np.isinf(times), 0, moving)
        return gradient, times_adjoint


class _StagedCurve(NamedTuple):
    solved: _SolvedStages
    keys: Sequence[Hashable]

    def values(self, times: Array) -> Array:
        return self.solved.values(times, self.keys)

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        return self.solved.adjoints(times, self.keys, adjoint)


class StagedLife(OverTime):
    """A lifetime that is built in stages, as an operation of the graph.

    `curves` lists each curve after those that it reads, which it names by index. The last is the
    result.
    """

    method = (
        "Dynamic gates over general lifetimes, and shared causes: an integral over each time of "
        "failure in turn, tabulated by Chebyshev polynomials."
    )
    takes_steps = False

    def __init__(self, graph: Graph, curves: Sequence[GivenProbabilities | StageIntegral]) -> None:
        self._curves, self._kept = (
            list[GraphCurves | tuple[StageIntegral, Plan]](),
            Recent[_SolvedStages](),
        )
        inputs, self.floor = list[Node](), _FLOOR
        for curve in curves:
            if isinstance(curve, GivenProbabilities):
                self._curves.append(given := GraphCurves(graph, *curve))
                inputs += given.inputs
                self.floor = max(self.floor, _floor_of(graph, curve))
            else:
                variables = [variable for use in curve.uses for variable in use.variables]
                self._curves.append((curve, Plan(graph, variables, curve.kernel)))
                inputs += (use.idle for use in curve.uses)
        self._place = {node: place for place, node in enumerate(dict.fromkeys(inputs))}

    def at(self, graph: Graph, time: Node) -> Pair:
        """Return F and its complement at `time`. They sum to 1 if the last step `survives`.

        An integral over `time` finds the breakpoints where a count of them passes a whole number.
        """
        solve = graph.solve(self, [*self._place, time])
        breakpoints = graph.apply("*", ZERO, graph.apply("floor", graph.output(solve, _COUNT)))
        return Pair(*(graph.apply("+", graph.output(solve, side), breakpoints) for side in (0, 1)))

    def _source(
        self,
        curve: GraphCurves | tuple[StageIntegral, Plan],
        tables: Sequence[ProbabilityTable],
        inputs: Array,
    ) -> _GivenCurve | Stage:
        if isinstance(curve, GraphCurves):
            return _GivenCurve(curve, [self._place[n] for n in curve.inputs], inputs)
        (step, kernel), readings = curve, []
        for use in step.uses:
            place = self._place[use.idle]
            lag = Lag(inputs[place], float(use.running), 1.0 * (np.arange(len(inputs)) == place))
            readings.append(TableReading(tables[use.curve], lag, use.just_before))
        return Stage(tables[step.life], readings, kernel, step.survives)

    def _solved(self, inputs: Array) -> _SolvedStages:
        def made() -> _SolvedStages:
            tables = list[ProbabilityTable]()
            for curve in self._curves[:-1]:
                tables.append(ProbabilityTable(self._source(curve, tables, inputs), self.floor))
            last = self._source(self._curves[-1], tables, inputs)
            assert isinstance(last, Stage)
            return _SolvedStages(tables, last)

        return self._kept.get(inputs.tobytes(), made)

    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> _StagedCurve:
        return _StagedCurve(self._solved(fixed), keys)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        cases, case_of = np.unique(inputs[:-1].T, axis=0, return_inverse=True)
        values, case_of = np.empty((len(keys), inputs.shape[1])), case_of.ravel()
        for case, fixed in enumerate(cases):
            times = inputs[-1, own := case_of == case]
            values[:, own] = self._solved(fixed).values(times, keys, np.isfinite(times).all())

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for column in np.flatnonzero(adjoint.any(axis=0)):
                solved = self._solved(cases[case_of[column]])
                adjoints = solved.adjoints(inputs[-1, [column]], keys, adjoint[:, [column]])
                flow[:, column] = np.concatenate(adjoints)
            return flow

        return values, pullback


def _floor_of(graph: Graph, given: GivenProbabilities) -> float:
    """Return the level below which the curve's values lose their relative accuracy.

    A difference of times, or of a truth value, is exact enough. Any other may have lost its digits.
    """
    moving, floor = set(graph.dependents(given.rows, [given.time])), _FLOOR
    for node in moving:
        if isinstance(kind := graph.kinds[node], StagedLife):
            floor = max(floor, kind.floor)
        terms = moving.intersection(graph.operands[node]) if kind == "-" else ()
        if any(graph.kinds[term] not in ("min", "max", "<", "<=", ">", ">=") for term in terms):
            return _FLOOR_OF_A_DIFFERENCE
    return floor
