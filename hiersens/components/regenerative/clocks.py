"""Clocks: the random times that a regenerative process waits for.

A model may give such a time as a fixed number, a rate, a mean, or the lifetime of another model.
Each becomes a `Clock`, which holds the distribution function and notes whether the time is fixed or
exponential.
"""

import functools
from collections.abc import Callable

import attrs

from hiersens.calculus.breakpoints import can_jump
from hiersens.calculus.piecewise.measures import Measures, MeasureTerm
from hiersens.calculus.piecewise.totals import FixedTime
from hiersens.components.leaves.closed_forms import BuiltInLife, ExponentialLife
from hiersens.errors import Location, SolveError
from hiersens.expr import terms
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import (
    Component,
    Context,
    FirstFailure,
    ModelInstance,
    Scope,
    Unanswerable,
    require,
)
from hiersens.hierarchy.horizons import holds
from hiersens.models.lifetimes.exponential import exponential


@attrs.frozen(eq=False, kw_only=True)
class Clock:
    """A random time T, where `fired` is P(T ≤ `variable`) with its complement.

    T is a `fixed` time, or exponential at a `rate`, or neither. `moments` gives its first two
    moments, if they are cheap. If its distribution may start as u^p for a parameter p, that is its
    `power`.
    """

    context: Context
    variable: Node
    fired: Pair
    lifetime: FirstFailure | None = None  # None for a fixed time.
    fixed: Node | None = None
    rate: Node | None = None
    moments: Callable[[int], Node] | None = None
    may_jump: bool = False
    power: Node | None = None

    @property
    def has_moments(self) -> bool:
        return self.moments is not None

    def moment(self, order: int) -> Node:
        """Return E[T^order], for the order 1 or 2, of a clock that `has_moments`."""
        assert self.moments is not None
        return self.moments(order)

    def fired_by(self, time: Node) -> Pair:
        return Pair(*self.context.graph.substituted(self.fired, self.variable, time, [time]))

    def slowed(self, factor: Node) -> "Clock":
        """Return the clock whose times are `factor` times as long."""
        apply = self.context.graph.apply
        if self.fixed is not None:
            return fixed_clock(self.context, self.variable, apply("*", self.fixed, factor))
        fired = self.fired_by(apply("/", self.variable, factor))
        rate = None if self.rate is None else apply("/", self.rate, factor)
        return attrs.evolve(self, fired=fired, rate=rate, moments=None)


def fixed_clock(context: Context, variable: Node, time: Node) -> Clock:
    graph = context.graph
    return Clock(
        context=context,
        variable=variable,
        fired=graph.chance(ONE if time == ZERO else graph.apply(">=", variable, time)),
        fixed=time,
        moments=lambda order: time if order == 1 else graph.apply("*", time, time),
        may_jump=True,
    )


async def clock_of(variable: Node, component: Component) -> Clock:
    """Return the time until a component first fails."""
    lifetime, context, graph = require(component, FirstFailure), component.context, component.graph
    fired = graph.pair(*await lifetime.unreliability(variable))
    if isinstance(lifetime, BuiltInLife):
        atoms, power = lifetime.distribution.atoms(), lifetime.distribution.power_at_zero()
        fixed = next((time.node for time, mass in atoms if mass.node == ONE), None)
        may_jump = bool(atoms)
        free_power = power.node if isinstance(power, terms.AlgebraTerm) else None
        free_power = None if free_power in graph.constants else free_power
    else:
        jumps, free_power = can_jump(graph, variable, fired.true), ONE  # The worst case.
        fixed = _fixed_time(lifetime, variable, fired) if jumps else None
        may_jump = jumps or holds(
            context, graph.apply(">", (await lifetime.unreliability(ZERO)).true, ZERO)
        )
    if fixed is not None:
        return fixed_clock(context, variable, fixed)
    return Clock(
        context=context,
        variable=variable,
        fired=fired,
        lifetime=lifetime,
        rate=lifetime.inputs[0] if isinstance(lifetime, ExponentialLife) else None,
        moments=await _cheap_moments(lifetime),
        may_jump=may_jump,
        power=free_power,
    )


async def _cheap_moments(lifetime: FirstFailure) -> Callable[[int], Node] | None:
    """Return E[T^order] as a function of the order, or None if it must be integrated."""
    if not lifetime.prefers_moments:
        return None
    graph = lifetime.graph
    if isinstance(lifetime, BuiltInLife):
        distribution = lifetime.distribution
        return functools.cache(lambda order: graph.copy(distribution.moment(order).node))
    # A submodel's moments must be awaited, which their readers cannot do, so they are built now.
    try:
        return {
            order: graph.copy(await lifetime.lifetime_moment(order)) for order in (1, 2)
        }.__getitem__
    except Unanswerable:  # Only building a task graph tells whether all its tasks have moments.
        return None


def _fixed_time(lifetime: FirstFailure, variable: Node, fired: Pair) -> Node | None:
    """Return the time at which the lifetime's distribution jumps from 0 to 1, if it does."""
    context, graph = lifetime.context, lifetime.graph
    own = Measures(
        graph,
        variable,
        fired.false,
        [(MeasureTerm(ONE, fired),)],
        1,
        f"'{lifetime.title}'",
        lifetime.location,
    )
    solve = graph.solve(FixedTime(own), own.curves.inputs)
    is_fixed, time = (graph.output(solve, key) for key in range(2))
    try:
        return time if context.known(is_fixed) and context.assume(is_fixed) else None
    except SolveError:  # Only the search for jumps can tell that it fails on this curve.
        return None


async def exponential_clock(
    context: Context, variable: Node, rate: Node, title: str, location: Location | None
) -> Clock:
    lifetime = ExponentialLife(context, ModelInstance(exponential, {"rate": rate}, title, location))
    return await clock_of(variable, lifetime)


async def clock_by_rate(context: Context, variable: Node, part: Expression, scope: Scope) -> Clock:
    """Return the clock of `part`, which is a model or the rate of an exponential time."""
    if context.catalog.bound_model(part, scope):
        return await clock_of(variable, await context.component(part, scope))
    rate = await context.number(part, scope)
    return await exponential_clock(context, variable, rate, f"'{part}'", part.location)


async def clock_by_time(
    context: Context, variable: Node, part: Expression, scope: Scope, subject: str, is_mean: bool
) -> Clock:
    """Return the clock of `part`, which is a model or a time.

    A time is fixed, or with `is_mean` it is the mean of an exponential distribution.
    """
    graph = context.graph
    if context.catalog.bound_model(part, scope):
        clock = await clock_of(variable, await context.component(part, scope))
        if (time := clock.fixed) is None:
            return clock
        is_mean = False
    else:
        time = await context.number(part, scope)
    context.check(
        graph.require(time, Domain.RATE if is_mean else Domain.TIME, subject, part.location)
    )
    if not holds(context, graph.apply(">", time, ZERO)):
        context.held(time, "it is a time of 0, and any other would add an outage")
        return fixed_clock(context, variable, ZERO)
    if not is_mean:
        return fixed_clock(context, variable, time)
    return await exponential_clock(
        context, variable, graph.apply("/", ONE, time), subject, part.location
    )
