"""A formula under a variable order, as a list of two-input conjunctions for an engine to run.

With negation, `and` suffices for every gate, so a BDD engine needs only that one operation. `Nodes`
is the form in which every engine returns its BDD.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Indices
from hiersens.boolean.formula import FALSE, PARITY, TRUE, BooleanFormula


class Conjunctions(NamedTuple):
    """A straight-line program of `and` operations on numbered registers.

    Register 0 is false, 1 to `levels` are the variables from the top down, and each row of
    `steps` fills the next with the `and` of two literals.
    A literal is 2·register, plus 1 if negated.
    """

    levels: int
    steps: Indices
    top: int

    def last_uses(self) -> Indices:
        """Return the last step that reads each register, or -1. The top outlasts all steps."""
        found = np.full(1 + self.levels + len(self.steps), -1)
        found[self.steps.ravel() >> 1] = np.arange(self.steps.size) >> 1
        found[self.top >> 1] = len(self.steps)
        return found


class Nodes(NamedTuple):
    """A BDD as arrays. Nodes 0 and 1 are false and true, and the rest follow, deepest first."""

    level: Indices
    high: Indices
    low: Indices
    root: int


def sorted_nodes(level: Indices, high: Indices, low: Indices, root: int) -> Nodes:
    """Put nodes deepest first. The constants must be the first two already."""
    upward = np.argsort(level[0] - level.astype(np.min_scalar_type(level[0])), kind="stable")
    place = np.empty(len(level), np.int32)
    place[upward] = np.arange(len(level), dtype=np.int32)
    return Nodes(
        level[upward].astype(np.int32), place[high[upward]], place[low[upward]], int(place[root])
    )


class ConjunctionList:
    """Collects steps, folding constants."""

    def __init__(self, levels: int) -> None:
        self.levels = levels
        self.steps: list[tuple[int, int]] = []

    def both(self, a: int, b: int) -> int:
        if a <= TRUE or b <= TRUE:
            return max(a, b) if min(a, b) else FALSE
        self.steps.append((a, b))
        return 2 * (self.levels + len(self.steps))

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def finished(self, top: int) -> Conjunctions:
        return Conjunctions(self.levels, np.array(self.steps, np.int32).reshape(-1, 2), top)


def conjunctions(formula: BooleanFormula, order: Sequence[int]) -> Conjunctions:
    steps = ConjunctionList(len(order))
    both, either = steps.both, steps.either
    size = 1 + formula.variables + len(formula.gates)
    built, depth = [FALSE] * size, [0] * size
    for level, variable in enumerate(order, 1):
        built[variable + 1], depth[variable + 1] = 2 * level, level
    # Inputs are taken from the bottom up, so that each step walks mostly the input that it adds.
    for node, (threshold, listed) in enumerate(formula.gates, formula.variables + 1):
        ranked = sorted(listed, key=lambda literal: -depth[literal >> 1])
        depth[node] = depth[ranked[0] >> 1]
        inputs = [built[literal >> 1] ^ (literal & 1) for literal in ranked]
        if threshold in (PARITY, len(inputs)):
            result = inputs[0]
            for x in inputs[1:]:
                odd = threshold == PARITY
                result = (
                    either(both(x, result ^ 1), both(x ^ 1, result)) if odd else both(x, result)
                )
            built[node] = result
            continue
        at_least = [TRUE] + [FALSE] * threshold
        for seen, x in enumerate(inputs, 1):
            for k in range(min(seen, threshold), max(0, threshold - 1 - len(inputs) + seen), -1):
                at_least[k] = either(both(x, at_least[k - 1]), at_least[k])
        built[node] = at_least[threshold]
    return steps.finished(built[formula.top >> 1] ^ (formula.top & 1))
