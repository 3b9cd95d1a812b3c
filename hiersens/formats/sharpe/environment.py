"""The names that a SHARPE script has bound so far, and their values.

Each binding is a parameter of its own, defined by those before it, so derivatives pass through
`bind`. Whatever is built from names is cached until one of them is bound again.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from hiersens.analysis.programs import program_of
from hiersens.analysis.sensitivity.ranking import rank
from hiersens.errors import LimitError, Location, ModelError, warn
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import Call, ComputedNumber, Expression, Name, Number, walk
from hiersens.formats.sharpe.statements import MODELS, SharpeDefinition
from hiersens.models.base import Model, ModelUse, Parameter, expressions_in
from hiersens.models.system import Settings, System

T = TypeVar("T")
MAX_STEPS = 2_000_000
_MAX_DEPTH = 40  # Of models and variables that use each other.
PENDING = object()  # Stands for a variable that the loop under way has yet to bind.


class Unbound(ModelError):
    """A variable that has no value yet."""


class NoValue(Exception):
    """Raised when the value is needed of an input or a loop index that is held as a symbol."""


@attrs.frozen(eq=False, repr=False)
class Symbol(Name):
    """A model's input, a place, or the time of a distribution."""


@attrs.frozen(eq=False, repr=False)
class PlaceTokens(Symbol):
    """The number of tokens in a place."""


def without_value(*parts: Expression) -> Exception:
    """Return the error for symbols whose values are needed: NoValue, or ModelError for a place."""
    for piece in (piece for part in parts for piece in walk(part)):
        if isinstance(piece, PlaceTokens):
            return ModelError(
                f"#({piece.name}) changes with the marking, so it cannot decide a loop, a binding, "
                "a name or a model; use it in an expression, or in an 'if' that has an 'else' and "
                "one expression in each branch",
                piece.location,
            )
    return NoValue()


class SharpeEnvironment:
    """The bindings and definitions of a running script.

    `last` has the total number of bindings of each name. The last binding keeps the plain name, and
    earlier ones get a suffix, as in x#1.
    """

    def __init__(
        self, settings: Settings, overrides: Mapping[str, Expression], last: Mapping[str, int]
    ) -> None:
        self.settings, self.overrides, self.last = settings, overrides, last
        self.names: dict[str, Any] = {}
        self.bound = Counter[str]()
        self.functions: set[str] = set()
        self.values: dict[Parameter, float] = {}
        self.symbols = set[Parameter]()  # Loop indices that stand for all their values at once.
        self.consumed: set[str] = set()  # The parameters whose values decided something.
        self.hidden = frozenset[str]()  # Names that the model being built has for inputs.
        self.built: set[SharpeDefinition] = set()
        self._shapers: set[Parameter] = set()  # What decided the rows of some model.
        self._steps = 0
        self._literals: dict[Hashable, Parameter] = {}
        self._kept: dict[Hashable, tuple[dict[str, Any], Any]] = {}
        self._building: dict[tuple[SharpeDefinition, Hashable], dict[str, Any]] = {}
        self._operands: dict[Model, list[Expression]] = {}

    def step(self, location: Location | None, count: int = 1) -> None:
        self._steps += count
        if self._steps > MAX_STEPS:
            raise LimitError(
                f"the script takes more than {MAX_STEPS:,} steps; "
                "check that its loops and functions end",
                location,
            )

    def lookup(self, name: str) -> Any:
        found = self.names.get(name)
        if found is None and name in self.overrides:
            found = self.bind(name, self.overrides[name], self.overrides[name].location)
        if found is PENDING or name in self.hidden:
            raise NoValue
        for read in self._building.values():
            read[name] = found
        return found

    def parameter(
        self, name: str, value: Expression, location: Location | None, doc: str = ""
    ) -> Parameter:
        self.bound[name] += 1
        plain = self.bound[name] == self.last.get(name, 1)
        return Parameter(
            name if plain else f"{name}#{self.bound[name]}", value, location=location, doc=doc
        )

    def bind(self, name: str, value: Expression, location: Location | None) -> Parameter:
        self.names[name] = made = self.parameter(name, self.overrides.get(name, value), location)
        return made

    def literal(self, name: str, value: Expression) -> Expression:
        """A number written in a distribution becomes a parameter, so that it is ranked."""
        if (key := (name, value.location, repr(value))) not in self._literals:
            self._literals[key] = self.parameter(
                name, self.overrides.get(name, value), value.location
            )
        return self._literals[key]

    def kept(self, definition: SharpeDefinition, key: Hashable, build: Callable[[], T]) -> T:
        """Return the cached result of `build`. Build again if a name that it read was rebound."""
        entry = self._kept.get((definition, key), ({"": PENDING}, None))
        read = entry[0]
        made: T = entry[1]
        if any(self.lookup(name) is not thing for name, thing in read.items()):
            if (definition, key) in self._building or len(self._building) > _MAX_DEPTH:
                trail = [d.name for d, _ in self._building][:12]
                raise ModelError(
                    f"'{definition.name}' uses itself, or lies more than {_MAX_DEPTH} deep "
                    f"({' -> '.join([*trail, definition.name])}); "
                    "iterate with bind and while instead",
                    definition.location,
                )
            self._building[definition, key] = read = {}
            try:
                made = build()
            finally:
                del self._building[definition, key]
            self._kept[definition, key] = (read, made)
            self.built.add(definition)
        return made

    def reached(
        self, roots: Iterable[Expression], stop: Callable[[Parameter], bool] = lambda _: True
    ) -> list[Parameter]:
        found, seen, stack = [], set[object](), list(roots)
        while stack:
            if (part := stack.pop()) in seen:
                continue
            seen.add(part)
            if isinstance(part, Parameter):
                found.append(part)
                stack += [] if stop(part) else [part.value]
            elif isinstance(part, Call):
                stack += (*part.arguments, *part.keywords.values())
                if isinstance(part, ModelUse) and part.model not in seen:
                    seen.add(model := part.model)
                    if model not in self._operands:
                        self._operands[model] = expressions_in(model)
                    stack += self._operands[model]
        return found

    def system(self, roots: Sequence[Expression], free: Parameter | None = None) -> System:
        """Return a system for `roots`, in which what is already known is a number.

        Only what depends on `free` keeps its formula.
        """

        def known(p: Parameter) -> bool:
            return p is free or (
                p in self.values
                and (free is None or free not in self.reached([p], lambda _: False))
            )

        parameters = [
            attrs.evolve(p, value=Number(self.value(p), location=p.location)) if known(p) else p
            for p in self.reached(roots, known)
        ]
        return System(parameters=parameters, settings=self.settings)

    def solve(self, roots: Sequence[Expression]) -> list[float]:
        return program_of(self.system(roots), roots, None).outputs()

    def is_symbolic(self, part: Expression) -> bool:
        """Whether `part` names a model's input, a place, or an index that has no single value."""
        if any(isinstance(piece, Symbol) for piece in walk(part)):
            return True
        return bool(self.symbols) and not self.symbols.isdisjoint(
            self.reached([part], self.values.__contains__)
        )

    def value(self, part: Expression) -> float:
        if isinstance(part, Number):
            return folded(part) if part.unit else part.value
        if isinstance(part, Parameter):
            if part in self.symbols:
                raise NoValue
            if part not in self.values:
                self.values[part] = self.value(part.value)
            return self.values[part]
        if self.is_symbolic(part):
            raise without_value(part)
        number = folded(part, known=self.value) if is_constant(part, Parameter) else np.nan
        return self.solve([part])[0] if np.isnan(number) else number

    def shaping(self, part: Expression) -> float:
        """Return a value that decides what is built, and so has no derivative."""
        number = self.value(part)
        if any(definition.kind in MODELS for definition, _ in self._building):
            self._shapers.update(self.reached([part], self._shapers.__contains__))
        self.consumed.update(
            p.name for p in self.reached([part], lambda p: p.name in self.consumed)
        )
        return number

    def derivative(self, part: Expression, parameter: Parameter) -> ComputedNumber:
        self.value(part)
        system = self.system([part, parameter], parameter)
        slope = rank(attrs.evolve(system, measures={"": part, "#": parameter}), by="unscaled")[
            parameter.name
        ].derivative
        if slope is None:
            message = (
                f"there is no derivative for '{parameter.name}': it shapes the model, "
                "or the measure jumps there; take the difference of two results instead"
            )
            raise ModelError(message, part.location)
        if parameter in self._shapers:
            warn(
                f"'{parameter.name}' decides the lines of a model, which this derivative leaves as "
                "they are; for its whole effect, take the difference of two results",
                part.location,
            )
        sources = frozenset(p.name for p in self.reached([part], lambda _: False))
        return ComputedNumber(slope, location=part.location, sources=sources)
