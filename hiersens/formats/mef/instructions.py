"""Parses and checks MEF's event trees and rules, including those that nothing uses.

An instruction collects a formula or a factor, sets a house event, chooses between instructions,
runs a rule, or links to another tree. `walks` runs the instructions.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import attrs

from hiersens.errors import suggest
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import gather, recursive, run
from hiersens.formats.mef.conditions import ReadFormula, house_setting
from hiersens.formats.mef.expressions import Expressions, arity
from hiersens.formats.mef.registry import MefDefinition, Registry, unknown
from hiersens.formats.mef.xml_tree import Element
from hiersens.models.checking.cycles import find_cycle

_INSTRUCTIONS = ["collect-formula", "collect-expression", "set-house-event"]
_INSTRUCTIONS += ["if", "block", "rule", "event-tree"]
_ENDS = ("fork", "sequence", "branch")
_PARTS = ["define-functional-event", "define-sequence", "define-branch", "initial-state"]
_DIRECTIONS = ("forward", "backward", "both")


@attrs.frozen(eq=False)
class InstructionValue:
    """A numerical expression. `part` is None if it tests the path, and so is read for each path."""

    element: Element
    owner: MefDefinition
    part: Expression | None


class Collect(NamedTuple):
    formula: Expression


class SetHouse(NamedTuple):
    name: str
    state: bool
    direction: str


class If(NamedTuple):
    condition: InstructionValue
    then: "Instruction"
    otherwise: "Instruction"


class InstructionBlock(NamedTuple):
    instructions: "list[Instruction]"


# A value multiplies the walk. A definition is a rule to run, or an event tree to go on in.
Instruction: TypeAlias = (
    Collect | InstructionValue | SetHouse | If | InstructionBlock | MefDefinition
)


class MefFork(NamedTuple):
    function: str
    paths: "dict[str, MefBranch]"


@attrs.frozen(eq=False)
class MefBranch:
    """MEF's branch: instructions, and then a fork, a sequence, or the name of another branch."""

    steps: InstructionBlock
    end: MefFork | MefDefinition | str
    element: Element  # That of its end.


class MefEventTree(NamedTuple):
    functions: dict[str, int]  # Each with its place.
    branches: dict[str, MefBranch]  # The initial state has the name "".


def _within(element: Element) -> Iterator[Element]:
    stack = [element]
    while stack:
        yield (found := stack.pop())
        stack += found.body


def _routes(first: MefBranch) -> Iterator[MefBranch]:
    """Yield a branch, and all the branches of the forks under it."""
    stack = [first]
    while stack:
        yield (route := stack.pop())
        if isinstance(route.end, MefFork):
            stack += route.end.paths.values()


class Instructions:
    """The parsed event `trees`, and in `blocks` the instructions of each rule and sequence."""

    def __init__(self, registry: Registry, expressions: Expressions, formula: ReadFormula) -> None:
        self._registry, self._expressions, self._formula = registry, expressions, formula
        self.blocks: dict[MefDefinition, InstructionBlock] = {}
        self.trees: dict[MefDefinition, MefEventTree] = {}
        # The rules, sequences and trees that each of them leads to, and where it says so.
        self._leads: dict[MefDefinition, dict[MefDefinition, Element]] = {}
        for found in registry.definitions:
            if found.kind in ("rule", "sequence"):
                self._leads[found] = {}
                self.blocks[found] = run(self._block(found.element.body, found))
            elif found.kind == "event-tree":
                self._leads[found] = {}
                self.trees[found] = self._tree(found)
        self._check_links()

    def _value(self, element: Element, owner: MefDefinition) -> InstructionValue:
        part = self._expressions.on_walk(element, owner, "", {})
        tests = any(each.tag.startswith("test-") for each in _within(element))
        return InstructionValue(element, owner, None if tests else part)

    def _lead(self, element: Element, owner: MefDefinition) -> MefDefinition:
        arity(element, 0, 0)
        self._leads[owner].setdefault(found := self._registry.resolve(element, ""), element)
        return found

    async def _block(self, elements: list[Element], owner: MefDefinition) -> InstructionBlock:
        return InstructionBlock(
            await gather(self._instruction(element, owner) for element in elements)
        )

    @recursive
    async def _instruction(self, element: Element, owner: MefDefinition) -> Instruction:
        match element.tag:
            case "collect-formula":
                (formula,) = arity(element, 1, 1)
                if formula.tag in ("and", "or") and len(formula.body) == 1:
                    raise formula.fail(
                        f"<{formula.tag}> in <collect-formula> has only 1 argument; add the "
                        "others, or collect that one alone"
                    )
                return Collect(self._formula(formula, owner))
            case "collect-expression":
                return self._value(arity(element, 1, 1)[0], owner)
            case "set-house-event":
                direction = element.attributes.get("direction", "forward").strip()
                if direction not in _DIRECTIONS:
                    remedy = suggest(direction, _DIRECTIONS)
                    raise element.fail(f"unknown direction '{direction}'; {remedy}")
                house, state = house_setting(self._registry, element)
                return SetHouse(house.name, state, direction)
            case "if":
                condition, then, *otherwise = arity(element, 2, 3)
                cases = [await self._block(case, owner) for case in ([then], otherwise)]
                return If(self._value(condition, owner), *cases)
            case "block":
                return await self._block(element.body, owner)
            case "rule" | "event-tree":
                return self._lead(element, owner)
        if element.tag in _ENDS:
            raise element.fail(f"<{element.tag}> can only end a branch; move it there")
        raise unknown(element, "instruction", _INSTRUCTIONS)

    def _tree(self, definition: MefDefinition) -> MefEventTree:
        named: dict[str, dict[str, Element]] = {tag: {} for tag in _PARTS}
        for element in definition.element.body:
            if element.tag not in named:
                raise unknown(element, "element of <define-event-tree>:", _PARTS)
            name = "" if element.tag == "initial-state" else element["name"]
            if (first := named[element.tag].setdefault(name, element)) is not element:
                noun = element.tag.removeprefix("define-").replace("-", " ")
                raise element.fail(
                    f"the {noun} '{name or definition.name}' is defined twice (first at "
                    f"{first.location}); keep one, or rename one"
                )
        if not named["initial-state"]:
            raise definition.element.fail(
                f"the event tree '{definition.name}' has no <initial-state>; add one"
            )
        places = {name: place for place, name in enumerate(named["define-functional-event"])}
        starts = named["define-branch"] | named["initial-state"]
        tree = MefEventTree(
            places, {name: run(self._route(e, definition)) for name, e in starts.items()}
        )
        _check_branches(tree, definition.name)
        _check_forks(tree, definition.name)
        return tree

    @recursive
    async def _route(self, element: Element, owner: MefDefinition) -> MefBranch:
        if not element.body or element.body[-1].tag not in _ENDS:
            raise element.fail(f"<{element.tag}> has no end; add a <fork>, <sequence> or <branch>")
        *instructions, last = element.body
        steps = await self._block(instructions, owner)
        if last.tag == "sequence":
            return MefBranch(steps, self._lead(last, owner), last)
        if last.tag == "branch":
            arity(last, 0, 0)
            return MefBranch(steps, last["name"], last)
        paths: dict[str, MefBranch] = {}
        for path in arity(last, 1, math.inf):
            if path.tag != "path":
                raise unknown(path, "element of <fork>:", ["path"])
            if path["state"] in paths:
                raise path.fail(f"the state '{path['state']}' is defined twice; rename one")
            paths[path["state"]] = await self._route(path, owner)
        return MefBranch(steps, MefFork(last["functional-event"], paths), last)

    def _check_links(self) -> None:
        if cycle := find_cycle(self._leads):
            kind = "rules" if all(each.kind == "rule" for each in cycle) else "links"
            trail = " -> ".join(each.name for each in cycle)
            raise self._leads[cycle[0]][cycle[1]].fail(f"a cycle of {kind}: {trail}; break it")
        seen, stack = set[MefDefinition](), list(self.trees)
        while stack:
            for found, element in self._leads[stack.pop()].items():
                if found.kind == "event-tree":
                    raise element.fail(
                        f"the link to '{found.name}' is reached from a branch, and only a sequence "
                        "may link; move it, or the rule that holds it, into a <define-sequence>"
                    )
                if found.kind == "rule" and found not in seen:
                    seen.add(found)
                    stack.append(found)


def _check_branches(tree: MefEventTree, title: str) -> None:
    leads = {
        name: {route.end: route.element for route in _routes(first) if isinstance(route.end, str)}
        for name, first in tree.branches.items()
    }
    for name, element in (entry for own in leads.values() for entry in own.items()):
        if name not in tree.branches:
            remedy = suggest(name, filter(None, tree.branches))
            raise element.fail(f"undefined branch '{name}' in '{title}'; define it, or {remedy}")
    if cycle := find_cycle(leads):
        raise leads[cycle[0]][cycle[1]].fail(f"a cycle of branches: {' -> '.join(cycle)}; break it")


def _check_forks(tree: MefEventTree, title: str) -> None:
    """Check that each walk forks on defined functional events, in their order of definition."""
    routes = [route for first in tree.branches.values() for route in _routes(first)]
    forks = {route: route.end for route in routes if isinstance(route.end, MefFork)}
    for route, (name, _) in forks.items():
        if name not in tree.functions:
            raise route.element.fail(
                f"undefined functional event '{name}' in '{title}'; define it, or "
                f"{suggest(name, tree.functions)}"
            )
    for before, paths in forks.values():
        for route in paths.values():
            while isinstance(route.end, str):
                route = tree.branches[route.end]
            if route not in forks:
                continue
            if (name := forks[route].function) == before:
                raise route.element.fail(
                    f"the functional event '{name}' is met twice on one walk; remove one fork"
                )
            if tree.functions[name] < tree.functions[before]:
                raise route.element.fail(
                    f"the functional event '{name}' is out of order, after '{before}'; fork on "
                    "it first, or define it later"
                )
