"""The Taylor series of a long-run measure in one parameter.

The graph is evaluated on truncated power series in place of numbers. A series is an array whose
first axis is the power. Markov chains are solved by the Grassmann-Taksar-Heyman (GTH) elimination
on such series.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from hiersens.arrays import Array
from hiersens.components.chains.solve import ChainSolve
from hiersens.components.trees.dependency_groups.solves import JointProbability
from hiersens.components.trees.formulas import TopProbability
from hiersens.errors import LimitError, SolveError
from hiersens.expr.graph import Node
from hiersens.expr.primitives import IDENTITIES
from hiersens.expr.syntax import COMPARISONS
from hiersens.hierarchy.program import Program
from hiersens.markov.long_run.decomposition import decompose

MAX_STATES = 400


def _times(a: Array, b: Array) -> Array:
    return np.array([(a[: k + 1] * b[k::-1]).sum(axis=0) for k in range(len(a))])


def _over(a: Array, b: Array) -> Array:
    result = np.zeros(np.broadcast_shapes(a.shape, b.shape))
    for k in range(len(a)):
        result[k] = (a[k] - (result[:k] * b[k:0:-1]).sum(axis=0)) / b[0]
    return result


def _integral(slope: Array, x: Array, start: float) -> Array:
    """Return the series of f(x), given that of f'(x) as `slope`, and f's constant term `start`."""
    k = np.arange(1, len(x))
    series: Array = np.r_[start, _times(slope[:-1], x[1:] * k) / k]
    return series


def _exp(x: Array) -> Array:
    result: Array = np.r_[np.exp(x[0]), np.zeros(len(x) - 1)]
    for k in range(1, len(x)):
        result[k] = (np.arange(1, k + 1) * x[1 : k + 1]) @ result[k - 1 :: -1] / k
    return result


def _nearest_zero(level: Array) -> float:
    if not (np.isfinite(level).all() and level[1:].any()):
        return math.inf
    zeros = np.roots(level[::-1])
    distances = abs(zeros[zeros.imag == 0])
    # Truncation adds spurious zeros, at which the last terms are not negligible.
    terms = np.nan_to_num(abs(level) * distances[:, None] ** np.arange(len(level)))
    return float(
        distances[terms[:, -4:].max(axis=1) <= 1e-3 * terms.max(axis=1)].min(initial=np.inf)
    )


def _nearest_switch(kind: object, x: list[Array], value: float, below: list[float]) -> float:
    """Return the distance to a node's nearest jump or bend. `below` has that for its operands."""
    if kind == "if":  # Branches with equal series make no breakpoint.
        is_one = np.allclose(x[1][:8], x[2][:8], rtol=1e-9, atol=0)
        return min(below[1 if x[0][0] else 2], math.inf if is_one else below[0])
    levels = []
    if kind in ("floor", "ceil"):
        ends = value, value + (1 if kind == "floor" else -1)
        levels = [np.r_[x[0][0] - end, x[0][1:]] for end in ends]
    elif kind in ("<", "<=", ">", ">=", "min", "max", "abs"):
        levels = [x[0] if kind == "abs" else x[0] - x[1]]
    return min([*below, *map(_nearest_zero, levels)])


class Expansion:
    def __init__(self, program: Program, length: int) -> None:
        self.program, self.one = program, np.eye(length)[0]
        self.radius, self.exact = math.inf, True
        self.nearest_switch = math.inf  # Where the measure jumps or bends, and the series ends.

    def of(self, variable: Node, scale: float) -> Array:
        graph, (root,) = self.program.lowering.graph, self.program.nodes
        values = self.program.evaluate().values[:, 0]
        moving: dict[Node, Any] = {
            variable: np.r_[values[self.program.plan.row[variable]], scale, self.one[2:]]
        }

        def series(node: Node) -> Any:
            return (
                moving[node] if node in moving else self.one * values[self.program.plan.row[node]]
            )

        switches = defaultdict[Node, float](lambda: math.inf)
        for node in graph.ancestry([root]):
            if not moving.keys().isdisjoint(graph.operands[node]):
                kind, x = graph.kinds[node], list(map(series, graph.operands[node]))
                value = values[self.program.plan.row[node]] if isinstance(kind, str) else math.nan
                below = [switches[operand] for operand in graph.operands[node]]
                switches[node] = _nearest_switch(kind, x, value, below)
                if kind == "output":
                    moving[node] = x[0](graph.keys[node])
                elif isinstance(kind, str):
                    moving[node] = self._primitive(kind, x, value)
                else:
                    moving[node] = self._solve(kind, np.array(x).T)
        self.nearest_switch = switches[root]
        expansion: Array = series(root)
        return expansion

    def _primitive(self, kind: str, x: list[Array], value: float) -> Array:
        a, b = x[0], x[-1]
        plain: dict[str, Callable[[], Array]] = {
            "+": lambda: a + b,
            "-": lambda: a - b,
            "neg": lambda: -a,
            "abs": lambda: a * np.sign(a[0]),
            **dict.fromkeys(IDENTITIES, lambda: np.r_[value, a[1:]]),
            "paired": lambda: np.r_[a[0], a[1:] if a[0] <= b[0] else -b[1:]],
            "if": lambda: x[1] if a[0] else b,
            **dict.fromkeys(("*", "weigh"), lambda: _times(a, b)),
            **dict.fromkeys(("min", "max"), lambda: a if a[0] == value else b),
            **dict.fromkeys(
                (*COMPARISONS, "and", "or", "not", "floor", "ceil"), lambda: value * self.one
            ),
        }
        self.exact &= (kind in plain and kind not in ("abs", "if", "min", "max")) or (
            kind == "/" and not b[1:].any()
        )
        if kind in plain:
            return plain[kind]()
        if kind in ("/", "share"):
            return _over(a, b if kind == "/" else a + b)
        if kind in ("exp", "expm1"):
            exponential: Array = np.r_[value, _exp(a)[1:]]
            return exponential
        if kind in ("log", "log10", "log1p"):
            base = math.log(10) if kind == "log10" else 1
            return _integral(_over(self.one, a + self.one * (kind == "log1p")) / base, a, value)
        if kind in ("^", "sqrt") and a[0]:
            power = b if kind == "^" else self.one / 2
            logarithm = _integral(_over(self.one, a), a, math.log(abs(a[0])))
            return value * _exp(np.r_[0, _times(power, logarithm)[1:]])
        raise SolveError(
            f"there is no series through '{kind}' here; use hessian for the second order"
        )

    def _solve(self, operation: Any, x: Array) -> Any:
        if isinstance(operation, TopProbability):
            top = operation.diagram.fold(
                [np.c_[0 * self.one, self.one], np.c_[self.one, 0 * self.one]],
                list(map(np.column_stack, zip(*np.split(x.T, 2), strict=True))),
                lambda test, high, low: _times(test[:, :1], high) + _times(test[:, 1:], low),
            )
            return lambda key: top[:, int(not key)]
        if isinstance(operation, JointProbability):
            sides = np.zeros((len(x), operation.diagram.size, 2))
            sides[0, 1, 0] = sides[0, 0, 1] = 1
            for rows, nodes, children in reversed(operation.diagram.layers):
                sides[:, nodes] = _times(x[:, None, rows, None], sides[:, children]).sum(axis=2)
            return lambda key: sides[:, operation.diagram.root, int(not key)]
        chain = operation.chain if isinstance(operation, ChainSolve) else None
        if chain is None or operation.timed or operation.order:
            raise SolveError(
                "a series needs a long-run measure of chains, or of trees over them; use hessian"
            )
        parts = decompose(chain, x[0, : -len(chain.start)] > 0)
        if parts.count > 1 or chain.size > MAX_STATES:
            raise LimitError(
                f"a series needs a chain of at most {MAX_STATES} states, with one recurrent "
                "class; use hessian"
            )
        place = np.argsort(np.argsort(parts.closed_class < 0, kind="stable"))
        rates = np.zeros((len(x), chain.size, chain.size))
        cells = (place[chain.source], place[chain.target])
        np.add.at(rates.transpose(1, 2, 0), cells, (x[:, chain.rate_index] * chain.coefficient).T)
        generator = rates[:2] - rates[:2].sum(axis=2)[:, :, None] * np.eye(chain.size)
        self.exact &= not rates[2:].any()
        pi = _stationary(rates)
        # The series converges while ε·Q'·Q# has spectral radius below 1. Q# = (Q - 1π)⁻¹ + 1π.
        largest_rate = abs(generator[0]).max() or 1
        largest = abs(
            np.linalg.eigvals(generator[1] @ np.linalg.inv(generator[0] - largest_rate * pi[0]))
        ).max()
        self.radius = min(self.radius, 1 / largest if largest else math.inf)
        return lambda key: (
            pi[:, place[operation.functionals[key].states]] @ operation.functionals[key].weights
        )


def _stationary(rates: Array) -> Array:
    size = rates.shape[1]
    for k in range(size - 1, 0, -1):
        sources, targets = (
            np.flatnonzero(side.any(axis=0)) for side in (rates[:, :k, k], rates[:, k, :k])
        )
        rates[:, sources, k] = _over(
            rates[:, sources, k], rates[:, k, :k].sum(axis=1, keepdims=True)
        )
        rates[:, sources[:, None], targets] += _times(
            rates[:, sources, k][:, :, None], rates[:, k, targets][:, None]
        )
    pi = np.zeros(rates.shape[:2])
    pi[0, 0] = 1
    for k in range(1, size):
        pi[:, k] = _times(pi[:, :k], rates[:, :k, k]).sum(axis=1)
    return _over(pi, pi.sum(axis=1, keepdims=True))
