"""The measures of one reward of a tree: its mean, its total over time, and its distribution.

The reward may be any expression in the tree's events. Its *truths* are those events, as 0 or 1.
They are hung under an artificial top gate, so that dynamic modules, dependency groups and periodic
leaves are treated just as they are for an ordinary tree.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hiersens.boolean.formula import FALSE, PARITY, BooleanFormula, FormulaBuilder
from hiersens.boolean.values.terms import TRUTH, RewardTerm
from hiersens.calculus.quadrature import areas, average
from hiersens.components.trees.conditions import TreeCondition, encoded_for
from hiersens.components.trees.logic.branches import branch_logic
from hiersens.components.trees.logic.multistate import without_traces
from hiersens.components.trees.logic.outline import TreeLogic, TreeOutline
from hiersens.components.trees.output.numbers import RandomReward, is_linear
from hiersens.components.trees.output.operations import Expectation, RewardMasses, TruthPayoff
from hiersens.components.trees.output.reading import RewardReader
from hiersens.components.trees.probabilities import LeafProbabilities, solvable
from hiersens.components.trees.tree import GateSubtree, TreeComponent
from hiersens.errors import ModelError
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, ModelInstance, Scope
from hiersens.hierarchy.horizons import is_finite, require_finite_span


def _bundles(term: RewardTerm) -> list[list[int]]:
    """Return the truths of a term in bundles: those of each count together, and any other alone."""
    found, parts = list[list[int]](), term.parts()
    alone = {term, *(x for part in parts if not part.is_count for x in part.operands)}
    for part in parts:
        if part.is_count or (part.function == TRUTH and part in alone):
            found.append([int(x.value) for x in part.operands or [part]])
    return found


def _holder(
    builder: FormulaBuilder, term: RewardTerm, literal_of: Callable[[int], int] = int
) -> int:
    """Return an artificial top that holds all the truths of a term, with a gate for each bundle.

    No later step changes a parity gate that has a constant input. Dependent parts that stand in
    just the same gates can be lumped.
    """
    held = [builder.gate(PARITY, [FALSE, *map(literal_of, own)]) for own in _bundles(term)]
    return builder.gate(PARITY, [FALSE, *held])


def literals_in(formula: BooleanFormula, term: RewardTerm) -> dict[int, int]:
    """Return the literal of each truth, from the gates that hold them."""
    found = dict[int, int]()
    for bundle, held in zip(_bundles(term), formula.gate(formula.top >> 1).inputs[1:], strict=True):
        found.update(zip(bundle, formula.gate(held >> 1).inputs[1:], strict=True))
    return found


class TreeOutput(TreeComponent):
    """The expression `part`, as a tree over the leaves that it names. Its top has no meaning."""

    def __init__(
        self,
        context: Context,
        instance: ModelInstance,
        part: Expression,
        scope: Scope | None = None,
    ) -> None:
        super().__init__(context, instance)
        self._condition = TreeCondition(part, scope or {})
        self.part, self._numbers = part, dict[bool, RandomReward]()
        self._is_apart = False  # Whether truths that depend on each other stand as leaves.
        self._written: dict[
            RandomReward, tuple[TreeLogic, RewardTerm]
        ] = {}  # With the dependent parts.

    async def logic(self, expand: bool = False, idle: bool = False) -> TreeLogic:
        return (await self._number(expand)).logic

    async def _read(self, whole: bool) -> tuple[TreeOutline, RewardTerm, bool]:
        """Return the tree, the term over it, and whether every submodel has been expanded."""
        encoding = await encoded_for(self._condition, self.context, self.model, self.scope, whole)
        scope = {**self._condition.scope, **self.scope}
        term = await RewardReader(encoding).term(self.part, encoding.tree.root.use, scope)
        return encoding.outline(_holder(encoding.builder, term)), term, encoding.tree.is_whole

    async def _number(self, expand: bool) -> RandomReward:
        if expand not in self._numbers:
            outline, term, is_whole = await self._read(expand)
            self._numbers[expand] = await (
                self._number(True)
                if outline.dynamic_gates and not is_whole
                else self._bound(outline, term)
            )
        return self._numbers[expand]

    async def _bound(self, outline: TreeOutline, term: RewardTerm) -> RandomReward:
        context, top = self.context, outline.logic.formula.top
        try:
            written = await branch_logic(context, outline, top, listed=True)
        except ModelError:  # A dynamic module has one output, and cannot hold several truths.
            self._is_apart, written = True, self._apart(outline, term)
        logic = await solvable(context, written)
        number = RandomReward(context, self.part, logic, term, literals_in(logic.formula, term))
        self._written[number] = written, term
        return number

    def _apart(self, outline: TreeOutline, term: RewardTerm) -> TreeLogic:
        """Return a logic in which each truth is a leaf. Any other model error recurs there."""
        own, builder = literals_in(outline.logic.formula, term), FormulaBuilder()
        top = _holder(builder, term, {truth: builder.variable() for truth in own}.__getitem__)
        branches = [GateSubtree(self.context, self._made_from, outline, x) for x in own.values()]
        return TreeLogic(builder.formula(top), [f"{self.part}"] * len(own), [*branches])

    async def number(self, expand: bool, for_its_mean: bool = False) -> RandomReward:
        number = await self._number(expand)
        if self._is_apart and not (for_its_mean and is_linear(number.term)):
            raise self.refusal(
                f"the distribution of '{self.part}'",
                "a dynamic gate ties the events that it names. Ask for the mean of a plain sum of "
                "them, or estimate it with simulate",
            )
        return number

    async def mean(self, time: Node | None) -> Node:
        number = await self.number(await self.is_synchronised(time), for_its_mean=True)
        return (
            await self._mean_of(
                number.logic, time, lambda probabilities: [number.mean(probabilities)]
            )
        )[0]

    async def parts_named(self) -> int:
        outline, term, _ = await self._read(whole=False)
        return 0 if outline.dynamic_gates else term.support.bit_count()

    async def probability_nonzero(self, time: Node | None) -> Pair:
        """Return the probability that the expression is not 0."""
        number = await self.number(await self.is_synchronised(time))
        distribution = number.distribution(number.term)
        sides = [Expectation(distribution, TruthPayoff(side)) for side in (True, False)]

        def curves(probabilities: LeafProbabilities) -> list[Node]:
            solves = (number.solved(side, distribution.circuit, probabilities) for side in sides)
            return [self.graph.output(solve, None) for solve in solves]

        found = Pair(*await self._mean_of(number.logic, time, curves))
        return without_traces(self.context, number.logic.leaves, found)

    async def accumulated(self, time: Node) -> Node:
        graph, apply, running = self.graph, self.graph.apply, self.context.running_time()
        if is_finite(self.context, time):
            require_finite_span(graph, time, self.part)
            curve = await self.mean(apply("*", running, apply("if", time, time, ONE)))
            mean = apply("if", time, *average(graph, running, [curve]), await self.mean(ZERO))
            return apply("*", time, mean)
        if await self.cyclic_leaves():
            raise self.refusal(
                f"the total of '{self.part}' over all time",
                "a leaf of it keeps to dates or steps; give a finite time",
            )
        return areas(graph, running, [await self.mean(running)])[0]

    async def masses(self, time: Node | None) -> tuple[Sequence[float], list[Node]]:
        """Return the reward's values in rising order, with the node of each one's probability."""
        context, number = self.context, await self.number(await self.is_synchronised(time))
        distribution = number.distribution(number.term)
        operation = RewardMasses(distribution)
        given = context.peek(context.at_time(list(distribution.circuit.inputs), time))
        values = distribution.tables(np.array(given)).values

        def curves(probabilities: LeafProbabilities) -> list[Node]:
            solve = number.solved(operation, distribution.circuit, probabilities)
            return [self.graph.output(solve, place) for place in range(len(values))]

        nodes = await self._mean_of(number.logic, time, curves)
        return values.tolist(), [self._flushed(number, node) for node in nodes]

    def _flushed(self, number: RandomReward, node: Node) -> Node:
        return without_traces(self.context, number.logic.leaves, Pair(node, node)).true
