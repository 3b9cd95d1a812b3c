"""Reads MEF's alignments and substitutions, which apply to the whole model.

An alignment divides time into phases, each with a time fraction and its own settings of house
events. A substitution is read as the constraint "the hypothesis implies the target".
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from hiersens.expr.syntax import Call, Expression, Name
from hiersens.formats.mef.expressions import Expressions, arity, number, truth
from hiersens.formats.mef.gates import Gates, Houses, constant
from hiersens.formats.mef.registry import MefDefinition, Registry, unknown
from hiersens.formats.mef.xml_tree import Element

ReadFormula = Callable[[Element, MefDefinition], Expression]


class AlignmentPhase(NamedTuple):
    name: str
    fraction: float
    houses: Houses
    element: Element


def house_setting(registry: Registry, element: Element) -> tuple[MefDefinition, bool]:
    """Read <set-house-event>."""
    house, (state,) = registry.find("house-event", element["name"], element), arity(element, 1, 1)
    if state.tag != "constant":
        raise state.fail('<set-house-event> holds <constant value="true"/>, or false')
    return house, bool(truth(state))


def _phase(registry: Registry, element: Element) -> AlignmentPhase:
    if element.tag != "define-phase":
        raise unknown(element, "element of <define-alignment>:", ["define-phase"])
    if not 0 < (fraction := number(element, "time-fraction")) <= 1:
        raise element.fail(f"the time fraction is {fraction:g}, and must be above 0 and at most 1")
    houses = {}
    for instruction in element.body:
        if instruction.tag != "set-house-event":
            raise unknown(instruction, "element of <define-phase>:", ["set-house-event"])
        house, houses[house.name] = house_setting(registry, instruction)
    return AlignmentPhase(element["name"], fraction, houses, element)


def phases_of(registry: Registry, alignment: MefDefinition) -> list[AlignmentPhase]:
    phases: dict[str, AlignmentPhase] = {}
    for element in alignment.element.body:
        phase = _phase(registry, element)
        if phases.setdefault(phase.name, phase) is not phase:
            raise element.fail(f"the phase '{phase.name}' is defined twice; rename one")
    if abs((total := sum(phase.fraction for phase in phases.values())) - 1) > 1e-4:
        raise alignment.element.fail(
            f"the time fractions of the phases of '{alignment.name}' sum to {total:g}; make that 1"
        )
    return list(phases.values())


def align(
    gates: Gates, expressions: Expressions, alignment: MefDefinition, phases: list[AlignmentPhase]
) -> None:
    """Make the house events follow the phases, which are the exclusive states of a new event.

    A probability is then the mean over the phases. The longest phase takes what the others leave.
    """
    element, longest = alignment.element, max(phases, key=lambda phase: phase.fraction)
    if not (houses := dict.fromkeys(name for phase in phases for name in phase.houses)):
        return
    others = [phase for phase in phases if phase is not longest]
    fractions = {
        p.name: expressions.define(
            expressions.fresh(f"{alignment.name}_{p.name}"), p.element, value=p.fraction
        )
        for p in others
    }
    event = gates.bind(
        MefDefinition("basic-event", expressions.fresh(f"{alignment.name}_phase"), "", element),
        Call("exclusive", (), fractions, location=element.location),
    )

    def call(function: str, *arguments: Expression) -> Call:
        return Call(function, arguments, location=element.location)

    def during(state: bool | None, house: str) -> Expression:
        """Return the event "the phase sets `house` to `state`", or for None "leaves it unset"."""
        negate = longest.houses.get(house) is state
        names = [Name(p.name) for p in others if (p.houses.get(house) is state) != negate]
        among = call("state", event, *names) if names else constant(False, element)
        return call("not", among) if negate else among

    for house in gates.named(map(Name, houses)):
        if house in gates.uses:
            raise element.fail(f"two alignments set '{house.name}'; merge them, or remove one")
        unset = call("and", gates.parts[house], during(None, house.name))
        gates.bind(house, call("or", during(True, house.name), unset))


def implication(substitution: MefDefinition, formula: ReadFormula) -> Expression:
    """Return "the hypothesis implies the target", which every top must meet as well."""
    element = substitution.element
    tags: Sequence[str] = [child.tag for child in element.body]
    if "source" in tags:
        raise element.fail(
            f"the substitution '{substitution.name}' has a <source>, so it rewrites cut sets and "
            "has no exact probability; remove the <source>, or write the exchange into the gates"
        )
    if tags != ["hypothesis", "target"]:
        raise element.fail("a substitution holds <hypothesis> and <target>, in order")
    hypothesis, target = (formula(arity(child, 1, 1)[0], substitution) for child in element.body)
    denied = Call("not", (hypothesis,), location=element.location)
    return Call("or", (denied, target), location=element.location)
