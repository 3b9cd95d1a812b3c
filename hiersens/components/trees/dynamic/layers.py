"""A dynamic part as static gates over independent cores.

A *core* is what dynamic gates and dependencies tie together, or else one event. It may have several
outputs. A trigger that fails all of them outright is no tie: each is or(itself, the trigger).
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.arrays import Array
from hiersens.boolean.formula import FALSE, Formula, FormulaBuilder, negated
from hiersens.components.trees.dynamic.dependents import with_forcing
from hiersens.components.trees.dynamic.part import OR, AtLeast, Junction, Part
from hiersens.structure.tree import DynamicKind


class Layers(NamedTuple):
    """`triggers` are those of the cores' outputs."""

    cores: list[Part]
    gates: Mapping[int, Junction]
    triggers: Mapping[int, Sequence[int]]
    top: int

    def formula(self, patterns: Sequence[Array], known: Mapping[int, int] | None = None) -> Formula:
        """Each core has a variable for each class of its `patterns` but the last. It is in class c
        if variable c is the first that is true. `known` gives the literals of other nodes."""
        builder, literals = FormulaBuilder(), {0: FALSE, **(known or {})}
        for core, classes in zip(self.cores, patterns, strict=True):
            inside, earlier = [], list[int]()
            for _ in classes[:-1]:
                inside.append(builder.all_of([*earlier, variable := builder.variable()]))
                earlier = [builder.all_of([*earlier, negated(variable)])]
            inside.append(builder.all_of(earlier))
            for node, flags in zip(core.outputs, classes.T, strict=True):
                # A gate of its own, which a trigger can force.
                literals[node] = builder.gate(1, [FALSE, *itertools.compress(inside, flags)])
        for node, (kind, inputs) in self.gates.items():
            assert isinstance(kind, AtLeast)  # Every dynamic gate lies in a core.
            literals[node] = builder.gate(kind.threshold, [literals[child] for child in inputs])
        formula, new = builder.renumbered(literals[self.top])
        triggers = {
            new[literals[node]] >> 1: [new[literals[trigger]] for trigger in own]
            for node, own in self.triggers.items()
        }
        return with_forcing(formula, triggers, None)[0] if triggers else formula


def _groups(part: Part, bound: set[tuple[int, int]], hub: int) -> dict[int, int]:
    """Return a leader for each node of a core. `bound` pairs dependents with triggers."""
    dynamic = (
        node
        for node, gate in part.gates.items()
        if isinstance(gate.kind, DynamicKind) and gate.kind is not DynamicKind.FDEP
    )
    nodes = part.under([*dynamic, *part.events, *(trigger for _, trigger in bound)]) - {hub}
    ties = defaultdict(list)
    for a, b in [*bound, *((node, child) for node in nodes for child in part.inputs(node))]:
        if b in nodes:
            ties[a].append(b)
            ties[b].append(a)
    leaders: dict[int, int] = {}
    for leader in sorted(nodes):
        stack = [leader]
        while stack:
            if (node := stack.pop()) not in leaders:
                leaders[node] = leader
                stack += ties[node]
    return leaders


def _certain(part: Part, dependents: Sequence[int]) -> set[int]:
    """Return the nodes that are failed once these events are, whatever happened before.

    With repair no gate counts, since what it does meanwhile matters afterwards.
    """
    found, stack = set(dependents), list(dependents)
    while stack and not part.recovers:
        for node in part.parents[stack.pop()]:
            kind, inputs = part.gates[node]
            vote = AtLeast(len(inputs)) if kind is DynamicKind.SPARE else kind
            if node in found or not isinstance(vote, AtLeast):
                continue
            if sum(child in found for child in inputs) >= vote.threshold:
                found.add(node)
                stack.append(node)
    return found


class _Splitter:
    def __init__(self, part: Part, hub: int) -> None:
        self.part, self.hub, self.bound = part, hub, set[tuple[int, int]]()
        self.fresh: Iterator[int] = itertools.count(max([*part.events, *part.gates]) + 1)
        self.gates = {
            node: gate for node, gate in part.gates.items() if gate.kind is not DynamicKind.FDEP
        }
        # By the leader of a core and a trigger, the dependents.
        self.struck: dict[tuple[int, int], list[int]] = {}
        while True:
            self.leaders, self.struck = _groups(part, self.bound, hub), defaultdict(list)
            for node, triggers in part.triggers.items():
                for trigger in dict.fromkeys(triggers):
                    self.struck[self.leaders[node], trigger].append(node)
            if not (ties := self._new_ties()):
                break
            self.bound |= ties

    def _is_tie(self, leader: int, trigger: int) -> bool:
        return any((node, trigger) in self.bound for node in self.struck[leader, trigger])

    def _outputs(self) -> dict[int, list[int]]:
        """By leader."""
        read = [*self.part.outputs, *(t for lead, t in self.struck if not self._is_tie(lead, t))]
        read += (i for n, gate in self.gates.items() if n not in self.leaders for i in gate.inputs)
        found = defaultdict(list)
        for node in filter(self.leaders.__contains__, dict.fromkeys(read)):
            found[self.leaders[node]].append(node)
        return found

    def _new_ties(self) -> set[tuple[int, int]]:
        outputs, ties = self._outputs(), set()
        for (leader, trigger), dependents in self.struck.items():
            if not _certain(self.part, dependents).issuperset(outputs[leader]):
                ties |= {(node, trigger) for node in dependents}
        return ties - self.bound

    def _absorb(self) -> None:
        """A core takes in the gates that combine its outputs, since they tell what can matter."""
        several = {leader for leader, outputs in self._outputs().items() if len(outputs) > 1}
        gates, leaders = dict[int, Junction](), self.leaders
        for node, (kind, inputs) in self.gates.items():
            shares = defaultdict(list)
            for child in inputs if node not in leaders else ():
                if leaders.get(child) in several:
                    shares[leaders[child]].append(child)
            is_and = kind == AtLeast(len(inputs))
            for leader, own in shares.items():
                if len(own) == len(self.gates[node].inputs):
                    leaders[node] = leader
                elif len(own) > 1 and (is_and or kind == OR):
                    leaders[new := next(self.fresh)] = leader
                    gates[new] = Junction(AtLeast(len(own)) if is_and else OR, tuple(own))
                    inputs = (*(child for child in inputs if child not in own), new)
            gates[node] = Junction(AtLeast(len(inputs)) if is_and else kind, inputs)
        self.gates = gates

    def layers(self) -> Layers:
        self._absorb()
        outputs, triggers = self._outputs(), defaultdict(list)
        members = defaultdict[int | None, dict[int, Junction]](dict)
        for node, gate in self.gates.items():
            members[self.leaders.get(node)][node] = gate
        for (leader, trigger), dependents in self.struck.items():
            if self._is_tie(leader, trigger):
                members[leader][next(self.fresh)] = Junction(
                    DynamicKind.FDEP, (trigger, *dependents)
                )
            else:
                for node in outputs[leader]:
                    triggers[node].append(trigger)
        cores, events = [], self.part.events
        for leader, own in outputs.items():
            if own:
                read = {*own, *(i for gate in members[leader].values() for i in gate.inputs)}
                kept = {node: events[node] for node in sorted(read) if node in events}
                cores.append(
                    attrs.evolve(self.part, events=kept, gates=members[leader], outputs=tuple(own))
                )
        return Layers(cores, members[None], triggers, self.part.outputs[0])


def layers_of(part: Part, hub: int = 0) -> Layers:
    """The event `hub` ties nothing together. Each core that needs it has a copy."""
    return _Splitter(part, hub).layers()
