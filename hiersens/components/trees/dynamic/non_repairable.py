"""The rules of the Markov chain of a dynamic part in which no event is repaired.

A state holds each event's state, the input that each spare gate uses, and which gates are
*fail-safe*: they can never fail any more, as a pand whose inputs failed out of order. A node that
can no longer affect the outputs is set to failed, which merges equivalent states.

For such reductions, see Volk, Junges and Katoen, "Fast dynamic fault tree analysis by model
checking techniques", IEEE Transactions on Industrial Informatics, 2018.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from hiersens.components.trees.dynamic.gates import DynamicGates, GateStep, Registers, State
from hiersens.components.trees.dynamic.part import AtLeast, DynamicPart
from hiersens.components.trees.logic.outline import PRIORITY_ANDS, PRIORITY_GATES, RESTRICTIONS
from hiersens.expr.graph import Graph, Node
from hiersens.markov.generation.rules import Circuit, Move
from hiersens.structure.tree import DynamicKind

_NEVER = -1  # The state of a gate that can never fail any more.


def _safe_states(part: DynamicPart) -> dict[int, list[int]]:
    """Return the nodes that can become fail-safe, each with the states in which it is."""
    found: dict[int, list[int]] = {}
    for node, event in part.events.items():
        assert event.chain
        process, down = event.chain
        ends = set(range(process.size)) - set(process.edges.source.tolist())
        if (safe := [state for state in ends if not down[state]]) and node not in part.triggers:
            found[node] = safe
    for node, (kind, inputs) in part.gates.items():
        may_survive = sum(i in found for i in inputs)
        if kind in PRIORITY_GATES or (
            isinstance(kind, AtLeast) and may_survive > len(inputs) - kind.threshold
        ):
            found[node] = [_NEVER]
    return found


class NonRepairableGates(DynamicGates):
    def __init__(self, graph: Graph, part: DynamicPart, circuit: Circuit) -> None:
        self._safe = _safe_states(part)
        remember = (
            n for n, gate in part.gates.items() if n in self._safe or gate.kind is DynamicKind.SPARE
        )
        super().__init__(graph, part, remember, circuit)
        self._private = dict.fromkeys([0, *part.events], True)
        for node, (_, inputs) in part.gates.items():
            self._private[node] = all(
                len(part.parents[i]) == 1 and self._private[i] and i not in part.outputs
                for i in inputs
            )

    def _is_safe(self, node: int, state: State) -> int:
        return self.any_of(self.equals(state[node], safe) for safe in self._safe.get(node, ()))

    def _in_order(self, node: int, state: State, x: Sequence[int]) -> tuple[int, int]:
        """Return the state of a priority gate, and whether it has failed.

        A strict gate counts the inputs that have failed in turn; for a por, only the first.
        """
        emit, seen, (kind, inputs) = self.emit, state[node], self.part.gates[node]
        needed = x if kind in PRIORITY_ANDS else x[:1]
        blocks = [self._is_safe(each, state) for each in (node, *inputs[: len(needed)])]
        if kind in PRIORITY_ANDS:
            blocks += (self.all_of(after, self.no(before)) for before, after in pairwise(x))
        else:
            waiting = self.no(x[0] if kind is DynamicKind.POR else seen)
            blocks.append(self.all_of(waiting, self.any_of(x[1:])))
        count = (
            self.count(needed)
            if kind in (DynamicKind.STRICT_PAND, DynamicKind.STRICT_POR)
            else self.number(0)
        )
        if kind is DynamicKind.STRICT_PAND:
            blocks.append(emit(">", count, emit("+", seen, self.number(1))))
        blocked = self.any_of(blocks)
        return emit("if", blocked, self.number(_NEVER), count), self.all_of(
            self.no(blocked), *needed
        )

    def _claim(self, node: int, state: State, failed: Registers) -> int:
        """Keep the input in use while it works; then take the next that works and is free."""
        inputs = self.part.inputs(node)
        using, chosen = state[node], self.number(len(inputs))
        for place, child in reversed(list(enumerate(inputs))):
            later = self.emit("<", using, self.number(place))
            free = self.all_of(later, self.no(self.is_held(child, node, state)))
            usable = self.all_of(
                self.no(failed[child]), self.any_of([self.equals(using, place), free])
            )
            chosen = self.emit("if", usable, self.number(place), chosen)
        return chosen

    def step(self, changes: State) -> GateStep:
        state, emit = {**self.now, **changes}, self.emit
        failed = {0: self.number(0)} | {node: self.is_down(node, state) for node in self.down}
        for node, (kind, inputs) in self.part.gates.items():
            x = [failed[child] for child in inputs]
            if kind is DynamicKind.SPARE:
                state[node] = self._claim(node, state, failed)
                failed[node] = self.equals(state[node], len(x))
            elif kind in PRIORITY_GATES:
                state[node], failed[node] = self._in_order(node, state, x)
            elif isinstance(kind, AtLeast):
                failed[node] = emit(">=", self.count(x), self.number(kind.threshold))
            if isinstance(kind, AtLeast) and node in self._safe:
                safe = self.count(self._is_safe(i, state) for i in inputs if i in self._safe)
                tolerated = self.number(len(x) - kind.threshold)
                never = self.any_of([state[node], emit(">", safe, tolerated)])
                state[node] = emit("if", never, self.number(_NEVER), self.number(0))
                failed[node] = self.all_of(failed[node], self.no(never))
        return GateStep(self._merged(state, failed), failed)

    def _merged(self, state: State, failed: Registers) -> State:
        """Return the state with each node that no longer matters set to failed."""
        part, wanted = self.part, defaultdict[int, list[int]](list)
        undecided = {n: self.no(self.any_of([failed[n], self._is_safe(n, state)])) for n in failed}
        alive = self.any_of(undecided[node] for node in part.outputs)
        for node in part.outputs:
            wanted[node].append(self.no(failed[node]))
        for node, (kind, inputs) in part.gates.items():
            if kind is DynamicKind.FDEP:
                waiting = self.any_of(self.no(failed[dependent]) for dependent in inputs[1:])
                wanted[inputs[0]].append(self.all_of(alive, waiting))
            elif kind in RESTRICTIONS or (kind is DynamicKind.SPARE and not self._private[node]):
                for pinned in [node] if kind is DynamicKind.SPARE else inputs:
                    wanted[pinned].append(alive)
        merged: State = {}
        for node in reversed([*self.down, *(n for n in part.gates if n in failed)]):
            needed = self.any_of(wanted[node])
            if node in self.down:
                final = self.number(self.down[node][0]) if self.down[node] else state[node]
            else:
                # The state in which the gate has failed, once all its inputs have.
                kind, inputs = part.gates[node]
                counts_all = kind in (DynamicKind.SPARE, DynamicKind.STRICT_PAND)
                final = self.number(
                    len(inputs) if counts_all else int(kind is DynamicKind.STRICT_POR)
                )
                for child in inputs:
                    wanted[child].append(self.all_of(needed, undecided[node]))
            if node in state:
                merged[node] = self.emit("if", needed, state[node], final)
        return merged

    def forcing(self) -> State:
        forced: State = {}
        for node, triggers in self.part.triggers.items():
            if self.down[node]:
                struck = self.any_of(self.still.failed[trigger] for trigger in triggers)
                due = self.all_of(struck, self.no(self.still.failed[node]))
                forced[node] = self.emit("if", due, self.number(self.down[node][0]), self.now[node])
        return forced

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        node = self.leaves[leaf]
        return [] if source in self.down[node] else self.ageing(node, source, target)
