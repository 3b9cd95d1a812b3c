"""A formula's binary decision diagram (BDD), as flat arrays.

A node tests one variable, and leads to its *high* child if that is true and else to its *low*
child. A *level* is a place in the variable order. Each independent module has a BDD of its own,
which the module above it tests as if it were one variable.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.bdd.conjunctions import Nodes
from hiersens.boolean.bdd.engines import ENGINES, OrderedBdd
from hiersens.boolean.formula import PARITY, BooleanFormula
from hiersens.boolean.modules import IndependentModule, split
from hiersens.boolean.rewriting import simplified
from hiersens.errors import LimitError
from hiersens.memory import building
from hiersens.options import either, option

T = TypeVar("T")

DEFAULT_MAX_NODES = 20_000_000
_HARD_LIMIT = 2**29  # Edges are 32-bit.


@attrs.frozen(eq=False)
class ModularBdd:
    """The BDDs of all the modules of a formula.

    Nodes 0 and 1 are false and true. The others come deepest first, each after its children.

    A level tests variable[level] or, where that is -1, the module whose root is the node
    module[level]. It lies in the module of the earlier level parent[level]. Level 0 stands for
    the top, and has no node. A variable that does not matter has no level.
    """

    variables: int
    variable: Indices
    module: Indices
    parent: Indices
    level: Indices
    high: Indices
    low: Indices

    @property
    def root(self) -> int:
        return int(self.module[0])

    def fold(self, ends: Sequence[T], leaves: Sequence[T], join: Callable[[T, T, T], T]) -> T:
        """Evaluate the BDD from the bottom up, on any kind of number.

        False and true have the values `ends`, the variables have the values `leaves`, and a node
        has the value join(test, high, low).
        """
        found = list(ends)
        for at, high, low in zip(self.level[2:], self.high[2:], self.low[2:], strict=True):
            test = leaves[self.variable[at]] if self.variable[at] >= 0 else found[self.module[at]]
            found.append(join(test, found[high], found[low]))
        return found[self.root]

    def by_variable(self, rows: Array, absent: Array | float = 0) -> Array:
        """Turn a row for each level into a row for each variable, `absent` if it has no level."""
        result = np.empty((self.variables, *rows.shape[1:]), rows.dtype)
        result[:] = absent
        result[self.variable[self.variable >= 0]] = rows[self.variable >= 0]
        return result


class TooManyNodes(LimitError):
    """The BDD needs more nodes than `max_nodes` allows."""


class Stalled(Exception):
    """Building the BDD of the module `formula` took more operations than `patience` allows."""

    def __init__(self, formula: BooleanFormula) -> None:
        self.formula = formula


def _single_gate_bdd(formula: BooleanFormula, max_nodes: int) -> OrderedBdd:
    """The BDD of a gate over distinct variables: a node for each count still needed, or parity."""
    threshold, inputs = formula.gates[0] if formula.gates else (1, (2,))
    size, sign = len(inputs), formula.top & 1
    if threshold * (size - threshold + 1) > max_nodes:
        raise MemoryError
    rows: list[tuple[int, ...]] = [(size, 0, 0), (size, 1, 1)]
    below = {0: sign, 1: 1 ^ sign} if threshold == PARITY else {0: 1 ^ sign}
    for at in range(size - 1, -1, -1):
        if threshold == PARITY:
            states = [(odd, 1 - odd) for odd in range(1 + (at > 0))]
        else:
            needs = range(max(1, threshold - at), min(threshold, size - at) + 1)
            states = [(need, need - 1) for need in needs]
        here = {0: 1 ^ sign}
        for state, after in states:
            here[state], children = len(rows), (below[after], below.get(state, sign))
            rows.append((at, *children[:: -1 if inputs[at] & 1 else 1]))
        below = here
    level, high, low = np.array(rows, np.int32).T
    return [(literal >> 1) - 1 for literal in inputs], Nodes(level, high, low, len(rows) - 1)


def _module_bdd(
    formula: BooleanFormula, engine: str, max_nodes: int, patience: float
) -> OrderedBdd:
    if formula.top <= 1:
        return [], Nodes(np.zeros(2, np.int32), np.arange(2), np.arange(2), formula.top)
    if sum(len(gate.inputs) for gate in formula.gates) <= formula.variables and (
        not formula.gates or (len(formula.gates) == 1 and engine == "auto")
    ):
        return _single_gate_bdd(formula, max_nodes)
    try:
        return ENGINES[engine](formula, max_nodes, patience)
    except TimeoutError:
        raise Stalled(formula) from None


def _restricted(nodes: Nodes, fixed: dict[int, int]) -> Nodes:
    """Fix the levels whose modules turned out to be constant, and reduce the rest again."""
    rows = list(zip(nodes.level.tolist(), nodes.high.tolist(), nodes.low.tolist(), strict=True))
    unique, new = {rows[0]: 0, rows[1]: 1}, [0, 1]
    for at, high, low in rows[2:]:
        if at in fixed or new[high] == new[low]:
            new.append(new[high if fixed.get(at) else low])
        else:
            new.append(unique.setdefault((at, new[high], new[low]), len(unique)))
    rows, live = list(unique), {0, 1, new[nodes.root]}
    for node in range(len(rows) - 1, 1, -1):
        if node in live:
            live.update(rows[node][1:])
    kept = np.array(sorted(live))
    level_of, high_of, low_of = np.array(rows, np.int32)[kept].T
    place = kept.searchsorted
    return Nodes(level_of, place(high_of), place(low_of), int(place(new[nodes.root])))


def _laid_out(
    formula: BooleanFormula, modules: list[IndependentModule], built: list[OrderedBdd]
) -> ModularBdd:
    """Lay the modules out from the top down, leaving out each level that no node tests."""
    variable, parent, blocks = [-1], [0], []
    queue, tested = [(len(modules) - 1, 0)], dict[int, tuple[list[int], Indices]]()
    for index, at in queue:  # The list grows as it is read.
        order, nodes = built[index]
        if id(nodes) not in tested:
            used = np.bincount(nodes.level[2:], minlength=len(order)) > 0
            tested[id(nodes)] = (
                np.flatnonzero(used).tolist(),
                (np.cumsum(used) - 1)[nodes.level[2:]],
            )
        blocks.append((at, len(variable), nodes, tested[id(nodes)][1]))
        for level in tested[id(nodes)][0]:
            if (part := modules[index].parts[order[level]]) < 0:
                queue.append((~part, len(variable)))
            variable.append(max(part, -1))
            parent.append(at)
    owners, firsts, parts, levels = zip(*blocks[::-1], strict=True)
    sizes = np.array([len(level) for level in levels])
    shifts = (np.cumsum(sizes) - sizes).astype(np.int32)
    shift = np.repeat(shifts, sizes)

    def moved(nodes: Indices, by: Indices) -> Indices:
        return np.where(nodes > 1, nodes + by, nodes)

    def children(arrays: list[Indices]) -> Indices:
        joined: Indices = np.r_[0, 1, moved(np.concatenate(arrays), shift)].astype(np.int32)
        return joined

    module = np.zeros(len(variable), np.int32)
    module[list(owners)] = moved(np.array([part.root for part in parts]), shifts)
    level_of = np.concatenate(levels) + np.repeat(firsts, sizes)
    return ModularBdd(
        formula.variables,
        np.array(variable, np.int32),
        module,
        np.array(parent, np.int32),
        np.r_[len(variable), len(variable), level_of].astype(np.int32),
        children([part.high[2:] for part in parts]),
        children([part.low[2:] for part in parts]),
    )


def build_diagram(
    formula: BooleanFormula,
    *,
    engine: str = "auto",
    max_nodes: int = DEFAULT_MAX_NODES,
    patience: float = math.inf,
) -> ModularBdd:
    """Simplify, split into modules, and build each. Equal modules are built once."""
    with building():
        modules = split(simplified(formula))
    built, total = list[OrderedBdd](), 0
    known: dict[BooleanFormula, OrderedBdd] = {}
    max_nodes = min(max_nodes, _HARD_LIMIT)
    try:
        for own, parts in modules:
            if own not in known:
                known[own] = _module_bdd(own, engine, max_nodes, patience)
            order, nodes = known[own]
            inner = ((at, built[~parts[v]][1].root) for at, v in enumerate(order) if parts[v] < 0)
            fixed = {at: root for at, root in inner if root <= 1}
            built.append((order, _restricted(nodes, fixed) if fixed else nodes))
            if (total := total + len(nodes.level) - 2) > max_nodes:
                raise MemoryError
    except MemoryError:
        bounds = either(command="solve with --bounds SECONDS", python="hiersens.bounds")
        raise TooManyNodes(
            f"the BDD needs more than {max_nodes:,} nodes; raise {option('max_nodes')} (a million "
            f"take up to 0.25 GB), analyse a lower gate, or get guaranteed bounds from {bounds}"
        ) from None
    return _laid_out(formula, modules, built)
