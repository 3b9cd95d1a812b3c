"""A periodically proof-tested unit, whose failures stay hidden until its next test.

A test comes an interval T after the last test or repair. If repairs take no time, the tests are at
multiples of T, and the unavailability is the saw-tooth 1 - exp(-λ·(t mod T)). Otherwise each repair
delays all later tests, so that two such units drift apart. The unavailability is then a series over
the numbers of tests and repairs so far.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import ClassVar

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.calendar import Calendar, CalendarProcess
from hiersens.components.chains.edges import Edges
from hiersens.components.leaves.base import FailsAtOneRate, Formulaic, stages
from hiersens.components.products.abilities import ChainOutages
from hiersens.errors import LimitError, warn
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Operation, Pair, Pullback
from hiersens.hierarchy.component import Cyclic, Frequency
from hiersens.hierarchy.horizons import finiteness
from hiersens.hierarchy.integrals import integrated_mean
from hiersens.hierarchy.laws import exponential_law
from hiersens.hierarchy.periods import hold_on_breakpoint, time_since

_GAUSS_POINTS = 12  # In each panel of the integral over the total repair time.
_MAX_REPAIRS = 2000  # Expected by the time asked.


def _after_tests(n: int, rate: complex, interval: complex, mttr: complex, time: complex) -> Array:
    """Return the terms of P(down) and P(up) at `time` in which exactly n tests have been made.

    Of n tests a binomial number k find a failure. Their repairs take an Erlang time y, whose
    density is the Poisson probability of k - 1 repairs in y, over the mean of one.
    """
    from scipy.special import gammaln, xlogy

    from hiersens.calculus.piecewise.legendre import gauss

    x, exposure = (time - n * interval) / mttr, rate * interval
    found = -np.expm1(-exposure)
    mean = n * found.real
    spread = 12 * math.sqrt(mean) + 25
    k = np.arange(max(1, math.floor(mean - spread)), min(n, math.ceil(mean + spread)) + 1)
    choices = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    binomial = np.exp(choices + xlogy(k, found) - (n - k) * exposure)

    def poisson(y: Array) -> Array:
        masses: Array = np.exp(xlogy(k[:, None] - 1, y) - y - gammaln(k)[:, None])
        return masses

    # The last of the k failures is found by the n-th test with probability k/n.
    repairing = (binomial * k / max(n, 1)) @ poisson(np.array([x if x.real > 0 else 0]))[:, 0]
    low, high = (y if y.real > 0 else 0 for y in (x - interval / mttr, x))
    most = 2 * (mean + spread) + 40
    steady = np.arange(1, math.sqrt(most) + 1, 0.5) ** 2
    ageing = high.real - 2.0 ** np.arange(8) / max((rate * mttr).real, 1e-100)
    inner = np.unique(np.r_[steady, ageing[ageing < most]])
    ends = np.r_[low, inner[(inner > low.real) & (inner < high.real)], high]
    widths, (nodes, unit_weights) = np.diff(ends)[:, None], gauss(_GAUSS_POINTS)
    y = (ends[:-1, None] + widths * nodes).ravel()
    weights, ages = (binomial @ poisson(y)) * (widths * unit_weights).ravel(), (high - y) * mttr
    return np.array([repairing + weights @ -np.expm1(-rate * ages), weights @ np.exp(-rate * ages)])


def _drifting(inputs: Array, tests: int) -> Array:
    """Return P(down) and P(up), summed over the number of tests passed, up to `tests`."""
    rate, interval, mttr, time = inputs
    age = time - tests * interval
    age -= min(age.real, 0)  # The time may lie a rounding before the last test.
    sound = np.exp(-rate * tests * interval)  # No test has found a failure.
    total: Array = sound * np.array([-np.expm1(-rate * age), np.exp(-rate * age)])
    repairs = tests * -math.expm1(-(rate * interval).real)
    if repairs > _MAX_REPAIRS:
        raise LimitError(
            f"a tested unit has had more than {_MAX_REPAIRS} repairs by that time; "
            "ask for the long run"
        )
    delay = mttr.real * (repairs + 17 * math.sqrt(repairs) + 70)
    for n in range(tests, max(0, tests - 2 - math.ceil(delay / interval.real)), -1):
        total = total + _after_tests(n, rate, interval, mttr, time)
    return total


class DriftingTests(Operation):
    """The unavailability of a tested unit whose repairs delay its later tests.

    Inputs: the rate, the interval, the mean repair time, the time, and the tests due by then.
    """

    method = "A tested unit whose repairs take time: a series over its tests and repairs."
    takes_steps = False
    states = 2

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        rows = [int(not key) for key in keys]
        values = np.array([_drifting(case[:4], int(case[4])) for case in inputs.T]).T

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for column in np.flatnonzero(adjoint.any(axis=0)):
                case, tests = inputs[:4, column], int(inputs[4, column])
                steps = 1e-20 * np.where(case > 0, case, 1e-20)
                for row, moved in enumerate(case + 1j * np.diag(steps)):
                    slopes = _drifting(moved, tests).imag / steps[row]
                    flow[row, column] = adjoint[:, column] @ slopes[rows]
            return flow

        return values.real[rows], pullback


class ProofTested(Formulaic, FailsAtOneRate, Cyclic, Frequency, ChainOutages):
    domains: ClassVar = {"rate": Domain.RATE, "interval": Domain.POSITIVE, "mttr": Domain.RATE}

    @property
    def rate(self) -> Node:
        return self.inputs[0]

    @functools.cached_property
    def _is_ever_tested(self) -> bool:
        return bool(self.context.assume(finiteness(self.graph, self.inputs[1])))

    @functools.cached_property
    def _is_punctual(self) -> bool:
        """Whether no repair delays a test. There is then no derivative for the repair time."""
        if self.context.assume(self.graph.apply(">", self.inputs[2], ZERO)):
            return not self._is_ever_tested
        self.context.held(self.inputs[2], "with any repair time at all, the tests drift apart")
        return True

    def _cycle(self) -> tuple[Node, Pair]:
        """Return P(a test finds a failure), and the mean times down and up from test to test."""
        apply, (rate, interval, mttr) = self.graph.apply, self.inputs
        process, hidden = stages(self.context, [rate])
        found = exponential_law(self.graph, rate, interval).true
        spent = process.pair(hidden, interval, 1)
        return found, Pair(apply("+", spent.true, apply("*", found, mttr)), spent.false)

    async def unavailability(self, time: Node | None) -> Pair:
        graph, apply = self.graph, self.graph.apply
        finite = ZERO if time is None else finiteness(graph, time)
        if time is not None and (finite == ONE or self.context.is_running(time)):
            return self._at(time)
        down, up = self._cycle()[1]
        mean = Pair(apply("share", down, up), apply("share", up, down))
        if time is None or finite == ZERO:
            return mean
        now = self._at(apply("if", finite, time, ZERO))
        return Pair(*(apply("if", finite, *sides) for sides in zip(now, mean, strict=True)))

    def _at(self, time: Node) -> Pair:
        """Return the unavailability at `time`. At the time of a test, it is the value after."""
        graph, apply, (rate, interval, _) = self.graph, self.graph.apply, self.inputs
        tests = apply("floor", apply("/", time, interval))
        if self.context.known(time) is not None:
            passed = graph.constant(self.context.peek([tests])[0])
            hold_on_breakpoint(self.context, time, apply("weigh", passed, interval))
        if self._is_punctual:
            age = time_since(graph, time, apply("weigh", tests, interval))
            return exponential_law(graph, rate, age)
        solve = graph.solve(
            self.context.shared(DriftingTests, DriftingTests), [*self.inputs, time, tests]
        )
        return Pair(graph.output(solve, True), graph.output(solve, False))

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def period(self) -> Node | None:
        if self._is_punctual:
            return self.inputs[1] if self._is_ever_tested else None
        warn(
            "a periodically tested unit has a repair time, which delays its later tests. So in the "
            "long run it counts as tested independently of the others; for tests that keep to a "
            "calendar, use safety_group(hidden_rate=, interval=, mrt=), with the repair time as mrt"
        )
        return None

    async def in_cycle(self, time: Node) -> Pair:
        return self._at(time)

    async def frequency_in_cycle(self, time: Node) -> Node:
        return self.graph.apply("*", self.inputs[0], self._at(time).false)

    async def failure_frequency(self) -> Node:
        found, spent = self._cycle()
        return self.graph.apply("/", found, self.graph.total(spent))

    async def as_chain(self) -> FailureChain | None:
        if not self._is_punctual:
            return None
        rate, interval, _ = self.inputs
        plain, hidden = stages(self.context, [rate])
        if not self._is_ever_tested:
            return FailureChain(plain, hidden)
        test = Calendar(interval, interval, Edges.listed([(1, 0, ONE)]))
        parts = (self.context, plain.size, plain.edges, plain.initial)
        return FailureChain(CalendarProcess(*parts, calendars=[test], title=self.title), hidden)
