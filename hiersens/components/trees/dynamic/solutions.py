"""The solution of a dynamic part, or of one of its cores: the probability of each class over time.

A *class* is one combination of failed and working outputs. The probabilities come from a lone
event, from a Markov chain, or from a static formula over independent cores.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.rewriting import simplified
from hiersens.components.trees.dynamic.chains import PartChain
from hiersens.components.trees.formulas import top_probability
from hiersens.expr.graph import Graph, Node, Pair
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, Context


class PartSolution(ABC):
    """A solved part. Row c of `patterns` flags the outputs that are failed in class c."""

    patterns: Array = np.array([[True], [False]])

    @abstractmethod
    async def class_probabilities(self, time: Node | None) -> Sequence[Node]:
        """Return the probability of each class."""


@recursive
async def class_probabilities(solution: PartSolution, time: Node | None) -> Sequence[Node]:
    return await solution.class_probabilities(time)


async def failure(graph: Graph, solution: PartSolution, time: Node | None) -> Pair:
    """Return P(failed) and P(not failed), for a solution with one output."""
    classes = list(
        zip(await class_probabilities(solution, time), solution.patterns[:, 0], strict=True)
    )
    return graph.pair(*(graph.total([x for x, down in classes if down == side]) for side in (1, 0)))


class OfEvent(PartSolution):
    def __init__(self, event: Component) -> None:
        self._event = event

    async def class_probabilities(self, time: Node | None) -> Pair:
        return await answers.unavailability(self._event, time)


class OfChain(PartSolution):
    def __init__(self, chain: PartChain) -> None:
        self.chain, self.patterns = chain, chain.patterns

    async def class_probabilities(self, time: Node | None) -> list[Node]:
        process, patterns, class_of = self.chain
        return [process.mass(class_of == number, time) for number in range(len(patterns))]


def combined(context: Context, formula: BooleanFormula, cores: Sequence[Sequence[Node]]) -> Pair:
    """Return the probability of a formula of `CoreLayers`, from those of each core's classes.

    The variable of a class means "in that class, given in no earlier one". Where no later class is
    possible, a tiny probability of one keeps the derivatives through them.
    """
    graph, apply, pairs = context.graph, context.graph.apply, list[Pair]()
    for classes in cores:
        own, later = [], classes[-1]
        for inside in reversed(classes[:-1]):
            if len(classes) == 2:
                own.append(graph.pair(inside, later))
            else:
                rest = apply("lifted", later)
                own.append(graph.pair(apply("share", inside, rest), apply("share", rest, inside)))
            later = apply("+", inside, later)
        pairs += reversed(own)
    if len(pairs) == 1 and (literal := simplified(formula).top) >> 1 == 1:
        return pairs[0].swapped() if literal & 1 else pairs[0]
    top = top_probability(context, formula, pairs)
    has_traces = any(len(classes) > 2 for classes in cores)
    return Pair(*(apply("flushed", side) for side in top)) if has_traces else top


class OfLayers(PartSolution):
    def __init__(
        self, context: Context, formula: BooleanFormula, cores: Sequence[PartSolution]
    ) -> None:
        self._context, self._formula, self._cores = context, formula, cores

    async def class_probabilities(self, time: Node | None) -> Pair:
        cores = await gather(class_probabilities(core, time) for core in self._cores)
        return combined(self._context, self._formula, cores)
