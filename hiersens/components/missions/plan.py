"""The input and the interface that the two solvers of phased missions share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.expr.graph import Node, Pair


class MissionPlan(NamedTuple):
    """The logic of a mission, with its numbers as nodes of the graph.

    `durations` is indexed by phase, and `stresses` by variable and then by phase. Variables with
    the same number in `part_of` describe one physical part.
    """

    logic: TreeLogic
    part_of: Sequence[int]
    durations: Sequence[Node]
    stresses: Sequence[Sequence[Node]]


class IndependentMission(ABC):
    """A mission over some of the parts, which is independent of the others."""

    @abstractmethod
    async def lost(self, phase: int, span: Node) -> Pair:
        """P(it is lost by the time that `phase` has lasted for `span`), beside its complement."""
