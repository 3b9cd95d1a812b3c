"""A mission whose parts fail for good, whatever their lifetimes, by one BDD.

A phase that has what it needs at its end has had it throughout. So only the states at the ends
matter. A part gets a variable for each phase that looks at it: that it has failed since the last
look, given that it had not before. These are independent, and the part is down if any so far is
true. A gate whose leaves no other gate uses counts as one part.
"""

import itertools

from hiersens.boolean.formula import FALSE, Formula, FormulaBuilder
from hiersens.components.missions.logic import Threats
from hiersens.components.missions.plan import MissionPlan, Submission
from hiersens.components.trees.formulas import top_probability
from hiersens.components.trees.logic.branches import copied, variables_under
from hiersens.components.trees.logic.multistate import without_traces
from hiersens.expr.graph import ONE, ZERO, Graph, Node, Pair
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Context, Stepping


def _modules(formula: Formula, threats: Threats) -> set[int]:
    """Return the nodes below which nothing is used from outside. Sets of nodes are kept as bits."""
    nodes = formula.nodes_under(literals := [literal for own in threats for literal in own])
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
    """Return P(failed now, given not before), by the difference of the smaller two."""
    apply, alive = graph.apply, before.false
    late = apply("<", alive, now.true)
    between = apply("if", late, apply("-", alive, now.false), apply("-", now.true, before.true))
    sides = (apply("/", between, alive), ZERO), (apply("/", now.false, alive), ONE)
    return graph.pair(*(apply("if", alive, *side) for side in sides))


class LastingMission(Submission):
    """`fixed` holds the leaves that are decided at the start, as nodes."""

    def __init__(
        self, context: Context, plan: MissionPlan, threats: Threats, fixed: set[int]
    ) -> None:
        self._context, self._plan, self._threats = context, plan, threats
        formula = plan.logic.formula
        modules = _modules(formula, threats)
        self._parts = [
            [n for n in formula.nodes_under(own, modules) if n in modules] for own in threats
        ]
        self._leaves = {n: variables_under(formula, [2 * n]) for own in self._parts for n in own}
        self._fixed = {part for part, leaves in self._leaves.items() if fixed.issuperset(leaves)}
        self._formulas: dict[int, tuple[Formula, dict[int, list[int]]]] = {}
        self._states: dict[tuple[int, int, Node], Pair] = {}

    def _unrolled(self, last: int) -> tuple[Formula, dict[int, list[int]]]:
        """Return the loss by the phase `last`, and by part the phases that it has variables for."""
        looks, builder = dict[int, list[int]](), FormulaBuilder()
        for phase in range(last, -1, -1):
            for part in self._parts[phase]:
                looks[part] = [phase] if part in self._fixed else [phase, *looks.get(part, ())]
        down = [dict[int, int]() for _ in range(last + 1)]
        for part, phases in looks.items():  # A part's variables lie side by side.
            literal = FALSE
            for phase in range(phases[0], last + 1):
                if phase in phases:
                    literal = builder.any_of([builder.variable(), *[literal] * (literal != FALSE)])
                down[phase][part] = literal
        formula = self._plan.logic.formula
        tops = (copied(formula, self._threats[k], builder, down[k]) for k in range(last, -1, -1))
        return builder.formula(builder.any_of([literal for own in tops for literal in own])), looks

    def _age(self, variable: int, phase: int, span: Node) -> Node:
        """That of a leaf that moves in steps is the number that it has taken."""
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
        (formula, looks), pairs = self._formulas[phase], list[Pair]()
        for part, phases in looks.items():
            states = [await self._state(part, each, spans[each]) for each in phases]
            pairs.append(states[0])
            pairs += (_since(context.graph, *two) for two in itertools.pairwise(states))
        top = top_probability(context, formula, pairs)
        return without_traces(context, self._plan.logic.leaves, top)
