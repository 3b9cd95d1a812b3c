"""The leaves that stand for a dependency group in a tree's formula.

A `DependentPart` is a part as the tree is written, and an *outcome* is a set of the states of the
group's chain. Dependent parts and joint outcomes refuse to give a probability of their own, so that
none can be taken for an independent leaf by mistake.
"""

from collections.abc import Sequence

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.measures import CyclicProcess, FailingProcess
from hiersens.components.trees.dependency_groups.dependency_group import DependencyGroup
from hiersens.components.trees.logic.multistate import EventVariable
from hiersens.errors import listed
from hiersens.expr.graph import Node, Pair
from hiersens.hierarchy.component import (
    Context,
    LimitingAvailability,
    Unanswerable,
    UpDownBehaviour,
)

_ALONE = "the probability on its own"


def _remedy(group: DependencyGroup) -> str:
    return f"{group.title} ties it to other parts; use solve, rank or simulate"


class DependentPart(LimitingAvailability):
    """One signal of a dependency group, as the tree is written. No chain has been built for it."""

    def __init__(self, context: Context, group: DependencyGroup, signal: int) -> None:
        super().__init__(context, group.paths[signal], group.location)
        self.dependency_group, self.signal, self.path = group, signal, group.paths[signal]

    @property
    def remedy(self) -> str:
        return _remedy(self.dependency_group)

    def _alone(self) -> Unanswerable:
        return self.refusal(_ALONE, self.remedy)

    async def unavailability(self, time: Node | None) -> Pair:
        raise self._alone()

    async def mean_unavailability(self, time: Node) -> Pair:
        raise self._alone()

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS


class GroupOutcome(FailingProcess, LimitingAvailability):
    """A set of the states of a group. It is an ordinary leaf if the tree reads no other.

    `parts` are the paths of the signals that decide it.
    """

    def __init__(self, group: DependencyGroup, parts: Sequence[str], chain: FailureChain) -> None:
        title = parts[0] if len(parts) == 1 else f"({listed(parts, 4)})"
        super().__init__(chain.process.context, title, group.location)
        self.dependency_group, self.parts, self.chain, self.path = group, parts, chain, title

    @property
    def remedy(self) -> str:
        return _remedy(self.dependency_group)

    async def failing(self) -> FailureChain:
        return self.chain

    async def unavailability(self, time: Node | None) -> Pair:
        return await super().unavailability(self.dependency_group.moment(time))

    async def failure_frequency(self) -> Node:
        if (time := self.dependency_group.moment(None)) is None:
            return await super().failure_frequency()
        return await self.failure_rate(time)


class JointOutcome(GroupOutcome, EventVariable):
    """One of several outcomes that a tree reads from the same group."""

    @property
    def event(self) -> DependencyGroup:
        return self.dependency_group

    async def unavailability(self, time: Node | None) -> Pair:
        raise self.refusal(_ALONE, self.remedy)

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS


class CyclicOutcome(GroupOutcome, CyclicProcess):
    pass


class CyclicJointOutcome(JointOutcome, CyclicProcess):
    pass
