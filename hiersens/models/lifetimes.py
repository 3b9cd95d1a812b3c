"""Models with times of any distribution: a formula, a semi-Markov process, and a job."""

from collections.abc import Iterator, Mapping

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.syntax import Expression, Name, expression
from hiersens.models.base import Model, Role, by_name, optional
from hiersens.models.chains import ChainModel, by_arrow


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Lifetime(Model):
    """A time to failure, by its `cdf` or its `survival` function of `t`.

    Give both where 1 minus the one would lose the digits of the other.
    """

    kind = "lifetime"

    cdf: Expression | None = attrs.field(default=None, converter=optional)
    survival: Expression | None = attrs.field(default=None, converter=optional)

    @property
    def _variables(self) -> Mapping[str, Expression]:
        return {"t": Name("t")}

    def __attrs_post_init__(self) -> None:
        if (self.cdf is None and self.survival is None) or "t" in self.inputs:
            message = f"'{self._title}' needs a 'cdf' or a 'survival' in t, and no input named t"
            raise ModelError(message, self.location)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield from ((Role.STATE, part) for part in (self.cdf, self.survival) if part is not None)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class SemiMarkov(ChainModel):
    """Each transition has a clock: a model whose time to failure it waits, or a rate.

    The clocks of a state start when it is entered, and race. If its transitions have
    `probabilities`, the next state is drawn first, and only that clock runs.
    """

    kind = "semi_markov"

    probabilities: Mapping[tuple[str, str], Expression] = attrs.field(
        factory=dict, converter=by_arrow
    )

    def __attrs_post_init__(self) -> None:
        if self.variables or not self.transitions:
            raise self._refuse("a semi-Markov model needs listed 'transitions'")
        super().__attrs_post_init__()
        arrows = {" -> ".join(ends): clock for ends, clock in self.transitions.items()}
        self._know("transition", {" -> ".join(e): p for e, p in self.probabilities.items()}, arrows)
        drawn = {source for source, _ in self.probabilities}
        for ends, clock in self.transitions.items():
            if ends[0] in drawn and ends not in self.probabilities:
                problem = (
                    f"'{' -> '.join(ends)}' has no probability; give all from its state one, "
                    "or none"
                )
                raise self._refuse(problem, clock.location)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        for role, part in super()._parts():
            yield Role.EVENT if role is Role.RATE else role, part
        yield from ((Role.NUMBER, chance) for chance in self.probabilities.values())


@attrs.frozen(eq=False, kw_only=True)
class Interruption:
    """A kind of failure of a job's server. `repair` is a model of its duration, or a rate."""

    rate: Expression = attrs.field(converter=expression)
    repair: Expression = attrs.field(converter=expression)
    location: Location | None = None


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Job(Model):
    """`work` on a server that fails. It ends in the state `done`.

    After a failure under `resume` it goes on; after one under `restart`, which can also strike
    during the others' repairs, it starts again.
    """

    kind = "job"

    work: Expression = attrs.field(converter=expression)
    resume: Mapping[str, Interruption] = attrs.field(factory=dict, converter=by_name)
    restart: Mapping[str, Interruption] = attrs.field(factory=dict, converter=by_name)

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        yield Role.NUMBER, self.work
        for failure in (*self.resume.values(), *self.restart.values()):
            yield from ((Role.NUMBER, failure.rate), (Role.EVENT, failure.repair))
