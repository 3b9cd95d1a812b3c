"""Describes the picture of an event tree: a column for each function, and a row for each branch.

A branch ends in the name of its sequence, its frequency or probability, and its end states. The
form of this picture is fixed, so the description also gives the position of every cell and line.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from hiersens.components.event_trees.sequences import EventTreeComponent
from hiersens.errors import HiersensError, warn
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Name
from hiersens.expr.tasks import gather, recursive, run
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.kinds.event_trees import Ending, Fork

_LETTER, _LEAST_WIDTH = 6.5, 70  # The width of a letter and of a column, in points.

Joint = tuple[float, int]  # The end of a line: its distance from the left, and its row.


class EventTreeCell(NamedTuple):
    """A text at its position. For a value, `text` is the name of the sequence whose value it is."""

    role: Literal["heading", "state", "name", "value"]
    left: float
    row: float
    width: float
    text: str


def _width(*texts: str) -> float:
    return max(_LEAST_WIDTH, 16 + _LETTER * max(map(len, texts)))


class EventTreeDiagram:
    """The `cells` and `lines` of an event tree.

    At a fork, the first state of the function runs straight on, and the others drop to new rows.
    """

    def __init__(self, lowering: Lowering, tree: EventTreeComponent, time: Node | None) -> None:
        self.title, model, unit = tree.title, tree.model, lowering.catalog.time_unit
        self.rows, self.cells, self.lines = 0, list[EventTreeCell](), list[tuple[Joint, Joint]]()
        given = "given the initiating event" if model.frequency is None else f"per {unit}"
        self.legend, self._sequences = f"sequences are {given}", list(model.sequences)
        self._ends = {
            name: ", ".join(n for n, end in model.end_states.items() if name in end.sequences)
            for name in model.sequences
        }
        self._starts: dict[str, float] = {}  # Where each function's column begins.
        edge = self._column(0, tree.title)
        for function in model.functions:
            self._starts[function], edge = edge, self._column(edge, function)
        self._right = edge
        self._widths = [
            _width(*model.sequences, "sequence"),
            _width(""),
            _width(*self._ends.values()),
        ]
        headings = ("sequence", "value", "end state")[: 2 + bool(model.end_states)]
        for heading, width in zip(headings, self._widths, strict=False):
            edge = self._column(edge, heading, width)
        self.width = edge
        run(self._follow((0, 0), run(tree.declaration.forks(tree.declaration.endings))))
        self._program: Program | None = None  # Evaluates the sequences.
        self._values: dict[str, float] = {}
        try:
            outcomes = (tree.outcome("sequence", Name(name), time) for name in self._sequences)
            program = Program(lowering, lowering.at_time(lowering.lower(gather(outcomes)), time))
            self._values = dict(zip(self._sequences, program.outputs(), strict=True))
            self._program = program
        except HiersensError as error:
            warn(f"the drawing has no values: {error.message}", error.location)

    def numbers(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the value of each sequence by its name, with free parameters at these `values`."""
        if not values or self._program is None:
            return self._values
        return dict(zip(self._sequences, self._program.at(values).outputs(), strict=True))

    def _column(self, left: float, heading: str, width: float = 0) -> float:
        self.cells.append(EventTreeCell("heading", left, -1.2, width or _width(heading), heading))
        return left + self.cells[-1].width

    def _line(self, start: Joint, x: float) -> Joint:
        self.lines.append((start, end := (x, self.rows)))
        return end

    @recursive
    async def _follow(self, start: Joint, rest: Fork | list[Ending]) -> None:
        """Place what follows `start`, which lies on the next free row."""
        x = self._starts[rest.function] if isinstance(rest, Fork) else self._right - 8
        joint = self._line(start, x)
        if isinstance(rest, Fork):
            for place, (state, after) in enumerate(rest.paths.items()):
                joint = self._line(joint, x) if place else joint
                width = _width(rest.function)
                self.cells.append(
                    EventTreeCell("state", x, self.rows - 0.3, width, state or "not asked")
                )
                await self._follow(joint, after)
            return
        for place, (name, _) in enumerate(rest):
            joint = self._line(joint, x) if place else joint
            left, (first, second, third) = self._line(joint, self._right)[0], self._widths
            self.cells.append(EventTreeCell("name", left, self.rows, first, name))
            self.cells.append(EventTreeCell("value", left + first, self.rows, second, name))
            if ends := self._ends[name]:
                self.cells.append(
                    EventTreeCell("name", left + first + second, self.rows, third, ends)
                )
            self.rows += 1
