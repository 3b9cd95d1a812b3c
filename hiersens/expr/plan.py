"""Evaluates the graph, and differentiates it by reverse-mode automatic differentiation.

One pass forward gives every value. One pass backward gives the derivative of a result for every
node, its *adjoint*, and so for all parameters at once.

Nodes of one kind at one depth are evaluated by one array operation, and equal solves at one depth
are stacked along the batch axis. So the cost in Python grows with depth, not with width.
"""

import functools
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from hiersens.arrays import Array, Indices
from hiersens.errors import warn
from hiersens.expr.graph import (
    Domain,
    Graph,
    Node,
    Operation,
    OverTime,
    Pullback,
    Requirement,
    TimeCurve,
    violation,
)
from hiersens.expr.primitives import PRIMITIVES
from hiersens.expr.steps import by_differences, stepped

_BLOCK = 2_000_000  # Values that are held at once along a variable.

# The rows that must lie in one domain, with the node and the requirement of each.
_Check = tuple[Indices, list[tuple[Node, Requirement]]]


class _Scatter:
    """Adds rows into a table, where a row may be named more than once."""

    def __init__(self, rows: Indices) -> None:
        self.rows = rows
        self.distinct = len(set(rows.tolist())) == len(rows)

    def add(self, table: Array, values: Array) -> None:
        if table.shape[1] == 1:
            np.add.at(table[:, 0], self.rows, values[:, 0])
        elif self.distinct:
            table[self.rows] += values
        else:
            np.add.at(table, self.rows, values)


class _Elementwise:
    def __init__(self, name: str, rows: slice, operands: Indices, constants: range) -> None:
        self.primitive = PRIMITIVES[name]
        rules = self.primitive.rules
        self.rows, self.operands = rows, list(operands.T.copy())
        self.rules = [
            (rule, _Scatter(column))
            for rule, column in zip(rules, self.operands, strict=True)
            if rule and not (constants.start <= column.min() and column.max() < constants.stop)
        ]

    def slide(self, slides: Array) -> Array:
        """Mark the results that move with a sliding input, and return which read a sliding row."""
        for rule, rows in zip(self.primitive.rules, self.operands, strict=True):
            slides[self.rows] |= slides[rows] & (rule is not None)
        return np.asarray(slides[np.array(self.operands)].any(axis=0))

    def forward(self, values: Array, steps: bool, sliding: Array | None) -> list[Array]:
        """Compute the rows. Those flagged as `sliding` are exact, with no tolerance for
        rounding.
        """
        operands = [values.take(rows, axis=0) for rows in self.operands]
        primitive, exact = self.primitive, self.primitive.exact
        if exact is None or sliding is None:
            values[self.rows] = (
                stepped(primitive, *operands) if steps else primitive.value(*operands)
            )
            return operands
        for own, flags in ((primitive, ~sliding), (exact, sliding)):
            if flags.any():
                given = [operand[flags] for operand in operands]
                values[self.rows][flags] = stepped(own, *given) if steps else own.value(*given)
        return operands

    def reverse(self, values: Array, saved: list[Array], adjoints: Array, careful: bool) -> None:
        adjoint = adjoints[self.rows]
        for rule, scatter in self.rules:
            flow = rule(adjoint, values[self.rows], *saved)
            scatter.add(adjoints, np.where(adjoint == 0, 0, flow) if careful else flow)


class _Solves:
    def __init__(
        self, operation: Operation, keys: tuple[Hashable, ...], rows: slice, operands: Indices
    ) -> None:
        self.operation, self.keys, self.rows = operation, keys, rows
        self.count, self.width = operands.shape
        self.operands = _Scatter(operands.T.ravel())

    def slide(self, slides: Array) -> Array:
        slides[self.rows] = slides[self.operands.rows].any()
        return slides[self.rows]

    def forward(self, values: Array, steps: bool, sliding: Array | None) -> Pullback:
        batch = values.shape[1]
        operation = self.operation if sliding is None else self.operation.sliding()
        inputs = values[self.operands.rows].reshape(self.width, self.count * batch)
        if steps and not operation.takes_steps:
            return self._by_differences(operation, inputs, values)
        if inputs.shape[1] > 1 and (inputs == inputs[:, :1]).all():
            values[self.rows] = np.repeat(
                operation.apply(inputs[:, :1], self.keys)[0], self.count, 0
            )
            return lambda adjoint: operation.apply(inputs, self.keys)[1](adjoint)
        outputs, pullback = operation.apply(inputs, self.keys)
        values[self.rows] = outputs.reshape(-1, batch)
        return pullback

    def reads(self, rows: Indices) -> bool:
        return bool(np.isin(self.operands.rows, rows).any())

    def _by_differences(self, operation: Operation, inputs: Array, values: Array) -> Pullback:
        warn(
            "second derivatives through times that are not exponential, or through a chain that is "
            "cut down, come from differences of the gradient, right to about 1e-6"
        )
        apply = functools.partial(operation.apply, keys=self.keys)
        values[self.rows] = by_differences(lambda x: apply(x)[0], inputs).reshape(
            -1, values.shape[1]
        )
        return lambda adjoint: (
            by_differences(lambda x: apply(x)[1](adjoint.real), inputs)
            + 1j * apply(inputs.real)[1](adjoint.imag)
        )

    def reverse(self, values: Array, saved: Pullback, adjoints: Array, careful: bool) -> None:
        adjoint = adjoints[self.rows].reshape(len(self.keys), -1)
        if self.width and adjoint.any():
            flow = saved(adjoint)
            if careful:
                flow = np.where(adjoint.any(axis=0), flow, 0)
            self.operands.add(adjoints, flow.reshape(-1, values.shape[1]))


class _CurveSolves(_Solves):
    """Solves in which only the time differs from case to case. Each thread keeps its last curves.

    The adjoints of the other inputs are summed over the cases, and put in one of them.
    """

    operation: OverTime

    def __init__(
        self, operation: Operation, keys: tuple[Hashable, ...], rows: slice, operands: Indices
    ) -> None:
        super().__init__(operation, keys, rows, operands)
        self._kept = threading.local()

    def forward(self, values: Array, steps: bool, sliding: Array | None) -> Pullback:
        inputs = values[self.operands.rows].reshape(self.width, self.count, -1)
        if np.iscomplexobj(inputs) or not np.isfinite(inputs[-1]).all():
            return super().forward(values, steps, sliding)
        kept: dict[bytes, TimeCurve] = vars(self._kept).get("curves", {})
        cases = [fixed.tobytes() for fixed in inputs[:-1, :, 0].T]
        self._kept.curves = kept = {
            case: kept.get(case) or self.operation.curve(np.frombuffer(case), self.keys)
            for case in dict.fromkeys(cases)
        }
        curves = [(kept[case], times) for case, times in zip(cases, inputs[-1], strict=True)]
        outputs = np.stack([curve.values(times) for curve, times in curves], axis=1)
        values[self.rows] = outputs.reshape(-1, values.shape[1])

        def pullback(adjoint: Array) -> Array:
            flow, by_solve = np.zeros_like(inputs), adjoint.reshape(outputs.shape)
            for solve, (curve, times) in enumerate(curves):
                if (asked := by_solve[:, solve].any(axis=0)).any():
                    *fixed, flow[-1, solve, asked] = curve.adjoints(
                        times[asked], by_solve[:, solve, asked]
                    )
                    flow[:-1, solve, asked.argmax()] = np.concatenate(fixed)
            return flow.reshape(self.width, -1)

        return pullback


# A step, with what its forward pass kept for its reverse pass.
_SavedStep = tuple[_Elementwise | _Solves, Any]


class Plan:
    """The part of a graph between `inputs` and `outputs`, ready to be evaluated many times.

    The `checked` nodes are evaluated too, only for their requirements. A plan for an `integral`
    varies only its first input, and its other inputs' adjoints are right only in their sum.
    """

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[Node],
        outputs: Sequence[Node],
        checked: Sequence[Node] = (),
        integral: bool = False,
    ) -> None:
        order = graph.ancestry([*outputs, *checked], inputs)[len(inputs) :]
        constants = [node for node in order if node in graph.constants]
        self.row = {node: row for row, node in enumerate((*inputs, *constants))}
        self._fixed = range(len(inputs), len(self.row))
        self._constants = np.array([graph.constants[node] for node in constants]).reshape(-1, 1)
        needed = set(order).union(
            outputs, checked, chain.from_iterable(map(graph.operands.__getitem__, order))
        )
        self._first_checks = self._checks(graph, [node for node in inputs if node in needed])
        self._steps: list[tuple[_Elementwise | _Solves, list[_Check]]] = []
        self._schedule(graph, order, _curves(graph, inputs[0], outputs) if integral else set())
        self._sliding: dict[int, list[Array | None]] = {}
        self.outputs = self.rows(outputs)
        self.operations = [step.operation for step, _ in self._steps if isinstance(step, _Solves)]

    def rows(self, nodes: Sequence[Node]) -> Indices:
        return np.fromiter(map(self.row.__getitem__, nodes), np.intp, len(nodes))

    def _checks(self, graph: Graph, nodes: Sequence[Node]) -> list[_Check]:
        by_domain: dict[Domain, list[tuple[Node, Requirement]]] = defaultdict(list)
        for node in filter(graph.requirements.__contains__, nodes):
            for requirement in graph.requirements[node]:
                by_domain[requirement.domain].append((node, requirement))
        return [(self.rows([node for node, _ in group]), group) for group in by_domain.values()]

    def _schedule(self, graph: Graph, order: list[Node], curves: set[Node]) -> None:
        kinds, operands_of = graph.kinds, graph.operands
        asked: dict[Node, list[Node]] = defaultdict(list)
        for node in sorted(graph.keys.keys() & order):
            asked[operands_of[node][0]].append(node)
        keys_of = {solve: tuple([graph.keys[x] for x in own]) for solve, own in asked.items()}
        depth = dict.fromkeys(self.row, 0)
        groups: dict[tuple[int, Any, tuple[Hashable, ...], bool], list[Node]] = defaultdict(list)
        for node in order:
            if node not in depth:
                deepest = 0
                for operand in operands_of[node]:
                    if depth[operand] > deepest:
                        deepest = depth[operand]
                depth[node] = deepest + 1
                if kinds[node] != "output":
                    groups[deepest, kinds[node], keys_of.get(node, ()), node in curves].append(node)
        for (_, kind, keys, curved), nodes in sorted(groups.items(), key=lambda item: item[0][0]):
            operands = self.rows(list(chain.from_iterable(map(operands_of.__getitem__, nodes))))
            operands = operands.reshape(len(nodes), -1)
            made = [asked[node][k] for k in range(len(keys)) for node in nodes] if keys else nodes
            rows = slice(len(self.row), len(self.row) + len(made))
            self.row.update(zip(made, range(rows.start, rows.stop), strict=True))
            step = (
                (_CurveSolves if curved else _Solves)(kind, keys, rows, operands)
                if keys
                else _Elementwise(kind, rows, operands, self._fixed)
            )
            self._steps.append((step, self._checks(graph, made)))

    def _slides(self, inputs: int) -> list[Array | None]:
        """Flag, by step, the rows that read what varies continuously with the first inputs."""
        if inputs not in self._sliding:
            slides, found = np.arange(len(self.row)) < inputs, list[Array | None]()
            for step, _ in self._steps if inputs else ():
                found.append(flags if (flags := step.slide(slides)).any() else None)
            self._sliding[inputs] = found or [None] * len(self._steps)
        return self._sliding[inputs]

    def along(self, points: Array, fixed: Array) -> "Iterator[tuple[slice, Evaluation]]":
        """Evaluate with the first input at `points` and the rest `fixed`, a block at a time."""
        width = max(1, _BLOCK // len(self.row))
        for start in range(0, len(points), width):
            block = points[start : start + width]
            inputs = np.vstack((block, np.repeat(fixed[:, None], len(block), 1)))
            yield slice(start, start + width), self.evaluate(inputs, sliding=1)

    def outputs_along(self, points: Array, fixed: Array) -> Array:
        blocks = [evaluation.outputs for _, evaluation in self.along(points, fixed)]
        return np.hstack(blocks) if blocks else np.empty((len(self.outputs), 0))

    def evaluate(
        self, inputs: Array, analytic: bool = False, checked: bool = True, sliding: int = 0
    ) -> "Evaluation":
        """Evaluate at `inputs`, which has a row an input and a column a case.

        Imaginary parts are complex steps, unless `analytic` asks for true complex arithmetic.
        Unless `checked`, no requirement is enforced. The first `sliding` inputs run along a curve.
        Nodes that vary with them get no rounding tolerance, which would shift the breakpoints.
        """
        steps = inputs.dtype.kind == "c" and not analytic
        values = np.empty((len(self.row), inputs.shape[1]), dtype=inputs.dtype)
        values[: self._fixed.start] = inputs
        values[self._fixed.start : self._fixed.stop] = self._constants
        saved: list[_SavedStep] = []
        with np.errstate(all="ignore"):
            _enforce(self._first_checks if checked else [], values)
            for (step, checks), flags in zip(self._steps, self._slides(sliding), strict=True):
                saved.append((step, step.forward(values, steps, flags)))
                if checks and checked:
                    _enforce(checks, values)
        return Evaluation(values, self.outputs, saved)


def _curves(graph: Graph, variable: Node, outputs: Sequence[Node]) -> set[Node]:
    """Return the solves that depend on `variable` only through their time."""
    moving = {variable, *graph.dependents(outputs, [variable])}
    solves = (node for node in moving if isinstance(graph.kinds[node], OverTime))
    return {node for node in solves if moving.isdisjoint(graph.operands[node][:-1])}


def _enforce(checks: list[_Check], values: Array) -> None:
    for rows, requirements in checks:
        found = values.take(rows, axis=0).real
        holds = requirements[0][1].domain.holds(found)
        if not holds.all():
            row, column = np.argwhere(~holds)[0]
            node, requirement = requirements[row]
            raise violation(node, requirement, found[row, column])


class Evaluation:
    """The value of every node of a plan, and what its reverse pass needs."""

    def __init__(self, values: Array, outputs: Indices, saved: list[_SavedStep]) -> None:
        self.values, self._outputs, self._saved = values, outputs, saved

    @property
    def outputs(self) -> Array:
        return self.values[self._outputs]

    def reverse(
        self, seed: Array, rows: Indices | None = None, wanted: Indices | None = None
    ) -> Array:
        """Return the derivative of Σ seed · outputs for every row of the plan, the inputs first.

        Other `rows` may stand in for the outputs. If only those `wanted` matter, they must include
        all that depend on them, and no solve is reversed for the rest.
        """
        rows = self._outputs if rows is None else rows
        adjoints = self._sweep(seed, rows, wanted, careful=False)
        # An unused branch may hold ∞ or NaN, and 0·∞ must then be 0. That is rare, and costs more.
        return (
            self._sweep(seed, rows, wanted, careful=True) if np.isnan(adjoints).any() else adjoints
        )

    def _sweep(self, seed: Array, rows: Indices, wanted: Indices | None, careful: bool) -> Array:
        adjoints = np.zeros_like(self.values)
        np.add.at(adjoints, rows, seed)
        with np.errstate(all="ignore"):
            for step, saved in reversed(self._saved):
                if wanted is not None and isinstance(step, _Solves) and not step.reads(wanted):
                    continue
                step.reverse(self.values, saved, adjoints, careful)
        return adjoints
