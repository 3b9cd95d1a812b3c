"""Breadth-first generation of a state space by array operations on many states at once.

It needs no compiler, so it is quicker for small spaces. It hands over to the compiled search when
its budget runs out or a value is undefined. Random walks can also show early that a space is too
large.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.expr.primitives import EXACTLY
from hiersens.markov.generation.rules import LARGEST, TIMED, Circuit, Move, StateSpace

_CELLS = 500_000  # Of registers that are held at once.
# Work is counted in cells of array operations. This much takes half as long as starting numba.
_BUDGET = 120_000_000
_A_CALL, _A_FIRING = 2000, 200
_WALKERS, _STEPS, _WALKING_BUDGET = 512, 100, 500_000_000
# What the generic forms do for NaN is not needed, since a NaN ends the attempt.
_PLAIN: dict[str, Callable[..., Array]] = {
    **{"and": np.logical_and, "or": np.logical_or, "not": np.logical_not, "if": np.where},
    **{"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal},
    **{">": np.greater, ">=": np.greater_equal, "min": np.minimum, "max": np.maximum},
}


class _Irregular(Exception):
    """A value is undefined or no whole number. It may be a fault, or lie in an unused branch."""


class _Firings:
    """Finds the moves out of a block of states. Instructions of one operator at one depth are one
    array operation."""

    def __init__(self, circuit: Circuit, moves: Sequence[Move], width: int) -> None:
        depths, groups = list[int](), defaultdict[tuple[int, str], list[int]](list)
        for register, (operator, operands) in enumerate(circuit.instructions):
            is_source = operator in ("variable", "constant")
            depths.append(0 if is_source else 1 + max([depths[int(o)] for o in operands]))
            groups[depths[-1], operator].append(register)
        row = np.empty(len(depths), np.intp)
        self._steps: list[tuple[str, slice, Array]] = []
        self.rows = width  # The state itself comes first.
        for (depth, operator), registers in sorted(groups.items()):
            rows = slice(self.rows, self.rows + len(registers))
            row[registers], self.rows = range(rows.start, rows.stop), rows.stop
            read = np.array([circuit.instructions[register][1] for register in registers]).T
            self._steps.append((operator, rows, row[read.astype(int)] if depth else read))
        self._guards = row[[move.guard for move in moves]]
        urgencies = [TIMED if move.priority is None else move.priority for move in moves]
        self.urgency = np.array(urgencies, np.int64)
        self._updates = np.tile(np.arange(width), (len(moves), 1))
        for updates, move in zip(self._updates, moves, strict=True):
            updates[list(move.updates)] = row[list(move.updates.values())]

    def cost(self, states: int) -> int:
        return _A_CALL * (len(self._steps) + 20) + 2 * self.rows * states

    def out_of(self, states: Array) -> tuple[Indices, Indices, Array]:
        """Return each firing's source, move and new state, by source and then by move."""
        held = np.empty((self.rows, len(states)))
        held[: states.shape[1]] = states.T
        with np.errstate(all="ignore"):
            for operator, rows, operands in self._steps:
                if operator == "constant":
                    held[rows] = operands.T
                elif operator == "variable":
                    held[rows] = held[operands[0].astype(int)]
                else:
                    function = _PLAIN.get(operator) or EXACTLY[operator]
                    held[rows] = function(*held[operands])
        if np.isnan(held.max(initial=0)):
            raise _Irregular
        enabled = held[self._guards].T != 0
        highest = np.where(enabled, self.urgency, TIMED).max(axis=1, initial=TIMED)
        source, move = np.nonzero(enabled & (self.urgency == highest[:, None]))
        new = held[self._updates[move], source[:, None]]
        if (abs(new) > LARGEST).any() or (new != np.floor(new)).any():
            raise _Irregular
        return source, move, np.ascontiguousarray(new, np.int32)


def _keys(states: Array) -> list[bytes]:
    keys: list[bytes] = states.view(f"V{4 * states.shape[1]}").ravel().tolist()
    return keys


def explore_by_levels(
    circuit: Circuit, moves: Sequence[Move], initial: Sequence[int], max_states: int
) -> StateSpace | None:
    """Return the state space, or None if the compiled search must generate it."""
    if not (width := len(initial)):
        return None
    firings = _Firings(circuit, moves, width)
    budget = _BUDGET // (40 if "numba" in sys.modules else 1)
    queue = _keys(np.array([initial], np.int32))
    number, done, found = {queue[0]: 0}, 0, list[tuple[Indices, Indices, Indices]]()
    while done < len(queue):
        block = queue[done : done + _CELLS // firings.rows + 1]
        if len(queue) > max_states or firings.cost(len(queue) - done) > budget:
            return None
        try:
            source, move, new = firings.out_of(_states(block, width))
        except _Irregular:
            return None
        keys = _keys(new)
        fresh = [key for key in dict.fromkeys(keys) if key not in number]
        number.update(zip(fresh, range(len(queue), len(queue) + len(fresh)), strict=True))
        queue += fresh
        found.append((done + source, np.fromiter(map(number.__getitem__, keys), np.int32), move))
        budget -= firings.cost(len(block)) + (_A_FIRING + 5 * width) * len(keys)
        done += len(block)
    source, target, move = (
        np.concatenate(each, dtype=np.int32) for each in zip(*found, strict=True)
    )
    return StateSpace.of(_states(queue, width), firings.urgency, source, target, move)


def _states(keys: Sequence[bytes], width: int) -> Array:
    return np.frombuffer(b"".join(keys), np.int32).reshape(-1, width)


def plainly_exceeds(
    circuit: Circuit, moves: Sequence[Move], initial: Sequence[int], max_states: int
) -> bool:
    """Whether random walks meet too seldom for there to be only `max_states`.

    Chao's lower bound: if f₁ states lie next to one walker and f₂ next to two, some f₁²/2f₂ more
    lie next to none. It is taken with a margin for sampling error.
    """
    firings, random = _Firings(circuit, moves, len(initial)), np.random.default_rng(0)
    walkers = np.tile(np.array(initial, np.int32), (_WALKERS, 1))
    for _ in range(min(_STEPS, _WALKING_BUDGET // firings.cost(_WALKERS) + 15)):
        source, _, new = firings.out_of(walkers)
        if not len(source):
            break
        neighbours = Counter(key for _, key in set(zip(source.tolist(), _keys(new), strict=True)))
        seen = Counter(neighbours.values())
        if seen[1] ** 2 / (4 * (seen[2] + 2)) > max_states:
            return True
        _, first, choices = np.unique(source, return_index=True, return_counts=True)
        walkers = new[first + random.integers(choices)]
    return False
