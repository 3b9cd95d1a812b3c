"""An age and a timer that run at a changing speed, as those of a spare do.

The age is the integral of the speed over time. A dormant spare ages slowly, and at speed 0 a
process stands still.
"""

import math

from hiersens.simulation.context import SimulationContext
from hiersens.simulation.machine.assembler import (
    NOW,
    CodeBlock,
    Operand,
    ReactionPhase,
    Register,
    Wave,
)


class Age:
    """The integral of a process's speed since its start."""

    def __init__(self, context: SimulationContext, speed: Operand) -> None:
        self._code = code = context.code
        self._before, self._since, self._last_speed = (code.variable() for _ in range(3))
        with context.starting():
            code.assign(self._before, 0)
            code.assign(self._last_speed, 0)
        with context.reacting(ReactionPhase.SPEED, [speed]):
            code.assign(self._before, self.now())
            code.assign(self._since, NOW)
            code.assign(self._last_speed, speed)

    def now(self) -> Operand:
        code = self._code
        lately = code.apply("*", code.apply("-", NOW, self._since), self._last_speed)
        return code.apply("+", self._before, lately)


class Alarm:
    """A timer that fires once the integral of the signal `speed` reaches the delay that was set."""

    def __init__(self, context: SimulationContext, speed: Operand, wave: int = Wave.MOVE) -> None:
        self._code = code = context.code
        self._speed, self.timer = speed, context.timer(wave)
        if not isinstance(speed, Register):
            return
        self._left, self._since = code.variable(math.inf), code.variable()
        self._which, self._routines = code.variable(), list[CodeBlock]()
        self._resume, self._on_fire, last_speed = code.subroutine(), code.routine(), code.variable()
        with code.at(self._on_fire):
            code.assign(self._left, math.inf)
        with code.at(self._resume.body):
            code.assign(self._since, NOW)
            code.assign(last_speed, speed)
            # Adding 1 at speed 0 avoids 0/0, so that the timer then never fires.
            left = code.apply("+", self._left, code.no(last_speed))
            code.postpone(self.timer, code.apply("/", left, last_speed), self._on_fire)
        with context.reacting(ReactionPhase.SPEED, [speed]):
            aged = code.apply("*", code.apply("-", NOW, self._since), last_speed)
            code.assign(self._left, code.apply("max", code.apply("-", self._left, aged), 0))
            code.call(self._resume)

    def set(self, delay: Operand, routine: CodeBlock) -> None:
        code = self._code
        if not isinstance(self._speed, Register):
            return code.postpone(self.timer, code.apply("/", delay, self._speed), routine)
        self._routines.append(routine)
        code.assign(self._which, len(self._routines))
        code.assign(self._left, delay)
        code.call(self._resume)
        with code.at(self._on_fire), code.when(code.apply("==", self._which, len(self._routines))):
            code.jump(routine)

    def clear(self) -> None:
        if isinstance(self._speed, Register):
            self._code.assign(self._left, math.inf)
        self._code.cancel(self.timer)
