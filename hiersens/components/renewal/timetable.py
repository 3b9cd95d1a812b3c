"""A semi-Markov process that leaves nothing to chance: each state is left after a fixed time."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.renewal.process import SemiProcess
from hiersens.expr.graph import ZERO, Node
from hiersens.hierarchy.horizons import at_or_at_last
from hiersens.hierarchy.periods import JUST_AFTER


class _Stay(NamedTuple):
    state: int
    start: Node
    end: Node


def is_timetable(process: SemiProcess) -> bool:
    branches = process.branches.values()
    lone = all(len(own) == 1 and len(own[0].targets) == 1 and own[0].race.fixed for own in branches)
    return lone and len(process.initial) == 1


@attrs.frozen(eq=False, slots=False)
class TimetableProcess(SemiProcess):
    """Its state at a time is read off a list of stays, of which the last ones repeat."""

    def _stays(self) -> tuple[list[_Stay], list[_Stay]]:
        """Return the stays that happen once, and those that repeat."""
        graph, state, start = self.graph, next(iter(self.initial)), ZERO
        stays: dict[int, _Stay] = {}
        while state not in stays:
            if state not in self.branches:
                return [*stays.values(), _Stay(state, start, graph.constant(math.inf))], []
            ((_, race, (target,)),) = self.branches[state]
            stays[state] = _Stay(state, start, graph.apply("+", start, race.inputs[0]))
            state, start = target, stays[state].end
        order, first = list(stays.values()), list(stays).index(state)
        return order[:first], order[first:]

    def period(self) -> Node | None:
        loop = self._stays()[1]
        return self.graph.apply("-", loop[-1].end, loop[0].start) if loop else None

    def _sum(self, stays: Sequence[_Stay], weight: Array, time: Node, order: int) -> Node:
        graph, apply, terms = self.graph, self.graph.apply, []
        for state, start, end in stays:
            if not weight[state]:
                continue
            if order:
                own = apply("-", apply("if", apply("<", time, end), time, end), start)
                own = apply("if", apply(">=", time, start), own, ZERO)
            else:
                own = apply("and", apply(">=", time, start), apply("<", time, end))
            terms.append(apply("*", graph.constant(float(weight[state])), own))
        return graph.total(terms)

    def _wound_back(self, time: Node, start: Node, period: Node) -> tuple[Node, Node]:
        """Return the number of whole rounds since `start`, and the time without them."""
        apply = self.graph.apply
        rounds = apply("floor", apply("/", apply("-", time, start), period))
        return rounds, apply("max", apply("-", time, apply("*", rounds, period)), start)

    def in_cycle(self, states: Indices, weights: Array, time: Node) -> Node:
        loop, period = self._stays()[1], self.period()
        assert period is not None
        within = self._wound_back(time, loop[0].start, period)[1]
        return self._sum(loop, np.bincount(states, weights, self.size), within, 0)

    def tally(self, states: Indices, weights: Array, time: Node | None, order: int = 0) -> Node:
        weight = np.bincount(states, weights, self.size)
        at_last = functools.partial(super().tally, states, weights, None, order)
        return at_or_at_last(
            self.graph, time, lambda now: self._read_off(weight, now, order), at_last
        )

    def _read_off(self, weight: Array, time: Node, order: int) -> Node:
        graph, apply, (once, loop) = self.graph, self.graph.apply, self._stays()
        time = time if order else apply("*", time, graph.constant(JUST_AFTER))
        found = self._sum(once, weight, time, order)
        if (period := self.period()) is not None:
            rounds, within = self._wound_back(time, loop[0].start, period)
            looped = self._sum(loop, weight, within, order)
            if order:
                looped = apply(
                    "+", looped, apply("*", rounds, self._sum(loop, weight, loop[-1].end, 1))
                )
            found = apply("+", found, apply("if", apply("<", rounds, ZERO), ZERO, looped))
        return found
