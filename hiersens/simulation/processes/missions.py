"""Simulates a phased mission: one tree of parts, with a failure gate for each phase.

The mission is lost as soon as the gate of the current phase holds. A phase may put a stress on a
part, which is a factor on the speed at which that part ages.
"""

from collections.abc import Callable

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression
from hiersens.models.checking.cycles import find_cycle
from hiersens.models.kinds.missions import MissionDeclaration, gate_of
from hiersens.simulation.context import (
    OneShotProcess,
    SimulatedInstance,
    SimulatedProcess,
    SimulationContext,
    View,
)
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Register, Wave
from hiersens.simulation.numbers import ValueRange
from hiersens.simulation.processes.alarms import Alarm
from hiersens.simulation.processes.automata import Automaton
from hiersens.simulation.sketch import TimeScales
from hiersens.simulation.trees.nodes import SimulatedLeaf
from hiersens.simulation.trees.tree import TreeRun


class _MissionTree(TreeRun):
    """The parts and gates of a mission, whose leaves age under the stress of the current phase."""

    def __init__(
        self,
        context: SimulationContext,
        instance: SimulatedInstance,
        speed: Operand,
        stress: Callable[[str], Operand],
    ) -> None:
        self._stress = stress
        super().__init__(context, instance, speed)
        for leaf, process in self._processes.items():
            if stress(leaf.path) != 1 and not _only_wears(process):
                raise ModelError(
                    f"a stress cannot tell the failures of '{leaf.path}' from its repairs; stress "
                    "only the other events, by name, or list its parts as events of the mission",
                    self.location,
                )

    def stress(self, leaf: SimulatedLeaf) -> Operand:
        return self._stress(leaf.path)

    def fails_in(self, phase: str) -> Operand:
        """Return the signal that the failure logic of a phase holds."""
        if (node := self._reader.named(gate_of(phase))) is None:
            message = f"the logic of the phase '{phase}' stands for copies; join them by a gate"
            raise ModelError(message, self.location)
        return self._signals[node]


def _only_wears(process: SimulatedProcess) -> bool:
    """Whether no transition among the up states can be undone, so that a stress may scale all."""
    if process.has_scheduled_moves():
        return False
    if not isinstance(process, Automaton):
        return not process.recovers()
    down = process.diagram.down or ()
    onward = {state: list[int]() for state in range(process.diagram.size)}
    for arrow in process.arrows:
        if arrow.source not in down and arrow.target not in (*down, arrow.source):
            onward[arrow.source].append(arrow.target)
    return not find_cycle(onward)


class MissionRun(OneShotProcess):
    """The process of a mission.

    `_phase` counts the phases that are over. It stays as it is once the mission is lost.
    """

    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration, code = context.catalog.declarations[instance.model], self.code
        assert isinstance(declaration, MissionDeclaration)
        self._declaration, self._scope = declaration, instance.scope
        phases = declaration.mission.phases
        self._phase, lost, is_on = code.variable(), code.variable(), code.variable()
        self._ended, self._is_on = lost, is_on
        self._entering = [code.subroutine() for _ in phases]
        self._stresses: dict[tuple[float, ...], Register] = {}
        durations = [self._number(x.duration, f"the duration of '{n}'") for n, x in phases.items()]
        with context.within(module := context.new_module()):
            parts = _MissionTree(context, instance, speed, self._stress)
            # A failure at the very end of a phase belongs to that phase.
            alarm = Alarm(context, speed, Wave.END_OF_PHASE)
        with code.at(module.stop.body):
            code.publish(is_on, 0)
            alarm.clear()
        for place, entry in enumerate(self._entering):
            with code.at(code.routine()) as ending:
                code.call(self._entering[place + 1] if place + 1 < len(phases) else module.stop)
            with code.at(entry.body):
                code.publish(self._phase, place)
                alarm.set(durations[place], ending)
        with context.starting():
            code.publish(lost, 0)
            code.publish(is_on, 1)
            code.call(self._entering[0])
            code.call(module.start)
        failing = [parts.fails_in(name) for name in phases]
        with context.reacting(ReactionPhase.GATE, [self._phase, *failing]):
            now = (
                code.apply("*", x, code.apply("==", self._phase, k)) for k, x in enumerate(failing)
            )
            with code.when(code.apply("and", is_on, code.sum(now))):
                code.publish(lost, 1)
                code.call(module.stop)
        if context.present_view is View.LONG_RUN:
            context.time_scales.include(TimeScales(settling_time=4 * sum(durations)))
            with code.at(context.review.body):
                code.add(context.unsettled, code.is_set(alarm.timer))

    def _number(self, part: Expression | None, subject: str) -> float:
        numbers = self.context.numbers
        return 1.0 if part is None else numbers.within(ValueRange.RATE, part, self._scope, subject)

    def _stress(self, path: str) -> Operand:
        given = self._declaration.stresses(self._declaration.owner(path))
        factors = tuple(self._number(part, f"a stress on '{path}'") for part in given)
        if set(factors) == {1}:
            return 1.0
        if factors not in self._stresses:
            self._stresses[factors] = self.code.variable()
            for entry, factor in zip(self._entering, factors, strict=True):
                with self.code.at(entry.body):
                    self.code.publish(self._stresses[factors], factor)
        return self._stresses[factors]

    def lost_by(self, phase: Expression) -> tuple[Operand, Operand]:
        code, place = self.code, self._declaration.place_of(phase, self.title)
        with self.context.reacting(ReactionPhase.SPEED, [self._phase]):
            code.publish(so_far := code.variable(), code.apply("<=", self._phase, place))
        return code.all_of([self._ended, so_far]), code.all_of([self._is_on, so_far])
