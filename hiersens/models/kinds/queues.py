"""Defines and validates product-form queueing networks, with open and closed classes of jobs."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs

from hiersens.errors import Location, ModelError, suggest
from hiersens.expr.syntax import Expression, Number, name_in
from hiersens.models.base import (
    Model,
    Quantity,
    by_name,
    each_a,
    expressions,
    one_or_each,
    optional,
    title_of,
)
from hiersens.models.checking.declaration import Checker, Declaration, declare
from hiersens.models.checking.dimensions import (
    A_COUNT,
    A_NUMBER,
    A_PROBABILITY,
    A_RATE,
    A_TIME,
    Role,
)
from hiersens.models.kinds.chains import by_arrow

SHARING = "processor_sharing"
_DISCIPLINES = ("fcfs", SHARING)


@attrs.frozen(eq=False, kw_only=True)
class Station:
    """A queue with its `servers`: by default 1, and "inf" for a delay at which no job waits.

    `service` is the mean time of one visit. The `discipline` is "fcfs" (first come, first served)
    by default, or "processor_sharing", under which each class may have a time of its own.

    >>> import hiersens as hs
    >>> desk = hs.Station(service=1, servers=2)
    >>> shop = hs.QueueingNetwork(stations={"desk": desk}, arrivals=1, visits={"desk": 1})
    >>> round(hs.solve(hs.response_time(shop)).value, 6)
    1.333333
    """

    service: Expression | None = attrs.field(default=None, converter=optional)
    servers: Expression | None = attrs.field(default=None, converter=optional)
    discipline: str = ""
    location: Location | None = None

    def __attrs_post_init__(self) -> None:
        if self.discipline and self.discipline not in _DISCIPLINES:
            raise ModelError(
                f"'{self.discipline}' is no discipline that is known to have a product form; "
                f"{suggest(self.discipline, _DISCIPLINES)}",
                self.location,
            )


@attrs.frozen(eq=False, kw_only=True, repr=False, slots=False)
class _Jobs:
    """The fields of a class of jobs, which a network with only one class has itself."""

    jobs: Expression | None = attrs.field(default=None, converter=optional)
    think: Expression | None = attrs.field(default=None, converter=optional)
    arrivals: Expression | Mapping[str, Expression] = attrs.field(
        factory=dict, converter=one_or_each
    )
    visits: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    routing: Mapping[tuple[str, str], Expression] = attrs.field(factory=dict, converter=by_arrow)


@attrs.frozen(eq=False, kw_only=True)
class JobClass(_Jobs):
    """Jobs that behave alike. Either a fixed number of `jobs` go round, and each rests for the
    mean time `think` between two cycles; or new ones come at the rate `arrivals`, and leave.

    `visits` gives the mean number of visits to each station, for a job or a cycle. Or `routing`
    gives the probability of each "from -> to", and `arrivals` the rate at each station. `service`
    gives this class mean times of its own.

    >>> import hiersens as hs
    >>> batch = hs.JobClass(jobs=2, visits={"cpu": 1}, service={"cpu": 4})
    >>> host = hs.QueueingNetwork(stations={"cpu": hs.Station()}, classes={"batch": batch})
    >>> hs.solve(hs.throughput(host, "batch")).value
    0.25
    """

    service: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    location: Location | None = None


def _stations(given: Mapping[str, Station | Quantity]) -> dict[str, Station]:
    return {str(n): x if isinstance(x, Station) else Station(service=x) for n, x in given.items()}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class _Stations(Model):
    """A separate base class, so that `stations` comes first in the signature and in files."""

    stations: Mapping[str, Station] = attrs.field(converter=_stations)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class QueueingNetwork(_Jobs, _Stations):
    """Jobs that go from queue to queue, in the long run.

    Each of the `stations` is a `Station`, or just the mean service time of its one server. With one
    class of jobs, give its `jobs`, `think`, `arrivals`, `visits` and `routing` here. With several,
    give each as a `JobClass` under `classes`.

    >>> import hiersens as hs
    >>> host = hs.QueueingNetwork(
    ...     stations={"cpu": 1, "disk": 1}, jobs=3, routing={"cpu -> disk": 1, "disk -> cpu": 1}
    ... )
    >>> round(hs.solve(hs.throughput(host)).value, 12)
    0.75
    """

    kind = "queueing_network"

    classes: Mapping[str, JobClass] = attrs.field(
        factory=dict, converter=by_name, validator=each_a(JobClass)
    )

    def __attrs_post_init__(self) -> None:
        QueuesDeclaration(self).check_form()


class Selection(NamedTuple):
    """What a measure is of: some classes, at one station or else in the whole network."""

    classes: list[str]
    station: str | None


def entries(jobs: JobClass) -> list[str]:
    """Return where routed jobs come in. A cycle starts at the first station of the routing."""
    if jobs.jobs is not None:
        return [source for source, _ in jobs.routing][:1]
    return list(jobs.arrivals) if isinstance(jobs.arrivals, Mapping) else []


def visited(jobs: JobClass) -> list[str]:
    routed = (station for ends in jobs.routing for station in ends)
    return list(dict.fromkeys([*jobs.visits, *entries(jobs), *routed]))


@declare.register(QueueingNetwork)
class QueuesDeclaration(Declaration):
    """Validates a queueing network. One that lists no `classes` has a single class, named ""."""

    def __init__(self, network: QueueingNetwork) -> None:
        self.model, self.stations = network, network.stations
        own = {name: getattr(network, name) for name in attrs.fields_dict(_Jobs)}
        self._only = JobClass(**own, location=network.location)
        self.classes = network.classes or {"": self._only}

    def service(self, name: str, station: str) -> Expression:
        part = self.classes[name].service.get(station, self.stations[station].service)
        if part is None:
            message = f"'{station}' has no time for {self.called(name)}; give it a 'service'"
            raise ModelError(message, self.stations[station].location)
        return part

    def called(self, name: str) -> str:
        return f"the class '{name}'" if name else f"the network '{title_of(self.model)}'"

    def no_product_form(self, station: str) -> ModelError:
        return ModelError(
            f"the classes differ in their service at '{station}', so first come, first served has "
            f"no product form; give the station one 'service' for all, or 'discipline: {SHARING}'",
            self.stations[station].location,
        )

    def selected(self, subject: Expression | None, title: str) -> Selection:
        """`subject` is a station, a class, or both as class.station."""
        if subject is None:
            return Selection(list(self.classes), None)
        known = {station: Selection([], station) for station in self.stations}
        for name, jobs in self.classes.items():
            for station in visited(jobs):
                known[station].classes.append(name)
            if name:
                known[name] = Selection([name], None)
                known |= {f"{name}.{each}": Selection([name], each) for each in visited(jobs)}
        if (name := name_in(subject)) not in known:
            message = f"'{title}' has no station or class '{name}'; {suggest(name, known)}"
            raise ModelError(message, subject.location)
        return known[name]

    def usual_measures(self) -> list[tuple[str, ...]]:
        subjects = [(), *((name,) for name in self.model.classes)]
        found = [(each, *own) for own in subjects for each in ("response_time", "throughput")]
        for name, station in self.stations.items():
            is_delay = isinstance(station.servers, Number) and station.servers.value == math.inf
            found += [("queue_length", name), *[("utilization", name)] * (not is_delay)]
        return found

    def check_form(self) -> None:
        network = self.model
        if network.classes and any(_numbers_of(self._only)):
            message = "a network with 'classes' has its jobs there; move the others into a class"
            raise ModelError(message, network.location)
        for name, jobs in self.classes.items():
            self._check_class(name, jobs)
        for name, station in self.stations.items():
            users = [jobs for jobs in self.classes.values() if name in visited(jobs)]
            if not users:
                message = f"no job comes to the station '{name}'; give it visits, or remove it"
                raise ModelError(message, station.location)
            if station.service is not None and all(name in jobs.service for jobs in users):
                message = f"every class has its own time at '{name}'; remove the station's"
                raise ModelError(message, station.service.location)

    def _check_class(self, name: str, jobs: JobClass) -> None:
        is_closed, has_rate = jobs.jobs is not None, isinstance(jobs.arrivals, Expression)
        is_routed = bool(jobs.routing or entries(jobs))
        if name in self.stations:
            problem = "has the name of a station; rename one"
        elif is_closed == (has_rate or bool(jobs.arrivals)):
            problem = "is either closed or open; give a number of 'jobs', or 'arrivals'"
        elif jobs.think is not None and not is_closed:
            problem = "is open, so no job comes back after thinking; remove 'think'"
        elif is_routed == bool(jobs.visits) or (has_rate and is_routed):
            problem = (
                "needs one way to its stations; give 'visits' with one rate of any 'arrivals', "
                "or 'routing' with a rate for each station at which they come in"
            )
        else:
            return self._check_stations(name, jobs)
        raise ModelError(f"{self.called(name)} {problem}", jobs.location)

    def _check_stations(self, name: str, jobs: JobClass) -> None:
        own = visited(jobs)
        for station, known in (
            *((x, self.stations) for x in own),
            *((x, own) for x in jobs.service),
        ):
            if station not in known:
                remedy = suggest(station, known)
                message = f"{self.called(name)} visits no station '{station}'; {remedy}"
                raise ModelError(message, jobs.location)
        reached = list(jobs.visits) or entries(jobs)
        for station in reached:  # The list grows as it is read.
            self.service(name, station)
            reached += (
                to for source, to in jobs.routing if source == station and to not in reached
            )
        for (source, _), probability in jobs.routing.items():
            if source not in reached:
                message = f"the routing never leads to '{source}'; add a way there, or remove it"
                raise ModelError(message, probability.location)

    def check(self, checker: Checker) -> None:
        for part, _ in self.slots():
            checker.number(part)

    def slots(self) -> Iterator[tuple[Expression, Role]]:
        for station in self.stations.values():
            own = ((station.service, A_TIME), (station.servers, A_COUNT))
            yield from ((part, role) for part, role in own if part is not None)
        for jobs in self.classes.values():
            yield from _numbers_of(jobs)


def _numbers_of(jobs: JobClass) -> Iterator[tuple[Expression, Role]]:
    for given, role in (
        (jobs.jobs, A_COUNT),
        (jobs.think, A_TIME),
        (jobs.arrivals, A_RATE),
        (jobs.visits, A_NUMBER),
        (jobs.routing, A_PROBABILITY),
        (jobs.service, A_TIME),
    ):
        parts = given.values() if isinstance(given, Mapping) else [given]
        yield from ((part, role) for part in parts if part is not None)
