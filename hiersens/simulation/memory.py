"""The initialisation bias of a long-run estimate: how much of its start a run still remembers.

The *memory* of a run is the probability that, after the warm-up, it differs from a run that began
in the steady state. A process that lies dormant, or waits for a crew, forgets only as its own age
grows. That cannot be predicted from its sketch, so each run measures it. Memory that remains widens
the standard error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hiersens.simulation.context import SimulationContext
from hiersens.simulation.machine.assembler import NOW, Operand
from hiersens.simulation.processes.alarms import Age
from hiersens.simulation.sketch import TimeScales

_AGES = np.r_[0, np.geomspace(1e-2, 1e16, 250)]  # In units of the settling time.
WIDE = 1.5  # A widening of the error that is worth longer runs, or else a note.
TOO_MUCH = 0.01  # The most memory that one process should have.


def watch(
    context: SimulationContext,
    title: str,
    time_scales: TimeScales,
    speed: Operand,
    weight: Callable[[], Operand],
) -> None:
    """Track the memory of a process, which has these time scales at full speed.

    `weight` writes the code for a factor on that memory.
    """
    if not (scale := time_scales.time_to_settle()):
        return
    code, age = context.code, Age(context, speed)

    def memory() -> Operand:
        with code.at(context.review.body):
            before, began, factor = code.copy(age.now()), code.copy(NOW), code.copy(weight())
        # It may have aged only early on, so also take the warm-up's age at its later speed.
        speed = code.apply("/", code.apply("-", age.now(), before), code.apply("-", NOW, began))
        least = code.apply("min", before, code.apply("*", speed, began))
        ages = scale * _AGES
        curve = time_scales.memory_at(ages, context.time_scales.has_several_cycles)
        return code.apply("*", factor, code.interpolated(ages, curve, least))

    context.memories.append((title, memory))


def measured(context: SimulationContext) -> list[Operand]:
    """Write, at the end of a run, its total memory and the index of a process with much memory."""
    code = context.code
    with code.at(code.finish):
        total, culprit = code.copy(0), code.copy(0)
        for place, (_, write) in enumerate(context.memories):
            code.add(total, own := write())
            with code.when(code.apply("<", TOO_MUCH, own)):
                code.assign(culprit, place)
        return [code.apply("min", total, 1), culprit]


class StartMemory(NamedTuple):
    """The memory that runs have of their start: the `total`, and its `greatest` part's `cause`."""

    total: float = 0.0
    greatest: float = 0.0
    cause: str = ""

    @property
    def is_unbounded(self) -> bool:
        """Whether the bias may exceed even a widened error. The plan aims well below this."""
        return self.greatest > 2 * TOO_MUCH

    def widening(self, runs: int) -> float:
        """Return the factor by which a standard error must grow to cover the bias as well.

        Let a share m of the runs lack a long sojourn that would move their result by d. The bias is
        m·d. Sojourns that are nearly as long do occur, and over twice as often, so the variance of
        the mean is at least 2·m·d²/runs.
        """
        return math.sqrt(1 + runs * self.total / 2)


def remembered(time_scales: TimeScales, wait: float, mean: float, culprit: str) -> StartMemory:
    """Combine the `mean` memory that the runs measured with that predicted after `wait`."""
    tails = np.minimum(time_scales.tail_memories(np.array(wait)), 1)
    phases = (
        float(time_scales.phase_memory(np.array(wait))) if time_scales.has_several_cycles else 0.0
    )
    greatest = max(
        (mean, f"{culprit} turns over too seldom"),
        (float(tails.max()), "a time in it has a long tail"),
        (phases, "cycles of a nearly fixed length are still in step"),
    )
    return StartMemory(min(mean + float(tails.sum()) + phases, 1), *greatest)
