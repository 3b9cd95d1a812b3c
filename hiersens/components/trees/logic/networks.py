"""A network's connectivity as a formula, by eliminating its nodes one at a time."""

from collections import defaultdict
from collections.abc import Callable

from hiersens.boolean.formula import FormulaBuilder
from hiersens.errors import warn
from hiersens.expr.syntax import Expression
from hiersens.expr.tasks import Task
from hiersens.models.kinds.networks import Link, NetworkDeclaration


def _sweep(declaration: NetworkDeclaration) -> tuple[list[str], dict[str, list[Link]]]:
    """Return the nodes breadth first from the source, and the links at each."""
    network, links = declaration.model, defaultdict(list)
    for link in declaration.links:
        links[link.source].append(link)
        links[link.target].append(link)
    order, seen = [network.terminals[0]], {network.terminals[0]}
    for node in order:  # The list grows as it is read.
        for link in links[node]:
            if link.target not in seen or not (link.directed or link.source in seen):
                order.append(link.source if link.target in seen else link.target)
                seen.add(order[-1])
    for node in network.terminals:
        if node not in seen:
            warn(f"no path leads from '{order[0]}' to '{node}'; add a link", network.location)
    return order + [node for node in links if node not in seen], links


async def disconnected(
    declaration: NetworkDeclaration,
    builder: FormulaBuilder,
    failure: Callable[[Expression, str], Task[int]],
) -> int:
    """`failure` gives the literal of a link or node. They are asked for in the order of a sweep,
    which suits a BDD.

    Removing a node joins each way in to each way out. The terminals go last, and each must then
    be joined from a node that is left. Each way has the literal that it is cut, so that the formula
    holds no negation.
    """
    network, (order, links) = declaration.model, _sweep(declaration)
    out: dict[str, dict[str, int]] = {node: {} for node in order}
    into: dict[str, dict[str, None]] = {node: {} for node in order}

    def join(a: str, b: str, cut: int) -> None:
        if a != b and b != order[0]:
            out[a][b] = builder.all_of([out[a][b], cut]) if b in out[a] else cut
            into[b][a] = None

    down, done = dict[str, list[int]](), set()
    for node in order:
        down[node] = []
        if node in network.nodes:
            down[node].append(await failure(network.nodes[node], declaration.node_path(node)))
        for link in links[node]:
            if link not in done:
                done.add(link)
                cut = await failure(network.links[link.name], link.name)
                join(link.source, link.target, cut)
                if not link.directed:
                    join(link.target, link.source, cut)
    causes = [failed for node in network.terminals for failed in down[node]]
    terminals = set(network.terminals)
    for node in sorted(order[:0:-1], key=terminals.__contains__):
        ways_in = {a: out[a].pop(node) for a in into.pop(node)}
        if node in terminals:
            causes.append(builder.all_of(list(ways_in.values())))
        for b, onward in out.pop(node).items():
            del into[b][node]
            for a, way in ways_in.items():
                join(a, b, builder.any_of([way, *down[node], onward]))
    return builder.any_of(causes)
