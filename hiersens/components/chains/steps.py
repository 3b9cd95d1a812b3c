"""A discrete-time Markov chain, which takes a step at each whole time.

Such a chain can be periodic, so that its distribution cycles and has no limit. The long run at one
point of that cycle comes from a larger chain that also counts the steps modulo the period.
"""

import functools

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.markov.classes import period

_PERIODIC = "at its present value a chain keeps in step for ever, and at any other it does not"


@attrs.frozen(eq=False, slots=False)
class StepProcess(ChainProcess):
    """The rates are probabilities. What a row lacks of 1 is the probability of not moving."""

    discrete = True

    def functional(
        self, states: Indices, weights: Array, time: Node | None, order: int = 0
    ) -> Node:
        if time is not None and self.context.is_running(time):
            time = self.graph.apply("floor", time)
        elif time is not None:
            subject = "the number of steps of a dtmc"
            self.graph.require(time, Domain.STEPS, subject, self.context.location)
            time = self.graph.apply("tied", time, self.graph.apply("floor", time))
        return super().functional(states, weights, time, order)

    @functools.cached_property
    def steps_a_cycle(self) -> int:
        """The period at the present values. A row that sums to less than 1 has a self-loop."""
        context, graph = self.context, self.graph
        edges = self.edges.moving()
        taken = {n: context.assume(graph.apply(">", n, ZERO)) for n in dict.fromkeys(edges.rates)}
        edges = edges.where(np.array([taken[node] for node in edges.rates], bool)[edges.index])
        stays, totals = np.ones(self.size, bool), edges.row_totals(graph)
        for total, states in totals.items():
            stays[states] = context.assume(graph.apply("<", total, graph.constant(1 - 1e-12)))
        loops, start = np.flatnonzero(stays), np.array(list(self.initial))
        steps = period(self.size, np.r_[edges.source, loops], np.r_[edges.target, loops], start)
        for total, states in totals.items() if steps > 1 else ():
            if not stays[states[0]]:
                context.held(total, _PERIODIC)
        return steps

    def period(self) -> Node | None:
        return None if self.steps_a_cycle == 1 else self.graph.constant(self.steps_a_cycle)

    def with_self_loops(self) -> list[tuple[int, int, Node]]:
        """Return every possible step, with the self-loops that make each row sum to 1."""
        graph, moving = self.graph, self.edges.moving()
        stay = dict.fromkeys(range(self.size), ONE)
        for total, states in moving.row_totals(graph).items():
            rest = graph.apply("max", graph.apply("-", ONE, total), ZERO)
            stay.update(dict.fromkeys(states, rest))
        return [*moving.each(graph), *((s, s, node) for s, node in stay.items() if node != ZERO)]

    @functools.cached_property
    def _with_phase(self) -> "StepProcess":
        """The chain whose state i + size·k is state i at a step that is k modulo the period."""
        steps = self.steps_a_cycle
        edges = [
            (source + self.size * k, target + self.size * ((k + 1) % steps), node)
            for source, target, node in self.with_self_loops()
            for k in range(steps)
        ]
        return StepProcess(self.context, self.size * steps, Edges.listed(edges), self.initial)

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        graph, steps = self.graph, self.steps_a_cycle
        if steps == 1:
            return self.functional(states, weights, None)
        phase = graph.apply("mod", graph.apply("floor", time), graph.constant(steps))
        terms = [
            graph.apply(
                "weigh",
                graph.apply("==", phase, graph.constant(k)),
                self._with_phase.functional(states + self.size * k, weights * steps, None),
            )
            for k in range(steps)
            if graph.constants.get(phase, k) == k
        ]
        return graph.total(terms)

    def entries_in_cycle(self, goal: Array, time: Node) -> Node | None:
        return None

    def crossings(self, goal: Array, time: Node | None) -> Node:
        """Return P(outside `goal` at `time` of the cycle, and in it one step later)."""
        crossing = None if time is None else super().entries_in_cycle(goal, time)
        return self.entries(goal) if crossing is None else crossing
