"""The leaves that a tree slows or holds, on their way to the long run."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence

from hiersens.simulation import memory
from hiersens.simulation.context import Context, Process, View
from hiersens.simulation.machine.assembler import NOW, Operand, Phase
from hiersens.simulation.sketch import Tempo
from hiersens.simulation.trees.nodes import Leaf, StandbyGroup

Groups = Callable[[], Iterable[Collection[Leaf]]]


class Settling:
    """`tempos` has that of each leaf at its full speed. `groups` gives the leaves that can hold
    and release each other."""

    def __init__(self, context: Context, groups: Groups) -> None:
        self._context, self._code, self._groups = context, context.code, groups
        self.is_needed = context.present_view is View.LONG_RUN
        self.tempos, self._timers = dict[Leaf, Tempo](), dict[Leaf, Sequence[int]]()

    def written(self, leaf: Leaf, speed: Operand, write: Callable[[], Process]) -> Process:
        """Write the process of a leaf, and have the runs watch it if it can be slowed."""
        context = self._context
        whole, context.tempo, first = context.tempo, Tempo(), len(context.timers)
        process = write()
        self.tempos[leaf], self._timers[leaf] = context.tempo, context.timers[first:]
        whole.include(context.tempo)
        context.tempo = whole
        if speed == 1 or not self.is_needed:
            return process
        if (time := process.settling_time_at_rest()) < math.inf:
            whole.include(Tempo(time))
        else:
            may_move = functools.partial(self._may_move, leaf, speed)
            memory.watch(context, f"'{leaf.path}'", self.tempos[leaf], speed, may_move)
        return process

    def watch_turns(self, group: StandbyGroup, awake: Operand, leaves: Collection[Leaf]) -> None:
        """A standby member that does not switch back runs until it fails. So the start is not
        forgotten while it has run for over half the wait."""
        context, code = self._context, self._code
        with context.reacting(Phase.PACE, [awake]):
            since = code.copy(NOW)

        def remembers() -> Operand:
            with code.at(context.review.body):
                is_old = code.apply("<", code.apply("*", since, 2), NOW)
                return code.apply("and", awake, is_old, self._any_moves(leaves))

        context.memories.append((f"the standby group '{group.path}'", remembers))

    def _any_moves(self, leaves: Iterable[Leaf]) -> Operand:
        timers = (timer for leaf in leaves for timer in self._timers.get(leaf, ()))
        return self._code.apply("or", 0.0, *map(self._code.is_set, timers))

    @functools.cached_property
    def _releases(self) -> dict[Leaf, list[Operand]]:
        found = defaultdict[Leaf, list[Operand]](list)
        for group in self._groups():
            moves = self._any_moves(group)
            for leaf in group:
                found[leaf].append(moves)
        return found

    def _may_move(self, leaf: Leaf, speed: Operand) -> Operand:
        """A leaf has settled if it has come to rest, or is held by others that have."""
        code, may_be_released = self._code, self._code.apply("or", 0.0, *self._releases[leaf])
        is_held = code.apply("and", code.no(speed), may_be_released)
        return code.apply("or", is_held, self._any_moves([leaf]))
