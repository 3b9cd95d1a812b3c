"""`draw`: a model with its results, as one graph for Graphviz.

It takes the description of the model's picture, and hands it to the renderer for that kind.
"""

import functools

from hiersens.analysis.request import Subject, as_system, component_asked
from hiersens.components.event_trees.sequences import EventTreeComponent
from hiersens.components.trees.tree import TreeComponent
from hiersens.errors import ModelError
from hiersens.expr.graph import Node
from hiersens.hierarchy.component import Component
from hiersens.hierarchy.lowering import Lowering
from hiersens.models.base import Quantity, Value
from hiersens.reporting.diagrams.descriptions.chains import transitions_of
from hiersens.reporting.diagrams.descriptions.event_trees import EventTreeDiagram
from hiersens.reporting.diagrams.descriptions.flows import flow_of
from hiersens.reporting.diagrams.descriptions.hierarchy import hierarchy_of
from hiersens.reporting.diagrams.descriptions.structures import StructureDiagram
from hiersens.reporting.diagrams.dot.drawing import Drawing
from hiersens.reporting.diagrams.dot.graphs import (
    chain_graph,
    event_tree_graph,
    flow_graph,
    hierarchy_graph,
)
from hiersens.reporting.diagrams.dot.language import DotGraph
from hiersens.reporting.diagrams.dot.structures import structure_graph
from hiersens.reporting.diagrams.sheets.picture import draw_sheets

_MOST_LEAVES = 40  # Beyond that a submodel is one box.


def _graph_of(lowering: Lowering, component: Component, time: Node | None) -> DotGraph:
    if (chain := transitions_of(lowering, component)) is not None:
        return chain_graph(chain)
    if isinstance(component, EventTreeComponent):
        return event_tree_graph(EventTreeDiagram(lowering, component, time))
    if isinstance(component, TreeComponent):
        return structure_graph(StructureDiagram(lowering, component, time, _MOST_LEAVES))
    if (flow := flow_of(lowering, component)) is not None:
        return flow_graph(flow)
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
        dot = hierarchy_graph(system.name, hierarchy_of(system, model, time))
    else:
        dot = _graph_of(*component_asked(system, model, time))
    return Drawing(dot.text(), system.sources, lambda: sheets().svg)
