"""The probability of a tree's top, given that a whole group of leaves has failed, or works.

With P the top's probability, P1 is that given all the group has failed, and P0 that given none of
it has. The importance of a group needs P1 - P and P - P0. Where such a difference would cancel, it
is summed over the members instead, from the Birnbaum importance of each as they are set in turn.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hiersens.analysis.structure.evaluated_tree import EvaluatedTree
from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import BIRNBAUM, TOP, Passes, passes, weighted

_VALUES_AT_ONCE = 2_000_000
_CANCELLED = 1e-4  # A difference below this share of its terms is worked out in another way.


def with_groups_at(
    tree: EvaluatedTree, groups: Sequence[Sequence[int]], state: int, top: float
) -> tuple[Array, Array]:
    """Return P1 - P and P1 for each group if `state` is 1, and P - P0 and P0 if it is 0."""
    weights, p, q = (np.array(each).T for each in zip(*tree.time_points, strict=True))

    def solved(cases: Iterable[Sequence[int]]) -> Iterator[tuple[int, Passes]]:
        """Yield blocks of cases, at every time point, with the leaves of each case at `state`."""
        width, rest = max(1, _VALUES_AT_ONCE // (p.size + 1)), iter(cases)
        while block := list(itertools.islice(rest, width)):
            probabilities = np.repeat(np.array([p, q])[:, :, None], len(block), axis=2)
            for case, leaves in enumerate(block):
                probabilities[0, leaves, case], probabilities[1, leaves, case] = state, 1 - state
            yield len(block), passes(tree.evaluator, *probabilities.reshape(2, len(p), -1))

    ends = [read(TOP)[0].reshape(size, -1) @ weights for size, read in solved(groups)]
    given = tree.without_traces(np.concatenate([[], *ends]))
    change = given - top if state else top - given
    # Moving one member at a time gives the change as a sum that does not cancel.
    # That needs independence: the state of one dependent part tells about the next.
    dependent = tree.joint.variables if tree.joint else set()
    close = np.flatnonzero(abs(change) < _CANCELLED * np.maximum(given, top)).tolist()
    cancelling = [group for group in close if dependent.isdisjoint(groups[group])]
    steps = [(group, place) for group in cancelling for place in range(len(groups[group]))]
    change[cancelling], taken = 0, iter(steps)
    for size, read in solved(groups[group][:place] for group, place in steps):
        slopes = read(BIRNBAUM).reshape(len(p), size, -1)
        for case, (group, place) in enumerate(itertools.islice(taken, size)):
            member = groups[group][place]
            change[group] += weighted((p, q)[state][member], slopes[member, case]) @ weights
    return change, given
