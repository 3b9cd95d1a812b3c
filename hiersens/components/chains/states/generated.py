"""The state space of a chain or a net that is written as variables and rules.

The reachable states are explored from the initial values. A rule with a rate is timed, and one
without is immediate, so that the states that enable it are vanishing. A rule with a delay gets a
hidden variable for its phase.
"""

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.states.delays import phases
from hiersens.components.chains.states.generation import Action, assemble
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.states.state_functions import StateFunctions, StateTerms, summands
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, Scope
from hiersens.markov.generation.explore import BadMove, explore
from hiersens.markov.generation.rules import Move
from hiersens.models.kinds.chains import DTMC, Rule, RulesDeclaration, Schedule, Table, is_delay

_LAST_PRIORITY = -(2**30)


class GeneratedSpace(ChainSpace):
    """The reachable states. `values` has a row for each variable, and a column for each state."""

    def __init__(self, context: Context, declaration: RulesDeclaration, scope: Scope) -> None:
        super().__init__(context, declaration.model, scope)
        self.declaration = declaration
        self.functions = StateFunctions(context, list(declaration.variables), scope)

    async def build(self) -> None:
        initial, actions, schedules = dict[str, int](), list[Action](), []
        for name, first in self.declaration.variables.items():
            initial[name] = await self.whole(first, f"the initial value of '{name}'")
        for name, rule in self.declaration.rules.items():
            actions += await self._actions(name, rule, initial)
        for index, (name, schedule) in enumerate(self.model.scheduled.items()):
            move = await self._move(schedule)
            actions.append(Action(name, move, ONE, schedule.location, False, index))
            schedules.append(await self.schedules(name, schedule))
        moves, limit = [action.move for action in actions], self.context.settings.max_states
        try:
            space = explore(self.functions.circuit, moves, initial, limit)
        except BadMove as error:
            action = actions[error.move]
            message = f"in the rule '{action.name}': {error.message}"
            raise ModelError(message, action.location) from None
        except LimitError as error:
            raise LimitError(f"in '{self.title}': {error.message}", self.model.location) from None
        discrete = isinstance(self.model, DTMC)
        self.process, self.values, self._fired, of_edges = await assemble(
            space, actions, self.functions, self.title, schedules, discrete
        )
        if self.model.repairs:
            self._repairs = np.array([a.name in self.model.repairs for a in actions])[of_edges]
        if discrete:
            self.check_rows(self.process.edges)

    async def _move(self, rule: Rule | Schedule) -> Move:
        functions = self.functions
        always = functions.circuit.emit("constant", 1.0)
        guard = always if rule.when is None else await functions.register(rule.when)
        return Move(guard, await functions.updates(rule.then))

    async def whole(self, part: Expression, subject: str) -> int:
        node = await self.context.number(part, self.scope)
        return self.context.count(node, subject, part.location, least=_LAST_PRIORITY + 1)

    async def _actions(self, name: str, rule: Rule, initial: dict[str, int]) -> list[Action]:
        functions, emit = self.functions, self.functions.circuit.emit
        rate = rule.weight if rule.rate is None else rule.rate
        move = await self._move(rule)
        guard, updates = move.guard, move.updates
        if rate is not None and is_delay(rate):
            return await self._delayed(name, rate, move, initial)
        for factor in [] if rate is None else await functions.zeroing_factors(rate):
            guard = emit("and", guard, await functions.register(factor))
        priority = None if rule.rate is not None else 0
        if rule.priority is not None:
            priority = await self.whole(rule.priority, f"the priority of '{name}'")
        move = Move(guard, updates, priority)
        located = priority is not None and await self._pays_by_state(name)
        return [Action(name, move, ONE if rate is None else rate, rule.location, located=located)]

    async def _pays_by_state(self, rule: str) -> bool:
        for reward in self.model.impulses:
            amount = self.declaration.impulses(reward).get(rule)
            if amount is not None and await self.functions.mentions(amount):
                return True
        return False

    async def _delayed(
        self, name: str, delay: Expression, move: Move, initial: dict[str, int]
    ) -> list[Action]:
        """Give the rule a phase variable, which is reset when the rule fires or is disabled."""
        emit, clock = self.functions.circuit.emit, len(initial)
        initial[f"the phase of {name}"] = 0
        now, zero = emit("variable", clock), emit("constant", 0.0)
        reset = Move(emit("and", now, emit("not", move.guard)), {clock: zero}, _LAST_PRIORITY)
        actions = [Action(name, reset, ONE, delay.location, counted=False)]
        for number, phase in enumerate(await phases(self.context, delay, self.scope)):
            guard = emit("and", move.guard, emit("==", now, emit("constant", float(number))))
            if phase.advance is not None:
                onward = Move(guard, {clock: emit("constant", number + 1.0)})
                actions.append(Action(name, onward, phase.advance, delay.location, counted=False))
            if phase.end is not None:
                actions.append(
                    Action(
                        name, Move(guard, {**move.updates, clock: zero}), phase.end, delay.location
                    )
                )
        return actions

    def describe(self, state: int) -> str:
        values = zip(self.declaration.variables, self.values[:, state], strict=False)
        return "the state " + ", ".join(f"{name} = {value}" for name, value in values)

    def named_states(self) -> tuple[list[str], Indices]:
        variables = self.declaration.variables
        distinct, origin = np.unique(self.values[: len(variables)], axis=1, return_inverse=True)
        names = [", ".join(map("{}={}".format, variables, state)) for state in distinct.T.tolist()]
        return names, origin.ravel()

    async def select(self, state: Expression, scope: Scope) -> Array:
        variables = list(self.declaration.variables)
        functions = StateFunctions(self.context, variables, {**scope, **self.scope})
        return await functions.condition(state, self.values)

    async def marked(self) -> Array:
        marked = self.model.down if self.model.up is None else self.model.up
        assert isinstance(marked, Expression)
        return await self.functions.condition(marked, self.values)

    def firings(self, name: str, asked: Expression) -> Edges:
        self.know("rule", name, self.declaration.rules, asked)
        return self._fired(name).edges

    def repairs(self) -> Array:
        return self._repairs

    async def impulses(
        self, rule: str, amount: Expression, asked: Expression
    ) -> tuple[Edges, list[StateTerms]]:
        if rule in self.declaration.rules:
            edges, sites = self._fired(rule)
            if sites is not None:
                return edges, [await self.functions.terms(term, sites) for term in summands(amount)]
        return await super().impulses(rule, amount, asked)

    async def earnings(self, reward: Table) -> list[tuple[Array, Indices]]:
        assert isinstance(reward, Expression)
        return [await self.functions.terms(term, self.values) for term in summands(reward)]
