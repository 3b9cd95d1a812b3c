"""Lays out the sheet of a phased mission, a queueing network or a task graph.

Boxes stay on the grid that the description gives them. If it gives none, they are placed in layers.
"""

import functools
import itertools
from collections.abc import Hashable, Mapping

import numpy as np

from hiersens.arrays import Array
from hiersens.reporting.diagrams.descriptions.flows import FlowArrow, FlowDiagram
from hiersens.reporting.diagrams.marks import Mark, Marks, brief
from hiersens.reporting.diagrams.sheets.boxes import SheetContext
from hiersens.reporting.diagrams.sheets.canvas import (
    HALO,
    INK,
    LINE,
    Point,
    SheetCanvas,
    text_width,
    wrapped,
)
from hiersens.reporting.diagrams.sheets.graphs import GraphLayout, laid_out, routed

MOST_ARROWS = 150
_WIDEST, _WIDEST_LABEL = 120, 90
_CORNERS = {"box": 0, "rounded": 5, "diamond": 5, "ellipse": 12}


def _figure(text: str, mark: Mark) -> str:
    return "" if mark.number is None else text.format(brief(mark.number))


class FlowPage:
    def __init__(self, flow: FlowDiagram) -> None:
        self._flow = flow

    def marks(self, values: Mapping[str, float]) -> Marks:
        """Return the marks. A figure's key is its node, and that of a box's shade is `(box,)`."""
        numbers = self._flow.numbers(values)
        marks: dict[Hashable, Mark] = {node: Mark(number) for node, number in numbers.items()}
        for box, node in self._flow.shares.items():
            marks[(box,)] = Mark(share=numbers[node])
        return marks

    def _layout(self, arrows: list[FlowArrow], sizes: Array, label: Point) -> GraphLayout:
        edges, places = [arrow[:2] for arrow in arrows], [box.place for box in self._flow.boxes]
        width, height = sizes.max(axis=0)
        if None in places:
            sources = [n for n, box in enumerate(self._flow.boxes) if box.shape == "ellipse"]
            return laid_out(len(places), edges, (width, height), label, sources, sizes=sizes)
        grid, is_across = np.array(places, float), self._flow.direction == "LR"
        if is_across:  # Only the boxes of the first column are tall, and they stand apart.
            first = grid[:, 0] == 0
            closest = np.diff(grid[first, 1]).min(initial=9)
            step = max(sizes[~first, 1].max() + 6, (height + 20) / closest)
            return routed(grid * (width + label[0] + 14, step), sizes, edges, label, bends=False)
        return routed(grid * (max(width, label[0]) + 14, height + 26), sizes, edges, label)

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        flow = self._flow
        arrows = [arrow for arrow in flow.arrows if arrow.source != arrow.target]
        texts = [list(box.lines) for box in flow.boxes]
        for arrow in flow.arrows:
            texts[arrow.source] += [f"again, {arrow.label}"] * (arrow.source == arrow.target)
        lines = [
            [x for row, text in enumerate(own) for x in wrapped(text, _WIDEST, 2, not row)]
            for own in texts
        ]
        sizes = np.zeros((len(lines), 2))
        for box, own in enumerate(lines):
            full = [*own, *(text.format("0.000e-0") for text in flow.figures.get(box, ()))]
            widths = (text_width(text, not row) for row, text in enumerate(full))
            sizes[box] = round(max(24, *widths)) + 14, LINE * len(full) + 8
        labels = ["".join(wrapped(arrow.label, _WIDEST_LABEL, 1)) for arrow in arrows]
        layout = self._layout(arrows, sizes, (max(map(text_width, ["", *labels])), LINE))
        canvas.width, canvas.height = layout.width, layout.height
        canvas.legend, canvas.is_shaded = flow.legend, bool(flow.shares)
        for arrow, route in zip(arrows, layout.routes, strict=True):
            canvas.add(route.markup(arrow.directed, arrow.dashed))
        for text, (x, y) in zip(labels, (route.label for route in layout.routes), strict=True):
            if text:
                canvas.text(x, y + 3, text, look=HALO)
        for box, (x, y) in enumerate(layout.centres):
            (width, height), corners = sizes[box].tolist(), _CORNERS[flow.boxes[box].shape]
            left, top = round(x - width / 2, 1), round(y - height / 2, 1)
            with canvas.group(", ".join(texts[box])):
                look = f'stroke="{INK}" rx="{corners}"'
                canvas.rect(left, top, width, height, (box,), look=look)
                baselines = itertools.count(top + 13.5, LINE)
                for row, line in enumerate(lines[box]):
                    canvas.text(x, next(baselines), line, look='font-weight="bold"' * (not row))
                for text, node in flow.figures.get(box, {}).items():
                    canvas.figure(x, next(baselines), node, functools.partial(_figure, text))
