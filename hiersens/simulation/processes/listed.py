"""Simulate the Markov chains and semi-Markov models whose transitions are listed.

The model's rates, delays, timers and schedules are checked, and become the diagram of an
`Automaton`. Its named states, rewards and transitions become signals of that automaton.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping

from hiersens.errors import ModelError
from hiersens.expr.syntax import Call, Expression, Name, name_in
from hiersens.expr.tasks import gather, recursive, run
from hiersens.models.kinds.chains import DTMC, ListedDeclaration, Schedule, endpoints, is_delay
from hiersens.models.kinds.lifetimes import SemiMarkov
from hiersens.simulation.context import RewardFlow, SimulatedInstance, SimulationContext
from hiersens.simulation.durations import ExponentialDuration, FixedDuration
from hiersens.simulation.machine.assembler import Operand
from hiersens.simulation.numbers import InputScope, NumberEvaluator, ValueRange
from hiersens.simulation.processes.automata import (
    Automaton,
    AutomatonArrow,
    AutomatonDiagram,
    CalendarMoves,
    clock_of,
)
from hiersens.simulation.processes.delays import phases_of
from hiersens.simulation.processes.diagnosis import DiagnosedRun
from hiersens.simulation.processes.triggers import Triggers

Ends = tuple[str, str]
_ROUNDING = 1e-9


def schedule_times(
    numbers: NumberEvaluator, name: str, schedule: Schedule, scope: InputScope
) -> tuple[float, float]:
    """Return a schedule's interval and its first scheduled time."""
    every = numbers.within(ValueRange.POSITIVE, schedule.every, scope, f"the interval of '{name}'")
    if schedule.first is None:
        return every, every
    return every, numbers.within(
        ValueRange.RATE, schedule.first, scope, f"the first date of '{name}'"
    )


class _DiagramBuilder:
    """Builds a model's state diagram.

    A state that is left by a delay has a copy for each phase. `origin` gives each copy's state.
    """

    def __init__(
        self,
        context: SimulationContext,
        declaration: ListedDeclaration,
        instance: SimulatedInstance,
        speed: Operand,
    ) -> None:
        self.context, self.declaration, self.model = context, declaration, declaration.model
        self.scope, self.title, self.states = instance.scope, instance.title, declaration.states
        self.origin = list(self.states)
        self.copies = {name: [index] for name, index in self.states.items()}
        self.firings = defaultdict[Ends, list[AutomatonArrow]](list)
        self.hidden, self._repairs = list[AutomatonArrow](), declaration.repairs
        self.triggers = Triggers(context, instance, speed)

    def diagram(self) -> AutomatonDiagram:
        model = self.model
        if isinstance(model, SemiMarkov):
            self._add_clocks(model)
        else:
            for ends, rate in sorted(model.transitions.items(), key=lambda x: not is_delay(x[1])):
                (self._add_delay if is_delay(rate) else self._add_rate)(ends, rate)
        arrows = [*self.hidden, *(arrow for own in self.firings.values() for arrow in own)]
        if discrete := isinstance(model, DTMC):
            self._check_rows((arrow.source, arrow.rate) for arrow in arrows)
        marked, is_up = self.declaration.marked, model.up is not None
        down = {i for i, name in enumerate(self.origin) if (name in marked) != is_up}
        return AutomatonDiagram(
            len(self.origin),
            arrows,
            down if is_up or model.down is not None else None,
            self._initial(),
            [self._calendar(name, wave) for wave, name in enumerate(model.scheduled)],
            discrete,
        )

    def _number(self, allowed: ValueRange, part: Expression, subject: str) -> float:
        return self.context.numbers.within(
            allowed, part, self.scope, f"{subject} in '{self.title}'"
        )

    def _add_rate(self, ends: Ends, part: Expression) -> None:
        (source, target), discrete = ends, isinstance(self.model, DTMC)
        noun, allowed = (
            ("probability", ValueRange.PROBABILITY) if discrete else ("rate", ValueRange.RATE)
        )
        part, trigger = self.triggers.split(part, is_repair := ends in self._repairs)
        number = self._number(allowed, part, f"the {noun} of '{source} -> {target}'")
        clock, weight = (ExponentialDuration(number), 1.0) if trigger is None else (trigger, number)
        for copy in self.copies[source]:
            end = copy if source == target else self.states[target]
            self.firings[ends].append(AutomatonArrow(copy, end, clock, None, is_repair, weight))

    def _add_delay(self, ends: Ends, delay: Expression) -> None:
        source, target = ends
        if any(other == source for other, _ in self.firings):
            raise ModelError(
                f"two delays leave '{source}'; write the chain with rules, where each delay has "
                "its own clock",
                delay.location,
            )
        self.triggers.require_constant([delay])
        phases, copies = phases_of(self.context.numbers, delay, self.scope), self.copies[source]
        copies += range(len(self.origin), len(self.origin) + phases.length - 1)
        self.origin += [source] * (phases.length - 1)
        arrow = functools.partial(AutomatonArrow, is_repair=ends in self._repairs)
        for phase, copy in enumerate(copies):
            onward, end = phases.rates(phase)
            self.firings[ends].append(arrow(copy, self.states[target], ExponentialDuration(end)))
            if onward:
                self.hidden.append(arrow(copy, copies[phase + 1], ExponentialDuration(onward)))

    def _add_clocks(self, model: SemiMarkov) -> None:
        probabilities, fixed = defaultdict[str, float](float), defaultdict[str, list[float]](list)
        for (source, target), part in model.transitions.items():
            clock, probability = clock_of(self.context, part, self.scope), None
            if (given := model.probabilities.get((source, target))) is not None:
                subject = f"the probability of '{source} -> {target}'"
                probabilities[source] += (
                    probability := self._number(ValueRange.PROBABILITY, given, subject)
                )
            elif isinstance(clock, FixedDuration):
                fixed[source].append(clock.time)
            is_repair = (source, target) in self._repairs
            arrow = AutomatonArrow(
                self.states[source], self.states[target], clock, probability, is_repair
            )
            self.firings[source, target].append(arrow)
        for state, total in probabilities.items():
            self._check_total(total, f"the probabilities out of '{state}'")
        for state, times in fixed.items():
            if times.count(min(times)) > 1:
                raise ModelError(
                    f"two clocks of the state '{state}' of '{self.title}' ring at once; give them "
                    "different times, or 'probabilities'",
                    model.location,
                )

    def _initial(self) -> Mapping[int, Operand]:
        probabilities = {
            self.states[state]: self._number(ValueRange.PROBABILITY, part, "an initial probability")
            for state, part in self.model.initial.items()
        } or {0: 1.0}
        self._check_total(sum(probabilities.values()), "the initial probabilities")
        return {state: probability for state, probability in probabilities.items() if probability}

    def _calendar(self, name: str, wave: int) -> CalendarMoves:
        schedule, moves = self.model.scheduled[name], dict[tuple[int, int], float]()
        self.triggers.require_constant(schedule.moves.values())
        for (source, target), part in schedule.moves.items():
            subject = f"the probability of the move '{source} -> {target}'"
            probability = self._number(ValueRange.PROBABILITY, part, subject)
            moves |= {
                (copy, self.states[target]): probability
                for copy in self.copies[source]
                if probability
            }
        self._check_rows((source, probability) for (source, _), probability in moves.items())
        return CalendarMoves(
            *schedule_times(self.context.numbers, name, schedule, self.scope), moves, wave
        )

    def _check_rows(self, probabilities: Iterable[tuple[int, float]]) -> None:
        totals = defaultdict[int, float](float)
        for state, probability in probabilities:
            totals[state] += probability
        for state, total in totals.items():
            self._check_total(max(total, 1), f"the probabilities out of '{self.origin[state]}'")

    def _check_total(self, total: float, subject: str) -> None:
        if abs(total - 1) > _ROUNDING:
            message = f"{subject} in '{self.title}' sum to {total:.12g}; make them sum to 1"
            raise ModelError(message, self.model.location)


class ListedChain(DiagnosedRun, Automaton):
    _declaration: ListedDeclaration

    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, ListedDeclaration)
        self._declaration, self._scope = declaration, instance.scope
        self._builder = _DiagramBuilder(context, declaration, instance, speed)
        diagram, repair_speed = self._builder.diagram(), instance.repair_speed(context, speed)
        super().__init__(
            context, instance.title, instance.model.location, diagram, speed, repair_speed
        )

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        return self.among(run(self._meant(state)))

    @recursive
    async def _meant(self, state: Expression) -> set[int]:
        copies = self._builder.copies
        if isinstance(state, Call) and state.function in ("and", "or", "not") and state.arguments:
            first, *others = await gather(map(self._meant, state.arguments))
            if state.function == "not":
                return {copy for own in copies.values() for copy in own} - first
            return first.union(*others) if state.function == "or" else first.intersection(*others)
        return set(copies[self.known("state", state, copies)])

    def is_absorbed(self) -> Operand:
        return self.among(self.sketch.absorbing())

    def reward(self, name: Expression) -> RewardFlow:
        model = self._declaration.model
        key = self.known("reward", name, {**model.rewards, **model.impulses})

        def amount(part: Expression) -> float:
            subject = f"the reward '{key}' of '{self.title}'"
            return self.context.numbers.within(ValueRange.FINITE, part, self._scope, subject)

        self._builder.triggers.require_steady_earnings(key)
        table = model.rewards.get(key, {})
        assert not isinstance(table, Expression)
        rates = [amount(table[state]) if state in table else 0.0 for state in self._builder.origin]
        lumps = {
            arrow: amount(part)
            for transition, part in self._declaration.impulses(key).items()
            for arrow in self._builder.firings[endpoints(transition)]
        }
        return self.flow(rates, lumps)

    def firings(self, rule: Expression) -> RewardFlow:
        ends = endpoints(name_in(rule), rule.location)
        arrow = Name(" -> ".join(ends), location=rule.location)
        self.known("transition", arrow, self._declaration.arrows)
        return self.flow([0.0] * self.diagram.size, dict.fromkeys(self._builder.firings[ends], 1.0))
