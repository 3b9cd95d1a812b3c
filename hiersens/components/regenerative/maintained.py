"""The measures of a part that is renewed on failure, and perhaps at an age or on a calendar.

The part is working, failed, or being replaced. Its availability, failure frequency, renewals and
costs come from the probabilities and totals that its `Policy` computes.
"""

from collections.abc import Collection

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain, RepairableChain
from hiersens.components.leaves.base import stages
from hiersens.components.regenerative.clocks import Clock, clock_by_time, fixed_clock
from hiersens.components.regenerative.policy import Amounts, Policy, ReplacementSchedule
from hiersens.components.values import number_of
from hiersens.expr.graph import ONE, ZERO, Domain, Node, Pair
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import (
    Context,
    Cyclic,
    FailureRate,
    FirstFailure,
    Frequency,
    ModelInstance,
    Monotonic,
    Rewards,
    Scope,
    States,
    UpDownBehaviour,
)
from hiersens.hierarchy.horizons import holds, is_finite
from hiersens.hierarchy.monotonicity import UNKNOWN_TREND, MeasureTrend
from hiersens.hierarchy.rates import derived_hazard
from hiersens.models.kinds.maintained import (
    CORRECTIVE,
    FAILED,
    PREVENTIVE,
    RENEWALS,
    REPLACING,
    STATES,
    WORKING,
    MaintainedPart,
    named,
)

_DOWN = (FAILED, REPLACING)


class Maintained(
    Cyclic, Frequency, FailureRate, FirstFailure, States, Rewards, RepairableChain, Monotonic
):
    """A maintained part. As for any model, a failure is a change from up to down.

    So a planned replacement that takes time counts as a failure, and only the counts of renewals
    tell the two apart.
    """

    remedy = "it is a maintained part, so estimate that with simulate"
    names_repairs = True

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        assert isinstance(instance.model, MaintainedPart)
        super().__init__(context, instance.title, instance.model.location)
        self.model, self._scope = instance.model, instance.inputs
        self._policy: Policy | None = None
        self._amounts: Amounts | None = None

    async def policy(self) -> Policy:
        if self._policy is None:
            model, context, variable = self.model, self.context, self.context.running_time()

            async def clock(key: str, part: Expression | None) -> Clock:
                if part is None:
                    return fixed_clock(context, variable, ZERO)
                subject = f"the {key} of '{self.title}'"
                return await clock_by_time(context, variable, part, self._scope, subject, True)

            life = await clock("life", model.life)
            if life.fixed == ZERO:
                subject = f"the life of '{self.title}'"
                self.graph.require(ZERO, Domain.POSITIVE, subject, model.life.location)
            age = await self._scheduled_time(
                "replace_at_age", model.replace_at_age, Domain.POSITIVE
            )
            every = await self._scheduled_time(
                "replace_every", model.replace_every, Domain.POSITIVE
            )
            first = await self._scheduled_time("replace_first", model.replace_first, Domain.RATE)
            if every is None and model.replace_every is not None and first is not None:
                raise self.refusal(
                    "a first date with no later one", "give a finite 'replace_every'"
                )
            self._policy = Policy(
                life,
                await clock("repair_time", model.repair_time),
                await clock("replacement_time", model.replacement_time),
                age,
                None
                if every is None
                else ReplacementSchedule(every if first is None else first, every),
                self.title,
                self.location,
            )
        return self._policy

    async def _scheduled_time(
        self, key: str, part: Expression | None, domain: Domain
    ) -> Node | None:
        """Return an age or a time of replacement, or None if it is absent or infinite."""
        if part is None:
            return None
        subject = f"the {key} of '{self.title}'"
        self.context.check(
            node := await number_of(self.context, part, self._scope, domain, subject)
        )
        return node if is_finite(self.context, node) else None

    def _sum(self, amounts: Amounts, names: Collection[str]) -> Node:
        return self.graph.total([amounts[name] for name in names if name in amounts])

    def _split(self, amounts: Amounts, states: Collection[str]) -> Pair:
        """Return the share of these states, beside that of the others."""
        inside = self._sum(amounts, states)
        outside = self._sum(amounts, [state for state in STATES if state not in states])
        return Pair(
            *(self.graph.apply("share", *x) for x in ((inside, outside), (outside, inside)))
        )

    async def _state_probability(self, states: Collection[str], time: Node | None) -> Pair:
        policy = await self.policy()
        if time is None or not is_finite(self.context, time):
            return self._split(await self._cycle(), states)
        return self._split(policy.probabilities(time), states)

    async def _rate(self, renewal: str, time: Node | None) -> Node:
        policy = await self.policy()
        if time is None or not is_finite(self.context, time):
            return await self._per_cycle((await self._cycle())[renewal])
        if renewal == PREVENTIVE and policy.schedule is None:
            return ZERO
        if renewal == PREVENTIVE or policy.life.fixed is not None:
            raise self.refusal(
                f"the rate of {renewal} renewals at a single time",
                "they can fall on fixed dates. Ask for the long run, or for a total such as "
                "expected_failures or accumulated_reward",
            )
        return policy.rate(renewal, time)

    async def _cycle(self) -> Amounts:
        if self._amounts is None:
            self._amounts = await (await self.policy()).cycle()
        return self._amounts

    async def _per_cycle(self, amount: Node) -> Node:
        return self.graph.apply("/", amount, self._sum(await self._cycle(), STATES))

    async def _totals(self, time: Node) -> Amounts:
        subject, remedy = f"the time over which '{self.title}' is followed", "give a finite time"
        self.graph.require(time, Domain.FINITE, subject, self.context.location, remedy)
        return (await self.policy()).totals(time)

    # Up and down.

    async def unavailability(self, time: Node | None) -> Pair:
        return await self._state_probability(_DOWN, time)

    async def mean_unavailability(self, time: Node) -> Pair:
        return self._split(await self._totals(time), _DOWN)

    async def course(self) -> UpDownBehaviour:
        return UpDownBehaviour.RECOVERS

    async def period(self) -> Node | None:
        policy = await self.policy()
        if policy.calendar is not None:
            return policy.calendar.every
        if (period := policy.process.period()) is None:
            return None
        is_ever_down = self.graph.apply(">", self._sum(await self._cycle(), _DOWN), ZERO)
        return period if holds(self.context, is_ever_down) else None

    async def in_cycle(self, time: Node) -> Pair:
        if (policy := await self.policy()).calendar is not None:
            return self._split(policy.probabilities(time, settled=True), _DOWN)
        down = np.array([state in _DOWN for state in (WORKING, FAILED, REPLACING)])
        return Pair(*(policy.process.mass_in_cycle(side, time) for side in (down, ~down)))

    # Failures.

    async def frequency_in_cycle(self, time: Node) -> Node:
        policy = await self.policy()
        if policy.calendar is None or await self.fails_at_fixed_times():
            problem = "it goes down on fixed dates, in step with another leaf"
            raise self.refusal(
                "the rate of failures within a cycle", f"{problem}; estimate it with simulate"
            )
        return policy.rate(CORRECTIVE, time, settled=True)

    async def failure_frequency(self) -> Node:
        policy = await self.policy()
        cycle = await self._cycle()
        stops = cycle[PREVENTIVE] if policy.stops_it else ZERO
        if policy.stops_it and policy.calendar is not None:
            stops = policy.up_at_replacements()[1]
        return await self._per_cycle(self.graph.apply("+", cycle[CORRECTIVE], stops))

    async def failure_rate(self, time: Node) -> Node:
        if (policy := await self.policy()).stops_it and policy.age is not None:
            await self._rate(PREVENTIVE, time)
        return await self._rate(CORRECTIVE, time)

    async def fails_at_fixed_times(self) -> bool:
        policy = await self.policy()
        return policy.stops_it or policy.life.may_jump

    async def expected_failures(self, time: Node) -> Node:
        apply, policy, totals = self.graph.apply, await self.policy(), await self._totals(time)
        if not policy.stops_it or policy.calendar is None:
            return self._sum(totals, RENEWALS if policy.stops_it else [CORRECTIVE])
        (first, later), count = policy.up_at_replacements(), totals[PREVENTIVE]
        stops = apply("+", first, apply("*", apply("-", count, ONE), later))
        return apply("+", totals[CORRECTIVE], apply("if", count, stops, ZERO))

    async def hazard(self, time: Node) -> Node:
        return await derived_hazard(self, time)

    async def unreliability(self, time: Node) -> Pair:
        return (await self.policy()).failed_by(time)

    async def lifetime_moment(self, order: int) -> Node:
        return await (await self.policy()).lifetime_moment(order)

    async def as_chain(self) -> FailureChain | None:
        policy = await self.policy()
        failure, repair = policy.life.rate, policy.repair.rate
        if policy.schedule is None and failure is not None and repair is not None:
            return stages(self.context, [failure], repair)
        return None

    async def repairs(self) -> Array:
        return np.array([False, True])

    # States, renewals and their costs.

    async def trend(self, noun: str, subject: Expression, scope: Scope) -> MeasureTrend:
        """Fewer replacements and lower costs need not mean a more dependable part."""
        if noun == "reward":
            return UNKNOWN_TREND
        return MeasureTrend({WORKING: 1, FAILED: -1}.get(named(self.model, "state", subject)), 0, 1)

    async def probability(self, state: Expression, scope: Scope, time: Node | None) -> Node:
        return self.graph.pair(
            *await self._state_probability([named(self.model, "state", state)], time)
        ).true

    async def time_in(self, state: Expression, scope: Scope, time: Node) -> Node:
        return self._sum(await self._totals(time), [named(self.model, "state", state)])

    async def reaches(self, state: Expression, scope: Scope) -> Node:
        raise self.refusal("reaches", self.remedy)

    async def arrival_moment(self, state: Expression, scope: Scope, order: int) -> Node:
        """Return a moment of the time to the first failure, not counting planned replacements.

        By Wald's identity, that failure comes after a mean of 1/P(failure in a cycle) cycles.
        """
        policy, name = await self.policy(), named(self.model, "state", state)
        if name == FAILED and not policy.stops_it:
            return await policy.lifetime_moment(order)
        if name != FAILED or order > 1 or policy.age is None:
            raise self.refusal(f"this measure of the time to '{name}'", self.remedy)
        cycle = await self._cycle()
        return self.graph.apply("/", self._sum(cycle, (WORKING, REPLACING)), cycle[CORRECTIVE])

    async def throughput(self, rule: Expression, time: Node | None) -> Node:
        return await self._rate(named(self.model, "renewal", rule), time)

    async def reward(self, name: Expression, time: Node | None, accumulated: bool) -> Node:
        graph, model, key, terms = self.graph, self.model, named(self.model, "reward", name), []
        for earner, part in {**model.rewards.get(key, {}), **model.impulses.get(key, {})}.items():
            if accumulated:
                assert time is not None
                amount = self._sum(await self._totals(time), [earner])
            elif earner in STATES:
                amount = (await self._state_probability([earner], time)).true
            else:
                amount = await self._rate(earner, time)
            subject = f"the reward '{key}' of '{self.title}'"
            price = await number_of(self.context, part, self._scope, Domain.FINITE, subject)
            terms.append(graph.apply("*", price, amount))
        return graph.total(terms)

    async def reward_cdf(self, name: Expression, amount: Node) -> Node:
        raise self.refusal("reward_cdf", "it never ends, so ask for accumulated_reward")
