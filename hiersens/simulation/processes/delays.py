"""The phase-type distribution that `delay(...)` stands for in the simulator.

With `phases=` it is an Erlang distribution. With a coefficient of variation cv it matches two
moments, by a mixture of two Erlangs if cv² < 1/2, and otherwise by a two-phase Coxian.
"""

import math
from typing import NamedTuple

from hiersens.errors import LimitError
from hiersens.expr.syntax import Call, Expression
from hiersens.simulation.numbers import InputScope, NumberEvaluator, ValueRange

_MOST_PHASES = 10_000


class SimulatedPhases(NamedTuple):
    """The phases of a delay. Each is left at `rate`, except the last but one.

    That one leads to the last at the rate `onward`, and ends the delay at the rate `early`.
    """

    length: int
    rate: float
    onward: float
    early: float

    def rates(self, phase: int) -> tuple[float, float]:
        """Return the rates at which this phase leads to the next, and ends the delay."""
        if phase == self.length - 2:
            return self.onward, self.early
        return (0.0, self.rate) if phase == self.length - 1 else (self.rate, 0.0)


def phases_of(numbers: NumberEvaluator, delay: Expression, scope: InputScope) -> SimulatedPhases:
    assert isinstance(delay, Call)
    given = {
        key: numbers.within(ValueRange.POSITIVE, part, scope, f"the {key} of {delay}")
        for key, part in delay.keywords.items()
    }
    mean, square = given["mean"], given.get("cv", 1) ** 2
    length = given.get("phases") or math.ceil(1 / max(square, 1e-9) - 1e-9)
    length = int(ValueRange.COUNT.checked(length, f"the phases of {delay}", delay.location))
    if length > _MOST_PHASES:
        message = f"{delay} needs more than {_MOST_PHASES} phases; allow it more variation"
        raise LimitError(message, delay.location)
    if "phases" in given:
        return SimulatedPhases(length, length / mean, length / mean, 0.0)
    if length <= 2:  # Coxian.
        slow = 1 / (mean * square)
        return SimulatedPhases(2, slow, slow, max(2 / mean - slow, 0))
    root = math.sqrt(max(length * (1 + square - length * square), 0))
    early = max((length * square - root) / (1 + square), 0)
    rate = (length - early) / mean
    return SimulatedPhases(length, rate, rate * (1 - early), rate * early)
