"""The Barlow-Proschan importance: the share of a system's failures in which a leaf fails last.

Let B_i be the Birnbaum importance of leaf i. With repair, the measure is B_i·f_i in the long run,
where f_i is the leaf's failure frequency. Without repair it is ∫ B_i(t) dF_i(t) up to the time
asked, where F_i is the leaf's lifetime distribution. Both are scaled to sum to 1. The tree must be
coherent, and its leaves independent.
"""

import numpy as np

from hiersens.analysis.structure.evaluated_tree import EvaluatedTree
from hiersens.arrays import Array
from hiersens.boolean.bdd.probability import BIRNBAUM, passes
from hiersens.calculus.breakpoints import Switches
from hiersens.calculus.quadrature import adaptive, cut_at_breakpoints, resolved
from hiersens.components.trees.formulas import is_coherent_in_time
from hiersens.errors import ModelError
from hiersens.expr.graph import Node
from hiersens.expr.plan import Evaluation, Plan
from hiersens.expr.survey import Steepness
from hiersens.expr.tasks import gather
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Stepping, UpDownBehaviour
from hiersens.hierarchy.templates import failure_frequencies


def barlow_proschan(tree: EvaluatedTree, birnbaum: Array) -> Array:
    """Return the importance of each leaf, or NaN if the system never fails."""
    lowering, leaves = tree.program.lowering, tree.logic.leaves
    is_coherent = lowering.lower(is_coherent_in_time(lowering, tree.logic))
    if tree.exclusive or tree.joint or not is_coherent:
        raise _refusal(tree, "is not coherent, or has multistate events or tied parts")
    behaviours = lowering.lower(gather(map(answers.course, leaves)))
    if UpDownBehaviour.RECOVERS not in behaviours:
        causes = _first_failures(tree)
    elif tree.time is not None:
        raise ModelError(
            "with repair, the Barlow-Proschan importance is that of the long run; "
            "leave out the time"
        )
    elif len(tree.time_points) > 1 or sum(isinstance(leaf, Stepping) for leaf in leaves) > 1:
        raise _refusal(tree, "has leaves that keep in step")
    else:
        causes = birnbaum * tree.program.values_of(lowering.lower(failure_frequencies(leaves)))
    with np.errstate(invalid="ignore"):
        shares: Array = causes / causes.sum()
    return shares


def _refusal(tree: EvaluatedTree, reason: str) -> ModelError:
    return ModelError(
        f"'{tree.title}' {reason}, so it has no Barlow-Proschan importance; use the criticality"
    )


def _first_failures(tree: EvaluatedTree) -> Array:
    """Return ∫ B dF for each leaf of a tree without repair.

    Each distinct leaf gets a time variable of its own, so that one reverse pass gives every
    density.
    """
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

    def critical(probabilities: Array) -> Array:
        p, q = np.split(probabilities, 2)
        return passes(tree.evaluator, p[place], q[place])(BIRNBAUM)

    def rates(t: Array) -> Array:
        evaluation = at(t)
        seed = np.repeat([1.0, 0.0], len(times))[:, None] * np.ones(len(t))
        # A leaf whose distribution only jumps has no density.
        densities = np.nan_to_num(evaluation.reverse(seed)[place])
        integrand: Array = critical(evaluation.outputs) * densities
        return integrand

    def extent(t: Array) -> Array:
        """Return each leaf's probability of failing after t, over t. It vanishes in the tail."""
        remaining: Array = (at(t).outputs - at(np.array([np.inf])).outputs)[len(times) :] / t
        return remaining

    horizon = lowering.clock if tree.time is None else tree.time
    last = np.inf if horizon is None else max(program.values_of([horizon])[0], 1e-200)
    switches = Switches(lowering.graph, times[0], together := curves([times[0]] * len(times)))
    steepness = Steepness(lowering.graph, times[0], switches.inputs, together)
    breakpoints, cut = cut_at_breakpoints(
        extent, switches, given := program.values_of(switches.inputs), last, 1
    )
    total = adaptive(rates, resolved(cut, steepness, given), floor=1e-3)[0]
    if (passed := breakpoints.before <= last).any():
        from hiersens.calculus.piecewise.legendre import gauss

        # Leaves that jump at one breakpoint share its failures, as if they rose linearly together.
        before, after = (
            at(side[passed]).outputs for side in (breakpoints.before, breakpoints.after)
        )
        for node, weight in zip(*gauss(12), strict=True):
            between = before + (after - before) * node
            total = total + weight * (critical(between) * (after - before)[place]).sum(axis=1)
    return total
