"""Arithmetic expressions in events, such as a plant's output as a function of its parts' states.

An event, or *truth*, counts as 1 where it holds and as 0 elsewhere. Each term records the random
variables that it depends on, so that independent terms can be told apart. Equal terms are shared,
and constants are folded.
"""

import functools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Sequence

import attrs
import numpy as np

from hiersens.boolean.formula import TRUE
from hiersens.boolean.values.arithmetic import CONNECTIVES, Instruction, results
from hiersens.boolean.values.variables import RandomVariables
from hiersens.errors import LimitError
from hiersens.expr.syntax import COMPARISONS
from hiersens.expr.tasks import recursive, run

NUMBER, INPUT, TRUTH = "number", "input", "truth"
# The associative operations, each with its identity element.
ASSOCIATIVE = {"+": 0.0, "*": 1.0, "min": math.inf, "max": -math.inf, "and": 1.0, "or": 0.0}
_ABSORBING = {"*": 0.0, "and": 0.0, "or": 1.0}
_MOST_TERMS = 300_000
_MANY = 1e18


@attrs.frozen(eq=False)
class RewardTerm:
    """A function of `operands`; or else a NUMBER, an INPUT or a TRUTH, which `value` tells.

    It takes at most `outcomes` values. Terms are numbered by `serial`, each after its operands.
    """

    function: str
    operands: tuple["RewardTerm", ...]
    value: float
    support: int
    outcomes: float
    depth: int
    serial: int

    @property
    def is_count(self) -> bool:
        return self.function == "+" and all(x.function == TRUTH for x in self.operands)

    @property
    def is_truth(self) -> bool:
        return self.function in (TRUTH, *COMPARISONS, *CONNECTIVES)

    def parts(self) -> list["RewardTerm"]:
        """Return the term and all its subterms, each after its operands."""
        found, stack = {self}, [self]
        while stack:
            new = set(stack.pop().operands) - found
            found |= new
            stack += new
        return sorted(found, key=lambda term: term.serial)


class RewardTermBuilder:
    """Makes terms over some random variables. Equal terms are the same object."""

    def __init__(self, variables: RandomVariables) -> None:
        self.variables, self._made = variables, dict[Hashable, RewardTerm]()

    def _term(
        self, function: str, operands: tuple[RewardTerm, ...] = (), value: float = 0
    ) -> RewardTerm:
        if (found := self._made.get(key := (function, operands, value))) is not None:
            return found
        if len(self._made) > _MOST_TERMS:
            raise LimitError(
                "the parts of a reward depend on each other in too many ways; write it as a sum "
                "over groups that share no part, or estimate it with simulate"
            )
        support = functools.reduce(operator.or_, (x.support for x in operands), 0)
        outcomes = min(math.prod(x.outcomes for x in operands), _MANY)
        if function == TRUTH:
            support, outcomes = self.variables.support(int(value)), 2.0
        depth = 1 + max((x.depth for x in operands), default=0)
        found = RewardTerm(function, operands, value, support, outcomes, depth, len(self._made))
        if found.is_count:
            found = attrs.evolve(found, outcomes=len(operands) + 1.0)
        self._made[key] = found
        return found

    def number(self, value: float) -> RewardTerm:
        return self._term(NUMBER, value=float(value))

    def input(self, key: int) -> RewardTerm:
        """Return a number whose value is given later, under `key`."""
        return self._term(INPUT, value=key)

    def truth(self, truth: int) -> RewardTerm:
        return self.number(truth) if truth <= TRUE else self._term(TRUTH, value=truth)

    def as_truth(self, term: RewardTerm) -> RewardTerm:
        return term if term.is_truth else self.apply("!=", [term, self.number(0)])

    def apply(self, function: str, operands: Sequence[RewardTerm]) -> RewardTerm:
        if function == "-":
            return self.apply("+", [operands[0], self.apply("neg", operands[1:])])
        if function in CONNECTIVES:
            operands = list(map(self.as_truth, operands))
        if function in ASSOCIATIVE:
            return self._regrouped(function, operands)
        if function == "if":
            if operands[0].function == NUMBER:
                return operands[1 if operands[0].value else 2]
            operands = [self.as_truth(operands[0]), *operands[1:]]
        if all(x.function == NUMBER for x in operands):
            return self.number(_folded(function, *(x.value for x in operands)))
        return self._term(function, tuple(operands))

    def _regrouped(self, function: str, operands: Sequence[RewardTerm]) -> RewardTerm:
        """Apply an associative function. Operands that are not random come last, numbers merged."""
        numbers = [x.value for x in operands if x.function == NUMBER] or [ASSOCIATIVE[function]]
        number = functools.reduce(functools.partial(_folded, function), numbers)
        certain = (x for x in operands if not x.support and x.function != NUMBER)
        kept = [*(x for x in operands if x.support), *sorted(certain, key=lambda x: x.serial)]
        if not kept or number == _ABSORBING.get(function):
            return self.number(number)
        if number != ASSOCIATIVE[function]:
            kept.append(self.number(number))
        return kept[0] if len(kept) == 1 else self._term(function, tuple(kept))

    def rebuilt(
        self, root: RewardTerm, swap: Callable[[RewardTerm], RewardTerm | None]
    ) -> RewardTerm:
        """Return `root` with each outermost subterm replaced for which `swap` returns a term."""
        done = dict[RewardTerm, RewardTerm]()

        @recursive
        async def visit(term: RewardTerm) -> RewardTerm:
            operands = []
            for x in term.operands:
                done[x] = found = done.get(x) or swap(x) or await visit(x)
                operands.append(found)
            if not operands:
                return self._term(term.function, value=term.value)
            return self.apply(term.function, operands)

        return swap(root) or run(visit(root))

    def given(self, root: RewardTerm, variable: int, face: int) -> RewardTerm:
        def known(term: RewardTerm) -> RewardTerm | None:
            if not term.support >> variable & 1:
                return term
            if term.function == TRUTH:
                return self.truth(self.variables.given(int(term.value), variable, face))
            return None

        return self.rebuilt(root, known)


@functools.lru_cache(maxsize=4096)
def _folded(function: str, *values: float) -> float:
    tape = (Instruction(function, tuple(range(len(values)))),)
    return float(results(tape, [np.array(value) for value in values])[-1])


def independent(terms: Iterable[RewardTerm]) -> list[list[RewardTerm]]:
    """Split terms into groups that share no variable. Those that have none are the last group."""
    groups, certain, seen = list[tuple[int, list[RewardTerm]]](), list[RewardTerm](), 0
    for term in terms:
        support, members = term.support, [term]
        if not support:
            certain.append(term)
            continue
        if support & seen:
            met = [group for group in groups if group[0] & term.support]
            groups = [group for group in groups if not group[0] & term.support]
            support = functools.reduce(operator.or_, (own for own, _ in met), support)
            members = [*(each for _, own in met for each in own), term]
        groups.append((support, members))
        seen |= support
    return [*(members for _, members in groups), *filter(None, [certain])]
