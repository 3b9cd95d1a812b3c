"""Chains with timers, and chains whose rates change with time, as components."""

import math

import numpy as np

from hiersens.components.chains.measures import CyclicProcess, MarkovComponent
from hiersens.components.chains.states.spaces import Space
from hiersens.components.upkeep.durations import duration_of
from hiersens.components.upkeep.timers import TimedProcess, Timer
from hiersens.components.upkeep.varying import VaryingProcess
from hiersens.errors import ModelError
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Expression, Name, walk
from hiersens.hierarchy.component import Scope, Settling
from hiersens.models.kinds.chains import RulesDeclaration, mission_clock


def _require_alone(chain: MarkovComponent) -> None:
    model = chain.model
    if sum(map(bool, (model.timers, model.scheduled, model.time_varying))) > 1:
        raise ModelError(
            f"'{chain.title}' has more than one of 'timers', 'scheduled' and 'time_varying', which "
            "are solved only one at a time; estimate it with simulate",
            chain.location,
        )


class TimedChain(MarkovComponent, CyclicProcess):
    async def built_space(self, scope: Scope) -> Space:
        """Its states are those of the chain in which each timer is a rate of 1."""
        _require_alone(self)
        context, graph, variable, timers = self.context, self.graph, self.context.running_time(), []
        for name, part in self.model.timers.items():
            subject = f"the timer '{name}' of '{self.title}'"
            duration = await duration_of(context, variable, part, scope, subject, is_mean=False)
            if duration.fixed == ZERO:
                graph.require(ZERO, Domain.POSITIVE, subject, part.location)
            timers.append(Timer(name, graph.copy(ONE), duration))
        space = await super().built_space({**scope, **{each.name: each.mark for each in timers}})
        plain = space.process
        space.process = process = TimedProcess(
            *(context, plain.size, plain.edges, plain.initial),
            timers=timers,
            variable=variable,
            title=self.title,
            location=self.location,
        )
        self._check_timers(space, process)
        return space

    def _check_timers(self, space: Space, process: TimedProcess) -> None:
        owners = process.owners(process.edges)
        timed = process.edges.where(owners >= 0)
        states, running = np.unique([timed.source, owners[owners >= 0]], axis=1)
        for place in np.flatnonzero(np.diff(states) == 0)[:1].tolist():
            first, second = (process.timers[own].name for own in running[place : place + 2])
            raise ModelError(
                f"the timers '{first}' and '{second}' both run in {space.describe(states[place])} "
                f"of '{self.title}'; put delay(mean=, phases=) in the place of one, or estimate "
                "it with simulate",
                self.location,
            )
        for total, own in timed.row_totals(self.graph).items():
            subject = (
                f"the total probability of what the timer does in {space.describe(own[0])} of "
                f"'{self.title}'"
            )
            remedy = "give the rest to a transition that changes nothing"
            self.context.check(
                self.graph.require(total, Domain.UNITY, subject, self.location, remedy)
            )

    async def fails_on_dates(self) -> bool:
        process, down = await self.failing()
        assert isinstance(process, TimedProcess)
        return bool(process.is_dated(process.edges.entering(down)).any())


class VaryingChain(MarkovComponent, Settling):
    """Like a law of the mission time, it stands at that time where a measure gives none."""

    async def built_space(self, scope: Scope) -> Space:
        _require_alone(self)
        clock = await self.context.number(mission_clock(self.model, self.context.catalog.clock), {})
        await self._require_fixed_states(scope)
        plain = (space := await super().built_space(scope)).process
        space.process = VaryingProcess(
            self.context, plain.size, plain.edges, plain.initial, clock=clock, title=self.title
        )
        return space

    async def _require_fixed_states(self, scope: Scope) -> None:
        context, declaration = self.context, self.declaration
        if not isinstance(declaration, RulesDeclaration):
            return
        parts = [self.model.up, self.model.down]
        for rule in declaration.rules.values():
            parts += (rule.when, rule.priority, *rule.then.values())
        for name in (x for part in parts if isinstance(part, Expression) for x in walk(part)):
            if (
                isinstance(name, Name)
                and name.name not in declaration.variables
                and context.catalog.is_number(name.name, scope)
                and context.follows_clock([await context.number(name, scope)])
            ):
                raise ModelError(
                    f"'{name.name}' changes with time, and so cannot decide the states of "
                    f"'{self.title}'; put the condition into a rate, as in if(t > 1 yr, rate, 0)",
                    name.location or self.location,
                )

    async def fails_on_dates(self) -> bool:
        return False

    async def hazard(self, time: Node) -> Node:
        process, down = await self.failing()
        return process.hazard(down, time)

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        chosen, ever = await self.select(state, scope), self.graph.constant(math.inf)
        return self.graph.pair(*(await self.process()).stopped(chosen).pair(chosen, ever)).true

    async def until(
        self, stay: Expression, goal: Expression, scope: Scope, time: Node | None
    ) -> Node:
        return await super().until(
            stay, goal, scope, self.graph.constant(math.inf) if time is None else time
        )

    async def reward_until(self, name: Expression, goal: Expression, scope: Scope) -> Node:
        raise self.refusal("reward_until", "its rates change with time; estimate it with simulate")
