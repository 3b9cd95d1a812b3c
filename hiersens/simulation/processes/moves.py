"""Reduce the rules of a chain or a net to one form, and explore its first states.

Timed rules, immediate rules, delays and schedules all become moves with a guard, a rate and an
update. The exploration gives the sketch from which the length of a run is planned.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs

from hiersens.errors import Location, ModelError
from hiersens.expr.rounding import is_whole
from hiersens.expr.syntax import Call, Expression, Name, Number, walk
from hiersens.models.kinds.chains import DTMC, ModulesDeclaration, Rule, RulesDeclaration, is_delay
from hiersens.simulation.numbers import InputScope, NumberEvaluator, ValueRange
from hiersens.simulation.processes.delays import phases_of
from hiersens.simulation.processes.listed import schedule_times
from hiersens.simulation.processes.synchronised import combinations
from hiersens.simulation.processes.triggers import Trigger, Triggers
from hiersens.simulation.sketch import MOST_STATES, Sketch, SketchTransition
from hiersens.simulation.sojourns import sojourn_of

_ONE, _ZERO = Number(1.0), Number(0.0)
State = tuple[float, ...]


@attrs.frozen(eq=False)
class RuleMove:
    """A guard, a rate and an update. With a `priority` it is immediate, and `rate` is its weight.

    A move that is not `counted` is a hidden step of the rule `name`. With a `trigger`, `rate` is
    its weight among the moves that wait for that trigger.
    """

    name: str
    when: Expression
    rate: Expression
    then: Mapping[str, Expression]
    location: Location | None
    priority: float | None = None
    counted: bool = True
    trigger: Trigger | None = None

    def bad_rate(self) -> ModelError:
        noun = "rate" if self.priority is None else "weight"
        return self._fault(f"its {noun} must be finite and at least 0")

    def bad_value(self, variable: str) -> ModelError:
        return self._fault(f"'{variable}' must stay a whole number")

    def _fault(self, problem: str) -> ModelError:
        message = f"in the rule '{self.name}': {problem}; guard it with 'when'"
        return ModelError(message, self.location)


class ScheduledRuleMove(NamedTuple):
    move: RuleMove
    every: float
    first: float


class Rulebook:
    """The moves of one use of a chain. Each delay has a hidden variable for its phase."""

    def __init__(
        self,
        numbers: NumberEvaluator,
        declaration: RulesDeclaration,
        scope: InputScope,
        triggers: Triggers,
    ) -> None:
        self._numbers, self._scope, self._triggers = numbers, scope, triggers
        self._repairs = declaration.model.repairs
        self.discrete = isinstance(declaration.model, DTMC)
        self.initial = {
            name: numbers.within(ValueRange.WHOLE, part, scope, f"the initial value of '{name}'")
            for name, part in declaration.variables.items()
        }
        rules = (
            combinations(declaration)
            if isinstance(declaration, ModulesDeclaration)
            else declaration.rules.items()
        )
        moves = [move for item in rules for move in self._moves(*item)]
        self.timed = [move for move in moves if move.priority is None and self._can_act(move)]
        priorities = sorted({m.priority for m in moves if m.priority is not None}, reverse=True)
        self.immediate = [[move for move in moves if move.priority == p] for p in priorities]
        scheduled_moves = [
            ScheduledRuleMove(
                RuleMove(name, _ONE if s.when is None else s.when, _ONE, s.then, s.location),
                *schedule_times(numbers, name, s, scope),
            )
            for name, s in declaration.model.scheduled.items()
        ]
        self.scheduled_moves = [each for each in scheduled_moves if self._can_act(each.move)]

    def _can_act(self, move: RuleMove) -> bool:
        """Whether the inputs leave a move possible. If not, it is left out, and costs no events."""
        if any(isinstance(x, Name) and x.name in self.initial for x in walk(move.when)):
            return True
        holds = self._numbers.value(move.when, self._scope)
        return holds.follows_clock or bool(holds.number)

    def _moves(self, name: str, rule: Rule) -> list[RuleMove]:
        when, where = _ONE if rule.when is None else rule.when, rule.location
        others = (when, rule.weight, rule.priority, *rule.then.values())
        self._triggers.require_constant(part for part in others if part is not None)
        if rule.rate is None:
            given, subject = rule.priority, f"the priority of '{name}'"
            priority = self._numbers.within(
                ValueRange.WHOLE, _ZERO if given is None else given, self._scope, subject
            )
            weight = _ONE if rule.weight is None else rule.weight
            return [RuleMove(name, when, weight, rule.then, where, priority)]
        rate, trigger = self._triggers.split(rule.rate, name in self._repairs)
        if not is_delay(rule.rate):
            return [RuleMove(name, when, rate, rule.then, where, trigger=trigger)]
        phases, phase = phases_of(self._numbers, rule.rate, self._scope), Name(f"{name} (phase)")
        self.initial[phase.name], fork = 0, phases.length - 2
        at_fork = Call("==", (phase, Number(float(fork))))
        onward = (phase < fork) * phases.rate + at_fork * phases.onward
        end = (phase > fork) * phases.rate + at_fork * phases.early
        restart = {phase.name: _ZERO}
        return [
            RuleMove(name, when, onward, {phase.name: phase + 1}, where, counted=False),
            RuleMove(name, when, end, {**rule.then, **restart}, where),
            RuleMove(name, phase & ~when, _ONE, restart, where, -math.inf, counted=False),
        ]

    def scope_at(self, state: Sequence[float], scope: InputScope) -> InputScope:
        return scope.extended(dict(zip(self.initial, state, strict=True)))

    def explored(self) -> tuple[dict[State, int], Sketch]:
        """Return the first few states, with their numbers, and the sketch of them."""
        states, steps = {tuple(self.initial.values()): 0}, list[SketchTransition]()
        for source, state in enumerate(queue := list(states)):  # The list grows as it is read.
            if len(states) > MOST_STATES:
                return states, Sketch(len(states), tuple(steps), (0,), is_whole=False)
            for target, step in self._successors(state):
                if target not in states:
                    states[target] = len(states)
                    queue.append(target)
                steps.append(step._replace(source=source, target=states[target]))
        return states, Sketch(len(states), tuple(steps), (0,))

    def _successors(self, state: State) -> Iterator[tuple[State, SketchTransition]]:
        """Yield each next state with its transition, whose ends are not yet numbered."""
        numbers, scope = self._numbers.at(self._numbers.clock), self.scope_at(state, self._scope)
        step = functools.partial(SketchTransition, 0, 0)

        def enabled(moves: Iterable[RuleMove]) -> list[tuple[State, float]]:
            found = []
            for move in (move for move in moves if numbers.number(move.when, scope)):
                if not 0 <= (rate := numbers.number(move.rate, scope)) < math.inf:
                    raise move.bad_rate()
                rate /= 1 if move.trigger is None else move.trigger.moments()[0]
                found += [(after(move), rate)] if rate else []
            return found

        def after(move: RuleMove) -> State:
            changes = dict[str, float]()
            for name, part in move.then.items():
                value = numbers.number(part, scope)
                if not is_whole(value):
                    raise move.bad_value(name)
                changes[name] = float(round(value))
            return tuple(changes.get(n, old) for n, old in zip(self.initial, state, strict=True))

        for moves in self.immediate:
            if found := enabled(moves):
                total = sum(weight for _, weight in found)
                yield from ((target, step(0.0, 0.0, weight / total)) for target, weight in found)
                return
        timers = {m: m.trigger.duration for m in self.timed if m.trigger and m.trigger.duration}
        found = enabled(move for move in self.timed if move not in timers)
        total = sum(rate for _, rate in found)
        spread = math.sqrt(max(1 - total, 0)) if self.discrete else 1.0
        yield from ((end, step(1 / total, spread / total, rate / total)) for end, rate in found)
        for move, duration in timers.items():
            for target, rate in enabled([move]):
                sojourn, probability = sojourn_of((duration,)), rate * duration.moments()[0]
                yield target, step(sojourn.mean, sojourn.deviation, probability, sojourn=sojourn)
        for move, every, _ in self.scheduled_moves:
            scheduled = step(every, every, is_scheduled=True)
            yield from ((target, scheduled) for target, _ in enabled([move]) if target != state)
