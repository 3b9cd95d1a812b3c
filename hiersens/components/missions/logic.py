"""Builds one Boolean formula for all the phases of a mission, over the leaves that they share.

A phase fails if any input of its top OR gate does. Inputs that share no part, in any phase, are
independent. So the mission splits into smaller missions that can be solved separately.
"""

from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

from hiersens.boolean.formula import PARITY, BooleanFormula, FormulaBuilder
from hiersens.boolean.partition import Partition
from hiersens.components.trees.logic.branches import copied
from hiersens.components.trees.logic.encoding import outline_of
from hiersens.components.trees.logic.multistate import event_of
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.probabilities import solvable
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError
from hiersens.hierarchy.component import Component, Context, Scope
from hiersens.models.kinds.missions import MissionDeclaration, gate_of

# For each phase, the literals of which any one fails it.
PhaseFailures = Sequence[Sequence[int]]


class MissionLogic(NamedTuple):
    logic: TreeLogic
    tops: list[int]  # For each phase, the literal of its failure.
    part_of: list[int]  # For each variable, the first node of the same physical part.


async def mission_logic(
    context: Context, declaration: MissionDeclaration, scope: Scope
) -> MissionLogic:
    """Return the failure logic of every phase.

    A subtree that is passed no event supplies its own formula, in which a dynamic module is a leaf.
    """
    mission = declaration.mission
    outline = await outline_of(context, mission, scope, whole=False)
    for place in outline.places.values():
        raise ModelError(
            "the phases of a mission cannot share a dynamic gate; make it the top of a fault tree "
            "that is handed no event, in a mission with no crews, spares or standby of its own, "
            "and bind an event to that tree",
            place,
        )
    for name, phase in mission.phases.items():
        if gate_of(name) not in outline.names:
            message = f"the logic of the phase '{name}' stands for copies; join them by a gate"
            raise ModelError(message, phase.location)
    builder, paths, leaves, new = FormulaBuilder(), list[str](), list[Component](), {}
    whole = await solvable(context, outline.logic, keep_parts=True)
    part_of, first = list[int](), dict[Hashable, int]()
    for node, (path, leaf) in enumerate(zip(whole.paths, whole.leaves, strict=True), 1):
        own = TreeLogic(BooleanFormula(1, (), 2), [path], [leaf])
        if isinstance(leaf, TreeComponent):
            own = await leaf.logic(expand=True)
            own = own._replace(paths=[f"{path}.{each}" for each in own.paths])
        variables = {number: builder.variable() for number in range(1, len(own.leaves) + 1)}
        (new[node],) = copied(own.formula, [own.formula.top], builder, variables)
        use = (
            node if isinstance(leaf, TreeComponent) else None
        )  # Two uses of one tree share no part.
        for variable, each in enumerate(own.leaves, len(leaves) + 1):
            part_of.append(first.setdefault((use, event_of(each, variable)), variable))
        paths += own.paths
        leaves += own.leaves
    tops = [outline.names[gate_of(name)] for name in mission.phases]
    tops = copied(outline.logic.formula, tops, builder, new)
    formula, renamed = builder.renumbered(builder.any_of(tops))
    return MissionLogic(TreeLogic(formula, paths, leaves), [renamed[top] for top in tops], part_of)


def independent_failures(
    formula: BooleanFormula, tops: Sequence[int], part_of: Sequence[int]
) -> list[PhaseFailures]:
    """Split a mission into missions that share no part. It is lost when the first of them is.

    Variable v describes the same physical part as the node part_of[v].
    """
    gates = range(formula.variables + 1, formula.variables + len(formula.gates) + 1)
    linked = Partition([0, *part_of, *gates])
    branches = [formula.branches(top) for top in tops]
    for node in formula.gates_under(literal for own in branches for literal in own):
        for literal in formula.gate(node).inputs:
            if literal >> 1:
                linked.join(literal >> 1, node)
    groups: dict[int, list[list[int]]] = {}
    for phase, own in enumerate(branches):
        for literal in own:
            groups.setdefault(linked.leader(literal >> 1), [[] for _ in tops])[phase].append(
                literal
            )
    return list(groups.values())


def is_coherent_in(
    formula: BooleanFormula, literals: Sequence[int], changing: Collection[int]
) -> bool:
    """Whether no `changing` node stands under a negation."""
    stack, seen = list(literals), set[int]()
    while stack:
        if (literal := stack.pop()) in seen:
            continue
        seen.add(literal)
        if literal & 1 and literal >> 1 in changing:
            return False
        if literal >> 1 > formula.variables:
            threshold, inputs = formula.gate(literal >> 1)
            stack += (each ^ (literal & 1) for each in inputs)
            stack += (each | 1 for each in inputs if threshold == PARITY)
            stack += (each & ~1 for each in inputs if threshold == PARITY)
    return True
