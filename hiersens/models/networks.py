"""Reliability graphs."""

import functools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs

from hiersens.errors import ModelError, suggest
from hiersens.expr.syntax import Expression
from hiersens.models.base import Role, expressions, texts
from hiersens.models.trees import Blocks, is_event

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
    """

    kind = "network"

    links: Mapping[str, Expression] = attrs.field(converter=expressions)
    nodes: Mapping[str, Expression] = attrs.field(factory=dict, converter=expressions)
    terminals: tuple[str, ...] = attrs.field(converter=texts)

    @property
    def _roots(self) -> list[Expression]:
        return [*self.links.values(), *self.nodes.values()]

    def _parts(self) -> Iterator[tuple[Role, Expression]]:
        roots = set(self._roots)
        for role, part in super()._parts():
            yield Role.EVENT if part in roots and not is_event(part, self) else role, part

    @functools.cached_property
    def _links(self) -> list[Link]:
        found = []
        for name, part in self.links.items():
            if not (match := _LINK.fullmatch(name)):
                message = f"'{name}' is not a link; write 'a -- b', or 'a -> b' for one way"
                raise ModelError(message, part.location)
            source, target = (match[end].strip("\"'") for end in (1, 3))
            found.append(Link(name, source, target, match[2] in ("->", "→")))
        return found

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        known = dict.fromkeys(end for link in self._links for end in (link.source, link.target))
        if len(set(self.terminals)) < max(2, len(self.terminals)):
            message = f"'{self._title}' needs 2 or more terminals, each listed once"
            raise ModelError(message, self.location)
        for node in (*self.terminals, *self.nodes):
            if node not in known:
                raise ModelError(
                    f"no link of '{self._title}' has the node '{node}'; {suggest(node, known)}",
                    self.nodes[node].location if node in self.nodes else self.location,
                )
