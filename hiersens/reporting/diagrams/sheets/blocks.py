"""Lays out one sheet of a reliability block diagram, in the manner of IEC 61078:2006.

A series runs from left to right, and goes on in the next line if it is too long. Parallel branches
lie one under another, and those of a k-out-of-n group meet in a circle. A named group has a frame.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from hiersens.reporting.diagrams.descriptions.items import COPIES, DiagramItem
from hiersens.reporting.diagrams.marks import Mark, brief, percent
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
from hiersens.reporting.diagrams.sheets.canvas import (
    FAINT,
    HEIGHT,
    INK,
    LINE,
    WIDTH,
    SheetCanvas,
    wrapped,
)

MOST_IN_SERIES, MOST_IN_PARALLEL = 48, 10  # On one page.
_GAP, _RAIL, _VOTE, _PAD, _HEADING, _END = 12, 10, 38, 7, 17, 10
_FRAME = f'stroke="{FAINT}" stroke-width=".7" stroke-dasharray="3 2" rx="3"'
_LEGEND = (
    "Numbers are probabilities of failure; in a stack, that of the first copy. Per cents and "
    "shades: the share of the top's probability that would go if nothing in the box ever failed."
)


class _DiagramBlock(NamedTuple):
    """A closed item, or a group with `rows`: the lines of a series, or the parallel branches.

    The line enters on the left at the height `entry`, and leaves on the right at `exit`.
    """

    item: DiagramItem
    width: float
    height: float
    entry: float
    exit: float
    rows: "list[list[_DiagramBlock]] | None" = None


def _levels(row: list[_DiagramBlock]) -> tuple[list[float], float, float, float]:
    """Line up blocks in series. Return their tops, and the row's height, entry and exit."""
    tops, level = [], 0.0
    for block in row:
        tops.append(level - block.entry)
        level += block.exit - block.entry
    highest = min(tops)
    height = max(top + block.height for top, block in zip(tops, row, strict=True)) - highest
    return [top - highest for top in tops], height, -highest, level - highest


def _length(row: list[_DiagramBlock]) -> float:
    return sum(block.width for block in row) + _GAP * (len(row) - 1)


def _has_frame(group: DiagramItem) -> bool:
    return bool(group.name) and not group.continues


def _has_vote(group: DiagramItem) -> bool:
    return group.kind == "kofn" and not group.continues


class BlockPage:
    def __init__(
        self,
        roots: list[DiagramItem],
        may_open: Callable[[DiagramItem], bool],
        sizes: Mapping[DiagramItem, int],
    ) -> None:
        self._root, self._lines = roots[0], dict[DiagramItem, int]()
        self.opened = opened_within(roots[:1], may_open, sizes, self._fits)

    def _closed_block(self, item: DiagramItem) -> _DiagramBlock:
        if item not in self._lines:
            self._lines[item] = max(len(label_of(item)), 1)
        height = LINE * (self._lines[item] + 1) + 8
        below = LINE  # For the number of copies, and of the page.
        return _DiagramBlock(item, BOX, height + below + 2, 2 + height / 2, 2 + height / 2)

    def _block(self, group: DiagramItem, opened: Opened, room: float) -> _DiagramBlock:
        """Lay out an opened group in the width `room`. The size of a sheet bounds the recursion."""
        in_series, pad = group.kind == "series", _PAD * _has_frame(group)
        sides = 2 * pad + (0 if in_series else 2 * _RAIL + _VOTE * _has_vote(group))
        room -= sides + 2 * _RAIL * (in_series and len(group.inputs) > 1)
        rows: list[list[_DiagramBlock]] = []
        for item, is_open in inputs_of(group, opened):
            block = self._block(item, opened, room) if is_open else self._closed_block(item)
            if not (in_series and rows) or _length([*rows[-1], block]) > room:
                rows.append([])
            rows[-1].append(block)
        rows = rows or [[self._closed_block(DiagramItem(COPIES))]]
        shapes, top = [_levels(row)[1:] for row in rows], _HEADING * _has_frame(group)
        between = _GAP if in_series else 2
        height = top + sum(shape[0] for shape in shapes) + between * (len(rows) - 1)
        last = height - shapes[-1][0]
        entry, exit = top + shapes[0][1], last + shapes[-1][2]
        if not in_series:
            entry, exit = (entry + last + shapes[-1][1]) / 2, (top + shapes[0][2] + exit) / 2
        width = max(map(_length, rows)) + sides + 2 * _RAIL * (in_series and len(rows) > 1)
        return _DiagramBlock(group, width, height + pad / 2, entry, exit, rows)

    def _whole(self, opened: Opened) -> _DiagramBlock:
        if self._root not in opened:
            return self._closed_block(self._root)
        return self._block(self._root, opened, WIDTH - 2 * _END)

    def _fits(self, opened: Opened) -> bool:
        whole = self._whole(opened)
        return whole.width <= WIDTH - 2 * _END and whole.height <= HEIGHT

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        whole = self._whole(self.opened)
        canvas.width, canvas.height = whole.width + 2 * _END, whole.height
        canvas.legend = _LEGEND
        self._draw(canvas, context, whole, None, _END, 0)
        for x, inner, y in (
            (0, _END, whole.entry),
            (canvas.width, canvas.width - _END, whole.exit),
        ):
            canvas.line((x, y), (inner, y))
            canvas.path("m0,-2.5 a2.5,2.5 0 1 0 .01,0 z", x, y, fill=INK)

    def _draw(
        self,
        canvas: SheetCanvas,
        context: SheetContext,
        block: _DiagramBlock,
        parent: DiagramItem | None,
        x: float,
        y: float,
    ) -> None:
        if block.rows is None:
            _draw_closed(canvas, context, block, parent, x, y)
            return
        group, entry, exit = block.item, y + block.entry, y + block.exit
        in_series, pad = group.kind == "series", _PAD * _has_frame(group)
        rail = _RAIL * (not in_series or len(block.rows) > 1)
        left, right = x + pad, x + block.width - pad - _VOTE * _has_vote(group)
        if _has_frame(group):
            _draw_frame(canvas, block, x, y)
            y += _HEADING
        start = [(x, entry)]
        for row in block.rows:
            tops, height, first, last = _levels(row)
            at = left + rail + (0 if in_series else (right - left - 2 * rail - _length(row)) / 2)
            way_in = start if in_series else [(x, entry), (left, entry), (left, y + first)]
            canvas.line(*way_in, (at, y + first))
            for top, each in zip(tops, row, strict=True):
                if each is not row[0]:
                    canvas.line((at - _GAP, y + top + each.entry), (at, y + top + each.entry))
                self._draw(canvas, context, each, group, at, y + top)
                at += each.width + _GAP
            end, y = (at - _GAP, y + last), y + height + (_GAP if in_series else 2)
            if in_series and row is not block.rows[-1]:
                turn, following = y - _GAP / 2 - 2, block.rows[block.rows.index(row) + 1]
                back = [(right, end[1]), (right, turn), (left, turn)]
                start = [end, *back, (left, y + _levels(following)[2])]
            else:
                canvas.line(end, (right, end[1]), (right, exit), (x + block.width, exit))
        if _has_vote(group):
            count = group.input_count
            with canvas.group(f"{group.needed} of {count} must work"):
                canvas.path("m0,-14 a14,14 0 1 0 .01,0 z", right + 20, exit)
                canvas.text(right + 20, exit + 3, f"{group.needed}/{count}", look='font-size="9"')
                if group.is_standby:
                    canvas.text(right + 20, exit + 24, "standby", look='font-size="8"')


def _draw_frame(canvas: SheetCanvas, block: _DiagramBlock, x: float, y: float) -> None:
    group = block.item
    title = ": ".join(filter(None, dict.fromkeys((group.name, group.description))))
    with canvas.group(tip_of(group)):
        canvas.rect(x + 2, y + 1, block.width - 4, block.height - 2, fill="none", look=_FRAME)
        for line in wrapped(title, block.width - 58, 1, bold=True):
            canvas.text(x + _PAD, y + 12, line, "start", 'font-weight="bold"')
        canvas.figure(x + block.width - _PAD, y + 12, group, anchor="end", look='font-size="9"')


def _figures(mark: Mark) -> str:
    return " · ".join(filter(None, (brief(mark.number), percent(mark.share))))


def _draw_closed(
    canvas: SheetCanvas,
    context: SheetContext,
    block: _DiagramBlock,
    parent: DiagramItem | None,
    x: float,
    y: float,
) -> None:
    item, y, height = block.item, y + 2, block.height - LINE - 2
    with canvas.group(tip_of(item), link := context.link(item)):
        draw_box(canvas, item, x, y, height, foot=LINE)
        canvas.figure(x + BOX / 2, y + height - 5, item, _figures, look='font-size="9"')
        draw_repeat(canvas, context, item, x, y)
        if item.kind == COPIES:
            joined = {"series": " in series", "parallel": " in parallel"}
            how = joined.get(parent.kind, "") if parent and not link else ""
            text = f"× {item.count}{how}"
            canvas.text(x, y + height + 10, text, "start", 'font-size="9" font-weight="bold"')
        if link is not None:
            draw_sheet_number(canvas, x + BOX, y + height + 10, link, "end")
