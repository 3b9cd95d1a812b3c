"""The transient solution of a Markov chain whose rates change with time: dp/dt = p·Q(t).

Steps end on the breakpoints at which a rate jumps or bends, and move with them. They are first made
so short that no bump of a rate can hide in one. On each step p is a polynomial, whose last
Chebyshev terms estimate its error, state by state. A step with too large an error is split.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hiersens import progress
from hiersens.arrays import Array, Indices
from hiersens.calculus.breakpoints import Switches
from hiersens.calculus.marching import Marched, Powers, Recent, carried, first_share
from hiersens.calculus.radau import SHARES, STAGES, TO_SERIES, TO_SLOPE, Radau, VaryingTransitions
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import Graph, Node, TimeCurve
from hiersens.expr.plan import Plan
from hiersens.expr.survey import Steepness, refined

_TOLERANCE, _NEGLIGIBLE, _GONE = 1e-10, 1e-42, 1e-40
_NARROWEST, _TOGETHER = 1e-10, 1e-12  # Relative to the time.
_LAST_TIME = 1e30
_FIRST_STEP, _EARLY = 1 / 16, 1e-4  # The second is a time that is short in any unit.
_LONGER = 1.5  # The most by which a step multiplies the time.
_GROWTH = 20  # The most that an exponent may grow in a step.
MOST_STEPS, _MOST_SMALL_STEPS = 20_000, 600_000


class VaryingSolve(Marched):
    """The transient solve of a chain with time-varying rates, as an operation of the graph.

    Its inputs are the initial probabilities, what the rates depend on, and the time. Each output is
    a weighted sum of state probabilities, which is registered with `key`.
    """

    method = "Rates that change with time: Radau collocation, with control of the error."

    def __init__(
        self,
        graph: Graph,
        variable: Node,
        rates: Sequence[Node],
        chain: VaryingTransitions,
        title: str,
        location: Location | None,
    ) -> None:
        self.chain, self.states, self._title, self._location = chain, chain.size, title, location
        self.switches = Switches(graph, variable, rates)
        self.plan = Plan(graph, [variable, *self.switches.inputs], rates)
        self.steepness = Steepness(graph, variable, self.switches.inputs, rates)
        self.radau = Radau(chain)
        self.most_steps = int(np.clip(1e7 / chain.size**2, MOST_STEPS, _MOST_SMALL_STEPS))
        self.powers = Powers(graph, variable, rates, self.switches.inputs)
        self._weights, self._trajectories = list[Array](), Recent[_Trajectory]()

    def key(self, weights: Array) -> int:
        self._weights.append(weights)
        return next(k for k, own in enumerate(self._weights) if np.array_equal(own, weights))

    def curve(self, fixed: Array, keys: Sequence[Any]) -> TimeCurve:
        trajectory = self._trajectories.get(fixed.tobytes(), lambda: _Trajectory(self, fixed))
        return _VaryingCurve(trajectory, np.array([self._weights[key] for key in keys]))

    def out_of_reach(self) -> LimitError:
        return LimitError(
            f"'{self._title}' has not come to an end, and its rates cannot be followed for so "
            "long; ask at an earlier time, or estimate it with simulate",
            self._location,
        )


class _Mesh:
    """The ends of steps that the rates alone require, found one interval at a time."""

    def __init__(self, solve: VaryingSolve, given: Array) -> None:
        self._solve, self._given, self._searched = solve, given, 0.0
        self.breakpoints, self._before = np.zeros(1), np.zeros(1)
        self._velocities, self.parting = np.zeros((len(given), 1)), np.zeros(len(given), bool)
        self._first_share = first_share(solve.powers.least_whole(given) + 1)

    def _search(self, end: float) -> None:
        switches, low, high = self._solve.switches, self._searched, end * (1 + 1e-9)
        if high <= low:
            return
        grid = np.linspace(low, high, 17) if low else high * np.geomspace(1e-30, 1, 50)
        if len(
            (breakpoints := switches.breakpoints(grid, self._given, self._solve.most_steps)).before
        ):
            velocities, parting = switches.velocities(breakpoints, breakpoints.before, self._given)
            self.breakpoints, self._before = (
                np.r_[self.breakpoints, breakpoints.middle],
                np.r_[self._before, breakpoints.before],
            )
            self._velocities = np.c_[self._velocities, velocities]
            self.parting |= parting.any(axis=1)
        self._searched = high

    def between(self, start: float, end: float) -> Array:
        """Return ends from `start` to `end`, or to the breakpoint on which that falls."""
        solve = self._solve
        self._search(end)
        breakpoints = self.breakpoints[
            (self.breakpoints > start) & (self.breakpoints <= end * (1 + _TOGETHER))
        ]
        ends_on_breakpoint = len(breakpoints) and breakpoints[-1] >= end * (1 - _TOGETHER)
        ends = np.r_[start, breakpoints, [] if ends_on_breakpoint else end]
        first = start or min(_FIRST_STEP, _EARLY * self._first_share)
        more = first * _LONGER ** np.arange((np.log(end) - np.log(first)) / np.log(_LONGER))
        if self._first_share < np.inf:
            recent = np.r_[self.breakpoints[self.breakpoints <= start][-1], breakpoints, np.inf]
            graded = recent[:-1, None] * (1 + self._first_share * 3.0 ** np.arange(13))
            more = np.r_[more, graded[graded < recent[1:, None]]]
        more = more[(more > start) & (more < ends[-1])]
        place = np.searchsorted(ends, more)
        is_apart = np.minimum(more - ends[place - 1], ends[place] - more) > 1e-8 * more

        def is_steep(left: Array, right: Array) -> Array:
            inner = np.minimum(left * (1 + _TOGETHER), right), self.clipped(right)
            return solve.steepness.flagged(*inner, self._given, _GROWTH) & _is_wide(left, right)

        found = refined(np.union1d(ends, more[is_apart]), is_steep, solve.most_steps)
        if found is None:
            raise solve.out_of_reach()
        return found

    def clipped(self, times: Array) -> Array:
        """Move each time that is a breakpoint to where the rates are still those before it."""
        place = np.minimum(np.searchsorted(self.breakpoints, times), len(self.breakpoints) - 1)
        return np.where(
            times <= self.breakpoints[place], np.minimum(times, self._before[place]), times
        )

    def is_breakpoint(self, times: Array) -> Array:
        return np.asarray(
            self.breakpoints[np.searchsorted(self.breakpoints, times, side="right") - 1] == times
        )

    def velocities(self, times: Array) -> Array:
        return carried(times, self.breakpoints, self._velocities)


def _is_wide(left: Array, right: Array) -> Array:
    return np.asarray(right - left > np.maximum(_NARROWEST * right, 1e-250))


class _Trajectory:
    """The distribution at the start and at the stages of each step, as far as it is needed."""

    def __init__(self, solve: VaryingSolve, fixed: Array) -> None:
        self._solve, self._chain = solve, (chain := solve.chain)
        initial, self._given = np.split(fixed, [len(chain.start)])
        self._initial = np.bincount(chain.start, initial, chain.size)
        self._live = np.isin(np.arange(chain.size), chain.source)
        self._mesh, self._depth = _Mesh(solve, self._given), 2
        self._ends, self._steps = [np.zeros(1)], list[Array]()  # In blocks.
        self._count, self._is_cut = 0, False

    @property
    def _now(self) -> Array:
        return self._steps[-1][-1, -1] if self._steps else self._initial

    @property
    def _is_over(self) -> bool:
        return bool(self._steps and self._now[self._live].sum() < _GONE)

    def _reach(self, time: float) -> None:
        while (start := self._ends[-1][-1]) < time * (1 - _TOGETHER) and not self._is_over:
            if start > _LAST_TIME:
                raise self._solve.out_of_reach()
            if self._is_cut:  # No sliver is added to a step that was cut short.
                for blocks in (self._ends, self._steps):
                    blocks[-1:] = [blocks[-1][:-1]] * (len(blocks[-1]) > 1)
                start, self._is_cut = self._ends[-1][-1], False
            end = _LONGER**4 * start or 1.0
            self._march(self._mesh.between(start, time if time < 1.1 * end else end), time)
            self._is_cut = self._ends[-1][-1] == time and not self._mesh.is_breakpoint(
                np.array(time)
            )
        if len(self._ends) > 1:
            self._ends, self._steps = [np.concatenate(self._ends)], [np.concatenate(self._steps)]

    def _march(self, ahead: Array, time: float) -> None:
        """Take steps in batches. Keep the leading accurate ones, and split the inaccurate."""
        radau, ends, ahead = self._solve.radau, ahead[:1], ahead[1:]
        size, stale = self._chain.size, np.empty(0, bool)
        responses: Array = np.empty((0, STAGES, size, size if radau.is_dense else 1))
        while (len(ahead) or len(stale)) and not self._is_over:
            progress.advance("following changing rates", ends[0], time if time < np.inf else None)
            if self._count + len(stale) + len(ahead) > self._solve.most_steps:
                raise self._solve.out_of_reach()
            if not len(stale):
                ends, ahead = np.r_[ends, ahead[: radau.batch]], ahead[radau.batch :]
                stale = np.ones(len(ends) - 1, bool)
                responses = np.empty((len(stale), *responses.shape[1:]))
            fresh = np.flatnonzero(stale)[: radau.batch]
            flows = self._flows(ends[fresh], ends[fresh + 1])
            responses[fresh], stale[fresh] = radau.responses(flows, radau.basis(self._now)), False
            ready = int(np.r_[stale, True].argmax())
            values = radau.joined(responses[:ready], self._now)
            excess = self._excess(values, ends[:ready], ends[1 : ready + 1])
            if good := int(np.r_[excess > 1, True].argmax()):
                self._ends.append(ends[1 : good + 1])
                self._steps.append(values[:good])
                self._count += good
            cuts = self._cuts(ends[: ready + 1], excess)
            parts = 1 + np.bincount(np.searchsorted(ends, cuts) - 1, minlength=len(stale))
            stale, responses = (
                np.repeat(x, parts, 0)[good:] for x in (stale | (parts > 1), responses)
            )
            ends = np.sort(np.concatenate((ends, cuts)))[good:]

    def _excess(self, values: Array, left: Array, right: Array) -> Array:
        """Return each step's error over that allowed. One that cannot be split has none."""
        error = abs(TO_SERIES[-2:] @ (values - values[:, :1])).max(axis=1)
        rounding = (1e-14 * right / (right - left))[:, None] * np.ptp(values, axis=1)
        allowed = _TOLERANCE * abs(values).max(axis=1) + rounding + _NEGLIGIBLE
        excess, is_wide = np.fmin((error / allowed).max(axis=1), 1e30), _is_wide(left, right)
        first = int(np.r_[(excess > 1) & is_wide, True].argmax())
        if not error[:first].max(initial=0) <= 1e-8:
            raise self._solve.out_of_reach()
        return np.asarray(excess * is_wide)

    def _cuts(self, ends: Array, excess: Array) -> Array:
        """Return the points at which to split the steps whose error is too large.

        A step is left whole if the one before it has at least twice its excess, and may be the
        cause.
        """
        rough = np.flatnonzero((excess > 1) & (2 * excess > np.r_[0, excess[:-1]]))
        left, width, found = ends[rough], np.diff(ends)[rough], []
        if len(rough) and not left[0]:  # A state may start as any power of the time.
            self._depth = min(2 * self._depth, 50)
            found.append(width[0] * _LONGER ** -np.arange(1.0, self._depth))
            rough, left, width = rough[1:], left[1:], width[1:]
        # What follows a breakpoint gets smoother in proportion to the time since.
        parts = np.clip(np.ceil(1.2 * excess[rough] ** (1 / (STAGES - 1))), 2, 4)[:, None]
        is_graded = self._mesh.is_breakpoint(left)[:, None] & (parts > 3)
        shares = np.where(is_graded, 3.0 ** -np.arange(1, 4), np.arange(1, 4) / parts)
        return np.concatenate([*found, (left[:, None] + width[:, None] * shares)[shares < 1]])

    def _points(self, left: Array, right: Array) -> Array:
        points = left[:, None] + (right - left)[:, None] * SHARES
        points[:, -1] = self._mesh.clipped(right)
        return np.asarray(points).ravel()

    def _flows(self, left: Array, right: Array) -> Array:
        """Return the rates times the width, by step, stage and edge."""
        points = self._points(left, right)
        last = np.flatnonzero(points[STAGES - 1 :: STAGES] < right) * STAGES + STAGES - 1
        earlier = np.maximum(2 * points[last] - right[last // STAGES], points[last - 1])
        curves, before = np.split(
            self._solve.plan.outputs_along(np.concatenate((points, earlier)), self._given),
            [len(points)],
            axis=1,
        )
        # From just before a breakpoint, on to the breakpoint.
        curves[:, last] += curves[:, last] - before
        rates = (curves[self._chain.rate].T * self._chain.coefficient).reshape(
            len(left), STAGES, -1
        )
        return np.asarray(rates * (right - left)[:, None, None])

    def _located(self, times: Array) -> tuple[Indices, Array, Array]:
        """Return each time's step and share of it, and flag those after its end."""
        self._reach(float(times.max()) or 1e-200)
        ends = self._ends[0]
        step = np.clip(np.searchsorted(ends, times * (1 - _TOGETHER)) - 1, 0, len(ends) - 2)
        after = (times > ends[-1]) & self._is_over
        share = (np.where(after, ends[-1], times) - ends[step]) / (ends[step + 1] - ends[step])
        return step, 2 * share - 1, after

    def values(self, weights: Array, times: Array) -> Array:
        step, place, after = self._located(times)
        used, index = np.unique(step, return_inverse=True)
        sums = self._steps[0][used] @ weights.T
        mixture = chebyshev.chebvander(place, STAGES) @ TO_SERIES
        found = np.einsum("tm,tmk->kt", mixture, sums[index])
        found[:, after] = (weights @ (self._now * ~self._live))[:, None]
        found[:, times == 0] = (weights @ self._initial)[:, None]
        return np.asarray(np.maximum(found, 0))

    def adjoints(self, state_adjoints: Array, times: Array) -> tuple[Array, Array, Array]:
        """Return the adjoints of the initial probabilities, of the rates' inputs and of the times.

        `state_adjoints` are by time and state.
        """
        chain, (step, place, after) = self._chain, self._located(times)
        ends, steps = self._ends[0][: step.max() + 2], self._steps[0][: step.max() + 1]
        adjoints, mixture = np.zeros_like(steps), chebyshev.chebvander(place, STAGES) @ TO_SERIES
        rising, time_adjoint = (
            chebyshev.chebvander(place, STAGES - 1) @ TO_SLOPE,
            np.zeros(len(times)),
        )
        for stage in range(STAGES + 1):
            np.add.at(adjoints[:, stage], step, mixture[:, stage, None] * state_adjoints)
            time_adjoint += rising[:, stage] * (
                (steps[step, stage] - steps[step, 0]) * state_adjoints
            ).sum(axis=1)
        time_adjoint *= ~after / np.diff(ends)[step]
        flow = -self._mesh.velocities(np.minimum(times, ends[-1])) @ time_adjoint
        later, radau, together = (
            np.zeros(chain.size),
            self._solve.radau,
            max(200, self._solve.radau.batch),
        )
        for first in range(0, len(steps), together)[::-1]:
            own, left = np.s_[first : first + together], ends[first : first + together + 1]
            flows = self._flows(left[:-1], left[1:])
            flow_adjoints = steps[own, 1:][:, :, chain.source]
            for start in range(0, len(flows), radau.batch)[::-1]:
                batch = np.s_[start : start + radau.batch]
                later, gains = radau.reversed(flows[batch], adjoints[own][batch], later)
                flow_adjoints[batch] *= gains
            flow += self._through_the_rates(left, flows, flow_adjoints)
        return later[chain.start], np.where(self._mesh.parting, np.nan, flow), time_adjoint

    def _through_the_rates(self, ends: Array, flows: Array, adjoints: Array) -> Array:
        """Return the inputs' adjoints from the flows'. The steps move with the breakpoints."""
        chain, velocities, widths = self._chain, self._mesh.velocities, np.diff(ends)
        flow = np.diff(velocities(ends)) @ ((adjoints * flows).sum(axis=(1, 2)) / widths)
        points = self._points(ends[:-1], ends[1:])
        seeds = np.zeros((len(self._solve.plan.outputs), len(points)))
        rate_adjoints = adjoints * widths[:, None, None] * chain.coefficient
        np.add.at(seeds, chain.rate, rate_adjoints.reshape(len(points), -1).T)
        for block, evaluation in self._solve.plan.along(points, self._given):
            found = evaluation.reverse(seeds[:, block])
            flow += found[1 : 1 + len(flow)].sum(axis=1) + velocities(points[block]) @ found[0]
        return np.asarray(flow)


class _VaryingCurve(NamedTuple):
    trajectory: _Trajectory
    weights: Array

    def values(self, times: Array) -> Array:
        return self.trajectory.values(self.weights, times)

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, ...]:
        return self.trajectory.adjoints(adjoint.T @ self.weights, times)
