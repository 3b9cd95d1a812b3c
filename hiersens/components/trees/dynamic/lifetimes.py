"""Solves a spare or priority gate over independent inputs by integrals, for any lifetimes.

With T the time at which the earlier inputs of a spare gate are used up, the next has the age
dormancy·T + (t - T) at t. A pand fails when its last input does, if the others have failed in order
by then. A por fails when its first input does, if no other has. For two inputs with the
distribution functions F and G:

    pand(t) = ∫ F(τ) dG(τ), and por(t) = ∫ (1 - G(τ)) dF(τ), over τ ≤ t.
"""

import math
from collections.abc import Awaitable, Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from hiersens.boolean.formula import FormulaBuilder
from hiersens.calculus.stages.operation import (
    CurveUse,
    GivenProbabilities,
    StagedLife,
    StageIntegral,
)
from hiersens.components.leaves.probabilities import ConstantLeaf
from hiersens.components.trees.dynamic.layers import CoreLayers, layers_of
from hiersens.components.trees.dynamic.part import DynamicEvent, DynamicPart
from hiersens.components.trees.dynamic.solutions import (
    PartSolution,
    class_probabilities,
    combined,
    failure,
)
from hiersens.components.trees.logic.outline import PRIORITY_ANDS, PRIORITY_GATES
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy.component import Availability, Context, require
from hiersens.hierarchy.rates import curve_can_jump
from hiersens.structure.tree import DynamicKind

Solver = Callable[[DynamicPart], Awaitable[PartSolution]]


class StageCurves:
    """Collects the curves of a `StagedLife`."""

    def __init__(self, context: Context) -> None:
        self._graph = context.graph
        self.time, self._curves = context.running_time(), list[GivenProbabilities | StageIntegral]()

    def add(self, curve: GivenProbabilities | StageIntegral) -> int:
        self._curves.append(curve)
        return len(self._curves) - 1

    async def life(self, solution: PartSolution) -> int:
        return self.add(
            GivenProbabilities(self.time, await failure(self._graph, solution, self.time))
        )

    def use(self, rows: Sequence[Node], idle: Node, running: bool) -> CurveUse:
        """Add a curve, and return its use in a kernel."""
        variables = [self._graph.variable() for _ in rows]
        return CurveUse(self.add(GivenProbabilities(self.time, rows)), variables, idle, running)

    def result(self) -> StagedLife:
        return StagedLife(self._graph, self._curves)


class OfStages(PartSolution):
    def __init__(self, graph: Graph, life: StagedLife) -> None:
        self._graph, self._life = graph, life

    async def class_probabilities(self, time: Node | None) -> Pair:
        return self._life.at(self._graph, self._graph.constant(math.inf) if time is None else time)


def _opened(part: DynamicPart, node: int) -> list[int]:
    """Return a gate's inputs. Where it can, it reads spare(a, spare(b, c)) as spare(a, b, c)."""
    kind, (*inputs, last) = part.gates[node]
    dormant = {each.spare for own in part.dormancy.values() for each in own}
    while (
        kind is DynamicKind.SPARE
        and last in part.gates
        and part.gates[last].kind is DynamicKind.SPARE
    ):
        if last in dormant or len(part.parents[last]) > 1:
            break
        *earlier, last = part.inputs(last)
        inputs += earlier
    return [*inputs, last]


async def _independent_inputs(core: DynamicPart) -> list[DynamicPart] | None:
    top = core.outputs[0]
    if (
        core.recovers
        or len(core.outputs) > 1
        or core.gates[top].kind not in (*PRIORITY_GATES, DynamicKind.SPARE)
    ):
        return None
    behind = {node: core.behind(node) for node in _opened(core, top)}
    every = [node for own in behind.values() for node in own]
    if 0 in behind or top in every or len(set(every)) < len(every):
        return None
    inputs = [core.only(own, [node]) for node, own in behind.items()]
    # A dependent fails just after its trigger, which a time of failure alone does not tell.
    if core.gates[top].kind is DynamicKind.SPARE or all(
        gate.kind is not DynamicKind.FDEP for gate in core.gates.values()
    ):
        return inputs
    may_coincide = [
        any([await _has_atoms(event) for event in part.events.values()]) for part in inputs
    ]
    return None if sum(may_coincide) > 1 else inputs


async def _has_atoms(event: DynamicEvent) -> bool:
    if event.chain is not None:
        return event.has_random_start
    return await curve_can_jump(require(event.component, Availability))


def _idle_speed(graph: Graph, spare: DynamicPart, core: DynamicPart) -> Node | None:
    """Return the speed at which a core ages while `spare` waits, or None if it has no one speed."""
    inside, speeds, idles_later = {*spare.events, *spare.gates}, set(), False
    for node, event in core.events.items():
        own = [each for each in core.dormancy.get(node, ()) if each.spare in inside]
        factors = [each.factor for each in own]
        idles_later |= any(each.factor != ONE and each.spare in core.standby for each in own)
        if not isinstance(event.component, ConstantLeaf):
            speeds.add(ZERO if ZERO in factors else reduce(partial(graph.apply, "*"), factors, ONE))
    if len(speeds) > 1 or (idles_later and speeds - {ZERO}):
        return None
    return speeds.pop() if speeds else ONE


class Staging(NamedTuple):
    """A core that is one spare or priority gate over independent `inputs`.

    `spares` has the layers of each spare, with the ageing speed of each of their cores in standby.
    """

    kind: DynamicKind
    inputs: list[DynamicPart]
    spares: list[tuple[CoreLayers, list[Node]]]


async def staging_of(graph: Graph, core: DynamicPart) -> Staging | None:
    """Return what `staged` needs, or None if that method does not apply to the core."""
    if core.outputs[0] not in core.gates or not (inputs := await _independent_inputs(core)):
        return None
    kind, spares = core.gates[core.outputs[0]].kind, []
    assert isinstance(kind, DynamicKind)
    for spare in inputs[1:] if kind is DynamicKind.SPARE else ():
        layers, speeds = layers_of(spare), []
        for inner in layers.cores:
            if (speed := _idle_speed(graph, spare, inner)) is None:
                return None
            speeds.append(speed)
        spares.append((layers, speeds))
    return Staging(kind, inputs, spares)


async def _add_spares(
    context: Context, curves: StageCurves, staging: Staging, solve: Solver, solve_core: Solver
) -> None:
    life = await curves.life(await solve(staging.inputs[0]))
    for layers, speeds in staging.spares:
        uses, patterns = [], []
        for core, idle in zip(layers.cores, speeds, strict=True):
            solution = await solve_core(core)
            uses.append(
                curves.use(await class_probabilities(solution, curves.time), idle, running=True)
            )
            patterns.append(solution.patterns)
        kernel = combined(context, layers.formula(patterns), [use.variables for use in uses])
        life = curves.add(StageIntegral(life, uses, kernel))


async def staged(
    context: Context, staging: Staging, solve: Solver, solve_core: Solver
) -> PartSolution:
    """Solve the gate by one integral for each input after the first, or by one for a por."""
    graph, (kind, inputs, _), curves = context.graph, staging, StageCurves(context)
    if len(inputs) == 1:
        return await solve(inputs[0])

    def at_the_moment(curve: int, just_before: bool) -> CurveUse:
        return CurveUse(curve, [graph.variable(), graph.variable()], ONE, False, just_before)

    if kind is DynamicKind.SPARE:
        await _add_spares(context, curves, staging, solve, solve_core)
        return OfStages(graph, curves.result())
    first, *others = [await curves.life(await solve(part)) for part in inputs]
    if kind in PRIORITY_ANDS:
        for life in others:
            earlier = at_the_moment(first, kind is DynamicKind.STRICT_PAND)
            first = curves.add(StageIntegral(life, [earlier], Pair(*earlier.variables)))
    else:
        uses, builder = (
            [at_the_moment(life, kind is DynamicKind.POR) for life in others],
            FormulaBuilder(),
        )
        any_other = builder.formula(builder.any_of([builder.variable() for _ in uses]))
        overtaken = combined(context, any_other, [use.variables for use in uses])
        curves.add(StageIntegral(first, uses, overtaken.swapped()))
    return OfStages(graph, curves.result())
