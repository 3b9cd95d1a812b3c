"""The state space of a chain whose transitions are listed, or given as a matrix.

A transition with a delay is expanded into exponential phases, each of which is a hidden copy of its
source state.
"""

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.calendar import Calendar, CalendarProcess
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.delays import phases
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.steps import StepProcess
from hiersens.components.values import number_of
from hiersens.errors import ModelError, warn
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.syntax import Expression, name_in
from hiersens.hierarchy.component import Context, Scope
from hiersens.models.kinds.chains import (
    DTMC,
    ChainModel,
    ListedDeclaration,
    Matrix,
    Table,
    endpoints,
    is_delay,
)


class ListedSpace(ChainSpace):
    """A listed chain's states: first the named ones, and then the later phases of delays.

    `origin` gives the named state of each state. `arrows` gives the listed transition of each edge,
    or -1 for a move from one phase to the next.
    """

    model: ChainModel

    def __init__(self, context: Context, declaration: ListedDeclaration, scope: Scope) -> None:
        super().__init__(context, declaration.model, scope)
        self.declaration, self.states = declaration, declaration.states

    async def build(self) -> None:
        model, discrete = self.model, isinstance(self.model, DTMC)
        given = model.transitions
        edges = self._of_matrix(given) if isinstance(given, Matrix) else await self._written()
        parts = (self.context, len(self.origin), edges, await self.initial())
        if model.scheduled:
            calendars = [await self._calendar(name) for name in model.scheduled]
            written = zip(calendars, model.scheduled.values(), strict=True)
            places = {calendar.every: schedule.location for calendar, schedule in written}
            self.process = CalendarProcess(
                *parts, calendars=calendars, title=self.title, places=places
            )
        else:
            self.process = (StepProcess if discrete else ChainProcess)(*parts)
        if discrete and not isinstance(given, Matrix):
            self.check_rows(self.process.edges)
            self._warn_of_short_rows()

    def _of_matrix(self, matrix: Matrix) -> Edges:
        self.origin, self.arrows = np.arange(len(self.states)), np.arange(len(matrix))
        index = np.zeros(len(matrix), np.int32)
        return Edges(matrix.source, matrix.target, matrix.rates, index, [ONE])

    async def _written(self) -> Edges:
        model, discrete = self.model, isinstance(self.model, DTMC)
        noun, domain = ("probability", Domain.PROBABILITY) if discrete else ("rate", Domain.RATE)
        origin = list(range(len(self.states)))
        copies = {state: [state] for state in origin}
        edges, arrows, delayed = list[tuple[int, int, Node]](), list[int](), set[int]()
        listed = sorted(enumerate(model.transitions.items()), key=lambda x: not is_delay(x[1][1]))
        for arrow, ((first, second), rate) in listed:
            source, target = self.states[first], self.states[second]
            if not is_delay(rate):
                node = await self._required(rate, domain, f"the {noun} of '{first} -> {second}'")
                edges += [(c, c if source == target else target, node) for c in copies[source]]
                arrows += [arrow] * len(copies[source])
                continue
            if source in delayed:
                raise ModelError(
                    f"two delays leave '{first}'; write the chain with rules, "
                    "where each delay has its own clock",
                    rate.location,
                )
            delayed.add(source)
            for phase in await phases(self.context, rate, self.scope):
                here = copies[source][-1]
                if phase.end is not None:
                    edges.append((here, target, phase.end))
                    arrows.append(arrow)
                if phase.advance is not None:
                    edges.append((here, len(origin), phase.advance))
                    arrows.append(-1)
                    copies[source].append(len(origin))
                    origin.append(source)
        self.origin, self.arrows = np.array(origin), np.array(arrows)
        return Edges.listed(edges)

    async def _required(self, part: Expression, domain: Domain, subject: str) -> Node:
        subject += f" in '{self.title}'"
        return await number_of(self.context, part, self.scope, domain, subject)

    async def _calendar(self, name: str) -> Calendar:
        schedule, moves = self.model.scheduled[name], []
        for (first, second), part in schedule.moves.items():
            subject = f"the probability of the move '{first} -> {second}'"
            probability = await self._required(part, Domain.PROBABILITY, subject)
            copies = np.flatnonzero(self.origin == self.states[first]).tolist()
            moves += [(copy, self.states[second], probability) for copy in copies]
        self.check_rows(edges := Edges.listed(moves))
        return Calendar(*await self.schedules(name, schedule), edges)

    def _warn_of_short_rows(self) -> None:
        """Warn of a row that lists its diagonal, and yet sums to less than 1."""
        edges, names = self.process.edges, list(self.states)
        loops = set(edges.source[edges.source == edges.target].tolist())
        for total, states in edges.row_totals(self.graph).items() if loops else ():
            listed = [names[state] for state in states if state in loops]
            if listed and (value := self.context.known(total)) is not None and value < 1 - 1e-9:
                warn(
                    f"the row of '{listed[0]}' in '{self.title}' lists its diagonal, and sums to "
                    f"{value:.9g}; the rest stays in the state too. Mend the row, or leave the "
                    "diagonal out",
                    self.model.transitions[listed[0], listed[0]].location,
                )

    async def initial(self) -> dict[int, Node]:
        graph, initial = self.graph, {}
        for state, probability in self.model.initial.items():
            subject = f"the initial probability of '{state}'"
            initial[self.states[state]] = await self._required(
                probability, Domain.PROBABILITY, subject
            )
        if not initial:
            return {0: ONE}
        subject = f"the sum of the initial probabilities of '{self.title}'"
        total = graph.require(
            graph.total([*initial.values()]), Domain.UNITY, subject, probability.location
        )
        # Dividing by the sum gives each probability a derivative that keeps the sum at 1.
        return {state: graph.apply("/", node, total) for state, node in initial.items()}

    def describe(self, state: int) -> str:
        return f"'{list(self.states)[self.origin[state]]}'"

    def named_states(self) -> tuple[list[str], Indices]:
        return list(self.states), self.origin

    async def select(self, state: Expression, scope: Scope) -> Array:
        name = name_in(state)
        self.know("state", name, self.states, state)
        chosen: Array = self.origin == self.states[name]
        return chosen

    async def marked(self) -> Array:
        marked = np.zeros(len(self.states), dtype=bool)
        marked[[self.states[name] for name in self.declaration.marked]] = True
        return marked[self.origin]

    def firings(self, name: str, asked: Expression) -> Edges:
        known, name = self.declaration.arrows, " -> ".join(endpoints(name, asked.location))
        self.know("transition", name, known, asked)
        return self.process.edges.where(self.arrows == known.index(name))

    def repairs(self) -> Array:
        listed, repairs = list(self.model.transitions), self.declaration.repairs
        delayed = [
            self.states[ends[0]] for ends in repairs if is_delay(self.model.transitions[ends])
        ]
        is_phase = (self.arrows < 0) & np.isin(self.origin[self.process.edges.source], delayed)
        return is_phase | np.isin(self.arrows, list(map(listed.index, repairs)))

    async def earnings(self, reward: Table) -> list[tuple[Array, Indices]]:
        nodes = np.zeros(len(self.states), dtype=np.int64)
        if isinstance(reward, Expression):
            nodes[:] = await self.context.number(reward, self.scope)
        else:
            for state, value in reward.items():
                nodes[self.states[state]] = await self.context.number(value, self.scope)
        return [(np.ones(len(self.origin)), nodes[self.origin])]
