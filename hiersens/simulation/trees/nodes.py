"""The logic of a tree with all its submodels. Every node is a failure."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location
from hiersens.expr.syntax import Expression
from hiersens.models.kinds.trees.listing import Listed
from hiersens.simulation.context import Context, Instance, Process
from hiersens.simulation.machine.assembler import Operand
from hiersens.simulation.numbers import Scope


@attrs.frozen(eq=False)
class Node:
    inputs: tuple["Node", ...]


class Dormancy(NamedTuple):
    """A leaf ages at the speed `factor` while `spare` is not in use."""

    spare: Node
    factor: float


@attrs.frozen(eq=False)
class Leaf:
    """One physical thing. `write` takes its speed, and whether the order of its failure matters.

    One that is bound to a model has its `instance`. While it is up, it ages at this `share` of its
    speed.
    """

    path: str
    write: Callable[[Operand, bool], Process]
    follows_clock: bool = False
    instance: Instance | None = None
    dormancy: list[Dormancy] = attrs.field(factory=list)
    share: float = 1.0


def leaf_of_model(context: Context, path: str, instance: Instance) -> Leaf:
    def write(speed: Operand, _is_ordered: bool) -> Process:
        return context.kinds.process(context, instance, speed)

    return Leaf(path, write, instance=instance)


@attrs.frozen(eq=False)
class Event(Node):
    """The leaf is down, or else is in the `state`."""

    leaf: Leaf
    state: tuple[Expression, Scope] | None = None


@attrs.frozen(eq=False)
class Gate(Node):
    """`combine` makes its signal from its inputs'. It rises with each, unless it `negates`."""

    combine: Callable[[Sequence[Operand]], Operand]
    negates: bool = False


@attrs.frozen(eq=False)
class Dynamic(Node):
    """A gate that remembers, or a dependency, by the name that it is written with."""

    function: str
    location: Location | None


@attrs.frozen(eq=False)
class StandbyGroup(Node):
    """Its inputs are its members. Without a `start_repair`, a failure to start is their own."""

    path: str
    needed: int
    dormancy: float
    failure_to_start: float
    switch_over: float
    start_repair: float | None
    switch_back: bool
    location: Location | None


class Pool(NamedTuple):
    """A crew of `size` repairers or, with a `lead_time`, a shelf of so many spares."""

    title: str
    size: int
    lead_time: float | None
    listed: Sequence[Listed]
    leaves: Sequence[Leaf]
    location: Location | None


class Outline(NamedTuple):
    """`nodes` lists each after its inputs. It does not hold the `dependencies`."""

    nodes: Sequence[Node]
    top: Node
    dependencies: Sequence[Dynamic]
    pools: Sequence[Pool]


def nodes_under(roots: Iterable[Node]) -> set[Node]:
    found = set(stack := list(roots))
    while stack:
        new = set(stack.pop().inputs) - found
        found |= new
        stack += new
    return found
