"""The share of a system's failures that each leaf brings about, by failing last."""

import numpy as np

from hiersens.analysis.structure.expanded_tree import ExpandedTree
from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import BIRNBAUM, passes
from hiersens.calculus.dates import Switches
from hiersens.calculus.quadrature import adaptive, cut_at_dates, resolved
from hiersens.components.trees.formulas import is_coherent_in_time
from hiersens.errors import ModelError
from hiersens.expr.graph import Node
from hiersens.expr.plan import Evaluation, Plan
from hiersens.expr.survey import Steepness
from hiersens.expr.tasks import gather
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Course, Stepping
from hiersens.hierarchy.templates import failure_frequencies


def barlow_proschan(tree: ExpandedTree, birnbaum: Array) -> Array:
    """With repair, B·f in the long run. Without, ∫ B dF up to the time. Scaled to sum 1."""
    lowering, leaves = tree.program.lowering, tree.logic.leaves
    is_coherent = lowering.lower(is_coherent_in_time(lowering, tree.logic))
    if tree.exclusive or tree.joint or not is_coherent:
        raise _refusal(tree, "is not coherent, or has multistate events or tied parts")
    courses = lowering.lower(gather(map(answers.course, leaves)))
    if Course.RECOVERS not in courses:
        causes = _first_failures(tree)
    elif tree.time is not None:
        raise ModelError(
            "with repair, the Barlow-Proschan importance is that of the long run; "
            "leave out the time"
        )
    elif len(tree.moments) > 1 or sum(isinstance(leaf, Stepping) for leaf in leaves) > 1:
        raise _refusal(tree, "has leaves that keep in step")
    else:
        causes = birnbaum * tree.program.values_of(lowering.lower(failure_frequencies(leaves)))
    with np.errstate(invalid="ignore"):
        return causes / causes.sum()


def _refusal(tree: ExpandedTree, reason: str) -> ModelError:
    return ModelError(
        f"'{tree.title}' {reason}, so it has no Barlow-Proschan importance; use the criticality"
    )


def _first_failures(tree: ExpandedTree) -> Array:
    """Each distinct leaf gets a time of its own, so that one reverse pass gives every density."""
    program, distinct = tree.program, list(dict.fromkeys(tree.logic.leaves))
    lowering, number = program.lowering, {leaf: place for place, leaf in enumerate(distinct)}
    place = np.array([number[leaf] for leaf in tree.logic.leaves])

    def curves(times: list[Node]) -> list[Node]:
        pairs = lowering.lower(gather(map(answers.unavailability, distinct, times)))
        return [pair[side] for side in (0, 1) for pair in pairs]

    times = [lowering.running_time() for _ in distinct]
    plan = Plan(lowering.graph, [*times, *lowering.free], curves(times))

    def at(t: Array) -> Evaluation:
        fixed = np.repeat(program.values[:, None], len(t), axis=1)
        return plan.evaluate(np.vstack((np.tile(t, (len(times), 1)), fixed)), sliding=len(times))

    def critical(chances: Array) -> Array:
        p, q = np.split(chances, 2)
        return passes(tree.evaluator, p[place], q[place])(BIRNBAUM)

    def rates(t: Array) -> Array:
        evaluation = at(t)
        seed = np.repeat([1.0, 0.0], len(times))[:, None] * np.ones(len(t))
        # A leaf that only steps has no density.
        return critical(evaluation.outputs) * np.nan_to_num(evaluation.reverse(seed)[place])

    def extent(t: Array) -> Array:
        """What is still to come of the leaves' failures, which is negligible in the end."""
        return (at(t).outputs - at(np.array([np.inf])).outputs)[len(times) :] / t

    horizon = lowering.clock if tree.time is None else tree.time
    last = np.inf if horizon is None else max(program.values_of([horizon])[0], 1e-200)
    switches = Switches(lowering.graph, times[0], together := curves([times[0]] * len(times)))
    steepness = Steepness(lowering.graph, times[0], switches.inputs, together)
    dates, cut = cut_at_dates(
        extent, switches, given := program.values_of(switches.inputs), last, 1
    )
    total = adaptive(rates, resolved(cut, steepness, given), floor=1e-3)[0]
    if (passed := dates.before <= last).any():
        # Leaves that fail on one date share its failures as if they rose side by side.
        before, after = (at(side[passed]).outputs for side in (dates.before, dates.after))
        for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
            between = before + (after - before) * (node + 1) / 2
            total = total + weight / 2 * (critical(between) * (after - before)[place]).sum(axis=1)
    return total
