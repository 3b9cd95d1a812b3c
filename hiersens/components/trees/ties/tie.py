"""A tie: parts that depend on each other, and what they share."""

from typing import NamedTuple

import attrs

from hiersens.boolean.formula import Formula
from hiersens.components.trees.mission_time import default_time
from hiersens.errors import Location, SolveError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component


class NeedsSimulation(SolveError):
    """The model is valid, but its tied parts make no Markov chain."""


class BoundCrew(NamedTuple):
    size: int
    parts: tuple[int, ...]


class BoundShelf(NamedTuple):
    stock: int
    lead_time: Node
    parts: tuple[int, ...]


class Member(NamedTuple):
    """It has failed while the `literal` of the tie's formula is true. Its `own` parts lie dormant
    with it."""

    literal: int
    own: frozenset[int]


class BoundStandby(NamedTuple):
    """A `switch_over` of None takes no time. Without a `start_repair`, each member is one part."""

    members: tuple[Member, ...]
    needed: int
    dormancy: Node
    failure_to_start: Node
    switch_over: Node | None
    start_repair: Node | None
    switch_back: bool


class Arrangement(NamedTuple):
    """Equal arrangements have one chain. Its *signals* are the failures of its parts, and then of
    its standby groups, each after those in it. They are the variables of `formula`."""

    parts: tuple[Component, ...]
    crews: tuple[BoundCrew, ...]
    shelves: tuple[BoundShelf, ...]
    standby: tuple[BoundStandby, ...]
    formula: Formula


@attrs.frozen(eq=False)
class Tie:
    """One physical thing. `paths` names its signals, and `title` what ties them."""

    arrangement: Arrangement
    paths: tuple[str, ...]
    title: str
    location: Location | None

    def moment(self, time: Node | None) -> Node | None:
        """Return when it is taken. If a part is a law of the mission time, that is the default."""
        return default_time(self.arrangement.parts) if time is None else time
