"""Validates a fault tree, a block diagram or a network: its names, gates, cycles and units."""

from collections.abc import Iterable, Iterator, Sequence

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, label, walk
from hiersens.models.base import ModelUse, title_of
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.checking.declaration import Checker, check_arity, declare
from hiersens.models.checking.dimensions import (
    A_COUNT,
    A_NUMBER,
    A_PROBABILITY,
    A_TIME,
    ANYTHING,
    PURE,
    Dimension,
    Slot,
)
from hiersens.models.kinds.trees.gates import DEPENDENCIES, NUMBERED, Arities, event_arguments
from hiersens.models.kinds.trees.models import RoutineDormancyTree, StructureModel
from hiersens.models.kinds.trees.outputs import names_in, refuse_cycles, refuse_gates
from hiersens.models.kinds.trees.wiring import TreeWiring


class StructureDeclaration(TreeWiring):
    """The checks of a tree, a diagram or a network, and the units of its numbers."""

    def check_form(self) -> None:
        taken = set(self.model.inputs)
        groups = {name: self.gates[name] for name in self.model.standby}
        for names in (self.leaves, self._own_gates, groups, self.rewards):
            if twice := taken.intersection(names):
                message = f"'{min(twice)}' is defined twice in '{title_of(self.model)}'; rename one"
                raise ModelError(message, names[min(twice)].location)
            taken.update(names)
        for group in self.groups.values():
            if twice := taken.intersection(group.members):
                message = f"'{min(twice)}' is defined twice; a group defines its members itself"
                raise ModelError(message, group.location)
            taken.update(group.members)
        for name in self.model.descriptions:
            if name not in taken and name not in self.dependencies:
                message = f"unknown name '{name}' under 'descriptions'; {suggest(name, taken)}"
                raise ModelError(message, self.model.location)
        for name, factor in self.dormancy.items():
            if name not in self.leaves:
                message = f"unknown event '{name}' under 'dormancy'; {suggest(name, self.leaves)}"
                raise ModelError(message, factor.location)
        for title, cells in self.model.attributes.items():
            for name in sorted(cells.keys() - self.leaves.keys() - self.group_of.keys()):
                message = f"'{name}' has the attribute '{title}', and is no leaf of the model"
                raise ModelError(f"{message}; {suggest(name, self.leaves)}", self.model.location)

    def check(self, checker: Checker) -> None:
        self._check_links(checker)
        for leaf in self.leaves.values():
            self.check_leaf(checker, leaf)
        self._check_gates(checker, list(self.gates.values()))
        for root in self.roots:
            self.check_root(checker, root)
        for part in self.dependencies.values():
            if not isinstance(part, Call) or part.function not in DEPENDENCIES:
                message = f"'{part}' is not a dependency; {suggest('', DEPENDENCIES)}"
                raise ModelError(message, part.location)
            self._check_gates(checker, list(_gate_inputs(checker, part, DEPENDENCIES)))
        for factor in self.dormancy.values():
            checker.number(factor)
        for number, _ in self._dependency_slots():
            if number is not None:
                checker.number(number)
        self._check_outputs(checker)
        if self.model.location is None:  # It was built in Python.
            self._warn_of_objects(checker)
        for group in self.groups.values():
            checker.event(group.total)
            for factor in group.factors:
                checker.number(factor)

    def _check_outputs(self, checker: Checker) -> None:
        refuse_cycles(self.rewards, checker.title)
        for part in self._outputs:
            refuse_gates(part, self.is_gate, "gates" if self.over_failures else "groups")
            named = (name.name for name in names_in(part, {}) if self.is_counted(name))
            checker.state(part, {*named, *self._names, *self.rewards})
        for load in self.loads.values():
            checker.number(load.step)
            checker.number(load.scale)

    def earnings(self, reward: str) -> Iterable[tuple[Expression, Dimension]]:
        if reward in self.rewards:
            yield self.rewards[reward], PURE

    def _dependency_slots(self) -> Iterator[Slot]:
        yield from ((crew.size, A_COUNT) for crew in self.model.crews.values())
        for shelf in self.model.spares.values():
            yield from ((shelf.stock, A_COUNT), (shelf.lead_time, A_TIME))
        for group in self.model.standby.values():
            yield from ((group.needed, A_COUNT), (group.dormancy, A_NUMBER))
            yield group.failure_to_start, A_PROBABILITY
            yield from ((time, A_TIME) for time in (group.switch_over, group.start_repair))

    def slots(self) -> Iterator[Slot]:
        yield from self._dependency_slots()
        yield from ((part, ANYTHING) for part in self._outputs)
        for load in self.loads.values():
            yield from ((load.step, A_TIME), (load.scale, ANYTHING))
        yield from ((factor, A_NUMBER) for factor in self.dormancy.values())
        for group in self.groups.values():
            yield from ((share, A_PROBABILITY) for share in (group.total, *group.factors))
        logic = [*self.gates.values(), *self.roots, *self.dependencies.values()]
        # A leaf may be bound to a parameter of its own name.
        yield from ((x, A_PROBABILITY) for x in self.leaves.values() if isinstance(x, Name))
        stack, seen = [*self.leaves.values(), *logic][::-1], set()
        while stack:
            if isinstance(part := stack.pop(), Call):
                if part not in seen:
                    seen.add(part)
                    yield from self._call_slots(part, stack)
            elif not self.is_event(part):
                yield part, A_PROBABILITY

    def _call_slots(self, part: Call, events: list[Expression]) -> Iterator[Slot]:
        """Yield the slots of a gate or a leaf, and add the events under it to `events`."""
        if part.function == "exclusive":
            yield from ((probability, A_PROBABILITY) for probability in part.keywords.values())
        elif self.is_gate(part) or (part.arguments and part.function in DEPENDENCIES):
            if part.function in NUMBERED:
                yield part.arguments[0], A_PROBABILITY if part.function == "pdep" else A_COUNT
            events += reversed(event_arguments(part))
        elif part.function == "copies":
            yield part.arguments[0], A_COUNT
            events.append(part.arguments[1])
        else:
            yield part, A_PROBABILITY
            events += filter(self.is_gate, part.keywords.values())

    def check_root(self, checker: Checker, part: Expression) -> None:
        self.check_event(checker, part)

    def check_event(self, checker: Checker, part: Expression) -> None:
        self._check_gates(checker, [part])

    def check_leaf(self, checker: Checker, part: Expression) -> None:
        while type(part) is Call and part.function == "copies":
            if len(part.arguments) != 2 or part.keywords:
                raise ModelError("write copies(n, model(...))", part.location)
            checker.number(part.arguments[0])
            part = part.arguments[1]
        own = type(part) is Call and part.function in ("exclusive", "unspecified")
        if not (isinstance(part, Call) and own) or checker.model(part):
            checker.event(part)
        elif part.arguments or bool(part.keywords) != (part.function == "exclusive"):
            message = "write exclusive(state=probability, ...) or unspecified()"
            raise ModelError(message, part.location)
        else:
            for probability in part.keywords.values():
                checker.number(probability)

    def _check_gates(self, checker: Checker, stack: list[Expression]) -> None:
        stack.reverse()
        seen = set()
        while stack:
            if isinstance(part := stack.pop(), Name):
                known = part.name in self._names or part.name in self.model.inputs
                if not known and self.copied_name(part.name) is None:
                    raise self._unknown_event(checker, part)
            elif isinstance(part, Number) and (tag := self._tag(part)):
                message = f"{tag} reads as a probability; put the event's name in quotes"
                raise ModelError(message, part.location)
            elif part in seen:
                continue
            elif self.is_gate(part):
                seen.add(part)
                inputs = _gate_inputs(checker, part, self.connectives)
                if part.function == "state":
                    self._check_states(checker, part)
                else:
                    stack += reversed(inputs)
            elif type(part) is not Call or part.function == "copies" or checker.is_model(part):
                self.check_leaf(checker, part)
            elif part.function in DEPENDENCIES:
                message = f"{part.function} has no output; list it under 'dependencies'"
                raise ModelError(message, part.location)
            elif part.function in self.connectives:
                check_arity(part, *self.connectives[part.function])
            else:
                remedy = suggest(part.function, self.connectives)
                message = f"unknown gate '{part.function}' in a {self.model.kind}; {remedy}"
                raise ModelError(message, part.location)

    def idle_keys(self) -> Iterator[tuple[str, Location | None]]:
        if not self.dormancy or isinstance(self.model, RoutineDormancyTree):
            return
        uses = (x for _, x in self._wiring() if isinstance(x, Call) and x.keywords)
        handed = (
            value
            for use in (*self.leaves.values(), *uses)
            if isinstance(use, Call)
            for value in use.keywords.values()
        )
        waiting = self._below([*self._spare_gates(), *handed])  # A submodel may have the gate.
        for name, factor in self.dormancy.items():
            if name not in waiting:
                yield (
                    f"the dormancy of '{name}' has no effect, since it is under no spare gate; "
                    f"put it under one, as in spare(main, {name}), or remove the dormancy",
                    factor.location,
                )

    def _warn_of_objects(self, checker: Checker) -> None:
        """Warn of a Python object that is an input of two gates, since it is a separate leaf in
        each.
        """
        gates: dict[object, Call | None] = {}
        for gate, part in self._wiring():
            if gate is None or not isinstance(part, Call):
                continue
            # A model that needs no input is a new use each time that it is written.
            thing = part.model if type(part) is ModelUse and not part.keywords else part
            if gates.setdefault(thing, gate) is not gate and any(
                type(x) is ModelUse for x in walk(part)
            ):
                key = "events" if self.over_failures else "blocks"
                checker.warn(
                    f"one object, '{part}', stands in two gates of '{checker.title}', and is an "
                    f'independent copy in each; to share it, name it, as in {key}={{"a": ...}}, '
                    'and write "a" in the gates; for copies, give each a name of its own',
                    self.model.location,
                )
                return

    def _tag(self, number: Number) -> str | None:
        """Return the event that is spelled as this number is, such as 7 or 1H."""
        if number.unit is None:
            return number.text if number.text in self._names else None
        typed = (number.text + number.unit).lower()
        return next((n for n in self._names if n.replace(" ", "").lower() == typed), None)

    def _unknown_event(self, checker: Checker, part: Name) -> ModelError:
        names = (*self.leaves, *self.gates, *self.model.inputs)
        remedy = suggest(part.name, (name for name in names if not name.startswith("#")))
        for title, cells in self.model.attributes.items():
            if part.name in cells.values():
                remedy = (
                    f"it stands only in the column '{title}'; if that column of a parts list holds "
                    f"the subsystems, head it Subsystem, or else {remedy}"
                )
                break
        if "." in part.name and self.is_event(Name(part.name.partition(".")[0])):
            remedy = "a gate cannot look into a submodel; bind the event here, and hand it down"
        if checker.is_global(part.name):
            remedy = f"bind it under '{'events' if self.over_failures else 'blocks'}' first"
        message = f"unknown event '{part.name}' in '{checker.title}'; {remedy}"
        return ModelError(message, part.location)

    def _check_states(self, checker: Checker, gate: Call) -> None:
        bound = self.leaves.get(label(gate.arguments[0]) or "")
        model = None if bound is None else checker.model(bound)
        if model is not None and checker.declared(model).has_states:
            for state in gate.arguments[1:]:
                checker.condition(model, state)
        elif model is not None or not (isinstance(bound, Call) and bound.function == "exclusive"):
            raise ModelError(
                f"in '{gate}', '{gate.arguments[0]}' must be a leaf of '{checker.title}' that is "
                "bound to a chain or to exclusive(...); hand state(...) to a submodel instead",
                gate.location,
            )

    def _check_links(self, checker: Checker) -> None:
        """Refuse a cycle of gates, and warn of events and gates that are not used."""
        uses = {name: self.named_events(gate) for name, gate in self.gates.items()}
        for name, leaf in self.leaves.items():
            # A leaf may be bound to a model or a parameter of its own name.
            if others := [other for other in self.named_events(leaf) if other != name]:
                uses[name] = others
        if cycle := find_cycle({name: uses.keys() & used for name, used in uses.items()}):
            first = min(cycle, key=list(uses).index)
            cycle = [*cycle[cycle.index(first) : -1], *cycle[: cycle.index(first) + 1]]
            message = f"a cycle in '{checker.title}': {' -> '.join(cycle)}; break it"
            raise ModelError(message, {**self.leaves, **self.gates}[first].location)
        roots = (*self.roots, *self.dependencies.values(), *self._listed(), *self._counted())
        used = set[str]().union(*map(self.named_events, roots), *uses.values())
        for name, part in (*self.leaves.items(), *self.gates.items()):
            if name not in used:
                checker.warn(
                    f"'{name}' is not used in '{checker.title}'; put it under a gate or remove it",
                    part.location,
                )


def _gate_inputs(checker: Checker, gate: Call, arities: Arities) -> Sequence[Expression]:
    """Check the form of a gate, and return those of its arguments that are events."""
    check_arity(gate, *arities[gate.function])
    if gate.function in NUMBERED:
        checker.number(gate.arguments[0])
    return event_arguments(gate)


def declaration_of(model: StructureModel) -> StructureDeclaration:
    declaration = declare(model)
    assert isinstance(declaration, StructureDeclaration)
    return declaration
