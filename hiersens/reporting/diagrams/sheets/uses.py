"""Lays out the sheet of the hierarchy: a box for each model, and arrows to those that it uses.

A box is shaded by the scaled sensitivity of the measure to the model's results.
"""

from collections.abc import Sequence

from hiersens.reporting.diagrams.descriptions.hierarchy import HierarchyEntry
from hiersens.reporting.diagrams.marks import Mark, brief
from hiersens.reporting.diagrams.sheets.canvas import SheetCanvas, text_width, wrapped
from hiersens.reporting.diagrams.sheets.graphs import laid_out

MOST_USES = 150
_LEGEND = (
    "An arrow leads to a model that is used. Numbers and shades: the per cent by which the "
    "measure changes for 1% of a model's results."
)


def svg_of_uses(title: str, uses: Sequence[HierarchyEntry]) -> str:
    models = list({use.model: use for use in uses}.values())
    places = {use.model: place for place, use in enumerate(models)}
    edges = [(places[use.user], places[use.model]) for use in uses if use.user is not None]
    width = min(max(90, *(text_width(use.title, bold=True) + 12 for use in models)), 150)
    layout, canvas = laid_out(len(models), edges, (width, 32), (0, 0)), SheetCanvas(title)
    canvas.width, canvas.height, canvas.legend = layout.width, layout.height, _LEGEND
    for route in layout.routes:
        canvas.add(route.markup())
    for use, (x, y) in zip(models, layout.centres, strict=True):
        with canvas.group(use.title):
            canvas.rect(x - width / 2, y - 16, width, 32, shaded_by=use.model)
            name = "".join(wrapped(use.title, width - 6, 1, bold=True))
            canvas.text(x, y - 3, name, look='font-weight="bold"')
            canvas.text(x, y + 10, ", ".join(filter(None, (use.model.kind, brief(use.overall)))))
    return canvas.svg({use.model: Mark(share=use.overall) for use in models})
