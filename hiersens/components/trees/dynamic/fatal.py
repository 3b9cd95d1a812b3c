"""What fails the top on its own ends the story, so no other gate need ever see it fail."""

import itertools

import attrs
import numpy as np

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.leaves.base import stages
from hiersens.components.leaves.probabilities import Constant
from hiersens.components.trees.dynamic.part import OR, Event, Junction, Part
from hiersens.expr.graph import ONE, ZERO, Pair
from hiersens.hierarchy.component import Context
from hiersens.structure.tree import DynamicKind


def _fatal(part: Part) -> set[int]:
    found, stack = set[int](), list(part.outputs)
    while stack:
        if (node := stack.pop()) not in found:
            found.add(node)
            stack += part.inputs(node) if node in part.gates and part.gates[node].kind == OR else ()
    return found


def _never(context: Context, path: str) -> Event:
    chain = FailureChain(stages(context, []).process, np.zeros(1, bool))
    return Event(path, Constant(context, path, None, Pair(ZERO, ONE), ZERO), chain, False)


def without_fatal_ties(context: Context, part: Part) -> Part:
    """Cut such nodes off from their other readers, which may part the cores that they joined.

    A tie stays if the reader acts back on the node: by a claim, by waking it, or by a restriction.
    """
    if part.recovers:
        return part
    fatal, events, gates = _fatal(part), dict(part.events), dict[int, Junction]()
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
        gates[node] = Junction(kind, tuple(kept))
    return attrs.evolve(part, events=events, gates=gates)
