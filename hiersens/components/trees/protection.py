"""A tree as a safety function: the frequency of its unannounced failures, and its spurious trips.

A failure is *announced* if diagnostics reveal it at once. So a leaf is up, down and hidden, or
known to be down. The tree is known to be down where the leaves that are known to be down suffice to
fail it. A *spurious trip* is a shutdown with no demand, and a tree's rate of them is the sum of its
leaves' rates.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

from hiersens.boolean.formula import FALSE, TRUE, BooleanFormula, FormulaBuilder, negated
from hiersens.components.chains.diagnosis import Diagnosed, Diagnosis, no_safe_failures
from hiersens.components.trees.cycles import Moments, averaged, cycles_of
from hiersens.components.trees.dependency_groups.leaves import DependentPart, GroupOutcome
from hiersens.components.trees.formulas import coherent
from hiersens.components.trees.logic.multistate import StateClass, event_of
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.components.trees.probabilities import LeafProbabilities, leaf_pairs, probabilities_of
from hiersens.errors import warn
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Component,
    Cyclic,
    FailureRate,
    SafetyFunctionAbility,
    Stepping,
    require,
)
from hiersens.models.measures import ANNOUNCED, SPURIOUS_TRIPS
from hiersens.structure.tree import DynamicKind


def _with_reward(leaf: Component, name: str) -> Diagnosed | None:
    return leaf if isinstance(leaf, Diagnosed) and leaf.has_reward(name) else None


def _fails_unseen(formula: BooleanFormula, variable: int) -> BooleanFormula:
    """Return the formula for "a known failure of `variable` fails the top, unannounced".

    A variable of `formula` now says that its leaf is down, given that it is not known to be. After
    them comes one for each leaf, which says that it is known to be down.
    """
    builder = FormulaBuilder()
    hidden, known = ([builder.variable() for _ in range(formula.variables)] for _ in range(2))
    down = [builder.any_of(ways) for ways in zip(known, hidden, strict=True)]

    def top(leaves: Sequence[int], own: int) -> int:
        return builder.instance(formula, [*leaves[:variable], own, *leaves[variable + 1 :]])

    ways = [negated(top(down, FALSE)), top(down, TRUE), negated(top(known, TRUE))]
    return builder.formula(builder.all_of(ways))


def lone_causes(formula: BooleanFormula) -> set[int]:
    """Return the variables from which only `or` gates lead to the top."""
    found, stack = set[int](), [formula.top]
    while stack:
        if not (literal := stack.pop()) & 1 and (node := literal >> 1) not in found:
            found.add(node)
            if node > formula.variables and formula.gate(node).threshold == 1:
                stack += formula.gate(node).inputs
    return {node - 1 for node in found if 0 < node <= formula.variables}


def _acted_on(outline: TreeOutline) -> list[int]:
    """Return the variables whose leaves are changed by a dormancy or a dependency."""
    formula = outline.logic.formula
    nodes = {node for node, own in outline.dormancy.items() if any(d.factor != ONE for d in own)}
    for node in outline.dependencies:
        has_trigger = outline.dynamic_gates[node].kind is DynamicKind.FDEP
        nodes.update(formula.nodes_under(formula.gate(node).inputs[has_trigger:]))
    return sorted(node - 1 for node in nodes if node <= formula.variables)


class TreeProtection(SafetyFunctionAbility, FailureRate):
    @abstractmethod
    async def outline(self, expand: bool, idle: bool = False) -> TreeOutline: ...

    @abstractmethod
    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic: ...

    @abstractmethod
    async def is_synchronised(self, time: Node | None) -> bool: ...

    async def unannounced_frequency(self, time: Node | None) -> Node:
        # This also refuses a tree that has no frequency.
        every = await (answers.failure_frequency(self) if time is None else self.failure_rate(time))
        logic = await self.logic(expand=True)
        self._refuse_dependent(logic, ANNOUNCED, "the frequency of unannounced failures")
        if not any(_with_reward(leaf, ANNOUNCED) for leaf in logic.leaves):
            return every
        if any(isinstance(leaf, Stepping) for leaf in logic.leaves):
            problem = "a leaf of it moves in steps; estimate it with simulate"
            raise self.refusal("the frequency of unannounced failures", problem)
        if not coherent(self.context, logic.formula):
            problem = "it holds a negation; estimate it with simulate"
            raise self.refusal("the frequency of unannounced failures", problem)
        synchronised = time is None and await self.is_synchronised(None)
        means = await leaf_pairs(logic, time)

        async def at(moments: Moments) -> list[Node]:
            leaves = [
                await self._diagnosis(leaf, means[v], moments.get(v, time), v in moments)
                for v, leaf in enumerate(logic.leaves)
            ]
            probabilities = partial(
                probabilities_of, self.context, logic, time=time, moments=moments
            )
            return [self._unannounced(logic.formula, leaves, probabilities)]

        cycles = await cycles_of(self.context, logic) if synchronised else []
        return (await averaged(self.context, cycles, at))[0]

    def _refuse_dependent(self, logic: TreeLogic, reward: str, question: str) -> None:
        """Refuse if a dependent part has the `reward`, which its group's chain does not keep."""
        groups = (
            leaf.dependency_group
            for leaf in logic.leaves
            if isinstance(leaf, DependentPart | GroupOutcome)
        )
        for group in dict.fromkeys(groups):
            if any(_with_reward(part, reward) for part in group.arrangement.parts):
                problem = f"{group.title} ties a safety group to other parts"
                raise self.refusal(question, f"{problem}; estimate it with simulate")

    async def _diagnosis(
        self, leaf: Component, down: Pair, time: Node | None, in_cycle: bool
    ) -> Diagnosis:
        if chain := _with_reward(leaf, ANNOUNCED):
            return await chain.diagnosis(time, in_cycle)
        if time is None:
            rate = answers.failure_frequency(leaf)
        elif in_cycle and isinstance(leaf, Cyclic):
            down, rate = self.graph.pair(*await leaf.in_cycle(time)), leaf.frequency_in_cycle(time)
        else:
            rate = require(leaf, FailureRate).failure_rate(time)
        return Diagnosis(Pair(ZERO, ONE), down, ZERO, await rate)

    def _unannounced(
        self,
        formula: BooleanFormula,
        leaves: Sequence[Diagnosis],
        probabilities: Callable[[list[Pair]], LeafProbabilities],
    ) -> Node:
        """Return the rate of the top's unannounced failures.

        A leaf's hidden failure never announces the top's. Its known failure does not either, if the
        top fails only because another leaf has a hidden one.
        """
        graph, apply = self.graph, self.graph.apply
        down = [
            graph.pair(
                apply("+", known.true, apply("*", known.false, hidden.true)),
                apply("*", known.false, hidden.false),
            )
            for known, hidden, *_ in leaves
        ]
        terms = [probabilities(down).failing([leaf.to_hidden for leaf in leaves])]
        hidden, known = (
            probabilities([leaf.hidden for leaf in leaves]),
            [leaf.known for leaf in leaves],
        )
        alone = lone_causes(formula)
        for variable, leaf in enumerate(leaves):
            if leaf.to_known != ZERO and variable not in alone:
                unseen = hidden.of(_fails_unseen(formula, variable), known)
                terms.append(apply("*", leaf.to_known, unseen.true))
        return graph.total(terms)

    async def spurious_trip_rate(self, time: Node | None) -> Node:
        outline = await self.outline(expand=True)
        formula, paths, leaves = outline.logic
        self._refuse_dependent(outline.logic, SPURIOUS_TRIPS, "the spurious trip rate")
        sources = [leaf.event.source if isinstance(leaf, StateClass) else leaf for leaf in leaves]
        for variable in _acted_on(outline):
            if _with_reward(sources[variable], SPURIOUS_TRIPS):
                problem = f"a dormancy or a dependency acts on '{paths[variable]}'"
                raise self.refusal(
                    "the spurious trip rate", f"{problem}; estimate it with simulate"
                )
        things = {event_of(leaf, v): sources[v] for v, leaf in enumerate(leaves)}
        chains = [c for thing in things.values() if (c := _with_reward(thing, SPURIOUS_TRIPS))]
        if not chains:
            raise no_safe_failures(self)
        if any(1 < gate.threshold < len(gate.inputs) for gate in formula.gates):
            warn(
                f"the spurious trip rate of '{self.title}' adds those of its leaves, although a "
                "gate of it is a vote; write the vote as one safety_group, with its k and n",
                self.location,
            )
        return self.graph.total([await chain.spurious_trip_rate(time) for chain in chains])
