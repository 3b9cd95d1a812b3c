"""Lays out a small graph in layers, by each node's distance from the first nodes.

Each layer is ordered by one sweep of the barycentre heuristic (Sugiyama, Tagawa and Toda, "Methods
for visual understanding of hierarchical system structures", IEEE Transactions on Systems, Man, and
Cybernetics, 1981). An edge is a quadratic Bézier curve that bends as little as keeps it clear of
the nodes, and its label goes where it covers the least.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.reporting.diagrams.sheets.canvas import INK, WIDTH, Point

_BENDS = (0, 14, -14, 30, -30, 48, -48, 70, -70, 95, -95, 125, -125)
_ALONG = np.linspace(0, 1, 41)[:, None]
_LABEL_PLACES = (20, 17, 23, 14, 26, 11, 29)  # Indices into `_ALONG`, the middle first.


class EdgeRoute(NamedTuple):
    """A quadratic curve from the rim of one node to that of another."""

    start: Point
    control: Point
    end: Point
    label: Point

    @property
    def curve(self) -> str:
        return "M{:.1f},{:.1f} Q{:.1f},{:.1f} {:.1f},{:.1f}".format(
            *self.start, *self.control, *self.end
        )

    @property
    def arrowhead(self) -> str:
        angle = math.atan2(self.control[1] - self.end[1], self.control[0] - self.end[0])
        (x, y), barbs = self.end, (angle + 0.38, angle - 0.38)
        corners = (f"L{x + 8 * math.cos(a):.1f},{y + 8 * math.sin(a):.1f}" for a in barbs)
        return f"M{x:.1f},{y:.1f} {' '.join(corners)} z"

    def markup(self, directed: bool = True, dashed: bool = False) -> str:
        dashes = ' stroke-dasharray="4 3"' * dashed
        head = f'<path d="{self.arrowhead}"/>' * directed
        return f'<path d="{self.curve}" fill="none" stroke="{INK}"{dashes}/>{head}'


class GraphLayout(NamedTuple):
    centres: list[Point]
    routes: list[EdgeRoute]
    width: float
    height: float


def _layers(size: int, edges: Sequence[tuple[int, int]], firsts: Sequence[int]) -> list[list[int]]:
    """Return the layers, each sorted by the mean position of a node's neighbours in the last."""
    after = defaultdict[int, list[int]](list)
    for source, target in edges:
        after[source].append(target)
    layers, seen = [list(firsts)], set(firsts)
    while len(seen) < size:
        places = defaultdict[int, list[int]](list)
        for place, node in enumerate(layers[-1]):
            for target in after[node]:
                if target not in seen:
                    places[target].append(place)
        layer = sorted(places, key=lambda node: sum(places[node]) / len(places[node]))
        layers.append(layer or [min(set(range(size)) - seen)])
        seen.update(layers[-1])
    return layers


def _centres(layers: list[list[int]], node: Point, label: Point) -> Array:
    """Place the nodes. Layers run from left to right if they fit the sheet, and else downwards."""
    step, widest = node[0] + label[0] + 44, max(map(len, layers))
    across = step * (len(layers) - 1) + node[0] <= WIDTH and widest <= 2 * len(layers)
    beside = max(node[0] + 16, min(step + 20, (WIDTH - node[0] - 60) / max(widest - 1, 1)))
    centres = np.zeros((sum(map(len, layers)), 2))
    for depth, layer in enumerate(layers):
        for place, each in enumerate(layer):
            offset = place - (len(layer) - 1) / 2
            centres[each] = (
                (depth * step, offset * (node[1] + label[1] + 56))
                if across
                else (offset * beside, depth * (node[1] + label[1] + 56))
            )
    return centres


def _within(points: Array, centres: Array, half: Array) -> Array:
    """Flag, by point and by centre, whether the point lies in the box around that centre."""
    return np.asarray((abs(points[:, None] - centres) < half).all(axis=2))


def _point(at: Array) -> Point:
    return float(at[0]), float(at[1])


def laid_out(
    size: int,
    edges: Sequence[tuple[int, int]],
    node: Point,
    label: Point,
    firsts: Sequence[int] = (0,),
    two_way: Sequence[tuple[int, int]] = (),
    sizes: Array | None = None,
) -> GraphLayout:
    """Place `size` nodes and route their edges. `node` and `label` are each a width and a height.

    The edges that are `two_way` also lead back. `sizes` gives the size of each node, if some are
    smaller than `node`.
    """
    layers = _layers(size, [*edges, *((b, a) for a, b in two_way)], firsts)
    sizes = np.tile(node, (size, 1)) if sizes is None else sizes
    return routed(_centres(layers, node, label), sizes, edges, label)


def routed(
    centres: Array, sizes: Array, edges: Sequence[tuple[int, int]], label: Point, bends: bool = True
) -> GraphLayout:
    """Route the edges, and place their labels, between nodes whose `centres` are given."""
    half, label_half = sizes / 2, np.array(label) / 2
    curves, controls = list[Array](), list[Array]()
    for place, (source, target) in enumerate(edges):
        a, b = centres[source], centres[target]
        normal = np.array([b[1] - a[1], a[0] - b[0]]) / (math.dist(a, b) or 1)
        others, options = np.delete(np.arange(len(centres)), [source, target]), []
        middles = np.array([curve[20] for curve in curves]).reshape(-1, 2)
        is_paired = any({*edge} == {source, target} for edge in edges[place + 1 :])
        for bend in _BENDS[is_paired:] if bends else (0,):
            control = (a + b) / 2 + 2 * bend * normal
            curve = (1 - _ALONG) ** 2 * a + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * b
            twins = [i for i, edge in enumerate(edges[:place]) if {*edge} == {source, target}]
            cost = (
                40 * _within(curve, centres[others], half[others] + 7).sum()
                + abs(bend)
                + (bend < 0)
            )
            cost += 500 * _within(curve[20:21], middles[twins], np.array([20, 20])).sum()
            options.append((cost, bend, curve, control))
        *_, curve, control = min(options, key=lambda option: option[:2])
        curves.append(curve)
        controls.append(control)
    labels, routes = np.zeros((0, 2)), list[Array]()
    for place, (curve, control, ends) in enumerate(zip(curves, controls, edges, strict=True)):
        spots = curve[list(_LABEL_PLACES)]
        crossing = np.vstack([np.zeros((0, 2)), *curves[:place], *curves[place + 1 :]])
        costs = (
            30 * _within(spots, labels, 2 * label_half).sum(axis=1)
            + 30 * _within(spots, centres, half + label_half + 4).sum(axis=1)
            + _within(spots, crossing, label_half).sum(axis=1)
        )
        labels = np.vstack([labels, spots[costs.argmin()]])
        routes.append(
            np.array([*_trimmed(centres[list(ends)], control, half[list(ends)]), labels[-1]])
        )
    reach = np.vstack([centres - half, centres + half, labels - label_half, labels + label_half])
    reach = np.vstack([reach, *curves])
    corner = reach.min(axis=0)
    return GraphLayout(
        [_point(centre - corner) for centre in centres],
        [EdgeRoute(*map(_point, route - corner)) for route in routes],
        *_point(reach.max(axis=0) - corner),
    )


def _trimmed(ends: Array, control: Array, half: Array) -> tuple[Array, Array, Array]:
    """Return the part of a quadratic curve that lies outside the boxes at its two ends."""

    def blossom(s: Array | float, t: Array | float) -> Array:
        at: Array = (1 - s) * (1 - t) * ends[0] + (s + t - 2 * s * t) * control + s * t * ends[1]
        return at

    along = np.linspace(0, 1, 201)[:, None]
    outside = along[~_within(blossom(along, along), ends, half + 1).any(axis=1), 0]
    s, t = (outside[0], outside[-1]) if len(outside) else (0.0, 1.0)
    return blossom(s, s), blossom(s, t), blossom(t, t)
