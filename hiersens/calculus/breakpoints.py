"""Breakpoints: the times at which a function of the graph jumps or bends, and their derivatives.

Such a function changes branch only at a *switch*: a comparison, `min`, `max`, `abs` or `dated`,
where some g(x) changes sign; or `floor`, `ceil` or `mod`, where g(x) passes a whole number. A
breakpoint is such a crossing of g. It moves with the inputs θ at the *velocity* dx/dθ = -g_θ/g_x.

An affine g shows its roots at the ends of any gap. For any other, interval arithmetic must show
that a gap hides none. Only a g that reads the result of a solve is judged by samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import LimitError, warn
from hiersens.expr.graph import Graph, Node
from hiersens.expr.intervals import JUMPS
from hiersens.expr.plan import Plan
from hiersens.expr.survey import Crossings, Form, halfway, switches_of

MARGIN = 2e-14  # A breakpoint is bracketed this closely, relative to itself.
_TOGETHER = 2e-13  # Breakpoints that are nearer than this are one.
_ROUNDS = 400
# Gaps that may be halved at once, besides a few for each breakpoint allowed.
_MOST_UNDECIDED = 50_000


class BracketedBreakpoints(NamedTuple):
    """Breakpoint d lies at middle[d], with the function's two branches at before[d] and after[d].

    Crossing c belongs to the switch switch[c] and the breakpoint break_index[c]. The crossings are
    in the order of time.
    """

    before: Array
    after: Array
    switch: Indices
    break_index: Indices
    middle: Array


class Switches:
    """The switches of the functions `roots` of `variable`. `inputs` are all else that they read.

    The inputs go down to the parameters behind the switches, so that breakpoints which come from
    one parameter are seen to move together. `opened` are the nodes on the way there.
    """

    def __init__(self, graph: Graph, variable: Node, roots: Sequence[Node]) -> None:
        found = switches_of(graph, variable, roots)
        levels = [each.level for each in found]
        self._whole = np.array([each.at_whole_numbers for each in found], bool)
        self._jumps = np.array([each.jumps for each in found], bool)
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
        self.inputs, self.opened = list(inputs), sorted(opened - inputs.keys())
        self._plan = Plan(graph, [variable, *self.inputs], levels)
        curved = [each for each in found if each.form is Form.CURVED]
        self._curved = Crossings(graph, variable, self.inputs, curved) if curved else None

    def _branches(self, levels: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(self._whole[:, None], np.nan_to_num(np.floor(levels)), levels > 0)

    def breakpoints(self, points: Array, fixed: Array, most: int) -> BracketedBreakpoints:
        """Find every breakpoint within the rising `points`, by secants or else by halving."""
        if not len(self._whole):
            return BracketedBreakpoints(
                np.empty(0), np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0)
            )
        points, switch, gap = self._bracketed(points, fixed, most)
        starts = np.diff(points[gap], prepend=0) > _TOGETHER * points[gap]
        if starts.sum() > most:
            raise _too_many(most)
        before = points[gap[starts]] * (1 - MARGIN)
        after = points[gap[np.roll(starts, -1)] + 1] * (1 + MARGIN)
        breakpoints = BracketedBreakpoints(
            before, after, switch, np.cumsum(starts) - 1, (before + after) / 2
        )
        return self._own(breakpoints, fixed)

    def _bracketed(self, points: Array, fixed: Array, most: int) -> tuple[Array, Indices, Indices]:
        """Add points until each crossing lies in a narrow gap. Return its switch and its gap."""
        levels, curved = self._plan.outputs_along(points, fixed), self._curved
        is_clear = np.zeros(len(points), bool)  # The gap after the point hides no crossing.
        for _ in range(_ROUNDS):
            changed = np.diff(self._branches(levels), axis=1) != 0
            wide = np.diff(points) > 4 * MARGIN * points[1:]
            undecided = np.flatnonzero(wide & ~changed.any(axis=0) & ~is_clear[:-1])
            is_clear[undecided] = True
            left, right = points[undecided], points[undecided + 1]
            undecided = undecided[curved.possible(left, right, fixed) if curved else []]
            if len(undecided) > _MOST_UNDECIDED + 2 * most:
                warn(
                    "the two sides of a comparison in a formula of time stay so close that a short "
                    "switch between them may be missed; simplify that comparison"
                )
                curved, undecided = None, undecided[:0]
            is_clear[undecided] = False
            if not len(undecided) and not (changed & wide).any():
                break
            halved = np.r_[undecided, np.flatnonzero(changed.any(axis=0) & wide)]
            roots = self._secants(points, levels, changed & wide, most)
            new = np.r_[
                roots * (1 - MARGIN),
                roots * (1 + MARGIN),
                halfway(points[halved], points[halved + 1]),
            ]
            new = np.setdiff1d(new[(new > points[0]) & (new < points[-1])], points)
            order = np.argsort(points := np.r_[points, new], kind="stable")
            levels = np.c_[levels, self._plan.outputs_along(new, fixed)][:, order]
            points, is_clear = points[order], np.r_[is_clear, np.zeros(len(new), bool)][order]
        else:
            raise _too_many(most)
        gap, switch = np.nonzero(changed.T)
        return points, switch, gap

    def _secants(self, points: Array, levels: Array, changed: Array, most: int) -> Array:
        """Estimate the place of every crossing in the gaps that are flagged for each switch."""
        switch, gap = np.nonzero(changed)
        column = np.arange(len(gap))
        low, high = (self._branches(levels[:, end])[switch, column] for end in (gap, gap + 1))
        counts = abs(high - low)
        if (
            np.bincount(switch, counts, 1).max() > most
            or len(points) > 40 * most + 4 * _MOST_UNDECIDED
        ):
            raise _too_many(most)
        own = np.repeat(column, counts := counts.astype(int))
        place = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
        goal = np.where(self._whole[switch[own]], np.minimum(low, high)[own] + 1 + place, 0)
        a, b = levels[switch, gap][own], levels[switch, gap + 1][own]
        left, right = points[gap][own], points[gap + 1][own]
        with np.errstate(all="ignore"):
            return np.asarray(left + (right - left) * (goal - a) / (b - a))

    def _own(self, breakpoints: BracketedBreakpoints, fixed: Array) -> BracketedBreakpoints:
        """Keep the crossings at which g is continuous, and drop those due to another switch's jump.

        A last secant places each breakpoint to within rounding, which a narrow window needs.
        """
        before, after = (
            breakpoints.before[breakpoints.break_index],
            breakpoints.after[breakpoints.break_index],
        )
        left, slopes = self._slopes(breakpoints.switch, before, fixed)
        right, _ = self._slopes(breakpoints.switch, after, fixed)
        with np.errstate(all="ignore"):
            own = abs(right - left) <= 100 * abs(slopes[0]) * (after - before) + 1e-15 * abs(left)
            share = (np.where(self._whole[breakpoints.switch], np.round(left), 0) - left) / (
                right - left
            )
        own &= slopes[0] != 0
        jumps = own & self._jumps[breakpoints.switch]
        # Where a jump and a bend fall together, only the jump's breakpoint matters.
        own &= jumps | ~np.isin(breakpoints.break_index, breakpoints.break_index[jumps])
        placed = own & (share > 0) & (share < 1)
        breakpoints.middle[breakpoints.break_index[placed]] = (
            before[placed] + (after - before)[placed] * share[placed]
        )
        return breakpoints._replace(
            switch=breakpoints.switch[own], break_index=breakpoints.break_index[own]
        )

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

    def velocities(
        self, breakpoints: BracketedBreakpoints, points: Array, fixed: Array
    ) -> tuple[Array, Array]:
        """Return dx/dθ by input and breakpoint, and flag the inputs that would split one."""
        slopes = self._slopes(breakpoints.switch, points[breakpoints.break_index], fixed)[1]
        each = -slopes[1:] / slopes[0]
        velocity = np.zeros((len(fixed), len(points)), each.dtype)
        velocity[:, breakpoints.break_index] = each
        parting = np.zeros(velocity.shape, bool)
        apart = moves(
            each - velocity[:, breakpoints.break_index], points[breakpoints.break_index], fixed
        )
        np.logical_or.at(parting.T, breakpoints.break_index, apart.T)
        return velocity, parting

    def moving_at_start(self, fixed: Array) -> Array:
        """Flag the inputs that move a jump which now lies at x = 0."""
        levels = self._plan.outputs_along(np.zeros(1), fixed)[:, 0]
        switch = np.flatnonzero(self._jumps & (levels == 0))
        slopes = self._slopes(switch, np.zeros(len(switch)), fixed)[1]
        flags: Array = ((slopes[1:] != 0) & (slopes[0] != 0)).any(axis=1)
        return flags


def can_jump(graph: Graph, variable: Node, function: Node) -> bool:
    return any(graph.kinds[node] in JUMPS for node in graph.dependents([function], [variable]))


def with_breakpoints(
    graph: Graph, node: Node, variable: Node, roots: Sequence[Node], at: Node
) -> Node:
    """Return `node`, marked as having the breakpoints and steep stretches of `roots`.

    The `roots` are functions of `variable`, and are taken with `at` in its place.
    """
    moving = {variable, *graph.dependents(roots, [variable])}
    total = graph.total([root for root in roots if root in moving])
    return graph.apply("follows", node, *graph.substituted([total], variable, at, checked=False))


def moves(velocity: Array, points: Array, fixed: Array) -> Array:
    """Flag the velocities that are more than rounding."""
    sizes = np.where(np.isfinite(fixed.real) & (fixed.real != 0), abs(fixed.real), 1)
    flags: Array = abs(velocity.real) * sizes[:, None] > 1e-9 * points.real
    return flags


def _too_many(most: int) -> LimitError:
    return LimitError(
        f"an integral over time has more than {most:,} dates at which its curve jumps; "
        "ask for a shorter time, or estimate it with simulate"
    )
