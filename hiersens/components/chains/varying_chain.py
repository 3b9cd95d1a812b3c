"""The component for a Markov model with `time_varying: true`.

Its rates may depend on the mission time, but its state space may not. `varying.py` solves it.
"""

import math

from hiersens.components.chains.measures import MarkovComponent
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.varying import VaryingProcess
from hiersens.errors import ModelError
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Expression, Name, walk
from hiersens.hierarchy.component import LimitingAvailability, Scope
from hiersens.models.kinds.chains import RulesDeclaration, mission_clock


def require_one_kind_of_time(chain: MarkovComponent) -> None:
    model = chain.model
    if sum(map(bool, (model.timers, model.scheduled, model.time_varying))) > 1:
        raise ModelError(
            f"'{chain.title}' has more than one of 'timers', 'scheduled' and 'time_varying', which "
            "are solved only one at a time; estimate it with simulate",
            chain.location,
        )


class VaryingChain(MarkovComponent, LimitingAvailability):
    """A chain with changing rates. A measure with no time is taken at the mission time."""

    async def built_space(self, scope: Scope) -> ChainSpace:
        require_one_kind_of_time(self)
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

    async def fails_at_fixed_times(self) -> bool:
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
