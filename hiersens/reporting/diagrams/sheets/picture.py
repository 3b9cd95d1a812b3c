"""`draw_sheets`: all the sheets of a model, one under another, as one SVG picture."""

import html
import re
from collections.abc import Sequence

import attrs

from hiersens import tables
from hiersens.analysis.request import Subject, as_system
from hiersens.errors import LimitError, warn
from hiersens.models.base import Quantity, Value
from hiersens.options import option
from hiersens.output import PathLike, format_of, write_file
from hiersens.reporting.diagrams.descriptions.hierarchy import hierarchy_of
from hiersens.reporting.diagrams.sheets.atlas import MOST_PAGES, Atlas, RenderedSheet
from hiersens.reporting.diagrams.sheets.canvas import FONTS
from hiersens.reporting.diagrams.sheets.uses import MOST_USES, svg_of_uses

_SIZE = re.compile(r'width="(\d+)" height="(\d+)"')
_HEADING, _GAP = 28, 24


@attrs.frozen(repr=False)
class Sheets:
    """A model drawn on linked sheets, each of which fits on A4. It shows in a notebook.

    Attributes:
        svg: All the sheets, one under another, as one picture.
    """

    svg: str
    _sources: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"<Sheets of {len(self.svg):,} characters; save them as .svg>"

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: PathLike, /) -> None:
        """Write the picture to `path`, which ends in .svg.

        >>> import pathlib, tempfile
        >>> import hiersens as hs
        >>> sheets = hs.draw_sheets(hs.FaultTree(events={"a": 0.1, "b": 0.2}, top="and(a, b)"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sheets.save(path := pathlib.Path(folder, "tree.svg"))
        ...     path.read_text("utf-8") == sheets.svg
        True
        """
        write_file(path, self.svg, format_of(path, "svg"), self._sources)


def _stacked(pages: Sequence[RenderedSheet]) -> str:
    parts, width, y = [], 0, 0
    for number, page in enumerate(pages, 1):
        own_width, height = map(int, _SIZE.findall(page.svg[:200])[0])
        title = html.escape(tables.shown(f"Sheet {number}: {page.title}"[:80]))
        parts.append(
            f'<g id="{page.id}" transform="translate(0 {y})"><text x="6" y="18">{title}</text>'
            f'<g transform="translate(0 {_HEADING})" font-weight="normal">{page.svg}</g></g>\n'
        )
        width, y = max(width, own_width), y + _HEADING + height + _GAP
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{y - _GAP}" '
        f'font-family="{FONTS}" font-size="13" font-weight="bold">'
        f'<rect width="100%" height="100%" fill="#fff"/>\n{"".join(parts)}</svg>\n'
    )


def draw_sheets(
    subject: Subject,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
    hierarchy: bool = False,
) -> Sheets:
    """Draw a model as SVG, with the standard symbols, its probabilities, and no need of Graphviz.

    Each submodel has a sheet of its own, and a tree that is too large for A4 goes on through
    transfer gates. A box is shaded by the share of the top's probability of failure that would go
    if nothing in the box ever failed.

    Args:
        subject: A system or a model.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.
        hierarchy: Whether to draw which models it uses, in place of its own structure.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"a": 0.1, "b": 0.2}, top="and(a, b)")
    >>> ">0.02<" in hs.draw_sheets(tree).svg
    True
    """
    system, pages = as_system(subject), list[RenderedSheet]()
    if hierarchy:
        uses = hierarchy_of(system, model, time)
        if 0 < len(uses) <= MOST_USES:
            pages = [
                RenderedSheet("page-hierarchy", "hierarchy", None, svg_of_uses(system.name, uses))
            ]
    else:
        atlas = Atlas(system, model, time=time, most_pages=MOST_PAGES)
        pages = atlas.pages()
        if not atlas.is_whole:
            warn(f"only {len(pages)} sheets are drawn; draw a lower part with {option('model')}")
    if not pages:
        raise LimitError(
            "this model is a formula, or too large for a sheet; draw another with "
            f"{option('model')} or, if it is large, write a .dot file for Graphviz"
        )
    return Sheets(_stacked(pages), system.sources)
