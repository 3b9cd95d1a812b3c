"""The problem that the downtime solvers share: P(total downtime in (0, t) > limit)."""

from typing import NamedTuple, Protocol

from hiersens.arrays import Array, sums
from hiersens.markov.chain import Chain


class DowntimeQuestion(NamedTuple):
    """The downtime exceeds `limit` if, on reaching it, the chain has been up for less than `rest`.

    `up_phases` and `down_phases` bound the phases in a row that can show within each of the two.
    """

    chain: Chain
    flows: Array
    start: Array
    down: Array
    limit: float
    rest: float
    up_phases: float
    down_phases: float

    @property
    def uniformisation_rates(self) -> tuple[float, float]:
        """Bound the rates of leaving an up state, and a down state."""
        leaving = 1.02 * sums(self.chain.source, self.flows, self.chain.size)
        least = 1e-30 / (self.limit + self.rest)
        return leaving[~self.down].max(initial=least), leaving[self.down].max(initial=least)

    def mirrored(self) -> "DowntimeQuestion":
        """Ask whether it is up for more than `rest`, which is the complement."""
        count = max(self.up_phases, self.down_phases)
        return DowntimeQuestion(*self[:3], ~self.down, self.rest, self.limit, count, count)


class DowntimeAnswer(Protocol):
    value: float
    error: float

    def gradient(self) -> tuple[Array, Array, float, float]:
        """Return the derivatives for the flows, the start, the limit and the rest."""
