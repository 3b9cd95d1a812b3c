"""Draws the sheet of an event tree, from the cells and lines that its description has placed."""

from collections.abc import Mapping

from hiersens.reporting.diagrams.descriptions.event_trees import EventTreeDiagram
from hiersens.reporting.diagrams.marks import Mark, Marks
from hiersens.reporting.diagrams.sheets.boxes import SheetContext
from hiersens.reporting.diagrams.sheets.canvas import SheetCanvas, wrapped

MOST_BRANCHES = 300
_ROW, _CELL = 22, 18
_TOP = 1.2 * _ROW + _CELL / 2  # The height at which the first branch runs, under the headings.


class EventTreePage:
    def __init__(self, branching: EventTreeDiagram) -> None:
        self._branching = branching

    def marks(self, values: Mapping[str, float]) -> Marks:
        return {name: Mark(value) for name, value in self._branching.numbers(values).items()}

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        tree = self._branching
        canvas.width, canvas.height = tree.width, _TOP + _ROW * (tree.rows - 1) + _CELL / 2
        canvas.legend, canvas.is_shaded = f"The values of the {tree.legend}.", False
        for line in tree.lines:
            canvas.line(*((x, _TOP + _ROW * row) for x, row in line))
        for role, left, row, width, text in tree.cells:
            x, y = left + width / 2, _TOP + _ROW * row
            if role != "state":
                fill = "#e8e8e8" if role == "heading" else "#fff"
                canvas.rect(left, y - _CELL / 2, width, _CELL, fill=fill, look='stroke="#b0b0b0"')
            if role == "value":
                canvas.figure(x, y + 3.5, text)
            else:
                canvas.text(x, y + 3.5, "".join(wrapped(text, width, 1)))
