"""Reads what an analysis is asked about: the system, its measures and its model.

Each may be given as an object, a name or a text, or be left out for the default. `question.py`
gathers the measures into one frozen value. For an analysis of a model, and not of a measure,
`component_asked` builds that model's component. The warnings of unused or missing parameters are
here too.
"""

import functools
import re
from collections.abc import Iterable, Sequence

import attrs

from hiersens.analysis.quantities import time_asked
from hiersens.analysis.timing import at_time
from hiersens.components.kinds import lowering_of
from hiersens.errors import Location, ModelError, listed, warn
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Call, Expression, Name, expression, label, quoted, walk
from hiersens.hierarchy.component import Component, SequenceAbility, require
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.base import Model, ModelUse, Parameter, Quantity, Value, title_of, transformed
from hiersens.models.catalog import Catalog
from hiersens.models.kinds.event_trees import EventTree
from hiersens.models.measures import MEASURES, OUTCOMES
from hiersens.models.system import System, catalog_of, remembered
from hiersens.options import either, option

# A system, or a model or a measure that was built in Python and carries its own parameters.
Subject = System | Model | Expression


def as_system(subject: Subject) -> System:
    if isinstance(subject, System):
        return subject
    if isinstance(subject, Model):
        return System(models={title_of(subject): subject})
    if isinstance(subject, ModelUse):
        subject = Call("unavailability", (subject,))
    if isinstance(subject, Expression):
        return System(measures={repr(subject): subject})
    raise TypeError(
        f"expected a System, a model or a measure, got {subject!r}; load() reads a file"
    )


@functools.singledispatch
def read_measure(system: System, text: str, location: Location) -> Expression:
    """Parse the text of a measure. A format with its own language registers its own parser."""
    if system.script is not None:
        return system.script.measure(text, location)
    return expression(_with_quotes(system, text), location)


def _with_quotes(system: System, text: str) -> str:
    """Quote the names of models and sequences that would not parse, as pump-a or Plant.Top."""

    def model(match: re.Match[str]) -> str:
        return f"({quoted(match[1])}" if catalog_of(system).is_model(match[1]) else match[0]

    odd_name = r"""\s*([^\s(),"']*[-.][^\s(),"']*)(?=\s*[,)])"""
    outcome = rf"(\b(?:{'|'.join(OUTCOMES)})\([^(),]+,){odd_name}"
    text = re.sub(outcome, lambda match: f"{match[1]} {quoted(match[2])}", text)
    return re.sub(rf"\({odd_name}", model, text)


def _read_model(system: System, text: str, location: Location) -> Expression:
    if system.script is not None:
        return system.script.model(text, location)
    return expression(_with_quotes(system, text), location)


def _foremost(tops: list[Model]) -> list[Model]:
    """Return the event trees among the top models, or all the tops if there is none.

    Beside an event tree, other tops are mostly gates that a plant's model has left over.
    """
    return [top for top in tops if isinstance(top, EventTree)] or tops


def measures_as_written(
    system: System, asked: Sequence[Value], every: bool
) -> dict[str, Expression]:
    """Return the measures by name: those asked, or else the file's, or else the usual ones."""
    if asked:
        return dict(_named(system, measure) for measure in asked)
    if system.measures:
        return dict(list(system.measures.items())[: None if every else 1])
    catalog = catalog_of(system)
    if not (tops := catalog.tops()):
        raise ModelError("there is no model and no measure; add one under 'models' or 'measures'")
    tops = _foremost(tops)
    if not every and len(tops) > 1:
        tops = [catalog.measured(Name("top"))]
    usual: dict[str, Expression] = {}
    for top in tops:
        for measure, *subject in catalog.declarations[top].usual_measures()[: None if every else 1]:
            names = (catalog.title(top), *subject)
            arguments = tuple(Name(name, location=top.location) for name in names)
            usual[f"{measure}({', '.join(names)})"] = Call(
                measure, arguments, location=top.location
            )
    return usual


def with_time(system: System, time: str, asked: Sequence[str]) -> System:
    """Return the system whose measures are taken at `time` where they give none.

    It is an error if that changes no measure.
    """
    part = time_asked(system, time)
    named = measures_as_written(system, asked, every=True)
    if at_time(catalog_of(system), named, part) == named:
        raise ModelError(
            f"{option('time')} changes nothing, since this model has no mission time, and no time "
            f"is left open in {listed(named)}; leave it out, or ask for a measure such as "
            + either(command='-m "unavailability(top)"', python='"unavailability(top)"')
        )
    return attrs.evolve(system, time=part)


def with_time_written(system: System) -> System:
    """Return the system with the time that it was given written into its own measures."""
    if system.time is None:
        return system
    measures = measures_as_written(system, (), every=True)
    return attrs.evolve(
        system, measures=at_time(catalog_of(system), measures, system.time), time=None
    )


def _named(system: System, measure: Value) -> tuple[str, Expression]:
    if not isinstance(measure, str):
        return repr(measure), expression(measure)
    if measure in system.measures:
        return measure, system.measures[measure]
    part = read_measure(system, measure, Location(f"the measure '{measure}'"))
    return measure, part if system.models else _with_top(system, part)


def _with_top(system: System, measure: Expression) -> Expression:
    """Where a system lists no model, `top` is the one that its first measure is taken of."""

    def resolved(part: Expression) -> Expression:
        if isinstance(part, Call) and part.function in MEASURES and part.arguments:
            model, *rest = part.arguments
            if label(model) == "top" and (use := _measured(system)) is not None:
                return attrs.evolve(part, arguments=(use, *rest))
        return part

    return transformed(measure, resolved)


def _measured(system: System) -> Expression | None:
    """Return the use of a model that the first measure names, if it names just one."""
    for measure in list(system.measures.values())[:1]:
        call = outer_measure(system, measure)
        parts = walk(measure if call is None else call)
        uses = [x.arguments[0] for x in parts if isinstance(x, Call) and x.function in MEASURES]
        if uses and len(set(map(repr, uses))) == 1:
            return uses[0]
    return None


def as_names(given: str | Iterable[str]) -> list[str]:
    """Return each name once. A text is one name, and no list of letters."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def model_asked(system: System, model: Value | None) -> Expression:
    """Return the expression for `model`.

    By default it is the top model. Where there is no single top, or the top needs inputs, it is the
    model that the first measure names.
    """
    catalog = catalog_of(system)
    if isinstance(model, str):
        where = Location(f"the model '{model}'")
        return Name(model) if catalog.is_model(model) else _read_model(system, model, where)
    if model is not None:
        return expression(model)
    tops = catalog.tops()
    if len(tops) == 1 and None not in tops[0].inputs.values():
        return Name("top")
    if (use := _measured(system)) is not None:
        return use
    if len(tops) > 1 and len(tops := _foremost(tops)) == 1:
        return Name(catalog.title(tops[0]))
    if len(tops) > 1:
        titles = [catalog.title(top) for top in tops]
        measure, *subject = catalog.declarations[tops[0]].usual_measures()[-1]
        name = f"{measure}({titles[0]}, {subject[0]})" if measure in OUTCOMES else titles[0]
        example = f"'{name}'" if measure in OUTCOMES else name
        raise ModelError(
            f"there is no single top model among {listed(titles)}; "
            f"name one, as in {either(command=f'--model {example}', python=f'model={name!r}')}"
        )
    return Name("top")


def component_asked(
    system: System, model: Value | None, time: Quantity | None
) -> tuple[Lowering, Component, Node | None]:
    """Return a new lowering, with the component of `model` and the node of `time`.

    A sequence or an end state of an event tree stands for its logic, as a tree.
    """
    use = model_asked(system, model)
    times: tuple[Expression, ...] = () if time is None else (time_asked(system, time),)
    measure = Call("unavailability", (use, *times), location=use.location)
    if isinstance(use, Call) and use.function in OUTCOMES and use.arguments:
        measure = attrs.evolve(use, arguments=(*use.arguments, *times))
        use, times = use.arguments[0], measure.arguments[2:]
    lowering = lowering_of(system, [measure])
    at = lowering.lower(lowering.time(times[0], {})) if times else None
    component = lowering.lower(lowering.component(use, {}))
    if measure.function in OUTCOMES:
        from hiersens.components.event_trees.sequences import EventTreeComponent

        whole = require(component, SequenceAbility)
        assert isinstance(whole, EventTreeComponent)
        component = whole.tree_of(measure.function, measure.arguments[1])
    return lowering, component, at


def call_of(system: System, measure: Expression) -> Call | None:
    """Return the measure of a model that `measure` stands for, unless it is some other formula."""
    call = outer_measure(system, measure)
    return call if call is not None and call.function in MEASURES else None


def time_of(call: Call | None) -> Expression | None:
    return None if call is None else MEASURES[call.function].time_and_amount(call.arguments)[0]


def model_of(call: Call) -> Expression:
    """Return what a measure is taken of, as `component_asked` takes it."""
    if call.function in OUTCOMES:
        return attrs.evolve(call, arguments=call.arguments[:2])
    return call.arguments[0]


def warn_if_none(parameters: Sequence[str]) -> None:
    """Say why a result is empty where the model is made of plain numbers."""
    if not parameters:
        warn(
            "there is no parameter, and a plain number has no derivative; name the numbers that "
            "matter: under 'parameters' in a file, or as Parameter(\"mttf\", 1000) in Python"
        )


def warn_of_unused(system: System, catalog: Catalog) -> None:
    """Warn, once for a system, of the parameters that nothing in `catalog` uses."""

    def warned() -> bool:
        for parameter in catalog.unused_parameters():
            message = f"the parameter '{parameter.name}' is not used; use it or remove it"
            warn(message, parameter.location)
        return True

    remembered(system, "unused", None, warned)


def outer_measure(system: System, measure: Expression) -> Call | None:
    """Follow names to the call that `measure` stands for, if that is a measure or a logarithm."""
    catalog = catalog_of(system)
    while isinstance(measure, Name):
        own = measure if isinstance(measure, Parameter) else None
        parameter = catalog.parameters.get(measure.name, own)
        if parameter is None and measure.name in catalog.measures:
            measure = catalog.measures[measure.name]
        elif parameter is None or parameter.guess is not None:
            return None
        else:
            measure = parameter.value
    known = isinstance(measure, Call) and measure.function in (*MEASURES, "log", "log10")
    return measure if known and isinstance(measure, Call) else None
