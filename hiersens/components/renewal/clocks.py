"""Clocks that start together, of which the first to ring decides.

Everything asked of a race is an integral of some φ(u) against dQ_j, the chance that clock j wins at
u, or against S(u)·du, where S is the chance that none has rung. A race is therefore sampled once,
as weights on points, and derivatives are taken by parts, so that they hold where kinks move.
"""

import contextlib
import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.quadrature import rule, span
from hiersens.components.leaves.closed_forms import BuiltInLife, Exponential, is_life
from hiersens.errors import Location, ModelError, SolveError
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Operation, Pair, Pullback
from hiersens.expr.plan import Evaluation, Plan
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
from hiersens.models.lifetimes.deterministic import Deterministic
from hiersens.models.lifetimes.exponential import exponential

_ENDS = np.r_[-300.0:-40:10, -40:1:2]  # Of the first panels, in log time, back from the last point.
_NEGLIGIBLE_TIE = 1e-10  # The chance that two clocks ring at the very start.
_ANALYTIC = ("exponential", "erlang", "gamma", "lognormal", "weibull")
_MAX_PANELS = 20_000
_RADIANS = 6  # Of a wave, that one panel can hold.


async def clock(context: Context, part: Expression, scope: Scope) -> Component:
    """Return the model that `part` names, or an exponential time at the rate that it gives."""
    if context.catalog.bound_model(part, scope):
        return await context.component(part, scope)
    return exponential_clock(context, await context.number(part, scope), f"'{part}'", part.location)


def exponential_clock(
    context: Context, rate: Node, title: str, where: Location | None
) -> Component:
    return Exponential(context, Instance(exponential, {"rate": rate}, title, where))


def _without(survival: Array, *left_out: int) -> Array:
    return np.delete(survival, left_out, axis=0).prod(axis=0)


class Race(Operation):
    """Inputs: the times of the deterministic clocks, then what the others depend on.

    Keys: (j, k) for E[u^k; clock j wins], and None for the mean duration.
    """

    method = "Holding times that are not exponential: adaptive quadrature."
    takes_steps = False

    def __init__(
        self,
        context: Context,
        clocks: Sequence[Component],
        title: str,
        location: Location | None,
    ) -> None:
        self.graph, self.clocks, self.title, self.location = context.graph, clocks, title, location
        self.rates = [c.inputs[0] for c in clocks if isinstance(c, Exponential)]
        self.memoryless = len(self.rates) == len(clocks)
        self.fixed = [j for j, c in enumerate(clocks) if is_life(c, Deterministic)]
        self.smooth = [j for j in range(len(clocks)) if j not in self.fixed]
        self.time = context.running_time()
        self.curves: list[Pair] = []
        self._known: dict[Hashable, Node] = {}

    async def build(self) -> "Race":
        for j in self.smooth:
            curve = await require(self.clocks[j], FirstFailure).unreliability(self.time)
            self.curves.append(self.graph.pair(*curve))
        if (
            len(self.clocks) == 1
            and (alone := require(self.clocks[0], FirstFailure)).prefers_moments
        ):
            with contextlib.suppress(Unanswerable):
                await self._take_moments(alone)
        outputs = [pair[side] for side in (0, 1) for pair in self.curves]
        given = self.graph.boundary(outputs, [self.time])
        self.plan = Plan(self.graph, [self.time, *given], outputs)
        self.inputs = [c.inputs[0] for c in self.clocks if is_life(c, Deterministic)] + given
        return self

    async def _take_moments(self, alone: FirstFailure) -> None:
        mean, square = [self.graph.copy(await alone.lifetime_moment(k)) for k in (1, 2)]
        subject, remedy = f"the mean time in {self.title}", "give it a clock that must ring"
        mean = self.graph.require(mean, Domain.FINITE, subject, self.location, remedy)
        self._known = {None: mean, (0, 0): ONE, (0, 1): mean, (0, 2): square}

    @property
    def has_smooth_densities(self) -> bool:
        return all(
            isinstance(c, BuiltInLife) and c.family.leaf.name in _ANALYTIC for c in self.clocks
        )

    def _curves_at(self, time: Node) -> list[Pair]:
        sides = [side for pair in self.curves for side in pair]
        sides = self.graph.substituted(sides, self.time, time)
        return list(map(Pair, sides[::2], sides[1::2]))

    def winning(self, rings: Node, rivals: Node) -> list[Node]:
        """For each clock, P(it has rung by `rings`, and no other by `rivals`)."""
        found, others = [], self._curves_at(rivals)
        for j, (rung, _) in enumerate(self._curves_at(rings)):
            silent = (pair.false for i, pair in enumerate(others) if i != j)
            found.append(functools.reduce(functools.partial(self.graph.apply, "*"), silent, rung))
        return found

    def ended_by(self, time: Node) -> Pair:
        """P(a clock has rung by `time`), beside its complement."""
        graph, apply = self.graph, self.graph.apply
        curves = self._curves_at(time)
        curves += (graph.chance(apply(">=", time, due)) for due in self.inputs[: len(self.fixed)])
        rung, silent = ZERO, ONE
        for own in curves:
            rung = apply("+", rung, apply("*", silent, own.true))
            silent = apply("*", silent, own.false)
        return Pair(rung, silent)

    def _output(self, key: Hashable) -> Node:
        if key in self._known:
            return self._known[key]
        return self.graph.output(self.graph.solve(self, self.inputs), key)

    def duration(self) -> Node:
        graph = self.graph
        mean = (
            graph.apply("/", ONE, graph.total(self.rates))
            if self.memoryless
            else self._output(None)
        )
        return graph.require(mean, Domain.POSITIVE, f"the mean time in {self.title}", self.location)

    def moment(self, winner: int, order: int) -> Node:
        if not self.memoryless:
            return self._output((winner, order))
        apply, total = self.graph.apply, self.graph.total(self.rates)
        others = self.graph.total(self.rates[:winner] + self.rates[winner + 1 :])
        node = apply("share", self.rates[winner], others)
        for k in range(1, order + 1):
            node = apply("/", apply("*", self.graph.constant(k), node), total)
        return node

    def apply(self, inputs: Array, keys: Sequence[Any]) -> tuple[Array, Pullback]:
        power = 1 + max(key[1] if key else 0 for key in keys) // 2
        samples = [SampledRace(self, column, power=power) for column in inputs.T]

        def value(sample: SampledRace, key: Any) -> float:
            return (
                sample.waiting.sum()
                if key is None
                else sample.wins[key[0]] @ sample.points ** key[1]
            )

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            for column, sample in enumerate(samples):
                u, (worth, slope) = sample.points, np.zeros((2, *sample.wins.shape))
                rent = np.zeros_like(u)
                for key, seed in zip(keys, adjoint[:, column], strict=True):
                    if key is None:
                        rent += seed
                    else:
                        worth[key[0]] += seed * u ** key[1]
                        slope[key[0]] += seed * key[1] * u ** max(key[1] - 1, 0)
                flow[:, column] = sample.adjoints(worth, slope, rent)
            return flow

        return np.array([[value(sample, key) for sample in samples] for key in keys]), pullback


class Panels(NamedTuple):
    """Ends in log time. A panel is `live` if the race may still be on at its start."""

    low: Array
    high: Array
    live: Array

    def for_waves(self, frequency: float) -> tuple[Array, Array]:
        """Return the points and weights, with live panels cut short enough for such waves."""
        reach = np.exp(self.high) * (self.high - self.low) * frequency
        cuts = np.where(self.live, 1 + reach // _RADIANS, 1).astype(int)
        place = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
        width = np.repeat((self.high - self.low) / cuts, cuts)
        low = np.repeat(self.low, cuts) + place * width
        return rule(low, low + width)


class SampledRace:
    """A race at given inputs: `wins` and `waiting` weigh `points`, from 0 to the last that matters.

    That is `horizon` at most, and φ may oscillate at up to `frequency`, or grow as u^power.
    `panels` may be those of another sample with these inputs and this horizon.
    """

    def __init__(
        self,
        race: Race,
        inputs: Array,
        horizon: float = np.inf,
        frequency: float = 0,
        power: int = 1,
        panels: Panels | None = None,
    ) -> None:
        self.race = race
        deadlines, self._given = np.split(inputs, [len(race.fixed)])
        first = deadlines.min(initial=np.inf)
        if first < np.inf and (deadlines == first).sum() > 1:
            raise self._tie()
        self._due = int(deadlines.argmin()) if first < np.inf and first <= horizon else None
        last = max(min(first, horizon), 1e-100)
        if np.isinf(last):
            if self._curves(np.array([np.inf]))[2].prod() > 0:
                raise ModelError(
                    f"{race.title} may never be left; give it a clock that must ring", race.location
                )
            last = np.exp(span(lambda u: self._curves(u)[2].prod(axis=0)[None], power)[-1])
        self.panels = panels or self._refined(np.log(last) + _ENDS)
        u, self._weights = self.panels.for_waves(frequency)
        self.points = np.r_[last * np.exp(_ENDS[0]), u, last]
        self._weights = np.r_[0, self._weights, 0]
        self._evaluation, rung, self._survival = self._curves(self.points)
        self._density, none = self._densities(self._evaluation), self._survival.prod(axis=0)
        self.wins = np.zeros((len(race.clocks), len(self.points)))
        for row, j in enumerate(race.smooth):
            self.wins[j] = self._weights * self._density[row] * _without(self._survival, row)
            self.wins[j, 0] = rung[row, 0] * _without(self._survival[:, 0], row)
        at_start = np.sort(rung[:, 0])
        if at_start[:-1].sum() * at_start[-1:].sum() > _NEGLIGIBLE_TIE:
            raise self._tie()
        if self._due is not None:
            self.wins[race.fixed[self._due], -1] = none[-1]
        self.waiting = self._weights * none

    def _tie(self) -> ModelError:
        message = f"two clocks of {self.race.title} can ring at once; give them 'probabilities'"
        return ModelError(message, self.race.location)

    def _curves(self, u: Array) -> tuple[Evaluation, Array, Array]:
        evaluation = self.race.plan.evaluate(
            np.vstack((u, np.repeat(self._given[:, None], len(u), 1)))
        )
        rung, survival = evaluation.outputs.reshape(2, -1, len(u))
        return evaluation, rung, survival

    def _densities(self, evaluation: Evaluation) -> Array:
        count, width = len(self.race.smooth), evaluation.values.shape[1]
        seeds = np.eye(count, 2 * count)[:, :, None] * np.ones(width)
        found = np.array([evaluation.reverse(seed)[0] for seed in seeds]).reshape(count, width)
        return np.nan_to_num(found, posinf=0)  # An overflow at either end, where nothing rings.

    def _refined(self, ends: Array) -> Panels:
        """Halve panels until each density adds up to the rise of its distribution."""
        low, high, settled = ends[:-1], ends[1:], []
        while len(low):
            if len(low) > _MAX_PANELS:
                raise SolveError(
                    f"a distribution of {self.race.title} is too rough to integrate; "
                    "smooth its formula"
                )
            u, weights = rule(low, high)
            evaluation, _, survival = self._curves(u)
            density = self._densities(evaluation)
            leaving = sum(f * _without(survival, row) for row, f in enumerate(density)) + 0 * u
            found = (
                (np.vstack((density, leaving)) * weights)
                .reshape(len(density) + 1, len(low), -1)
                .sum(axis=2)
            )
            before, after = np.split(self._curves(np.exp(np.r_[low, high]))[2], 2, axis=1)
            fall = np.vstack((before - after, before.prod(axis=0) - after.prod(axis=0)))
            error, narrow = abs(found - fall).max(axis=0), high - low < 1e-12
            if (narrow & (error > 1e-6)).any():
                raise ModelError(
                    f"a distribution of {self.race.title} jumps; use deterministic(time=)",
                    self.race.location,
                )
            done, live = narrow | (error <= 1e-14), np.tile(before.prod(axis=0) >= 1e-30, 2)
            middle = (low + high) / 2
            low, high, done = np.r_[low, middle], np.r_[middle, high], np.tile(done, 2)
            settled.append((low[done], high[done], live[done]))
            low, high = low[~done], high[~done]
        return Panels(*map(np.concatenate, zip(*settled, strict=True)))

    def adjoints(self, worth: Array, slope: Array, rent: Array) -> Array:
        """Differentiate Σ worth·wins + rent·waiting for the inputs. `slope` is d(worth)/du."""
        race, without = self.race, functools.partial(_without, self._survival)
        own, seed = worth[race.smooth], np.zeros((2 * len(race.smooth), len(self.points)))
        final = 0 if self._due is None else worth[race.fixed[self._due], -1]
        deadlines, leaving = np.zeros(len(race.fixed)), 0.0
        for row, j in enumerate(race.smooth):
            rivals = sum(
                (own[row] - own[i]) * f * without(row, i) for i, f in enumerate(self._density)
            )
            seed[row] = self._weights * (rivals - (slope[j] + rent) * without(row))
            seed[row, -1] = (own[row, -1] - final) * without(row)[-1]
            leaving += seed[row, -1] * self._density[row, -1]
        if self._due is not None:
            deadlines[self._due] = (
                leaving + (slope[race.fixed[self._due], -1] + rent[-1]) * without()[-1]
            )
        return np.r_[
            deadlines, self._evaluation.reverse(seed)[1 : 1 + len(self._given)].sum(axis=1)
        ]
