"""Simulate a chain of variables and rules, or a stochastic Petri net.

The state is held in the variables, so the state space is never listed and may be infinite. In each
state, the time to the next move is drawn from the total of the enabled rates, and the move in
proportion to its rate.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression, Name, Number
from hiersens.models.kinds.chains import RulesDeclaration
from hiersens.simulation.context import RewardFlow, SimulatedInstance, SimulationContext, View
from hiersens.simulation.machine.assembler import CodeBlock, Operand, ReactionPhase, Register
from hiersens.simulation.numbers import InputScope
from hiersens.simulation.processes.alarms import Alarm
from hiersens.simulation.processes.automata import no_intensity, require_steady, steps_until
from hiersens.simulation.processes.diagnosis import DiagnosedRun
from hiersens.simulation.processes.moves import Rulebook, RuleMove, State
from hiersens.simulation.processes.state_functions import StateFunctionWriter
from hiersens.simulation.processes.triggers import Trigger, Triggers
from hiersens.simulation.sketch import Sketch, TimeScales, settling_time_at_rest, time_scales_of


class RuleChain(DiagnosedRun):
    """The process of a chain of rules.

    After each move it fires the immediate rules, draws the next time and updates its signals.
    """

    _declaration: RulesDeclaration

    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration, code = context.catalog.declarations[instance.model], self.code
        assert isinstance(declaration, RulesDeclaration)
        self._declaration, self._model, self._scope = declaration, declaration.model, instance.scope
        self._triggers = Triggers(context, instance, speed, declaration.variables)
        self._book = book = Rulebook(context.numbers, declaration, instance.scope, self._triggers)
        if book.discrete:
            require_steady(self, speed)
        self._variables = {name: code.variable() for name in book.initial}
        self._functions = StateFunctionWriter(context, self._variables, instance.scope)
        self._holding: dict[Operand, Callable[[State], bool]] = {}
        self._firing: dict[RuleMove, CodeBlock] = {}
        # Where its repairs have a speed of their own, both speeds are factors on the rates.
        repair_speed = instance.repair_speed(context, speed) if self._model.repairs else speed
        self._wear, self._repair_speed = (
            (1.0, 1.0) if repair_speed == speed else (speed, repair_speed)
        )
        self._due, self._settle = code.variable(), code.subroutine()
        self._alarm = Alarm(context, speed if repair_speed == speed else 1.0)
        with code.at(self._settle.body):
            self._write_immediate()
            self._rates = self._write_timed()
            self._showing = code.here()
        with context.starting():
            for name, value in book.initial.items():
                code.assign(self._variables[name], value)
            code.call(self._settle)
        if repair_speed != speed:
            with context.reacting(ReactionPhase.SPEED, [speed, repair_speed]):
                code.call(self._settle)  # Exponential times may be drawn again.
        for wave, (move, every, first) in enumerate(book.scheduled_moves):
            with code.at(code.routine()) as routine, code.when(self._functions.write(move.when)):
                self._write_firing(move)
                code.call(self._settle)
            context.on_schedule(every, first, wave, routine)
        if context.present_view is View.LONG_RUN:
            self._plan_long_run(speed)

    # Its code.

    def _write_immediate(self) -> None:
        code, again = self.code, self.code.here()
        for moves in self._book.immediate:
            self.context.has_immediate_rules |= any(move.counted for move in moves)
            weights = self._written_rates(moves)
            with code.when(total := code.sum(weights.values())):
                self._write_choice(weights, total, again)

    def _write_timed(self) -> dict[RuleMove, Register]:
        code, rates = self.code, self._written_rates(self._book.timed)
        if repairs := [rate for move, rate in rates.items() if move.name in self._model.repairs]:
            code.publish(self._due, code.apply("<", 0, code.sum(repairs)))
        waiting, onward = (
            defaultdict[Trigger | None, dict[RuleMove, Register]](dict),
            code.routine(),
        )
        for move, rate in rates.items():
            waiting[move.trigger][move] = rate
            factor = self._repair_speed if move.name in self._model.repairs else self._wear
            if move.trigger is None and factor != 1:
                code.assign(rate, code.apply("*", rate, factor))
        for trigger, weights in waiting.items():
            if trigger is not None:
                trigger.follow(weight := code.sum(weights.values()))
                with code.at(trigger.on_fire):
                    self._write_choice(weights, weight, onward)
        total, on_fire = code.sum(waiting[None].values()), code.routine()
        if self._book.discrete:
            problem = f"the probabilities out of a state of '{self.title}' sum to more than 1"
            fault = ModelError(f"{problem}; lower them", self.location)
            code.require(code.apply("<=", total, 1 + 1e-9), fault)
            self._alarm.set(steps_until(code, total), on_fire)
        else:
            self._alarm.set(code.exponential(code.apply("/", 1, total)), on_fire)
        with code.at(on_fire):
            self._write_choice(waiting[None], total, onward)
        with code.at(onward):
            code.call(self._settle)
        return rates

    def _written_rates(self, moves: Sequence[RuleMove]) -> dict[RuleMove, Register]:
        code, rates = self.code, {}
        for move in moves:
            rates[move] = code.copy(0)
            with code.when(self._functions.write(move.when)):
                rate = self._functions.write(move.rate)
                bounds = code.apply("<=", 0, rate), code.apply("<", rate, math.inf)
                code.require(code.apply("and", *bounds), move.bad_rate())
                code.assign(rates[move], rate)
        return rates

    def _write_choice(
        self, rates: Mapping[RuleMove, Register], total: Operand, then: CodeBlock
    ) -> None:
        """Draw a move by its rate. The sum rounds as the total did, so one is always chosen."""
        code = self.code
        drawn, reached = code.apply("*", code.uniform(), total), code.copy(0)
        for move, rate in rates.items():
            code.add(reached, rate)
            with code.when(code.apply("<", drawn, reached)):
                self._write_firing(move)
                code.jump(then)

    def _write_firing(self, move: RuleMove) -> None:
        code = self.code
        self._firing[move] = code.here()
        values = {name: code.copy(self._functions.write(x)) for name, x in move.then.items()}
        for name, value in values.items():
            whole = code.function("floor", code.apply("+", value, 0.5))
            gap = code.apply("-", value, whole)
            code.require(code.apply("<=", code.apply("*", gap, gap), 1e-18), move.bad_value(name))
            code.assign(self._variables[name], whole)

    # Its sketch.

    @functools.cached_property
    def _explored(self) -> tuple[dict[State, int], Sketch]:
        numbers, book = self.context.numbers, self._book
        inputs = (numbers.number(Name(name), self._scope) for name in self._model.inputs)
        return self.context.shared((self._model, *inputs), book.explored)

    def _plan_long_run(self, speed: Operand) -> None:
        context, code = self.context, self.code
        for _, every, first in self._book.scheduled_moves:
            context.time_scales.include(TimeScales.of_schedule(every, first))
        states, sketch = self._explored
        context.time_scales.include(time_scales_of(sketch))
        if speed == 1:
            return
        transient = context.shared(sketch, sketch.transient)
        may_change = self._may_come(lambda state: states[state] in transient)
        with code.at(context.review.body):
            alarms = [self._alarm, *(move.trigger.alarm for move in self._rates if move.trigger)]
            is_ageing = code.apply("or", *(code.is_set(alarm.timer) for alarm in alarms))
            code.add(context.unsettled, code.apply("and", may_change, is_ageing))

    def _may_come(self, holds: Callable[[State], bool]) -> Operand:
        """Return the signal that a state in which `holds` is true may still be reached."""
        states, sketch = self._explored
        if not sketch.is_whole:
            return 1.0
        hopeful = sketch.reaching(number for state, number in states.items() if holds(state))
        if len(hopeful) in (0, sketch.size):
            return float(bool(hopeful))
        variables = list(self._variables.values())
        return self._shown(
            lambda: self.code.looked_up(
                variables, lambda state: states.get(tuple(state)) in hopeful
            )
        )

    def _value(self, part: Expression, scope: InputScope, state: State) -> float:
        return self.context.numbers.number(part, self._book.scope_at(state, scope))

    # Its signals.

    def _shown(self, write: Callable[[], Operand]) -> Register:
        with self.code.at(self._showing):
            self.code.publish(signal := self.code.variable(), write())
        return signal

    def _finite(self, functions: StateFunctionWriter, part: Expression) -> Operand:
        code, value = self.code, functions.write(part)
        problem = f"'{part}' is not a finite number in a state of '{self.title}'"
        fault = ModelError(f"{problem}; guard it with if()", part.location)
        code.require(code.no(code.apply("-", value, value)), fault)
        return value

    def is_in(self, state: Expression, scope: InputScope) -> Operand:
        state, scope = self._declaration.with_labels(state), scope.extended(self._scope.names)
        functions = StateFunctionWriter(self.context, self._variables, scope)
        signal = self._shown(lambda: self.code.apply("!=", self._finite(functions, state), 0))
        self._holding[signal] = lambda values: self._value(state, scope, values) != 0
        return signal

    def _down_condition(self) -> Expression:
        model = self._model
        if isinstance(model.up, Expression):
            return ~model.up
        if isinstance(model.down, Expression):
            return model.down
        raise ModelError(f"'{self.title}' has no failures; give it 'up' or 'down'", self.location)

    def down(self) -> Operand:
        self._triggers.require_constant([condition := self._down_condition()])
        return self.is_in(condition, self._scope)

    def is_absorbed(self) -> Operand:
        code, write = self.code, self._functions.write

        def changes(move: RuleMove, enabled: Operand) -> Operand:
            found = code.copy(0)
            with code.when(enabled):
                for name, part in move.then.items():
                    code.add(found, code.apply("!=", write(part), self._variables[name]))
            return found

        def rests() -> Operand:
            scheduled = {move: write(move.when) for move, _, _ in self._book.scheduled_moves}
            ways = [changes(*item) for item in (*self._rates.items(), *scheduled.items())]
            return code.no(code.sum(ways))

        signal, (states, sketch) = self._shown(rests), self._explored
        absorbing = sketch.absorbing()
        self._holding[signal] = lambda state: states[state] in absorbing
        return signal

    def may_be(self, signal: Operand, value: bool) -> Operand:
        return self._may_come(lambda state: self._holding[signal](state) == value)

    @functools.cached_property
    def _down_states(self) -> frozenset[int]:
        states, condition = self._explored[0], self._down_condition()
        return frozenset(n for x, n in states.items() if self._value(condition, self._scope, x))

    def recovers(self) -> bool:
        down, sketch = self._down_states, self._explored[1]
        return not sketch.is_whole or sketch.recovers(down)

    def has_scheduled_moves(self) -> bool:
        return bool(self._book.scheduled_moves)

    def settling_time_at_rest(self) -> float:
        if self._model.timers:  # A timer keeps its age from state to state.
            return math.inf
        return settling_time_at_rest(self._explored[1], self._down_states)

    def needs_repair(self) -> Operand | None:
        return self._due if self._model.repairs else None

    def reward(self, name: Expression) -> RewardFlow:
        key = self.known("reward", name, {**self._model.rewards, **self._model.impulses})
        self._triggers.require_steady_earnings(key)
        rate = self._model.rewards.get(key, Number(0.0))
        assert isinstance(rate, Expression)
        return self._flow(rate, self._declaration.impulses(key))

    def firings(self, rule: Expression) -> RewardFlow:
        name = self.known("rule", rule, self._declaration.firing_names)
        return self._flow(Number(0.0), {name: Number(1.0)})

    def _flow(self, rate: Expression, impulses: Mapping[str, Expression]) -> RewardFlow:
        code, total = self.code, self.code.variable()
        scheduled = [each.move for each in self._book.scheduled_moves]
        moves = [m for m in self._firing if m.counted and m.name in impulses and m not in scheduled]
        for move in moves:
            with code.at(self._firing[move]):
                code.add(total, self._finite(self._functions, impulses[move.name]))

        def expected() -> Operand:
            mean = code.copy(0)
            for move in moves:
                if move not in self._rates or move.trigger:
                    raise no_intensity(self)
                with code.when(self._rates[move]):
                    amount = self._finite(self._functions, impulses[move.name])
                    code.add(mean, code.apply("*", self._rates[move], amount))
            return mean

        def earns(state: State) -> bool:
            parts = (rate, *(move.when for move in moves))
            return any(self._value(part, self._scope, state) for part in parts)

        signal = self._shown(lambda: self._finite(self._functions, rate))
        lumps = total if moves else None
        return RewardFlow(
            signal, lumps, lambda: self._shown(expected), lambda: self._may_come(earns)
        )
