"""The probabilities of a tree's leaves at one moment, and what follows from them for its top.

That is the top's probability, its failure rate, and each leaf's Birnbaum importance. Leaves are
independent, except for the joint outcomes of one dependency group, which are taken together.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import attrs

from hiersens.boolean.formula import BooleanFormula, BooleanGate
from hiersens.components.trees.dependency_groups.leaves import DependentPart, JointOutcome
from hiersens.components.trees.formulas import top_probability, top_slope
from hiersens.components.trees.logic.multistate import without_traces
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.hierarchy.component import Context
from hiersens.hierarchy.templates import unavailabilities

if TYPE_CHECKING:
    from hiersens.components.trees.dependency_groups.joint import OutcomePatterns, StateFunctional


def holds(logic: TreeLogic, kind: type) -> bool:
    return any(issubclass(each, kind) for each in set(map(type, logic.leaves)))


def has_dependency_groups(logic: TreeLogic) -> bool:
    return holds(logic, DependentPart) or holds(logic, JointOutcome)


async def solvable(context: Context, logic: TreeLogic, keep_parts: bool = False) -> TreeLogic:
    """Return the logic with its dependent parts replaced by outcomes of their groups' chains.

    There are as few outcomes as will do, or with `keep_parts` one for each part.
    """
    if not holds(logic, DependentPart):
        return logic
    from hiersens.components.trees.dependency_groups.outcomes import part_by_part, reduced

    return await (part_by_part if keep_parts else reduced)(context, logic)


async def leaf_pairs(logic: TreeLogic, time: Node | None) -> list[Pair]:
    """Return each leaf's probability. Those of joint outcomes are not independent."""
    if not holds(logic, JointOutcome):
        return await unavailabilities(logic.leaves, time)
    free = iter(
        await unavailabilities([x for x in logic.leaves if not isinstance(x, JointOutcome)], time)
    )
    return [
        leaf.chain.process.pair(leaf.chain.down, leaf.dependency_group.moment(time))
        if isinstance(leaf, JointOutcome)
        else next(free)
        for leaf in logic.leaves
    ]


@attrs.frozen(eq=False, slots=False)
class LeafProbabilities:
    """The probability of each leaf, as `pairs`, where all the leaves are independent."""

    context: Context
    logic: TreeLogic
    pairs: Sequence[Pair]

    def of(self, formula: BooleanFormula, more: Sequence[Pair] = ()) -> Pair:
        """Return the probability of a formula over the leaves, and over `more` variables."""
        return top_probability(self.context, formula, [*self.pairs, *more])

    def top(self) -> Pair:
        return without_traces(self.context, self.logic.leaves, self.of(self.logic.formula))

    def failing(self, rates: Sequence[Node]) -> Node:
        """Return the rate at which the top fails, while the leaves fail at these `rates`."""
        return top_slope(self.context, self.logic.formula, self.pairs, rates)

    def masses(self, group: int) -> list[Node]:
        """Return the probability of each pattern of a group, by its place in `patterns_of`."""
        raise LookupError(group)

    def drifts(self, group: int) -> list[Node]:
        """Return the rate at which failures move probability into each pattern of a group."""
        raise LookupError(group)

    def birnbaum(self, variable: int) -> Node:
        """Return P(top, given that the leaf has failed) - P(top, given that it has not)."""
        return self.failing([ONE if v == variable else ZERO for v in range(len(self.pairs))])


@attrs.frozen(eq=False, slots=False)
class _JointLeafProbabilities(LeafProbabilities):
    """The probabilities of leaves, some of which are joint outcomes of dependency groups.

    A group is taken at its moment of a cycle if it has one, and else at `time`.
    """

    time: Node | None
    moments: Mapping[int, Node]

    @cached_property
    def _patterns(self) -> "list[OutcomePatterns]":
        from hiersens.components.trees.dependency_groups.joint import patterns_of

        return patterns_of(self.logic)

    def _functional(self, patterns: "OutcomePatterns") -> "StateFunctional":
        if (moment := self.moments.get(patterns.variables[0])) is not None:
            return partial(patterns.process.in_cycle, time=moment)
        return partial(
            patterns.process.functional, time=patterns.dependency_group.moment(self.time)
        )

    @cached_property
    def _masses(self) -> list[list[Node]]:
        return [each.masses(self._functional(each)) for each in self._patterns]

    def masses(self, group: int) -> list[Node]:
        return self._masses[group]

    def drifts(self, group: int) -> list[Node]:
        return self._patterns[group].drifts(self._functional(self._patterns[group]))

    def of(self, formula: BooleanFormula, more: Sequence[Pair] = ()) -> Pair:
        from hiersens.components.trees.dependency_groups.joint import joint_formula

        joint = joint_formula(self.context, formula, self._patterns)
        return joint.probability([*self.pairs, *more], self._masses)

    def _slope(self, rates: Sequence[Node], drifts: Sequence[list[Node]]) -> Node:
        from hiersens.components.trees.dependency_groups.joint import joint_formula

        joint = joint_formula(self.context, self.logic.formula, self._patterns)
        return joint.slope(self.pairs, self._masses, rates, drifts)

    def failing(self, rates: Sequence[Node]) -> Node:
        return self._slope(rates, list(map(self.drifts, range(len(self._patterns)))))

    def birnbaum(self, variable: int) -> Node:
        if not isinstance(self.logic.leaves[variable], JointOutcome):
            direction = [ONE if v == variable else ZERO for v in range(len(self.pairs))]
            return self._slope(direction, [[ZERO] * len(masses) for masses in self._masses])
        apply, formula, given = self.context.graph.apply, self.logic.formula, []
        both = 2 * (formula.variables + len(formula.gates) + 1)
        for side, probability in enumerate(self.pairs[variable]):
            gates = (*formula.gates, BooleanGate(2, (formula.top, 2 * variable + 2 + side)))
            given.append(
                apply(
                    "/", self.of(BooleanFormula(formula.variables, gates, both)).true, probability
                )
            )
        return apply("-", *given)


def probabilities_of(
    context: Context,
    logic: TreeLogic,
    pairs: Sequence[Pair],
    time: Node | None,
    moments: Mapping[int, Node] | None = None,
) -> LeafProbabilities:
    if holds(logic, JointOutcome):
        return _JointLeafProbabilities(context, logic, pairs, time, moments or {})
    return LeafProbabilities(context, logic, pairs)
