"""Handles the time of a measure, which may be 0 or infinite, and unknown until it is evaluated.

An infinite time selects the long-run formula, and a finite time the transient one.
"""

import math
from collections.abc import Callable

from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Availability, Context


def finiteness(graph: Graph, time: Node) -> Node:
    """Return a node that is 1 where `time` is finite, and else 0."""
    return graph.apply("<", time, graph.constant(math.inf))


def holds(context: Context, condition: Node) -> bool:
    """Whether `condition` is true, to choose a method. It counts as true if it has no value yet."""
    return context.known(condition) is None or bool(context.assume(condition))


def is_finite(context: Context, time: Node) -> bool:
    return holds(context, finiteness(context.graph, time))


def at_or_at_last(
    graph: Graph,
    time: Node | None,
    at: Callable[[Node], Node],
    at_last: Callable[[], Node],
    stand_in: Node = ZERO,
) -> Node:
    """Return `at(time)` where the time is finite, and else `at_last()`.

    A batch may need both, so `at` is given the `stand_in` for a time that is infinite.
    """
    if time is None or (finite := finiteness(graph, time)) == ZERO:
        return at_last()
    if finite == ONE:
        return at(time)
    return graph.apply("if", finite, at(graph.apply("if", finite, time, stand_in)), at_last())


def require_finite_span(graph: Graph, time: Node, counted: Expression) -> None:
    subject = f"the time over which '{counted}' is counted"
    graph.require(time, Domain.FINITE, subject, counted.location, "give a finite time")


async def time_down(component: Availability, time: Node, state: Expression) -> Node:
    """Return the mean downtime within (0, time). `state` names the down condition in errors."""
    apply = component.graph.apply
    require_finite_span(component.graph, time, state)
    mean = await component.mean_unavailability(apply("if", time, time, ONE))
    at_start = await component.unavailability(ZERO)
    return apply("*", time, apply("if", time, mean.true, at_start.true))
