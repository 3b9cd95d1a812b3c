"""Lays out the sheet of a small Markov chain: its states, and its arrows with their rates.

States lie in layers, by their distance from the initial state. An arrow is coloured by the scaled
sensitivity of the chain's long-run unavailability to its rate.
"""

import functools
from collections.abc import Mapping

from hiersens.reporting.diagrams.descriptions.chains import StateDiagram
from hiersens.reporting.diagrams.marks import GREY, Mark, Marks, brief, shade
from hiersens.reporting.diagrams.sheets.boxes import SheetContext
from hiersens.reporting.diagrams.sheets.canvas import (
    HALO,
    INK,
    LINE,
    SheetCanvas,
    text_width,
    wrapped,
)
from hiersens.reporting.diagrams.sheets.graphs import laid_out

MOST_STATES, MOST_ARROWS = 24, 64


def _colours(mark: Mark) -> str:
    colour, width = shade(mark.share, GREY), 1 + 1.5 * min(mark.share or 0, 1)
    return f'stroke="{colour}" fill="{colour}" stroke-width="{width:.2g}"'


class ChainPage:
    def __init__(self, chain: StateDiagram) -> None:
        self._chain = chain

    @property
    def is_small(self) -> bool:
        chain = self._chain
        arrows = len(chain.edges.source) + len(chain.waits)
        return chain.process.size <= MOST_STATES and arrows <= MOST_ARROWS

    def marks(self, values: Mapping[str, float]) -> Marks:
        rates, shares, intervals = self._chain.numbers(values)
        marks = [*map(Mark, rates.tolist(), shares.tolist())]
        marks += (Mark(float(intervals[calendar])) for *_, calendar in self._chain.calendar_moves())
        return dict(enumerate(marks))

    def _legend(self) -> str:
        chain, unit = self._chain, self._chain.time_unit
        if chain.process.discrete:
            numbers = "Numbers are probabilities in one step."
        elif chain.changes_with_time:
            numbers = f"Numbers are rates per {unit} at the mission time, and change until then."
        elif chain.has_mean_rates:
            numbers = f"Numbers are mean rates per {unit}; the times need not be exponential."
        else:
            numbers = f"Numbers are rates per {unit}."
        names, loops = chain.names(), [wait for wait in chain.waits if wait.source == wait.target]
        parts = [
            numbers * bool(len(chain.edges.source) or not chain.waits),
            "It starts in a state with a heavy rim.",
            "Down states are grey." * bool(chain.down.any()),
            "Dashed arrows are scheduled." * bool(chain.calendars),
            "Dashed arrows wait for the time that they name." * bool(chain.waits),
            *(f"In {names[x.source]}, {x.name} can ring and change nothing." for x in loops),
            "An arrow is the more orange, the more its rate moves this chain's long-run "
            "unavailability." * chain.has_shares,
        ]
        return " ".join(filter(None, parts))

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        chain, unit = self._chain, self._chain.time_unit
        names, moves = chain.names(), [move[:2] for move in chain.calendar_moves()]
        waits = [wait for wait in chain.waits if wait.source != wait.target]
        moves += (wait[:2] for wait in waits)  # A chain has calendars or timers, and never both.
        edges = list(zip(chain.edges.source.tolist(), chain.edges.target.tolist(), strict=True))
        labels = [_without_zeros(name) for name in names]
        width = min(max(36, *(text_width(label) + 16 for label in labels)), 112)
        lines = [wrapped(label, width - 10, 4) for label in labels]
        node = (width, LINE * max(map(len, lines)) + 12)
        first = next(iter(chain.process.initial))
        layout = laid_out(len(names), edges + moves, node, (70 if moves else 42, 12), [first])
        canvas.width, canvas.height = layout.width, layout.height
        canvas.legend, canvas.is_shaded = self._legend(), False
        canvas.legend += " Variables that are 0 are not written." * (labels != names)
        for key, route in enumerate(layout.routes):
            canvas.add("<g ")
            canvas.leave_open(key, _colours)
            dashes = ' stroke-dasharray="4 3"' * (key >= len(edges))
            canvas.add(f'><path d="{route.curve}" fill="none"{dashes}/>')
            canvas.add(f'<path d="{route.arrowhead}" stroke="none"/></g>')
        written = chain.written() or []
        for key, ((source, target), route) in enumerate(
            zip(edges + moves, layout.routes, strict=True)
        ):
            (x, y), rate = route.label, f": {written[key]}" if key < len(written) else ""
            wait = waits[key - len(edges)] if waits and key >= len(edges) else None
            rate = f": {wait.written}" if wait else rate
            with canvas.group(f"{names[source]} → {names[target]}{rate}"):
                if wait:
                    canvas.text(x, y + 3, wait.name, look=HALO)
                elif key < len(edges):
                    canvas.figure(x, y + 3, key, look=HALO)
                else:
                    every = functools.partial(_every, unit)
                    canvas.figure(x, y + 3, key, every, look=HALO)
        for state, (x, y) in enumerate(layout.centres):
            rim = 2.5 if state in chain.process.initial else 1
            look, fill = f'stroke="{INK}" stroke-width="{rim}" rx="9"', "#d0d0d0"
            with canvas.group(names[state]):
                corner = round(x - node[0] / 2, 1), round(y - node[1] / 2, 1)
                canvas.rect(*corner, *node, fill=fill if chain.down[state] else "#fff", look=look)
                for row, line in enumerate(lines[state]):
                    canvas.text(x, y + 9.5 + LINE * (row - len(lines[state]) / 2), line)


def _without_zeros(state: str) -> str:
    """Shorten the name of a state that has many variables.

    >>> _without_zeros("up=2, hidden=0, found=10, mending=0"), _without_zeros("a=0, b=1")
    ('up=2, found=10', 'a=0, b=1')
    """
    values = state.split(", ")
    if len(values) < 4:
        return state
    return ", ".join(value for value in values if not value.endswith("=0")) or "all 0"


def _every(unit: str, mark: Mark) -> str:
    return "" if mark.number is None else f"every {brief(mark.number, 6)} {unit}"
