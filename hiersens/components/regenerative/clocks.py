"""A random time that a process waits for, whichever way it was written."""

import contextlib
from collections.abc import Sequence

import attrs

from hiersens.calculus.dates import can_jump
from hiersens.calculus.piecewise.measures import Measures, Term
from hiersens.calculus.piecewise.totals import FixedTime
from hiersens.components.leaves.closed_forms import BuiltInLife, Exponential
from hiersens.errors import Location, SolveError
from hiersens.expr import terms
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import (
    Component,
    Context,
    FirstFailure,
    Instance,
    Scope,
    Unanswerable,
    require,
)
from hiersens.hierarchy.horizons import holds
from hiersens.models.lifetimes.exponential import exponential


@attrs.frozen(eq=False, kw_only=True)
class Clock:
    """`fired` is the chance that it has fired by the time `variable`, beside its complement.

    It is a `fixed` time, or exponential at a `rate`, or neither. `moments` has its first two if
    they are cheap. If its distribution may start as u^p for a parameter p, that is its `power`.
    """

    context: Context
    variable: Node
    fired: Pair
    law: FirstFailure | None = None  # None for a fixed time.
    fixed: Node | None = None
    rate: Node | None = None
    moments: Sequence[Node] = ()
    may_jump: bool = False
    power: Node | None = None

    def fired_by(self, time: Node) -> Pair:
        return Pair(*self.context.graph.substituted(self.fired, self.variable, time, [time]))

    def slowed(self, factor: Node) -> "Clock":
        """Return the clock whose times are `factor` times as long."""
        apply = self.context.graph.apply
        if self.fixed is not None:
            return fixed_clock(self.context, self.variable, apply("*", self.fixed, factor))
        fired = self.fired_by(apply("/", self.variable, factor))
        rate = None if self.rate is None else apply("/", self.rate, factor)
        return attrs.evolve(self, fired=fired, rate=rate, moments=())


def fixed_clock(context: Context, variable: Node, time: Node) -> Clock:
    graph = context.graph
    return Clock(
        context=context,
        variable=variable,
        fired=graph.chance(ONE if time == ZERO else graph.apply(">=", variable, time)),
        fixed=time,
        moments=(time, graph.apply("*", time, time)),
        may_jump=True,
    )


async def clock_of(variable: Node, component: Component) -> Clock:
    """Return the time until a component first fails."""
    law, context, graph = require(component, FirstFailure), component.context, component.graph
    fired, moments = graph.pair(*await law.unreliability(variable)), list[Node]()
    if isinstance(law, BuiltInLife):
        atoms, power = law.distribution.atoms(), law.distribution.power_at_zero()
        fixed = next((time.node for time, mass in atoms if mass.node == ONE), None)
        may_jump = bool(atoms)
        free_power = power.node if isinstance(power, terms.Term) else None
        free_power = None if free_power in graph.constants else free_power
    else:
        jumps, free_power = can_jump(graph, variable, fired.true), ONE  # The worst case.
        fixed = _fixed_time(law, variable, fired) if jumps else None
        may_jump = jumps or holds(
            context, graph.apply(">", (await law.unreliability(ZERO)).true, ZERO)
        )
    if fixed is not None:
        return fixed_clock(context, variable, fixed)
    if law.prefers_moments:
        with contextlib.suppress(Unanswerable):
            moments = [graph.copy(await law.lifetime_moment(order)) for order in (1, 2)]
    return Clock(
        context=context,
        variable=variable,
        fired=fired,
        law=law,
        rate=law.inputs[0] if isinstance(law, Exponential) else None,
        moments=moments,
        may_jump=may_jump,
        power=free_power,
    )


def _fixed_time(law: FirstFailure, variable: Node, fired: Pair) -> Node | None:
    """Return the time at which its distribution jumps from 0 to 1, if it does."""
    context, graph = law.context, law.graph
    own = Measures(
        graph, variable, fired.false, [(Term(ONE, fired),)], 1, f"'{law.title}'", law.location
    )
    solve = graph.solve(FixedTime(own), own.curves.inputs)
    is_fixed, time = (graph.output(solve, key) for key in range(2))
    with contextlib.suppress(SolveError):
        if context.known(is_fixed) and context.assume(is_fixed):
            return time
    return None


async def exponential_clock(
    context: Context, variable: Node, rate: Node, title: str, location: Location | None
) -> Clock:
    law = Exponential(context, Instance(exponential, {"rate": rate}, title, location))
    return await clock_of(variable, law)


async def clock_by_rate(context: Context, variable: Node, part: Expression, scope: Scope) -> Clock:
    """`part` is a model, or the rate of an exponential time."""
    if context.catalog.bound_model(part, scope):
        return await clock_of(variable, await context.component(part, scope))
    rate = await context.number(part, scope)
    return await exponential_clock(context, variable, rate, f"'{part}'", part.location)


async def clock_by_time(
    context: Context, variable: Node, part: Expression, scope: Scope, subject: str, is_mean: bool
) -> Clock:
    """`part` is a model, or a time: a fixed one, or if it `is_mean`, that of an exponential."""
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
