"""Guaranteed bounds on measures of trees that are too large to solve.

`boolean/bounds/` gives a lower and an upper bound on the probability of each formula, and tightens
them until a deadline. Interval arithmetic then carries these bounds through the rest of the
measure's expression.
"""

import itertools
import math
import time
from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens.analysis.programs import new_program
from hiersens.analysis.question import ask
from hiersens.analysis.request import Subject, as_system
from hiersens.analysis.results import NamedRows
from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import TooManyNodes
from hiersens.boolean.bounds.tightening import have_met, tightening
from hiersens.components.trees.formulas import TopProbability
from hiersens.errors import LimitError, ModelError
from hiersens.expr.graph import Node
from hiersens.expr.primitives import IDENTITIES, PRIMITIVES
from hiersens.hierarchy.program import Program
from hiersens.models.base import Value
from hiersens.options import either, option

_SMALL_BDD = 1 << 18  # Nodes. A formula of few variables gets its BDD as it is lowered.
# Operations whose extremes lie at the corners of their operands' bounds, if these are finite.
_MONOTONE = (
    *("+", "-", "*", "/", "neg", "exp", "expm1", "log", "log1p", "log10", "sqrt"),
    *("min", "max", "weigh", "<", "<=", ">", ">=", *IDENTITIES),
)


@attrs.frozen
class Bound:
    """Where the value of a measure is certain to lie.

    Attributes:
        name: The measure's name or text.
        lower: The least that it can be.
        upper: The most that it can be.
    """

    name: str
    lower: float
    upper: float


@attrs.frozen(eq=False, repr=False, slots=False)
class Bounds(NamedRows[Bound]):
    """A `Bound` for each measure. Take one by place or by name."""

    _row: ClassVar = Bound
    _usual_rows: ClassVar = None

    def _caption(self) -> str:
        return "Guaranteed bounds"

    def to_dict(self) -> dict[str, Any]:
        return {"bounds": {row.name: {"lower": row.lower, "upper": row.upper} for row in self}}


class _Intervals:
    """The lower and upper bound of every node that depends on the probability of a formula."""

    def __init__(self, program: Program, max_nodes: int) -> None:
        self._graph, self._roots = program.lowering.graph, program.nodes
        self._max_nodes, graph = max_nodes, self._graph
        moving: dict[Node, None] = {}
        for node in graph.ancestry(program.nodes):
            is_top = isinstance(graph.kinds[node], TopProbability)
            if is_top or not moving.keys().isdisjoint(graph.operands[node]):
                moving[node] = None
        self._nodes = list(moving)
        read = (*program.nodes, *(operand for node in moving for operand in graph.operands[node]))
        fixed = [node for node in dict.fromkeys(read) if node not in moving]
        values = np.repeat(program.values_of(fixed)[:, None], 2, axis=1)
        self._ends: dict[Node, Array] = dict(zip(fixed, values, strict=True))
        self._open = [node for node in moving if isinstance(graph.kinds[node], TopProbability)]

    def tighten(self, deadline: float) -> Array:
        """Share the time among the formulas whose bounds differ. Return the measures' bounds."""
        graph, waiting, self._open = self._graph, self._open, []
        for node in self._nodes:
            kind, operands = graph.kinds[node], [self._ends[x] for x in graph.operands[node]]
            if kind == "output":
                self._ends[node] = operands[0][int(not graph.keys[node])]
            elif not isinstance(kind, TopProbability):
                self._ends[node] = _interval_of(kind, operands)
            elif node in waiting:
                share = (deadline - time.monotonic()) / (len(waiting) - waiting.index(node))
                self._ends[node] = ends = self._of_formula(kind, np.array(operands), share)
                self._open += [] if have_met(ends) else [node]
        return np.array([self._ends[root] for root in self._roots])

    def _of_formula(self, top: TopProbability, inputs: Array, seconds: float) -> Array:
        """Return bounds on the top's probability and its complement, from bounds on the leaves'.

        Without negation the top's probability grows with each leaf's. In any case, raising a leaf's
        probability by d moves the top's by at most d.
        """
        p, q = np.split(inputs.clip(0, 1), 2)

        def with_leaves_at(end: int, seconds: float) -> Array:
            probabilities, deadline = (p[:, end], q[:, 1 - end]), time.monotonic() + seconds
            return list(tightening(top.formula, *probabilities, self._max_nodes, deadline))[-1]

        if top.formula.negates or have_met(inputs):
            slack = np.minimum(np.ptp(p, axis=1), np.ptp(q, axis=1)).sum()
            widened: Array = with_leaves_at(0, seconds) + np.array([-slack, slack])
            return widened.clip(0, 1)
        low, high = (with_leaves_at(end, seconds / 2) for end in (0, 1))
        return np.array([[low[0, 0], high[0, 1]], [high[1, 0], low[1, 1]]])


def _interval_of(kind: object, operands: list[Array]) -> Array:
    """Return the bounds on the result of an operation, from those on its operands."""
    if kind == "if" and (operands[0] == 0).all():
        return operands[2]
    if kind == "if":
        certain = operands[0][0] * operands[0][1] > 0
        both = np.r_[operands[1], operands[2]]
        return operands[1] if certain else np.array([both.min(), both.max()])
    if kind not in _MONOTONE:
        raise ModelError(
            "bounds cover the probabilities of trees, and arithmetic on them; ask for the "
            "unavailability of a tree, or for a sequence, and give the result with "
            + either(command="--set", python="System.with_values")
        )
    with np.errstate(all="ignore"):
        corners = PRIMITIVES[str(kind)].value(*np.array(list(itertools.product(*operands))).T)
    if np.isnan(corners).any() or (kind == "/" and operands[1][0] < 0 <= operands[1][1]):
        return np.array([-math.inf, math.inf])
    return np.array([corners.min(), corners.max()], float)


def bounds(subject: Subject, /, *measures: Value, seconds: float = 10.0) -> Bounds:
    """Return guaranteed lower and upper bounds on measures of trees that are too large to solve.

    The bounds tighten with time, and it stops as soon as they have met.

    Args:
        subject: A system, a model or a measure.
        measures: Probabilities of trees or diagrams, measures of event trees, or arithmetic on
            these. By default those that `solve` gives.
        seconds: About how long to go on tightening.

    >>> import hiersens as hs
    >>> tree = hs.FaultTree(events={"power": 0.01, "a": 0.1, "b": 0.2}, top="or(power, and(a, b))")
    >>> (found,) = hs.bounds(tree, seconds=1)
    >>> found.lower <= 0.0298 <= found.upper
    True
    """
    if not 0 < seconds < math.inf:
        raise ModelError(f"the time for bounds is {seconds:g}; give a number of seconds above 0")
    system = as_system(subject)
    named = ask(system, measures, every=True).measures
    max_nodes = system.settings.max_nodes
    roomy = system.with_settings(max_nodes=_SMALL_BDD) if max_nodes < _SMALL_BDD else system
    try:
        intervals = _Intervals(new_program(roomy, list(named.values())), max_nodes)
    except TooManyNodes:
        raise LimitError(
            "bounds cover only the probabilities of trees, and the rest of this needs too large a "
            f"BDD; raise {option('max_nodes')}, or ask for the unavailability"
        ) from None
    intervals.tighten(-math.inf)  # This settles the easy formulas, which then need no share.
    ends = intervals.tighten(time.monotonic() + seconds)
    return Bounds(list(named), ends.T, np.arange(len(named)))
