"""A report as data: chapters of texts, tables and figures. It becomes a page or a workbook."""

import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from typing import NamedTuple

import attrs
import jinja2
from markupsafe import Markup

from hiersens import tables

MOST_ROWS = 5000  # Of a table on the page. A workbook holds them all.
_SHORT_NAME = 26
_LONG_WORD = re.compile(r"\S{30}")


def number(cell: object, digits: int = 4, near_one: bool = True) -> str:
    """Format a cell for a report. With `near_one`, the digits are those of a distance from 1.

    >>> [number(x) for x in (1.598202e-08, 0.9999984, 87600.0, 2.5e9, float("inf"))]
    ['1.598e-8', '0.9999984', '87600', '2.5e9', '∞']
    """
    return tables.shown(cell, digits, compact=True, near_one=near_one)


def marked(pattern: str, *values: object) -> Markup:
    """Fill in a sentence, in which `{}` is a name and *{}* stands out. The values stay text.

    >>> print(marked("`{}` is *{}*.", "<a>", 0.123456))
    <code>&lt;a&gt;</code> is <strong>0.1235</strong>.
    """
    pattern = re.sub(r"`(.*?)`", r"<code>\1</code>", html.escape(pattern, quote=False))
    pattern = re.sub(r"\*(.*?)\*", r"<strong>\1</strong>", pattern)
    return Markup(pattern).format(*(x if isinstance(x, Markup) else number(x) for x in values))


class Text(NamedTuple):
    """A paragraph. Its `style` is "", "lead", "note" or "warning"."""

    text: str
    style: str = ""


class Steps(NamedTuple):
    """A numbered list."""

    items: Sequence[str]


class Figure(NamedTuple):
    svg: str
    caption: str
    id: str = ""


class FileListing(NamedTuple):
    """The text of a file, which the page shows collapsed."""

    caption: str
    text: str


@attrs.frozen
class Grid:
    """A table. `sheet` is its title in a workbook, and the column `bar` is drawn too.

    The page folds away what follows the first `shown` rows, and a print has the first `printed`.
    """

    sheet: str
    columns: Sequence[str]
    rows: tables.Rows
    note: str = ""
    bar: int | None = None
    shown: int = 15
    printed: int = 15
    digits: int = 4
    near_one: bool = True
    levels: Sequence[int] = ()  # By how much each row is indented.
    whole: "Grid | None" = None  # What a workbook holds, if these are only some of its rows.

    @property
    def words(self) -> list[bool]:
        """Whether each column holds texts."""
        places = range(len(self.columns))
        return [any(isinstance(row[at], str) for row in self.rows[:50]) for at in places]

    @property
    def widths(self) -> list[float]:
        """Each row's bar, in per cent and with its sign."""
        sizes = [0 if self.bar is None else row[self.bar] or 0 for row in self.rows[:MOST_ROWS]]
        sizes = [size if math.isfinite(size) else 0 for size in sizes]
        largest = max(map(abs, sizes), default=0) or 1
        return [100 * size / largest for size in sizes]

    def filled(self) -> "Grid":
        """Return it without the columns that hold nothing."""
        rows, places = self.rows, range(len(self.columns))
        kept = [at for at in places if any(row[at] not in (None, "") for row in rows)]
        return attrs.evolve(
            self,
            columns=[self.columns[at] for at in kept],
            rows=[[row[at] for at in kept] for row in rows],
            bar=kept.index(self.bar) if self.bar in kept else None,
        )


Block = Text | Steps | Figure | FileListing | Grid


class Chapter(NamedTuple):
    id: str
    title: str
    blocks: Sequence[Block]


class Document(NamedTuple):
    """`facts` fill the title block. The first chapter is the summary."""

    title: str
    doc: str
    facts: Mapping[str, str]
    chapters: Sequence[Chapter]


def _css_text(text: str) -> Markup:
    """Every letter is given by its code, so that none can end the text or the style sheet."""
    return Markup("".join(f"\\{ord(letter):06x}" for letter in tables.shown(text)))


def _wrapping(cell: object, is_first: bool) -> str:
    """A short name stays on one line, and a very long word may break anywhere."""
    if isinstance(cell, str) and _LONG_WORD.search(cell):
        return " long"
    return " name" * (is_first and len(str(cell)) <= _SHORT_NAME)


def as_page(document: Document) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(
        number=number, css=_css_text, kind=lambda block: type(block).__name__, count="{:,}".format
    )
    environment.filters["wrapping"] = _wrapping
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    return environment.from_string(template).render(document._asdict(), most=MOST_ROWS)


def _plain(text: str) -> str:
    return text.striptags() if isinstance(text, Markup) else text


def as_sheets(document: Document) -> Iterator[tuple[str, tables.Table]]:
    """Yield the title block with the summary and every other text, and then each table."""
    rows = [("Title", document.title), ("Description", document.doc), *document.facts.items()]
    grids = []
    for chapter in document.chapters:
        for block in chapter.blocks:
            if isinstance(block, Grid):
                grids.append(block.whole or block)
            elif isinstance(block, Text | Steps):
                texts = block.items if isinstance(block, Steps) else [block.text]
                rows += ((chapter.title, _plain(text)) for text in texts)
    yield "Summary", tables.Table("", ("Item", "Text"), [row for row in rows if row[1]])
    for grid in grids:
        columns, cells = grid.columns, grid.rows
        if grid.levels:
            columns = ["Level", *columns]
            cells = [[level + 1, *row] for level, row in zip(grid.levels, cells, strict=True)]
        yield grid.sheet, tables.Table(_plain(grid.note), columns, cells)
