"""Guarded rules over integer variables, and the state spaces that are generated from them.

A state gives each variable a value. A *move* has a guard and updates, which are registers of one
arithmetic circuit. A *firing* is one move taken in one state.
"""

from collections.abc import Mapping

import attrs
import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.expr.rounding import ROUNDED, with_ties

TIMED = -(2**62)  # The urgency of a move that is not immediate. That of another is its priority.
LARGEST = 2**31 - 1  # Of a variable's values.
_ALWAYS_WHOLE = ("variable", "and", "or", "not", *ROUNDED)
_KEEPS_WHOLE = ("+", "-", "*", "min", "max", "neg", "abs", "if")


class Circuit:
    """Straight-line arithmetic on a state's variables. Each instruction fills one register.

    Instructions are ("variable", index), ("constant", value), or an operator and its registers:
    + - * / ^ min max < <= > >= == != and or (two each); neg not abs floor ceil sqrt exp log log10
    (one); if (three). Arithmetic is in doubles; 0 is false, and a truth is 1.
    """

    def __init__(self) -> None:
        self.instructions: list[tuple[str, tuple[float, ...]]] = []
        self._registers: dict[tuple[str, tuple[float, ...]], int] = {}
        self._whole: set[float] = set()

    def emit(self, operator: str, *operands: float) -> int:
        """Return the register that holds this instruction's result, adding it if it is new."""
        instruction = (operator, operands)
        if instruction not in self._registers:
            self._registers[instruction] = len(self.instructions)
            if (
                operator in _ALWAYS_WHOLE
                or (operator == "constant" and operands[0] % 1 == 0)
                or (operator in _KEEPS_WHOLE and self._whole.issuperset(operands))
            ):
                self._whole.add(len(self.instructions))
            self.instructions.append(instruction)
        return self._registers[instruction]

    def rounded(self, operator: str, *operands: int) -> int:
        """Emit a comparison, floor or ceil that forgives rounding, if there can be any."""
        inner, parts = self.instructions[operands[0]]
        if self._whole.issuperset(parts if inner == "/" and len(operands) == 1 else operands):
            return self.emit(operator, *operands)
        return with_ties(self.emit, lambda x: self.emit("constant", x), operator, *operands)

    def snapped(self, register: int) -> int:
        """Emit the whole number with which a value ties, or else that value."""
        if register in self._whole:
            return register
        whole = self.rounded("floor", register)
        return self.emit("if", self.rounded("==", register, whole), whole, register)


@attrs.frozen
class Move:
    """Where register `guard` is true, each variable in `updates` takes its register's value.

    A move with a `priority` is immediate. Where any immediate move is enabled, only those of the
    highest priority fire, and the state is vanishing.
    """

    guard: int
    updates: Mapping[int, int]
    priority: int | None = None


@attrs.frozen(eq=False)
class StateSpace:
    """The reachable states, the first being the initial one, and every firing between them.

    `values` has a row a variable and a column a state, in the narrowest integer type that holds
    them. Firing e of moves[move[e]] leads from source[e] to target[e]; self-loops are kept.
    """

    values: Array
    vanishing: Array
    source: Indices
    target: Indices
    move: Indices

    @classmethod
    def of(
        cls, states: Array, urgency: Array, source: Indices, target: Indices, move: Indices
    ) -> "StateSpace":
        """`states` has a row a state, and `urgency` an entry a move."""
        vanishing = np.zeros(len(states), dtype=bool)
        if (immediate := urgency != TIMED).any():
            vanishing[source[immediate[move]]] = True
        return cls(by_variable(states), vanishing, source, target, move)


def by_variable(states: Array) -> Array:
    """Return a row a variable, in the narrowest type."""
    widest = max(int(states.max(initial=0)), -int(states.min(initial=0)))
    return states.astype(np.min_scalar_type(-1 - widest)).T.copy()


@attrs.frozen(eq=False)
class JointSpace:
    """The state space of moves that fire together. The initial states come first.

    Firing e is one of the group group[e]. Those of one state and one group are in the order of
    their moves, with the last party's changing fastest. The move part_move[i] takes part in some
    firing out of part_state[i]; moves are numbered through all groups and parties.
    """

    values: Array
    source: Indices
    target: Indices
    group: Indices
    part_state: Indices
    part_move: Indices
