"""Splits a dynamic part into two layers: independent cores, and static gates over them.

A *core* is a set of nodes that dynamic gates and dependencies join, or else one event. Its
*outputs* are the nodes that the rest reads. A trigger that at once fails all the outputs of a core
need not be in it: each output is then or(itself, the trigger).
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.arrays import Array
from hiersens.boolean.formula import FALSE, BooleanFormula, FormulaBuilder, negated
from hiersens.components.trees.dynamic.dependents import with_forcing
from hiersens.components.trees.dynamic.part import OR, AtLeast, DynamicPart, PartGate
from hiersens.structure.tree import DynamicKind


class CoreLayers(NamedTuple):
    """The `cores`, and the static `gates` over them. `triggers` are those of the cores' outputs."""

    cores: list[DynamicPart]
    gates: Mapping[int, PartGate]
    triggers: Mapping[int, Sequence[int]]
    top: int

    def formula(
        self, patterns: Sequence[Array], known: Mapping[int, int] | None = None
    ) -> BooleanFormula:
        """Return the formula of the top. `known` gives the literals of nodes outside the layers.

        Each core has a variable for each class of its `patterns` but the last. It is in class c if
        variable c is the first that is true.
        """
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


def _groups(part: DynamicPart, bound: set[tuple[int, int]], hub: int) -> dict[int, int]:
    """Map each node of a core to the core's *leader*, which is its lowest node.

    `bound` holds the pairs of a dependent and a trigger that must be in one core.
    """
    dynamic = (
        node
        for node, gate in part.gates.items()
        if isinstance(gate.kind, DynamicKind) and gate.kind is not DynamicKind.FDEP
    )
    nodes = part.under([*dynamic, *part.events, *(trigger for _, trigger in bound)]) - {hub}
    links = defaultdict(list)
    for a, b in [*bound, *((node, child) for node in nodes for child in part.inputs(node))]:
        if b in nodes:
            links[a].append(b)
            links[b].append(a)
    leaders: dict[int, int] = {}
    for leader in sorted(nodes):
        stack = [leader]
        while stack:
            if (node := stack.pop()) not in leaders:
                leaders[node] = leader
                stack += links[node]
    return leaders


def _certain(part: DynamicPart, dependents: Sequence[int]) -> set[int]:
    """Return the nodes that are failed once these events are, whatever happened before.

    With repair no gate is among them, since what a gate does meanwhile matters afterwards.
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


class _CoreSplitter:
    def __init__(self, part: DynamicPart, hub: int) -> None:
        self.part, self.hub, self.bound = part, hub, set[tuple[int, int]]()
        self.fresh: Iterator[int] = itertools.count(max([*part.events, *part.gates]) + 1)
        self.gates = {
            node: gate for node, gate in part.gates.items() if gate.kind is not DynamicKind.FDEP
        }
        # The dependents of each trigger in each core, by (the core's leader, the trigger).
        self.struck: dict[tuple[int, int], list[int]] = {}
        while True:
            self.leaders, self.struck = _groups(part, self.bound, hub), defaultdict(list)
            for node, triggers in part.triggers.items():
                for trigger in dict.fromkeys(triggers):
                    self.struck[self.leaders[node], trigger].append(node)
            if not (links := self._new_links()):
                break
            self.bound |= links

    def _is_bound(self, leader: int, trigger: int) -> bool:
        return any((node, trigger) in self.bound for node in self.struck[leader, trigger])

    def _outputs(self) -> dict[int, list[int]]:
        """Return the outputs of each core, by its leader."""
        read = [*self.part.outputs, *(t for lead, t in self.struck if not self._is_bound(lead, t))]
        read += (i for n, gate in self.gates.items() if n not in self.leaders for i in gate.inputs)
        found = defaultdict(list)
        for node in filter(self.leaders.__contains__, dict.fromkeys(read)):
            found[self.leaders[node]].append(node)
        return found

    def _new_links(self) -> set[tuple[int, int]]:
        outputs, links = self._outputs(), set()
        for (leader, trigger), dependents in self.struck.items():
            if not _certain(self.part, dependents).issuperset(outputs[leader]):
                links |= {(node, trigger) for node in dependents}
        return links - self.bound

    def _absorb(self) -> None:
        """Move the gates that combine a core's outputs into it, so that more states merge."""
        several = {leader for leader, outputs in self._outputs().items() if len(outputs) > 1}
        gates, leaders = dict[int, PartGate](), self.leaders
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
                    gates[new] = PartGate(AtLeast(len(own)) if is_and else OR, tuple(own))
                    inputs = (*(child for child in inputs if child not in own), new)
            gates[node] = PartGate(AtLeast(len(inputs)) if is_and else kind, inputs)
        self.gates = gates

    def layers(self) -> CoreLayers:
        self._absorb()
        outputs, triggers = self._outputs(), defaultdict(list)
        members = defaultdict[int | None, dict[int, PartGate]](dict)
        for node, gate in self.gates.items():
            members[self.leaders.get(node)][node] = gate
        for (leader, trigger), dependents in self.struck.items():
            if self._is_bound(leader, trigger):
                members[leader][next(self.fresh)] = PartGate(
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
        return CoreLayers(cores, members[None], triggers, self.part.outputs[0])


def layers_of(part: DynamicPart, hub: int = 0) -> CoreLayers:
    """Split a part. The event `hub` joins no cores: each core that needs it has a copy."""
    return _CoreSplitter(part, hub).layers()
