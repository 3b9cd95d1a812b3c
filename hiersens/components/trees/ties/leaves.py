"""The leaves that stand for a dependency group in a tree's formula.

A `DependentPart` is a part as the tree is written, and an *outcome* is a set of the states of the
group's chain. Dependent parts and joint outcomes refuse to give a probability of their own, so that
none can be taken for an independent leaf by mistake.
"""

from collections.abc import Sequence

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.measures import CyclicProcess, FailingProcess
from hiersens.components.trees.logic.multistate import Facet
from hiersens.components.trees.ties.tie import DependencyGroup
from hiersens.errors import listed
from hiersens.expr.graph import Node, Pair
from hiersens.hierarchy.component import Context, Course, Settling, Unanswerable

_ALONE = "the probability on its own"


def _remedy(group: DependencyGroup) -> str:
    return f"{group.title} ties it to other parts; use solve, rank or simulate"


class TiedPart(Settling):
    """One signal of a dependency group, as the tree is written. No chain has been built for it."""

    def __init__(self, context: Context, group: DependencyGroup, signal: int) -> None:
        super().__init__(context, group.paths[signal], group.location)
        self.tie, self.signal, self.path = group, signal, group.paths[signal]

    @property
    def remedy(self) -> str:
        return _remedy(self.tie)

    def _alone(self) -> Unanswerable:
        return self.refusal(_ALONE, self.remedy)

    async def unavailability(self, time: Node | None) -> Pair:
        raise self._alone()

    async def mean_unavailability(self, time: Node) -> Pair:
        raise self._alone()

    async def course(self) -> Course:
        return Course.RECOVERS


class Outcome(FailingProcess, Settling):
    """A set of the states of a group. It is an ordinary leaf if the tree reads no other.

    `parts` are the paths of the signals that decide it.
    """

    def __init__(self, group: DependencyGroup, parts: Sequence[str], chain: FailureChain) -> None:
        title = parts[0] if len(parts) == 1 else f"({listed(parts, 4)})"
        super().__init__(chain.process.context, title, group.location)
        self.tie, self.parts, self.chain, self.path = group, parts, chain, title

    @property
    def remedy(self) -> str:
        return _remedy(self.tie)

    async def failing(self) -> FailureChain:
        return self.chain

    async def unavailability(self, time: Node | None) -> Pair:
        return await super().unavailability(self.tie.moment(time))

    async def failure_frequency(self) -> Node:
        if (time := self.tie.moment(None)) is None:
            return await super().failure_frequency()
        return await self.failure_rate(time)


class JointOutcome(Outcome, Facet):
    """One of several outcomes that a tree reads from the same group."""

    @property
    def event(self) -> DependencyGroup:
        return self.tie

    async def unavailability(self, time: Node | None) -> Pair:
        raise self.refusal(_ALONE, self.remedy)

    async def course(self) -> Course:
        return Course.RECOVERS


class CyclicOutcome(Outcome, CyclicProcess):
    pass


class CyclicJointOutcome(JointOutcome, CyclicProcess):
    pass
