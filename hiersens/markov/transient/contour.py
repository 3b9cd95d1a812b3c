"""Transients of large chains with many phases, by Bromwich's integral of the resolvent.

The rewards at t are (1/π)·Im ∫ exp(s·t)·F(s) ds, where F holds those of α·(s - Q)⁻¹. The path
goes up beside the imaginary axis, and turns left only above Gershgorin's disc of Q. So it passes
every oscillation that the chain can have. F is interpolated on panels, which are halved around its
peaks, and exp(s·t) is integrated exactly (Filon's rule). A peak falls off only as 1/distance, so
that a wide panel does not miss it. The cost grows as the logarithm of the number of cycles.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ive, spherical_jn

from hiersens import progress
from hiersens.arrays import Array, sums
from hiersens.markov.phases import highest_frequency
from hiersens.markov.resolvent import Excursions, Resolvent, busiest_state
from hiersens.markov.transient.walk import TransientMethod, UniformisedChain

_ORDERS = np.arange(20)
_NODES = legendre.leggauss(len(_ORDERS))[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDERS[-1]))
_DECAY = 45  # The path ends where exp(s·t) has fallen by so many powers of e.
_TOLERANCE = 3e-8
_PASSES_A_NODE = 30  # What it costs to prepare a solve.
# A peak lasts if it is narrower than so much over the time, and it is sharp if its frequency is so
# many of its widths.
_PERSISTENT, _SHARP = 150, 8


def _bessels(x: Array) -> Array:
    """Return the spherical j_n(x), a row for each x. The recurrence is stable while n < x."""
    far = np.maximum(x, len(_ORDERS))
    found = [np.sin(far) / far, (np.sin(far) / far - np.cos(far)) / far]
    for order in _ORDERS[1:-1]:
        found.append((2 * order + 1) / far * found[-1] - found[-2])
    table = np.transpose(found)
    table[x < far] = spherical_jn(_ORDERS, x[x < far, None])
    return table


class _Panel(NamedTuple):
    middle: complex
    half: complex
    transforms: Array  # By part (see `Contour`), node and reward.
    error: Array  # By reward, of the integral of |F|.
    rounding: Array  # The part of that which halving would not lessen.

    @property
    def nodes(self) -> Array:
        return self.middle + self.half * _NODES

    def weights(self, times: Array) -> Array:
        """Return the quadrature weights of the nodes, with a row for each time."""
        x = abs(self.half) * times[:, None]
        if self.half.imag:
            moments = 1j**_ORDERS * _bessels(x[:, 0])
        else:
            moments = (-1.0) ** _ORDERS * np.sqrt(np.pi / 2 / x) * ive(_ORDERS + 0.5, x)
        rightmost = self.middle - self.half.real
        result: Array = (
            2 / np.pi * self.half * np.exp(rightmost * times[:, None]) * moments @ _TO_SERIES
        )
        return result


class Contour(TransientMethod):
    """One path for the times from `first` to `last`. Past `budget` passes, it raises SolveError.

    The path is complex already. So a complex step in the walk is carried as a second *part* of each
    solve, which is the derivative of the first.
    """

    def __init__(
        self, walk: UniformisedChain, first: float, last: float, phases: float, budget: float
    ) -> None:
        super().__init__(walk)
        self._rounding, self._last = 3e-16 * phases, (np.zeros(0), np.zeros(0))
        chain, flows = walk.chain, walk.flows.real
        self._excursions = Excursions(chain, flows, busiest_state(chain, flows, walk.start), budget)
        self._units = np.array([1, 1j] if np.iscomplexobj(walk.flows) else [1])
        self._abscissa, decay = 2 / last, _DECAY / first
        corner = self._abscissa + 1j * highest_frequency(walk.uniformisation_rate, 1.25 * decay)
        count = math.ceil(math.log(corner.imag / self._abscissa, 2.5))
        heights = np.r_[0, np.geomspace(self._abscissa, corner.imag, 1 + count)]
        ends = np.r_[self._abscissa + 1j * heights, corner - self._abscissa - decay]
        self._panels = self._refined(
            list(zip(ends[1:] - np.diff(ends) / 2, np.diff(ends) / 2, strict=True))
        )
        self._excursions.budget = math.inf  # The reverse pass costs as much as the forward one.

    def _solves(self, s: complex) -> tuple[Resolvent, list[Array]]:
        walk, chain = self.walk, self.walk.chain
        self._excursions.spend(_PASSES_A_NODE)
        resolvent = Resolvent(self._excursions, np.full(chain.size, s))
        parts = [resolvent.forward(walk.start.real)]
        if len(self._units) > 1:
            moved = sums(chain.target, parts[0][chain.source] * walk.flows.imag, chain.size)
            parts.append(resolvent.forward(walk.start.imag + moved - parts[0] * walk.leaving.imag))
        return resolvent, parts

    def _panel(self, middle: complex, half: complex) -> _Panel:
        walk, found, rounding = self.walk, [], 0.0
        for number, s in enumerate(middle + half * _NODES):
            resolvent, masses = self._solves(s)
            found.append(walk.rewards_of(np.array(masses)) / s**walk.accumulated)
            if number % 6 == 0:
                sizes = walk.rewards_of(abs(masses[0])) / abs(s) ** walk.accumulated
                rounding = np.maximum(rounding, self._rounding * resolvent.cancellation * sizes)
        transforms = np.swapaxes(found, 0, 1)
        error = abs(_TO_SERIES[-2:] @ transforms[0]).sum(axis=0)
        return _Panel(middle, half, transforms, abs(half) * error, abs(half) * np.asarray(rounding))

    def _refined(self, waiting: list[tuple[complex, complex]]) -> list[_Panel]:
        """Halve each panel until it is as right as the solves, relative to the rewards' means over
        time.

        F has no pole right of the imaginary axis, so a panel that is narrow enough needs no test.
        """
        resolvent, (mass, *_) = self._solves(self._abscissa)
        means = self._abscissa ** (not self.walk.accumulated) * self.walk.rewards_of(mass.real)
        done, length = list[_Panel](), sum(abs(half) for _, half in waiting)
        while waiting:
            progress.advance("inverting a transform", sum(abs(p.half) for p in done), length)
            middle, half, _, error, rounding = panel = self._panel(*waiting.pop())
            allowed = resolvent.precision * means + rounding
            if (error <= allowed).all() or abs(half) < self._abscissa / 2:
                done.append(panel)
            else:
                waiting += [(middle + side * half / 2, half / 2) for side in (-1, 1)]
        return done

    def _integral(self, times: Array, power: int) -> Array:
        """Return the integral of s^power·F, by reward and time."""
        parts = sum(p.weights(times) * p.nodes**power @ p.transforms for p in self._panels)
        integral: Array = np.einsum("p,ptk->kt", self._units, np.imag(parts))
        return integral

    def _errors(self, times: Array) -> Array:
        total = np.sum([panel.error for panel in self._panels], axis=0)
        return np.outer(total, np.exp(self._abscissa * times) / np.pi)

    def is_right(self, times: Array, floor: Array | float) -> bool:
        """Whether the values are accurate. A reward far below its mean over time is not."""
        return bool((self._errors(times) <= _TOLERANCE * self.values(times).real + floor).all())

    def oscillates(self, time: float) -> bool:
        """Whether the rewards hold an oscillation that has not died away by `time`."""
        upright = (panel for panel in self._panels if panel.half.imag)
        widths = np.array([(2 * abs(panel.half), panel.middle.imag) for panel in upright])
        return bool((widths[:, 0] < np.minimum(_PERSISTENT / time, widths[:, 1] / _SHARP)).any())

    def values(self, times: Array) -> Array:
        if not np.array_equal(times, self._last[0]):
            found = self._integral(times, 0)
            self._last = times, np.where(found.real > self._errors(times), found, 0)
        return self._last[1]

    def slopes(self, times: Array) -> Array:
        return self._integral(times, 1)

    def adjoints(self, times: Array, adjoint: Array) -> tuple[Array, Array]:
        walk, source, target = self.walk, self.walk.chain.source, self.walk.chain.target
        slope, mass_adjoint = np.zeros_like(walk.flows), np.zeros_like(walk.self_loop)
        for number, panel in enumerate(self._panels):
            progress.advance("differentiating a transform", number, len(self._panels))
            weights = panel.weights(times) / panel.nodes**walk.accumulated
            for s, weight in zip(panel.nodes, weights.T, strict=True):
                resolvent, masses = self._solves(s)
                own = resolvent.backward(walk.mass_adjoint(adjoint.real @ weight))
                gains = own[target] - own[source]
                slope += (masses[0][source] * gains).imag
                mass_adjoint += own.imag
                if len(masses) > 1:
                    moved = sums(source, walk.flows.imag * gains, len(own))
                    own = resolvent.backward(walk.mass_adjoint(adjoint.imag @ weight) + moved)
                    step = masses[0][source] * (own[target] - own[source])
                    slope += 1j * (step + masses[1][source] * gains).imag
                    mass_adjoint += 1j * own.imag
        return slope, mass_adjoint
