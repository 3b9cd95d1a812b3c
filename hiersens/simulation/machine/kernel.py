"""The compiled event loop of the simulator. It knows no model, and only executes instructions.

An instruction is a row (operation, a, b, c). Unless noted, it computes register a from the
registers b and c. A run goes from instant to instant. At each, the timers that are due fire
together, and then the reactions to their changes run, in order of rank.

Random numbers are a function of a counter, so each run depends only on the seed and its own number.
The generator is SplitMix64: Steele, Lea and Flood, "Fast splittable pseudorandom number
generators", OOPSLA, 2014. Exponential and normal variates follow Marsaglia and Tsang, "The ziggurat
method for generating random variables", Journal of Statistical Software, 2000.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hiersens.jit import Kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]

(
    END,  # The routine is over.
    STOP,  # The run is over.
    JUMP,  # To the address a.
    UNLESS,  # The same, if b is 0.
    SWITCH,  # Skip b instructions.
    CALL,  # Jump to a, and keep the way back in b.
    RETURN,  # To the address in b.
    COPY,
    PUBLISH,  # Copy, and tell the gates and reactions that watch a.
    SCHEDULE,  # At the time b, the timer a fires, and runs the routine at c.
    POSTPONE,  # The same, b from now.
    DUE,  # The time at which the timer b fires.
    WAKE,  # The reaction a.
    CHECK,  # The run fails with the fault a, if b is 0.
    UNIFORM,
    EXPONENTIAL,  # With the mean b.
    NORMAL,  # With the deviation b.
    CHOOSE,  # Draw an index, by the c running totals that start at data[b].
    INTERPOLATE,  # The table at data[b], at the point c.
    KEY,  # Add b to the key of the next look-up.
    LOOK_UP,  # What is known for the key at the site b.
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    POWER,
    LESS,
    AT_MOST,
    EQUAL,
    UNEQUAL,
    AND,
    OR,
    MINIMUM,
    MAXIMUM,
    FLOOR,
    EXP,
    LOG1P,
) = range(37)

# Why the kernel returns.
FINISHED, TOO_LONG, FAULT, UNKNOWN = range(4)
# Times that differ by rounding alone, such as 3 · 0.1 and 0.3, are one instant.
RESOLUTION = 1e-14
TURN_BITS = 20
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@Kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@Kernel
def _uniform(counter: np.uint64) -> float:
    """A number strictly between 0 and 1, which depends on the counter alone."""
    return (float(np.int64(_mixed(counter) >> np.uint64(12))) + 0.5) * 2.0**-52


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> Floats:
    """Return the widths of 256 layers of equal area that cover a decreasing density.

    The lowest layer includes the area `tail` beyond `edge`. That edge is chosen so that the layers
    just reach the top of the density.
    """
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    for _ in range(254):
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_EXPONENTIAL_EDGE, _NORMAL_EDGE = 7.69711747013105, 3.654152885361009
_EXPONENTIAL_LAYERS = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_EDGE, math.exp(-_EXPONENTIAL_EDGE)
)
_NORMAL_LAYERS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2)),
)


@Kernel
def _exponential(counter: np.uint64) -> float:
    """Draw points in random layers until one lies under the density. Mostly x alone decides."""
    while True:
        layer = _mixed(counter) & np.uint64(255)
        width, inner = _EXPONENTIAL_LAYERS[layer], _EXPONENTIAL_LAYERS[layer + np.uint64(1)]
        x: float = _uniform(counter) * width
        if x < inner:
            return x
        counter = _mixed(~counter)
        if layer == 0:
            return float(inner - math.log(_uniform(counter)))
        low, high = math.exp(-width), math.exp(-inner)
        if low + _uniform(counter) * (high - low) < math.exp(-x):
            return x
        counter += _GOLDEN


@Kernel
def _normal(counter: np.uint64) -> float:
    sign = float(np.int64(_mixed(counter) >> np.uint64(7) & np.uint64(2))) - 1
    while True:
        layer = _mixed(counter) & np.uint64(255)
        width, inner = _NORMAL_LAYERS[layer], _NORMAL_LAYERS[layer + np.uint64(1)]
        x: float = _uniform(counter) * width
        if x < inner:
            return sign * x
        counter = _mixed(~counter)
        while layer == 0:
            x = -math.log(_uniform(counter)) / inner
            if x * x < -2 * math.log(_uniform(counter + _GOLDEN)):
                return float(sign * (inner + x))
            counter += _GOLDEN + _GOLDEN
        low, high = math.exp(-width * width / 2), math.exp(-inner * inner / 2)
        if low + _uniform(counter) * (high - low) < math.exp(-x * x / 2):
            return sign * x
        counter += _GOLDEN


@Kernel
def _put(queue: Floats, place: int, value: float) -> None:
    """Set an entry of a priority queue: a binary tree whose nodes hold the minimum below them."""
    node = np.uint64(len(queue) // 2 + place)
    queue[node] = value
    while node > np.uint64(1):
        value = min(value, queue[node ^ np.uint64(1)])
        node >>= np.uint64(1)
        queue[node] = value


@Kernel
def _next_to_fire(
    calendar: Floats,
    waves: Integers,
    now: float,
    due: NDArray[np.uint32],
    below: NDArray[np.uint64],
) -> int:
    """List in `due` the timers of this instant's first wave, and return their number.

    They are ordered by their turns, which are the low bits of their entries in `waves`.
    """
    limit, size, one = now * (1 + RESOLUTION), np.uint64(len(waves)), np.uint64(1)
    node, depth, count, wave = one, 0, 0, 0
    while True:
        while node < size:
            node += node
            if max(calendar[node], calendar[node + one]) <= limit:
                below[depth] = node + one
                depth += 1
            node += np.uint64(calendar[node] > limit)
        own = waves[node - size]
        if count == 0 or own >> TURN_BITS < wave:
            count, wave = 0, own >> TURN_BITS
        if own >> TURN_BITS == wave:
            place = count
            while place > 0 and waves[due[place - 1]] > own:
                due[place] = due[place - 1]
                place -= 1
            due[place] = node - size
            count += 1
        if depth == 0:
            return count
        depth -= 1
        node = below[depth]


@Kernel
def _first_above(data: Floats, low: int, high: int, value: float) -> int:
    """Return the first index from `low` whose entry is above `value`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if data[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low


@Kernel
def _interpolated(data: Floats, start: int, x: float) -> float:
    """Interpolate linearly in a table: its size, its increasing points, and their values.

    Beyond the points it is constant.
    """
    size = int(data[start])
    above = _first_above(data, start + 1, start + 1 + size, x)
    if above == start + 1:
        return float(data[above + size])
    before: float = data[above + size - 1]
    if above == start + 1 + size or before == math.inf:
        return before
    share = (x - data[above - 1]) / (data[above] - data[above - 1])
    return float(before + share * (data[above + size] - before))


@Kernel
def execute(
    code: NDArray[np.uint32],
    data: Floats,
    initial: Floats,
    link_starts: Integers,
    links: Integers,
    waves: Integers,
    reactions: Integers,
    keys: NDArray[np.uint64],
    known: Floats,
    finish: int,
    outputs: Integers,
    seed: np.uint64,
    first_run: int,
    most_steps: int,
    enough_steps: int,
    r: Floats,
    results: Floats,
) -> tuple[int, int, int, int | np.int64, np.uint64]:
    """Fill a row of `results` for each run, and return early once `enough_steps` are made.

    Each run starts at the address 0, with the registers `r` at `initial`, and register 0 is its
    time. It ends at `finish` if no timer is left. A link (target, weight) of a register wakes the
    reaction `target` if its weight is 0. Otherwise it adds to the sum of a gate, which is kept
    after the gate's own register, and makes it 1 while it is not negative.

    Returns the reason, the runs done, their steps, the fault or site, and the unknown key.
    """
    calendar, agenda = np.empty(2 * len(waves)), np.empty(2 * len(reactions))
    routines, firing = np.zeros(len(waves), np.uint32), np.zeros(len(waves), np.bool_)
    due, below = np.empty(len(waves), np.uint32), np.empty(64, np.uint64)
    told, changed = np.empty(len(r)), np.empty(len(r), np.int64)
    is_changed = np.zeros(len(r), np.bool_)
    total, key, words = 0, np.uint64(0), code.ravel()
    # An unsigned index needs no check for counting from the end.
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for run in range(len(results)):
        counter = _mixed(_mixed(seed + _GOLDEN) + np.uint64(first_run + run) * _GOLDEN)
        for i in range(len(r)):
            r[i] = told[i] = initial[i]
        calendar.fill(math.inf)
        agenda.fill(math.inf)
        address, steps = np.uint64(0), 8 + len(r) // 8
        timer, next_due, due_count = -1, 0, 0
        while True:
            operation, a = words[four * address], words[four * address + one]
            b, c = words[four * address + two], words[four * address + three]
            address += one
            steps += 1
            if operation == END:
                if steps > most_steps:
                    return TOO_LONG, run, total, 0, key
                if timer >= 0 and firing[timer]:
                    firing[timer] = False
                    _put(calendar, timer, math.inf)
                timer = -1
                while timer < 0:
                    if next_due < due_count:
                        if firing[due[next_due]]:  # Unless another has just rescheduled it.
                            timer = due[next_due]
                            address = np.uint64(routines[timer])
                        next_due += 1
                    elif agenda[1] < math.inf:
                        rank = int(agenda[1])
                        _put(agenda, rank, math.inf)
                        address = np.uint64(reactions[rank])
                        break
                    elif calendar[1] == math.inf:
                        address = np.uint64(finish)
                        break
                    else:
                        r[0] = max(r[0], calendar[1])
                        next_due, due_count = 0, _next_to_fire(calendar, waves, r[0], due, below)
                        for i in range(due_count):
                            firing[due[i]] = True
                        steps += 8
            elif operation == JUMP:
                if steps > most_steps:
                    return TOO_LONG, run, total, 0, key
                address = np.uint64(a)
            elif operation == UNLESS:
                if r[b] == 0:
                    address = np.uint64(a)
            elif operation == SWITCH:
                address += np.uint64(np.int64(r[b]))
            elif operation == CALL:
                r[b], address = np.int64(address), np.uint64(a)
            elif operation == RETURN:
                address = np.uint64(np.int64(r[b]))
            elif operation == COPY:
                r[a] = r[b]
            elif operation == PUBLISH:
                r[a], changed[0], depth = r[b], a, 1
                while depth:
                    depth -= 1
                    source = np.uint64(changed[depth])
                    is_changed[source] = False
                    if r[source] == told[source]:
                        continue
                    change, told[source] = r[source] - told[source], r[source]
                    for link in range(link_starts[source], link_starts[source + one]):
                        target, weight = np.uint64(links[link, 0]), links[link, 1]
                        steps += 1
                        if weight == 0:
                            _put(agenda, np.int64(target), float(target))
                            continue
                        r[target + one] += weight * change
                        r[target] = r[target + one] >= 0
                        if r[target] != told[target] and not is_changed[target]:
                            is_changed[target], changed[depth] = True, target
                            depth += 1
            elif operation in (SCHEDULE, POSTPONE):
                routines[a], firing[a] = c, False
                time = r[b] + (r[0] if operation == POSTPONE else 0)
                _put(calendar, np.int64(a), time if time < math.inf else math.inf)
            elif operation == DUE:
                r[a] = calendar[len(waves) + b]
            elif operation == WAKE:
                _put(agenda, np.int64(a), float(a))
            elif operation == CHECK:
                if r[b] == 0:
                    return FAULT, run, total, np.int64(a), key
            elif operation == UNIFORM:
                counter += _GOLDEN
                r[a] = _uniform(counter)
            elif operation == EXPONENTIAL:
                counter += _GOLDEN
                r[a] = _exponential(counter) * r[b]
            elif operation == NORMAL:
                counter += _GOLDEN
                r[a] = _normal(counter) * r[b]
            elif operation == CHOOSE:
                counter += _GOLDEN
                low, last = np.int64(b), np.int64(b) + np.int64(c) - 1
                r[a] = _first_above(data, low, last, _uniform(counter) * data[last]) - low
            elif operation == INTERPOLATE:
                r[a] = _interpolated(data, np.int64(b), r[c])
            elif operation == KEY:
                key = _mixed(key + _GOLDEN) ^ np.uint64(np.int64(r[b]))
            elif operation == LOOK_UP:
                key = _mixed(_mixed(key + _GOLDEN) ^ np.uint64(b))
                low = _first_above(keys, 0, len(keys), key) - 1
                if low < 0 or keys[low] != key:
                    return UNKNOWN, run, total, np.int64(b), key
                r[a], key = known[low], np.uint64(0)
            elif operation == ADD:
                r[a] = r[b] + r[c]
            elif operation == SUBTRACT:
                r[a] = r[b] - r[c]
            elif operation == MULTIPLY:
                r[a] = r[b] * r[c]
            elif operation == DIVIDE:
                r[a] = r[b] / r[c]
            elif operation == POWER:
                r[a] = r[b] ** r[c]
            elif operation == LESS:
                r[a] = r[b] < r[c]
            elif operation == AT_MOST:
                r[a] = r[b] <= r[c]
            elif operation == EQUAL:
                r[a] = r[b] == r[c]
            elif operation == UNEQUAL:
                r[a] = r[b] != r[c]
            elif operation == AND:
                r[a] = (r[b] != 0) & (r[c] != 0)
            elif operation == OR:
                r[a] = (r[b] != 0) | (r[c] != 0)
            elif operation == MINIMUM:
                r[a] = np.minimum(r[b], r[c])
            elif operation == MAXIMUM:
                r[a] = np.maximum(r[b], r[c])
            elif operation == FLOOR:
                r[a] = np.floor(r[b])
            elif operation == EXP:
                r[a] = math.exp(r[b])
            elif operation == LOG1P:
                r[a] = np.log1p(r[b])
            else:
                break
        for i in range(len(outputs)):
            results[run, i] = r[outputs[i]]
        total += steps
        if total >= enough_steps:
            return FINISHED, run + 1, total, 0, key
    return FINISHED, len(results), total, 0, key
