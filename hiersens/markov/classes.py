"""The graph of a Markov chain: reachable states, communicating classes and periods.

A communicating class is a strongly connected component, and it is closed if no transition leaves
it. Small graphs are searched in Python (by Tarjan's algorithm for the classes), and large ones by
SciPy.
"""

from typing import Any

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.jit import Kernel
from hiersens.markov.chain import Chain

# Up to this many states and edges, a walk in Python takes less time than importing scipy.
_SMALL = 50_000


def reachable(chain: Chain) -> Array:
    """Flag the states that some path leads to from `chain.start`, whatever the rates."""
    return reached(chain.size, chain.source, chain.target, chain.start)


def reached(size: int, source: Indices, target: Indices, start: Indices) -> Array:
    """Flag the states that the edges lead to from `start`, those included."""
    seen = np.zeros(size + 1, bool)
    if size + len(source) > _SMALL:
        from scipy.sparse.csgraph import breadth_first_order

        origin = np.full(len(start), size, source.dtype)
        graph = adjacency(size + 1, np.append(source, origin), np.append(target, start))
        seen[breadth_first_order(graph, size, return_predecessors=False)] = True
        return seen[:size]
    successors = _successors(size, source, target)
    found = set(start.tolist())
    pending = list(found)
    while pending:
        for state in successors[pending.pop()]:
            if state not in found:
                found.add(state)
                pending.append(state)
    seen[list(found)] = True
    return seen[:size]


@Kernel
def _plainly_irreducible(size: int, source: Indices, target: Indices) -> bool:
    """Whether two sweeps over the edges show that all states lead to and from state 0."""
    onward, back = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    onward[0] = back[0] = True
    for step in range(2 * len(source)):
        edge = step if step < len(source) else 2 * len(source) - 1 - step
        onward[target[edge]] |= onward[source[edge]]
        back[source[edge]] |= back[target[edge]]
        if step == len(source) - 1 and onward.all() and back.all():
            return True
    return bool(onward.all() and back.all())


def components(size: int, source: Indices, target: Indices) -> Indices:
    """Label the strongly connected components 0, 1, ..., in no particular order."""
    if size + len(source) > _SMALL:
        if _plainly_irreducible.compiled(size, source, target):
            return np.zeros(size, np.int32)
        from scipy.sparse.csgraph import connected_components

        labels: Indices = connected_components(
            adjacency(size, source, target), connection="strong"
        )[1]
        return labels
    # Tarjan's algorithm, with its own stack.
    successors = [iter(states) for states in _successors(size, source, target)]
    number, low, label = [0] * size, [0] * size, [-1] * size
    visited = count = 0
    unlabelled = []
    for root in range(size):
        path = [] if number[root] else [root]
        while path:
            state = path[-1]
            if not number[state]:
                visited += 1
                number[state] = low[state] = visited
                unlabelled.append(state)
            for successor in successors[state]:
                if not number[successor]:
                    path.append(successor)
                    break
                if label[successor] < 0:
                    low[state] = min(low[state], number[successor])
            else:
                path.pop()
                if low[state] < number[state]:
                    low[path[-1]] = min(low[path[-1]], low[state])
                    continue
                while label[state] < 0:
                    label[unlabelled.pop()] = count
                count += 1
    return np.array(label, np.int32)


def adjacency(size: int, source: Indices, target: Indices) -> Any:
    """Return the graph as a scipy matrix with one entry for each pair that is joined."""
    from scipy.sparse import csr_matrix

    return csr_matrix((np.ones(len(source)), (source, target)), shape=(size, size))


def _successors(size: int, source: Indices, target: Indices) -> list[list[int]]:
    successors: list[list[int]] = [[] for _ in range(size)]
    for state, successor in zip(source.tolist(), target.tolist(), strict=True):
        successors[state].append(successor)
    return successors


def period(size: int, source: Indices, target: Indices, start: Indices) -> int:
    """Return the least common multiple of the periods of the closed classes that are reached.

    That of a class is the greatest common divisor of depth[i] + 1 - depth[j] over its edges.
    """
    label = components(size, source, target)
    closed = ~np.isin(label, label[source[label[source] != label[target]]])
    closed &= reached(size, source, target, start)
    closed &= ~np.isin(label, label[source[source == target]])  # A loop makes the period 1.
    source, target = source[closed[source]], target[closed[source]]
    successors, depth = _successors(size, source, target), np.full(size, -1)
    for root in np.flatnonzero(closed).tolist():
        queue = [root] if depth[root] < 0 else []
        depth[queue] = 0
        for state in queue:  # The list grows as it is read.
            for successor in successors[state]:
                if depth[successor] < 0:
                    depth[successor] = depth[state] + 1
                    queue.append(successor)
    periods = np.zeros(size, int)
    np.gcd.at(periods, label[source], depth[source] + 1 - depth[target])
    return int(np.lcm.reduce(np.r_[1, periods[periods > 0]]))
