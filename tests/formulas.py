"""Graphs of formulas in t, for the tests that need no model."""

from hiersens.expr.graph import Graph
from hiersens.expr.parser import parse
from hiersens.expr.syntax import Name, Number


def curve_of(text, **values):
    """Return a graph, its t, the formula's node, and the value of each other variable."""
    graph = Graph()
    names = {name: graph.variable() for name in ("t", *values)}

    def node(part):
        if isinstance(part, Number):
            return graph.constant(part.value)
        if isinstance(part, Name):
            return names[part.name]
        return graph.apply(part.function, *map(node, part.arguments))

    return graph, names["t"], node(parse(text)), {names[n]: x for n, x in values.items()}
