"""A continuous-time Markov chain whose rates are nodes of the expression graph.

Every question is reduced to reward functionals Σ wᵢ·xᵢ. At order 0, x is the distribution at a time
or in the long run. At order 1, x is the expected time in each state. At order k, over all time, x
is α·N^k, for the initial distribution α and the fundamental matrix N.

States are selected by arrays of flags, and a "mass" is the sum of x over the selected states.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import ClassVar, NoReturn, Self

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.solve import ChainSolve, TimedSolve
from hiersens.components.chains.states.vanishing import RuleName, followed, outcomes_of
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Context, Unanswerable
from hiersens.hierarchy.horizons import finiteness
from hiersens.hierarchy.rates import hazard_ratio
from hiersens.markov.chain import Chain, RewardFunctional
from hiersens.markov.classes import reached

_COMPARED_UP_TO = 10_000  # Transitions. A larger chain is not compared with others for sharing.
_SMALL = 2000  # States. The transients of a larger chain may have an absolute error.


@attrs.frozen(eq=False, slots=False)
class ChainProcess:
    """A continuous-time chain. Subclasses add discrete time, calendars or general sojourn times."""

    discrete: ClassVar[bool] = False
    is_markov: ClassVar[bool] = True

    context: Context
    size: int
    edges: Edges
    initial: Mapping[int, Node]

    @property
    def graph(self) -> Graph:
        return self.context.graph

    @property
    def read_nodes(self) -> Sequence[Node]:
        """The nodes that decide when the process moves."""
        return self.edges.rates

    @functools.cached_property
    def _chain(self) -> Chain:
        edges = self.edges.moving()
        start = np.array(list(self.initial), dtype=np.int32)
        arrays = (edges.source, edges.target, edges.coefficient, edges.index, start)
        key: Hashable = self
        if len(edges.source) <= _COMPARED_UP_TO:
            key = (self.size, len(edges.rates), *(array.tobytes() for array in arrays))
        return self.context.shared(key, lambda: Chain(self.size, *arrays))

    def functional(
        self, states: Indices, weights: Array, time: Node | None, order: int = 0
    ) -> Node:
        """Return Σ weights · x[states], for the x of this `order`, at `time` or in the limit."""
        if not len(states):
            return ZERO
        kind = (self._chain, order, time is not None, self.discrete)
        solve = ChainSolve if time is None else TimedSolve
        operation = self.context.shared(kind, lambda: solve(*kind))
        inputs = [*self.edges.rates, *self.initial.values(), *([] if time is None else [time])]
        key = operation.key(RewardFunctional(states.astype(np.int32), weights))
        return self.graph.output(self.graph.solve(operation, inputs), key)

    def mass(self, chosen: Array, time: Node | None, order: int = 0) -> Node:
        states = np.flatnonzero(chosen)
        return self.functional(states, np.ones(len(states)), time, order)

    def masses(self, groups: Sequence[Indices], time: Node | None, order: int = 0) -> list[Node]:
        """Return the mass of each group of states, which may cost less than one by one."""
        return [self.functional(group, np.ones(len(group)), time, order) for group in groups]

    def pair(self, chosen: Array, time: Node | None, order: int = 0) -> Pair:
        return Pair(self.mass(chosen, time, order), self.mass(~chosen, time, order))

    def expectation(
        self, states: Indices, weights: Array, nodes: Indices, time: Node | None, order: int = 0
    ) -> Node:
        """Return Σ weights[i] · (the value of nodes[i]) · x[states[i]]."""
        graph, terms = self.graph, []
        earning = np.flatnonzero((weights != 0) & (nodes != ZERO))
        earning = earning[np.argsort(nodes[earning], kind="stable")]
        distinct, starts = np.unique(nodes[earning], return_index=True)
        for node, group in zip(distinct.tolist(), np.split(earning, starts[1:]), strict=False):
            functional = self.functional(states[group], weights[group], time, order)
            terms.append(graph.apply("weigh", node, functional))
        return graph.total(terms)

    def flow(self, edges: Edges, time: Node | None, order: int = 0) -> Node:
        """Return the rate, or at order 1 the number, of firings of `edges`."""
        nodes = np.array(edges.rates, dtype=np.int64)[edges.index]
        return self.expectation(edges.source, edges.coefficient, nodes, time, order)

    def calendar_moves(self) -> list[Edges]:
        """Return the moves of each calendar, which are not among `edges`."""
        return []

    def enters_on_schedule(self, goal: Array) -> bool:
        return any(moves.enters(goal) for moves in self.calendar_moves())

    def entries(self, goal: Array) -> Node:
        """Return how often, in the long run, it enters `goal` from outside."""
        return self.flow(self.edges.entering(goal), None)

    def started(self, initial: Mapping[int, Node]) -> Self:
        """Return the same chain with another initial distribution."""
        return attrs.evolve(self, initial=initial)

    def stopped(self, at: Array) -> Self:
        """Return the process with the states of `at` made absorbing."""
        return attrs.evolve(self, edges=self.edges.where(~at[self.edges.source]))

    def hazard(self, goal: Array, time: Node) -> Node:
        """Return the rate at which it first enters `goal`, given that it has not yet."""
        stopped = self.stopped(goal)
        entering = stopped.flow(stopped.edges.entering(goal), time)
        return hazard_ratio(self.graph, entering, stopped.mass(~goal, time), self.size > _SMALL)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        """E[T^k; `goal` is reached] = k!·α·N^(k+1)·r, for the rates r into it."""
        graph, stopped = self.graph, self.stopped(goal)
        entries = stopped.edges.where(goal[stopped.edges.target])
        moment = graph.apply("*", graph.constant(order), stopped.flow(entries, None, order + 1))
        steps = self.discrete and order == 2
        return graph.apply("-", moment, stopped.flow(entries, None, 2)) if steps else moment

    def passage_moment(self, goal: Array, order: int) -> Node:
        """E[T] = α·N·1 and E[T²] = 2α·N²·1, less E[T] for steps, of the time T to `goal`."""
        graph, stopped = self.graph, self.stopped(goal)
        mean = stopped.mass(~goal, None, 1)
        if order == 1:
            return mean
        second = graph.apply("*", graph.constant(2), stopped.mass(~goal, None, 2))
        if self.discrete:
            return graph.apply("-", second, graph.apply("if", finiteness(graph, mean), mean, ZERO))
        return second

    def earned_by(self, rewards: Sequence[Node], amount: Node) -> Node:
        """Return P(the chain is absorbed, with an accumulated reward of at most `amount`).

        Dividing each state's rates by its reward rate turns reward into time. States with no reward
        then take no time, and are eliminated.
        """
        context, graph = self.context, self.graph
        edges = self.edges.moving()
        ends = ~np.isin(np.arange(self.size), edges.source)
        may_end = self.leads_to(ends)
        edges = edges.where(may_end[edges.source])
        earns = {node: context.assume(graph.apply(">", node, ZERO)) for node in set(rewards)}
        idle = may_end & ~ends & ~np.array([earns[node] for node in rewards], bool)
        for state in np.flatnonzero(idle).tolist():
            context.held(rewards[state], "were an idle state to earn, the chain would be another")
        speeds = np.where(idle, ONE, rewards)[edges.source]
        pairs, index = np.unique(np.c_[edges.index, speeds], axis=0, return_inverse=True)
        rates = [graph.apply("/", edges.rates[rate], speed) for rate, speed in pairs.tolist()]
        scaled = attrs.evolve(edges, index=index.ravel().astype(np.int32), rates=rates)
        return graph.pair(*self._bypassed(scaled, idle).pair(ends[~idle], amount)).true

    def leads_to(self, goal: Array) -> Array:
        """Flag the states from which some path ends in `goal`."""
        return reached(self.size, self.edges.target, self.edges.source, np.flatnonzero(goal))

    def _bypassed(self, edges: Edges, instant: Array) -> "ChainProcess":
        """Return the process of `edges` on the other states, where `instant` ones take no time."""
        graph, leaving = self.graph, edges.where(instant[edges.source])
        rule = RuleName("out of the states without reward", self.context.location)
        outcomes = outcomes_of(graph, leaving, np.zeros(len(leaving.source), int), instant, [rule])
        joined, _ = followed(graph, edges.where(~instant[edges.source]), outcomes, self.size)
        number, kept = (np.cumsum(~instant) - 1).astype(np.int32), joined.where(joined.target >= 0)
        initial: dict[int, Node] = {}
        for state, probability in self.initial.items():
            for target, onward in outcomes.get(state, {state: ONE}).items():
                if target >= 0:
                    before = initial.get(place := int(number[target]), ZERO)
                    initial[place] = graph.apply("+", before, graph.apply("*", probability, onward))
        moved = attrs.evolve(kept, source=number[kept.source], target=number[kept.target])
        return ChainProcess(self.context, int(number[-1]) + 1, moved, initial)

    def period(self) -> Node | None:
        """Return the period of the long-run distribution. A continuous-time chain has none."""
        return None

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        """Return a reward functional of the distribution at `time` plus infinitely many periods."""
        return self.functional(states, weights, None)

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        """As `in_cycle`, for the rate of entering `goal`. None if it is entered at fixed times."""
        return self.flow_in_cycle(self.edges.entering(goal), time)

    def flow_in_cycle(self, edges: Edges, time: Node) -> Node:
        """As `in_cycle`, for the rate of firings of `edges`."""
        graph, terms = self.graph, []
        for index in np.unique(edges.index).tolist():
            own = edges.where(edges.index == index)
            mass = self.in_cycle(own.source, own.coefficient, time)
            terms.append(graph.apply("*", edges.rates[index], mass))
        return graph.total(terms)

    def mass_in_cycle(self, chosen: Array, time: Node) -> Node:
        states = np.flatnonzero(chosen)
        return self.in_cycle(states, np.ones(len(states)), time)


@attrs.frozen(eq=False, slots=False)
class ClockedProcess(ChainProcess):
    """A process whose future depends on a clock as well as on its state.

    It refuses the formulas that hold only for a time-homogeneous Markov chain.
    """

    obstacle: ClassVar[str]  # For a refusal: the reason, and what to do instead.
    title: str = attrs.field(kw_only=True)

    def arrival_moment(self, goal: Array, order: int) -> Node:
        self._refuse("the time to a state")

    def earned_by(self, rewards: Sequence[Node], amount: Node) -> Node:
        self._refuse("reward_cdf")

    def _refuse(self, question: str) -> NoReturn:
        message = f"{question} is not solved for '{self.title}', {self.obstacle}"
        raise Unanswerable(message, self.context.location)
