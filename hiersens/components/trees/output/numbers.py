"""A reward of a tree as a random variable: a function of which leaves have failed.

The reward is a *term*, an arithmetic expression whose *truths* are events of the tree that count as
0 or 1. Its mean is taken apart over sums and independent products, and only what remains needs a
distribution.
"""

import functools
from collections.abc import Mapping, Sequence

from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.joint.diagram import JointGroup
from hiersens.boolean.values.circuit import RewardCircuit
from hiersens.boolean.values.terms import (
    INPUT,
    NUMBER,
    TRUTH,
    RewardTerm,
    RewardTermBuilder,
    independent,
)
from hiersens.boolean.values.variables import ModuleVariables
from hiersens.components.trees.formulas import top_probability, top_slope
from hiersens.components.trees.logic.branches import pruned, variables_under
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.output.operations import (
    Expectation,
    IdentityPayoff,
    RewardValueDistribution,
)
from hiersens.components.trees.probabilities import LeafProbabilities, has_dependency_groups
from hiersens.expr.graph import Domain, Node, Operation, Pair
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import recursive, run
from hiersens.hierarchy.component import Context

# A difference with at most so many outcomes is taken in each of them, where it cannot cancel.
_FEW_OUTCOMES = 100_000


class RandomReward:
    """The reward `term`, read from the expression `part`.

    `literals` gives the literal in `logic` of each of its truths.
    """

    def __init__(
        self,
        context: Context,
        part: Expression,
        logic: TreeLogic,
        term: RewardTerm,
        literals: Mapping[int, int],
    ) -> None:
        self._context, self._part, self.logic = context, part, logic
        self._variables = ModuleVariables(logic.formula, list(literals.values()), _groups(logic))
        self._terms = terms = RewardTermBuilder(self._variables)
        self.term = terms.rebuilt(
            term, lambda x: terms.truth(literals[int(x.value)]) if x.function == TRUTH else None
        )
        self._dependent = sum(
            1 << variable for variable, source in enumerate(self._variables.sources) if source < 0
        )
        self._distributions = dict[RewardTerm, RewardValueDistribution]()

    def distribution(self, term: RewardTerm) -> RewardValueDistribution:
        if term not in self._distributions:
            circuit, most = RewardCircuit(self._terms, term), self._context.settings.max_nodes
            self._distributions[term] = RewardValueDistribution(circuit, self._part, most)
        return self._distributions[term]

    def _under(self, literal: int) -> tuple[BooleanFormula, list[int]]:
        """Return the formula of a literal alone, and the variables that it has kept."""
        variables = [node - 1 for node in variables_under(self.logic.formula, [literal])]
        return pruned(self.logic, literal).formula, variables

    def _probability(self, literal: int, pairs: Sequence[Pair]) -> Pair:
        formula, variables = self._under(literal & ~1)
        own = [pairs[variable] for variable in variables]
        found = top_probability(self._context, formula, own) if formula.gates else own[0]
        return found.swapped() if literal & 1 else found

    def _rate(self, literal: int, pairs: Sequence[Pair], rates: Sequence[Node]) -> Node:
        formula, variables = self._under(literal)
        probabilities, own = [pairs[v] for v in variables], [rates[v] for v in variables]
        return top_slope(self._context, formula, probabilities, own) if formula.gates else own[0]

    def solved(
        self,
        operation: Operation,
        circuit: RewardCircuit,
        probabilities: LeafProbabilities,
        own: Sequence[Node] = (),
        rates: Sequence[Node] | None = None,
    ) -> Node:
        """Give a circuit's operation its inputs. `rates` are the leaves' failure rates."""
        graph, inputs = self._context.graph, [*circuit.inputs, *own]
        sources = [self._variables.sources[variable] for variable in circuit.variables]
        for source in sources:
            inputs += (
                probabilities.masses(~source)
                if source < 0
                else self._probability(source, probabilities.pairs)[::-1]
            )
        for source in sources if rates is not None else ():
            if source < 0:
                inputs += probabilities.drifts(~source)
            else:
                rate = self._rate(source, probabilities.pairs, rates or ())
                inputs += (graph.apply("neg", rate), rate)
        return graph.solve(operation, inputs)

    def mean(self, probabilities: LeafProbabilities) -> Node:
        graph, subject = self._context.graph, f"'{self._part}'"
        mean = run(self._mean(self.term, probabilities, {}))
        return graph.require(
            mean, Domain.FINITE, subject, self._part.location, "give it finite numbers"
        )

    @recursive
    async def _mean(
        self, term: RewardTerm, probabilities: LeafProbabilities, known: dict[RewardTerm, Node]
    ) -> Node:
        """Return the mean of a term.

        The mean of a sum is the sum of the means, and likewise for a product of independent
        factors.
        """
        graph, function = self._context.graph, term.function
        if function in (NUMBER, INPUT):
            return graph.constant(term.value) if function == NUMBER else int(term.value)
        if function == TRUTH and not term.support & self._dependent:
            return self._probability(int(term.value), probabilities.pairs).true
        if not (parts := self._separable(term)):
            distribution = self.distribution(term)
            operation = self._context.shared(
                distribution, lambda: Expectation(distribution, IdentityPayoff())
            )
            return graph.output(self.solved(operation, distribution.circuit, probabilities), None)
        for part in parts:
            if part not in known:
                known[part] = await self._mean(part, probabilities, known)
        means = [known[part] for part in parts]
        if function == "*":
            return functools.reduce(functools.partial(graph.apply, "*"), means)
        return graph.total(means) if function == "+" else graph.apply(function, *means)

    def _separable(self, term: RewardTerm) -> Sequence[RewardTerm]:
        """Return parts such that the mean of the term is its function of their means, if any."""
        function, operands = term.function, term.operands
        if function == "*":
            groups = independent(operands)
            if len(groups) > 1:
                return [self._terms.apply("*", group) for group in groups]
            return () if term.support else operands
        if function == "+":
            subtracts = any(_is_negative(operand) for operand in operands)
            return () if subtracts and term.outcomes <= _FEW_OUTCOMES else operands
        return (
            operands if function == "neg" or (function == "/" and not operands[1].support) else ()
        )


def _groups(logic: TreeLogic) -> list[JointGroup]:
    if not has_dependency_groups(logic):
        return []
    from hiersens.components.trees.dependency_groups.joint import patterns_of

    return [each.group for each in patterns_of(logic)]


def _is_negative(term: RewardTerm) -> bool:
    """Whether a term is written with a minus sign."""
    factors = term.operands if term.function in ("*", "/") else [term]
    return any(x.function == "neg" or (x.function == NUMBER and x.value < 0) for x in factors)


def is_linear(root: RewardTerm) -> bool:
    """Whether the term is linear in its truths, so that its mean needs only their probabilities."""

    def is_so(term: RewardTerm) -> bool:
        random = [operand for operand in term.operands if operand.support]
        if term.function in ("*", "/"):
            return random in ([], [term.operands[0]])
        return term.function in ("+", "neg") or not random

    return all(map(is_so, root.parts()))
