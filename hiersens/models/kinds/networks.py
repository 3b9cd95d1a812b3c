"""Network reliability models, also called reliability graphs.

Links and nodes can fail, and the network works while the first terminal reaches all the others.
"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

import attrs

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression, Name
from hiersens.models.base import expressions, texts, title_of
from hiersens.models.checking.declaration import Checker, declare
from hiersens.models.kinds.trees import Blocks, StructureDeclaration, heads

_NODE = r"""\s*("[^"]+"|'[^']+'|(?:(?!<?->|--)[^"'→↔–—])+?)\s*"""
_LINK = re.compile(f"{_NODE}(<->|--|[↔–—]|->|→){_NODE}")


class Link(NamedTuple):
    name: str
    source: str
    target: str
    directed: bool


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Network(Blocks):
    """Works while the first terminal reaches all the others, over working links and nodes.

    `links` binds "a -- b" (both ways) or "a -> b" to a block, a group, a model or P(works).
    `nodes` does the same for the nodes that can fail.

    >>> import hiersens as hs
    >>> ring = hs.Network(links={"a -- b": 0.9, "b -- c": 0.9, "a -- c": 0.9}, terminals=["a", "c"])
    >>> round(hs.solve(hs.availability(ring)).value, 12)
    0.981
    """

    kind = "network"

    links: Mapping[str, Expression] = attrs.field(converter=expressions)
    nodes: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    terminals: tuple[str, ...] = attrs.field(converter=texts)


@declare.register(Network)
class NetworkDeclaration(StructureDeclaration):
    model: Network

    def __init__(self, network: Network) -> None:
        roots = [*network.links.values(), *network.nodes.values()]
        super().__init__(network, network.blocks, network.groups, roots)

    @functools.cached_property
    def links(self) -> list[Link]:
        found = []
        for name, part in self.model.links.items():
            if not (match := _LINK.fullmatch(name)):
                message = f"'{name}' is not a link; write 'a -- b', or 'a -> b' for one way"
                raise ModelError(message, part.location)
            source, target = (match[end].strip("\"'") for end in (1, 3))
            found.append(Link(name, source, target, match[2] in ("->", "→")))
        return found

    def node_path(self, node: str) -> str:
        """Return the path of a node's event, which is kept apart from a block of the same name."""
        return f"node {node}" if node in self.leaves or node in self.gates else node

    def is_counted(self, name: Name) -> bool:
        own = {*self.model.links, *map(self.node_path, self.model.nodes)}
        return super().is_counted(name) or any(head.name in own for head in heads(name))

    def check_form(self) -> None:
        super().check_form()
        network, title = self.model, title_of(self.model)
        known = dict.fromkeys(end for link in self.links for end in (link.source, link.target))
        if len(set(network.terminals)) < max(2, len(network.terminals)):
            message = f"'{title}' needs 2 or more terminals, each listed once"
            raise ModelError(message, network.location)
        for node in (*network.terminals, *network.nodes):
            if node not in known:
                raise ModelError(
                    f"no link of '{title}' has the node '{node}'; {suggest(node, known)}",
                    network.nodes[node].location if node in network.nodes else network.location,
                )

    def check_root(self, checker: Checker, part: Expression) -> None:
        (self.check_event if self.is_event(part) else self.check_leaf)(checker, part)
