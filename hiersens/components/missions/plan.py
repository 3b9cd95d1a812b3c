"""What the two ways of solving a mission are given, and what they give."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from hiersens.components.trees.logic.outline import Logic
from hiersens.expr.graph import Node, Pair


class MissionPlan(NamedTuple):
    """`durations` is by phase, and `stresses` by variable of the logic and then by phase.
    Variables with the same number in `things` tell of one physical thing."""

    logic: Logic
    things: Sequence[int]
    durations: Sequence[Node]
    stresses: Sequence[Sequence[Node]]


class Submission(ABC):
    """A mission over some of the parts, which is independent of the others."""

    @abstractmethod
    async def lost(self, phase: int, span: Node) -> Pair:
        """P(it is lost by the time that `phase` has lasted for `span`), beside its complement."""
