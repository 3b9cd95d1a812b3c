"""The formula under one gate of a tree, over only the leaves that the gate depends on.

Dependencies and spare gates elsewhere in the tree can act on those leaves, and so are kept with
them.
"""

from collections.abc import Mapping, Sequence

import attrs

from hiersens.boolean.formula import FALSE, BooleanFormula, BooleanGate, FormulaBuilder
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.components.trees.probabilities import solvable
from hiersens.hierarchy.component import Context
from hiersens.structure.tree import DynamicKind


async def branch_logic(
    context: Context, outline: TreeOutline, literal: int, listed: bool = False
) -> TreeLogic:
    """Return the logic of `literal`, over just the leaves that it depends on.

    If the leaves are to be `listed`, dependent parts stay as they are written.
    """
    formula = attrs.evolve(outline.logic.formula, top=literal & ~1)
    if rivals := _rivals(outline, literal):
        # or(gate, and(false, rival, ...)) is the gate, and keeps the rivals in its module.
        never = 2 * (formula.variables + len(formula.gates) + 1)
        more = BooleanGate(len(rivals) + 1, (FALSE, *rivals)), BooleanGate(1, (formula.top, never))
        formula = attrs.evolve(formula, gates=(*formula.gates, *more), top=never + 2)
    logic = outline.logic._replace(formula=formula)
    if outline.dynamic_gates:
        from hiersens.components.trees.dynamic.modules import condensed

        logic = await condensed(context, outline._replace(logic=logic))
    logic = pruned(logic, logic.formula.top ^ (literal & 1))
    return logic if listed else await solvable(context, logic)


def _rivals(outline: TreeOutline, literal: int) -> list[int]:
    """Return the spare gates elsewhere that activate, or may claim, what `literal` depends on."""
    formula = outline.logic.formula
    own = set(formula.nodes_under([literal]))
    spares = set(outline.nodes_of(DynamicKind.SPARE))
    acting = {node: formula.nodes_under([2 * node]) for node in {*spares, *outline.dependencies}}
    dependent = set(own)
    while joining := [node for node, under in acting.items() if not dependent.isdisjoint(under)]:
        for node in joining:
            dependent.update(acting.pop(node))
    return [2 * node for node in sorted((spares & dependent) - own)]


def pruned(logic: TreeLogic, top: int) -> TreeLogic:
    """Return the logic of the literal `top`. The variables that it keeps stay in their order."""
    builder, nodes = FormulaBuilder(), variables_under(logic.formula, [top])
    (top,) = copied(logic.formula, [top], builder, {node: builder.variable() for node in nodes})
    return TreeLogic(
        builder.formula(top),
        [logic.paths[node - 1] for node in nodes],
        [logic.leaves[node - 1] for node in nodes],
    )


def copied(
    formula: BooleanFormula,
    literals: Sequence[int],
    builder: FormulaBuilder,
    given: Mapping[int, int],
) -> list[int]:
    """Add `literals` to `builder`, with the `given` literal in the place of each of some nodes.

    Every path down from `literals` must end at one of those nodes, or at a constant.
    """
    new = {0: FALSE, **given}
    for node in formula.nodes_under(literals, given):
        if node not in new:
            threshold, inputs = formula.gate(node)
            new[node] = builder.gate(threshold, [new[i >> 1] ^ (i & 1) for i in inputs])
    return [new[literal >> 1] ^ (literal & 1) for literal in literals]


def variables_under(formula: BooleanFormula, literals: Sequence[int]) -> list[int]:
    return [node for node in formula.nodes_under(literals) if node <= formula.variables]
