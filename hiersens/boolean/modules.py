"""Splits a formula into independent modules.

A *module* is a gate whose descendants occur nowhere else in the tree. It can be solved alone, and
then stand as one basic event. Modules are found in one depth-first walk (Dutuit and Rauzy, "A
linear-time algorithm to find modules of fault trees", IEEE Transactions on Reliability, 1996).
Inputs of an `and` gate are also regrouped, where that makes more modules.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

from hiersens.boolean.formula import BooleanFormula, BooleanGate


class IndependentModule(NamedTuple):
    """Variable i of `formula` is parts[i]: a variable of the whole, or ~m for the module m."""

    formula: BooleanFormula
    parts: list[int]


class _ModuleSearch:
    """The first and last visit of a depth-first walk to each node, or to one under it.

    A gate is a module if all under it is met between its entry and its exit (Dutuit and Rauzy).
    `gates` holds those under the top, by node, in the order in which the walk leaves them.
    """

    def __init__(self, formula: BooleanFormula) -> None:
        self.formula, self.gates = formula, dict[int, BooleanGate]()
        first_gate = formula.variables + 1
        size = first_gate + len(formula.gates)
        earliest, latest, exits = [0] * size, [0] * size, []
        visit = earliest[formula.top >> 1] = 1
        path = [(formula.top >> 1, iter(formula.gate(formula.top >> 1).inputs))]
        while path:
            for literal in path[-1][1]:
                node = literal >> 1
                visit = latest[node] = visit + 1
                if not earliest[node]:
                    earliest[node] = visit
                    if node >= first_gate:
                        path.append((node, iter(formula.gates[node - first_gate].inputs)))
                        break
            else:
                node = path.pop()[0]
                visit = latest[node] = visit + 1
                exits.append(visit)
                self.gates[node] = formula.gates[node - first_gate]
        self.earliest, self.latest = earliest, latest
        self.modular = [True] * first_gate + [False] * len(formula.gates)
        for (node, gate), exit_ in zip(self.gates.items(), exits, strict=True):
            low, high = visit, 0
            for literal in gate.inputs:
                if earliest[literal >> 1] < low:
                    low = earliest[literal >> 1]
                if latest[literal >> 1] > high:
                    high = latest[literal >> 1]
            if earliest[node] < low and high < exit_:
                self.modular[node] = True
            else:
                earliest[node], latest[node] = min(low, earliest[node]), max(high, latest[node])


def _coupled_modules(walk: _ModuleSearch) -> Iterator[list[int]]:
    """Yield groups of modules that are inputs, with one sign, of exactly the same `and` gates."""
    holders, elsewhere = defaultdict(list), set[int]()
    for node, gate in walk.gates.items():
        if not gate.is_and:
            elsewhere.update(gate.inputs)
            continue
        for literal in gate.inputs:
            if walk.modular[literal >> 1]:
                holders[literal].append(node)
    groups = defaultdict(list)
    for literal, gates in holders.items():
        if not (literal in elsewhere or literal ^ 1 in elsewhere or literal ^ 1 in holders):
            groups[tuple(gates)].append(literal)
    return (group for group in groups.values() if len(group) > 1)


def _independent_subsets(walk: _ModuleSearch) -> Iterator[list[int]]:
    """Yield groups of inputs of a modular `and` that share events only among themselves."""
    earliest, latest = walk.earliest, walk.latest
    for node, gate in walk.gates.items():
        if walk.modular[node] and gate.is_and:
            subset: list[int] = []
            end = 0
            for literal in sorted(gate.inputs, key=lambda i: earliest[i >> 1]):
                if earliest[literal >> 1] > end:
                    if len(subset) > 1:
                        yield subset
                    subset = []
                subset.append(literal)
                end = max(end, latest[literal >> 1])
            if len(subset) > 1:
                yield subset


def _grouped(walk: _ModuleSearch, groups: Iterator[list[int]]) -> _ModuleSearch:
    """Give each group an `and` of its own, in each `and` that holds all of it, and walk again."""
    group_of = {literal: group for group in groups for literal in group}
    if not group_of:
        return walk
    variables, gates = walk.formula.variables, list[BooleanGate]()
    renamed = list(range(2 * len(walk.modular)))
    made: dict[int, int] = {}

    def add(threshold: int, inputs: list[int]) -> int:
        gates.append(BooleanGate(threshold, tuple(inputs)))
        return 2 * (variables + len(gates))

    def merged(inputs: tuple[int, ...]) -> list[int]:
        held, placed, found = set(inputs), set[int](), []
        for literal in inputs:
            if literal in placed:
                continue
            group = group_of.get(literal)
            if group is None or not held.issuperset(group):
                found.append(renamed[literal])
                continue
            if group[0] not in made:
                made[group[0]] = add(len(group), [renamed[member] for member in group])
            found.append(made[group[0]])
            placed.update(group)
        return list(dict.fromkeys(found))  # A gate that holds just a group is that group.

    for node, (threshold, inputs) in walk.gates.items():
        if threshold == len(inputs) and not group_of.keys().isdisjoint(inputs):
            fewer = merged(inputs)
            new = fewer[0] if len(fewer) == 1 else add(len(fewer), fewer)
        else:
            new = add(threshold, [renamed[literal] for literal in inputs])
        renamed[2 * node], renamed[2 * node + 1] = new, new ^ 1
    return _ModuleSearch(BooleanFormula(variables, tuple(gates), renamed[walk.formula.top]))


def _members(walk: _ModuleSearch, root: int) -> tuple[list[int], list[int]]:
    """Return the variables and modules that the module `root` tests, and its own gates."""
    tested, own, stack = set(), {root}, [root]
    while stack:
        for literal in walk.gates[stack.pop()].inputs:
            if walk.modular[node := literal >> 1]:
                tested.add(node)
            elif node not in own:
                own.add(node)
                stack.append(node)
    return sorted(tested), sorted(own)


def split(formula: BooleanFormula) -> list[IndependentModule]:
    """Return the modules of a simplified formula, each after those in it. The last is the top."""
    if formula.top >> 1 <= formula.variables:
        parts = [(formula.top >> 1) - 1] if formula.top > 1 else []
        return [
            IndependentModule(
                BooleanFormula(len(parts), (), 2 * len(parts) + (formula.top & 1)), parts
            )
        ]
    walk = _ModuleSearch(formula)
    walk = _grouped(walk, _independent_subsets(walk))
    walk = _grouped(walk, _coupled_modules(walk))
    top, modules = walk.formula.top, list[IndependentModule]()
    part = list(range(-1, len(walk.modular) - 1))  # What each node is among a module's `parts`.
    local = [0] * len(walk.modular)  # Each node's literal within the module in hand.
    known: dict[tuple[object, ...], BooleanFormula] = {}  # Equal modules share one formula.
    for root in filter(walk.modular.__getitem__, walk.gates):
        tested, own = _members(walk, root)
        for place, node in enumerate(tested + own, 1):
            local[node] = 2 * place
        gates = []
        for node in own:
            threshold, inputs = walk.gates[node]
            gates.append((threshold, tuple([local[i >> 1] | i & 1 for i in inputs])))
        own_top = local[root] | (top & 1 if root == top >> 1 else 0)
        if (key := (own_top, *gates)) not in known:
            known[key] = BooleanFormula(len(tested), tuple(starmap(BooleanGate, gates)), own_top)
        part[root] = ~len(modules)
        modules.append(IndependentModule(known[key], [part[node] for node in tested]))
    return modules
