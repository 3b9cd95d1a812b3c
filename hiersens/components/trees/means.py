"""Warns where the time average of a periodic model is used as a leaf's constant probability.

Synchronised parts are at their worst together, so the mean of their product is above the product of
their means. A constant in the place of one of them hides that, and draws a warning.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from hiersens.components.leaves.probabilities import ProbabilityLeaf
from hiersens.errors import warn
from hiersens.expr.graph import Operation
from hiersens.expr.syntax import Call
from hiersens.hierarchy.component import Component, Context, Cyclic
from hiersens.hierarchy.measures import MeasureRequest, means_taken
from hiersens.hierarchy.periods import as_fraction


class MeanOfPeriodic(NamedTuple):
    """The measure `call` gives a leaf its probability, and is a mean over these `leaves`."""

    call: Call
    leaves: tuple[Cyclic, ...]


def means_in(leaf: Component) -> list[MeasureRequest]:
    """Return the means from which arithmetic alone gives the probability of a leaf."""
    if not (isinstance(leaf, ProbabilityLeaf) and (taken := means_taken(leaf.context))):
        return []
    graph, found, seen, stack = leaf.graph, list[MeasureRequest](), {leaf.source}, [leaf.source]
    while stack:
        if (node := stack.pop()) in taken:
            found.append(taken[node])
        elif not isinstance(graph.kinds[node], Operation):
            stack += (fresh := set(graph.operands[node]) - seen)
            seen |= fresh
    return found


async def _periods(context: Context, leaves: Iterable[Cyclic]) -> set[float]:
    periods = [await leaf.period() for leaf in leaves]
    values = (context.known(period) for period in periods if period is not None)
    return {value for value in values if value is not None}


async def warn_of_means(
    context: Context, means: Counter[MeanOfPeriodic], periodic: Iterable[Cyclic]
) -> None:
    """Warn of each mean whose model is synchronised with another leaf of the tree.

    `means` counts the leaves of a tree that are means, and `periodic` lists those that vary.
    """
    for mean in means:
        rest = means - Counter([mean])
        if not (others := {*periodic, *(leaf for other in rest for leaf in other.leaves)}):
            continue
        own, theirs = await _periods(context, mean.leaves), await _periods(context, others)
        if any(as_fraction(a / b) for a in own for b in theirs):
            warn(
                f"'{mean.call}' is the mean of a periodic model, and is used as a constant beside "
                "events that are synchronised with it. They are at their worst together, so the "
                f"result can be too low; write '{mean.call.arguments[0]}' in the place of its mean",
                mean.call.location,
            )
