"""Writes the SVG of one sheet, as a template in which the numbers and the shades are left open.

Each gap has a key. `SheetCanvas.svg` fills the gaps from the marks of those keys, so new values
need no new layout. Users' text is always escaped.
"""

import html
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hiersens import tables
from hiersens.reporting.diagrams.marks import Mark, Marks, brief, percent, shade

# In pixels. The widest drawing fills the 180 mm between the margins of A4 at 90% of its size.
WIDTH, HEIGHT = 756, 900
FONT, LINE, FONTS = 10, 12, "Helvetica, Arial, sans-serif"
INK, FAINT, LINK = "#1c2228", "#55606a", "#005a8e"
# The look of a label that lies over lines.
HALO = 'font-size="9" stroke="#fff" stroke-width="3.5" stroke-linejoin="round" paint-order="stroke"'
_MARGIN = 6
_NARROW, _WIDE = frozenset("iljtfrI.,:;'|!()[] -"), frozenset("mwMW%@")


Point = tuple[float, float]


class SheetLink(NamedTuple):
    """The sheet that a box opens. `number` counts from 1."""

    id: str
    number: int


def _ems(letter: str) -> float:
    if letter in _NARROW:
        return 0.37
    if letter in _WIDE or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.7 if letter.isupper() else 0.61


def text_width(text: str, bold: bool = False) -> float:
    """Estimate the width in pixels, for the widest usual font, as the reader's is unknown."""
    return sum(map(_ems, text)) * FONT * (1.12 if bold else 1)


def wrapped(text: str, width: float, most: int, bold: bool = False) -> list[str]:
    """Break a text into at most `most` lines, after a space or a sign if there is one.

    >>> wrapped("Loss of both feeds", 70, 2), wrapped("cooling_water_pump", 60, 1)
    (['Loss of both', 'feeds'], ['cooling_…'])
    """
    rest, lines = " ".join(tables.shown(text[:400]).split()), list[str]()
    while rest and len(lines) < most:
        end, used = 0, 0.0
        while end < len(rest) and (used := used + text_width(rest[end], bold)) <= width:
            end += 1
        if end < len(rest) and len(lines) == most - 1:
            return [*lines, rest[: end - 1].rstrip() + "…"]
        if end < len(rest) and rest[end] != " ":
            end = max(rest.rfind(sign, 1, end) for sign in " _-.") + 1 or max(end, 1)
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    return lines


def _escaped(text: str) -> str:
    return html.escape(tables.shown(text))


def _xy(points: tuple[Point, ...]) -> str:
    return " ".join(f"{round(x, 1):g},{round(y, 1):g}" for x, y in points)


class SheetCanvas:
    """One page. Its lines lie under its shapes, whatever the order in which they were drawn."""

    def __init__(self, title: str) -> None:
        self.title, self.width, self.height = title, 0.0, 0.0
        self.legend = ""
        self.is_shaded = True
        self.keys: dict[Hashable, None] = {}  # The keys of its gaps, in order.
        self._lines: list[str] = []
        self._parts: list[str | tuple[Hashable, Callable[[Mark], str]]] = []

    def add(self, markup: str) -> None:
        self._parts.append(markup)

    def leave_open(self, key: Hashable, written: Callable[[Mark], str]) -> None:
        """Leave a gap, which `written` fills from the mark of `key`."""
        self.keys[key] = None
        self._parts.append((key, written))

    def line(self, *points: Point) -> None:
        self._lines.append("M" + _xy(points))

    def path(self, steps: str, x: float, y: float, fill: str = "#fff", stroke: str = INK) -> None:
        """Draw relative `steps`, from the point (x, y)."""
        self.add(f'<path d="M{_xy(((x, y),))} {steps}" fill="{fill}" stroke="{stroke}"/>')

    def rect(
        self,
        x: float,
        y: float,
        width: float,
        height: float,
        shaded_by: Hashable = None,
        fill: str = "#fff",
        look: str = f'stroke="{INK}"',
    ) -> None:
        self.add(f'<rect x="{x:g}" y="{y:g}" width="{width:g}" height="{height:g}" {look} fill="')
        if shaded_by is None:
            self.add(fill)
        else:
            self.leave_open(shaded_by, lambda mark: shade(mark.share))
        self.add('"/>')

    def _open_text(self, x: float, y: float, anchor: str, look: str) -> None:
        align = "" if anchor == "middle" else f' text-anchor="{anchor}"'
        self.add(f'<text x="{round(x, 1):g}" y="{round(y, 1):g}"{align}{look and " "}{look}>')

    def text(self, x: float, y: float, text: str, anchor: str = "middle", look: str = "") -> None:
        self._open_text(x, y, anchor, look)
        self.add(_escaped(text) + "</text>")

    def figure(
        self,
        x: float,
        y: float,
        key: Hashable,
        written: Callable[[Mark], str] = lambda mark: brief(mark.number),
        anchor: str = "middle",
        look: str = "",
    ) -> None:
        """Leave room for a text that comes from the mark of `key`."""
        self._open_text(x, y, anchor, look)
        self.leave_open(key, lambda mark: _escaped(written(mark)))
        self.add("</text>")

    @contextmanager
    def group(self, tip: str, link: SheetLink | None = None) -> Iterator[None]:
        """Group what is drawn within, so that it shows `tip` under the pointer and opens `link`."""
        if link is not None:
            tip += f" (opens sheet {link.number})"
        self.add("<g>" if link is None else f'<a href="#{link.id}" aria-label="{_escaped(tip)}">')
        self.add(f"<title>{_escaped(tip[:500])}</title>")
        yield
        self.add("</g>" if link is None else "</a>")

    def _legend(self, top: float) -> tuple[str, float, float]:
        """Return the legend, with its width and its height."""
        lines = wrapped(self.legend, max(min(self.width, WIDTH), 560) / 0.9, 8)
        parts = [
            f'<text x="0" y="{top + 22 + LINE * row:g}">{_escaped(line)}</text>'
            for row, line in enumerate(lines)
        ]
        y, scale = top + 14 + LINE * len(lines), (0, 0.01, 0.1, 0.5, 1) * self.is_shaded
        for place, share in enumerate(scale):
            parts.append(
                f'<rect x="{52 * place}" y="{y:g}" width="14" height="10" stroke="{FAINT}" '
                f'stroke-width=".5" fill="{shade(share)}"/>'
                f'<text x="{52 * place + 18}" y="{y + 8.5:g}">{percent(share) or "0%"}</text>'
            )
        width = max([52.0 * len(scale), *(0.9 * text_width(line) for line in lines)])
        markup = f'<g font-size="9" text-anchor="start" fill="{FAINT}">{"".join(parts)}</g>'
        return markup, width, y - top + 12 * self.is_shaded

    def svg(self, marks: Marks) -> str:
        blank = Mark()
        body = "".join(
            part if isinstance(part, str) else part[1](marks.get(part[0], blank))
            for part in self._parts
        )
        key, key_width, key_height = self._legend(self.height)
        width = round(max(self.width, key_width)) + 2 * _MARGIN
        height = round(self.height + key_height) + 2 * _MARGIN
        indent = (width - self.width) / 2 - _MARGIN
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="{-_MARGIN} {-_MARGIN} {width} {height}" role="group" '
            f'aria-label="{_escaped(self.title)}" font-family="{FONTS}" '
            f'font-size="{FONT}" text-anchor="middle" fill="{INK}">'
            f'<g transform="translate({indent:.0f})">'
            f'<path d="{"".join(self._lines)}" fill="none" stroke="{INK}"/>{body}</g>{key}</svg>'
        )
