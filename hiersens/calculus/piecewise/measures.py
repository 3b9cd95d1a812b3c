"""Measures of time of the form Σ w(u)·dF(u), whose weights w and distributions F are nodes.

Such a measure tells when, at the age u of a regeneration period, the period ends or a reward is
earned. Where an F jumps, the measure has an atom (a point mass). Atoms are found from the values of
F, so it does not matter how a fixed time was written.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.piecewise.curves import GraphCurves
from hiersens.errors import Location, ModelError
from hiersens.expr.graph import Graph, Node, Pair

EARLIEST, LATEST = 1e-280, 1e150  # The times between which a curve is looked at.
_GRID = 0.7318 * 4.0 ** np.arange(-70, 249)  # No breakpoint is likely to lie on it.
_BLOCKS = [66, *range(69, 99, 3), *range(99, len(_GRID), 20)]
_MOST_BREAKPOINTS = 2000
_STEEPEST = 1e3  # A rise is a jump if it is this many times what the slope after it explains.
_LEAST_POWER = 0.05
_LOST = 1e-10  # The most that two clocks may share of the probability of firing at one moment.


class MeasureTerm(NamedTuple):
    """weight(u)·dF(u), where `clock` is F beside 1 - F. With no clock it is weight(u)·du.

    At an atom the weight is read just after it, or if the clock `wins_ties`, just before.
    """

    weight: Node
    clock: Pair | None = None
    wins_ties: bool = False


Measure = tuple[MeasureTerm, ...]


class CurveSample(NamedTuple):
    """The rows of the curves at some times, and the density of each clock. Clock 0 is du."""

    rows: Array
    densities: Array


class Measures:
    """Measures over one regeneration period.

    `survival` is the probability that the period lasts beyond the age u. The first `ending`
    measures are the ways in which it ends. `title` names the period in an error.
    """

    def __init__(
        self,
        graph: Graph,
        variable: Node,
        survival: Node,
        measures: Sequence[Measure],
        ending: int,
        title: str,
        location: Location | None,
    ) -> None:
        self.count, self.ending, self.title, self.location = len(measures), ending, title, location
        terms = [(column, term) for column, own in enumerate(measures) for term in own]
        clocks = list(dict.fromkeys(term.clock for _, term in terms if term.clock))
        weights = list(dict.fromkeys(term.weight for _, term in terms))
        rows = [survival, *(clock[side] for side in (0, 1) for clock in clocks), *weights]
        self.curves = GraphCurves(graph, variable, rows)
        self.failed = np.arange(1, 1 + len(clocks))  # The rows of each F, and of each 1 - F.
        self.working = self.failed + len(clocks)
        self.weight = np.array(
            [len(rows) - len(weights) + weights.index(t.weight) for _, t in terms], int
        )
        self.clock = np.array([1 + clocks.index(t.clock) if t.clock else 0 for _, t in terms], int)
        self.wins_ties = np.array([term.wins_ties for _, term in terms], bool)
        self.members = 1.0 * (np.arange(self.count)[:, None] == [column for column, _ in terms])

    def sample(self, times: Array, fixed: Array) -> CurveSample:
        rows, slopes = self.curves.with_slopes(times.ravel(), fixed, self.failed.tolist())
        # A slope may overflow where nothing fires.
        slopes = np.where(np.isfinite(slopes) & (slopes.real >= 0), slopes, 0)
        densities = np.vstack((np.ones((1, times.size)), slopes))
        return CurveSample(*(each.reshape(-1, *times.shape) for each in (rows, densities)))

    def summed(self, terms: Array) -> Array:
        """Add up the terms, along the first axis, of each measure."""
        return np.tensordot(self.members, terms, 1)

    def rises(self, before: Array, after: Array) -> Array:
        """Return the rise of each F between two samples of the rows, from its smaller side."""
        is_early = after[self.failed].real < before[self.working].real
        early, late = (
            after[self.failed] - before[self.failed],
            before[self.working] - after[self.working],
        )
        return np.where(is_early, early, late)


class Pieces:
    """The measures at given inputs, cut at their breakpoints. Piece p runs from at[p] to ends[p].

    They end at the `horizon`, or sooner where survival(u)·u^growth is below the share `floor` of
    its peak. `atoms` is by measure and piece, and lies at the piece's start.
    """

    def __init__(
        self, measures: Measures, fixed: Array, horizon: float, floor: float, growth: int = 0
    ) -> None:
        self.measures, self.fixed, self.floor = measures, fixed, floor
        searched, self.is_over = self._surveyed(horizon, growth)
        self.breakpoints = found = measures.curves.breakpoints(searched, fixed, _MOST_BREAKPOINTS)
        self.at, self.end = found.at, float(searched[-1])
        self.ends = np.r_[self.at[1:], self.end]
        drift = self.at - self.at.real
        self.first = np.r_[EARLIEST, found.found.after] + drift
        self.last = np.r_[found.found.before + drift[1:], self.end]
        self.sides = measures.sample(np.array([self.first, self.last]), fixed)
        self.tail = 0 if self.is_over else self.sides.rows[0, 1, -1]
        self._find_atoms()

    def _surveyed(self, horizon: float, growth: int) -> tuple[Array, bool]:
        """Return rising times up to the end, and whether the period is then over.

        Later times are not looked at, where a formula might overflow.
        """
        times, survival, is_over = (
            np.r_[_GRID[horizon > _GRID], min(horizon, LATEST)],
            np.empty(0),
            False,
        )
        times = np.r_[times[0] * 1e-20, times]
        for block in np.split(times, [count for count in _BLOCKS if count < len(times)]):
            survival = np.r_[survival, self.measures.curves.values(block, self.fixed.real)[0]]
            size = survival * times[: len(survival)] ** growth
            if is_over := bool((small := size <= self.floor * np.maximum.accumulate(size)).any()):
                survival = survival[: max(small.argmax(), 1) + 1]
                break
        self.remaining = float(size[len(survival) - 1] / (size.max() or 1))
        halfway = survival < (survival[0] + survival[-1]) / 2 - 1e-14
        # A time by which about half of the periods that end have ended.
        self.scale = float(times[halfway.argmax()]) / 4 if halfway.any() else np.inf
        return times[: len(survival)], is_over

    def _find_atoms(self) -> None:
        """Split each rise across a breakpoint into an atom, and the `onset` of a density."""
        measures, (rows, densities) = self.measures, self.sides
        start = np.zeros_like(rows[:, 0, :1])
        start[[0, *measures.working]] = 1
        start[measures.weight] = rows[measures.weight, 0, :1]
        before, after = np.hstack((start, rows[:, 1, :-1])), rows[:, 0]
        slope_before = np.pad(densities[1:, 1, :-1], ((0, 0), (1, 0)))
        gap_before = np.r_[0, (self.at[1:] - self.last[:-1]).real]
        rise = measures.rises(before, after) - slope_before * gap_before
        explained = densities[1:, 0] * (self.first - self.at).real
        level = np.minimum(after[measures.failed].real, before[measures.working].real)
        noise = 1e-14 * (level + self.at.real * slope_before.real)
        jumps = rise.real > _STEEPEST * explained.real + noise
        onset = np.where(jumps, explained, np.where(explained.real > 0, rise, 0))
        # By term and piece.
        self.jumps, self.rise, self.onset = (
            np.pad(each, ((1, 0), (0, 0)))[measures.clock]
            for each in (jumps, np.where(jumps, rise - explained, 0), onset)
        )
        self.reads_before = self.jumps & measures.wins_ties[:, None] & (self.at != 0)
        self.weights = np.where(self.reads_before, before[measures.weight], after[measures.weight])
        self.atoms = measures.summed(self.weights * self.rise)
        found = measures.summed(self.weights * (self.rise + self.onset))[: measures.ending]
        if (jumps.any(axis=0) & ((before[0] - after[0] - found.sum(axis=0)).real > _LOST)).any():
            raise ModelError(
                f"two clocks of {measures.title} can ring at once; give them 'probabilities'",
                measures.location,
            )

    def densities_at_starts(self) -> Array:
        """Return each measure's density just after each breakpoint. At 0 that is its limit."""
        measures, (rows, densities) = self.measures, self.sides
        found = densities[measures.clock, 0].real
        with np.errstate(all="ignore"):
            power = found[:, 0] * EARLIEST / self.onset[:, 0].real
        # Where F is too small to show its power, a density that is next to nothing is 0.
        found[np.where(np.isfinite(power), power > 1 + 1e-6, found[:, 0] < 1e-25), 0] = 0
        weights = rows[measures.weight, 0].real
        is_endless = (power < 1 - 1e-6) & (weights[:, 0] > 1e-100)
        found = measures.summed(weights * found)
        found[:, 0] = np.where(
            measures.summed(is_endless) > 0, np.inf, found[:, 0] * (found[:, 0] > 1e-200)
        )
        return found

    def onsets(self) -> tuple[Array, Array]:
        """Estimate, by measure and piece, the power p with which the mass starts, as (u - at)^p.

        The power is at most 1 if a density ends there, and infinite if none starts or ends. The
        second array is a rough bound on the mass that starts or ends so.
        """
        measures, at, lengths = self.measures, self.at.real, (self.ends - self.at).real
        near = np.minimum(lengths, np.where(at > 0, at, self.scale))
        times = np.array([at + 1e-7 * near, at + 1e-4 * near, at + (1 - 1e-4) * lengths])
        rows, densities = measures.sample(times, self.fixed)
        first, second, last = measures.summed(
            rows[measures.weight] * densities[measures.clock]
        ).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            found = np.where(first > 0, 1 + np.log10(second / first) / 3, np.inf)
        ended = np.pad((last * at[1:].max(initial=0))[:, :-1], ((0, 0), (1, 0)))
        started = second * lengths * 1e4 ** (found.clip(1, 8) - 1)
        powers = np.where(ended > 0, np.minimum(found, 1), found).clip(_LEAST_POWER)
        return powers, np.minimum(1e3 * (started + ended), 1)
