"""The graph of an MEF model's gates and events.

A house event is a Boolean constant that switches part of a tree on or off. Where an event tree or a
phase sets one, each gate above it is copied with that setting.
"""

from collections.abc import Iterable, Mapping

import attrs

from hiersens.expr.syntax import Call, Expression, Name, Number
from hiersens.expr.tasks import gather, recursive, run
from hiersens.formats.mef.registry import MefDefinition
from hiersens.formats.mef.xml_tree import Element
from hiersens.models.kinds.trees import event_arguments

Houses = Mapping[str, bool]  # The house events that have been set, by name.


def constant(state: bool, element: Element) -> Expression:
    return Call("house", (Number(float(state)),), location=element.location)


def combined(function: str, parts: Iterable[Expression], element: Element) -> Expression:
    """Return the `and` or the `or` of one or more parts."""
    first, *rest = parts
    return Call(function, (first, *rest), location=element.location) if rest else first


class Gates:
    """`parts` holds the formula of each gate and event, and `uses` the inputs of each gate."""

    def __init__(self, definitions: Iterable[MefDefinition]) -> None:
        self.parts: dict[MefDefinition, Expression] = {}
        self.uses: dict[MefDefinition, list[MefDefinition]] = {}
        kinds = ("gate", "basic-event", "house-event")
        self._by_name = {d.name: d for d in definitions if d.kind in kinds}
        self._houses: dict[MefDefinition, frozenset[str]] = {}

    def named(self, parts: Iterable[Expression]) -> list[MefDefinition]:
        """Return the gates and events that these formulas name, from the left."""
        found, stack, seen = [], list(parts)[::-1], set()
        while stack:
            if isinstance(part := stack.pop(), Name):
                found.append(self._by_name[part.name])
            elif isinstance(part, Call) and part not in seen:
                seen.add(part)
                stack += event_arguments(part)[::-1]
        return found

    def under(self, roots: list[MefDefinition]) -> list[MefDefinition]:
        """Return all at or below `roots`, with the groups of common-cause members."""
        found, stack = dict[MefDefinition, None](), roots[::-1]
        while stack:
            if (each := stack.pop()) not in found:
                found[each] = None
                stack += [each.group] if each.group else self.uses.get(each, [])[::-1]
        return list(found)

    def bind(self, definition: MefDefinition, part: Expression) -> Name:
        """Define a gate or an event that the file does not have, or give one another formula."""
        self._by_name[definition.name], self.parts[definition] = definition, part
        if definition.kind != "basic-event":
            self.uses[definition] = self.named([part])
        return Name(definition.name, location=definition.element.location)

    def with_houses(self, part: Expression, houses: Houses) -> Expression:
        """Return the formula with these house events set. A gate above one becomes a copy."""
        return run(self._with_houses(part, houses)) if houses else part

    @recursive
    async def _with_houses(self, part: Expression, houses: Houses) -> Expression:
        if isinstance(part, Call) and part.function != "house":
            arguments = await gather(self._with_houses(each, houses) for each in part.arguments)
            return attrs.evolve(part, arguments=tuple(arguments))
        if not isinstance(part, Name):
            return part
        found = self._by_name[part.name]
        if part.name in houses:
            return constant(houses[part.name], found.element)
        if not (acting := sorted(houses.keys() & await self._houses_under(found))):
            return part
        name = f"{part.name}[{' '.join(f'{h}={str(houses[h]).lower()}' for h in acting)}]"
        if name not in self._by_name:
            copy = await self._with_houses(self.parts[found], houses)
            self.bind(attrs.evolve(found, name=name), copy)
        return Name(name, location=part.location)

    @recursive
    async def _houses_under(self, definition: MefDefinition) -> frozenset[str]:
        if definition not in self._houses:
            own = [definition.name] if definition.kind == "house-event" else []
            below = await gather(map(self._houses_under, self.uses.get(definition, ())))
            self._houses[definition] = frozenset(own).union(*below)
        return self._houses[definition]
