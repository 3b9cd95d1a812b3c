"""Renders a fault tree, a block diagram or a network in DOT.

Every box shows its probability of failure, and leaves are shaded by their criticality. Each copy
has its own box. A block diagram that series, parallel and k-out-of-n groups cannot express, such as
one over a NOT or a dynamic gate, is drawn as the fault tree of its failure.
"""

from hiersens.expr.tasks import recursive, run
from hiersens.reporting.diagrams.descriptions.items import (
    HOUSE,
    NETWORK,
    SUBMODEL,
    DiagramItem,
    bottom_up,
    pool_users,
)
from hiersens.reporting.diagrams.descriptions.structures import StructureDiagram
from hiersens.reporting.diagrams.dot.language import DotGraph
from hiersens.reporting.diagrams.limits import check_size
from hiersens.reporting.diagrams.marks import GREY, Mark, brief, shade

_LEGEND = "numbers are P(failed), and leaves are shaded by criticality"
_GROUPS_LISTED = 12  # In the heading of a block diagram.
_MOST_LEAVES_ACROSS = 12  # A fault tree with more grows to the right, and not downwards.
_FAILURE_GATES = {"series": "OR", "parallel": "AND"}


def _box(dot: DotGraph, name: str, mark: Mark, *more: str, **settings: object) -> str:
    return dot.node(name, *more, brief(mark.number), fillcolor=shade(mark.share), **settings)


def _leaf(dot: DotGraph, diagram: StructureDiagram, item: DiagramItem, **settings: object) -> str:
    """Draw a basic event, or a submodel that is one box."""
    return _box(dot, item.path, diagram.mark(item), *item.pools, **settings)


def _gate_text(gate: DiagramItem) -> str:
    """Name a gate as a fault tree would: "2 of 3" fails once two of its inputs have failed."""
    if gate.is_standby:
        return "STANDBY"
    if gate.kind in ("atleast", "kofn"):
        return f"{gate.threshold} of {gate.input_count}"
    return _FAILURE_GATES.get(gate.kind, gate.kind.upper())


def _fault_tree(diagram: StructureDiagram, items: list[DiagramItem]) -> DotGraph:
    tops: dict[DiagramItem, DiagramItem] = {}  # An open submodel is drawn as its top.
    names: dict[DiagramItem, str] = {}
    for item in items:
        if item.kind == SUBMODEL and not diagram.is_leaf(item):
            first = diagram.inputs(item)[0]
            tops[item] = top = tops.get(first, first)
            if item.path:
                names[top] = item.path
    items = [item for item in items if item not in tops]
    check_size(sum(1 + len(diagram.inputs(item)) for item in items))  # Before gates are solved.
    direction = "TB" if sum(map(diagram.is_leaf, items)) <= _MOST_LEAVES_ACROSS else "LR"
    dot = DotGraph([diagram.title, _LEGEND], direction, ranksep=0.35, nodesep=0.15)
    nodes: dict[DiagramItem, str] = {}
    for item in items:
        if item.kind == HOUSE:
            nodes[item] = _box(dot, item.path, Mark(), "TRUE" if item.literal else "FALSE")
        elif diagram.is_leaf(item):
            nodes[item] = _leaf(dot, diagram, item, shape="ellipse")
        else:
            mark = diagram.mark(item, with_share=item.is_standby)
            nodes[item] = _box(dot, names.get(item, item.path), mark, _gate_text(item))
        inputs = diagram.inputs(item)
        for place, below in enumerate(inputs, 1):
            label = str(place) if item.is_dynamic or item.is_standby else ""
            if item.kind == "pdep" and place == len(inputs):
                label = "probability"
            dot.edge(nodes[item], nodes[tops.get(below, below)], dir="none", label=label)
    return dot


def _fits_blocks(item: DiagramItem) -> bool:
    """Whether a block diagram has a symbol for it. A constant has none."""
    if not item.is_gate or item.is_standby:
        return item.kind != HOUSE
    return item.threshold is not None and 1 <= item.threshold <= item.input_count


def _group_lines(diagram: StructureDiagram, items: list[DiagramItem]) -> list[str]:
    """A group has no box of its own, so the heading gives the numbers of the outermost ones."""
    groups = [x for x in items if x.path and not (diagram.is_leaf(x) or x.is_standby)]
    groups.sort(key=lambda group: group.path.count("."))
    texts = [
        f"{group.path or diagram.title}: {brief(number)}"
        for group in (diagram.root, *groups[:_GROUPS_LISTED])
        if (number := diagram.mark(group, with_share=False).number) is not None
    ]
    return [",  ".join(texts[start : start + 4]) for start in range(0, len(texts), 4)]


def _block_diagram(diagram: StructureDiagram, items: list[DiagramItem]) -> DotGraph:
    check_size(sum(map(diagram.is_leaf, items)))  # Before groups are solved.
    caption = [diagram.title, _LEGEND, *_group_lines(diagram, items)]
    dot = DotGraph(caption, "LR", ranksep=0.2, nodesep=0.15)

    def joint() -> str:
        return dot.node(shape="point", width=0.05, fillcolor="black")

    def circle(end: str, name: str, mark: Mark, text: str) -> str:
        """Draw the circle at which branches meet, on their way to `end`."""
        dot.edge(node := _box(dot, name, mark, text, shape="circle", margin=0), end, dir="none")
        return node

    @recursive
    async def between(start: str, item: DiagramItem, end: str) -> None:
        if diagram.is_leaf(item):
            dot.edge(start, box := _leaf(dot, diagram, item), dir="none")
            dot.edge(box, end, dir="none")
            return
        if item.kind == NETWORK:
            first, *others = _add_network(dot, diagram, item)
            dot.edge(start, first, dir="none")
            if len(others) > 1:
                end = circle(end, "", Mark(), f"{len(others)} of {len(others)}")
            for terminal in others:
                dot.edge(terminal, end, dir="none")
            return
        inputs = diagram.inputs(item)
        if item.is_standby:
            end = circle(end, item.path, diagram.mark(item), "standby")
        elif item.threshold is not None and 1 < item.threshold < len(inputs):
            needed = f"{len(inputs) - item.threshold + 1} of {len(inputs)}"
            end = circle(end, "", diagram.mark(item, with_share=False), needed)
        in_series = item.threshold == 1
        for place, below in enumerate(inputs, 1):
            after = joint() if in_series and place < len(inputs) else end
            await between(start, below, after)
            start = after if in_series else start

    run(between(joint(), diagram.root, joint()))
    return dot


def _add_network(dot: DotGraph, diagram: StructureDiagram, item: DiagramItem) -> list[str]:
    """Draw the nodes and the links of a network, and return its terminals."""
    assert item.network is not None
    network, links, nodes = item.network.model, item.network.links, dict[str, str]()
    failing = dict(zip(network.nodes, item.inputs[len(links) :], strict=True))
    for link, part in zip(links, item.inputs, strict=False):
        for end in (link.source, link.target):
            if end not in nodes:
                mark = diagram.mark(failing[end]) if end in failing else Mark()
                shape = "doublecircle" if end in network.terminals else "circle"
                nodes[end] = _box(dot, end, mark, shape=shape)
        probability, share = diagram.mark(part)
        dot.edge(
            nodes[link.source],
            nodes[link.target],
            label=brief(probability) or repr(network.links[link.name]),
            color=shade(share, GREY),
            penwidth=1 + 3 * min(abs(share or 0), 1),
            dir="forward" if link.directed else "none",
        )
    return [nodes[terminal] for terminal in network.terminals]


def structure_graph(diagram: StructureDiagram) -> DotGraph:
    root = diagram.root
    if root.kind == NETWORK:
        dot = DotGraph([diagram.title, _LEGEND, *(f"the {x}" for x in pool_users(root))], "LR")
        _add_network(dot, diagram, root)
        return dot
    items = list(bottom_up(root, diagram.inputs))
    if not root.in_tree and all(map(_fits_blocks, items)):
        return _block_diagram(diagram, items)
    return _fault_tree(diagram, items)
