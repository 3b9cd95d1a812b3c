"""Lays out one sheet of a fault tree, with the symbols of IEC 61025:2006, "Fault tree analysis".

Events side by side would soon fill the width of a sheet, so the events of one gate may hang in
columns. Several depths of column are tried, and the one that opens the most gates is taken, with a
small penalty for depth.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from hiersens.models.kinds.trees.gates import ORDERED_GATES, PRIORITY_GATES
from hiersens.reporting.diagrams.descriptions.items import COPIES, EVENT, HOUSE, DiagramItem
from hiersens.reporting.diagrams.marks import brief, percent
from hiersens.reporting.diagrams.sheets.boxes import (
    BOX,
    Opened,
    SheetContext,
    draw_box,
    draw_repeat,
    draw_sheet_number,
    inputs_of,
    label_of,
    opened_within,
    tip_of,
)
from hiersens.reporting.diagrams.sheets.canvas import HEIGHT, LINE, WIDTH, SheetCanvas

MOST_INPUTS, COLUMNS = 49, 7  # The most inputs of a gate, and columns, on one sheet.
_PITCH, _SYMBOL, _DROP = BOX + 10, 26, 14
_COLUMN_DEPTHS = (1, 2, 3, 5, 7)
_SMALL = 'font-size="8"'

# Each outline starts at the top of its symbol, and is 22 high.
_AND = "a11,11 0 0 1 11,11 v11 h-22 v-11 a11,11 0 0 1 11,-11 z"
_OR = "q11,6 12,22 q-12,-9 -24,0 q1,-16 12,-22 z"
_BUBBLE = "m0,-4 a2.5,2.5 0 1 0 .01,0 z"
_TRIANGLE = "l11,19 h-22 z"
_BLOCK = "h19 v22 h-38 v-22 z"
_CIRCLE = "a9,9 0 1 0 .01,0 z"
_HOUSE = "l11,8 v12 h-22 v-12 z"
_SHAPES: Mapping[str, Sequence[str]] = {
    "and": [_AND],
    "or": [_OR],
    "atleast": ["q15,5 16,22 q-16,-7 -32,0 q1,-17 16,-22 z"],
    "nand": [_AND, _BUBBLE],
    "nor": [_OR, _BUBBLE],
    "not": [_TRIANGLE + " m0,19 v3", _BUBBLE],
    "xor": [_OR, "m-12,22 l12,-22 l12,22 q-12,-9 -24,0"],
    **dict.fromkeys(("pand", "strict_pand"), (_AND, "m-11,18 h22")),
    **dict.fromkeys(("por", "strict_por"), (_OR, "m-10,14 h20")),
}
_WORDS = ("xor", "not", "nand", "nor", *PRIORITY_GATES)  # Named beside their symbols.
_IN_ORDER = (*ORDERED_GATES, "seq", "fdep", "pdep")
_LEGEND = (
    "Right of a symbol: the probability of failure; in a stack, that of the first copy. Left of "
    "it, and as a shade: the share of the top's "
    "probability that would go if nothing in the box ever failed."
)


class _TreeBlock(NamedTuple):
    """An opened gate over the blocks `below`, or else a column of closed items."""

    items: list[DiagramItem]
    below: "list[_TreeBlock] | None"
    width: float
    height: float
    stem: float  # Where the line from above meets it, measured from its left edge.


class FaultTreePage:
    def __init__(
        self,
        roots: list[DiagramItem],
        may_open: Callable[[DiagramItem], bool],
        sizes: Mapping[DiagramItem, int],
    ) -> None:
        self._roots, self._heights = roots, dict[DiagramItem, float]()
        best: tuple[float, int, Opened] | None = None
        for self._depth in _COLUMN_DEPTHS:
            opened = opened_within(roots, may_open, sizes, self._fits)
            closed = [x for gate in opened for x in gate.inputs if x not in opened and may_open(x)]
            fits = self._fits(opened)
            # Deeper columns are harder to read, so they must show clearly more.
            merit = (1 + len(opened)) * 0.97**self._depth if fits else -1 / self._depth
            if best is None or merit > best[0]:
                best = merit, self._depth, opened
            if fits and not closed:
                break
        assert best is not None
        _, self._depth, self.opened = best

    def _box_height(self, item: DiagramItem) -> float:
        """Return the height of an item's box. It is 0 for a gate that has no label."""
        if item not in self._heights:
            lines = len(label_of(item))
            self._heights[item] = LINE * max(lines, 2) + 6 if lines or not item.is_gate else 0
        return self._heights[item]

    def _cell(self, item: DiagramItem) -> float:
        return self._box_height(item) + _SYMBOL

    def _column(self, items: list[DiagramItem]) -> _TreeBlock:
        height = sum(map(self._cell, items)) + 6 * (len(items) - 1)
        return _TreeBlock(items, None, _PITCH, height, _PITCH / 2 if len(items) == 1 else 0)

    def _columns(self, items: list[DiagramItem]) -> list[_TreeBlock]:
        count = math.ceil(len(items) / self._depth)
        ends = [math.ceil(len(items) * place / count) for place in range(1, count + 1)]
        return [self._column(items[a:b]) for a, b in zip([0, *ends], ends, strict=False)]

    def _block(self, gate: DiagramItem, opened: Opened) -> _TreeBlock:
        """Lay out an opened gate. The height of a sheet bounds the depth of the recursion."""
        inputs, below, run = inputs_of(gate, opened), list[_TreeBlock](), list[DiagramItem]()
        for item, is_open in inputs:
            if not is_open:
                run.append(item)
                continue
            if gate.kind in _IN_ORDER or not below:
                below, run = below + self._columns(run), []
            below.append(self._block(item, opened))
        below += self._columns(run)
        width = max(_PITCH, sum(block.width for block in below))
        height = self._cell(gate) + _DROP + max((block.height for block in below), default=0)
        stem = width / 2
        if below and below[0].stem and below[-1].stem:
            stem = (below[0].stem + width - below[-1].width + below[-1].stem) / 2
        return _TreeBlock([gate], below, width, height, stem)

    def _rows(self, opened: Opened) -> list[list[_TreeBlock]]:
        """Arrange the roots in rows: the top first, and any dependencies beside or under it."""
        rows: list[list[_TreeBlock]] = [[]]
        for root in self._roots:
            is_open = root in opened and opened[root] is None
            block = self._block(root, opened) if is_open else self._column([root])
            if rows[-1] and sum(each.width for each in rows[-1]) + block.width > WIDTH:
                rows.append([])
            rows[-1].append(block)
        return rows

    def _size(self, rows: list[list[_TreeBlock]]) -> tuple[float, float]:
        width = max(sum(block.width for block in row) for row in rows)
        return width, sum(max(block.height for block in row) + _DROP for row in rows) - _DROP

    def _fits(self, opened: Opened) -> bool:
        width, height = self._size(self._rows(opened))
        return width <= WIDTH and height <= HEIGHT

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        rows, y = self._rows(self.opened), 0.0
        canvas.width, canvas.height = self._size(rows)
        canvas.legend = _LEGEND
        for row in rows:
            x = 0.0
            for block in row:
                self._draw(canvas, context, block, x, y)
                x += block.width
            y += max(block.height for block in row) + _DROP

    def _draw(
        self, canvas: SheetCanvas, context: SheetContext, block: _TreeBlock, x: float, y: float
    ) -> None:
        if block.below is None:
            top = y
            for item in block.items:
                self._closed(canvas, context, item, x + _PITCH / 2, y)
                if not block.stem:
                    arm = y + self._box_height(item) / 2
                    reach = 5 if self._box_height(item) else _PITCH / 2
                    canvas.line((x, top), (x, arm), (x + reach, arm))
                y += self._cell(item) + 6
            return
        (gate,), middle = block.items, x + block.stem
        with canvas.group(tip_of(gate)):
            foot = self._head(canvas, context, gate, middle, y)
            self._gate(canvas, gate, middle, foot)
        bus, stems, place = y + self._cell(gate) + _DROP / 2, [middle], 1
        canvas.line((middle, foot), (middle, bus))
        for below in block.below:
            stems.append(x + below.stem)
            canvas.line((stems[-1], bus), (stems[-1], bus + _DROP / 2))
            if gate.kind in _IN_ORDER:
                count = sum(item.count for item in below.items)
                canvas.text(stems[-1] + 3, bus - 2, _place(gate, place, count), "start", _SMALL)
                place += count
            self._draw(canvas, context, below, x, bus + _DROP / 2)
            x += below.width
        canvas.line((min(stems), bus), (max(stems), bus))

    def _head(
        self, canvas: SheetCanvas, context: SheetContext, item: DiagramItem, x: float, y: float
    ) -> float:
        """Draw an item's box, and return where its symbol starts."""
        if height := self._box_height(item):
            draw_box(canvas, item, x - BOX / 2, y, height)
            draw_repeat(canvas, context, item, x - BOX / 2, y)
        canvas.line((x, y + height), (x, y + height + 4))
        return y + height + 4

    def _gate(self, canvas: SheetCanvas, gate: DiagramItem, x: float, y: float) -> None:
        if gate.continues:
            return
        for outline in _SHAPES.get(gate.kind, [_BLOCK]):
            canvas.path(outline, x, y)
        if gate.kind == "atleast":
            canvas.text(x, y + 15.5, f"{gate.needed}/{gate.input_count}", look=_SMALL)
        elif gate.is_standby:
            canvas.text(x, y + 10, "standby", look=_SMALL)
            canvas.text(x, y + 19, f"{gate.needed}/{gate.input_count} run", look=_SMALL)
        elif gate.kind in _WORDS:
            canvas.text(
                x - 15, y + 14, gate.kind.replace("strict_", "strict ").upper(), "end", _SMALL
            )
        elif gate.kind not in _SHAPES:
            canvas.text(x, y + 14, gate.kind.upper(), look=_SMALL)
        beside = 15 if gate.kind in _SHAPES and gate.kind != "atleast" else 21
        canvas.figure(x + beside, y + 14, gate, anchor="start", look='font-size="9"')

    def _closed(
        self, canvas: SheetCanvas, context: SheetContext, item: DiagramItem, x: float, y: float
    ) -> None:
        link, shown = context.link(item), item.shown
        with canvas.group(tip_of(item), link):
            y = self._head(canvas, context, item, x, y)
            if shown.kind == HOUSE:
                canvas.path(_HOUSE, x, y)
                canvas.text(x + 14, y + 13, "true" if shown.literal else "false", "start")
                return
            canvas.path(_CIRCLE if shown.kind in (EVENT, COPIES) else _TRIANGLE, x, y)
            small = 'font-size="9"'
            canvas.figure(x + 12, y + 9, item, lambda mark: brief(mark.number), "start", small)
            canvas.figure(x - 12, y + 9, item, lambda mark: percent(mark.share), "end", small)
            if item.kind == COPIES:
                canvas.text(x - 12, y + 19, f"× {item.count}", "end", 'font-weight="bold"')
            if link is not None:
                draw_sheet_number(canvas, x + 12, y + 19, link, "start")


def _place(gate: DiagramItem, first: int, count: int) -> str:
    """Say which inputs of a gate these are, where their order matters."""
    if gate.kind in ("fdep", "pdep"):
        return "trigger" + " first" * (count > 1) if first == 1 else ""
    return str(first) if count == 1 else f"{first} to {first + count - 1}"
