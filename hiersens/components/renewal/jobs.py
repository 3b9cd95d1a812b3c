"""A job's completion time under failures that resume or restart it (Kulkarni, Nicola, Trivedi).

With λ the total rate of restarts, G their repairs' transform, and H_i that of the time until repair
i ends or a restart strikes, a unit of work has τ = (s + λ)·(1 + Σ λ_i·H_i), and x units have
F*(s) = exp(-τx) / (1 - λG/(s + λ)·(1 - exp(-τx))).
"""

from hiersens.components.renewal.clocks import Race, clock, exponential_clock
from hiersens.components.renewal.inversion import Transform
from hiersens.components.values import number_of
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Expression, label
from hiersens.hierarchy.component import Component, Context, Instance, Scope, States
from hiersens.hierarchy.horizons import at_or_at_last
from hiersens.models.base import title_of
from hiersens.models.kinds.lifetimes import Interruption, Job


class JobCompletion(States):
    def __init__(self, context: Context, instance: Instance) -> None:
        super().__init__(context, instance.title, None)
        assert isinstance(instance.model, Job)
        self.model, self.scope = instance.model, instance.inputs
        self._is_built = False

    @property
    def remedy(self) -> str:
        name = title_of(self.model)
        return f"it is a job; ask for probability({name}, done, t) or time_to({name}, done)"

    async def _race(
        self, name: str, failure: Interruption, *rivals: Component
    ) -> tuple[Node, Race]:
        subject = f"the rate of '{name}'"
        rate = await number_of(self.context, failure.rate, self.scope, Domain.RATE, subject)
        repair = await clock(self.context, failure.repair, self.scope)
        race = Race(self.context, [repair, *rivals], f"the repair of '{name}'", failure.location)
        return rate, await race.build()

    async def _build(self, state: Expression) -> None:
        if label(state) != "done":
            raise self.refusal(f"the state '{state}'", self.remedy)
        if self._is_built:
            return
        context, model, subject = self.context, self.model, f"the work of '{self.title}'"
        self.work = await number_of(context, model.work, self.scope, Domain.RATE, subject)
        self.restarts = [await self._race(*each) for each in model.restart.items()]
        self.fatal = self.graph.total([rate for rate, _ in self.restarts])
        strike = exponential_clock(context, self.fatal, self.title, model.location)
        self.resumes = [await self._race(*each, strike) for each in model.resume.items()]
        self._is_built = True

    def _mean(self) -> Node:
        graph, apply = self.graph, self.graph.apply
        slowed, lost = (
            graph.total([ONE, *(apply("*", rate, race.duration()) for rate, race in races)])
            for races in (self.resumes, self.restarts)
        )
        run = apply("*", slowed, self.work)
        strikes = apply("*", self.fatal, run)
        return apply(
            "*",
            apply("*", run, lost),
            apply("*", apply("exp", strikes), apply("mean_decay", strikes)),
        )

    def _done(self, time: Node) -> Node:
        """No job ends before its work is done, and some end just then. So invert in t - x."""
        graph, apply = self.graph, self.graph.apply
        transform = Transform(self.context, self.title, self.model.location)
        pace = apply("+", transform.s, self.fatal)
        delays = graph.total(
            [apply("*", r, transform.of(race).waiting) for r, race in self.resumes]
        )
        again = graph.total(
            [apply("*", r, transform.of(race).wins[0]) for r, race in self.restarts]
        )
        extra = apply(
            "neg", apply("*", self.work, apply("+", self.fatal, apply("*", pace, delays)))
        )
        failed = apply("expm1", apply("-", extra, apply("*", self.work, transform.s)))
        loop = apply("+", ONE, apply("*", apply("/", again, pace), failed))
        image = apply("/", apply("exp", extra), apply("*", loop, transform.s))
        late = apply("-", time, self.work)
        found = transform.inverse(image, apply("max", late, ZERO))
        return apply("if", apply("<", late, ZERO), ZERO, apply("min", found, ONE))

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
