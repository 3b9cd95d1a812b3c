"""dp/dt = p·Q(t) for a chain whose rates are curves of the graph, by Radau collocation.

On each step p is a polynomial, whose last Chebyshev terms tell its error, state by state. The
method is L-stable, so fast repairs do not limit the steps. Steps end on the dates at which a rate
jumps or bends, and move with them. The reverse rule runs the same steps backwards.
"""

import bisect
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hiersens import progress
from hiersens.arrays import Array, Indices
from hiersens.calculus.dates import Switches
from hiersens.calculus.marching import Marched, Powers, Recent, carried, first_share
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import Graph, Node, TimeCurve
from hiersens.expr.plan import Plan

_STAGES = 12
_ROOTS = np.r_[-1, np.sort(legendre.legroots([*[0] * (_STAGES - 1), -1, 1]).real)[:-1], 1]
_SHARES = (_ROOTS[1:] + 1) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_ROOTS, _STAGES))
_SLOPE = 2 * chebyshev.chebder(_TO_SERIES)
_RISES = chebyshev.chebvander(_ROOTS[1:], _STAGES - 1) @ _SLOPE  # At the stages, from the values.
_TOLERANCE, _NEGLIGIBLE, _GONE = 1e-10, 1e-42, 1e-40
_NARROWEST, _TOGETHER = 1e-10, 1e-12  # Relative to the time.
_DENSE_UP_TO, _LAST_TIME = 25, 1e30
_EARLY = 1e-4  # A time that is short in any unit.
MOST_STEPS = 20_000


class Transitions(NamedTuple):
    """Edge e leads from source[e] to target[e], at coefficient[e] times the curve rate[e]."""

    size: int
    source: Indices
    target: Indices
    coefficient: Array
    rate: Indices
    start: Indices


class VaryingSolve(Marched):
    """Inputs: the initial probabilities, what the rates depend on, and the time.

    Keys: those that `key` gives to sums of probabilities.
    """

    method = "Rates that change with time: Radau collocation, with control of the error."

    def __init__(
        self,
        graph: Graph,
        variable: Node,
        rates: Sequence[Node],
        chain: Transitions,
        title: str,
        location: Location | None,
    ) -> None:
        self.chain, self.states, self._title, self._location = chain, chain.size, title, location
        self.switches = Switches(graph, variable, rates)
        self.plan = Plan(graph, [variable, *self.switches.inputs], rates)
        self.powers = Powers(graph, variable, rates, self.switches.inputs)
        self._weights, self._courses = list[Array](), Recent[_Course]()

    def key(self, weights: Array) -> int:
        self._weights.append(weights)
        return next(k for k, own in enumerate(self._weights) if np.array_equal(own, weights))

    def curve(self, fixed: Array, keys: Sequence[Any]) -> TimeCurve:
        course = self._courses.get(fixed.tobytes(), lambda: _Course(self, fixed))
        return _Curve(course, np.array([self._weights[key] for key in keys]))

    def out_of_reach(self) -> LimitError:
        return LimitError(
            f"'{self._title}' has not come to an end, and its rates cannot be followed for so "
            "long; ask at an earlier time, or estimate it with simulate",
            self._location,
        )


class _Course:
    """The distribution at the start and at the stages of each step, as far as it is needed."""

    def __init__(self, solve: VaryingSolve, fixed: Array) -> None:
        self._solve, self._chain = solve, (chain := solve.chain)
        initial, self._given = np.split(fixed, [len(chain.start)])
        self._initial = np.bincount(chain.start, initial, chain.size)
        self._live = np.isin(np.arange(chain.size), chain.source)
        self._ends, self._steps, self._width, self._is_cut = [0.0], list[Array](), 1 / 16, False
        self._dates, self._velocities = [0.0], [np.zeros(len(self._given))]
        self._parting, self._searched = np.zeros(len(self._given), bool), 0.0
        self._first_share = first_share(solve.powers.least_whole(self._given) + 1)
        self._width = min(self._width, _EARLY * self._first_share)

    @property
    def _now(self) -> Array:
        return self._steps[-1][-1] if self._steps else self._initial

    @property
    def _is_over(self) -> bool:
        return bool(self._steps and self._now[self._live].sum() < _GONE)

    def _next_date(self, start: float, end: float) -> float:
        """Return the first date after `start`, or any later time if there is none until `end`."""
        switches, given = self._solve.switches, self._given
        while self._searched <= end and self._dates[-1] <= start:
            low, high = self._searched, 4 * self._searched or 0.7318  # No date is likely there.
            grid = np.linspace(low, high, 65) if low else high * np.geomspace(1e-30, 1, 200)
            if len((dates := switches.dates(grid, given, 4 * MOST_STEPS)).before):
                velocities, parting = switches.velocities(dates, dates.before, given)
                self._dates += dates.before.tolist()
                self._velocities += list(velocities.T)
                self._parting |= parting.any(axis=1)
            self._searched = high
        place = bisect.bisect_right(self._dates, start)
        return self._dates[place] if place < len(self._dates) else np.inf

    def _reach(self, time: float) -> None:
        ends = self._ends
        if self._is_cut and ends[-1] < time * (1 - _TOGETHER):  # No sliver is added to a cut step.
            del ends[-1], self._steps[-1]
        shrinking = 0.7
        while (start := ends[-1]) < time * (1 - _TOGETHER) and not self._is_over:
            if len(ends) > MOST_STEPS or start > _LAST_TIME:
                raise self._solve.out_of_reach()
            progress.advance("following changing rates", start, time if time < np.inf else None)
            date = self._next_date(start, start + 2 * self._width)
            stop = date if date <= time * (1 + _TOGETHER) else time
            count = np.ceil((stop - start) / self._width / 1.1)
            end = stop if count == 1 else start + min(self._width, (stop - start) / 2)
            values = self._stepped(start, width := end - start)
            error = abs(_TO_SERIES[-2:] @ (values - values[0])).max(axis=0)
            rounding = 1e-14 * end / width * np.ptp(values, axis=0)
            allowed = _TOLERANCE * abs(values).max(axis=0) + rounding + _NEGLIGIBLE
            excess = float(np.nan_to_num(error / allowed, nan=np.inf).max())
            factor = 0.9 * max(excess, 1e-30) ** (-1 / (_STAGES - 1))
            if excess > 1 and width > max(_NARROWEST * end, 1e-250):
                self._width = width * min(max(factor, 0.2), shrinking)
                shrinking = max(shrinking / 8, 1e-3 if start else 1e-9)
                continue
            if not error.max() <= 1e-8:
                raise self._solve.out_of_reach()
            ends.append(end)
            self._steps.append(values)
            self._is_cut, shrinking = end == time != date, 0.7
            # What follows a date gets smoother in proportion to the time since.
            since = start - self._dates[bisect.bisect_right(self._dates, start) - 1]
            grown = width * min(
                max(factor, 1 if excess > 1 else 0) * (1 + width / (since or width)), 4
            )
            self._width = min(max(grown, self._width * (count == 1)), end / 2)
            if self._first_share < np.inf:
                since = end - self._dates[bisect.bisect_right(self._dates, end) - 1]
                self._width = min(self._width, max(2 * since, end * self._first_share))

    def _rates(self, times: Array) -> Array:
        """Return them by time and edge."""
        rates = self._solve.plan.outputs_along(times, self._given)
        return np.asarray(rates[self._chain.rate].T * self._chain.coefficient)

    @functools.cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """The rows and columns of the equations' entries: of the slopes, the gains, the losses."""
        chain, stage = self._chain, np.arange(_STAGES)
        own = np.arange(chain.size)[:, None] * _STAGES + stage
        sources, targets = own[chain.source].T.ravel(), own[chain.target].T.ravel()
        rows, columns = np.repeat(own.ravel(), _STAGES), np.tile(own, _STAGES).ravel()
        return np.r_[rows, targets, sources], np.r_[columns, sources, sources]

    def _solver(self, flows: Array, transposed: bool) -> Callable[[Array], Array]:
        """Factor the equations of a step, whose `flows` are its rates times its width."""
        size, (rows, columns) = self._chain.size * _STAGES, self._places[:: 1 - 2 * transposed]
        slopes = np.tile(_RISES[:, 1:].ravel(), self._chain.size)
        entries = np.r_[slopes, -flows.ravel(), flows.ravel()]
        if self._chain.size <= _DENSE_UP_TO:
            matrix = np.bincount(rows * size + columns, entries, size * size).reshape(size, size)
            rough: Callable[[Array], Array] = np.linalg.inv(matrix).__matmul__
        else:
            from scipy.sparse import csc_array
            from scipy.sparse.linalg import splu

            matrix = csc_array((entries, (rows, columns)), shape=(size, size))
            rough = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve

        def solved(right: Array) -> Array:
            """A second round makes small probabilities right beside themselves."""
            first = rough(right := right.T.ravel())
            return np.asarray(first + rough(right - matrix @ first)).reshape(-1, _STAGES).T

        return solved

    def _stepped(self, start: float, width: float) -> Array:
        solved = self._solver(width * self._rates(start + width * _SHARES), transposed=False)
        return np.vstack((self._now, solved(-np.outer(_RISES[:, 0], self._now))))

    def _located(self, times: Array) -> tuple[Indices, Array, Array]:
        """Return each time's step and share of it, and flag those after its end."""
        self._reach(float(times.max()) or 1e-200)
        ends = np.array(self._ends)
        step = np.clip(np.searchsorted(ends, times * (1 - _TOGETHER)) - 1, 0, len(ends) - 2)
        after = (times > ends[-1]) & self._is_over
        return step, np.where(after, 1, (times - ends[step]) / np.diff(ends)[step]), after

    def values(self, weights: Array, times: Array) -> Array:
        step, share, after = self._located(times)
        sums = np.array(self._steps[: step.max() + 1]) @ weights.T
        mixture = chebyshev.chebvander(2 * share - 1, _STAGES) @ _TO_SERIES
        found = np.einsum("tm,tmk->kt", mixture, sums[step])
        found[:, after] = (weights @ (self._now * ~self._live))[:, None]
        found[:, times == 0] = (weights @ self._initial)[:, None]
        return np.asarray(np.maximum(found, 0))

    def adjoints(self, worths: Array, times: Array) -> tuple[Array, Array, Array]:
        """`worths` are by time and state. Return the adjoints of the three kinds of input."""
        chain, (step, share, after) = self._chain, self._located(times)
        ends = np.array(self._ends[: step.max() + 2])
        steps = np.array(self._steps[: step.max() + 1])
        widths, bars = np.diff(ends), np.zeros_like(steps)
        mixture = chebyshev.chebvander(2 * share - 1, _STAGES) @ _TO_SERIES
        for own in np.unique(step).tolist():
            bars[own] = mixture[step == own].T @ worths[step == own]
        rising = chebyshev.chebvander(2 * share - 1, _STAGES - 1) @ _SLOPE
        rises = np.einsum("tms,ts->tm", (steps - steps[:, :1])[step], worths)
        time_bar = (rising * rises).sum(axis=1) / widths[step] * ~after
        points = (ends[:-1, None] + widths[:, None] * _SHARES).ravel()
        rates = self._rates(points).reshape(len(steps), _STAGES, -1)
        rate_bars, later = np.empty_like(rates), np.zeros(chain.size)
        for k in range(len(steps) - 1, -1, -1):
            bars[k, -1] += later
            worth = self._solver(widths[k] * rates[k], transposed=True)(bars[k, 1:])
            later = bars[k, 0] - _RISES[:, 0] @ worth
            gains = worth[:, chain.target] - worth[:, chain.source]
            rate_bars[k] = widths[k] * steps[k, 1:][:, chain.source] * gains
        velocities = functools.partial(
            carried, dates=np.array(self._dates), velocities=np.array(self._velocities).T
        )
        flow = np.diff(velocities(ends)) @ ((rate_bars * rates).sum(axis=(1, 2)) / widths)
        flow -= velocities(np.minimum(times, ends[-1])) @ time_bar
        seeds = np.zeros((len(self._solve.plan.outputs), len(points)))
        np.add.at(seeds, chain.rate, (rate_bars * chain.coefficient).reshape(len(points), -1).T)
        for block, evaluation in self._solve.plan.along(points, self._given):
            found = evaluation.reverse(seeds[:, block])
            flow += found[1 : 1 + len(flow)].sum(axis=1) + velocities(points[block]) @ found[0]
        return later[chain.start], np.where(self._parting, np.nan, flow), time_bar


class _Curve(NamedTuple):
    course: _Course
    weights: Array

    def values(self, times: Array) -> Array:
        return self.course.values(self.weights, times)

    def adjoints(self, times: Array, bar: Array) -> tuple[Array, ...]:
        return self.course.adjoints(bar.T @ self.weights, times)
