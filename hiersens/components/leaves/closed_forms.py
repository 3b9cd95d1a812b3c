"""The leaves with closed forms: the repairable unit, built-in lifetimes, and lifetime formulas.

A repairable unit with failure rate λ and repair rate μ, which is up at time 0, has the
unavailability λ/(λ + μ)·(1 - exp(-(λ + μ)·t)). A lifetime's unavailability is its distribution
function. The formulas of the built-in distributions are in `hiersens.models.lifetimes`.
"""

import functools
from typing import ClassVar, TypeGuard

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain, Markovian, RepairableChain
from hiersens.components.leaves.base import (
    FailsAtOneRate,
    Formulaic,
    Life,
    stages,
)
from hiersens.components.products.abilities import ChainOutages
from hiersens.errors import LimitError, warn
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.terms import AlgebraTerm, where
from hiersens.hierarchy.component import (
    Component,
    Context,
    Frequency,
    LimitingAvailability,
    ModelInstance,
)
from hiersens.hierarchy.integrals import integrated_mean
from hiersens.hierarchy.laws import exponential_law
from hiersens.models.kinds.lifetimes import Lifetime
from hiersens.models.lifetimes import DISTRIBUTIONS
from hiersens.models.lifetimes.distribution import LifetimeDistribution, number
from hiersens.options import option

_NOTABLE_AT_START = 0.01


class Repairable(
    Formulaic, FailsAtOneRate, LimitingAvailability, Frequency, ChainOutages, RepairableChain
):
    """A two-state unit with exponential times to failure and to repair."""

    domains: ClassVar = {"mttf": Domain.POSITIVE, "mttr": Domain.TIME}
    names_repairs = True

    @property
    def rate(self) -> Node:
        return self.graph.apply("/", ONE, self.inputs[0])

    def _repair_rate(self) -> Node:
        return self.graph.apply("/", ONE, self.inputs[1])

    async def unavailability(self, time: Node | None) -> Pair:
        apply = self.graph.apply
        odds = apply("weigh", self.rate, self.inputs[1])
        down, up = apply("share", odds, ONE), apply("share", ONE, odds)
        if time is None:
            return Pair(down, up)
        total_rate = apply("+", self.rate, self._repair_rate())
        settled = exponential_law(self.graph, total_rate, time)
        return Pair(apply("*", down, settled.true), apply("+", up, apply("*", down, settled.false)))

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def failure_frequency(self) -> Node:
        return self.graph.apply("*", self.rate, (await self.unavailability(None)).false)

    async def as_chain(self) -> FailureChain:
        failure, repair = self.rate, self._repair_rate()
        self.graph.require(repair, Domain.RATE, f"the repair rate of {self.title}", self.location)
        return stages(self.context, [failure], repair)

    async def repairs(self) -> Array:
        return np.array([False, True])


class BuiltInLife(Formulaic, Life):
    """A non-repairable leaf whose lifetime has one of the built-in distributions."""

    prefers_moments = True

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance)
        self.family = DISTRIBUTIONS[instance.model.name]

    @functools.cached_property
    def inputs(self) -> list[Node]:
        return [term.node for term in attrs.astuple(self.distribution, recurse=False)]

    @functools.cached_property
    def distribution(self) -> LifetimeDistribution:
        graph, terms = self.graph, []
        for field in attrs.fields(self.family):
            node = self.given(field.name)
            if field.metadata["whole"]:
                subject = f"the {field.name} of {self.title}"
                node = graph.constant(self.context.count(node, subject, self.location))
            terms.append(AlgebraTerm(graph, node))
        distribution = self.family(*terms)
        for value, domain, subject in distribution.conditions():
            self.require(value.node, domain, subject)
        for time, mass in distribution.atoms():
            if time.node == ZERO and mass.node != ONE:
                self._warn_of_failure_at_start(mass.node)
        return distribution

    def _warn_of_failure_at_start(self, probability: Node) -> None:
        if (early := self.context.known(probability) or 0) > _NOTABLE_AT_START:
            warn(
                f"{early:.1%} of {self.title} lies below 0, and counts as failed from the start; "
                "for a life that is never negative, use gamma or lognormal",
                self.location,
            )

    async def unavailability(self, time: Node | None) -> Pair:
        sides = self.distribution.probabilities(AlgebraTerm(self.graph, self.horizon(time)))
        return Pair(sides[0].node, sides[1].node)

    async def lifetime_moment(self, order: int) -> Node:
        return int(self.distribution.moment(order).node)

    async def failure_rate(self, time: Node) -> Node:
        now = AlgebraTerm(self.graph, time)
        lasts = self.distribution.probabilities(now)[1]
        return int(where(lasts, self.distribution.density(now), 0).node)

    async def hazard(self, time: Node) -> Node:
        return int(self.distribution.hazard(AlgebraTerm(self.graph, time)).node)

    async def fails_at_fixed_times(self) -> bool:
        return any(time.node != ZERO for time, _ in self.distribution.atoms())


class ErlangLife(BuiltInLife, Markovian):
    """A life in equal exponential stages, which is also a chain."""

    async def as_chain(self) -> FailureChain:
        in_stages, limit = self.distribution.stages(), self.context.settings.max_states
        assert in_stages is not None
        if (phases := int(number(in_stages[0]))) > limit:
            message = f"{self.title} has more than {limit:,} phases; raise {option('max_states')}"
            raise LimitError(message, self.location)
        return stages(self.context, [in_stages[1].node] * phases)


class ExponentialLife(ErlangLife):
    """An exponential lifetime. Its only input is its rate."""


def is_life(component: Component, family: type[LifetimeDistribution]) -> TypeGuard[BuiltInLife]:
    return isinstance(component, BuiltInLife) and component.family is family


class LifeByFormula(Life):
    """A lifetime whose cdf or survival function the user wrote as an expression in t."""

    remedy = Formulaic.remedy

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        model = instance.model
        assert isinstance(model, Lifetime)
        super().__init__(context, instance.title, instance.model.location)
        self._formulas = {"cdf": model.cdf, "survival": model.survival}
        self._scope = instance.inputs

    async def unavailability(self, time: Node | None) -> Pair:
        graph, scope, sides = self.graph, {**self._scope, "t": self.horizon(time)}, {}
        for name, part in self._formulas.items():
            if part is not None:
                (node,) = self.context.at_time([await self.context.number(part, scope)], time)
                subject = f"the {name} of '{self.title}'"
                sides[name] = graph.require(node, Domain.PROBABILITY, subject, part.location)
        if "survival" not in sides:
            return graph.chance(sides["cdf"])
        if "cdf" not in sides:
            return graph.chance(sides["survival"]).swapped()
        return Pair(sides["cdf"], sides["survival"])
