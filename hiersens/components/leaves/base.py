"""Base classes for the leaves that are given by a formula.

A leaf supplies its unavailability, and these classes derive its other measures. They cover
non-repairable leaves, and repairable leaves with a constant failure rate.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.terms import AlgebraTerm
from hiersens.hierarchy.component import (
    Availability,
    Component,
    Context,
    FailureRate,
    FirstFailure,
    Frequency,
    LimitingAvailability,
    ModelInstance,
    UpDownBehaviour,
)
from hiersens.hierarchy.integrals import integrated_mean, integrated_moment
from hiersens.hierarchy.laws import exponential_law
from hiersens.hierarchy.rates import (
    curve_can_jump,
    derived_hazard,
    failures_for_good,
    first_failure_density,
)
from hiersens.models.lifetimes.exponential import Exponential


class Formulaic(Component):
    """A leaf whose inputs are numbers, each within its domain."""

    domains: ClassVar[dict[str, Domain]]
    remedy = "it is a leaf with a formula, so ask for its availability, or name a chain or a tree"

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.location)
        self._given = instance.inputs

    @functools.cached_property
    def inputs(self) -> list[Node]:
        return [
            self.require(self.given(name), domain, f"the {name}")
            for name, domain in self.domains.items()
        ]

    def given(self, name: str) -> Node:
        node = self._given[name]
        assert isinstance(node, int)
        return node

    def require(self, node: Node, domain: Domain, subject: str) -> Node:
        if not (node in self.graph.constants and domain.holds(self.graph.constants[node])):
            self.graph.require(node, domain, f"{subject} of {self.title}", self.location)
            self.context.check(node)  # A measure may bypass an input, through its reciprocal.
        return node


class NonRepairable(Availability, FailureRate, FirstFailure):
    """A leaf that is never repaired, so that its unreliability is its unavailability."""

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.FAILS_FOR_GOOD

    async def unreliability(self, time: Node) -> Pair:
        return await self.unavailability(time)

    async def lifetime_moment(self, order: int) -> Node:
        return await integrated_moment(self, order)

    async def failure_rate(self, time: Node) -> Node:
        return await first_failure_density(self, time)

    async def fails_at_fixed_times(self) -> bool:
        return await curve_can_jump(self)

    async def expected_failures(self, time: Node) -> Node:
        return await failures_for_good(self, time)

    async def hazard(self, time: Node) -> Node:
        return await derived_hazard(self, time)


class FailsAtOneRate(Availability, FailureRate, FirstFailure):
    """A repairable leaf that fails at a constant `rate` whenever it is up."""

    @property
    @abstractmethod
    def rate(self) -> Node: ...

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS

    async def unreliability(self, time: Node) -> Pair:
        return exponential_law(self.graph, self.rate, time)

    async def lifetime_moment(self, order: int) -> Node:
        return int(Exponential(AlgebraTerm(self.graph, self.rate)).moment(order).node)

    async def failure_rate(self, time: Node) -> Node:
        return self.graph.apply("*", self.rate, (await self.unavailability(time)).false)

    async def fails_at_fixed_times(self) -> bool:
        return False

    async def expected_failures(self, time: Node) -> Node:
        apply = self.graph.apply
        return apply("*", apply("*", self.rate, time), (await integrated_mean(self, time)).false)

    async def hazard(self, time: Node) -> Node:
        return self.rate


class Life(NonRepairable, LimitingAvailability, Frequency):
    """A non-repairable leaf, whose unavailability is the distribution function of its lifetime."""

    def horizon(self, time: Node | None) -> Node:
        return self.graph.constant(math.inf) if time is None else time

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def failure_frequency(self) -> Node:
        return ZERO


def stages(context: Context, rates: Sequence[Node], repair: Node | None = None) -> FailureChain:
    """Return the chain that fails after an exponential stage at each of `rates`."""
    last = len(rates)
    edges = [(stage, stage + 1, rate) for stage, rate in enumerate(rates)]
    if repair is not None:
        edges.append((last, 0, repair))
    process = ChainProcess(context, last + 1, Edges.listed(edges), {0: ONE})
    return FailureChain(process, np.arange(last + 1) == last)
