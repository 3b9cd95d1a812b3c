"""The simulator's form of a tree with all its submodels: gates over leaves, with plain numbers.

Every node stands for a failure, in a block diagram too. `tree.py` gives each node a *signal*, which
is a value of the machine that is 1 while that failure holds.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location
from hiersens.expr.syntax import Expression
from hiersens.simulation.context import SimulatedInstance, SimulatedProcess, SimulationContext
from hiersens.simulation.machine.assembler import Operand
from hiersens.simulation.numbers import InputScope
from hiersens.structure.repair_resources import ServedLeaf


@attrs.frozen(eq=False)
class FailureNode:
    inputs: tuple["FailureNode", ...]


class SpareDormancy(NamedTuple):
    """A leaf ages at the speed `factor` while `spare` is not in use."""

    spare: FailureNode
    factor: float


@attrs.frozen(eq=False)
class SimulatedLeaf:
    """One physical part, or one cause of failure.

    `write` writes the leaf's process. It takes the leaf's speed, and whether the order of its
    failure matters. A leaf that is bound to a model has an `instance`. While it is up, a leaf ages
    at `share` times its speed.
    """

    path: str
    write: Callable[[Operand, bool], SimulatedProcess]
    follows_clock: bool = False
    instance: SimulatedInstance | None = None
    dormancy: list[SpareDormancy] = attrs.field(factory=list)
    share: float = 1.0


def leaf_of_model(
    context: SimulationContext, path: str, instance: SimulatedInstance
) -> SimulatedLeaf:
    def write(speed: Operand, _is_ordered: bool) -> SimulatedProcess:
        return context.kinds.process(context, instance, speed)

    return SimulatedLeaf(path, write, instance=instance)


@attrs.frozen(eq=False)
class LeafEvent(FailureNode):
    """The event that `leaf` is down or, if a `state` is given, that it is in that state."""

    leaf: SimulatedLeaf
    state: tuple[Expression, InputScope] | None = None


@attrs.frozen(eq=False)
class SimulatedGate(FailureNode):
    """A static gate, whose signal `combine` makes from those of its inputs.

    The signal rises with each input, unless the gate `negates`.
    """

    combine: Callable[[Sequence[Operand]], Operand]
    negates: bool = False


@attrs.frozen(eq=False)
class SimulatedDynamicGate(FailureNode):
    """A dynamic gate or a dependency. `function` is its name, such as "pand" or "fdep"."""

    function: str
    location: Location | None


@attrs.frozen(eq=False)
class StandbyGroup(FailureNode):
    """A standby group, whose inputs are its members.

    Without a `start_repair`, a failure to start counts as a failure of the member itself.
    """

    path: str
    needed: int
    dormancy: float
    failure_to_start: float
    switch_over: float
    start_repair: float | None
    switch_back: bool
    location: Location | None


class RepairPool(NamedTuple):
    """A crew of `size` repairers or, with a `lead_time`, a shelf of `size` spare parts."""

    title: str
    size: int
    lead_time: float | None
    listed: Sequence[ServedLeaf]
    leaves: Sequence[SimulatedLeaf]
    location: Location | None


class SimulatedOutline(NamedTuple):
    """A whole tree. `nodes` lists each node after its inputs, and leaves out the `dependencies`."""

    nodes: Sequence[FailureNode]
    top: FailureNode
    dependencies: Sequence[SimulatedDynamicGate]
    pools: Sequence[RepairPool]


def nodes_under(roots: Iterable[FailureNode]) -> set[FailureNode]:
    found = set(stack := list(roots))
    while stack:
        new = set(stack.pop().inputs) - found
        found |= new
        stack += new
    return found
