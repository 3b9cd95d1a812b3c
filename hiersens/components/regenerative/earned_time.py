"""Rescales a semi-Markov process so that its time is the reward earned (Beaudry's method).

Each sojourn time is multiplied by its state's reward rate. The reward earned until absorption is
then distributed as the time to absorption of the new process. A state that earns nothing is left at
once.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.components.chains.edges import Edges
from hiersens.components.regenerative.clocks import fixed_clock
from hiersens.components.regenerative.periods import ProcessTimer
from hiersens.components.regenerative.structure import ABSORBING, FREE, RegenerationStructure
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.hierarchy.horizons import holds

_Move = tuple[int, int, Node]


def in_earnings(own: RegenerationStructure, rewards: Sequence[Node]) -> RegenerationStructure:
    """Return the process whose time is the reward earned. Each timer must run in only one state."""
    context, graph = own.process.context, own.process.graph
    edges, timers, drawn = list[_Move](), list[ProcessTimer](), set(own.timers.drawn)
    plain, timed, owners = own.parts
    plain = plain if own.timers.restarted else plain.moving()
    for state in np.flatnonzero(own.regions != ABSORBING).tolist():
        rate, exits = rewards[state], plain.where(plain.source == state).each(graph)
        if holds(context, graph.apply(">", rate, ZERO)):
            edges += [(i, j, graph.apply("/", node, rate)) for i, j, node in exits]
            for place in np.unique(owners[timed.source == state]).tolist():
                timer, waiting = own.timers.each[place], (timed.source == state) & (owners == place)
                timers.append(timer._replace(clock=timer.clock.slowed(rate)))
                edges += timed.where(waiting).each(graph)
        else:
            context.held(rate, "were an idle state to earn, the process would be another")
            at_once = fixed_clock(context, own.timers.variable, ZERO)
            timers.append(
                ProcessTimer("", graph.copy(ONE), at_once, f"'{own.title}'", own.timers.location)
            )
            steps = _branch_probabilities(own, state, exits)
            edges += [
                (state, j, graph.apply("*", probability, timers[-1].mark))
                for j, probability in steps
            ]
            drawn.discard(state)
    process = attrs.evolve(own.process, edges=Edges.listed(edges))
    return RegenerationStructure(
        process, attrs.evolve(own.timers, each=timers, restarted=True, drawn=drawn), own.title
    )


def _branch_probabilities(
    own: RegenerationStructure, state: int, exits: Sequence[_Move]
) -> list[tuple[int, Node]]:
    """Return each next state with its probability."""
    if own.regions[state] != FREE:
        return [(j, own.period(state).probability(j)) for j in own.period(state).ways_out]
    graph = own.process.graph
    total = graph.total([rate for *_, rate in exits])
    return [(j, graph.apply("/", rate, total)) for _, j, rate in exits]
