"""Models with times of any distribution: a formula, a semi-Markov process, and a job."""

from collections.abc import Iterator, Mapping

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, expression
from hiersens.models.base import Model, by_name, each_a, optional, title_of
from hiersens.models.checking.declaration import Checker, Declaration, declare
from hiersens.models.checking.dimensions import A_PROBABILITY, A_RATE, A_TIME, TIME, Slot
from hiersens.models.kinds.chains import ChainModel, ListedDeclaration, Matrix, by_arrow


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Lifetime(Model):
    """A time to failure, by a formula in `t` for its `cdf` or its `survival` function.

    Give both where 1 minus the one would lose the digits of the other.

    >>> import hiersens as hs
    >>> life = hs.Lifetime(survival="1 / (1 + (t / 100 h)^2)")
    >>> round(hs.solve(hs.mttf(life)).value, 4)
    157.0796
    """

    kind = "lifetime"

    cdf: Expression | None = attrs.field(default=None, converter=optional)
    survival: Expression | None = attrs.field(default=None, converter=optional)

    def __attrs_post_init__(self) -> None:
        if (self.cdf is None and self.survival is None) or "t" in self.inputs:
            message = f"'{title_of(self)}' needs a 'cdf' or a 'survival' in t, and no input named t"
            raise ModelError(message, self.location)


@declare.register(Lifetime)
@attrs.frozen
class _LifetimeDeclaration(Declaration):
    model: Lifetime
    variables = ("t",)
    variable_dimension = TIME

    def slots(self) -> Iterator[Slot]:
        yield self.model.cdf, A_PROBABILITY
        yield self.model.survival, A_PROBABILITY

    def check(self, checker: Checker) -> None:
        for part in (self.model.cdf, self.model.survival):
            if part is not None:
                checker.state(part)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class SemiMarkov(ChainModel):
    """A process with the fields of a listed CTMC, whose times may have any distribution.

    Each transition has a clock: a rate, or a model whose time to failure it waits. The clocks of a
    state start when it is entered, and the first to fire wins. If a state's transitions have
    `probabilities`, the next state is drawn first, and only that clock runs.

    >>> import hiersens as hs
    >>> clocks = {"up -> down": "1 / 99 h", "down -> up": hs.deterministic(time="1 h")}
    >>> round(hs.solve(hs.SemiMarkov(transitions=clocks, down=["down"])).value, 9)
    0.01
    """

    kind = "semi_markov"

    probabilities: Mapping[tuple[str, str], Expression] = attrs.field(
        factory=dict, converter=by_arrow
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.transitions, Matrix):
            message = "a matrix holds no clocks; list the transitions, or make it a ctmc or a dtmc"
            raise ModelError(message, self.location)
        super().__attrs_post_init__()


@declare.register(SemiMarkov)
class _SemiMarkovDeclaration(ListedDeclaration):
    model: SemiMarkov

    def check_form(self) -> None:
        model = self.model
        if model.variables or not model.transitions:
            raise self.refusal("a semi-Markov model needs listed 'transitions'")
        super().check_form()
        given = {
            " -> ".join(ends): probability for ends, probability in model.probabilities.items()
        }
        self.know("transition", given, dict.fromkeys(self.arrows))
        drawn = {source for source, _ in model.probabilities}
        for ends, clock in model.transitions.items():
            if ends[0] in drawn and ends not in model.probabilities:
                problem = (
                    f"'{' -> '.join(ends)}' has no probability; give all from its state one, "
                    "or none"
                )
                raise self.refusal(problem, clock.location)

    def check_rate(self, checker: Checker, rate: Expression) -> None:
        checker.event(rate)

    def check(self, checker: Checker) -> None:
        super().check(checker)
        for probability in self.model.probabilities.values():
            checker.number(probability)

    def slots(self) -> Iterator[Slot]:
        yield from super().slots()
        yield from (
            (probability, A_PROBABILITY) for probability in self.model.probabilities.values()
        )


@attrs.frozen(eq=False, kw_only=True)
class Interruption:
    """A kind of failure of a job's server, at `rate`. `repair` is a rate, or a model of its time.

    >>> import hiersens as hs
    >>> glitch = hs.Interruption(rate="0.1 /h", repair=hs.deterministic(time="2 h"))
    >>> job = hs.Job(work="10 h", resume={"glitch": glitch})
    >>> round(hs.solve(hs.time_to(job, "done")).value, 9)
    12.0
    """

    rate: Expression = attrs.field(converter=expression)
    repair: Expression = attrs.field(converter=expression)
    location: Location | None = None


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Job(Model):
    """A time of `work` on a server that fails. The job ends in the state `done`.

    After a failure under `resume` it goes on; after one under `restart`, which can also strike
    during the others' repairs, it starts again.

    >>> import hiersens as hs
    >>> job = hs.Job(work="10 h", restart={"crash": hs.Interruption(rate=0.1, repair=1)})
    >>> round(hs.solve(hs.time_to(job, "done")).value, 4)
    18.9011
    """

    kind = "job"

    work: Expression = attrs.field(converter=expression)
    resume: Mapping[str, Interruption] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Interruption)
    )
    restart: Mapping[str, Interruption] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(Interruption)
    )


@declare.register(Job)
@attrs.frozen
class _JobDeclaration(Declaration):
    model: Job

    def check(self, checker: Checker) -> None:
        checker.number(self.model.work)
        for failure in (*self.model.resume.values(), *self.model.restart.values()):
            checker.number(failure.rate)
            checker.event(failure.repair)

    def slots(self) -> Iterator[Slot]:
        yield self.model.work, A_TIME
        for failure in (*self.model.resume.values(), *self.model.restart.values()):
            yield failure.rate, A_RATE
            yield failure.repair, A_RATE
