"""Basic events that are bound to a probability, and not to a model.

A constant is a Bernoulli variable, decided at time 0. An expression of the mission time is a curve
of unavailability. Where that expression is one of Open-PSA's exponential, Weibull or GLM
distributions, the process behind it is known, and the leaf can answer more measures. A basic event
with no probability at all is `Unspecified`, and serves only for cut sets.
"""

import numpy as np

from hiersens.components.chains.abilities import FailureChain, Markovian
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.base import FailsAtOneRate, Life, NonRepairable, stages
from hiersens.components.products.abilities import ChainOutages
from hiersens.errors import Location, ModelError
from hiersens.expr.graph import ZERO, Node, Pair
from hiersens.hierarchy.component import (
    Availability,
    Context,
    Frequency,
    LimitingAvailability,
    UpDownBehaviour,
)
from hiersens.hierarchy.integrals import integrated_mean


class ProbabilityLeaf(LimitingAvailability):
    """An event whose probability `failed` is a multiple of the node `source`."""

    remedy = (
        "it is given only as a probability. Bind it to repairable(mttf=, mttr=), "
        "periodically_tested(rate=, interval=) or a chain"
    )

    def __init__(
        self, context: Context, title: str, location: Location | None, failed: Pair, source: Node
    ) -> None:
        super().__init__(context, title, location)
        self.failed, self.source = failed, source


class ConstantLeaf(ProbabilityLeaf, Life, Markovian):
    """An event that is decided at the start, and never changes."""

    async def unavailability(self, time: Node | None) -> Pair:
        return self.failed

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.FIXED

    async def as_chain(self) -> FailureChain:
        start = {0: self.failed.false, 1: self.failed.true}
        return FailureChain(
            ChainProcess(self.context, 2, Edges.listed([]), start), np.arange(2) == 1
        )


class CurveLeaf(ProbabilityLeaf):
    """A probability that depends on the mission time, which a measure's own time replaces."""

    async def unavailability(self, time: Node | None) -> Pair:
        return Pair(*self.context.at_time(self.failed, time))

    async def mean_unavailability(self, time: Node) -> Pair:
        return await integrated_mean(self, time)

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS  # An arbitrary curve may fall.


class LifeCurve(NonRepairable, CurveLeaf, Markovian):
    """A non-repairable event: a multiple of `exponential_law` or `weibull_law`."""

    async def as_chain(self) -> FailureChain | None:
        law, operands = self.context.laws[self.source]
        is_exponential = law == "exponential_law" and self.source == self.failed.true
        return stages(self.context, operands[:1]) if is_exponential else None


class RepairCurve(CurveLeaf, FailsAtOneRate, Frequency, ChainOutages):
    """A repairable unit, written as `glm` with no failure on demand."""

    @property
    def rate(self) -> Node:
        return self.context.laws[self.source][1][1]

    async def failure_frequency(self) -> Node:
        """Return the frequency at the mission time, at which the probability is taken too."""
        return self.graph.apply("*", self.rate, self.failed.false)

    async def as_chain(self) -> FailureChain:
        _, rate, repair, _ = self.context.laws[self.source][1]
        return stages(self.context, [rate], repair)


class Unspecified(LimitingAvailability):
    """A basic event that has been given no probability. It serves only for cut sets."""

    remedy = "it has no probability; give it one (cutsets needs none)"

    def _missing(self) -> ModelError:
        message = f"the event '{self.title}' has no probability; give it one (cutsets needs none)"
        return ModelError(message, self.location)

    async def unavailability(self, time: Node | None) -> Pair:
        raise self._missing()

    async def mean_unavailability(self, time: Node) -> Pair:
        raise self._missing()

    async def course(self) -> UpDownBehaviour:
        raise self._missing()


def from_probability(
    context: Context, title: str, location: Location | None, failed: Pair, source: Node
) -> Availability:
    """Return the most specific leaf that the expression behind `source` allows."""
    if not context.follows_clock(failed):
        return ConstantLeaf(context, title, location, failed, source)
    kind: type[CurveLeaf] = CurveLeaf
    law, operands = context.laws.get(source, ("", ()))
    if law and operands[-1] == context.clock and not context.follows_clock(operands[:-1]):
        if law in ("exponential_law", "weibull_law"):
            kind = LifeCurve
        elif law == "glm" and operands[0] == ZERO and source == failed.true:
            kind = RepairCurve
    return kind(context, title, location, failed, source)
