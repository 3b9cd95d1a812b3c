"""A question: the measures that are asked of a system, resolved once into a frozen value.

Resolving picks the default measure, parses texts, and writes the system's time into the measures
that give none. The system carries any overrides of its parameters. A solver then answers.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import attrs

from hiersens.analysis.request import Subject, as_system, call_of, measures_as_written
from hiersens.analysis.timing import at_time
from hiersens.expr.syntax import Call, Expression
from hiersens.models.base import Parameter, Value
from hiersens.models.system import System, catalog_of


@attrs.frozen(eq=False)
class Question:
    """The measures that are asked of one system.

    Attributes:
        system: The system, with its overrides, its settings and its time.
        asked: The measures as the caller gave them. If there are none, the defaults are taken.
        every: Whether the default is all of the system's measures, or only its first.
        written: Each measure by its name, or else by its text.
        measures: The same, with the system's time written in.
    """

    system: System
    asked: tuple[Value, ...]
    every: bool
    written: Mapping[str, Expression]
    measures: Mapping[str, Expression]

    @property
    def name(self) -> str:
        """The name of the first measure. Most analyses take only one."""
        return next(iter(self.measures))

    @property
    def measure(self) -> Expression:
        return self.measures[self.name]

    @property
    def call(self) -> Call | None:
        """The measure of a model that `measure` stands for, unless it is some other formula."""
        return call_of(self.system, self.measure)

    @property
    def key(self) -> Hashable:
        """A key that two questions about one system share if they ask for the same measures."""
        return (*self.measures, *self.asked)

    def only(self, names: Sequence[str]) -> "Question":
        """Return the question of just these of its measures."""
        written, timed = ({x: own[x] for x in names} for own in (self.written, self.measures))
        return Question(self.system, tuple(timed.values()), self.every, written, timed)

    def about(self, system: System) -> "Question":
        """Return the same question about this system with other values or settings."""
        if system.script is not None:  # A script makes new models and measures each time it runs.
            return ask(system, self.asked, self.every)
        return attrs.evolve(self, system=system)


def ask(
    subject: Subject, asked: Iterable[Value | None] = (), every: bool = False, timed: bool = True
) -> Question:
    """Resolve the measures `asked`, among which None stands for the default. Unless they are
    `timed`, they do not take the system's time."""
    system, given = as_system(subject), tuple(each for each in asked if each is not None)
    written = measures_as_written(system, given, every)
    if system.time is None or not timed:
        return Question(system, given, every, written, written)
    return Question(
        system, given, every, written, at_time(catalog_of(system), written, system.time)
    )


def at_values(system: System, names: Sequence[str], point: Iterable[float]) -> System:
    """Return the system with `names` as free parameters at `point`. A name may be a new one."""
    known, values = catalog_of(system).parameters, dict(zip(names, map(float, point), strict=True))
    new = {name: Parameter(name, value) for name, value in values.items() if name not in known}
    moved = system.with_values({name: value for name, value in values.items() if name in known})
    return attrs.evolve(moved, parameters={**moved.parameters, **new})
