"""Defines `Parameter` and `Model`, the base class of every kind of model.

Calling a model with its inputs gives a `ModelUse`, an expression that can stand in a measure or in
another model. The file also has the converters of fields, and the walks over a model's expressions.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeAlias, TypeGuard

import attrs

from hiersens import tables
from hiersens.errors import Location, ModelError
from hiersens.expr.parser import parse
from hiersens.expr.syntax import Call, Expression, Name, convert, expression
from hiersens.expr.tasks import recursive, run
from hiersens.models.distributions import FAMILIES, positional

# A number, a text to parse such as "8 h", or an Expression.
Quantity: TypeAlias = float | str | Expression


def optional(value: "Value | None") -> Expression | None:
    return None if value is None else expression(value)


def expressions(values: "Mapping[str, Value]") -> dict[str, Expression]:
    if not hasattr(values, "items"):
        raise ModelError(f"{values!r} has no names; give a dict, as in {{'name': value}}")
    return {str(name): expression(value) for name, value in values.items()}


def texts(names: Iterable[str | int]) -> tuple[str, ...]:
    return tuple(map(str, names))


def one_or_more(names: str | Iterable[str]) -> tuple[str, ...]:
    return texts([names] if isinstance(names, str) else names)


def several(given: Quantity | Iterable[Quantity]) -> tuple[Expression, ...]:
    """Convert one quantity, or several, to a tuple of expressions."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (expression(given),)
    return tuple(map(expression, given))


def one_or_each(given: "Quantity | Mapping[str, Quantity]") -> Expression | dict[str, Expression]:
    return expressions(given) if isinstance(given, Mapping) else expression(given)


def by_name(things: Mapping[str, Any]) -> dict[str, Any]:
    return dict(things)


def each_a(kind: type) -> Callable[[Any, Any, Mapping[str, Any]], None]:
    """Return the validator of a table of records, such as rules or crews."""

    def check(_: object, field: "attrs.Attribute[Any]", table: Mapping[str, Any]) -> None:
        for name, thing in table.items():
            if not isinstance(thing, kind):
                raise ModelError(
                    f"'{name}' under '{field.name}' is of the type {type(thing).__name__}; "
                    f"make it a hiersens.{kind.__name__}"
                )

    return check


def _value(value: Quantity | None) -> Any:
    """Allow None, which `Parameter` then replaces by the mean of its distribution."""
    return optional(value)


def _distribution(value: str | Expression | None) -> Call | None:
    return None if value is None else positional(expression(value))


def _inputs(inputs: "Mapping[str, Value | None] | Iterable[str]") -> dict[str, Expression | None]:
    if isinstance(inputs, Mapping):
        return {name: optional(default) for name, default in inputs.items()}
    return dict.fromkeys([inputs] if isinstance(inputs, str) else inputs)


@attrs.frozen(eq=False, repr=False)
class Parameter(Name):
    """A named number. Only parameters are ranked, swept and sampled.

    If `value` is a constant, which may have a unit, the parameter is free. If it names other
    parameters or measures, the parameter is derived, and derivatives pass through it.

    `range` is the (low, high) within which designs may move it. `distribution` is a text such as
    "lognormal(1e-4, 3)"; without a `value`, its mean stands in. A `guess` allows the parameter to
    lie on a cycle, which is then solved for its fixed point. The `clock` is the mission time,
    which a measure's own time replaces. `doc` says what the parameter is, for tables and reports.

    >>> import hiersens as hs
    >>> repair = hs.Parameter("repair", "8 h", range=("2 h", "1 d"))
    >>> round(hs.rank(hs.repairable(mttf="992 h", mttr=repair))["repair"].scaled, 3)
    0.992
    """

    value: Expression = attrs.field(default=None, converter=_value)
    doc: str = attrs.field(default="", kw_only=True)
    range: tuple[Expression, ...] = attrs.field(default=(), kw_only=True, converter=several)
    guess: Expression | None = attrs.field(default=None, kw_only=True, converter=optional)
    distribution: Call | None = attrs.field(default=None, kw_only=True, converter=_distribution)
    clock: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if len(self.range) not in (0, 2):
            raise ModelError(
                f"the range of '{self.name}' has two ends; write [lo, hi]", self.location
            )
        if self.value is None:
            if self.distribution is None:
                message = f"the parameter '{self.name}' has no value; give it one"
                raise ModelError(message, self.location)
            object.__setattr__(self, "value", _mean_of(self.distribution))


def _mean_of(distribution: Call) -> Expression:
    mean: Expression = FAMILIES[distribution.function].mean(*distribution.arguments)
    return attrs.evolve(mean, location=distribution.location)


def is_at_its_mean(parameter: Parameter) -> bool:
    spread = parameter.distribution
    return spread is not None and repr(_mean_of(spread)) == repr(parameter.value)


def definition(parameter: Parameter) -> list[Expression]:
    """Return every expression that a parameter is given by."""
    parts = [parameter.value, *parameter.range]
    if parameter.guess is not None:
        parts.append(parameter.guess)
    if parameter.distribution is not None:
        parts += parameter.distribution.arguments
    return parts


class _Documented:
    """Gives a model a __dict__, in which a part keeps its function's docstring and signature."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Model(_Documented):
    """What every kind of model is. Call one with its inputs, by keyword, to use it in another.

    `inputs` lists their names, or maps each to its default, or to None if it has none. `name` is
    what results call the model, and `doc` describes it. The inputs of a part of the library must
    meet its `limits`.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(inputs=["rate"], transitions={"up -> down": "rate"}, down=["down"])
    >>> hs.solve(hs.mttf(unit(rate=0.25))).value
    4.0
    """

    kind: ClassVar[str] = "model"

    name: str = ""
    doc: str = ""
    inputs: Mapping[str, Expression | None] = attrs.field(factory=dict, converter=_inputs)
    location: Location | None = None
    # What the inputs of a part of the library must meet, each as "a <= b" or as another truth.
    limits: tuple[Expression, ...] = attrs.field(default=(), converter=several)

    def __call__(self, /, *in_order: "Value", **inputs: "Value") -> Expression:
        """Return a use of the model with these inputs."""
        if in_order:
            if "__signature__" not in vars(self):
                raise TypeError(f"give the inputs of '{title_of(self)}' by keyword")
            inputs = inspect.signature(self).bind_partial(*in_order, **inputs).arguments
        given = {key: expression(int(v) if type(v) is bool else v) for key, v in inputs.items()}
        return ModelUse(self.name or self.kind, (), given, model=self)

    def __get__(self, instance: object, owner: type | None = None) -> Self:
        """With this, `help` and `doctest` take a part for the function that it was made from."""
        return self

    def __repr__(self) -> str:
        return f"<{self.kind} {self.name}>" if self.name else f"<{self.kind}>"

    def _repr_html_(self) -> str:
        rows = []
        for key, value in attrs.asdict(self, recurse=False).items():
            entries = (
                value.items()
                if isinstance(value, Mapping)
                else [("", value)] * (isinstance(value, Expression) or bool(value))
            )
            for name, part in entries if key not in ("name", "location", "limits") else ():
                rows.append(
                    (key, " -> ".join(name) if isinstance(name, tuple) else name, _described(part))
                )
        return tables.as_html(f"{self.kind} {self.name}", ("key", "name", "definition"), rows[:200])


# A quantity, or a model that needs no input.
Value: TypeAlias = float | str | Expression | Model


@attrs.frozen(eq=False, repr=False)
class ModelUse(Call):
    """A use of a model that is given as an object, where a file gives its name."""

    model: Model = attrs.field(kw_only=True)


convert.register(str, parse)
convert.register(Model, lambda model, location: model())


def title_of(model: Model) -> str:
    return model.name or model.kind


def _described(part: Any) -> str:
    if isinstance(part, Expression | str | None) or not attrs.has(type(part)):
        return "" if part is None else str(part)
    fields = attrs.asdict(part, recurse=False).items()
    return ", ".join(
        f"{k}: {v}" for k, v in fields if k != "location" and (isinstance(v, Expression) or v)
    )


def is_local(part: Expression) -> TypeGuard[Name]:
    """Whether `part` is a name that its scope decides, and not a parameter given as an object."""
    return isinstance(part, Name) and not isinstance(part, Parameter)


def expressions_in(model: Model) -> list[Expression]:
    """Return the expressions in a model's fields, at any depth of tables and records."""
    found, stack = list[Expression](), list[Any]([model])
    for thing in stack:  # The list grows as it is read.
        if isinstance(thing, Expression):
            found.append(thing)
        elif isinstance(thing, dict):
            stack += thing.values()
        elif isinstance(thing, tuple):
            stack += thing
        elif thing is model or _is_record(thing):
            stack += attrs.astuple(thing, recurse=False)
    return found


def _is_record(thing: object) -> bool:
    """Whether `thing` is one of this package's attrs classes, such as a rule or a group."""
    return attrs.has(type(thing)) and type(thing).__module__.startswith(__package__)


def rewritten(thing: Any, change: Callable[[Expression], Expression]) -> Any:
    """Return a model, or one of its fields, with each of its expressions changed."""
    if isinstance(thing, Expression):
        return change(thing)
    if isinstance(thing, dict):
        return {key: rewritten(value, change) for key, value in thing.items()}
    if type(thing) is tuple:
        return tuple(rewritten(value, change) for value in thing)
    if _is_record(thing):
        return attrs.evolve(thing, **rewritten(attrs.asdict(thing, recurse=False), change))
    return thing


def transformed(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Return `root` with `change` applied to each piece, from the inside out."""
    done: dict[Expression, Expression] = {}

    @recursive
    async def visit(part: Expression) -> Expression:
        if part not in done:
            new = part
            if isinstance(part, Call):
                arguments = tuple([await visit(argument) for argument in part.arguments])
                keywords = {key: await visit(value) for key, value in part.keywords.items()}
                if (arguments, keywords) != (part.arguments, part.keywords):
                    new = attrs.evolve(part, arguments=arguments, keywords=keywords)
            done[part] = change(new)
        return done[part]

    return run(visit(root))


def condition_of(limit: Expression) -> str:
    """Return one of a model's `limits` as a person would write it."""
    if isinstance(limit, Call) and limit.function == "or":
        return " or ".join(map(str, limit.arguments))
    return str(limit)
