"""Builds a Markov chain from a parsed PRISM model.

The chain keeps PRISM's form: modules of guarded commands over state variables. Constants become
parameters, and reward structures become state rewards and impulse rewards.
"""

import functools
import operator
from collections.abc import Mapping

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Call, Expression, Name, Number, Unset
from hiersens.formats.prism.composition import ways_of
from hiersens.formats.prism.syntax import (
    GuardedCommand,
    PrismModule,
    PrismSource,
    RewardItem,
    Type,
    Variable,
)
from hiersens.formats.prism.translation import (
    PrismTranslator,
    Typed,
    applied,
    check_size,
    joined,
    negated,
)
from hiersens.models.base import Parameter
from hiersens.models.kinds.chains import (
    CTMC,
    DTMC,
    NO_ACTION,
    ChainModel,
    CommandBranch,
    ModuleCommand,
    synchronisations,
)


def in_states(reward: str) -> str:
    """Name the part of a reward that is earned in states, where it has impulses too."""
    return f"{reward} in states"


def _with_original(module: PrismModule, modules: Mapping[str, PrismModule]) -> PrismModule:
    if not module.original:
        return module
    if (original := modules.get(module.original)) is None or original.original:
        written = [name for name, each in modules.items() if not each.original]
        problem = "is a copy itself" if original else "is not defined"
        message = f"the module '{module.original}' {problem}; {suggest(module.original, written)}"
        raise ModelError(message, module.location)
    for variable in original.variables:
        if variable.name not in module.renaming:
            raise ModelError(
                f"the copy does not rename the variable '{variable.name}'; give it a new name",
                module.location,
            )
    return module._replace(variables=original.variables, commands=original.commands)


class ChainBuilder:
    """Builds the `model`, and keeps the variables' `types` for translating properties."""

    def __init__(self, source: PrismSource, name: str) -> None:
        self.source, self._size = source, 0
        self.types: dict[str, Type] = {}
        self._guards: dict[Expression | None, Typed] = {}
        self._firsts: dict[str, Typed] = {}
        self._ranges: dict[str, list[Expression]] = {}
        self._plain = PrismTranslator(source, self.types, {})
        self._shown: dict[str, list[str]] = {"": [NO_ACTION]}  # Our actions, by the file's.
        modules = {key: _with_original(m, source.modules) for key, m in source.modules.items()}
        owners = [PrismModule(source.globals, [], {}, source.location), *modules.values()]
        for module in owners:
            for variable in module.variables:
                self._declare(variable, module)
        if not (modules and self.types):
            message = "the model has no module, or no variable; add one, as in x : [0..1];"
            raise ModelError(message, source.location)
        for module in owners:
            translator = PrismTranslator(source, self.types, module.renaming)
            for variable in module.variables:
                self._bound(variable, module.renaming.get(variable.name, variable.name), translator)
        self._starts = None if source.starts is None else self._truth(source.starts, "'init'")
        self.model = self._model(name, self._composed(modules))

    def _counted(self, found: Typed) -> Expression:
        self._size += found.size
        check_size(self._size, found.part.location)
        return found.part

    def _truth(self, part: Expression, what: str) -> Typed:
        self._counted(found := self._plain.value(part, "bool", what))
        return found

    def _declare(self, variable: Variable, module: PrismModule) -> None:
        name = module.renaming.get(variable.name, variable.name)
        if name in self.types or name in self.source.constants or name in self.source.formulas:
            where = module.location if module.original else variable.location
            raise ModelError(f"'{name}' is defined twice; rename one, or remove one", where)
        self.types[name] = variable.type

    def _bound(self, variable: Variable, name: str, translator: PrismTranslator) -> None:
        where, what = variable.location, f"a bound of '{name}'"
        ends = [translator.value(end, "int", what, fixed=True) for end in variable.ends]
        if variable.type == "bool":
            ends = [Typed(Number(end, location=where), "int") for end in (0.0, 1.0)]
        if ends:
            self._ranges[name] = list(map(self._counted, ends))
        first = ends[0] if ends else Typed(Number(0.0, location=where), "int")
        if variable.first is not None:
            if self.source.starts is not None:
                message = f"'{name}' has an 'init', and so has the model; keep one of the two"
                raise ModelError(message, where)
            first = translator.value(variable.first, variable.type, f"the start of '{name}'", True)
        self._counted(first)
        self._firsts[name] = first

    def _command(
        self, written: GuardedCommand, module: PrismModule, translator: PrismTranslator
    ) -> ModuleCommand:
        rename, where = module.renaming, written.location
        own = {rename.get(variable.name, variable.name) for variable in module.variables}
        shared = {variable.name for variable in self.source.globals}
        guard, branches = translator.value(written.guard, "bool", "the guard"), []
        for weight, assignments in written.updates:
            then: dict[str, Expression] = {}
            for old, value in assignments:
                if (name := rename.get(old, old)) not in self.types:
                    raise ModelError(
                        f"'{name}' is no variable; {suggest(name, own | shared)}", where
                    )
                if name in then:
                    raise ModelError(f"one update assigns '{name}' twice; keep one", where)
                if name in shared and written.action:
                    message = f"a command with an action assigns the global '{name}'; make it local"
                    raise ModelError(message, where)
                if name not in own and name not in shared:
                    raise ModelError(f"'{name}' belongs to another module; assign it there", where)
                new = translator.value(value, self.types[name], f"the new value of '{name}'")
                then[name] = self._counted(new)
            rate: Expression = Number(1.0, location=where)
            if weight is not None:
                rate = self._counted(translator.value(weight, "double", "the weight"))
            branches.append(CommandBranch(rate=rate, then=then))
        self._guards[guard.part] = guard
        action = rename.get(written.action, written.action)
        when = self._counted(guard)
        return ModuleCommand(action=action, when=when, branches=tuple(branches), location=where)

    def _composed(self, modules: Mapping[str, PrismModule]) -> dict[str, list[ModuleCommand]]:
        """Return each module's commands, with a separate action for each way to synchronise."""
        written: dict[str, dict[str, list[ModuleCommand]]] = {name: {} for name in modules}
        for name, module in modules.items():
            translator = PrismTranslator(self.source, self.types, module.renaming)
            for command in (self._command(each, module, translator) for each in module.commands):
                written[name].setdefault(command.action, []).append(command)
        composed = {name: own.pop("", []) for name, own in written.items()}
        for shown, ways in ways_of(written, self.source.composition).items():
            names = self._shown.setdefault(shown, [])
            for place, way in enumerate(ways, 1):
                names.append(shown if shown and len(ways) == 1 else f"{shown or '[]'} #{place}")
                for name, action in way:
                    commands = written[name][action]
                    composed[name] += (attrs.evolve(c, action=names[-1]) for c in commands)
                    self._size += len(commands)
                    check_size(self._size, commands[0].location)
        for own in written.values():
            self._shown |= {action: [] for action in own if action not in self._shown}
        return composed

    def _earned(self, item: RewardItem) -> Expression:
        guard = self._truth(item.guard, "the guard").part
        value = self._counted(self._plain.value(item.value, "double", "the reward"))
        if isinstance(guard, Number) and guard.value:
            return value
        return Call("if", (guard, value, Number(0.0)), location=item.location)

    def _model(self, name: str, modules: dict[str, list[ModuleCommand]]) -> ChainModel:
        source, rewards = self.source, dict[str, Expression]()
        impulses: dict[str, dict[str, Expression]] = {}
        for reward, items in source.rewards.items():
            terms: dict[str | None, list[Expression]] = {}
            for item in items:
                if item.action is not None and item.action not in self._shown:
                    remedy = suggest(item.action, filter(None, self._shown))
                    raise ModelError(f"unknown action '{item.action}'; {remedy}", item.location)
                earned = self._earned(item)
                for action in [None] if item.action is None else self._shown[item.action]:
                    terms.setdefault(action, []).append(earned)
            sums = {key: functools.reduce(operator.add, own) for key, own in terms.items()}
            rewards[reward] = sums.get(None, Number(0.0))
            if paid := {key: total for key, total in sums.items() if key is not None}:
                impulses[reward] = paid
                if None in sums:
                    rewards[in_states(reward)] = sums[None]
        labels = {key: self._truth(x, "a label").part for key, x in source.labels.items()}
        return (DTMC if source.discrete else CTMC)(
            name=name,
            variables={variable: first.part for variable, first in self._firsts.items()},
            ranges=self._ranges,
            starts=None if self._starts is None else self._starts.part,
            modules=modules,
            labels=labels,
            down=labels.get("down"),
            up=None if "down" in labels else labels.get("up"),
            rewards=rewards,
            impulses=impulses,
            location=source.location,
        )

    def parameters(self) -> list[Parameter]:
        found = []
        for name, (kind, given, where, doc) in self.source.constants.items():
            if name in self.types:
                raise ModelError(f"'{name}' is defined twice; rename one, or remove one", where)
            value: Expression = Unset(parameter=name, location=where)
            if given is not None:
                value = self._counted(self._plain.value(given, kind, f"'{name}'", fixed=True))
            found.append(Parameter(name, value, doc=doc, location=where))
        return found

    def initial(self, where: Location | None) -> Typed:
        if self._starts is not None:
            return self._starts
        tests = [
            applied("==", "bool", [Typed(Name(name), "int", varies=True), first], where)
            for name, first in self._firsts.items()
        ]
        return joined("and", tests, where)

    def deadlock(self, where: Location | None) -> Typed:
        possible = []
        for _, parties in synchronisations(self.model.modules):
            each = [joined("or", [self._guards[c.when] for c in own], where) for own in parties]
            possible.append(joined("and", each, where))
        return negated(joined("or", possible, where))
