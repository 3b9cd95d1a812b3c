"""Trees, block diagrams, networks, chains and the hierarchy, shaded by importance."""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np

from hiersens.analysis.request import Subject, as_system, component_asked
from hiersens.analysis.structure.expanded_tree import solved
from hiersens.analysis.structure.importance import mean_conditionals
from hiersens.boolean.formula import PARITY
from hiersens.components.event_trees.sequences import Sequences
from hiersens.components.trees.logic.outline import DYNAMIC, Outline
from hiersens.components.trees.odds import has_ties
from hiersens.components.trees.tree import Branch, Tree
from hiersens.errors import HiersensError, LimitError, ModelError, listed, warn
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Expression, label
from hiersens.expr.tasks import recursive, run
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.base import Model, Quantity, Value
from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.models.kinds.trees import BlockDiagram
from hiersens.reporting.dot import MAX_ITEMS, Dot, Drawing
from hiersens.reporting.outlines.branching import Branching
from hiersens.reporting.outlines.flows import Flow, flow_of
from hiersens.reporting.outlines.hierarchy import Used, hierarchy_of
from hiersens.reporting.outlines.transitions import Transitions, transitions_of
from hiersens.reporting.sheets.canvas import GREY, brief, shade
from hiersens.reporting.sheets.picture import draw_sheets

_EXPANDED_UP_TO = 40  # Leaves. Beyond that a submodel is one box.
_KINDS = {**{code: name.upper() for name, code in DYNAMIC.items()}, PARITY: "XOR"}
_BY_CRITICALITY = "numbers are P(failed), and leaves are shaded by criticality"
_GROUPS_LISTED = 12
_ROW = 28  # Of an event tree, in points.
_CELLS = {
    "heading": {"fillcolor": "#e8e8e8"},
    "state": {"shape": "none", "style": ""},
    "name": {"color": "#c0c0c0"},
    "value": {"color": "#c0c0c0"},
}

Marks = dict[str, tuple[float | None, float]]  # By leaf: its probability and its criticality.


def _marks(lowering: Lowering, tree: Tree, expand: bool, tied: bool, time: Node | None) -> Marks:
    try:
        in_step = lowering.lower(tree.is_in_step(time))
        logic = lowering.lower(tree.logic(expand or in_step, idle=tied))
        top, (p, _, effect, *_) = mean_conditionals(solved(lowering, tree, logic, time))
    except HiersensError as error:
        warn(f"the drawing is not shaded: {error.message}", error.location)
        return {}
    marks = zip(p.tolist(), (effect / (top or np.inf)).tolist(), strict=True)
    return dict(zip(logic.paths, marks, strict=True))


def _gate_chances(
    lowering: Lowering, tree: Tree, drawn: Outline, whole: Outline, time: Node | None
) -> dict[int, float]:
    """Return P(failed) by the literal of each gate of `drawn`. `whole` has its submodels too."""
    formula, chances = drawn.logic.formula, dict[int, float]()
    literals = [2 * node for node in formula.gates_under([formula.top])]
    source, twins = drawn, dict(zip(literals, literals, strict=True))
    if drawn is not whole and (drawn.places or lowering.lower(tree.is_in_step(time))):
        source, twins = whole, {own: whole.names[name] for name, own in drawn.names.items()}
        twins[formula.top] = whole.logic.formula.top
    assert tree.instance is not None
    for literal, twin in twins.items():
        with contextlib.suppress(HiersensError):  # The gate is then drawn without a number.
            branch = Branch(lowering, tree.instance, source, twin)
            failed = lowering.lower(branch.unavailability(time))
            sides = Program(lowering, lowering.at_time(failed, time)).outputs()
            chances[literal], chances[literal ^ 1] = sides
    return chances


def _box(dot: Dot, name: str, marks: Marks, *more: str, **settings: object) -> str:
    p, criticality = marks.get(name, (None, 0))
    return dot.node(name, *more, brief(p), fillcolor=shade(criticality), **settings)


def _tree(title: str, outline: Outline, marks: Marks, gates: dict[int, float]) -> Dot:
    (formula, paths, _), nodes = outline.logic, dict[int, str]()
    dot = Dot(
        [title, _BY_CRITICALITY], "TB" if len(paths) <= 12 else "LR", ranksep=0.35, nodesep=0.15
    )
    names = {literal: name for name, literal in outline.names.items()}

    def drawn(literal: int) -> str:
        if literal not in nodes:
            nodes[literal] = _box(
                dot,
                names.get(literal, ""),
                {},
                ("FALSE", "TRUE")[literal] if literal <= 1 else "NOT",
                brief(gates.get(literal)),
            )
            if literal > 1:
                dot.edge(nodes[literal], nodes[literal ^ 1], dir="none")
        return nodes[literal]

    shared, members = outline.shared_by(), [x for own in outline.members.values() for x in own]
    roots = [formula.top, *(2 * node for node in outline.dependencies), *members]
    for node in formula.nodes_under(roots):
        if node in outline.members:
            nodes[2 * node] = _box(dot, paths[node - 1], marks, "STANDBY")
            continue
        if node <= formula.variables:
            pools = shared.get(node, ())
            nodes[2 * node] = _box(dot, paths[node - 1], marks, *pools, shape="ellipse")
            continue
        threshold, inputs = formula.gate(node)
        kind = {**_KINDS, len(inputs): "AND", 1: "OR"}.get(
            threshold, f"{threshold} of {len(inputs)}"
        )
        nodes[2 * node] = _box(dot, names.get(2 * node, ""), {}, kind, brief(gates.get(2 * node)))
        for place, literal in enumerate(inputs, 1):
            dot.edge(
                nodes[2 * node],
                drawn(literal),
                dir="none",
                label=place if node in outline.places else "",
            )
    for node, own in outline.members.items():
        for place, literal in enumerate(own if 2 * node in nodes else (), 1):
            dot.edge(nodes[2 * node], drawn(literal), dir="none", label=place)
    drawn(formula.top)
    return dot


def _blocks(title: str, outline: Outline, marks: Marks, gates: dict[int, float]) -> Dot:
    (formula, paths, _), shared = outline.logic, outline.shared_by()
    # A group has no box of its own, so the heading lists the outermost ones.
    named = sorted(outline.names.items(), key=lambda group: group[0].count("."))
    outermost = [(title, formula.top), *named[:_GROUPS_LISTED]]
    groups = [f"{name}: {brief(gates[own])}" for name, own in outermost if own in gates]
    lines = [",  ".join(groups[start : start + 4]) for start in range(0, len(groups), 4)]
    dot = Dot([title, _BY_CRITICALITY, *lines], "LR", ranksep=0.2, nodesep=0.15)

    def joint() -> str:
        return dot.node(shape="point", width=0.05, fillcolor="black")

    @recursive
    async def between(start: str, literal: int, end: str) -> None:
        if (node := literal >> 1) in outline.members:
            switch = _box(dot, paths[node - 1], marks, "standby", shape="circle", margin=0)
            dot.edge(switch, end, dir="none")
            for member in outline.members[node]:
                await between(start, member, switch)
            return
        if node <= formula.variables:
            box = _box(dot, paths[node - 1], marks, *shared.get(node, ()))
            dot.edge(start, box, dir="none")
            dot.edge(box, end, dir="none")
            return
        threshold, inputs = formula.gate(node)
        if 1 < threshold < len(inputs):
            needed = f"{len(inputs) - threshold + 1} of {len(inputs)}"
            vote = dot.node(needed, brief(gates.get(literal)), shape="circle", margin=0)
            dot.edge(vote, end, dir="none")
            end = vote
        for place, below in enumerate(inputs, 1):
            after = joint() if threshold == 1 and place < len(inputs) else end
            await between(start, below, after)
            start = after if threshold == 1 else start

    run(between(joint(), formula.top, joint()))
    return dot


def _network(title: str, declaration: NetworkDeclaration, outline: Outline, marks: Marks) -> Dot:
    network, paths = declaration.model, outline.logic.paths
    pools = [
        f"the {noun} {path} serves {listed((paths[each] for each in variables), 6)}"
        for noun, path, variables in outline.pools
    ]
    dot, nodes = Dot([title, _BY_CRITICALITY, *pools], "LR"), dict[str, str]()

    def mark(name: str, part: Expression) -> tuple[float | None, float]:
        return marks.get(name) or marks.get(label(part) or "") or (None, 0)

    for link in declaration.links:
        for end in (link.source, link.target):
            if end not in nodes:
                own: Marks = {}
                if end in network.nodes:
                    own[end] = mark(declaration.node_path(end), network.nodes[end])
                shape = "doublecircle" if end in network.terminals else "circle"
                nodes[end] = _box(dot, end, own, shape=shape)
        p, criticality = mark(link.name, network.links[link.name])
        look = {
            "color": shade(criticality, GREY),
            "penwidth": 1 + 3 * min(abs(criticality), 1),
            "dir": "forward" if link.directed else "none",
        }
        dot.edge(
            nodes[link.source],
            nodes[link.target],
            label=repr(network.links[link.name]) if p is None else brief(p),
            **look,
        )
    return dot


def _chain(lowering: Lowering, component: Component, chain: Transitions) -> Dot:
    process, edges = chain.process, chain.edges
    if process.size + len(edges.source) + len(chain.waits) > MAX_ITEMS:
        raise LimitError(
            f"'{component.title}' has {process.size:,} states, too many to draw; "
            "draw it with smaller inputs"
        )
    rates, shares, intervals = chain.numbers(Program(lowering, chain.nodes))
    if chain.calendars:
        arrows = "dashed arrows are scheduled"
    elif chain.waits:
        arrows = "dashed arrows wait for a time, and have no rate"
    elif chain.changes_with_time:
        arrows = "rates change with time"
    else:
        arrows = "arrows are shaded by their effect on the unavailability"
    legend = [f"down states are grey; {arrows}"] * bool(chain.down.any())
    dot = Dot([component.title, *legend], "LR", ranksep=0.3)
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
    for source, target, calendar in chain.dated_moves():
        text = f"every {intervals[calendar]:g}"
        dot.edge(nodes[source], nodes[target], label=text, style="dashed")
    for source, target, _, text in chain.waits:
        dot.edge(nodes[source], nodes[target], label=text, style="dashed")
    return dot


def _hierarchy(title: str, uses: Sequence[Used]) -> Dot:
    legend = "models show, and are shaded by, the scaled sensitivity of the top to their results"
    dot, nodes = Dot([title, legend], "TB"), dict[Model, str]()
    for _, name, model, user, _, weight in uses:
        if model not in nodes:
            kind = model.kind + ("" if weight is None else f", {weight:.2g}")
            nodes[model] = dot.node(name, kind, fillcolor=shade(weight))
        if user is not None:
            dot.edge(nodes[user], nodes[model])
    return dot


def _event_tree(title: str, tree: Branching) -> Dot:
    """Every node is given its place."""
    dot = Dot([title, tree.legend], "LR", layout="nop", splines="line")
    for role, left, row, width, text in tree.cells:
        if text := brief(tree.values.get(text)) if role == "value" else text:
            place, look = f"{left + width / 2},{-row * _ROW}", _CELLS[role]
            dot.node(text, pos=place, width=width / 72, height=0.3, fixedsize=True, **look)
    points = {
        (x, row): dot.node(shape="point", width=0.01, pos=f"{x},{-row * _ROW}")
        for x, row in dict.fromkeys(joint for line in tree.lines for joint in line)
    }
    for start, end in tree.lines:
        dot.edge(points[start], points[end], dir="none", headclip=False, tailclip=False)
    return dot


def _structure(lowering: Lowering, tree: Tree, time: Node | None) -> Dot:
    declaration = lowering.catalog.declarations[tree.model]
    outline, whole = (lowering.lower(tree.outline(expand)) for expand in (False, True))
    tied = has_ties(whole.logic)
    if isinstance(declaration, NetworkDeclaration):
        return _network(tree.title, declaration, whole, _marks(lowering, tree, False, tied, time))
    expand = len(whole.logic.paths) <= _EXPANDED_UP_TO
    outline, marks = whole if expand else outline, _marks(lowering, tree, expand, tied, time)
    formula = outline.logic.formula
    has_constants = 0 in (formula.top, *(i for gate in formula.gates for i in gate.inputs))
    is_plain = not (formula.negates or outline.places or has_constants)
    is_small = formula.variables + sum(1 + len(gate.inputs) for gate in formula.gates) <= MAX_ITEMS
    gates = _gate_chances(lowering, tree, outline, whole, time) if marks and is_small else {}
    return (_blocks if isinstance(tree.model, BlockDiagram) and is_plain else _tree)(
        tree.title, outline, marks, gates
    )


def _flow(flow: Flow) -> Dot:
    caption = [flow.title, *flow.legend.replace(". ", ".\n").splitlines()]
    numbers = flow.numbers({})
    dot, nodes = Dot(caption, flow.direction, ranksep=0.3, nodesep=0.2, ordering="out"), []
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


def _model(lowering: Lowering, component: Component, time: Node | None) -> Dot:
    if (chain := transitions_of(lowering, component)) is not None:
        return _chain(lowering, component, chain)
    if isinstance(component, Sequences):
        return _event_tree(component.title, Branching(lowering, component, time))
    if isinstance(component, Tree):
        return _structure(lowering, component, time)
    if (flow := flow_of(lowering, component)) is not None:
        return _flow(flow)
    raise ModelError(
        f"'{component.title}' is a formula, and has no diagram; plot it with sweep",
        component.location,
    )


def draw(
    subject: Subject,
    /,
    model: Value | None = None,
    *,
    time: Quantity | None = None,
    hierarchy: bool = False,
) -> Drawing:
    """Draw a model with its results. Every kind has a drawing, but for a formula and a job.

    Args:
        subject: A system or a model.
        model: Which of the system's models, or its name. By default the top one.
        time: When the probabilities are taken, such as "1 yr". By default the mission time if
            there is one, and else the long run.
        hierarchy: Whether to draw which models it uses, in place of its own structure.

    >>> import hiersens as hs
    >>> unit = hs.CTMC(transitions={"up -> down": 0.01, "down -> up": 1}, down=["down"])
    >>> hs.draw(unit).dot.startswith("digraph")
    True
    """
    system = as_system(subject)
    sheets = functools.partial(draw_sheets, system, model, time=time, hierarchy=hierarchy)
    if hierarchy:
        dot = _hierarchy(system.name, hierarchy_of(system, model, time))
    else:
        dot = _model(*component_asked(system, model, time))
    return Drawing(dot.text(), system.sources, lambda: sheets().svg)
