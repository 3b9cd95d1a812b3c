"""A tree or diagram that is asked for by name, with every leaf at every depth."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import component_asked, warn_of_unused
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import Diagram
from hiersens.boolean.bdd.polarity import oriented
from hiersens.boolean.bdd.probability import Evaluator
from hiersens.boolean.cut_sets.minimal import minimal_sets
from hiersens.boolean.folding import OPEN, FoldingEvaluator, states_of
from hiersens.boolean.formula import Formula
from hiersens.calculus.quadrature import Integral
from hiersens.components.event_trees.sequences import Sequences
from hiersens.components.leaves.probabilities import Unspecified
from hiersens.components.trees.cycles import Cycle, cycles_of, pairs_at
from hiersens.components.trees.formulas import diagram_of, evaluator_of, top_probability
from hiersens.components.trees.logic.multistate import CyclicStateClass, StateClass, event_of
from hiersens.components.trees.logic.outline import Logic
from hiersens.components.trees.odds import has_ties, leaf_pairs, solvable
from hiersens.components.trees.ties.leaves import CyclicJointOutcome, TiedPart
from hiersens.components.trees.tree import Tree
from hiersens.errors import ModelError, SolveError, listed, warn
from hiersens.expr.graph import Node, Pair
from hiersens.expr.plan import Plan
from hiersens.expr.primitives import PRIMITIVES
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import Quantity, Value
from hiersens.models.system import System, remembered

if TYPE_CHECKING:
    from hiersens.analysis.structure.tied_parts import Given, Joint

_MOST_LISTED_PARTS = 12  # Of one tie. Their patterns are 2 to this power.


def house_caption(houses: Sequence[str]) -> str:
    """Return the line under a result's caption that says which leaves its minimal sets lack."""
    names = listed(map(tables.shown, houses), 4)
    return f"\nThe minimal sets take as house events: {names}" if houses else ""


class Moment(NamedTuple):
    """The probabilities p of the variables and their complements q, and the share of the time."""

    weight: float
    p: Array
    q: Array


@attrs.frozen(eq=False, slots=False)
class ExpandedTree:
    """There is one moment, unless leaves keep in step: then the moments cover their cycle.

    `exclusive` lists the variables of each multistate event; `blank`, those with no probability.
    """

    tree: Tree
    logic: Logic
    program: Program
    time: Node | None
    exclusive: list[list[int]]
    blank: frozenset[int]
    moments: Sequence[Moment]
    _means: Sequence[Pair]
    joint: "Joint | None"  # Of the parts that are tied together, if any are.

    def at(self, values: Mapping[str, float]) -> "ExpandedTree":
        """Return it with free parameters at other values, which must not shape the model."""
        program = self.program.at(values)
        moments = _moments(self.tree, self.logic, program, self._means, self.time)
        return attrs.evolve(self, program=program, moments=moments)

    @property
    def title(self) -> str:
        return self.tree.title

    @property
    def diagram(self) -> Diagram:
        return diagram_of(self.program.lowering, self.logic.formula)

    @property
    def independent(self) -> Evaluator:
        """What takes all its leaves to be independent."""
        return evaluator_of(self.program.lowering, self.logic.formula)

    @functools.cached_property
    def given(self) -> "Given":
        from hiersens.analysis.structure.tied_parts import Given

        assert self.joint
        return Given(self.joint, self.program, self.marginals(self.moments[0]))

    @property
    def evaluator(self) -> Evaluator:
        """A leaf that is put at 0 or 1 is known to be so."""
        return self.given if self.joint else self.independent

    def thinned(self) -> Evaluator:
        """A leaf that is put at a share of its probability has that share of its failures."""
        from hiersens.analysis.structure.tied_parts import Thinned

        marginals = self.marginals(self.moments[0])
        return Thinned(self.joint, self.program, marginals) if self.joint else self.independent

    def _within_reach(self) -> tuple[Formula, Array]:
        """Return the formula, without its certain leaves if it is too large with them, and flag
        the leaves that this took out."""
        whole, evaluator = self.logic.formula, None if self.joint else self.independent
        by_moment = np.array([states_of(moment.p, moment.q) for moment in self.moments])
        states = np.where((by_moment == by_moment[0]).all(axis=0), by_moment[0], OPEN)
        formula = whole
        if isinstance(evaluator, FoldingEvaluator):
            formula = evaluator.nearest(states.astype(np.uint8))
        return formula, (states != OPEN) & (formula != whole)

    def folded_leaves(self) -> Array:
        """Flag the leaves at exactly 0 or 1, if the tree is too large to solve with them in."""
        return self._within_reach()[1]

    def house_events(self) -> tuple[str, ...]:
        """Return the paths of the folded leaves, which its minimal sets leave out."""
        return tuple(self.logic.paths[leaf] for leaf in np.flatnonzero(self.folded_leaves()))

    def minimal_sets(self, dual: bool = False) -> Diagram:
        formula, lowering = self._within_reach()[0], self.program.lowering
        if houses := self.house_events():
            names = listed(houses, 4)
            warn(
                f"'{self.title}' is too large with its events at exactly 0 or 1 ({names}), so "
                "its minimal sets take them as house events; to keep them, give --full-effort"
            )
        diagram = oriented(diagram_of(lowering, formula), dual)
        return minimal_sets(diagram, lowering.settings.max_nodes)

    def marginals(self, moment: Moment) -> Array:
        """Return p and q of the leaves: for a state, not given that the earlier ones are out."""
        chances = np.array([moment.p, moment.q])
        for states in self.exclusive:
            chances[0, states[1:]] *= np.cumprod(moment.q[states[:-1]])
            chances[1, states] = 1 - chances[0, states]
        return self.without_traces(chances)

    def without_traces(self, chances: Array) -> Array:
        return PRIMITIVES["flushed"].value(chances) if self.exclusive else chances


def expanded(
    system: System, model: Value | None, time: Quantity | None = None, blanks: bool = False
) -> ExpandedTree:
    """With `blanks`, an event may lack a probability, and then stands at 1/2."""

    def make() -> ExpandedTree:
        lowering, tree, at = component_asked(system, model, time)
        if isinstance(tree, Sequences):
            example = tree.spelled("sequence", next(iter(tree.model.sequences)))
            message = f"'{tree.title}' is an event tree; name a sequence or an end state"
            raise ModelError(f"{message}, as in --model '{example}'", tree.location)
        if not isinstance(tree, Tree):
            message = f"this needs a tree or a diagram, and '{tree.title}' is neither"
            raise ModelError(f"{message}; use rank for its parameters", tree.location)
        found = solved(
            lowering, tree, lowering.lower(tree.logic(expand=True, idle=True)), at, blanks
        )
        warn_of_unused(system, lowering.catalog)
        return found

    return remembered(system, "tree", (model, time, blanks), make)


def solved(
    lowering: Lowering, tree: Tree, logic: Logic, time: Node | None, blanks: bool = False
) -> ExpandedTree:
    """Evaluate the leaves of `logic`, which is a form of `tree`."""
    logic = _with_chains(lowering, logic)
    graph, leaves = lowering.graph, logic.leaves
    blank = frozenset(v for v, leaf in enumerate(leaves) if blanks and type(leaf) is Unspecified)
    given = logic._replace(leaves=[leaf for v, leaf in enumerate(leaves) if v not in blank])
    known = iter(lowering.lower(leaf_pairs(given, time)))
    half = graph.chance(graph.constant(0.5))
    pairs = [half if v in blank else next(known) for v in range(len(leaves))]
    program = Program(lowering, _sides(pairs, time, lowering))
    moments = _moments(tree, logic, program, pairs, time)
    events = defaultdict[Hashable, list[int]](list)
    for variable, leaf in enumerate(leaves):
        if type(leaf) in (StateClass, CyclicStateClass):
            events[event_of(leaf, variable)].append(variable)
    exclusive, joint = list(events.values()), _joint(tree, logic, time, len(moments) > 1)
    return ExpandedTree(tree, logic, program, time, exclusive, blank, moments, pairs, joint)


def _with_chains(lowering: Lowering, logic: Logic) -> Logic:
    """Each tied part stays a leaf, unless its tie has too many to follow one by one."""
    ties = {leaf.tie for leaf in logic.leaves if isinstance(leaf, TiedPart)}
    crowded = [tie for tie in ties if len(tie.arrangement.parts) > _MOST_LISTED_PARTS]
    for tie in sorted(crowded, key=lambda tie: tie.title)[:1]:
        warn(
            f"{tie.title} ties more than {_MOST_LISTED_PARTS} parts together, so tied parts are "
            "listed only in groups; to tell them apart, rank their parameters",
            tie.location,
        )
    return lowering.lower(solvable(lowering, logic, keep_parts=not crowded))


def _joint(tree: Tree, logic: Logic, time: Node | None, in_step: bool) -> "Joint | None":
    if not has_ties(logic):
        return None
    if in_step and any(isinstance(leaf, CyclicJointOutcome) for leaf in logic.leaves):
        raise SolveError(
            f"tied parts of '{tree.title}' keep in step with other leaves; give a --time, or ask "
            "for the measures birnbaum(m, leaf) and criticality(m, leaf)",
            tree.location,
        )
    from hiersens.analysis.structure.tied_parts import Joint
    from hiersens.components.trees.ties.joint import patterns_of

    return Joint(logic.formula, patterns_of(logic), time)


def _moments(
    tree: Tree, logic: Logic, program: Program, pairs: Sequence[Pair], time: Node | None
) -> list[Moment]:
    lowering = program.lowering
    moments = [Moment(1.0, *program.evaluate().outputs.reshape(2, len(pairs)))]
    if lowering.lower(tree.is_in_step(time)) and (
        cycles := lowering.lower(cycles_of(lowering, logic))
    ):
        if len(cycles) > 1:
            raise SolveError(
                f"the leaves of '{tree.title}' keep to unrelated cycles; give a --time, or ask for "
                "the measures birnbaum(m, leaf) and criticality(m, leaf)",
                tree.location,
            )
        moments = _through(cycles[0], program, logic, pairs)
    return moments


def _sides(pairs: Sequence[Pair], time: Node | None, lowering: Lowering) -> list[Node]:
    return lowering.at_time([pair[side] for side in (0, 1) for pair in pairs], time)


def _through(cycle: Cycle, program: Program, logic: Logic, means: Sequence[Pair]) -> list[Moment]:
    """Return the steps of a cycle, or the points that integrate its top and its leaves."""
    lowering = program.lowering
    graph, fraction = lowering.graph, lowering.running_time()
    time = fraction if cycle.steps else cycle.time(lowering, fraction)
    pairs = lowering.lower(pairs_at([cycle], means, dict.fromkeys(cycle.leaves, time)))
    if cycle.steps:
        points, weights = np.arange(float(cycle.steps)), np.full(cycle.steps, 1 / cycle.steps)
    else:
        curves = [
            top_probability(lowering, logic.formula, pairs),
            *(pairs[v] for v in cycle.leaves),
        ]
        integral = Integral(graph, fraction, list(dict.fromkeys(c.true for c in curves)), 0)
        points, weights = integral.rule(program.values_of(integral.inputs))
    plan = Plan(graph, [fraction, *lowering.free], _sides(pairs, None, lowering))
    p, q = np.split(plan.outputs_along(points, program.values), 2)
    return list(map(Moment, weights.tolist(), p.T.copy(), q.T.copy()))
