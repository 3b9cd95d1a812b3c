"""A dependency group: parts that share a repair crew, a shelf of spares or a standby group.

Such parts are not independent, so they are solved together. The group's *signals* are the failures
that a tree can read from it: those of its parts, and then those of its standby groups.
"""

from typing import NamedTuple

import attrs

from hiersens.boolean.formula import BooleanFormula
from hiersens.components.trees.mission_time import default_time
from hiersens.errors import Location, SolveError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component


class NeedsSimulation(SolveError):
    """The model is valid, but its dependent parts make no Markov chain."""


class BoundCrew(NamedTuple):
    size: int
    parts: tuple[int, ...]


class BoundShelf(NamedTuple):
    stock: int
    lead_time: Node
    parts: tuple[int, ...]


class StandbyMember(NamedTuple):
    """A member of a standby group.

    It has failed while `literal` of the arrangement's formula is true.

    Its `own` parts lie dormant with it.
    """

    literal: int
    own: frozenset[int]


class BoundStandby(NamedTuple):
    """A standby group with its numbers.

    A `switch_over` of None takes no time. Without a `start_repair`, a member that fails to start
    must be one part, which then has failed.
    """

    members: tuple[StandbyMember, ...]
    needed: int
    dormancy: Node
    failure_to_start: Node
    switch_over: Node | None
    start_repair: Node | None
    switch_back: bool


class GroupArrangement(NamedTuple):
    """The structure of a dependency group, without its names. Equal arrangements share one chain.

    The signals are the variables of `formula`. A standby group's comes after those of the groups in
    it.
    """

    parts: tuple[Component, ...]
    crews: tuple[BoundCrew, ...]
    shelves: tuple[BoundShelf, ...]
    standby: tuple[BoundStandby, ...]
    formula: BooleanFormula


@attrs.frozen(eq=False)
class DependencyGroup:
    """One group of a tree. `paths` names its signals, and `title` what its parts share."""

    arrangement: GroupArrangement
    paths: tuple[str, ...]
    title: str
    location: Location | None

    def moment(self, time: Node | None) -> Node | None:
        """Return `time`, or for None the default time of the parts."""
        return default_time(self.arrangement.parts) if time is None else time
