"""The ways in which a Markov model changes state.

They are listed transitions ("a -> b"), rules over variables, the transitions of a Petri net, and
moves at scheduled times.
"""

import re
from collections.abc import Mapping
from typing import Any

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Call, Expression, Name, Number, expression
from hiersens.models.base import Value, expressions, optional

_STATE = r"""\s*("[^"]+"|'[^']+'|(?:(?!->)[^"'→])+?)\s*"""
_ARROW = re.compile(f"{_STATE}(?:->|→){_STATE}")


def endpoints(arrow: str | tuple[object, ...], location: Location | None = None) -> tuple[str, str]:
    """Split "a -> b"."""
    if isinstance(arrow, tuple) and len(arrow) == 2:
        return str(arrow[0]), str(arrow[1])
    match = _ARROW.fullmatch(" ".join(arrow.split())) if isinstance(arrow, str) else None
    if not match:
        raise ModelError(f"'{arrow}' is not a transition; write it as 'from -> to'", location)
    return match[1].strip("\"'"), match[2].strip("\"'")


def by_arrow(listed: Mapping[Any, Value]) -> dict[tuple[str, str], Expression]:
    result = {}
    for arrow, value in listed.items():
        rate = expression(value)
        ends = endpoints(arrow, rate.location)
        if ends in result:
            raise ModelError(f"'{arrow}' is listed twice; add the two rates", rate.location)
        result[ends] = rate
    return result


@attrs.frozen(eq=False, kw_only=True)
class _Firing:
    """Timed if it has a `rate`; immediate if it has a `weight` or a `priority` instead."""

    when: Expression | None = attrs.field(default=None, converter=optional)
    rate: Expression | None = attrs.field(default=None, converter=optional)
    weight: Expression | None = attrs.field(default=None, converter=optional)
    priority: Expression | None = attrs.field(default=None, converter=optional)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if (self.rate is None) == (self.weight is None and self.priority is None):
            message = "give either a 'rate' or, to fire at once, a 'weight' or a 'priority'"
            raise ModelError(message, self.location)


@attrs.frozen(eq=False, kw_only=True)
class Rule(_Firing):
    """A move of a chain with variables: while `when` holds, `then` can happen, all at once.

    It happens at `rate`, which may depend on the variables. With a `weight` or a `priority`
    instead it happens at once: the highest priority wins, and weights share out a tie.

    >>> import hiersens as hs
    >>> fail = hs.Rule(when="working > 0", rate="working * 0.01", then={"working": "working - 1"})
    >>> pair = hs.CTMC(variables={"working": 2}, rules={"fail": fail}, down="working == 0")
    >>> round(hs.solve(hs.mttf(pair)).value, 9)
    150.0
    """

    then: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)


@attrs.frozen(eq=False, kw_only=True)
class Transition(_Firing):
    """A transition of a net, with a `rate` or, if it is immediate, a `weight` or a `priority`.

    It takes the tokens under `consume` and adds those under `produce`. It is disabled while a
    place holds at least the count under `inhibit`, or while `when` does not hold. Counts are
    taken in the marking before it fires.

    >>> import hiersens as hs
    >>> fail = hs.Transition(rate="up * 0.01", consume={"up": 1})
    >>> net = hs.RewardNet(places={"up": 2}, transitions={"fail": fail}, down="up == 0")
    >>> round(hs.solve(hs.mttf(net)).value, 9)
    150.0
    """

    consume: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    produce: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    inhibit: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)


def as_rule(transition: Transition) -> Rule:
    guards = [] if transition.when is None else [transition.when]
    then: dict[str, Expression] = {}
    for place, count in transition.consume.items():
        tokens = Name(place, location=count.location)
        guards.append(tokens >= count)
        then[place] = tokens - count
    for place, count in transition.produce.items():
        then[place] = then.get(place, Name(place, location=count.location)) + count
    guards += [Name(place, location=n.location) < n for place, n in transition.inhibit.items()]
    return Rule(
        when=Call("and", (Number(1.0), Number(1.0), *guards), location=transition.location),
        then=then,
        rate=transition.rate,
        weight=transition.weight,
        priority=transition.priority,
        location=transition.location,
    )


@attrs.frozen(eq=False, kw_only=True)
class Schedule:
    """What happens to a chain by the calendar: at the time `first`, and then each `every`.

    `first` defaults to `every`. For listed states, `moves` maps "a -> b" to its probability, and
    the remainder stays. For variables, `then` assigns them in the states where `when` holds.

    >>> import hiersens as hs
    >>> proof = hs.Schedule(every="1000 h", moves={"hidden -> ok": 1})
    >>> valve = hs.CTMC(
    ...     transitions={"ok -> hidden": 1e-6}, scheduled={"proof": proof}, down=["hidden"]
    ... )
    >>> round(hs.solve(valve).value, 6)
    0.0005
    """

    every: Expression = attrs.field(converter=expression)
    first: Expression | None = attrs.field(default=None, converter=optional)
    moves: Mapping[tuple[str, str], Expression] = attrs.field(factory=dict, converter=by_arrow)
    when: Expression | None = attrs.field(default=None, converter=optional)
    then: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if bool(self.moves) == bool(self.then) or (self.moves and self.when is not None):
            message = "give either 'moves' between listed states, or 'then' for variables"
            raise ModelError(message, self.location)


def is_delay(rate: Expression | None) -> bool:
    return isinstance(rate, Call) and rate.function == "delay"
