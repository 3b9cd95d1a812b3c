"""A semi-Markov process in a time that runs at each state's reward rate (Beaudry, 1978).

The distribution of what the process earns is then that of the time until this one ends. A state
that earns nothing is left at once.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.components.chains.edges import Edges
from hiersens.components.regenerative.clocks import fixed_clock
from hiersens.components.regenerative.periods import Timer
from hiersens.components.regenerative.structure import ABSORBING, FREE, Structure
from hiersens.expr.graph import ONE, ZERO, Node
from hiersens.hierarchy.horizons import holds

_Move = tuple[int, int, Node]


def in_earnings(own: Structure, rewards: Sequence[Node]) -> Structure:
    """Each timer must run in one state alone."""
    context, graph = own.process.context, own.process.graph
    edges, timers, drawn = list[_Move](), list[Timer](), set(own.timers.drawn)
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
                Timer("", graph.copy(ONE), at_once, f"'{own.title}'", own.timers.location)
            )
            steps = _chances(own, state, exits)
            edges += [(state, j, graph.apply("*", chance, timers[-1].mark)) for j, chance in steps]
            drawn.discard(state)
    process = attrs.evolve(own.process, edges=Edges.listed(edges))
    return Structure(
        process, attrs.evolve(own.timers, each=timers, restarted=True, drawn=drawn), own.title
    )


def _chances(own: Structure, state: int, exits: Sequence[_Move]) -> list[tuple[int, Node]]:
    """Return each next state with its chance."""
    if own.regions[state] != FREE:
        return [(j, own.period(state).chance(j)) for j in own.period(state).ways_out]
    graph = own.process.graph
    total = graph.total([rate for *_, rate in exits])
    return [(j, graph.apply("/", rate, total)) for _, j, rate in exits]
