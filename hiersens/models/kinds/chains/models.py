"""The Markov models: `CTMC`, `DTMC` and the stochastic `RewardNet`. Their fields are the file's
keys.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from hiersens.expr.syntax import Expression, Name
from hiersens.models.base import (
    Model,
    Quantity,
    Value,
    by_name,
    each_a,
    expressions,
    one_or_each,
    one_or_more,
    optional,
    several,
    texts,
)
from hiersens.models.checking.declaration import declare
from hiersens.models.kinds.chains.commands import ModuleCommand, by_module
from hiersens.models.kinds.chains.matrices import Matrix, MatrixLike, matrix_of
from hiersens.models.kinds.chains.moves import Rule, Schedule, Transition, by_arrow


def _transitions(given: Mapping[Any, Value] | MatrixLike) -> Mapping[tuple[str, str], Expression]:
    if isinstance(given, Matrix):
        return given
    return by_arrow(given) if isinstance(given, Mapping) else matrix_of(given)


def _states(
    value: Iterable[str | int | Name] | Quantity | None,
) -> tuple[Name, ...] | Expression | None:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(state if isinstance(state, Name) else Name(str(state)) for state in value)
    return optional(value)


def _initial(value: str | int | Mapping[str, Quantity]) -> dict[str, Expression]:
    return expressions(value if isinstance(value, Mapping) else {str(value): 1})


def _ranges(ranges: Mapping[str, Iterable[Quantity]]) -> dict[str, tuple[Expression, ...]]:
    return {name: several(ends) for name, ends in ranges.items()}


# By state, transition or rule; or one expression in the variables.
Table = Mapping[str, Expression] | Expression


def _tables(tables: Mapping[str, Mapping[Any, Quantity] | Quantity]) -> dict[str, Table]:
    return {name: one_or_each(table) for name, table in tables.items()}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MarkovModel(Model):
    """`rewards` are earned while in a state, and `impulses` at each firing of a transition.

    `repairs` names the transitions or rules that wait for a crew or a spare, if it has one.
    """

    up: tuple[Name, ...] | Expression | None = attrs.field(default=None, converter=_states)
    down: tuple[Name, ...] | Expression | None = attrs.field(default=None, converter=_states)
    rewards: Mapping[str, Table] = attrs.field(factory=dict, converter=_tables)
    impulses: Mapping[str, Table] = attrs.field(factory=dict, converter=_tables)
    scheduled: Mapping[str, Schedule] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Schedule)
    )
    repairs: tuple[str, ...] = attrs.field(default=(), converter=one_or_more)
    timers: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    time_varying: bool = False

    def __attrs_post_init__(self) -> None:
        declare(self).check_form()


@attrs.frozen(eq=False, kw_only=True, repr=False)
class ChainModel(MarkovModel):
    transitions: Mapping[tuple[str, str], Expression] = attrs.field(
        factory=dict, converter=_transitions
    )
    initial: Mapping[str, Expression] = attrs.field(factory=dict, converter=_initial)
    variables: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    rules: Mapping[str, Rule] = attrs.field(factory=dict, converter=by_name, validator=each_a(Rule))
    states: tuple[str, ...] = attrs.field(default=(), converter=texts)
    ranges: Mapping[str, tuple[Expression, ...]] = attrs.field(factory=dict, converter=_ranges)
    starts: Expression | None = attrs.field(default=None, converter=optional)
    labels: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    modules: Mapping[str, tuple[ModuleCommand, ...]] = attrs.field(
        factory=dict, converter=by_module
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.transitions, Matrix):
            matrix = self.transitions.checked(self.states, isinstance(self, DTMC), self.location)
            object.__setattr__(self, "transitions", matrix)
            object.__setattr__(self, "states", tuple(matrix.names))
        super().__attrs_post_init__()


@attrs.frozen(eq=False, kw_only=True, repr=False)
class CTMC(ChainModel):
    """A continuous-time Markov chain.

    Either list its `transitions`, as "a -> b" with a rate per unit of time, or give integer
    `variables` with their initial values and `rules` that change them. `up` or `down` lists
    states, or is a condition on the variables. `initial` is a state, or states with probabilities;
    by default it is the first state named. `rewards` are earned while in a state, `impulses` at
    each transition, and `scheduled` moves happen by the calendar.

    `timers` names fixed times or distributions. A transition that has a timer's name for its rate
    happens when that timer fires, and the timer runs on among the states that wait for it. With
    `time_varying`, a rate that names the mission time changes along the way.

    `transitions` may also be a generator matrix, from numpy, scipy.sparse or pandas, whose rows
    `states` names: by default "0", "1" and so on. Its diagonal may be all 0.

    A chain that is read from PRISM has `modules` of commands in the place of rules. Its variables
    keep to their `ranges`, `starts` may give its initial states by a condition, and its `labels`
    name conditions for measures to use.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": "1 /d", "down -> up": "3 /d"}, down=["down"])
    >>> hs.solve(hs.unavailability(unit)).value
    0.25
    """

    kind = "ctmc"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class DTMC(ChainModel):
    """A discrete-time Markov chain. It has the fields of a CTMC, with probabilities for rates.

    What a row leaves over stays in the state, and time counts steps. As `transitions` it also
    takes a stochastic matrix, whose rows sum to 1.

    >>> import hiersens as hs
    >>> unit = hs.DTMC(transitions={"up -> down": 0.1, "down -> up": 0.5}, down=["down"])
    >>> round(hs.solve(hs.unavailability(unit, 2)).value, 12)
    0.14
    """

    kind = "dtmc"


@attrs.frozen(eq=False, kw_only=True, repr=False)
class RewardNet(MarkovModel):
    """A stochastic reward net. `places` gives the initial tokens, and `transitions` move them.

    `up`, `down` and `rewards` are expressions in the places.

    >>> import hiersens as hs
    >>> net = hs.RewardNet(
    ...     places={"up": 1, "down": 0},
    ...     transitions={
    ...         "fail": hs.Transition(rate=1, consume={"up": 1}, produce={"down": 1}),
    ...         "repair": hs.Transition(rate=3, consume={"down": 1}, produce={"up": 1}),
    ...     },
    ...     down="up == 0",
    ... )
    >>> hs.solve(net).value
    0.25
    """

    kind = "srn"

    places: Mapping[str, Expression] = attrs.field(converter=expressions)
    transitions: Mapping[str, Transition] = attrs.field(
        converter=by_name, validator=each_a(Transition)
    )
