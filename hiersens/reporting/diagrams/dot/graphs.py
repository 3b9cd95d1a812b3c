"""Renders a chain, an event tree, a flow of boxes and arrows, or the hierarchy in DOT."""

from collections.abc import Sequence

from hiersens.errors import LimitError
from hiersens.models.base import Model
from hiersens.reporting.diagrams.descriptions.chains import StateDiagram
from hiersens.reporting.diagrams.descriptions.event_trees import EventTreeDiagram
from hiersens.reporting.diagrams.descriptions.flows import FlowDiagram
from hiersens.reporting.diagrams.descriptions.hierarchy import HierarchyEntry
from hiersens.reporting.diagrams.dot.language import DotGraph
from hiersens.reporting.diagrams.limits import is_drawable
from hiersens.reporting.diagrams.marks import GREY, brief, shade

_ROW = 28  # The height of a row of an event tree, in points.
_CELLS = {
    "heading": {"fillcolor": "#e8e8e8"},
    "state": {"shape": "none", "style": ""},
    "name": {"color": "#c0c0c0"},
    "value": {"color": "#c0c0c0"},
}


def chain_graph(chain: StateDiagram) -> DotGraph:
    process, edges = chain.process, chain.edges
    if not is_drawable(process.size + len(edges.source) + len(chain.waits)):
        raise LimitError(
            f"'{chain.title}' has {process.size:,} states, too many to draw; "
            "draw it with smaller inputs"
        )
    rates, shares, intervals = chain.numbers({})
    if chain.calendars:
        arrows = "dashed arrows are scheduled"
    elif chain.waits:
        arrows = "dashed arrows wait for a time, and have no rate"
    elif chain.changes_with_time:
        arrows = "rates change with time"
    else:
        arrows = "arrows are shaded by their effect on the unavailability"
    legend = [f"down states are grey; {arrows}"] * bool(chain.down.any())
    dot = DotGraph([chain.title, *legend], "LR", ranksep=0.3)
    nodes = [
        dot.node(
            name,
            shape="ellipse",
            fillcolor="#d0d0d0" if chain.down[state] else "white",
            peripheries=1 + (state in process.initial),
        )
        for state, name in enumerate(chain.names())
    ]
    texts = chain.written() or list(map(brief, rates.tolist()))
    for source, target, text, share in zip(
        edges.source, edges.target, texts, shares.tolist(), strict=True
    ):
        dot.edge(
            nodes[source],
            nodes[target],
            label=text,
            color=shade(share, GREY),
            penwidth=1 + 1.5 * min(share, 1),
        )
    for source, target, calendar in chain.calendar_moves():
        text = f"every {brief(float(intervals[calendar]), 6)}"
        dot.edge(nodes[source], nodes[target], label=text, style="dashed")
    for source, target, _, text in chain.waits:
        dot.edge(nodes[source], nodes[target], label=text, style="dashed")
    return dot


def hierarchy_graph(title: str, uses: Sequence[HierarchyEntry]) -> DotGraph:
    legend = "models show, and are shaded by, the scaled sensitivity of the top to their results"
    dot, nodes = DotGraph([title, legend], "TB"), dict[Model, str]()
    for _, name, model, user, _, weight in uses:
        if model not in nodes:
            kind = model.kind + ("" if weight is None else f", {brief(weight, 2, near_one=False)}")
            nodes[model] = dot.node(name, kind, fillcolor=shade(weight))
        if user is not None:
            dot.edge(nodes[user], nodes[model])
    return dot


def event_tree_graph(tree: EventTreeDiagram) -> DotGraph:
    """The description places every node, so Graphviz does no layout."""
    values = tree.numbers({})
    dot = DotGraph([tree.title, tree.legend], "LR", layout="nop", splines="line")
    for role, left, row, width, text in tree.cells:
        if text := brief(values.get(text)) if role == "value" else text:
            place, look = f"{left + width / 2},{-row * _ROW}", _CELLS[role]
            dot.node(text, pos=place, width=width / 72, height=0.3, fixedsize=True, **look)
    points = {
        (x, row): dot.node(shape="point", width=0.01, pos=f"{x},{-row * _ROW}")
        for x, row in dict.fromkeys(joint for line in tree.lines for joint in line)
    }
    for start, end in tree.lines:
        dot.edge(points[start], points[end], dir="none", headclip=False, tailclip=False)
    return dot


def flow_graph(flow: FlowDiagram) -> DotGraph:
    caption = [flow.title, *flow.legend.replace(". ", ".\n").splitlines()]
    numbers = flow.numbers({})
    dot, nodes = DotGraph(caption, flow.direction, ranksep=0.3, nodesep=0.2, ordering="out"), []
    for place, (lines, shape, _) in enumerate(flow.boxes):
        figures = (
            text.format(brief(numbers[x])) for text, x in flow.figures.get(place, {}).items()
        )
        look: dict[str, object] = {"style": shape} if shape == "rounded" else {"shape": shape}
        if place in flow.shares:
            look["fillcolor"] = shade(numbers[flow.shares[place]])
        nodes.append(dot.node(*lines, *figures, height=0.3, **look))
    for source, target, text, directed, dashed in flow.arrows:
        look = {"dir": "forward" if directed else "none", "style": "dashed" if dashed else "solid"}
        start, end = flow.boxes[source].place, flow.boxes[target].place
        if flow.direction == "LR" and start and end and start[0] == end[0]:
            look["minlen"] = 0
        dot.edge(nodes[source], nodes[target], label=text, **look)
    return dot
