"""Tied parts as leaves of a formula. None can be taken for an independent one by mistake."""

from collections.abc import Sequence

from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.measures import CyclicProcess, FailingProcess
from hiersens.components.trees.logic.multistate import Facet
from hiersens.components.trees.ties.tie import Tie
from hiersens.errors import listed
from hiersens.expr.graph import Node, Pair
from hiersens.hierarchy.component import Context, Course, Settling, Unanswerable

_ALONE = "the probability on its own"


def _remedy(tie: Tie) -> str:
    return f"{tie.title} ties it to other parts; use solve, rank or simulate"


class TiedPart(Settling):
    """One signal of a tie, as the tree is written. No chain has been built for it."""

    def __init__(self, context: Context, tie: Tie, signal: int) -> None:
        super().__init__(context, tie.paths[signal], tie.location)
        self.tie, self.signal, self.path = tie, signal, tie.paths[signal]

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
    """A set of the states of a tie. It is an ordinary leaf if a tree reads no other.

    `parts` are the paths of the signals that decide it.
    """

    def __init__(self, tie: Tie, parts: Sequence[str], chain: FailureChain) -> None:
        title = parts[0] if len(parts) == 1 else f"({listed(parts, 4)})"
        super().__init__(chain.process.context, title, tie.location)
        self.tie, self.parts, self.chain, self.path = tie, parts, chain, title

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
    """One of several that a tree reads."""

    @property
    def event(self) -> Tie:
        return self.tie

    async def unavailability(self, time: Node | None) -> Pair:
        raise self.refusal(_ALONE, self.remedy)

    async def course(self) -> Course:
        return Course.RECOVERS


class CyclicOutcome(Outcome, CyclicProcess):
    pass


class CyclicJointOutcome(JointOutcome, CyclicProcess):
    pass
