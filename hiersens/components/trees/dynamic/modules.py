"""Replaces each smallest module that holds dynamic gates by a leaf, which leaves a static tree.

A *module* is a subtree that shares no event with the rest, and so can be solved alone. See Gulati
and Dugan, "A modular approach for analyzing static and dynamic fault trees", Annual Reliability and
Maintainability Symposium, 1997.
"""

from collections import defaultdict

from hiersens.boolean.formula import BooleanGate, FormulaBuilder
from hiersens.components.trees.dynamic.component import DynamicModule
from hiersens.components.trees.dynamic.dependents import with_static_dependents
from hiersens.components.trees.dynamic.part import part_of
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.hierarchy.component import Component, Context


def _modules(outline: TreeOutline) -> list[tuple[set[int], int, tuple[int, ...]]]:
    """Return each module's nodes and its output: a node, or some inputs of an `and` or `or`."""
    formula = outline.logic.formula
    users, acting = defaultdict(list), defaultdict(list)
    reached = formula.gates_under([formula.top])
    for node in reached:
        for literal in formula.gate(node).inputs:
            users[literal >> 1].append(node)
    for node in outline.dependencies:
        for below in formula.nodes_under([2 * node]):
            acting[below].append(node)
    found: list[tuple[set[int], int, tuple[int, ...]]] = []
    for seed in sorted(
        outline.dynamic_gates.keys() & {*reached, *outline.dependencies}, reverse=True
    ):
        if any(seed in members for members, _, _ in found):
            continue
        members, outside, stack = set[int](), set[int](), [seed]
        while stack:
            while stack:
                if (node := stack.pop()) and node not in members:
                    members.add(node)
                    outside.update(users[node])
                    stack += acting[node]
                    if node > formula.variables:
                        stack += (literal >> 1 for literal in formula.gate(node).inputs)
            outside -= members
            read = [i for node in outside for i in formula.gate(node).inputs if i >> 1 in members]
            outputs = {formula.top >> 1} & members or {literal >> 1 for literal in read}
            if len(outputs) > 1:
                gate = formula.gate(lowest := min(outside))
                if len(outside) > 1 or not (gate.is_and or gate.threshold == 1):
                    stack.append(lowest)
        if outputs:
            found = [module for module in found if members.isdisjoint(module[0])]
            several = len(outputs) > 1
            found.append((members, lowest, tuple(read)) if several else (members, min(outputs), ()))
    return found


async def condensed(context: Context, outline: TreeOutline) -> TreeLogic:
    """Return the static logic in which each dynamic module is one variable."""
    outline = with_static_dependents(outline)
    formula, builder = outline.logic.formula, FormulaBuilder()
    paths, leaves = list[str](), list[Component]()
    new: dict[int, int] = {0: 0}
    titles = {literal: name for name, literal in outline.names.items()}
    titles |= {2 * node: path for node, path in enumerate(outline.logic.paths, 1)}
    hidden, parts = set(), defaultdict(list)
    for members, node, inputs in _modules(outline):
        names = [titles.get(i, f"#{i >> 1}") for i in inputs or [2 * node]]
        either = not inputs or formula.gate(node).threshold == 1
        output = BooleanGate(1 if either else len(inputs), inputs or (2 * node,))
        paths.append((" or " if either else " and ").join(names))
        part = await part_of(outline, sorted(members), output, paths[-1])
        leaves.append(DynamicModule(context, part))
        if inputs:
            parts[node].append(builder.variable())
        else:
            new[node] = builder.variable()
        hidden |= members
    for node in formula.nodes_under([formula.top]):
        if node in hidden:
            continue
        if node <= formula.variables:
            new[node] = builder.variable()
            paths.append(outline.logic.paths[node - 1])
            leaves.append(outline.logic.leaves[node - 1])
            continue
        gate = formula.gate(node)
        kept = [new[i >> 1] ^ (i & 1) for i in gate.inputs if i >> 1 in new] + parts[node]
        new[node] = builder.gate(len(kept) if gate.is_and else gate.threshold, kept)
    return TreeLogic(builder.formula(new[formula.top >> 1] ^ (formula.top & 1)), paths, leaves)
