"""Lowers a model that has many instances only once, and repeats its nodes for each instance.

The template is the model with a variable for each input that differs among the instances. If such
an input shapes the structure, each instance is lowered separately instead.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from hiersens.errors import HiersensError, Location
from hiersens.expr.graph import Graph, Node, Operation, Pair, Requirement
from hiersens.expr.tasks import Task
from hiersens.hierarchy import answers
from hiersens.hierarchy.component import Component, ModelInstance
from hiersens.hierarchy.lowering import Lowering, ShapedByInput
from hiersens.models.base import Model

_LEAST_INSTANCES = 8  # Instances.
_OF_THE_USE = Location("each use")  # Stands in a template for where each instance is written.

Ask = Callable[[Component], Task[Sequence[Node]]]


async def unavailabilities(components: Sequence[Component], time: Node | None) -> list[Pair]:
    key = ("unavailability", time)
    for group in _groups([c for c in components if key not in c.pairs]):
        if columns := await _repeated(group, lambda c: answers.unavailability(c, time)):
            for component, pair in zip(group, map(Pair, *columns), strict=True):
                component.pairs[key] = pair
    return [c.pairs.get(key) or await answers.unavailability(c, time) for c in components]


async def failure_frequencies(components: Sequence[Component]) -> list[Node]:
    async def ask(component: Component) -> list[Node]:
        return [await answers.failure_frequency(component)]

    key = "failure_frequency"
    for group in _groups([c for c in components if key not in c.numbers]):
        if columns := await _repeated(group, ask):
            for component, node in zip(group, columns[0], strict=True):
                component.numbers[key] = node
    return [await answers.failure_frequency(component) for component in components]


def _groups(components: Sequence[Component]) -> list[list[Component]]:
    by_model = defaultdict[Model, list[Component]](list)
    for component in dict.fromkeys(components):
        if component.instance is not None:
            by_model[component.instance.model].append(component)
    return [group for group in by_model.values() if len(group) >= _LEAST_INSTANCES]


async def _repeated(group: Sequence[Component], ask: Ask) -> list[list[Node]] | None:
    """Return each node of the answer for every instance, unless they cannot share a template."""
    lowering, instances = group[0].context, [c.instance for c in group if c.instance]
    assert isinstance(lowering, Lowering)
    graph, model = lowering.graph, instances[0].model
    if not lowering.uses_templates:
        return None
    inputs, columns = dict(instances[0].inputs), dict[Node, list[Node]]()
    for name in model.inputs:
        column = [instance.inputs[name] for instance in instances]
        if column.count(column[0]) < len(column):
            nodes = [each for each in column if isinstance(each, int)]
            if len(nodes) < len(column) or lowering.follows_clock(nodes):
                return None
            inputs[name] = variable = graph.variable()
            columns[variable] = nodes
    template = ModelInstance(model, inputs, lowering.catalog.title(model), _OF_THE_USE)
    try:
        with lowering.template(list(columns)) as checked:
            roots = list(await ask(lowering.made(template)))
    except (ShapedByInput, HiersensError):  # Only lowering can tell. An instance repeats any error.
        return None
    nodes = graph.dependents([*roots, *checked], columns)
    if any(isinstance(kind := graph.kinds[n], Operation) and not kind.portable for n in nodes):
        return None
    for variable in columns:
        _impose(graph, graph.requirements.get(variable, ()), columns[variable], instances)
    for node in nodes:
        operands = [columns.get(each) or [each] * len(group) for each in graph.operands[node]]
        twin = graph.complement(node) if graph.kinds[node] == "paired" else None
        if twin is None or graph.are_constants(*operands):
            columns[node] = graph.repeated(node, operands)
        elif node not in columns:
            pairs = list(map(graph.pair, *operands))
            columns[node], columns[twin] = [p.true for p in pairs], [p.false for p in pairs]
        _impose(graph, graph.requirements.get(node, ()), columns[node], instances)
    for node in checked:
        lowering.checked += columns[node]
    return [columns.get(root) or [root] * len(group) for root in roots]


def _impose(
    graph: Graph,
    requirements: Sequence[Requirement],
    nodes: Sequence[Node],
    instances: Sequence[ModelInstance],
) -> None:
    for requirement in requirements:
        domain, subject, place, remedy = requirement
        if graph.are_constants(nodes) and graph.all_within(nodes, domain):
            continue
        for node, instance in zip(nodes, instances, strict=True):
            where = instance.location if place is _OF_THE_USE else place
            graph.impose(node, Requirement(domain, subject, where, remedy))
