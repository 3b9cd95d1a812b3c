"""Compiles measures into a `Program`: their expression graph, ready to be evaluated.

Building that graph from the models is called *lowering*. A system caches its programs, so that a
second analysis of the same measures only evaluates them.
"""

from collections.abc import Hashable, Sequence

from hiersens.components.kinds import lowering_of
from hiersens.errors import HiersensError
from hiersens.expr.graph import Domain, Node
from hiersens.expr.syntax import Expression
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.models.system import System, remembered


def _blame(measure: Expression) -> str:
    return f"It arose in the measure {measure}."


def arose_in(error: HiersensError, measure: Expression) -> bool:
    """Whether `error` is known to have arisen in lowering `measure`, and not another measure."""
    return _blame(measure) in getattr(error, "__notes__", ())


async def _nodes(lowering: Lowering, measures: Sequence[Expression]) -> list[Node]:
    nodes = []
    for measure in measures:
        try:
            node = await lowering.number(measure, {})
        except HiersensError as error:
            if len(measures) > 1:
                error.add_note(_blame(measure))
            raise
        nodes.append(lowering.graph.require(node, Domain.NUMBER, f"'{measure}'", measure.location))
    return nodes


def new_program(system: System, measures: Sequence[Expression], notes: bool = False) -> Program:
    """Compile `measures` anew. With `notes`, the lowering records every submodel's results."""
    lowering = lowering_of(system, measures, notes)
    return Program(lowering, lowering.lower(_nodes(lowering, measures)), measures)


def program_of(system: System, measures: Sequence[Expression], key: Hashable = None) -> Program:
    """Return the program of `measures`, which is cached with the system.

    Parsing the same text twice gives different objects. To find the program again in that case,
    give a `key` that identifies all the measures.
    """
    key = tuple(measures) if key is None else key
    return remembered(system, "program", key, lambda: new_program(system, measures))
