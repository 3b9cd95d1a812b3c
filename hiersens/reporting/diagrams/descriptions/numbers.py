"""The probability of failure of each item of a tree or a diagram, and its share of the top's.

With P the top's probability, an item's share is (P - P₀) / P, where P₀ is P if no leaf in the item
ever fails. For a single leaf this is its criticality importance.

In a static tree of independent leaves, a gate whose inputs share no leaf follows from their
probabilities, and any other gate gets its own binary decision diagram (BDD). Where there are
dynamic gates or dependent leaves, each gate is solved as a tree of its own.
"""

import contextlib
import functools
from collections.abc import Collection, Hashable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.analysis.structure.evaluated_tree import EvaluatedTree, solved
from hiersens.analysis.structure.importance import mean_conditionals
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd, Stalled, build_diagram
from hiersens.boolean.bdd.probability import TOP, passes
from hiersens.boolean.formula import PARITY, BooleanFormula, BooleanGate
from hiersens.components.trees.logic.outline import TreeOutline
from hiersens.components.trees.probabilities import has_dependency_groups
from hiersens.components.trees.tree import GateSubtree, TreeComponent
from hiersens.errors import HiersensError, LimitError
from hiersens.expr.graph import Node
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.reporting.diagrams.descriptions.items import DiagramItem, bottom_up
from hiersens.reporting.diagrams.marks import Mark, Marks

# The budget of one gate's own BDD. A gate that needs more is drawn without a number.
_MOST_NODES, _PATIENCE = 200_000, 2_000_000


class _TreeSolution(NamedTuple):
    """The tree, solved at one set of values of the parameters.

    `probabilities` and `effects` (P - P₀) are by leaf. `leaf_pairs` holds P(true) and P(false) of
    the leaves, and `pairs` those of each node that has been solved so far. Both have a column for
    each moment, and `weights` averages over them. There are several moments only if periodic leaves
    are synchronised.
    """

    tree: EvaluatedTree
    top: float
    probabilities: Array
    effects: Array
    weights: Array
    leaf_pairs: Array
    pairs: dict[int, Array | None]


def _of_independent(gate: BooleanGate, inputs: list[Array]) -> Array:
    """Return P(true) and P(false) of a gate over independent inputs, with no subtraction."""
    if gate.threshold == PARITY:
        odd, even = inputs[0]
        for p, q in inputs[1:]:
            odd, even = odd * q + even * p, odd * p + even * q
        return np.array([odd, even])
    if 2 * gate.threshold > len(inputs) + 1:  # Counting the others takes fewer rows.
        dual = BooleanGate(len(inputs) - gate.threshold + 1, gate.inputs)
        return _of_independent(dual, [pair[::-1] for pair in inputs])[::-1]
    exactly = np.zeros((gate.threshold, inputs[0].shape[1]))
    exactly[0], enough = 1, np.zeros(inputs[0].shape[1])
    for p, q in inputs:
        enough += exactly[-1] * p
        exactly[1:] = exactly[1:] * q + exactly[:-1] * p
        exactly[0] *= q
    return np.array([enough, exactly.sum(axis=0)])


class TreeNumbers:
    """Gives the marks of the items under `root`. `whole` is as it was for `items_of`.

    The BDD or the program of a gate is built when it is first needed, and is kept for other values
    of the parameters.
    """

    def __init__(
        self,
        lowering: Lowering,
        tree: TreeComponent,
        root: DiagramItem,
        outline: TreeOutline,
        time: Node | None,
        whole: bool,
    ) -> None:
        self._lowering, self._tree, self._root, self._time = lowering, tree, root, time
        self._outline, self._formula = outline, outline.logic.formula
        logic = lowering.lower(tree.logic(expand=whole, idle=has_dependency_groups(outline.logic)))
        # Where leaves depend on each other, the solver sees a few of them as one.
        self._is_static = not outline.places and logic.formula == self._formula
        self._is_static &= logic.leaves == outline.logic.leaves and not has_dependency_groups(logic)
        self._base = solved(lowering, tree, logic, time)
        self._last = dict[str, float](), self._solution(self._base)
        self._diagrams: dict[int, ModularBdd | None] = {}
        self._programs: dict[int, Program | None] = {}

    def _solution(self, tree: EvaluatedTree) -> _TreeSolution:
        top, (p, _, effects, *_) = mean_conditionals(tree)
        weights, *leaf_pairs = (np.array(each).T for each in zip(*tree.time_points, strict=True))
        return _TreeSolution(tree, top, p, effects, weights, np.array(leaf_pairs), {})

    @functools.cached_property
    def _variables(self) -> dict[DiagramItem, int | None]:
        """For each item, the set of the solver's variables that make it up, as the bits of an int.

        It is None for an item that is only a part of a variable, such as a leaf under a dynamic
        gate.
        """
        outline, logic = self._outline, self._base.logic
        places = {path: place for place, path in enumerate(logic.paths)}
        titles = {literal: name for name, literal in outline.names.items()}
        titles |= {2 * node: path for node, path in enumerate(outline.logic.paths, 1)}
        found: dict[DiagramItem, int | None] = {}
        for item in bottom_up(self._root, lambda x: [x.by_state] if x.by_state else x.inputs):
            title = titles.get(item.literal or 0, f"#{(item.literal or 0) >> 1}")
            parts = [found[below] for below in item.inputs if below.literal or below.inputs]
            if title in places and (item.leaf is not None or not self._is_static):
                found[item] = 1 << places[title]
            elif parts and None not in parts:
                found[item] = functools.reduce(int.__or__, filter(None, parts), 0)
            else:
                found[item] = None
        return found

    @functools.cached_property
    def _independent(self) -> set[int]:
        """The gates whose inputs have no leaf in common."""
        formula, found = self._formula, set[int]()
        under = [0, *(1 << variable for variable in range(formula.variables))]
        for gate in formula.gates:
            union = size = 0
            for literal in gate.inputs:
                union |= under[literal >> 1]
                size += under[literal >> 1].bit_count()
            if size == union.bit_count():
                found.add(len(under))
            under.append(union)
        return found

    def _diagram(self, node: int) -> ModularBdd | None:
        if node not in self._diagrams:
            self._diagrams[node] = None
            formula: BooleanFormula = attrs.evolve(self._formula, top=2 * node).pruned()
            with contextlib.suppress(LimitError, Stalled):  # Only building it tells its size.
                self._diagrams[node] = build_diagram(
                    formula, max_nodes=_MOST_NODES, patience=_PATIENCE
                )
        return self._diagrams[node]

    def _pair(self, literal: int, solution: _TreeSolution) -> Array | None:
        formula, pairs, leaf_pairs = self._formula, solution.pairs, solution.leaf_pairs
        stack = [literal >> 1]
        while stack:
            if (node := stack[-1]) in pairs:
                stack.pop()
            elif not node:
                pairs[0] = np.array([0.0, 1.0])[:, None].repeat(len(solution.weights), axis=1)
            elif node <= formula.variables:
                pairs[node] = leaf_pairs[:, node - 1]
            elif node == formula.top >> 1:
                top = passes(solution.tree.evaluator, *leaf_pairs)(TOP)
                pairs[node] = top[:: -1 if formula.top & 1 else 1]
            elif node not in self._independent:
                diagram = self._diagram(node)
                pairs[node] = None if diagram is None else passes(diagram, *leaf_pairs)(TOP)
            elif missing := [x >> 1 for x in formula.gate(node).inputs if x >> 1 not in pairs]:
                stack += missing
            else:
                gate = formula.gate(node)
                known = [pair for x in gate.inputs if (pair := _signed(pairs, x)) is not None]
                whole = len(known) == len(gate.inputs)
                pairs[node] = _of_independent(gate, known) if whole else None
        return _signed(pairs, literal)

    def _branch(self, literal: int, values: Mapping[str, float]) -> float | None:
        """Solve a gate or a leaf as a tree of its own, with the dependencies that act on it."""
        lowering, time = self._lowering, self._time
        # The top has been solved, but a gate alone may be refused. It is then drawn with no number.
        with contextlib.suppress(HiersensError):
            if literal not in self._programs:
                self._programs[literal] = None
                assert self._tree.instance is not None
                branch = GateSubtree(lowering, self._tree.instance, self._outline, literal)
                failed = lowering.lower(branch.unavailability(time))
                self._programs[literal] = Program(lowering, lowering.at_time([failed.true], time))
            if (program := self._programs[literal]) is not None:
                return program.at(values).outputs()[0]
        return None

    def _probability(
        self, item: DiagramItem, solution: _TreeSolution, values: Mapping[str, float]
    ) -> float | None:
        if (literal := item.shown.literal) is None:
            return None
        if literal == self._root.literal:
            return solution.top
        if not self._is_static:
            own = self._variables.get(item.shown)
            if own and item.shown.leaf is not None:
                return float(solution.probabilities[own.bit_length() - 1])
            return self._branch(literal, values)
        if (pair := self._pair(literal, solution)) is None:
            return None
        return float(solution.tree.without_traces(pair[0]) @ solution.weights)

    def _effect(self, variables: int, solution: _TreeSolution) -> float:
        """Return by how much the top's probability falls if these variables are never true."""
        if variables.bit_count() == 1:
            return float(solution.effects[variables.bit_length() - 1])
        leaf_pairs = solution.leaf_pairs.copy()
        bits = np.frombuffer(variables.to_bytes(leaf_pairs.shape[1] // 8 + 1, "little"), np.uint8)
        members = np.flatnonzero(np.unpackbits(bits, bitorder="little"))
        leaf_pairs[0, members], leaf_pairs[1, members] = 0, 1
        rest = passes(solution.tree.evaluator, *leaf_pairs)(TOP)[0] @ solution.weights
        return solution.top - float(rest)

    def marks(
        self,
        items: Collection[DiagramItem],
        unshaded: Collection[DiagramItem],
        values: Mapping[str, float],
    ) -> Marks:
        """Return the marks of `items`, with these free parameters at other values."""
        if self._last[0] != values:
            self._last = dict(values), self._solution(self._base.at(values))
        solution, marks = self._last[1], dict[Hashable, Mark]()
        for item in items:
            variables, share = self._variables.get(item), None
            if variables and solution.top and item not in unshaded:
                share = self._effect(variables, solution) / solution.top
            marks[item] = Mark(self._probability(item, solution, values), share)
        return marks


def _signed(pairs: Mapping[int, Array | None], literal: int) -> Array | None:
    pair = pairs[literal >> 1]
    return pair[::-1] if pair is not None and literal & 1 else pair
