"""The dates at which a function in the graph jumps or bends, and how they move with its inputs.

Such a function changes branch only at a *switch*: a comparison, `min`, `max`, `abs` or `dated`,
where some g(x) changes sign; or `floor`, `ceil` or `mod`, where g(x) passes a whole number. A date
is a root of g, and moves at dx/dθ = -g_θ/g_x.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import LimitError
from hiersens.expr.graph import ZERO, Graph, Node, Operation
from hiersens.expr.plan import Plan

MARGIN = 2e-14  # A date is bracketed this closely, relative to itself.
_TOGETHER = 2e-13  # Dates that are nearer than this are one.
_ROUNDS = 200
_JUMPS = ("<", "<=", ">", ">=", "floor", "ceil", "mod", "dated")
_BENDS = ("min", "max", "abs")


class Dates(NamedTuple):
    """Date d lies between before[d] and after[d]. Crossing c is of switch[c], at date[c].

    The crossings are in the order of their dates.
    """

    before: Array
    after: Array
    switch: Indices
    date: Indices

    @property
    def middle(self) -> Array:
        return (self.before + self.after) / 2


class Switches:
    """Those of `roots` along `variable`. `inputs` are all that the roots read besides it.

    The inputs go down to the parameters behind the switches, so that dates which come from one
    parameter are seen to move together.
    """

    def __init__(self, graph: Graph, variable: Node, roots: Sequence[Node]) -> None:
        found: dict[tuple[Node, bool], bool] = {}
        solved: set[Node] = set()
        for node in graph.dependents(roots, [variable]):
            kind, operands = graph.kinds[node], graph.operands[node]
            if isinstance(kind, Operation) or not solved.isdisjoint(operands):
                solved.add(node)
            # A bend of a solve's result only keeps its rounding in range.
            if kind in _JUMPS or (kind in _BENDS and node not in solved):
                key = (_level(graph, str(kind), operands), kind in ("floor", "ceil", "mod"))
                found[key] = found.get(key, False) or kind in _JUMPS
        levels = [level for level, _ in found]
        self._whole = np.array([whole for _, whole in found], bool)
        self._jumps = np.array(list(found.values()), bool)
        opened, stack = set(), graph.boundary(levels, [variable])
        inputs = dict.fromkeys(graph.boundary(roots, [variable]))
        while stack:
            if (node := stack.pop()) not in opened and node not in graph.constants:
                opened.add(node)
                if graph.kinds[node] in ("variable", "output"):
                    inputs[node] = None
                else:
                    inputs.pop(node, None)
                    stack += graph.operands[node]
        self.inputs = list(inputs)
        self._plan = Plan(graph, [variable, *self.inputs], levels)

    def _branches(self, levels: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(self._whole[:, None], np.nan_to_num(np.floor(levels)), levels > 0)

    def dates(self, points: Array, fixed: Array, most: int) -> Dates:
        """Find every date within the rising `points`, by secants that fall back on halving."""
        if not len(self._whole):
            return Dates(np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int))
        levels = self._plan.outputs_along(points, fixed)
        for _ in range(_ROUNDS):
            changed = np.diff(branches := self._branches(levels), axis=1) != 0
            wide = np.diff(points) > 4 * MARGIN * points[1:]
            switch, gap = np.nonzero(changed & wide)
            if not len(gap):
                break
            low, high = branches[switch, gap], branches[switch, gap + 1]
            counts = abs(high - low)
            if np.bincount(switch, counts).max() > most or len(points) > 20 * most:
                raise _too_many(most)
            own = np.repeat(np.arange(len(gap)), counts := counts.astype(int))
            place = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
            goal = np.where(self._whole[switch[own]], np.minimum(low, high)[own] + 1 + place, 0)
            a, b = levels[switch, gap][own], levels[switch, gap + 1][own]
            left, right = points[gap][own], points[gap + 1][own]
            with np.errstate(all="ignore"):
                roots = left + (right - left) * (goal - a) / (b - a)
            halves = np.sqrt(points[gap]) * np.sqrt(points[gap + 1])
            new = np.r_[roots * (1 - MARGIN), roots * (1 + MARGIN), halves]
            new = np.setdiff1d(new[(new > points[0]) & (new < points[-1])], points)
            order = np.argsort(points := np.r_[points, new])
            levels = np.c_[levels, self._plan.outputs_along(new, fixed)][:, order]
            points = points[order]
        gap, switch = np.nonzero(changed.T)
        starts = np.diff(points[gap], prepend=0) > _TOGETHER * points[gap]
        if starts.sum() > most:
            raise _too_many(most)
        before = points[gap[starts]] * (1 - MARGIN)
        after = points[gap[np.roll(starts, -1)] + 1] * (1 + MARGIN)
        return self._own(Dates(before, after, switch, np.cumsum(starts) - 1), fixed)

    def _own(self, dates: Dates, fixed: Array) -> Dates:
        """Keep the crossings that make their dates, and not those that another switch brings."""
        before, after = dates.before[dates.date], dates.after[dates.date]
        left, slopes = self._slopes(dates.switch, before, fixed)
        right, _ = self._slopes(dates.switch, after, fixed)
        with np.errstate(invalid="ignore"):
            own = abs(right - left) <= 100 * abs(slopes[0]) * (after - before) + 1e-15 * abs(left)
        own &= slopes[0] != 0
        jumps = own & self._jumps[dates.switch]
        # Where a jump and a bend fall together, only the jump's date matters.
        own &= jumps | ~np.isin(dates.date, dates.date[jumps])
        return dates._replace(switch=dates.switch[own], date=dates.date[own])

    def _slopes(self, switch: Indices, points: Array, fixed: Array) -> tuple[Array, Array]:
        """Return g of each switch at its point, and its derivatives for x and for the inputs."""
        dtype = np.result_type(points, fixed)
        levels = np.empty(len(points), dtype)
        slopes = np.empty((1 + len(fixed), len(points)), dtype)
        for block, evaluation in self._plan.along(points, fixed):
            seed = np.zeros_like(outputs := evaluation.outputs)
            seed[own := (switch[block], np.arange(seed.shape[1]))] = 1
            levels[block], slopes[:, block] = outputs[own], evaluation.reverse(seed)[: len(slopes)]
        return levels, slopes

    def velocities(self, dates: Dates, points: Array, fixed: Array) -> tuple[Array, Array]:
        """Return dx/dθ by input and date, and flags where the switches of a date would part."""
        slopes = self._slopes(dates.switch, points[dates.date], fixed)[1]
        each = -slopes[1:] / slopes[0]
        velocity = np.zeros((len(fixed), len(points)), each.dtype)
        velocity[:, dates.date] = each
        parting = np.zeros(velocity.shape, bool)
        apart = moves(each - velocity[:, dates.date], points[dates.date], fixed)
        np.logical_or.at(parting.T, dates.date, apart.T)
        return velocity, parting

    def moving_at_start(self, fixed: Array) -> Array:
        """Flag the inputs that move a jump which now lies at x = 0."""
        levels = self._plan.outputs_along(np.zeros(1), fixed)[:, 0]
        switch = np.flatnonzero(self._jumps & (levels == 0))
        slopes = self._slopes(switch, np.zeros(len(switch)), fixed)[1]
        return ((slopes[1:] != 0) & (slopes[0] != 0)).any(axis=1)


def can_jump(graph: Graph, variable: Node, function: Node) -> bool:
    return any(graph.kinds[node] in _JUMPS for node in graph.dependents([function], [variable]))


def with_dates(graph: Graph, node: Node, variable: Node, roots: Sequence[Node], at: Node) -> Node:
    """Return `node`, marked to bend wherever `roots` do when `at` stands for `variable`."""
    for switch in graph.dependents(roots, [variable]):
        if (kind := graph.kinds[switch]) in (*_JUMPS, *_BENDS):
            level = _level(graph, str(kind), graph.operands[switch])
            level = graph.apply("floor", level) if kind in ("floor", "ceil", "mod") else level
            node = graph.apply("dated", node, *graph.substituted([level], variable, at))
    return node


def moves(velocity: Array, points: Array, fixed: Array) -> Array:
    """Flag the velocities that are more than rounding."""
    sizes = np.where(np.isfinite(fixed.real) & (fixed.real != 0), abs(fixed.real), 1)
    return abs(velocity.real) * sizes[:, None] > 1e-9 * points.real


def _level(graph: Graph, kind: str, operands: Sequence[Node]) -> Node:
    if kind == "dated" or len(operands) == 1:
        return operands[-1]
    if kind == "mod":
        return graph.apply("/", *operands)
    return operands[0] if operands[1] == ZERO else graph.apply("-", *operands)


def _too_many(most: int) -> LimitError:
    return LimitError(
        f"an integral over time has more than {most:,} dates at which its curve jumps; "
        "ask for a shorter time, or estimate it with simulate"
    )
