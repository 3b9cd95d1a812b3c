"""Independent modules: gates that are the only way to reach what lies under them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hiersens.boolean.formula import Formula, Gate


class Module(NamedTuple):
    """Variable i of `formula` is parts[i]: a variable of the whole, or ~m for the module m."""

    formula: Formula
    parts: list[int]


class _Dates:
    """The first and last date at which a depth-first walk meets each node or one under it.

    A gate is a module if all under it is met between its entry and its exit (Dutuit and Rauzy).
    """

    def __init__(self, formula: Formula) -> None:
        size = 1 + formula.variables + len(formula.gates)
        entry, exit_, last = [0] * size, [0] * size, [0] * size
        stack, date = [formula.top >> 1], 0
        self.gates: list[int] = []
        while stack:
            node, date = stack.pop(), date + 1
            if node < 0:
                exit_[~node] = last[~node] = date
                self.gates.append(~node)
                continue
            last[node] = date
            if not entry[node]:
                entry[node] = date
                if node > formula.variables:
                    stack.append(~node)
                    stack += [literal >> 1 for literal in formula.gate(node).inputs[::-1]]
        self.earliest, self.latest = entry.copy(), last
        self.modular = [node <= formula.variables for node in range(size)]
        for node in self.gates:
            inputs = formula.gate(node).inputs
            low = min(self.earliest[literal >> 1] for literal in inputs)
            high = max(last[literal >> 1] for literal in inputs)
            self.modular[node] = entry[node] < low and high < exit_[node]
            self.earliest[node], last[node] = min(low, entry[node]), max(high, last[node])


def _twins(formula: Formula, dates: _Dates) -> Iterable[list[int]]:
    """Modules that stand, with one sign, in just the same `and` gates."""
    places = defaultdict(list)
    for node in dates.gates:
        gate = formula.gate(node)
        for literal in gate.inputs:
            if dates.modular[literal >> 1]:
                places[literal].append(node if gate.is_and else -literal)
    groups = defaultdict(list)
    for literal, gates in places.items():
        if literal ^ 1 not in places:
            groups[tuple(gates)].append(literal)
    return groups.values()


def _islands(formula: Formula, dates: _Dates) -> Iterable[list[int]]:
    """Inputs of a modular `and` that share with each other, and with none of its other inputs."""
    for node in dates.gates:
        if dates.modular[node] and formula.gate(node).is_and:
            inputs = sorted(formula.gate(node).inputs, key=lambda i: dates.earliest[i >> 1])
            island: list[int] = []
            end = 0
            for literal in inputs:
                if dates.earliest[literal >> 1] > end:
                    yield island
                    island = []
                island.append(literal)
                end = max(end, dates.latest[literal >> 1])
            yield island


def _grouped(formula: Formula, find: Callable[[Formula, _Dates], Iterable[list[int]]]) -> Formula:
    """Give each group of inputs an `and` of its own."""
    dates = _Dates(formula)
    group_of = {i: group for group in find(formula, dates) if len(group) > 1 for i in group}
    if not group_of:
        return formula
    renamed = list(range(0, 2 * len(dates.modular), 2))
    gates: list[Gate] = []
    made: dict[int, int] = {}

    def add(threshold: int, inputs: Iterable[int]) -> int:
        gates.append(Gate(threshold, tuple(inputs)))
        return 2 * (formula.variables + len(gates))

    def plain(literal: int) -> int:
        return renamed[literal >> 1] ^ (literal & 1)

    def merged(literal: int, held: set[int]) -> int:
        group = group_of.get(literal)
        if group is None or (find is _islands and not held.issuperset(group)):
            return plain(literal)
        if group[0] not in made:
            made[group[0]] = add(len(group), map(plain, group))
        return made[group[0]]

    for node in dates.gates:
        gate = formula.gate(node)
        if gate.is_and:
            held = set(gate.inputs)
            inputs = list(dict.fromkeys([merged(literal, held) for literal in gate.inputs]))
            renamed[node] = inputs[0] if len(inputs) == 1 else add(len(inputs), inputs)
        else:
            renamed[node] = add(gate.threshold, map(plain, gate.inputs))
    return Formula(formula.variables, tuple(gates), plain(formula.top))


def split(formula: Formula) -> list[Module]:
    """Return the modules of a simplified formula, each after those in it. The last is the top."""
    if formula.top >> 1 <= formula.variables:
        parts = [(formula.top >> 1) - 1] if formula.top > 1 else []
        return [Module(Formula(len(parts), (), 2 * len(parts) + (formula.top & 1)), parts)]
    formula = _grouped(_grouped(formula, _islands), _twins)
    dates, modules, number = _Dates(formula), list[Module](), dict[int, int]()
    for root in filter(dates.modular.__getitem__, dates.gates):
        inner, outer, stack = {root}, set(), [root]
        while stack:
            for literal in formula.gate(stack.pop()).inputs:
                if dates.modular[node := literal >> 1]:
                    outer.add(node)
                elif node not in inner:
                    inner.add(node)
                    stack.append(node)
        below, gates = sorted(outer), sorted(inner)
        local = {node: 2 * place for place, node in enumerate((*below, *gates), 1)}
        own = tuple(
            Gate(threshold, tuple(local[i >> 1] | i & 1 for i in inputs))
            for threshold, inputs in map(formula.gate, gates)
        )
        top = local[root] | (formula.top & 1 if root == formula.top >> 1 else 0)
        number[root] = ~len(modules)
        parts = [number.get(node, node - 1) for node in below]
        modules.append(Module(Formula(len(below), own, top), parts))
    return modules
