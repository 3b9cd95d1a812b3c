"""The figures of a safety function and of its subsystems, as nodes of one expression graph.

PFDavg is the mean probability of failure on demand, which is the mean unavailability. PFH is the
mean frequency of dangerous failures. The unannounced PFH leaves out the failures that are known at
once. A spurious trip is a shutdown with no demand. The simplified figures are those of the formulas
of IEC 61508-6.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from hiersens.calculus.quadrature import average
from hiersens.components.chains.diagnosis import Diagnosed, NoSafeFailures
from hiersens.components.trees.cycles import Moments, averaged, cycles_of
from hiersens.components.trees.dependency_groups.leaves import DependentPart
from hiersens.components.trees.logic.multistate import EventVariable
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.components.trees.probabilities import LeafProbabilities, leaf_pairs, probabilities_of
from hiersens.components.trees.protection import lone_causes
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import listed
from hiersens.expr.graph import ZERO, Node, Pair
from hiersens.expr.syntax import Name
from hiersens.expr.tasks import Task, gather, recursive
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Component,
    Context,
    Cyclic,
    FailureRate,
    SafetyFunctionAbility,
    Unanswerable,
    UpDownBehaviour,
    require,
)
from hiersens.models.measures import SIMPLIFIED_PFD, SIMPLIFIED_PFH, SPURIOUS_TRIPS

_MOST_SUBSYSTEMS = 200


class SafetyFigures(NamedTuple):
    """The nodes of the figures of one component. A figure that it does not have is None."""

    pfd: Node
    simplified_pfd: Node | None
    pfh: Node | None
    pfh_unannounced: Node | None
    simplified_pfh: Node | None
    spurious_trip_rate: Node | None


def _acting_leaves(outline: TreeOutline) -> dict[str, Component]:
    """Return, by path, the leaves that can affect the top event.

    For a member of a dependency group, this gives the part as it would be on its own.
    """
    formula, paths, leaves = outline.logic
    members = (literal for own in outline.members.values() for literal in own)
    nodes = formula.nodes_under([formula.top, *members, *(2 * n for n in outline.dependencies)])
    found = {paths[node - 1]: leaves[node - 1] for node in nodes if node <= formula.variables}
    for path, leaf in found.items():
        if isinstance(leaf, DependentPart) and leaf.signal < len(
            parts := leaf.dependency_group.arrangement.parts
        ):
            found[path] = parts[leaf.signal]
    return found


class SafetyAssessor:
    """Builds the safety figures of components, as means over (0, `mission`).

    If `mission` is None they are long-run means. `notes` gathers the reasons for missing figures.
    """

    def __init__(self, context: Context, mission: Node | None) -> None:
        self.context, self.graph, self.mission = context, context.graph, mission
        self.notes: dict[str, None] = {}
        self._has_noted_missing_pfh = False
        self._figures: dict[Component, SafetyFigures] = {}

    async def _means(self, curves: Callable[[Node | None], Task[Sequence[Node]]]) -> list[Node]:
        if self.mission is None:
            return list(await curves(None))
        fraction = self.context.running_time()
        time = self.graph.apply("*", fraction, self.mission)
        return average(self.graph, fraction, self.context.at_time(await curves(time), time))

    async def _mean(self, curve: Callable[[Node | None], Task[Node]]) -> Node:
        return (await self._means(lambda time: gather([curve(time)])))[0]

    @recursive
    async def figures(self, component: Component) -> SafetyFigures:
        if component not in self._figures:

            async def down(time: Node | None) -> Node:
                return (await answers.unavailability(component, time)).true

            self._figures[component] = SafetyFigures(
                await self._mean(down),
                await self._simplified(component, SIMPLIFIED_PFD, lambda own: own.pfd),
                *await self._frequencies(component),
                await self._simplified(component, SIMPLIFIED_PFH, lambda own: own.pfh_unannounced),
                await self._trips(component),
            )
        return self._figures[component]

    async def _frequencies(self, component: Component) -> tuple[Node | None, Node | None]:
        """Return the PFH and the unannounced PFH."""
        if await answers.course(component) is UpDownBehaviour.FIXED:
            return None, None

        async def every(time: Node | None) -> Node:
            if time is None:
                return await answers.failure_frequency(component)
            if await (timed := require(component, FailureRate)).fails_at_fixed_times():
                problem = "it can fail on a fixed date; estimate expected_failures with simulate"
                raise component.refusal("the PFH", problem)
            return await timed.failure_rate(time)

        pfh = None
        try:
            pfh = await self._mean(every)
            if not isinstance(component, SafetyFunctionAbility):
                return pfh, pfh
            return pfh, await self._mean(component.unannounced_frequency)
        except Unanswerable as error:
            if not self._has_noted_missing_pfh:
                self._has_noted_missing_pfh = True
                self.notes[f"A PFH is missing: {error.message}"] = None
            return pfh, None

    async def lacks_a_leaf(self, function: Component) -> bool:
        """Whether the PFH leaves out a leaf that has a constant probability and so no failure rate.

        A leaf with the probability 0 or 1 does not count, since it has no failures to leave out.
        """
        leaves = {function.title: function}
        if isinstance(function, TreeComponent):
            leaves = _acting_leaves(await function.outline(expand=True))
        lacking = []
        for path, leaf in leaves.items():
            if await answers.course(leaf) is UpDownBehaviour.FIXED:
                down = await answers.unavailability(leaf, None)
                lacking += [f"'{path}'"] * all(self.context.known(side) != 0 for side in down)
        if lacking:
            self.notes[
                f"The PFH has no band, since it leaves out {listed(lacking, 4)}: a constant "
                "probability has no rate. Give the failure rate, as in safety_group(hidden_rate=, "
                "interval=)"
            ] = None
        return bool(lacking)

    async def _trips(self, component: Component) -> Node | None:
        """Return the mean spurious trip rate, or None if there is none or it is the constant 0."""
        if isinstance(component, Diagnosed) and not component.has_reward(SPURIOUS_TRIPS):
            return None
        try:
            rate = require(component, SafetyFunctionAbility).spurious_trip_rate
            return None if await rate(self.mission) == ZERO else await self._mean(rate)
        except NoSafeFailures:
            return None
        except Unanswerable as error:
            if isinstance(component, SafetyFunctionAbility):
                self.notes[f"The trips are missing: {error.message}"] = None
            return None

    async def _simplified(
        self, component: Component, reward: str, exact: Callable[[SafetyFigures], Node | None]
    ) -> Node | None:
        """Return a figure by the simplified formulas, or None where they do not apply.

        The figures of subsystems in series are added. One that has no formula adds its exact
        figure.
        """
        if isinstance(component, Diagnosed) and component.has_reward(reward):
            return await component.reward(Name(reward), None, False)
        if not isinstance(component, TreeComponent):
            return None
        formula, _, leaves = await component.logic()
        if len(lone_causes(formula)) < len(leaves) or any(
            isinstance(x, EventVariable) for x in leaves
        ):
            return None
        found = [await recursive(self._simplified)(leaf, reward, exact) for leaf in leaves]
        if all(node is None for node in found):
            return None
        for place, leaf in enumerate(leaves):
            if found[place] is None and await answers.course(leaf) is UpDownBehaviour.FIXED:
                found[place] = exact(await self.figures(leaf)) or ZERO
            elif found[place] is None:
                found[place] = exact(await self.figures(leaf))
        return None if None in found else self.graph.total([x for x in found if x is not None])

    async def subsystems(self, function: Component) -> list[tuple[str, SafetyFigures, Node]]:
        """Return each leaf's name, its figures, and its contribution to the function's PFDavg.

        The contribution is what would go if the leaf never failed: the mean of its probability
        times its Birnbaum importance.
        """
        if not isinstance(function, TreeComponent):
            return []
        _, paths, leaves = logic = await function.logic()
        if len(leaves) > _MOST_SUBSYSTEMS:
            self.notes[
                f"Its {len(leaves):,} leaves are not listed; make each subsystem a model"
            ] = None
            return []
        own = [v for v, leaf in enumerate(leaves) if not isinstance(leaf, EventVariable)]

        def parts(odds: LeafProbabilities) -> list[Node]:
            return [self.graph.apply("*", odds.pairs[v].true, odds.birnbaum(v)) for v in own]

        async def at(time: Node | None) -> list[Node]:
            return parts(probabilities_of(self.context, logic, await leaf_pairs(logic, time), time))

        async def in_cycles(moments: Moments) -> list[Node]:
            every = (entry for cycle in cycles for entry in cycle.leaves.items())
            times = {await leaf.period(): moments[v] for v, leaf in every}
            return parts(await self._settled_leaves(function, times))

        if not own:
            return []
        if self.mission is None and await function.is_synchronised(None):
            cycles = await cycles_of(self.context, await function.logic(expand=True))
            due = await averaged(self.context, cycles, in_cycles)
        else:
            due = await self._means(at)
        return [(paths[v], await self.figures(leaves[v]), x) for v, x in zip(own, due, strict=True)]

    @recursive
    async def settled(self, component: Component, times: Mapping[Node | None, Node]) -> Pair:
        """Return the long-run probability of being down, at a given time within each cycle.

        `times` maps a period to that time. A leaf whose period is not in it takes its long-run
        mean.
        """
        if isinstance(component, TreeComponent) and await component.cyclic_leaves():
            return self.graph.pair(*(await self._settled_leaves(component, times)).top())
        if isinstance(component, Cyclic) and (period := await component.period()) in times:
            return self.graph.pair(*await component.in_cycle(times[period]))
        return await answers.unavailability(component, None)

    async def _settled_leaves(
        self, tree: TreeComponent, times: Mapping[Node | None, Node]
    ) -> LeafProbabilities:
        logic, moments = await tree.logic(), Moments()
        pairs = await leaf_pairs(logic, None)
        for variable, leaf in enumerate(logic.leaves):
            if isinstance(leaf, Cyclic) and (period := await leaf.period()) in times:
                moments[variable] = times[period]
            if variable in moments or isinstance(leaf, TreeComponent):
                pairs[variable] = await self.settled(leaf, times)
        return probabilities_of(self.context, logic, pairs, None, moments)
