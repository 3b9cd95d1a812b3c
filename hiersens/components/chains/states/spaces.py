"""The interface between a Markov model's measures and its state space.

A state space holds the process, and translates the model's own terms (states, rules, rewards and
repairs) into arrays over states and edges. Listed and generated chains both implement it.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Self

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.state_functions import StateTerms
from hiersens.components.chains.steps import StepProcess
from hiersens.errors import ModelError, suggest
from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, Scope, Unanswerable
from hiersens.models.base import title_of
from hiersens.models.kinds.chains import MarkovModel, Schedule, Table


class ChainSpace(ABC):
    """A model's states with its inputs bound. `build` must be awaited first."""

    process: ChainProcess
    starts = 1  # The number of initial states. With several, there is no initial distribution.

    def __init__(self, context: Context, model: MarkovModel, scope: Scope) -> None:
        self.context, self.graph, self.model, self.scope = context, context.graph, model, scope
        self.title = title_of(model)

    @abstractmethod
    async def build(self) -> None: ...

    @abstractmethod
    def describe(self, state: int) -> str: ...

    @abstractmethod
    def named_states(self) -> tuple[list[str], Indices]:
        """Return the states as their user knows them, and which of them each state or phase is."""

    @abstractmethod
    async def select(self, state: Expression, scope: Scope) -> Array:
        """Flag the states that a name or a condition stands for."""

    @abstractmethod
    async def marked(self) -> Array:
        """Flag the states under `up` or `down`, whichever is given."""

    @abstractmethod
    def firings(self, name: str, asked: Expression) -> Edges: ...

    @abstractmethod
    async def earnings(self, reward: Table) -> list[tuple[Array, Indices]]:
        """Return terms that sum to a reward or an impulse, each with an entry for every state."""

    @abstractmethod
    def repairs(self) -> Array:
        """Flag the edges of the model's `repairs`, with the hidden phases of their delays."""

    async def impulses(
        self, rule: str, amount: Expression, asked: Expression
    ) -> tuple[Edges, list[StateTerms]]:
        """Return the firings of a rule, and terms that sum to what each of them earns."""
        edges, terms = self.firings(rule, asked), await self.earnings(amount)
        return edges, [(weights[edges.source], nodes[edges.source]) for weights, nodes in terms]

    def plain_process(self, asked: Expression) -> ChainProcess:
        """Return the process for a question that needs a Markov chain, with no calendar."""
        if type(self.process) not in (ChainProcess, StepProcess):
            raise Unanswerable(
                f"'{asked}' needs a ctmc, a dtmc or a net, with no scheduled moves; write "
                f"'{self.title}' as one, or ask for until or probability",
                asked.location,
            )
        return self.process

    def started(self, initial: Mapping[int, Node]) -> Self:
        """Return the same states, with another initial distribution."""
        other = copy.copy(self)
        other.process, other.starts = self.process.started(initial), 1
        return other

    def know(self, noun: str, name: str, known: Collection[str], asked: Expression) -> None:
        """Raise an error, with a suggestion, unless `name` is among the `known` names."""
        if name not in known:
            message = f"'{self.title}' has no {noun} '{name}'; {suggest(name, known)}"
            raise ModelError(message, asked.location)

    async def schedules(self, name: str, schedule: Schedule) -> tuple[Node, Node]:
        """Return the interval of a schedule, and its first scheduled time."""
        context, require = self.context, self.graph.require
        every = await context.number(schedule.every, self.scope)
        first = (
            every if schedule.first is None else await context.number(schedule.first, self.scope)
        )
        for domain in (Domain.POSITIVE, Domain.FINITE):
            require(every, domain, f"the interval of '{name}' in '{self.title}'", schedule.location)
        require(
            first, Domain.RATE, f"the first date of '{name}' in '{self.title}'", schedule.location
        )
        return every, first

    def check_rows(self, edges: Edges) -> None:
        """Require the probabilities out of each state to sum to at most 1."""
        loops = set(edges.source[edges.source == edges.target].tolist())
        for total, states in edges.row_totals(self.graph).items():
            subject = f"the total probability out of {self.describe(states[0])} in '{self.title}'"
            remedy = "leave out its move to itself, since what remains stays anyway"
            where = self.model.location
            self.graph.require(
                total, Domain.AT_MOST_ONE, subject, where, remedy * (states[0] in loops)
            )
            self.context.check(total)
