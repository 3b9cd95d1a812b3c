"""Phase-type distributions, and their sums, mixtures and order statistics.

A phase-type time is the time to absorption of a Markov chain. Tasks in series, a random choice of
tasks, and k out of n parallel tasks again give such a time. Each function returns None if the chain
could have more than `MOST_STATES` states.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import ONE, Graph, Node
from hiersens.hierarchy.component import Context

MOST_STATES = 2000
END = -1

Onward = Sequence[tuple[int, Node]]  # States, each with the rate or the probability of going there.


class PhaseType(NamedTuple):
    """`start` has the initial probabilities, and `moves` each state's rates. END is absorption."""

    start: Onward
    moves: Sequence[Onward]

    def chain(self, context: Context) -> FailureChain:
        size = len(self.moves) + 1
        edges = [
            (state, to % size, rate) for state, own in enumerate(self.moves) for to, rate in own
        ]
        initial = {
            state % size: probability for state, probability in _merged(context.graph, self.start)
        }
        process = ChainProcess(context, size, Edges.listed(edges), initial)
        return FailureChain(process, np.arange(size) == size - 1)


AT_ONCE = PhaseType([(END, ONE)], [])


def _merged(graph: Graph, onward: Onward) -> Onward:
    terms: dict[int, list[Node]] = {}
    for state, node in onward:
        terms.setdefault(state, []).append(node)
    return [(state, graph.total(own)) for state, own in terms.items()]


def _placed(graph: Graph, onward: Onward, first: int, after: Onward) -> Onward:
    """Number the states from `first`, and go on to `after` in place of ending."""
    inner = [(first + state, node) for state, node in onward if state != END]
    ending = (node for state, node in onward if state == END)
    later = [
        (to, graph.apply("*", node, probability)) for node in ending for to, probability in after
    ]
    return _merged(graph, [*inner, *later])


def of_chain(graph: Graph, chain: FailureChain) -> PhaseType | None:
    """Return the time until a chain is first down."""
    process, down = chain
    if type(process) is not ChainProcess or process.size > MOST_STATES:
        return None
    place: Mapping[int, int] = dict(enumerate(np.where(down, END, np.cumsum(~down) - 1).tolist()))
    moves: list[list[tuple[int, Node]]] = [[] for _ in range((~down).sum())]
    for source, target, rate in process.edges.where(~down[process.edges.source]).each(graph):
        moves[place[source]].append((place[target], rate))
    return PhaseType(
        [(place[state], probability) for state, probability in process.initial.items()], moves
    )


def in_series(graph: Graph, times: Sequence[PhaseType]) -> PhaseType | None:
    if sum(len(time.moves) for time in times) > MOST_STATES:
        return None
    start, moves = AT_ONCE.start, list[Onward]()
    for time in reversed(times):
        first = len(moves)
        moves += [_placed(graph, own, first, start) for own in time.moves]
        start = _placed(graph, time.start, first, start)
    return PhaseType(start, moves)


def mixture(
    graph: Graph, probabilities: Sequence[Node], times: Sequence[PhaseType]
) -> PhaseType | None:
    if sum(len(time.moves) for time in times) > MOST_STATES:
        return None
    start, moves = list[tuple[int, Node]](), list[Onward]()
    for probability, time in zip(probabilities, times, strict=True):
        first = len(moves)
        own = _placed(graph, time.start, first, AT_ONCE.start)
        start += ((state, graph.apply("*", probability, node)) for state, node in own)
        moves += [_placed(graph, each, first, AT_ONCE.start) for each in time.moves]
    return PhaseType(start, moves)


def in_parallel(graph: Graph, needed: int, times: Sequence[PhaseType]) -> PhaseType | None:
    """Return the time until `needed` of these parallel times have ended."""
    if math.prod(len(time.moves) + 1 for time in times) > MOST_STATES:
        return None
    states = itertools.product(*(range(END, len(time.moves)) for time in times))
    place = {own: n for n, own in enumerate(x for x in states if x.count(END) < needed)}
    start: list[tuple[tuple[int, ...], Node]] = [((), ONE)]
    for time in times:
        start = [
            ((*own, state), graph.apply("*", before, probability))
            for own, before in start
            for state, probability in _merged(graph, time.start)
        ]
    moves = [
        [
            (place.get((*own[:k], to, *own[k + 1 :]), END), rate)
            for k, state in enumerate(own)
            if state != END
            for to, rate in times[k].moves[state]
        ]
        for own in place
    ]
    return PhaseType([(place.get(own, END), probability) for own, probability in start], moves)
