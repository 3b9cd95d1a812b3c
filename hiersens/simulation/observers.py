"""Observers: the code that records the result of a run, and decides when the run ends.

They give a reward rate at a time, an accumulated reward, a first-passage time, or a time average
after a warm-up. Each returns the registers that hold its results when the run has ended.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hiersens.errors import ModelError
from hiersens.expr.rounding import slack
from hiersens.simulation.context import RewardFlow, SimulationContext
from hiersens.simulation.machine.assembler import NOW, Operand, ReactionPhase, Register, Wave
from hiersens.simulation.sketch import JITTER


class Meter:
    """Accumulates a reward. Impulses that are earned while the model starts do not count."""

    def __init__(self, context: SimulationContext, flow: RewardFlow) -> None:
        self._code = code = context.code
        self._lumps, self.earned = flow.lumps, code.variable()
        since, rate, self._update = code.variable(), code.variable(), code.subroutine()
        with code.at(self._update.body):
            self._add_up(since, rate, flow)
        with context.reacting(ReactionPhase.OBSERVE, [flow.rate]):
            self._add_up(since, rate, flow)
        if flow.lumps is not None:
            with code.at(code.start):
                code.assign(flow.lumps, 0)

    def _add_up(self, since: Register, rate: Register, flow: RewardFlow) -> None:
        code = self._code
        code.add(self.earned, code.apply("*", code.apply("-", NOW, since), rate))
        code.assign(since, NOW)
        code.assign(rate, flow.rate)

    def taken(self) -> Operand:
        """Return what has accrued, and begin again at 0."""
        code = self._code
        code.call(self._update)
        amount = code.copy(code.apply("+", self.earned, self._lumps or 0))
        for register in filter(None, (self.earned, self._lumps)):
            code.assign(register, 0)
        return amount


def rises(context: SimulationContext, signal: Operand, unless: Operand = 0.0) -> RewardFlow:
    """Return the reward that counts how often `signal` turns true after time 0.

    A change is not counted if `unless` is then true as well.
    """
    code = context.code
    count, before = code.variable(), code.variable(1)
    with context.reacting(ReactionPhase.OBSERVE, [signal]):
        with code.when(code.apply("<", 0, NOW)), code.when(code.no(unless)):
            code.add(count, code.apply("<", before, signal))
        code.assign(before, signal)
    return RewardFlow(0.0, count)


def longer_than(context: SimulationContext, signal: Operand, duration: float) -> RewardFlow:
    """Return the reward that counts the intervals of a true `signal` longer than `duration`."""
    code = context.code
    count, before, since = code.variable(), code.variable(), code.variable()
    with context.reacting(ReactionPhase.OBSERVE, [signal]):
        with code.when(code.apply("<", signal, before)):
            code.add(count, code.apply("<", duration * (1 + 1e-9), code.apply("-", NOW, since)))
        with code.when(code.apply("<", before, signal)):
            code.assign(since, NOW)
        code.assign(before, signal)
    return RewardFlow(0.0, count)


def _end_at(context: SimulationContext, time: Operand) -> None:
    with context.code.at(context.code.start):
        context.code.schedule(context.code.timer(Wave.OBSERVE), time, context.code.finish)


def _end_if(context: SimulationContext, signal: Operand) -> None:
    with context.reacting(ReactionPhase.OBSERVE, [signal]), context.code.when(signal):
        context.code.jump(context.code.finish)


def at_time(
    context: SimulationContext, flows: Sequence[RewardFlow], time: Operand
) -> list[Operand]:
    """The rate of each flow, after all that happens at `time`."""
    intensities = [flow.intensity() for flow in flows]
    _end_at(context, time + slack(time) if isinstance(time, float) else time)
    with context.code.at(context.code.finish):
        return [context.code.apply("+", f.rate, x) for f, x in zip(flows, intensities, strict=True)]


def accumulated(context: SimulationContext, flow: RewardFlow, time: float) -> Operand:
    """What accrues up to `time`, which may be infinite."""
    code, meter = context.code, Meter(context, flow)
    if time < math.inf:
        _end_at(context, time)
    else:
        _end_if(context, code.none_of([flow.goes_on()]))
    with code.at(code.finish):
        total = code.copy(meter.taken())
        with code.when(flow.rate if time == math.inf else 0):  # It earns for ever.
            code.assign(total, code.apply("*", flow.rate, math.inf))
    return total


def arrival(context: SimulationContext, goal: Operand, possible: Operand, time: float) -> Operand:
    """The time at which `goal` first holds. It is infinite if that is not by `time`."""
    code = context.code
    _end_if(context, code.any_of([goal, code.none_of([possible])]))
    if time < math.inf:
        _end_at(context, time)
    with code.at(code.finish):
        arrived = code.copy(math.inf)
        with code.when(goal):
            code.assign(arrived, NOW)
    return arrived


def absorbed_within(
    context: SimulationContext,
    flow: RewardFlow,
    absorbed: Operand,
    possible: Operand,
    most: float,
    fault: ModelError,
) -> Operand:
    """Whether the run is absorbed before it has earned more than `most`."""
    code, meter = context.code, Meter(context, flow)
    with context.reacting(ReactionPhase.OBSERVE, [flow.rate]):
        code.require(code.apply("<=", 0, flow.rate), fault)
        with code.when(code.apply("<", most * (1 + 1e-12), meter.earned)):
            code.jump(code.finish)
    _end_if(context, code.any_of([absorbed, code.none_of([possible])]))
    with code.at(code.finish):
        return code.apply("and", absorbed, code.apply("<=", meter.taken(), most * (1 + 1e-12)))


class Windows(NamedTuple):
    """The results of a steady-state run.

    `means` are the mean reward rates after the warm-up. `drifts` are how far the means at the end
    of the warm-up lay above them.
    """

    span: Register
    means: list[Operand]
    drifts: list[Operand]
    unsettled: Register


def long_run(context: SimulationContext, flows: Sequence[RewardFlow]) -> Windows:
    """Average over a window of 2·span, which follows a warm-up of about `span`.

    The last half span of the warm-up is averaged too, to show any drift. The start of the window is
    moved by a normal variate. It then falls evenly on the phases of every much shorter cycle, so
    that no period need be known or fit the window.
    """
    code, meters = context.code, [Meter(context, flow) for flow in flows]
    span, timer = code.variable(), code.timer(Wave.OBSERVE)
    early, late = code.routine(), code.routine()
    with code.at(code.start):
        jitter = code.apply("max", code.normal(JITTER), -0.5)
        start, half = code.apply("*", span, code.apply("+", 1, jitter)), code.apply("/", span, 2)
        code.schedule(timer, code.apply("-", start, half), early)
    with code.at(early):
        for meter in meters:
            meter.taken()
        code.schedule(timer, start, late)
    with code.at(late):
        before = [code.apply("/", meter.taken(), half) for meter in meters]
        code.call(context.review)
        began = code.copy(NOW)
        code.schedule(timer, code.apply("+", start, span, span), code.finish)
    with code.at(code.finish):
        means = [code.apply("/", meter.taken(), code.apply("-", NOW, began)) for meter in meters]
        drifts = [code.apply("-", *pair) for pair in zip(before, means, strict=True)]
    return Windows(span, means, drifts, context.unsettled)
