"""Simulate the basic events that are bound to a probability, and not to a model.

A constant is a Bernoulli variable. One of Open-PSA's functions of the mission time is run as the
process that has this unavailability. Any other curve has no sample paths, so only its value at one
time can be simulated.
"""

import math

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, Number
from hiersens.models.lifetimes.weibull import Weibull
from hiersens.models.measures import LAWS
from hiersens.simulation.context import SimulatedProcess, SimulationContext, View
from hiersens.simulation.durations import Distributed, Duration, ExponentialDuration, inverted
from hiersens.simulation.machine.assembler import Operand, Wave
from hiersens.simulation.numbers import InputScope, Numeric, ValueRange
from hiersens.simulation.processes.automata import (
    Automaton,
    AutomatonArrow,
    AutomatonDiagram,
    CalendarMoves,
)
from hiersens.simulation.processes.leaves import (
    DOWN,
    REPAIRING,
    UP,
    alternating,
    bernoulli,
    non_repairable,
)

_LIFETIMES = ("exponential_law", "weibull_law")
_RANGES = {
    "demand": ValueRange.PROBABILITY,
    **dict.fromkeys(("scale", "shape", "interval"), ValueRange.POSITIVE),
}


@attrs.frozen(eq=False)
class ProbabilityEvent:
    """An event whose P(failed) is `share` times `part`, or 1 - `part` if not `of_failure`."""

    context: SimulationContext
    title: str
    part: Expression
    scope: InputScope
    of_failure: bool = True
    share: float = 1.0

    @property
    def follows_clock(self) -> bool:
        return self.context.numbers.value(self.part, self.scope).follows_clock

    def at(self, time: Numeric | None) -> Numeric:
        numbers = self.context.numbers
        running = numbers.at(time) if isinstance(time, np.ndarray) else numbers
        value = running.value(self.part, self.scope).number
        return self.share * value if self.of_failure else 1 - value

    def probability(self) -> Operand:
        """Return P(failed) at the time that is observed."""
        if self.follows_clock:
            written = (self.part, self.scope)
            return self.context.probability(self.at, self.title, self.part.location, written)
        subject = f"the probability of '{self.title}'"
        value = self.context.numbers.within(ValueRange.PROBABILITY, self.part, self.scope, subject)
        return self.share * value if self.of_failure else 1 - value

    def process(self, speed: Operand, is_ordered: bool) -> SimulatedProcess:
        """Return the event's process. Where a measure gives no time, the mission time is taken.

        If the order of failures matters, a lifetime then runs until the mission time. Otherwise a
        Bernoulli variable is enough.
        """
        context, location = self.context, self.part.location
        law, arguments = self._law()
        stands = context.present_view is View.LONG_RUN
        if law in _LIFETIMES and (is_ordered or not stands):
            speed = context.product([speed, context.before_the_clock]) if stands else speed
            process = non_repairable(
                context, self.title, location, self._life(law, arguments), speed
            )
            return context.stands(process) if stands else process
        if law and law not in _LIFETIMES and self.share == 1 and not stands:
            return Automaton(context, self.title, location, _repaired(law, arguments), speed)
        process = bernoulli(context, self.title, location, self.probability())
        return context.stands(process) if self.follows_clock else process

    def _law(self) -> tuple[str, dict[str, float]]:
        """Return the name and the other arguments of P(failed), as an Open-PSA function of time.

        The name is empty if it is no such function of the mission time.
        """
        numbers, of_failure = self.context.numbers, self.of_failure
        part, scope = numbers.resolved(self.part, self.scope)
        while isinstance(part, Call) and part.function == "-":
            first = part.arguments[0]
            if not (isinstance(first, Number) and numbers.number(first, scope) == 1):
                break
            (part, scope), of_failure = numbers.resolved(part.arguments[1], scope), not of_failure
        if not (of_failure and isinstance(part, Call) and part.function in LAWS):
            return "", {}
        *given, time = part.arguments
        if not numbers.is_clock(time, scope) or any(
            numbers.value(argument, scope).follows_clock for argument in given
        ):
            return "", {}
        (names,) = (form for form in LAWS[part.function] if len(form) == len(part.arguments))
        return part.function, {
            name: numbers.within(
                _RANGES.get(name, ValueRange.RATE),
                argument,
                scope,
                f"the {name} of {part.function}",
            )
            for name, argument in zip(names, given, strict=False)
        }

    def _life(self, law: str, given: dict[str, float]) -> Duration:
        if self.share != 1:

            def sides(times: Array) -> tuple[Array, Array]:
                down = np.asarray(self.at(times))
                return down, 1 - down

            key = (self.part, self.scope, self.share)
            return self.context.shared(key, lambda: inverted(sides, self.title, self.part.location))
        if law == "exponential_law":
            return ExponentialDuration(given["rate"])
        return Distributed(Weibull, (given["shape"], given["scale"]), given["shift"])


def _repaired(law: str, given: dict[str, float]) -> AutomatonDiagram:
    rate, repair = given["rate"], given.get("repair_rate")
    if law == "glm":
        initial = {DOWN: given["demand"], UP: 1.0}
        return AutomatonDiagram(
            2, alternating(rate, 1 / repair if repair else math.inf), {DOWN}, initial
        )
    arrows = [
        AutomatonArrow(UP, DOWN, ExponentialDuration(rate)),
        AutomatonArrow(REPAIRING, UP, ExponentialDuration(repair or 0)),
    ]
    found = {(DOWN, UP if repair is None else REPAIRING): 1.0}
    # In Open-PSA, a test at exactly the time asked has not yet happened.
    test = CalendarMoves(given["interval"], given["first_test"], found, Wave.UNSEEN)
    return AutomatonDiagram(3, arrows, {DOWN, REPAIRING}, calendars=[test])


class ExclusiveStatesRun(Automaton):
    """Mutually exclusive states with given probabilities. A last state stands for none of them."""

    def __init__(
        self, context: SimulationContext, title: str, use: Call, scope: InputScope
    ) -> None:
        self._names = list(use.keywords)
        states = [
            ProbabilityEvent(context, f"{title}={n}", p, scope) for n, p in use.keywords.items()
        ]
        probabilities = [state.probability() for state in states]
        fault = ModelError(f"the total probability of '{title}' is above 1; lower it", use.location)
        with context.starting():
            total = context.code.sum(probabilities)
            context.code.require(context.code.apply("<=", total, 1 + 1e-5), fault)
        diagram = AutomatonDiagram(
            len(states) + 1, [], range(len(states)), dict(enumerate([*probabilities, 1.0]))
        )
        super().__init__(context, title, use.location, diagram, 1.0)
        if any(state.follows_clock for state in states):
            context.stands(self)

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        name = self.known("state", state, self._names)
        return self.among({self._names.index(name)})
