"""Lays out the sheet of a network: its nodes, and a small block on each link.

A link, and a node that can fail, shows its probability of failure and is shaded by its share.
"""

from hiersens.reporting.diagrams.descriptions.items import DiagramItem, pool_users
from hiersens.reporting.diagrams.sheets.boxes import SheetContext, draw_repeat, tip_of
from hiersens.reporting.diagrams.sheets.canvas import INK, Point, SheetCanvas, text_width, wrapped
from hiersens.reporting.diagrams.sheets.graphs import laid_out

MOST_LINKS = 80
_LEGEND = (
    "It works while the first terminal reaches the others; terminals have a heavy rim. Numbers are "
    "probabilities of failure. Shades: the share of the top's probability that would go if the "
    "link or node never failed."
)


def _draw_part(
    canvas: SheetCanvas,
    context: SheetContext,
    item: DiagramItem | None,
    name: str,
    at: Point,
    size: Point,
    look: str,
) -> None:
    (x, y), (width, height) = at, size
    link = None if item is None else context.link(item)
    with canvas.group(name if item is None else tip_of(item), link):
        canvas.rect(x - width / 2, y - height / 2, width, height, item, look=look)
        style = 'font-weight="bold"' + ' text-decoration="underline"' * (link is not None)
        for line in wrapped(name, width - 4, 1, bold=True):
            canvas.text(x, y + 3.5 - 5.5 * (item is not None), line, look=style)
        if item is not None:
            canvas.figure(x, y + 3 + 6 * bool(name), item, look='font-size="9"')
            draw_repeat(canvas, context, item, x - width / 2, y - height / 2)


class NetworkPage:
    def __init__(self, item: DiagramItem) -> None:
        self._item = item

    def draw(self, canvas: SheetCanvas, context: SheetContext) -> None:
        declaration = self._item.network
        assert declaration is not None
        network, links, parts = declaration.model, declaration.links, self._item.inputs
        names = list(dict.fromkeys(end for link in links for end in (link.source, link.target)))
        edges = [(names.index(link.source), names.index(link.target)) for link in links]
        node = (min(max(50, *(text_width(name, True) + 12 for name in names)), 100), 30)
        widest = max(text_width(part.name, True) + 8 for part in parts[: len(links)])
        label = (min(max(46, widest), 80), 26 if widest > 8 else 15)
        two_way = [edge for edge, link in zip(edges, links, strict=True) if not link.directed]
        first = names.index(network.terminals[0])
        layout = laid_out(len(names), edges, node, label, [first], two_way)
        canvas.width, canvas.height, canvas.legend = layout.width, layout.height, _LEGEND
        canvas.legend += "".join(f" The {words}." for words in pool_users(self._item))
        for link, route in zip(links, layout.routes, strict=True):
            canvas.add(route.markup(link.directed))
        for part, route in zip(parts, layout.routes, strict=False):
            _draw_part(canvas, context, part, part.name, route.label, label, f'stroke="{INK}"')
        failing = dict(zip(network.nodes, parts[len(links) :], strict=True))
        for name, centre in zip(names, layout.centres, strict=True):
            look = (
                f'stroke="{INK}" rx="12" stroke-width="{2.5 if name in network.terminals else 1}"'
            )
            _draw_part(canvas, context, failing.get(name), name, centre, node, look)
