"""Builds one Markov chain over several leaves that may act on each other.

Dynamic modules, dependency groups and first failures all use it. Variable i of a state is leaf i's
own state. The leaves move as their own chains do, and a `Coupling` says when each may, and what
else follows. Its rules are written into a *circuit*, a list of instructions over the state's
variables. A *register* is the number of an instruction, and stands for its result.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import TypeVar

from hiersens.arrays import Array
from hiersens.boolean.formula import PARITY, BooleanFormula
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.chains.calendar import Calendar, CalendarProcess, Coincidence
from hiersens.components.chains.edges import Edges
from hiersens.components.chains.process import ChainProcess
from hiersens.components.chains.states.generation import Action, assemble
from hiersens.components.chains.states.state_functions import StateFunctions, run_circuit
from hiersens.components.chains.steps import StepProcess
from hiersens.errors import LimitError, Location
from hiersens.expr.graph import ONE, Node
from hiersens.hierarchy.component import Context
from hiersens.markov.generation.explore import explore
from hiersens.markov.generation.levels import plainly_exceeds
from hiersens.markov.generation.rules import Circuit, Move
from hiersens.options import option

_MAX_STEPPING_STATES = 20_000  # With discrete-time leaves, whose steps become graph nodes.
_IN_TURN = 2  # A priority above that of any reaction.
_ESTIMATED_ABOVE = 200_000  # Above this limit on the states, their number is estimated first.
_FEW = 1000  # Generating so many states is quicker than that estimate.


class TooManyStates(LimitError):
    """The chain has outgrown the limit on its states, as opposed to any other limit."""


class Coupling(ABC):
    """How the leaves act on each other, written into a circuit.

    The coupling's own variables are numbered after those of the leaves, and each starts at 0.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.emit = circuit.emit

    @abstractmethod
    def variables(self) -> int:
        """Return how many variables there are, with the leaves'."""

    @abstractmethod
    def failed(self) -> int:
        """Return the register that tells whether the whole has failed."""

    @abstractmethod
    def reactions(self) -> list[Action]:
        """Return the coupling's own actions. Immediate ones have a priority of at most 1."""

    @abstractmethod
    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        """Return the ways in which a leaf's transition happens, each with a factor on its rate.

        `edge` is the transition's place among the leaf's edges, or None if it is a scheduled move.
        """

    def turns(self, leaves: Iterable[int]) -> list[int]:
        """Order the leaves that move at one moment, for any effects that they have on the way."""
        return list(leaves)

    def effect(self, leaf: int, source: int, target: int) -> dict[int, int]:
        """Return the updates of a leaf's move, where nothing reacts until others have moved too."""
        return {leaf: self.number(target)}

    def number(self, value: float) -> int:
        return self.emit("constant", float(value))

    def any_of(self, registers: Iterable[int]) -> int:
        return reduce(partial(self.emit, "or"), list(registers) or [self.number(0)])

    def all_of(self, *registers: int) -> int:
        return reduce(partial(self.emit, "and"), registers or [self.number(1)])

    def no(self, register: int) -> int:
        return self.emit("not", register)

    def equals(self, register: int, value: int) -> int:
        return self.emit("==", register, self.number(value))

    def count(self, registers: Iterable[int]) -> int:
        return reduce(partial(self.emit, "+"), registers)

    def is_in(self, leaf: int, states: Iterable[int]) -> int:
        return self.any_of(self.equals(self.emit("variable", leaf), state) for state in states)

    def formula(self, formula: BooleanFormula, variables: Sequence[int]) -> Callable[[int], int]:
        """Write a formula over these registers. Return the map from a literal to its register."""
        registers = [self.number(0), *variables]

        def of(literal: int) -> int:
            return self.no(registers[literal >> 1]) if literal & 1 else registers[literal >> 1]

        for threshold, inputs in formula.gates:
            if threshold == PARITY:
                registers.append(reduce(partial(self.emit, "!="), map(of, inputs)))
            else:
                registers.append(
                    self.emit(">=", self.count(map(of, inputs)), self.number(threshold))
                )
        return of


Coupled = TypeVar("Coupled", bound=Coupling)


async def joint_chain(
    context: Context,
    processes: Mapping[str, ChainProcess],
    couple: Callable[[Circuit], Coupling],
    title: str,
    max_states: int,
    together: bool,
) -> FailureChain:
    process, coupling, flags = await joint_states(
        context, processes, couple, title, max_states, together=together
    )
    return FailureChain(process, flags(coupling.failed()))


async def joint_states(
    context: Context,
    processes: Mapping[str, ChainProcess],
    couple: Callable[[Circuit], Coupled],
    title: str,
    max_states: int,
    foresee: bool = False,
    together: bool = False,
) -> tuple[ChainProcess, Coupled, Callable[[int], Array]]:
    """Return the chain, its coupling, and a function that flags where a register is true.

    `processes` are by the leaves' paths. One with several initial states starts at -1, and picks
    one at once. With `foresee`, a chain that is plainly too large is refused unexplored.

    With `together`, the coupling sees the moves of one scheduled time only when all have been made.
    Without, it sees each, which costs less and must make no difference.
    """
    functions, graph = StateFunctions(context, [], {}), context.graph
    coupling = couple(functions.circuit)
    actions, start = coupling.reactions(), [0] * coupling.variables()
    schedules, places = list[tuple[Node, Node]](), dict[int, Location | None]()
    numbers = dict[int, range]()  # Of each leaf's calendars.
    for leaf, (path, process) in enumerate(processes.items()):
        start[leaf] = next(iter(process.initial)) if len(process.initial) == 1 else -1
        for state, probability in process.initial.items() if start[leaf] < 0 else ():
            pick = Move(coupling.is_in(leaf, [-1]), {leaf: coupling.number(state)}, 2 + leaf)
            actions.append(Action(path, pick, probability))
        sources = [] if process.discrete else [(process.edges, -1)]
        if isinstance(process, CalendarProcess):
            numbers[leaf] = range(len(schedules), len(schedules) + len(process.calendars))
            together = together or bool(process.joint)
            for every, first, scheduled in process.calendars:
                sources.append((scheduled, len(schedules)))
                places[len(schedules)] = process.places.get(every)
                schedules.append((every, first))
        actions += (
            Action(
                path,
                move,
                graph.apply("*", factor, rate),
                calendar=calendar,
                location=places.get(calendar),
            )
            for edges, calendar in sources
            for edge, (source, target, rate) in enumerate(edges.each(graph))
            for move, factor in coupling.moves(leaf, source, target, edge if calendar < 0 else None)
        )
    stepping = [leaf for leaf, process in enumerate(processes.values()) if process.discrete]
    discrete = (
        bool(stepping) and not schedules and all(a.move.priority is not None for a in actions)
    )
    turns = _Turns(coupling, processes, numbers)
    if stepping:
        numbers |= dict.fromkeys(stepping, range(len(schedules), len(schedules) + 1))
        actions += turns.actions((len(schedules),), -1 if discrete else len(schedules))
        schedules += [] if discrete else [(ONE, ONE)]
        max_states = min(max_states, _MAX_STEPPING_STATES)
    coincidences = _coincidences(context, schedules, places, title) if together else []
    for calendar, own in enumerate(coincidences, len(schedules)):
        actions += turns.actions(own, calendar)
    start += [0] * bool(stepping or coincidences)
    initial = {str(variable): value for variable, value in enumerate(start)}
    circuit, moves = functions.circuit, [action.move for action in actions]
    too_large = TooManyStates(f"it has more than {max_states:,} states ({option('max_states')})")
    foresee = foresee and max_states > _ESTIMATED_ABOVE
    try:
        space = explore(circuit, moves, initial, _FEW if foresee else max_states)
    except LimitError:
        if not foresee or plainly_exceeds(circuit, moves, start, max_states):
            raise too_large from None
        try:
            space = explore(circuit, moves, initial, max_states)
        except LimitError:
            raise too_large from None
    process, values, *_ = await assemble(
        space, actions, functions, title, schedules, discrete, coincidences
    )
    return process, coupling, lambda register: run_circuit(circuit, register, values) != 0


def _coincidences(
    context: Context,
    schedules: Sequence[tuple[Node, Node]],
    places: Mapping[int, Location | None],
    title: str,
) -> list[Coincidence]:
    """Return the sets of calendars that act at the same time.

    They depend on the schedules alone, so they are read from a chain that has no transitions.
    """
    if len(schedules) < 2:
        return []
    none, written = Edges.listed([]), {schedules[number][0]: at for number, at in places.items()}
    calendars = [Calendar(every, first, none) for every, first in schedules]
    still = CalendarProcess(
        context, 1, none, {0: ONE}, calendars=calendars, title=title, places=written
    )
    return still.coincidences()


class _Turns:
    """Makes the simultaneous moves of several leaves one by one, in turns that take no time.

    The whole is looked at only after the last. One more variable tells whose turn it is. `numbers`
    holds the numbers of each leaf's calendars. All leaves in discrete time share one calendar.
    """

    def __init__(
        self,
        coupling: Coupling,
        processes: Mapping[str, ChainProcess],
        numbers: Mapping[int, range],
    ) -> None:
        self._coupling, self._numbers, self._listed = coupling, numbers, list(processes.items())
        self._turns = itertools.count(1)

    def _outcomes(self, leaf: int, calendars: Sequence[int]) -> list[tuple[int, int, Node]]:
        if isinstance(process := self._listed[leaf][1], StepProcess):
            return process.with_self_loops()
        assert isinstance(process, CalendarProcess)
        own = enumerate(self._numbers[leaf])
        return process.outcomes(tuple(place for place, number in own if number in calendars))

    def actions(self, calendars: Sequence[int], stands_as: int) -> list[Action]:
        """Return the actions for a time at which these calendars act, as calendar `stands_as`."""
        coupling, variable = self._coupling, self._coupling.variables()
        moving = (leaf for leaf, own in self._numbers.items() if set(own) & set(calendars))
        leaves = coupling.turns(moving)
        now, turns = coupling.emit("variable", variable), [next(self._turns) for _ in leaves]
        tick = Move(coupling.no(coupling.failed()), {variable: coupling.number(turns[0])})
        actions = [Action("a date", tick, ONE, calendar=stands_as)]
        for leaf, turn, following in zip(leaves, turns, [*turns[1:], 0], strict=True):
            for source, target, probability in self._outcomes(leaf, calendars):
                guard = coupling.all_of(coupling.equals(now, turn), coupling.is_in(leaf, [source]))
                updates = coupling.effect(leaf, source, target)
                move = Move(guard, {**updates, variable: coupling.number(following)}, _IN_TURN)
                actions.append(Action(self._listed[leaf][0], move, probability))
        return actions
