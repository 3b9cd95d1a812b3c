"""A tree or diagram that is asked for by name, with every leaf at every depth."""

from typing import NamedTuple

from hiersens.analysis.request import head, warn_of_unused
from hiersens.errors import Location, ModelError
from hiersens.expr.graph import Node
from hiersens.expr.syntax import Call, Expression, Name, expression
from hiersens.expr.tasks import Task
from hiersens.hierarchy.flattening import Flat
from hiersens.hierarchy.lowering import Lowering
from hiersens.hierarchy.program import Program
from hiersens.hierarchy.trees import Tree, leaf_results
from hiersens.models.base import Value
from hiersens.models.system import System
from hiersens.models.validation import survey


class FlatTree(NamedTuple):
    """The outputs of `program` are the leaves' probabilities of failure, then their complements."""

    title: str
    flat: Flat
    program: Program


def _default_model(system: System) -> Expression:
    """The top model or, where it needs inputs or there is none, the use in the first measure."""
    tops = survey(system).tops()
    if system.measures and (not tops or (len(tops) == 1 and None in tops[0].inputs.values())):
        call = head(system, next(iter(system.measures.values())))
        if call is not None and not call.function.startswith("log"):
            return call.arguments[0]
    return Name("top")


def flattened(system: System, model: Value, time: Value = None) -> FlatTree:
    if model is None:
        use = _default_model(system)
    else:
        named = isinstance(model, str) and model in system.models
        use = Name(model) if named else expression(model, Location(f"the model '{model}'"))
    times = () if time is None else (expression(time, Location(f"the time '{time}'")),)
    system = system._admitting([Call("unavailability", (use, *times), location=use.location)])
    found: list[tuple[str, Flat]] = []

    def build(lowering: Lowering) -> Task[list[Node]]:
        tree = yield lowering.component(use, {})
        if not isinstance(tree, Tree):
            message = f"this needs a tree or a diagram, and '{tree.title}' is neither"
            raise ModelError(f"{message}; use rank for its parameters", tree.location)
        at = (yield lowering.time(times[0], {})) if times else None
        found.append((tree.title, (yield tree.flat(expand=True))))
        pairs = yield leaf_results(found[0][1], "unavailability", at)
        return [pair[side] for side in (0, 1) for pair in pairs]

    program = Program(system, build)
    warn_of_unused(system)
    return FlatTree(*found[0], program)
