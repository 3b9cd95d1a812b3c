"""Formats numbers for people, and tables as aligned text, CSV and HTML.

`shown` is the one function that formats a number. A user's name is escaped in each form, so that it
is never read as markup or as a spreadsheet formula.
"""

import csv
import html
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

Rows = Sequence[Sequence[Any]]
_EXPONENT = re.compile(r"(?<=\de)\+?(-?)0*(?=\d)")


class Table(NamedTuple):
    """A cell is a text, a number, or None for what is undefined. The caption may be empty."""

    caption: str
    columns: Sequence[str]
    rows: Rows


class Amount(float):
    """A number that people read as `figure` of a `unit`, or as that text alone if it has none."""

    figure: float | None
    unit: str

    def __new__(cls, value: float, figure: float | None = None, unit: str = "") -> Self:
        amount = super().__new__(cls, value)
        amount.figure, amount.unit = figure, unit
        return amount


def _compact(cell: float, digits: int, near_one: bool) -> str:
    size = cell.figure if isinstance(cell, Amount) else cell
    if size is None:
        return _EXPONENT.sub(r"\1", shown(cell))
    if near_one and 0 < abs(1 - cell) < 1e-3:
        digits = min(digits + int(-math.log10(abs(1 - cell))), 12)
    elif 1 <= abs(size) < 1e7:
        digits = max(digits, 1 + int(math.log10(abs(size))))
    text = _EXPONENT.sub(r"\1", f"{size + 0.0:.{digits}g}").replace("inf", "∞")
    return f"{text} {cell.unit}".replace(" %", "%") if isinstance(cell, Amount) else text


def _narrow(cell: float, digits: int, near_one: bool) -> str:
    if 0 < abs(cell) < 1e-3:
        return _EXPONENT.sub(r"\1", f"{cell:.{min(digits, 3) - 1}e}")
    return _compact(cell, 6 if near_one and 0.999 < cell < 1 else digits, near_one=False)


def shown(
    cell: object,
    digits: int = 7,
    *,
    compact: bool = False,
    narrow: bool = False,
    signed: bool = False,
    near_one: bool = True,
) -> str:
    """Format a cell for people.

    `compact` is the report's style: short exponents, and none from 1 up to ten million. `narrow`
    is the diagrams' style, in which a number below 0.001 also gets an exponent, and at most three
    digits. `signed` puts + before a positive number. `near_one` gives more digits to a number close
    to 1, so that its distance from 1 shows.

    >>> [shown(x) for x in (1.59820165072e-8, 0.999999984018, 2880.0, None)]
    ['1.598202e-08', '0.999999984018', '2880', '-']
    >>> shown(Amount(1 / 6, 10.0, "min")), shown(Amount(0.5, 50.0, "%"))
    ('10 min', '50%')
    >>> shown(8760.0, 3, compact=True), shown(2e-4, narrow=True), shown(0.5, signed=True)
    ('8760', '2.00e-4', '+0.5')
    """
    if cell is None:
        return "-"
    if signed and isinstance(cell, float) and cell > 0:
        return "+" + shown(cell, digits, compact=compact, narrow=narrow, near_one=near_one)
    if narrow and isinstance(cell, float) and not isinstance(cell, Amount):
        return _narrow(cell, digits, near_one)
    if compact and isinstance(cell, float):
        return _compact(cell, digits, near_one)
    if isinstance(cell, Amount):
        if cell.figure is None:
            return cell.unit
        if cell.unit == "%":  # As below, near 100%.
            return f"{cell.figure:.{12 if abs(cell - 1) < 1e-3 else digits}g}%"
        return f"{cell.figure + 0.0:.{digits}g} {cell.unit}"
    if not isinstance(cell, float):
        return "".join(c if c.isprintable() else " " for c in str(cell))
    # Near 1, what matters is the distance from it.
    return f"{cell + 0.0:.{12 if near_one and abs(cell - 1) < 1e-3 else digits}g}"


def percent(share: float | None) -> Amount | None:
    """A share of a whole, which people read to four digits."""
    return None if share is None else Amount(share, None, f"{100 * share:.4g}%")


def with_copies(name: str, copies: int) -> str:
    """Name a row that stands for several equal copies."""
    return f"{name} (×{copies:,})" if copies > 1 else name


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)


def as_text(columns: Sequence[str], rows: Rows) -> str:
    cells = [[shown(cell) for cell in row] for row in (columns, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    words = [isinstance(cell, str) for cell in (rows[0] if rows else columns)]

    def padded(text: str, width: int, left: bool) -> str:
        padding = " " * (width - _width(text))
        return text + padding if left else padding + text

    return "\n".join("  ".join(map(padded, row, widths, words)).rstrip() for row in cells)


def as_csv(columns: Sequence[str], rows: Rows) -> str:
    def inert(cell: object) -> object:
        """A spreadsheet would take such a text for a formula."""
        risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(inert, row) for row in (columns, *rows))
    return out.getvalue()


def as_html(caption: str, columns: Sequence[str], rows: Rows) -> str:
    def line(tag: str, row: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(shown(c))}</{tag}>" for c in row) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><caption>{html.escape(caption)}</caption>{line('th', columns)}{body}</table>"
