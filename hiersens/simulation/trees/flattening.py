"""From a tree, a diagram or a network, with its submodels at any depth, to its outline."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence

import attrs

from hiersens.errors import LimitError, Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, label
from hiersens.expr.tasks import recursive, run
from hiersens.models.copies import Copies, one_copy, without_index
from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.models.kinds.trees import StructureDeclaration, event_arguments, heads
from hiersens.models.kinds.trees.gates import ORDERED_GATES, check_trigger
from hiersens.models.kinds.trees.listing import Listing, check_members
from hiersens.simulation.context import Context, Instance
from hiersens.simulation.numbers import Given, GivenEvent, GivenModel, Range, Scope
from hiersens.simulation.processes.probabilities import Exclusive, Probability
from hiersens.simulation.trees.common_cause import causes
from hiersens.simulation.trees.networks import is_cut
from hiersens.simulation.trees.nodes import (
    Dormancy,
    Dynamic,
    Event,
    Gate,
    Leaf,
    Node,
    Outline,
    Pool,
    StandbyGroup,
    leaf_of_model,
)

_MOST_LEAVES = 100_000


@attrs.define(eq=False)
class _Frame:
    """One use of a tree. `events` holds the nodes that each of its names stands for."""

    tree: StructureDeclaration
    scope: Scope
    prefix: str
    events: dict[str, list[Node]] = attrs.field(factory=dict)
    begun: set[str] = attrs.field(factory=set)
    unnamed: int = 0


@attrs.frozen(eq=False)
class _Handed(GivenEvent):
    frame: _Frame


class Flattener:
    def __init__(self, context: Context) -> None:
        self.context, self.catalog, self.numbers = context, context.catalog, context.numbers
        self.nodes, self.dependencies = list[Node](), list[Dynamic]()
        self._leaves, self._frames = list[Leaf](), dict[str, _Frame]()
        self._paths, self._pools = list[str](), list[Pool]()
        self._listing = Listing(self._paths, self._frames, self._under)

    def outline(self, instance: Instance) -> Outline:
        top = run(self._top(instance, ""))
        return Outline(self.nodes, top, self.dependencies, self._pools)

    def counted(self, name: Name, prefix: str = "") -> list[Node] | None:
        """Return the nodes that a name or a path counts in a condition, if it is an event.

        These are failures in a fault tree, and otherwise their negations.
        """
        frame, rest = self._frames[prefix], name
        while not self._is_event(rest, frame) and (step := self._submodel(rest, frame)):
            frame, rest = step
        if self._is_event(rest, frame) or rest.name in frame.tree.inputs_in_gates():
            nodes = run(self._named(rest, frame))
        else:  # It may be a link, a node or a common cause.
            events = (node for node in self.nodes if isinstance(node, Event))
            if not (found := next((x for x in events if x.leaf.path == prefix + name.name), None)):
                return None
            nodes = [found]
        return nodes if frame.tree.over_failures else list(map(self._not, nodes))

    def rewards(self, name: Name, prefix: str) -> list[tuple[Expression, str, Scope]] | None:
        """Return the rewards that a name adds up, each with the prefix and scope of its model."""
        frame = self._frames[prefix]
        if name.name in frame.tree.rewards:
            return [(frame.tree.rewards[name.name], prefix, frame.scope)]
        for head in (x for x in heads(name) if x.name != name.name and frame.tree.is_event(x)):
            path, count = prefix + head.name, len(run(self._named(head, frame)))
            copies = [f"{path}[{copy}]." for copy in range(1, count + 1)]
            below = [f"{path}."] if f"{path}." in self._frames else copies
            if all(own in self._frames for own in below):
                rest = Name(name.name[len(head.name) + 1 :], location=name.location)
                found = [self.rewards(rest, own) for own in below]
                return None if None in found else [x for own in found for x in own or ()]
        return None

    def _submodel(self, path: Name, frame: _Frame) -> tuple[_Frame, Name] | None:
        """Return the submodel with which `path` starts, and the rest of the path."""
        for dot in (place for place, sign in enumerate(path.name) if sign == "."):
            if frame.tree.is_event(head := Name(path.name[:dot], location=path.location)):
                run(self._named(head, frame))
            if below := self._frames.get(f"{frame.prefix}{head.name}."):
                return below, Name(path.name[dot + 1 :], location=path.location)
        return None

    def _is_event(self, part: Expression, frame: _Frame) -> bool:
        is_handed = isinstance(frame.scope.given(part), GivenEvent | GivenModel)
        return is_handed or frame.tree.is_event(part)

    def _added(self, node: Node) -> Node:
        self.nodes.append(node)
        return node

    def _at_least(self, count: float, inputs: Sequence[Node]) -> Node:
        combine = functools.partial(self.context.code.at_least, count)
        return self._added(Gate(tuple(inputs), combine))

    def _not(self, node: Node) -> Node:
        return self._added(Gate((node,), self.context.code.none_of, negates=True))

    def _either(self, first: Node, second: Node) -> Node:
        both = self._at_least(2, [first, second])
        return self._at_least(2, [self._at_least(1, [first, second]), self._not(both)])

    def _leaf(self, leaf: Leaf) -> Node:
        self._leaves.append(leaf)
        self._paths.append(leaf.path)
        return self._added(Event((), leaf))

    @recursive
    async def _top(self, instance: Instance, prefix: str) -> Node:
        tree = self.catalog.declarations[instance.model]
        assert isinstance(tree, StructureDeclaration)
        frame = self._frames[prefix] = _Frame(tree, instance.scope, prefix)
        if isinstance(tree, NetworkDeclaration):
            nodes = ((tree.node_path(name), part) for name, part in tree.model.nodes.items())
            parts = (*tree.model.links.items(), *nodes)
            inputs = [await self._one(part, frame, name) for name, part in parts]
            top = self._added(Gate(tuple(inputs), functools.partial(is_cut, self.context, tree)))
        else:
            top = await self._one(tree.roots[0], frame, "")
        for name, part in tree.dependencies.items():
            assert isinstance(part, Call)
            first, *others = [await self._gate(each, frame) for each in event_arguments(part)]
            check_trigger(part, len(first))
            inputs = [*first, *itertools.chain(*others)]
            if part.function == "pdep":  # One coin decides for all its dependents.
                (coin,) = await self._event(part.arguments[0], frame, prefix + name)
                inputs[0] = self._at_least(2, [inputs[0], coin])
            self.dependencies.append(self._dynamic(part, inputs))
        await self._tie(frame)
        return top

    async def _under(self, name: Name, prefix: str) -> list[int] | None:
        if not self._is_event(name, frame := self._frames[prefix]):
            return None
        found, stack = dict[Node, None](), (await self._named(name, frame))[::-1]
        while stack:
            if (node := stack.pop()) not in found:
                found[node] = None
                stack += reversed(node.inputs)
        return [self._leaves.index(node.leaf) for node in found if isinstance(node, Event)]

    async def _tie(self, frame: _Frame) -> None:
        model, within = frame.tree.model, functools.partial(self.numbers.within, scope=frame.scope)

        async def add(
            title: str,
            count: float,
            lead_time: float | None,
            names: Sequence[str],
            at: Location | None,
        ) -> None:
            listed = await self._listing.leaves(names, frame.prefix, title, at)
            leaves = [self._leaves[each.leaf] for each in listed]
            self._pools.append(Pool(title, int(count), lead_time, listed, leaves, at))

        for name in model.standby:
            await self._named(Name(name), frame)
        for name, crew in model.crews.items():
            title = f"the crew '{frame.prefix}{name}'"
            size = within(Range.COUNT, crew.size, subject=f"the size of {title}")
            await add(title, size, None, crew.repairs, crew.location)
        for name, shelf in model.spares.items():
            title = f"the shelf '{frame.prefix}{name}'"
            stock = within(Range.COUNT, shelf.stock, subject=f"the stock of {title}")
            lead_time = within(Range.TIME, shelf.lead_time, subject=f"the lead time of {title}")
            await add(title, stock, lead_time, shelf.for_, shelf.location)

    async def _standby(self, name: str, frame: _Frame) -> Node:
        group, path, members = frame.tree.model.standby[name], frame.prefix + name, list[Node]()
        for member in group.members:
            members += await self._named(Name(member, location=group.location), frame)

        def number(part: Expression | None, allowed: Range, key: str) -> float:
            subject = f"the {key} of the standby group '{path}'"
            return 0.0 if part is None else self.numbers.within(allowed, part, frame.scope, subject)

        needed = int(number(group.needed, Range.COUNT, "needed"))
        check_members(path, members, needed, group.location)
        start_repair = number(group.start_repair, Range.TIME, "start_repair")
        node = StandbyGroup(
            tuple(members),
            path,
            needed,
            number(group.dormancy, Range.RATE, "dormancy"),
            number(group.failure_to_start, Range.PROBABILITY, "failure_to_start"),
            number(group.switch_over, Range.RATE, "switch_over"),
            None if group.start_repair is None else start_repair,
            group.switch_back,
            group.location,
        )
        return self._added(node)

    async def _one(self, part: Expression, frame: _Frame, name: str) -> Node:
        if name and not frame.tree.is_event(part) and label(part) not in frame.scope.names:
            nodes = await self._event(part, frame, frame.prefix + name)
        else:
            nodes = await self._gate(part, frame)
        if len(nodes) != 1:
            message = f"'{name or part}' stands for {len(nodes)} copies; put it under a gate"
            raise ModelError(message, part.location)
        return nodes[0]

    async def _inputs(self, gate: Call, frame: _Frame) -> list[Node]:
        inputs = list[Node]()
        for argument in event_arguments(gate):
            inputs += await self._gate(argument, frame)
        return inputs

    @recursive
    async def _gate(self, part: Expression, frame: _Frame) -> list[Node]:
        if isinstance(part, Name):
            return await self._named(part, frame)
        if not frame.tree.is_gate(part):
            frame.unnamed += 1
            return await self._event(part, frame, f"{frame.prefix}#{frame.unnamed}")
        inputs = await self._inputs(part, frame)
        if part.function == "state":
            return [self._in_states(part, inputs[0], frame)]
        if part.function in ORDERED_GATES:
            return [self._added(self._dynamic(part, inputs))]
        return [self._static(part, inputs, frame.scope)]

    def _in_states(self, gate: Call, event: Node, frame: _Frame) -> Node:
        assert isinstance(event, Event)
        asked = [Event((), event.leaf, (state, frame.scope)) for state in gate.arguments[1:]]
        holds = self._at_least(1, [self._added(node) for node in asked])
        return holds if frame.tree.over_failures else self._not(holds)

    def _static(self, gate: Call, inputs: list[Node], scope: Scope) -> Node:
        function, size, first = gate.function, len(inputs), gate.arguments[0]
        if function == "house":
            return self._at_least(0 if self.numbers.number(first, scope) else 1, [])
        if function == "xor":
            return functools.reduce(self._either, inputs, self._at_least(1, []))
        if function == "not" and size != 1:
            raise ModelError(f"'{gate}' negates {size} copies; use nand or nor", gate.location)
        count: float = size if function in ("and", "nand", "parallel") else 1
        if function in ("atleast", "kofn"):
            subject = f"the count '{first}' of {function}"
            if (k := self.numbers.within(Range.COUNT, first, scope, subject)) > size:
                message = f"{subject} is {k}, with only {size} inputs; lower it or add inputs"
                raise ModelError(message, gate.location)
            count = k if function == "atleast" else size - k + 1
        node = self._at_least(count, inputs)
        return self._not(node) if function in ("not", "nand", "nor") else node

    def _dynamic(self, part: Call, inputs: list[Node]) -> Dynamic:
        if len(set(inputs)) < max(len(inputs), 1):
            raise ModelError(f"'{part}' needs inputs, and each only once", part.location)
        function = "fdep" if part.function == "pdep" else part.function
        return Dynamic(tuple(inputs), function, part.location)

    async def _named(self, part: Name, frame: _Frame) -> list[Node]:
        tree, name, path = frame.tree, part.name, frame.prefix + part.name
        if name in frame.events:
            return frame.events[name]
        if name in frame.begun:
            raise ModelError(f"a cycle: {name} -> {name}; hand it another event", part.location)
        frame.begun.add(name)
        if name in tree.model.standby:
            frame.events[name] = [await self._standby(name, frame)]
        elif name in tree.gates:
            frame.events[name] = await self._gate(tree.gates[name], frame)
        elif tree.copied_name(name) is not None:
            whole = Name(without_index(name) or name, location=part.location)
            frame.events[name] = one_copy(part, await self._gate(whole, frame))
        elif name in tree.group_of:
            self._common_cause(tree.group_of[name], frame)
        else:
            first = len(self._leaves)
            frame.events[name] = await self._event(tree.leaves.get(name, part), frame, path)
            if name in tree.dormancy:
                self._make_dormant(name, frame, self._leaves[first:])
        return frame.events[name]

    def _make_dormant(self, name: str, frame: _Frame, leaves: Sequence[Leaf]) -> None:
        """Dormancy reaches every leaf that the event has of its own, at any depth."""
        path, nodes = frame.prefix + name, frame.events[name]
        subject = f"the dormancy of '{path}'"
        factor = self.numbers.within(Range.RATE, frame.tree.dormancy[name], frame.scope, subject)
        for copy, node in enumerate(nodes, 1):
            own = (f"{path}.", f"{path}[{copy}]" if len(nodes) > 1 else f"{path}[")
            for leaf in [node.leaf] if isinstance(node, Event) else leaves:
                if isinstance(node, Event) or leaf.path.startswith(own):
                    leaf.dormancy.append(Dormancy(node, factor))

    def _common_cause(self, name: str, frame: _Frame) -> None:
        group, striking = frame.tree.groups[name], defaultdict[str, list[Node]](list)
        for members, leaf in causes(self.context, name, group, frame.scope, frame.prefix):
            node = self._leaf(leaf)
            for member in members:
                striking[member].append(node)
        frame.events |= {member: [self._at_least(1, striking[member])] for member in group.members}

    @recursive
    async def _event(self, part: Expression, frame: _Frame, path: str) -> list[Node]:
        given = frame.scope.given(part)
        if isinstance(given, _Handed):
            return await self._gate(given.part, given.frame)
        if isinstance(given, GivenModel):
            return [await self._model(self.context.instance(given.part, given.scope), path)]
        if type(part) is Call and part.function == "copies":
            return await self._copies(part, frame, path)
        self._admit(1, part)
        if self.catalog.bound_model(part, frame.scope.names) is None:
            return [self._leaf(self._probability(part, frame, path))]
        model, inputs = self.catalog.binding(part)
        events: dict[str, Given] = {
            name: _Handed(value, frame.scope, frame)
            for name, value in inputs.items()
            if self.catalog.declarations[model].takes_events and self._is_event(value, frame)
        }
        return [await self._model(self.context.instance(part, frame.scope, events), path)]

    async def _model(self, instance: Instance, path: str) -> Node:
        if self.catalog.declarations[instance.model].takes_events:
            return await self._top(instance, f"{path}.")
        return self._leaf(leaf_of_model(self.context, path, instance))

    async def _copies(self, part: Call, frame: _Frame, path: str) -> list[Node]:
        subject = f"the number of copies of '{path}'"
        count = int(self.numbers.within(Range.COUNT, part.arguments[0], frame.scope, subject))
        self._admit(count, part)
        paths = (f"{path}[{copy}]" for copy in range(1, count + 1))
        return Copies([await self._event(part.arguments[1], frame, own) for own in paths])

    def _probability(self, part: Expression, frame: _Frame, path: str) -> Leaf:
        if isinstance(part, Call) and part.function == "unspecified":
            raise ModelError(f"the event '{path}' has no probability; give it one", part.location)
        if isinstance(part, Call) and part.function == "exclusive":
            return Leaf(path, lambda _speed, _: Exclusive(self.context, path, part, frame.scope))
        event = Probability(self.context, path, part, frame.scope, frame.tree.over_failures)
        return Leaf(path, event.process, event.follows_clock)

    def _admit(self, count: int, part: Expression) -> None:
        if len(self._leaves) + count > _MOST_LEAVES:
            raise LimitError(
                f"the tree has more than {_MOST_LEAVES:,} leaves to simulate; simulate a "
                "submodel, or use fewer copies",
                part.location,
            )
