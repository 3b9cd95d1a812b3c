"""The rules of the Markov chain of a dynamic part in which events are repaired.

A priority gate remembers the order of failure within pairs of its inputs: each with the next for a
pand, and the first with each other for a por. A dependent remembers whether a trigger holds it
down.
"""

from collections.abc import Hashable, Iterator, Sequence

from hiersens.components.trees.dynamic.gates import DynamicGates, GateStep, Registers, State
from hiersens.components.trees.dynamic.part import AtLeast, DynamicPart
from hiersens.components.trees.logic.outline import DEPENDENCIES, PRIORITY_ANDS, PRIORITY_GATES
from hiersens.expr.graph import ONE, Graph, Node
from hiersens.markov.generation.rules import Circuit, Move
from hiersens.structure.tree import DynamicKind

# The states of a pair. In the last, the right one is down, and the left is up or failed after it.
_NEITHER, _LEFT_ONLY, _IN_ORDER, _OUT_OF_ORDER = range(4)
_FORCED = 0  # The number of a dependent's second variable.


def _remembered(part: DynamicPart) -> Iterator[Hashable]:
    yield from ((node, _FORCED) for node in part.triggers)
    for node, (kind, inputs) in part.gates.items():
        if kind is DynamicKind.SPARE:
            yield node
        elif kind in PRIORITY_GATES:
            yield from ((node, pair) for pair in range(len(inputs) - 1))


class RepairedGates(DynamicGates):
    def __init__(self, graph: Graph, part: DynamicPart, circuit: Circuit) -> None:
        super().__init__(graph, part, _remembered(part), circuit)

    def _in_order(self, node: int, state: State, x: Sequence[int]) -> int:
        """Move the pairs of a priority gate on, and return whether it has failed."""
        kind, emit, disorder = self.part.gates[node].kind, self.emit, []
        is_pand = kind in PRIORITY_ANDS
        fair = [
            _LEFT_ONLY,
            _IN_ORDER,
            *([_NEITHER] if kind in (DynamicKind.PAND, DynamicKind.POR) else []),
        ]
        for pair, right in enumerate(x[1:]):
            left = x[pair if is_pand else 0]
            kept = self.all_of(left, self.any_of(self.equals(state[node, pair], s) for s in fair))
            both = emit("if", kept, self.number(_IN_ORDER), self.number(_OUT_OF_ORDER))
            state[node, pair] = emit("if", right, both, left)
            disorder.append(self.equals(state[node, pair], _OUT_OF_ORDER))
        return self.all_of(self.no(self.any_of(disorder)), *(x if is_pand else x[:1]))

    def _claim(self, node: int, state: State, failed: Registers) -> int:
        """Take the first input that works and is free.

        An input that has just been given up is free only when the gates settle again, so that all
        the spare gates that want it have their turn in order.
        """
        inputs = self.part.inputs(node)
        chosen = self.number(len(inputs))
        for place, child in reversed(list(enumerate(inputs))):
            held = self.any_of(self.is_held(child, node, each) for each in (state, self.now))
            free = self.any_of([self.equals(state[node], place), self.no(held)])
            usable = self.all_of(self.no(failed[child]), free)
            chosen = self.emit("if", usable, self.number(place), chosen)
        return chosen

    def step(self, changes: State) -> GateStep:
        state = {**self.now, **changes}
        failed = {0: self.number(0)} | {node: self.is_down(node, state) for node in self.down}
        for node in self.part.triggers:
            failed[node] = self.any_of([failed[node], state[node, _FORCED]])
        for node, (kind, inputs) in self.part.gates.items():
            if kind in DEPENDENCIES:
                continue
            x = [failed[child] for child in inputs]
            if kind is DynamicKind.SPARE:
                state[node] = self._claim(node, state, failed)
                failed[node] = self.equals(state[node], len(x))
            elif kind in PRIORITY_GATES:
                failed[node] = self._in_order(node, state, x)
            elif isinstance(kind, AtLeast):
                failed[node] = self.emit(">=", self.count(x), self.number(kind.threshold))
        return GateStep(state, failed)

    def forcing(self) -> State:
        return {
            (node, _FORCED): self.any_of(self.still.failed[trigger] for trigger in triggers)
            for node, triggers in self.part.triggers.items()
        }

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        if source not in self.down[node := self.leaves[leaf]]:
            return self.ageing(node, source, target)
        step = self.step({node: self.number(target)})
        return [(self.move(self.equals(self.now[node], source), step), ONE)]
