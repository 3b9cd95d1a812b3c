"""Simplifies a formula without changing its Boolean function, so that its BDD is easier to build.

An `or` becomes a negated `and` of negations. Then constants are folded, equal gates are merged,
nested `and` gates are flattened, and the laws of absorption and distribution are applied.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from hiersens.boolean.formula import FALSE, PARITY, TRUE, BooleanFormula, BooleanGate

_MAX_REWRITES = 6


class _Rewriter:
    """Builds a list of gates, in which equal gates are shared and constants are folded."""

    def __init__(self, variables: int) -> None:
        self.gates: list[BooleanGate] = []
        self._variables = variables
        self._known: dict[tuple[int, ...], int] = {}
        # A literal that negates an `and` is a disjunction. Its terms are that gate's inputs.
        self._terms: dict[int, tuple[int, ...]] = {}

    def _gate(self, threshold: int, inputs: tuple[int, ...]) -> int:
        fresh = 2 * (self._variables + len(self.gates) + 1)
        literal = self._known.setdefault((threshold, *sorted(inputs)), fresh)
        if literal == fresh:
            self.gates.append(BooleanGate(threshold, inputs))
            if threshold == len(inputs):
                self._terms[literal ^ 1] = inputs
        return literal

    def _conjunction(self, inputs: Iterable[int]) -> int:
        kept = dict.fromkeys(inputs)
        kept.pop(TRUE, None)
        if FALSE in kept:
            return FALSE
        for literal in kept:
            if literal ^ 1 in kept:
                return FALSE
        return self._gate(len(kept), tuple(kept)) if len(kept) > 1 else next(iter(kept), TRUE)

    def all_of(self, inputs: list[int]) -> int:
        if not self._terms.keys().isdisjoint(inputs):
            inputs = self._factored(self._absorbed(inputs))
        return self._conjunction(inputs)

    def counted(self, threshold: int, inputs: Sequence[int]) -> int:
        if threshold == PARITY:
            odd = [node for node, n in Counter(i & ~1 for i in inputs).items() if n & 1 and node]
            plain = self._gate(PARITY, tuple(odd)) if len(odd) > 1 else odd[0] if odd else FALSE
            return plain ^ (sum(inputs) & 1)
        if TRUE in inputs or FALSE in inputs:
            threshold -= inputs.count(TRUE)
            inputs = [literal for literal in inputs if literal > TRUE]
        if not 0 < threshold <= len(inputs):
            return int(threshold <= 0)
        if threshold == 1:
            return self._conjunction([literal ^ 1 for literal in inputs]) ^ 1
        if threshold == len(inputs):
            return self._conjunction(inputs)
        return self._gate(threshold, tuple(inputs))

    def _absorbed(self, inputs: Sequence[int]) -> list[int]:
        """x ∧ (x ∨ y) = x."""
        negations = {literal ^ 1 for literal in inputs}
        return [i for i in dict.fromkeys(inputs) if negations.isdisjoint(self._terms.get(i, ()))]

    def _factored(self, inputs: list[int]) -> list[int]:
        """(x ∨ a) ∧ (x ∨ b) = x ∨ (a ∧ b), for the commonest x first."""
        terms = self._terms
        every_term = [term for literal in inputs for term in terms.get(literal, ())]
        if len(set(every_term)) == len(every_term):
            return inputs
        holders = defaultdict(list)
        for literal in inputs:
            for term in terms.get(literal, ()):
                holders[term].append(literal)
        replaced: dict[int, int] = {}
        for group in sorted((g for g in holders.values() if len(g) > 1), key=len, reverse=True):
            if len(group := [literal for literal in group if literal not in replaced]) > 1:
                common = set.intersection(*(set(terms[literal]) for literal in group))
                rest = self._conjunction(
                    self._conjunction(t for t in terms[literal] if t not in common) ^ 1
                    for literal in group
                )
                shared = (term for term in terms[group[0]] if term in common)
                replaced.update(dict.fromkeys(group, self._conjunction([*shared, rest ^ 1]) ^ 1))
        return [replaced.get(literal, literal) for literal in inputs]


def _needed_gates(formula: BooleanFormula) -> tuple[dict[int, BooleanGate], dict[int, BooleanGate]]:
    """Return the gates under the top, by literal, from the top down.

    The second mapping holds the `and` gates used only in another `and`, which can be flattened.
    """
    own: dict[int, BooleanGate] = {}
    nested: dict[int, BooleanGate] = {}
    literal = 2 * (formula.variables + len(formula.gates) + 1)
    uses, conjuncts = [0] * literal, set[int]()
    uses[formula.top] = 1
    for gate in reversed(formula.gates):
        literal -= 2
        if count := uses[literal] + uses[literal + 1]:
            for below in gate.inputs:
                uses[below] += 1
            if is_and := gate.is_and:
                conjuncts.update(gate.inputs)
            if is_and and count == 1 and literal in conjuncts:
                nested[literal] = gate
            else:
                own[literal] = gate
    return own, nested


def _opened(inputs: Sequence[int], nested: dict[int, BooleanGate]) -> Sequence[int]:
    """Put the inputs of each nested gate in its place."""
    if nested.keys().isdisjoint(inputs):
        return inputs
    found, stack = [], list(reversed(inputs))
    while stack:
        if (literal := stack.pop()) in nested:
            stack += reversed(nested[literal].inputs)
        else:
            found.append(literal)
    return found


def _rewritten(formula: BooleanFormula) -> BooleanFormula:
    """Flatten each `and` into the only `and` that uses it, then absorb and factor."""
    rewriter = _Rewriter(formula.variables)
    own, nested = _needed_gates(formula)
    renamed = list(range(2 * (formula.variables + len(formula.gates) + 1)))
    for literal, (threshold, inputs) in reversed(own.items()):
        if threshold == len(inputs):
            new = rewriter.all_of([renamed[i] for i in _opened(inputs, nested)])
        else:
            new = rewriter.counted(threshold, [renamed[i] for i in inputs])
        renamed[literal], renamed[literal + 1] = new, new ^ 1
    return BooleanFormula(formula.variables, tuple(rewriter.gates), renamed[formula.top])


def simplified(formula: BooleanFormula) -> BooleanFormula:
    for _ in range(_MAX_REWRITES):
        formula, before = _rewritten(formula), formula
        if formula == before:
            break
    return formula


def with_constants(
    formula: BooleanFormula, constants: Mapping[int, int]
) -> tuple[tuple[BooleanGate, ...], list[int]]:
    """Put FALSE or TRUE for some variables. Return the gates, and what each literal has become."""
    rewriter, renamed = _Rewriter(formula.variables), list(range(2 * formula.variables + 2))
    for variable, constant in constants.items():
        renamed[2 * variable + 2 : 2 * variable + 4] = constant, constant ^ 1
    for threshold, inputs in formula.gates:
        new = rewriter.counted(threshold, [renamed[literal] for literal in inputs])
        renamed += (new, new ^ 1)
    return tuple(rewriter.gates), renamed
