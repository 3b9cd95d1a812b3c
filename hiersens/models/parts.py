"""Makes a reusable model, a "part", from a Python function, as the library's parts are made.

The function runs with a symbol for each input, so one model serves every use. If it has `int` or
`bool` arguments, it runs once for each combination of their values.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Generic, ParamSpec, TypeAlias, cast

import attrs

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression, Name, expression, walk
from hiersens.models.base import (
    Model,
    ModelUse,
    Parameter,
    expressions_in,
    rewritten,
    title_of,
    transformed,
)
from hiersens.models.checking.declaration import Binding, Checker, Declaration, declare

P = ParamSpec("P")

# An input of a part. Its function receives an Expression; a caller gives any number, text or model.
Input: TypeAlias = Expression | Any


class TypedPart(Model, Generic[P]):
    """To a type checker, a model that is called with the arguments of its function."""

    def __call__(self, *arguments: P.args, **inputs: P.kwargs) -> Expression:  # type: ignore[override]
        raise NotImplementedError


@attrs.frozen(eq=False, repr=False)
class _InputSymbol(Name):
    """Stands for an input while a part's function runs."""

    def __float__(self) -> float:
        raise TypeError(
            f"the input '{self.name}' has no value while the part is defined; use operators and "
            "hiersens.exp, log or where on it, or annotate it as int if it is a count"
        )

    __index__ = __float__


def component(function: Callable[P, Model | Expression], /) -> TypedPart[P]:
    """Make a reusable part of a function that returns a model. The library is written this way.

    The function's arguments are the part's inputs, and its name and docstring are the part's. It
    is called with a symbol for each input, so that one model serves every use and derivatives
    pass through. Annotate an input as `Input` to use operators on it. One that is annotated as
    `int` or `bool` arrives as a plain number instead, and may steer loops and branches; it has no
    derivative. The function may also return a use of another model.

    Within the function, a text may name an input too, as it would in a model file.
    Give the part to `load` or `loads` under `components`, and a model file can name it.

    >>> import hiersens as hs
    >>> @hs.component
    ... def duplex(*, mttf: hs.Input, mttr: hs.Input = "10 h") -> hs.CTMC:
    ...     'Two units with one repairer.'
    ...     rates = {"2 -> 1": 2 / mttf, "1 -> 0": 1 / mttf, "1 -> 2": 1 / mttr}
    ...     return hs.CTMC(transitions=rates, down=["0"])
    >>> round(hs.solve(hs.mttf(duplex(mttf="1000 h"))).value)
    51500
    >>> system = hs.loads("measures: {life: mttf(duplex(mttf=1000))}", components=[duplex])
    >>> round(hs.solve(system).value)
    51500
    """
    return limited_component(function, lambda name: ())


def limited_component(
    function: Callable[P, Model | Expression], limits_of: Callable[[str], Iterable[str]]
) -> TypedPart[P]:
    """Make a part. Each model that its function returns gets the limits of its inputs."""
    signature, name = inspect.signature(function), function.__name__
    inputs, counts = dict[str, Any](), dict[str, type]()
    for key, argument in signature.parameters.items():
        if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            raise TypeError(f"each argument of '{name}' must have a name that a caller can give")
        default = None if argument.default is argument.empty else argument.default
        inputs[key] = int(default) if isinstance(default, bool) else default
        for plain in (int, bool):
            if argument.annotation in (plain, plain.__name__):
                counts[key] = plain
    summary = " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())
    recipe = _PartRecipe(name, function, counts, limits_of)
    part = _ModelMaker(name=name, doc=summary, inputs=inputs, recipe=recipe)
    made = None if counts else recipe.made(inputs, ())
    if isinstance(made, Model):
        return _as_function(attrs.evolve(made, doc=summary, inputs=inputs), function)
    return _as_function(part, function)


def _as_function(model: Model, function: Callable[P, object]) -> TypedPart[P]:
    signature = inspect.signature(function).replace(return_annotation="Expression")
    vars(model).update(
        __module__=function.__module__,
        __name__=function.__name__,
        __qualname__=function.__qualname__,
        __doc__=function.__doc__,
        __wrapped__=function,
        __signature__=signature,
    )
    return cast(TypedPart[P], model)


class _PartRecipe:
    """A part's function. `counts` are its arguments that are plain numbers, with their types."""

    def __init__(
        self,
        name: str,
        function: Callable[..., object],
        counts: Mapping[str, type],
        limits_of: Callable[[str], Iterable[str]],
    ) -> None:
        self._limits_of = limits_of
        self.name, self.function, self.counts = name, function, counts
        self._models: dict[tuple[int, ...], Model | ModelUse] = {}

    def made(self, inputs: Collection[str], counts: tuple[int, ...]) -> Model | ModelUse:
        """Return what the function gives for these counts, with a symbol for each other input."""
        if counts not in self._models:
            symbols = {key: _InputSymbol(key) for key in inputs if key not in self.counts}
            plain = {key: t(n) for (key, t), n in zip(self.counts.items(), counts, strict=True)}
            found = self.function(**symbols, **plain)
            if not isinstance(found, Model | ModelUse):
                raise TypeError(f"'{self.name}' must return a model, but returned {found!r}")
            if isinstance(found, Model) and found.inputs:
                raise ModelError(
                    f"the model that '{self.name}' returns has inputs of its own; call it with "
                    "them, or make them arguments of the function"
                )
            closed = _InputForwarder(self.name, symbols)
            if isinstance(found, ModelUse):
                use = closed.expression(found)
                assert isinstance(use, ModelUse)
                self._models[counts] = use
            else:
                model = rewritten(found, closed.expression)
                limits = [*(x for key in symbols for x in self._limits_of(key)), *model.limits]
                self._models[counts] = attrs.evolve(
                    model, name=self.name, inputs=list(symbols), limits=limits
                )
        return self._models[counts]


class _InputForwarder:
    """Passes a part's inputs on to the inner models that use them."""

    def __init__(self, part: str, symbols: Collection[str]) -> None:
        self._part, self._symbols = part, symbols
        self._closed: dict[Model, tuple[Model, list[str]]] = {}

    def expression(self, part: Expression) -> Expression:
        return transformed(part, self._piece)

    def _piece(self, part: Expression) -> Expression:
        if isinstance(part, Parameter) and any(type(x) is _InputSymbol for x in walk(part.value)):
            raise ModelError(
                f"the parameter '{part.name}' depends on an input of '{self._part}', which differs "
                "from use to use; write the expression in its place"
            )
        if not isinstance(part, ModelUse):
            return part
        model, needed = self._model(part.model)
        keywords = {**part.keywords, **{name: _InputSymbol(name) for name in needed}}
        return attrs.evolve(part, model=model, keywords=keywords) if needed else part

    def _model(self, model: Model) -> tuple[Model, list[str]]:
        if "__wrapped__" in vars(model):
            return model, []
        if model not in self._closed:
            inner = rewritten(model, self.expression)
            names = [x for e in expressions_in(inner) for x in walk(e) if isinstance(x, Name)]
            needed = list(dict.fromkeys(x.name for x in names if type(x) is _InputSymbol))
            if clash := [name for name in needed if name in model.inputs]:
                raise ModelError(
                    f"'{clash[0]}' is an input of both '{self._part}' and '{title_of(model)}' "
                    "within it; rename one"
                )
            # A text inside may name an argument too, as it may in the outer model.
            needed += dict.fromkeys(
                x.name
                for x in names
                if type(x) is Name
                and x.name in self._symbols
                and x.name not in (*needed, *model.inputs, *declare(model).variables)
                and not declare(model).is_event(x)
            )
            if needed:
                model_inputs = {**model.inputs, **dict.fromkeys(needed)}
                self._closed[model] = attrs.evolve(inner, inputs=model_inputs), needed
            else:
                self._closed[model] = model, []
        return self._closed[model]


@attrs.frozen(eq=False, kw_only=True, repr=False, getstate_setstate=False)
class _ModelMaker(Model):
    """A part whose model depends on a count, or that stands for a use of another model."""

    kind = "part"

    recipe: _PartRecipe

    def __reduce__(self) -> str:
        """Pickle the part by its name, as a function is pickled."""
        return str(vars(self)["__qualname__"])


def same_function(one: Model, other: Model) -> bool:
    """Whether both make their models by one function, perhaps with other defaults."""
    return (
        isinstance(one, _ModelMaker)
        and isinstance(other, _ModelMaker)
        and one.recipe is other.recipe
    )


@declare.register(_ModelMaker)
@attrs.frozen
class _ModelMakerDeclaration(Declaration):
    model: _ModelMaker
    makes_models = True

    def check(self, checker: Checker) -> None:
        """What it makes is checked at each use."""

    def expand(
        self, given: Mapping[str, Expression], whole: Callable[[Expression], int]
    ) -> Binding:
        recipe = self.model.recipe
        inputs = {key: expression(given.get(key, d)) for key, d in self.model.inputs.items()}
        made = recipe.made(inputs, tuple(whole(inputs[key]) for key in recipe.counts))
        if isinstance(made, Model):
            return Binding(made, {key: inputs[key] for key in made.inputs})

        def bound(piece: Expression) -> Expression:
            if isinstance(piece, Name) and type(piece) in (Name, _InputSymbol):
                return inputs.get(piece.name, piece)
            return piece

        return Binding(made.model, {k: transformed(v, bound) for k, v in made.keywords.items()})
