"""The probability and the failure frequency of a Boolean formula, as operations of the graph.

The variables are independent. The derivative of the top's probability with respect to a variable's
probability is that variable's Birnbaum importance I. The failure frequency of a coherent top is Σ I
· (the variable's frequency). This file also tells whether a formula is coherent, and whether its
top can recover after a failure.

The use of binary decision diagrams follows Rauzy, "New algorithms for fault trees analysis",
Reliability Engineering & System Safety, 1993.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd, build_diagram
from hiersens.boolean.bdd.polarity import is_coherent
from hiersens.boolean.bdd.probability import Evaluator, frequency, probability
from hiersens.boolean.evaluator import evaluator
from hiersens.boolean.folding import FoldingEvaluator, out_of_reach
from hiersens.boolean.formula import BooleanFormula, FormulaBuilder
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.expr.graph import Node, Operation, Pair, Pullback
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Context, UpDownBehaviour

_MOST_UNFOLDED = 20  # Variables. In a formula this small, constant events are not folded away.


def evaluator_of(context: Context, formula: BooleanFormula) -> Evaluator:
    """Return the evaluator of the formula's probability and derivatives, which is built once."""
    settings = context.settings

    def make() -> Evaluator:
        if formula.variables <= _MOST_UNFOLDED:
            return evaluator(formula, settings.engine, settings.max_nodes)
        return FoldingEvaluator(formula, settings.engine, settings.max_nodes, settings.full_effort)

    return context.shared(formula, make)


def diagram_of(context: Context, formula: BooleanFormula) -> ModularBdd:
    if isinstance(found := evaluator_of(context, formula), FoldingEvaluator):
        found = found.solver(formula)
    if isinstance(found, ModularBdd):
        return found
    budget = context.settings.max_nodes
    return context.shared((ModularBdd, formula), lambda: build_diagram(formula, max_nodes=budget))


def coherent(context: Context, formula: BooleanFormula) -> bool:
    """Whether the formula is coherent: no repair of a leaf can make it true."""
    return not formula.negates or is_coherent(diagram_of(context, formula))


async def is_coherent_in_time(context: Context, logic: TreeLogic) -> bool:
    """Whether the formula is coherent in the leaves that can change.

    A constant probability may stand under a negation, since it is never repaired.
    """
    if not logic.formula.negates:
        return True
    courses = {leaf: await answers.course(leaf) for leaf in dict.fromkeys(logic.leaves)}
    fixed = {v for v, leaf in enumerate(logic.leaves) if courses[leaf] is UpDownBehaviour.FIXED}
    return is_coherent(diagram_of(context, logic.formula), fixed)


async def course_of(context: Context, logic: TreeLogic) -> UpDownBehaviour:
    """Return whether the top is fixed, fails for good, or may recover, as far as `logic` shows."""
    course = UpDownBehaviour.FIXED
    for leaf in dict.fromkeys(logic.leaves):
        if (own := await answers.course(leaf)) is UpDownBehaviour.RECOVERS:
            return own
        course = course if own is UpDownBehaviour.FIXED else own
    stays_failed = course is UpDownBehaviour.FIXED or await is_coherent_in_time(context, logic)
    return course if stays_failed else UpDownBehaviour.RECOVERS


class _OfFormula(Operation):
    portable = True

    def __init__(self, context: Context, formula: BooleanFormula) -> None:
        self.evaluator = evaluator_of(context, formula)
        self._context, self.formula = context, formula

    @property
    def diagram(self) -> ModularBdd:
        return diagram_of(self._context, self.formula)

    def gap(self) -> str | None:
        has_gaps = isinstance(self.evaluator, FoldingEvaluator) and self.evaluator.has_gaps
        return out_of_reach() if has_gaps else None


class TopProbability(_OfFormula):
    """Inputs: the leaves' probabilities, then their complements. Keys: True and False."""

    method = "Trees and diagrams: exact, by binary decision diagrams."

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        half = len(inputs) // 2
        true, false, birnbaum = probability(self.evaluator, inputs[:half], inputs[half:])
        signs = np.array([1.0 if key else -1.0 for key in keys])

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            flow[:half] = birnbaum(signs @ adjoint)
            return flow

        return np.array([true if key else false for key in keys]), pullback


class TopFrequency(_OfFormula):
    """Inputs: the leaves' probabilities, their complements, and their failure frequencies."""

    method = (
        "A tree's failure frequency: the sum of Birnbaum importance times each leaf's frequency."
    )

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        value, kernel = frequency(self.evaluator, *np.split(inputs, 3))
        if isinstance(self.evaluator, FoldingEvaluator) and self.gap() and np.isnan(value).any():
            # The value itself needs the slope of a folded leaf, so that gets the full effort.
            value, kernel = frequency(self.evaluator.solver(self.formula), *np.split(inputs, 3))

        def pullback(adjoint: Array) -> Array:
            probabilities, frequencies = kernel(adjoint[0])
            return np.vstack((probabilities, np.zeros_like(probabilities), frequencies))

        return value[None], pullback


def _solve(
    context: Context,
    kind: type[TopProbability | TopFrequency],
    formula: BooleanFormula,
    pairs: Sequence[Pair],
    rest: Sequence[Node] = (),
) -> Node:
    operation = context.shared((kind, formula), lambda: kind(context, formula))
    inputs = [*(pair.true for pair in pairs), *(pair.false for pair in pairs), *rest]
    return context.graph.solve(operation, inputs)


def top_probability(context: Context, formula: BooleanFormula, pairs: Sequence[Pair]) -> Pair:
    solve = _solve(context, TopProbability, formula, pairs)
    return Pair(context.graph.output(solve, True), context.graph.output(solve, False))


def at_least(context: Context, count: int, pairs: Sequence[Pair]) -> Pair:
    """Return the probability of at least `count` of some independent events."""
    builder = FormulaBuilder()
    enough = builder.at_least(count, [builder.variable() for _ in pairs])
    return top_probability(context, builder.formula(enough), pairs)


def top_slope(
    context: Context, formula: BooleanFormula, pairs: Sequence[Pair], rates: Sequence[Node]
) -> Node:
    """Return the sum over the variables of their Birnbaum importance times their rate."""
    return context.graph.output(_solve(context, TopFrequency, formula, pairs, rates), None)
