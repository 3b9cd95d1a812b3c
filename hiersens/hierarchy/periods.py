"""The common period of periodic activities, such as proof tests at different intervals.

Two periods are synchronised if their ratio is a simple fraction.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from hiersens.expr.graph import ZERO, Graph, Node
from hiersens.expr.rounding import rounded
from hiersens.hierarchy.component import Context

# Periods in a ratio p/q are correlated by about 1/(p·q). Beyond this q they count as unrelated.
_LARGEST_DENOMINATOR = 20_000
BREAKS_SYNCHRONISATION = (
    "it changes one of two intervals that keep in step, and the measure then jumps"
)
ON_A_BREAKPOINT = "it moves a date past the time of the measure, which jumps or bends there"


def as_fraction(quotient: float) -> Fraction | None:
    """Return the quotient of two periods as a fraction, if they are synchronised."""
    found = Fraction(quotient).limit_denominator(_LARGEST_DENOMINATOR)
    if quotient < 1:
        found = 1 / Fraction(1 / quotient).limit_denominator(_LARGEST_DENOMINATOR)
    return found if math.isclose(found, quotient, rel_tol=1e-13) else None


def ratio(context: Context, period: Node, other: Node) -> Fraction | None:
    """Return period/other if the two are synchronised, and fix that ratio by `Context.held`."""
    if period == other:
        return Fraction(1)
    quotient = context.graph.apply("/", period, other)
    (value,) = context.peek([quotient])
    if (found := as_fraction(value)) is None:
        context.assume(quotient)
        return None
    context.held(quotient, BREAKS_SYNCHRONISATION)
    return found


def synchronised_groups(context: Context, periods: Sequence[Node]) -> list[dict[Node, int]]:
    """Split periods into synchronised groups. Each maps a period to its count in the common one."""
    groups: list[dict[Node, Fraction]] = []
    for period in dict.fromkeys(periods):
        for group in groups:
            if (found := ratio(context, period, next(iter(group)))) is not None:
                group[period] = found
                break
        else:
            groups.append({period: Fraction(1)})
    counted = []
    for group in groups:
        common = math.lcm(*(share.numerator for share in group.values()))
        counted.append({period: int(common / share) for period, share in group.items()})
    return counted


def common_period(context: Context, group: dict[Node, int]) -> Node:
    period, count = next(iter(group.items()))
    return context.graph.apply("*", context.graph.constant(count), period)


def hold_on_breakpoint(context: Context, time: Node, breakpoint_time: Node) -> None:
    """If `time` is at the breakpoint, the parameters that separate the two have no derivative."""
    now, then = context.peek([time, breakpoint_time])
    if now > 0 and rounded("==", now, then):
        context.held(context.graph.apply("/", time, breakpoint_time), ON_A_BREAKPOINT)


def place_in_cycle(graph: Graph, time: Node, first: Node, length: Node) -> tuple[Node, Node]:
    """Return the number of whole cycles from `first` to `time`, and the time left over."""
    apply = graph.apply
    since = apply("-", apply("just_after", time), first)
    cycles = apply("floor", apply("/", since, length))
    breakpoint_time = apply("+", first, apply("*", cycles, length))
    return cycles, time_since(graph, time, breakpoint_time)


def time_since(graph: Graph, time: Node, breakpoint_time: Node) -> Node:
    """Return max(time - breakpoint_time, 0), with the right-hand derivative at equality."""
    return graph.apply(
        "max", graph.apply("-", graph.apply("tied", time, breakpoint_time), breakpoint_time), ZERO
    )
