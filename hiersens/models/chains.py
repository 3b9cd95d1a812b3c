"""Markov chains: from listed transitions, from variables and rules, or from a net."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, expression, label
from hiersens.models.base import Model, Role, Value, by_name, expressions, optional

_STATE = r"""\s*("[^"]+"|'[^']+'|(?:(?!->)[^"'→])+?)\s*"""
_ARROW = re.compile(f"{_STATE}(?:->|→){_STATE}")


def endpoints(arrow: str | tuple, location: Location | None = None) -> tuple[str, str]:
    """Split "a -> b"."""
    if isinstance(arrow, tuple):
        return str(arrow[0]), str(arrow[1])
    match = _ARROW.fullmatch(" ".join(arrow.split()))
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
    """While `when` holds, the assignments of `then` can happen, all at once."""

    then: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)


@attrs.frozen(eq=False, kw_only=True)
class Transition(_Firing):
    """A transition of a net. Its arcs give each place's count, in the marking before firing."""

    consume: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    produce: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    inhibit: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)

    def _as_rule(self) -> Rule:
        guards = [] if self.when is None else [self.when]
        then: dict[str, Expression] = {}
        for place, count in self.consume.items():
            tokens = Name(place, location=count.location)
            guards.append(tokens >= count)
            then[place] = tokens - count
        for place, count in self.produce.items():
            then[place] = then.get(place, Name(place, location=count.location)) + count
        guards += [Name(place, location=n.location) < n for place, n in self.inhibit.items()]
        return Rule(
            when=Call("and", (Number(1.0), Number(1.0), *guards), location=self.location),
            then=then,
            rate=self.rate,
            weight=self.weight,
            priority=self.priority,
            location=self.location,
        )


def _states(value: Any) -> tuple[Name, ...] | Expression | None:
    if isinstance(value, list | tuple | set | frozenset):
        return tuple(state if isinstance(state, Name) else Name(str(state)) for state in value)
    return optional(value)


def _initial(value: Any) -> dict[str, Expression]:
    return expressions(value if isinstance(value, Mapping) else {value: 1})


def _tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: expressions(table) if isinstance(table, Mapping) else expression(table)
        for name, table in tables.items()
    }


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MarkovModel(Model):
    """`rewards` are earned while in a state, and `impulses` at each firing of a transition."""

    up: tuple[Name, ...] | Expression | None = attrs.field(default=None, converter=_states)
    down: tuple[Name, ...] | Expression | None = attrs.field(default=None, converter=_states)
    rewards: Mapping[str, Any] = attrs.field(factory=dict, converter=_tables)
    impulses: Mapping[str, Any] = attrs.field(factory=dict, converter=_tables)

    @property
    def _variables(self) -> Mapping[str, Expression]:
        raise NotImplementedError

    @property
    def _rules(self) -> Mapping[str, Rule]:
        raise NotImplementedError

    def _refuse(self, problem: str, location: Location | None = None) -> ModelError:
        return ModelError(f"in '{self._title}': {problem}", location or self.location)

    def __attrs_post_init__(self) -> None:
        if self.up is not None and self.down is not None:
            raise self._refuse("both 'up' and 'down' are given; keep one")
        for name, table in self.impulses.items():
            if not isinstance(table, Mapping):
                raise self._refuse(f"the impulses '{name}' must be given by transition or rule")
        if not self._variables:
            return
        if clash := self._variables.keys() & self.inputs.keys():
            raise self._refuse(f"'{min(clash)}' is both an input and a variable; rename one")
        if any(
            isinstance(part, tuple | dict) for part in (self.up, self.down, *self.rewards.values())
        ):
            raise self._refuse("'up', 'down' and rewards must be expressions in the variables")
        for rule in self._rules.values():
            self._know("variable", rule.then, self._variables)
        for table in self.impulses.values():
            self._know("rule", table, self._rules)

    def _know(self, noun: str, used: Mapping[str, Expression], known: Mapping[str, Any]) -> None:
        for name, part in used.items():
            if name not in known:
                raise self._refuse(
                    f"unknown {noun} '{name}'; {suggest(name, known)}", part.location
                )

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from ((Role.NUMBER, first) for first in self._variables.values())
        for rule in self._rules.values():
            given = (
                (Role.RATE, rule.rate),
                (Role.STATE, rule.when),
                (Role.STATE, rule.weight),
                (Role.NUMBER, rule.priority),
            )
            yield from ((role, part) for role, part in given if part is not None)
            yield from ((Role.STATE, part) for part in rule.then.values())
        for table in (*self.rewards.values(), *self.impulses.values()):
            parts = table.values() if isinstance(table, Mapping) else [table]
            yield from ((Role.STATE, part) for part in parts)
        for condition in (self.up, self.down):
            if self._variables and isinstance(condition, Expression):
                yield Role.STATE, condition


@attrs.frozen(eq=False, kw_only=True, repr=False)
class ChainModel(MarkovModel):
    transitions: Mapping[tuple[str, str], Expression] = attrs.field(
        factory=dict, converter=by_arrow
    )
    initial: Mapping[str, Expression] = attrs.field(factory=dict, converter=_initial)
    variables: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    rules: Mapping[str, Rule] = attrs.field(factory=dict, converter=by_name)

    @property
    def _variables(self) -> Mapping[str, Expression]:
        return self.variables

    @property
    def _rules(self) -> Mapping[str, Rule]:
        return self.rules

    @property
    def _states(self) -> dict[str, int]:
        names = dict.fromkeys(state for ends in self.transitions for state in ends)
        return {name: index for index, name in enumerate(names)}

    def _marked(self) -> dict[str, Expression]:
        """The states listed under `up` or `down`."""
        marked = self.down if self.up is None else self.up
        parts = (marked,) if isinstance(marked, Expression) else marked or ()
        return {label(part) or repr(part): part for part in parts}

    def __attrs_post_init__(self) -> None:
        if bool(self.transitions) == bool(self.variables) or (self.transitions and self.rules):
            raise self._refuse("give either 'transitions', or 'variables' and 'rules'")
        if self.variables and self.initial:
            raise self._refuse("'variables' gives the initial state; remove 'initial'")
        super().__attrs_post_init__()
        if self.variables:
            return
        states = self._states
        for name, table in self.rewards.items():
            if not isinstance(table, Mapping):
                raise self._refuse(
                    f"give the reward '{name}' by state, as in {{a: 1}}", table.location
                )
        for table in (self.initial, self._marked(), *self.rewards.values()):
            self._know("state", table, states)
        arrows = {" -> ".join(ends): rate for ends, rate in self.transitions.items()}
        for table in self.impulses.values():
            used = {" -> ".join(endpoints(key, part.location)): part for key, part in table.items()}
            self._know("transition", used, arrows)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from ((Role.RATE, rate) for rate in self.transitions.values())
        yield from ((Role.NUMBER, chance) for chance in self.initial.values())
        yield from super()._parts()


@attrs.frozen(eq=False, kw_only=True, repr=False)
class CTMC(ChainModel):
    """A continuous-time Markov chain, from `transitions`, or from `variables` and `rules`."""

    kind = "ctmc"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class DTMC(ChainModel):
    """A discrete-time chain. Rates are probabilities, and a row's remainder stays in the state."""

    kind = "dtmc"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class RewardNet(MarkovModel):
    """A stochastic reward net. `places` gives the initial tokens."""

    kind = "srn"

    places: Mapping[str, Expression] = attrs.field(converter=expressions)
    transitions: Mapping[str, Transition] = attrs.field(converter=by_name)

    @property
    def _variables(self) -> Mapping[str, Expression]:
        return self.places

    @property
    def _rules(self) -> Mapping[str, Rule]:
        return {name: transition._as_rule() for name, transition in self.transitions.items()}

    def __attrs_post_init__(self) -> None:
        if not self.places:
            raise self._refuse("a net needs at least one place")
        super().__attrs_post_init__()
