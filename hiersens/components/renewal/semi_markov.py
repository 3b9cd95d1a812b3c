"""A semi-Markov model as a component."""

from collections import defaultdict

import numpy as np

from hiersens.components.chains.edges import Edges
from hiersens.components.chains.measures import CyclicProcess, MarkovComponent
from hiersens.components.chains.states.listed import ListedSpace
from hiersens.components.chains.states.spaces import Space
from hiersens.components.renewal.clocks import Race, clock
from hiersens.components.renewal.passages import Branch
from hiersens.components.renewal.process import SemiProcess, holding
from hiersens.components.renewal.timetable import TimetableProcess, is_timetable
from hiersens.components.values import number_of
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.tasks import gather
from hiersens.hierarchy.component import Scope
from hiersens.models.kinds.chains import ListedDeclaration
from hiersens.models.kinds.lifetimes import SemiMarkov


class SemiMarkovSpace(ListedSpace):
    model: SemiMarkov

    async def _branches(self, state: str, targets: list[str]) -> list[Branch]:
        context, graph, model = self.context, self.graph, self.model
        parts = [model.transitions[state, target] for target in targets]
        clocks = await gather(clock(context, part, self.scope) for part in parts)
        title, where = f"the state '{state}' of '{self.title}'", parts[0].location
        numbers = [self.states[target] for target in targets]
        if (state, targets[0]) not in model.probabilities:
            return [Branch(ONE, await Race(context, clocks, title, where).build(), numbers)]
        given = [model.probabilities[state, target] for target in targets]
        subject = f"a probability out of {title}"
        chances = [
            await number_of(context, x, self.scope, Domain.PROBABILITY, subject) for x in given
        ]
        total = graph.require(
            graph.total(chances), Domain.UNITY, f"the total probability out of {title}", where
        )
        races = await gather(Race(context, [each], title, where).build() for each in clocks)
        return [
            Branch(graph.apply("/", p, total), race, [n])
            for p, race, n in zip(chances, races, numbers, strict=True)
        ]

    async def build(self) -> None:
        graph, leaving = self.graph, defaultdict[str, list[str]](list)
        for first, second in self.model.transitions:
            leaving[first].append(second)
        branches, rates = dict[int, list[Branch]](), dict[tuple[int, int], Node]()
        for state, targets in leaving.items():
            branches[number := self.states[state]] = own = await self._branches(state, targets)
            for chance, race, numbers in own:
                for j, target in enumerate(numbers):
                    if race.memoryless and len(own) == 1:
                        rates[number, target] = race.rates[j]
                    else:
                        step = graph.apply("*", chance, race.moment(j, 0))
                        rates[number, target] = graph.apply("/", step, holding(graph, own))
        ends = [(self.states[a], self.states[b]) for a, b in self.model.transitions]
        self.origin, self.arrows = np.arange(len(self.states)), np.arange(len(ends))
        edges = Edges.listed([(*pair, rates[pair]) for pair in ends])
        parts = (self.context, len(self.states), edges, await self.initial())
        self.process = process = SemiProcess(*parts, branches=branches, model=self.model)
        if is_timetable(process):
            self.process = TimetableProcess(*parts, branches=branches, model=self.model)


class SemiMarkovChain(MarkovComponent, CyclicProcess):
    def new_space(self, scope: Scope) -> Space:
        assert isinstance(self.declaration, ListedDeclaration)
        return SemiMarkovSpace(self.context, self.declaration, scope)
