"""Breadth-first generation of the reachable states and transitions of a set of rules.

The guards and updates are one arithmetic circuit, which a kernel evaluates on blocks of states. A
hash table numbers the states. `explore` fires one move at a time, and `explore_jointly` fires
synchronised moves together.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.errors import LimitError, listed
from hiersens.jit import Kernel
from hiersens.markov.generation.levels import explore_by_levels
from hiersens.markov.generation.rules import (
    LARGEST,
    TIMED,
    Circuit,
    JointSpace,
    Move,
    StateSpace,
    by_variable,
)
from hiersens.options import option

# An instruction's code is its place here.
_OPERATORS = (
    "and == + variable constant - < <= > >= != or not * / min max if neg abs floor ceil ^ sqrt "
    "exp log log10"
)
_CODES = {operator: code for code, operator in enumerate(_OPERATORS.split())}
_BLOCK = 64  # States.
_FRACTION, _TOO_LARGE, _UNDEFINED, _NO_ROOM = 1, 2, 3, 4
_FIRINGS_A_STATE = 40  # Times the limit on states, the most firings of moves that fire together.


class BadMove(Exception):
    def __init__(self, move: int, message: str) -> None:
        super().__init__(move, message)
        self.move, self.message = move, message


@Kernel
def _apply(op: int, a: float, b: float, c: float) -> float:
    """Apply one operator. A comparison with NaN gives NaN, which `and`, `or` and `if` may mask."""
    if op == 11:
        return 1.0 if abs(a) > 0 or abs(b) > 0 else a + b
    if op == 12 or 6 <= op <= 10:
        if a != a or b != b:
            return np.nan
        if op <= 7:
            return 1.0 * (a < b if op == 6 else a <= b)
        if op <= 9:
            return 1.0 * (a > b if op == 8 else a >= b)
        return 1.0 * (a != b if op == 10 else a == 0)
    if op == 5:
        return a - b
    if op == 13:
        return a * b
    if op == 14:
        return a / b
    if op == 15:
        return float(np.minimum(a, b))
    if op == 16:
        return float(np.maximum(a, b))
    if op == 17:
        return a if a != a else b if a != 0 else c
    if op == 18:
        return -a
    if op == 19:
        return abs(a)
    if op == 20:
        return float(np.floor(a))
    if op == 21:
        return float(np.ceil(a))
    if op == 22:
        return float(a**b)
    if op == 23:
        return float(np.sqrt(a))
    if op == 24:
        return float(np.exp(a))
    return float(np.log(a) if op == 25 else np.log10(a))


@Kernel
def _execute(code: Array, states: Array, held: Array) -> None:
    """Run the circuit on a block of states, a column of `held` each. The commonest instructions
    have loops of their own, which the processor does several states at a time."""
    for i in range(len(code)):
        op, left, right = code[i, 0], code[i, 1], code[i, 2]
        if op == 3:
            for k in range(len(states)):
                held[i, k] = states[k, left]
        elif op == 0:
            for k in range(len(states)):
                a, b = held[left, k], held[right, k]
                held[i, k] = 0.0 if (a == 0) | (b == 0) else np.nan if (a != a) | (b != b) else 1.0
        elif op == 1:
            for k in range(len(states)):
                a, b = held[left, k], held[right, k]
                held[i, k] = 1.0 if a == b else np.nan if (a != a) | (b != b) else 0.0
        elif op == 2:
            for k in range(len(states)):
                held[i, k] = held[left, k] + held[right, k]
        elif op != 4:
            for k in range(len(states)):
                held[i, k] = _apply(op, held[left, k], held[right, k], held[code[i, 3], k])


@Kernel
def _index(hashes: Array, table: Array) -> None:
    for state in range(len(hashes)):
        slot = (hashes[state] >> 24) & (len(table) - 1)
        while table[slot] >= 0:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = state


@Kernel
def _number(words: Array, hashes: Array, table: Array, new: int, key: int) -> int:
    """Return the number of the state in the row `new`, and add it to the table if it is unknown."""
    slot = (key >> 24) & (len(table) - 1)
    while table[slot] >= 0:
        other, differs = table[slot], 0
        for word in range(words.shape[1]):
            differs |= words[other, word] ^ words[new, word]
        if not differs:
            return int(other)
        slot = (slot + 1) & (len(table) - 1)
    table[slot], hashes[new] = new, key
    return new


@Kernel
def _expand(
    code: Array,
    held: Array,
    moves: Array,
    updates: Array,
    known: tuple[Array, ...],
    firings: tuple[Array, ...],
    at: Array,
    stop: int,
    largest: int,
) -> tuple[int, int, int]:
    """Expand states up to `stop`, while there is room. Return a fault, its move and its variable.

    `at` holds the next state to expand, and the counts of states and of firings.
    """
    (salts, states, words, hashes, table), (sources, targets, fired) = known, firings
    keys, first, last = np.zeros(len(moves), np.int64), 0, 0
    while at[0] < min(at[1], stop):
        if at[1] + len(moves) > len(states) or at[2] + len(moves) > len(sources):
            break
        source = at[0]
        if source >= last:
            first, last = source, min(source + held.shape[1], at[1], stop)
            _execute(code, states[first:last], held)
        column, urgency, enabled, count = source - first, TIMED, 0, 0
        for move in range(len(moves)):  # A branch here could not be predicted.
            fired[at[2] + enabled] = move
            enabled += held[moves[move, 0], column] != 0
        for k in range(enabled):
            move = fired[at[2] + k]
            if moves[move, 1] >= urgency:
                count = count if moves[move, 1] == urgency else 0
                fired[at[2] + count], urgency, count = move, moves[move, 1], count + 1
        # All the keys come first, so that their slots are fetched from memory side by side.
        for k in range(count):
            move, key = fired[at[2] + k], hashes[source]
            if np.isnan(held[moves[move, 0], column]):
                return _UNDEFINED, move, 0
            for update in range(moves[move, 2], moves[move, 3]):
                variable, value = updates[update, 0], held[updates[update, 1], column]
                if not np.isfinite(value) or value != np.floor(value):
                    return _FRACTION, move, variable
                if abs(value) > largest:
                    return _TOO_LARGE, move, variable
                key += salts[variable] * (int(value) - int(states[source, variable]))
            keys[k] = key
        for k in range(count):
            targets[at[2] + k] = table[(keys[k] >> 24) & (len(table) - 1)]
        for k in range(count):
            move, new = fired[at[2]], at[1]
            for word in range(words.shape[1]):
                words[new, word] = words[source, word]
            for update in range(moves[move, 2], moves[move, 3]):
                states[new, updates[update, 0]] = held[updates[update, 1], column]
            target = _number(words, hashes, table, new, keys[k])
            sources[at[2]], targets[at[2]] = source, target
            at[1] += target == new
            at[2] += 1
        at[0] += 1
    return 0, 0, 0


@Kernel
def _expand_jointly(
    code: Array,
    held: Array,
    moves: Array,
    updates: Array,
    layout: tuple[Array, ...],
    known: tuple[Array, ...],
    firings: tuple[Array, ...],
    parts: tuple[Array, ...],
    at: Array,
    stop: int,
) -> tuple[int, int, int, float]:
    """As `_expand`, for groups. A fault also has the value assigned, or the room that is needed.

    `layout` has the first party of each group, the first move of each party, and the variables'
    ranges. `at` also counts the parts.
    """
    groups, parties, ranges = layout
    (sources, targets, fired), (part_states, part_moves) = firings, parts
    (salts, states, words, hashes, table), first, last = known, 0, 0
    enabled, shifts = np.zeros(len(moves), np.int64), np.zeros(len(moves), np.int64)
    ends, picked = np.zeros(len(parties), np.int64), np.zeros(len(parties), np.int64)
    active = np.zeros(len(groups), np.int64)
    while at[0] < min(at[1], stop):
        source = at[0]
        if source >= last:
            first, last = source, min(source + held.shape[1], at[1], stop)
            _execute(code, states[first:last], held)
        # The enabled moves of party p are enabled[parties[p] : ends[p]].
        column, count, needed = source - first, 0, 0.0
        for group in range(len(groups) - 1):
            ways = 1.0
            for party in range(groups[group], groups[group + 1]):
                end = parties[party]
                for move in range(parties[party], parties[party + 1]):
                    enabled[end] = move
                    end += held[moves[move, 0], column] != 0
                ends[party], picked[party] = end, parties[party]
                if end == parties[party]:
                    ways = 0.0
                    break
                ways *= end - parties[party]
            if ways:
                active[count], count, needed = group, count + 1, needed + ways
        if (
            at[1] + needed > len(states)
            or at[2] + needed > len(sources)
            or at[3] + len(moves) > len(part_moves)
        ):
            return _NO_ROOM, 0, 0, needed
        for k in range(count):
            group = active[k]
            low, high = groups[group], groups[group + 1]
            for party in range(low, high):
                for place in range(parties[party], ends[party]):
                    move = enabled[place]
                    if np.isnan(held[moves[move, 0], column]):
                        return _UNDEFINED, move, 0, 0.0
                    shifts[place] = 0
                    for update in range(moves[move, 2], moves[move, 3]):
                        variable, value = updates[update, 0], held[updates[update, 1], column]
                        if value != np.floor(value):
                            return _FRACTION, move, variable, value
                        if not ranges[variable, 0] <= value <= ranges[variable, 1]:
                            return _TOO_LARGE, move, variable, value
                        change = int(value) - int(states[source, variable])
                        shifts[place] += salts[variable] * change
                    part_states[at[3]], part_moves[at[3]] = source, move
                    at[3] += 1
            turning = low
            while turning >= low:  # The parties turn as the wheels of a counter do.
                new, key = at[1], hashes[source]
                for word in range(words.shape[1]):
                    words[new, word] = words[source, word]
                for party in range(low, high):
                    move = enabled[picked[party]]
                    key += shifts[picked[party]]
                    for update in range(moves[move, 2], moves[move, 3]):
                        states[new, updates[update, 0]] = held[updates[update, 1], column]
                target = _number(words, hashes, table, new, key)
                sources[at[2]], targets[at[2]], fired[at[2]] = source, target, group
                at[1] += target == new
                at[2] += 1
                turning = high - 1
                while turning >= low and picked[turning] + 1 == ends[turning]:
                    picked[turning] = parties[turning]
                    turning -= 1
                if turning >= low:
                    picked[turning] += 1
        at[0] += 1
    return 0, 0, 0, 0.0


def _tables(circuit: Circuit, moves: Sequence[Move]) -> tuple[Array, Array, Array, Array]:
    code = np.zeros((len(circuit.instructions), 4), np.int64)
    held = np.zeros((len(circuit.instructions), _BLOCK))
    for register, (operator, operands) in enumerate(circuit.instructions):
        code[register, 0] = _CODES[operator]
        if operator == "constant":
            held[register] = operands[0]
        else:
            code[register, 1:] = (operands * 3)[:3]
    rows, updates = [], list[tuple[int, int]]()
    for move in moves:
        priority = TIMED if move.priority is None else move.priority
        rows.append((move.guard, priority, len(updates), len(updates) + len(move.updates)))
        updates += move.updates.items()
    return (
        code,
        held,
        np.array(rows, np.int64).reshape(-1, 4),
        np.array(updates, np.int64).reshape(-1, 2),
    )


class _StateTable:
    """The states so far, a row each, with their hashes and the table that finds them by those.

    A hash is the sum of the variables times their salts, so a move shifts it by what it changes.
    A variable takes one byte until some value may need more. Rows are padded to whole words of
    eight bytes, which are copied and compared at once.
    """

    def __init__(self, starts: Array, largest: int) -> None:
        self._width = starts.shape[1]
        padded = np.pad(starts, ((0, 0), (0, -self._width % 8)))
        self._rows: Array = np.array(padded, np.int8 if largest <= 127 else np.int32, order="C")
        self._salts: Array = np.random.default_rng(0).integers(2**63, size=padded.shape[1:])
        self._hashes, self._table = self._rows @ self._salts, np.zeros(0, np.int32)

    @property
    def states(self) -> Array:
        return self._rows[:, : self._width]

    @property
    def largest(self) -> int:
        return int(np.iinfo(self._rows.dtype).max)

    def widen(self) -> None:
        self._rows = self._rows.astype(np.int32)

    def with_room(self, count: int, more: int) -> tuple[Array, ...]:
        """Return the kernels' arrays, with room for `more` states after the first `count`."""
        if count + more > len(self._rows) or not len(self._table):
            room = 1 << int(count + more).bit_length()
            self._rows, self._hashes = (_grown(x, count, room) for x in (self._rows, self._hashes))
            self._table = np.full(4 * room, -1, np.int32)
            _index.sized(10 * count)(self._hashes[:count], self._table)
        return self._salts, self._rows, self._rows.view(np.int64), self._hashes, self._table

    def spelled(self, state: int, names: Sequence[str]) -> str:
        values = zip(names, self.states[state], strict=True)
        return ", ".join(f"{name} = {value}" for name, value in values)


def _columns(count: int) -> tuple[Array, ...]:
    return tuple(np.zeros(0, np.int32) for _ in range(count))


def _grown(array: Array, used: int, length: int) -> Array:
    """Return a longer copy. Unlike a resized array it gets large pages, and its unused part takes
    no memory."""
    longer = np.empty((length, *array.shape[1:]), array.dtype)
    longer[:used] = array[:used]
    return longer


def _reserved(columns: tuple[Array, ...], used: int, more: int) -> tuple[Array, ...]:
    if used + more <= len(columns[0]):
        return columns
    return tuple(_grown(column, used, 4 * used + more) for column in columns)


def _too_many(states: Array, names: list[str], max_states: int) -> LimitError:
    spans, earlier = (
        rows.max(axis=0).astype(int) - rows.min(axis=0)
        for rows in (states, states[: len(states) // 2 + 1])
    )
    growing = [
        f"'{names[i]}' (now spanning {spans[i] + 1} values)"
        for i in np.flatnonzero(spans > earlier)
    ]
    cause = f"; still growing: {listed(growing)}" if growing else ""
    return LimitError(
        f"there are more than {max_states:,} states{cause}; bound the variables with 'when', "
        f"or raise {option('max_states')}"
    )


def explore(
    circuit: Circuit, moves: Sequence[Move], initial: Mapping[str, int], max_states: int
) -> StateSpace:
    """Generate every state that `moves` reach from the variables' `initial` values."""
    names = list(initial)
    if too_large := [name for name in names if abs(initial[name]) > LARGEST]:
        raise LimitError(f"'{too_large[0]}' starts beyond {LARGEST:,}; use a coarser unit")
    if space := explore_by_levels(circuit, moves, list(initial.values()), max_states):
        return space
    code, held, rows, updates = _tables(circuit, moves)
    start = np.array([list(initial.values())])
    found = _StateTable(start, abs(start).max(initial=0))
    firings, at = _columns(3), np.array([0, 1, 0])
    while at[0] < at[1]:
        known = found.with_room(at[1], len(moves))
        firings = _reserved(firings, at[2], len(moves))
        cost = 2 * len(code) + 10 * len(moves) + 1
        count = min(at[1], 100_000_000 // cost + 1)
        fault, move, variable = _expand.sized(count * cost)(
            code, held, rows, updates, known, firings, at, at[0] + count, found.largest
        )
        if fault == _TOO_LARGE and found.largest < LARGEST:
            found.widen()
        elif fault:
            where = found.spelled(at[0], names)
            if fault == _TOO_LARGE:
                raise LimitError(
                    f"'{names[variable]}' grows beyond {LARGEST:,}; bound it with 'when'"
                )
            if fault == _FRACTION:
                raise BadMove(
                    move,
                    f"'{names[variable]}' gets no whole number where {where}; use floor, "
                    "ceil or if()",
                )
            raise BadMove(move, f"the guard is undefined where {where}; guard it with if()")
        if at[1] > max_states:
            raise _too_many(found.states[: at[1]], names, max_states)
        progress.advance("generating states", int(at[1]))
    return StateSpace.of(found.states[: at[1]], rows[:, 1], *(x[: at[2]] for x in firings))


def explore_jointly(
    circuit: Circuit,
    groups: Sequence[Sequence[Sequence[Move]]],
    ranges: Mapping[str, tuple[int, int]],
    starts: Array,
    max_states: int,
) -> JointSpace:
    """Generate every state that is reached from `starts`, which has a column a state.

    A group is a list of parties, and fires by one enabled move of each, in every combination.
    """
    parties = [party for group in groups for party in group]
    code, held, rows, updates = _tables(circuit, [move for party in parties for move in party])
    firsts = (np.cumsum([0, *map(len, each)], dtype=np.int64) for each in (groups, parties))
    layout, names = (*firsts, np.array(list(ranges.values()), np.int64)), list(ranges)
    found = _StateTable(starts.T, abs(layout[2]).max(initial=0))
    firings, parts = _columns(3), _columns(2)
    at, needed = np.array([0, len(found.states), 0, 0]), 0
    while at[0] < at[1]:
        known = found.with_room(at[1], needed)
        firings = _reserved(firings, at[2], needed)
        parts = _reserved(parts, at[3], len(rows))
        cost = 2 * len(code) + 5 * len(rows) + (len(names) + 10) * needed + 1
        count = min(at[1], 100_000_000 // cost + 1)
        fault, move, variable, value = _expand_jointly.sized(count * cost)(
            code, held, rows, updates, layout, known, firings, parts, at, at[0] + count
        )
        if at[1] > max_states:
            raise LimitError(
                f"there are more than {max_states:,} states; narrow the variables' ranges, "
                f"or raise {option('max_states')}"
            )
        if fault == _NO_ROOM:
            if value > max_states or at[2] + value > _FIRINGS_A_STATE * max_states:
                raise LimitError(
                    f"its commands combine into more than {max_states:,} moves out of one state, "
                    f"or {_FIRINGS_A_STATE} times as many in all; let fewer modules branch at "
                    f"once, or raise {option('max_states')}"
                )
            needed = int(value)
        elif fault:
            where, name = found.spelled(at[0], names), names[variable]
            problem = {
                _UNDEFINED: "the guard or the rate is undefined",
                _FRACTION: f"'{name}' would become {value:g}, which is no whole number,",
                _TOO_LARGE: f"'{name}' would become {value:.12g}, outside its range "
                f"{ranges[name][0]}..{ranges[name][1]},",
            }[fault]
            raise BadMove(move, f"{problem} where {where}; rule that state out in the guard")
        progress.advance("generating states", int(at[1]))
    used = [*(x[: at[2]] for x in firings), *(x[: at[3]] for x in parts)]
    return JointSpace(by_variable(found.states[: at[1]]), *used)
