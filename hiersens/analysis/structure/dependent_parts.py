"""Evaluates a tree with dependent parts at other probabilities of its leaves.

Parts that share a crew, spares or a standby group form a dependency group, which is solved as one
Markov chain. A *pattern* is one joint state of the group: it says which of its parts have failed.

One part's probability cannot change alone, so such a change needs a meaning. For importance
measures it is conditioning: at 1, the part is known to have failed. For Shapley values it is
thinning: only a share of the part's failures count.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import Passes, reader
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.joint.diagram import JointGroup
from hiersens.components.trees.dependency_groups.joint import JointFormula, OutcomePatterns
from hiersens.errors import LimitError
from hiersens.expr.graph import Node, Pair
from hiersens.expr.plan import Evaluation, Plan
from hiersens.hierarchy.program import Program

_MOST_THINNED = 16  # Parts of one dependency group.


class JointDistributions:
    """The probability of each pattern of each dependency group."""

    def __init__(
        self, formula: BooleanFormula, patterns: Sequence[OutcomePatterns], time: Node | None
    ) -> None:
        self.formula, self.patterns = formula, patterns
        self._nodes = [
            each.masses(partial(each.process.functional, time=time)) for each in patterns
        ]
        self._time, self._plans = time, dict[type, Plan]()
        self.variables = {variable for each in patterns for variable in each.variables}

    def masses(self, program: Program) -> list[Array]:
        nodes = program.lowering.at_time([n for own in self._nodes for n in own], self._time)
        return np.split(program.values_of(nodes), np.cumsum(list(map(len, self._nodes)))[:-1])

    def plan(self, kind: type, program: Program, groups: Sequence[JointGroup]) -> Plan:
        """Return the plan of the top's probability, which is cached for each `kind` of evaluator.

        Its inputs are the variables' p, their q, and the probabilities of the groups' patterns.
        """
        if kind not in self._plans:
            lowering, graph = program.lowering, program.lowering.graph
            p, q = ([graph.variable() for _ in range(self.formula.variables)] for _ in "pq")
            masses = [[graph.variable() for _ in group.patterns] for group in groups]
            formula = JointFormula(
                lowering, self.formula, groups, [x.dependency_group for x in self.patterns]
            )
            top = formula.probability(list(map(Pair, p, q)), masses)
            self._plans[kind] = Plan(graph, [*p, *q, *(n for own in masses for n in own)], top)
        return self._plans[kind]


class DependentEvaluator(ABC):
    """An evaluator that turns new probabilities of leaves into new probabilities of patterns.

    `masses` holds the patterns' own probabilities, by dependency group. `marginals` holds p and q
    of every variable.
    """

    def __init__(self, joint: JointDistributions, program: Program, marginals: Array) -> None:
        self.joint, self.program, self.marginals = joint, program, marginals
        self.masses = joint.masses(program)

    @abstractmethod
    def group(self, index: int) -> JointGroup: ...

    @abstractmethod
    def changed(self, index: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return the probabilities of a group's patterns when its variables have these p and q.

        Also return the reverse rule, from the derivatives for the patterns to those for the
        variables.
        """

    def passes(self, p: Array, q: Array) -> Passes:
        groups = [self.group(index) for index in range(len(self.masses))]
        with np.errstate(all="ignore"):
            changes = [
                self.changed(t, p[g.variables], q[g.variables]) for t, g in enumerate(groups)
            ]
        inputs = np.vstack([p, q, *(masses for masses, _ in changes)])
        evaluation = self.joint.plan(type(self), self.program, groups).evaluate(inputs)
        return reader(_DependentPass(evaluation, len(p), groups, [slopes for _, slopes in changes]))


class _DependentPass(NamedTuple):
    """One evaluation of the top, whose reverse pass gives the Birnbaum importances."""

    evaluation: Evaluation
    variables: int
    groups: Sequence[JointGroup]
    slopes: Sequence[Callable[[Array], Array]]

    def top(self) -> Array:
        return self.evaluation.outputs

    def birnbaum(self) -> Array:
        seed = np.zeros_like(self.evaluation.outputs)
        seed[0] = 1
        adjoints, start = self.evaluation.reverse(seed), 2 * self.variables
        found = adjoints[: self.variables] - adjoints[self.variables : start]
        for (variables, patterns), slopes in zip(self.groups, self.slopes, strict=True):
            with np.errstate(all="ignore"):
                found[variables] = slopes(adjoints[start : (start := start + len(patterns))])
        return found

    def curvature(self, f: Array) -> Array:
        raise NotImplementedError  # Only frequencies need it, and the graph computes those.


class ConditioningEvaluator(DependentEvaluator):
    """Reweights each pattern by the ratios of new to old probability of its parts' states.

    The slope for a part is P(top | the part has failed) - P(top | it has not).
    """

    def group(self, index: int) -> JointGroup:
        return self.joint.patterns[index].group

    def changed(self, index: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        variables, truths = self.group(index)
        own = self.marginals[:, variables, None]
        failed, working = np.where(np.array([p, q]) == own, 1, np.array([p, q]) / own)
        weights = np.repeat(self.masses[index][:, None], p.shape[1], axis=1)
        for truth, if_failed, if_working in zip(truths.T, failed, working, strict=True):
            weights *= np.where(truth[:, None], if_failed, if_working)
        weights /= weights.sum(axis=0)

        def slopes(by_pattern: Array) -> Array:
            sides = (truths.T.astype(float), (~truths).T.astype(float))
            given = [side @ (weights * by_pattern) / (side @ weights) for side in sides]
            difference: Array = given[0] - given[1]
            return difference

        return weights, slopes

    def together(self, variables: Sequence[int], failed: bool) -> float:
        """Return the probability that these dependent parts have all failed, or all work."""
        probability = 1.0
        for patterns, masses in zip(self.joint.patterns, self.masses, strict=True):
            own, truths = patterns.group
            if columns := [column for column, v in enumerate(own) if v in variables]:
                probability *= masses[(truths[:, columns] == failed).all(axis=1)].sum()
        return probability


class ThinningEvaluator(DependentEvaluator):
    """Where a part's p is scaled by s, each of its failures counts with probability s."""

    def _columns(self, index: int) -> list[int]:
        """Return the columns of a group's patterns for the parts that the top depends on."""
        patterns, formula = self.joint.patterns[index], self.joint.formula
        read = set(formula.nodes_under([formula.top]))
        columns = [column for column, v in enumerate(patterns.group.variables) if v + 1 in read]
        if len(columns) > _MOST_THINNED:
            owner = patterns.dependency_group
            raise LimitError(
                f"{owner.title} ties more than {_MOST_THINNED} parts of the tree together, "
                "too many to share its downtime among; use importance or rank",
                owner.location,
            )
        return columns

    def group(self, index: int) -> JointGroup:
        """Thinning can lead to any pattern, so list all: pattern a is the binary digits of a."""
        columns, variables = self._columns(index), self.joint.patterns[index].group.variables
        digits = np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns)) & 1
        return JointGroup([variables[column] for column in columns], digits > 0)

    def changed(self, index: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        columns, (variables, truths) = self._columns(index), self.joint.patterns[index].group
        own = self.marginals[0, [variables[column] for column in columns], None]
        kept = np.where(own > 0, p / own, 1)
        codes = truths[:, columns] @ (1 << np.arange(len(columns)))
        masses = np.bincount(codes, self.masses[index], 2 ** len(columns))[:, None].repeat(
            p.shape[1], 1
        )

        def halves(array: Array, digit: int) -> Array:
            return array.reshape(-1, 2, 2**digit, p.shape[1]).swapaxes(0, 1)

        before = []
        for digit, share in enumerate(kept):
            working, failed = halves(masses, digit)
            before.append(failed.copy())
            working += (1 - share) * failed
            failed *= share

        def slopes(by_pattern: Array) -> Array:
            found, adjoint = np.zeros_like(kept), by_pattern.copy()
            for digit in reversed(range(len(kept))):
                working, failed = halves(adjoint, digit)
                found[digit] = (before[digit] * (failed - working)).sum(axis=(0, 1))
                failed[:] = working + kept[digit] * (failed - working)
            return np.where(own > 0, found / own, 0)

        return masses, slopes
