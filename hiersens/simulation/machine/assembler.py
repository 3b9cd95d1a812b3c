"""The assembler, through whose methods a model writes its instructions for the machine.

The methods emit code, and compute nothing but constants. An operand is a register or a constant. A
timer runs a routine at a set time. A signal is a register that is written by `publish`, and a
reaction is a routine that runs when a signal that it watches has changed. Threshold gates over
signals are kept up to date by the machine itself.
"""

import enum
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeAlias, TypeVar

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.errors import HiersensError
from hiersens.simulation.machine import kernel
from hiersens.simulation.machine.program import LookupSite, MachineProgram, ProgramImage


@attrs.frozen(eq=False)
class Register:
    """A number that changes during a run. One that is published to is a *signal*."""

    index: int


T = TypeVar("T")
Operand: TypeAlias = Register | float
NOW = Register(0)


class CodeBlock:
    """A place in the code. It can be jumped to, and instructions can be added to it later."""

    def __init__(self) -> None:
        self.items: list[Instruction | CodeBlock] = []


class ReactionPhase(enum.IntEnum):
    """The priority of a reaction. Within an instant, all those of earlier phases run first."""

    GATE = enum.auto()
    FORCE = enum.auto()  # Dependents whose order does not matter.
    FORCE_IN_ORDER = enum.auto()
    SPEED = enum.auto()
    OBSERVE = enum.auto()


class Wave(enum.IntEnum):
    """The order of timers that are due at the same instant. Those of one wave fire together.

    Adding a small number gives a timer its turn within the wave, as for a chain's k-th schedule. No
    reaction runs between the turns.
    """

    MOVE = 0
    END_OF_PHASE = 1 << kernel.TURN_BITS
    OBSERVE = 2 << kernel.TURN_BITS
    UNSEEN = 3 << kernel.TURN_BITS


@attrs.frozen(eq=False)
class Reaction:
    phase: ReactionPhase
    routine: CodeBlock


class Subroutine(NamedTuple):
    body: CodeBlock
    way_back: Register


Instruction: TypeAlias = tuple[int, int | CodeBlock | Reaction, int, int | CodeBlock]

_BINARY: dict[str, tuple[int, np.ufunc]] = {
    "+": (kernel.ADD, np.add),
    "-": (kernel.SUBTRACT, np.subtract),
    "*": (kernel.MULTIPLY, np.multiply),
    "/": (kernel.DIVIDE, np.divide),
    "^": (kernel.POWER, np.power),
    "<": (kernel.LESS, np.less),
    "<=": (kernel.AT_MOST, np.less_equal),
    "==": (kernel.EQUAL, np.equal),
    "!=": (kernel.UNEQUAL, np.not_equal),
    "and": (kernel.AND, np.logical_and),
    "or": (kernel.OR, np.logical_or),
    "min": (kernel.MINIMUM, np.minimum),
    "max": (kernel.MAXIMUM, np.maximum),
}
_UNARY = {"floor": kernel.FLOOR, "exp": kernel.EXP, "log1p": kernel.LOG1P}
_RANDOM = (kernel.UNIFORM, kernel.EXPONENTIAL, kernel.NORMAL, kernel.CHOOSE)
_LONGEST_COPIED = 12
OPERATORS = _BINARY.keys()


class Assembler:
    """Collects a program's code. A run begins with the routine `start`, and ends with `finish`."""

    def __init__(self) -> None:
        self._initial = [0.0]
        self._constants: dict[float, int] = {}
        self._data: list[Array] = []
        self._data_size = 0
        self._tables: dict[bytes, int] = {}
        self._links: list[tuple[int, int | Reaction, int]] = []
        self._waves: list[int] = []
        self._reactions: list[Reaction] = []
        self._faults: list[HiersensError] = []
        self._sites: list[LookupSite] = []
        self._code, self.has_drawn = CodeBlock(), False
        self.start = self._current = self.routine()
        self.finish = self.routine((kernel.STOP, 0, 0, 0))

    # Registers and arithmetic.

    def variable(self, initial: float = 0.0) -> Register:
        self._initial.append(initial)
        return Register(len(self._initial) - 1)

    def _index(self, operand: Operand) -> int:
        if isinstance(operand, Register):
            return operand.index
        if operand not in self._constants:
            self._constants[operand] = self.variable(operand).index
        return self._constants[operand]

    def _emit(
        self, operation: int, a: int | CodeBlock | Reaction, b: int = 0, c: int | CodeBlock = 0
    ) -> None:
        self._current.items.append((operation, a, b, c))

    def _made(self, operation: int, b: int = 0, c: int = 0) -> Register:
        result = self.variable()
        self.has_drawn |= operation in _RANDOM
        self._emit(operation, result.index, b, c)
        return result

    def apply(self, operator: str, first: Operand, *others: Operand) -> Operand:
        """Apply one of OPERATORS, from the left."""
        operation, fold = _BINARY[operator]
        for other in others:
            if not isinstance(first, Register) and not isinstance(other, Register):
                with np.errstate(all="ignore"):
                    first = float(fold(float(first), float(other)))
            elif (operator, first) in (("+", 0), ("*", 1)):
                first = other
            elif (operator, other) not in (("+", 0), ("-", 0), ("*", 1), ("/", 1)):
                first = self._made(operation, self._index(first), self._index(other))
        return first

    def function(self, name: str, operand: Operand) -> Register:
        return self._made(_UNARY[name], self._index(operand))

    def sum(self, operands: Iterable[Operand]) -> Operand:
        return self.apply("+", 0, *operands)

    def no(self, operand: Operand) -> Operand:
        return self.apply("==", operand, 0)

    def assign(self, target: Register, value: Operand) -> None:
        self._emit(kernel.COPY, target.index, self._index(value))

    def copy(self, value: Operand) -> Register:
        return self._made(kernel.COPY, self._index(value))

    def add(self, target: Register, amount: Operand) -> None:
        self._emit(kernel.ADD, target.index, target.index, self._index(amount))

    def require(self, condition: Operand, fault: HiersensError) -> None:
        """A run that comes here while `condition` is 0 raises `fault`."""
        if isinstance(condition, Register) or not condition:
            self._faults.append(fault)
            self._emit(kernel.CHECK, len(self._faults) - 1, self._index(condition))

    # Random variates, and tables.

    def uniform(self) -> Register:
        return self._made(kernel.UNIFORM)

    def exponential(self, mean: Operand) -> Register:
        return self._made(kernel.EXPONENTIAL, self._index(mean))

    def normal(self, deviation: Operand = 1.0) -> Register:
        return self._made(kernel.NORMAL, self._index(deviation))

    def choice(self, weights: Sequence[float]) -> Operand:
        """Draw an index, with a probability in proportion to its weight."""
        if len(weights) == 1:
            return 0
        return self._made(kernel.CHOOSE, self._stored(np.cumsum(weights)), len(weights))

    def one_of(self, options: Iterable[T], weights: Sequence[float]) -> Iterator[T]:
        """Yield each option, for the code that runs if it is drawn. A further weight is that of
        drawing none."""
        drawn = self.choice(weights)
        for index, option in enumerate(options):
            with self.when(self.apply("==", drawn, index)):
                yield option

    def interpolated(self, points: Array, values: Array, at: Operand) -> Register:
        table = self._stored(np.r_[len(points), points, values])
        return self._made(kernel.INTERPOLATE, table, self._index(at))

    def looked_up(
        self, arguments: Sequence[Register], function: Callable[[Sequence[float]], float]
    ) -> Register:
        """Write a call of a Python `function` of whole numbers. Each result is cached."""
        for argument in arguments:
            self._emit(kernel.KEY, 0, argument.index)
        self._sites.append(LookupSite([argument.index for argument in arguments], function))
        return self._made(kernel.LOOK_UP, len(self._sites) - 1)

    def _stored(self, numbers: Array) -> int:
        if (content := numbers.astype(float).tobytes()) not in self._tables:
            self._tables[content] = self._data_size
            self._data.append(numbers)
            self._data_size += len(numbers)
        return self._tables[content]

    # The flow of control.

    def routine(self, last: Instruction = (kernel.END, 0, 0, 0)) -> CodeBlock:
        self._code.items += (body := CodeBlock(), last)
        return body

    def subroutine(self) -> Subroutine:
        way_back = self.variable()
        return Subroutine(self.routine((kernel.RETURN, 0, way_back.index, 0)), way_back)

    def call(self, subroutine: Subroutine) -> None:
        self._emit(kernel.CALL, subroutine.body, subroutine.way_back.index)

    def here(self, block: CodeBlock | None = None) -> CodeBlock:
        """Return a new block at this place, or put here one that was jumped to already."""
        self._current.items.append(place := block or CodeBlock())
        return place

    @contextmanager
    def at(self, block: CodeBlock) -> Iterator[CodeBlock]:
        """Write at the end of `block`."""
        before, self._current = self._current, block
        try:
            yield block
        finally:
            self._current = before

    @contextmanager
    def when(self, condition: Operand) -> Iterator[None]:
        after = CodeBlock()
        if isinstance(condition, Register) or not condition:
            self._emit(kernel.UNLESS, after, self._index(condition))
        yield
        self.here(after)

    def jump(self, block: CodeBlock) -> None:
        self._emit(kernel.JUMP, block)

    def switch(self, index: Operand, blocks: Sequence[CodeBlock]) -> None:
        if not isinstance(index, Register):
            return self.jump(blocks[int(index)])
        self._emit(kernel.SWITCH, 0, index.index)
        for block in blocks:
            self.jump(block)

    # Timers.

    def timer(self, wave: int = Wave.MOVE) -> int:
        self._waves.append(wave)
        return len(self._waves) - 1

    def schedule(self, timer: int, time: Operand, routine: CodeBlock) -> None:
        self._emit(kernel.SCHEDULE, timer, self._index(time), routine)

    def postpone(self, timer: int, delay: Operand, routine: CodeBlock) -> None:
        self._emit(kernel.POSTPONE, timer, self._index(delay), routine)

    def cancel(self, timer: int) -> None:
        self.schedule(timer, math.inf, self.finish)

    def is_set(self, timer: int) -> Operand:
        return self.apply("<", self._made(kernel.DUE, timer), math.inf)

    # Signals, and what watches them.

    def publish(self, signal: Register, value: Operand) -> None:
        self._emit(kernel.PUBLISH, signal.index, self._index(value))

    def reaction(self, phase: ReactionPhase, watched: Iterable[Operand]) -> Reaction:
        """Make a reaction to the `watched` signals. Within a phase, earlier ones run first."""
        self._reactions.append(reaction := Reaction(phase, self.routine()))
        self._links += ((x.index, reaction, 0) for x in watched if isinstance(x, Register))
        return reaction

    def wake(self, reaction: Reaction) -> None:
        self._emit(kernel.WAKE, reaction)

    def at_least(self, count: float, inputs: Sequence[Operand], weight: int = 1) -> Operand:
        """Return the signal that `weight` times the number of true inputs is at least `count`.

        Such a gate needs no code: the machine updates it whenever an input changes.
        """
        signals = [x for x in inputs if isinstance(x, Register)]
        count -= weight * sum(x for x in inputs if not isinstance(x, Register))
        least, most = sorted((0, weight * len(signals)))
        if not least < count <= most:
            return float(count <= least)
        if weight == len(signals) == 1:
            return signals[0]
        excess = weight * sum(self._initial[x.index] for x in signals) - count
        gate, _ = self.variable(excess >= 0), self.variable(excess)
        self._links += ((x.index, gate.index, weight) for x in signals)
        return gate

    def any_of(self, inputs: Sequence[Operand]) -> Operand:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Sequence[Operand]) -> Operand:
        return self.at_least(len(inputs), inputs)

    def none_of(self, inputs: Sequence[Operand]) -> Operand:
        return self.at_least(0, inputs, weight=-1)

    # The result.

    def assembled(self, outputs: Sequence[Operand]) -> MachineProgram:
        kept = [self._index(output) for output in outputs]
        instructions, places = list[Instruction](), dict[int | CodeBlock | Reaction, int]()
        stack: list[Instruction | CodeBlock] = [self._code]
        while stack:
            if isinstance(item := stack.pop(), CodeBlock):
                places[item] = len(instructions)
                stack += reversed(item.items)
            elif item[0] == kernel.CALL and (body := _if_short(item[1])) is not None:
                instructions += body
            else:
                instructions.append(item)
        ranked = sorted(self._reactions, key=lambda reaction: reaction.phase)
        places.update(zip(ranked, itertools.count()))
        code = [(op, places.get(a, a), b, places.get(c, c)) for op, a, b, c in instructions]
        links = sorted((source, places.get(to, to), weight) for source, to, weight in self._links)
        table = np.array(links, np.int32).reshape(-1, 3)
        image = ProgramImage(
            np.array(code, np.uint32),
            np.concatenate([np.empty(0), *self._data]),
            np.array(self._initial, float),
            np.searchsorted(table[:, 0], np.arange(len(self._initial) + 1)).astype(np.int32),
            table[:, 1:].copy(),
            _padded(self._waves),
            _padded([places[reaction.routine] for reaction in ranked]),
        )
        return MachineProgram(image, places[self.finish], kept, self._faults, self._sites)


def _if_short(block: object) -> list[Instruction] | None:
    """Return a subroutine's instructions if it is short and has no jumps, for inlining."""
    assert isinstance(block, CodeBlock)
    found, stack = list[Instruction](), block.items[::-1]
    while stack:
        if isinstance(item := stack.pop(), CodeBlock):
            stack += reversed(item.items)
        elif isinstance(item[1], CodeBlock) or len(found) == _LONGEST_COPIED:  # It jumps.
            return None
        else:
            found.append(item)
    return found


def _padded(entries: list[int]) -> kernel.Integers:
    """Pad to a power of 2, which is the size that the kernel's queues need."""
    size = 1 << max(len(entries) - 1, 0).bit_length()
    return np.array(entries + [0] * (size - len(entries)), np.int32)
