"""One solve of the Markov renewal equations at given inputs, with its errors and derivatives.

It tabulates each period, finds the atoms and breakpoints, solves for the renewal density, and reads
the answers. If a peak is too narrow for the panels, it starts again with finer ones.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.piecewise.legendre import Spans
from hiersens.calculus.piecewise.measures import Measures, Pieces
from hiersens.calculus.piecewise.moments import MomentTable
from hiersens.calculus.renewal.galerkin import Densities, Grading, TooCoarse
from hiersens.calculus.renewal.kernels import RenewalKernel
from hiersens.calculus.renewal.readings import Mixing, Placing, Speeds, StateReader
from hiersens.calculus.renewal.reverse import DensityAdjoints, Motion
from hiersens.calculus.renewal.schedule import EvaluatedPeriod, RenewalSchedule, TooLong
from hiersens.expr.rounding import TIE

_BEYOND = 1.01  # The horizon, over the last time asked.
_CLEARANCE = 8  # A time is this many times further from a breakpoint than its graded panels reach.
_MOST_REGRADINGS = 8
_ERROR_OF_A_CYCLE = 2e-14  # The rounding that each panel of a long run adds to the phase.


class PeriodLayout(NamedTuple):
    """A period's measures, which read these `rows` of the inputs. The first lead to `targets`."""

    measures: Measures
    targets: Indices
    rows: Indices
    mixing: Mixing


class Equations(NamedTuple):
    """The renewal equations of a process, with a layout for each regeneration period.

    The first inputs are the probabilities that the process starts in each state. The last reading
    is the total probability of all states, which the solution must find to be 1.
    """

    layouts: Sequence[PeriodLayout]
    has_rates: bool


class Effort(NamedTuple):
    """The limits of one solve. Masses below about `floor` are left out.

    If `is_graded`, panels start narrow after each breakpoint even where the values do not need
    that.
    """

    floor: float
    most_work: float
    is_graded: bool = False


class RenewalSolution:
    """A solution that, if `is_pointwise`, is accurate at just these `times`.

    Otherwise it serves an integral up to the last of them, and is accurate except in very short
    spans after its breakpoints.
    """

    def __init__(
        self, equations: Equations, fixed: Array, times: Array, is_pointwise: bool, effort: Effort
    ) -> None:
        self.equations, self.fixed, self.effort = equations, fixed, effort
        self._is_pointwise, self.floor = is_pointwise, effort.floor
        self.horizon = _BEYOND * float(times.max()) or self._typical_time()
        self.periods = [self._period(layout, self.horizon) for layout in equations.layouts]
        self.schedule = RenewalSchedule(
            self.periods, fixed[: len(self.periods)], self.horizon, self.floor
        )
        clearance = self._clearance(times)
        for _ in range(_MOST_REGRADINGS):
            try:
                self._solve(clearance)
                return
            except TooCoarse:
                clearance = min(clearance / 8, 4 * self._narrowest)
        raise TooLong

    def _period(self, layout: PeriodLayout, horizon: float) -> EvaluatedPeriod:
        pieces = Pieces(layout.measures, self.fixed[layout.rows], horizon, 1e-4 * self.floor)
        return EvaluatedPeriod(pieces, layout.targets, layout.rows, *pieces.onsets())

    def _typical_time(self) -> float:
        periods = [self._period(layout, 1e9) for layout in self.equations.layouts]
        return min(1.0, *(min(each.pieces.scale, each.pieces.ends[0] / 2) for each in periods))

    def breakpoints(self, highest: float) -> tuple[Array, Indices, Indices, Indices]:
        """Return the times at which a reading may have a breakpoint of at most this order, each
        with its place in the schedule, its state and its piece of that state's period."""
        schedule, found = self.schedule, []
        for state, period in enumerate(self.periods):
            place = np.flatnonzero(schedule.orders[:, state] <= highest)
            place, piece = (
                each.ravel() for each in np.meshgrid(place, range(len(period.pieces.at)))
            )
            found.append(
                (schedule.at[place] + period.pieces.at[piece], place, 0 * place + state, piece)
            )
        times, place, states, piece = map(np.concatenate, zip(*found, strict=True))
        return times, place, states, piece

    @functools.cached_property
    def _least_power(self) -> float:
        return min(1.0, *(float(period.powers.min(initial=1)) for period in self.periods))

    def _clearance(self, times: Array) -> float:
        """Return a time over which every curve that is read is smooth."""
        scale = min(self.horizon, *(8 * period.pieces.scale for period in self.periods))
        if not self._is_pointwise:
            digits = 4 / self._least_power if self.equations.has_rates else 3
            return float(scale * 10 ** -max(digits if self._least_power < 0.99 else 2, 2))
        at = np.sort(np.r_[-np.inf, self.breakpoints(7)[0], np.inf])
        since = times - at[np.searchsorted(at, times * (1 - TIE)) - 1]
        until = at[np.searchsorted(at, times * (1 + TIE), "right")] - times
        return float(max(min(scale, since.min(), until.min()), 1e-40 * scale))

    def _solve(self, clearance: float) -> None:
        near = 2.0 ** math.floor(math.log2(clearance / _CLEARANCE))
        first = near / 2 ** min(math.ceil(1.4 / self._least_power) - 1, 12)
        always = self.effort.is_graded
        tables = [MomentTable(period.pieces, first, always) for period in self.periods]
        self._narrowest = min(table.narrowest_feature() for table in tables)
        if self._narrowest < near:
            raise TooCoarse
        unit = self.schedule.unit
        kernels = [RenewalKernel(*each, unit) for each in zip(self.periods, tables, strict=True)]
        self.densities = found = Densities(
            self.schedule, kernels, Grading(first, near, always), self.floor, self.effort.most_work
        )
        low = np.array(found.lows, float)
        rest = np.array(
            [exact - int(x) for exact, x in zip(found.lows, low.tolist(), strict=True)], float
        )
        self.placing = Placing(low * unit, rest * unit, np.array(found.widths, float) * unit)
        self._readers = [
            StateReader(kernel, layout.mixing, self.placing, self.horizon)
            for kernel, layout in zip(kernels, self.equations.layouts, strict=True)
        ]
        self._first = first

    def _slack(self, times: Array) -> Array:
        return TIE * times * self._is_pointwise

    def values(self, times: Array) -> tuple[Array, Array, Array]:
        """Return the readings by time, their errors, and the part of those that is the floor's."""
        found, errors = np.sum(
            [each.values(times, self._slack(times)) for each in self._readers], axis=0
        )
        found, densities = np.maximum(found, 0), self.densities
        whole = self.fixed[: len(self.periods)].sum()
        relative = 2 * densities.tolerance + 3 * abs(found[:, -1:] - whole)
        relative += max(kernel.table.rounding_error for kernel in densities.kernels)
        relative += _ERROR_OF_A_CYCLE * len(densities.lows)
        count = len(densities.lows) + densities.moments[:, :, 0].sum()
        peaks = np.max([each.peaks for each in self._readers], axis=0)
        left_out = 10 * self.floor * count * peaks
        errors += 10 * densities.unresolved * peaks
        return found, errors + relative * np.where(np.isinf(found), 0, found) + left_out, left_out

    # The reverse pass.

    def _slopes(self, times: Array, adjoint: Array, motions: Iterable[Motion]) -> Array:
        """Return the derivatives of adjoint · values by time: first for the time, then each motion.

        On a breakpoint they are those after it.
        """
        slack = self._slack(times) + 1e-12 * self._first * self._is_pointwise
        # Ends that meet would separate in a complex step, so the time is taken a little later.
        later, parts = times * (1 + 1e-14) + slack / 2, []
        for state, reader in enumerate(self._readers):
            still = Spans(*np.zeros((3, len(self.densities.kernels[state].table.piece))))
            speeds = [Speeds(1, np.zeros((len(self.placing.low), 2)), still)]
            speeds += [Speeds(0, entries, tables[state]) for entries, tables in motions]
            parts.append(reader.slopes(later, slack, adjoint, speeds))
        return np.asarray(np.sum(parts, axis=0))

    @functools.cached_property
    def velocities(self) -> tuple[Array, Array]:
        return self.schedule.velocities(self.fixed)

    def _motions(self) -> dict[int, Motion]:
        """Return how everything moves with each input that moves a breakpoint."""
        ends = [
            [period.velocities(each, len(self.fixed)) for each in kernel.table.velocities]
            for period, kernel in zip(self.periods, self.densities.kernels, strict=True)
        ]
        moving = np.any([low.any(axis=0) for low, _ in ends], axis=0)
        return {
            row: Motion(
                np.r_[self.velocities[0][:, row], 0][np.array(self.densities.anchors)],
                [Spans(low[:, row], high[:, row], (high - low)[:, row]) for low, high in ends],
            )
            for row in np.flatnonzero(moving).tolist()
        }

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the derivatives of Σ adjoint · values for the inputs and for the times."""
        densities, flow, motions = self.densities, np.zeros(len(self.fixed)), self._motions()
        moments_adjoint, tables_adjoint = np.zeros_like(densities.moments), []
        for state, reader in enumerate(self._readers):
            moments_adjoint[reader.entries, state], own = reader.adjoints(
                times, self._slack(times), adjoint
            )
            tables_adjoint.append(own)
        back = DensityAdjoints(densities, moments_adjoint, tables_adjoint, list(motions.values()))
        flow[: len(self.periods)], atoms_adjoint, survivals_adjoint = self.schedule.adjoints(
            back.masses_adjoint
        )
        for state, (period, kernel) in enumerate(zip(self.periods, densities.kernels, strict=True)):
            tables_adjoint[state][kernel.table.atoms, 0] += atoms_adjoint[state].T
            flow[period.rows] += kernel.table.adjoints(
                tables_adjoint[state], (survivals_adjoint[state], back.tails_adjoint[state])
            )
        slopes = self._slopes(times, adjoint, motions.values())
        flow[list(motions)] += back.slopes + slopes[1:].sum(axis=1)
        return flow, slopes[0]
