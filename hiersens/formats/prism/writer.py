"""Writes a Markov chain as a PRISM model.

Modules and timed rules are written as they are. A chain given as a list of transitions, and one
with immediate rules or delays, gets a command for each of its states.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hiersens.analysis.request import model_asked
from hiersens.arrays import Array
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.measures import ContinuousChain, DiscreteChain
from hiersens.components.chains.states.generated import GeneratedSpace
from hiersens.components.chains.states.listed import ListedSpace
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.states.state_functions import StateFunctions, StateTerms
from hiersens.components.kinds import lowering_of
from hiersens.errors import LimitError, ModelError, listed
from hiersens.expr.graph import ZERO, Node
from hiersens.expr.syntax import Call, Expression, Name
from hiersens.formats.exporting import UniqueNames, refusal, warn_of_loss
from hiersens.formats.prism.spelling import TARGET, PrismText, Speller, allowed, literal
from hiersens.formats.time_units import comment_on
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.kinds.chains import (
    NO_ACTION,
    ModuleCommand,
    ModulesDeclaration,
    Rule,
    is_delay,
)
from hiersens.models.system import System

_MOST_LISTED = 500_000  # Transitions that are written one by one.


def _block(opening: str, lines: Sequence[str], closing: str) -> str:
    return "\n".join([opening, *(f"  {line}" for line in lines), closing])


def _command(action: str, guard: str, branches: Sequence[tuple[str, str]]) -> str:
    return f"[{action}] {guard} -> {' + '.join(f'{w} : {update}' for w, update in branches)};"


def _with_rest(branches: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Add the self-loop that makes a discrete-time command's probabilities sum to 1."""
    return [*branches, (f"max(0, {' - '.join(['1', *(w for w, _ in branches)])})", "true")]


class _PrismWriter:
    """Writes one module, state by state. `values` holds the `variables` in each state."""

    def __init__(
        self, lowering: Lowering, space: ChainSpace, variables: Sequence[str], values: Array
    ):
        self.space, self.speller, self.values = space, Speller(lowering), values
        self.variables = {name: self.speller.names.of(name, "variable") for name in variables}
        self.labels, self.rewards, self.actions = (
            UniqueNames(allowed),
            UniqueNames(allowed),
            UniqueNames(allowed),
        )

    async def text(self) -> str:
        model, parts = self.space.model, await self.modules()
        if labels := [f'label "{self.labels.of(n)}" = {x};' for n, x in await self.conditions()]:
            parts.append("\n".join(labels))
        for name in {**model.rewards, **model.impulses}:
            items = await self.state_items(name) if name in model.rewards else []
            items += await self.impulse_items(name)
            opening = f'rewards "{self.rewards.of(name)}"'
            parts.append(_block(opening, items or ["true : 0;"], "endrewards"))
        self.speller.names.report(TARGET)
        kind = "dtmc" if self.space.process.discrete else "ctmc"
        return "\n\n".join(filter(None, [kind, "\n".join(self.speller.constants), *parts])) + "\n"

    async def modules(self) -> list[str]:
        if len(initial := self.space.process.initial) > 1:
            raise refusal(TARGET, ["an initial distribution over several states"])
        ends = zip(self.values.min(axis=1), self.values.max(axis=1), strict=True)
        firsts = self.values[:, next(iter(initial))]
        lines = [
            f"{name} : [{low}..{max(int(high), int(low) + 1)}] init {first};"
            for name, (low, high), first in zip(self.variables.values(), ends, firsts, strict=True)
        ]
        title = self.speller.names.of(f"#{self.space.title}", "module")
        return [_block(f"module {title}", [*lines, *await self.commands()], "endmodule")]

    def _in(self, state: int) -> str:
        pairs = zip(self.variables.values(), self.values[:, state], strict=True)
        return " & ".join(f"{name}={value}" for name, value in pairs)

    def _into(self, state: int) -> str:
        pairs = zip(self.variables.values(), self.values[:, state], strict=True)
        return " & ".join(f"({name}'={value})" for name, value in pairs)

    async def _each(self, edges: Edges) -> list[tuple[int, int, str]]:
        if len(edges.source) > _MOST_LISTED:
            raise LimitError(
                f"{TARGET} needs each transition of '{self.space.title}' listed, and there are "
                f"more than {_MOST_LISTED:,}; give every rule a plain rate, or write YAML"
            )
        return [(s, t, await self._number(node)) for s, t, node in edges.each(self.space.graph)]

    async def _number(self, node: Node) -> str:
        return (await self.speller.node(node)).number

    async def commands(self) -> list[str]:
        process, rows = self.space.process, dict[int, list[tuple[str, str]]]()
        for source, target, rate in await self._each(process.edges):
            rows.setdefault(source, []).append((rate, self._into(target)))
        return [
            _command("", self._in(state), _with_rest(row) if process.discrete else row)
            for state, row in sorted(rows.items())
        ]

    async def conditions(self) -> list[tuple[str, str]]:
        space, found = self.space, dict[str, Array]()
        assert isinstance(space, ListedSpace)
        if space.model.up is not None or space.model.down is not None:
            down = await space.marked() == (space.model.up is None)
            found = {"down": down, "up": ~down}
        for name, state in space.states.items():
            own = space.origin == state
            found[name if (found.get(name, own) == own).all() else f"state {name}"] = own
        return [
            (name, " | ".join(map(self._in, np.flatnonzero(flags).tolist())) or "false")
            for name, flags in found.items()
        ]

    def _totals(self, earnings: list[StateTerms]) -> list[Node]:
        graph = self.space.graph
        terms = [
            [
                graph.apply("*", graph.constant(w), n)
                for w, n in zip(weights, nodes.tolist(), strict=True)
            ]
            for weights, nodes in earnings
        ]
        return [graph.total(own) for own in zip(*terms, strict=True)]

    async def state_items(self, name: str) -> list[str]:
        earned = enumerate(self._totals(await self.space.earnings(self.space.model.rewards[name])))
        return [f"{self._in(s)} : {await self._number(x)};" for s, x in earned if x != ZERO]

    async def impulse_items(self, name: str) -> list[str]:
        """Write each impulse as a state reward of the same mean: the impulse times its rate."""
        table, items = self.space.model.impulses.get(name, {}), []
        assert not isinstance(table, Expression)
        for rule, impulse in table.items():
            edges, terms = await self.space.impulses(rule, impulse, impulse)
            if amounts := self._totals(terms):
                for (state, _, rate), amount in zip(await self._each(edges), amounts, strict=True):
                    items.append(f"{self._in(state)} : {rate} * {await self._number(amount)};")
        return items


class _GeneratedWriter(_PrismWriter):
    """Writes a generated chain, with labels and rewards as expressions in its variables."""

    space: GeneratedSpace

    def __init__(self, lowering: Lowering, space: GeneratedSpace) -> None:
        named = list(space.declaration.variables)
        hidden = [f"#phase_{row}" for row in range(len(named), len(space.values))]
        super().__init__(lowering, space, named + hidden, space.values)
        self.functions = StateFunctions(lowering, named, space.scope)

    async def spelled(self, part: Expression | None) -> PrismText:
        if part is None:
            return literal(1.0)
        return await self.speller.expression(part, self.functions, self.variables)

    async def update(self, then: Mapping[str, Expression]) -> str:
        parts = [f"({self.variables[v]}'={(await self.spelled(x)).whole})" for v, x in then.items()]
        return " & ".join(parts) or "true"

    async def conditions(self) -> list[tuple[str, str]]:
        model, declaration = self.space.model, self.space.declaration
        found = {name: declaration.with_labels(Name(name)) for name in declaration.labels}
        if isinstance(model.down, Expression):
            found = {"up": ~model.down, **found, "down": model.down}
        if isinstance(model.up, Expression):
            found = {"down": ~model.up, **found, "up": model.up}
        return [(name, (await self.spelled(part)).truth) for name, part in found.items()]

    async def state_items(self, name: str) -> list[str]:
        reward = self.space.model.rewards[name]
        assert isinstance(reward, Expression)
        return [f"true : {(await self.spelled(reward)).number};"]

    async def action_items(self, name: str) -> list[str]:
        return [
            f"[{self.action(action)}] true : {(await self.spelled(impulse)).number};"
            for action, impulse in self.space.declaration.impulses(name).items()
        ]

    def action(self, name: str) -> str:
        return "" if name in ("", NO_ACTION) else self.actions.of(name)


class _RulesWriter(_GeneratedWriter):
    """Writes each rule as an action or, in discrete time, as a branch of one command."""

    async def _guard_and_rate(self, rule: Rule) -> tuple[str, str]:
        assert rule.rate is not None
        tests = [rule.when, *await self.functions.zeroing_factors(rule.rate)]
        guard = " & ".join([(await self.spelled(test)).truth for test in tests])
        return guard, (await self.spelled(rule.rate)).number

    async def _chance(self, rule: Rule) -> str:
        return "({} ? {} : 0)".format(*await self._guard_and_rate(rule))

    async def commands(self) -> list[str]:
        rules, lines = self.space.declaration.rules, []
        if self.space.process.discrete:
            branches = [(await self._chance(r), await self.update(r.then)) for r in rules.values()]
            return [_command("", "true", _with_rest(branches))]
        for name, rule in rules.items():
            guard, rate = await self._guard_and_rate(rule)
            lines.append(_command(self.action(name), guard, [(rate, await self.update(rule.then))]))
        return lines

    async def impulse_items(self, name: str) -> list[str]:
        if not self.space.process.discrete:
            return await self.action_items(name)
        rules = self.space.declaration.rules
        return [
            f"[] true : {await self._chance(rules[rule])} * {(await self.spelled(impulse)).number};"
            for rule, impulse in self.space.declaration.impulses(name).items()
        ]


class _ModulesWriter(_GeneratedWriter):
    async def modules(self) -> list[str]:
        declaration, names = self.space.declaration, self.speller.names
        assert isinstance(declaration, ModulesDeclaration)
        model, writers = declaration.model, dict[str, set[str]]()
        for module, commands in model.modules.items():
            for name in (name for c in commands for branch in c.branches for name in branch.then):
                writers.setdefault(name, set()).add(module)
        shared = [name for name in model.variables if len(writers.get(name, ())) != 1]
        for command in (c for c in declaration.commands if self.action(c.action)):
            for name in (name for branch in command.branches for name in branch.then):
                if name in shared:
                    raise refusal(TARGET, [f"the shared variable '{name}' under an action"])
        parts = ["\n".join([f"global {await self._variable(name)}" for name in shared])]
        for module, commands in model.modules.items():
            lines = [await self._variable(v) for v in model.variables if writers.get(v) == {module}]
            lines += [await self._command(command) for command in commands]
            parts.append(_block(f"module {names.of(f'#{module}', 'module')}", lines, "endmodule"))
        if model.starts is not None:
            parts.append(_block("init", [(await self.spelled(model.starts)).truth], "endinit"))
        return parts

    async def _variable(self, name: str) -> str:
        declaration = self.space.declaration
        assert isinstance(declaration, ModulesDeclaration)
        model = declaration.model
        ends = [(await self.spelled(end)).whole for end in model.ranges.get(name, ())]
        kind = f"[{'..'.join(ends)}]" if ends else "int"
        if model.starts is not None:
            return f"{self.variables[name]} : {kind};"
        first = await self.spelled(model.variables[name])
        return f"{self.variables[name]} : {kind} init {first.whole};"

    async def _command(self, command: ModuleCommand) -> str:
        branches = [
            ((await self.spelled(branch.rate)).number, await self.update(branch.then))
            for branch in command.branches
        ]
        return _command(
            self.action(command.action), (await self.spelled(command.when)).truth, branches
        )

    async def impulse_items(self, name: str) -> list[str]:
        return await self.action_items(name)


async def _written(lowering: Lowering, use: Expression) -> str:
    chain = await lowering.component(use, {})
    if not isinstance(chain, ContinuousChain | DiscreteChain):
        raise ModelError(
            f"{TARGET} holds only a ctmc, a dtmc or a net with no scheduled moves, timers or "
            f"changing rates, and '{chain.title}' is none; write YAML"
        )
    await (space := chain.new_space(await lowering.inputs(use, {}, {}))).build()
    if not isinstance(space, GeneratedSpace):
        return await _PrismWriter(
            lowering, space, ["#s"], np.arange(space.process.size)[None]
        ).text()
    if isinstance(space.declaration, ModulesDeclaration):
        return await _ModulesWriter(lowering, space).text()
    rates = [rule.rate for rule in space.declaration.rules.values()]
    is_plain = all(rate is not None and not is_delay(rate) for rate in rates)
    return await (_RulesWriter if is_plain else _GeneratedWriter)(lowering, space).text()


def write(system: System) -> str:
    use = model_asked(system, None)
    lowering = lowering_of(system, [Call("unavailability", (use,))])
    text, catalog = lowering.lower(_written(lowering, use)), lowering.catalog
    written = catalog.binding(use).model
    lost = [f"the model '{catalog.title(top)}'" for top in catalog.tops() if top is not written]
    if lost := lost + [f"the measure '{name}'" for name in system.measures]:
        warn_of_loss(f"{TARGET} cannot hold {listed(lost)}")
    notes = [system.name, *system.doc.splitlines()]
    if text.startswith("ctmc") or system.time_unit != "h":
        notes.append(comment_on(system.time_unit))
    return "".join(f"// {' '.join(note.split())}\n" for note in notes if note) + text
