"""Computes failure densities and hazard rates by differentiating the unreliability F(t).

The density is f(t) = F'(t), and the hazard rate is h(t) = f(t)/R(t), with R = 1 - F. The hazard is
NaN where R has too few correct digits to divide by.
"""

import math
from collections.abc import Awaitable, Callable

from hiersens.calculus.breakpoints import can_jump
from hiersens.calculus.derivative import derivative
from hiersens.expr.graph import ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Availability, Component, FirstFailure, require

_LEAST_RESOLVED = 1000  # A reliability must be so many times its error, to be divided by.
_RIPPLES = 100  # The error of R(t) oscillates through about this many radians over (0, t).

_Curve = Callable[[Node], Awaitable[Pair]]


async def _slope(component: Component, curve: _Curve, time: Node) -> Node:
    graph, variable = component.graph, component.context.running_time()
    failed = graph.pair(*await curve(variable))
    return graph.apply("max", derivative(graph, variable, failed.true, time), ZERO)


async def first_failure_density(component: Component, time: Node) -> Node:
    return await _slope(component, require(component, FirstFailure).unreliability, time)


async def derived_hazard(component: Component, time: Node, curve: _Curve | None = None) -> Node:
    """Return f(t)/R(t). `curve` gives F(t), which by default is that of the whole component."""
    graph, apply, errors = component.graph, component.graph.apply, component.context.errors
    curve = curve or require(component, FirstFailure).unreliability
    sound, density = (await curve(time)).false, await _slope(component, curve, time)
    hazard = apply("/", density, sound)
    if not (error_bounds := [errors[node] for node in graph.ancestry([sound]) if node in errors]):
        return hazard
    slope = apply("/", apply("*", graph.constant(_RIPPLES), graph.total(error_bounds)), time)
    errors[density] = apply("if", apply(">", time, ZERO), slope, ZERO)
    is_lost = apply(
        "<", sound, apply("*", graph.constant(_LEAST_RESOLVED), graph.total(error_bounds))
    )
    return apply("if", is_lost, graph.constant(math.nan), hazard)


def hazard_ratio(graph: Graph, density: Node, sound: Node, has_floor: bool = False) -> Node:
    """Return density/reliability, or NaN where the reliability `sound` has too few digits left.

    With `has_floor` the threshold is higher, to allow for the absolute error of a large stiff
    chain.
    """
    is_lost = graph.apply("<", sound, graph.constant(1e-40 if has_floor else 1e-280))
    return graph.apply("if", is_lost, graph.constant(math.nan), graph.apply("/", density, sound))


async def failures_for_good(component: Availability, time: Node) -> Node:
    """Return the mean number of failures in (0, time) of a non-repairable component."""
    apply = component.graph.apply
    start, end = await component.unavailability(ZERO), await component.unavailability(time)
    from_down, from_up = apply("-", end.true, start.true), apply("-", start.false, end.false)
    return apply("if", apply("<", start.true, start.false), from_down, from_up)


async def curve_can_jump(component: Availability) -> bool:
    variable = component.context.running_time()
    return can_jump(component.graph, variable, (await component.unavailability(variable)).true)
