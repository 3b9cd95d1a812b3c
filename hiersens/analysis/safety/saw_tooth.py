"""The probability of failure on demand over time, PFD(t).

It rises between proof tests and drops at each, so it looks like a saw-tooth. The curve is sampled
on an even grid, on both sides of each breakpoint (a time at which it jumps or bends), and closely
after each, where repairs act. It covers the mission, or else the long-run cycle.
"""

from typing import NamedTuple

import numpy as np

from hiersens.analysis.safety.figures import SafetyAssessor
from hiersens.arrays import Array
from hiersens.calculus.breakpoints import Switches
from hiersens.components.trees.tree import TreeComponent
from hiersens.expr import units
from hiersens.expr.graph import Node
from hiersens.expr.plan import Plan
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, Cyclic
from hiersens.hierarchy.periods import common_period, synchronised_groups
from hiersens.hierarchy.program import Program

_POINTS = 401
_MOST_BREAKPOINTS = 200_000
_TEETH = 3  # A long-run cycle with fewer teeth is shown this many times.
_AFTER_A_BREAKPOINT = np.geomspace(1e-4, 0.5, 9)  # Sample times, as shares of a tooth.
_FOLLOWED_UP_TO = 300  # With more teeth than this, those samples are left out.


class SawTooth(NamedTuple):
    """Samples of PFD(t). `is_whole` is False if the test intervals have no common period."""

    times: Array
    values: Array
    is_whole: bool


async def _curve(
    assessor: SafetyAssessor, function: Component, time: Node
) -> tuple[Node, list[Node]]:
    """Return the curve, and the spans that it should cover: its mission, or its cycles."""
    context = assessor.context
    if assessor.mission is not None:
        down = await answers.unavailability(function, time)
        return context.at_time([down.true], time)[0], [assessor.mission]
    leaves = await function.cyclic_leaves() if isinstance(function, TreeComponent) else [function]
    found = [await leaf.period() for leaf in leaves if isinstance(leaf, Cyclic)]
    periods = [period for period in found if period is not None]
    down = await assessor.settled(function, dict.fromkeys(periods, time))
    return down.true, [common_period(context, own) for own in synchronised_groups(context, periods)]


def saw_tooth(assessor: SafetyAssessor, function: Component, program: Program) -> SawTooth:
    lowering, time = program.lowering, program.lowering.running_time()
    curve, spans = lowering.lower(_curve(assessor, function, time))
    span = (
        max(program.values_of(spans))
        if spans
        else units.convert(1, "yr", lowering.catalog.time_unit)
    )
    switches = Switches(lowering.graph, time, [curve])
    fixed = program.values_of(switches.inputs) if switches.inputs else np.empty(0)

    def sides(end: float) -> tuple[Array, Array]:
        """Return the moments just before and just after each breakpoint up to `end`."""
        searched = end * np.r_[1e-12, np.linspace(0, 1, 65)[1:-1], 1 + 1e-9]
        return switches.breakpoints(searched, fixed, _MOST_BREAKPOINTS)[:2]

    before, after = sides(span)
    if assessor.mission is None and (0 < len(before) < _TEETH or len(spans) > 1):
        before, after = sides(span := _TEETH * span)
    starts = np.r_[0, after[after < span]]
    shares = _AFTER_A_BREAKPOINT if len(starts) <= _FOLLOWED_UP_TO else _AFTER_A_BREAKPOINT[:0]
    soon = starts[:, None] + np.diff(np.r_[starts, span])[:, None] * shares
    times = np.unique(np.r_[np.linspace(0, span, _POINTS), before, starts, soon.ravel()])
    times = times[times <= span]
    plan = Plan(lowering.graph, [time, *switches.inputs], [curve], integral=True)
    return SawTooth(times, plan.outputs_along(times, fixed)[0], len(spans) < 2)
