"""Simulates the output of a tree, such as its capacity, and the load that it has to meet.

The output is a reward: arithmetic on the signals of the tree's events. A load steps through a cycle
of levels, and the shortfall is max(load - supply, 0).
"""

from collections.abc import Sequence

import numpy as np

from hiersens.expr.rounding import TIE
from hiersens.models.kinds.trees import Load
from hiersens.simulation.context import ShortfallSignals, SimulationContext
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Wave
from hiersens.simulation.numbers import InputScope, ValueRange
from hiersens.simulation.processes.state_functions import StateFunctionWriter
from hiersens.simulation.sketch import RegularCycle, TimeScales


class OutputFunctions(StateFunctionWriter):
    """Writes the arithmetic of a reward. A sum whose terms cancel up to rounding is exactly 0."""

    _variables_are_whole = False

    def _applied(self, function: str, operands: Sequence[Operand]) -> Operand:
        code, found = self._code, super()._applied(function, operands)
        if function not in ("+", "-"):
            return found
        size = code.apply("max", *(self._derived("abs", operand) for operand in operands))
        total = code.copy(found)
        with code.when(code.apply("<", self._derived("abs", total), code.apply("*", size, TIE))):
            code.assign(total, 0.0)
        return total


def shortfall(
    context: SimulationContext, name: str, load: Load, scope: InputScope, supply: Operand
) -> ShortfallSignals:
    """Step through the load's levels from time 0, and compare each with the supply."""
    code, numbers, count = context.code, context.numbers, len(load.levels)
    step = numbers.within(ValueRange.POSITIVE, load.step, scope, f"the step of the load '{name}'")
    scale = numbers.within(ValueRange.RATE, load.scale, scope, f"the scale of the load '{name}'")
    levels, row = scale * np.array(load.levels), code.variable()
    demand = code.variable(levels[0])
    if len(set(load.levels)) > 1:
        with code.at(code.routine()) as next_row:
            code.add(row, 1)
            code.assign(row, code.apply("*", row, code.apply("<", row, count)))
            code.publish(demand, code.interpolated(np.arange(count + 1.0), np.r_[levels, 0], row))
        context.on_schedule(step, step, Wave.MOVE, next_row)
        context.time_scales.include(
            TimeScales(shortest_sojourn=step, regular_cycles=[RegularCycle(count * step, 0)])
        )
    is_short, amount = code.variable(), code.variable()
    with context.reacting(ReactionPhase.SPEED, [supply, demand]):
        gap = code.apply("-", demand, supply)
        size = code.apply("max", demand, code.apply("-", 0, demand))
        code.publish(is_short, code.apply("<", code.apply("*", size, TIE), gap))
        code.publish(amount, code.apply("*", is_short, gap))
    return ShortfallSignals(is_short, amount, count * step)
