"""A common-cause group as independent events, one for each subset of its members.

With Q the total failure probability or rate of one member, Q_k is that of the event which fails
just k given members. The beta factor, multiple Greek letter, alpha factor and phi factor models
each give Q_k / Q. For the first three, see Mosleh, Rasmuson and Marshall, "Guidelines on Modeling
Common-Cause Failures in Probabilistic Risk Assessment", NUREG/CR-5485, 1998.
"""

import copy
import math
from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.components.chains.measures import MarkovComponent
from hiersens.components.leaves.probabilities import from_probability
from hiersens.components.values import number_of
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Component, Context, ModelInstance, Scope
from hiersens.models.base import is_local
from hiersens.models.kinds.trees import CommonCause
from hiersens.models.kinds.trees.common_cause import (
    has_one_up_state,
    only_leaf,
    shared_inputs,
    unshareable,
)
from hiersens.structure.tree import CommonCauseUse


def _shares(graph: Graph, model: str, size: int, factors: Sequence[Node]) -> dict[int, Node]:
    """Return Q_k / Q, by the number k of members that fail together."""
    apply, constant = graph.apply, graph.constant
    if model == "beta":
        return {1: apply("-", ONE, factors[0]), size: factors[0]}
    if model == "phi":
        return dict(enumerate(factors, 1))
    if model == "alpha":
        weights = [apply("*", constant(k), alpha) for k, alpha in enumerate(factors, 1)]
        levels = [apply("/", weight, graph.total(weights)) for weight in weights]
    else:
        levels, reached = [], ONE
        for factor in factors:
            levels.append(apply("*", reached, apply("-", ONE, factor)))
            reached = apply("*", reached, factor)
        levels.append(reached)
    return {
        k: apply("/", level, constant(math.comb(size - 1, k - 1)))
        for k, level in enumerate(levels, 1)
    }


async def factors_of(context: Context, name: str, group: CommonCause, scope: Scope) -> list[Node]:
    graph, subject = context.graph, f"a factor of the group '{name}'"
    factors = [
        await number_of(context, x, scope, Domain.PROBABILITY, subject) for x in group.factors
    ]
    if group.model in ("alpha", "phi"):
        domain = Domain.NEAR_ONE if group.model == "phi" else Domain.POSITIVE
        subject = f"the sum of the factors of '{name}'"
        context.check(graph.require(graph.total(factors), domain, subject, group.location))
    return factors


async def subset_leaves(
    context: Context, use: CommonCauseUse, scope: Scope
) -> dict[int, Component]:
    """Return the leaf for a subset of each size.

    If the group's total is a probability, that is shared out. If it is a part, its failure rates
    are.
    """
    graph, name, group = context.graph, use.name, use.definition
    size, where = len(group.members), group.total.location
    shares = _shares(graph, group.model, size, await factors_of(context, name, group, scope))
    if (whole := await _part(context, group.total, scope)) is None:
        total = await context.number(group.total, scope)
        graph.require(total, Domain.PROBABILITY, f"the total of the group '{name}'", where)
    found: dict[int, Component] = {}
    for k in use.sizes:
        title = f"{k} of {name}"
        leaf: Component | None
        if whole is None:
            failed = graph.chance(graph.apply("*", shares[k], total))
            leaf = from_probability(context, title, where, failed, total)
        elif (leaf := await _shared_out(whole, shares[k], title, where)) is None:
            raise unshareable(name, where)
        found[k] = leaf
    return found


async def _part(context: Context, total: Expression, scope: Scope) -> Component | None:
    """Return the model that a total is bound to, without the trees that only wrap it."""
    part = scope.get(total.name) if is_local(total) else None
    if not isinstance(part, Component):
        if context.catalog.bound_model(total, scope) is None:
            return None
        part = await context.component(total, scope)
    assert part.instance is not None
    leaf = only_leaf(context.catalog.declarations[part.instance.model])
    return part if leaf is None else await _part(context, leaf, part.instance.inputs) or part


async def _shared_out(
    part: Component, share: Node, title: str, location: Location | None
) -> Component | None:
    """Return the same part with a share of its failure rates, if it has such rates."""
    assert part.instance is not None
    context, graph, (model, given, *_) = part.context, part.graph, part.instance
    nodes = {name: node for name, node in given.items() if isinstance(node, int)}
    instance = ModelInstance(model, given, title, location)
    if rates := shared_inputs(model, lambda name: context.constant(nodes[name], location)):
        # A rate that is a plain 0 stays one, since it then leaves states out.
        shared = {x: graph.apply(rates[x], nodes[x], share) for x in rates if nodes[x] != ZERO}
        return context.made(instance._replace(inputs={**given, **shared}))
    if not has_one_up_state(context.catalog.declarations[model]):
        return None
    assert isinstance(part, MarkovComponent)
    space, down = copy.copy(await part.space()), await part.down()
    edges = space.process.edges
    slowed = attrs.evolve(
        edges,
        index=edges.index + np.where(down[edges.source], 0, len(edges.rates)).astype(np.int32),
        rates=[*edges.rates, *(graph.apply("*", rate, share) for rate in edges.rates)],
    )
    space.process = attrs.evolve(space.process, edges=slowed)
    return type(part)(context, instance, space)
