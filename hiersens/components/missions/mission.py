"""A phased mission as a component. It is down from the moment at which it is lost."""

import itertools

from hiersens.components.chains.abilities import Markovian, Multistate
from hiersens.components.chains.process import Process
from hiersens.components.leaves.base import Life
from hiersens.components.missions.lasting import LastingMission
from hiersens.components.missions.logic import (
    Threats,
    independent_threats,
    mission_logic,
    never_helps,
)
from hiersens.components.missions.plan import MissionPlan, Submission
from hiersens.components.trees.formulas import at_least
from hiersens.components.trees.logic.branches import variables_under
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.ties.leaves import Outcome
from hiersens.components.values import number_of
from hiersens.errors import ModelError, SolveError
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression, quoted
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, Context, Course, Instance, Phases, Stepping
from hiersens.hierarchy.periods import time_since
from hiersens.models.kinds.missions import MissionDeclaration


class Mission(Life, Phases):
    def __init__(self, context: Context, instance: Instance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, MissionDeclaration)
        self.declaration, self._scope = declaration, instance.inputs
        self._parts, self._stepping = list[Submission](), list[str]()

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

    async def _stresses(self, path: str, leaf: Component, course: Course) -> list[Node]:
        declaration = self.declaration
        given = declaration.stresses(declaration.owner(path))
        if course is Course.FIXED or all(part is None for part in given):
            return [ONE] * len(given)
        where = next(part.location for part in given if part is not None)
        if isinstance(leaf, Outcome):
            raise SolveError(
                f"{leaf.tie.title} ties '{path}' to other parts, and a stress on tied parts is not "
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

    async def build(self) -> list[Submission]:
        """Return its independent missions. Those that need no chain are solved as one."""
        if self._parts:
            return self._parts
        logic, tops, things = await mission_logic(self.context, self.declaration, self._scope)
        courses = [await answers.course(leaf) for leaf in logic.leaves]
        changing = {node for node, own in enumerate(courses, 1) if own is not Course.FIXED}
        acting = {self.declaration.owner(logic.paths[node - 1]) for node in changing}
        for name, factor in self.declaration.stressed.items():
            if name not in acting:
                message = f"'{name}' has no failure rate that a phase depends on; remove its stress"
                raise ModelError(message, factor.location)
        stresses = [await self._stresses(*own) for own in zip(*logic[1:], courses, strict=True)]
        plan = MissionPlan(logic, things, await self.durations(), stresses)
        parts, lasting = list[Submission](), [list[int]() for _ in tops]
        for threats in independent_threats(logic.formula, tops, things):
            literals = [literal for own in threats for literal in own]
            own_courses = (courses[node - 1] for node in variables_under(logic.formula, literals))
            if Course.RECOVERS in own_courses or not never_helps(logic.formula, literals, changing):
                parts.append(await self._by_chains(plan, threats))
            else:
                lasting = [[*old, *new] for old, new in zip(lasting, threats, strict=True)]
        if any(lasting) or not parts:
            fixed = set(range(1, len(courses) + 1)) - changing
            parts.append(LastingMission(self.context, plan, lasting, fixed))
        self._stepping = [
            path for path, x in zip(*logic[1:], strict=True) if isinstance(x, Stepping)
        ]
        self._parts = parts
        return parts

    async def _by_chains(self, plan: MissionPlan, threats: Threats) -> Submission:
        from hiersens.components.missions.repaired import repaired_mission

        try:
            return await repaired_mission(self.context, plan, threats, self.title)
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
        """Nothing changes after the last phase."""
        graph, apply, durations = self.graph, self.graph.apply, await self.durations()
        found, now = await self._lost(len(durations) - 1, durations[-1]), self.horizon(time)
        dates = list(itertools.accumulate(durations, lambda a, b: apply("+", a, b), initial=ZERO))
        is_over = [apply(">=", now, date) for date in dates[1:]]
        for phase in reversed(range(len(durations))) if time is not None else ():
            if is_over[phase] == ONE or (phase and is_over[phase - 1] == ZERO):
                continue
            since = time_since(graph, now, dates[phase]) if phase else now
            span = apply("if", is_over[phase], durations[phase], since)
            if phase:  # Before its start it is not chosen, and is taken at its end.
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


async def _only_wears(leaf: Component, course: Course) -> bool:
    """Whether no move among its up states can be undone, so that each leads towards its failure."""
    if isinstance(leaf, StateClass):
        return False
    if not isinstance(leaf, Markovian) or not (
        course is Course.RECOVERS or isinstance(leaf, Multistate)
    ):
        return True
    if (chain := await leaf.as_chain()) is None:
        return False
    return type(chain.process) is Process and not chain.process.edges.can_return(~chain.down)
