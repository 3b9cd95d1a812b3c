"""What an analysis is asked about: a system and its measures, however they were given."""

import re
import weakref
from collections.abc import Iterable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, ModelError, suggest, warn
from hiersens.expr.syntax import Call, Expression, Name, expression, quoted
from hiersens.hierarchy.program import Program, program_of
from hiersens.models.base import Model, Parameter, Use, Value
from hiersens.models.measures import MEASURES
from hiersens.models.system import System
from hiersens.models.validation import survey

# A system, or a model or a measure that was built in Python and carries its own parameters.
Subject = System | Model | Expression

_warned: "weakref.WeakSet[System]" = weakref.WeakSet()


def as_system(subject: Subject) -> System:
    if isinstance(subject, System):
        return subject
    if isinstance(subject, Model):
        return System(models={subject._title: subject})
    if isinstance(subject, Use):
        subject = Call("unavailability", (subject,))
    if isinstance(subject, Expression):
        return System(measures={repr(subject): subject})
    raise TypeError(
        f"expected a System, a model or a measure, got {subject!r}; load() reads a file"
    )


def chosen(system: System, asked: Sequence[Value], every: bool = False) -> dict[str, Expression]:
    """Return the measures by name: those asked, or else the file's, or else the unavailability."""
    if asked:
        return dict(_named(system, measure) for measure in asked)
    if system.measures:
        return dict(list(system.measures.items())[: None if every else 1])
    found = survey(system)
    if not (tops := found.tops()):
        raise ModelError("there is no model and no measure; add one under 'models' or 'measures'")
    if not every:
        tops = [found.measured(Name("top"))]
    uses = [Name(found.title(top), location=top.location) for top in tops]
    return {
        f"unavailability({u.name})": Call("unavailability", (u,), location=u.location) for u in uses
    }


def as_asked(measure: Value) -> list[Value]:
    """None asks for nothing, and so for the default."""
    return [] if measure is None else [measure]


def chosen_one(system: System, measure: Value) -> Expression:
    (part,) = chosen(system, as_asked(measure)).values()
    return part


def _named(system: System, measure: Value) -> tuple[str, Expression]:
    if not isinstance(measure, str):
        return repr(measure), expression(measure)
    if measure in system.measures:
        return measure, system.measures[measure]
    if system._script is not None:
        return measure, system._script.measure(measure, Location(f"the measure '{measure}'"))

    def quote(match: re.Match[str]) -> str:
        """A model from another format may have a name such as pump-a, or Plant.Top."""
        return f"({quoted(match[1])}" if survey(system).named(match[1]) else match[0]

    text = re.sub(r"""\(\s*([^\s(),"']*[-.][^\s(),"']*)(?=\s*[,)])""", quote, measure)
    return measure, expression(text, Location(f"the measure '{measure}'"))


def compiled(system: System, measures: dict[str, Expression], asked: Sequence[Value]) -> Program:
    """Lower `measures`, which `chosen` made of `asked`, or find them lowered already."""
    program = program_of(system, list(measures.values()), (*measures, *asked))
    warn_of_unused(system)
    return program


def single(subject: Subject, measure: Value) -> tuple[System, str, Program]:
    """Return the system, and the name and the program of one measure: by default its first."""
    system, asked = as_system(subject), as_asked(measure)
    named = chosen(system, asked)
    program = compiled(system, named, asked)
    return (
        system._admitting(list(named.values())) if isinstance(measure, Expression) else system,
        next(iter(named)),
        program,
    )


def require_free(program: Program, names: Iterable[str]) -> None:
    for name in names:
        if name not in program.names:
            raise ModelError(f"'{name}' is not a free parameter; {suggest(name, program.names)}")


def numbers(system: System, values: Iterable[Value], what: str) -> Array:
    """Evaluate numbers that may have units, or name parameters."""
    parts = [expression(value, Location(what)) for value in values]
    return np.array(program_of(system, parts, tuple(parts)).outputs())


def warn_of_unused(system: System) -> None:
    if system not in _warned and system._script is None:  # A script has loops that use them too.
        _warned.add(system)
        for parameter in survey(system).unused_parameters():
            warn(
                f"the parameter '{parameter.name}' is not used; use it or remove it",
                parameter.location,
            )


def head(system: System, measure: Expression) -> Call | None:
    """Return the measure of a model that `measure` names, if it is just that."""
    found = survey(system)
    while isinstance(measure, Name):
        parameter = found.parameters.get(
            measure.name, measure if isinstance(measure, Parameter) else None
        )
        if parameter is not None and parameter.guess is not None:
            return None
        measure = found.measures[measure.name] if parameter is None else parameter.value
    known = isinstance(measure, Call) and measure.function in (*MEASURES, "log", "log10")
    return measure if known and isinstance(measure, Call) else None
