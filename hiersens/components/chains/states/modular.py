"""The state space of modules that synchronise on actions, as in the PRISM language.

The modules that share an action are its parties. A firing takes one enabled command from each
party, and its rate is the product of their rates. The combinations are never listed in advance. The
generator combines the commands that are enabled in a state, and their rates are multiplied
afterwards, a party at a time over all states at once.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.generated import GeneratedSpace
from hiersens.components.chains.states.state_functions import StateFunctions
from hiersens.components.chains.steps import StepProcess
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE, Domain, Graph, Node
from hiersens.expr.syntax import Call, Expression, Name, walk
from hiersens.hierarchy.component import Context, Scope
from hiersens.markov.generation.explore import BadMove, explore_jointly
from hiersens.markov.generation.rules import LARGEST, Move
from hiersens.models.base import expressions_in, is_local
from hiersens.models.kinds.chains import DTMC, ModuleCommand, ModulesDeclaration
from hiersens.options import option


class _RatedBranches(NamedTuple):
    """Branches or firings, by their state. Each has the rate coefficient · (a product of nodes)."""

    state: Indices
    coefficient: Array
    product: Indices


class _NodeProducts:
    """Gives a number to each distinct product of nodes, whatever the order of its factors."""

    def __init__(self) -> None:
        self._factors: list[tuple[Node, ...]] = [()]
        self._numbers: dict[tuple[Node, ...], int] = {(): 0}

    def _number(self, factors: Sequence[Node]) -> int:
        key = tuple(sorted(node for node in factors if node != ONE))
        if key not in self._numbers:
            self._numbers[key] = len(self._factors)
            self._factors.append(key)
        return self._numbers[key]

    def single(self, nodes: Indices) -> Indices:
        distinct, inverse = _distinct(nodes)
        return np.array([self._number([node]) for node in distinct], np.int32)[inverse]

    def times(self, left: Indices, right: Indices) -> Indices:
        count, factors = len(self._factors), self._factors
        pairs, inverse = _distinct(left.astype(np.int64) * count + right)
        made = [self._number(factors[pair // count] + factors[pair % count]) for pair in pairs]
        return np.array(made, np.int32)[inverse]

    def node(self, graph: Graph, number: int) -> Node:
        multiply = functools.partial(graph.apply, "*")
        return functools.reduce(multiply, self._factors[number] or (ONE,))


def _distinct(numbers: Indices) -> tuple[list[int], Indices]:
    """As `np.unique` with its inverse, but with no sorting where the numbers lie close."""
    low = numbers.min()
    if numbers.max() - low > 4 * len(numbers):
        distinct, inverse = np.unique(numbers, return_inverse=True)
        return distinct.tolist(), inverse
    present = np.bincount(offsets := numbers - low) > 0
    return (np.flatnonzero(present) + low).tolist(), (np.cumsum(present) - 1)[offsets]


def _places(labels: Indices, count: int) -> list[Indices]:
    """Return the indices at which each of the labels 0 to count - 1 occurs."""
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])


def _merged(parts: Sequence[_RatedBranches]) -> _RatedBranches:
    """Concatenate the parts and sort by state. Within a state, the parts keep their order."""
    if len(parts) == 1:
        return parts[0]
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return _RatedBranches(*(column[order] for column in columns))


def _conjuncts(condition: Expression) -> list[Expression]:
    found, stack = [], [condition]
    while stack:
        if isinstance(part := stack.pop(), Call) and part.function == "and":
            stack += part.arguments
        else:
            found.append(part)
    return found


class ModularSpace(GeneratedSpace):
    """The states of a chain of modules. The initial states come first."""

    declaration: ModulesDeclaration

    def __init__(self, context: Context, declaration: ModulesDeclaration, scope: Scope) -> None:
        super().__init__(context, declaration, scope)
        self._products, self._discrete = _NodeProducts(), isinstance(self.model, DTMC)

    async def build(self) -> None:
        await self._fix_counts()
        groups = [[list(party) for party in each.parties] for each in self.declaration.groups]
        moves = [
            [[move for c in party for move in await self._moves(c)] for party in parties]
            for parties in groups
        ]
        owners = [c for parties in groups for party in parties for c in party for _ in c.branches]
        ranges = {name: await self._range(name) for name in self.declaration.variables}
        starts, limit = await self._starts(ranges), self.context.settings.max_states
        try:
            space = explore_jointly(self.functions.circuit, moves, ranges, starts, limit)
        except BadMove as error:
            raise ModelError(error.message, owners[error.move].location) from None
        except LimitError as error:
            raise LimitError(f"in '{self.title}': {error.message}", self.model.location) from None
        self.values, self.starts, self._group = space.values, starts.shape[1], space.group

        size, count = self.values.shape[1], len(space.source)
        taking = iter(space.part_state[own] for own in _places(space.part_move, len(owners)))
        coefficient, product = np.ones(count), np.zeros(count, np.int32)
        choices = np.zeros(size)
        for parties, own in zip(groups, _places(space.group, len(groups)), strict=True):
            states = [[[next(taking) for _ in c.branches] for c in party] for party in parties]
            if len(own):
                firings, ways = await self._combined(parties, states)
                coefficient[own], product[own] = firings.coefficient, firings.product
                choices += ways
        if self._discrete:  # Each choice of commands is as likely as any other.
            coefficient /= choices[space.source]
        used, index = _distinct(product) if count else ([], product)
        rates = [self._products.node(self.graph, number) for number in used]
        edges = Edges(space.source, space.target, coefficient, index.astype(np.int32), rates)
        if not (live := coefficient > 0).all():
            edges, self._group = edges.where(live), self._group[live]
        kind = StepProcess if self._discrete else ChainProcess
        self.process = kind(self.context, size, edges, {0: ONE})

    async def _fix_counts(self) -> None:
        """Treat as constants the names that are structural anyway.

        A rate such as (N - x) · λ is then known to be 0 where x is N, and is one node for all
        states.
        """
        declaration, context = self.declaration, self.context

        def named(parts: Sequence[Expression]) -> set[str]:
            found = {piece.name for part in parts for piece in walk(part) if is_local(piece)}
            return found - declaration.variables.keys()

        shaping = {*named(declaration.shaping()), *context.catalog.structural}
        scope = dict(self.scope)
        for name in sorted(shaping & named(expressions_in(self.model))):
            node = await context.number(Name(name), self.scope)
            scope[name] = self.graph.constant(context.constant(node, self.model.location))
        self.functions = StateFunctions(context, list(declaration.variables), scope)

    async def _moves(self, command: ModuleCommand) -> list[Move]:
        """Return a move for each branch. It is disabled in the states where its rate is 0."""
        functions, emit = self.functions, self.functions.circuit.emit
        guard = emit("constant", 1.0)
        if command.when is not None:
            guard = await functions.register(command.when)
        lives = [await functions.liveness(branch.rate) for branch in command.branches]
        conditional = [live for live in lives if live is not None]
        if self._discrete and conditional == lives:  # Probabilities that are all 0 must be noticed.
            any_lives = functools.reduce(functools.partial(emit, "or"), conditional)
            lives[0] = emit("or", conditional[0], emit("not", any_lives))
        return [
            Move(
                guard if live is None else emit("and", guard, live),
                await functions.updates(b.then),
            )
            for b, live in zip(command.branches, lives, strict=True)
        ]

    async def _range(self, name: str) -> tuple[int, int]:
        if (ends := self.declaration.model.ranges.get(name)) is None:
            return -LARGEST, LARGEST
        low, high = [await self.whole(end, f"a bound of '{name}'") for end in ends]
        if not low <= high <= LARGEST:
            raise ModelError(
                f"the range of '{name}' is {low}..{high}; put the lower bound first, and keep "
                f"both within {LARGEST:,}",
                ends[0].location,
            )
        return low, high

    async def _starts(self, ranges: dict[str, tuple[int, int]]) -> Array:
        """Return the initial states, a column each."""
        if (condition := self.declaration.model.starts) is not None:
            return await self._satisfying(condition, ranges)
        state = []
        for name, part in self.declaration.variables.items():
            first, (low, high) = await self.whole(part, f"the start of '{name}'"), ranges[name]
            if not low <= first <= high:
                raise ModelError(
                    f"'{name}' starts at {first}, outside its range {low}..{high}; start it within",
                    part.location,
                )
            state.append([first])
        return np.array(state, np.int32)

    async def _satisfying(self, condition: Expression, ranges: dict[str, tuple[int, int]]) -> Array:
        """Return the states within the ranges that satisfy `condition`.

        Variables are added one at a time, and each conjunct is tested once its variables are there.
        """
        functions, limit = self.functions, self.context.settings.max_states
        waiting, known = _conjuncts(condition), set[str]()
        states = np.zeros((0, 1), np.int32)
        for name, (low, high) in ranges.items():
            if states.shape[1] * (width := high - low + 1) > limit:
                raise LimitError(
                    f"more than {limit:,} states of '{self.title}' may be initial; write the "
                    f"condition as parts that are joined by 'and', or raise {option('max_states')}",
                    condition.location,
                )
            values = np.tile(np.arange(low, high + 1, dtype=np.int32), states.shape[1])
            states = np.vstack([np.repeat(states, width, axis=1), values])
            known.add(name)
            for part in [part for part in waiting if await functions.mentions(part) <= known]:
                states = states[:, await functions.condition(part, states)]
                waiting.remove(part)
        if not states.shape[1]:
            message = f"no state of '{self.title}' within the ranges is initial; mend the condition"
            raise ModelError(message, condition.location)
        return states

    async def _combined(
        self,
        parties: Sequence[Sequence[ModuleCommand]],
        states: Sequence[Sequence[Sequence[Indices]]],
    ) -> tuple[_RatedBranches, Array | int]:
        """Return the firings of one action, in the generator's order, and the number of choices.

        That number is only for discrete time: for each state, the ways to choose the action's
        commands. `states` has, for each branch, the states in which it is taken.
        """
        size, firings = self.values.shape[1], None
        ways: Array | int = 1
        for party, own in zip(parties, states, strict=True):
            commands = [await self._weighed(*each) for each in zip(party, own, strict=True)]
            branches = _merged(list(itertools.chain(*commands)))
            firings = branches if firings is None else self._paired(firings, branches)
            if self._discrete:
                enabled = np.zeros(size)
                for command in filter(None, commands):
                    enabled[np.concatenate([branch.state for branch in command])] += 1
                ways = ways * enabled
        assert firings is not None
        return firings, ways if self._discrete else 0

    def _paired(self, left: _RatedBranches, right: _RatedBranches) -> _RatedBranches:
        """Pair each of `left` with each of `right` that has its state."""
        if len(left.state) != len(right.state) or (np.diff(right.state) == 0).any():
            counts = np.bincount(right.state)
            width, first = counts[left.state], (np.cumsum(counts) - counts)[left.state]
            rows = np.repeat(np.arange(len(width)), width)
            others = np.arange(len(rows)) + (first - np.cumsum(width) + width)[rows]
            left = _RatedBranches(*(column[rows] for column in left))
            right = _RatedBranches(*(column[others] for column in right))
        product = self._products.times(left.product, right.product)
        return _RatedBranches(left.state, left.coefficient * right.coefficient, product)

    async def _weighed(
        self, command: ModuleCommand, states: Sequence[Indices]
    ) -> list[_RatedBranches]:
        noun, found = "probability" if self._discrete else "rate", []
        for branch, own in zip(command.branches, states, strict=True):
            if len(own):
                varies = await self.functions.mentions(branch.rate)
                values = self.values[:, own] if varies else np.empty((0, len(own)))
                coefficient, nodes = await self.functions.terms(branch.rate, values)
                subject = f"the {noun} '{branch.rate}'"
                for node in _distinct(nodes)[0]:
                    self.graph.require(node, Domain.RATE, subject, command.location)
                found.append(_RatedBranches(own, coefficient, self._products.single(nodes)))
        if self._discrete and found:
            self._require_unity(command, found)
        return found

    def _require_unity(self, command: ModuleCommand, branches: Sequence[_RatedBranches]) -> None:
        graph, states = self.graph, np.unique(np.concatenate([each.state for each in branches]))
        table = np.zeros((len(states), len(branches), 2))
        for column, (own, coefficient, product) in enumerate(branches):
            table[np.searchsorted(states, own), column] = np.c_[coefficient, product]
        alike = (table == table[0]).all()
        rows, places = np.unique(table[:1] if alike else table, axis=0, return_index=True)
        for row, state in zip(rows.tolist(), states[places].tolist(), strict=True):
            terms = [
                graph.apply("*", graph.constant(weight), self._products.node(graph, int(product)))
                for weight, product in row
            ]
            subject = f"the sum of this command's probabilities in {self.describe(state)}"
            total = graph.require(
                graph.total(terms), Domain.NEAR_ONE, subject, command.location, "mend them"
            )
            self.context.check(total)

    async def select(self, state: Expression, scope: Scope) -> Array:
        return await super().select(self.declaration.with_labels(state), scope)

    def firings(self, name: str, asked: Expression) -> Edges:
        actions = list(self.declaration.firing_names)
        self.know("action", name, actions, asked)
        return self.process.edges.where(self._group == actions.index(name))
