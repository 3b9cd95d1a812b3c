"""The renewal density, u_j = Σ_i (atoms_i + u_i) * dK_ij, solved panel by panel from the time 0.

u_j is the rate of regenerations into state j, K is the semi-Markov kernel, and * is convolution.
This is the discontinuous Galerkin method: on each panel, u has the Legendre moments of the right
side. No mass is lost or made, however long the panel, so a peak or an oscillation cannot slip
between nodes. It shows in the last moments, and the panel is then halved.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.calculus.piecewise.legendre import NORMS, TERMS, TO_DENSITY, tail
from hiersens.calculus.renewal.elimination import Elimination
from hiersens.calculus.renewal.kernels import RenewalKernel, grown
from hiersens.calculus.renewal.schedule import RenewalSchedule, TooLong

TOLERANCE = 1e-10  # The size of the last terms on a panel, over the least density there.
_NOISE = 1e-8  # An error up to this that halving does not lessen was inherited, and is stated.
_WORK_OF_A_STEP = 6  # In products of two panels, each of which takes about 15 µs.
_FINEST = 256  # A graded panel, over the narrowest of any other kind.
_MOST_INVERTED = 12  # States whose equations are quicker to apply as one matrix.
_LOOKED_AT = np.vstack((TO_DENSITY, np.diag(NORMS)[-2:])).T  # The density, and its last terms.


class Grading(NamedTuple):
    """How panels are *graded* after a breakpoint: they double in width, from the width `first`.

    Within `near` of the breakpoint their density need not be right pointwise, since it is only
    integrated against curves that are smooth across them. If `always`, they are used even where the
    density is smooth, since its derivatives may not be.
    """

    first: float
    near: float
    always: bool


class TooCoarse(Exception):
    """The density has a peak that is not much wider than the graded panels."""


class PanelEquations(NamedTuple):
    """The equations of a panel of one width, and each kernel's block from it to itself."""

    elimination: Elimination
    inverse: Array | None
    places: list[int]

    def solve(self, right: Array) -> Array:
        if self.inverse is None:
            return self.elimination.solve(right[:, :, None])[:, :, 0]
        return np.asarray(self.inverse @ right.ravel())


class GalerkinPanel(NamedTuple):
    """A solved panel, as the reverse pass needs it.

    `sources` has the result of each kernel's `reaching`. `right` is the right side of the panel's
    equations, by state and moment.
    """

    entry: int
    width: int
    sources: list[tuple[int, list[int]]]
    right: Array


class Densities:
    """The regenerations, as *entries* in the order of time: atoms, and the panels that follow.

    `moments` is by entry, state and moment. Each entry has its start and its width in units, and
    the places in the schedule of the breakpoints with which its two ends move.
    """

    def __init__(
        self,
        schedule: RenewalSchedule,
        kernels: Sequence[RenewalKernel],
        grading: Grading,
        floor: float,
        most_work: float,
    ) -> None:
        self.schedule, self.kernels, self._floor = schedule, kernels, floor
        self._most_work = most_work
        self._first, self._near = map(schedule.counted, grading[:2])
        self._always = grading.always
        self._is_exact = all(kernel.table.is_resolved().all() for kernel in kernels)
        self.lows, self.widths, self.anchors = list[int](), list[int](), list[tuple[int, int]]()
        self.moments = np.zeros((0, len(kernels), TERMS))
        self.tolerance, self._steps = TOLERANCE, 0
        self.unresolved = 0.0  # The error in mass of the panels that could not be halved again.
        self._rough_since = [-schedule.horizon - 2 * self._near] * len(kernels)
        self.within, self.panels = dict[int, PanelEquations](), list[GalerkinPanel]()
        self._opening = 1 << schedule.horizon.bit_length()
        self.atoms: list[int] = []
        is_spread = any(kernel.has_density for kernel in kernels)
        for place, time in enumerate(schedule.times):
            self.atoms.append(len(self.lows))
            self._enter(time, 0, (place, place), schedule.masses[place, :, None] * np.eye(TERMS)[0])
            if is_spread:
                self._cross(place)
        self.moments = self.moments[: len(self.lows)]

    def _enter(self, low: int, width: int, anchors: tuple[int, int], moments: Array) -> None:
        entry = len(self.lows)
        self.moments = grown(self.moments, entry + 1)
        for state, mass in enumerate(moments[:, 0].tolist()):
            if mass > 1e-3 * self._floor:
                self.moments[entry, state] = moments[state]
                self.kernels[state].enter(entry, low, width, moments[state])
        self.lows.append(low)
        self.widths.append(width)
        self.anchors.append(anchors)

    def _cross(self, place: int) -> None:
        """Go from one breakpoint to the next. A panel's offset is a multiple of its width."""
        times, orders, first = self.schedule.times, self.schedule.orders[place], self._first
        start = times[place]
        length = (times[place + 1] if place + 1 < len(times) else self.schedule.horizon) - start
        for state in np.flatnonzero(orders < np.inf).tolist():
            self._rough_since[state] = start
        is_graded = not place or (self._always and bool((orders < 4).any()))
        offset, width, before, stalls = 0, first if is_graded else self._opening, np.inf, 0
        while offset < length:
            while width >= 2 * (length - offset) and width > first:
                width //= 2
            used = length - offset if 4 * (length - offset) <= 5 * width else width
            panel, moments = self._solved(start + offset, used)
            room = min(offset, length - offset - used)
            is_last = offset + used == length
            excess, error = self._judged(moments, start + offset, width, used, room)
            if excess > 1 and width > max(first // _FINEST, start // 10**13):
                stalls = (stalls + 1) * (excess > before / 10 and room > 0)
                if stalls < 3 or excess * self.tolerance > _NOISE:
                    self._require_room(moments, width, room)
                    width, before = width // (2 if offset or width < 4 * first else 4), excess
                    continue
                self.tolerance *= 2 * excess
            elif excess > 1:
                self.unresolved += error
            if panel.sources:
                self.panels.append(panel)
            self._enter(start + offset, used, (place, place + is_last), moments)
            if not offset and used == width:  # The next breakpoint is likely to be like this one.
                self._opening = max(4 * width if excess < 1e-3 else width, first)
            offset, before, stalls = offset + used, np.inf, 0
            if offset % (2 * width) == 0 and (excess < 1e-2 or offset == 2 * width):
                width *= 2

    def _require_room(self, moments: Array, width: int, room: int) -> None:
        """A peak that is `room` from the nearer breakpoint must be wider than graded panels."""
        if width <= self._near and 16 * width < room and not self._is_exact:
            recent = self.moments[max(len(self.lows) - 100, 0) : len(self.lows), :, 0].max(axis=0)
            if (tail(moments) > TOLERANCE * recent + self._floor).any():
                raise TooCoarse

    def _solved(self, low: int, width: int) -> tuple[GalerkinPanel, Array]:
        """Return a next panel with its moments."""
        self._spend(low)
        right = np.zeros((len(self.kernels), TERMS))
        sources = [kernel.reaching(low, width) for kernel in self.kernels]
        for kernel, (first, places) in zip(self.kernels, sources, strict=True):
            if places:
                earlier = kernel.moments[first : first + len(places)].ravel()
                found = earlier @ kernel.blocks.take(places, 0).reshape(len(earlier), -1)
                right[kernel.targets] += found.reshape(-1, TERMS)
        if not right.any():
            return GalerkinPanel(len(self.lows), width, [], right), right
        return GalerkinPanel(len(self.lows), width, sources, right), self._equations(width).solve(
            right
        )

    def _judged(
        self, moments: Array, low: int, width: int, used: int, room: int
    ) -> tuple[float, float]:
        """Return a panel's error over the one allowed, and the error itself.

        A narrow panel beside a breakpoint may fall to 0 there, and a graded one may be anything.
        """
        is_beside = room <= self._near and used <= 2 * self._near
        excess, worst = 0.0, 0.0
        for seen, since in zip((moments @ _LOOKED_AT).tolist(), self._rough_since, strict=True):
            highest = max(seen[:TERMS])
            error = abs(seen[-1]) + abs(seen[-2]) + 2e-15 * highest
            scale = highest if is_beside else min(seen[:TERMS])
            own = error / (self.tolerance * max(scale, 0) + self._floor)
            if low + used - since <= 2 * self._near and width <= max(self._first, low - since):
                own = min(own, 1)
            excess, worst = max(excess, own), max(worst, error * (own > 1))
        return excess, worst

    @property
    def work(self) -> float:
        return _WORK_OF_A_STEP * self._steps + sum(kernel.work for kernel in self.kernels)

    def _spend(self, low: int) -> None:
        self._steps += 1
        if self._steps % 64 == 0:
            progress.advance("following renewals", low / self.schedule.horizon, 1)
            if self.work > self._most_work:
                raise TooLong

    def _equations(self, width: int) -> PanelEquations:
        if width not in self.within:
            places = [kernel.places([(0, width, width)])[0] for kernel in self.kernels]
            blocks = {
                (state, target): kernel.blocks[place, :, column].T
                for state, (kernel, place) in enumerate(zip(self.kernels, places, strict=True))
                for column, target in enumerate(kernel.targets.tolist())
            }
            elimination = Elimination(blocks, [kernel.leak(width) for kernel in self.kernels])
            inverse, size = None, len(places) * TERMS
            if len(places) <= _MOST_INVERTED:
                inverse = elimination.solve(np.eye(size).reshape(-1, TERMS, size))
            self.within[width] = PanelEquations(elimination, inverse, places)
        return self.within[width]
