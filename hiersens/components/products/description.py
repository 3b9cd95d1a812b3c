"""Describe a tree over independent Markov leaves as a product of chains.

Each independent module of the tree becomes an `Assembly` of `hiersens.markov.products`. Identical
members in symmetric positions become copies, so that the product need only count them (lumping).
Many two-state parts in series become one member, called a string.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import PARITY, BooleanFormula
from hiersens.boolean.modules import IndependentModule, split
from hiersens.boolean.rewriting import simplified
from hiersens.components.chains.abilities import FailureChain
from hiersens.expr.graph import Node
from hiersens.markov.chain import Chain
from hiersens.markov.products.parts import Assembly, ProductLeaf
from hiersens.markov.products.truncation import Product

_SHORTEST_STRING = 6  # Distinct parts. With fewer, a string saves too few states.

Member = ProductLeaf | Assembly


class DescribedProduct(NamedTuple):
    """A product of chains, with the graph nodes of its rates and initial probabilities.

    `inputs` are those nodes. `variables` gives one variable under each assembly, by which an error
    message names it.
    """

    product: Product
    inputs: list[Node]
    variables: dict[Member, int]


class _CountingFormula:
    """A structure function that is evaluated on counts of copies.

    Variable v is one of the copies that the column columns[v] counts. Copies are inputs of exactly
    the same gates, so a gate need only know how many of them are true.
    """

    def __init__(self, formula: BooleanFormula, columns: Sequence[int]) -> None:
        self._top, self._gates = formula.top, []
        copies, self._width = Counter(columns), max(columns, default=-1) + 1
        self._place = [-1, *columns, *range(self._width, self._width + len(formula.gates))]
        for threshold, inputs in formula.gates:
            signs, constant = Counter[int](), 0
            for literal in inputs:
                signs[self._place[literal >> 1]] += -1 if literal & 1 else 1
                constant += literal & 1
            signs.pop(-1, None)
            factors = [total // copies.get(column, 1) for column, total in signs.items()]
            self._gates.append((threshold, list(signs), np.array(factors, float), constant))

    def __call__(self, counts: Array) -> Array:
        table = np.zeros((self._width + len(self._gates) + 1, len(counts)))
        table[: self._width] = counts.T
        for row, (threshold, columns, factors, constant) in enumerate(self._gates, self._width):
            true = constant + np.einsum("j,ji->i", factors, table[columns])
            table[row] = true % 2 if threshold == PARITY else true >= threshold
        is_down: Array = (table[self._place[self._top >> 1]] > 0) ^ bool(self._top & 1)
        return is_down


def _has_two_states(member: Member) -> bool:
    if (
        not isinstance(member, ProductLeaf)
        or member.flags.shape != (2, 1)
        or len(member.probability_rows)
    ):
        return False
    start, flags = member.chain.start[0], member.flags[:, 0]
    return bool(flags[1 - start] and not flags[start] and len(set(member.chain.source)) == 2)


def _any_down(counts: Array) -> Array:
    is_down: Array = counts.sum(axis=1) > 0
    return is_down


def _assembly(formula: BooleanFormula, members: Sequence[Member]) -> Assembly:
    """Return a module's assembly. Identical members under the same gates become copies."""
    places = defaultdict[int, list[tuple[int, int]]](list)
    for number, gate in enumerate(formula.gates):
        for literal in gate.inputs:
            places[(literal >> 1) - 1].append((number, literal & 1))
    keys = [(member, tuple(places[v])) for v, member in enumerate(members)]
    in_series = defaultdict[int, Counter[Member]](Counter)
    for member, own in keys:
        if (
            len(own) == 1
            and own[0][1]
            and formula.gates[own[0][0]].is_and
            and _has_two_states(member)
        ):
            in_series[own[0][0]][member] += 1
    for number, parts in in_series.items():
        if len(parts) >= _SHORTEST_STRING:
            # Each of its variables is true while the string is down, so they count as one.
            down = Assembly(list(parts), list(parts.values()), _any_down, string=True)
            keys = [
                (down, ()) if m in parts and own == ((number, 1),) else (m, own) for m, own in keys
            ]
    counts = Counter(keys)
    column = {key: place for place, key in enumerate(counts)}
    copies = [count if own else 1 for (_, own), count in counts.items()]
    decision = _CountingFormula(formula, [column[key] for key in keys])
    alone = formula == BooleanFormula(1, (), 2) and isinstance(members[0], ProductLeaf)
    return Assembly([member for member, _ in counts], copies, decision, is_one_leaf=alone)


def described(
    formula: BooleanFormula,
    chains: Sequence[FailureChain],
    events: Sequence[Hashable],
    coherent: bool,
    max_states: int,
) -> DescribedProduct:
    """Describe the product, in which variable v is true while chains[v] is down.

    Variables with equal `events` share one process.
    """
    rates, probabilities = dict[Node, int](), list[Node]()
    by_event = defaultdict[Hashable, list[int]](list)
    for variable, event in enumerate(events):
        by_event[event].append(variable)
    known, leaves = dict[Hashable, ProductLeaf](), list[ProductLeaf]()
    for variables in by_event.values():
        process = chains[variables[0]].process
        flags = np.array([chains[v].down for v in variables]).T
        if (key := (process, flags.tobytes())) not in known:
            edges = process.edges.moving()
            index = np.array([rates.setdefault(node, len(rates)) for node in edges.rates], np.int32)
            start = np.array(list(process.initial), np.int32)
            chain = Chain(
                process.size,
                edges.source,
                edges.target,
                edges.coefficient,
                index[edges.index],
                start,
            )
            own = list(process.initial.values()) if len(start) > 1 else []
            known[key] = ProductLeaf(chain, flags, len(probabilities) + np.arange(len(own)))
            probabilities += own
        leaves.append(known[key])
    if len(leaves) < len(chains):  # An event with several variables would lie in several modules.
        columns = np.argsort([v for variables in by_event.values() for v in variables]).tolist()
        root = Assembly(leaves, [1] * len(leaves), _CountingFormula(formula, columns))
        first = dict[Member, int]()
    else:
        root, first = _nested(split(simplified(formula)), leaves)
    return DescribedProduct(
        Product(root, coherent, max_states, len(rates)), [*rates, *probabilities], first
    )


def _nested(
    modules: Sequence[IndependentModule], leaves: Sequence[ProductLeaf]
) -> tuple[Assembly, dict[Member, int]]:
    """Return the top assembly, and a variable under each. Equal modules share one assembly."""
    known, made, first = dict[Hashable, Assembly](), list[Assembly](), dict[Member, int]()
    for formula, parts in modules:
        members: list[Member] = [leaves[part] if part >= 0 else made[~part] for part in parts]
        if (key := (formula, *members)) not in known:
            known[key] = _assembly(formula, members)
            if parts:
                first[known[key]] = parts[0] if parts[0] >= 0 else first[made[~parts[0]]]
        made.append(known[key])
    return made[-1], first
