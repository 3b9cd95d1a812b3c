"""Records where each name is used in a fault tree, a block diagram or a network."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import TypeGuard

import attrs

from hiersens.expr.syntax import Call, Expression, Name, label, walk
from hiersens.models.base import Model, is_local
from hiersens.models.checking.declaration import Declaration, declare
from hiersens.models.copies import without_index
from hiersens.models.kinds.trees.gates import FAILURE_GATES, SUCCESS_GATES, event_arguments
from hiersens.models.kinds.trees.models import Blocks, Failures, FaultTree, StructureModel
from hiersens.models.kinds.trees.outputs import heads, names_in

DESCRIBING_COLUMNS = ("description", "name", "type")  # Of a parts list. The first is the best.


class TreeWiring(Declaration):
    """A common view of a tree, a diagram or a network, as named leaves and gates.

    `roots` are the expressions that no gate needs to name: the top, or a network's links and nodes.
    """

    takes_events = True

    def __init__(
        self,
        model: StructureModel,
        leaves: Mapping[str, Expression],
        gates: Mapping[str, Expression],
        roots: Sequence[Expression],
    ) -> None:
        tree = model if isinstance(model, Failures) else None
        self.model, self.leaves, self.roots, self._own_gates = model, leaves, roots, gates
        # For finding where names are used, a standby group is a gate over its members.
        groups = {
            name: Call(
                "and" if tree else "parallel",
                tuple(Name(member, location=group.location) for member in group.members),
                location=group.location,
            )
            for name, group in model.standby.items()
        }
        self.gates = gates = {**gates, **groups} if groups else gates
        self.has_dependency_groups = bool(model.crews or model.spares or model.standby)
        self.over_failures = tree is not None
        self.connectives = FAILURE_GATES if tree else SUCCESS_GATES
        self.groups = tree.common_cause if tree else {}
        self.dependencies = tree.dependencies if tree else {}
        self.dormancy = tree.dormancy if tree else {}
        self.rewards = model.rewards if isinstance(model, FaultTree | Blocks) else {}
        self.loads = model.loads if isinstance(model, FaultTree | Blocks) else {}
        self.labels = self.rewards
        self._outputs = [*self.rewards.values(), *(load.supply for load in self.loads.values())]
        self.exposed = gates if isinstance(model, FaultTree) and model.expose_gates else ()
        self.group_of = {m: name for name, group in self.groups.items() for m in group.members}
        self._names = {*leaves, *gates, *self.group_of}

    def is_gate(self, part: Expression) -> TypeGuard[Call]:
        """Whether `part` is a gate. A model of the same name differs by taking only keywords."""
        return type(part) is Call and part.function in self.connectives and bool(part.arguments)

    def is_event(self, part: Expression) -> bool:
        if is_local(part):
            return part.name in self._names or self.copied_name(part.name) is not None
        return self.is_gate(part)

    def copied_name(self, name: str) -> str | None:
        """Return the event or input of which `name` picks a copy, unless it is a name itself."""
        whole: str | None = name
        while whole is not None and whole not in self._names and whole not in self.model.inputs:
            whole = without_index(whole)
        return None if whole == name else whole

    @functools.cached_property
    def descriptions(self) -> Mapping[str, str]:
        """The description of each event, from the model or else from its parts list."""
        columns = {title.strip().casefold(): x for title, x in self.model.attributes.items()}
        column = next((columns[key] for key in DESCRIBING_COLUMNS if key in columns), {})
        return {**column, **self.model.descriptions}

    def branch(self, name: str) -> tuple[Model, Declaration]:
        assert isinstance(self.model, FaultTree)
        place = self.gates[name].location
        tree = attrs.evolve(self.model, name=name, top=Name(name, location=place), location=place)
        return tree, declare(tree)

    def named_events(self, root: Expression) -> list[str]:
        """Return the events and gates that `root` names."""
        found, stack, seen, names = [], [root], set(), self._names
        while stack:
            if type(part := stack.pop()) is Name and part.name in names:  # Most are.
                found.append(part.name)
            elif isinstance(part, Call):
                if part not in seen:
                    seen.add(part)
                    stack += part.keywords.values() if part.keywords else event_arguments(part)
            elif is_local(part):
                name = part.name if part.name in names else self.copied_name(part.name)
                if name in names:
                    found.append(name)
        return found

    def _wiring(self) -> Iterator[tuple[Call | None, Expression]]:
        """Yield each input of each gate, with that gate. A root or a named gate has none."""
        stack: list[tuple[Call | None, Expression]] = [
            (None, part) for part in (*self.roots, *self.gates.values())
        ]
        seen = set()
        while stack:
            yield (entry := stack.pop())
            if self.is_gate(part := entry[1]) and part not in seen:
                seen.add(part)
                stack += ((part, argument) for argument in event_arguments(part))

    @functools.cached_property
    def _named_in_gates(self) -> set[str]:
        return {part.name for _, part in self._wiring() if is_local(part)}

    def inputs_in_gates(self) -> Collection[str]:
        return self.model.inputs.keys() & self._named_in_gates if self.model.inputs else ()

    @functools.cached_property
    def _copied(self) -> set[Expression]:
        parts = (*self.leaves.values(), *(part for _, part in self._wiring()))
        return {x.arguments[1] for x in parts if type(x) is Call and x.function == "copies"}

    def copies(self, use: Expression) -> bool:
        return use in self._copied

    def _spare_gates(self) -> list[Call]:
        parts = (x for root in (*self.roots, *self.gates.values()) for x in walk(root))
        return [x for x in parts if self.is_gate(x) and x.function == "spare"]

    def has_spares(self) -> bool:
        return bool(self._spare_gates())

    def _below(self, parts: Iterable[Expression]) -> set[str]:
        stack, found = [name for part in parts for name in self.named_events(part)], set()
        while stack:
            if (name := stack.pop()) not in found:
                found.add(name)
                if (part := self.gates.get(name, self.leaves.get(name))) is not None:
                    stack += self.named_events(part)
        return found

    def multistate(self) -> dict[str, dict[str, Expression]]:
        """Return the states that gates test, by event. The key "" marks a use without `state`."""
        asked, plain = defaultdict[str, dict[str, Expression]](dict), dict[str, Expression]()
        uses = (leaf for leaf in self.leaves.values() if isinstance(leaf, Call))
        stack, seen = [*uses, *self.gates.values(), *self.roots][::-1], set()
        stack += (*self.dependencies.values(), *self._counted())
        while stack:
            if isinstance(part := stack.pop(), Call) and part not in seen:
                seen.add(part)
                if self.is_gate(part) and part.function == "state":
                    asked[str(label(part.arguments[0]))] |= {repr(s): s for s in part.arguments[1:]}
                else:
                    stack += (*part.arguments, *part.keywords.values())[::-1]
            elif isinstance(part, Name):
                plain[part.name] = part
        return {
            n: {**states, **({"": plain[n]} if n in plain else {})} for n, states in asked.items()
        }

    def _counted(self) -> Iterator[Name]:
        """Yield each name in a reward or a supply, and each prefix of a dotted path there."""
        return (head for part in self._outputs for x in names_in(part, {}) for head in heads(x))

    def is_counted(self, name: Name) -> bool:
        """Whether `name`, in a reward, means a part or another reward, and not a number."""
        is_own = any(self.is_event(x) or x.name in self.model.inputs for x in heads(name))
        return is_own or name.name in self.rewards or name.name.startswith("[")

    def _listed(self) -> Iterator[Name]:
        """Yield each name that a crew or a shelf lists, and each prefix of a dotted path there."""
        lists = [crew.repairs for crew in self.model.crews.values()]
        lists += (shelf.for_ for shelf in self.model.spares.values())
        return (head for paths in lists for path in paths for head in heads(Name(path)))
