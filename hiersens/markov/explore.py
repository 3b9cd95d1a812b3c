"""Breadth-first generation of a state space, by an interpreter of the rules' circuit."""

from collections.abc import Mapping, Sequence

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import LimitError, listed
from hiersens.jit import Kernel
from hiersens.markov.rules import Circuit, Move, StateSpace

# An instruction's code is its place here.
_OPERATORS = (
    "and == + variable constant - < <= > >= != or not * / min max if neg abs floor ceil ^ sqrt "
    "exp log log10"
)
_CODES = {operator: code for code, operator in enumerate(_OPERATORS.split())}
_TIMED = -(2**62)
_LARGEST = 2**31 - 1
_FRACTION, _TOO_LARGE, _UNDEFINED = 1, 2, 3


class BadMove(Exception):
    def __init__(self, move: int, message: str) -> None:
        super().__init__(move, message)
        self.move, self.message = move, message


@Kernel
def _execute(code: Array, state: Array, held: Array) -> None:
    for i in range(len(code)):
        op = code[i, 0]
        if op == 3:
            held[i] = state[code[i, 1]]
            continue
        a, b = held[code[i, 1]], held[code[i, 2]]
        if op == 0:
            held[i] = a != 0 and b != 0
        elif op == 1:
            held[i] = a == b
        elif op == 2:
            held[i] = a + b
        elif op == 5:
            held[i] = a - b
        elif op == 6:
            held[i] = a < b
        elif op == 7:
            held[i] = a <= b
        elif op == 8:
            held[i] = a > b
        elif op == 9:
            held[i] = a >= b
        elif op == 10:
            held[i] = a != b
        elif op == 11:
            held[i] = a != 0 or b != 0
        elif op == 12:
            held[i] = a == 0
        elif op == 13:
            held[i] = a * b
        elif op == 14:
            held[i] = a / b
        elif op == 15:
            held[i] = np.minimum(a, b)
        elif op == 16:
            held[i] = np.maximum(a, b)
        elif op == 17:
            held[i] = a if a != a else b if a != 0 else held[code[i, 3]]
        elif op == 18:
            held[i] = -a
        elif op == 19:
            held[i] = abs(a)
        elif op == 20:
            held[i] = np.floor(a)
        elif op == 21:
            held[i] = np.ceil(a)
        elif op == 22:
            held[i] = a**b
        elif op == 23:
            held[i] = np.sqrt(a)
        elif op == 24:
            held[i] = np.exp(a)
        elif op == 25:
            held[i] = np.log(a)
        elif op == 26:
            held[i] = np.log10(a)
        # A comparison with NaN is no answer. `and`, `or` and `if` may guard against one.
        if (op == 1 or 6 <= op <= 10 or op == 12) and (a != a or b != b):
            held[i] = np.nan
        elif op == 0 and held[i] != 0:
            held[i] += 0 * abs(np.sign(a) * np.sign(b))
        elif op == 11 and not (abs(a) > 0 or abs(b) > 0):
            held[i] = a + b


@Kernel
def _index(hashes: Array, table: Array) -> None:
    for state in range(len(hashes)):
        slot = (hashes[state] >> 24) & (len(table) - 1)
        while table[slot] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = state


@Kernel
def _expand(
    code: Array,
    held: Array,
    moves: Array,
    updates: Array,
    salts: Array,
    states: Array,
    hashes: Array,
    table: Array,
    firings: Array,
    at: Array,
    stop: int,
) -> tuple[int, int, int]:
    """Expand states up to `stop`, while there is room. Return a fault, its move and its variable.

    `at` holds the next state to expand, and the counts of states and of firings.
    """
    width, mask = states.shape[1], len(table) - 1
    while at[0] < min(at[1], stop):
        if at[1] + len(moves) > len(states) or at[2] + len(moves) > len(firings):
            break
        source = at[0]
        _execute(code, states[source], held)
        urgency = _TIMED
        for move in range(len(moves)):
            if held[moves[move, 0]] != 0:
                urgency = max(urgency, moves[move, 1])
        for move in range(len(moves)):
            guard = held[moves[move, 0]]
            if guard == 0 or moves[move, 1] != urgency:
                continue
            if guard != guard:
                return _UNDEFINED, move, 0
            new, key = at[1], hashes[source]
            for variable in range(width):
                states[new, variable] = states[source, variable]
            for update in range(moves[move, 2], moves[move, 3]):
                variable, value = updates[update, 0], held[updates[update, 1]]
                if not np.isfinite(value) or value != np.floor(value):
                    return _FRACTION, move, variable
                if abs(value) > _LARGEST:
                    return _TOO_LARGE, move, variable
                states[new, variable] = int(value)
                key += salts[variable] * (int(value) - int(states[source, variable]))
            slot = (key >> 24) & mask
            while table[slot] >= 0:
                other, variable = table[slot], 0
                if hashes[other] == key:
                    while variable < width and states[other, variable] == states[new, variable]:
                        variable += 1
                    if variable == width:
                        break
                slot = (slot + 1) & mask
            if table[slot] < 0:
                table[slot], hashes[new] = new, key
                at[1] += 1
            firings[at[2], 0], firings[at[2], 1], firings[at[2], 2] = source, table[slot], move
            at[2] += 1
        at[0] += 1
    return 0, 0, 0


def _tables(circuit: Circuit, moves: Sequence[Move]) -> tuple[Array, Array, Array, Array]:
    code, held = (
        np.zeros((len(circuit.instructions), 4), np.int64),
        np.zeros(len(circuit.instructions)),
    )
    for register, (operator, operands) in enumerate(circuit.instructions):
        code[register, 0] = _CODES[operator]
        if operator == "constant":
            held[register] = operands[0]
        else:
            code[register, 1:] = (operands * 3)[:3]
    rows, updates = [], list[tuple[int, int]]()
    for move in moves:
        priority = _TIMED if move.priority is None else move.priority
        rows.append((move.guard, priority, len(updates), len(updates) + len(move.updates)))
        updates += move.updates.items()
    return (
        code,
        held,
        np.array(rows, np.int64).reshape(-1, 4),
        np.array(updates, np.int64).reshape(-1, 2),
    )


def _grown(array: Array, rows: int) -> Array:
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _too_many(states: Array, names: list[str], max_states: int) -> LimitError:
    spans, earlier = np.ptp(states, axis=0), np.ptp(states[: len(states) // 2 + 1], axis=0)
    growing = [
        f"'{names[i]}' (now spanning {spans[i] + 1} values)"
        for i in np.flatnonzero(spans > earlier)
    ]
    cause = f"; still growing: {listed(growing)}" if growing else ""
    return LimitError(
        f"there are more than {max_states:,} states{cause}; bound the variables with 'when', "
        "or raise --max-states"
    )


def explore(
    circuit: Circuit, moves: Sequence[Move], initial: Mapping[str, int], max_states: int
) -> StateSpace:
    """Generate every state that `moves` reach from the variables' `initial` values."""
    code, held, rows, updates = _tables(circuit, moves)
    names = list(initial)
    if too_large := [name for name in names if abs(initial[name]) > _LARGEST]:
        raise LimitError(f"'{too_large[0]}' starts beyond {_LARGEST:,}; use a coarser unit")
    salts = np.random.default_rng(0).integers(2**63, size=len(names))
    states, hashes = np.array([list(initial.values())], np.int32), np.zeros(1, np.int64)
    firings, table, at = np.zeros((0, 3), np.int32), np.zeros(0, np.int32), np.array([0, 1, 0])
    while at[0] < at[1]:
        if at[1] + len(moves) > len(states) or not len(table):
            room = 2 << int(at[1] + len(moves)).bit_length()
            states, hashes, table = (
                _grown(states, room),
                _grown(hashes, room),
                np.full(2 * room, -1, np.int32),
            )
            _index.sized(10 * at[1])(hashes[: at[1]], table)
        if at[2] + len(moves) > len(firings):
            firings = _grown(firings, 2 * (at[2] + len(moves)))
        cost = 2 * len(code) + 10 * len(moves) + 1
        count = min(at[1], 100_000_000 // cost + 1)
        fault, move, variable = _expand.sized(count * cost)(
            code, held, rows, updates, salts, states, hashes, table, firings, at, at[0] + count
        )
        if fault:
            where = ", ".join(
                f"{name} = {value}" for name, value in zip(names, states[at[0]], strict=True)
            )
            if fault == _TOO_LARGE:
                raise LimitError(
                    f"'{names[variable]}' grows beyond {_LARGEST:,}; bound it with 'when'"
                )
            if fault == _FRACTION:
                raise BadMove(
                    move,
                    f"'{names[variable]}' gets no whole number where {where}; use floor, "
                    "ceil or if()",
                )
            raise BadMove(move, f"the guard is undefined where {where}; guard it with if()")
        if at[1] > max_states:
            raise _too_many(states[: at[1]], names, max_states)
        progress.advance("generating states", int(at[1]))
    source, target, fired = (np.ascontiguousarray(column) for column in firings[: at[2]].T)
    vanishing = np.zeros(at[1], dtype=bool)
    vanishing[source[(rows[:, 1] != _TIMED)[fired]]] = True
    found = states[: at[1]]
    narrow = np.min_scalar_type(-1 - max(int(found.max(initial=0)), -int(found.min(initial=0))))
    return StateSpace(np.ascontiguousarray(found.T, dtype=narrow), vanishing, source, target, fired)
