"""The BDD of a long, narrow formula, built in plain Python to save starting the compiler.

Each gate is a small automaton that reads its inputs from the last to the first, with one
if-then-else a state. Where gates share variables only with their neighbours, the variables as
written are a good order, and most of those operations add a single node.
"""

import itertools

import numpy as np

from hiersens.boolean.bdd.conjunctions import Nodes, sorted_nodes
from hiersens.boolean.formula import FALSE, PARITY, TRUE, BooleanFormula, BooleanGate
from hiersens.memory import building

# A formula is narrow if it takes no more than this many operations a state,
_OPERATIONS_A_STATE = 3
# and none of them descends more than this many levels.
_DEEPEST = 100


class NotNarrow(Exception):
    """The variable order as written is too costly, so a better one must be searched for."""


def count_states(formula: BooleanFormula) -> int:
    """Return the size of all the gates' automata, which is the least work that a BDD takes."""
    return sum(
        2 * len(inputs) if threshold == PARITY else threshold * (len(inputs) - threshold + 1)
        for threshold, inputs in formula.gates
    )


class _NodeTable:
    """A node is its place in `rows`, which hold a level and the high and low children."""

    def __init__(self, levels: int, budget: int) -> None:
        self.rows = [(levels, FALSE, FALSE), (levels, TRUE, TRUE)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._computed: dict[tuple[int, int, int], int] = {}
        self._budget = budget

    def node(self, level: int, high: int, low: int) -> int:
        if high == low:
            return high
        row = (level, high, low)
        node = self._unique.setdefault(row, len(self.rows))
        if node == len(self.rows):
            self.rows.append(row)
        return node

    def if_then_else(self, test: int, then: int, otherwise: int, depth: int = 0) -> int:
        if test <= TRUE:
            return then if test else otherwise
        if then == otherwise:
            return then
        rows = self.rows
        level, test_high, test_low = rows[test]
        then_level, then_high, then_low = rows[then]
        other_level, other_high, other_low = rows[otherwise]
        if test_high == TRUE and test_low == FALSE and then_level > level < other_level:
            return self.node(level, then, otherwise)
        key = (test, then, otherwise)
        if key in self._computed:
            return self._computed[key]
        if depth > _DEEPEST or len(self._computed) > self._budget:
            raise NotNarrow
        top = min(level, then_level, other_level)
        if level != top:
            test_high = test_low = test
        if then_level != top:
            then_high = then_low = then
        if other_level != top:
            other_high = other_low = otherwise
        high = self.if_then_else(test_high, then_high, other_high, depth + 1)
        low = self.if_then_else(test_low, then_low, other_low, depth + 1)
        node = self._computed[key] = self.node(top, high, low)
        return node

    def gate(self, gate: BooleanGate, built: list[int], true: int, false: int) -> int:
        """Return `true` where the gate holds, and else `false`. `built` has the inputs' BDDs."""
        threshold, inputs = gate
        choose = self.if_then_else
        if threshold == PARITY:
            odd, even = false, true
            for literal in reversed(inputs):
                test = built[literal >> 1]
                odd, even = choose(test, even, odd), choose(test, odd, even)
                if literal & 1:
                    odd, even = even, odd
            return odd
        at_least = [true] + [false] * threshold
        for seen, literal in enumerate(reversed(inputs), 1):
            test, unseen = built[literal >> 1], len(inputs) - seen
            for k in range(min(seen, threshold), max(0, threshold - 1 - unseen), -1):
                if literal & 1:
                    at_least[k] = choose(test, at_least[k], at_least[k - 1])
                else:
                    at_least[k] = choose(test, at_least[k - 1], at_least[k])
        return at_least[threshold]

    def under(self, root: int) -> Nodes:
        live = [True, True] + [False] * (len(self.rows) - 2)
        live[root] = True
        for node in range(root, TRUE, -1):
            if live[node]:
                _, high, low = self.rows[node]
                live[high] = live[low] = True
        place = np.cumsum(live) - 1
        cells = itertools.chain.from_iterable(itertools.compress(self.rows, live))
        level, highs, lows = np.fromiter(cells, np.int32).reshape(-1, 3).T
        return sorted_nodes(level, place[highs], place[lows], int(place[root]))


def _order_as_written(formula: BooleanFormula) -> list[int]:
    met: dict[int, None] = {}
    stack = [formula.top]
    while stack:
        if (node := stack.pop() >> 1) not in met:
            met[node] = None
            if node > formula.variables:
                stack += reversed(formula.gate(node).inputs)
    return [node - 1 for node in met if node <= formula.variables]


@building()
def build_narrow(
    formula: BooleanFormula, max_nodes: int, leeway: int = 0
) -> tuple[list[int], Nodes]:
    """Return the order and the BDD of a module, whose top is its last gate. Raises NotNarrow.

    It may take `leeway` operations more than a narrow formula does.
    """
    order, states = _order_as_written(formula), count_states(formula)
    budget = min(_OPERATIONS_A_STATE * states + leeway, max_nodes - states - len(order))
    if budget < 0:
        raise NotNarrow
    table = _NodeTable(len(order), budget)
    built = [FALSE] * (1 + formula.variables)
    for level, variable in enumerate(order):
        built[1 + variable] = table.node(level, TRUE, FALSE)
    for gate in formula.gates[:-1]:
        built.append(table.gate(gate, built, TRUE, FALSE))
    sign = formula.top & 1
    return order, table.under(table.gate(formula.gates[-1], built, TRUE ^ sign, FALSE ^ sign))
