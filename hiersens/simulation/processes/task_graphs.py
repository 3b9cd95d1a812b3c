"""Simulate the completion time of a task graph.

Each task and each join has a subroutine that starts it, and a signal that it has ended. A task that
is a model ends at that model's first failure.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from hiersens.errors import LimitError, ModelError
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.kinds.task_graphs import (
    DONE,
    MOST_TASKS,
    TasksDeclaration,
    is_join,
    numbers_and_members,
)
from hiersens.simulation.context import OneShotProcess, SimulatedInstance, SimulationContext, View
from hiersens.simulation.durations import FixedDuration
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Register, Subroutine
from hiersens.simulation.numbers import InputScope, ValueRange
from hiersens.simulation.processes.leaves import non_repairable
from hiersens.simulation.sketch import TimeScales


class _TaskHandle(NamedTuple):
    start: Subroutine
    ended: Operand


class TasksRun(OneShotProcess):
    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration, code = context.catalog.declarations[instance.model], self.code
        assert isinstance(declaration, TasksDeclaration)
        self._declaration, self._scope, self._speed = declaration, instance.scope, speed
        self._tasks, self._may_end = 0, list[Operand]()
        with context.within(module := context.new_module()):
            start, self._ended = run(self._one(declaration.model.top))
        with context.starting():
            code.call(module.start)
            code.call(start)
        with context.reacting(ReactionPhase.GATE, [self._ended]), code.when(self._ended):
            code.call(module.stop)  # Tasks that nothing waits for may still run.
        self._is_on = code.all_of([code.none_of([self._ended]), code.any_of(self._may_end)])
        if context.present_view is View.LONG_RUN:
            context.time_scales.include(TimeScales(is_known=False))
            with code.at(context.review.body):
                code.add(context.unsettled, self._is_on)

    def _flag(self) -> Register:
        """Return a signal that is false at the start of the whole."""
        with self.context.starting():
            self.code.publish(flag := self.code.variable(), 0)
        return flag

    def _number(self, allowed: ValueRange, part: Expression, noun: str) -> float:
        return self.context.numbers.within(allowed, part, self._scope, f"the {noun} '{part}'")

    @recursive
    async def _runs(self, part: Expression) -> list[_TaskHandle]:
        part = self._declaration.resolved(part)
        return await self._joined(part) if is_join(part) else [self._task(part)]

    async def _one(self, part: Expression) -> _TaskHandle:
        if len(found := await self._runs(part)) != 1:
            message = f"'{part}' stands for {len(found)} runs; join them, as by series or parallel"
            raise ModelError(message, part.location)
        return found[0]

    def _admit(self, count: int, part: Expression) -> None:
        self._tasks += count
        if self._tasks > 2 * MOST_TASKS:
            message = f"'{self.title}' has too many tasks to simulate; use fewer copies"
            raise LimitError(message, part.location)

    def _task(self, part: Expression) -> _TaskHandle:
        self._admit(1, part)
        context, code, running, ended = self.context, self.code, self._flag(), self._flag()
        with context.within(module := context.new_module()):
            if context.catalog.bound_model(part, self._scope.names) is None:
                length = FixedDuration(self._number(ValueRange.RATE, part, "time"))
                process = non_repairable(context, repr(part), part.location, length, self._speed)
            else:
                instance = context.instance(part, self._scope)
                process = context.kinds.process(context, instance, self._speed)
            down = process.down()
            self._may_end.append(code.all_of([running, process.may_be(down, True)]))
            with context.starting():
                code.publish(running, 1)
        with code.at(module.stop.body):
            code.publish(running, 0)
        watch = context.reacting(ReactionPhase.GATE, [down, running])
        with watch, code.when(code.apply("and", running, down)):
            code.publish(ended, 1)
            code.call(module.stop)
        return _TaskHandle(module.start, ended)

    async def _joined(self, join: Call) -> list[_TaskHandle]:
        given, parts = numbers_and_members(join)
        if join.function == "choice":
            return [self._choice(join, given, await gather(map(self._one, parts)))]
        count = int(self._number(ValueRange.COUNT, given[0], "count")) if given else 1
        if join.function == "copies":
            self._admit(count, join)
            parts = [*parts] * count
        members = [each for own in await gather(map(self._runs, parts)) for each in own]
        if join.function == "copies":
            return members
        count = len(members) if join.function in ("series", "parallel") else count
        if count > len(members):
            message = f"'{join}' waits for {count} of only {len(members)} tasks; add tasks"
            raise ModelError(message, join.location)
        code, start, begun = self.code, self.code.subroutine(), self._flag()
        with code.at(start.body):
            code.publish(begun, 1)
            for member in members[:1] if join.function == "series" else members:
                code.call(member.start)
        for before, after in itertools.pairwise(members) if join.function == "series" else ():
            with self.context.reacting(ReactionPhase.GATE, [before.ended]), code.when(before.ended):
                code.call(after.start)
        enough = code.at_least(count, [member.ended for member in members])
        return [_TaskHandle(start, code.all_of([begun, enough]))]

    def _choice(
        self, join: Call, given: Sequence[Expression], members: Sequence[_TaskHandle]
    ) -> _TaskHandle:
        code = self.code
        probabilities = [self._number(ValueRange.PROBABILITY, x, "probability") for x in given]
        total = ValueRange.PROBABILITY.checked(
            sum(probabilities), "the total of a choice", join.location
        )
        with code.at((start := code.subroutine()).body):
            for member in code.one_of(members, [*probabilities, max(1 - total, 0)]):
                code.call(member.start)
        return _TaskHandle(start, code.any_of([member.ended for member in members]))

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        self.known("state", state, [DONE])
        return self._ended
