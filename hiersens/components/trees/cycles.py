"""The long run of a tree with periodic leaves, such as units that are proof tested.

Leaves are *synchronised* if their periods have a common multiple T. The mean of a product is not
the product of the means, so they are combined at each moment of that cycle, and the top is
averaged:

    U = (1/T) ∫ P(top is down at t) dt, over one cycle.

A single periodic leaf needs no cycle, since the top's probability is linear in that of the leaf.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hiersens.boolean.formula import BooleanFormula, FormulaBuilder, negated
from hiersens.calculus.quadrature import average
from hiersens.components.trees.formulas import top_slope
from hiersens.components.trees.logic.multistate import event_of
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import LimitError
from hiersens.expr.graph import ONE, ZERO, Node, Pair
from hiersens.expr.tasks import Task
from hiersens.hierarchy.component import Context, Cyclic, Stepping
from hiersens.hierarchy.periods import common_period, synchronised_groups

_MAX_STEPS = 5000
# A cycle starts at this fraction of its period, so that no breakpoint lies on its ends.
_OFFSET = (3 - math.sqrt(5)) / 2

# The moment of each periodic variable within its cycle.
Moments = dict[int, Node]


class CommonCycle(NamedTuple):
    """Synchronised `leaves`, by variable, with their common `period`.

    If all of them move in discrete time, `steps` is the period as a whole number.
    """

    leaves: dict[int, Cyclic]
    period: Node
    steps: int | None

    def time(self, context: Context, fraction: Node) -> Node:
        graph = context.graph
        return graph.apply("*", graph.apply("+", fraction, graph.constant(_OFFSET)), self.period)


async def cycles_of(context: Context, logic: TreeLogic) -> list[CommonCycle]:
    """Return the cycle of each set of two or more synchronised events."""
    cyclic = {v: leaf for v, leaf in enumerate(logic.leaves) if isinstance(leaf, Cyclic)}
    own = {leaf: await leaf.period() for leaf in dict.fromkeys(cyclic.values())}
    cycles = []
    for group in synchronised_groups(
        context, [period for period in own.values() if period is not None]
    ):
        leaves = {v: leaf for v, leaf in cyclic.items() if own[leaf] in group}
        if len({event_of(leaf, v) for v, leaf in leaves.items()}) > 1:
            period = common_period(context, group)
            stepping = all(isinstance(leaf, Stepping) for leaf in leaves.values())
            steps = round(context.peek([period])[0]) if stepping else None
            cycles.append(CommonCycle(leaves, period, steps))
    return cycles


async def averaged(
    context: Context,
    cycles: Sequence[CommonCycle],
    curves: Callable[[Moments], Task[Sequence[Node]]],
    moments: Moments | None = None,
) -> list[Node]:
    """Return the means of `curves` over every cycle. Each cycle is averaged independently."""
    graph, moments = context.graph, moments or {}
    if not cycles:
        return list(await curves(moments))
    cycle, *others = cycles

    def at(time: Node) -> Task[list[Node]]:
        return averaged(context, others, curves, moments | dict.fromkeys(cycle.leaves, time))

    if cycle.steps is None:
        fraction = context.running_time()
        return average(graph, fraction, await at(cycle.time(context, fraction)))
    if cycle.steps > _MAX_STEPS:
        raise LimitError(
            f"the chains of a tree come round together only after {cycle.steps:,} steps; "
            "ask at a time, or use simulate",
            context.location,
        )
    rows = [await at(graph.constant(step)) for step in range(cycle.steps)]
    count = graph.constant(cycle.steps)
    return [graph.apply("/", graph.total(column), count) for column in zip(*rows, strict=True)]


async def pairs_at(
    cycles: Sequence[CommonCycle], means: Sequence[Pair], moments: Moments
) -> list[Pair]:
    """Return every variable's probability: at its moment if it has one, and else its mean."""
    pairs, known = list(means), dict[Cyclic, Pair]()
    for variable, leaf in (entry for cycle in cycles for entry in cycle.leaves.items()):
        if variable in moments:
            if leaf not in known:
                known[leaf] = leaf.graph.pair(*await leaf.in_cycle(moments[variable]))
            pairs[variable] = known[leaf]
    return pairs


def failing_in_a_step(formula: BooleanFormula, stepping: Sequence[int]) -> BooleanFormula:
    """Return the formula for "`formula` is false before a step, and true after it".

    After the formula's own variables come two for each of `stepping`: that it fails if it is up,
    and that it recovers if it is down.
    """
    builder = FormulaBuilder()
    before = [builder.variable() for _ in range(formula.variables)]
    after = list(before)
    for variable in stepping:
        fails, recovers, down = builder.variable(), builder.variable(), before[variable]
        ways = [builder.all_of([negated(down), fails]), builder.all_of([down, negated(recovers)])]
        after[variable] = builder.any_of(ways)

    ways = [negated(builder.instance(formula, before)), builder.instance(formula, after)]
    return builder.formula(builder.all_of(ways))


def entering(
    context: Context, formula: BooleanFormula, pairs: Sequence[Pair], frequencies: Sequence[Node]
) -> Node:
    """Return how often a formula, coherent or not, turns true as independent leaves change.

    That is the derivative of P(it turns true in a step) for the step's length, at 0. In the long
    run a leaf is repaired as often as it fails.
    """
    apply, count = context.graph.apply, formula.variables
    rates = [ZERO] * count
    for (down, up), frequency in zip(pairs, frequencies, strict=True):
        rates += (apply("/", frequency, apply("if", side, side, ONE)) for side in (up, down))
    changing = failing_in_a_step(formula, range(count))
    return top_slope(context, changing, [*pairs, *[Pair(ZERO, ONE)] * (2 * count)], rates)
