"""A regenerative process at a finite time, by the cheapest method that applies.

1. If it is deterministic, its timetable is read.
2. If its first period decides the answer, that is a formula in the period's survival function.
3. Else its renewal equations are solved.
"""

import functools
from collections.abc import Sequence

import attrs

from hiersens.arrays import Array
from hiersens.calculus.piecewise.measures import Measure
from hiersens.calculus.quadrature import average
from hiersens.calculus.renewal.operation import RegenerationPeriod, Renewal, RenewalGain
from hiersens.calculus.renewal.schedule import ABSORBED
from hiersens.components.regenerative.periods import Period, Reward
from hiersens.components.regenerative.structure import ABSORBING, RegenerationStructure
from hiersens.components.regenerative.timetable import Timetable, timetable_of
from hiersens.expr.graph import ONE, ZERO, Graph, Node

MAX_PERIODS = 300


@attrs.frozen(eq=False, slots=False)
class Transients:
    structure: RegenerationStructure

    @property
    def graph(self) -> Graph:
        return self.structure.process.graph

    @functools.cached_property
    def timetable(self) -> Timetable | None:
        return timetable_of(self.structure)

    def means(self, rewards: Sequence[Reward], time: Node, order: int) -> list[Node]:
        """Return the rate at which each reward is earned at `time`, or at order 1, its total.

        No reward may be negative. A rate leaves out what is earned at single moments.
        """
        if self.timetable:
            return [self.timetable.mean(reward, time, order) for reward in rewards]
        if (curves := self.in_closed_form(rewards)) is None:
            return self._by_renewals(rewards, time, order)
        graph, variable = self.graph, self.structure.timers.variable
        if not order:
            return graph.substituted(curves, variable, time, [time])
        share = self.structure.process.context.running_time()
        curves = graph.substituted(curves, variable, graph.apply("*", share, time), [time])
        return [graph.apply("*", time, mean) for mean in average(graph, share, curves)]

    def _when_absorbed(self, reward: Reward, state: int) -> Node:
        return reward.in_states.times(self.graph, {state: ONE})

    def in_closed_form(self, rewards: Sequence[Reward]) -> list[Node] | None:
        """Return the rewards' rates as curves over time, or None if there is no closed form.

        There is one if each first period leads only to absorbing states that all earn the same.
        """
        own, graph, curves = self.structure, self.graph, []
        for reward in rewards:
            terms = []
            for state, probability in own.process.initial.items():
                if own.regions[state] == ABSORBING:
                    terms.append(
                        graph.apply("weigh", self._when_absorbed(reward, state), probability)
                    )
                    continue
                period = own.period(state)
                later = {self._when_absorbed(reward, j) for j in period.ways_out} or {ZERO}
                if (
                    reward.on_firing
                    or len(later) > 1
                    or (own.regions[list(period.ways_out)] != ABSORBING).any()
                ):
                    return None
                ended = graph.apply("weigh", later.pop(), period.is_over.true)
                terms.append(
                    graph.apply(
                        "*", probability, graph.apply("+", period.shown(reward.in_states), ended)
                    )
                )
            curves.append(graph.total(terms))
        return curves

    def _by_renewals(self, rewards: Sequence[Reward], time: Node, order: int) -> list[Node]:
        own, graph, process = self.structure, self.graph, self.structure.process
        # A state that is never left needs no period of its own, unless the time in it counts.
        is_active = own.regions != ABSORBING
        for reward in rewards if order else ():
            is_active[reward.in_states.states] = True
        places = {state: k for k, state in enumerate(s for s in own.regenerations if is_active[s])}
        if len(places) > MAX_PERIODS:
            raise own.too_large(f"more than {MAX_PERIODS} states in which a clock starts or stops")
        periods = [own.period(state) for state in places]
        steps = [self._steps(period, places) for period in periods]
        readings = tuple(
            tuple(self._gains(periods, reward, is_active, order)) for reward in rewards
        )

        def made() -> Renewal:
            described = [
                RegenerationPeriod(p.is_over.false, to, p.title, p.location)
                for p, to in zip(periods, steps, strict=True)
            ]
            clocks = (timer.clock for period in periods for timer in period.timers.values())
            powers = [clock.power for clock in clocks if clock.power is not None]
            return Renewal(
                graph,
                own.timers.variable,
                described,
                readings,
                powers,
                own.title,
                own.timers.location,
            )

        key = (
            Renewal,
            readings,
            *((p.is_over.false, *to.items()) for p, to in zip(periods, steps, strict=True)),
        )
        start = {
            places[state]: probability
            for state, probability in process.initial.items()
            if state in places
        }
        absorbed = {
            state: probability
            for state, probability in process.initial.items()
            if state not in places
        }
        found = process.context.shared(key, made).at(start, time)
        process.context.errors.update(found)
        return [
            graph.apply("+", value if gains else ZERO, reward.in_states.times(graph, absorbed))
            for (value, _), reward, gains in zip(found, rewards, readings, strict=True)
        ]

    @staticmethod
    def _steps(period: Period, places: dict[int, int]) -> dict[int, Measure]:
        steps: dict[int, Measure] = {}
        for target, way in period.ways_out.items():
            place = places.get(target, ABSORBED)
            steps[place] = steps.get(place, ()) + period.measure(way)
        return steps

    def _gains(
        self, periods: Sequence[Period], reward: Reward, is_active: Array, order: int
    ) -> list[RenewalGain]:
        gains = list[RenewalGain]()
        for place, period in enumerate(periods):
            later = [
                term._replace(weight=self.graph.apply("*", final_rate, term.weight))
                for target, way in period.ways_out.items()
                if not is_active[target]
                and (final_rate := self._when_absorbed(reward, target)) != ZERO
                for term in period.measure(way)
            ]
            gains += (
                RenewalGain(place, period.measure(reward), bool(order)),
                RenewalGain(place, tuple(later), True),
            )
        return [gain for gain in gains if gain.measure]
