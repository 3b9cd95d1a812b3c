"""Simulate a queueing network, by the number of jobs of each class at each station.

Service times are exponential, so a station's timers are drawn again whenever its numbers change.
Its servers are shared among its jobs (processor sharing). Where all classes have the same mean
service time, that gives the same mean numbers as first come, first served.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hiersens.errors import ModelError
from hiersens.expr.syntax import Expression
from hiersens.models.kinds.queues import SHARING, QueuesDeclaration, entries, visited
from hiersens.simulation.context import (
    RewardFlow,
    SimulatedInstance,
    SimulatedProcess,
    SimulationContext,
    TrafficFlows,
)
from hiersens.simulation.machine.assembler import Operand, ReactionPhase
from hiersens.simulation.numbers import ValueRange
from hiersens.simulation.sketch import TimeScales

_OUTSIDE = None  # Where open jobs come from and go to, and where closed ones think.
_SPANS = 10  # Relaxation times, after which the start is taken as forgotten.

Place = str | None


class _SimulatedJobClass(NamedTuple):
    """A class of jobs.

    `service` has the mean time at each station. For the outside it has the think time, or the time
    between arrivals. `onward` gives the weights of the places that follow each place.
    """

    jobs: float | None
    service: Mapping[Place, float]
    onward: Mapping[Place, Mapping[Place, float]]


class QueuesRun(SimulatedProcess):
    def __init__(
        self, context: SimulationContext, instance: SimulatedInstance, speed: Operand
    ) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration, code = context.catalog.declarations[instance.model], self.code
        assert isinstance(declaration, QueuesDeclaration)
        self._declaration, self._scope = declaration, instance.scope
        self._servers: dict[Place, float] = {x: self._servers_of(x) for x in declaration.stations}
        self._loads = {name: self._load(name) for name in declaration.classes}
        self._check_stations()
        places = [(name, place) for name, load in self._loads.items() for place in load.service]
        self._counts = {own: code.variable() for own in places}
        self._leaving = {own: code.routine() for own in places}
        for own in places:
            self._write_departure(*own)
        for place in (_OUTSIDE, *declaration.stations):
            self._write_timers(place)
        with context.starting():
            for name, load in self._loads.items():
                code.publish(self._counts[name, _OUTSIDE], load.jobs or 0)

    # The model's parameters.

    def _number(self, allowed: ValueRange, part: Expression | None, default: float = 0) -> float:
        numbers = self.context.numbers
        return default if part is None else numbers.within(allowed, part, self._scope, f"'{part}'")

    def _servers_of(self, station: str) -> float:
        part = self._declaration.stations[station].servers
        is_delay = self._number(ValueRange.TIME, part) == math.inf
        return math.inf if is_delay else self._number(ValueRange.COUNT, part, 1)

    def _load(self, name: str) -> _SimulatedJobClass:
        declaration, own = self._declaration, self._declaration.classes[name]
        given = own.arrivals if isinstance(own.arrivals, Mapping) else {"": own.arrivals}
        rates = {station: self._number(ValueRange.RATE, part) for station, part in given.items()}
        jobs = None if own.jobs is None else self._number(ValueRange.COUNT, own.jobs)
        between = 1 / sum(rates.values()) if any(rates.values()) else math.inf
        service: dict[Place, float] = {
            _OUTSIDE: between if jobs is None else self._number(ValueRange.RATE, own.think)
        }
        service |= {
            at: self._number(ValueRange.RATE, declaration.service(name, at)) for at in visited(own)
        }
        if own.visits:  # To draw each place in proportion to its visits gives just those visits.
            visits: dict[Place, float] = {_OUTSIDE: 1.0}
            visits |= {at: self._number(ValueRange.RATE, part) for at, part in own.visits.items()}
            return _SimulatedJobClass(jobs, service, dict.fromkeys(service, visits))
        onward: dict[Place, dict[Place, float]] = {place: {} for place in service}
        onward[_OUTSIDE] = {at: rates[at] if any(rates.values()) else 1.0 for at in entries(own)}
        for (source, target), part in own.routing.items():
            ends_a_cycle = jobs is not None and target in onward[_OUTSIDE]
            onward[source][_OUTSIDE if ends_a_cycle else target] = self._number(
                ValueRange.PROBABILITY, part
            )
        for station in visited(own):
            left = 1 - sum(onward[station].values())
            if left < -1e-9 or (jobs is not None and left > 1e-9):
                message = f"the routing from '{station}' adds up to {1 - left:g}; make it 1"
                raise ModelError(message, own.location)
            onward[station].setdefault(_OUTSIDE, left if left > 1e-12 else 0)
        return _SimulatedJobClass(jobs, service, onward)

    def _demands(self, load: _SimulatedJobClass) -> dict[Place, float]:
        """Return the service that a job or a cycle needs at each station, to plan the runs."""
        weights = np.array([[load.onward[a].get(b, 0) for b in load.service] for a in load.service])
        probabilities = weights / weights.sum(axis=1, keepdims=True)
        staying = np.eye(len(probabilities) - 1) - probabilities[1:, 1:].T
        if np.linalg.cond(staying) > 1e12:
            message = f"some jobs of '{self.title}' never end their round; give them a way on"
            raise ModelError(message, self.location)
        visits = zip(
            list(load.service)[1:], np.linalg.solve(staying, probabilities[0, 1:]), strict=True
        )
        return {station: float(count) * load.service[station] for station, count in visits}

    def _check_stations(self) -> None:
        """Require a product form and a steady state, and estimate the settling time."""
        loads = [(load, self._demands(load)) for load in self._loads.values()]
        time = 0.0
        for station, own in self._declaration.stations.items():
            servers = self._servers[station]
            times = {load.service[station] for load, demands in loads if station in demands}
            if len(times) > 1 and servers < math.inf and own.discipline != SHARING:
                raise self._declaration.no_product_form(station)
            work = sum(x.get(station, 0) / y.service[_OUTSIDE] for y, x in loads if y.jobs is None)
            if work and work >= servers:
                message = (
                    f"the queue at '{station}' grows without end; add servers, or lower its load"
                )
                raise ModelError(message, own.location)
            longest = max(*times, *(demands.get(station, 0) for _, demands in loads))
            waits = work and (1 - math.sqrt(work / servers)) ** -2 / servers
            time += longest * (1 + waits + sum(x.jobs or 0 for x, _ in loads) / (servers or 1))
        for load, demands in loads:
            if load.jobs:
                subject = f"the time of a cycle in '{self.title}'"
                cycle = load.service[_OUTSIDE] + sum(demands.values())
                time += ValueRange.POSITIVE.checked(cycle, subject, self.location)
            elif load.jobs is None and load.service[_OUTSIDE] < math.inf:
                time = max(time, load.service[_OUTSIDE])
        self.context.time_scales.include(TimeScales(_SPANS * time, is_known=False))

    # Its code.

    def _write_departure(self, name: str, place: Place) -> None:
        code, load = self.code, self._loads[name]

        def change(at: Place, amount: int) -> None:
            if at is not _OUTSIDE or load.jobs is not None:
                code.publish(count := self._counts[name, at], code.apply("+", count, amount))

        onward = {to: weight for to, weight in load.onward[place].items() if weight}
        with code.at(self._leaving[name, place]):
            change(place, -1)
            for target in code.one_of(onward, list(onward.values())):
                change(target, 1)

    def _write_timers(self, place: Place) -> None:
        code, counts = self.code, {n: x for (n, at), x in self._counts.items() if at == place}
        routines = [self._leaving[name, place] for name in counts]
        with self.context.starting():
            code.wake(reaction := code.reaction(ReactionPhase.SPEED, counts.values()))
        for routine in routines:  # Its numbers may be the same after a job has come straight back.
            with code.at(routine):
                code.wake(reaction)
        with code.at(reaction.routine):
            share = self._share(place)
            for (name, count), routine in zip(counts.items(), routines, strict=True):
                load = self._loads[name]
                is_source = place is _OUTSIDE and load.jobs is None
                busy_servers = 1.0 if is_source else code.apply("*", count, share)
                delay = code.exponential(code.apply("/", load.service[place], busy_servers))
                code.postpone(self.context.timer(), delay, routine)

    def _share(self, place: Place) -> Operand:
        """Write the share of a server that each job at a place has."""
        if (servers := self._servers.get(place, math.inf)) == math.inf:
            return 1.0
        code, counts = self.code, [x for (_, at), x in self._counts.items() if at == place]
        return code.apply("/", servers, code.apply("max", code.sum(counts), servers, 1))

    # What can be watched.

    def down(self) -> Operand:
        message = (
            f"'{self.title}' is a queueing network, which does not fail; ask for its throughput"
        )
        raise ModelError(message, self.location)

    def may_be(self, signal: Operand, value: bool) -> Operand:
        return 1.0

    def firings(self, rule: Expression) -> RewardFlow:
        return self.traffic(rule).served

    def traffic(self, subject: Expression | None) -> TrafficFlows:
        code, (classes, station) = self.code, self._declaration.selected(subject, self.title)
        own: Sequence[Operand] = [
            count
            for (name, at), count in self._counts.items()
            if name in classes and at is not _OUTSIDE and station in (None, at)
        ]
        jobs, busy, served = code.variable(), code.variable(), code.variable()
        servers = self._servers.get(station, math.inf)
        watched = (x for (_, at), x in self._counts.items() if station in (None, at))
        with self.context.reacting(ReactionPhase.SPEED, watched):
            code.publish(jobs, code.sum(own))
            code.publish(
                busy, code.apply("/", code.apply("*", jobs, self._share(station)), servers)
            )
        for name in classes:
            with code.at(self._leaving[name, station]):
                code.add(served, 1)

        def intensity() -> Operand:
            message = f"'{self.title}' is simulated only in the long run; leave out the time"
            raise ModelError(message, self.location)

        utilization = RewardFlow(busy) if 0 < servers < math.inf else None
        return TrafficFlows(RewardFlow(jobs), RewardFlow(0.0, served, intensity), utilization)
