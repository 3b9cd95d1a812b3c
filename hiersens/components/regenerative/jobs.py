"""The completion time of a job under failures, after which it resumes or restarts.

After a *resume* failure the job goes on where it stopped, and after a *restart* failure it begins
again. The mean has a closed form, and the distribution is found by numerical Laplace inversion.

Let λ be the total rate of restart failures, and G the rate-weighted sum of the Laplace transforms
of their repair times. Resume failure i has the rate λ_i, and H_i is the transform of the survival
function of its repair, which a restart failure cuts short. The time for x units of work then has
the transform

    F*(s) = exp(-τx) / (1 - G/(s + λ)·(1 - exp(-τx))), where τ = (s + λ)·(1 + Σ λ_i·H_i).

Kulkarni, Nicola and Trivedi, "The completion time of a job on multimode systems", Advances in
Applied Probability, 1987.
"""

from typing import NamedTuple

from hiersens.calculus.piecewise.measures import Measure, Measures, MeasureTerm
from hiersens.calculus.piecewise.totals import MASS, Totals
from hiersens.calculus.renewal.inversion import LaplaceInversion
from hiersens.components.regenerative.clocks import Clock, clock_by_rate
from hiersens.components.values import number_of
from hiersens.errors import Location
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Expression, label
from hiersens.hierarchy.component import Context, ModelInstance, Monotonic, Scope, States
from hiersens.hierarchy.horizons import at_or_at_last
from hiersens.hierarchy.laws import exponential_law
from hiersens.hierarchy.monotonicity import MeasureTrend
from hiersens.models.base import title_of
from hiersens.models.kinds.lifetimes import Interruption, Job


class _Repair(NamedTuple):
    """A repair that is needed at `rate`. It ends when `clock` fires, or at the rate `rival`."""

    rate: Node
    clock: Clock
    rival: Node
    title: str
    location: Location | None

    def measures(self) -> Measures:
        """Return two measures: the distribution of the repair's end, and its survival function."""
        graph, (_, waiting), variable = (
            self.clock.context.graph,
            self.clock.fired,
            self.clock.variable,
        )
        spared = exponential_law(graph, self.rival, variable).false
        survival = graph.apply("*", waiting, spared)
        ending: Measure = (
            MeasureTerm(spared, self.clock.fired),
            MeasureTerm(graph.apply("*", self.rival, survival)),
        )
        return Measures(
            graph,
            variable,
            survival,
            [ending, (MeasureTerm(survival),)],
            1,
            self.title,
            self.location,
        )

    def length(self) -> Node:
        graph = self.clock.context.graph
        if self.clock.rate is not None:
            return graph.apply("/", ONE, graph.apply("+", self.clock.rate, self.rival))
        if self.rival == ZERO and self.clock.has_moments:
            return self.clock.moment(1)
        operation = Totals(self.measures(), growth=1)
        return graph.output(graph.solve(operation, operation.inputs), (MASS, 1))


class JobCompletion(States, Monotonic):
    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, None)
        assert isinstance(instance.model, Job)
        self.model, self.scope = instance.model, instance.inputs
        self._is_built = False

    @property
    def remedy(self) -> str:
        name = title_of(self.model)
        return f"it is a job; ask for probability({name}, done, t) or time_to({name}, done)"

    async def _repair(self, name: str, failure: Interruption, rival: Node = ZERO) -> _Repair:
        context, subject = self.context, f"the rate of '{name}'"
        rate = await number_of(context, failure.rate, self.scope, Domain.RATE, subject)
        clock = await clock_by_rate(context, context.running_time(), failure.repair, self.scope)
        return _Repair(rate, clock, rival, f"the repair of '{name}'", failure.location)

    async def _build(self, state: Expression) -> None:
        if label(state) != "done":
            raise self.refusal(f"the state '{state}'", self.remedy)
        if self._is_built:
            return
        context, model, subject = self.context, self.model, f"the work of '{self.title}'"
        self.work = await number_of(context, model.work, self.scope, Domain.RATE, subject)
        self.restarts = [await self._repair(*each) for each in model.restart.items()]
        self.fatal = self.graph.total([each.rate for each in self.restarts])
        self.resumes = [await self._repair(*each, self.fatal) for each in model.resume.items()]
        self._is_built = True

    def _mean(self) -> Node:
        graph, apply = self.graph, self.graph.apply
        slowed, lost = (
            graph.total([ONE, *(apply("*", each.rate, each.length()) for each in repairs)])
            for repairs in (self.resumes, self.restarts)
        )
        run = apply("*", slowed, self.work)
        strikes = apply("*", self.fatal, run)
        return apply(
            "*",
            apply("*", run, lost),
            apply("*", apply("exp", strikes), apply("mean_decay", strikes)),
        )

    def _done(self, time: Node) -> Node:
        """Return P(done by `time`).

        It is 0 before the work x and may jump there, so the transform is inverted in t - x.
        """
        graph, apply = self.graph, self.graph.apply
        s, transforms = graph.variable(), dict[Node, tuple[Measures, int]]()

        def transform(repair: _Repair, measure: int) -> Node:
            """Return the failure's rate times the Laplace transform of one of `repair.measures`."""
            if (rate := repair.clock.rate) is not None:
                survival = apply("/", ONE, graph.total([s, rate, repair.rival]))
                return apply("*", repair.rate, survival if measure else apply("*", rate, survival))
            transforms[variable := graph.variable()] = (repair.measures(), measure)
            return apply("*", repair.rate, variable)

        shifted_s = apply("+", s, self.fatal)
        delays = graph.total([transform(each, 1) for each in self.resumes])
        again = graph.total([transform(each, 0) for each in self.restarts])
        extra = apply(
            "neg", apply("*", self.work, apply("+", self.fatal, apply("*", shifted_s, delays)))
        )
        failed = apply("expm1", apply("-", extra, apply("*", self.work, s)))
        loop = apply("+", ONE, apply("*", apply("/", again, shifted_s), failed))
        image = apply("/", apply("exp", extra), apply("*", loop, s))
        late = apply("-", apply("tied", time, self.work), self.work)
        operation = LaplaceInversion(graph, s, transforms, image, self.title, self.model.location)
        solve = graph.solve(operation, [apply("max", late, ZERO), *operation.inputs])
        found, error = (graph.output(solve, key) for key in ("value", "error"))
        self.context.errors[found] = error
        return apply("if", apply("<", late, ZERO), ZERO, apply("min", found, ONE))

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        """The probability of `done`, the only state, rises with dependability."""
        return MeasureTrend(1, 0, 1)

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        await self._build(state)
        return at_or_at_last(self.graph, time, self._done, lambda: ONE)

    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        if order > 1:
            raise self.refusal("a variance", self.remedy)
        await self._build(state)
        return self._mean()

    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node:
        raise self.refusal("time_in", self.remedy)

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        raise self.refusal("reaches", self.remedy)
