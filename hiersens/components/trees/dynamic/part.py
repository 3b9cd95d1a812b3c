"""A *dynamic part*: events, gates and dependencies that nothing outside them acts on.

It is a whole module of a dynamic fault tree, or a piece of one that can be solved alone. Its gates
are votes and dynamic gates, with no negation, and its nodes have the numbers of the tree's formula.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.boolean.formula import PARITY, BooleanGate
from hiersens.components.chains.abilities import FailureChain, Markovian
from hiersens.components.chains.process import ChainProcess
from hiersens.components.trees.dependency_groups.dependency_group import NeedsSimulation
from hiersens.components.trees.dependency_groups.leaves import DependentPart
from hiersens.components.trees.logic.multistate import StateClass
from hiersens.components.trees.logic.outline import (
    DYNAMIC_PLACEHOLDER,
    RESTRICTIONS,
    LeafDormancy,
    TreeOutline,
)
from hiersens.errors import Location, ModelError
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, UpDownBehaviour
from hiersens.models.checking.cycles import find_cycle
from hiersens.structure.tree import DynamicKind


class DynamicEvent(NamedTuple):
    """A basic event. `chain` is None unless it is a plain continuous-time Markov chain."""

    path: str
    component: Component
    chain: FailureChain | None
    recovers: bool

    @property
    def down(self) -> list[int]:
        assert self.chain
        return np.flatnonzero(self.chain.down).tolist()

    @property
    def has_random_start(self) -> bool:
        return self.chain is not None and len(self.chain.process.initial) > 1


class AtLeast(NamedTuple):
    """The kind of a voting gate, which fails when `threshold` or more of its inputs have."""

    threshold: int


OR = AtLeast(1)


class PartGate(NamedTuple):
    """A gate or a dependency, whose inputs are nodes. The first input of an fdep is its trigger."""

    kind: AtLeast | DynamicKind
    inputs: tuple[int, ...]


@attrs.frozen(eq=False, slots=False)
class DynamicPart:
    """A dynamic part, of which the rest of the tree reads only the `outputs`.

    `gates` lists each gate after its inputs. Node 0 never fails.
    """

    events: Mapping[int, DynamicEvent]
    gates: Mapping[int, PartGate]
    outputs: tuple[int, ...]
    dormancy: Mapping[int, Sequence[LeafDormancy]]
    title: str
    location: Location | None

    @functools.cached_property
    def parents(self) -> Mapping[int, list[int]]:
        found = defaultdict(list)
        for node, gate in self.gates.items():
            for child in gate.inputs:
                found[child].append(node)
        return found

    @functools.cached_property
    def triggers(self) -> dict[int, list[int]]:
        """The triggers of each dependent event."""
        found = defaultdict(list)
        for kind, (trigger, *dependents) in self.gates.values():
            for dependent in dependents if kind is DynamicKind.FDEP else ():
                found[dependent].append(trigger)
        return dict(found)

    @functools.cached_property
    def restricted(self) -> set[int]:
        """The nodes under a seq or a mutex."""
        return self.under(node for node, gate in self.gates.items() if gate.kind in RESTRICTIONS)

    @functools.cached_property
    def standby(self) -> set[int]:
        """The nodes in a spare that is not the primary of its gate."""
        return self.under(
            i
            for kind, inputs in self.gates.values()
            if kind is DynamicKind.SPARE
            for i in inputs[1:]
        )

    @functools.cached_property
    def recovers(self) -> bool:
        return any(event.recovers for event in self.events.values())

    @property
    def general(self) -> list[DynamicEvent]:
        """The events with general distributions, which are not plain Markov chains."""
        return [event for event in self.events.values() if event.chain is None]

    def inputs(self, node: int) -> tuple[int, ...]:
        return self.gates[node].inputs if node in self.gates else ()

    def under(self, roots: Iterable[int]) -> set[int]:
        """Return the nodes at or below `roots`."""
        found, stack = {0}, list(roots)
        while stack:
            if (node := stack.pop()) not in found:
                found.add(node)
                stack += self.inputs(node)
        return found - {0}

    def behind(self, root: int) -> set[int]:
        """Return the nodes below `root`, with the dependencies on them and all that these read."""
        found, roots = set[int](), [root]
        while roots:
            found |= (new := self.under(roots) - found)
            acting = {
                user
                for node in new
                for user in self.parents[node]
                if self.gates[user].kind in RESTRICTIONS
                or (
                    self.gates[user].kind is DynamicKind.FDEP
                    and node in self.gates[user].inputs[1:]
                )
            }
            roots = list(acting - found)
        return found

    def only(self, nodes: Collection[int], outputs: Iterable[int]) -> "DynamicPart":
        return attrs.evolve(
            self,
            events={node: event for node, event in self.events.items() if node in nodes},
            gates={node: gate for node, gate in self.gates.items() if node in nodes},
            outputs=tuple(outputs),
        )

    def refusal(self, event: DynamicEvent, problem: str) -> ModelError:
        message = f"'{event.path}', in the dynamic part '{self.title}', {problem}"
        return ModelError(message, self.location)


async def _event(path: str, leaf: Component) -> DynamicEvent:
    recovers = await answers.course(leaf) is UpDownBehaviour.RECOVERS
    chain = await leaf.as_chain() if isinstance(leaf, Markovian) else None
    return DynamicEvent(
        path, leaf, chain if chain and type(chain.process) is ChainProcess else None, recovers
    )


async def part_of(
    outline: TreeOutline, members: Sequence[int], output: BooleanGate, title: str
) -> DynamicPart:
    """Return the module of these nodes, or refuse what has no meaning in one."""
    (formula, paths, leaves), dynamic = outline.logic, outline.dynamic_gates
    where = next(dynamic[node].location for node in members if node in dynamic)
    gates = {node: formula.gate(node) for node in members if node > formula.variables}
    top = output.inputs[0] >> 1
    if len(output.inputs) > 1:
        gates[top := max(members) + 1] = output
    own = [node for node in members if node not in gates]
    negates = any(g.threshold == PARITY or any(i & 1 for i in g.inputs) for g in gates.values())
    if negates or any(isinstance(leaves[node - 1], StateClass) for node in own):
        raise ModelError(
            f"the dynamic part '{title}' holds a negation, a true house event or an event with "
            "several states; use these only above or beside it",
            where,
        )
    for leaf in (leaves[node - 1] for node in own):
        if isinstance(leaf, DependentPart):
            raise NeedsSimulation(
                f"'{leaf.title}' lies in the dynamic part '{title}', and "
                f"{leaf.dependency_group.title} ties it to others; estimate it with simulate",
                where,
            )

    def typed(node: int, gate: BooleanGate) -> PartGate:
        is_dynamic = gate.threshold == DYNAMIC_PLACEHOLDER
        kind = dynamic[node].kind if is_dynamic else AtLeast(gate.threshold)
        return PartGate(kind, tuple(literal >> 1 for literal in gate.inputs))

    part = DynamicPart(
        {node: await _event(paths[node - 1], leaves[node - 1]) for node in own},
        {node: typed(node, gate) for node, gate in gates.items()},
        (top,),
        outline.dormancy,
        title,
        where,
    )
    for node, event in part.events.items():
        if node in part.restricted and (node in part.triggers or event.has_random_start):
            problem = "can fail at once, which a seq or mutex cannot restrict; give it a rate"
            raise part.refusal(event, problem)
    return part


def forced_in_a_loop(part: DynamicPart) -> DynamicEvent | None:
    """Return a dependent that is among the causes of its own trigger, if there is one."""
    uses = {node: gate.inputs for node, gate in part.gates.items()}
    loop = find_cycle({**uses, **part.triggers}) or ()
    return next((part.events[node] for node in loop if node in part.events), None)
