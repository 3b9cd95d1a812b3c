"""A deterministic process, in which each state is left after a fixed time for one next state.

Its path is a list of sojourns that ends in absorption or repeats as a cycle, so every measure has a
closed form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from hiersens.components.regenerative.periods import Period, Reward
from hiersens.components.regenerative.structure import ABSORBING, RegenerationStructure
from hiersens.expr.graph import ONE, ZERO, Graph, Node
from hiersens.hierarchy.component import Context


class Sojourn(NamedTuple):
    """A sojourn in `state` from `start` to `end`, when the timer with the index `timer` fires."""

    state: int
    start: Node
    end: Node
    timer: int | None = None


@attrs.frozen(eq=False)
class Timetable:
    """The sojourns that happen `once`, and then those of a `cycle` that repeats."""

    graph: Graph
    once: Sequence[Sojourn]
    cycle: Sequence[Sojourn]

    def period(self) -> Node | None:
        return (
            self.graph.apply("-", self.cycle[-1].end, self.cycle[0].start) if self.cycle else None
        )

    def _sum(self, sojourns: Sequence[Sojourn], reward: Reward, time: Node, order: int) -> Node:
        graph, apply, terms = self.graph, self.graph.apply, []
        for state, start, end, timer in sojourns:
            has_begun, has_ended = apply(">=", time, start), apply(">=", time, end)
            if order:
                own = apply(
                    "if", has_begun, apply("-", apply("if", has_ended, end, time), start), ZERO
                )
            else:
                own = apply("and", has_begun, apply("not", has_ended))
            terms.append(reward.in_states.times(graph, {state: own}))
            if order and timer is not None and timer in reward.on_firing:
                terms.append(reward.on_firing[timer].times(graph, {state: has_ended}))
        return graph.total(terms)

    def _wound_back(self, time: Node) -> tuple[Node, Node]:
        """Return the number of whole cycles, and the time without them."""
        apply, start, period = self.graph.apply, self.cycle[0].start, self.period()
        assert period is not None
        cycles = apply("floor", apply("/", apply("-", time, start), period))
        return cycles, apply("max", apply("-", time, apply("*", cycles, period)), start)

    def in_cycle(self, reward: Reward, time: Node) -> Node:
        return self._sum(self.cycle, reward, self._wound_back(time)[1], 0)

    def mean(self, reward: Reward, time: Node, order: int) -> Node:
        apply, time = self.graph.apply, self.graph.apply("just_after", time)
        found = self._sum(self.once, reward, time, order)
        if not self.cycle:
            return found
        cycles, within = self._wound_back(time)
        later = self._sum(self.cycle, reward, within, order)
        if order:
            each = self._sum(self.cycle, reward, self.cycle[-1].end, 1)
            later = apply("+", later, apply("*", cycles, each))
        return apply("+", found, apply("if", apply("<", cycles, ZERO), ZERO, later))


def timetable_of(structure: RegenerationStructure) -> Timetable | None:
    process = structure.process
    (state, *others), start, graph = process.initial, ZERO, process.graph
    sojourns: dict[int, Sojourn] = {}
    while state not in sojourns and not others:
        if structure.regions[state] == ABSORBING:
            return Timetable(
                graph, [*sojourns.values(), Sojourn(state, start, graph.constant(math.inf))], []
            )
        if (step := _sure_step(structure.period(state))) is None:
            return None
        timer, time, target = step
        sojourns[state] = Sojourn(state, start, graph.apply("+", start, time), timer)
        state, start = target, sojourns[state].end
    if others or not _is_known_to_hold(
        process.context, graph.apply(">", start, sojourns[state].start)
    ):
        return None
    order, first = list(sojourns.values()), list(sojourns).index(state)
    return Timetable(graph, order[:first], order[first:])


def _sure_step(period: Period) -> tuple[int, Node, int] | None:
    """Return the timer that is sure to end the period, with its time and its target, or None."""
    graph, context = period.graph, period.chain.context
    if len(period.chain.edges.source) or (period.probabilities and len(period.timers) > 1):
        return None
    for place, timer in period.timers.items():
        targets = [j for j, way in period.ways_out.items() if place in way.on_firing]
        if (time := timer.clock.fixed) is not None and len(targets) == 1:
            rivals = (
                other.clock.fired_by(time).true
                for other in period.timers.values()
                if other is not timer
            )
            if all(_is_known_to_hold(context, graph.apply("==", fired, ZERO)) for fired in rivals):
                return place, time, targets[0]
    return None


def _is_known_to_hold(context: Context, condition: Node) -> bool:
    return bool(context.known(condition)) and context.assume(condition) == ONE
