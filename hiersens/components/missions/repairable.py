"""Solves a phased mission with repairs, negations or dependent parts, by Markov chains.

The states are those of the product of the parts' chains. The current phase is one more leaf of that
product, which passes from each phase to the next. So only the states that can be reached before the
mission is lost are generated. They are then split into a chain for each phase, and the state
probabilities at the end of one phase give the initial probabilities of the next.
"""

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.formula import BooleanFormula, FormulaBuilder
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.base import stages
from hiersens.components.missions.logic import PhaseFailures
from hiersens.components.missions.plan import IndependentMission, MissionPlan
from hiersens.components.trees.first_failure import UntilFailure
from hiersens.components.trees.joint_chain import joint_states
from hiersens.components.trees.leaf_chains import leaf_chains
from hiersens.components.trees.logic.branches import copied, variables_under
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import LimitError, SolveError
from hiersens.expr.graph import ONE, Node, Pair
from hiersens.hierarchy.component import Context
from hiersens.markov.generation.rules import Circuit, Move
from hiersens.options import option

_MOST_STATES = 1_000_000  # Over all the phases. Each is handed on as a node of the graph.
_LOST = 0  # The state of each phase's chain that stands for all in which the mission is lost.


class _StressedCoupling(UntilFailure):
    """Multiplies the rates out of a leaf's up states by its stress in the current phase.

    `stresses` has an entry for each leaf but the last, which is the phase itself.
    """

    def __init__(
        self,
        formula: BooleanFormula,
        leaves: Sequence[int],
        down: Sequence[list[int]],
        stresses: Sequence[Sequence[Node]],
        circuit: Circuit,
    ) -> None:
        super().__init__(formula, leaves, down, circuit)
        self._stresses, self._down = stresses, dict(zip(leaves, down, strict=True))

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        plain, clock = super().moves(leaf, source, target, edge), len(self._stresses)
        if leaf == clock or source in self._down[leaf]:
            return plain
        ((move, _),), phases = plain, dict[Node, list[int]]()
        for phase, factor in enumerate(self._stresses[leaf]):
            phases.setdefault(factor, []).append(phase)
        return [
            (Move(self.all_of(move.guard, self.is_in(clock, own)), move.updates), factor)
            for factor, own in phases.items()
        ]


class RepairableMission(IndependentMission):
    """A chain for each phase, which is built when it is first needed.

    `phase_of` gives the phase of each state of the product, or -1 where the mission is lost.
    `is_phase_change` flags the transitions from one phase to the next.
    """

    def __init__(
        self,
        product: ChainProcess,
        phase_of: Indices,
        durations: Sequence[Node],
        is_phase_change: Array,
    ) -> None:
        self._product, self._phase_of, self._durations = product, phase_of, durations
        self._phase_changes, self._moves = (
            product.edges.where(is_phase_change),
            product.edges.where(~is_phase_change),
        )
        self._place = np.full(product.size, _LOST, np.int32)
        for phase in range(len(durations)):
            self._place[phase_of == phase] = 1 + np.arange((phase_of == phase).sum())
        start: dict[int, list[Node]] = {}
        for state, probability in product.initial.items():
            start.setdefault(int(self._place[state]), []).append(probability)
        self._chains = [self._chain(0, {s: product.graph.total(own) for s, own in start.items()})]

    def _within(self, edges: Edges, phase: int) -> Edges:
        own = edges.where(self._phase_of[edges.source] == phase)
        return attrs.evolve(own, source=self._place[own.source], target=self._place[own.target])

    def _chain(self, phase: int, initial: Mapping[int, Node]) -> ChainProcess:
        size = 1 + int((self._phase_of == phase).sum())
        return ChainProcess(self._product.context, size, self._within(self._moves, phase), initial)

    def _next(self) -> ChainProcess:
        """Return the chain of the next phase, which starts where the last one ends."""
        phase = len(self._chains) - 1
        chain = self._chains[phase]
        changes = self._within(self._phase_changes, phase)
        span = self._durations[phase]
        is_lost = np.ones(chain.size, bool)
        is_lost[(kept := changes.where(changes.target != _LOST)).source] = False
        initial, weight = {_LOST: chain.mass(is_lost, span)}, np.ones(1)
        for source, target in zip(kept.source[:, None], kept.target.tolist(), strict=True):
            initial[target] = chain.functional(source, weight, span)
        return self._chain(phase + 1, initial)

    async def lost(self, phase: int, span: Node) -> Pair:
        while len(self._chains) <= phase:
            self._chains.append(self._next())
        chain = self._chains[phase]
        return chain.pair(np.arange(chain.size) == _LOST, span)


async def repairable_mission(
    context: Context, plan: MissionPlan, failures: PhaseFailures, title: str
) -> RepairableMission:
    (formula, paths, leaves), builder = plan.logic, FormulaBuilder()
    kept = [n - 1 for n in variables_under(formula, [x for own in failures for x in own])]
    variables = {variable + 1: builder.variable() for variable in kept}
    under_way = [builder.variable() for _ in failures]
    failing = (builder.any_of(copied(formula, own, builder, variables)) for own in failures)
    top = builder.any_of([builder.all_of(own) for own in zip(under_way, failing, strict=True)])
    logic = TreeLogic(builder.formula(top), [paths[v] for v in kept], [leaves[v] for v in kept])
    if not (own := await leaf_chains(logic)).are_plain:
        raise SolveError("a leaf of it keeps to dates or steps")
    number, processes, stresses = dict[int, int](), dict[str, ChainProcess](), []
    events = [plan.part_of[variable] for variable in kept]
    for variable, chain, event in zip(kept, own.chains, events, strict=True):
        if event not in number:
            number[event], processes[paths[variable]] = len(number), chain.process
            stresses.append(plan.stresses[variable])
    clock, phases = len(number), range(len(failures))
    processes["#phase"] = stages(context, [ONE] * (len(phases) - 1)).process
    couple = functools.partial(
        _StressedCoupling,
        logic.formula,
        [*(number[event] for event in events), *[clock] * len(phases)],
        [*(np.flatnonzero(chain.down).tolist() for chain in own.chains), *([k] for k in phases)],
        stresses,
    )
    limit = min(context.settings.max_states, _MOST_STATES)
    try:
        product, coupling, flags = await joint_states(
            context, processes, couple, title, limit, foresee=True
        )
    except LimitError:
        hint = f" ({option('max_states')})" * (limit < _MOST_STATES)
        raise LimitError(f"its phases have more than {limit:,} states in all{hint}") from None
    phase_of = np.argmax([flags(coupling.is_in(clock, [phase])) for phase in phases], axis=0)
    is_phase_change = phase_of[product.edges.source] != phase_of[product.edges.target]
    surviving = np.where(flags(coupling.failed()), -1, phase_of)
    return RepairableMission(product, surviving, plan.durations, is_phase_change)
