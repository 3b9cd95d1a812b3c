"""The simulator's own evaluator of expressions.

A value is a number, or an array where the time or a variable is an array. Each value also tells
whether it depends on the mission time, the "clock". Where one model takes a measure of another as a
number, or a parameter is a fixed point, the exact solver supplies that value.
"""

import enum
import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypeAlias

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError
from hiersens.expr import units
from hiersens.expr.rounding import ROUNDED, is_whole, remainder, rounded, with_tied_difference
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.base import is_local
from hiersens.models.catalog import Catalog
from hiersens.models.measures import LAWS, MEASURES
from hiersens.simulation.laws import probability_by_law

Numeric: TypeAlias = float | Array


@attrs.frozen(eq=False)
class InputScope:
    """What the inputs and variables of a model stand for."""

    names: Mapping[str, "Numeric | GivenInput"] = attrs.field(factory=dict)

    def given(self, part: Expression) -> "Numeric | GivenInput | None":
        return self.names.get(part.name) if is_local(part) else None

    def extended(self, names: Mapping[str, "Numeric | GivenInput"]) -> "InputScope":
        return InputScope({**self.names, **names})


GLOBAL = InputScope()


@attrs.frozen(eq=False)
class GivenInput:
    """An input that is a number: an expression, with the scope in which it was written."""

    part: Expression
    scope: InputScope


class GivenModel(GivenInput):
    """An input that is the use of a model."""


class GivenEvent(GivenInput):
    """An input that is an event of the tree which uses the model."""


class EvaluatedNumber(NamedTuple):
    number: Numeric
    follows_clock: bool = False


class Exact(Protocol):
    """The exact solver, for a number that a model takes from another. `scope` holds only floats
    and models. `clock` replaces the mission time, unless it is None."""

    def __call__(
        self, part: Expression, scope: InputScope, clock: float | None
    ) -> EvaluatedNumber: ...


class ValueRange(enum.Enum):
    """The values that a number may take. Each member's value is its wording in an error."""

    RATE = "finite and at least 0"
    TIME = "at least 0"
    POSITIVE = "finite and above 0"
    PROBABILITY = "between 0 and 1"
    FINITE = "finite"
    COUNT = "a whole number, at least 0"
    WHOLE = "a whole number"

    def checked(self, value: float, subject: str, location: Location | None) -> float:
        finite = math.isfinite(value)
        whole = is_whole(value)
        holds = {
            ValueRange.RATE: finite and value >= 0,
            ValueRange.TIME: value >= 0,
            ValueRange.POSITIVE: finite and value > 0,
            ValueRange.PROBABILITY: 0 <= value <= 1 + 1e-12,
            ValueRange.FINITE: finite,
            ValueRange.COUNT: whole and value >= 0,
            ValueRange.WHOLE: whole,
        }
        if not holds[self]:
            raise ModelError(f"{subject} is {value:g}, and must be {self.value}", location)
        return round(value) if self in (ValueRange.COUNT, ValueRange.WHOLE) else value


_UNARY: dict[str, np.ufunc] = {
    **{"neg": np.negative, "not": np.logical_not, "abs": np.abs, "sqrt": np.sqrt},
    **{"exp": np.exp, "log": np.log, "log10": np.log10},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "tanh": np.tanh},
}
_FROM_THE_LEFT: dict[str, Callable[[Array, Array], Array]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"and": np.logical_and, "or": np.logical_or, "min": np.minimum, "max": np.maximum},
    "mod": remainder,
}


@attrs.define(eq=False)
class NumberEvaluator:
    """Evaluates expressions, and caches their values.

    `clock` replaces the mission time. `estimate` gives the values of measures, where they are
    simulated. `borrowed` collects the text of each expression that came from the exact solver.
    """

    catalog: Catalog
    exact: Exact
    clock: Numeric | None = None
    estimate: Callable[[Call], Numeric] | None = None
    borrowed: dict[str, None] = attrs.field(factory=dict)
    _known: dict[tuple[Expression, InputScope], EvaluatedNumber] = attrs.field(
        factory=dict, init=False
    )

    def at(self, clock: Numeric | None) -> "NumberEvaluator":
        return attrs.evolve(self, clock=clock)

    def value(self, part: Expression, scope: InputScope) -> EvaluatedNumber:
        with np.errstate(all="ignore"):
            return run(self._value(part, scope))

    def number(self, part: Expression, scope: InputScope) -> float:
        return float(self.value(part, scope).number)

    def within(
        self, allowed: ValueRange, part: Expression, scope: InputScope, subject: str
    ) -> float:
        return allowed.checked(self.number(part, scope), subject, part.location)

    def resolved(self, part: Expression, scope: InputScope) -> tuple[Expression, InputScope]:
        """Replace a name by its definition, repeatedly. Stop at the clock and at a fixed point."""
        while isinstance(part, Name):
            if type(given := scope.given(part)) is GivenInput:
                part, scope = given.part, given.scope
            elif given is None and not self._is_clock(part) and not self._has_guess(part):
                part, scope = self._definition(part), GLOBAL
            else:
                break
        return part, scope

    def is_clock(self, part: Expression, scope: InputScope) -> bool:
        part, scope = self.resolved(part, scope)
        return isinstance(part, Name) and scope.given(part) is None and self._is_clock(part)

    def _is_clock(self, name: Name) -> bool:
        return name.name in self.catalog.parameters and self.catalog.parameters[name.name].clock

    def _has_guess(self, name: Name) -> bool:
        parameter = self.catalog.parameters.get(name.name)
        return parameter is not None and parameter.guess is not None

    def _definition(self, name: Name) -> Expression:
        if name.name in self.catalog.parameters:
            return self.catalog.parameters[name.name].value
        return self.catalog.measures.get(name.name, Number(1.0, name.name))

    @recursive
    async def _value(self, part: Expression, scope: InputScope) -> EvaluatedNumber:
        if isinstance(part, Number):
            return EvaluatedNumber(units.convert(part.value, part.unit, self.catalog.time_unit))
        if (part, scope) not in self._known:
            assert isinstance(part, Name | Call)
            found = self._named(part, scope) if isinstance(part, Name) else self._call(part, scope)
            self._known[part, scope] = await found
        return self._known[part, scope]

    async def _named(self, name: Name, scope: InputScope) -> EvaluatedNumber:
        if isinstance(given := scope.given(name), GivenInput):
            if not self._is_number(given):
                raise ModelError(
                    f"the input '{name.name}' is given an event or a model, but is used as a "
                    "number; give it a number",
                    name.location,
                )
            return await self._value(given.part, given.scope)
        if given is not None:
            return EvaluatedNumber(given)
        if self._is_clock(name) and self.clock is not None:
            return EvaluatedNumber(self.clock, True)
        if self._has_guess(name):
            return await self._from_the_solver(name, GLOBAL)
        number, follows_clock = await self._value(self._definition(name), GLOBAL)
        return EvaluatedNumber(number, follows_clock or self._is_clock(name))

    def _is_number(self, given: GivenInput) -> bool:
        """An event may have the name of a number, and its use tells which is meant."""
        if isinstance(given, GivenEvent) and isinstance(given.part, Name):
            return self.catalog.is_number(given.part.name, given.scope.names)
        return type(given) is GivenInput

    async def _call(self, call: Call, scope: InputScope) -> EvaluatedNumber:
        function = call.function
        if function in MEASURES:
            if self.estimate is None:
                return await self._from_the_solver(call, scope)
            return EvaluatedNumber(self.estimate(call))
        if function == "if":
            condition = await self._value(call.arguments[0], scope)
            if np.ndim(condition.number) == 0:
                taken = await self._value(call.arguments[1 if condition.number else 2], scope)
                return EvaluatedNumber(taken.number, taken.follows_clock or condition.follows_clock)
        arguments = with_tied_difference(call).arguments
        values = await gather(self._value(argument, scope) for argument in arguments)
        operands = [np.asarray(value.number, float) for value in values]
        if function == "if":
            found = np.where(operands[0] != 0, operands[1], operands[2])
        elif function in LAWS:
            found = probability_by_law(function, operands)
        elif function in ROUNDED:
            found = rounded(function, *operands)
        elif function in _UNARY:
            found = _UNARY[function](operands[0])
        else:
            found = functools.reduce(_FROM_THE_LEFT[function], operands)
        return EvaluatedNumber(
            np.asarray(found, float), any(value.follows_clock for value in values)
        )

    async def _from_the_solver(self, part: Expression, scope: InputScope) -> EvaluatedNumber:
        self.borrowed[repr(part)] = None
        closed, follows_clock = await self._closed(part, scope)
        running = isinstance(self.clock, np.ndarray)
        if not any(isinstance(value, np.ndarray) for value in closed.names.values()):
            clock = None if self.clock is None or running else float(self.clock)
            found = self.exact(part, closed, clock)
            if not (running and found.follows_clock):
                return EvaluatedNumber(found.number, follows_clock or found.follows_clock)
        raise ModelError(
            f"'{part}' changes with the time, which cannot be simulated; bind the event to the "
            "model itself, or use solve",
            part.location,
        )

    @recursive
    async def _closed(self, part: Expression, scope: InputScope) -> tuple[InputScope, bool]:
        """Evaluate the names of `scope` that `part` uses. Also tell if any depends on the clock."""
        names, follows_clock = dict[str, Numeric | GivenInput](), False
        for name in filter(is_local, walk(part)):
            if isinstance(given := scope.given(name), GivenModel):
                inner, follows = await self._closed(given.part, given.scope)
                names[name.name] = GivenModel(given.part, inner)
            elif given is not None:
                number, follows = await self._value(name, scope)
                names[name.name] = number if np.ndim(number) else float(number)
            else:
                continue
            follows_clock |= follows
        return InputScope(names), follows_clock
