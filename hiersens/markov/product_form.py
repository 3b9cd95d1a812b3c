"""A product-form queueing network, by a convolution that never subtracts.

Give each closed class r a variable z_r. A station with m servers, the demands D_r and the open load
a has the generating function F(s) = Σ s^j / (min(1, m)···min(j, m)), at s = a + Σ D_r·z_r. The
normalising constants G(n) are the coefficients of the product of all F, and of exp(Σ Z_r·z_r) for
the delays. With N the populations, class r has the throughput G(N - e_r)/G(N). With H the same
product, but F' in the place of one station's F, a visit there takes H/G times its service: at
N - e_r for a closed class, and at N for an open one.

F(s) = P(s)/(1 - s/m), where P has the positive coefficients (1 - j/m)/j! for j < m. So a series is
multiplied by F through m shifts and one recurrence. Each z_r is scaled by a rough throughput, and
each F by its value there. Every factor is then about a probability distribution, and G(N) about
the probability that their sum is N, which is far from overflow and from underflow.

A series has a row for each n ≤ N, in the order of np.ndindex, and a last row of zeros.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import SolveError
from hiersens.jit import Kernel

_ROUNDS = 500


class Queues(NamedTuple):
    """The population of each closed class, at least 1, and the servers of each station."""

    jobs: Sequence[int]
    servers: Sequence[int]

    @property
    def size(self) -> int:
        return math.prod(count + 1 for count in self.jobs)


@Kernel
def _recur(series: Array, before: Indices, weights: Array) -> None:
    """Divide by 1 - Σ weights[r]·z_r, in place."""
    for row in range(len(series) - 1):
        for r in range(len(before)):
            for case in range(series.shape[1]):
                series[row, case] += weights[r, case] * series[before[r, row], case]


class _PopulationLattice:
    """Row before[r, i] has one job of class r fewer than row i, or is the row of zeros."""

    def __init__(self, queues: Queues) -> None:
        self.size, self.jobs = queues.size, queues.jobs
        self.before = np.full((len(self.jobs), self.size + 1), self.size)
        rows, stride = np.arange(self.size), self.size
        for r, count in enumerate(self.jobs):
            stride //= count + 1
            self.before[r, :-1] = np.where(rows // stride % (count + 1), rows - stride, self.size)
        self.ends = np.r_[self.size - 1, self.before[:, self.size - 1]]  # N, then each N - e_r.

    def times(self, form: Array, series: Array) -> Array:
        """Multiply by form[0] + Σ form[1 + r]·z_r."""
        product = form[0] * series
        for weight, before in zip(form[1:], self.before, strict=True):
            product += weight * series[before]
        return np.asarray(product)

    def product_at_ends(self, first: Array, second: Array) -> Array:
        shifted = (first, *(first[before] for before in self.before))
        return np.array([(each[:-1] * second[-2::-1]).sum(axis=0) for each in shifted])

    def exponential(self, delays: Array) -> Array:
        """Return a multiple of exp(Σ delays[r]·z_r), built outwards from its largest term."""
        one = np.ones((1, delays.shape[1]), delays.dtype)
        series = one
        for count, delay in zip(self.jobs, delays, strict=True):
            n = np.arange(1, count + 1)[:, None]
            is_beyond = n > delay.real
            falling = np.cumprod(np.where(is_beyond, delay / n, 1), axis=0)
            rising = np.cumprod((n / np.where(is_beyond, n, delay))[::-1], axis=0)[::-1]
            own = np.vstack((one, falling)) * np.vstack((rising, one))
            series = (series[:, None] * own).reshape(-1, delays.shape[1])
        return np.vstack((series, 0 * one))


class _StationFactor:
    """`spare` is m - a. The factor `_half` is applied twice, since its square may underflow."""

    def __init__(
        self, lattice: _PopulationLattice, servers: int, spare: Array, demands: Array
    ) -> None:
        self._lattice, self._servers, self._spare = lattice, servers, spare
        self._form, self._weights = np.vstack((servers - spare, demands)), demands / spare
        left = np.maximum(
            spare.real - demands.real.sum(axis=0), spare.real / (sum(lattice.jobs) + 1)
        )
        j, load = np.arange(servers)[:, None], np.maximum(servers - left, 1e-300)
        terms = j * np.log(load) - np.cumsum(np.log(np.maximum(j, 1)), axis=0) + np.log(servers - j)
        self._half = np.exp((np.log(left) - np.logaddexp.reduce(terms, axis=0)) / 2)

    def times(self, series: Array, orders: int) -> list[Array]:
        """Multiply by F, F' and so on. Derivative k has (m - s)·F^(k) = m·P^(k) + k·F^(k-1)."""
        m, lattice, term = self._servers, self._lattice, series * self._half
        found = [max(m - order, 0) * term for order in range(orders)]
        for j in range(1, m):
            term = lattice.times(self._form / j, term)
            for order in range(min(orders, m - j)):
                found[order] += (m - j - order) * term
        for order in range(orders):
            found[order] = (found[order] * self._half + order * found[order - 1]) / self._spare
            _recur.sized(series.size * len(lattice.jobs))(
                found[order], lattice.before, self._weights
            )
        return found


def _rough_throughputs(queues: Queues, demands: Array, delays: Array, spare: Array) -> Array:
    """Schweitzer's approximation, with each station as a delay and one fast server."""
    jobs, servers = np.array(queues.jobs).reshape(-1, 1), np.array(queues.servers).reshape(-1, 1)
    delays = delays + (demands * (1 - 1 / servers)[:, None]).sum(axis=0)
    demands = demands / spare[:, None]
    queue = np.zeros_like(demands)
    throughputs: Array = np.zeros_like(delays)
    for _ in range(_ROUNDS):
        sojourns = demands * (1 + queue.sum(axis=1, keepdims=True) - queue / jobs)
        earlier, throughputs = throughputs, jobs / (delays + sojourns.sum(axis=0))
        queue = throughputs * sojourns
        if (abs(throughputs - earlier) * jobs.sum() ** 2 <= throughputs).all():
            break
    return throughputs


def solved(
    queues: Queues, demands: Array, delays: Array, spare: Array
) -> tuple[Array, Array, Callable[[Array, Array], tuple[Array, Array, Array]]]:
    """Return the throughputs, the stretches, and the pullback from these two to the three inputs.

    `demands` is by station and closed class, `delays` by class, and `spare` gives each station's
    servers less its open load. A stretch is the time of a visit over that of its service: by
    station, for the open classes and then for each closed one.
    """
    lattice = _PopulationLattice(queues)
    scale = _rough_throughputs(queues, demands.real, delays.real, spare.real)
    stations = [
        _StationFactor(lattice, *own)
        for own in zip(queues.servers, spare, demands * scale, strict=True)
    ]
    start = lattice.exponential(delays * scale)
    one = np.zeros_like(start)
    one[0] = 1

    later = [one]  # The product of the last so many stations.
    for station in reversed(stations[1:]):
        later.append(station.times(later[-1], 1)[0])
    whole, marked = start, np.empty((len(stations), *start[lattice.ends].shape), start.dtype)
    for k, station in enumerate(stations):
        whole, slope = station.times(whole, 2)
        marked[k] = lattice.product_at_ends(slope, later[-1 - k])
    constants = whole[lattice.ends]
    if not ((constants.real > 1e-200) & (constants.real < 1e200)).all():
        raise SolveError("the network could not be scaled to floating point; use simulate")
    throughputs, stretches = scale * constants[1:] / constants[0], marked / constants

    def pullback(
        throughputs_adjoint: Array, stretches_adjoint: Array
    ) -> tuple[Array, Array, Array]:
        """The weighted outputs change as the coefficient at N of c(z)·G + Σ c_k(z)·H_k does. That
        is a derivative of the product, so each partial product is carried with its own."""
        forms = stretches_adjoint / constants
        form = -(forms * stretches).sum(axis=0)
        form[0] -= (throughputs_adjoint * throughputs).sum(axis=0) / constants[0]
        form[1:] += throughputs_adjoint * scale / constants[0]
        moved_later = [0 * one]
        for k in range(len(stations) - 1, 0, -1):
            turned = lattice.times(forms[k], stations[k].times(later[-1 - k], 2)[1])
            moved_later.append(stations[k].times(moved_later[-1], 1)[0] + turned)
        plain, moved, adjoints = start, lattice.times(form, start), np.empty_like(forms)
        for k, station in enumerate(stations):
            plain, slope, curvature = station.times(plain, 3)
            moved, moved_slope = station.times(moved, 2)
            moved += lattice.times(forms[k], slope)
            moved_slope += lattice.times(forms[k], curvature)
            adjoints[k] = lattice.product_at_ends(slope, moved_later[-1 - k])
            adjoints[k] += lattice.product_at_ends(moved_slope, later[-1 - k])
        return adjoints[:, 1:] * scale, moved[lattice.ends[1:]] * scale, -adjoints[:, 0]

    return throughputs, stretches, pullback
