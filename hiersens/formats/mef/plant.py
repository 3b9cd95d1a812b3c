"""Assembles the fault trees and event trees of an MEF model.

Each initiating event that names an event tree gives one, and each gate that nothing uses is the top
of a fault tree. Where the phases of an alignment change a model, each phase gives a model too.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hiersens.errors import warn
from hiersens.expr.syntax import Expression, Name
from hiersens.formats.mef.conditions import (
    AlignmentPhase,
    ReadFormula,
    align,
    implication,
    phases_of,
)
from hiersens.formats.mef.expressions import Expressions, arity
from hiersens.formats.mef.gates import Gates, Houses, combined
from hiersens.formats.mef.instructions import Instructions
from hiersens.formats.mef.registry import MefDefinition, Registry
from hiersens.formats.mef.walks import Walker, Walks, end_states
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.kinds.trees import CommonCause, Failures, FaultTree


class Plant:
    """Builds the fault trees and event trees of an MEF model.

    `named` holds the definitions that the file's logic refers to, and `reached` those that remain
    in the models once house events are set.
    """

    def __init__(
        self,
        registry: Registry,
        expressions: Expressions,
        gates: Gates,
        groups: Mapping[MefDefinition, CommonCause],
        formula: ReadFormula,
    ) -> None:
        self._registry, self._expressions, self._formula = registry, expressions, formula
        self._gates, self._groups = gates, groups
        self._always = [implication(each, formula) for each in registry.of_kind("substitution")]
        self._end_states = end_states(registry)
        self.named: set[MefDefinition] = set()
        self.reached: set[MefDefinition] = set()

    def models(self) -> list[Failures]:
        gates, registry = self._gates, self._registry
        # How to make each model, under a name and with some houses set; and all that is under it.
        makers: dict[
            MefDefinition, tuple[Callable[[str, Houses], Failures], list[MefDefinition]]
        ] = {}
        used = {each for uses in gates.uses.values() for each in uses}
        for walks in self._walks():
            frequency, always = self._value(walks.initiator)
            used.update(roots := gates.named([*walks.formulas(), *always]))
            of_walks = partial(self._event_tree, walks, frequency, always)
            makers[walks.initiator] = of_walks, gates.under(roots)
        for gate in [gate for gate in gates.uses if gate not in used]:
            if self._always:
                gates.bind(gate, combined("and", [gates.parts[gate], *self._always], gate.element))
            makers[gate] = partial(self._fault_tree, gate), gates.under([gate])
        self.named.update(each for _, under in makers.values() for each in under)
        alignments = {each: phases_of(registry, each) for each in registry.of_kind("alignment")}
        by_phase, acting = list[Failures](), dict[MefDefinition, list[AlignmentPhase]]()
        for alignment, phases in alignments.items():
            houses = set(gates.named(Name(name) for phase in phases for name in phase.houses))
            prefix = f"{alignment.name}." * (len(alignments) > 1)
            for root, (make, under) in makers.items():
                if not houses.isdisjoint(under):
                    acting[alignment] = phases
                    for phase in phases if len(phases) > 1 else ():
                        by_phase.append(make(f"{root.name}.{prefix}{phase.name}", phase.houses))
        for alignment, phases in acting.items():
            align(gates, self._expressions, alignment, phases)
        return [make(root.name, {}) for root, (make, _) in makers.items()] + by_phase

    def _walks(self) -> list[Walks]:
        instructions = Instructions(self._registry, self._expressions, self._formula)
        walker, found = Walker(instructions, self._expressions), []
        for initiator in self._registry.of_kind("initiating-event"):
            if "event-tree" in (element := initiator.element).attributes:
                tree = self._registry.find("event-tree", element["event-tree"], element)
                found.append(walker.walks(initiator, tree))
        for tree in list(instructions.trees)[:1] if not found else ():
            warn(
                f"no initiating event starts the event tree '{tree.name}'; add "
                f'<define-initiating-event name="..." event-tree="{tree.name}"/>',
                tree.element.location,
            )
        return found

    def _value(self, initiator: MefDefinition) -> tuple[Expression | None, list[Expression]]:
        """Return an initiating event's frequency, and the formulas that every branch must meet.

        An initiating event that is a basic event or a gate gives a formula, and no frequency.
        """
        for value in arity(initiator.element, 0, 1):
            if value.tag in ("basic-event", "gate"):
                return None, [self._formula(value, initiator), *self._always]
            name = self._expressions.fresh(f"{initiator.name}_frequency")
            return self._expressions.value(value, initiator, name), self._always
        return None, self._always

    def _fields(self, root: MefDefinition, name: str, formulas: list[Expression]) -> dict[str, Any]:
        """Return what the two kinds of tree have in common."""
        parts, under = self._gates.parts, self._gates.under(self._gates.named(formulas))
        self.reached.update(under)
        return {
            "name": name,
            "doc": root.element.label,
            "events": {d.name: parts[d] for d in under if d in parts and d.kind == "basic-event"},
            "gates": {d.name: parts[d] for d in under if d in parts and d.kind != "basic-event"},
            "common_cause": {d.name: self._groups[d] for d in under if d in self._groups},
            "descriptions": {
                d.name: text
                for d in under
                if d in parts and d is not root and (text := d.element.label)
            },
            "expose_gates": name == root.name,
            "location": root.element.location,
        }

    def _fault_tree(self, gate: MefDefinition, name: str, houses: Houses) -> FaultTree:
        top = self._gates.with_houses(Name(gate.name, location=gate.element.location), houses)
        return FaultTree(top=top, **self._fields(gate, name, [top]))

    def _event_tree(
        self,
        walks: Walks,
        frequency: Expression | None,
        always: list[Expression],
        name: str,
        houses: Houses,
    ) -> EventTree:
        sequences = walks.sequences(self._gates, houses, always)
        formulas = [b.when for own in sequences.values() for b in own if b.when is not None]
        return EventTree(
            frequency=frequency,
            functions=list(walks.columns.values()),
            sequences=sequences,
            end_states=self._end_states.get(walks.initiator, {}),
            **self._fields(walks.initiator, name, formulas),
        )
