"""Markov models as components: availability, reliability, state probabilities and rewards.

Each measure is a linear function of the chain's distribution, or of the time spent in its states.
For first-passage measures, such as reliability and MTTF, the target states are first made
absorbing. It makes no difference here whether transitions were listed or generated from rules.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain, Multistate, RepairableChain
from hiersens.components.chains.diagnosis import Diagnosed
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.listed import ListedSpace
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.steps import StepProcess
from hiersens.components.products.abilities import ChainOutages
from hiersens.errors import warn
from hiersens.expr.graph import ONE, ZERO, Domain, Graph, Node, Pair
from hiersens.expr.syntax import Call, Expression, name_in
from hiersens.hierarchy.component import (
    Availability,
    Context,
    Cyclic,
    Entries,
    FailureRate,
    FirstFailure,
    Frequency,
    LimitingAvailability,
    ModelInstance,
    Monotonic,
    Paths,
    Scope,
    States,
    Stepping,
    UpDownBehaviour,
)
from hiersens.hierarchy.measures import MeasureRequest, answer
from hiersens.hierarchy.monotonicity import UNKNOWN_TREND, MeasureTrend, trend_over_states
from hiersens.models.kinds.chains import (
    ListedDeclaration,
    MarkovDeclaration,
    ModulesDeclaration,
    RulesDeclaration,
)
from hiersens.models.measures import MEASURES


def _conditional(graph: Graph, inside: Node, outside: Node) -> Pair:
    """Return each of two probabilities divided by their sum, or (0, 1) where both are 0."""
    apply, possible = graph.apply, graph.apply("+", inside, outside)
    return Pair(
        apply("if", possible, apply("share", inside, outside), ZERO),
        apply("if", possible, apply("share", outside, inside), ONE),
    )


class FailingProcess(Availability, Frequency, FailureRate, FirstFailure, ChainOutages):
    """The measures of failure, for a process with down states."""

    @abstractmethod
    async def failing(self) -> FailureChain: ...

    async def unavailability(self, time: Node | None) -> Pair:
        process, down = await self.failing()
        return process.pair(down, time)

    async def mean_unavailability(self, time: Node) -> Pair:
        process, down = await self.failing()
        return Pair(*(self.graph.apply("/", x, time) for x in process.pair(down, time, order=1)))

    async def course(self) -> UpDownBehaviour:
        process, down = await self.failing()
        recovers = process.edges.enters(~down) or process.enters_on_schedule(~down)
        return UpDownBehaviour.RECOVERS if recovers else UpDownBehaviour.FAILS_FOR_GOOD

    async def failure_frequency(self) -> Node:
        process, down = await self.failing()
        return process.entries(down)

    async def failure_rate(self, time: Node) -> Node:
        process, down = await self.failing()
        if process.discrete:
            raise self.refusal(
                FailureRate.question, "it moves in steps, so ask for expected_failures"
            )
        return process.flow(process.edges.entering(down), time)

    async def fails_at_fixed_times(self) -> bool:
        process, down = await self.failing()
        if process.discrete or not process.is_markov:  # Any of its moves may come at a fixed time.
            return process.edges.enters(down)
        return process.enters_on_schedule(down)

    async def expected_failures(self, time: Node) -> Node:
        process, down = await self.failing()
        if process.enters_on_schedule(down):
            raise self.refusal(
                "expected_failures", "a scheduled move can fail it; estimate it with simulate"
            )
        return process.flow(process.edges.entering(down), time, order=1)

    async def hazard(self, time: Node) -> Node:
        process, down = await self.failing()
        if process.discrete:
            raise self.refusal("the hazard", "it moves in steps, so ask for its unreliability")
        return process.hazard(down, time)

    async def unreliability(self, time: Node) -> Pair:
        process, down = await self.failing()
        return process.stopped(down).pair(down, time)

    async def lifetime_moment(self, order: int) -> Node:
        process, down = await self.failing()
        return process.passage_moment(down, order)

    async def as_chain(self) -> FailureChain | None:
        chain = await self.failing()
        return chain if chain.process.is_markov else None


class CyclicProcess(FailingProcess, Cyclic):
    """A process whose long run may be periodic."""

    async def period(self) -> Node | None:
        return (await self.failing()).process.period()

    async def in_cycle(self, time: Node) -> Pair:
        process, down = await self.failing()
        return Pair(process.mass_in_cycle(down, time), process.mass_in_cycle(~down, time))

    async def frequency_in_cycle(self, time: Node) -> Node:
        process, down = await self.failing()
        if (rate := process.entries_in_cycle(down, time)) is None:
            problem = (
                "it fails on fixed dates, in step with another leaf; estimate it with simulate"
            )
            raise self.refusal("the rate of failures within a cycle", problem)
        return rate


class MarkovComponent(
    FailingProcess, RepairableChain, Multistate, Diagnosed, States, Entries, Paths, Monotonic
):
    """A Markov model with its inputs bound. Its states are generated when first needed."""

    remedy = "it is a chain, so ask for a measure of its states, or put it in a tree"

    def __init__(
        self, context: Context, instance: ModelInstance, space: ChainSpace | None = None
    ) -> None:
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, MarkovDeclaration)
        super().__init__(context, instance.title, declaration.model.location)
        self.declaration, self.model, self._scope = declaration, declaration.model, instance.inputs
        self._instance, self._space = instance, space

    def new_space(self, scope: Scope) -> ChainSpace:
        if isinstance(self.declaration, ModulesDeclaration):
            from hiersens.components.chains.states.modular import ModularSpace

            return ModularSpace(self.context, self.declaration, scope)
        if isinstance(self.declaration, RulesDeclaration):
            from hiersens.components.chains.states.generated import GeneratedSpace

            return GeneratedSpace(self.context, self.declaration, scope)
        assert isinstance(self.declaration, ListedDeclaration)
        return ListedSpace(self.context, self.declaration, scope)

    async def space(self) -> ChainSpace:
        if (space := await self._states()).starts > 1:
            raise self.refusal(
                "a measure from the initial state",
                f"it has {space.starts:,} of them. Give each variable its initial value, or ask "
                "for over_states",
            )
        return space

    async def _states(self) -> ChainSpace:
        if self._space is None:
            self._space = space = await self.built_space(self._scope)
            if not self.model.time_varying and self.context.follows_clock(space.process.read_nodes):
                warn(
                    f"a rate of '{self.title}' depends on the mission time. It is held at its "
                    "value for the time asked, and does not change along the way; to let it "
                    "change, write a ctmc with 'time_varying: true'; to hold it, name a "
                    "parameter that is not the clock",
                    self.location,
                )
        return self._space

    async def built_space(self, scope: Scope) -> ChainSpace:
        await (space := self.new_space(scope)).build()
        return space

    async def process(self) -> ChainProcess:
        return (await self.space()).process

    async def select(self, state: Expression, scope: Scope) -> Array:
        from hiersens.components.chains.conditions import StateConditions

        return await StateConditions(await self.space(), scope).select(state)

    async def down(self) -> Array:
        space = await self.space()
        if self.model.up is None and self.model.down is None:
            remedy = "list its 'up' or its 'down' states"
            if isinstance(self.declaration, ModulesDeclaration):
                remedy = (
                    "say where it is 'down', as PRISM does by a label \"down\", or ask for a "
                    "property with -m"
                )
            raise self.refusal("failure", remedy)
        marked = await space.marked()
        return marked if self.model.up is None else ~marked

    async def mass(self, chosen: Array, time: Node | None) -> Node:
        return (await self.process()).mass(chosen, time)

    async def failing(self) -> FailureChain:
        return FailureChain(await self.process(), await self.down())

    @property
    def names_repairs(self) -> bool:
        return bool(self.model.repairs)

    async def repairs(self) -> Array:
        return (await self.space()).repairs()

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        chosen = await self.select(state, scope)
        return self.graph.pair(*(await self.process()).pair(chosen, time)).true

    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node:
        return (await self.process()).mass(await self.select(state, scope), time, order=1)

    async def entry_frequency(self, state: Expression, scope: Scope) -> Node:
        return (await self.process()).entries(await self.select(state, scope))

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        chosen = await self.select(state, scope)
        return self.graph.pair(*(await self.process()).stopped(chosen).pair(chosen, None)).true

    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        process, chosen = await self.process(), await self.select(state, scope)
        reached = process.stopped(chosen).mass(chosen, None)
        return self.graph.apply("/", process.arrival_moment(chosen, order), reached)

    async def until(
        self, stay: Expression, goal: Expression, scope: Scope, time: Node | None
    ) -> Node:
        from hiersens.components.chains import paths

        sets = [await self.select(part, scope) for part in (stay, goal)]
        return self.graph.pair(*paths.until(await self.process(), sets[0], sets[1], time)).true

    async def until_between(self, call: Call, scope: Scope, last: Node) -> Node:
        from hiersens.components.chains import conditions, paths

        space = await self.space()
        process, (_, *sets, start, _) = space.plain_process(call), call.arguments
        stay, goal = [await self.select(part, scope) for part in sets]
        first = await conditions.StateConditions(space, scope).start_of(start, last)
        return self.graph.pair(*paths.until_between(process, stay, goal, first, last)).true

    async def next_in(self, call: Call, scope: Scope) -> Node:
        from hiersens.components.chains import paths

        process = (await self.space()).plain_process(call)
        goal = await self.select(call.arguments[1], scope)
        return self.graph.pair(*paths.next_in(process, goal)).true

    async def reward_until(self, name: Expression, goal: Expression, scope: Scope) -> Node:
        graph, ends = self.graph, await self.select(goal, scope)
        missed = (await self.process()).stopped(ends).mass(~ends, None)
        total = await self._reward(name, None, True, ends)
        return graph.apply("if", missed, graph.constant(math.inf), total)

    async def over_states(
        self, how: str, states: Expression, value: Expression, scope: Scope
    ) -> Node:
        from hiersens.components.chains.conditions import StateConditions

        conditions = StateConditions(space := await self._states(), scope)

        async def from_here(call: Call, initial: Mapping[int, Node]) -> Node:
            space.plain_process(call)
            started = type(self)(self.context, self._instance, space.started(initial))
            timed = len(call.arguments) > MEASURES[call.function].fixed
            time = await conditions.time(call.arguments[-1]) if timed else None
            return await answer(MeasureRequest(call, started, scope, time))

        return await conditions.reduced(how, states, value, from_here)

    async def throughput(self, rule: Expression, time: Node | None) -> Node:
        space = await self.space()
        return space.process.flow(space.firings(name_in(rule), rule), time)

    async def reward(self, name: Expression, time: Node | None, accumulated: bool) -> Node:
        return await self._reward(name, time, accumulated, None)

    async def _reward(
        self, name: Expression, time: Node | None, accumulated: bool, ends: Array | None
    ) -> Node:
        """Return a reward's rate or total. The chain earns no more once it is in one of `ends`."""
        graph, space, key = self.graph, await self.space(), name_in(name)
        space.know("reward", key, {**self.model.rewards, **self.model.impulses}, name)
        process, order, terms = space.process, int(accumulated), []
        earnings = (
            await space.earnings(self.model.rewards[key]) if key in self.model.rewards else []
        )
        if ends is not None:
            process = process.stopped(ends)
            earnings = [(weights * ~ends, nodes) for weights, nodes in earnings]
        if len(earnings) == 1 and not accumulated and key not in self.model.impulses:
            weights, nodes = earnings[0]
            full = (weights == 1) & (nodes == ONE)
            if (full | (weights == 0) | (nodes == ZERO)).all():  # Then 1 - reward keeps its digits.
                return graph.pair(*process.pair(full, time)).true
        for weights, nodes in earnings:
            for node in np.unique(nodes[weights > 0]).tolist():
                subject = f"the reward '{key}' of '{space.title}'"
                graph.require(node, Domain.FINITE, subject, self.location)
            terms.append(process.expectation(np.arange(process.size), weights, nodes, time, order))
        for rule, impulse in self.declaration.impulses(key).items():
            edges, amounts = await space.impulses(rule, impulse, name)
            earns = np.ones(len(edges.source), dtype=bool) if ends is None else ~ends[edges.source]
            for weights, nodes in amounts:
                scaled = attrs.evolve(edges, coefficient=edges.coefficient * weights)
                for node in np.unique(nodes[earns]).tolist():
                    flow = process.flow(scaled.where(earns & (nodes == node)), time, order)
                    terms.append(graph.apply("weigh", node, flow))
        return graph.total(terms)

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        space, model = await self._states(), self.model
        if (model.up is None and model.down is None) or space.starts > 1:
            return UNKNOWN_TREND
        if noun != "reward":
            values = (await self.select(subject, scope)).astype(float)
        elif (name := name_in(subject)) in model.impulses:
            return UNKNOWN_TREND
        else:
            values = await self._values_by_state(name, self.context.known)
        if np.isnan(values).any():
            return UNKNOWN_TREND
        return trend_over_states(values, await self.down(), space.process.initial)

    def has_reward(self, name: str) -> bool:
        return name in self.model.rewards or name in self.model.impulses

    async def earning(self, name: str) -> Array:
        return await self._values_by_state(name, lambda x: self.context.constant(x, self.location))

    async def _values_by_state(self, name: str, value: Callable[[Node], float | None]) -> Array:
        """Return a reward in each state. It is NaN where `value` gives None."""
        space = await self.space()
        found = np.zeros(space.process.size)
        for weights, nodes in await space.earnings(self.model.rewards.get(name, {})):
            distinct, place = np.unique(nodes, return_inverse=True)
            found += weights * np.array(list(map(value, distinct.tolist())), float)[place]
        return found

    async def reward_cdf(self, name: Expression, amount: Node) -> Node:
        graph, space, key = self.graph, await self.space(), name_in(name)
        space.know("reward", key, self.model.rewards, name)
        if space.process.discrete or key in self.model.impulses:
            raise self.refusal(
                "reward_cdf",
                "it needs continuous time, and a reward without impulses; ask for its mean, with "
                "accumulated_reward",
            )
        speeds = [ZERO] * space.process.size
        for weights, nodes in await space.earnings(self.model.rewards[key]):
            entries = zip(weights, nodes.tolist(), strict=True)
            terms = (graph.apply("*", graph.constant(w), node) for w, node in entries)
            speeds = [graph.apply("+", a, b) for a, b in zip(speeds, terms, strict=True)]
        for node in speeds:
            graph.require(node, Domain.RATE, f"the reward '{key}'", name.location)
        return space.process.earned_by(speeds, amount)


class ContinuousChain(MarkovComponent, LimitingAvailability):
    """A CTMC or a net."""


class ScheduledChain(MarkovComponent, CyclicProcess):
    """A CTMC or a net that also has scheduled moves."""


class DiscreteChain(MarkovComponent, CyclicProcess, Stepping):
    """A DTMC."""

    async def changes(self, time: Node | None) -> tuple[Pair, Pair]:
        """Return P(down after a step | up) and P(up after a step | down), in the long run."""
        process, down = await self.failing()
        assert isinstance(process, StepProcess)
        now = await (self.unavailability(None) if time is None else self.in_cycle(time))
        apply, found = self.graph.apply, []
        for goal, mass in ((down, now.false), (~down, now.true)):
            crossing = process.crossings(goal, time)
            staying = apply("max", apply("-", mass, crossing), ZERO)
            found.append(_conditional(self.graph, crossing, staying))
        return found[0], found[1]
