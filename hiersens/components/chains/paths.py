"""The probabilities of until and next path formulas, from a chain's initial distribution.

"`stay` until `goal`" holds on a path that enters `goal` while it has been within `stay` all the
time before. Its probability is that of being in `goal`, once `goal` and the states outside `stay`
are made absorbing. Each function returns the probability with its complement.
"""

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains import outlook
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.markov.classes import reached

# In `until_between`, each state that is still undecided at the time `first` needs its own node.
_MOST_OPEN_STATES = 2000
_TOO_MANY_OPEN = f"an until that starts late leaves over {_MOST_OPEN_STATES:,} states undecided"


def until(process: ChainProcess, stay: Array, goal: Array, time: Node | None) -> Pair:
    """Return P(the chain enters `goal` by `time`, and is within `stay` until then)."""
    return process.stopped(goal | ~stay).pair(goal, time)


def until_between(process: ChainProcess, stay: Array, goal: Array, first: Node, last: Node) -> Pair:
    """As `until` by the time `last`, where only a visit to `goal` from `first` on counts."""
    context, graph = process.context, process.graph
    if not context.assume(graph.apply(">", first, ZERO)):
        return until(process, stay, goal, last)
    early, size = outlook.kept_within(process, stay), process.size
    allowed = np.r_[stay | process.discrete, False]  # What may hold at the time `first`.
    won, undecided = allowed & np.r_[goal, False], np.r_[stay & ~goal, False]
    if first == last:
        return early.pair(won, first)
    edges, span = early.edges, graph.apply("-", last, first)
    undecided &= reached(size + 1, edges.source, edges.target, np.array(list(early.initial)))
    decided = Pair(early.mass(won, first), early.mass(~won & ~undecided, first))
    states = np.flatnonzero(undecided)
    if not len(states):
        return decided
    if len(states) > _MOST_OPEN_STATES:
        for node in (*process.edges.rates, span):
            context.held(node, _TOO_MANY_OPEN)
        sides = (outlook.until(process, stay, goal, span, side)[states] for side in (True, False))
        later = Pair(*(early.functional(states[x > 0], x[x > 0], first) for x in sides))
    else:
        # The rest of the probability starts in a state of its own, which nothing leaves.
        initial = {s: early.functional(np.array([s]), np.ones(1), first) for s in states.tolist()}
        initial[size] = early.mass(~undecided, first)
        edges = process.stopped(goal | ~stay).edges
        second = attrs.evolve(process, size=size + 1, edges=edges, initial=initial)
        later = Pair(*(second.mass(np.r_[side, False], span) for side in (goal, ~goal)))
    return Pair(*(graph.apply("+", *sides) for sides in zip(decided, later, strict=True)))


def next_in(process: ChainProcess, goal: Array) -> Pair:
    """Return P(the first move ends in `goal`). A self-loop is a move, and absorbing states stay."""
    graph, apply = process.graph, process.graph.apply
    edges = process.edges.where(np.isin(process.edges.source, list(process.initial)))
    inside, outside = (_totals(process, edges.where(g[edges.target])) for g in (goal, ~goal))
    hits, misses = list[Node](), list[Node]()
    for state, probability in process.initial.items():
        own, other = inside.get(state, ZERO), outside.get(state, ZERO)
        total = apply("+", own, other)
        stays = apply("not", total)
        if process.discrete:
            rest = apply("-", ONE, total)
            stays = apply("if", apply(">", rest, graph.constant(1e-12)), rest, ZERO)
        if goal[state]:
            own = apply("+", own, stays)
        else:
            other = apply("+", other, stays)
        hits.append(apply("*", probability, apply("share", own, other)))
        misses.append(apply("*", probability, apply("share", other, own)))
    return Pair(graph.total(hits), graph.total(misses))


def _totals(process: ChainProcess, edges: Edges) -> dict[int, Node]:
    totals = edges.row_totals(process.graph)
    return {state: total for total, states in totals.items() for state in states}
