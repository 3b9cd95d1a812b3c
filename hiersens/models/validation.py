"""Resolves every name of a system and finds its cycles. Lowering trusts what passes here."""

import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from hiersens.errors import ModelError, suggest
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.syntax import Call, Expression, Name, Number, label, walk
from hiersens.models.base import Model, Parameter, Role, Use, is_local
from hiersens.models.chains import CTMC, ChainModel, MarkovModel, RewardNet
from hiersens.models.connectivity import check_gates, check_states, find_cycle
from hiersens.models.distributions import check_arguments
from hiersens.models.leaves import LEAVES
from hiersens.models.lifetimes import Lifetime
from hiersens.models.measures import LAWS, MEASURES
from hiersens.models.trees import DEPENDENCIES, NUMBERED, FaultTree, Structure, is_event

if TYPE_CHECKING:
    from hiersens.models.system import System

_surveys: "weakref.WeakKeyDictionary[System, Survey]" = weakref.WeakKeyDictionary()
_POSITIONAL = {*LAWS, *FaultTree._connectives, *DEPENDENCIES}
_DELAY_KEYS = ({"mean", "cv"}, {"mean", "phases"})


def survey(system: "System") -> "Survey":
    """Validate `system`, once."""
    if system not in _surveys:
        _surveys[system] = Survey(system)
    return _surveys[system]


def _fail(message: str, part: Expression) -> ModelError:
    return ModelError(message, part.location)


class Survey:
    """What a valid system defines, and what uses what.

    In `uses`, a parameter or a measure is its name, and a model is itself.
    """

    def __init__(self, system: "System") -> None:
        self.parameters = dict(system.parameters)
        self._listed = set(system.parameters)
        self.models: dict[str, Model] = {**LEAVES, **system.models}
        self.names = {model: name for name, model in system.models.items()}
        self.measures = system.measures
        self.uses: dict[Any, list[Any]] = defaultdict(list)
        self.uses[None] += system._displaced
        # By tree with multistate events, the events that a gate also names plainly.
        self.multistate: dict[Model, set[str]] = {}
        self._plain: dict[Model, set[str]] = defaultdict(set)
        self._ready: dict[str, Model] = {**LEAVES, **system._library}
        self._time_unit = system.time_unit
        self._exposed = {
            gate: tree
            for tree in reversed(self.names)
            if isinstance(tree, FaultTree) and tree.expose_gates
            for gate in tree.gates
        }
        self._seen: dict[Model, None] = {}
        self._whole: dict[Model, Model] = {}
        self._spreads: list[Call] = []
        self._work: list[tuple[Any, Model | None, Role, Expression]] = []
        self._collect(
            [
                *system.measures.values(),
                *(part for p in self.parameters.values() for part in p._parts),
                *(m() for m in self.names),
            ]
        )
        for parameter in system.parameters.values():
            self._register(parameter)
        for name, measure in system.measures.items():
            owner = None if name in self.parameters else name
            self._work.append((owner, None, Role.NUMBER, measure))
        self._finish()
        self._refuse_cycles()
        uncertain = [name for name, p in self.parameters.items() if p.distribution is not None]
        for correlation in system.correlations:
            for name in set(correlation.between).difference(uncertain, system._fixed):
                raise ModelError(
                    f"'{name}' is correlated, but is no parameter with a distribution; "
                    f"{suggest(name, uncertain)}",
                    correlation.location,
                )

    def _register(self, parameter: Parameter) -> None:
        self._work += [(parameter.name, None, Role.NUMBER, part) for part in parameter._parts]
        if parameter.distribution is not None:
            self._spreads.append(parameter.distribution)

    def named(self, name: str) -> Model | None:
        """Return the model of this name. An exposed gate becomes one when it is first named."""
        if name not in self.models and name in self._exposed:
            tree = self._exposed[name]
            self.models[name] = branch = tree._branch(name)
            self.uses[branch].append(tree)
            self._seen[branch] = None
            self._whole[branch] = tree
        if name not in self.models and (ready := self._ready.get(name.lower())):
            self._collect([ready()])
            return ready
        return self.models.get(name)

    def all_models(self) -> list[Model]:
        """Return the models that are listed, or used as objects."""
        return [model for model in self._seen if model not in self._whole]

    def whole(self, model: Model) -> Model:
        """Return the tree that `model` is a gate of, or else `model`."""
        return self._whole.get(model, model)

    def title(self, thing: str | Model) -> str:
        return thing if isinstance(thing, str) else self.names.get(thing, thing._title)

    def model(self, part: Expression) -> Model | None:
        """Return the model that `part` uses, if it is a use of one."""
        if isinstance(part, Use):
            return part.model
        if isinstance(part, Call):
            name = part.function
            reserved = name in FUNCTIONS or name in MEASURES or name in _POSITIONAL
            return None if reserved and part.arguments else self.named(name)
        return self.named(part.name) if is_local(part) else None

    def bound_model(self, part: Expression, scope: Model | None) -> Model | None:
        """The same for an event or an input, where a bare name is first of all a number."""
        return (
            None
            if isinstance(part, Name) and self._is_number(part.name, scope)
            else self.model(part)
        )

    def tops(self) -> list[Model]:
        """Return the models that no other uses, preferring those that need no input."""
        used, stack = set(), [thing for model in self.names for thing in self.uses[model]]
        while stack:
            if (thing := stack.pop()) not in used:
                used.add(thing)
                stack += self.uses[thing]
        unused = [model for model in self.names if model not in used] or list(self.names)
        return [m for m in unused if all(d is not None for d in m.inputs.values())] or unused

    def used(self) -> set[Any]:
        return {thing for things in self.uses.values() for thing in things}

    def is_foreign(self, part: Expression) -> bool:
        """Whether `part` is a parameter or a model, given as an object, that is new here."""
        if isinstance(part, Parameter):
            return part.name not in self.parameters
        return isinstance(part, Use) and part.model not in self._seen

    def unused_parameters(self) -> list[Parameter]:
        used = self.used()
        return [p for name, p in self.parameters.items() if name not in used and not p.clock]

    def admit(self, measure: Expression) -> None:
        """Validate a measure that is asked for from outside."""
        self._collect([measure])
        self._work.append((None, None, Role.NUMBER, measure))
        self._finish()

    def _collect(self, roots: list[Expression]) -> None:
        """Register the parameters and models that are given as objects."""
        while roots:
            for part in walk(roots.pop()):
                if isinstance(part, Parameter) and part.name not in self._listed:
                    if part.name not in self.parameters:
                        self.parameters[part.name] = part
                        self._register(part)
                        roots += part._parts
                    elif self.parameters[part.name] is not part:
                        raise _fail(f"two parameters are named '{part.name}'; rename one", part)
                elif isinstance(part, Use) and part.model not in self._seen:
                    model = part.model
                    self._seen[model] = None
                    defaults = [d for d in model.inputs.values() if d is not None]
                    role = Role.EVENT if isinstance(model, Structure) else Role.NUMBER
                    self._work += [(model, None, role, default) for default in defaults]
                    parts = list(model._parts())
                    self._work += [(model, model, *entry) for entry in parts]
                    roots += defaults + [entry[1] for entry in parts]
                    self._check_structure(model)

    def _check_structure(self, model: Model) -> None:
        if isinstance(model, Structure):
            check_gates(model, self.title(model))
        elif isinstance(model, ChainModel) and model.transitions:
            check_states(model, self.title(model))

    def _finish(self) -> None:
        work, self._work = self._work[::-1], []
        seen = set()
        while work or self._work:
            entry = (work or self._work).pop()
            if entry not in seen:
                seen.add(entry)
                owner, scope, role, part = entry
                inner = list(self._check(owner, scope, role, part))
                work += [(owner, scope, *item) for item in reversed(inner)]
        for distribution in self._spreads:
            if all(map(is_constant, distribution.arguments)):
                values = [folded(part, self._time_unit) for part in distribution.arguments]
                check_arguments(distribution, values)
        self._spreads.clear()

    def _is_number(self, name: str, scope: Model | None) -> bool:
        local = scope is not None and name in scope.inputs
        return (
            local or name in self.parameters or (name in self.measures and name not in self.models)
        )

    def _check(
        self, owner: Any, scope: Model | None, role: Role, part: Expression
    ) -> Iterable[tuple[Role, Expression]]:
        """Check the head of `part`, and return its operands with their roles."""
        if role is Role.GATE:
            assert isinstance(scope, Structure)
            return self._check_gate(scope, part)
        if role is Role.DEPENDENCY:
            if not isinstance(part, Call) or part.function not in DEPENDENCIES:
                raise _fail(f"'{part}' is not a dependency; {suggest('', DEPENDENCIES)}", part)
            return _gate_operands(part, DEPENDENCIES)
        if role is Role.EVENT:
            if isinstance(part, Call) and part.function == "copies":
                if (
                    len(part.arguments) != 2
                    or part.keywords
                    or not isinstance(scope, Structure | None)
                ):
                    raise _fail("write copies(n, model(...)), in a tree or a diagram", part)
                return [(Role.NUMBER, part.arguments[0]), (Role.EVENT, part.arguments[1])]
            if self.bound_model(part, scope):
                return self._check_use(owner, scope, Role.NUMBER, part)
            if (
                isinstance(scope, Structure)
                and isinstance(part, Call)
                and part.function in ("exclusive", "unspecified")
            ):
                if part.arguments or bool(part.keywords) != (part.function == "exclusive"):
                    raise _fail("write exclusive(state=probability, ...) or unspecified()", part)
                return [(Role.NUMBER, chance) for chance in part.keywords.values()]
            role = Role.NUMBER
        if role is Role.RATE:
            if isinstance(part, Call) and part.function == "delay":
                if not isinstance(scope, CTMC | RewardNet):
                    raise _fail("a delay needs continuous time; use it in a ctmc or an srn", part)
                if part.arguments or set(part.keywords) not in _DELAY_KEYS:
                    raise _fail("write delay(mean=, cv=) or delay(mean=, phases=)", part)
                return [(Role.NUMBER, value) for value in part.keywords.values()]
            role = Role.STATE
        variables = (
            scope._variables
            if role is Role.STATE and isinstance(scope, MarkovModel | Lifetime)
            else {}
        )
        if isinstance(part, Call):
            return self._check_call(owner, scope, role, part)
        if isinstance(part, Name):
            self._check_name(owner, scope, variables, part)
        elif isinstance(part, Number) and part.unit and part.unit[0] == "/":
            unit = part.unit[1:]
            if unit in variables or self._is_number(unit, scope):
                raise _fail(
                    f"in '{part}', '{unit}' is both a unit and a name of yours; "
                    f"rename it, or write {label(part)}/({unit}) to divide by it",
                    part,
                )
        return ()

    def _check_name(self, owner: Any, scope: Model | None, variables: Mapping, part: Name) -> None:
        name, inputs = part.name, scope.inputs if scope else {}
        if isinstance(part, Parameter) or (name not in variables and name not in inputs):
            if self._is_number(name, None):
                self.uses[owner].append(name)
            elif name in self.models or name in self._ready:
                remedy = f"name a measure of it, such as unavailability({name})"
                raise _fail(f"'{name}' is a model where a number is needed; {remedy}", part)
            elif isinstance(scope, Structure) and scope._defines(name):
                remedy = "use it in a gate, or hand it to a tree or diagram"
                raise _fail(f"'{name}' is an event where a number is needed; {remedy}", part)
            else:
                known = [
                    *variables,
                    *inputs,
                    *self.parameters,
                    *self.measures,
                    *self.names.values(),
                ]
                raise _fail(f"unknown name '{name}'; {suggest(name, known)}", part)

    def _check_call(
        self, owner: Any, scope: Model | None, role: Role, part: Call
    ) -> Iterable[tuple[Role, Expression]]:
        name = part.function
        if self.model(part):
            remedy = f"name a measure of it, such as unavailability({name}(...))"
            raise _fail(f"'{name}' is a model where a number is needed; {remedy}", part)
        if name in FUNCTIONS:
            _check_arity(part, *FUNCTIONS[name])
            return [(role, argument) for argument in part.arguments]
        if name in LAWS:
            if part.keywords or len(part.arguments) not in map(len, LAWS[name]):
                forms = " or ".join(f"{name}({', '.join(form)})" for form in LAWS[name])
                raise _fail(f"wrong arguments in '{part}'; write {forms}", part)
            return [(role, argument) for argument in part.arguments]
        if name not in MEASURES:
            known = [
                *MEASURES,
                *LAWS,
                *filter(str.isidentifier, FUNCTIONS),
                *self.models,
                *self._ready,
                "copies",
            ]
            raise _fail(f"unknown function or model '{name}'; {suggest(name, known)}", part)
        signature = MEASURES[name]
        fixed, states = 1 + bool(signature.subject), signature.subject == "state"
        if part.keywords or not (
            fixed + signature.needs_time <= len(part.arguments) <= fixed + signature.takes_time
        ):
            raise _fail(f"wrong arguments in '{part}'; write {signature.usage(name)}", part)
        inner = self._check_use(owner, scope, role, part.arguments[0], events=False)
        return [
            *inner,
            *((role, time) for time in part.arguments[fixed:]),
            *self._check_states(
                role, self.measured(part.arguments[0]), part.arguments[1 : 1 + states]
            ),
        ]

    def _check_states(
        self, role: Role, model: Model | None, states: Iterable[Expression]
    ) -> list[tuple[Role, Expression]]:
        """A state given as a condition may name parameters, which then count as used."""
        if not isinstance(model, MarkovModel) or not model._variables:
            return []
        inner: list[tuple[Role, Expression]] = []
        for piece in (piece for state in states for piece in walk(state)):
            if isinstance(piece, Call):
                if piece.function not in FUNCTIONS:
                    raise _fail(
                        f"'{piece.function}' cannot stand in a state's condition; "
                        "make it a parameter",
                        piece,
                    )
                _check_arity(piece, *FUNCTIONS[piece.function])
            elif isinstance(piece, Name) and piece.name not in {**model._variables, **model.inputs}:
                inner.append((role, piece))
        return inner

    def measured(self, part: Expression) -> Model:
        """Return the model that a measure is taken of."""
        if model := self.model(part):
            return model
        name = part.function if isinstance(part, Call) else label(part) or ""
        if name != "top":
            raise _fail(
                f"unknown model '{name}'; {suggest(name, [*self.models, *self._exposed])}", part
            )
        if len(tops := self.tops()) != 1:
            choices = ", ".join(map(self.title, tops)) or "none is defined"
            raise _fail(f"there is no single top model; name one: {choices}", part)
        return tops[0]

    def _check_use(
        self, owner: Any, scope: Model | None, role: Role, part: Expression, events: bool = True
    ) -> list[tuple[Role, Expression]]:
        model = self.measured(part)
        title = self.title(model)
        self.uses[owner].append(model)
        given = model._given(part)
        if isinstance(part, Call) and part.arguments:
            usage = ", ".join(f"{name}=..." for name in model.inputs)
            raise _fail(f"give the inputs of '{title}' by keyword: {title}({usage})", part)
        for name in given:
            if name not in model.inputs:
                raise _fail(f"'{title}' has no input '{name}'; {suggest(name, model.inputs)}", part)
        for name, default in model.inputs.items():
            if default is None and name not in given:
                raise _fail(f"'{title}' needs the input '{name}'; write {title}({name}=...)", part)
        inner = []
        for value in given.values():
            if not isinstance(model, Structure):
                inner.append((role, value))
            elif events and isinstance(scope, Structure) and is_event(value, scope):
                inner.append((Role.GATE, value))
                if isinstance(value, Name) and value.name in self.parameters:
                    inner.append((Role.NUMBER, value))
            else:
                inner.append((Role.EVENT if self.bound_model(value, scope) else role, value))
        return inner

    def _check_gate(self, tree: Structure, part: Expression) -> list[tuple[Role, Expression]]:
        if isinstance(part, Name):
            if not tree._defines(part.name) and part.name not in tree.inputs:
                remedy = suggest(part.name, [*tree._leaves, *tree._gates, *tree.inputs])
                if part.name in self.parameters or part.name in self.models:
                    remedy = (
                        f"bind it under '{'events' if tree.kind == 'fault_tree' else 'blocks'}' "
                        "first"
                    )
                raise _fail(f"unknown event '{part.name}' in '{self.title(tree)}'; {remedy}", part)
            self._plain[tree].add(part.name)
            return []
        if isinstance(part, Number) and tree._defines(part.text):
            raise _fail(f"{part.text} reads as a probability; put the event's name in quotes", part)
        if not isinstance(part, Call) or part.function == "copies" or self.model(part):
            return [(Role.EVENT, part)]
        if part.function in DEPENDENCIES:
            raise _fail(f"{part.function} has no output; list it under 'dependencies'", part)
        if part.function not in tree._connectives:
            remedy = suggest(part.function, tree._connectives)
            raise _fail(f"unknown gate '{part.function}' in a {tree.kind}; {remedy}", part)
        operands = _gate_operands(part, tree._connectives)
        if part.function != "state":
            return operands
        bound = tree._leaves.get(label(part.arguments[0]) or "")
        model = None if bound is None else self.bound_model(bound, tree)
        constant = model is None and isinstance(bound, Call) and bound.function == "exclusive"
        if not (constant or isinstance(model, MarkovModel)):
            raise _fail(
                f"in '{part}', '{part.arguments[0]}' must be a leaf of '{self.title(tree)}' "
                "that is "
                "bound to a chain or to exclusive(...); hand state(...) to a submodel instead",
                part,
            )
        self.multistate[tree] = self._plain[tree]
        return self._check_states(Role.NUMBER, model, part.arguments[1:])

    def _refuse_cycles(self) -> None:
        guessed = {name for name, p in self.parameters.items() if p.guess is not None}
        if cycle := find_cycle(
            {key: uses for key, uses in self.uses.items() if key not in guessed}
        ):
            start = next((i for i, thing in enumerate(cycle) if isinstance(thing, str)), 0)
            cycle = cycle[start:-1] + cycle[: start + 1]
            first = cycle[0]
            place = (
                first
                if isinstance(first, Model)
                else self.parameters.get(first, self.measures.get(first))
            )
            raise ModelError(
                f"a cycle: {' -> '.join(map(self.title, cycle))}; break it, or give a parameter "
                "on it a 'guess' to solve for a fixed point",
                place.location if place is not None else None,
            )


def _gate_operands(
    gate: Call, arities: Mapping[str, tuple[int, float]]
) -> list[tuple[Role, Expression]]:
    _check_arity(gate, *arities[gate.function])
    numbered = gate.function in NUMBERED
    return [
        (Role.GATE if i or not numbered else Role.NUMBER, a) for i, a in enumerate(gate.arguments)
    ]


def _check_arity(part: Call, least: int, most: float) -> None:
    if part.keywords or not least <= len(part.arguments) <= most:
        count = f"{least}" if least == most else f"at least {least}"
        raise _fail(f"'{part.function}' takes {count} argument(s), with no keywords", part)
