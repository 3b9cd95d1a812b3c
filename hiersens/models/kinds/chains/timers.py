"""Finds and checks the timers and the mission time in the rates of a chain.

A timer is a fixed or generally distributed delay. A transition with the rate `p * timer` is taken
with probability p when the timer fires.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Number, walk
from hiersens.models.base import Model, Parameter, is_local, title_of

Factor = tuple[Expression, int]  # With its power, which is 1 or -1.


def factors(rate: Expression) -> list[Factor]:
    found, stack = [], [(rate, 1)]
    while stack:
        part, power = stack.pop()
        if isinstance(part, Call) and part.function in ("*", "/") and len(part.arguments) == 2:
            sign = 1 if part.function == "*" else -1
            stack += [(part.arguments[1], sign * power), (part.arguments[0], power)]
        else:
            found.append((part, power))
    return found


def product(parts: Iterable[Factor], location: Location | None) -> Expression:
    found: Expression = Number(1.0, location=location)
    for part, power in parts:
        found = Call("*" if power > 0 else "/", (found, part), location=location)
    return found


def timer_of(timers: Collection[str], rate: Expression) -> tuple[str | None, Expression]:
    """Split `p * timer` into the timer's name and the probability. Any other rate has no timer."""
    parts = factors(rate) if timers else []
    for place, (part, power) in enumerate(parts):
        if is_local(part) and part.name in timers and power > 0:
            return part.name, product(parts[:place] + parts[place + 1 :], rate.location)
    return None, rate


def misused_timers(
    timers: Mapping[str, Expression], rates: Collection[tuple[Expression, bool]]
) -> Iterator[tuple[str, Location | None]]:
    """Yield each misuse of a timer, with its location. The flag of a rate is true for a repair."""
    for rate, _ in rates:
        for part in filter(is_local, walk(timer_of(timers, rate)[1])):
            if part.name in timers:
                problem = (
                    f"the timer '{part.name}' is not a number; write it alone as the rate, or "
                    f"times a probability, as in 0.9 * {part.name}"
                )
                yield problem, rate.location
    uses = {(timer_of(timers, rate)[0], is_repair) for rate, is_repair in rates}
    for name, time in timers.items():
        if uses.isdisjoint({(name, True), (name, False)}):
            problem = f"nothing waits for the timer '{name}'; write its name as a transition's rate"
            yield problem, time.location
        if uses >= {(name, True), (name, False)}:
            problem = (
                f"the timer '{name}' ends both a repair and something else, and cannot both wait "
                "for a crew and run on; list all its transitions under 'repairs', or none"
            )
            yield problem, time.location


def mission_clock(model: Model, clock: Parameter | None) -> Parameter:
    """Return the system's `clock`, which a chain with changing rates needs."""
    if clock is None:
        raise ModelError(
            f"'{title_of(model)}' is 'time_varying', but there is no time for its rates to name; "
            "add a parameter such as t: {value: 1 yr, clock: true}",
            model.location,
        )
    return clock
