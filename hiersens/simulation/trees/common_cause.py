"""Simulates a common-cause group, with a leaf for each subset of members that fails together.

A subset's leaf has a share of one member's total failure rate or probability. The share depends on
the subset's size, by the beta-factor, phi-factor, alpha-factor or multiple Greek letter model.
"""

import math
from collections.abc import Sequence

import attrs

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression, Name
from hiersens.models.kinds.trees.common_cause import (
    has_one_up_state,
    only_leaf,
    shared_inputs,
    unshareable,
)
from hiersens.simulation.context import SimulatedInstance, SimulationContext
from hiersens.simulation.numbers import GivenModel, InputScope, ValueRange
from hiersens.simulation.processes.probabilities import ProbabilityEvent
from hiersens.simulation.trees.nodes import SimulatedLeaf, leaf_of_model
from hiersens.structure.tree import CommonCauseUse


def _shares(model: str, size: int, factors: Sequence[float]) -> dict[int, float]:
    """Return the share of the total that each subset has, by its size."""
    if model == "beta":
        return {1: 1 - factors[0], size: factors[0]}
    if model == "phi":
        return dict(enumerate(factors, 1))
    if model == "alpha":
        weights = [k * alpha for k, alpha in enumerate(factors, 1)]
        levels = [weight / sum(weights) for weight in weights]
    else:
        levels = [math.prod(factors[:k]) * (1 - rho) for k, rho in enumerate([*factors, 0])]
    return {k: level / math.comb(size - 1, k - 1) for k, level in enumerate(levels, 1)}


class CommonCauseLeaves:
    """Makes the leaves of one use of a common-cause group."""

    def __init__(self, context: SimulationContext, use: CommonCauseUse, scope: InputScope) -> None:
        self._context, self._use, self._scope = context, use, scope
        group, subject = use.definition, f"a factor of the group '{use.name}'"
        within = context.numbers.within
        factors = [within(ValueRange.PROBABILITY, x, scope, subject) for x in group.factors]
        total = sum(factors)
        if (group.model == "alpha" and not total) or (
            group.model == "phi" and abs(total - 1) > 1e-4
        ):
            message = f"the factors of '{use.name}' sum to {total:g}; make them sum to 1"
            raise ModelError(message, group.location)
        self._shares = _shares(group.model, len(group.members), factors)
        self._part = _part(context, group.total, scope)

    def leaf(self, path: str, size: int) -> SimulatedLeaf:
        """Return the leaf of a subset of `size` members."""
        context, total, share = self._context, self._use.definition.total, self._shares[size]
        if self._part is None:
            event = ProbabilityEvent(context, path, total, self._scope, share=share)
            return SimulatedLeaf(path, event.process, event.follows_clock)
        if (leaf := _shared_out(context, path, self._part, share)) is None:
            raise unshareable(self._use.name, total.location)
        return leaf


def _part(
    context: SimulationContext, total: Expression, scope: InputScope
) -> SimulatedInstance | None:
    """Return the model that a total is bound to, without the trees that only wrap it."""
    if isinstance(given := scope.given(total), GivenModel):
        total, scope = given.part, given.scope
    if context.catalog.bound_model(total, scope.names) is None:
        return None
    part = context.instance(total, scope)
    leaf = only_leaf(context.catalog.declarations[part.model])
    return part if leaf is None else _part(context, leaf, part.scope) or part


def _shared_out(
    context: SimulationContext, path: str, part: SimulatedInstance, share: float
) -> SimulatedLeaf | None:
    """Return the same part with a share of its failure rates, if it has such rates."""

    def number(name: str) -> float:
        return context.numbers.number(Name(name), part.scope)

    def shared(value: float, operator: str) -> float:
        return value * share if operator == "*" else value / share if share else math.inf

    if rates := shared_inputs(part.model, number):
        changed = {name: shared(number(name), operator) for name, operator in rates.items()}
        return leaf_of_model(context, path, part._replace(scope=part.scope.extended(changed)))
    if has_one_up_state(context.catalog.declarations[part.model]):
        return attrs.evolve(leaf_of_model(context, path, part), share=share)
    return None
