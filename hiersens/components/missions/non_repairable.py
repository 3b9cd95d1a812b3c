"""Solves a phased mission of non-repairable parts, with any lifetime distributions, by one BDD.

The logic is coherent, so a phase that has not failed at its end has not failed during it. Only the
states at the ends of the phases matter. A part gets a variable for each phase that depends on it:
that it has failed since the last such phase, given that it had not before. These variables are
independent, and the part is down if any so far is true (Esary and Ziehms, 1975).

A module, which is a gate whose leaves no other gate uses, counts as one part.
"""

import itertools

from hiersens.boolean.formula import FALSE, BooleanFormula, FormulaBuilder
from hiersens.components.missions.logic import PhaseFailures
from hiersens.components.missions.plan import IndependentMission, MissionPlan
from hiersens.components.trees.formulas import top_probability
from hiersens.components.trees.logic.branches import copied, variables_under
from hiersens.components.trees.logic.multistate import without_traces
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Context, Stepping


def _modules(formula: BooleanFormula, failures: PhaseFailures) -> set[int]:
    """Return the modules: the nodes below which nothing is used from outside.

    Sets of nodes are kept as the bits of an integer.
    """
    nodes = formula.nodes_under(literals := [literal for own in failures for literal in own])
    users = dict.fromkeys([0, *nodes], 0) | {literal >> 1: 1 for literal in literals}
    gates = {
        n: [i >> 1 for i in formula.gate(n).inputs if i >> 1]
        for n in nodes
        if n > formula.variables
    }
    for node, inputs in gates.items():
        for each in inputs:
            users[each] |= 1 << node
    inside, using = {node: 1 << node for node in nodes}, dict.fromkeys(nodes, 0)
    for node, inputs in gates.items():
        for each in inputs:
            inside[node] |= inside[each]
            using[node] |= using[each] | users[each]
    return {node for node in nodes if not using[node] & ~inside[node]}


def _since(graph: Graph, before: Pair, now: Pair) -> Pair:
    """Return P(failed now | not failed before), and its complement.

    Of F(now) - F(before) and R(before) - R(now), it takes the one with the smaller terms.
    """
    apply, alive = graph.apply, before.false
    late = apply("<", alive, now.true)
    between = apply("if", late, apply("-", alive, now.false), apply("-", now.true, before.true))
    sides = (apply("/", between, alive), ZERO), (apply("/", now.false, alive), ONE)
    return graph.pair(*(apply("if", alive, *side) for side in sides))


class NonRepairableMission(IndependentMission):
    """A coherent mission without repair, which is solved by a BDD.

    `fixed` holds the nodes of the leaves whose state is decided at the start.
    """

    def __init__(
        self, context: Context, plan: MissionPlan, failures: PhaseFailures, fixed: set[int]
    ) -> None:
        self._context, self._plan, self._failures = context, plan, failures
        formula = plan.logic.formula
        modules = _modules(formula, failures)
        self._parts = [
            [n for n in formula.nodes_under(own, modules) if n in modules] for own in failures
        ]
        self._leaves = {n: variables_under(formula, [2 * n]) for own in self._parts for n in own}
        self._fixed = {part for part, leaves in self._leaves.items() if fixed.issuperset(leaves)}
        self._formulas: dict[int, tuple[BooleanFormula, dict[int, list[int]]]] = {}
        self._states: dict[tuple[int, int, Node], Pair] = {}

    def _unrolled(self, last: int) -> tuple[BooleanFormula, dict[int, list[int]]]:
        """Return the formula for the loss of the mission by the end of the phase `last`.

        Also return, for each part, the phases that it has variables for.
        """
        phases_of, builder = dict[int, list[int]](), FormulaBuilder()
        for phase in range(last, -1, -1):
            for part in self._parts[phase]:
                phases_of[part] = (
                    [phase] if part in self._fixed else [phase, *phases_of.get(part, ())]
                )
        down = [dict[int, int]() for _ in range(last + 1)]
        for part, phases in phases_of.items():  # A part's variables lie side by side.
            literal = FALSE
            for phase in range(phases[0], last + 1):
                if phase in phases:
                    literal = builder.any_of([builder.variable(), *[literal] * (literal != FALSE)])
                down[phase][part] = literal
        formula = self._plan.logic.formula
        tops = (copied(formula, self._failures[k], builder, down[k]) for k in range(last, -1, -1))
        return builder.formula(
            builder.any_of([literal for own in tops for literal in own])
        ), phases_of

    def _age(self, variable: int, phase: int, span: Node) -> Node:
        """Return a leaf's age: the sum of stress × time over the phases so far.

        The age of a leaf in discrete time is the number of steps that it has taken.
        """
        graph, plan = self._context.graph, self._plan
        spans = zip(plan.stresses[variable], [*plan.durations[:phase], span], strict=False)
        age = graph.total([graph.apply("*", *own) for own in spans])
        if isinstance(plan.logic.leaves[variable], Stepping):
            return graph.apply("floor", age)
        return age

    async def _state(self, part: int, phase: int, span: Node) -> Pair:
        """P(the part has failed by the time that `phase` has lasted for `span`)."""
        if (part, phase, span) not in self._states:
            formula, _, leaves = self._plan.logic
            builder, own = FormulaBuilder(), self._leaves[part]
            pairs = [
                await answers.unavailability(leaves[n - 1], self._age(n - 1, phase, span))
                for n in own
            ]
            if part > formula.variables:
                (top,) = copied(formula, [2 * part], builder, {n: builder.variable() for n in own})
                pairs = [
                    self._context.graph.pair(
                        *top_probability(self._context, builder.formula(top), pairs)
                    )
                ]
            self._states[part, phase, span] = pairs[0]
        return self._states[part, phase, span]

    async def lost(self, phase: int, span: Node) -> Pair:
        context, spans = self._context, [*self._plan.durations[:phase], span]
        if phase not in self._formulas:
            self._formulas[phase] = self._unrolled(phase)
        (formula, phases_of), pairs = self._formulas[phase], list[Pair]()
        for part, phases in phases_of.items():
            states = [await self._state(part, each, spans[each]) for each in phases]
            pairs.append(states[0])
            pairs += (_since(context.graph, *two) for two in itertools.pairwise(states))
        top = top_probability(context, formula, pairs)
        return without_traces(context, self._plan.logic.leaves, top)
