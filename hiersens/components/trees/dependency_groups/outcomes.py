"""Builds the Markov chain of each dependency group, and puts its outcomes into a tree's formula.

An *outcome* is a set of the chain's states, such as those in which two of three pumps are down. The
fewer outcomes a formula reads, the cheaper it is, and a single one is an independent leaf.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import PARITY, BooleanGate, FormulaBuilder
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.calendar import CalendarProcess
from hiersens.components.chains.process import ChainProcess
from hiersens.components.trees.dependency_groups.coupling import DependentUnits
from hiersens.components.trees.dependency_groups.dependency_group import DependencyGroup
from hiersens.components.trees.dependency_groups.leaves import (
    CyclicJointOutcome,
    CyclicOutcome,
    DependentPart,
    GroupOutcome,
    JointOutcome,
)
from hiersens.components.trees.dependency_groups.units import (
    counted_together,
    fewest_states,
    most_states,
    unit_of,
)
from hiersens.components.trees.joint_chain import TooManyStates, joint_states
from hiersens.components.trees.logic.outline import TreeLogic
from hiersens.errors import LimitError
from hiersens.expr.graph import ZERO
from hiersens.hierarchy.component import Component, Context
from hiersens.options import option
from hiersens.structure.repair_resources import no_single_part


class _GroupChain(NamedTuple):
    """The chain of a group. Row i of `signals` flags the states in which signal i is true."""

    process: ChainProcess
    signals: Array


async def _built(
    context: Context, group: DependencyGroup, counted: Sequence[tuple[int, ...]]
) -> _GroupChain:
    plan, units = group.arrangement, [await unit_of(group, parts) for parts in counted]
    plain = {2 * unit.parts[0] + 2 for unit in units if unit.has_two_states}
    for name, standby in zip(group.paths[len(plan.parts) :], plan.standby, strict=True):
        for place, member in enumerate(standby.members, 1):
            if (
                standby.failure_to_start != ZERO
                and not standby.start_repair
                and member.literal not in plain
            ):
                raise no_single_part(place, name, group.location)
    processes = {group.paths[unit.parts[0]]: unit.process for unit in units}
    couple, limit = partial(DependentUnits, context.graph, plan, units), context.settings.max_states
    too_large = LimitError(
        f"the {len(plan.parts):,} parts of {group.title} have more than {limit:,} states together; "
        f"raise {option('max_states')}, or estimate it with simulate",
        group.location,
    )
    if max([fewest_states(units, group), *(shelf.stock for shelf in plan.shelves)]) > limit:
        raise too_large
    try:
        process, coupling, flags = await joint_states(
            context,
            processes,
            couple,
            " + ".join(processes),
            limit,
            most_states(units, group) > limit,
            together=bool(plan.shelves or plan.standby),  # A crew has no memory.
        )
    except TooManyStates:
        raise too_large from None
    return _GroupChain(process, np.array([flags(signal) for signal in coupling.signals]))


async def _chain(
    context: Context, group: DependencyGroup, places: Mapping[int, Hashable]
) -> _GroupChain:
    key = (group.arrangement, counted := counted_together(group, places))
    if key not in (known := context.shared(_GroupChain, dict[Hashable, _GroupChain])):
        known[key] = await _built(context, group, counted)
    return known[key]


def _outcome(
    group: DependencyGroup, parts: Sequence[str], chain: FailureChain, is_alone: bool
) -> GroupOutcome:
    if isinstance(chain.process, CalendarProcess) and group.moment(None) is None:
        return (CyclicOutcome if is_alone else CyclicJointOutcome)(group, parts, chain)
    return (GroupOutcome if is_alone else JointOutcome)(group, parts, chain)


async def part_by_part(context: Context, logic: TreeLogic) -> TreeLogic:
    """Return the same formula, with each dependent part as an outcome of its own."""
    found, chains = list(logic.leaves), dict[DependencyGroup, _GroupChain]()
    for variable, leaf in enumerate(found):
        if isinstance(leaf, DependentPart):
            if (group := leaf.dependency_group) not in chains:
                chains[group] = await _chain(
                    context, group, {s: s for s in range(len(group.paths))}
                )
            chain = FailureChain(chains[group].process, chains[group].signals[leaf.signal])
            found[variable] = _outcome(group, [leaf.title], chain, is_alone=False)
    return logic._replace(leaves=found)


def _truth(threshold: int, inputs: Sequence[Array]) -> Array:
    count: Array = np.sum(inputs, axis=0)
    truth: Array = count % 2 == 1 if threshold == PARITY else count >= threshold
    return truth


class _OutcomeReduction:
    """Rewrites a formula to read few outcomes.

    A gate over the parts of one group becomes one outcome. So do all the inputs that an `and` or an
    `or` has from one group.
    """

    def __init__(self, logic: TreeLogic) -> None:
        self._logic, formula = logic, logic.formula
        self._nodes = formula.nodes_under([formula.top])
        self._gates = {n: formula.gate(n) for n in self._nodes if n > formula.variables}
        self._parts = {
            node: leaf
            for node in self._nodes
            if node not in self._gates and isinstance(leaf := logic.leaves[node - 1], DependentPart)
        }
        self._group_of = {node: part.dependency_group for node, part in self._parts.items()}
        for node, gate in self._gates.items():
            groups = {self._group_of.get(literal >> 1) for literal in gate.inputs}
            if len(groups) == 1 and (group := groups.pop()) is not None:
                self._group_of[node] = group
        self._uses = Counter(
            literal >> 1 for gate in self._gates.values() for literal in gate.inputs
        )
        self._builder, self._new = FormulaBuilder(), {0: 0}
        self._chains, self._flags = dict[DependencyGroup, _GroupChain](), dict[int, Array]()
        self._outcomes = defaultdict[DependencyGroup, dict[bytes, int]](dict)
        self._made: list[
            int | tuple[DependencyGroup, list[str], Array]
        ] = []  # A variable, or an outcome.

    async def logic(self, context: Context) -> TreeLogic:
        formula = self._logic.formula
        places = {node: [(0, 0)] * (node == formula.top >> 1) for node in self._parts}
        for user, gate in self._gates.items():
            for literal in (literal for literal in gate.inputs if literal >> 1 in places):
                places[literal >> 1].append((user, literal & 1))
        by_group = defaultdict[DependencyGroup, dict[int, Hashable]](dict)
        for node, part in self._parts.items():
            by_group[part.dependency_group][part.signal] = tuple(places[node])
        self._chains = {group: await _chain(context, group, own) for group, own in by_group.items()}
        opened = {
            i >> 1 for gate in self._gates.values() for i in gate.inputs if self._opens(gate, i)
        }
        for node in self._nodes:
            if node in self._parts:
                self._flags[node] = self._chains[self._group_of[node]].signals[
                    self._parts[node].signal
                ]
            elif node in self._group_of:
                threshold, inputs = self._gates[node]
                self._flags[node] = _truth(threshold, list(map(self._holds, inputs)))
            elif node not in self._gates:
                self._made.append(node - 1)
                self._new[node] = self._builder.variable()
            elif node not in opened:
                self._new[node] = self._gate(self._gates[node])
        top, leaves = self._literal(formula.top), list(map(self._leaf, self._made))
        paths = [
            self._logic.paths[made] if isinstance(made, int) else leaf.title
            for made, leaf in zip(self._made, leaves, strict=True)
        ]
        return TreeLogic(self._builder.formula(top), paths, leaves)

    def _leaf(self, made: int | tuple[DependencyGroup, list[str], Array]) -> Component:
        if isinstance(made, int):
            return self._logic.leaves[made]
        group, parts, flags = made
        chain = FailureChain(self._chains[group].process, flags)
        return _outcome(group, parts, chain, is_alone=len(self._outcomes[group]) == 1)

    def _holds(self, literal: int) -> Array:
        return self._flags[literal >> 1] ^ bool(literal & 1)

    def _opens(self, gate: BooleanGate, literal: int) -> bool:
        """Whether an input is an `and` in an `and`, or an `or` in an `or`, that no other uses."""
        inner = self._gates.get(node := literal >> 1)
        if inner is None or literal & 1 or self._uses[node] > 1 or node in self._group_of:
            return False
        return (gate.is_and and inner.is_and) or gate.threshold == inner.threshold == 1

    def _gate(self, gate: BooleanGate) -> int:
        if not (gate.is_and or gate.threshold == 1):
            return self._builder.gate(gate.threshold, list(map(self._literal, gate.inputs)))
        stack, inputs = [(gate, i) for i in reversed(gate.inputs)], list[int]()
        dependent = defaultdict[DependencyGroup, list[int]](list)
        while stack:
            user, literal = stack.pop()
            if self._opens(user, literal):
                inner = self._gates[literal >> 1]
                stack += ((inner, i) for i in reversed(inner.inputs))
            elif literal >> 1 in self._group_of:
                dependent[self._group_of[literal >> 1]].append(literal)
            else:
                inputs.append(self._literal(literal))
        inputs += (self._variable(own, gate.threshold > 1) for own in dependent.values())
        return self._builder.at_least(len(inputs) if gate.threshold > 1 else 1, inputs)

    def _literal(self, literal: int) -> int:
        if literal >> 1 in self._group_of:
            return self._variable([literal], True)
        return self._new[literal >> 1] ^ (literal & 1)

    def _variable(self, literals: Sequence[int], needs_all: bool) -> int:
        group = self._group_of[literals[0] >> 1]
        flags = _truth(len(literals) if needs_all else 1, list(map(self._holds, literals)))
        under = self._logic.formula.nodes_under(literals)
        is_turned = self._reads_as_working(literals)
        flags = flags ^ is_turned
        if (key := flags.tobytes()) not in self._outcomes[group]:
            names = [self._parts[node].title for node in under if node in self._parts]
            self._made.append((group, names, flags))
            self._outcomes[group][key] = self._builder.variable()
        return self._outcomes[group][key] ^ is_turned

    def _reads_as_working(self, literals: Sequence[int]) -> bool:
        """Whether every part stands under an odd number of negations.

        The complement is then taken as the outcome, so that a formula which is coherent in the
        parts is coherent in the outcomes. That is not needed if the top itself is the outcome.
        """
        seen, stack = set(literals), list(literals)
        while stack:
            if gate := self._gates.get((literal := stack.pop()) >> 1):
                stack += (fresh := {each ^ (literal & 1) for each in gate.inputs} - seen)
                seen |= fresh
        parts = (literal for literal in seen if literal >> 1 in self._parts)
        return self._logic.formula.top >> 1 not in self._group_of and all(x & 1 for x in parts)


async def reduced(context: Context, logic: TreeLogic) -> TreeLogic:
    """Return the logic with the fewest outcomes in the place of its dependent parts."""
    return await _OutcomeReduction(logic).logic(context)
