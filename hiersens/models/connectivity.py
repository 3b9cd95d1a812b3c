"""Cycles, and parts that nothing leads to, within one model."""

import graphlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from hiersens.errors import ModelError, warn
from hiersens.expr.syntax import Expression, Name, walk
from hiersens.models.chains import CTMC, ChainModel
from hiersens.models.trees import Structure


def find_cycle(uses: Mapping[Any, Iterable[Any]]) -> list[Any] | None:
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def check_gates(tree: Structure, title: str) -> None:
    def named(root: Expression) -> list[str]:
        return [p.name for p in walk(root) if type(p) is Name and tree._defines(p.name)]

    uses = {name: named(gate) for name, gate in tree._gates.items()}
    for name, leaf in tree._leaves.items():
        # A leaf may be bound to a model or a parameter of its own name.
        uses[name] = [other for other in named(leaf) if other != name]
    if cycle := find_cycle(uses):
        location = tree._gates.get(cycle[0], tree._leaves.get(cycle[0], tree.top)).location
        raise ModelError(f"a cycle in '{title}': {' -> '.join(cycle)}; break it", location)
    used = set(named(tree.top)).union(*uses.values())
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
