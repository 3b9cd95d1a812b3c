"""A dynamic part that one event, the *hub*, ties together. Given its time, the rest falls apart.

Each core runs without the hub until τ, takes the blow, and runs on. So at t it is in a class with
the probability Σ P(in state s at τ) · P(in that class after t - τ, from where the blow leaves s).
The hub may be a subtree, and may have any lifetime.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Indices
from hiersens.boolean.formula import FALSE, TRUE
from hiersens.calculus.stages.operation import Step
from hiersens.components.chains.process import Process
from hiersens.components.leaves.base import stages
from hiersens.components.trees.dynamic.chains import PartChain, chain_of
from hiersens.components.trees.dynamic.layers import Layers, layers_of
from hiersens.components.trees.dynamic.lifetimes import Curves, OfStages, Solver
from hiersens.components.trees.dynamic.part import Part
from hiersens.components.trees.dynamic.solutions import (
    OfChain,
    OfLayers,
    Solution,
    chances,
    combined,
    failure,
)
from hiersens.components.trees.logic.outline import DEPENDENCIES
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Context
from hiersens.markov.classes import reached
from hiersens.structure.tree import DynamicKind


class HubCut(NamedTuple):
    """In `layers` the hub is the event `node`, which fails at the stand-in rate `marker`."""

    hub: Part
    node: int
    marker: Node
    layers: Layers

    @property
    def largest(self) -> int:
        return max((len(core.events) for core in self.layers.cores), default=0)


def _as_hub(part: Part, node: int) -> Part | None:
    """Return the subtree of `node`, if its life is its own and nothing else reads into it."""
    own = part.behind(node)
    inner, hub = own - {node}, part.only(own, [node])
    if any(n in part.outputs or not own.issuperset(part.parents[n]) for n in inner):
        return None
    claimants = [user for user in part.parents[node] if part.gates[user].kind is DynamicKind.SPARE]
    idles = any(each.factor != ONE for n in hub.events for each in part.dormancy.get(n, ()))
    # What fails at the start does so together, and not before the hub.
    starts = {n in own for n, event in part.events.items() if event.starts_by_chance}
    is_unfit = len(claimants) > 1 or (idles and node in part.standby) or len(starts) > 1
    return None if is_unfit or node in part.outputs else hub


def best_cut(context: Context, part: Part) -> HubCut | None:
    """Return the one that leaves the smallest cores, of which those with the hub are chains."""
    if part.recovers:
        return None
    marker, cuts = context.graph.variable(), []
    before = max(len(core.events) for core in layers_of(part).cores)
    triggers = {trigger for own in part.triggers.values() for trigger in own}
    gates = (node for node, gate in part.gates.items() if gate.kind not in DEPENDENCIES)
    for node in [*part.events, *gates]:
        is_shared = node in triggers or len(part.parents[node]) > 1
        if not (is_shared or part.general) or not (hub := _as_hub(part, node)):
            continue
        if not hub.events or not (is_shared or hub.general):
            continue
        rest = part.only({*part.events, *part.gates} - {*hub.events, *hub.gates}, part.outputs)
        stand_in = next(iter(hub.events.values()))._replace(chain=stages(context, [marker]))
        layers = layers_of(attrs.evolve(rest, events={**rest.events, node: stand_in}), node)
        cut, struck = (
            HubCut(hub, node, marker, layers),
            [c for c in layers.cores if node in c.events],
        )
        if struck and not any(c.general for c in struck) and (hub.general or cut.largest < before):
            cuts.append(cut)
    return min(cuts, key=lambda cut: cut.largest, default=None)


def _reachable(process: Process) -> Indices:
    edges, start = process.edges, np.array(list(process.initial))
    return np.flatnonzero(reached(process.size, edges.source, edges.target, start))


def _apart(chain: PartChain, marker: Node) -> tuple[PartChain, Indices]:
    """Return the chain in which the hub never fails, and where its failure takes each state."""
    process, edges = chain.process, chain.process.edges
    is_blow = (np.array(edges.rates, int) == marker)[edges.index]
    blown = np.arange(process.size)
    blown[edges.source[is_blow]] = edges.target[is_blow]
    used = set(edges.index[~is_blow].tolist())
    rates = [rate if index in used else ZERO for index, rate in enumerate(edges.rates)]
    calm = attrs.evolve(process, edges=attrs.evolve(edges.where(~is_blow), rates=rates))
    return chain._replace(process=calm), blown


class _Mixture:
    """The rows of the curves before and after the blow, each with its variable in the kernel."""

    def __init__(self, graph: Graph, time: Node) -> None:
        self._graph, self._time = graph, time
        self.before, self.after = dict[Node, Node](), dict[Node, Node]()

    def _variable(self, rows: dict[Node, Node], row: Node) -> Node:
        return rows.get(row) or rows.setdefault(row, self._graph.variable())

    def classes(self, calm: PartChain, blown: Indices) -> list[Node]:
        (process, patterns, class_of), graph, time = calm, self._graph, self._time
        states, terms = _reachable(process), [list[Node]() for _ in patterns]
        for start in (starts := np.unique(blown[states]).tolist()):
            there = process.mass(
                np.isin(np.arange(process.size), states[blown[states] == start]), time
            )
            weight = self._variable(self.before, there)
            onward = attrs.evolve(process, initial={s: ONE if s == start else ZERO for s in starts})
            ends = np.unique(class_of[_reachable(attrs.evolve(process, initial={start: ONE}))])
            for end in ends.tolist():
                share = onward.mass(class_of == end, time)
                factor = self._variable(self.after, share) if len(ends) > 1 else ONE
                terms[end].append(graph.apply("*", weight, factor))
        return [graph.total(own) for own in terms]


class _Conditioned(Solution):
    """`struck` is what the hub's failure leads to, and `spared` the part while the hub works."""

    def __init__(self, graph: Graph, hub: Solution, struck: Solution, spared: Solution) -> None:
        self._graph, self._hub, self._struck, self._spared = graph, hub, struck, spared

    async def chances(self, time: Node | None) -> Pair:
        apply, works = self._graph.apply, (await failure(self._graph, self._hub, time)).false
        sides = zip(
            await chances(self._struck, time), await chances(self._spared, time), strict=True
        )
        return Pair(*(apply("+", struck, apply("*", works, spared)) for struck, spared in sides))


async def conditioned(
    context: Context, cut: HubCut, solve: Solver, solve_core: Solver, max_states: int
) -> Solution:
    """Return None if there is no hub. `max_states` bounds each core that it strikes."""
    graph, curves = context.graph, Curves(context)
    mixture, uses = _Mixture(graph, curves.time), []
    cores, classes = list[Solution](), list[Sequence[Node]]()
    for core in cut.layers.cores:
        if cut.node in core.events:
            calm, blown = _apart(await chain_of(context, core, max_states), cut.marker)
            cores.append(OfChain(calm))
            classes.append(mixture.classes(calm, blown))
        else:
            cores.append(await solve_core(core))
            uses.append(curves.use(await chances(cores[-1], curves.time), ONE, running=True))
            classes.append(uses[-1].variables)
    for rows, idle, running in ((mixture.before, ONE, False), (mixture.after, ZERO, True)):
        if rows:
            uses.append(curves.use(list(rows), idle, running)._replace(variables=[*rows.values()]))
    hub, patterns = await solve(cut.hub), [core.patterns for core in cores]
    struck, spared = (cut.layers.formula(patterns, {cut.node: state}) for state in (TRUE, FALSE))
    kernel = combined(context, struck, classes)
    life = await curves.life(hub)
    curves.add(Step(life, uses, kernel, survives=False))
    after = OfStages(graph, curves.result())
    return _Conditioned(graph, hub, after, OfLayers(context, spared, cores))
