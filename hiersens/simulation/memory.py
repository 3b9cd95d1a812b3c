"""How much a run still remembers of its start when its average begins.

The *memory* of a run is the chance that it differs from one that began in the long run. A process
that lies dormant, or waits for a crew, forgets only as its own age grows. No sketch tells how fast
that is, so each run measures it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hiersens.simulation.context import Context
from hiersens.simulation.machine.assembler import NOW, Operand
from hiersens.simulation.processes.alarms import Age
from hiersens.simulation.sketch import Tempo

_AGES = np.r_[0, np.geomspace(1e-2, 1e16, 250)]  # In times to settle.
WIDE = 1.5  # A widening of the error that is worth longer runs, or else a note.
TOO_MUCH = 0.01  # Of the memory of one process.


def watch(
    context: Context, title: str, tempo: Tempo, speed: Operand, weight: Callable[[], Operand]
) -> None:
    """Follow a process with this tempo at full speed. `weight` writes a factor on its memory."""
    if not (scale := tempo.time_to_settle()):
        return
    code, age = context.code, Age(context, speed)

    def memory() -> Operand:
        with code.at(context.review.body):
            before, began, factor = code.copy(age.now()), code.copy(NOW), code.copy(weight())
        # It may have aged at the start alone, so the same wait at its later speed must do too.
        speed = code.apply("/", code.apply("-", age.now(), before), code.apply("-", NOW, began))
        least = code.apply("min", before, code.apply("*", speed, began))
        ages = scale * _AGES
        curve = tempo.memory_at(ages, context.tempo.has_several_rhythms)
        return code.apply("*", factor, code.interpolated(ages, curve, least))

    context.memories.append((title, memory))


def measured(context: Context) -> list[Operand]:
    """Write, at the end of a run, its memory and the place of a process that has much of that."""
    code = context.code
    with code.at(code.finish):
        total, culprit = code.copy(0), code.copy(0)
        for place, (_, write) in enumerate(context.memories):
            code.add(total, own := write())
            with code.when(code.apply("<", TOO_MUCH, own)):
                code.assign(culprit, place)
        return [code.apply("min", total, 1), culprit]


class Memory(NamedTuple):
    """`total` sums that of all processes. `greatest` is that of the one that `cause` tells of."""

    total: float = 0.0
    greatest: float = 0.0
    cause: str = ""

    @property
    def is_unbounded(self) -> bool:
        """Whether no widening can be trusted to hold the bias. The runs aim well below this."""
        return self.greatest > 2 * TOO_MUCH

    def widening(self, runs: int) -> float:
        """Return the factor by which an error must grow, to hold the bias as well.

        Let a share m of the runs lack a stay that would move them by d. The bias is m·d. Stays
        that are nearly as long do occur, and over twice as often, so the variance of the mean is
        at least 2·m·d²/runs.
        """
        return math.sqrt(1 + runs * self.total / 2)


def remembered(tempo: Tempo, wait: float, mean: float, culprit: str) -> Memory:
    """Join the `mean` memory that the runs measured with what the sketches tell of the `wait`."""
    tails = np.minimum(tempo.tail_memories(np.array(wait)), 1)
    phases = float(tempo.phase_memory(np.array(wait))) if tempo.has_several_rhythms else 0.0
    greatest = max(
        (mean, f"{culprit} turns over too seldom"),
        (float(tails.max()), "a time in it has a long tail"),
        (phases, "cycles of a nearly fixed length are still in step"),
    )
    return Memory(min(mean + float(tails.sum()) + phases, 1), *greatest)
