"""Finds the equal subtrees of a dynamic part, so that its Markov chain can be lumped.

Equal inputs of a voting gate can change places without any effect. So the chain need only know how
many of them are in each state, and not which.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.abilities import FailureChain
from hiersens.components.trees.dynamic.part import AtLeast, DynamicPart
from hiersens.components.trees.logic.outline import LeafDormancy
from hiersens.errors import SolveError
from hiersens.expr.graph import Node, Operation, Pullback
from hiersens.hierarchy.component import Context
from hiersens.structure.tree import DynamicKind

# Equal subtrees under one gate. Each is the list of its nodes, and these correspond one to one.
Copies = list[list[int]]


class _EventParameters(NamedTuple):
    """The parameters of an event, as nodes of the expression graph."""

    rates: Sequence[Node]
    initial: Sequence[Node]
    factors: Sequence[Node]


def _numbers(part: DynamicPart, node: int) -> _EventParameters:
    chain = part.events[node].chain
    assert chain
    factors = [each.factor for each in part.dormancy.get(node, ())]
    return _EventParameters(
        chain.process.edges.rates, list(chain.process.initial.values()), factors
    )


def _private_subtrees(part: DynamicPart) -> dict[int, list[int]]:
    """Return the nodes of each subtree that only its one parent reads, from its root down."""
    found: dict[int, list[int]] = {}
    for node in [*part.events, *part.gates]:
        users = (part.gates[user] for user in part.parents[node])
        readers = [
            gate for gate in users if gate.kind is not DynamicKind.FDEP or gate.inputs[0] == node
        ]
        inputs = part.inputs(node)
        if len(readers) == 1 and node not in part.outputs and all(i in found for i in inputs):
            found[node] = [node, *(below for child in inputs for below in found[child])]
    return found


def _shape(part: DynamicPart, nodes: list[int], identity: Callable[[Node], Hashable]) -> Hashable:
    place, shape = {node: ~place for place, node in enumerate(nodes)}, list[Hashable]()
    for node in nodes:
        if node in part.gates:
            shape.append((part.gates[node].kind, len(part.gates[node].inputs)))
            continue
        chain = part.events[node].chain
        assert chain
        edges = chain.process.edges
        arrays = (edges.source, edges.target, edges.coefficient, edges.index, chain.down)
        shape += (
            tuple(array.tobytes() for array in arrays),
            tuple(chain.process.initial),
            tuple(identity(number) for numbers in _numbers(part, node) for number in numbers),
            tuple(place.get(each.spare, each.spare) for each in part.dormancy.get(node, ())),
            frozenset(part.triggers.get(node, ())),
        )
    return tuple(shape)


def copies_in(part: DynamicPart, identity: Callable[[Node], Hashable] = int) -> list[Copies]:
    """Return each set of equal subtrees, inner ones first.

    Two parameters count as equal if `identity` gives the same for both.
    """
    private, found = _private_subtrees(part), list[Copies]()
    for kind, inputs in part.gates.values():
        alike = defaultdict(list)
        is_symmetric = isinstance(kind, AtLeast) and len(inputs) > 1
        for child in filter(private.__contains__, inputs) if is_symmetric else ():
            alike[_shape(part, private[child], identity)].append(private[child])
        found += (copies for copies in alike.values() if len(copies) > 1)
    return found


class _CommonValue(Operation):
    """The mean of equal inputs.

    A measure that is symmetric in them has the same derivative for each, so it is right to the
    first order to put their mean in the place of all.
    """

    method = "Equal parts under a dynamic gate are counted, and share their derivative evenly."
    portable = True

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        if (inputs.imag != inputs.imag[:1]).any():
            raise SolveError(
                "there are no second derivatives for equal parts of a large dynamic tree that "
                "have parameters of their own; give them the same parameters"
            )
        return inputs[:1], lambda adjoint: np.repeat(adjoint / len(inputs), len(inputs), axis=0)


def with_common_values(context: Context, part: DynamicPart) -> DynamicPart | None:
    """Return the part in which copies that are equal only by value have the same numbers."""
    graph = context.graph
    numbers = {node: _numbers(part, node) for node in part.events}
    every = list({number: None for own in numbers.values() for row in own for number in row})
    groups = copies_in(part, dict(zip(every, context.peek(every), strict=True)).__getitem__)
    if groups == copies_in(part):
        return None

    def common(equal: Sequence[Node]) -> Node:
        if len(set(equal)) == 1:
            return equal[0]
        for other in equal[1:]:
            context.assume(graph.apply("==", equal[0], other))
        return graph.output(graph.solve(context.shared(_CommonValue, _CommonValue), equal), None)

    for copies in groups:
        for peers in (nodes for nodes in zip(*copies, strict=True) if nodes[0] in numbers):
            rows = zip(*(numbers[node] for node in peers), strict=True)
            shared = _EventParameters(*(list(map(common, zip(*row, strict=True))) for row in rows))
            numbers |= dict.fromkeys(peers, shared)
    events, dormancy = {}, {}
    for node, (rates, initial, factors) in numbers.items():
        event = part.events[node]
        assert event.chain
        process, down = event.chain
        process = attrs.evolve(
            process,
            edges=attrs.evolve(process.edges, rates=rates),
            initial=dict(zip(process.initial, initial, strict=True)),
        )
        events[node] = event._replace(chain=FailureChain(process, down))
        spares = (each.spare for each in part.dormancy.get(node, ()))
        dormancy[node] = list(map(LeafDormancy, spares, factors))
    return attrs.evolve(part, events=events, dormancy=dormancy)
