"""Events that are bound to a number.

A constant is a coin. A law of the mission time is the process that has that law. Of any other
curve only the value at one time can be simulated.
"""

import math

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, Number
from hiersens.models.lifetimes.weibull import Weibull
from hiersens.models.measures import LAWS
from hiersens.simulation.context import Context, Process, View
from hiersens.simulation.durations import Distributed, Duration, Exponential, inverted
from hiersens.simulation.machine.assembler import Operand, Wave
from hiersens.simulation.numbers import Numeric, Range, Scope
from hiersens.simulation.processes.automata import Arrow, Automaton, Calendar, Diagram
from hiersens.simulation.processes.leaves import DOWN, MENDING, UP, alternating, coin, mortal

_LIFETIMES = ("exponential_law", "weibull_law")
_RANGES = {
    "demand": Range.PROBABILITY,
    **dict.fromkeys(("scale", "shape", "interval"), Range.POSITIVE),
}


@attrs.frozen(eq=False)
class Probability:
    """The event has failed with `share` times the value of `part`, or else with 1 minus that."""

    context: Context
    title: str
    part: Expression
    scope: Scope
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

    def chance(self) -> Operand:
        if self.follows_clock:
            written = (self.part, self.scope)
            return self.context.chance(self.at, self.title, self.part.location, written)
        subject = f"the probability of '{self.title}'"
        value = self.context.numbers.within(Range.PROBABILITY, self.part, self.scope, subject)
        return self.share * value if self.of_failure else 1 - value

    def process(self, speed: Operand, is_ordered: bool) -> Process:
        """Without a time, a law stands at the mission time. If the order of failures matters, it
        lives until then; otherwise a coin will do."""
        context, location = self.context, self.part.location
        law, arguments = self._law()
        stands = context.present_view is View.LONG_RUN
        if law in _LIFETIMES and (is_ordered or not stands):
            speed = context.product([speed, context.before_the_clock]) if stands else speed
            process = mortal(context, self.title, location, self._life(law, arguments), speed)
            return context.stands(process) if stands else process
        if law and law not in _LIFETIMES and self.share == 1 and not stands:
            return Automaton(context, self.title, location, _repaired(law, arguments), speed)
        process = coin(context, self.title, location, self.chance())
        return context.stands(process) if self.follows_clock else process

    def _law(self) -> tuple[str, dict[str, float]]:
        """Return the law of the clock that P(failed) is, with its other arguments."""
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
                _RANGES.get(name, Range.RATE), argument, scope, f"the {name} of {part.function}"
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
            return Exponential(given["rate"])
        return Distributed(Weibull, (given["shape"], given["scale"]), given["shift"])


def _repaired(law: str, given: dict[str, float]) -> Diagram:
    rate, repair = given["rate"], given.get("repair_rate")
    if law == "glm":
        initial = {DOWN: given["demand"], UP: 1.0}
        return Diagram(2, alternating(rate, 1 / repair if repair else math.inf), {DOWN}, initial)
    arrows = [Arrow(UP, DOWN, Exponential(rate)), Arrow(MENDING, UP, Exponential(repair or 0))]
    found = {(DOWN, UP if repair is None else MENDING): 1.0}
    # By this law, a test at just the time asked is still to come.
    test = Calendar(given["interval"], given["first_test"], found, Wave.UNSEEN)
    return Diagram(3, arrows, {DOWN, MENDING}, calendars=[test])


class Exclusive(Automaton):
    """States with given probabilities. The last state is none of those named."""

    def __init__(self, context: Context, title: str, use: Call, scope: Scope) -> None:
        self._names = list(use.keywords)
        states = [Probability(context, f"{title}={n}", p, scope) for n, p in use.keywords.items()]
        chances = [state.chance() for state in states]
        fault = ModelError(f"the total probability of '{title}' is above 1; lower it", use.location)
        with context.starting():
            total = context.code.sum(chances)
            context.code.require(context.code.apply("<=", total, 1 + 1e-5), fault)
        diagram = Diagram(len(states) + 1, [], range(len(states)), dict(enumerate([*chances, 1.0])))
        super().__init__(context, title, use.location, diagram, 1.0)
        if any(state.follows_clock for state in states):
            context.stands(self)

    def is_in(self, state: Expression, scope: Scope) -> Operand:
        name = self.known("state", state, self._names)
        return self.among({self._names.index(name)})
