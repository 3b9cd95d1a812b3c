"""Whether a network's terminals are disconnected, as a Boolean formula in its links and nodes.

The formula comes from node elimination, as in the transitive closure of a graph. Removing a node
joins each way into it to each way out of it. The terminals go last, and each must then be joined
from a node that is left. Each way has the literal that it is cut, so the formula holds no negation.
"""

from collections.abc import Mapping

from hiersens.boolean.formula import FormulaBuilder
from hiersens.structure.tree import NetworkGate, TreeNode


def disconnected(gate: NetworkGate, builder: FormulaBuilder, failed: Mapping[TreeNode, int]) -> int:
    """Return the literal that is true while the network's terminals are disconnected.

    `failed` has the literal of each link, and of each node that can fail.
    """
    order, terminals = gate.order, gate.network.model.terminals
    out: dict[str, dict[str, int]] = {node: {} for node in order}
    into: dict[str, dict[str, None]] = {node: {} for node in order}

    def join(a: str, b: str, cut: int) -> None:
        if a != b and b != order[0]:
            out[a][b] = builder.all_of([out[a][b], cut]) if b in out[a] else cut
            into[b][a] = None

    for link, event in gate.links.items():
        join(link.source, link.target, failed[event])
        if not link.directed:
            join(link.target, link.source, failed[event])
    down = {node: [failed[gate.nodes[node]]] if node in gate.nodes else [] for node in order}
    causes = [literal for node in terminals for literal in down[node]]
    is_terminal = set(terminals).__contains__
    for node in sorted(order[:0:-1], key=is_terminal):
        ways_in = {a: out[a].pop(node) for a in into.pop(node)}
        if is_terminal(node):
            causes.append(builder.all_of(list(ways_in.values())))
        for b, onward in out.pop(node).items():
            del into[b][node]
            for a, way in ways_in.items():
                join(a, b, builder.any_of([way, *down[node], onward]))
    return builder.any_of(causes)
