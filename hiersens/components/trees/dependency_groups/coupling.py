"""The rules of a dependency group's Markov chain: repair crews, shelves of spares, and standby.

A crew repairs the failed parts that come first in its list. A failure takes a spare from the shelf
and places an order, and each open order arrives at the rate 1 / lead time. If the shelf is empty,
the repair waits. A standby group calls an idle member when too few run, and the start may take time
or fail.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.states.generation import Action
from hiersens.components.trees.dependency_groups.dependency_group import (
    BoundStandby,
    GroupArrangement,
)
from hiersens.components.trees.dependency_groups.units import LumpedUnit
from hiersens.components.trees.joint_chain import Coupling
from hiersens.expr.graph import ONE, ZERO, Graph, Node
from hiersens.markov.generation.rules import Circuit, Move

_IDLE, _STARTING, _RUNNING, _STUCK = range(4)
_BEGIN, _STOP, _RETURN, _RELIEVE, _START, _CALL, _STEPS_OF_A_GROUP = range(7)  # Most urgent first.


def _priority(group: int, step: int) -> int:
    """Return the priority of a standby group's immediate step. Nested groups act first."""
    return -_STEPS_OF_A_GROUP * group - step


class DependentUnits(Coupling):
    """The coupling of the units of a dependency group.

    After the units' variables come each shelf's open orders, the parts of each unit that wait for a
    spare, and for each standby group whether it has begun and what its members do.
    """

    def __init__(
        self, graph: Graph, plan: GroupArrangement, units: Sequence[LumpedUnit], circuit: Circuit
    ) -> None:
        super().__init__(circuit)
        self._graph, self._plan, self._units = graph, plan, units
        self._unit_of = {part: number for number, unit in enumerate(units) for part in unit.parts}
        numbers = itertools.count(len(units))
        self._orders = [next(numbers) for _ in plan.shelves]
        self._shelf_of = {u: s for s, x in enumerate(plan.shelves) for u in self._listed(x.parts)}
        self._waiting = {unit: next(numbers) for unit in self._shelf_of}
        self._begun = [next(numbers) for _ in plan.standby]
        self._status = [[next(numbers) for _ in group.members] for group in plan.standby]
        self._variables = next(numbers)
        self.signals = [0] * len(plan.parts)
        for number, unit in enumerate(units):
            for part, down in zip(unit.parts, unit.down, strict=True):
                self.signals[part] = self._among(number, down)
        for group, status in zip(plan.standby, self._status, strict=True):
            running = self.count(self.is_in(variable, [_RUNNING]) for variable in status)
            self.signals.append(self.emit("<", running, self.number(group.needed)))
        self._literal = self.formula(plan.formula, self.signals)
        self._served = {unit: self._ready(unit) for unit in range(len(units))}
        for size, parts in plan.crews:
            free = self.number(size)
            for number in self._listed(parts):
                self._served[number] = self.emit("min", free, self._served[number])
                free = self.emit("-", free, self._served[number])

    def _listed(self, parts: Sequence[int]) -> list[int]:
        return list(dict.fromkeys(self._unit_of[part] for part in parts))

    def _value(self, variable: int) -> int:
        return self.emit("variable", variable)

    def _among(self, unit: int, flags: Array) -> int:
        states = np.flatnonzero(flags).tolist()
        if len(states) > 1 and flags[states[0] :].all():
            return self.emit(">=", self._value(unit), self.number(states[0]))
        return self.is_in(unit, states)

    def _ready(self, unit: int) -> int:
        """Count the parts of a unit that need a repair, and have their spare."""
        own = self._units[unit]
        jobs = self._value(unit) if len(own.parts) > 1 else self._among(unit, own.jobs > 0)
        return (
            self.emit("-", jobs, self._value(self._waiting[unit]))
            if unit in self._waiting
            else jobs
        )

    def variables(self) -> int:
        return self._variables

    def failed(self) -> int:
        return self.number(0)

    # The units' own moves.

    def _effect(self, unit: int, source: int, target: int, is_repair: bool) -> dict[int, int]:
        """Return the updates for a unit's transition, with its effect on the shelf.

        A failure takes a spare. A part that recovers by itself while it waits needs none.
        """
        emit, jobs, updates = self.emit, self._units[unit].jobs, {unit: self.number(target)}
        if unit in self._waiting and not is_repair and jobs[source] != jobs[target]:
            shelf, waiting = self._shelf_of[unit], self._waiting[unit]
            orders, waits = self._value(self._orders[shelf]), self._value(waiting)
            if jobs[target] > jobs[source]:
                is_empty = emit(">=", orders, self.number(self._plan.shelves[shelf].stock))
                after = emit("+", orders, self.number(1)), emit("+", waits, is_empty)
            else:
                after = emit("-", orders, waits), self.number(0)
            updates |= {self._orders[shelf]: after[0], waiting: after[1]}
        return updates

    def effect(self, leaf: int, source: int, target: int) -> dict[int, int]:
        return self._effect(leaf, source, target, is_repair=False)

    def turns(self, leaves: Iterable[int]) -> list[int]:
        """Parts that need a spare at one moment are served in the order of their shelf's list."""
        places = {unit: place for place, unit in enumerate(self._shelf_of)}
        return sorted(leaves, key=lambda unit: places.get(unit, -1))

    def _rate_factors(self, unit: int, source: int) -> list[tuple[int, Node]]:
        """Return each case of a unit's being active or dormant, with the factor on its rates."""
        own, cases = self._units[unit], [(self.number(1), ONE)]
        for group, status in zip(self._plan.standby, self._status, strict=True):
            for member, variable in zip(group.members, status, strict=True):
                if own.parts[0] in member.own and not own.down[0, source] and group.dormancy != ONE:
                    awake = self.is_in(variable, [_STARTING, _RUNNING])
                    sides = [(awake, ONE), (self.no(awake), group.dormancy)]
                    cases = [
                        (self.all_of(guard, holds), self._graph.apply("*", speed, factor))
                        for guard, speed in cases
                        for holds, factor in sides
                        if factor != ZERO
                    ]
        return cases

    def moves(
        self, leaf: int, source: int, target: int, edge: int | None
    ) -> list[tuple[Move, Node]]:
        unit, here = self._units[leaf], self.is_in(leaf, [source])
        is_repair = edge is not None and bool(unit.repairs[edge])
        cases = (
            [(self.number(1), ONE)]
            if edge is None or is_repair
            else self._rate_factors(leaf, source)
        )
        if is_repair:
            sizes = (size for size, parts in self._plan.crews if unit.parts[0] in parts)
            cases = [
                (self.equals(self._served[leaf], busy), self._graph.constant(busy))
                for busy in range(1, min([unit.jobs[source], *sizes]) + 1)
            ]
        updates = self._effect(leaf, source, target, is_repair)
        return [(Move(self.all_of(here, guard), updates), factor) for guard, factor in cases]

    # What the shelves and the standby groups do.

    def reactions(self) -> list[Action]:
        actions = [a for shelf in range(len(self._orders)) for a in self._deliveries(shelf)]
        for number, group in enumerate(self._plan.standby):
            actions += self._calls(number, group) + self._starts(number, group)
            actions += self._returns(number, group) if group.switch_back else []
        return actions

    def _deliveries(self, number: int) -> list[Action]:
        emit, graph, (stock, lead_time, parts) = self.emit, self._graph, self._plan.shelves[number]
        orders, unclaimed = self._value(self._orders[number]), self.number(1)
        updates = {self._orders[number]: emit("-", orders, unclaimed)}
        for waiting in (self._waiting[unit] for unit in self._listed(parts)):
            takes = emit("min", unclaimed, self._value(waiting))
            updates[waiting] = emit("-", self._value(waiting), takes)
            unclaimed = emit("-", unclaimed, takes)
        rate = graph.apply("/", ONE, lead_time)
        return [
            Action(
                "a delivery",
                Move(self.equals(orders, count), updates),
                graph.apply("*", graph.constant(count), rate),
            )
            for count in range(1, stock + len(parts) + 1)
        ]

    def _calls(self, number: int, group: BoundStandby) -> list[Action]:
        """Return the actions that set the first state, stop failed members and call idle ones."""
        emit, status = self.emit, self._status[number]
        down = [self._literal(member.literal) for member in group.members]
        busy = [self.is_in(variable, [_STARTING, _RUNNING]) for variable in status]
        stopping = [self.all_of(*both) for both in zip(down, busy, strict=True)]
        stop = {
            variable: emit("if", stops, self.number(_IDLE), self._value(variable))
            for variable, stops in zip(status, stopping, strict=True)
        }
        needed, earlier = self.number(group.needed), self.number(0)
        begin, call = {self._begun[number]: self.number(1)}, {}
        is_short = wanted = emit("<", self.count(busy), needed)
        for variable, is_down in zip(status, down, strict=True):
            runs = self.all_of(self.no(is_down), emit("<", earlier, needed))
            begin[variable] = emit("*", runs, self.number(_RUNNING))
            earlier = emit("+", earlier, runs)
            called = self.all_of(wanted, self.no(is_down), self.is_in(variable, [_IDLE]))
            call[variable] = emit("if", called, self.number(_STARTING), self._value(variable))
            wanted = self.all_of(wanted, self.no(called))
        moves = [
            Move(self.no(self._value(self._begun[number])), begin, _priority(number, _BEGIN)),
            Move(self.any_of(stopping), stop, _priority(number, _STOP)),
            Move(self.all_of(is_short, self.no(wanted)), call, _priority(number, _CALL)),
        ]
        return [Action("a call", move, ONE) for move in moves]

    def _returns(self, number: int, group: BoundStandby) -> list[Action]:
        """Return the actions that switch back to a repaired duty member.

        It relieves a member that is starting, or else the last one that is running.
        """
        status, moves = self._status[number], list[Move]()
        for member, variable in zip(group.members[: group.needed], status, strict=False):
            is_back = self.all_of(
                self.no(self._literal(member.literal)), self.is_in(variable, [_IDLE])
            )
            moves.append(
                Move(is_back, {variable: self.number(_RUNNING)}, _priority(number, _RETURN))
            )
        busy = self.count(self.is_in(variable, [_STARTING, _RUNNING]) for variable in status)
        wanted = self.emit("<", self.number(group.needed), busy)
        for doing, variable in itertools.product([_STARTING, _RUNNING], reversed(status)):
            relieved = self.all_of(wanted, self.is_in(variable, [doing]))
            moves.append(
                Move(relieved, {variable: self.number(_IDLE)}, _priority(number, _RELIEVE))
            )
            wanted = self.all_of(wanted, self.no(relieved))
        return [Action("a return", move, ONE) for move in moves]

    def _starts(self, number: int, group: BoundStandby) -> list[Action]:
        apply, actions = self._graph.apply, list[Action]()
        priority = _priority(number, _START) if group.switch_over is None else None
        fails, starts = (
            apply("/", probability, group.switch_over or ONE)
            for probability in self._graph.chance(group.failure_to_start)
        )
        for member, variable in zip(group.members, self._status[number], strict=True):
            starting = self.is_in(variable, [_STARTING])
            run = Move(starting, {variable: self.number(_RUNNING)}, priority)
            actions.append(Action("a start", run, starts))
            if group.failure_to_start == ZERO:
                continue
            if group.start_repair is None:
                failure = self._effect(self._unit_of[(member.literal >> 1) - 1], 0, 1, False)
            else:
                failure = {variable: self.number(_STUCK)}
                repair = Move(self.is_in(variable, [_STUCK]), {variable: self.number(_IDLE)})
                actions.append(Action("a repair", repair, apply("/", ONE, group.start_repair)))
            actions.append(Action("a failure to start", Move(starting, failure, priority), fails))
        return actions
