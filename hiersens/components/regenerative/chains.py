"""Semi-Markov models and Markov chains with timers, built as regenerative processes.

In a semi-Markov model each transition has its own distribution, and every move restarts the clocks.
In a chain with timers at most one non-exponential timer runs in a state, and it keeps its age from
state to state.
"""

from collections import defaultdict

import numpy as np

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.measures import CyclicProcess, MarkovComponent
from hiersens.components.chains.states.listed import ListedSpace
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.varying_chain import require_one_kind_of_time
from hiersens.components.regenerative.clocks import clock_by_rate, clock_by_time
from hiersens.components.regenerative.periods import ProcessTimer
from hiersens.components.regenerative.process import RegenerativeProcess
from hiersens.components.regenerative.structure import Timers
from hiersens.components.values import number_of
from hiersens.errors import ModelError
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.hierarchy.component import Scope
from hiersens.models.kinds.chains import ListedDeclaration
from hiersens.models.kinds.lifetimes import SemiMarkov


class _RegenerativeChain(MarkovComponent, CyclicProcess):
    async def _regenerative(self) -> RegenerativeProcess:
        process = await self.process()
        assert isinstance(process, RegenerativeProcess)
        return process

    async def fails_at_fixed_times(self) -> bool:
        process = await self._regenerative()
        return process.fires_at_fixed_times(process.edges.entering(await self.down()))

    async def as_chain(self) -> FailureChain | None:
        chain = (await self._regenerative()).as_markov
        return None if chain is None else FailureChain(chain, await self.down())


class _SemiMarkovSpace(ListedSpace):
    model: SemiMarkov

    async def build(self) -> None:
        context, graph, variable = self.context, self.graph, self.context.running_time()
        probabilities, timers, edges = await self._branch_probabilities(), [], []
        for (first, second), part in self.model.transitions.items():
            clock = await clock_by_rate(context, variable, part, self.scope)
            timers.append(
                ProcessTimer(second, graph.copy(ONE), clock, self._named(first), part.location)
            )
            rate = graph.apply("*", probabilities.get((first, second), ONE), timers[-1].mark)
            edges.append((self.states[first], self.states[second], rate))
        self.origin, self.arrows = np.arange(len(self.states)), np.arange(len(edges))
        drawn = {self.states[first] for first, _ in probabilities}
        self.process = RegenerativeProcess(
            *(context, len(self.states), Edges.listed(edges), await self.initial()),
            timers=Timers(timers, variable, True, self.model.location, drawn),
            title=self.title,
        )

    def _named(self, state: str) -> str:
        return f"the state '{state}' of '{self.title}'"

    async def _branch_probabilities(self) -> dict[tuple[str, str], Node]:
        """Return the transitions' probabilities, each divided by the total out of its state.

        Their derivatives then keep that total at 1.
        """
        graph, rows = self.graph, defaultdict[str, dict[str, Node]](dict)
        for (first, second), part in self.model.probabilities.items():
            subject = f"a probability out of {self._named(first)}"
            rows[first][second] = await number_of(
                self.context, part, self.scope, Domain.PROBABILITY, subject
            )
        probabilities = dict[tuple[str, str], Node]()
        for first, row in rows.items():
            subject = f"the total probability out of {self._named(first)}"
            where = self.model.transitions[first, next(iter(row))].location
            total = graph.require(graph.total(list(row.values())), Domain.UNITY, subject, where)
            probabilities |= {
                (first, second): graph.apply("/", p, total) for second, p in row.items()
            }
        return probabilities


class SemiMarkovChain(_RegenerativeChain):
    def new_space(self, scope: Scope) -> ChainSpace:
        assert isinstance(self.declaration, ListedDeclaration)
        return _SemiMarkovSpace(self.context, self.declaration, scope)


class TimedChain(_RegenerativeChain):
    async def built_space(self, scope: Scope) -> ChainSpace:
        """Build the states of the chain in which each timer is replaced by a rate of 1."""
        require_one_kind_of_time(self)
        context, graph, variable, timers = self.context, self.graph, self.context.running_time(), []
        for name, part in self.model.timers.items():
            subject = f"the timer '{name}' of '{self.title}'"
            clock = await clock_by_time(context, variable, part, scope, subject, is_mean=False)
            if clock.fixed == ZERO:
                graph.require(ZERO, Domain.POSITIVE, subject, part.location)
            timers.append(
                ProcessTimer(
                    name, graph.copy(ONE), clock, f"the period of {subject}", part.location
                )
            )
        space = await super().built_space({**scope, **{each.name: each.mark for each in timers}})
        plain = space.process
        space.process = process = RegenerativeProcess(
            *(context, plain.size, plain.edges, plain.initial),
            timers=Timers(timers, variable, False, self.location),
            title=self.title,
        )
        self._check_timers(space, process)
        return space

    def _check_timers(self, space: ChainSpace, process: RegenerativeProcess) -> None:
        edges, timers = process.edges, process.timers.each
        owners = process.structure.with_rates(edges)[1]
        states, running = np.unique([edges.source[owners >= 0], owners[owners >= 0]], axis=1)
        for place in np.flatnonzero(np.diff(states) == 0)[:1].tolist():
            first, second = (timers[own].name for own in running[place : place + 2])
            raise ModelError(
                f"the timers '{first}' and '{second}' both run in {space.describe(states[place])} "
                f"of '{self.title}'; put delay(mean=, phases=) in the place of one, or estimate "
                "it with simulate",
                self.location,
            )
        owners = process.structure.owners(edges)
        for place in range(len(timers)):
            for total, own in edges.where(owners == place).row_totals(self.graph).items():
                subject = (
                    f"the total probability of what the timer does in {space.describe(own[0])} of "
                    f"'{self.title}'"
                )
                remedy = "give the rest to a transition that changes nothing"
                self.context.check(
                    self.graph.require(total, Domain.UNITY, subject, self.location, remedy)
                )
