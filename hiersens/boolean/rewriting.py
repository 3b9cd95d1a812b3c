"""A smaller formula of the same function, in which `or` is a negated `and` of negations."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from hiersens.boolean.formula import FALSE, PARITY, TRUE, Formula, Gate

_PASSES = 6


class _Rewriter:
    """Adds gates, of which equal ones are one, and folds what is constant."""

    def __init__(self, variables: int) -> None:
        self.first = variables + 1
        self.gates: list[Gate] = []
        self._known: dict[Gate, int] = {}

    def _gate(self, threshold: int, inputs: Iterable[int]) -> int:
        gate = Gate(threshold, tuple(inputs))
        key = Gate(threshold, tuple(sorted(gate.inputs)))
        if key not in self._known:
            self._known[key] = 2 * (self.first + len(self.gates))
            self.gates.append(gate)
        return self._known[key]

    def terms(self, literal: int) -> tuple[int, ...]:
        """Return the inputs of the `and` that `literal` negates, if it does."""
        if literal & 1 and literal >> 1 >= self.first:
            gate = self.gates[(literal >> 1) - self.first]
            if gate.is_and:
                return gate.inputs
        return ()

    def conjunction(self, inputs: Iterable[int]) -> int:
        kept = dict.fromkeys(inputs)
        kept.pop(TRUE, None)
        if FALSE in kept or any(literal ^ 1 in kept for literal in kept):
            return FALSE
        return self._gate(len(kept), kept) if len(kept) > 1 else next(iter(kept), TRUE)

    def counted(self, threshold: int, inputs: Sequence[int]) -> int:
        if threshold == PARITY:
            odd = [node for node, n in Counter(i & ~1 for i in inputs).items() if n & 1 and node]
            plain = self._gate(PARITY, odd) if len(odd) > 1 else odd[0] if odd else FALSE
            return plain ^ (sum(inputs) & 1)
        threshold -= inputs.count(TRUE)
        inputs = [literal for literal in inputs if literal > TRUE]
        if not 0 < threshold <= len(inputs):
            return int(threshold <= 0)
        if threshold == 1:
            return self.conjunction(literal ^ 1 for literal in inputs) ^ 1
        return (
            self._gate(threshold, inputs) if threshold < len(inputs) else self.conjunction(inputs)
        )

    def absorbed(self, inputs: Sequence[int]) -> list[int]:
        """x ∧ (x ∨ y) = x."""
        held = set(inputs)
        return [i for i in inputs if not any(term ^ 1 in held for term in self.terms(i))]

    def factored(self, inputs: list[int]) -> list[int]:
        """(x ∨ a) ∧ (x ∨ b) = x ∨ (a ∧ b), for the commonest x first."""
        holders = defaultdict(list)
        for literal in inputs:
            for term in self.terms(literal):
                holders[term].append(literal)
        replaced: dict[int, int] = {}
        for group in sorted((g for g in holders.values() if len(g) > 1), key=len, reverse=True):
            if len(group := [literal for literal in group if literal not in replaced]) > 1:
                common = set.intersection(*(set(self.terms(literal)) for literal in group))
                rest = self.conjunction(
                    self.conjunction(t for t in self.terms(literal) if t not in common) ^ 1
                    for literal in group
                )
                shared = (term for term in self.terms(group[0]) if term in common)
                replaced.update(dict.fromkeys(group, self.conjunction([*shared, rest ^ 1]) ^ 1))
        return [replaced.get(literal, literal) for literal in inputs]


def _pass(formula: Formula) -> Formula:
    """Open each `and` into the only `and` that uses it, then absorb and factor."""
    new, first = _Rewriter(formula.variables), formula.variables + 1
    gates = formula.gates_under([formula.top])
    uses = Counter(literal >> 1 for node in gates for literal in formula.gate(node).inputs)
    opened = {
        literal
        for node in gates
        if formula.gate(node).is_and
        for literal in formula.gate(node).inputs
        if literal >> 1 >= first
        and not literal & 1
        and uses[literal >> 1] == 1
        and formula.gate(literal >> 1).is_and
    }
    renamed = list(range(0, 2 * (first + len(formula.gates)), 2))
    for node in gates:
        if 2 * node in opened:
            continue
        gate, inputs = formula.gate(node), []
        stack = list(gate.inputs[::-1])
        while stack:
            if (literal := stack.pop()) in opened:
                stack += formula.gate(literal >> 1).inputs[::-1]
            else:
                inputs.append(renamed[literal >> 1] ^ (literal & 1))
        if gate.is_and:
            renamed[node] = new.conjunction(new.factored(new.absorbed(list(dict.fromkeys(inputs)))))
        else:
            renamed[node] = new.counted(gate.threshold, inputs)
    return Formula(
        formula.variables, tuple(new.gates), renamed[formula.top >> 1] ^ (formula.top & 1)
    )


def simplified(formula: Formula) -> Formula:
    for _ in range(_PASSES):
        formula, before = _pass(formula), formula
        if formula == before:
            break
    return formula
