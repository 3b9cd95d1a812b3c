"""A sketch: the state graph of a process, with rough times, which tells how long a run must be.

Its arcs tell which states are reachable, absorbing or transient. So a first-passage run can end
once its goal cannot be reached any more.

A steady-state run needs a warm-up in which the initial state is forgotten, and the runs themselves
cannot show that for a transition too rare to occur in them. So the time scales are estimated from
the sketch, as if its times were exponential, with corrections for nearly periodic cycles and for
long tails.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.simulation.sojourns import SojournTime

T = TypeVar("T")
MOST_STATES = 300  # The largest sketch whose settling time is computed.
JITTER = 0.11  # The coefficient of variation of the warm-up's length.
_DOUBLINGS = 110
_MOST_ROUNDS = 50_000
_FORGOTTEN = 1e-5  # The memory of the start that is left after the settling time.


class SketchTransition(NamedTuple):
    """A transition, with the mean and deviation of its time. Its rate is `probability` / `mean`.

    One that `is_scheduled` is made by a calendar, whatever the process's speed. One whose time is
    not exponential may give the `sojourn` that it ends.
    """

    source: int
    target: int
    mean: float
    deviation: float
    probability: float = 1.0
    is_scheduled: bool = False
    sojourn: SojournTime | None = None


class RegularCycle(NamedTuple):
    """A nearly periodic cycle. `period` is its mean length, and `drift` the standard deviation."""

    period: float
    drift: float

    @property
    def is_steady(self) -> bool:
        return self.drift <= 1e-9 * self.period


@attrs.define
class TimeScales:
    """The time scales of a model's processes in the long run."""

    settling_time: float = 0.0
    event_rate: float = 0.0
    shortest_sojourn: float = math.inf
    longest_sojourn: float = 0.0
    regular_cycles: list[RegularCycle] = attrs.field(factory=list)
    sojourns: list[tuple[float, SojournTime]] = attrs.field(factory=list)  # Each with its rate.
    is_known: bool = True  # False if some process could not be sketched.

    @staticmethod
    def of_schedule(every: float, first: float) -> "TimeScales":
        return TimeScales(4 * first, 1 / every, regular_cycles=[RegularCycle(every, 0)])

    def include(self, other: "TimeScales") -> None:
        self.settling_time = max(self.settling_time, other.settling_time)
        self.event_rate += other.event_rate
        self.shortest_sojourn = min(self.shortest_sojourn, other.shortest_sojourn)
        self.longest_sojourn = max(self.longest_sojourn, other.longest_sojourn)
        self.regular_cycles += other.regular_cycles
        self.sojourns += other.sojourns
        self.is_known &= other.is_known

    @property
    def has_several_cycles(self) -> bool:
        return len(self.regular_cycles) > 1

    def time_to_settle(self) -> float:
        """Return the time after which the states of each process are near their long run."""
        return max([self.settling_time, *(16 * cycle.period for cycle in self.regular_cycles)])

    def memory_at(self, ages: Array, is_synchronised: bool) -> Array:
        """Return the memory of the initial state that is left at these ages.

        With `is_synchronised`, the phases of the cycles count too, since others began with them.
        """
        parts = [self.phase_memory(ages) * is_synchronised, self.tail_memories(ages).sum(axis=0)]
        parts += [_FORGOTTEN ** (ages / self.settling_time)] if self.settling_time else []
        # The normal move of the start of the average blurs the first harmonic of a cycle.
        parts += (
            np.exp(-2 * (math.pi * JITTER * ages / r.period) ** 2) for r in self.regular_cycles
        )
        memory: Array = np.minimum(np.max(parts, axis=0), 1)
        return memory

    def tail_memories(self, ages: Array) -> Array:
        """Return, for each sojourn, the long-run share of time in one that is older than `ages`.

        A run of such an age cannot yet be in such a sojourn.
        """
        return np.array(
            [0 * ages, *(rate * sojourn.excess(ages) for rate, sojourn in self.sojourns)]
        )

    def phase_memory(self, ages: Array) -> Array:
        # A phase diffuses: its first harmonic fades by exp(-2π²·(drift/period)²) a round. Drift
        # that comes in rare jumps does a third as much.
        fading = [r.drift**2 / r.period**3 for r in self.regular_cycles if not r.is_steady]
        return np.exp(-6 * min(fading) * ages) if fading else np.zeros_like(ages)

    def time_to_forget(self) -> float:
        """Return the settling time or, if longer, that in which exact cycles meet in all phases."""
        times = [self.time_to_settle()]
        if self.common_period() is None:
            pairs = itertools.combinations(self._steady_periods()[-40:], 2)
            times += (16 * _beat(*pair) for pair in pairs)
        return max(times)

    def _steady_periods(self) -> list[float]:
        return sorted({cycle.period for cycle in self.regular_cycles if cycle.is_steady})

    def common_period(self) -> float | None:
        """Return the least common multiple of the exact periods, or 0 if there are none.

        It is None if no run can last so long.
        """
        common = 0.0
        for period in self._steady_periods():
            ratio = Fraction(common / period or 1).limit_denominator(_MOST_ROUNDS)
            common = (common or period) * ratio.denominator
            is_whole = math.isclose(common, period * ratio.numerator, rel_tol=1e-12)
            if not is_whole or (ratio != 1 and common * self.event_rate > _MOST_ROUNDS):
                return None
        return common


def _beat(first: float, second: float) -> float:
    """The longest beat between the low harmonics of two periods."""
    harmonics = np.arange(1, 7)
    gaps = abs(harmonics[:, None] / first - harmonics / second)
    return float(1 / gaps[gaps > 1e-11 / first].min())


@attrs.frozen
class Sketch:
    """The transitions of a process. If not `is_whole`, only its first states were explored."""

    size: int
    steps: tuple[SketchTransition, ...]
    initial: tuple[int, ...]
    is_whole: bool = True

    def reaching(self, goal: Iterable[int]) -> set[int]:
        """Return the states from which one of `goal` can be reached."""
        return spread(goal, ((step.target, step.source) for step in self.steps))

    def reachable(self) -> set[int]:
        return spread(self.initial, ((step.source, step.target) for step in self.steps))

    def absorbing(self) -> set[int]:
        return set(range(self.size)) - {s.source for s in self.steps if s.source != s.target}

    def recovers(self, down: Collection[int]) -> bool:
        return any(step.source in down and step.target not in down for step in self.steps)

    def transient(self) -> set[int]:
        """Return the transient states: those with a path that has no way back."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        sources, targets = ([step[end] for step in self.steps] for end in (0, 1))
        graph = coo_array(([1] * len(sources), (sources, targets)), shape=(self.size, self.size))
        group = connected_components(graph, connection="strong")[1]
        return self.reaching(s.source for s in self.steps if group[s.source] != group[s.target])


def spread(start: Iterable[T], arcs: Iterable[tuple[T, T]]) -> set[T]:
    """Return all that can be reached from `start` along `arcs`, with `start` itself."""
    onward = defaultdict[T, set[T]](set)
    for source, target in arcs:
        onward[source].add(target)
    found = set(stack := list(start))
    while stack:
        new = onward[stack.pop()] - found
        found |= new
        stack += new
    return found


@functools.lru_cache(maxsize=256)
def time_scales_of(sketch: Sketch) -> TimeScales:
    """Estimate the time scales. Times count as exponential, except for cycles and tails."""
    means = [step.mean for step in sketch.steps if step.mean > 0]
    if not means:
        return TimeScales()
    instant = 1e-3 * min(means)
    rates = np.array([step.probability / max(step.mean, instant) for step in sketch.steps])
    leaving = np.bincount([step.source for step in sketch.steps], rates, sketch.size)
    if not sketch.is_whole or sketch.size > MOST_STATES:
        slowest = float(leaving[leaving > 0].min())
        return TimeScales(100 / slowest, slowest, is_known=False)
    time, limit = _settled(sketch, rates, leaving)
    visits = np.where(limit > 1e-30, limit * leaving, 0)
    lengths = [
        s.mean for s in sketch.steps if s.mean > 0 and visits[s.source] > 1e-6 * visits.max()
    ]
    regular_cycles = _regular_cycle(sketch.steps, rates, visits)
    longest = float(1 / leaving[visits > 0].min(initial=math.inf))
    sojourns = defaultdict[SojournTime, float](float)
    for step, rate in zip(sketch.steps, rates, strict=True):
        if step.sojourn is not None and visits[step.source]:
            sojourns[step.sojourn] += float(limit[step.source] * rate)
    shortest, tails = (
        min(lengths, default=math.inf),
        [(x, sojourn) for sojourn, x in sojourns.items()],
    )
    return TimeScales(time, float(visits.sum()), shortest, longest, regular_cycles, tails)


@functools.lru_cache(maxsize=256)
def settling_time_at_rest(sketch: Sketch, down: frozenset[int]) -> float:
    """Return the time in which repairs and scheduled moves alone make a process forget its start.

    They must lead to one class of states, in which no age is kept. Otherwise the time is infinite.
    """
    if not sketch.is_whole or sketch.size > MOST_STATES:
        return math.inf
    states = sketch.reachable()
    steps = tuple(step for step in sketch.steps if step.source in down or step.is_scheduled)
    resting = Sketch(sketch.size, steps, tuple(states))
    ends = states - resting.transient()
    renewed = {step.source for step in steps if step.is_scheduled and step.probability == 1}
    ageing = {step.source for step in sketch.steps if step.deviation != step.mean} - down - renewed
    if ageing & ends or not ends <= resting.reaching([min(ends)]):
        return math.inf
    return time_scales_of(resting).settling_time


def _settled(sketch: Sketch, rates: Array, leaving: Array) -> tuple[float, Array]:
    """Return the time at which the distribution is near its limit, and that limit."""
    tick = 0.5 / leaving.max()
    matrix = np.diag(1 - tick * leaving)
    for step, rate in zip(sketch.steps, rates, strict=True):
        matrix[step.source, step.target] += tick * rate
    rows = []
    for _ in range(_DOUBLINGS):
        rows.append(matrix[list(sketch.initial)].mean(axis=0))
        matrix = matrix @ matrix
        matrix[matrix < 1e-100] = 0
        matrix /= matrix.sum(axis=1, keepdims=True)
    near = (abs(np.array(rows) - rows[-1]) <= _FORGOTTEN * rows[-1] + 1e-9).all(axis=1)
    return float(tick * 2.0 ** int(near.argmax())), rows[-1]


def _regular_cycle(
    steps: Sequence[SketchTransition], rates: Array, visits: Array
) -> list[RegularCycle]:
    """Return the cycle between visits of the busiest state, if it is more regular than exponential.

    Its variance is the sum of those of its sojourns.
    """
    if not visits.any() or all(step.deviation >= step.mean for step in steps):
        return []
    leaving = defaultdict[int, list[tuple[float, SketchTransition]]](list)
    for rate, step in zip(rates.tolist(), steps, strict=True):
        leaving[step.source].append((rate, step))
    variance = 0.0
    for state, own in leaving.items():
        rate, usual = max(own)
        cut_short = 1 - rate / sum(each for each, _ in own)
        spread = usual.deviation * usual.deviation + cut_short * usual.mean * usual.mean / 3
        variance += spread * visits[state] / visits.max() if visits[state] else 0
    period = float(1 / visits.max())
    return [RegularCycle(period, math.sqrt(variance))] if variance < period * period else []
