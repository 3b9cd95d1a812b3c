"""Whether a condition or a reward of a tree rises or falls as the tree's parts fail less.

A name counts failures in a fault tree, and working parts in a diagram. The trend of the whole
follows from those of its names.
"""

import functools
import math

from hiersens.components.trees.logic.encoding import GraphEnvironment
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.expr.tasks import gather
from hiersens.hierarchy.component import Context, Scope
from hiersens.hierarchy.monotonicity import UNKNOWN_TREND, MeasureTrend, TrendReader, sum_of
from hiersens.models.base import Model
from hiersens.structure.expansion import expand_for
from hiersens.structure.tree import TreeUse


async def tree_trend(
    context: Context, model: Model, inputs: Scope, part: Expression, scope: Scope
) -> MeasureTrend:
    """Return the trend of `part`, an expression in the names of the tree and of `scope`."""
    tree, names = await expand_for(
        part, scope, GraphEnvironment(context), model, inputs, whole=False
    )
    scopes = {**tree.scopes, tree.root.use: {**scope, **inputs}}

    async def atom(use: TreeUse, piece: Expression) -> MeasureTrend | None:
        if not names.are_named_in(piece, use):
            value = context.known(await context.number(piece, scopes[use]))
            return (
                MeasureTrend(0)
                if value is None or math.isnan(value)
                else MeasureTrend(0, value, value)
            )
        if isinstance(piece, Call):
            return None if piece.function in FUNCTIONS else UNKNOWN_TREND
        assert isinstance(piece, Name)
        if (events := names.events.get((use, piece.name))) is not None:
            return MeasureTrend(-1 if events.as_failures else 1, 0, len(events.nodes))
        rewards = names.rewards[use, piece.name]
        return sum_of(await gather(reader(owner).trend(reward) for reward, owner in rewards))

    @functools.cache
    def reader(use: TreeUse) -> TrendReader:
        return TrendReader(functools.partial(atom, use))

    return await reader(tree.root.use).trend(part)
