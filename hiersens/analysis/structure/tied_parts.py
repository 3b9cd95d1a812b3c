"""A tree with tied parts, for the analyses that try other probabilities of its leaves.

A tied part has no probability that could change alone, so such a change needs a meaning. `Given`
reads it as knowledge: at 1 the part is known to have failed. `Thinned` reads it as the share of
the part's failures that count.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import Passes, reader
from hiersens.boolean.formula import Formula
from hiersens.boolean.joint.diagram import Group
from hiersens.components.trees.ties.joint import JointFormula, Patterns
from hiersens.errors import LimitError
from hiersens.expr.graph import Node, Pair
from hiersens.expr.plan import Evaluation, Plan
from hiersens.hierarchy.program import Program

_MOST_THINNED = 16  # Parts of one tie.


class Joint:
    """The probability of each pattern of each tie."""

    def __init__(self, formula: Formula, patterns: Sequence[Patterns], time: Node | None) -> None:
        self.formula, self.patterns = formula, patterns
        self._nodes = [each.masses(partial(each.process.tally, time=time)) for each in patterns]
        self._time, self._plans = time, dict[type, Plan]()
        self.variables = {variable for each in patterns for variable in each.variables}

    def masses(self, program: Program) -> list[Array]:
        nodes = program.lowering.at_time([n for own in self._nodes for n in own], self._time)
        return np.split(program.values_of(nodes), np.cumsum(list(map(len, self._nodes)))[:-1])

    def plan(self, kind: type, program: Program, groups: Sequence[Group]) -> Plan:
        """Its inputs are the variables' p, their q, and the patterns of the groups."""
        if kind not in self._plans:
            lowering, graph = program.lowering, program.lowering.graph
            p, q = ([graph.variable() for _ in range(self.formula.variables)] for _ in "pq")
            masses = [[graph.variable() for _ in group.patterns] for group in groups]
            formula = JointFormula(lowering, self.formula, groups, [x.tie for x in self.patterns])
            top = formula.probability(list(map(Pair, p, q)), masses)
            self._plans[kind] = Plan(graph, [*p, *q, *(n for own in masses for n in own)], top)
        return self._plans[kind]


class TiedEvaluator(ABC):
    """`masses` are by tie, and `marginals` holds p and q of every variable."""

    def __init__(self, joint: Joint, program: Program, marginals: Array) -> None:
        self.joint, self.program, self.marginals = joint, program, marginals
        self.masses = joint.masses(program)

    @abstractmethod
    def group(self, tie: int) -> Group: ...

    @abstractmethod
    def changed(self, tie: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        """Return a tie's patterns with its variables at these rows, and what gives the variables'
        slopes from the patterns'."""

    def passes(self, p: Array, q: Array) -> Passes:
        groups = [self.group(tie) for tie in range(len(self.masses))]
        with np.errstate(all="ignore"):
            ties = [self.changed(t, p[g.variables], q[g.variables]) for t, g in enumerate(groups)]
        inputs = np.vstack([p, q, *(masses for masses, _ in ties)])
        evaluation = self.joint.plan(type(self), self.program, groups).evaluate(inputs)
        return reader(_Pass(evaluation, len(p), groups, [slopes for _, slopes in ties]))


class _Pass(NamedTuple):
    evaluation: Evaluation
    variables: int
    groups: Sequence[Group]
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
        raise NotImplementedError  # Only a frequency asks, and the graph has its own way to that.


class Given(TiedEvaluator):
    """Each pattern is weighted by how much likelier its parts' states have been made. A slope is
    P(top, given that the part has failed) - P(top, given that it has not)."""

    def group(self, tie: int) -> Group:
        return self.joint.patterns[tie].group

    def changed(self, tie: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        variables, truths = self.group(tie)
        own = self.marginals[:, variables, None]
        failed, working = np.where(np.array([p, q]) == own, 1, np.array([p, q]) / own)
        weights = np.repeat(self.masses[tie][:, None], p.shape[1], axis=1)
        for truth, if_failed, if_working in zip(truths.T, failed, working, strict=True):
            weights *= np.where(truth[:, None], if_failed, if_working)
        weights /= weights.sum(axis=0)

        def slopes(by_pattern: Array) -> Array:
            sides = (truths.T.astype(float), (~truths).T.astype(float))
            given = [side @ (weights * by_pattern) / (side @ weights) for side in sides]
            return given[0] - given[1]

        return weights, slopes

    def together(self, variables: Sequence[int], failed: bool) -> float:
        """Return the probability that these tied parts have all failed, or all work."""
        chance = 1.0
        for patterns, masses in zip(self.joint.patterns, self.masses, strict=True):
            own, truths = patterns.group
            if columns := [column for column, v in enumerate(own) if v in variables]:
                chance *= masses[(truths[:, columns] == failed).all(axis=1)].sum()
        return chance


class Thinned(TiedEvaluator):
    """A part whose p is s times its own has each of its failures count with the probability s."""

    def _columns(self, tie: int) -> list[int]:
        patterns, formula = self.joint.patterns[tie], self.joint.formula
        read = set(formula.nodes_under([formula.top]))
        columns = [column for column, v in enumerate(patterns.group.variables) if v + 1 in read]
        if len(columns) > _MOST_THINNED:
            raise LimitError(
                f"{patterns.tie.title} ties more than {_MOST_THINNED} parts of the tree together, "
                "too many to share its downtime among; use importance or rank",
                patterns.tie.location,
            )
        return columns

    def group(self, tie: int) -> Group:
        """Thinning can leave any pattern, so pattern a is the binary digits of a."""
        columns, variables = self._columns(tie), self.joint.patterns[tie].group.variables
        digits = np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns)) & 1
        return Group([variables[column] for column in columns], digits > 0)

    def changed(self, tie: int, p: Array, q: Array) -> tuple[Array, Callable[[Array], Array]]:
        columns, (variables, truths) = self._columns(tie), self.joint.patterns[tie].group
        own = self.marginals[0, [variables[column] for column in columns], None]
        kept = np.where(own > 0, p / own, 1)
        codes = truths[:, columns] @ (1 << np.arange(len(columns)))
        masses = np.bincount(codes, self.masses[tie], 2 ** len(columns))[:, None].repeat(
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
