"""The distribution and moments of the time of a task, and of tasks that are joined.

In series, means add up. In a choice, moments and distributions are mixed. In parallel, the
probabilities of having ended combine as in a k-out-of-n gate, and the moments are integrals of the
survival function. The phase-type members of a series are joined into one chain, and its other
members are convolved with that by quadrature.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence

from hiersens.calculus.quadrature import moment
from hiersens.calculus.stages.operation import (
    CurveUse,
    GivenProbabilities,
    StagedLife,
    StageIntegral,
)
from hiersens.components.chains.abilities import Markovian
from hiersens.components.task_graphs import phase_types
from hiersens.components.task_graphs.phase_types import AT_ONCE, PhaseType
from hiersens.components.trees.formulas import at_least
from hiersens.errors import LimitError
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Context, FirstFailure

_MOST_CONVOLVED = 100


class TaskTime(ABC):
    """The random time of a task or a join, with its distribution and moments cached.

    `phases` is its phase-type form, if it has a small one.
    """

    def __init__(self, context: Context, phases: PhaseType | None) -> None:
        self.context, self.graph, self.phases = context, context.graph, phases
        self._pairs, self._moments = dict[Node, Pair](), dict[int, Node]()

    @recursive
    async def ended(self, time: Node) -> Pair:
        """P(it has ended by `time`), beside its complement."""
        if time not in self._pairs:
            self._pairs[time] = self.graph.pair(*await self._ended(time))
        return self._pairs[time]

    @recursive
    async def moment(self, order: int) -> Node:
        if order not in self._moments:
            self._moments[order] = await self._moment(order)
        return self._moments[order]

    @abstractmethod
    async def _ended(self, time: Node) -> Pair: ...

    @abstractmethod
    async def _moment(self, order: int) -> Node: ...


def _all_phases(members: Sequence[TaskTime]) -> list[PhaseType] | None:
    found = [member.phases for member in members if member.phases is not None]
    return found if len(found) == len(members) else None


class FixedTaskTime(TaskTime):
    def __init__(self, context: Context, length: Node) -> None:
        super().__init__(context, AT_ONCE if length == ZERO else None)
        self.length = length

    async def _ended(self, time: Node) -> Pair:
        return self.graph.chance(self.graph.apply(">=", time, self.length))

    async def _moment(self, order: int) -> Node:
        return self.length if order == 1 else self.graph.apply("*", self.length, self.length)


class FirstFailureTime(TaskTime):
    """The time until a model first fails."""

    def __init__(self, model: FirstFailure, phases: PhaseType | None) -> None:
        super().__init__(model.context, phases)
        self._model = model

    async def _ended(self, time: Node) -> Pair:
        return await answers.unreliability(self._model, time)

    async def _moment(self, order: int) -> Node:
        return await (
            answers.mttf(self._model) if order == 1 else self._model.lifetime_moment(order)
        )


async def borrowed(model: FirstFailure) -> TaskTime:
    chain = await model.as_chain() if isinstance(model, Markovian) else None
    return FirstFailureTime(model, chain and phase_types.of_chain(model.graph, chain))


class TaskChoice(TaskTime):
    def __init__(
        self, context: Context, probabilities: Sequence[Node], members: Sequence[TaskTime]
    ) -> None:
        own = _all_phases(members)
        super().__init__(
            context, phase_types.mixture(context.graph, probabilities, own) if own else None
        )
        self._probabilities, self._members = probabilities, members

    def _mixed(self, values: Sequence[Node]) -> Node:
        terms = zip(self._probabilities, values, strict=True)
        return self.graph.total([self.graph.apply("weigh", *term) for term in terms])

    async def _ended(self, time: Node) -> Pair:
        pairs = await gather(member.ended(time) for member in self._members)
        return Pair(*map(self._mixed, zip(*pairs, strict=True)))

    async def _moment(self, order: int) -> Node:
        return self._mixed(await gather(member.moment(order) for member in self._members))


class ParallelTasks(TaskTime):
    """Tasks in parallel, which end when `needed` of them have ended."""

    def __init__(self, context: Context, needed: int, members: Sequence[TaskTime]) -> None:
        own = _all_phases(members)
        super().__init__(
            context, phase_types.in_parallel(context.graph, needed, own) if own else None
        )
        self._needed, self._members = needed, members

    async def _ended(self, time: Node) -> Pair:
        pairs = await gather(member.ended(time) for member in self._members)
        return at_least(self.context, self._needed, pairs)

    async def _moment(self, order: int) -> Node:
        if self.phases is not None:
            process, ends = self.phases.chain(self.context)
            return process.passage_moment(ends, order)
        time = self.context.running_time()
        return moment(self.graph, time, (await self.ended(time)).false, order)


class SerialTasks(TaskTime):
    def __init__(self, context: Context, members: Sequence[TaskTime]) -> None:
        own = _all_phases(members)
        super().__init__(
            context, None if own is None else phase_types.in_series(context.graph, own)
        )
        self._members = members
        self._convolved: StagedLife | None = None

    @functools.cached_property
    def _random(self) -> list[TaskTime]:
        """The members that are not fixed. Their order is free, so phase types are merged."""
        members = [member for member in self._members if not isinstance(member, FixedTaskTime)]
        chains = [member for member in members if member.phases is not None]
        if len(chains) > 1 and (joined := SerialTasks(self.context, chains)).phases is not None:
            return [joined, *(member for member in members if member.phases is None)]
        return members

    async def _ended(self, time: Node) -> Pair:
        graph, apply = self.graph, self.graph.apply
        if self.phases is not None:
            process, ends = self.phases.chain(self.context)
            return process.pair(ends, time)
        shift = graph.total([x.length for x in self._members if isinstance(x, FixedTaskTime)])
        if shift == ZERO:
            return await self._sum_ended(time)
        rest = await self._sum_ended(apply("max", apply("-", time, shift), ZERO))
        begun = apply(">=", time, shift)
        return Pair(apply("if", begun, rest.true, ZERO), apply("if", begun, rest.false, ONE))

    async def _sum_ended(self, time: Node) -> Pair:
        """P(X + Y ≤ t) = ∫ P(Y ≤ t - τ) dP(X ≤ τ), for one member after the other."""
        if len(members := self._random) < 2:
            return await members[0].ended(time) if members else Pair(ONE, ZERO)
        if len(members) > _MOST_CONVOLVED:
            raise LimitError(
                f"a series has more than {_MOST_CONVOLVED} tasks to convolve; ask for its mean and "
                "variance, or estimate it with simulate",
                self.context.location,
            )
        if self._convolved is None:
            running = self.context.running_time()
            curves: list[GivenProbabilities | StageIntegral] = [
                GivenProbabilities(running, await members[0].ended(running))
            ]
            for member in members[1:]:
                sides, before = Pair(self.graph.variable(), self.graph.variable()), len(curves) - 1
                curves.append(GivenProbabilities(running, await member.ended(running)))
                curves.append(
                    StageIntegral(before, [CurveUse(before + 1, sides, ZERO, running=True)], sides)
                )
            self._convolved = StagedLife(self.graph, curves)
        return self._convolved.at(self.graph, time)

    async def _moment(self, order: int) -> Node:
        """E[(X + Y)²] = E[X²] + 2·E[X]·E[Y] + E[Y²]."""
        graph, means = self.graph, await gather(member.moment(1) for member in self._members)
        if order == 1:
            return graph.total(means)
        terms, earlier = await gather(member.moment(2) for member in self._members), ZERO
        for mean in means:
            terms.append(graph.apply("weigh", earlier, graph.apply("+", mean, mean)))
            earlier = graph.apply("+", earlier, mean)
        return graph.total(terms)
