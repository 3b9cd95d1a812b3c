"""Validates a Markov chain whose states are generated from variables, by rules or modules."""

import functools
from collections.abc import Collection, Iterator, Mapping

from hiersens.expr.syntax import Call, Expression, Name, label, replaced
from hiersens.models.base import is_local
from hiersens.models.checking.declaration import Checker
from hiersens.models.checking.dimensions import A_COUNT, ANYTHING, Slot
from hiersens.models.kinds.chains.commands import synchronisations
from hiersens.models.kinds.chains.declaration import MarkovDeclaration
from hiersens.models.kinds.chains.models import ChainModel, MarkovModel
from hiersens.models.kinds.chains.moves import Rule
from hiersens.models.measures import MEASURES


class RulesDeclaration(MarkovDeclaration):
    """A chain whose states are the values of its variables."""

    variables: Mapping[str, Expression]

    def __init__(
        self, model: MarkovModel, variables: Mapping[str, Expression], rules: Mapping[str, Rule]
    ) -> None:
        super().__init__(model)
        self.variables, self.rules = variables, rules

    @property
    def firing_names(self) -> Collection[str]:
        """The names of the rules or actions, for an impulse reward or a throughput to refer to."""
        return self.rules

    def with_labels(self, condition: Expression) -> Expression:
        """Return the condition with each label replaced by its definition."""
        return condition

    def check_form(self) -> None:
        model = self.model
        if not self.variables:
            raise self.refusal("a net needs at least one place; list one under 'places'")
        if isinstance(model, ChainModel) and model.transitions:
            raise self.refusal("give either 'transitions', or 'variables' and 'rules'")
        if isinstance(model, ChainModel) and model.states:
            raise self.refusal("its states are the values of its variables; remove 'states'")
        if isinstance(model, ChainModel) and model.initial:
            raise self.refusal("'variables' gives the initial state; remove 'initial'")
        super().check_form()
        if clash := self.variables.keys() & model.inputs.keys():
            raise self.refusal(f"'{min(clash)}' is both an input and a variable; rename one")
        if any(
            isinstance(x, tuple | dict) for x in (model.up, model.down, *model.rewards.values())
        ):
            raise self.refusal("'up', 'down' and rewards must be expressions in the variables")
        for rule in self.rules.values():
            self.know("variable", rule.then, self.variables)
        for schedule in model.scheduled.values():
            if schedule.moves:
                problem = "it has variables, so give 'then' in place of 'moves'"
                raise self.refusal(problem, schedule.location)
            self.know("variable", schedule.then, self.variables)
        for name in model.impulses:
            self.know("rule", self.impulses(name), self.firing_names)
        timed = [name for name, rule in self.rules.items() if rule.rate is not None]
        self.know("timed rule", {name: Name(name) for name in model.repairs}, timed)

    def check(self, checker: Checker) -> None:
        rates = ((rule.rate, name in self.model.repairs) for name, rule in self.rules.items())
        self.check_timers(
            checker, [(rate, is_repair) for rate, is_repair in rates if rate is not None]
        )
        for first in self.variables.values():
            checker.number(first)
        for rule in self.rules.values():
            if rule.rate is not None:
                self.check_rate(checker, rule.rate)
            for part in (rule.when, rule.weight, *rule.then.values()):
                if part is not None:
                    checker.state(part)
            if rule.priority is not None:
                checker.number(rule.priority)
        super().check(checker)
        for condition in (self.model.up, self.model.down):
            if isinstance(condition, Expression):
                checker.state(condition)

    def slots(self) -> Iterator[Slot]:
        yield from ((first, A_COUNT) for first in self.variables.values())
        for rule in self.rules.values():
            yield from self.rate_slots(rule.rate)
            # Weights count only against each other, so they may be rates.
            yield from ((part, ANYTHING) for part in (rule.when, rule.weight))
            yield from ((count, A_COUNT) for count in (rule.priority, *rule.then.values()))
        yield from super().slots()
        for condition in (self.model.up, self.model.down):
            if isinstance(condition, Expression):
                yield condition, ANYTHING


class ModulesDeclaration(RulesDeclaration):
    """A chain whose variables are changed by the commands of modules."""

    model: ChainModel

    def __init__(self, model: ChainModel) -> None:
        super().__init__(model, model.variables, {})
        self.labels, self.groups = model.labels, synchronisations(model.modules)
        self.commands = [command for own in model.modules.values() for command in own]

    @functools.cached_property
    def firing_names(self) -> Collection[str]:
        return dict.fromkeys(group.action for group in self.groups)

    def with_labels(self, condition: Expression) -> Expression:
        def meaning(part: Expression) -> Expression | None:
            if isinstance(part, Call) and part.function in MEASURES:
                return part
            is_free = is_local(part) and part.name not in self.variables
            return self.model.labels.get(label(part) or "") if is_free else None

        return replaced(condition, meaning)

    def shaping(self) -> list[Expression]:
        """Return the expressions that decide which states there are."""
        model = self.model
        conditions = [model.starts, *(command.when for command in self.commands)]
        return [
            *self.variables.values(),
            *(end for ends in model.ranges.values() for end in ends),
            *(condition for condition in conditions if condition is not None),
            *(x for c in self.commands for branch in c.branches for x in branch.then.values()),
        ]

    def check_form(self) -> None:
        model = self.model
        if model.rules or model.scheduled or not self.variables:
            raise self.refusal("'modules' need 'variables'; give those, and no rules or schedules")
        super().check_form()
        for name, ends in model.ranges.items():
            if len(ends) != 2:
                raise self.refusal(f"the range of '{name}' has two ends; write [lo, hi]")
            self.know("variable", {name: ends[0]}, self.variables)
        if model.starts is not None and (free := self.variables.keys() - model.ranges.keys()):
            problem = f"the initial states are a condition, so give '{min(free)}' a range"
            raise self.refusal(problem, model.starts.location)
        for action, parties in self.groups:
            writers: dict[str, int] = {}
            for place, command in ((p, c) for p, party in enumerate(parties) for c in party):
                if not command.branches:
                    raise self.refusal("a command has no branches; add one", command.location)
                for branch in command.branches:
                    self.know("variable", branch.then, self.variables)
                    for name in branch.then:
                        if writers.setdefault(name, place) != place:
                            problem = f"two modules assign '{name}' on '{action}'; keep one"
                            raise self.refusal(problem, command.location)

    def check(self, checker: Checker) -> None:
        super().check(checker)
        for ends in self.model.ranges.values():
            for end in ends:
                checker.number(end)
        rates = (branch.rate for command in self.commands for branch in command.branches)
        for part in (*self.shaping(), *self.model.labels.values(), *rates):
            checker.state(part)

    def slots(self) -> Iterator[Slot]:
        yield from super().slots()
        yield from ((part, ANYTHING) for part in (*self.shaping(), *self.model.labels.values()))
        for _, parties in self.groups:
            for branch in (b for party in parties for c in party for b in c.branches):
                # Of several factors, any one may be the rate.
                alone = len(parties) == 1
                yield from self.rate_slots(branch.rate) if alone else [(branch.rate, ANYTHING)]
