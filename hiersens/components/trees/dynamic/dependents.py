"""Replaces functional dependencies (fdep) by static gates where the failure order cannot matter.

An fdep fails its *dependents* when its *trigger* fails. A dependent that no dynamic gate depends on
is just or(itself, its triggers), and needs no Markov chain.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from hiersens.boolean.formula import FALSE, PARITY, BooleanFormula, BooleanGate
from hiersens.components.trees.logic.outline import DYNAMIC_PLACEHOLDER, TreeOutline
from hiersens.errors import Location, ModelError
from hiersens.structure.tree import DynamicKind


def _finishing_order(uses: Mapping[int, Sequence[int]]) -> list[int]:
    """Return the nodes in depth-first postorder: each after its inputs, except in a loop."""
    order, seen, stack = [], set[int](), list(reversed(list(uses)))
    while stack:
        if (node := stack.pop()) < 0:
            order.append(~node)
        elif node not in seen:
            seen.add(node)
            stack += [~node, *reversed(uses[node])]
    return order


def _loops(uses: Mapping[int, Sequence[int]]) -> list[list[int]]:
    """Return the strongly connected sets, each after those that it uses, by Kosaraju's method."""
    order, users = _finishing_order(uses), defaultdict(list)
    place = {node: place for place, node in enumerate(order)}
    for node, inputs in uses.items():
        for used in inputs:
            users[used].append(node)
    found, seen = [], set[int]()
    for root in reversed(order):
        loop, stack = [], [root]
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                loop.append(node)
                stack += users[node]
        found.append(sorted(loop, key=place.__getitem__))
    return [loop for loop in reversed(found) if loop]


def with_forcing(
    formula: BooleanFormula, triggers: Mapping[int, Sequence[int]], where: Location | None
) -> tuple[BooleanFormula, dict[int, int]]:
    """Return the formula in which each node is also true while one of its `triggers` is.

    The new literal of each node is returned with it.

    A loop takes its least fixed point, so that it cannot keep itself failed. It is unrolled,
    starting from all false. A pass changes something only if a node that is read before it is
    written has turned true, which bounds the number of passes.
    """
    gates, new = list[BooleanGate](), {0: FALSE}

    def added(threshold: int, literals: Sequence[int]) -> int:
        gates.append(BooleanGate(threshold, tuple(literals)))
        return 2 * (formula.variables + len(gates))

    def renamed(literals: Sequence[int]) -> list[int]:
        return [new.get(literal >> 1, FALSE) ^ (literal & 1) for literal in literals]

    nodes = range(formula.variables + len(formula.gates) + 1)
    own = {n: formula.gate(n) if n > formula.variables else BooleanGate(1, ()) for n in nodes}
    reads = {node: [*own[node].inputs, *triggers.get(node, ())] for node in nodes}
    # Nodes that no trigger affects come first, in their old order, in which spare gates claim.
    reached = set(triggers)
    for node in nodes:
        if any(i >> 1 in reached for i in reads[node]):
            reached.add(node)
    uses = {n: [i >> 1 for i in reads[n] if i >> 1 in reached] for n in sorted(reached)}
    for loop in [*([node] for node in nodes if node not in reached), *_loops(uses)]:
        place = {node: place for place, node in enumerate(loop)}
        inner = [(node, i) for node in loop for i in reads[node] if i >> 1 in place]
        if any(i & 1 or own[node].threshold == PARITY for node, i in inner):
            message = "a loop of dependencies holds a negation, and so has no one meaning"
            raise ModelError(f"{message}; move the negation out of the loop", where)
        early = {i >> 1 for node, i in inner if place[i >> 1] >= place[node]}
        for node in loop * (len(early) + 1):
            threshold, inputs = own[node]
            literal = added(threshold, renamed(inputs)) if node > formula.variables else 2 * node
            causes = renamed(triggers.get(node, ()))
            new[node] = added(1, [literal, *causes]) if causes else literal
    return BooleanFormula(formula.variables, tuple(gates), *renamed([formula.top])), new


def with_static_dependents(outline: TreeOutline) -> TreeOutline:
    """Keep in each fdep only the dependents whose time of failure matters to a dynamic gate."""
    formula = outline.logic.formula
    fdeps = {n: formula.gate(n) for n in outline.nodes_of(DynamicKind.FDEP)}
    if not fdeps:
        return outline
    triggers = defaultdict(list)
    for node, (_, (trigger, *dependents)) in fdeps.items():
        if any(literal & 1 or not 0 < literal >> 1 <= formula.variables for literal in dependents):
            message = "a dependent must be a basic event, not a gate; list its events instead"
            raise ModelError(message, outline.dynamic_gates[node].location)
        for literal in dependents:
            triggers[literal >> 1].append(trigger)
    ordered, roots = set[int](), [2 * node for node in outline.dynamic_gates if node not in fdeps]
    while roots:
        ordered |= (found := set(formula.nodes_under(roots)) - ordered)
        roots = [trigger for node in found for trigger in triggers.pop(node, ())]
    gates, dynamic_gates = list(formula.gates), dict(outline.dynamic_gates)
    for node, (_, (trigger, *dependents)) in fdeps.items():
        kept = [literal for literal in dependents if literal >> 1 in ordered]
        gates[node - formula.variables - 1] = BooleanGate(DYNAMIC_PLACEHOLDER, (trigger, *kept))
        if not kept:
            del dynamic_gates[node]
    if not triggers:
        return outline
    formula = BooleanFormula(formula.variables, tuple(gates), formula.top)
    formula, new = with_forcing(formula, triggers, outline.dynamic_gates[min(fdeps)].location)
    return TreeOutline(
        outline.logic._replace(formula=formula),
        {name: new[literal >> 1] ^ (literal & 1) for name, literal in outline.names.items()},
        {new[node] >> 1: gate for node, gate in dynamic_gates.items()},
        {
            leaf: [each._replace(spare=new[each.spare] >> 1) for each in own]
            for leaf, own in outline.dormancy.items()
        },
    )
