"""Defines `System`, which holds the parameters, models and measures of one model file.

A system is immutable. It is validated at first use, and caches its catalog and recent results.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol, Self, TypeVar

import attrs

from hiersens import tables
from hiersens.boolean.bdd.diagram import DEFAULT_MAX_NODES
from hiersens.boolean.bdd.engines import ENGINES
from hiersens.boolean.evaluator import CONTRACTION
from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr import units
from hiersens.expr.syntax import Expression, Name, Number, expression
from hiersens.memory import building
from hiersens.models.base import Model, Parameter, Quantity, expressions
from hiersens.models.catalog import Catalog
from hiersens.models.checking.inference import Inference
from hiersens.models.checking.validation import extended, validate
from hiersens.models.correlations import COPULAS, Correlation

T = TypeVar("T")
Named = TypeVar("Named", Parameter, Model)
TITLE_BLOCK = ("author", "date", "revision")
_SCRIPTED = ("parameters", "models", "measures", "structural", "displaced", "script")
DIRECTIONS = {"higher": 1, "lower": -1}
_KEPT = 8  # Results of one sort, for each system.


@attrs.frozen(kw_only=True)
class Settings:
    engine: str = "auto"
    max_states: int = 5_000_000
    max_nodes: int = DEFAULT_MAX_NODES
    full_effort: bool = False

    def __attrs_post_init__(self) -> None:
        if self.engine not in (known := [*ENGINES, CONTRACTION]):
            raise ModelError(f"unknown engine '{self.engine}'; {suggest(self.engine, known)}")
        if min(self.max_states, self.max_nodes) < 1:
            raise ModelError("the limits on states and nodes must be at least 1")


class Script(Protocol):
    """A program that a system was read from. It has a language of its own for measures.

    `left_out` gives the definitions that are no model of the system, each with the reason.
    """

    left_out: dict[str, str]

    def measure(self, text: str, location: Location) -> Expression: ...

    def model(self, text: str, location: Location) -> Expression: ...

    def rerun(self, values: Mapping[str, Expression]) -> "System": ...


class _SystemCache(dict[str, dict[Hashable, Any]]):
    """The cached results of one system. The cache is not sent to other processes."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _SystemCache, ()


def _listed(given: object, kind: type, field: str) -> tuple[Any, ...]:
    """Convert one object, or several, to a tuple, and check that each is of the class `kind`."""
    things = tuple(given) if isinstance(given, Iterable) else (given,)
    for thing in things:
        if not isinstance(thing, kind):
            raise ModelError(
                f"'{field}' lists something of the type {type(thing).__name__}; "
                f"make it a hiersens.{kind.__name__}"
            )
    return things


def _by_name(things: Iterable[Named]) -> dict[str, Named]:
    named: dict[str, Named] = {}
    for thing in things:
        if named.setdefault(thing.name, thing) is not thing:
            raise ModelError(f"'{thing.name}' is defined twice; rename one", thing.location)
    return named


def _parameters(given: Mapping[str, Quantity] | Iterable[Parameter]) -> dict[str, Parameter]:
    if not isinstance(given, Mapping):
        return _by_name(_listed(given, Parameter, "parameters"))
    return {
        name: value
        if isinstance(value, Parameter) and value.name == name
        else Parameter(name, value)
        for name, value in given.items()
    }


def _texts(given: Mapping[str, str]) -> dict[str, str]:
    return dict(given)


def _correlations(given: Iterable[Correlation]) -> tuple[Correlation, ...]:
    return _listed(given, Correlation, "correlations")


def _models(given: Mapping[str, Model] | Iterable[Model]) -> dict[str, Model]:
    return dict(given) if isinstance(given, Mapping) else _by_name(_listed(given, Model, "models"))


@attrs.frozen(eq=False, kw_only=True, repr=False)
class System:
    """Parameters, models and measures that belong together: what a model file holds.

    Parameters and models that are used as objects need no listing; those that a text names do.
    Bare numbers and results are in `time_unit`. A system never changes, and keeps what was built
    for it, so that a second analysis only evaluates.

    `better` says of a measure, by its name, whether "higher" or "lower" is better, and
    `measure_docs` describes it in words.

    The texts `name`, `doc`, `author`, `date` and `revision` head its report. `correlations` link
    uncertain parameters together, by the `copula` "gaussian" or "diagonal_band".

    Leave the other fields to `load` and the `with_` methods: the solvers' `settings`, the `sources`
    that it was read from, the `library` of models that need no definition, the parameters that an
    override has `fixed` or `displaced` from use, and the `structural` ones that shaped it as it
    was read. `time` is that of the command line's `--time`, for measures that give none.
    `warnings` are those that arose as its files were read. The `script` that it came from is kept,
    to read measures in its language and to run again for overrides.

    >>> import hiersens as hs
    >>> system = hs.System(
    ...     parameters={"repair": "10 h"},
    ...     measures={"U": "unavailability(repairable(mttf=990, mttr=repair))"},
    ... )
    >>> round(hs.solve(system)["U"], 12)
    0.01
    """

    name: str = ""
    doc: str = ""
    author: str = attrs.field(default="", converter=str)
    date: str = attrs.field(default="", converter=str)
    revision: str = attrs.field(default="", converter=str)
    time_unit: str = attrs.field(default="h", converter=units.time_unit)
    parameters: Mapping[str, Parameter] = attrs.field(factory=dict, converter=_parameters)
    models: Mapping[str, Model] = attrs.field(factory=dict, converter=_models)
    measures: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    better: Mapping[str, str] = attrs.field(factory=dict, converter=_texts)
    measure_docs: Mapping[str, str] = attrs.field(factory=dict, converter=_texts)
    correlations: tuple[Correlation, ...] = attrs.field(default=(), converter=_correlations)
    copula: str = COPULAS[0]
    settings: Settings = attrs.field(factory=Settings)
    sources: tuple[str, ...] = ()  # The files that it was read from.
    library: Mapping[str, Model] = attrs.field(factory=dict)  # Models that need no definition.
    fixed: tuple[str, ...] = ()  # Overridden parameters, which correlations may still name.
    displaced: tuple[str, ...] = ()  # Parameters that may be unused without being a slip.
    structural: tuple[str, ...] = ()  # Parameters that shaped the models as they were read.
    time: Expression | None = None
    warnings: tuple[str, ...] = ()
    script: Script | None = None
    _memory: _SystemCache = attrs.field(factory=_SystemCache, init=False)

    def __attrs_post_init__(self) -> None:
        if self.copula not in COPULAS:
            raise ModelError(f"unknown copula '{self.copula}'; {suggest(self.copula, COPULAS)}")
        for name in (*self.better, *self.measure_docs):
            if name not in self.measures:
                remedy = suggest(name, self.measures)
                raise ModelError(f"'{name}' is described, but is no measure; {remedy}")
        for name, word in self.better.items():
            check_direction(word, self.measures[name].location)

    def __repr__(self) -> str:
        return (
            f"<System {self.name!r}: {len(self.parameters)} parameters, {len(self.models)} models>"
        )

    def _repr_html_(self) -> str:
        rows = [("model", name, model.kind) for name, model in self.models.items()]
        rows += [("measure", name, repr(part)) for name, part in self.measures.items()]
        rows += [("parameter", name, repr(p.value)) for name, p in self.parameters.items()]
        return tables.as_html(self.name, ("kind", "name", "definition"), rows[:200])

    @property
    def mission_time(self) -> Parameter | None:
        """The parameter that is the clock, if there is one."""
        return catalog_of(self).clock

    def with_values(self, values: Mapping[str, Quantity]) -> Self:
        """Return the system with these parameters overridden. Units and expressions are allowed.

        An overridden parameter is no longer uncertain.

        >>> import hiersens as hs
        >>> system = hs.System(parameters={"repair": "10 h"}, measures={"twice": "2 * repair"})
        >>> hs.solve(system.with_values({"repair": "1 d"})).value
        48.0
        """
        given = overrides(values)
        if self.script is not None:
            return self._read_again(self.script.rerun(given), given)
        changed = self._with(
            {name: {"value": part, "distribution": None} for name, part in given.items()}
        )
        catalog = catalog_of(self)
        inference = Inference(catalog)
        for name, part in given.items():
            # If the model has warnings, the old unit may be the wrong one. Its uses will tell.
            if isinstance(part, Number) and part.unit and not catalog.warning_records:
                for warning in inference.mismatches(Name(name), [part]):
                    warn(*warning)
        uses = catalog.uses
        lost = (use for name in values for use in uses.get(name, ()) if isinstance(use, str))
        return attrs.evolve(
            changed, displaced=(*self.displaced, *lost), fixed=(*self.fixed, *values)
        )

    def with_distributions(self, distributions: Mapping[str, str | Expression]) -> Self:
        """Return the system with these parameters uncertain. Their values stay.

        >>> import hiersens as hs
        >>> system = hs.System(parameters={"x": 3}).with_distributions({"x": "uniform(2, 4)"})
        >>> system.parameters["x"].distribution
        uniform(2, 4)
        """
        return self._with(
            {
                n: {"distribution": expression(d, Location(f"the distribution of {n}"))}
                for n, d in distributions.items()
            }
        )

    def with_ranges(self, ranges: Mapping[str, Sequence[Quantity]]) -> Self:
        """Return the system with these parameters free to move between a low and a high end.

        >>> import hiersens as hs
        >>> system = hs.System(parameters={"x": "3 h"}).with_ranges({"x": ("1 h", "1 d")})
        >>> system.parameters["x"].range
        (1 h, 1 d)
        """
        return self._with(
            {
                n: {"range": [expression(e, Location(f"the range of {n}")) for e in ends]}
                for n, ends in ranges.items()
            }
        )

    def with_settings(
        self,
        *,
        engine: str | None = None,
        max_states: int | None = None,
        max_nodes: int | None = None,
        full_effort: bool | None = None,
    ) -> Self:
        """Return the system with another BDD engine, or other limits on what is generated.

        With `full_effort` a large tree takes any time that it needs, within `max_nodes`, and no
        importance or derivative is bounded or left out to save time.

        >>> import hiersens as hs
        >>> hs.System().with_settings(max_states=1000).settings.max_states
        1000
        """
        given: dict[str, Any] = {
            "engine": engine,
            "max_states": max_states,
            "max_nodes": max_nodes,
            "full_effort": full_effort,
        }
        changes = {key: value for key, value in given.items() if value is not None}
        if not changes:
            return self
        return attrs.evolve(self, settings=attrs.evolve(self.settings, **changes))

    def _read_again(self, again: "System", given: Mapping[str, Expression]) -> Self:
        """Take from `again` what comes of reading the script, and keep the rest."""
        known = catalog_of(self).parameters
        fields = {field: getattr(again, field) for field in _SCRIPTED}
        system = attrs.evolve(self, **fields, fixed=tuple(known))
        # A script gives no range or distribution, so these were added to the system since.
        added = [p for p in known.values() if p.range or p.distribution is not None]
        if not added:
            return system
        added = [p for p in added if p.name in catalog_of(system).parameters]
        return system.with_ranges({p.name: p.range for p in added}).with_distributions(
            {
                p.name: p.distribution
                for p in added
                if p.distribution is not None and p.name not in given
            }
        )

    def _with(self, changes: Mapping[str, dict[str, Any]]) -> Self:
        parameters = {**catalog_of(self).parameters}
        for name, fields in changes.items():
            if name not in parameters:
                remedy = suggest(name, parameters)
                if name.endswith((".qty", ".needed")):
                    remedy = "to vary a count of a parts list, declare it under 'parameters'"
                where = Location(f"the override of {name}")
                raise ModelError(f"unknown parameter '{name}'; {remedy}", where)
            parameters[name] = attrs.evolve(parameters[name], **fields)
        return attrs.evolve(self, parameters=parameters)


def check_direction(word: str, location: Location | None) -> str:
    if word not in DIRECTIONS:
        raise ModelError(f"'better' cannot be '{word}'; write higher or lower", location)
    return word


def overrides(values: Mapping[str, Quantity]) -> dict[str, Expression]:
    return {n: expression(v, Location(f"the override of {n}")) for n, v in values.items()}


def remembered(system: System, sort: str, key: Hashable, make: Callable[[], T]) -> T:
    """Return what `make` gives, which the system keeps with the last few of its sort."""
    kept = system._memory.setdefault(sort, {})  # noqa: SLF001  As a method, it would be public.
    if (found := kept.get(key)) is None:
        if len(kept) >= _KEPT:
            kept.pop(next(iter(kept)), None)
        with building():
            kept[key] = found = make()
    return found


def catalog_of(system: System, measures: Sequence[Expression] = ()) -> Catalog:
    """Validate a system, once, and with it any measures that are asked for from outside."""

    def announced(catalog: Catalog) -> Catalog:
        for warning in catalog.warning_records:
            warn(*warning)
        return catalog

    own = remembered(system, "catalog", None, lambda: announced(validate(system)))
    return announced(extended(own, measures)) if measures else own


def with_parameters_of(system: System, measures: Sequence[Expression]) -> System:
    """Return the system with the parameters that these measures bring as objects."""
    parameters = extended(own := catalog_of(system), measures).parameters
    if len(parameters) == len(own.parameters):
        return system
    return attrs.evolve(system, parameters=parameters)
