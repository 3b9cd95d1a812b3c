"""The default time of leaves that are solved together, as a dynamic module or a dependency group.

A measure with no time means the long run. But a leaf whose probability is a function of the mission
time is taken at the mission time, and so are the leaves that are solved together with it.
"""

from collections.abc import Iterable

from hiersens.components.leaves.probabilities import CurveLeaf
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component


def default_time(leaves: Iterable[Component]) -> Node | None:
    """Return the mission time if a leaf is a function of it, and else None for the long run."""
    return next((leaf.context.clock for leaf in leaves if isinstance(leaf, CurveLeaf)), None)
