"""The interfaces through which a tree uses a leaf as a Markov chain.

A tree needs a leaf's chain to build a joint chain of several leaves, to make repairs wait for a
crew or a spare, and to evaluate a gate that names one of the leaf's states.
"""

from abc import abstractmethod
from typing import NamedTuple

from hiersens.arrays import Array
from hiersens.components.chains.process import ChainProcess
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Ability, Scope


class FailureChain(NamedTuple):
    """A chain together with its down states."""

    process: ChainProcess
    down: Array  # True for each down state.


class Markovian(Ability):
    """A component that may have an equivalent Markov chain."""

    question = "a chain"

    @abstractmethod
    async def as_chain(self) -> FailureChain | None:
        """Return the component as a Markov chain, or None if with these inputs it is not one."""


class RepairableChain(Markovian):
    """A chain that can say which of its transitions are repairs."""

    question = "its repairs"

    @property
    @abstractmethod
    def names_repairs(self) -> bool: ...

    @abstractmethod
    async def repairs(self) -> Array:
        """Flag the edges of the chain that wait for a crew or a spare, if the model names any."""


class Multistate(Ability):
    """A component with mutually exclusive states, which the gates of a tree can name."""

    question = "a state"

    @abstractmethod
    async def process(self) -> ChainProcess: ...

    @abstractmethod
    async def select(self, state: Expression, scope: Scope) -> Array: ...

    @abstractmethod
    async def down(self) -> Array: ...

    @abstractmethod
    async def mass(self, chosen: Array, time: Node | None) -> Node: ...
