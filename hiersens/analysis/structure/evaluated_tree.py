"""A tree with its submodels expanded, and with the probability of every leaf at one time.

Importance measures, cut sets and downtime shares all start from this. The tree is one Boolean
formula, in which variable i is true with probability p[i] and false with probability q[i].

Periodic leaves that are synchronised, such as parts that are tested together, are independent only
at each instant. So in the long run the tree is evaluated at several time points of their common
cycle, and an analysis takes the weighted mean over these.
"""

import functools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import component_asked, warn_of_unused
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd
from hiersens.boolean.bdd.polarity import oriented
from hiersens.boolean.bdd.probability import Evaluator
from hiersens.boolean.cut_sets.minimal import minimal_sets
from hiersens.boolean.folding import OPEN, FoldingEvaluator, states_of
from hiersens.boolean.formula import BooleanFormula
from hiersens.calculus.quadrature import Integral
from hiersens.components.event_trees.sequences import EventTreeComponent
from hiersens.components.leaves.probabilities import Unspecified
from hiersens.components.trees.cycles import CommonCycle, cycles_of, pairs_at
from hiersens.components.trees.dependency_groups.leaves import CyclicJointOutcome, DependentPart
from hiersens.components.trees.formulas import diagram_of, evaluator_of, top_probability
from hiersens.components.trees.logic.multistate import CyclicStateClass, StateClass, event_of
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.probabilities import has_dependency_groups, leaf_pairs, solvable
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError, SolveError, listed, warn
from hiersens.expr.graph import Node, Pair
from hiersens.expr.plan import Plan
from hiersens.expr.primitives import PRIMITIVES
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import Quantity, Value
from hiersens.models.system import System, remembered
from hiersens.options import either, option

if TYPE_CHECKING:
    from hiersens.analysis.structure.dependent_parts import (
        ConditioningEvaluator,
        JointDistributions,
    )

_MOST_LISTED_PARTS = 12  # In one dependency group. n parts have up to 2^n joint states.


def house_caption(houses: Sequence[str]) -> str:
    """Return the line of a caption that names the leaves that were taken as house events."""
    names = listed(map(tables.shown, houses), 4)
    return f"\nThe minimal sets take as house events: {names}" if houses else ""


class TimePoint(NamedTuple):
    """The variables' probabilities p and complements q at one time, with its weight in the mean."""

    weight: float
    p: Array
    q: Array


@attrs.frozen(eq=False, slots=False)
class EvaluatedTree:
    """The formula of a tree, with the probabilities of its variables.

    There is one time point, unless leaves are synchronised: then the points cover their cycle.
    `exclusive` lists the variables of each multistate event, and `blank` the variables that have no
    probability. `joint` is None unless the tree has dependent parts.
    """

    tree: TreeComponent
    logic: TreeLogic
    program: Program
    time: Node | None
    exclusive: list[list[int]]
    blank: frozenset[int]
    time_points: Sequence[TimePoint]
    _means: Sequence[Pair]
    joint: "JointDistributions | None"

    def at(self, values: Mapping[str, float]) -> "EvaluatedTree":
        """Return the tree with new values of free parameters that do not affect its structure."""
        program = self.program.at(values)
        points = _time_points(self.tree, self.logic, program, self._means, self.time)
        return attrs.evolve(self, program=program, time_points=points)

    @property
    def title(self) -> str:
        return self.tree.title

    @property
    def diagram(self) -> ModularBdd:
        return diagram_of(self.program.lowering, self.logic.formula)

    @property
    def independent(self) -> Evaluator:
        """The evaluator that treats all the leaves as independent."""
        return evaluator_of(self.program.lowering, self.logic.formula)

    @functools.cached_property
    def conditioning(self) -> "ConditioningEvaluator":
        from hiersens.analysis.structure.dependent_parts import ConditioningEvaluator

        assert self.joint
        return ConditioningEvaluator(self.joint, self.program, self.marginals(self.time_points[0]))

    @property
    def evaluator(self) -> Evaluator:
        """The evaluator in which a leaf at 1 or 0 means conditioning on its state."""
        return self.conditioning if self.joint else self.independent

    def thinned(self) -> Evaluator:
        """Return an evaluator in which scaling a leaf's p by s keeps a share s of its failures."""
        from hiersens.analysis.structure.dependent_parts import ThinningEvaluator

        marginals = self.marginals(self.time_points[0])
        return (
            ThinningEvaluator(self.joint, self.program, marginals)
            if self.joint
            else self.independent
        )

    def _solvable_formula(self) -> tuple[BooleanFormula, Array]:
        """Return a formula that is small enough to solve, and flag the leaves that it lacks.

        Leaves at exactly 0 or 1 are folded into constants if the whole formula is too large.
        """
        whole, evaluator = self.logic.formula, None if self.joint else self.independent
        by_time = np.array(
            [states_of(time_point.p, time_point.q) for time_point in self.time_points]
        )
        states = np.where((by_time == by_time[0]).all(axis=0), by_time[0], OPEN)
        formula = whole
        if isinstance(evaluator, FoldingEvaluator):
            formula = evaluator.nearest(states.astype(np.uint8))
        return formula, (states != OPEN) & (formula != whole)

    def folded_leaves(self) -> Array:
        """Flag the leaves at exactly 0 or 1, if the tree is too large to solve with them in."""
        return self._solvable_formula()[1]

    def house_events(self) -> tuple[str, ...]:
        """Return the paths of the folded leaves, which its minimal sets leave out."""
        return tuple(self.logic.paths[leaf] for leaf in np.flatnonzero(self.folded_leaves()))

    def minimal_sets(self, dual: bool = False) -> ModularBdd:
        formula, lowering = self._solvable_formula()[0], self.program.lowering
        if houses := self.house_events():
            names = listed(houses, 4)
            warn(
                f"'{self.title}' is too large with its events at exactly 0 or 1 ({names}), so "
                "its minimal sets take them as house events; to keep them, give "
                + option("full_effort", True)
            )
        diagram = oriented(diagram_of(lowering, formula), dual)
        return minimal_sets(diagram, lowering.settings.max_nodes)

    def marginals(self, time_point: TimePoint) -> Array:
        """Return the unconditional p and q of the leaves, as two rows.

        In `time_point`, each state of a multistate event has its probability given that the event
        is in none of the earlier states.
        """
        probabilities = np.array([time_point.p, time_point.q])
        for states in self.exclusive:
            probabilities[0, states[1:]] *= np.cumprod(time_point.q[states[:-1]])
            probabilities[1, states] = 1 - probabilities[0, states]
        return self.without_traces(probabilities)

    def without_traces(self, probabilities: Array) -> Array:
        """Set to 0 the tiny values, or *traces*, that multistate events use in place of 0."""
        return PRIMITIVES["flushed"].value(probabilities) if self.exclusive else probabilities


def expanded(
    system: System, model: Value | None, time: Quantity | None = None, blanks: bool = False
) -> EvaluatedTree:
    """Return the evaluated tree of a system's model, which is cached with the system.

    With `blanks`, an event may lack a probability, and is then given 1/2.
    """

    def make() -> EvaluatedTree:
        lowering, tree, at = component_asked(system, model, time)
        if isinstance(tree, EventTreeComponent):
            example = tree.spelled("sequence", next(iter(tree.model.sequences)))
            message = f"'{tree.title}' is an event tree; name a sequence or an end state"
            how = either(command=f"--model '{example}'", python=f"model={example!r}")
            raise ModelError(f"{message}, as in {how}", tree.location)
        if not isinstance(tree, TreeComponent):
            message = f"this needs a tree or a diagram, and '{tree.title}' is neither"
            raise ModelError(f"{message}; use rank for its parameters", tree.location)
        found = solved(
            lowering, tree, lowering.lower(tree.logic(expand=True, idle=True)), at, blanks
        )
        warn_of_unused(system, lowering.catalog)
        return found

    return remembered(system, "tree", (model, time, blanks), make)


def solved(
    lowering: Lowering,
    tree: TreeComponent,
    logic: TreeLogic,
    time: Node | None,
    blanks: bool = False,
) -> EvaluatedTree:
    """Evaluate the leaves of `logic`, which is the formula of `tree` or of a part of it."""
    logic = _with_chains(lowering, logic)
    graph, leaves = lowering.graph, logic.leaves
    blank = frozenset(v for v, leaf in enumerate(leaves) if blanks and type(leaf) is Unspecified)
    given = logic._replace(leaves=[leaf for v, leaf in enumerate(leaves) if v not in blank])
    known = iter(lowering.lower(leaf_pairs(given, time)))
    half = graph.chance(graph.constant(0.5))
    pairs = [half if v in blank else next(known) for v in range(len(leaves))]
    program = Program(lowering, _sides(pairs, time, lowering))
    time_points = _time_points(tree, logic, program, pairs, time)
    events = defaultdict[Hashable, list[int]](list)
    for variable, leaf in enumerate(leaves):
        if type(leaf) in (StateClass, CyclicStateClass):
            events[event_of(leaf, variable)].append(variable)
    exclusive, joint = list(events.values()), _joint(tree, logic, time, len(time_points) > 1)
    return EvaluatedTree(tree, logic, program, time, exclusive, blank, time_points, pairs, joint)


def _with_chains(lowering: Lowering, logic: TreeLogic) -> TreeLogic:
    """Build the chains of the dependency groups.

    Each dependent part stays a leaf of its own, unless some group has too many parts for that.
    """
    groups = {leaf.dependency_group for leaf in logic.leaves if isinstance(leaf, DependentPart)}
    crowded = [group for group in groups if len(group.arrangement.parts) > _MOST_LISTED_PARTS]
    for group in sorted(crowded, key=lambda group: group.title)[:1]:
        warn(
            f"{group.title} ties more than {_MOST_LISTED_PARTS} parts together, so tied parts are "
            "listed only in groups; to tell them apart, rank their parameters",
            group.location,
        )
    return lowering.lower(solvable(lowering, logic, keep_parts=not crowded))


def _joint(
    tree: TreeComponent, logic: TreeLogic, time: Node | None, has_cycle: bool
) -> "JointDistributions | None":
    if not has_dependency_groups(logic):
        return None
    if has_cycle and any(isinstance(leaf, CyclicJointOutcome) for leaf in logic.leaves):
        raise SolveError(
            f"tied parts of '{tree.title}' keep in step with other leaves; give "
            + either(command="a --time", python="time=")
            + ", or ask for the measures birnbaum(m, leaf) and criticality(m, leaf)",
            tree.location,
        )
    from hiersens.analysis.structure.dependent_parts import JointDistributions
    from hiersens.components.trees.dependency_groups.joint import patterns_of

    return JointDistributions(logic.formula, patterns_of(logic), time)


def _time_points(
    tree: TreeComponent,
    logic: TreeLogic,
    program: Program,
    pairs: Sequence[Pair],
    time: Node | None,
) -> list[TimePoint]:
    lowering = program.lowering
    time_points = [TimePoint(1.0, *program.evaluate().outputs.reshape(2, len(pairs)))]
    if lowering.lower(tree.is_synchronised(time)) and (
        cycles := lowering.lower(cycles_of(lowering, logic))
    ):
        if len(cycles) > 1:
            raise SolveError(
                f"the leaves of '{tree.title}' keep to unrelated cycles; give "
                + either(command="a --time", python="time=")
                + ", or ask for the measures birnbaum(m, leaf) and criticality(m, leaf)",
                tree.location,
            )
        time_points = _points_of_cycle(cycles[0], program, logic, pairs)
    return time_points


def _sides(pairs: Sequence[Pair], time: Node | None, lowering: Lowering) -> list[Node]:
    """Return the nodes of every p, followed by those of every q."""
    return lowering.at_time([pair[side] for side in (0, 1) for pair in pairs], time)


def _points_of_cycle(
    cycle: CommonCycle, program: Program, logic: TreeLogic, means: Sequence[Pair]
) -> list[TimePoint]:
    """Return the time points of a cycle.

    These are its steps in discrete time. Otherwise they are the nodes of a quadrature rule that
    integrates the probabilities of the top and of the periodic leaves.
    """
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
    return list(map(TimePoint, weights.tolist(), p.T.copy(), q.T.copy()))
