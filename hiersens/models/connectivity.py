"""Cycles, and parts that nothing leads to, within one model."""

import functools
import graphlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from hiersens.errors import ModelError, warn
from hiersens.expr.syntax import Call, Expression
from hiersens.models.base import is_local
from hiersens.models.chains import CTMC, ChainModel
from hiersens.models.trees import FaultTree, Structure, event_arguments


def find_cycle(uses: Mapping[Any, Iterable[Any]]) -> list[Any] | None:
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def named_events(tree: Structure, root: Expression) -> list[str]:
    """Return the events and gates that `root` names."""
    found, stack, seen = [], [root], set()
    while stack:
        if isinstance(part := stack.pop(), Call):
            if part not in seen:
                seen.add(part)
                stack += (*event_arguments(part), *part.keywords.values())
        elif is_local(part) and tree._defines(part.name):
            found.append(part.name)
    return found


def check_gates(tree: Structure, title: str) -> None:
    named = functools.partial(named_events, tree)
    uses = {name: named(gate) for name, gate in tree._gates.items()}
    for name, leaf in tree._leaves.items():
        # A leaf may be bound to a model or a parameter of its own name.
        uses[name] = [other for other in named(leaf) if other != name]
    if cycle := find_cycle(uses):
        location = {**tree._leaves, **tree._gates}[cycle[0]].location
        raise ModelError(f"a cycle in '{title}': {' -> '.join(cycle)}; break it", location)
    roots = [*tree._roots, *(tree.dependencies.values() if isinstance(tree, FaultTree) else ())]
    used = set[str]().union(*map(named, roots), *uses.values())
    for name, part in (*tree._leaves.items(), *tree._gates.items()):
        if name not in used:
            warn(
                f"'{name}' is not used in '{title}'; put it under a gate or remove it",
                part.location,
            )


def check_states(chain: ChainModel, title: str) -> None:
    successors = defaultdict(list)
    for (source, target), rate in chain.transitions.items():
        if source == target and isinstance(chain, CTMC):
            warn(f"'{source} -> {target}' changes no state of '{title}'", rate.location)
        successors[source].append(target)
    stack = list(chain.initial) or [next(iter(chain.transitions))[0]]
    reached = set()
    while stack:
        if (state := stack.pop()) not in reached:
            reached.add(state)
            stack += successors[state]
    for (source, _), rate in chain.transitions.items():
        if source not in reached:
            reached.add(source)
            warn(
                f"the state '{source}' of '{title}' is unreachable; check its spelling, "
                "or add a transition to it",
                rate.location,
            )
