"""A tree, diagram or network, with its submodels, as one Boolean formula over failures."""

import functools
import itertools
from collections import defaultdict
from typing import TYPE_CHECKING

import attrs
import numpy as np

from hiersens.boolean.formula import FALSE, TRUE, FormulaBuilder, negated
from hiersens.components.chains.abilities import Multistate
from hiersens.components.leaves.probabilities import Unspecified, from_probability
from hiersens.components.trees.logic.common_cause import subsets
from hiersens.components.trees.logic.multistate import Exclusive, MultistateEvent, state_classes
from hiersens.components.trees.logic.networks import disconnected
from hiersens.components.trees.logic.outline import DYNAMIC, FDEP, Dormancy, Logic, Outline
from hiersens.components.values import number_of
from hiersens.errors import LimitError, Location, ModelError
from hiersens.expr.graph import Domain
from hiersens.expr.syntax import Call, Expression, Name, label
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy.component import Component, Context, Scope, SharedEvent, require
from hiersens.models.base import Model, is_local
from hiersens.models.copies import Copies, one_copy, without_index
from hiersens.models.kinds.event_trees import EventTreeDeclaration
from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.models.kinds.trees import NUMBERED, StructureDeclaration, event_arguments
from hiersens.models.kinds.trees.gates import check_trigger

if TYPE_CHECKING:
    from hiersens.components.trees.ties.gathering import Gathering

MAX_LEAVES = 1_000_000


class _NeedsEveryLeaf(Exception):
    """A crew, a shelf or a standby group was met, which may reach into any submodel."""


class Frame:
    """One use of a tree. `events` holds the literals that each of its names stands for."""

    def __init__(self, tree: StructureDeclaration, scope: Scope, prefix: str) -> None:
        self.tree, self.scope, self.prefix = tree, scope, prefix
        self.events: dict[str, list[int]] = {}
        self.states: dict[str, dict[str, int]] = {}
        self.begun: set[str] = set()
        self.unnamed = 0


@attrs.frozen(eq=False)
class _EventOf(SharedEvent):
    """It is built in its own `frame`, and only if the submodel that is given it uses it."""

    frame: Frame


class Flattener:
    """With `expand`, every leaf at any depth is a variable. Without, a submodel that is given no
    event is one variable, so that equal submodels are solved once. A tree that ties its parts
    together is always expanded."""

    def __init__(self, context: Context, expand: bool) -> None:
        self.context, self.catalog = context, context.catalog
        self._begin(expand)

    def _begin(self, expand: bool) -> None:
        self.expand, self.builder = expand, FormulaBuilder()
        self.leaves: list[Component] = []
        self.frames: dict[str, Frame] = {}  # By prefix.
        self._paths: dict[str, int] = {}  # With the literal of each.
        self._names: dict[str, int] = {}
        self._places: dict[int, Location | None] = {}
        self._dormancy = defaultdict[int, list[Dormancy]](list)
        self._own_top = FALSE
        self._gathering: Gathering | None = None

    async def flatten(self, model: Model, scope: Scope, idle: bool = False) -> Outline:
        """With `idle`, the model's leaves that no gate uses are variables too."""
        try:
            top = await self._root(frame := self._frame(model, scope, ""))
            if idle and model not in self.catalog.wholes:
                for name in frame.tree.leaves:
                    if name not in frame.events and name not in frame.states:
                        await self._named_event(Name(name), frame)
        except _NeedsEveryLeaf:
            self._begin(expand=True)
            return await self.flatten(model, scope, idle)
        formula, new = self.builder.renumbered(top)
        outline = Outline(
            Logic(formula, list(self._paths), self.leaves),
            {name: new[literal] for name, literal in self._names.items()},
            {new[literal] >> 1: place for literal, place in self._places.items()},
            {
                new[literal] >> 1: [Dormancy(new[spare] >> 1, factor) for spare, factor in own]
                for literal, own in self._dormancy.items()
            },
        )
        return self._gathering.tied(outline, self._own_top, new) if self._gathering else outline

    async def _root(self, frame: Frame) -> int:
        """Return the literal that the formula is of."""
        return await self._top(frame)

    def _frame(self, model: Model, scope: Scope, prefix: str) -> Frame:
        tree = self.catalog.declarations[model]
        assert isinstance(tree, StructureDeclaration)
        if prefix and isinstance(tree, EventTreeDeclaration):
            raise ModelError(tree.as_no_leaf(self.catalog.title(model)), model.location)
        if tree.has_ties and not self.expand:
            raise _NeedsEveryLeaf
        self.frames[prefix] = Frame(tree, scope, prefix)
        return self.frames[prefix]

    @recursive
    async def _top(self, frame: Frame) -> int:
        tree, prefix = frame.tree, frame.prefix
        if isinstance(tree, NetworkDeclaration):
            top = await disconnected(tree, self.builder, functools.partial(self._one, frame))
        else:
            top = await self._one(frame, tree.roots[0], "")
        for name, part in tree.dependencies.items():
            assert isinstance(part, Call)
            self._names[prefix + name] = await self._dependency(part, frame, prefix + name)
        if tree.has_ties:
            await self._tie(frame)
        self._own_top = self._own_top if prefix else top
        return top

    def _ties(self) -> "Gathering":
        from hiersens.components.trees.ties.gathering import Gathering

        if self._gathering is None:
            flattened = (self.builder, self.leaves, self._paths, self.frames)
            self._gathering = Gathering(self.context, *flattened, self._if_event)
        return self._gathering

    async def _if_event(self, name: Name, prefix: str) -> list[int] | None:
        frame = self.frames[prefix]
        is_handed = not isinstance(frame.scope.get(name.name, 0), int)
        if name.name in frame.states:
            return list(frame.states[name.name].values())
        return (
            await self._named_event(name, frame) if is_handed or frame.tree.is_event(name) else None
        )

    async def _tie(self, frame: Frame) -> None:
        """Parts that only a crew, a shelf or an idle standby group names are made too."""
        for name in frame.tree.model.standby:
            await self._named_event(Name(name), frame)
        await self._ties().lists(frame.tree.model, frame.prefix, frame.scope)

    async def _standby(self, name: str, frame: Frame) -> list[int]:
        group, members = frame.tree.model.standby[name], list[int]()
        for member in group.members:
            members += await self._gate(Name(member, location=group.location), frame)
        path = frame.prefix + name
        leaf = await self._ties().standby(path, group, members, frame.scope)
        return [self.variable(leaf, path)]

    async def _one(self, frame: Frame, part: Expression, name: str) -> int:
        if name and not frame.tree.is_event(part) and label(part) not in frame.scope:
            literals = await self._event(part, frame, frame.prefix + name)
        else:
            literals = await self._gate(part, frame)
        if len(literals) != 1:
            subject = f"'{name}'" if name else f"the top '{part}'"
            message = f"{subject} stands for {len(literals)} copies; put it under a gate"
            raise ModelError(message, part.location)
        return literals[0]

    async def _inputs(self, gate: Call, frame: Frame) -> list[int]:
        inputs: list[int] = []
        for argument in event_arguments(gate):
            if isinstance(argument, Name):
                inputs += frame.events.get(argument.name) or await self._named_event(
                    argument, frame
                )
            else:
                inputs += await self._gate(argument, frame)
        return inputs

    @recursive
    async def _gate(self, part: Expression, frame: Frame) -> list[int]:
        if isinstance(part, Name):
            return await self._named_event(part, frame)
        if not frame.tree.is_gate(part):
            frame.unnamed += 1
            return await self._event(part, frame, f"{frame.prefix}#{frame.unnamed}")
        if part.function == "state":
            known = await self._states(str(label(part.arguments[0])), frame)
            holds = self.builder.any_of([known[repr(state)] for state in part.arguments[1:]])
            return [holds if frame.tree.over_failures else negated(holds)]
        inputs, function, k = await self._inputs(part, frame), part.function, 0
        if function in NUMBERED:
            node = await self.context.number(part.arguments[0], frame.scope)
            if function == "house":
                return [self.house(self.context.constant(node, part.location) != 0)]
            subject = f"the count '{part.arguments[0]}' of {function}"
            if (k := self.context.count(node, subject, part.location)) > len(inputs):
                message = (
                    f"{subject} is {k}, with only {len(inputs)} inputs; lower it or add inputs"
                )
                raise ModelError(message, part.location)
        if function == "not" and len(inputs) != 1:
            message = f"'{part}' negates {len(inputs)} copies; use nand or nor"
            raise ModelError(message, part.location)
        if function in DYNAMIC:
            return [self._dynamic(DYNAMIC[function], inputs, part)]
        if function == "xor":
            return [self.builder.parity(inputs)]
        threshold = len(inputs) if function in ("and", "nand", "parallel") else 1
        threshold = {"atleast": k, "kofn": len(inputs) - k + 1}.get(function, threshold)
        literal = self.builder.at_least(threshold, inputs)
        return [negated(literal) if function in ("not", "nand", "nor") else literal]

    def house(self, state: bool) -> int:
        return TRUE if state else FALSE

    def _dynamic(self, kind: int, inputs: list[int], part: Call) -> int:
        if len(set(inputs)) < max(len(inputs), 1):
            raise ModelError(f"'{part}' needs inputs, and each only once", part.location)
        self._places[literal := self.builder.gate(kind, inputs)] = part.location
        return literal

    async def _dependency(self, part: Call, frame: Frame, path: str) -> int:
        by_argument = [await self._gate(argument, frame) for argument in event_arguments(part)]
        check_trigger(part, len(by_argument[0]))
        inputs = list(itertools.chain(*by_argument))
        if part.function == "pdep":  # One coin, tossed at the start, decides for all dependents.
            (coin,) = await self._event(part.arguments[0], frame, path)
            inputs[0] = self.builder.all_of([inputs[0], coin])
        return self._dynamic(DYNAMIC.get(part.function, FDEP), inputs, part)

    async def _named_event(self, part: Name, frame: Frame) -> list[int]:
        tree, name, path = frame.tree, part.name, frame.prefix + part.name
        if name in frame.events:
            return frame.events[name]
        if name in frame.begun:
            raise ModelError(f"a cycle: {name} -> {name}; hand it another event", part.location)
        frame.begun.add(name)
        if name in tree.model.standby:
            literals = await self._standby(name, frame)
        elif name in tree.gates:
            literals = await self._gate(tree.gates[name], frame)
            if len(literals) == 1:
                self._names[path] = literals[0]
            elif isinstance(tree, EventTreeDeclaration) and name.startswith("#"):
                message = f"'{tree.gates[name]}' stands for {len(literals)} copies"
                raise ModelError(f"{message}; put it under a gate", tree.gates[name].location)
        elif tree.copied_name(name) is not None:
            whole = Name(without_index(name) or name, location=part.location)
            literals = one_copy(part, await self._gate(whole, frame))
        elif name in tree.group_of:
            await self.common_cause(tree.group_of[name], frame)
            literals = frame.events[name]
        elif self._has_states(name, frame):
            literals = [(await self._states(name, frame))[""]]
        else:
            first = len(self.leaves)
            literals = await self._event(tree.leaves.get(name, part), frame, path)
            if name in tree.dormancy:
                await self._make_dormant(name, frame, literals, first)
        frame.events[name] = literals
        return literals

    async def _make_dormant(self, name: str, frame: Frame, literals: list[int], first: int) -> None:
        """Dormancy reaches every leaf that the event has of its own, at any depth."""
        part, path = frame.tree.dormancy[name], frame.prefix + name
        subject = f"the dormancy of '{path}'"
        factor = await number_of(self.context, part, frame.scope, Domain.RATE, subject)
        made = list(itertools.islice(reversed(self._paths.items()), len(self.leaves) - first))
        for copy, literal in enumerate(literals, 1):
            own = (f"{path}.", f"{path}[{copy}]" if len(literals) > 1 else f"{path}[")
            for leaf in (leaf for at, leaf in made if leaf == literal or at.startswith(own)):
                self._dormancy[leaf].append(Dormancy(literal, factor))

    async def common_cause(self, name: str, frame: Frame) -> None:
        """Define every member of a group, as the `or` of the subsets that hold it."""
        causes, group = defaultdict(list), frame.tree.groups[name]
        for members, leaf in await subsets(self.context, name, group, frame.scope):
            literal = self.variable(leaf, f"{frame.prefix}[{' '.join(members)}]")
            for member in members:
                causes[member].append(literal)
        for member, literals in causes.items():
            frame.events[member] = [self.builder.any_of(literals)]
            self._names[frame.prefix + member] = frame.events[member][0]

    def _asked(self, tree: StructureDeclaration) -> dict[str, dict[str, Expression]]:
        return self.context.shared(("states", tree.model), tree.multistate)

    def _has_states(self, name: str, frame: Frame) -> bool:
        if (part := frame.tree.leaves.get(name)) is None:
            return False
        if (model := self.catalog.bound_model(part, frame.scope)) is None:
            possible = isinstance(part, Call) and part.function == "exclusive"
        else:
            declaration = self.catalog.declarations[model]
            possible = declaration.has_states or declaration.makes_models
        return possible and name in self._asked(frame.tree)

    async def _states(self, name: str, frame: Frame) -> dict[str, int]:
        """Return the literal of each state asked of an event, and under "" that of its failure."""
        context, part, path = self.context, frame.tree.leaves[name], frame.prefix + name
        if name in frame.states:
            return frame.states[name]
        source: Multistate
        if isinstance(part, Call) and not self.catalog.model(part):
            chances = await gather(context.number(p, frame.scope) for p in part.keywords.values())
            named = dict(zip(part.keywords, chances, strict=True))
            source = Exclusive(context, path, part.location, named)
        else:
            source = require(await context.component(part, frame.scope), Multistate)
        masks = {
            text: await (source.select(state, frame.scope) if text else source.down())
            for text, state in self._asked(frame.tree)[name].items()
        }
        titles = {text.strip('"') or "(down)": mask for text, mask in masks.items()}
        event = MultistateEvent(source, await source.process())
        literals, earlier = list[tuple[int, int]](), list[int]()
        for leaf in state_classes(event, path, titles):
            variable = self.variable(leaf, leaf.title)
            literals.append(
                (int(np.argmax(leaf.inside)), self.builder.all_of([*earlier, variable]))
            )
            earlier = [self.builder.all_of([*earlier, negated(variable)])]
        literals.append((next(iter(event.process.initial)), self.builder.all_of(earlier)))
        frame.states[name] = {
            text: self.builder.any_of([literal for state, literal in literals if mask[state]])
            for text, mask in masks.items()
        }
        return frame.states[name]

    async def _event(self, part: Expression, frame: Frame, path: str) -> list[int]:
        context = self.context
        bound = frame.scope.get(part.name) if is_local(part) else None
        if isinstance(bound, _EventOf):
            return await self._gate(bound.part, bound.frame)
        if isinstance(bound, Component):
            return [await self._component(bound, path)]
        if type(part) is Call and part.function == "copies":
            return await self._copies(part, frame, path)
        self._admit(1, part)
        if self.catalog.bound_model(part, frame.scope) is None:
            return [self.variable(await self._probability(part, frame, path), path)]
        model, given = self.catalog.binding(part)
        shared = {}
        for name, value in given.items() if self.catalog.declarations[model].takes_events else ():
            passed_on = is_local(value) and not isinstance(frame.scope.get(value.name, 0), int)
            if passed_on or frame.tree.is_event(value):
                shared[name] = _EventOf(value, frame.scope, frame)
        if not shared:
            return [await self._component(await context.component(part, frame.scope), path)]
        scope = await context.inputs(part, frame.scope, shared)
        return [await self._top(self._frame(model, scope, path + "."))]

    @recursive
    async def _copies(self, part: Call, frame: Frame, path: str) -> list[int]:
        node = await self.context.number(part.arguments[0], frame.scope)
        count = self.context.count(node, f"the number of copies of '{path}'", part.location)
        self._admit(count, part)
        each, before = list[list[int]](), len(self.leaves)
        for copy in range(1, count + 1):
            each.append(await self._event(part.arguments[1], frame, f"{path}[{copy}]"))
            if copy == 1 and self._is_plain(each[0], f"{path}[1]", before):
                leaf = self.leaves[-1]
                each += ([self.variable(leaf, f"{path}[{n}]")] for n in range(2, count + 1))
                break
        return Copies(each)

    def _is_plain(self, literals: list[int], path: str, before: int) -> bool:
        """Whether an event has made just one leaf, itself. Its copies need no lowering then."""
        is_alone = len(self.leaves) == before + 1 and literals == [self._paths.get(path)]
        return is_alone and self.context.uses_templates

    async def _probability(self, part: Expression, frame: Frame, path: str) -> Component:
        context, where = self.context, part.location
        if isinstance(part, Call) and part.function == "unspecified":
            return Unspecified(context, path, where)
        if isinstance(part, Call) and part.function == "exclusive":
            raise ModelError(f"no gate asks for a state of '{path}'; use state(event, ...)", where)
        node = await context.number(part, frame.scope)
        title = repr(part) if path.rpartition(".")[2].startswith("#") else path
        context.graph.require(node, Domain.PROBABILITY, f"the probability of '{title}'", where)
        chance = context.graph.chance(node)
        failed = chance if frame.tree.over_failures else chance.swapped()
        return from_probability(context, title, where, failed, failed.true)

    async def _component(self, component: Component, path: str) -> int:
        instance = component.instance
        if self.expand and instance and self.catalog.declarations[instance.model].takes_events:
            frame = self._frame(instance.model, instance.inputs, path + ".")
            self._names[path] = literal = await self._top(frame)
            return literal
        return self.variable(component, path)

    def variable(self, leaf: Component, path: str) -> int:
        """Two leaves are two things, even where their paths are spelled alike."""
        if path in self._paths:
            path = f"{path} (leaf {len(self.leaves) + 1})"
        leaf.path = leaf.path or path
        self.leaves.append(leaf)
        self._paths[path] = literal = self.builder.variable()
        return literal

    def _admit(self, count: int, part: Expression) -> None:
        if len(self.leaves) + count > MAX_LEAVES:
            raise LimitError(
                f"the tree has more than {MAX_LEAVES:,} leaves; analyse a submodel, "
                "or use fewer copies",
                part.location,
            )
