"""Evaluates a formula that reads several outcomes of one dependency group.

Those outcomes are not independent. A *pattern* is one combination of their truth values, and the
group's chain gives the probability of each. For one group,

    P(top) = Σ P(pattern) · P(top, given the pattern).

The *drift* of a pattern is the net rate at which failures move probability into it. The top's
failure rate is the same sum with the drifts in the place of P(pattern), plus the terms of the other
leaves.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.boolean.formula import BooleanFormula
from hiersens.boolean.joint.diagram import JointDiagram, JointGroup
from hiersens.boolean.joint.pieces import pieces
from hiersens.boolean.modules import IndependentModule
from hiersens.components.chains.edges import Edges
from hiersens.components.trees.dependency_groups.dependency_group import DependencyGroup
from hiersens.components.trees.dependency_groups.leaves import JointOutcome
from hiersens.components.trees.dependency_groups.solves import JointProbability, JointSlope
from hiersens.components.trees.formulas import top_probability, top_slope
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import LimitError, SolveError
from hiersens.expr.graph import ZERO, Node, Pair
from hiersens.hierarchy.component import Context
from hiersens.options import option

_FALSE_OR_TRUE = np.array([[False], [True]])

# A reward functional of a chain at one moment: Σ weights · P(states).
StateFunctional = Callable[[Indices, Array], Node]


def _by_label(labels: Indices, count: int) -> list[Indices]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))


class OutcomePatterns:
    """The patterns that the `variables` of one group can have, and the pattern of each state."""

    def __init__(self, variables: list[int], outcomes: Sequence[JointOutcome]) -> None:
        self.variables = variables
        self.dependency_group = outcomes[0].dependency_group
        self.process = outcomes[0].chain.process
        flags = np.array([outcome.chain.down for outcome in outcomes]).T
        self.truths, labels = np.unique(flags, axis=0, return_inverse=True)
        self._labels, self.group = labels.ravel(), JointGroup(variables, self.truths)

    def masses(self, functional: StateFunctional) -> list[Node]:
        by_pattern = _by_label(self._labels, len(self.truths))
        return [functional(states, np.ones(len(states))) for states in by_pattern]

    def _worsening(self, edges: Edges) -> Edges:
        """Return the edges that fail an outcome."""
        before, after = (self.truths[self._labels[end]] for end in (edges.source, edges.target))
        return edges.where((after & ~before).any(axis=1))

    @property
    def has_drifts(self) -> bool:
        """Whether no outcome fails at a scheduled time, or just as another is restored."""
        failing = self._worsening(self.process.edges)
        backwards = attrs.evolve(failing, source=failing.target, target=failing.source)
        scheduled = self.process.calendar_moves()
        return not any(len(self._worsening(edges).source) for edges in (backwards, *scheduled))

    def drifts(self, functional: StateFunctional) -> list[Node]:
        """Return the rate at which failures alone move probability into each pattern."""
        graph, edges = self.process.graph, self._worsening(self.process.edges)
        if not self.has_drifts:
            raise SolveError(
                f"a part of {self.dependency_group.title} can fail on a date, or just as another "
                "recovers, so its failures are not counted exactly; estimate them with simulate",
                self.dependency_group.location,
            )

        def flow(own: Indices) -> Node:
            by_rate = (own[edges.index[own] == index] for index in np.unique(edges.index[own]))
            terms = (
                (edges.rates[edges.index[e[0]]], functional(edges.source[e], edges.coefficient[e]))
                for e in by_rate
            )
            return graph.total([graph.apply("weigh", *term) for term in terms])

        into, out_of = (
            map(flow, _by_label(self._labels[end], len(self.truths)))
            for end in (edges.target, edges.source)
        )
        return [graph.apply("-", *flows) for flows in zip(into, out_of, strict=True)]


def patterns_of(logic: TreeLogic) -> list[OutcomePatterns]:
    dependency_groups = defaultdict[DependencyGroup, dict[int, JointOutcome]](dict)
    for variable, leaf in enumerate(logic.leaves):
        if isinstance(leaf, JointOutcome):
            dependency_groups[leaf.dependency_group][variable] = leaf
    return [OutcomePatterns(list(own), list(own.values())) for own in dependency_groups.values()]


class _JointPiece:
    """A module of the formula that holds whole dependency groups.

    Its inputs are the patterns of those groups, and then both probabilities of each `free` part.
    """

    def __init__(
        self,
        piece: IndependentModule,
        given: Sequence[JointGroup],
        dependency_groups: Sequence[DependencyGroup],
        max_nodes: int,
    ) -> None:
        place = {part: variable for variable, part in enumerate(piece.parts)}
        self.dependency_groups, groups = list[int](), list[JointGroup]()
        for number, each in enumerate(given):
            if read := [column for column, v in enumerate(each.variables) if v in place]:
                self.dependency_groups.append(number)
                variables = [place.pop(each.variables[column]) for column in read]
                groups.append(JointGroup(variables, each.patterns[:, read]))
        self.free = list(place)
        groups += (JointGroup([variable], _FALSE_OR_TRUE) for variable in place.values())
        try:
            diagram = JointDiagram(piece.formula, groups, max_nodes)
        except MemoryError:
            group = dependency_groups[self.dependency_groups[0]]
            raise LimitError(
                f"the parts of {group.title} are so interwoven with others that the diagram needs "
                f"more than {max_nodes:,} nodes; raise {option('max_nodes')}, or estimate it "
                "with simulate",
                group.location,
            ) from None
        self.probability, self.slope = JointProbability(diagram), JointSlope(diagram)


class JointFormula:
    """A formula, cut into modules.

    Only the smallest modules that hold whole groups take the slower joint diagram. The rest stay in
    BDDs.
    """

    def __init__(
        self,
        context: Context,
        formula: BooleanFormula,
        groups: Sequence[JointGroup],
        dependency_groups: Sequence[DependencyGroup],
    ) -> None:
        self._context = context
        self._pieces = pieces(formula, [each.variables for each in groups])
        dependent = {variable for each in groups for variable in each.variables}
        self._joint = {
            number: _JointPiece(piece, groups, dependency_groups, context.settings.max_nodes)
            for number, piece in enumerate(self._pieces)
            if not dependent.isdisjoint(piece.parts)
        }

    def _probabilities(
        self, pairs: Sequence[Pair], masses: Sequence[list[Node]]
    ) -> dict[int, Pair]:
        """Return the probability of every variable, and under the key ~p that of the piece p."""
        graph, known = self._context.graph, dict(enumerate(pairs))
        for number, (formula, parts) in enumerate(self._pieces):
            if (joint := self._joint.get(number)) is None:
                known[~number] = top_probability(self._context, formula, [known[p] for p in parts])
            else:
                solve = graph.solve(joint.probability, _rows(joint, masses, known))
                known[~number] = Pair(graph.output(solve, True), graph.output(solve, False))
        return known

    def probability(self, pairs: Sequence[Pair], masses: Sequence[list[Node]]) -> Pair:
        return self._probabilities(pairs, masses)[-len(self._pieces)]

    def slope(
        self,
        pairs: Sequence[Pair],
        masses: Sequence[list[Node]],
        rates: Sequence[Node],
        drifts: Sequence[list[Node]],
    ) -> Node:
        """Return the top's failure rate, from the variables' `rates` and the patterns' `drifts`."""
        graph, known = self._context.graph, self._probabilities(pairs, masses)
        moving = {variable: Pair(rate, ZERO) for variable, rate in enumerate(rates)}
        for number, (formula, parts) in enumerate(self._pieces):
            if (joint := self._joint.get(number)) is None:
                own = [moving[part].true for part in parts]
                rate = top_slope(self._context, formula, [known[part] for part in parts], own)
            else:
                inputs = [*_rows(joint, masses, known), *_rows(joint, drifts, moving)]
                rate = graph.output(graph.solve(joint.slope, inputs), None)
            moving[~number] = Pair(rate, ZERO)
        return moving[-len(self._pieces)].true


def _rows(
    joint: _JointPiece, by_group: Sequence[list[Node]], pairs: Mapping[int, Pair]
) -> list[Node]:
    of_groups = [node for group in joint.dependency_groups for node in by_group[group]]
    return of_groups + [side for part in joint.free for side in pairs[part].swapped()]


def joint_formula(
    context: Context, formula: BooleanFormula, patterns: Sequence[OutcomePatterns]
) -> JointFormula:
    key = (JointFormula, formula, *((*p.variables, p.truths.tobytes()) for p in patterns))
    groups, dependency_groups = (
        [each.group for each in patterns],
        [each.dependency_group for each in patterns],
    )
    return context.shared(key, lambda: JointFormula(context, formula, groups, dependency_groups))
