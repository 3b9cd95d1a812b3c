"""The atoms and breakpoints of a renewal function.

An atom is a time at which a regeneration has a probability above 0. A breakpoint is a time at which
the density is not smooth, and its *order* tells how smooth: 0 for an atom, 1 for a jump of the
density, 2 for a bend. Both are sums of the breakpoints of the regeneration periods. A period of
fixed length shifts a breakpoint and keeps its order. A period whose density starts as u^(p - 1)
adds p to the order, and a breakpoint of high order is dropped. Times are whole multiples of a tiny
unit, so that sums are exact over any number of cycles.
"""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.breakpoints import moves
from hiersens.calculus.piecewise.measures import Pieces
from hiersens.calculus.renewal.elimination import Elimination
from hiersens.expr.rounding import TIE

ABSORBED = -1  # The target of a step after which no regeneration follows.
_SMOOTH = 6.01  # The highest order that is followed. An atom has the order 0, and a jump 1.
_ROUGH = 2.99  # Up to this order, breakpoints that fall together must also move together.
_MOST_BREAKPOINTS = 1_000_000


class TooLong(Exception):
    """The time asked is too many cycles away."""


class Instantaneous(Exception):
    """A cycle of regenerations takes no time, and is never left."""


class EvaluatedPeriod(NamedTuple):
    """A regeneration period at given inputs, which are the `rows` of all inputs.

    Its first measures lead to the `targets`. `powers` and `sizes` are its pieces' `onsets`.
    """

    pieces: Pieces
    targets: Indices
    rows: Indices
    powers: Array
    sizes: Array

    def velocities(self, own: Array, inputs: int) -> Array:
        """Spread derivatives for its own inputs over all."""
        found = np.zeros((len(own), inputs))
        found[:, self.rows] = own
        return found


class _ScheduleStep(NamedTuple):
    """An atom of a period, or with the `mass` 0 a breakpoint of its density."""

    source: int
    target: int
    piece: int
    measure: int
    lag: int
    mass: float
    order: float
    size: float


class RenewalSchedule:
    """The atoms and breakpoints up to the horizon.

    `times` are whole multiples of `unit`. `masses` and `orders` are by time and state.
    """

    def __init__(
        self, periods: Sequence[EvaluatedPeriod], start: Array, horizon: float, floor: float
    ) -> None:
        self.periods, self._floor = periods, floor
        shortest = min(horizon, *(min(p.pieces.scale, p.pieces.ends[0]) for p in periods))
        self.unit = 2.0 ** (math.floor(math.log2(max(shortest, 1e-40))) - 200)
        self.horizon = self.counted(horizon)
        self._steps = [step for state in range(len(periods)) for step in self._steps_of(state)]
        self._at_once = self._eliminated()
        self.times = list[int]()
        # Each arrival as: the place of its time, that of its origin, its step and its order.
        self._arrivals = list[tuple[int, int, int, float]]()
        self._inflows, masses, orders = self._followed(start)
        self.masses, self.orders = np.array(masses), np.array(orders)
        self.at = np.array([float(time) for time in self.times]) * self.unit

    def counted(self, time: float) -> int:
        return int(time / self.unit)

    def _steps_of(self, state: int) -> list[_ScheduleStep]:
        pieces, targets, _, powers, sizes = self.periods[state]
        found = []
        for measure in np.flatnonzero(targets != ABSORBED).tolist():
            for piece, at in enumerate(pieces.at.tolist()):
                place = (state, int(targets[measure]), piece, measure, self.counted(at))
                if (mass := pieces.atoms[measure, piece]) > 0:
                    found.append(_ScheduleStep(*place, float(mass), 0, float(mass)))
                if (power := powers[measure, piece]) < _SMOOTH:
                    found.append(_ScheduleStep(*place, 0, float(power), sizes[measure, piece]))
        return found

    def _eliminated(self) -> Elimination | None:
        """Return the equations of the steps that take no time, if there are any."""
        blocks = {
            (s.source, s.target): np.array([[s.mass]]) for s in self._steps if s.mass and not s.lag
        }
        if not blocks:
            return None
        leaks = [
            pieces.sides.rows[0, 0, 0] + pieces.atoms[: len(targets), 0] @ (targets == ABSORBED)
            for pieces, targets, *_ in self.periods
        ]
        try:
            return Elimination(blocks, list(np.reshape(leaks, (-1, 1, 1))))
        except np.linalg.LinAlgError:
            raise Instantaneous from None

    def _followed(self, start: Array) -> tuple[Array, list[list[float]], list[list[float]]]:
        count, floor = len(self.periods), self._floor
        at_once, later = (
            [list[tuple[int, _ScheduleStep]]() for _ in range(count)] for _ in range(2)
        )
        for place, step in enumerate(self._steps):
            (later if step.lag else at_once)[step.source].append((place, step))
        # Each as: its time, state, mass, order, rough size, origin and step.
        waiting = [(0, i, mass, 0.0, mass, -1, -1) for i, mass in enumerate(start.tolist()) if mass]
        inflows, masses, orders = [], [], []
        while waiting or not self.times:
            if (here := len(self.times)) > _MOST_BREAKPOINTS:
                raise TooLong
            self.times.append(now := waiting[0][0] if waiting else 0)
            inflow, order, size = [0.0] * count, [math.inf] * count, [0.0] * count
            while waiting and waiting[0][0] - now <= TIE * now:
                _, state, mass, own, weight, origin, place = heapq.heappop(waiting)
                inflow[state] += mass
                order[state], size[state] = min(order[state], own), min(size[state] + weight, 1)
                if origin >= 0:
                    self._arrivals.append((here, origin, place, own))
            held = inflow
            if self._at_once and any(inflow):
                held = self._at_once.solve(np.reshape(inflow, (-1, 1, 1))).ravel().tolist()
            reached = [state for state in range(count) if size[state]]
            for state in reached:  # The list grows as it is read.
                for _, step in at_once[state]:
                    own, weight = order[state] + step.order, size[state] * step.size
                    is_new = own < order[step.target] or weight > 2 * size[step.target]
                    if own < _SMOOTH and weight > floor and is_new:
                        order[step.target] = min(order[step.target], own)
                        size[step.target] = max(size[step.target], weight)
                        reached.append(step.target)
            for state in dict.fromkeys(reached):
                for place, step in later[state]:
                    own, weight = order[state] + step.order, size[state] * step.size
                    if own < _SMOOTH and weight > floor and now + step.lag < self.horizon:
                        mass = held[state] * step.mass
                        heapq.heappush(
                            waiting, (now + step.lag, step.target, mass, own, weight, here, place)
                        )
            inflows.append(inflow)
            masses.append(held)
            orders.append(order)
        return np.array(inflows), masses, orders

    def velocities(self, fixed: Array) -> tuple[Array, Array]:
        """Return the derivatives of the times by input, and flag inputs that would split a time.

        Such an input separates two breakpoints of low order. Of breakpoints that coincide, the one
        of lowest order gives the velocity.
        """
        own = [p.velocities(p.pieces.breakpoints.velocity, len(fixed)) for p in self.periods]
        found, parting = np.zeros((len(self.times), len(fixed))), np.zeros(len(fixed), bool)
        for pieces, _, rows, *_ in self.periods:
            parting[rows] |= pieces.breakpoints.parting.any(axis=0)
        if not self._arrivals:
            return found, parting
        lags = np.array([own[step.source][step.piece] for step in self._steps])
        *places, order = np.array(self._arrivals).T
        here, origin, step = (each.astype(int) for each in places)
        ranked = np.lexsort((order, here))
        for k in ranked[np.diff(here[ranked], prepend=0) > 0].tolist():
            found[here[k]] = found[origin[k]] + lags[step[k]]
        apart = (found[origin] + lags[step] - found[here])[order < _ROUGH]
        return found, parting | moves(apart.T, self.at[here[order < _ROUGH]], fixed).any(axis=1)

    def adjoints(self, masses_adjoint: Array) -> tuple[Array, list[Array], Array]:
        """Return the adjoints of the start, and of each period's atoms and survival at 0+."""
        masses_adjoint, steps = masses_adjoint.copy(), self._steps
        inflows_adjoint = masses_adjoint if self._at_once is None else np.zeros_like(masses_adjoint)
        atoms_adjoint = [np.zeros_like(period.pieces.atoms) for period in self.periods]
        arrivals = [each for each in self._arrivals if steps[each[2]].mass]
        for here in reversed(range(len(self.times))):
            if self._at_once and self._inflows[here].any():
                inflows_adjoint[here] = self._at_once.transposed(
                    masses_adjoint[here, :, None, None]
                ).ravel()
            while arrivals and arrivals[-1][0] == here:
                _, origin, place, _ = arrivals.pop()
                source, target, piece, measure, _, mass, *_ = steps[place]
                masses_adjoint[origin, source] += mass * inflows_adjoint[here, target]
                atoms_adjoint[source][measure, piece] += (
                    self.masses[origin, source] * inflows_adjoint[here, target]
                )
        leaks_adjoint = np.zeros(len(self.periods))
        if self._at_once:
            blocks, leaks = self._at_once.adjoints(
                self._inflows.T[:, None], masses_adjoint.T[:, None]
            )
            leaks_adjoint = np.ravel(leaks)
            for step in (each for each in steps if each.mass and not each.lag):
                if step.source != step.target:
                    atoms_adjoint[step.source][step.measure, 0] += blocks[
                        step.source, step.target
                    ].item()
            for adjoint, leak, period in zip(
                atoms_adjoint, leaks_adjoint, self.periods, strict=True
            ):
                adjoint[: len(period.targets), 0] += leak * (period.targets == ABSORBED)
        return inflows_adjoint[0], atoms_adjoint, leaks_adjoint
