"""The labelled boxes of fault trees and block diagrams, and the choice of gates for a sheet.

A gate is *opened* on a sheet if its inputs are drawn there. Otherwise it is *closed*: one box,
which links to the sheet that opens it.
"""

import heapq
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from hiersens.reporting.diagrams.descriptions.items import COPIES, HOUSE, DiagramItem
from hiersens.reporting.diagrams.sheets.canvas import (
    FAINT,
    LINE,
    LINK,
    SheetCanvas,
    SheetLink,
    wrapped,
)

BOX = 98  # The width of a box, in pixels.
_MOST_LINES, _MOST_POOLS = 5, 3
_POOL = 'font-style="italic" font-size="9"'
_OF_REPEATS = " A dark corner marks what stands in several places."
_UNNAMED = {"series": "in series", "parallel": "in parallel", "kofn": "branches"}

# The gates that a sheet opens, each with the gate under which it is opened, or None for a root.
Opened = dict[DiagramItem, DiagramItem | None]


class SheetContext(NamedTuple):
    """What one sheet needs to know about the other sheets."""

    link: Callable[[DiagramItem], SheetLink | None]  # The page that shows what is in an item.
    repeated: Collection[DiagramItem]  # The items that stand in more than one place.


def label_of(item: DiagramItem) -> list[tuple[str, str]]:
    """Return the lines of text in an item's box, each with its SVG attributes."""
    description = item.description if item.description != item.name else ""
    if not item.name and not item.continues and item.kind in _UNNAMED:
        description = f"{item.input_count} {_UNNAMED[item.kind]}"
    if item.kind == HOUSE and not (item.name or description):
        description = "house event"
    name = wrapped(item.name, BOX - 6, 2, bold=True)
    rest = wrapped(description, BOX - 6, _MOST_LINES - len(name))
    pools = item.pools if name or rest or not item.is_gate else ()
    if len(pools) > _MOST_POOLS:
        pools = (*pools[: _MOST_POOLS - 1], f"and {len(pools) - _MOST_POOLS + 1} more")
    shared = [line for pool in pools for line in wrapped(pool, BOX, 2)]
    looks = ((name, 'font-weight="bold"'), (rest, ""), (shared, _POOL))
    return [(line, look) for lines, look in looks for line in lines]


def tip_of(item: DiagramItem) -> str:
    tip = ": ".join(filter(None, (item.path or item.name, item.description))) or item.kind
    return "; ".join((tip, *item.pools))


def draw_box(
    canvas: SheetCanvas, item: DiagramItem, x: float, y: float, height: float, foot: float = 0
) -> None:
    """Draw a box with its label, above a `foot` that is left free. Copies are a stack."""
    for depth in (4, 2) if item.kind == COPIES else ():
        canvas.rect(x + depth, y - depth, BOX, height)
    canvas.rect(x, y, BOX, height, shaded_by=item)
    lines = label_of(item)
    top = y + (height - foot - LINE * len(lines)) / 2 + 9.5
    for row, (line, look) in enumerate(lines):
        canvas.text(x + BOX / 2, top + LINE * row, line, look=look)


def draw_repeat(
    canvas: SheetCanvas, context: SheetContext, item: DiagramItem, x: float, y: float
) -> None:
    """Mark the corner of a box, if its item appears in more than one place."""
    if item in context.repeated:
        canvas.path("h7 l-7,7 z", x, y, fill=FAINT, stroke="none")
        canvas.legend = canvas.legend.removesuffix(_OF_REPEATS) + _OF_REPEATS


def draw_sheet_number(
    canvas: SheetCanvas, x: float, y: float, link: SheetLink, anchor: str
) -> None:
    look = f'fill="{LINK}" font-size="9" text-decoration="underline"'
    canvas.text(x, y, f"sheet {link.number}", anchor, look)


def opened_within(
    roots: list[DiagramItem],
    may_open: Callable[[DiagramItem], bool],
    sizes: Mapping[DiagramItem, int],
    fits: Callable[[Opened], bool],
) -> Opened:
    """Open the first root, and then as many gates as fit on the sheet.

    The smallest go first, so that few of them need a sheet of their own.
    """
    opened: Opened = {}
    waiting: list[tuple[int, int, DiagramItem, DiagramItem | None]] = []
    met = set[DiagramItem]()

    def offer(items: list[DiagramItem], parent: DiagramItem | None) -> None:
        for item in items:
            if item not in met and may_open(item):
                met.add(item)
                heapq.heappush(waiting, (sizes[item], len(met), item, parent))

    if may_open(roots[0]):
        opened[roots[0]] = None
        met.add(roots[0])
        offer(roots[0].inputs, roots[0])
    offer(roots, None)
    while waiting:
        *_, item, parent = heapq.heappop(waiting)
        opened[item] = parent
        if fits(opened):
            offer(item.inputs, item)
        else:
            del opened[item]
    return opened


def inputs_of(gate: DiagramItem, opened: Opened) -> list[tuple[DiagramItem, bool]]:
    """Return each input of a gate, with whether it is opened at that place."""
    found, seen = [], set()
    for item in gate.inputs:
        found.append((item, opened.get(item) is gate and item not in seen))
        seen.add(item)
    return found
