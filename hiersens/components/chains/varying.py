"""A time-inhomogeneous Markov chain: one whose rates are functions of the mission time.

Its distribution solves dp/dt = p·Q(t), which `hiersens.calculus.varying` integrates. Accumulated
rewards and moments are integrals of that solution over time.
"""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.calculus.breakpoints import with_breakpoints
from hiersens.calculus.quadrature import areas, average, moment
from hiersens.calculus.radau import VaryingTransitions
from hiersens.calculus.varying import VaryingSolve
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ClockedProcess
from hiersens.errors import LimitError
from hiersens.expr.graph import ZERO, Node
from hiersens.hierarchy.component import Unanswerable
from hiersens.hierarchy.horizons import is_finite

MAX_STATES = 500


@attrs.frozen(eq=False, slots=False)
class VaryingProcess(ClockedProcess):
    """A chain with no long run. A measure with no time is taken at the mission time `clock`."""

    is_markov = False

    obstacle = "whose rates change with time; estimate it with simulate"
    clock: Node = attrs.field(kw_only=True)

    @functools.cached_property
    def _solve(self) -> tuple[VaryingSolve, Node, list[Node]]:
        """The operation, a variable for the time, and the rates at that time."""
        if self.size > MAX_STATES:
            raise LimitError(
                f"'{self.title}' has more than {MAX_STATES} states, too many for rates that "
                "change with time; estimate it with simulate",
                self.context.location,
            )
        context, edges = self.context, self.edges.moving()
        used, index = np.unique(edges.index, return_inverse=True)
        variable = context.running_time()
        rates = context.at_time([edges.rates[i] for i in used] or [ZERO], variable)
        start = np.array(list(self.initial))
        chain = VaryingTransitions(
            self.size, edges.source, edges.target, edges.coefficient, index, start
        )
        solve = VaryingSolve(self.graph, variable, rates, chain, self.title, context.location)
        return solve, variable, rates

    def _at(self, states: Indices, weights: Array, time: Node) -> Node:
        graph, (operation, variable, rates) = self.graph, self._solve
        solve = graph.solve(operation, [*self.initial.values(), *operation.switches.inputs, time])
        key = operation.key(np.bincount(states, weights, self.size))
        return with_breakpoints(graph, graph.output(solve, key), variable, rates, time)

    def _over_time(self, curve: Callable[[Node], Node], time: Node | None, order: int) -> Node:
        graph, running = self.graph, self.context.running_time()
        if not order:
            return curve(self.clock if time is None else time)
        if time is None or not is_finite(self.context, time):
            if order == 1:  # The time in a state, whose probability may rise too.
                return areas(graph, running, [curve(running)])[0]
            return moment(graph, running, curve(running), order)
        return graph.apply(
            "*", time, *average(graph, running, [curve(graph.apply("*", running, time))])
        )

    def functional(
        self, states: Indices, weights: Array, time: Node | None, order: int = 0
    ) -> Node:
        if not len(states):
            return ZERO
        return self._over_time(functools.partial(self._at, states, weights), time, order)

    def expectation(
        self, states: Indices, weights: Array, nodes: Indices, time: Node | None, order: int = 0
    ) -> Node:
        """As for a constant chain, but the rewards may depend on the time too."""
        at_once, (distinct, place) = super().expectation, np.unique(nodes, return_inverse=True)
        for_ever = order and (time is None or not is_finite(self.context, time))
        if for_ever and self.context.follows_clock(distinct.tolist()):
            self._refuse("a total over all time of what changes with time")

        def curve(now: Node) -> Node:
            moved = np.array(self.context.at_time(distinct.tolist(), now), int)
            return at_once(states, weights, moved[place], now)

        return self._over_time(curve, time, order)

    def flow(self, edges: Edges, time: Node | None, order: int = 0) -> Node:
        if time is None and not order:
            raise Unanswerable(
                f"'{self.title}' has rates that change with time, and so no frequency in the "
                "long run; give the measure a time",
                self.context.location,
            )
        return super().flow(edges, time, order)

    def passage_moment(self, goal: Array, order: int) -> Node:
        return self.stopped(goal).mass(~goal, None, order)
