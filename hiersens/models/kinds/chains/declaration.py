"""The checks that all chains share: of timers, schedules, rates and rewards."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression
from hiersens.models.base import title_of
from hiersens.models.checking.declaration import Checker, Declaration
from hiersens.models.checking.dimensions import (
    A_COUNT,
    A_NUMBER,
    A_PROBABILITY,
    A_RATE,
    A_TIME,
    ANYTHING,
    PURE,
    RATE,
    Dimension,
    Role,
    Slot,
)
from hiersens.models.kinds.chains.matrices import Matrix
from hiersens.models.kinds.chains.models import (
    CTMC,
    DTMC,
    ChainModel,
    MarkovModel,
    RewardNet,
    Table,
)
from hiersens.models.kinds.chains.moves import is_delay
from hiersens.models.kinds.chains.timers import misused_timers, timer_of


def _entries(table: Table) -> Iterable[Expression]:
    return [table] if isinstance(table, Expression) else table.values()


_A_STEP = Role("the probability of a step", PURE)


class MarkovDeclaration(Declaration):
    """What listed and generated chains share."""

    has_states = True

    def __init__(self, model: MarkovModel) -> None:
        self.model, self.counts_steps = model, isinstance(model, DTMC)

    def refusal(self, problem: str, location: Location | None = None) -> ModelError:
        return ModelError(
            f"in '{title_of(self.model)}': {problem}", location or self.model.location
        )

    def know(self, noun: str, used: Mapping[str, Expression], known: Collection[str]) -> None:
        for name, part in used.items():
            if name not in known:
                raise self.refusal(
                    f"unknown {noun} '{name}'; {suggest(name, known)}", part.location
                )

    def impulses(self, name: str) -> Mapping[str, Expression]:
        if isinstance(table := self.model.impulses.get(name, {}), Expression):
            raise self.refusal(f"the impulses '{name}' must be given by transition or rule")
        return table

    def check_form(self) -> None:
        model = self.model
        if model.up is not None and model.down is not None:
            raise self.refusal("both 'up' and 'down' are given; keep one")
        if isinstance(model, ChainModel) and (
            not model.modules and (model.ranges or model.labels or model.starts is not None)
        ):
            raise self.refusal("'ranges', 'starts' and 'labels' go with 'modules'; remove them")
        if model.scheduled and not isinstance(model, CTMC | RewardNet):
            raise self.refusal("'scheduled' moves need a ctmc or an srn; make it one")
        if model.repairs and self.counts_steps:
            raise self.refusal("'repairs' need continuous time; make it a ctmc")
        is_written = isinstance(model, RewardNet) or (
            isinstance(model, CTMC) and not (model.modules or isinstance(model.transitions, Matrix))
        )
        if (model.timers or model.time_varying) and not is_written:
            raise self.refusal(
                "'timers' and 'time_varying' need an srn, or a ctmc whose transitions or rules "
                "are written out; make it one"
            )

    def check_timers(self, checker: Checker, rates: Collection[tuple[Expression, bool]]) -> None:
        """Check the timers. Each of `rates` comes with a flag that is true for a repair."""
        model = self.model
        for name, time in model.timers.items():
            if name in model.inputs or name in self.variables or checker.is_global(name):
                problem = f"'{name}' is the name of a timer and of something else; rename the timer"
                raise self.refusal(problem, time.location)
            checker.event(time)
        for problem, location in misused_timers(model.timers, rates) if model.timers else ():
            raise self.refusal(problem, location)

    def check(self, checker: Checker) -> None:
        for table in (*self.model.rewards.values(), *self.model.impulses.values()):
            for part in _entries(table):
                checker.state(part)
        for schedule in self.model.scheduled.values():
            for time in (schedule.every, schedule.first):
                if time is not None:
                    checker.number(time)
            for effect in (schedule.when, *schedule.moves.values(), *schedule.then.values()):
                if effect is not None:
                    checker.state(effect)

    def check_rate(self, checker: Checker, rate: Expression) -> None:
        if not (isinstance(rate, Call) and is_delay(rate)):
            checker.state(timer_of(self.model.timers, rate)[1])
        elif isinstance(self.model, DTMC):
            message = "a delay needs continuous time; use it in a ctmc or an srn"
            raise ModelError(message, rate.location)
        elif rate.arguments or set(rate.keywords) not in ({"mean", "cv"}, {"mean", "phases"}):
            raise ModelError("write delay(mean=, cv=) or delay(mean=, phases=)", rate.location)
        else:
            for value in rate.keywords.values():
                checker.number(value)

    def slots(self) -> Iterator[Slot]:
        for table in (*self.model.rewards.values(), *self.model.impulses.values()):
            yield from ((part, ANYTHING) for part in _entries(table))
        yield from ((time, A_TIME) for time in self.model.timers.values())
        for schedule in self.model.scheduled.values():
            yield from ((time, A_TIME) for time in (schedule.every, schedule.first))
            yield from ((probability, A_PROBABILITY) for probability in schedule.moves.values())
            yield from ((count, A_COUNT) for count in schedule.then.values())
            yield schedule.when, ANYTHING

    def rate_slots(self, rate: Expression | None) -> Iterator[Slot]:
        if isinstance(rate, Call) and is_delay(rate):
            for key, value in rate.keywords.items():
                yield value, A_TIME if key == "mean" else A_NUMBER
        elif rate is not None and (timed := timer_of(self.model.timers, rate))[0] is not None:
            yield timed[1], A_PROBABILITY
        else:
            yield rate, _A_STEP if self.counts_steps else A_RATE

    def earnings(self, reward: str) -> Iterator[tuple[Expression, Dimension]]:
        yield from ((part, PURE) for part in _entries(self.model.rewards.get(reward, {})))
        yield from ((part, RATE) for part in self.impulses(reward).values())
