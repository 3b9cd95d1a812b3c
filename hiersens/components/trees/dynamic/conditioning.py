"""Solves a non-repairable dynamic part by conditioning on the failure time τ of one shared event.

That event is the *hub*. It may be a subtree, and may have any lifetime distribution. Given τ, the
cores of the part (see `layers.py`) are independent. Each runs without the hub until τ, jumps to the
state to which the hub's failure leads, and runs on. So it is in a class at t with the probability

    Σ_s P(in state s at τ) · P(in that class after t - τ, from where the jump leaves s).

The top's probability is integrated over τ ≤ t, and the case that the hub still works is added.
"""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Indices
from hiersens.boolean.formula import FALSE, TRUE
from hiersens.calculus.stages.operation import StageIntegral
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.base import stages
from hiersens.components.trees.dynamic.chains import PartChain, chain_of
from hiersens.components.trees.dynamic.layers import CoreLayers, layers_of
from hiersens.components.trees.dynamic.lifetimes import OfStages, Solver, StageCurves
from hiersens.components.trees.dynamic.part import DynamicPart
from hiersens.components.trees.dynamic.solutions import (
    OfChain,
    OfLayers,
    PartSolution,
    class_probabilities,
    combined,
    failure,
)
from hiersens.components.trees.logic.outline import DEPENDENCIES
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Context
from hiersens.markov.classes import reached
from hiersens.structure.tree import DynamicKind


class HubCut(NamedTuple):
    """A part, cut into its `hub` and the `layers` of the rest.

    In `layers` the hub is the event `node`, which fails at the stand-in rate `marker`.
    """

    hub: DynamicPart
    node: int
    marker: Node
    layers: CoreLayers

    @property
    def largest(self) -> int:
        return max((len(core.events) for core in self.layers.cores), default=0)


def _as_hub(part: DynamicPart, node: int) -> DynamicPart | None:
    """Return the subtree of `node`, if the rest reads only its top, and cannot act on it."""
    own = part.behind(node)
    inner, hub = own - {node}, part.only(own, [node])
    if any(n in part.outputs or not own.issuperset(part.parents[n]) for n in inner):
        return None
    claimants = [user for user in part.parents[node] if part.gates[user].kind is DynamicKind.SPARE]
    idles = any(each.factor != ONE for n in hub.events for each in part.dormancy.get(n, ()))
    # Events that are failed at time 0 fail together, so they cannot be on both sides of the cut.
    starts = {n in own for n, event in part.events.items() if event.has_random_start}
    is_unfit = len(claimants) > 1 or (idles and node in part.standby) or len(starts) > 1
    return None if is_unfit or node in part.outputs else hub


def best_cut(context: Context, part: DynamicPart) -> HubCut | None:
    """Return the cut that leaves the smallest cores, or None if conditioning does not apply.

    The cores that depend on the hub must be Markov chains.
    """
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


def _reachable(process: ChainProcess) -> Indices:
    edges, start = process.edges, np.array(list(process.initial))
    return np.flatnonzero(reached(process.size, edges.source, edges.target, start))


def _apart(chain: PartChain, marker: Node) -> tuple[PartChain, Indices]:
    """Return the chain in which the hub never fails, and where its failure takes each state."""
    process, edges = chain.process, chain.process.edges
    is_hub_failure = (np.array(edges.rates, int) == marker)[edges.index]
    jumps = np.arange(process.size)
    jumps[edges.source[is_hub_failure]] = edges.target[is_hub_failure]
    used = set(edges.index[~is_hub_failure].tolist())
    rates = [rate if index in used else ZERO for index, rate in enumerate(edges.rates)]
    without_hub = attrs.evolve(
        process, edges=attrs.evolve(edges.where(~is_hub_failure), rates=rates)
    )
    return chain._replace(process=without_hub), jumps


class _HubMixture:
    """Collects the state probabilities before and after the hub fails, for the integrand.

    `before` and `after` map each such probability to the variable that stands for it there.
    """

    def __init__(self, graph: Graph, time: Node) -> None:
        self._graph, self._time = graph, time
        self.before, self.after = dict[Node, Node](), dict[Node, Node]()

    def _variable(self, rows: dict[Node, Node], row: Node) -> Node:
        return rows.get(row) or rows.setdefault(row, self._graph.variable())

    def classes(self, without_hub: PartChain, jumps: Indices) -> list[Node]:
        (process, patterns, class_of), graph, time = without_hub, self._graph, self._time
        states, terms = _reachable(process), [list[Node]() for _ in patterns]
        for start in (starts := np.unique(jumps[states]).tolist()):
            there = process.mass(
                np.isin(np.arange(process.size), states[jumps[states] == start]), time
            )
            weight = self._variable(self.before, there)
            onward = attrs.evolve(process, initial={s: ONE if s == start else ZERO for s in starts})
            ends = np.unique(class_of[_reachable(attrs.evolve(process, initial={start: ONE}))])
            for end in ends.tolist():
                share = onward.mass(class_of == end, time)
                factor = self._variable(self.after, share) if len(ends) > 1 else ONE
                terms[end].append(graph.apply("*", weight, factor))
        return [graph.total(own) for own in terms]


class _ConditionedOnHub(PartSolution):
    """The sum over two cases: the hub has failed, or it still works.

    `struck` is the integral for the first, and `spared` the part given that the hub works.
    """

    def __init__(
        self, graph: Graph, hub: PartSolution, struck: PartSolution, spared: PartSolution
    ) -> None:
        self._graph, self._hub, self._struck, self._spared = graph, hub, struck, spared

    async def class_probabilities(self, time: Node | None) -> Pair:
        apply, works = self._graph.apply, (await failure(self._graph, self._hub, time)).false
        sides = zip(
            await class_probabilities(self._struck, time),
            await class_probabilities(self._spared, time),
            strict=True,
        )
        return Pair(*(apply("+", struck, apply("*", works, spared)) for struck, spared in sides))


async def conditioned(
    context: Context, cut: HubCut, solve: Solver, solve_core: Solver, max_states: int
) -> PartSolution:
    """Solve a part by conditioning on its hub. `max_states` bounds each core that has the hub."""
    graph, curves = context.graph, StageCurves(context)
    mixture, uses = _HubMixture(graph, curves.time), []
    cores, classes = list[PartSolution](), list[Sequence[Node]]()
    for core in cut.layers.cores:
        if cut.node in core.events:
            without_hub, jumps = _apart(await chain_of(context, core, max_states), cut.marker)
            cores.append(OfChain(without_hub))
            classes.append(mixture.classes(without_hub, jumps))
        else:
            cores.append(await solve_core(core))
            uses.append(
                curves.use(await class_probabilities(cores[-1], curves.time), ONE, running=True)
            )
            classes.append(uses[-1].variables)
    for rows, idle, running in ((mixture.before, ONE, False), (mixture.after, ZERO, True)):
        if rows:
            uses.append(curves.use(list(rows), idle, running)._replace(variables=[*rows.values()]))
    hub, patterns = await solve(cut.hub), [core.patterns for core in cores]
    struck, spared = (cut.layers.formula(patterns, {cut.node: state}) for state in (TRUE, FALSE))
    kernel = combined(context, struck, classes)
    life = await curves.life(hub)
    curves.add(StageIntegral(life, uses, kernel, survives=False))
    after = OfStages(graph, curves.result())
    return _ConditionedOnHub(graph, hub, after, OfLayers(context, spared, cores))
