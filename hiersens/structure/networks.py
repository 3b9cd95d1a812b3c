"""The order in which a network's nodes and links are expanded: breadth first from its source.

A BDD takes its variables in that order, which keeps few nodes on the frontier at any time.
"""

from collections import defaultdict

from hiersens.errors import warn
from hiersens.models.kinds.networks import Link, NetworkDeclaration


def breadth_first(declaration: NetworkDeclaration) -> dict[str, list[Link]]:
    """Return the links at each node. The nodes that the first terminal cannot reach come last."""
    network, links = declaration.model, defaultdict[str, list[Link]](list)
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
    return {node: links[node] for node in (*order, *links)}
