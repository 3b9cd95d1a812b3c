"""The throughputs, queue lengths, response times and utilisations of a queueing network.

The demand of a class at a station is its number of visits times its mean service time. Open classes
use up part of each station's capacity, and the closed classes are solved on the rest. The result is
each class's throughput, and its stretch at each station: the time of a visit over the service time.
Queue lengths follow by Little's law.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from hiersens.components.queues.routing import routed_visits
from hiersens.components.queues.solve import NetworkSolve
from hiersens.components.values import count_of, number_of
from hiersens.errors import LimitError
from hiersens.expr.graph import ONE, ZERO, Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.component import Context, ModelInstance, QueueingAbility
from hiersens.markov.product_form import Queues
from hiersens.models.kinds.queues import SHARING, QueuesDeclaration, Selection, entries

_MOST_SERVERS = 1000
# Limits on the population vectors times (stations + classes), and times servers times classes.
_MOST_CELLS, _MOST_STEPS = 20_000_000, 2_000_000_000


class _ClassWorkload(NamedTuple):
    """A class of jobs: closed with a number of `jobs`, or open with a `rate` of arrivals.

    `visits` and the mean `service` times are by station.
    """

    jobs: int | None
    rate: Node
    think: Node
    visits: Mapping[str, Node]
    service: Mapping[str, Node]


class QueueingComponent(QueueingAbility):
    """A queueing network, which is built when it is first asked for a measure.

    A closed class that visits a station with no servers is `_stuck` there, and the other classes go
    on without it.
    """

    def __init__(self, context: Context, instance: ModelInstance) -> None:
        super().__init__(context, instance.title, instance.model.location)
        declaration = context.catalog.declarations[instance.model]
        assert isinstance(declaration, QueuesDeclaration)
        self.declaration, self._scope = declaration, instance.inputs
        self.servers, self.loads = dict[str, float](), dict[str, _ClassWorkload]()
        self._stuck, self._throughputs = dict[str, str](), dict[str, Node]()
        self._stretches: dict[tuple[str, str], Node] = {}

    @property
    def remedy(self) -> str:
        return (
            f"it is a queueing network, so ask for throughput({self.as_argument}) or the like, "
            "which can be a reward of a chain"
        )

    async def _number(self, part: Expression | None, subject: str) -> Node:
        if part is None:
            return ZERO
        return await number_of(self.context, part, self._scope, Domain.RATE, subject)

    async def _servers(self, station: str) -> float:
        if (part := self.declaration.stations[station].servers) is None:
            return 1
        node = await self.context.number(part, self._scope)
        if self.context.constant(node, part.location) == math.inf:
            return math.inf
        return self.context.count(node, f"the number of servers of '{station}'", part.location)

    async def _load(self, name: str) -> _ClassWorkload:
        context, graph, declaration = self.context, self.graph, self.declaration
        own, called = declaration.classes[name], declaration.called(name)
        jobs, start = None, dict.fromkeys(entries(own), ONE)
        if own.jobs is not None:
            jobs = await count_of(context, own.jobs, self._scope, f"the number of jobs of {called}")
        given = own.arrivals if isinstance(own.arrivals, Mapping) else {"": own.arrivals}
        rates = {
            at: await self._number(x, f"the arrival rate of {called}") for at, x in given.items()
        }
        rate = graph.total(list(rates.values()))
        if len(start) > 1:
            graph.require(rate, Domain.POSITIVE, f"the arrival rate of {called}", own.location)
            start = {station: graph.apply("/", each, rate) for station, each in rates.items()}
        visits = {
            station: await self._number(part, f"the number of visits to '{station}'")
            for station, part in own.visits.items()
        } or await routed_visits(context, own, self._scope, start)
        service = {
            at: await self._number(declaration.service(name, at), f"the service time at '{at}'")
            for at in visits
        }
        think = await self._number(own.think, f"the think time of {called}")
        return _ClassWorkload(jobs, rate, think, visits, service)

    def _demand(self, name: str, station: str) -> Node:
        load = self.loads[name]
        if station not in load.visits:
            return ZERO
        return self.graph.apply("*", load.visits[station], load.service[station])

    async def build(self) -> None:
        if self.loads:
            return
        declaration, context, apply = self.declaration, self.context, self.graph.apply
        self.servers = {station: await self._servers(station) for station in declaration.stations}
        loads = {name: await self._load(name) for name in declaration.classes}
        for station, servers in self.servers.items():
            times = {load.service[station] for load in loads.values() if station in load.service}
            shares = declaration.stations[station].discipline == SHARING
            if len(times) > 1 and servers < math.inf and not shares:
                raise declaration.no_product_form(station)
        self.loads = loads
        for name, load in loads.items():
            self._throughputs[name] = load.rate
            for station, visits in load.visits.items():
                if not self.servers[station] and context.assume(apply(">", visits, ZERO)):
                    self._stuck[name] = station
        try:
            self._solve()
        except Exception:
            self.loads = {}  # So that the next question raises the same error.
            raise

    def _spare(self, station: str) -> Node:
        """Return a station's servers less the load of the open classes, which must be positive."""
        graph, opened = self.graph, (n for n, load in self.loads.items() if load.jobs is None)
        work = [graph.apply("*", self.loads[n].rate, self._demand(n, station)) for n in opened]
        spare = graph.apply("-", graph.constant(self.servers[station]), graph.total(work))
        subject = f"the spare capacity of '{station}' in '{self.title}', its servers less its load,"
        remedy = "its queue grows without end, so add servers, or lower the arrivals or the service"
        where = self.declaration.stations[station].location
        self.context.check(graph.require(spare, Domain.POSITIVE, subject, where, remedy))
        return spare

    def _solve(self) -> None:
        graph, loads = self.graph, self.loads
        closed = {n: load.jobs for n, load in loads.items() if load.jobs and n not in self._stuck}
        opened = [name for name, load in loads.items() if load.jobs is None]
        for name in self._stuck.keys() & opened:
            self._spare(self._stuck[name])
        # No job waits where there is a server for each.
        most = {
            at: sum(closed.get(n, math.inf) for n in (*closed, *opened) if at in loads[n].visits)
            for at in self.servers
        }
        queues = [at for at, servers in self.servers.items() if 0 < servers < most[at]]
        delays = []
        for name in closed:
            passed = (self._demand(name, at) for at in loads[name].visits if at not in queues)
            delays.append(graph.total([loads[name].think, *passed]))
            cycle = graph.total([delays[-1], *(self._demand(name, at) for at in queues)])
            subject = f"the time that {self.declaration.called(name)} needs for a cycle"
            self.context.check(graph.require(cycle, Domain.POSITIVE, subject, self.location))
        shape = Queues(tuple(closed.values()), tuple(int(self.servers[at]) for at in queues))
        if not queues:
            for (name, jobs), delay in zip(closed.items(), delays, strict=True):
                self._throughputs[name] = graph.apply("/", graph.constant(jobs), delay)
            return
        self._admit(shape)
        operation = self.context.shared((NetworkSolve, shape), lambda: NetworkSolve(shape))
        demands = [self._demand(name, station) for station in queues for name in closed]
        solve = graph.solve(operation, [*demands, *delays, *map(self._spare, queues)])
        places: dict[str, int | None] = dict.fromkeys(opened)
        for place, name in enumerate(closed):
            self._throughputs[name] = graph.output(solve, operation.throughput(place))
            places[name] = place
        self._stretches = {
            (name, station): graph.output(solve, operation.stretch(number, own))
            for name, own in places.items()
            for number, station in enumerate(queues)
        }

    def _admit(self, shape: Queues) -> None:
        if max(shape.servers) > _MOST_SERVERS:
            raise LimitError(
                f"a station of '{self.title}' has more than {_MOST_SERVERS:,} servers; if hardly "
                "any job waits there, give it 'servers: inf'",
                self.location,
            )
        steps = shape.size * sum(shape.servers) * len(shape.jobs)
        if shape.size * (len(shape.servers) + len(shape.jobs)) > _MOST_CELLS or steps > _MOST_STEPS:
            raise LimitError(
                f"the closed classes of '{self.title}' have too many combinations of jobs, "
                f"{shape.size:,}; merge classes, or give a large one 'arrivals' in place of 'jobs'",
                self.location,
            )

    def _visits(self, name: str, station: str | None) -> Node:
        return ONE if station is None else self.loads[name].visits[station]

    def _visit_time(self, name: str, station: str) -> Node:
        stretch = self._stretches.get((name, station), ONE)
        return self.graph.apply("*", self.loads[name].service[station], stretch)

    def _time(self, name: str, station: str | None) -> Node:
        """Return the time of one visit, or else of all the visits of one job or cycle."""
        if name in self._stuck and self.loads[name].jobs != 0:
            raise self.refusal(
                "a time or a queue length",
                f"jobs wait for ever at '{self._stuck[name]}', which has no server. Ask for the "
                "throughput, or guard the measure with if()",
            )
        if station is not None:
            return self._visit_time(name, station)
        visits = self.loads[name].visits.items()
        return self.graph.total(
            [self.graph.apply("*", count, self._visit_time(name, at)) for at, count in visits]
        )

    def _flow(self, name: str, station: str | None) -> Node:
        return self.graph.apply("*", self._throughputs[name], self._visits(name, station))

    async def _selected(self, subject: Expression | None) -> Selection:
        selection = self.declaration.selected(subject, self.title)
        await self.build()
        return selection

    async def served(self, subject: Expression | None) -> Node:
        classes, station = await self._selected(subject)
        return self.graph.total([self._flow(name, station) for name in classes])

    async def queue_length(self, subject: Expression | None) -> Node:
        classes, at = await self._selected(subject)
        return self.graph.total(
            [self.graph.apply("*", self._flow(name, at), self._time(name, at)) for name in classes]
        )

    async def response_time(self, subject: Expression | None) -> Node:
        classes, station = await self._selected(subject)
        if not (present := [name for name in classes if self.loads[name].jobs != 0]):
            raise self.refusal("the response time", "it has no jobs, so give it some")
        if len(present) == 1:
            return self._time(present[0], station)
        return self.graph.apply("/", await self.queue_length(subject), await self.served(subject))

    async def utilization(self, subject: Expression) -> Node:
        graph, (classes, station) = self.graph, await self._selected(subject)
        if station is None or not 0 < self.servers[station] < math.inf:
            raise self.refusal(
                f"the utilization of '{subject}'",
                "name a station with a finite number of servers, or ask for the queue_length",
            )
        work = [graph.apply("*", self._throughputs[n], self._demand(n, station)) for n in classes]
        return graph.apply("/", graph.total(work), graph.constant(self.servers[station]))
