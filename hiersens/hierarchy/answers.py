"""Asks a component for its unavailability, unreliability, failure frequency or MTTF.

These results are cached on the component, so all parents and measures share the same nodes. They
are also recorded for the ranking of submodels.
"""

from collections.abc import Callable

from hiersens.expr.graph import Node, Pair
from hiersens.expr.tasks import Task, recursive
from hiersens.hierarchy.component import (
    Availability,
    Component,
    FirstFailure,
    Frequency,
    SubmodelAnswer,
    UpDownBehaviour,
    require,
)


async def _pair(
    component: Component, measure: str, time: Node | None, ask: Callable[[], Task[Pair]]
) -> Pair:
    if (measure, time) not in component.pairs:
        component.pairs[measure, time] = found = component.graph.pair(*await ask())
        component.context.note(SubmodelAnswer(measure, component, "", time, found))
    return component.pairs[measure, time]


async def _number(component: Component, measure: str, ask: Callable[[], Task[Node]]) -> Node:
    if measure not in component.numbers:
        component.numbers[measure] = found = component.graph.copy(await ask())
        component.context.note(SubmodelAnswer(measure, component, "", None, found))
    return component.numbers[measure]


@recursive
async def unavailability(component: Component, time: Node | None) -> Pair:
    able = require(component, Availability)
    return await _pair(component, "unavailability", time, lambda: able.unavailability(time))


@recursive
async def mean_unavailability(component: Component, time: Node) -> Pair:
    return await require(component, Availability).mean_unavailability(time)


@recursive
async def course(component: Component) -> UpDownBehaviour:
    return await require(component, Availability).course()


@recursive
async def unreliability(component: Component, time: Node) -> Pair:
    able = require(component, FirstFailure)
    return await _pair(component, "unreliability", time, lambda: able.unreliability(time))


@recursive
async def failure_frequency(component: Component) -> Node:
    able = require(component, Frequency)
    return await _number(component, "failure_frequency", able.failure_frequency)


@recursive
async def mttf(component: Component) -> Node:
    able = require(component, FirstFailure)
    return await _number(component, "mttf", lambda: able.lifetime_moment(1))
