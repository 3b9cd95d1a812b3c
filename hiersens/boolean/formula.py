"""A fault tree's logic, as a Boolean formula of gates over numbered variables (basic events).

A *literal* is 2·node, plus 1 if negated. Node 0 is the constant false, nodes 1 to `variables` are
the variables 0, 1, ..., and the gates follow, each after its inputs.
"""

from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import attrs

FALSE, TRUE = 0, 1
PARITY = -1


class BooleanGate(NamedTuple):
    """True when at least `threshold` inputs are, or an odd number if `threshold` is PARITY.

    So `or` has threshold 1, and `and` has len(inputs). A repeated input counts each time.
    """

    threshold: int
    inputs: tuple[int, ...]

    @property
    def is_and(self) -> bool:
        return self.threshold == len(self.inputs)


@attrs.frozen(cache_hash=True)
class BooleanFormula:
    """The gates of a tree, and its `top` literal. A variable or gate need not lie under the top."""

    variables: int
    gates: tuple[BooleanGate, ...]
    top: int

    @property
    def negates(self) -> bool:
        return self.top & 1 == 1 or any(
            gate.threshold == PARITY or any(literal & 1 for literal in gate.inputs)
            for gate in self.gates
        )

    def gate(self, node: int) -> BooleanGate:
        return self.gates[node - self.variables - 1]

    def nodes_under(self, literals: Iterable[int], ends: Container[int] = ()) -> list[int]:
        """Return the variables and gates at or below `literals`, in order. Stop at `ends`."""
        seen, stack = {0}, [literal >> 1 for literal in literals]
        while stack:
            if (node := stack.pop()) not in seen:
                seen.add(node)
                if node > self.variables and node not in ends:
                    stack += [literal >> 1 for literal in self.gate(node).inputs]
        return sorted(seen)[1:]

    def branches(self, top: int) -> list[int]:
        """Return the inputs of an `or`, at any depth of such gates."""
        found, stack = dict[int, bool](), [top]
        while stack:
            if (literal := stack.pop()) not in found:
                is_gate = literal >> 1 > self.variables and not literal & 1
                found[literal] = is_gate and self.gate(literal >> 1).threshold == 1
                stack += self.gate(literal >> 1).inputs if found[literal] else ()
        return [literal for literal, is_opened in found.items() if not is_opened]

    def gates_under(self, literals: Iterable[int]) -> list[int]:
        return [node for node in self.nodes_under(literals) if node > self.variables]

    def pruned(self) -> "BooleanFormula":
        """Return the formula without the gates that do not lie under its top."""
        kept = self.gates_under([self.top])
        new = {node: 2 * place for place, node in enumerate(kept, self.variables + 1)}

        def renamed(literal: int) -> int:
            return new[literal >> 1] | literal & 1 if literal >> 1 in new else literal

        gates = (BooleanGate(k, tuple(map(renamed, inputs))) for k, inputs in map(self.gate, kept))
        return BooleanFormula(self.variables, tuple(gates), renamed(self.top))


def negated(literal: int) -> int:
    return literal ^ 1


class FormulaBuilder:
    """Collects variables and gates in any order. Its literals are renumbered by `formula`."""

    def __init__(self) -> None:
        self._nodes: list[BooleanGate | None] = []

    def variable(self) -> int:
        """Add the next variable."""
        self._nodes.append(None)
        return 2 * len(self._nodes)

    def at_least(self, threshold: int, inputs: Sequence[int]) -> int:
        if threshold <= 0:
            return TRUE
        return FALSE if threshold > len(inputs) else self._gate(threshold, inputs)

    def any_of(self, inputs: Sequence[int]) -> int:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Sequence[int]) -> int:
        return self.at_least(len(inputs), inputs)

    def parity(self, inputs: Sequence[int]) -> int:
        return self._gate(PARITY, inputs) if inputs else FALSE

    def _gate(self, threshold: int, inputs: Sequence[int]) -> int:
        return inputs[0] if len(inputs) == 1 else self.gate(threshold, inputs)

    def gate(self, threshold: int, inputs: Sequence[int]) -> int:
        """Add a gate without simplifying it, and return its literal."""
        self._nodes.append(BooleanGate(threshold, tuple(inputs)))
        return 2 * len(self._nodes)

    def inputs_of(self, literal: int) -> tuple[int, ...]:
        gate = self._nodes[(literal >> 1) - 1] if literal > TRUE else None
        return gate.inputs if gate else ()

    def instance(self, formula: BooleanFormula, variables: Sequence[int]) -> int:
        """Return the top of `formula`, with these literals for its variables."""
        nodes = [FALSE, *variables]
        for threshold, listed in formula.gates:
            inputs = [nodes[i >> 1] ^ (i & 1) for i in listed]
            parity = threshold == PARITY
            nodes.append(self.parity(inputs) if parity else self.at_least(threshold, inputs))
        return nodes[formula.top >> 1] ^ (formula.top & 1)

    def formula(self, top: int) -> BooleanFormula:
        return self.renumbered(top)[0]

    def renumbered(self, top: int) -> tuple[BooleanFormula, list[int]]:
        """Return the formula, and what each literal of the builder has become in it."""
        variables = self._nodes.count(None)
        literals = [FALSE, TRUE]
        gates: list[BooleanGate] = []
        for index, gate in enumerate(self._nodes):
            if gate is None:
                node = 1 + index - len(gates)
            else:
                gates.append(BooleanGate(gate.threshold, tuple(literals[i] for i in gate.inputs)))
                node = variables + len(gates)
            literals += (2 * node, 2 * node + 1)
        return BooleanFormula(variables, tuple(gates), literals[top]), literals
