"""Computes interval means and moments of the lifetime by numerical integration over time.

These serve the components that have no closed form or linear system for them.
"""

from hiersens.calculus.quadrature import average, moment
from hiersens.expr.graph import ONE, Node, Pair
from hiersens.hierarchy.component import Availability, FirstFailure


async def integrated_mean(component: Availability, time: Node) -> Pair:
    """Return the mean of the unavailability over (0, time)."""
    graph, fraction = component.graph, component.context.running_time()
    pair = await component.unavailability(graph.apply("*", fraction, time))
    return Pair(*average(graph, fraction, pair))


async def integrated_moment(component: FirstFailure, order: int) -> Node:
    """E[T^k] = k ∫ t^(k-1) R(t) dt, for the time T of the first failure."""
    time = component.context.running_time()
    return moment(component.graph, time, (await component.unreliability(time)).false, order)


async def integrated_variance(component: FirstFailure, mean: Node) -> Node:
    """Var T = 2 ∫ u·F(m - u) du + 2 ∫ u·R(m + u) du about the mean m, which does not subtract."""
    graph, apply, u = component.graph, component.graph.apply, component.context.running_time()
    share = apply("-", ONE, u)
    early = (await component.unreliability(apply("*", u, mean))).true
    (before,) = average(graph, u, [apply("*", apply("+", share, share), early)])
    after = moment(graph, u, (await component.unreliability(apply("+", mean, u))).false, 2)
    return apply("+", apply("*", apply("*", mean, mean), before), after)
