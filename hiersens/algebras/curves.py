"""A measure as an exponential polynomial in time: a sum of terms a·t^k·exp(b·t).

The graph is evaluated on such functions in place of numbers. That works for trees, for small Markov
chains, and for semi-Markov models without cycles, if all their distributions have that form.
Otherwise a SolveError gives the reason.
"""

import functools
import graphlib
import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hiersens.algebras.exponomials import Exponomial, exact, mp, total
from hiersens.arrays import Array
from hiersens.calculus.piecewise.measures import Measure
from hiersens.calculus.renewal.operation import Renewal
from hiersens.calculus.renewal.schedule import ABSORBED
from hiersens.components.chains.solve import ChainSolve
from hiersens.components.trees.formulas import TopProbability
from hiersens.errors import SolveError
from hiersens.expr.graph import Node
from hiersens.expr.primitives import IDENTITIES
from hiersens.hierarchy.program import Program

MAX_CYCLE = 30  # States that all reach each other.
_UNIT = Exponomial.term(1)
_ARITHMETIC: dict[str, Any] = {
    **{"+": operator.add, "-": operator.sub, "neg": operator.neg},
    **dict.fromkeys(("*", "weigh"), operator.mul),
}


class ExponomialTerm(NamedTuple):
    """a·t^k·exp(b·t)."""

    a: complex
    k: int
    b: complex


def _chain(size: int, rates: dict[tuple[int, int], Any], start: dict[int, Any]) -> list[Exponomial]:
    """Return each state's probability in time. Communicating classes are solved by eigenvectors."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array(list(rates), dtype=int).reshape(-1, 2).T
    _, part = connected_components(
        coo_array((np.ones(len(rates)), ends), (size, size)), connection="strong"
    )
    before: dict[int, set[int]] = {own: set() for own in part}
    for i, j in rates:
        before[part[j]] |= {part[i]} - {part[j]}
    found = [Exponomial()] * size
    for own in graphlib.TopologicalSorter(before).static_order():
        place = {state: index for index, state in enumerate(np.flatnonzero(part == own).tolist())}
        if len(place) > MAX_CYCLE:
            raise SolveError(f"more than {MAX_CYCLE} of its states lie on cycles")
        generator, inflow = mp.zeros(len(place)), defaultdict(list)
        for (i, j), rate in rates.items():
            if i in place:
                generator[place[i], place[i]] -= rate
                if j in place:
                    generator[place[i], place[j]] += rate
            elif j in place:
                inflow[j].append(found[i] * Exponomial.term(rate))
        values, right = mp.eig(generator) if len(place) > 1 else ([generator[0, 0]], mp.eye(1))
        if abs(mp.det(right)) < 1e-40 or mp.mnorm(left := right**-1, 1) > 1e9:
            raise SolveError("its cycles have a repeated eigenvalue")
        for i, j in ((i, j) for i in place if i in start or i in inflow for j in place):
            step = Exponomial(
                (right[place[i], e] * left[e, place[j]], 0, b) for e, b in enumerate(values)
            )
            found[j] += step * Exponomial.term(start.get(i, 0)) + total(inflow[i]).convolved(step)
    return found


class _ExponomialEvaluator:
    def __init__(self, program: Program) -> None:
        self.program, self.graph = program, program.lowering.graph

    def numbers(self, nodes: Sequence[Node]) -> list[Any]:
        return [exact(value) for value in self.program.values_of(nodes)]

    def of(self, roots: Sequence[Node], time: Node) -> list[Exponomial]:
        graph, fixed = self.graph, self.graph.boundary(roots, [time])
        order = graph.ancestry(roots, [time, *fixed])[1 + len(fixed) :]
        fixed += [node for node in order if node in graph.constants]
        known: dict[Node, Any] = dict(
            zip(fixed, map(Exponomial.term, self.numbers(fixed)), strict=True)
        )
        known[time] = Exponomial.term(1, 1)
        for node in order:
            if node not in known:
                x = [known[operand] for operand in graph.operands[node]]
                try:
                    known[node] = self._step(node, x)
                except SolveError as error:  # It may lie in a branch that is not taken.
                    known[node] = error
        for root in roots:
            if isinstance(known[root], SolveError):
                raise known[root]
        return [known[root] for root in roots]

    def _step(self, node: Node, x: list[Any]) -> Any:
        kind, operands = self.graph.kinds[node], self.graph.operands[node]
        if kind == "if" and isinstance(x[0], Exponomial):
            return x[1] if x[0].terms else x[2]
        if kind == "<" and self.graph.constants.get(operands[1]) == math.inf:
            return _UNIT
        if kind in IDENTITIES and isinstance(x[0], Exponomial):
            return x[0]
        if failed := next((part for part in x if isinstance(part, SolveError)), None):
            raise failed
        if not isinstance(kind, str):
            return self._solve(kind, x)
        if kind == "output":
            return x[0](self.graph.keys[node])
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](*x)
        # max(x, 0) and min(x, 1) only clip the rounding error of a probability.
        if kind in ("max", "min") and self.graph.constants.get(operands[1]) == (kind == "min"):
            return x[0]
        divisor = (x[0] + x[1] if kind == "share" else x[-1]).polynomial(0)
        if kind in ("/", "share") and divisor and divisor[0]:
            return x[0] * Exponomial.term(1 / mp.mpmathify(divisor[0]))
        if kind == "^" and divisor and divisor[0] in range(200):
            return functools.reduce(operator.mul, [x[0]] * int(divisor[0]), _UNIT)
        if line := x[-1].polynomial(1):

            def wave(unit: complex) -> Exponomial:
                return Exponomial.term(mp.exp(unit * line[0]), 0, unit * line[1])

            if kind in ("exp", "expm1"):
                return wave(1) - Exponomial.term(kind == "expm1")
            if kind in ("sin", "cos"):
                return wave(1j) * Exponomial.term(0.5 if kind == "cos" else -0.5j) + wave(
                    -1j
                ) * Exponomial.term(0.5 if kind == "cos" else 0.5j)
            if kind.startswith("gamma") and (shape := x[0].polynomial(0)) and shape[0] % 1 == 0:
                stages = range(int(shape[0]))
                left = Exponomial((line[1] ** k / math.factorial(k), k, -line[1]) for k in stages)
                return left if kind == "gamma_survival" else _UNIT - left
        raise SolveError(
            "one of its distributions, such as a Weibull or a fixed time, is not of that form"
        )

    def _solve(self, operation: Any, x: list[Exponomial]) -> Any:
        """Return the function that gives each of a solve's outputs."""
        if isinstance(operation, TopProbability):
            if len(operation.diagram.level) > 2000:
                raise SolveError("its tree is too large")
            true = operation.diagram.fold(
                [Exponomial(), _UNIT], x, lambda p, high, low: low + p * (high - low)
            )
            return lambda key: true if key else _UNIT - true
        constants = [part.polynomial(0) for part in x[:-1]]
        if isinstance(operation, ChainSolve) and not operation.discrete and None not in constants:
            chain, given = operation.chain, [c[0] for c in constants if c]
            rates = defaultdict[Any, Any](int)
            if chain.size > 2000:
                raise SolveError("its chain is too large")
            for i, j, c, r in zip(
                chain.source, chain.target, chain.coefficient, chain.rate_index, strict=True
            ):
                rates[int(i), int(j)] += exact(c) * given[r]
            start = dict(zip(chain.start.tolist(), given[-len(chain.start) :], strict=True))
            states = _chain(chain.size, {ends: rate for ends, rate in rates.items() if rate}, start)
            return lambda key: _reward_curve(
                states,
                operation.functionals[key].states,
                operation.functionals[key].weights,
                operation.order,
            )
        if isinstance(operation, Renewal) and None not in constants:
            readings = self._renewal(operation, [c[0] for c in constants if c])
            return lambda key: readings[key[1]]
        raise SolveError("it is known only by numerical methods")

    def _renewal(self, operation: Renewal, starts: Sequence[Any]) -> list[Exponomial]:
        """Solve an acyclic Markov renewal process, by convolving period by period."""
        periods, time = operation.periods, operation.variable
        before = {
            j: [i for i, p in enumerate(periods) if j in p.steps] for j in range(len(periods))
        }
        try:
            order = list(graphlib.TopologicalSorter(before).static_order())
        except graphlib.CycleError:
            raise SolveError("it is a semi-Markov model with cycles") from None
        entering = defaultdict[int, Exponomial](Exponomial)

        def after(period: int, measure: Measure) -> Exponomial:
            density = Exponomial()
            for weight, clock, _ in measure:
                curve, *left = self.of([weight, *([clock.false] if clock else [])], time)
                if left and abs(sum(a for a, k, _ in left[0].terms if not k) - 1) > 1e-12:
                    raise SolveError("one of its times can be 0")
                density += -(curve * left[0].derivative()) if left else curve
            return density * Exponomial.term(starts[period]) + entering[period].convolved(density)

        for period in order:
            for target in periods[period].steps.keys() - {ABSORBED}:
                entering[target] += after(period, periods[period].steps[target])
        return [
            total(
                after(period, measure).convolved(_UNIT) if accumulated else after(period, measure)
                for period, measure, accumulated in gains
            )
            for gains in operation.readings
        ]


def _reward_curve(
    states: list[Exponomial], chosen: Array, weights: Array, order: int
) -> Exponomial:
    curve = total(
        states[s] * Exponomial.term(exact(w)) for s, w in zip(chosen, weights, strict=True)
    )
    return curve.convolved(_UNIT) if order else curve


def exponential_polynomial(program: Program, time: str) -> list[ExponomialTerm]:
    """Return the program's output as terms in the parameter `time`, or raise a SolveError."""
    variable = list(program.lowering.free)[program.names.index(time)]
    (curve,) = _ExponomialEvaluator(program).of(program.nodes, variable)
    size = max((abs(a) for a, _, _ in curve.terms), default=0)
    terms = [
        ExponomialTerm(complex(mp.chop(a, 1e-25 * abs(a))), k, complex(mp.chop(b, 1e-30)))
        for a, k, b in curve.terms
        if k or b or abs(a) > 1e-14 * min(size, 1)
    ]
    return sorted(terms, key=lambda term: (-term.b.real, term.k, term.b.imag))
