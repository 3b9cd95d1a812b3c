"""The detected failures and the spurious trips of a simulated chain in a safety function.

The chain marks them by two rewards. `announced` is 1 while it is down and diagnostics have detected
that, and `spurious_trips` counts the shutdowns with no demand.
"""

from hiersens.expr.syntax import Name
from hiersens.models.kinds.chains import MarkovDeclaration
from hiersens.models.measures import ANNOUNCED, SPURIOUS_TRIPS
from hiersens.simulation.context import RewardFlow, SimulatedProcess
from hiersens.simulation.machine.assembler import Operand


class DiagnosedRun(SimulatedProcess):
    """A chain whose rewards `announced` and `spurious_trips` serve the safety measures."""

    _declaration: MarkovDeclaration

    def announced(self) -> Operand:
        has_it = ANNOUNCED in self._declaration.model.rewards
        return self.reward(Name(ANNOUNCED)).rate if has_it else 0.0

    def spurious_trips(self) -> list[RewardFlow]:
        model = self._declaration.model
        has_it = SPURIOUS_TRIPS in (*model.rewards, *model.impulses)
        return [self.reward(Name(SPURIOUS_TRIPS))] if has_it else []
