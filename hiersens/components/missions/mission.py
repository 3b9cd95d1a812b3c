"""A phased mission as a component, which is down for good from the time at which it is lost.

The mission is lost when the failure logic of the current phase holds. A phase may put a *stress* on
a part, which is a factor on the speed at which that part ages. The mission is split into
independent ones, each of which is solved by a BDD if it is coherent and has no repair, and else by
Markov chains.
"""

import itertools

from hiersens.components.chains.abilities import Markovian, Multistate
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.base import Life
from hiersens.components.missions.logic import (
    PhaseFailures,
    independent_failures,
    is_coherent_in,
    mission_logic,
)
from hiersens.components.missions.non_repairable import NonRepairableMission
from hiersens.components.missions.plan import IndependentMission, MissionPlan
from hiersens.components.trees.dependency_groups.leaves import GroupOutcome
from hiersens.components.trees.formulas import at_least
from hiersens.components.trees.logic.branches import variables_under
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.values import number_of
from hiersens.errors import ModelError, SolveError
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression, quoted
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Component,
    Context,
    ModelInstance,
    PhaseAbility,
    Stepping,
    UpDownBehaviour,
)
from hiersens.hierarchy.periods import time_since
from hiersens.models.kinds.missions import MissionDeclaration


class Mission(Life, PhaseAbility):
    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, MissionDeclaration)
        self.declaration, self._scope = declaration, instance.inputs
        self._parts, self._stepping = list[IndependentMission](), list[str]()

    @property
    def remedy(self) -> str:
        last = quoted(list(self.declaration.mission.phases)[-1])
        example = f"phase_unreliability({self.as_argument}, {last})"
        return f"it is a phased mission, so ask for its unreliability, or for {example}"

    async def _number(self, part: Expression | None, subject: str) -> Node:
        if part is None:
            return ONE
        return await number_of(self.context, part, self._scope, Domain.RATE, subject)

    async def durations(self) -> list[Node]:
        phases = self.declaration.mission.phases.items()
        return [await self._number(x.duration, f"the duration of '{name}'") for name, x in phases]

    async def _stresses(self, path: str, leaf: Component, course: UpDownBehaviour) -> list[Node]:
        """Return the stress on a leaf in each phase."""
        declaration = self.declaration
        given = declaration.stresses(declaration.owner(path))
        if course is UpDownBehaviour.FIXED or all(part is None for part in given):
            return [ONE] * len(given)
        where = next(part.location for part in given if part is not None)
        if isinstance(leaf, GroupOutcome):
            group = leaf.dependency_group
            raise SolveError(
                f"{group.title} ties '{path}' to other parts, and a stress on tied parts is not "
                "solved exactly; stress only the other events, or estimate it with simulate",
                where,
            )
        if not await _only_wears(leaf, course):
            raise ModelError(
                f"a stress cannot tell the failures of '{path}' from its repairs; stress only the "
                "other events, by name, or list its parts as events of the mission",
                where,
            )
        named = zip(declaration.mission.phases, given, strict=True)
        return [await self._number(part, f"a stress in '{name}'") for name, part in named]

    async def build(self) -> list[IndependentMission]:
        """Return the independent missions. Those that need no chain are solved as one."""
        if self._parts:
            return self._parts
        logic, tops, part_of = await mission_logic(self.context, self.declaration, self._scope)
        behaviours = [await answers.course(leaf) for leaf in logic.leaves]
        changing = {
            node for node, own in enumerate(behaviours, 1) if own is not UpDownBehaviour.FIXED
        }
        acting = {self.declaration.owner(logic.paths[node - 1]) for node in changing}
        for name, factor in self.declaration.stressed.items():
            if name not in acting:
                message = f"'{name}' has no failure rate that a phase depends on; remove its stress"
                raise ModelError(message, factor.location)
        stresses = [await self._stresses(*own) for own in zip(*logic[1:], behaviours, strict=True)]
        plan = MissionPlan(logic, part_of, await self.durations(), stresses)
        parts, non_repairable = list[IndependentMission](), [list[int]() for _ in tops]
        for failures in independent_failures(logic.formula, tops, part_of):
            literals = [literal for own in failures for literal in own]
            own_behaviours = (
                behaviours[node - 1] for node in variables_under(logic.formula, literals)
            )
            if UpDownBehaviour.RECOVERS in own_behaviours or not is_coherent_in(
                logic.formula, literals, changing
            ):
                parts.append(await self._by_chains(plan, failures))
            else:
                non_repairable = [
                    [*old, *new] for old, new in zip(non_repairable, failures, strict=True)
                ]
        if any(non_repairable) or not parts:
            fixed = set(range(1, len(behaviours) + 1)) - changing
            parts.append(NonRepairableMission(self.context, plan, non_repairable, fixed))
        self._stepping = [
            path for path, x in zip(*logic[1:], strict=True) if isinstance(x, Stepping)
        ]
        self._parts = parts
        return parts

    async def _by_chains(self, plan: MissionPlan, failures: PhaseFailures) -> IndependentMission:
        from hiersens.components.missions.repairable import repairable_mission

        try:
            return await repairable_mission(self.context, plan, failures, self.title)
        except SolveError as error:
            raise type(error)(
                f"'{self.title}' has repairs, negations or tied parts, and needs the product chain "
                f"of the parts that go with them, but {error.message}; estimate it with simulate",
                self.location,
            ) from None

    async def _lost(self, phase: int, span: Node) -> Pair:
        pairs = [self.graph.pair(*await part.lost(phase, span)) for part in await self.build()]
        return pairs[0] if len(pairs) == 1 else at_least(self.context, 1, pairs)

    async def lost_by(self, phase: Expression) -> Pair:
        place = self.declaration.place_of(phase, self.title)
        return await self._lost(place, (await self.durations())[place])

    async def unavailability(self, time: Node | None) -> Pair:
        """Return P(the mission is lost by `time`). It stays constant after the last phase."""
        graph, apply, durations = self.graph, self.graph.apply, await self.durations()
        found, now = await self._lost(len(durations) - 1, durations[-1]), self.horizon(time)
        breakpoints = list(
            itertools.accumulate(durations, lambda a, b: apply("+", a, b), initial=ZERO)
        )
        is_over = [apply(">=", now, end) for end in breakpoints[1:]]
        for phase in reversed(range(len(durations))) if time is not None else ():
            if is_over[phase] == ONE or (phase and is_over[phase - 1] == ZERO):
                continue
            since = time_since(graph, now, breakpoints[phase]) if phase else now
            span = apply("if", is_over[phase], durations[phase], since)
            if phase:  # Before a phase starts its value is unused, so take it at its end.
                span = apply("if", is_over[phase - 1], span, durations[phase])
            sides = zip(found, await self._lost(phase, span), strict=True)
            found = Pair(*(apply("if", is_over[phase], *side) for side in sides))
        return found

    async def _require_a_rate(self) -> None:
        await self.build()
        for path in self._stepping:
            remedy = f"its part '{path}' moves in steps, so ask for its unreliability"
            raise self.refusal("a rate of failure at a time", remedy)

    async def failure_rate(self, time: Node) -> Node:
        await self._require_a_rate()
        return await super().failure_rate(time)

    async def hazard(self, time: Node) -> Node:
        await self._require_a_rate()
        return await super().hazard(time)


async def _only_wears(leaf: Component, course: UpDownBehaviour) -> bool:
    """Whether no transition among a leaf's up states can be undone.

    Each then leads towards failure, so that a stress may speed up all of them.
    """
    if isinstance(leaf, StateClass):
        return False
    if not isinstance(leaf, Markovian) or not (
        course is UpDownBehaviour.RECOVERS or isinstance(leaf, Multistate)
    ):
        return True
    if (chain := await leaf.as_chain()) is None:
        return False
    return type(chain.process) is ChainProcess and not chain.process.edges.can_return(~chain.down)
