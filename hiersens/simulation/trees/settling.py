"""Checks that the leaves which a tree slows or stops have reached their long run.

A long-run estimate is biased while a run still depends on its initial state. A dormant leaf forgets
that state more slowly than it would at full speed, so its own age is tracked (`memory.py`).
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from hiersens.simulation import memory
from hiersens.simulation.context import SimulatedProcess, SimulationContext, View
from hiersens.simulation.machine.assembler import NOW, Operand, ReactionPhase
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.trees.nodes import SimulatedLeaf, StandbyGroup

LeafGroups = Callable[[], Iterable[Collection[SimulatedLeaf]]]


class SettlingMonitor:
    """Tracks how much each slowed leaf still depends on its initial state.

    `leaf_scales` has the time scales of each leaf at its full speed. `groups` gives the sets of
    leaves that can stop and release each other.
    """

    def __init__(self, context: SimulationContext, groups: LeafGroups) -> None:
        self._context, self._code, self._groups = context, context.code, groups
        self.is_needed = context.present_view is View.LONG_RUN
        self.leaf_scales, self._timers = (
            dict[SimulatedLeaf, TimeScales](),
            dict[SimulatedLeaf, Sequence[int]](),
        )

    def written(
        self, leaf: SimulatedLeaf, speed: Operand, write: Callable[[], SimulatedProcess]
    ) -> SimulatedProcess:
        """Write the process of a leaf, and have the runs watch it if it can be slowed."""
        context = self._context
        whole, context.time_scales, first = context.time_scales, TimeScales(), len(context.timers)
        process = write()
        self.leaf_scales[leaf], self._timers[leaf] = context.time_scales, context.timers[first:]
        whole.include(context.time_scales)
        context.time_scales = whole
        if speed == 1 or not self.is_needed:
            return process
        if (time := process.settling_time_at_rest()) < math.inf:
            whole.include(TimeScales(time))
        else:
            may_move = functools.partial(self._may_move, leaf, speed)
            memory.watch(context, f"'{leaf.path}'", self.leaf_scales[leaf], speed, may_move)
        return process

    def watch_duty(
        self, group: StandbyGroup, active: Operand, leaves: Collection[SimulatedLeaf]
    ) -> None:
        """Track a member of a standby group that does not switch back.

        Such a member runs until it fails. So the initial state is not forgotten while the member
        has been active for over half of the time so far.
        """
        context, code = self._context, self._code
        with context.reacting(ReactionPhase.SPEED, [active]):
            since = code.copy(NOW)

        def remembers() -> Operand:
            with code.at(context.review.body):
                is_old = code.apply("<", code.apply("*", since, 2), NOW)
                return code.apply("and", active, is_old, self._any_moves(leaves))

        context.memories.append((f"the standby group '{group.path}'", remembers))

    def _any_moves(self, leaves: Iterable[SimulatedLeaf]) -> Operand:
        """Return the signal that any of the leaves has a transition pending."""
        timers = (timer for leaf in leaves for timer in self._timers.get(leaf, ()))
        return self._code.apply("or", 0.0, *map(self._code.is_set, timers))

    @functools.cached_property
    def _releases(self) -> dict[SimulatedLeaf, list[Operand]]:
        found = defaultdict[SimulatedLeaf, list[Operand]](list)
        for group in self._groups():
            moves = self._any_moves(group)
            for leaf in group:
                found[leaf].append(moves)
        return found

    def _may_move(self, leaf: SimulatedLeaf, speed: Operand) -> Operand:
        """Return the signal that a leaf can still change its state.

        It cannot if it has come to rest, or is stopped by other leaves that have.
        """
        code, may_be_released = self._code, self._code.apply("or", 0.0, *self._releases[leaf])
        is_held = code.apply("and", code.no(speed), may_be_released)
        return code.apply("or", is_held, self._any_moves([leaf]))
