"""Infers the dimension of each expression in a system, and warns where times and rates are mixed
up.

Each kind of model declares its slots: its expressions, each with the dimension that it needs. A
model is checked once with inputs that have no unit, which shows its own clashes, and once for each
other combination of dimensions that it is given. A clash that only the inputs cause is reported
where they are given.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hiersens.errors import Location
from hiersens.expr import units
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Name, Number, label, walk
from hiersens.expr.tasks import recursive, run
from hiersens.models.base import Model, Parameter, definition
from hiersens.models.catalog import Catalog, ModelWarningRecord
from hiersens.models.checking.declaration import Declaration
from hiersens.models.checking.dimensions import (
    A_NUMBER,
    A_PROBABILITY,
    A_RATE,
    A_TIME,
    BARE,
    PURE,
    RATE,
    TIME,
    UNKNOWN,
    Dimension,
    Role,
    written,
)
from hiersens.models.distributions import FAMILIES
from hiersens.models.measures import LAWS, MEASURES, OF_STATES, Topic, is_from_here

Inputs = tuple[Dimension, ...]  # In the order in which a model lists them.

_ALIKE = frozenset({"+", "-", "min", "max", "mod", "neg", "abs", "floor", "ceil"})
_LOGICAL = frozenset({"and", "or", "not"})
# People take the logarithm of a rate or a time, to interpolate or to count orders of magnitude.
_LOGARITHMS = frozenset({"log", "log10"})
_LAW_ROLES = {
    **dict.fromkeys(("rate", "test_rate", "repair_rate"), A_RATE),
    **dict.fromkeys(("shape", "available_in_test"), A_NUMBER),
    **dict.fromkeys(("demand", "test_failure", "detection", "bad_restart"), A_PROBABILITY),
}


class _DimensionScope:
    """The dimensions of one model's own names, and what has been found among its expressions."""

    def __init__(
        self,
        names: Mapping[str, Dimension],
        declaration: Declaration | None = None,
    ) -> None:
        self.names, self.declaration = names, declaration
        self.variables = declaration.variables if declaration else ()
        self.known: dict[Expression, Dimension] = {}
        self.clashes: dict[Expression, ModelWarningRecord] = {}


class _InputMismatch(NamedTuple):
    """An input of the wrong dimension. `clash` is how that shows within the model."""

    place: int
    wanted: Dimension
    clash: ModelWarningRecord


class Inference:
    """The dimensions in one catalog. Each is worked out when it is first needed."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._outside = catalog, _DimensionScope({})
        self._globals: dict[str, Dimension] = {}
        self._scopes: dict[tuple[Model, Inputs], _DimensionScope] = {}
        self._misfits: dict[tuple[Model, Inputs], list[_InputMismatch]] = {}

    def dimension(self, part: Expression) -> Dimension:
        return self._plain(part, self._outside) or run(self._of(part, self._outside))

    def clashes(
        self,
        parameters: Iterable[Parameter],
        models: Iterable[Model],
        measures: Iterable[Expression],
    ) -> list[ModelWarningRecord]:
        async def search() -> list[ModelWarningRecord]:
            for parameter in parameters:
                is_plain = type(parameter.value) is Number and len(definition(parameter)) == 1
                if parameter.clock or not is_plain:
                    await self._check_parameter(parameter)
            found: list[ModelWarningRecord] = []
            for model in models:
                found += (await self._within(model, (BARE,) * len(model.inputs))).clashes.values()
                if model in self._catalog.titles:
                    await self._use(model, {}, self._outside)
            for measure in measures:
                await self._of(measure, self._outside)
            return list(dict.fromkeys([*found, *self._outside.clashes.values()]))

        return run(search())

    def mismatches(self, like: Expression, parts: Iterable[Expression]) -> list[ModelWarningRecord]:
        """Return a warning for each of `parts` whose dimension does not fit that of `like`."""
        scope, wanted = _DimensionScope({}), self.dimension(like)
        for part in parts:
            run(self._expect(part, Role(f"{wanted}, like '{like}',", wanted), scope))
        return list(scope.clashes.values())

    async def _check_parameter(self, parameter: Parameter) -> None:
        scope, alike = self._outside, [parameter.value, *parameter.range]
        if parameter.guess is not None:
            alike.append(parameter.guess)
        if (spread := parameter.distribution) is not None:
            alike += (scaled := spread.arguments[FAMILIES[spread.function].scaled])
            for argument in spread.arguments:
                if argument not in scaled:
                    await self._expect(argument, A_NUMBER, scope)
        await self._alike(alike, f"the parameter '{parameter.name}'", scope)
        if parameter.clock:
            await self._expect(parameter.value, A_TIME, scope)

    # Expressions.

    def _plain(self, part: Expression, scope: _DimensionScope) -> Dimension | None:
        """Return the dimension if it needs no recursion, as for most of a model, and else None."""
        if isinstance(part, Number):
            return written(part)
        if not isinstance(part, Name):
            return scope.known.get(part)
        name = part.name
        if name in scope.names and not isinstance(part, Parameter):
            return scope.names[name]
        parameter = self._catalog.parameters.get(name)
        if parameter is not None and type(parameter.value) is Number:
            return written(parameter.value) if parameter.value.unit else BARE
        return self._globals.get(name)

    @recursive
    async def _of(self, part: Expression, scope: _DimensionScope) -> Dimension:
        if found := self._plain(part, scope):
            return found
        if isinstance(part, Name):
            found = self._globals[part.name] = await self._global(part.name)
            return found
        assert isinstance(part, Call)
        found = scope.known[part] = await self._call(part, scope)
        return found

    async def _global(self, name: str) -> Dimension:
        if (parameter := self._catalog.parameters.get(name)) is not None:
            # Every cycle passes through a parameter with a guess, and so ends here.
            part = parameter.value if parameter.guess is None else parameter.guess
        elif name in self._catalog.measures:
            part = self._catalog.measures[name]
        else:
            return TIME if name in units.LATE_UNITS else BARE
        found = await self._of(part, self._outside)
        return BARE if found.bare else found

    async def _call(self, part: Call, scope: _DimensionScope) -> Dimension:
        function, operands = part.function, part.arguments
        if not operands:  # Only a model takes no argument by its place.
            if self._catalog.model(part):
                await self._use(*self._catalog.binding(part), scope)
            return BARE
        if is_from_here(part) and operands[0] not in self._catalog.bindings:
            return BARE
        if function in MEASURES:
            return await self._measure(part, scope)
        if function in LAWS:
            form = next(form for form in LAWS[function] if len(form) == len(operands))
            for name, operand in zip(form, operands, strict=True):
                await self._expect(operand, _LAW_ROLES.get(name, A_TIME), scope)
            return PURE
        if function in _ALIKE:
            return await self._alike(operands, part, scope)
        if function in COMPARISONS:
            await self._alike(operands, part, scope)
            return PURE
        found = [await self._of(operand, scope) for operand in operands]
        if function == "if":
            return await self._alike(operands[1:], part, scope)
        if function == "*":
            return found[0].times(found[1])
        if function == "/":
            is_one = isinstance(one := operands[0], Number) and (one.value, one.unit) == (1, None)
            return found[1].to_the(-1) if is_one else found[0].times(found[1].to_the(-1))
        if function == "sqrt":
            return found[0].to_the(0.5)
        if function == "^":
            await self._expect(operands[1], A_NUMBER, scope)
            if found[0].bare or found[0] == PURE:
                return found[0].to_the(2)
            return found[0].to_the(folded(operands[1])) if is_constant(operands[1]) else UNKNOWN
        if function in _LOGICAL:
            return PURE
        if function in _LOGARITHMS:
            return PURE if found[0] == PURE else BARE
        await self._expect(operands[0], A_NUMBER, scope)
        return BARE if found[0].bare else PURE

    async def _alike(
        self, parts: Sequence[Expression], whole: Expression | str, scope: _DimensionScope
    ) -> Dimension:
        """Return the dimension that all of `parts` must have."""
        common, witness = await self._of(parts[0], scope), parts[0]
        for part in parts[1:]:
            found = await self._of(part, scope)
            if not common.fits(found):
                title = whole if isinstance(whole, str) else f"'{whole}'"
                scope.clashes[part] = ModelWarningRecord(
                    f"in {title}, {self._described(witness, common, scope)} and "
                    f"{self._described(part, found, scope)}; give both in one kind of unit",
                    part.location,
                )
                return UNKNOWN
            common, witness = common.beside(found), part if common.bare else witness
        return common

    async def _expect(self, part: Expression, role: Role, scope: _DimensionScope) -> None:
        found = self._plain(part, scope) or await self._of(part, scope)
        if not found.fits(role.dimension) and not self._is_a_count(part, found, scope):
            scope.clashes[part] = ModelWarningRecord(
                f"{self._described(part, found, scope)}, where {role.noun} is needed; "
                f"{_remedy(part, found, role)}",
                part.location,
            )

    def _is_a_count(self, part: Expression, found: Dimension, scope: _DimensionScope) -> bool:
        """Whether `part` is built without units, so that `rate: working` means a rate of 1 for
        each.
        """
        return found == PURE and all(
            piece.function not in (*MEASURES, *LAWS)
            if isinstance(piece, Call)
            else label(piece) in scope.variables or (self._plain(piece, scope) or BARE).bare
            for piece in walk(part)
        )

    def _described(self, part: Expression, found: Dimension, scope: _DimensionScope) -> str:
        """Say what `part` is, and where the parameters that make it so were given their units."""
        origins = {}
        for piece in walk(part):
            if isinstance(piece, Name) and piece.name not in scope.names:
                parameter = self._catalog.parameters.get(piece.name)
                if parameter is not None and not (self._plain(piece, scope) or BARE).bare:
                    where = _seen_from(part.location, parameter.value.location)
                    origins[piece.name] = f"{piece} = {parameter.value}{where}"
        told = "; ".join(list(origins.values())[:3])
        return f"'{part}' is {found}" + (f" ({told})" if told else "")

    async def _measure(self, part: Call, scope: _DimensionScope) -> Dimension:
        signature = MEASURES[part.function]
        model, given = self._catalog.binding(part.arguments[0])
        inputs = await self._use(model, given, scope)
        declaration = self._catalog.declarations[model]
        result, last = signature.result, A_TIME
        for role, operand in zip(signature.operands, part.arguments[1:], strict=False):
            if role in OF_STATES and declaration.variables:
                own = _DimensionScope({**scope.names, **self._names(model, inputs)})
                await self._of(operand, own)
                scope.clashes |= own.clashes
            elif role == "first":
                await self._expect(operand, A_TIME, scope)
        if signature.subject == "reward":
            earned = await self._reward(model, inputs, label(part.arguments[1]) or "")
            if part.function == "reward_cdf":
                last = Role("an amount of the reward", earned.times(TIME))
            else:
                result = result.times(earned)
        if signature.topic is Topic.EVENT_TREE:
            result = await self._reward(model, inputs, part.function)
        for time in part.arguments[signature.fixed :]:
            await self._expect(time, last, scope)
        return BARE if declaration.counts_steps and result.power else result

    # Models.

    def _names(self, model: Model, inputs: Inputs) -> dict[str, Dimension]:
        declaration = self._catalog.declarations[model]
        variables = dict.fromkeys(declaration.variables, declaration.variable_dimension)
        return {**dict(zip(model.inputs, inputs, strict=True)), **variables}

    @recursive
    async def _within(self, model: Model, inputs: Inputs) -> _DimensionScope:
        if (model, inputs) not in self._scopes:
            declaration = self._catalog.declarations[model]
            scope = _DimensionScope(self._names(model, inputs), declaration)
            self._scopes[model, inputs] = scope
            for part, role in declaration.slots():
                if isinstance(part, Call) and part.keywords and self._catalog.model(part):
                    await self._use(*self._catalog.binding(part), scope)
                elif part is not None:
                    await self._expect(part, role, scope)
        return self._scopes[model, inputs]

    async def _reward(self, model: Model, inputs: Inputs, name: str) -> Dimension:
        """Return the dimension of a reward. Without a unit it may be money or goods, and is
        unknown.
        """
        scope, earned = await self._within(model, inputs), BARE
        for part, factor in self._catalog.declarations[model].earnings(name):
            if not (found := await self._of(part, scope)).bare:
                if not earned.fits(found := found.times(factor)):
                    return UNKNOWN
                earned = earned.beside(found)
        return UNKNOWN if earned.bare else earned

    async def _use(
        self, model: Model, given: Mapping[str, Expression], scope: _DimensionScope
    ) -> Inputs:
        """Check the inputs that a model is given, and return their dimensions."""
        found, takes_events = [], self._catalog.declarations[model].takes_events
        for name, default in model.inputs.items():
            part, outer = (given[name], scope) if name in given else (default, self._outside)
            if part is None or (
                takes_events and outer.declaration and outer.declaration.is_event(part)
            ):
                found.append(BARE)
            else:
                each = self._plain(part, outer) or await self._of(part, outer)
                found.append(BARE if each.bare else each)
        inputs = tuple(found)
        if (misfits := self._misfits.get((model, inputs))) is None:
            misfits = self._misfits[model, inputs] = await self._blamed(model, inputs)
        for place, wanted, clash in misfits:
            name = list(model.inputs)[place]
            part = given.get(name, model.inputs[name])
            assert part is not None
            told = self._described(part, inputs[place], scope)
            subject = f"the input '{name}' of '{self._catalog.title(model)}'"
            where = _seen_from(part.location, clash.location)
            if wanted is UNKNOWN:  # No time, rate or pure number suits all its uses.
                message = (
                    f"{told}, and with that as {subject}{where}, {clash.message}; "
                    "or give the input a bare number"
                )
            else:
                remedy = _remedy(part, inputs[place], Role(str(wanted), wanted))
                message = f"{told}, where {subject} needs {wanted}{where}; {remedy}"
            (scope if name in given else self._outside).clashes[part] = ModelWarningRecord(
                message, part.location
            )
        return inputs

    async def _blamed(self, model: Model, inputs: Inputs) -> list[_InputMismatch]:
        """Find the inputs at fault greedily: each step changes the one that leaves the fewest
        clashes.
        """
        suspects = [place for place, each in enumerate(inputs) if not each.bare]
        if not suspects:
            return []
        own = (await self._within(model, (BARE,) * len(inputs))).clashes

        async def brought(trial: Inputs) -> dict[Expression, ModelWarningRecord]:
            clashes = (await self._within(model, trial)).clashes
            return {part: warning for part, warning in clashes.items() if part not in own}

        misfits = []
        while suspects and (before := await brought(inputs)):
            trials = {
                (place, wanted): (*inputs[:place], wanted, *inputs[place + 1 :])
                for wanted in (TIME, RATE, PURE, UNKNOWN)
                for place in suspects
            }
            left = {change: await brought(trial) for change, trial in trials.items()}
            place, wanted = change = min(left, key=lambda change: len(left[change]))
            resolved = [warning for part, warning in before.items() if part not in left[change]]
            if not resolved:
                break
            misfits.append(_InputMismatch(place, wanted, resolved[0]))
            suspects.remove(place)
            inputs = trials[change]
        return misfits


def _seen_from(here: Location | None, there: Location | None) -> str:
    if there is None:
        return ""
    is_near = here is not None and here.file == there.file and there.line is not None
    return f", by line {there.line}" if is_near else f", by {there}"


def _remedy(part: Expression, found: Dimension, role: Role) -> str:
    wanted = role.dimension
    if found.power == -wanted.power:
        is_simple = isinstance(part, Name | Number) or (
            isinstance(part, Call) and part.function in MEASURES
        )
        inverse = f"1 / {part}" if is_simple else f"1 / ({part})"
        return f"write {inverse} if that is meant, or correct the unit"
    if role is A_PROBABILITY and found.power == -1:
        return (
            f"multiply it by a time or, for a part that fails at this rate, write "
            f"exponential(rate={part})"
        )
    if wanted.minutes_a_year:
        return "give a bare number of minutes"
    examples: dict[float, str] = {1: "8 h", -1: "2 /yr", 0: "5%"}
    if wanted is UNKNOWN or wanted.power not in examples:
        return "correct the unit"
    return f"correct the unit, as in {examples[wanted.power]}"
