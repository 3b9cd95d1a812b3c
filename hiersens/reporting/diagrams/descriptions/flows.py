"""Describes phased missions, queueing networks and task graphs as boxes and arrows.

A box may have *figures*, which are results such as a mean time, and a *share* between 0 and 1 by
which it is shaded. Both are nodes of the expression graph, so they can be evaluated again at other
values of the parameters.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hiersens.components.missions.mission import Mission
from hiersens.components.queues.network import QueueingComponent
from hiersens.components.task_graphs.completion import Completion
from hiersens.errors import HiersensError, warn
from hiersens.expr.graph import ZERO, Node
from hiersens.expr.syntax import Expression, Name, name_in
from hiersens.expr.tasks import recursive, run
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import is_local
from hiersens.models.kinds.missions import gate_of
from hiersens.models.kinds.queues import entries
from hiersens.models.kinds.task_graphs import is_join, numbers_and_members
from hiersens.models.kinds.trees import event_arguments
from hiersens.reporting.diagrams.limits import check_size

Figures = Mapping[str, Node]  # Keyed by a text in which {} stands for the number.


class FlowBox(NamedTuple):
    """`shape` is box, rounded, ellipse or diamond. `place` is a column and a row, if it has one."""

    lines: list[str]
    shape: str
    place: tuple[float, float] | None


class FlowArrow(NamedTuple):
    """An arrow between two boxes, by index. One that is not `directed` joins a gate to an input."""

    source: int
    target: int
    label: str = ""
    directed: bool = True
    dashed: bool = False


class FlowDiagram(ABC):
    """The boxes and arrows of one model. A subclass lays them out, and names their results.

    `figures` and `shares` are keyed by the index of a box. They are empty if the model cannot be
    solved.
    """

    legend: str
    direction = "LR"

    def __init__(self, lowering: Lowering, title: str) -> None:
        self.title, self.boxes, self.arrows = title, list[FlowBox](), list[FlowArrow]()
        self.figures, self.shares = dict[int, Figures](), dict[int, Node]()
        self._graph, self._unit = lowering.graph, lowering.catalog.time_unit
        self._lay_out()
        try:
            lowering.lower(self._add_results())
            figures = (node for own in self.figures.values() for node in own.values())
            self._nodes = list(dict.fromkeys([*figures, *self.shares.values()]))
            self._program = Program(lowering, self._nodes)
            self._numbers = self._program.outputs()
        except HiersensError as error:
            warn(f"the drawing has no values: {error.message}", error.location)
            self.figures, self.shares, self._nodes, self._numbers = {}, {}, [], []

    @abstractmethod
    def _lay_out(self) -> None: ...

    @abstractmethod
    async def _add_results(self) -> None: ...

    def numbers(self, values: Mapping[str, float]) -> dict[Node, float]:
        """Return the figures and the shares, with these free parameters at other values."""
        found = self._program.at(values).outputs() if values and self._nodes else self._numbers
        return dict(zip(self._nodes, found, strict=True))

    def _box(self, *lines: str, shape: str = "box", at: tuple[float, float] | None = None) -> int:
        check_size(len(self.boxes))
        self.boxes.append(FlowBox([line for line in lines if line], shape, at))
        return len(self.boxes) - 1

    def _chain(self, boxes: list[int]) -> None:
        self.arrows += itertools.starmap(FlowArrow, itertools.pairwise(boxes))


class _MissionFlow(FlowDiagram):
    """A phased mission. The phases run downwards, each with its logic beside it.

    A gate's inputs are drawn only where it is first named. A part is drawn wherever it is named.
    """

    legend = "Each phase shows P(lost by its end), and is shaded by its share of the losses."

    def __init__(self, lowering: Lowering, mission: Mission) -> None:
        self._mission, self._declaration = mission, mission.declaration
        self._phases, self._opened, self._row = list[int](), set[Expression](), 0.0
        super().__init__(lowering, mission.title)

    @recursive
    async def _logic(self, part: Expression, column: int, name: str = "") -> tuple[int, float]:
        """Return the box of `part`, and its row."""
        declaration = self._declaration
        if is_local(part) and part.name in declaration.gates:
            return await self._logic(declaration.gates[part.name], column, name or part.name)
        if not declaration.is_gate(part) or part.function == "state":
            lines, shape, inputs = [name_in(part)], "ellipse", list[tuple[int, float]]()
        elif part in self._opened and name:
            lines, shape, inputs = [name, "as above"], "rounded", []
        else:
            self._opened.add(part)
            given, shape = event_arguments(part), "rounded"
            numbers = part.arguments[: len(part.arguments) - len(given)]
            lines = [name, " ".join([part.function, *map(repr, numbers)])]
            inputs = [await self._logic(each, column + 1) for each in given]
        row = (inputs[0][1] + inputs[-1][1]) / 2 if inputs else self._row
        self._row += not inputs
        box = self._box(*lines, shape=shape, at=(column, row))
        self.arrows += (FlowArrow(box, each, directed=False) for each, _ in inputs)
        return box, row

    def _lay_out(self) -> None:
        for name, phase in self._declaration.mission.phases.items():
            logic, row = run(self._logic(self._declaration.gates[gate_of(name)], 1))
            stress = {"all": phase.stress} if isinstance(phase.stress, Expression) else phase.stress
            factors = (f"{part} × {factor}" for part, factor in stress.items())
            self._phases.append(box := self._box(name, *factors, at=(0, row)))
            kind = "fails by" if phase.needs is None else "needs"
            self.arrows.append(FlowArrow(box, logic, kind, directed=False))
            self._row += 0.3
        self._chain(self._phases)

    async def _add_results(self) -> None:
        mission, apply, names = self._mission, self._graph.apply, self._declaration.mission.phases
        lost = [ZERO, *[(await mission.lost_by(Name(name))).true for name in names]]
        for place, duration in enumerate(await mission.durations()):
            box, own = self._phases[place], apply("-", lost[place + 1], lost[place])
            self.figures[box] = {f"{{}} {self._unit}": duration, "lost: {}": lost[place + 1]}
            self.shares[box] = apply("if", lost[-1], apply("/", own, lost[-1]), ZERO)


class _QueueingFlow(FlowDiagram):
    """A queueing network, with an ellipse for each class of jobs and a box for each station."""

    legend = (
        "Stations show their mean number of jobs, and are shaded by their utilization. "
        "Solid arrows give the routing, and dashed ones the visits."
    )

    def __init__(self, lowering: Lowering, network: QueueingComponent) -> None:
        self._network, self._declaration = network, network.declaration
        self._sources, self._stations = dict[str, int](), dict[str, int]()
        super().__init__(lowering, network.title)

    def _lay_out(self) -> None:
        for name, own in self._declaration.classes.items():
            rate = f": {own.arrivals}" if isinstance(own.arrivals, Expression) else ""
            lines = [f"arrivals{rate}" if own.jobs is None else f"jobs: {own.jobs}"]
            lines += [] if own.think is None else [f"think: {own.think}"]
            self._sources[name] = self._box(name, *lines, shape="ellipse")
        for name, station in self._declaration.stations.items():
            given = {"servers": station.servers, "service": station.service}
            lines = [f"{key}: {part}" for key, part in given.items() if part is not None]
            self._stations[name] = self._box(name, *lines)
        for name in self._sources:
            self.arrows += self._routes(name)

    def _routes(self, name: str) -> Iterator[FlowArrow]:
        own, source, boxes = self._declaration.classes[name], self._sources[name], self._stations
        for station, visits in own.visits.items():
            yield FlowArrow(source, boxes[station], repr(visits), dashed=True)
        rates = {} if isinstance(own.arrivals, Expression) else own.arrivals
        for station in entries(own):
            yield FlowArrow(source, boxes[station], repr(rates[station]) if rates else "")
        for (start, end), probability in own.routing.items():
            target = source if own.jobs is not None and end in entries(own) else boxes[end]
            yield FlowArrow(boxes[start], target, f"{name}: " * bool(name) + repr(probability))

    async def _add_results(self) -> None:
        network, graph = self._network, self._graph
        for name, box in self._sources.items():
            served = await network.served(Name(name) if name else None)
            self.figures[box] = {f"{{}} /{self._unit}": served}
        for name, box in self._stations.items():
            self.figures[box] = figures = {"{} jobs": await network.queue_length(Name(name))}
            if 0 < network.servers[name] < math.inf:
                self.shares[box] = busy = await network.utilization(Name(name))
                figures["{}% busy"] = graph.apply("*", graph.constant(100), busy)


class _TaskSpan(NamedTuple):
    """The boxes of a task or a join, from `first` to `last`, and the size of their grid."""

    first: int
    last: int
    columns: int
    rows: int


class _TaskFlow(FlowDiagram):
    """A task graph. A series runs downwards, and the members of other joins lie side by side."""

    legend, direction = "Numbers are mean times: of one run of each task, and of the whole.", "TB"

    def __init__(self, lowering: Lowering, whole: Completion) -> None:
        self._whole, self._tasks = whole, dict[int, Expression]()
        super().__init__(lowering, whole.title)

    def _shift(self, span: _TaskSpan, columns: float, rows: float) -> None:
        for number in range(span.first, span.last + 1):
            lines, shape, place = self.boxes[number]
            assert place is not None
            self.boxes[number] = FlowBox(lines, shape, (place[0] + columns, place[1] + rows))

    def _one(self, *lines: str, shape: str) -> _TaskSpan:
        box = self._box(*lines, shape=shape, at=(0, 0))
        return _TaskSpan(box, box, 1, 1)

    def _in_series(self, spans: list[_TaskSpan]) -> _TaskSpan:
        rows = list(itertools.accumulate((span.rows for span in spans), initial=0))
        for span, row in zip(spans, rows, strict=False):
            self._shift(span, 0, row)
        self.arrows += (FlowArrow(a.last, b.first) for a, b in itertools.pairwise(spans))
        return _TaskSpan(spans[0].first, spans[-1].last, max(x.columns for x in spans), rows[-1])

    @recursive
    async def _drawn(self, part: Expression, copies: str = "") -> _TaskSpan:
        if not is_join(join := self._whole.declaration.resolved(part)):
            span = self._one(copies + name_in(part), shape="box")
            self._tasks[span.first] = part
            return span
        numbers, members = numbers_and_members(join)
        if join.function == "copies":
            return await self._drawn(members[0], f"{copies}{numbers[0]} × ")
        if join.function == "series":
            start = [self._one(f"{copies}series", shape="rounded")] if copies else []
            spans = [await self._drawn(member) for member in members]
            end = [self._one("end", shape="rounded")] if copies else []
            return self._in_series([*start, *spans, *end])
        is_choice = join.function == "choice"
        shape = "diamond" if is_choice else "rounded"
        fork = self._one(copies + ("choice" if is_choice else "fork"), shape=shape)
        spans = [await self._drawn(member) for member in members]
        waits = {"parallel": "all", "first": "first", "choice": "merge"}
        last = self._one(waits.get(join.function) or f"any {numbers[0]}", shape=shape)
        columns, rows = sum(span.columns for span in spans), max(span.rows for span in spans)
        left, texts = -columns / 2, [*map(repr, numbers), "else"]
        for place, span in enumerate(spans):
            self._shift(span, left + span.columns / 2, 1 + (rows - span.rows) / 2)
            left += span.columns
            self.arrows.append(FlowArrow(fork.first, span.first, texts[place] if is_choice else ""))
            self.arrows.append(FlowArrow(span.last, last.first))
        self._shift(last, 0, rows + 1)
        return _TaskSpan(fork.first, last.first, columns, rows + 2)

    def _lay_out(self) -> None:
        start = self._one("start", shape="ellipse")
        work = run(self._drawn(self._whole.declaration.model.top))
        self._in_series([start, work, self._one("done", shape="ellipse")])

    async def _add_results(self) -> None:
        text = f"{{}} {self._unit}"
        for box, task in self._tasks.items():
            self.figures[box] = {text: await (await self._whole.one(task)).moment(1)}
        self.figures[len(self.boxes) - 1] = {text: await self._whole.lifetime_moment(1)}


def flow_of(lowering: Lowering, component: Component | None) -> FlowDiagram | None:
    """Describe a mission, a queueing network or a task graph. Return None for other kinds."""
    if isinstance(component, Mission):
        return _MissionFlow(lowering, component)
    if isinstance(component, QueueingComponent):
        return _QueueingFlow(lowering, component)
    return _TaskFlow(lowering, component) if isinstance(component, Completion) else None
