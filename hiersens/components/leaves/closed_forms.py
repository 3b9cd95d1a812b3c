"""The built-in leaves, and a lifetime by the user's formula."""

import math
from typing import ClassVar

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain, Markovian, Mendable
from hiersens.components.leaves.base import (
    FailsAtOneRate,
    Formulaic,
    Life,
    exponential_moment,
    stages,
)
from hiersens.components.products.abilities import ChainOutages
from hiersens.errors import LimitError, warn
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.hierarchy.component import (
    Context,
    Frequency,
    Instance,
    Settling,
)
from hiersens.hierarchy.integrals import integrated_mean
from hiersens.hierarchy.laws import exponential_law, weibull_law
from hiersens.models.kinds.lifetimes import Lifetime

_NOTABLE_AT_START = 0.01


class Repairable(Formulaic, FailsAtOneRate, Settling, Frequency, ChainOutages, Mendable):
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
        pace = apply("+", self.rate, self._repair_rate())
        settled = exponential_law(self.graph, pace, time)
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


class Exponential(Formulaic, Life, Markovian):
    domains: ClassVar = {"rate": Domain.RATE}

    async def unavailability(self, time: Node | None) -> Pair:
        return exponential_law(self.graph, self.inputs[0], self.horizon(time))

    async def lifetime_moment(self, order: int) -> Node:
        return exponential_moment(self.context, self.graph.apply("/", ONE, self.inputs[0]), order)

    async def as_chain(self) -> FailureChain:
        return stages(self.context, self.inputs)


class Erlang(Formulaic, Life, Markovian):
    domains: ClassVar = {"phases": Domain.POSITIVE, "rate": Domain.RATE}

    def phases(self) -> int:
        return self.context.count(self.inputs[0], f"the phases of {self.title}", self.location)

    async def unavailability(self, time: Node | None) -> Pair:
        apply, phases = self.graph.apply, self.graph.constant(self.phases())
        x = apply("weigh", self.inputs[1], self.horizon(time))
        return Pair(apply("gamma_cdf", phases, x), apply("gamma_survival", phases, x))

    async def as_chain(self) -> FailureChain:
        if (phases := self.phases()) > (limit := self.context.settings.max_states):
            message = f"{self.title} has more than {limit:,} phases; raise --max-states"
            raise LimitError(message, self.location)
        return stages(self.context, [self.inputs[1]] * phases)


class Weibull(Formulaic, Life):
    domains: ClassVar = {"shape": Domain.POSITIVE, "scale": Domain.POSITIVE}

    async def unavailability(self, time: Node | None) -> Pair:
        shape, scale = self.inputs
        return weibull_law(self.graph, scale, shape, ZERO, self.horizon(time))


class Lognormal(Formulaic, Life):
    domains: ClassVar = {"median": Domain.POSITIVE, "sigma": Domain.POSITIVE}

    async def unavailability(self, time: Node | None) -> Pair:
        apply, (median, sigma) = self.graph.apply, self.inputs
        z = apply("/", apply("log", apply("/", self.horizon(time), median)), sigma)
        return Pair(apply("normal_cdf", z), apply("normal_cdf", apply("neg", z)))


class Normal(Formulaic, Life):
    """The life is max(X, 0) for a normal X, so the mass below 0 has failed from the start."""

    domains: ClassVar = {"mean": Domain.RATE, "sd": Domain.POSITIVE}

    async def unavailability(self, time: Node | None) -> Pair:
        apply, (mean, sd) = self.graph.apply, self.inputs
        self.graph.require(sd, Domain.FINITE, f"the sd of {self.title}", self.location)
        self.context.shared((self, "doubted"), self._doubt_the_start)
        z = apply("/", apply("-", self.horizon(time), mean), sd)
        return Pair(apply("normal_cdf", z), apply("normal_cdf", apply("neg", z)))

    def _doubt_the_start(self) -> None:
        if (ratio := self.context.known(self.graph.apply("/", *self.inputs))) is None:
            return
        if (early := math.erfc(ratio / math.sqrt(2)) / 2) > _NOTABLE_AT_START:
            warn(
                f"{early:.1%} of {self.title} lies below 0, and counts as failed from the start; "
                "for a life that is never negative, use gamma or lognormal",
                self.location,
            )


class Gamma(Formulaic, Life):
    domains: ClassVar = {"shape": Domain.POSITIVE, "scale": Domain.POSITIVE}

    async def unavailability(self, time: Node | None) -> Pair:
        apply, (shape, scale), age = self.graph.apply, self.inputs, self.horizon(time)
        for name, node in zip(self.domains, self.inputs, strict=True):
            self.graph.require(node, Domain.FINITE, f"the {name} of {self.title}", self.location)
        x = apply("if", age, apply("/", age, scale), ZERO)  # At 0 the density may be infinite.
        return Pair(apply("gamma_cdf", shape, x), apply("gamma_survival", shape, x))

    async def lifetime_moment(self, order: int) -> Node:
        """E[T^k] = scale^k · shape·(shape + 1)···(shape + k - 1)."""
        apply, (shape, scale), moment = self.graph.apply, self.inputs, ONE
        for k in range(order):
            factor = apply("*", scale, apply("+", shape, self.graph.constant(k)))
            moment = apply("*", moment, factor)
        return moment


class Deterministic(Formulaic, Life):
    domains: ClassVar = {"time": Domain.TIME}

    async def unavailability(self, time: Node | None) -> Pair:
        return self.graph.chance(self.graph.apply(">=", self.horizon(time), self.inputs[0]))

    async def lifetime_moment(self, order: int) -> Node:
        return self.graph.apply("^", self.inputs[0], self.graph.constant(order))


class Uniform(Formulaic, Life):
    domains: ClassVar = {"lo": Domain.RATE, "hi": Domain.RATE}

    async def unavailability(self, time: Node | None) -> Pair:
        apply, (low, high) = self.graph.apply, self.inputs
        width = apply("-", high, low)
        self.graph.require(width, Domain.POSITIVE, f"hi - lo of {self.title}", self.location)
        now = apply("min", apply("max", self.horizon(time), low), high)
        return Pair(
            apply("/", apply("-", now, low), width), apply("/", apply("-", high, now), width)
        )


class LifeByFormula(Life):
    remedy = Formulaic.remedy

    def __init__(self, context: Context, instance: Instance) -> None:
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
