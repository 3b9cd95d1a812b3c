"""A part that wears out, is repaired, and may be replaced by age or by the calendar."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Expression, expression, name_in
from hiersens.models.base import Model, Quantity, expressions, optional, title_of
from hiersens.models.checking.declaration import Checker, Declaration, declare
from hiersens.models.checking.dimensions import A_TIME, ANYTHING, PURE, RATE, Dimension, Slot

WORKING, FAILED, REPLACING = STATES = ("working", "failed", "replacing")
CORRECTIVE, PREVENTIVE = RENEWALS = ("corrective", "preventive")


def _costs(tables: Mapping[str, Mapping[str, Quantity] | Any]) -> dict[str, dict[str, Expression]]:
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise ModelError(
                f"give '{name}' by state under 'rewards', as in {{failed: 200}}, or by renewal "
                "under 'impulses', as in {corrective: 5000}",
                expression(table).location,
            )
    return {name: expressions(table) for name, table in tables.items()}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class MaintainedPart(Model):
    """A part that fails after its `life`, and is as good as new after its `repair_time`.

    It may also be replaced before it fails: when it has worked for `replace_at_age`, or at the
    times `replace_first`, and then each `replace_every`. That takes `replacement_time`, by default
    none, during which it is down. Each of the three durations is a model such as `weibull(...)`,
    or a time, which is then the mean of an exponential distribution.

    Its states are `working`, `failed` and `replacing`, and earn its `rewards`. Its renewals are
    `corrective` and `preventive`; they have a `throughput`, and earn its `impulses`. Replaced at
    the age a, it is renewed once in each ∫₀ᵃ R(t) dt of working time, correctively with the
    probability 1 - R(a), where R is the survival function of its life.

    >>> import hiersens as hs
    >>> life = hs.weibull(shape=2.5, scale="1000 h")
    >>> seal = hs.MaintainedPart(life=life, repair_time="20 h", replace_at_age="400 h")
    >>> round(hs.solve(hs.unavailability(seal)).value, 6)
    0.004927
    """

    kind = "maintained"

    life: Expression = attrs.field(converter=expression)
    repair_time: Expression = attrs.field(converter=expression)
    replace_at_age: Expression | None = attrs.field(default=None, converter=optional)
    replace_every: Expression | None = attrs.field(default=None, converter=optional)
    replace_first: Expression | None = attrs.field(default=None, converter=optional)
    replacement_time: Expression | None = attrs.field(default=None, converter=optional)
    rewards: Mapping[str, Mapping[str, Expression]] = attrs.field(factory=dict, converter=_costs)
    impulses: Mapping[str, Mapping[str, Expression]] = attrs.field(factory=dict, converter=_costs)

    def __attrs_post_init__(self) -> None:
        age, every = self.replace_at_age, self.replace_every
        if age is not None and every is not None:
            problem = "both 'replace_at_age' and 'replace_every' are given; keep one"
            raise _refusal(self, problem, every.location)
        if self.replace_first is not None and every is None:
            problem = "'replace_first' is the first date of a calendar; add 'replace_every'"
            raise _refusal(self, problem, self.replace_first.location)
        if self.replacement_time is not None and age is None and every is None:
            problem = (
                "'replacement_time' is that of a planned replacement, and none is planned; add "
                "'replace_at_age' or 'replace_every'"
            )
            raise _refusal(self, problem, self.replacement_time.location)
        for tables, noun in ((self.rewards, "state"), (self.impulses, "renewal")):
            for name, part in (entry for table in tables.values() for entry in table.items()):
                _known(self, noun, name, part.location)


def _refusal(part: MaintainedPart, problem: str, location: Location | None) -> ModelError:
    return ModelError(f"in '{title_of(part)}': {problem}", location or part.location)


def _known(part: MaintainedPart, noun: str, name: str, where: Location | None) -> str:
    known = {"state": STATES, "renewal": RENEWALS, "reward": (*part.rewards, *part.impulses)}[noun]
    if name not in known:
        raise _refusal(part, f"unknown {noun} '{name}'; {suggest(name, known)}", where)
    return name


def named(part: MaintainedPart, noun: str, asked: Expression) -> str:
    """Return the "state", the "renewal" or the "reward" that a measure names."""
    return _known(part, noun, name_in(asked), asked.location)


@declare.register(MaintainedPart)
@attrs.frozen
class _MaintainedDeclaration(Declaration):
    model: MaintainedPart

    def _durations(self) -> list[Expression]:
        given = (self.model.life, self.model.repair_time, self.model.replacement_time)
        return [part for part in given if part is not None]

    def _replacement_times(self) -> list[Expression]:
        given = (self.model.replace_at_age, self.model.replace_every, self.model.replace_first)
        return [part for part in given if part is not None]

    def _amounts(self) -> list[Expression]:
        tables = (*self.model.rewards.values(), *self.model.impulses.values())
        return [part for table in tables for part in table.values()]

    def check(self, checker: Checker) -> None:
        for part in self._durations():
            checker.event(part)
        for part in (*self._replacement_times(), *self._amounts()):
            checker.number(part)

    def slots(self) -> Iterator[Slot]:
        yield from ((part, A_TIME) for part in (*self._durations(), *self._replacement_times()))
        yield from ((part, ANYTHING) for part in self._amounts())

    def earnings(self, reward: str) -> Iterator[tuple[Expression, Dimension]]:
        yield from ((part, PURE) for part in self.model.rewards.get(reward, {}).values())
        yield from ((part, RATE) for part in self.model.impulses.get(reward, {}).values())
