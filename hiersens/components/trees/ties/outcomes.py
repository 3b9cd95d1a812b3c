"""From the parts of each tie to its chain, and to the few outcomes of it that a formula reads."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.formula import PARITY, FormulaBuilder, Gate
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.calendar import CalendarProcess
from hiersens.components.chains.process import Process
from hiersens.components.trees.joint_chain import TooManyStates, joint_states
from hiersens.components.trees.logic.outline import Logic
from hiersens.components.trees.ties.coupling import TiedUnits
from hiersens.components.trees.ties.leaves import (
    CyclicJointOutcome,
    CyclicOutcome,
    JointOutcome,
    Outcome,
    TiedPart,
)
from hiersens.components.trees.ties.tie import Tie
from hiersens.components.trees.ties.units import (
    counted_together,
    fewest_states,
    most_states,
    unit_of,
)
from hiersens.errors import LimitError
from hiersens.expr.graph import ZERO
from hiersens.hierarchy.component import Component, Context
from hiersens.models.kinds.trees.listing import no_single_part
from hiersens.options import option


class _Chain(NamedTuple):
    """Row i of `signals` flags the states in which signal i is true."""

    process: Process
    signals: Array


async def _built(context: Context, tie: Tie, counted: Sequence[tuple[int, ...]]) -> _Chain:
    plan, units = tie.arrangement, [await unit_of(tie, parts) for parts in counted]
    plain = {2 * unit.parts[0] + 2 for unit in units if unit.has_two_states}
    for name, group in zip(tie.paths[len(plan.parts) :], plan.standby, strict=True):
        for place, member in enumerate(group.members, 1):
            if (
                group.failure_to_start != ZERO
                and not group.start_repair
                and member.literal not in plain
            ):
                raise no_single_part(place, name, tie.location)
    processes = {tie.paths[unit.parts[0]]: unit.process for unit in units}
    couple, limit = partial(TiedUnits, context.graph, plan, units), context.settings.max_states
    too_large = LimitError(
        f"the {len(plan.parts):,} parts of {tie.title} have more than {limit:,} states together; "
        f"raise {option('max_states')}, or estimate it with simulate",
        tie.location,
    )
    if max([fewest_states(units, tie), *(shelf.stock for shelf in plan.shelves)]) > limit:
        raise too_large
    try:
        process, coupling, flags = await joint_states(
            context,
            processes,
            couple,
            " + ".join(processes),
            limit,
            most_states(units, tie) > limit,
            together=bool(plan.shelves or plan.standby),  # A crew has no memory.
        )
    except TooManyStates:
        raise too_large from None
    return _Chain(process, np.array([flags(signal) for signal in coupling.signals]))


async def _chain(context: Context, tie: Tie, places: Mapping[int, Hashable]) -> _Chain:
    key = (tie.arrangement, counted := counted_together(tie, places))
    if key not in (known := context.shared(_Chain, dict[Hashable, _Chain])):
        known[key] = await _built(context, tie, counted)
    return known[key]


def _outcome(tie: Tie, parts: Sequence[str], chain: FailureChain, is_alone: bool) -> Outcome:
    if isinstance(chain.process, CalendarProcess) and tie.moment(None) is None:
        return (CyclicOutcome if is_alone else CyclicJointOutcome)(tie, parts, chain)
    return (Outcome if is_alone else JointOutcome)(tie, parts, chain)


async def part_by_part(context: Context, logic: Logic) -> Logic:
    """Return the same formula, with each tied part as an outcome of its own."""
    found, chains = list(logic.leaves), dict[Tie, _Chain]()
    for variable, leaf in enumerate(found):
        if isinstance(leaf, TiedPart):
            if (tie := leaf.tie) not in chains:
                chains[tie] = await _chain(context, tie, {s: s for s in range(len(tie.paths))})
            chain = FailureChain(chains[tie].process, chains[tie].signals[leaf.signal])
            found[variable] = _outcome(tie, [leaf.title], chain, is_alone=False)
    return logic._replace(leaves=found)


def _truth(threshold: int, inputs: Sequence[Array]) -> Array:
    count: Array = np.sum(inputs, axis=0)
    truth: Array = count % 2 == 1 if threshold == PARITY else count >= threshold
    return truth


class _Reduction:
    """A gate over the parts of one tie is an outcome. So are all the inputs that an `and` or an
    `or` has from one tie."""

    def __init__(self, logic: Logic) -> None:
        self._logic, formula = logic, logic.formula
        self._nodes = formula.nodes_under([formula.top])
        self._gates = {n: formula.gate(n) for n in self._nodes if n > formula.variables}
        self._parts = {
            node: leaf
            for node in self._nodes
            if node not in self._gates and isinstance(leaf := logic.leaves[node - 1], TiedPart)
        }
        self._tie_of = {node: part.tie for node, part in self._parts.items()}
        for node, gate in self._gates.items():
            ties = {self._tie_of.get(literal >> 1) for literal in gate.inputs}
            if len(ties) == 1 and (tie := ties.pop()) is not None:
                self._tie_of[node] = tie
        self._uses = Counter(
            literal >> 1 for gate in self._gates.values() for literal in gate.inputs
        )
        self._builder, self._new = FormulaBuilder(), {0: 0}
        self._chains, self._flags = dict[Tie, _Chain](), dict[int, Array]()
        self._outcomes = defaultdict[Tie, dict[bytes, int]](dict)
        self._made: list[int | tuple[Tie, list[str], Array]] = []  # A variable, or an outcome.

    async def logic(self, context: Context) -> Logic:
        formula = self._logic.formula
        places = {node: [(0, 0)] * (node == formula.top >> 1) for node in self._parts}
        for user, gate in self._gates.items():
            for literal in (literal for literal in gate.inputs if literal >> 1 in places):
                places[literal >> 1].append((user, literal & 1))
        by_tie = defaultdict[Tie, dict[int, Hashable]](dict)
        for node, part in self._parts.items():
            by_tie[part.tie][part.signal] = tuple(places[node])
        self._chains = {tie: await _chain(context, tie, own) for tie, own in by_tie.items()}
        opened = {
            i >> 1 for gate in self._gates.values() for i in gate.inputs if self._opens(gate, i)
        }
        for node in self._nodes:
            if node in self._parts:
                self._flags[node] = self._chains[self._tie_of[node]].signals[
                    self._parts[node].signal
                ]
            elif node in self._tie_of:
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
        return Logic(self._builder.formula(top), paths, leaves)

    def _leaf(self, made: int | tuple[Tie, list[str], Array]) -> Component:
        if isinstance(made, int):
            return self._logic.leaves[made]
        tie, parts, flags = made
        chain = FailureChain(self._chains[tie].process, flags)
        return _outcome(tie, parts, chain, is_alone=len(self._outcomes[tie]) == 1)

    def _holds(self, literal: int) -> Array:
        return self._flags[literal >> 1] ^ bool(literal & 1)

    def _opens(self, gate: Gate, literal: int) -> bool:
        """Whether an input is an `and` in an `and`, or an `or` in an `or`, that no other uses."""
        inner = self._gates.get(node := literal >> 1)
        if inner is None or literal & 1 or self._uses[node] > 1 or node in self._tie_of:
            return False
        return (gate.is_and and inner.is_and) or gate.threshold == inner.threshold == 1

    def _gate(self, gate: Gate) -> int:
        if not (gate.is_and or gate.threshold == 1):
            return self._builder.gate(gate.threshold, list(map(self._literal, gate.inputs)))
        stack, inputs = [(gate, i) for i in reversed(gate.inputs)], list[int]()
        tied = defaultdict[Tie, list[int]](list)
        while stack:
            user, literal = stack.pop()
            if self._opens(user, literal):
                inner = self._gates[literal >> 1]
                stack += ((inner, i) for i in reversed(inner.inputs))
            elif literal >> 1 in self._tie_of:
                tied[self._tie_of[literal >> 1]].append(literal)
            else:
                inputs.append(self._literal(literal))
        inputs += (self._variable(own, gate.threshold > 1) for own in tied.values())
        return self._builder.at_least(len(inputs) if gate.threshold > 1 else 1, inputs)

    def _literal(self, literal: int) -> int:
        if literal >> 1 in self._tie_of:
            return self._variable([literal], True)
        return self._new[literal >> 1] ^ (literal & 1)

    def _variable(self, literals: Sequence[int], needs_all: bool) -> int:
        tie = self._tie_of[literals[0] >> 1]
        flags = _truth(len(literals) if needs_all else 1, list(map(self._holds, literals)))
        under = self._logic.formula.nodes_under(literals)
        is_turned = self._reads_as_working(literals)
        flags = flags ^ is_turned
        if (key := flags.tobytes()) not in self._outcomes[tie]:
            names = [self._parts[node].title for node in under if node in self._parts]
            self._made.append((tie, names, flags))
            self._outcomes[tie][key] = self._builder.variable()
        return self._outcomes[tie][key] ^ is_turned

    def _reads_as_working(self, literals: Sequence[int]) -> bool:
        """Whether every part stands under an odd number of negations. The opposite is then the
        outcome, so that a formula which is coherent in the parts is coherent in the outcomes. A top
        needs no turn."""
        seen, stack = set(literals), list(literals)
        while stack:
            if gate := self._gates.get((literal := stack.pop()) >> 1):
                stack += (fresh := {each ^ (literal & 1) for each in gate.inputs} - seen)
                seen |= fresh
        parts = (literal for literal in seen if literal >> 1 in self._parts)
        return self._logic.formula.top >> 1 not in self._tie_of and all(x & 1 for x in parts)


async def reduced(context: Context, logic: Logic) -> Logic:
    """Return the logic with the fewest outcomes in the place of its tied parts."""
    return await _Reduction(logic).logic(context)
