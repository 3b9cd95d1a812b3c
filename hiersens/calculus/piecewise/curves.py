"""Functions of time that are given as nodes of the graph.

This evaluates their values, slopes and adjoints at many times at once, and finds their breakpoints:
the times at which they jump or bend.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.calculus.breakpoints import BracketedBreakpoints, Switches
from hiersens.expr.graph import Graph, Node
from hiersens.expr.plan import Plan


class Breakpoints(NamedTuple):
    """The breakpoints of a curve, from 0 on, with their derivatives by breakpoint and input.

    `parting` flags the inputs that would split one in two.
    """

    at: Array
    velocity: Array
    parting: Array
    found: BracketedBreakpoints  # Those after 0, as they were bracketed.


class GraphCurves:
    """Evaluates the nodes `rows`, as functions of the variable `time` and of `inputs`."""

    def __init__(self, graph: Graph, time: Node, rows: Sequence[Node]) -> None:
        self.switches = Switches(graph, time, rows)
        self.rows, self.inputs = rows, self.switches.inputs
        self._plan = Plan(graph, [time, *self.inputs], rows, integral=True)
        # In a plan for an integral, a large chain leaves the far tail of its curve rough.
        has_chains = any(operation.states for operation in self._plan.operations)
        self._exact = Plan(graph, [time, *self.inputs], rows) if has_chains else self._plan

    def values(self, times: Array, fixed: Array) -> Array:
        return self._exact.outputs_along(times, fixed)

    def with_slopes(self, times: Array, fixed: Array, rows: Sequence[int]) -> tuple[Array, Array]:
        """Return the values, and the derivatives of these rows for the time."""
        dtype, count = np.result_type(times, fixed), len(self._plan.outputs)
        values, slopes = (
            np.empty((count, len(times)), dtype),
            np.empty((len(rows), len(times)), dtype),
        )
        for block, evaluation in self._plan.along(times.astype(dtype), fixed):
            values[:, block] = evaluation.outputs
            for place, row in enumerate(rows):
                seed = np.zeros_like(values[:, block])
                seed[row] = 1
                slopes[place, block] = evaluation.reverse(seed)[0]
        return values, slopes

    def adjoints(self, times: Array, fixed: Array, adjoint: Array) -> tuple[Array, Array]:
        """Return the derivatives of Σ adjoint · values for the inputs, and for each time."""
        flow, times_adjoint = (
            np.zeros(len(fixed), adjoint.dtype),
            np.zeros(len(times), adjoint.dtype),
        )
        for block, evaluation in self._plan.along(times, fixed):
            adjoints = evaluation.reverse(adjoint[:, block])
            flow += adjoints[1 : 1 + len(fixed)].sum(axis=1)
            times_adjoint[block] = adjoints[0]
        return flow, times_adjoint

    def breakpoints(self, searched: Array, fixed: Array, most: int) -> Breakpoints:
        """Find the breakpoints within the rising times `searched`. A complex step moves them."""
        found = self.switches.breakpoints(searched, fixed.real, most)
        at, shape = np.r_[0, found.middle], (1 + len(found.middle), len(fixed))
        velocity, parting = np.zeros(shape, fixed.dtype), np.zeros(shape, bool)
        if len(at) > 1:
            moving = self.switches.velocities(found, found.before, fixed.real)
            velocity[1:], parting[1:] = (each.T for each in moving)
            if np.iscomplexobj(fixed):
                at = at + 1j * velocity.real @ fixed.imag
                moved = found.before + 1j * at[1:].imag
                velocity[1:] = self.switches.velocities(found, moved, fixed)[0].T
        return Breakpoints(at, velocity, parting, found)
