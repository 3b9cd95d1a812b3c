"""The check of one expression: its names, its calls, its measures and its uses of models."""

from collections.abc import Collection, Sequence

from hiersens.errors import HiersensError, Location, ModelError, suggest
from hiersens.expr import units
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.primitives import FUNCTIONS
from hiersens.expr.rounding import is_whole
from hiersens.expr.syntax import Call, Expression, Name, Number, label
from hiersens.models.base import Model, ModelUse, Parameter
from hiersens.models.catalog import Catalog, Handover, ModelWarningRecord, User
from hiersens.models.checking.declaration import Binding, Declaration, UnknownNameError, check_arity
from hiersens.models.checking.draft import Draft
from hiersens.models.measures import (
    FROM_HERE,
    LAWS,
    MEASURES,
    MISNAMED,
    OF_STATES,
    REDUCTIONS,
    is_from_here,
)


class ExpressionChecker:
    """Checks the expressions of one parameter, measure or model, `user`, and records what it uses.

    The inputs and variables of the model `scope` may be named in them.
    """

    def __init__(self, draft: Draft, user: User, scope: Model | None = None) -> None:
        self._draft, self._catalog, self._user = draft, draft.catalog, user
        self._scope = scope
        self._inputs: Collection[str] = scope.inputs if scope else ()
        self._declaration = draft.declarations[scope] if scope else None
        self._used: list[str | Model] = []
        self._seen: set[tuple[Expression, bool]] = set()
        self._nested: list[Expression] = []  # Uses that are inputs of others.

    @property
    def title(self) -> str:
        return self._catalog.title(self._user or "")

    def checked(self, part: Expression) -> None:
        self.number(part)
        self.finish()

    def finish(self) -> None:
        while self._nested:
            self.event(self._nested.pop())
        if self._used:
            self._draft.uses[self._user] = [*self._draft.uses.get(self._user, ()), *self._used]

    def warn(self, message: str, location: Location | None) -> None:
        self._draft.warning_records.append(ModelWarningRecord(message, location))

    def is_global(self, name: str) -> bool:
        return name in self._catalog.parameters or name in self._catalog.models

    def is_model(self, part: Call) -> bool:
        is_word = part.function in _WORDS and bool(part.arguments)
        return not is_word and self._catalog.is_model(part.function)

    def declared(self, model: Model) -> Declaration:
        return self._draft.declared(model)

    def model(self, part: Expression) -> Model | None:
        if self._catalog.exposed:
            self._draft.expose(part)
        if (model := self._catalog.bound_model(part, self._inputs)) is None:
            return None
        return self._expanded(part, model)

    def number(self, part: Expression) -> None:
        self._numbers([part], ())

    def state(self, part: Expression, names: Collection[str] = ()) -> None:
        self._numbers([part], names or (self._declaration.variables if self._declaration else ()))

    def event(self, part: Expression) -> None:
        if self._catalog.exposed:
            self._draft.expose(part)
        is_model = self._catalog.bound_model(part, self._inputs) is not None
        self._numbers(self._use(part, hands_events=True) if is_model else [part], ())

    def condition(self, model: Model, part: Expression) -> None:
        self._numbers(self._condition(model, part), ())

    def _numbers(self, stack: list[Expression], variables: Collection[str]) -> None:
        stack.reverse()
        while stack:
            if isinstance(part := stack.pop(), Number):
                if part.unit:
                    self._draft.has_dimensions = True
                if part.unit and part.unit[0] == "/":
                    self._check_unit(part, part.unit[1:], variables)
            elif isinstance(part, Name):
                self._name(part, variables)
            elif isinstance(part, Call) and (key := (part, bool(variables))) not in self._seen:
                self._seen.add(key)
                stack += reversed(self._call(part))

    def _check_unit(self, part: Number, unit: str, variables: Collection[str]) -> None:
        if unit in variables or self._catalog.is_number(unit, self._inputs):
            raise ModelError(
                f"in '{part}', '{unit}' is both a unit and a name of yours; "
                f"rename it, or write {label(part)}/({unit}) to divide by it",
                part.location,
            )

    def _name(self, part: Name, variables: Collection[str]) -> None:
        name, catalog = part.name, self._catalog
        if (name in variables or name in self._inputs) and not isinstance(part, Parameter):
            return
        if catalog.is_number(name):
            self._used.append(name)
        elif name in catalog.models:
            raise _not_a_number(name, name, part)
        elif self._declaration and self._declaration.is_event(part):
            remedy = "use it in a gate, or hand it to a tree or diagram"
            message = f"'{name}' is an event where a number is needed; {remedy}"
            raise ModelError(message, part.location)
        elif name in catalog.ready:
            raise _not_a_number(name, f"{name}(...)", part, ", or define it under 'parameters'")
        elif name not in units.LATE_UNITS:
            known = (variables, self._inputs, catalog.parameters, catalog.measures, catalog.models)
            remedy = suggest(name, [each for names in known for each in names])
            raise UnknownNameError(f"unknown name '{name}'; {remedy}", part.location)

    def _call(self, part: Call) -> Sequence[Expression]:
        """Check the head of `part`, and return those of its operands that are numbers."""
        name, catalog = part.function, self._catalog
        if type(part) is ModelUse or not (part.arguments and name in _WORDS):
            if type(part) is ModelUse or catalog.is_model(name):
                if part.arguments:
                    raise _by_keyword(name, catalog, part)
                raise _not_a_number(name, f"{name}(...)", part)
            if name not in _WORDS:
                known = [*filter(str.isidentifier, _WORDS), *catalog.models, *catalog.ready]
                remedy = MISNAMED.get(name) or suggest(name, [*known, "copies"])
                raise ModelError(f"unknown function or model '{name}'; {remedy}", part.location)
        if name in FUNCTIONS:
            check_arity(part, *FUNCTIONS[name])
        elif name in MEASURES:
            return self._measure(part)
        elif part.keywords or len(part.arguments) not in map(len, LAWS[name]):
            forms = " or ".join(f"{name}({', '.join(form)})" for form in LAWS[name])
            raise ModelError(f"wrong arguments in '{part}'; write {forms}", part.location)
        return part.arguments

    def _measure(self, part: Call) -> list[Expression]:
        _check_usage(part)
        self._draft.has_dimensions |= MEASURES[part.function].result.power != 0
        self._draft.expose(use := part.arguments[0])
        numbers = self._use(use, hands_events=False)
        conditions, times = _operands(part)
        for condition in conditions:
            times += self._condition(self._catalog.binding(use).model, condition)
        return [*numbers, *times]

    def _condition(self, model: Model, state: Expression) -> list[Expression]:
        """Check a condition on a model's state, and return the numbers in it."""
        declaration, numbers = self.declared(model), list[Expression]()
        own = {*model.inputs, *declaration.variables, *declaration.labels}
        has_variables = declaration.has_states and declaration.variables
        stack = [state] if has_variables or declaration.takes_events else []
        seen = set[Expression]()
        while stack:
            if (piece := stack.pop()) in seen:
                continue
            seen.add(piece)
            if isinstance(piece, Name) and piece.name not in own:
                # In a tree, a name that is no number is a path, which the tree resolves.
                is_number = self._catalog.is_number(piece.name) and not declaration.is_event(piece)
                numbers += [piece] if has_variables or is_number else []
            elif has_variables and is_from_here(piece) and piece.function in FROM_HERE:
                _check_usage(piece)
                conditions, times = _operands(piece)
                stack += conditions
                numbers += times
            elif isinstance(piece, Call) and piece.function in FUNCTIONS:
                check_arity(piece, *FUNCTIONS[piece.function])
                stack += reversed(piece.arguments)
            elif isinstance(piece, Call):
                if has_variables and is_from_here(piece):
                    problem = f"cannot be taken from here; {suggest('', FROM_HERE)}"
                elif piece.function != "over_states" or not has_variables:
                    problem = "cannot stand in a state's condition; make it a parameter"
                else:
                    numbers.append(piece)
                    continue
                raise ModelError(f"'{piece.function}' {problem}", piece.location)
        return numbers

    def _use(self, part: Expression, hands_events: bool) -> list[Expression]:
        """Check a use of a model, and return those of its inputs that are numbers."""
        catalog = self._catalog
        if isinstance(part, Call) and part.arguments and catalog.is_model(part.function):
            raise _by_keyword(part.function, catalog, part)
        binding = catalog.binding(part)
        if self.declared(binding.model).makes_models:
            self._expanded(part, binding.model)
            binding = catalog.binding(part)
        model, given = self._draft.bindings[part] = binding
        self._used.append(model)
        if (named := catalog.model(part)) and named is not model and named in catalog.titles:
            self._used.append(named)  # A part under a name of its own, which made the model.
        _check_inputs(catalog.title(model), binding, part)
        if not self.declared(model).takes_events:
            return list(given.values())
        numbers, scope = list[Expression](), self._declaration
        for name, value in given.items():
            if hands_events and scope and scope.is_event(value):
                scope.check_event(self, value)
                if isinstance(value, Name) and value.name in catalog.parameters:
                    numbers.append(value)
            elif self.model(value):
                self._nested.append(value)
            else:
                numbers.append(value)
                giver = self._scope if hands_events else None
                self._draft.handovers.append(Handover(giver, part, model, name, value))
        return numbers

    def _expanded(self, use: Expression, model: Model) -> Model:
        """Return the model that stands for `model` in this use: itself, unless it makes others."""
        while self.declared(model).makes_models:
            binding = self._catalog.binding(use)
            if binding.model is model:
                _check_inputs(self._catalog.title(model), binding, use)
                try:
                    binding = self.declared(model).expand(binding.given, self._whole_number)
                except HiersensError as error:
                    raise type(error)(error.message, error.location or use.location) from None
                self._draft.collect(binding.given.values())
                self._draft.bindings[use] = binding
            model = binding.model
        return model

    def is_truth(self, part: Expression) -> bool:
        """Whether it is `true` or `false`, as a part's switch may be given."""
        is_word = type(part) is Name and part.name.lower() in _TRUTHS
        return is_word and not self._catalog.is_number(str(part), self._inputs)

    def _whole_number(self, part: Expression) -> int:
        """Return the value of an input that decides which model is made."""
        catalog, trail = self._catalog, list[str]()

        def known(name: Name) -> float:
            if self.is_truth(name):
                return float(_TRUTHS.index(name.name.lower()))
            if name.name in self._inputs or name.name not in catalog.parameters:
                raise _unknown_count(part)
            if name.name in trail:
                raise _unknown_count(part)
            self._used.append(name.name)
            self._draft.structural.add(name.name)
            trail.append(name.name)
            found = value_of(catalog.parameters[name.name].value)
            trail.pop()
            return found

        def value_of(piece: Expression) -> float:
            if not is_constant(piece, Name):
                raise _unknown_count(part)
            return folded(piece, catalog.time_unit, known)

        if not is_whole(value := value_of(part)):
            raise ModelError(f"'{part}' is {value:g}, and must be a whole number", part.location)
        return round(value)


_TRUTHS = ("false", "true")
_WORDS = {**MEASURES, **LAWS, **FUNCTIONS}.keys()


def _check_usage(measure: Call) -> None:
    signature = MEASURES[measure.function]
    times = len(measure.arguments) - signature.fixed - bool(signature.amount)
    least = -1 if signature.of_whole else signature.needs_time
    if measure.keywords or not least <= times <= signature.takes_time:
        usage = signature.usage(measure.function)
        raise ModelError(f"wrong arguments in '{measure}'; write {usage}", measure.location)
    if signature.subject == "how" and label(how := measure.arguments[1]) not in REDUCTIONS:
        remedy = suggest(repr(how), REDUCTIONS)
        raise ModelError(f"'{how}' is no way to reduce a value; {remedy}", measure.location)


def _operands(measure: Call) -> tuple[list[Expression], list[Expression]]:
    """Return the arguments that are written in terms of states, and those that are times."""
    signature = MEASURES[measure.function]
    roles = list(zip(signature.operands, measure.arguments[1:], strict=False))
    times = [*(x for role, x in roles if role == "first"), *measure.arguments[signature.fixed :]]
    return [x for role, x in roles if role in OF_STATES], times


def _check_inputs(title: str, binding: Binding, use: Expression) -> None:
    inputs, given = binding.model.inputs, binding.given
    if given.keys() == inputs.keys():
        return
    for name in given:
        if name not in inputs:
            message = f"'{title}' has no input '{name}'; {suggest(name, inputs)}"
            raise ModelError(message, use.location)
    for name, default in inputs.items():
        if default is None and name not in given:
            message = f"'{title}' needs the input '{name}'; write {title}({name}=...)"
            raise ModelError(message, use.location)


def _not_a_number(name: str, use: str, part: Expression, or_else: str = "") -> ModelError:
    remedy = f"name a measure of it, such as unavailability({use}){or_else}"
    return ModelError(f"'{name}' is a model where a number is needed; {remedy}", part.location)


def _by_keyword(name: str, catalog: Catalog, part: Expression) -> ModelError:
    model = catalog.model(Name(name))
    usage = ", ".join(f"{key}=..." for key in (model.inputs if model else ()))
    return ModelError(f"give the inputs of '{name}' by keyword: {name}({usage})", part.location)


def _unknown_count(part: Expression) -> ModelError:
    return ModelError(
        f"'{part}' decides which model a part's function makes, so it must be known beforehand; "
        "give a number, or arithmetic on free parameters",
        part.location,
    )
