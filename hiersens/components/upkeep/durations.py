"""A random time, as curves of a running variable."""

from typing import NamedTuple

from hiersens.calculus.quadrature import average
from hiersens.calculus.volterra.tables import Measure
from hiersens.components.leaves import closed_forms
from hiersens.components.renewal.clocks import exponential_clock
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Component, Context, FirstFailure, Scope, require
from hiersens.hierarchy.horizons import holds
from hiersens.hierarchy.rates import first_failure_density
from hiersens.models.lifetimes.deterministic import Deterministic


class Duration(NamedTuple):
    """`over` is the chance that it has ended by `variable`, and `ending` tells when it does."""

    context: Context
    variable: Node
    over: Pair
    ending: Measure
    law: FirstFailure | None = None  # None for a fixed time.

    @property
    def graph(self) -> Graph:
        return self.context.graph

    @property
    def fixed(self) -> Node | None:
        return self.ending.masses[0][0] if self.law is None else None

    def over_by(self, time: Node) -> Pair:
        return Pair(*self.graph.substituted(self.over, self.variable, time, [time]))

    def ending_with(self, chance: Node) -> Measure:
        """Return when it ends, jointly with something that has this curve for its chance."""
        graph, (density, masses) = self.graph, self.ending

        def at(date: Node, mass: Node) -> tuple[Node, Node]:
            return date, graph.apply("*", mass, *graph.substituted([chance], self.variable, date))

        return Measure(graph.apply("weigh", density, chance), tuple(at(*each) for each in masses))

    async def moment(self, order: int, cut: Node | None = None) -> Node:
        """Return E[min(T, cut)^order]."""
        graph, apply, power = self.graph, self.graph.apply, self.graph.constant(order)
        if (fixed := self.fixed) is not None:
            return apply("^", fixed if cut is None else apply("min", fixed, cut), power)
        if cut is None:
            assert self.law is not None
            return await self.law.lifetime_moment(order)
        share = self.context.running_time()
        weight = ONE if order == 1 else apply("*", power, share)
        lasting = apply("*", weight, self.over_by(apply("*", share, cut)).false)
        return apply("*", apply("^", cut, power), *average(graph, share, [lasting]))


def fixed_duration(context: Context, variable: Node, time: Node) -> Duration:
    graph = context.graph
    over = graph.chance(ONE if time == ZERO else graph.apply(">=", variable, time))
    return Duration(context, variable, over, Measure(ZERO, ((time, ONE),)))


async def duration_of(
    context: Context, variable: Node, part: Expression, scope: Scope, subject: str, is_mean: bool
) -> Duration:
    """`part` is a model, or a time: a fixed one, or if it `is_mean`, that of an exponential."""
    graph, law = context.graph, None
    if context.catalog.bound_model(part, scope):
        law = await context.component(part, scope)
        if not closed_forms.is_life(law, Deterministic):
            return await _by_law(context, variable, law)
        time = law.inputs[0]
    else:
        time = await context.number(part, scope)
    is_fixed = law is not None or not is_mean
    context.check(
        graph.require(time, Domain.TIME if is_fixed else Domain.RATE, subject, part.location)
    )
    if not holds(context, graph.apply(">", time, ZERO)):
        context.held(time, "it is a time of 0, and any other would add an outage")
        return fixed_duration(context, variable, ZERO)
    if is_fixed:
        return fixed_duration(context, variable, time)
    law = exponential_clock(context, graph.apply("/", ONE, time), subject, part.location)
    return await _by_law(context, variable, law)


async def _by_law(context: Context, variable: Node, component: Component) -> Duration:
    law = require(component, FirstFailure)
    over = context.graph.pair(*await law.unreliability(variable))
    has_none = isinstance(law, closed_forms.BuiltInLife) and not law.distribution.atoms()
    at_once = ZERO if has_none else (await law.unreliability(ZERO)).true
    density = await first_failure_density(law, variable)
    ending = Measure(density, ((ZERO, at_once),) * (at_once != ZERO))
    return Duration(context, variable, over, ending, law)
