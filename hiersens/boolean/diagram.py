"""A formula's binary decision diagram, as flat arrays."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from hiersens import progress
from hiersens.arrays import Indices
from hiersens.boolean.engines import Oxidd, Pyeda
from hiersens.boolean.formula import PARITY, Formula
from hiersens.errors import LimitError

ENGINES = ("oxidd", "pyeda")
DEFAULT_MAX_NODES = 20_000_000


@attrs.frozen(eq=False)
class Diagram:
    """Nodes 0 and 1 are false and true, and every other node follows its two children.

    A node tests the variable order[level[node]]; the two constants lie below every level.
    """

    order: Indices
    level: Indices
    high: Indices
    low: Indices
    root: int
    negates: bool  # Whether the formula has a negation or a parity gate.


def build_diagram(
    formula: Formula, *, engine: str = ENGINES[0], max_nodes: int = DEFAULT_MAX_NODES
) -> Diagram:
    """Try a few variable orders under a growing budget, since no one order suits every formula."""
    budget, max_nodes = (
        1024 + 32 * sum(len(gate.inputs) for gate in formula.gates),
        min(max_nodes, 2**31),
    )
    while True:
        budget = min(budget, max_nodes)
        for order, gates in _orders(formula):
            try:
                library = (Oxidd if engine == "oxidd" else Pyeda)(len(order), budget)
                top = _combine(library, formula, order, gates)
            except MemoryError:
                continue
            except RecursionError:
                raise LimitError("the tree is too deep for pyeda; use --engine oxidd") from None
            diagram = _flatten(library, top, formula, order)
            if len(diagram.level) - 2 <= max_nodes:
                return diagram
        if budget == max_nodes:
            raise LimitError(
                f"the BDD needs more than {max_nodes:,} nodes; raise --max-nodes, "
                "or make independent parts submodels"
            )
        budget *= 8


def _orders(formula: Formula) -> Iterator[tuple[list[int], list[int]]]:
    """Depth first: a gate's variables before its gates; its lightest input; its heaviest."""
    yield _depth_first(formula, lambda node: node > formula.variables)
    weight = [1.0] * (formula.variables + 1)
    for gate in formula.gates:
        weight.append(sum(weight[literal >> 1] for literal in gate.inputs))
    yield _depth_first(formula, lambda node: weight[node])
    yield _depth_first(formula, lambda node: -weight[node])


def _depth_first(formula: Formula, key: Callable[[int], float]) -> tuple[list[int], list[int]]:
    """Return every variable, in the order met, and the gates under the top."""
    met: dict[int, None] = {0: None}
    stack = [formula.top >> 1]
    while stack:
        if (node := stack.pop()) not in met:
            met[node] = None
            if node > formula.variables:
                inputs = formula.gates[node - formula.variables - 1].inputs
                stack += sorted((literal >> 1 for literal in inputs), key=key)[::-1]
    met.update(dict.fromkeys(range(formula.variables + 1)))
    order = [node - 1 for node in met if 0 < node <= formula.variables]
    return order, sorted(node for node in met if node > formula.variables)


def _combine(library: Any, formula: Formula, order: list[int], gates: list[int]) -> Any:
    ite, true, false = library.ite, library.true, library.false
    built = {0: false} | {v + 1: library.variable(level) for level, v in enumerate(order)}
    # The deepest level that each node tests. Inputs are taken from the bottom up, so that each
    # step walks only the input that it adds.
    depth = {0: -1} | {v + 1: level for level, v in enumerate(order)}

    def choose(literal: int, high: Any, low: Any) -> Any:
        return ite(built[literal >> 1], *((low, high) if literal & 1 else (high, low)))

    for done, node in enumerate(gates):
        progress.advance("building a BDD", done, len(gates))
        threshold, listed = formula.gates[node - formula.variables - 1]
        inputs = sorted(listed, key=lambda literal: -depth[literal >> 1])
        depth[node] = depth[inputs[0] >> 1]
        if threshold == PARITY:
            odd, even = false, true
            for literal in inputs:
                odd, even = choose(literal, even, odd), choose(literal, odd, even)
            built[node] = odd
            continue
        at_least = [true] + [false] * threshold
        for seen, literal in enumerate(inputs, 1):
            for k in range(min(seen, threshold), max(0, threshold - 1 - len(inputs) + seen), -1):
                at_least[k] = choose(literal, at_least[k - 1], at_least[k])
        built[node] = at_least[threshold]
    return choose(formula.top, true, false)


def _flatten(library: Any, top: Any, formula: Formula, order: list[int]) -> Diagram:
    nodes = [library.node(function) for function in (library.false, library.true)]
    number = {node: index for index, node in enumerate(nodes)}

    def numbered(node: Any) -> int:
        if (index := number.setdefault(node, len(nodes))) == len(nodes):
            nodes.append(node)
        return index

    root = numbered(library.node(top))
    rows = [(len(order), 0, 0), (len(order), 1, 1)]
    while len(rows) < len(nodes):
        level, high, low = library.split(nodes[len(rows)])
        rows.append((level, numbered(high), numbered(low)))
    levels, highs, lows = np.array(rows).T
    upward = np.argsort(-levels, kind="stable")
    place = np.argsort(upward)
    negates = formula.top & 1 or any(
        gate.threshold == PARITY or any(i & 1 for i in gate.inputs) for gate in formula.gates
    )
    return Diagram(
        np.array(order, dtype=int),
        levels[upward],
        place[highs[upward]],
        place[lows[upward]],
        int(place[root]),
        bool(negates),
    )


def is_coherent(diagram: Diagram) -> bool:
    """Whether no variable's turning true can turn the top false: at each node, low implies high."""
    if not diagram.negates:
        return True
    level, high, low = (array.tolist() for array in (diagram.level, diagram.high, diagram.low))
    stack = list(zip(low, high, strict=True))
    seen = set()
    while stack:
        a, b = pair = stack.pop()
        if a in (0, b) or b == 1 or pair in seen:
            continue
        if a == 1 or b == 0:
            return False
        seen.add(pair)
        top = min(level[a], level[b])
        for child in (high, low):
            stack.append((child[a] if level[a] == top else a, child[b] if level[b] == top else b))
    return True
