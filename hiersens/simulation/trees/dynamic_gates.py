"""Simulates the dynamic gates, whose output depends on the order of failures.

A priority AND (pand) fails when all its inputs have failed, from left to right. A priority OR (por)
fails when its first input fails before the others. In their strict forms, simultaneous failures are
out of order. A spare gate fails when it has no working input left to use.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise

from hiersens.simulation.context import SimulationContext
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Register
from hiersens.simulation.trees.nodes import FailureNode, SimulatedDynamicGate, SimulatedOutline


def in_order(
    context: SimulationContext, function: str, inputs: Sequence[Operand]
) -> tuple[Register, Register]:
    """Return the signals that a priority gate has failed, and that its inputs are out of order.

    A pand compares each input with the next, and a por the first with each other. The right one of
    a pair is early from when it fails before the left, or the left is repaired, until its repair.
    """
    code, is_pand = context.code, function.endswith("pand")
    failed, blocked = code.variable(), code.variable()
    pairs = pairwise(inputs) if is_pand else ((inputs[0], other) for other in inputs[1:])
    memories = [(left, right, code.variable(), code.variable()) for left, right in pairs]
    with context.starting():
        for _, _, was_down, is_early in memories:
            code.assign(was_down, 0)
            code.assign(is_early, 0)
    with context.reacting(ReactionPhase.GATE, inputs):
        for left, right, was_down, is_early in memories:
            leads = code.apply("and", left, was_down) if function.startswith("strict") else left
            code.assign(
                is_early, code.apply("and", right, code.apply("or", is_early, code.no(leads)))
            )
            code.assign(was_down, left)
        code.publish(blocked, code.apply("<", 0, code.sum(m[3] for m in memories)))
        code.publish(
            failed, code.apply("and", code.no(blocked), *(inputs if is_pand else inputs[:1]))
        )
    return failed, blocked


class SpareGates:
    """Tracks which input each spare gate uses, and so which nodes under them are in use."""

    def __init__(self, context: SimulationContext, outline: SimulatedOutline) -> None:
        self._context, code = context, context.code
        self._uses = {
            node: [code.variable() for _ in node.inputs]
            for node in outline.nodes
            if isinstance(node, SimulatedDynamicGate) and node.function == "spare"
        }
        self._claims = defaultdict[FailureNode, list[Register]](list)
        for gate, uses in self._uses.items():
            for child, use in zip(gate.inputs, uses, strict=True):
                self._claims[child].append(use)
        self.in_use: dict[FailureNode, Operand] = {}
        ways = defaultdict[FailureNode, list[Operand]](list)
        for node in reversed(outline.nodes):
            own = [code.any_of(ways[node])] if ways[node] else []
            self.in_use.update((node, signal) for signal in own)
            for place, child in enumerate(node.inputs):
                if node in self._uses:
                    claimed = [self._uses[node][place]] if place else []
                    ways[child].append(code.all_of([*own, *claimed]))
                else:
                    ways[child] += own

    def is_shared(self, node: FailureNode) -> bool:
        return len(self._claims[node]) > 1

    def gate(self, node: SimulatedDynamicGate, inputs: Sequence[Operand]) -> Register:
        """Write a spare gate, and return the signal that it has failed.

        It uses the first of its inputs that works, and that no other gate holds.
        """
        code, uses, failed = self._context.code, self._uses[node], self._context.code.variable()
        rivals = [
            [claim for claim in self._claims[child] if claim != use]
            for child, use in zip(node.inputs, uses, strict=True)
        ]
        with self._context.starting():
            for place, signal in enumerate((*uses, failed)):
                code.publish(signal, float(place == 0))
        with self._context.reacting(ReactionPhase.GATE, [*inputs, *chain.from_iterable(rivals)]):
            seeking = code.copy(1)
            for is_down, use, others in zip(inputs, uses, rivals, strict=True):
                is_free = code.apply("or", use, code.no(code.sum(others)))
                code.publish(use, code.apply("and", seeking, is_free, code.no(is_down)))
                code.assign(seeking, code.apply("and", seeking, code.no(use)))
            code.publish(failed, seeking)
        return failed
