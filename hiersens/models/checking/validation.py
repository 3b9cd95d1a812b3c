"""Validates a system and builds its catalog. Later stages do not repeat these checks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Protocol

import attrs

from hiersens.errors import ModelError, suggest
from hiersens.expr.folding import folded, is_constant
from hiersens.expr.syntax import COMPARISONS, Call, Expression, Number
from hiersens.models.base import Model, Parameter, definition, expressions_in
from hiersens.models.catalog import Catalog, ModelWarningRecord, User
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.checking.declaration import declare
from hiersens.models.checking.draft import Draft
from hiersens.models.checking.expressions import ExpressionChecker
from hiersens.models.checking.inference import Inference
from hiersens.models.checking.sharing import split_numbers
from hiersens.models.correlations import Correlation
from hiersens.models.distributions import check_arguments


class Definitions(Protocol):
    """What validation reads of a system."""

    @property
    def time_unit(self) -> str: ...
    @property
    def parameters(self) -> Mapping[str, Parameter]: ...
    @property
    def models(self) -> Mapping[str, Model]: ...
    @property
    def measures(self) -> Mapping[str, Expression]: ...
    @property
    def correlations(self) -> Sequence[Correlation]: ...
    @property
    def library(self) -> Mapping[str, Model]: ...
    @property
    def fixed(self) -> Sequence[str]: ...
    @property
    def displaced(self) -> Sequence[str]: ...
    @property
    def structural(self) -> Sequence[str]: ...


def validate(system: Definitions) -> Catalog:
    """Resolve every name of a system, and find its cycles."""
    declarations = {model: declare(model) for model in system.models.values()}
    draft = Draft(
        Catalog(
            time_unit=system.time_unit,
            parameters=system.parameters,
            measures=system.measures,
            models=system.models,
            library=system.library,
            titles={model: name for name, model in system.models.items()},
            exposed={g: m for m, d in reversed(declarations.items()) for g in d.exposed},
            wholes={},
            declarations=declarations,
            bindings={},
            uses={None: system.displaced},
            structural=system.structural,
            warning_records=(),
        )
    )
    draft.unchecked_models += declarations
    draft.unchecked_parameters += system.parameters.values()
    draft.collect(
        [
            *(part for model in declarations for part in expressions_in(model)),
            *(part for p in system.parameters.values() for part in definition(p)),
            *system.measures.values(),
        ]
    )
    users = (None if name in draft.parameters else name for name in system.measures)
    catalog = _finished(draft, zip(users, system.measures.values(), strict=True))
    _refuse_cycles(catalog)
    draft.warning_records += _clashes(catalog, None, system.measures.values())
    draft.warning_records += split_numbers(catalog, catalog.handovers)
    draft.warning_records += _idle_keys(catalog)
    uncertain = [name for name, p in catalog.parameters.items() if p.distribution is not None]
    known = {*uncertain, *system.fixed}
    for correlation in system.correlations:
        for name in set(correlation.between) - known:
            raise ModelError(
                f"'{name}' is correlated, but is no parameter with a distribution; "
                f"{suggest(name, uncertain)}",
                correlation.location,
            )
    return catalog


def extended(catalog: Catalog, measures: Sequence[Expression]) -> Catalog:
    """Return the catalog extended by what these measures use, with only their own warnings."""
    draft = Draft(catalog)
    draft.collect(measures)
    found = _finished(draft, ((None, measure) for measure in measures))
    if len(found.declarations) + len(found.parameters) > len(catalog.declarations) + len(
        catalog.parameters
    ):
        _refuse_cycles(found)
    listed = set(catalog.measures.values())
    draft.warning_records += _clashes(
        found, catalog, (part for part in measures if part not in listed)
    )
    known = {each.use for each in catalog.handovers}
    draft.warning_records += split_numbers(
        found, [x for x in found.handovers if x.use not in known]
    )
    return found


def _idle_keys(catalog: Catalog) -> list[ModelWarningRecord]:
    """Warn of keys that have no effect, except in a submodel that a tree may use as a spare."""
    idle = {model: list(catalog.declarations[model].idle_keys()) for model in catalog.all_models()}
    if not any(idle.values()):
        return []
    below = catalog.below(model for model in idle if catalog.declarations[model].has_spares())
    return [
        ModelWarningRecord(*each) for model in idle if model not in below for each in idle[model]
    ]


def _clashes(
    catalog: Catalog, old: Catalog | None, measures: Iterable[Expression]
) -> list[ModelWarningRecord]:
    """Return the clashes of dimensions in these measures, and in what `old` did not hold."""
    if not catalog.has_dimensions:
        return []
    parameters = islice(catalog.parameters.values(), len(old.parameters) if old else 0, None)
    models = islice(catalog.declarations, len(old.declarations) if old else 0, None)
    whole_models = (model for model in models if model not in catalog.wholes)
    return Inference(catalog).clashes(parameters, whole_models, measures)


def _refuse_cycles(catalog: Catalog) -> None:
    guessed = {name for name, p in catalog.parameters.items() if p.guess is not None}
    uses = {
        user: [thing for thing in used if thing in catalog.uses]
        for user, used in catalog.uses.items()
        if user is not None and user not in guessed
    }
    if cycle := find_cycle(uses):
        start = next((i for i, thing in enumerate(cycle) if isinstance(thing, str)), 0)
        cycle = cycle[start:-1] + cycle[: start + 1]
        first: str | Model | Expression = cycle[0]
        if isinstance(first, str):
            first = {**catalog.measures, **catalog.parameters}[first]
        raise ModelError(
            f"a cycle: {' -> '.join(map(catalog.title, cycle))}; break it, or give a parameter "
            "on it a 'guess' to solve for a fixed point",
            first.location,
        )


def _finished(draft: Draft, measures: Iterable[tuple[User, Expression]]) -> Catalog:
    """Check all definitions and measures. Models come first, since they decide the top model."""
    _check_definitions(draft)
    for user, measure in measures:
        draft.warning_records += _service_level_warnings(measure)
        ExpressionChecker(draft, user).checked(measure)
    _check_definitions(draft)
    return attrs.evolve(draft.catalog, has_dimensions=draft.has_dimensions)


def _check_definitions(draft: Draft) -> None:
    while draft.unchecked_models or draft.unchecked_parameters:
        if draft.unchecked_models:
            _check_model(draft, draft.unchecked_models.popleft())
        else:
            _check_parameter(draft, draft.unchecked_parameters.popleft())


def _check_model(draft: Draft, model: Model) -> None:
    declaration, outside = draft.declarations[model], ExpressionChecker(draft, model)
    for default in model.inputs.values():
        if default is not None and not (declaration.makes_models and outside.is_truth(default)):
            (outside.event if declaration.takes_events else outside.number)(default)
    outside.finish()
    declaration.check(inside := ExpressionChecker(draft, model, model))
    inside.finish()


def _check_parameter(draft: Draft, parameter: Parameter) -> None:
    for part in definition(parameter):
        if not isinstance(part, Number) or (part.unit or "").startswith("/"):
            ExpressionChecker(draft, parameter.name).checked(part)
        elif part.unit:
            draft.has_dimensions = True
    if (spread := parameter.distribution) is not None and all(map(is_constant, spread.arguments)):
        check_arguments(spread, [folded(x, draft.catalog.time_unit) for x in spread.arguments])


def _service_level_warnings(measure: Expression) -> Iterator[ModelWarningRecord]:
    """Warn of `interval_availability(m, t) < 99.95%`, which is often mistaken for a probability."""
    if isinstance(measure, Call) and measure.function in COMPARISONS:
        for mean in measure.arguments:
            if isinstance(mean, Call) and mean.function == "interval_availability":
                given = ", ".join(map(repr, mean.arguments))
                yield ModelWarningRecord(
                    f"'{measure}' compares a mean, so it is 1 or 0, and not the chance of missing "
                    f"a service level; ask for the mean, {mean}, or for the chance of too much "
                    f"downtime, downtime_exceeds({given}, limit); if 1 or 0 is meant, "
                    f"write if({measure}, 1, 0)",
                    measure.location,
                )
