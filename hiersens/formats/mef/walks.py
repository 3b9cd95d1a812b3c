"""Enumerates the paths of an MEF event tree, and turns them into an `EventTree`'s branches.

A walk is one path from an initiating event, through the forks on functional events, to a sequence.
On the way it collects Boolean formulas, which must all hold, and numerical factors, which multiply.
It may also set house events, and link to another event tree.
"""

import functools
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from hiersens.errors import LimitError
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Call, Expression
from hiersens.expr.tasks import recursive, run
from hiersens.formats.mef.expressions import Expressions, arity
from hiersens.formats.mef.gates import Gates, Houses, combined
from hiersens.formats.mef.instructions import (
    Collect,
    If,
    Instruction,
    InstructionBlock,
    Instructions,
    InstructionValue,
    MefBranch,
    MefFork,
    SetHouse,
)
from hiersens.formats.mef.registry import MefDefinition, Registry, unknown
from hiersens.formats.mef.xml_tree import Element
from hiersens.models.kinds.event_trees import Branch, EndState

# Rules and named branches can double the walks with each line. A step costs 1, and 1 more for
# every ten things that its walk carries.
MAX_STEPS = 500_000


class EventTreeWalk(NamedTuple):
    """What one path has collected so far.

    `states` holds the functional events' states in the current tree, and `trail` those in all the
    linked trees that the path has crossed.
    """

    states: Mapping[str, str]
    trail: Mapping[str, str]
    houses: Houses
    formulas: tuple[tuple[Expression, Houses], ...] = ()  # Each with the houses that it saw.
    factors: tuple[Expression, ...] = ()
    linked: bool = False


class Walker:
    """Follows every path of an initiating event's tree, and runs the instructions on it."""

    def __init__(self, instructions: Instructions, expressions: Expressions) -> None:
        self._instructions, self._expressions = instructions, expressions
        self._parameters: dict[InstructionValue, Expression] = {}
        self._steps = 0
        self._found: Walks

    def walks(self, initiator: MefDefinition, tree: MefDefinition) -> "Walks":
        self._found = Walks(initiator)
        run(self._enter(tree, EventTreeWalk({}, {}, {})))
        return self._found

    def _spend(self, walk: EventTreeWalk) -> None:
        carried = len(walk.trail) + len(walk.houses) + len(walk.formulas) + len(walk.factors)
        self._steps += 1 + carried // 10
        if self._steps > MAX_STEPS:
            raise LimitError(
                f"the walks from '{self._found.initiator.name}' take more than {MAX_STEPS:,} "
                "steps; join functional events in fault trees, or split the model",
                self._found.initiator.element.location,
            )

    async def _enter(self, tree: MefDefinition, walk: EventTreeWalk) -> None:
        columns, own = self._found.columns, self._instructions.trees[tree]
        if (tree, next(iter(own.functions), "")) not in columns:
            taken = set(columns.values())
            for name in own.functions:
                columns[tree, name] = f"{tree.name}.{name}" if name in taken else name
        await self._follow(tree, own.branches[""], walk._replace(states={}, linked=False))

    @recursive
    async def _follow(self, tree: MefDefinition, route: MefBranch, start: EventTreeWalk) -> None:
        for walk in await self._run(route.steps, start):
            if isinstance(end := route.end, str):
                await self._follow(tree, self._instructions.trees[tree].branches[end], walk)
            elif isinstance(end, MefFork):
                column = self._found.columns[tree, end.function]
                for state, path in end.paths.items():
                    states = {**walk.states, end.function: state}
                    trail = {**walk.trail, column: state}
                    await self._follow(tree, path, walk._replace(states=states, trail=trail))
            else:
                for last in await self._run(self._instructions.blocks[end], walk):
                    if not last.linked:
                        self._found.ends[end.name].append((last, route.element))

    @recursive
    async def _run(self, instruction: Instruction, walk: EventTreeWalk) -> list[EventTreeWalk]:
        """Return the walk after the instruction; or two, if a parameter decides between them."""
        self._spend(walk)
        match instruction:
            case Collect(formula):
                return [walk._replace(formulas=(*walk.formulas, (formula, walk.houses)))]
            case InstructionValue():
                return [walk._replace(factors=(*walk.factors, self._factor(instruction, walk)))]
            case SetHouse(name, state, direction):
                if direction != "forward":
                    earlier = tuple((part, {**own, name: state}) for part, own in walk.formulas)
                    walk = walk._replace(formulas=earlier)
                if direction != "backward":
                    walk = walk._replace(houses={**walk.houses, name: state})
                return [walk]
            case If(condition, then, otherwise):
                if is_constant(part := self._read(condition, walk)):
                    return await self._run(then if folded(part) else otherwise, walk)
                holds = Call("house", (part,), location=part.location)
                fails = Call("not", (holds,), location=part.location)
                first = await self._run(InstructionBlock([Collect(holds), then]), walk)
                return first + await self._run(InstructionBlock([Collect(fails), otherwise]), walk)
            case InstructionBlock(steps):
                walks = [walk]
                for step in steps:
                    walks = [after for each in walks for after in await self._run(step, each)]
                return walks
        if instruction.kind == "rule":
            return await self._run(self._instructions.blocks[instruction], walk)
        await self._enter(instruction, walk)
        return [walk._replace(linked=True)]

    def _read(self, value: InstructionValue, walk: EventTreeWalk) -> Expression:
        if value.part is not None:
            return value.part
        initiator = self._found.initiator.name
        return self._expressions.on_walk(value.element, value.owner, initiator, walk.states)

    def _factor(self, value: InstructionValue, walk: EventTreeWalk) -> Expression:
        """A number that is collected becomes a parameter, so that it is ranked."""
        if value.part is None or not is_constant(value.part):
            return self._read(value, walk)
        if value not in self._parameters:
            latest = list(walk.states.items())[-1:] if value.owner.kind == "event-tree" else []
            wish = "_".join(latest[0]) if latest else f"{value.owner.name}_factor"
            name = self._expressions.fresh(wish, f"{wish}_{len(self._parameters) + 1}")
            self._parameters[value] = self._expressions.define(
                name, value.element, value=value.part
            )
        return self._parameters[value]


class Walks:
    """The walks of one initiating event by their sequence, each with the element that ends it."""

    def __init__(self, initiator: MefDefinition) -> None:
        self.initiator = initiator
        self.columns: dict[tuple[MefDefinition, str], str] = {}
        self.ends = defaultdict[str, list[tuple[EventTreeWalk, Element]]](list)

    def formulas(self) -> list[Expression]:
        every = (walk for own in self.ends.values() for walk, _ in own)
        return list(dict.fromkeys(part for walk in every for part, _ in walk.formulas))

    def sequences(
        self, gates: Gates, phase: Houses, always: list[Expression]
    ) -> dict[str, list[Branch]]:
        """Return each sequence's branches, which start from the house events of `phase`.

        Every branch must also meet the formulas `always`.
        """
        found = defaultdict[str, list[Branch]](list)
        always = [gates.with_houses(part, phase) for part in always]
        for name, own in self.ends.items():
            # Walks that collected the same numbers, and formulas too, are ORed and not added.
            alike = defaultdict[Hashable, list[tuple[EventTreeWalk, Element]]](list)
            for place, (walk, element) in enumerate(own):
                key = walk.factors if walk.factors and walk.formulas else place
                alike[key].append((walk, element))
            for group in alike.values():
                (first, element), cases = group[0], []
                for walk, _ in group:
                    parts = [gates.with_houses(f, {**phase, **seen}) for f, seen in walk.formulas]
                    cases += [combined("and", parts + always, element)] if parts + always else []
                states = {
                    column: state
                    for column, state in first.trail.items()
                    if all(walk.trail.get(column) == state for walk, _ in group)
                }
                branch = Branch(
                    states=states,
                    when=combined("or", cases, element) if cases else None,
                    factor=_product(first.factors, element),
                    location=element.location,
                )
                found[name].append(branch)
        return found


def _product(factors: tuple[Expression, ...], element: Element) -> Expression | None:
    def times(a: Expression, b: Expression) -> Expression:
        return Call("*", (a, b), location=element.location)

    return functools.reduce(times, factors) if factors else None


def end_states(registry: Registry) -> dict[MefDefinition, dict[str, EndState]]:
    """Return the consequences and their groups, as the end states of each initiating event."""
    pairs: dict[MefDefinition, list[tuple[MefDefinition, MefDefinition]] | None] = {}

    @recursive
    async def members(found: MefDefinition) -> list[tuple[MefDefinition, MefDefinition]]:
        """Return the (initiating event, sequence) pairs of a consequence or a group of them."""
        element = found.element
        if found not in pairs:
            pairs[found], listed = None, list[tuple[MefDefinition, MefDefinition]]()
            if found.kind == "consequence":
                if [child.tag for child in element.body] != ["initiating-event", "sequence"]:
                    raise element.fail("a consequence holds <initiating-event> and <sequence>")
                initiator, sequence = (registry.resolve(child, "") for child in element.body)
                listed.append((initiator, sequence))
            else:
                for child in arity(element, 1, float("inf")):
                    if child.tag not in (kinds := ["consequence", "consequence-group"]):
                        raise unknown(child, f"element of <{element.tag}>:", kinds)
                    listed += await members(registry.resolve(child, ""))
            pairs[found] = list(dict.fromkeys(listed))
        if (known := pairs[found]) is None:
            raise element.fail(
                f"the consequence group '{found.name}' holds itself; break the cycle"
            )
        return known

    defined = [d for d in registry.definitions if d.kind.startswith("consequence")]
    grouped = {c["name"] for d in defined for c in d.element.body if c.tag == "consequence"}
    ends = defaultdict[MefDefinition, dict[str, EndState]](dict)
    for each in defined:
        sequences = defaultdict[MefDefinition, list[str]](list)
        for initiator, sequence in run(members(each)):
            sequences[initiator].append(sequence.name)
        if each.kind == "consequence-group" or each.name not in grouped:
            for initiator, names in sequences.items():
                ends[initiator][each.name] = EndState(
                    sequences=names, location=each.element.location
                )
    return ends
