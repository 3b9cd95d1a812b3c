"""The detected failures, hidden failures and spurious trips of a chain in a safety function.

The model marks them by two rewards. `announced` is 1 in the down states that are known to be down,
and `spurious_trips` is the rate of trips without a demand.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.edges import Edges
from hiersens.errors import ModelError
from hiersens.expr.graph import Node, Pair
from hiersens.expr.syntax import Name
from hiersens.hierarchy.component import Component, Rewards, SafetyFunctionAbility, Unanswerable
from hiersens.models.measures import ANNOUNCED, SPURIOUS_TRIPS


class NoSafeFailures(Unanswerable):
    """A spurious trip rate was asked of a model that has no safe failures."""


def no_safe_failures(component: Component) -> Unanswerable:
    remedy = "nothing in it has safe failures; use safety_group, and give it a safe_rate"
    return component.refusal("the spurious trip rate", remedy, NoSafeFailures)


class Diagnosis(NamedTuple):
    """The probabilities and rates of a part's failures, at one time or in the long run."""

    known: Pair  # P(known to be down).
    hidden: Pair  # P(down | not known to be down).
    to_known: Node  # The frequency of failures that are detected at once.
    to_hidden: Node  # The frequency of hidden failures.


class Diagnosed(SafetyFunctionAbility, Rewards):
    """A chain that gives its safety measures from the rewards `announced` and `spurious_trips`."""

    @abstractmethod
    async def failing(self) -> FailureChain: ...

    @abstractmethod
    def has_reward(self, name: str) -> bool: ...

    @abstractmethod
    async def earning(self, name: str) -> Array:
        """Return a reward's value in each state. Its parameters are then structural."""

    async def _known(self) -> Array:
        down = (await self.failing()).down
        values = await self.earning(ANNOUNCED) if self.has_reward(ANNOUNCED) else 0 * down
        if not np.isin(values, (0, 1)).all() or values[~down].any():
            raise ModelError(
                f"the reward '{ANNOUNCED}' of '{self.title}' tells where it is known to be down; "
                "make it 1 in such down states, and 0 in all others",
                self.location,
            )
        known: Array = values == 1
        return known

    async def _failures(self, into: Array, time: Node | None) -> Edges:
        process, down = await self.failing()
        if process.enters_on_schedule(down) or (process.discrete and time is not None):
            problem = "it can fail on a fixed date; estimate it with simulate"
            raise self.refusal("the frequency of unannounced failures", problem)
        edges = process.edges.entering(down)
        return edges.where(into[edges.target])

    async def unannounced_frequency(self, time: Node | None) -> Node:
        process, down = await self.failing()
        if not (known := await self._known()).any() and time is None:
            return process.entries(down)
        return process.flow(await self._failures(~known, time), time)

    async def diagnosis(self, time: Node | None, in_cycle: bool) -> Diagnosis:
        """With `in_cycle`, `time` is a point in the cycle of the periodic steady state."""
        (process, down), known = await self.failing(), await self._known()
        ways = [await self._failures(into, time) for into in (known, ~known)]
        sets = (known, down & ~known, ~down)
        if in_cycle and time is not None:
            seen, hidden, up = (process.mass_in_cycle(states, time) for states in sets)
            rates = [process.flow_in_cycle(edges, time) for edges in ways]
        else:
            seen, hidden, up = (process.mass(states, time) for states in sets)
            rates = [process.flow(edges, time) for edges in ways]
        apply, pair = self.graph.apply, self.graph.pair
        up = apply("lifted", up)  # A tiny mass avoids 0/0 where P(known) is 1.
        given = pair(apply("share", hidden, up), apply("share", up, hidden))
        return Diagnosis(pair(seen, apply("+", hidden, up)), given, *rates)

    async def spurious_trip_rate(self, time: Node | None) -> Node:
        if not self.has_reward(SPURIOUS_TRIPS):
            raise no_safe_failures(self)
        return await self.reward(Name(SPURIOUS_TRIPS), time, False)
