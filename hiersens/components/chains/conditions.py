"""Evaluate conditions and numbers in every state of a chain.

An expression may contain measures "from `here`": those of the chain when it starts in the state at
hand, like the nested probability operators of PRISM. `StateConditions.reduced` takes the sum, mean,
minimum or maximum of such an expression over a set of states.
"""

import functools
from collections.abc import Awaitable, Callable, Mapping
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains import outlook
from hiersens.components.chains.states.generated import GeneratedSpace
from hiersens.components.chains.states.spaces import ChainSpace
from hiersens.components.chains.states.state_functions import (
    TRUTHS,
    StateFunctions,
    StateTerms,
    run_circuit,
)
from hiersens.components.values import number_of
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import ONE, Domain, Node
from hiersens.expr.syntax import (
    Call,
    Expression,
    Name,
    Number,
    name_in,
    replaced,
    walk,
)
from hiersens.expr.tasks import gather, recursive
from hiersens.hierarchy.component import Scope
from hiersens.models.measures import MEASURES, is_from_here

_MOST_SOLVES = 2000

# Answers a measure from `here`, for the chain that starts with this distribution.
Forward = Callable[[Call, Mapping[int, Node]], Awaitable[Node]]


class _NestedMeasure(NamedTuple):
    """A measure within an expression. If `plain` is false, its complement is meant."""

    call: Call
    plain: bool


def _measure_in(part: Expression) -> _NestedMeasure | None:
    """Return the measure that `part` is, if any.

    1 minus a probability counts as one measure, since the subtraction would lose its digits.
    """
    if not isinstance(part, Call):
        return None
    if part.function in MEASURES:
        return _NestedMeasure(part, True)
    if part.function == "-":
        one, other = part.arguments
        is_one = isinstance(one, Number) and (one.value, one.unit) == (1, None)
        if is_one and is_from_here(other) and MEASURES[other.function].subject != "reward":
            return _NestedMeasure(other, False)
    return None


def _measures_named(part: Expression) -> tuple[Expression, dict[str, _NestedMeasure]]:
    """Return `part` with a new name in the place of each measure, and what the names stand for."""
    found: dict[str, _NestedMeasure] = {}

    def name(piece: Expression) -> Expression | None:
        if (asked := _measure_in(piece)) is None:
            return None
        found[key := f"measure #{len(found) + 1}"] = asked
        return Name(key, location=piece.location)

    return replaced(part, name), found


class StateConditions:
    """Evaluates expressions over the states of `space`, with other names taken from `scope`."""

    def __init__(self, space: ChainSpace, scope: Scope) -> None:
        self._space, self._scope, self._context = space, scope, space.context

    @recursive
    async def select(self, state: Expression) -> Array:
        """Flag the states that `state` means. A listed chain's names combine by and, or and not."""
        space = self._space
        if isinstance(space, GeneratedSpace):
            if any(_measure_in(piece) for piece in walk(state)):
                flags: Array = await self._numbers(state) != 0
                return flags
        elif isinstance(state, Call) and state.function in ("and", "or", "not") and state.arguments:
            parts = await gather(map(self.select, state.arguments))
            if state.function == "not":
                return ~parts[0]
            return functools.reduce(
                np.logical_or if state.function == "or" else np.logical_and, parts
            )
        return await space.select(state, self._scope)

    def _generated(self, part: Expression) -> GeneratedSpace:
        if not isinstance(self._space, GeneratedSpace):
            raise ModelError(
                f"'{part}' needs a chain with variables; write '{self._space.title}' with rules",
                part.location,
            )
        return self._space

    async def _numbers(self, part: Expression) -> Array:
        """Return the present value of `part` in every state."""
        space = self._generated(part)
        plain, measures = _measures_named(space.declaration.with_labels(part))
        names, scope = list(space.declaration.variables), {**self._scope, **space.scope}
        rows = [space.values[: len(names)]]
        for name, (call, holds) in measures.items():
            if is_from_here(call):
                names.append(name)
                rows.append((await self._ahead(call, holds))[None])
            else:
                node = await self._context.number(call, self._scope)
                scope[name] = space.graph.constant(self._context.assume(node))
        functions = StateFunctions(self._context, names, scope)
        numbers = run_circuit(functions.circuit, await functions.register(plain), np.vstack(rows))
        if (undefined := np.isnan(numbers)).any():
            raise ModelError(
                f"'{part}' is undefined in {space.describe(int(undefined.argmax()))}; "
                "guard it with if()",
                part.location,
            )
        return numbers

    async def _ahead(self, call: Call, holds: bool) -> Array:
        """Return the value of a measure from each state, or its complement if not `holds`."""
        process, signature = self._space.plain_process(call), MEASURES[call.function]
        operands = dict(zip(signature.operands, call.arguments[1:], strict=False))
        time = (
            await self.time(call.arguments[-1]) if len(call.arguments) > signature.fixed else None
        )
        if "reward" in operands:
            payoff = await self._payoff(operands["reward"])
            if "goal" in operands:
                return outlook.reward_until(process, payoff, await self.select(operands["goal"]))
            return outlook.expected(process, payoff, time, call.function == "accumulated_reward")
        if "state" in operands:
            chosen = await self.select(operands["state"]) == holds
            if call.function == "next_in":
                return outlook.next_in(process, chosen)
            return outlook.expected(process, 1.0 * chosen, time, False)
        stay, goal = [await self.select(operands[key]) for key in ("stay", "goal")]
        if "first" not in operands:
            return outlook.until(process, stay, goal, time, holds)
        assert time is not None
        first = await self.start_of(operands["first"], time)
        return outlook.until_between(process, stay, goal, first, time, holds)

    async def time(self, part: Expression) -> Node:
        domain = Domain.STEPS if self._space.process.discrete else Domain.TIME
        time = await number_of(self._context, part, self._scope, domain, f"the time '{part}'")
        return self._space.graph.apply("floor", time) if domain is Domain.STEPS else time

    async def start_of(self, part: Expression, last: Node) -> Node:
        """Return the start of an interval that ends at `last`."""
        graph, first = self._space.graph, await self.time(part)
        graph.require(first, Domain.FINITE, f"the time '{part}'", part.location)
        if first != last:
            subject, remedy = f"the length of the interval from '{part}'", "put its start first"
            span = graph.require(
                graph.apply("-", last, first), Domain.TIME, subject, part.location, remedy
            )
            self._context.check(span)
        return first

    async def _payoff(self, name: Expression) -> Array:
        """Return what each state earns in a unit of time, with the impulses of its firings."""
        space, key = self._generated(name), name_in(name)
        model, process = space.model, space.process
        space.know("reward", key, {**model.rewards, **model.impulses}, name)

        def summed(terms: list[StateTerms], size: int) -> Array:
            total = np.zeros(size)
            for weights, nodes in terms:
                distinct, inverse = np.unique(nodes, return_inverse=True)
                total += weights * outlook.present(process, distinct.tolist())[inverse]
            return total

        payoff = summed(await space.earnings(model.rewards.get(key, Number(0.0))), process.size)
        for rule, impulse in space.declaration.impulses(key).items():
            edges, amounts = await space.impulses(rule, impulse, name)
            earned = outlook.flows(process, edges) * summed(amounts, len(edges.source))
            payoff += np.bincount(edges.source, earned, process.size)
        return payoff

    async def reduced(self, how: str, among: Expression, value: Expression, ask: Forward) -> Node:
        """Reduce `value` over the states `among`, in the way that `how` names.

        For an extreme, the values from all states serve only to pick one state. The chain is then
        solved from that state, so that the result has derivatives.
        """
        space, graph = self._generated(value), self._space.graph
        if not len(states := np.flatnonzero(await self.select(among))):
            if how == "sum":
                return graph.constant(0)
            message = f"no reachable state of '{space.title}' has '{among}'; mend the condition"
            raise ModelError(message, among.location)
        value = space.declaration.with_labels(value)
        if isinstance(value, Call) and value.function in TRUTHS:
            numbers = (await self._numbers(value))[states]
            if how in ("sum", "mean"):
                return graph.constant(numbers.sum() if how == "sum" else numbers.mean())
            return graph.constant(numbers[self._picked(how, states, numbers, value)])
        if how in ("sum", "mean"):
            mean = await self._mean(states, value, ask)
            return graph.apply("*", graph.constant(len(states)), mean) if how == "sum" else mean
        needs_all = len(states) > 1 and how != "first"
        numbers = (await self._numbers(value))[states] if needs_all else np.zeros(len(states))
        return await self._from(int(states[self._picked(how, states, numbers, value)]), value, ask)

    def _picked(self, how: str, states: Array, numbers: Array, value: Expression) -> int:
        space, low, high = self._generated(value), numbers.min(), numbers.max()
        if how == "first":
            return int(np.lexsort(space.values[::-1, states])[0])
        if how == "common" and not np.isclose(low, high, rtol=1e-9, atol=0):
            raise ModelError(
                f"the value ranges from {low:.12g} to {high:.12g} over {len(states):,} states of "
                f"'{space.title}'; ask for its min or its max over them",
                value.location,
            )
        return int(numbers.argmax() if how == "max" else numbers.argmin())

    async def _from(self, state: int, value: Expression, ask: Forward) -> Node:
        space, graph = self._generated(value), self._space.graph
        plain, measures = _measures_named(value)
        own = zip(space.declaration.variables, space.values[:, state].tolist(), strict=False)
        scope = {**self._scope, **space.scope, **{name: graph.constant(x) for name, x in own}}
        for name, (call, holds) in measures.items():
            if is_from_here(call):
                node = await ask(call, {state: ONE})
                scope[name] = node if holds else graph.apply("-", ONE, node)
            else:
                scope[name] = await self._context.number(call, self._scope)
        return await self._context.number(plain, scope)

    async def _mean(self, states: Array, value: Expression, ask: Forward) -> Node:
        space, graph = self._generated(value), self._space.graph
        share = graph.constant(1 / len(states))
        if (asked := _measure_in(value)) and is_from_here(asked.call):
            node = await ask(asked.call, dict.fromkeys(states.tolist(), share))
            return node if asked.plain else graph.apply("-", ONE, node)
        if not any(map(_measure_in, walk(value))):
            variables, scope = list(space.declaration.variables), {**self._scope, **space.scope}
            functions = StateFunctions(self._context, variables, scope)
            weights, nodes = await functions.terms(value, space.values[:, states])
            distinct, inverse = np.unique(nodes, return_inverse=True)
            sums = zip(distinct.tolist(), np.bincount(inverse, weights).tolist(), strict=True)
            terms = [graph.apply("*", graph.constant(weight), node) for node, weight in sums]
        elif len(states) <= _MOST_SOLVES:
            terms = [await self._from(state, value, ask) for state in states.tolist()]
        else:
            raise LimitError(
                f"a formula of measures is summed over {len(states):,} states, and the limit is "
                f"{_MOST_SOLVES:,}; sum each measure by itself, and combine the sums",
                value.location,
            )
        return graph.apply("/", graph.total(terms), graph.constant(len(states)))
