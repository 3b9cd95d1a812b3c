"""The time to a tree's first failure: its distribution, its hazard and its moments.

If the top can never recover, its unreliability equals its unavailability, which the BDD gives.
Otherwise the top `or` is split into independent parts, and each takes the cheapest method that
applies:

- a part that cannot recover takes the BDD, and a single leaf gives its own answer;
- Markov leaves with few states together take their product chain, stopped when the top fails;
- a larger product is left to `components/products`, which chooses the states that matter. That does
  not take scheduled or discrete-time moves, so with those the chain is always built whole.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

from hiersens.boolean.formula import PARITY, BooleanFormula, FormulaBuilder
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.calendar import CalendarProcess
from hiersens.components.chains.states.generation import Action
from hiersens.components.products.solves import (
    INSTEAD,
    FirstFailureBy,
    FirstFailureDensity,
    FirstFailureMoment,
    ProductSubject,
)
from hiersens.components.trees.formulas import (
    at_least,
    coherent,
    course_of,
    top_probability,
    top_slope,
)
from hiersens.components.trees.joint_chain import Coupling, joint_chain
from hiersens.components.trees.leaf_chains import LeafChains, are_all_chains, leaf_chains
from hiersens.components.trees.logic.multistate import EventVariable, without_traces
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import LimitError, SolveError
from hiersens.expr.graph import ONE, Node, Pair
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import (
    Component,
    Cyclic,
    FailureRate,
    FirstFailure,
    Unanswerable,
    UpDownBehaviour,
    require,
)
from hiersens.hierarchy.integrals import integrated_moment
from hiersens.hierarchy.rates import derived_hazard, hazard_ratio
from hiersens.hierarchy.templates import unavailabilities
from hiersens.markov.generation.rules import Circuit, Move

# A chain is built whole within these limits on its states, and on the product of its leaves' sizes.
_SMALL_CHAIN, _FEW_COMBINATIONS = 2000, 100_000


async def tree_unreliability(tree: Component, logic: TreeLogic, time: Node) -> Pair:
    context, pairs = tree.context, []
    for part in [logic] if await _stays_failed(tree, logic) else independent_parts(logic):
        if await _stays_failed(tree, part):
            top = top_probability(context, part.formula, await unavailabilities(part.leaves, time))
            pairs.append(without_traces(context, part.leaves, top))
        elif part.lone_leaf:
            pairs.append(await answers.unreliability(part.lone_leaf, time))
        else:
            pairs.append(tree.graph.pair(*_failed_by(tree, await _until_failure(tree, part), time)))
    return at_least(context, 1, pairs)


async def tree_hazard(tree: Component, logic: TreeLogic, time: Node) -> Node:
    """Return the hazard, as the sum of those of the independent parts."""
    hazards = []
    for part in [logic] if await _stays_failed(tree, logic) else independent_parts(logic):
        if not await _stays_failed(tree, part) and not part.lone_leaf:
            hazards.append(_hazard(tree, await _until_failure(tree, part), time))
        elif (hazard := await _hazard_from_leaves(tree, part, time)) is not None:
            hazards.append(hazard)
        else:
            hazards.append(
                await derived_hazard(tree, time, partial(tree_unreliability, tree, part))
            )
    return tree.graph.total(hazards)


async def _hazard_from_leaves(tree: Component, part: TreeLogic, time: Node) -> Node | None:
    """Return the hazard from the leaves' own rates, which costs less than a derivative in time.

    Return None unless every leaf has a rate at a time. With several leaves, the formula must also
    be coherent, and no leaf's curve may have a stated error.
    """
    context, distinct = tree.context, dict.fromkeys(part.leaves)
    rated = [leaf for leaf in distinct if isinstance(leaf, FailureRate)]
    if len(rated) < len(distinct):
        return None
    try:
        if part.lone_leaf:
            return await rated[0].hazard(time)
        reliability = (await tree_unreliability(tree, part, time)).false
        is_exact = context.errors.keys().isdisjoint(tree.graph.ancestry([reliability]))
        if not (is_exact and coherent(context, part.formula)):
            return None
        rates: dict[Component, Node] = {leaf: await leaf.failure_rate(time) for leaf in rated}
        pairs = await unavailabilities(part.leaves, time)
        density = top_slope(context, part.formula, pairs, [rates[x] for x in part.leaves])
    except (Unanswerable, LimitError):
        # Only asking tells if a leaf has a rate with these inputs, and if its chain or a BDD fits.
        return None
    return hazard_ratio(tree.graph, density, reliability)


async def tree_lifetime_moment(tree: FirstFailure, logic: TreeLogic, order: int) -> Node:
    """Return E[T^order], from a chain's linear equations or else by integrating the reliability."""
    if logic.lone_leaf:
        return await require(logic.lone_leaf, FirstFailure).lifetime_moment(order)
    stays_failed = await _stays_failed(tree, logic)
    if not stays_failed and len(independent_parts(logic)) == 1:
        return _moment(tree, await _until_failure(tree, logic), order)
    # The integral is cheap if each point is one pass over a BDD, and there are few breakpoints.
    is_cheap = stays_failed and not any(isinstance(leaf, Cyclic) for leaf in logic.leaves)
    if not is_cheap and (moment := await _moment_of_small_chain(tree, logic, order)) is not None:
        return moment
    return await integrated_moment(tree, order)


async def _moment_of_small_chain(tree: Component, logic: TreeLogic, order: int) -> Node | None:
    """Return None unless the leaves are Markov chains, and their product is small."""
    try:
        if not await are_all_chains(logic):
            return None
        chain = await _small_chain(tree, await leaf_chains(logic))
        return None if chain is None else _moment(tree, chain, order)
    except LimitError:  # A leaf's own chain, or the common calendar, outgrew its budget.
        return None


def _failed_by(tree: Component, chain: FailureChain | ProductSubject, time: Node) -> Pair:
    if isinstance(chain, FailureChain):
        return chain.process.pair(chain.down, time)
    solve = tree.graph.solve(FirstFailureBy(chain), [*chain.described.inputs, time])
    return Pair(tree.graph.output(solve, True), tree.graph.output(solve, False))


def _hazard(tree: Component, chain: FailureChain | ProductSubject, time: Node) -> Node:
    if isinstance(chain, FailureChain):
        return chain.process.hazard(chain.down, time)
    graph = tree.graph
    solve = graph.solve(FirstFailureDensity(chain), [*chain.described.inputs, time])
    reliability = _failed_by(tree, chain, time).false
    return hazard_ratio(graph, graph.output(solve, None), reliability, has_floor=True)


def _moment(tree: Component, chain: FailureChain | ProductSubject, order: int) -> Node:
    if isinstance(chain, FailureChain):
        return chain.process.passage_moment(chain.down, order)
    graph = tree.graph
    operation = tree.context.shared((FirstFailureMoment, tree), lambda: FirstFailureMoment(chain))
    solve = graph.solve(operation, chain.described.inputs)
    return graph.apply("*", graph.constant(math.factorial(order)), graph.output(solve, order))


async def _stays_failed(tree: Component, logic: TreeLogic) -> bool:
    """Whether the top, once failed, stays so. Its unavailability is then its unreliability."""
    return await course_of(tree.context, logic) is not UpDownBehaviour.RECOVERS


class UntilFailure(Coupling):
    """The coupling in which the leaves are independent, and all stop when the top fails.

    Variable v of the formula is true while the leaf leaves[v] is in one of the states down[v].
    """

    def __init__(
        self,
        formula: BooleanFormula,
        leaves: Sequence[int],
        down: Sequence[list[int]],
        circuit: Circuit,
    ) -> None:
        super().__init__(circuit)
        self._leaves = len(set(leaves))
        self._top = self.formula(formula, list(map(self.is_in, leaves, down)))(formula.top)

    def variables(self) -> int:
        return self._leaves

    def failed(self) -> int:
        return self._top

    def reactions(self) -> list[Action]:
        return []

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        guard = self.all_of(self.no(self._top), self.is_in(leaf, [source]))
        return [(Move(guard, {leaf: self.number(target)}), ONE)]


async def _until_failure(tree: Component, logic: TreeLogic) -> FailureChain | ProductSubject:
    """Return the chain up to the first failure, or else the description of a large product."""
    try:
        leaves = await leaf_chains(logic)
        if not leaves.are_plain:
            return await _whole_chain(tree, leaves, tree.context.settings.max_states)
    except SolveError as error:
        raise type(error)(
            f"the first failure of '{tree.title}' needs the product chain of its leaves, "
            f"but {error.message}; {INSTEAD}",
            tree.location,
        ) from None
    return await _small_chain(tree, leaves) or leaves.product(tree)


async def _small_chain(tree: Component, leaves: LeafChains) -> FailureChain | None:
    """Return the chain up to the first failure, if it has few states."""
    sizes = dict(zip(leaves.events, (chain.process.size for chain in leaves.chains), strict=True))
    if leaves.are_plain and math.prod(sizes.values()) > _FEW_COMBINATIONS:
        return None
    try:
        return await _whole_chain(tree, leaves, min(tree.context.settings.max_states, _SMALL_CHAIN))
    except LimitError:  # Only generating them tells how many combinations come before a failure.
        return None


async def _whole_chain(tree: Component, leaves: LeafChains, max_states: int) -> FailureChain:
    processes, variables, down = leaves.by_event()
    couple = partial(UntilFailure, leaves.logic.formula, variables, down)
    together = _can_fail_on_schedule(tree, leaves.logic, leaves.chains)
    return await joint_chain(tree.context, processes, couple, tree.title, max_states, together)


def _can_fail_on_schedule(
    tree: Component, logic: TreeLogic, chains: Sequence[FailureChain]
) -> bool:
    if not any(isinstance(process, CalendarProcess) for process, _ in chains):
        return False
    fails = any(
        process.edges.enters(down) if process.discrete else process.enters_on_schedule(down)
        for process, down in chains
    )
    return fails or not coherent(tree.context, logic.formula)


def independent_parts(logic: TreeLogic) -> list[TreeLogic]:
    """Split a top `or` into parts that share no leaf. It fails when the first of them does."""
    formula = logic.formula
    by_event, same_event = defaultdict[Hashable, list[int]](list), dict[int, list[int]]()
    for node, leaf in enumerate(logic.leaves, 1):
        if isinstance(leaf, EventVariable):
            same_event[node] = by_event[leaf.event]
            same_event[node].append(node)
    groups: dict[int, tuple[list[int], set[int]]] = {}
    owner: dict[int, int] = {}
    for branch in formula.branches(formula.top):
        literals, nodes = [branch], set(formula.nodes_under([branch]))
        nodes.update(*(same_event[node] for node in nodes & same_event.keys()))
        for other in {owner[node] for node in nodes if node in owner}:
            more, theirs = groups.pop(other)
            literals += more
            nodes |= theirs
        owner.update(dict.fromkeys(nodes, branch))
        groups[branch] = (literals, nodes)
    return [_restricted(logic, literals, sorted(nodes)) for literals, nodes in groups.values()]


def _restricted(logic: TreeLogic, branches: list[int], nodes: list[int]) -> TreeLogic:
    formula, builder, renamed = logic.formula, FormulaBuilder(), {0: 0}
    for node in nodes:
        if node <= formula.variables:
            renamed[node] = builder.variable()
        else:
            threshold, old = formula.gate(node)
            inputs = [renamed[i >> 1] ^ (i & 1) for i in old]
            renamed[node] = (
                builder.parity(inputs)
                if threshold == PARITY
                else builder.at_least(threshold, inputs)
            )
    top = builder.any_of([renamed[i >> 1] ^ (i & 1) for i in branches])
    kept = [node - 1 for node in nodes if node <= formula.variables]
    return TreeLogic(
        builder.formula(top), [logic.paths[i] for i in kept], [logic.leaves[i] for i in kept]
    )
