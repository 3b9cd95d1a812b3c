"""The transient solution of a Markov regenerative process, as an operation of the graph.

Each answer, or *reading*, solves a Markov renewal equation m_i(t) = g_i(t) + Σ_j ∫ m_j(t - u)
dK_ij(u). K_ij(u) is the probability that a regeneration period i ends by u and period j follows,
and g_i is the first period's own contribution. This file checks the accuracy, and solves again
where a small answer or a derivative needs that.
"""

import copy
import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.marching import Marched, Recent
from hiersens.calculus.piecewise.measures import Measure, Measures, MeasureTerm
from hiersens.calculus.renewal.readings import Mixing
from hiersens.calculus.renewal.schedule import ABSORBED, Instantaneous, TooLong
from hiersens.calculus.renewal.solution import Effort, Equations, PeriodLayout, RenewalSolution
from hiersens.errors import LimitError, Location, ModelError, SolveError, warn
from hiersens.expr.graph import ZERO, Graph, Node, Pullback, TimeCurve
from hiersens.expr.intervals import BENDS, JUMPS
from hiersens.expr.rounding import TIE

VALUE, ERROR = range(2)
_FIRST_FLOOR, _LOW_FLOOR, _LOWEST_FLOOR = 1e-23, 1e-48, 1e-280
_MOST_WORK, _WORK_FOR_A_TAIL = 4e6, 2e5  # About a minute, and a few seconds.
_SHARE_OF_THE_FLOOR = 1e-10  # The share of an answer that leaving out small masses may cost.
_WARNED, _REFUSED = 1e-8, 1e-3
_NUDGE, _TRACE = 1e-9, 1e-20
_TRUTHS = ("==", "!=", "and", "or", "not", *JUMPS)


class RegenerationPeriod(NamedTuple):
    """From a regeneration to the next, as functions of the time u since it began.

    It is still on with the probability `survival`, and `steps` tells when it ends, by the place of
    the next period or ABSORBED. `title` and `location` are for errors.
    """

    survival: Node
    steps: Mapping[int, Measure]
    title: str
    location: Location | None


class RenewalGain(NamedTuple):
    """One period's contribution to a reading.

    It is the density of `measure` at the period's age or, if `accumulated`, its mass so far.
    """

    period: int
    measure: Measure
    accumulated: bool


class Renewal(Marched):
    """Each of the `readings` is the mean of a sum of gains, at a finite time.

    Inputs: the probability of starting each period, what the periods read, and the time. Keys:
    VALUE or ERROR, and a reading. `powers` are the parameters p with which a density may start as
    u^(p - 1).
    """

    method = (
        "Renewal equations in time: a Galerkin method on panels that follow their breakpoints, "
        "with control of the error."
    )
    states = 2

    def __init__(
        self,
        graph: Graph,
        variable: Node,
        periods: Sequence[RegenerationPeriod],
        readings: Sequence[Sequence[RenewalGain]],
        powers: Sequence[Node],
        title: str,
        location: Location | None,
    ) -> None:
        self.graph, self.variable, self.periods, self.readings = graph, variable, periods, readings
        self.title, self.location, self.slides = title, location, False
        anywhere = [
            RenewalGain(i, (MeasureTerm(each.survival),), False) for i, each in enumerate(periods)
        ]
        anywhere += (
            RenewalGain(i, p.steps[ABSORBED], True)
            for i, p in enumerate(periods)
            if ABSORBED in p.steps
        )
        gains = [[list[RenewalGain]() for _ in range(len(readings) + 1)] for _ in periods]
        for column, reading in enumerate([*readings, anywhere]):
            for gain in reading:
                gains[gain.period][column].append(gain)
        self._rows: dict[Node, int] = {}
        layouts = [self._layout(*each) for each in zip(periods, gains, strict=True)]
        has_rates = any(
            t.clock and not g.accumulated for own in readings for g in own for t in g.measure
        )
        self.powers = [self._row(node) for node in powers]
        self.equations = Equations(layouts, has_rates)
        self._curves, self._counter = Recent["_RenewalCurve"](), _BreakpointCount(self)

    def _row(self, node: Node) -> int:
        return self._rows.setdefault(node, len(self.periods) + len(self._rows))

    def _layout(
        self, period: RegenerationPeriod, gains: Sequence[Sequence[RenewalGain]]
    ) -> PeriodLayout:
        steps = list(period.steps.values())
        measures = [
            *steps,
            *dict.fromkeys(g.measure for own in gains for g in own if g.measure not in steps),
        ]
        mixing = np.zeros((2, len(measures), len(gains)))
        for column, own in enumerate(gains):
            for gain in own:
                mixing[int(gain.accumulated), measures.index(gain.measure), column] += 1
        table = Measures(
            self.graph, self.variable, period.survival, measures, len(steps), *period[2:]
        )
        rows = [self._row(node) for node in table.curves.inputs]
        return PeriodLayout(
            table, np.array(list(period.steps), int), np.array(rows, int), Mixing(*mixing)
        )

    def at(self, start: Mapping[int, Node], time: Node) -> list[tuple[Node, Node]]:
        """Return the nodes of each reading and of its error, at `time`.

        A reading is marked with its breakpoints, so that an integral over time finds them.
        """
        graph, probabilities = self.graph, [start.get(i, ZERO) for i in range(len(self.periods))]
        solve, counter = (
            graph.solve(each, [*probabilities, *self._rows, time]) for each in (self, self._counter)
        )
        passed = graph.apply("floor", graph.output(counter, None))
        return [
            (
                graph.apply("dated", graph.output(solve, (VALUE, column)), passed),
                graph.output(solve, (ERROR, column)),
            )
            for column in range(len(self.readings))
        ]

    @functools.cached_property
    def may_be_traced(self) -> Array:
        """Flag the inputs that, if 0, can be made tiny without moving a breakpoint."""
        graph = self.graph
        roots = [n for layout in self.equations.layouts for n in layout.measures.curves.rows]
        switches = [
            n
            for n in graph.dependents(roots, [self.variable])
            if graph.kinds[n] in (*JUMPS, *BENDS)
        ]
        behind = set(graph.ancestry(switches, [self.variable]))
        flags = [n not in behind and graph.kinds[n] not in _TRUTHS for n in self._rows]
        return np.array([False] * len(self.periods) + flags)

    def sliding(self) -> "Renewal":
        other = copy.copy(self)
        other.slides = True
        return other

    def kept(self, fixed: Array, times: Array | None = None) -> "_RenewalCurve":
        """Return the curve for just these times, or for integrals."""
        key = (fixed.tobytes(), None if times is None else times.tobytes())
        return self._curves.get(key, lambda: _RenewalCurve(self, fixed, times))

    def at_points(self, fixed: Array, keys: Sequence[Hashable], times: Array) -> TimeCurve:
        return _KeyedCurve(self.kept(fixed, None if self.slides else times), keys, each=True)

    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> TimeCurve:
        return _KeyedCurve(self.kept(fixed), keys, each=False)


class _RenewalCurve:
    """The readings at given inputs. It solves again when a time or a small answer needs that."""

    def __init__(self, operation: Renewal, fixed: Array, times: Array | None) -> None:
        self._operation, self._fixed, self._is_pointwise = operation, fixed, times is not None
        self._times = np.zeros(1) if times is None else times
        self._solution: RenewalSolution | None = None
        self._lowest = _LOW_FLOOR
        self._largest = np.zeros(len(operation.readings) + 1)
        self._nudged: dict[tuple[bytes, float], RenewalSolution] = {}

    def _solved(self, fixed: Array, floor: float, is_graded: bool = False) -> RenewalSolution:
        title, location = self._operation.title, self._operation.location
        try:
            return RenewalSolution(
                self._operation.equations,
                fixed,
                self._times,
                self._is_pointwise,
                Effort(floor, _MOST_WORK, is_graded),
            )
        except TooLong:
            raise LimitError(
                f"'{title}' has too many sharp cycles to follow until that time; ask at an earlier "
                "time or for the long run, or estimate it with simulate",
                location,
            ) from None
        except (Instantaneous, np.linalg.LinAlgError):
            raise ModelError(
                f"'{title}' has a cycle of moves that takes no time and is never left; give one of "
                "them a time above 0",
                location,
            ) from None

    def reaching(self, times: Array) -> RenewalSolution:
        if not np.isfinite(times).all():
            raise SolveError(
                f"'{self._operation.title}' has a clock that may never ring, and so no known "
                "limit; ask at a time, or estimate it with simulate",
                self._operation.location,
            )
        if self._solution is None or times.max() > self._times.max():
            self._times = (
                self._times if self._is_pointwise else np.maximum(self._times, times.max())
            )
            self._solution, self._nudged = self._solved(self._fixed, _FIRST_FLOOR), {}
            self._lowest = _LOWEST_FLOOR if self._is_pointwise else _LOW_FLOOR
        return self._solution

    def values(self, times: Array, each: bool) -> Array:
        """Return values and errors, by time and reading.

        The tolerance is relative to `each` value if that is set, or else to the largest value so
        far.
        """
        solution = self.reaching(times)
        while True:
            values, errors, left_out = solution.values(times)
            self._largest = np.maximum(self._largest, values.max(axis=0))
            wanted = (values.min(axis=0) if each else self._largest)[:-1] * _SHARE_OF_THE_FLOOR
            share = min(a / b if b else 1 for a, b in zip(wanted, left_out, strict=False))
            floor = max(solution.floor * share / 100, self._lowest if share else _LOW_FLOOR)
            if share >= 1 or floor >= solution.floor or not self._refined(solution, floor):
                break
            solution = self.reaching(times)
        self._judge(values, errors - left_out)
        return np.array([values, errors])

    def _refined(self, solution: RenewalSolution, floor: float) -> bool:
        """Solve again for a small answer. If that is too much work, its error says so."""
        work = _WORK_FOR_A_TAIL + (floor >= _LOW_FLOOR) * 4 * solution.densities.work
        try:
            self._solution = RenewalSolution(
                solution.equations,
                self._fixed,
                self._times,
                self._is_pointwise,
                Effort(floor, min(work, _MOST_WORK)),
            )
        except TooLong:
            self._lowest = solution.floor
            return False
        return True

    def _judge(self, values: Array, errors: Array) -> None:
        title, location = self._operation.title, self._operation.location
        if (
            not (
                rounding_error := errors[:, -1].max()
                if self._is_pointwise
                else np.median(errors[:, -1])
            )
            <= _REFUSED
        ):
            raise SolveError(
                f"the chances of the states of '{title}' do not sum to 1; see that each of its "
                "distributions only rises, or estimate it with simulate",
                location,
            )
        if rounding_error > _WARNED and not self._is_pointwise:
            warn(
                f"the curve of '{title}' is right only to about "
                f"1e{math.ceil(math.log10(rounding_error))}; "
                "where a formula subtracts, use a built-in lifetime",
                location,
            )

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the adjoints of the inputs and of the times.

        The panels suit the values. Where they would not suit a derivative, it comes from another
        solution: for a whole power p, since u^p·log u is not smooth; for an input of 0; and for one
        that would split a breakpoint in two.
        """
        solution, fixed = self.reaching(times), self._fixed
        powers, floor = fixed[self._operation.powers], solution.floor
        is_graded = bool(((abs(powers - np.round(powers)) < 0.02) & (powers < 5)).any())

        def near(inputs: Array, floor: float) -> tuple[Array, Array]:
            if (key := (inputs.tobytes(), floor)) not in self._nudged:
                self._nudged[key] = self._solved(inputs, floor, is_graded)
            return self._nudged[key].adjoints(times, adjoint)

        flow, times_adjoint = near(fixed, floor) if is_graded else solution.adjoints(times, adjoint)
        if (parting := solution.velocities[1]).any():
            spread = _NUDGE * parting * (1 + np.sqrt(np.arange(len(fixed)) + 2) % 1)
            above, below = (near(fixed * (1 + sign * spread), floor)[0] for sign in (1, -1))
            flow[parting] = (above + below)[parting] / 2
        if (zero := self._operation.may_be_traced & (fixed == 0)).any():
            trace = _TRACE * min(1, 1 / solution.horizon)
            flow[zero] = near(fixed + trace * zero, _FIRST_FLOOR * _TRACE)[0][zero]
        return flow, times_adjoint

    @functools.cached_property
    def counted(self) -> "_BreakpointCountCurve":
        return _BreakpointCountCurve(self)


class _KeyedCurve(NamedTuple):
    curve: _RenewalCurve
    keys: Sequence[Hashable]
    each: bool

    def values(self, times: Array) -> Array:
        kind, column = np.array(self.keys).T
        return np.asarray(self.curve.values(times, self.each)[kind, :, column])

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, ...]:
        seeds = np.zeros(
            (2, len(times), len(self.curve.reaching(times).equations.layouts[0].mixing[0].T))
        )
        kind, column = np.array(self.keys).T
        seeds[kind, :, column] = adjoint
        return self.curve.adjoints(times, seeds[VALUE])


class _BreakpointCount(Marched):
    """A rising function of the time, which is a whole number where an integral must be cut.

    That is at the readings' breakpoints, and wherever a peak or an oscillation might be missed.
    """

    method = Renewal.method

    def __init__(self, operation: Renewal) -> None:
        self._operation, self.slides = operation, False

    def sliding(self) -> "_BreakpointCount":
        other = copy.copy(self)
        other.slides = True
        return other

    def curve(self, fixed: Array, keys: Sequence[Hashable]) -> TimeCurve:
        return self._operation.kept(fixed).counted

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        if self.slides:
            return super().apply(inputs, keys)
        return np.zeros((1, inputs.shape[1])), lambda _: np.zeros_like(inputs)


class _BreakpointCountCurve:
    def __init__(self, curve: _RenewalCurve) -> None:
        self._curve, self._reach = curve, -1.0

    def _extend(self, times: Array) -> None:
        if times.max() <= self._reach:
            return
        solution = self._curve.reaching(times)
        self._reach, (low, _, width) = solution.horizon, solution.placing
        at, place, state, piece = solution.breakpoints(3.01)
        speeds = solution.velocities[0][place]
        for own, period in enumerate(solution.periods):
            lags = period.velocities(period.pieces.breakpoints.velocity, speeds.shape[1])
            speeds[state == own] += lags[piece[state == own]]
        low, width = low[width > 0], width[width > 0]
        is_dip = (np.diff(width, prepend=0) < 0) & (np.diff(width, append=0) >= 0)
        since = low - solution.schedule.at[np.searchsorted(solution.schedule.at, low, "right") - 1]
        cuts = low[(is_dip | (np.arange(len(low)) % 12 == 0)) & (24 * width < since)]
        orders = np.r_[solution.schedule.orders[place, state], np.full(len(cuts), np.inf)]
        at, speeds = np.r_[at, cuts], np.vstack((speeds, np.zeros((len(cuts), speeds.shape[1]))))
        rising = np.argsort(at)
        group = np.cumsum(np.diff(at[rising], prepend=-1) > TIE * at[rising])
        ranked = np.lexsort((orders[rising], group))
        chosen = rising[ranked[np.diff(group[ranked], prepend=0) > 0]]
        at, self._speeds = at[chosen], speeds[chosen]
        # It has no kink at a breakpoint, so that its root there is easily found.
        gaps = np.r_[np.diff(at), at[-1] or 1]
        room = np.minimum(gaps, np.r_[np.inf, gaps[:-1]])[:, None] * [-0.25, 0.25]
        self._knots = (at[:, None] + room).ravel()
        self._heights = (np.arange(len(at))[:, None] + [-0.25, 0.25]).ravel()

    def values(self, times: Array) -> Array:
        self._extend(times)
        return np.interp(times, self._knots, self._heights)[None]

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, ...]:
        nearest = np.round(self.values(times)[0]).astype(int)
        slopes = np.r_[0, np.diff(self._heights) / np.diff(self._knots), 0]
        times_adjoint = adjoint[0] * slopes[np.searchsorted(self._knots, times)]
        return -times_adjoint @ self._speeds[nearest], times_adjoint
