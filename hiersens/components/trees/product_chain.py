"""A small tree as the product chain of its leaves, on which its failures can be counted.

That serves where the sum of Birnbaum importance times frequency does not: where a leaf has several
states, or where leaves move together at a scheduled time.
"""

import math
from collections.abc import Sequence
from functools import partial

from hiersens.boolean.formula import BooleanFormula
from hiersens.components.chains.abilities import FailureChain, Markovian
from hiersens.components.chains.calendar import MAX_SCHEDULED_TIMES, CalendarProcess
from hiersens.components.chains.measures import FailingProcess
from hiersens.components.chains.process import ChainProcess
from hiersens.components.leaves.probabilities import CurveLeaf
from hiersens.components.trees.first_failure import UntilFailure
from hiersens.components.trees.joint_chain import joint_states
from hiersens.components.trees.leaf_chains import leaf_chains
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.expr.graph import ONE, Node
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.periods import synchronised_groups
from hiersens.markov.generation.rules import Circuit, Move

_MOST_STATES, _MOST_WITH_CALENDARS = 100_000, 500


class _IndependentLeaves(UntilFailure):
    """The coupling in which the leaves go on moving after the `top` has failed."""

    def __init__(
        self,
        formula: BooleanFormula,
        leaves: Sequence[int],
        down: Sequence[list[int]],
        circuit: Circuit,
    ) -> None:
        super().__init__(formula, leaves, down, circuit)
        self.top = super().failed()

    def failed(self) -> int:
        return self.number(0)

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        return [(Move(self.is_in(leaf, [source]), {leaf: self.number(target)}), ONE)]


class ProductChain(FailingProcess):
    """A whole tree, as one chain."""

    def __init__(self, tree: Component, chain: FailureChain) -> None:
        super().__init__(tree.context, tree.title, tree.location)
        self._tree, self._chain = tree, chain

    @property
    def remedy(self) -> str:
        return self._tree.remedy

    async def failing(self) -> FailureChain:
        return self._chain


async def product_chain(tree: Component, logic: TreeLogic) -> ProductChain | None:
    """Return None unless the leaves are Markov chains, with few states and scheduled times."""
    for leaf in dict.fromkeys(logic.leaves):
        if isinstance(leaf, CurveLeaf) or not (
            isinstance(leaf, Markovian) and await leaf.as_chain()
        ):
            return None
    processes, variables, down = (await leaf_chains(logic)).by_event()
    is_plain = all(type(process) is ChainProcess for process in processes.values())
    size = math.prod(process.size for process in processes.values())
    if size > min(
        _MOST_STATES if is_plain else _MOST_WITH_CALENDARS, tree.context.settings.max_states
    ):
        return None
    scheduled = (x for x in processes.values() if isinstance(x, CalendarProcess))
    groups = synchronised_groups(tree.context, [c.every for x in scheduled for c in x.calendars])
    if len(groups) > 1 or any(sum(group.values()) > MAX_SCHEDULED_TIMES for group in groups):
        return None
    couple = partial(_IndependentLeaves, logic.formula, variables, down)
    process, coupling, flags = await joint_states(
        tree.context, processes, couple, tree.title, tree.context.settings.max_states
    )
    return ProductChain(tree, FailureChain(process, flags(coupling.top)))
