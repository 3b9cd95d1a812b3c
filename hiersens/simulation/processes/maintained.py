"""Simulate a part with corrective repair, and preventive replacement by age or by the calendar.

It is an automaton with three states: working, failed, and being replaced. Every repair or
replacement makes the part as good as new.
"""

import math

from hiersens.expr.syntax import Expression
from hiersens.models.kinds.maintained import CORRECTIVE, PREVENTIVE, STATES, MaintainedPart, named
from hiersens.simulation.context import RewardFlow, SimulatedInstance, SimulationContext
from hiersens.simulation.durations import Duration, ExponentialDuration, FixedDuration
from hiersens.simulation.machine.assembler import Operand
from hiersens.simulation.numbers import InputScope, ValueRange
from hiersens.simulation.processes.automata import (
    Automaton,
    AutomatonArrow,
    AutomatonDiagram,
    CalendarMoves,
    clock_of,
    no_intensity,
)

_WORKING, _FAILED, _REPLACING = range(3)


class MaintainedRun(Automaton):
    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        part = instance.model
        assert isinstance(part, MaintainedPart)
        self._part, self._scope = part, instance.scope

        def number(allowed: ValueRange, key: str, given: Expression) -> float:
            subject = f"the {key} of '{instance.title}'"
            return context.numbers.within(allowed, given, instance.scope, subject)

        def duration(key: str, given: Expression | None) -> Duration | SimulatedInstance:
            if given is not None and context.catalog.bound_model(given, instance.scope.names):
                return clock_of(context, given, instance.scope)
            allowed = ValueRange.POSITIVE if key == "life" else ValueRange.RATE
            mean = 0.0 if given is None else number(allowed, key, given)
            return ExponentialDuration(1 / mean) if mean else FixedDuration(0.0)

        def interval(key: str, given: Expression | None) -> float:
            never = given is None or number(ValueRange.TIME, key, given) == math.inf
            return math.inf if given is None or never else number(ValueRange.POSITIVE, key, given)

        replacement = duration("replacement_time", part.replacement_time)
        renewed = _WORKING if replacement == FixedDuration(0.0) else _REPLACING
        age = interval("replace_at_age", part.replace_at_age)
        self._renewals = {
            CORRECTIVE: AutomatonArrow(_WORKING, _FAILED, duration("life", part.life)),
            PREVENTIVE: AutomatonArrow(_WORKING, renewed, FixedDuration(age)),
        }
        arrows = [
            *self._renewals.values(),
            AutomatonArrow(
                _FAILED, _WORKING, duration("repair_time", part.repair_time), is_repair=True
            ),
            *[AutomatonArrow(_REPLACING, _WORKING, replacement)] * (renewed == _REPLACING),
        ]
        calendars = []
        if (every := interval("replace_every", part.replace_every)) < math.inf:
            given = part.replace_first
            first = every if given is None else number(ValueRange.RATE, "replace_first", given)
            calendars.append(CalendarMoves(every, first, {(i, renewed): 1.0 for i in range(3)}, 0))
        diagram = AutomatonDiagram(3, arrows, {_FAILED, _REPLACING}, calendars=calendars)
        repair_speed = instance.repair_speed(context, speed)
        super().__init__(context, instance.title, part.location, diagram, speed, repair_speed)

    def strike(self) -> bool:
        self.code.call(self._entries[_FAILED])
        return True

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        return self.among({STATES.index(named(self._part, "state", state))})

    def firings(self, rule: Expression) -> RewardFlow:
        return self._earning({named(self._part, "renewal", rule): 1.0})

    def reward(self, name: Expression) -> RewardFlow:
        part, key = self._part, named(self._part, "reward", name)
        subject, within = f"the reward '{key}' of '{self.title}'", self.context.numbers.within
        table = {**part.rewards.get(key, {}), **part.impulses.get(key, {})}
        return self._earning(
            {
                own: within(ValueRange.FINITE, given, self._scope, subject)
                for own, given in table.items()
            }
        )

    def _earning(self, amounts: dict[str, float]) -> RewardFlow:
        """Return the reward whose `amounts` are rates in states, and impulses at renewals."""
        code, lumps = self.code, {a: amounts.get(name, 0) for name, a in self._renewals.items()}
        flow = self.flow([amounts.get(state, 0.0) for state in STATES], lumps)
        if not (self.diagram.calendars and amounts.get(PREVENTIVE)):
            return flow
        total, ((every, first, _, wave),) = flow.lumps or code.variable(), self.diagram.calendars
        with code.at(code.routine()) as when_due:
            code.add(total, amounts[PREVENTIVE])
        self.context.on_schedule(every, first, wave, when_due)

        def intensity() -> Operand:
            raise no_intensity(self)

        return RewardFlow(flow.rate, total, intensity)
