"""Simulates whether a network is cut, which means that its terminals are not all connected.

After each failure or repair, sweeps over the working links mark the nodes that can be reached from
the first terminal. They stop when every terminal is reached, or when no new node is.
"""

from collections import defaultdict
from collections.abc import Sequence

from hiersens.models.kinds.networks import NetworkDeclaration
from hiersens.simulation.context import SimulationContext
from hiersens.simulation.machine.assembler import Operand, ReactionPhase, Register
from hiersens.simulation.sketch import spread


def _arcs(network: NetworkDeclaration) -> list[tuple[str, str, int]]:
    """Return each usable direction of each link, breadth first, which saves sweeps."""
    leaving = defaultdict(list)
    for number, link in enumerate(network.links):
        leaving[link.source].append((link.source, link.target, number))
        if not link.directed:
            leaving[link.target].append((link.target, link.source, number))
    found, seen = [], {network.model.terminals[0]}
    for node in (queue := list(seen)):  # The list grows as it is read.
        found += leaving[node]
        queue += (new := list(dict.fromkeys(b for _, b, _ in leaving[node] if b not in seen)))
        seen.update(new)
    return found


def is_cut(
    context: SimulationContext, network: NetworkDeclaration, failed: Sequence[Operand]
) -> Operand:
    """Return the signal that the network is cut.

    `failed` has a signal for each link, and then for each node that can fail.
    """
    code, model, arcs = context.code, network.model, _arcs(network)
    node_failed = dict(zip(model.nodes, failed[len(model.links) :], strict=True))
    blocked = [code.any_of([failed[link], node_failed.get(end, 0.0)]) for _, end, link in arcs]
    if not any(isinstance(signal, Register) for signal in failed):
        usable = (arc[:2] for arc, is_blocked in zip(arcs, blocked, strict=True) if not is_blocked)
        is_joined = spread(model.terminals[:1], usable).issuperset(model.terminals)
        return float(node_failed.get(model.terminals[0]) == 1 or not is_joined)
    nodes = dict.fromkeys([*model.terminals, *(end for _, end, _ in arcs)])
    reached, source = {node: code.variable() for node in nodes}, model.terminals[0]
    with context.reacting(ReactionPhase.GATE, failed):
        for node in nodes:
            code.assign(reached[node], code.no(node_failed.get(node, 0)) if node == source else 0)
        sweep, grew = code.here(), code.copy(0)
        for (start, end, _), is_blocked in zip(arcs, blocked, strict=True):
            is_new = code.apply("<", reached[end], reached[start])
            with code.when(is_new), code.when(code.no(is_blocked)):
                code.assign(reached[end], 1)
                code.assign(grew, 1)
        cut = code.no(code.apply("and", *(reached[node] for node in model.terminals)))
        with code.when(code.apply("and", grew, cut)):
            code.jump(sweep)
        code.publish(signal := code.variable(), cut)
    return signal
