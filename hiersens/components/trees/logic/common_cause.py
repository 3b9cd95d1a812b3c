"""A common-cause group as independent events, one for each subset of its members."""

import itertools
import math
from collections.abc import Sequence

from hiersens.components.leaves.closed_forms import Exponential, Repairable
from hiersens.components.leaves.probabilities import from_probability
from hiersens.components.values import number_of
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE, Domain, Graph, Node
from hiersens.hierarchy.component import Component, Context, Instance, Scope
from hiersens.models.kinds.leaves import exponential, repairable
from hiersens.models.kinds.trees import CommonCause

MAX_SUBSETS = 100_000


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


async def subsets(
    context: Context, name: str, group: CommonCause, scope: Scope
) -> list[tuple[tuple[str, ...], Component]]:
    """A probability is shared out as it is; of a leaf with a rate, the rate is."""
    graph = context.graph
    size, where = len(group.members), group.total.location
    shares = _shares(graph, group.model, size, await factors_of(context, name, group, scope))
    if sum(math.comb(size, k) for k in shares) > MAX_SUBSETS:
        message = f"the group '{name}' has more than {MAX_SUBSETS:,} subsets; give fewer factors"
        raise LimitError(message, group.location)
    whole = None
    if context.catalog.bound_model(group.total, scope):
        whole = await context.component(group.total, scope)
    else:
        total = await context.number(group.total, scope)
        graph.require(total, Domain.PROBABILITY, f"the total of the group '{name}'", where)
    found: list[tuple[tuple[str, ...], Component]] = []
    for k, share in shares.items():
        title = f"{k} of {name}"
        leaf: Component
        if whole is None:
            failed = graph.chance(graph.apply("*", share, total))
            leaf = from_probability(context, title, where, failed, total)
        elif isinstance(whole, Exponential):
            rate = graph.apply("*", share, whole.inputs[0])
            leaf = Exponential(context, Instance(exponential, {"rate": rate}, title, where))
        elif isinstance(whole, Repairable):
            inputs = {"mttf": graph.apply("/", whole.inputs[0], share), "mttr": whole.inputs[1]}
            leaf = Repairable(context, Instance(repairable, inputs, title, where))
        else:
            raise ModelError(
                f"the total of '{name}' must be a probability, exponential() or repairable(); "
                "for another model, give its unavailability(...)",
                where,
            )
        found += ((members, leaf) for members in itertools.combinations(group.members, k))
    return found
