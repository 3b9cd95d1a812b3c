"""A supply against a load profile: the time, the amount and the number of its shortfalls.

A *shortfall* is a time in which the load exceeds the supply. Each measure is the long-run mean over
one pass of the profile, which begins at time 0 and has one load in each of its equal rows.

If no leaf is periodic, every row meets the same distribution of the supply. A calendar that is
synchronised with the profile meets only some of the rows at each moment: with the rows and the
calendar's period cut into equal cells, a moment has one of several *phases*, and a phase always
meets the same cells of the profile.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.values.profiles import Profile
from hiersens.boolean.values.terms import RewardTerm
from hiersens.boolean.values.trends import Trend, trend_of
from hiersens.components.trees.cycles import CommonCycle, Moments, averaged, cycles_of, pairs_at
from hiersens.components.trees.formulas import coherent
from hiersens.components.trees.logic.branches import pruned
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.components.trees.output.numbers import RandomReward
from hiersens.components.trees.output.operations import Expectation, ShortfallPayoff
from hiersens.components.trees.output.outputs import TreeOutput, literals_in
from hiersens.components.trees.probabilities import (
    has_dependency_groups,
    leaf_pairs,
    probabilities_of,
)
from hiersens.errors import LimitError
from hiersens.expr.graph import ZERO, Domain, Node
from hiersens.hierarchy.component import Context, Cyclic, ModelInstance, Stepping
from hiersens.hierarchy.periods import common_period, ratio, synchronised_groups
from hiersens.hierarchy.templates import failure_frequencies
from hiersens.models.kinds.trees import Load

_MOST_WORK = 5_000_000  # Cells of a calendar, times cells of the supply's tables.


class _SynchronisedCalendar(NamedTuple):
    """A calendar that is synchronised with the profile.

    Its period is `cells` cells long, and a row of the profile is `in_a_row` cells long.
    """

    cycle: CommonCycle
    cells: int
    in_a_row: int
    phases: int


class Supply(TreeOutput):
    def __init__(self, context: Context, instance: ModelInstance, name: str, load: Load) -> None:
        super().__init__(context, instance, load.supply)
        self._name, self._load, self._profile = name, load, Profile(np.array(load.levels))

    async def _given(self, key: str, domains: Sequence[Domain]) -> Node:
        part = self._load.step if key == "step" else self._load.scale
        node = await self.context.number(part, self.scope)
        for domain in domains:
            self.graph.require(node, domain, f"the {key} of the load '{self._name}'", part.location)
        return node

    async def _step(self) -> Node:
        return await self._given("step", [Domain.POSITIVE, Domain.FINITE])

    async def time(self) -> Node:
        return await self._total(amount=False)

    async def amount(self) -> Node:
        return await self._total(amount=True)

    async def _synchronised_calendar(self) -> _SynchronisedCalendar | None:
        """Return the calendar whose period is a rational multiple of the row's length, if any."""
        context, step = self.context, await self._step()
        if len(set(self._load.levels)) == 1 or not await self.cyclic_leaves():
            return None
        leaves = enumerate((await self.logic(expand=True)).leaves)
        cyclic = {variable: leaf for variable, leaf in leaves if isinstance(leaf, Cyclic)}
        own = {leaf: await leaf.period() for leaf in dict.fromkeys(cyclic.values())}
        for group in synchronised_groups(context, [x for x in own.values() if x is not None]):
            if rows := ratio(context, period := common_period(context, group), step):
                cycle = CommonCycle(
                    {v: x for v, x in cyclic.items() if own[x] in group}, period, None
                )
                phases = math.gcd(rows.numerator, len(self._load.levels))
                return _SynchronisedCalendar(cycle, rows.numerator, rows.denominator, phases)
        return None

    async def _total(self, amount: bool) -> Node:
        weights: Callable[[int], Array] = self._evenly
        if (calendar := await self._synchronised_calendar()) is None or calendar.phases == 1:
            calendar = None
        else:
            weights = functools.partial(self._profile.in_phase, calendar.phases, calendar.in_a_row)
        rows = await self._expected(ShortfallPayoff(self._profile, weights, amount), calendar)
        return self.graph.apply("*", await self._step(), rows)

    def _evenly(self, phase: int) -> Array:
        return np.ones(len(self._load.levels))

    async def count(self) -> Node:
        """A shortfall begins when a part fails, or when the load steps up past the supply."""
        stepping = any(isinstance(leaf, Stepping) for leaf in await self.cyclic_leaves())
        if stepping or await self._synchronised_calendar():
            raise self.refusal(
                "shortfall_count",
                f"a leaf of it may change at the same moment as the load '{self._name}', or as "
                f"another leaf; estimate it with simulate",
            )
        rows = ShortfallPayoff(self._profile, self._evenly, amount=False)
        by_failures = await self._expected(rows, None, directed=True)
        rises = ShortfallPayoff(self._profile, lambda _: self._profile.rises(), amount=False)
        apply, by_steps = self.graph.apply, await self._expected(rises, None)
        return apply("+", apply("*", await self._step(), by_failures), by_steps)

    async def _expected(
        self,
        payoff: ShortfallPayoff,
        calendar: _SynchronisedCalendar | None,
        directed: bool = False,
    ) -> Node:
        """Return the long-run mean of the payoff, or the rate at which failures add to it."""
        context, synchronised = self.context, await self.is_synchronised(None)
        number = await self.number(synchronised or calendar is not None)
        logic, distribution = number.logic, number.distribution(number.term)
        cycles = await cycles_of(context, logic) if synchronised else []
        if calendar is not None:
            given = context.peek(list(distribution.circuit.inputs))
            self._admit(calendar, distribution.tables(np.array(given)).cells)
            others = (x for x in cycles if x.leaves.keys().isdisjoint(calendar.cycle.leaves))
            cycles = [calendar.cycle, *others]
        check = self._check_of_trend(number) if directed else None
        operation = Expectation(distribution, payoff, directed, check)
        scale = await self._given("scale", [Domain.RATE])

        async def at(moments: Moments) -> list[Node]:
            probabilities = probabilities_of(
                context, logic, await pairs_at(cycles, means, moments), None, moments
            )
            rates = list(await failure_frequencies(logic.leaves)) if directed else None
            for variable, leaf in (entry for cycle in cycles for entry in cycle.leaves.items()):
                if rates is not None:
                    rates[variable] = await leaf.frequency_in_cycle(moments[variable])
            own = [scale, ZERO if calendar is None else self._phase(calendar, moments)]
            solve = number.solved(operation, distribution.circuit, probabilities, own, rates)
            return [self.graph.output(solve, None)]

        with self._naming(logic):
            means = await leaf_pairs(logic, None)
            return self._flushed(number, (await averaged(context, cycles, at))[0])

    def _admit(self, calendar: _SynchronisedCalendar, cells: int) -> None:
        if calendar.cells * cells > _MOST_WORK:
            raise LimitError(
                f"a calendar of '{self.title}' keeps in step with the load '{self._name}' over "
                f"{calendar.cells:,} steps, which are too many for its supply; give the load a "
                "longer step, or estimate it with simulate",
                self._load.location,
            )

    def _phase(self, calendar: _SynchronisedCalendar, moments: Moments) -> Node:
        apply, constant = self.graph.apply, self.graph.constant
        periods = apply("/", moments[next(iter(calendar.cycle.leaves))], calendar.cycle.period)
        cell = apply("floor", apply("*", periods, constant(calendar.cells)))
        return apply("mod", cell, constant(calendar.phases))

    def _check_of_trend(self, number: RandomReward) -> Callable[[Array], None]:
        """Return a check that no failure raises the supply, since only failures are counted."""
        logic, term = self._written[number]
        literals = literals_in(logic.formula, term)
        trends = {truth: self._trend(logic, literal) for truth, literal in literals.items()}
        nodes = list(number.distribution(number.term).circuit.inputs)
        refusal = self.refusal(
            "shortfall_count",
            f"a failure may raise the supply '{self.part}'. Write that with sums, products and min "
            f"of what works, or estimate it with simulate",
        )
        return functools.partial(_check, term, nodes, trends, refusal)

    def _trend(self, logic: TreeLogic, literal: int) -> Trend:
        gate = pruned(logic, literal & ~1)
        if not gate.formula.negates or (
            not has_dependency_groups(gate) and coherent(self.context, gate.formula)
        ):
            return Trend.FALLS if literal & 1 else Trend.RISES
        if not has_dependency_groups(gate) and coherent(
            self.context, pruned(logic, literal | 1).formula
        ):
            return Trend.RISES if literal & 1 else Trend.FALLS
        return Trend.EITHER


def _check(
    term: RewardTerm,
    nodes: Sequence[Node],
    trends: Mapping[int, Trend],
    refusal: Exception,
    inputs: Array,
) -> None:
    if Trend.RISES in trend_of(term, dict(zip(nodes, inputs.tolist(), strict=True)), trends):
        raise refusal
