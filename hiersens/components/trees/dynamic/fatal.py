"""Simplifies a non-repairable dynamic part by its single points of failure.

A node is *fatal* if only `or` gates lie between it and the top. Once it fails, the top has failed
for good, and nothing else matters. So every other gate can take it as an event that never fails.
"""

import itertools

import attrs
import numpy as np

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.leaves.base import stages
from hiersens.components.leaves.probabilities import ConstantLeaf
from hiersens.components.trees.dynamic.part import OR, DynamicEvent, DynamicPart, PartGate
from hiersens.expr.graph import ONE, ZERO, Pair
from hiersens.hierarchy.component import Context
from hiersens.structure.tree import DynamicKind


def _fatal(part: DynamicPart) -> set[int]:
    found, stack = set[int](), list(part.outputs)
    while stack:
        if (node := stack.pop()) not in found:
            found.add(node)
            stack += part.inputs(node) if node in part.gates and part.gates[node].kind == OR else ()
    return found


def _never(context: Context, path: str) -> DynamicEvent:
    chain = FailureChain(stages(context, []).process, np.zeros(1, bool))
    return DynamicEvent(
        path, ConstantLeaf(context, path, None, Pair(ZERO, ONE), ZERO), chain, False
    )


def without_fatal_links(context: Context, part: DynamicPart) -> DynamicPart:
    """Cut the fatal nodes off from the other gates that read them, which may split a core.

    A gate keeps its input if it acts back on it: by claiming it, activating it, or restricting it.
    """
    if part.recovers:
        return part
    fatal, events, gates = _fatal(part), dict(part.events), dict[int, PartGate]()
    dormant = {n for n in part.standby if any(d.factor != ONE for d in part.dormancy.get(n, ()))}
    loose = {node for node in fatal if not dormant or dormant.isdisjoint(part.under([node]))}
    fresh = itertools.count(max([*part.events, *part.gates]) + 1)
    for node, (kind, inputs) in part.gates.items():
        if kind is DynamicKind.FDEP and inputs[0] in fatal:
            continue
        is_bound = (
            kind in (DynamicKind.SPARE, DynamicKind.FDEP)
            or node in part.restricted
            or (kind == OR and node in fatal)
        )
        kept = []
        for child in inputs:
            if child in loose and not is_bound:
                kept.append(stand_in := next(fresh))
                events[stand_in] = _never(context, f"never #{stand_in}")
            else:
                kept.append(child)
        gates[node] = PartGate(kind, tuple(kept))
    return attrs.evolve(part, events=events, gates=gates)
