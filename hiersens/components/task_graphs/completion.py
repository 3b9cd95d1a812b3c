"""A task graph as a component, whose one state `done` is reached at its completion time.

A task takes a fixed time, or the time to another model's first failure. A join runs its members in
series, in parallel until enough have ended, or by a random choice. The completion time can stand
wherever a lifetime can.
"""

from hiersens.components.chains.abilities import FailureChain, Markovian
from hiersens.components.leaves.base import Life
from hiersens.components.leaves.closed_forms import is_life
from hiersens.components.task_graphs.times import (
    FixedTaskTime,
    ParallelTasks,
    SerialTasks,
    TaskChoice,
    TaskTime,
    borrowed,
)
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Call, Expression, label
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy.component import (
    Context,
    FirstFailure,
    ModelInstance,
    Monotonic,
    Scope,
    States,
    require,
)
from hiersens.hierarchy.horizons import time_down
from hiersens.hierarchy.monotonicity import MeasureTrend
from hiersens.models.kinds.task_graphs import (
    DONE,
    MOST_TASKS,
    TasksDeclaration,
    is_join,
    numbers_and_members,
)
from hiersens.models.lifetimes.deterministic import Deterministic


class Completion(Life, States, Markovian, Monotonic):
    prefers_moments = True

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, TasksDeclaration)
        self.declaration, self._scope = declaration, instance.inputs
        self._runs: dict[Expression, list[TaskTime]] = {}

    @property
    def remedy(self) -> str:
        return (
            f"it is a task graph, so ask for time_to({self.as_argument}, {DONE}) or "
            f"probability({self.as_argument}, {DONE}, t)"
        )

    @recursive
    async def runs(self, part: Expression) -> list[TaskTime]:
        """Return the time of a task or a join: once, or for each of its copies."""
        if (part := self.declaration.resolved(part)) not in self._runs:
            found = await self._joined(part) if is_join(part) else [await self._task(part)]
            self._runs[part] = found
        return self._runs[part]

    async def one(self, part: Expression) -> TaskTime:
        if len(found := await self.runs(part)) != 1:
            message = f"'{part}' stands for {len(found)} runs; join them, as by series or parallel"
            raise ModelError(message, part.location)
        return found[0]

    async def _task(self, part: Expression) -> TaskTime:
        context = self.context
        if context.catalog.bound_model(part, self._scope) is None:
            length = await context.number(part, self._scope)
        elif is_life(model := await context.component(part, self._scope), Deterministic):
            length = model.inputs[0]
        else:
            return await borrowed(require(model, FirstFailure))
        return FixedTaskTime(
            context, self.graph.require(length, Domain.RATE, f"the time '{part}'", part.location)
        )

    async def _joined(self, join: Call) -> list[TaskTime]:
        context, (given, parts) = self.context, numbers_and_members(join)
        numbers = await gather(context.number(part, self._scope) for part in given)
        if join.function == "choice":
            return [
                TaskChoice(
                    context, self._probabilities(join, numbers), await gather(map(self.one, parts))
                )
            ]
        members = [time for own in await gather(map(self.runs, parts)) for time in own]
        count = 1 if join.function == "first" else len(members)
        if numbers:
            count = context.count(numbers[0], f"the count '{given[0]}'", join.location)
        if len(members) * (count if join.function == "copies" else 1) > MOST_TASKS:
            message = f"a join has more than {MOST_TASKS:,} tasks; use fewer copies"
            raise LimitError(message, join.location)
        if join.function == "copies":
            return members * count
        if count > len(members):
            message = f"'{join}' waits for {count} of only {len(members)} tasks; add tasks"
            raise ModelError(message, join.location)
        if join.function == "series" or not count:
            return [SerialTasks(context, members[:count])]
        return [ParallelTasks(context, count, members)]

    def _probabilities(self, join: Call, given: list[Node]) -> list[Node]:
        graph, where = self.graph, join.location
        for probability in given:
            graph.require(probability, Domain.PROBABILITY, "a probability of a choice", where)
        total = graph.total(given)
        graph.require(
            total, Domain.AT_MOST_ONE, "the total probability of a choice", where, "lower it"
        )
        return [*given, graph.apply("max", graph.apply("-", ONE, total), ZERO)]

    async def whole(self) -> TaskTime:
        return await self.one(self.declaration.model.top)

    async def unavailability(self, time: Node | None) -> Pair:
        return await (await self.whole()).ended(self.horizon(time))

    async def lifetime_moment(self, order: int) -> Node:
        return await (await self.whole()).moment(order)

    async def as_chain(self) -> FailureChain | None:
        phases = (await self.whole()).phases
        return None if phases is None else phases.chain(self.context)

    def _check(self, state: Expression) -> None:
        if label(state) != DONE:
            raise self.refusal(f"the state '{state}'", self.remedy)

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        """The probability of `done`, the only state, rises with dependability."""
        return MeasureTrend(1, 0, 1)

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        self._check(state)
        return (await self.unavailability(time)).true

    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node:
        self._check(state)
        return await time_down(self, time, state)

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        return await self.probability(state, scope, None)

    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        self._check(state)
        subject, remedy = f"the time to '{state}'", "a task may never end, so ask for reaches"
        # Require it of a copy, since the MTTF shares this node and may be infinite.
        moment = self.graph.copy(await self.lifetime_moment(order))
        return self.graph.require(moment, Domain.FINITE, subject, state.location, remedy)
