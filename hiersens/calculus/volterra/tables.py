"""What follows one regeneration, as polynomials on panels that are fitted to it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.dates import Switches
from hiersens.calculus.marching import Powers, carried, first_share
from hiersens.calculus.volterra.panels import (
    NARROWEST,
    NEGLIGIBLE,
    NODES,
    ORDER,
    TO_SERIES,
    WEIGHTS,
    basis,
    sampled,
)
from hiersens.expr.graph import ZERO, Graph, Node
from hiersens.expr.plan import Plan

_TOLERANCE = 1e-12
_OVER = 1e-40  # A stay that goes on with no more than this chance.
_GRID = 0.7318 * 2.0 ** np.arange(-100, 100)  # No date is likely to lie on it.
SCALE = 16  # The time in which a stay changes much, over the time `fine`.
_MOST_DATES, _MOST_PANELS = 200, 3000
_STALLS = 4  # Halvings in a row that gain nothing, after which a small error is the curve's noise.
_ENDS = basis(np.array([0.0, 1.0]))


class TooRough(Exception):
    """A curve could not be tabulated."""


class Measure(NamedTuple):
    """Something spread over the time u since a regeneration: a `density`, which is a function of
    u, and `masses`, each as its date and its size."""

    density: Node = ZERO
    masses: tuple[tuple[Node, Node], ...] = ()


class Stay(NamedTuple):
    """`lasting` is the chance that no regeneration has followed by u. It must change its branch
    at the date of each mass. `steps` tells when the next regeneration comes, by its state."""

    lasting: Node
    steps: Mapping[int, Measure]


class Kernel(NamedTuple):
    """Densities for some `targets`, by panel, term and target. With a single end, masses there.

    `velocities` are those of the ends, by input.
    """

    targets: Indices
    ends: Array
    series: Array
    velocities: Array


class Curves:
    """The part of the graph that describes a stay, with a source for each column."""

    def __init__(self, graph: Graph, variable: Node, stay: Stay, sources: Sequence[Node]) -> None:
        spread = {j: step.density for j, step in stay.steps.items() if step.density != ZERO}
        masses = [(j, *mass) for j, step in stay.steps.items() for mass in step.masses]
        self.columns, self.spread_to = len(sources), np.array(list(spread), int)
        self.masses_to = [target for target, _, _ in masses]
        curves = [*sources, *spread.values(), stay.lasting]
        numbers = [mass[side] for side in (1, 2) for mass in masses]
        self.switches = Switches(graph, variable, [*curves, *numbers])
        self.inputs = self.switches.inputs
        self.powers = Powers(graph, variable, curves, self.inputs)
        self.plan, self._lasting, self.numbers = (
            Plan(graph, [variable, *self.inputs], outputs, integral=True)
            for outputs in (curves, [stay.lasting], numbers)
        )

    def survey(self, fixed: Array) -> tuple[float, float]:
        """Return a time by which the stay is over, and the rough mean of those that end.

        Later times are not looked at, where a formula might overflow.
        """
        lasting = np.empty(0)
        for block in np.split(_GRID, [90, *range(102, len(_GRID), 6)]):
            lasting = np.r_[lasting, self._lasting.outputs_along(block, fixed)[0]]
            if (over := lasting < _OVER).any():
                lasting = lasting[: over.argmax() + 1]
                break
        falls = -np.diff(lasting, prepend=1)
        falls *= falls > 1e-9
        times = _GRID[: len(lasting)]
        return float(times[-1]), float(falls @ times / (falls.sum() or 1))


class Table:
    """The curves at given inputs, which are the `rows` of `fixed`.

    Before the time `fine` each is right beside its mean until then, and later beside itself.
    """

    def __init__(self, curves: Curves, fixed: Array, rows: Indices, fine: float) -> None:
        self._curves, self._fixed, self._rows, self._fine = curves, fixed[rows], rows, fine
        (last, mean), switches = curves.survey(self._fixed), curves.switches
        dates = switches.dates(_GRID[last >= _GRID], self._fixed, _MOST_DATES)
        self.dates = np.r_[0, dates.middle]
        self.date_velocities = np.zeros((len(fixed), 1 + len(dates.before)))
        self.parting = np.zeros(len(fixed), bool)  # The inputs that would split a date in two.
        if len(dates.before):
            velocities, parting = switches.velocities(dates, dates.before, self._fixed)
            self.date_velocities[rows, 1:], self.parting[rows] = velocities, parting.any(axis=1)
        self.whole_power, ends = curves.powers.least_whole(self._fixed), np.r_[self.dates, last]
        if self.whole_power < np.inf:
            first = SCALE * fine * first_share(self.whole_power)
            graded = ends[:-1, None] + first * 3.0 ** np.arange(24)
            ends = np.union1d(ends, graded[graded < (ends[:-1] + 0.9 * np.diff(ends))[:, None]])
        # A curve that starts at 0 keeps its digits only on panels about as wide as the time asked.
        early = fine * 8.0 ** np.arange(40)
        self._fit(np.union1d(ends, early[early < min(ends[1] / 2, mean / 100)]))
        self.velocities = carried(self.ends, self.dates, self.date_velocities)
        self.sources = self._series[:, :, : curves.columns]
        self.left_over = float(_ENDS[1] @ self._series[-1, :, -1])
        self.kernels = self._masses()
        densities = self._series[:, :, curves.columns : -1]
        self._mass_count = len(self.kernels)
        if len(curves.spread_to):
            count = 1 + max(np.flatnonzero(densities.any(axis=(1, 2))), default=0)
            ends, velocities = self.ends[: count + 1], self.velocities[:, : count + 1]
            self.kernels.append(Kernel(curves.spread_to, ends, densities[:count], velocities))

    def _masses(self) -> list[Kernel]:
        if not (targets := self._curves.masses_to):
            return []
        numbers = self._curves.numbers.outputs_along(np.zeros(1), self._fixed)
        dates, sizes = numbers.reshape(2, -1)
        velocities = carried(dates, self.dates, self.date_velocities)
        return [
            Kernel(np.array([j]), dates[[m]], sizes[m].reshape(1, 1, 1), velocities[:, [m]])
            for m, j in enumerate(targets)
        ]

    def _fit(self, ends: Array) -> None:
        """Split panels until each polynomial is right at its probes."""
        low, high, curves = ends[:-1], ends[1:], self._curves
        before, stalls = np.full(len(low), np.inf), np.zeros(len(low))
        kept = (low[:0], high[:0], np.empty((0, ORDER, len(curves.plan.outputs))))
        errors = np.empty((0, len(curves.plan.outputs)))
        while len(low):
            shares, width = sampled(low, high), high - low
            points = (low[:, None] + width[:, None] * shares).ravel()
            found = curves.plan.outputs_along(points, self._fixed).T.reshape(*shares.shape, -1)
            if len(low) + len(errors) > _MOST_PANELS or not np.isfinite(found).all():
                raise TooRough
            values = found[:, :ORDER]
            error = abs(basis(shares[:, ORDER:]) @ TO_SERIES @ values - found[:, ORDER:]).max(1)
            every = [np.concatenate(both) for both in zip(kept, (low, high, values), strict=True)]
            self.early, self.size = self._means(*every)
            floor = np.where(high[:, None] <= self._fine, self.early, NEGLIGIBLE * self.size)
            # Of a density only the integral counts.
            floor[:, curves.columns : -1] *= np.maximum(self._fine / width, 1)[:, None]
            floor[:, -1] = 1
            local = abs(values).max(axis=1)
            rounding = 1e-14 * (high / width)[:, None] * np.ptp(values, axis=1)
            is_off = error > _TOLERANCE * np.maximum(local, floor) + rounding
            worst = (is_off * error / (1e-15 * self.size + 1e-10 * local + 1e-300)).max(axis=1)
            stalls = (stalls + 1) * ((worst <= 1) & (worst > before / 3))
            done = ~is_off.any(axis=1) | (stalls >= _STALLS)
            done |= width <= np.maximum(NARROWEST * high, 1e-30 * self._fine)
            is_kept = np.r_[np.ones(len(errors), bool), done]
            kept = (every[0][is_kept], every[1][is_kept], every[2][is_kept])
            errors = np.r_[errors, error[done]]
            low, high = low[~done], high[~done]
            middle = np.where(high > 2 * low, np.sqrt(low * high), (low + high) / 2)
            middle = np.where(low > 0, middle, high / 16)
            low, high = np.r_[low, middle], np.r_[middle, high]
            before, stalls = np.tile(worst[~done], 2), np.tile(stalls[~done], 2)
        order = np.argsort(kept[0])
        self.ends, self._series = np.r_[0, kept[1][order]], TO_SERIES @ kept[2][order]
        self.errors = errors[order, : curves.columns]

    def _means(self, low: Array, high: Array, values: Array) -> tuple[Array, Array]:
        """Return each curve's mean until `fine`, and the largest mean until any later time."""
        order = np.argsort(low)
        times = (low[order, None] + (high - low)[order, None] * NODES).ravel()
        weights = ((high - low)[order, None] * WEIGHTS).ravel()
        heights = abs(values[order]).reshape(len(times), -1)
        totals, before = np.cumsum(weights[:, None] * heights, axis=0), np.cumsum(np.r_[0, weights])
        early = np.diff(np.minimum(before, self._fine)) @ heights / self._fine
        return early, (totals / np.maximum(times, self._fine)[:, None]).max(axis=0)

    def jumps(self) -> Array:
        """Flag the dates at which a source jumps. The start is one."""
        after = np.searchsorted(self.ends, self.dates[1:])
        left, right = _ENDS[1] @ self.sources[after - 1], _ENDS[0] @ self.sources[after]
        size = self.size[: self._curves.columns]
        return np.r_[True, (abs(left - right) > 1e-9 * (abs(left) + 1e-3 * size)).any(axis=1)]

    def at_start(self) -> Array:
        found = self._curves.plan.outputs_along(np.zeros(1), self._fixed)
        return found[: self._curves.columns, 0]

    def add_adjoints(self, flow: Array, sources: Array, kernels: Sequence[Array]) -> None:
        """Add to `flow` what the adjoints of the series give. Their nodes move with the dates."""
        curves, bar = self._curves, np.zeros_like(self._series)
        bar[:, :, : curves.columns] = sources
        for densities in kernels[self._mass_count :]:
            bar[: len(densities), :, curves.columns : -1] = densities
        used = np.flatnonzero(bar.any(axis=(1, 2)))
        points = (self.ends[used, None] + np.diff(self.ends)[used, None] * NODES).ravel()
        seeds = (TO_SERIES.T @ bar[used]).reshape(len(points), bar.shape[2]).T
        for block, evaluation in curves.plan.along(points, self._fixed):
            bars = evaluation.reverse(seeds[:, block])
            flow[self._rows] += bars[1 : 1 + len(self._rows)].sum(axis=1)
            flow += carried(points[block], self.dates, self.date_velocities) @ bars[0]
        if self._mass_count:
            sizes = [each.item() for each in kernels[: self._mass_count]]
            evaluation = curves.numbers.evaluate(np.r_[0, self._fixed][:, None])
            seed = np.r_[np.zeros(len(sizes)), sizes][:, None]
            flow[self._rows] += evaluation.reverse(seed)[1 : 1 + len(self._rows), 0]


def moments(kernel: Kernel, until: float = np.inf) -> tuple[Array, Array, Array]:
    """Return, by target, the mass that comes by `until`, with its mean time and its variance."""
    if len(kernel.ends) == 1:
        return kernel.series[0, 0] * (kernel.ends <= until), kernel.ends, np.zeros(1)
    width = np.diff(kernel.ends)[:, None]
    times = (kernel.ends[:-1, None] + width * NODES).reshape(-1, 1)
    areas = (basis(NODES) @ kernel.series * (width * WEIGHTS)[:, :, None]).reshape(len(times), -1)
    mass = (areas := abs(areas) * (times <= until)).sum(axis=0)
    mean = (areas * times).sum(axis=0) / (mass + 1e-300)
    return mass, mean, (areas * (times - mean) ** 2).sum(axis=0) / (mass + 1e-300)
