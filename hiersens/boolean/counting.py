"""Evaluates a formula with large k-of-n gates, whose BDD would need k·(n - k + 1) nodes each.

Such a gate over independent inputs is solved by the distribution of their count (`votes.py`). If
its module shares a few variables, those are conditioned on first. Other modules are solved as
usual.
"""

import functools
from collections import Counter
from typing import NamedTuple

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import build_diagram
from hiersens.boolean.bdd.probability import (
    BIRNBAUM,
    TOP,
    Evaluator,
    Passes,
    ProbabilityPass,
    passes,
    reader,
)
from hiersens.boolean.by_module import ByModule, Solver
from hiersens.boolean.formula import FALSE, TRUE, BooleanFormula, BooleanGate
from hiersens.boolean.modules import split
from hiersens.boolean.rewriting import simplified
from hiersens.boolean.votes import Vote

_WORTH_COUNTING = 50_000  # Nodes of the gate's own BDD.
_WORTH_CONDITIONING = 1_000_000
_MOST_SHARED = 6  # Variables to condition on. Each doubles the work.
_NARROW = 16  # Up to this width a BDD is no larger than the work of counting.


def _largest_vote(formula: BooleanFormula) -> int:
    """Return the size of the BDD of the formula's largest wide k-of-n gate."""
    sides = ((k, len(inputs) - k + 1) for k, inputs in formula.gates if k > _NARROW)
    return max((k * rest for k, rest in sides if rest > _NARROW), default=0)


def by_counting(formula: BooleanFormula, solver: Solver, max_nodes: int) -> Evaluator | None:
    """Return an evaluator, or None if no large gate can be counted. `solver` takes other
    modules.
    """
    if _largest_vote(formula) < _WORTH_COUNTING:
        return None
    modules = split(simplified(formula))
    solvers = {own: _counter(own, solver) for own in {module.formula for module in modules}}
    if not any(solvers.values()):
        return None
    whole = functools.partial(build_diagram, formula, max_nodes=max_nodes)
    return ByModule(modules, lambda own: solvers[own] or solver(own), whole)


def _counter(module: BooleanFormula, solver: Solver) -> Evaluator | None:
    size = _largest_vote(module)
    if size < _WORTH_COUNTING:
        return None
    if len(module.gates) == 1 and len(module.gates[0].inputs) == module.variables:
        return Vote(module)
    uses = Counter(literal >> 1 for gate in module.gates for literal in gate.inputs)
    shared = [node for node, count in uses.most_common() if count > 1 and node <= module.variables]
    if size < _WORTH_CONDITIONING or not 0 < len(shared) <= _MOST_SHARED:
        return None
    return _ShannonExpansion(
        shared[0] - 1, *(solver(_given(module, shared[0], x)) for x in (TRUE, FALSE))
    )


def _given(formula: BooleanFormula, node: int, value: int) -> BooleanFormula:
    gates = (
        BooleanGate(threshold, tuple(value ^ (i & 1) if i >> 1 == node else i for i in inputs))
        for threshold, inputs in formula.gates
    )
    return BooleanFormula(formula.variables, tuple(gates), formula.top)


class _ShannonExpansion(NamedTuple):
    """P = p·P(given the variable) + q·P(given its negation)."""

    variable: int
    if_true: Evaluator
    if_false: Evaluator

    def passes(self, p: Array, q: Array) -> Passes:
        return reader(_ShannonPass(self, p, q))


class _ShannonPass(ProbabilityPass):
    def __init__(self, whole: _ShannonExpansion, p: Array, q: Array) -> None:
        self._variable, self._p, self._q = whole.variable, p[whole.variable], q[whole.variable]
        self._high, self._low = passes(whole.if_true, p, q), passes(whole.if_false, p, q)

    def top(self) -> Array:
        top: Array = self._p * self._high(TOP) + self._q * self._low(TOP)
        return top

    def birnbaum(self) -> Array:
        found: Array = self._p * self._high(BIRNBAUM) + self._q * self._low(BIRNBAUM)
        high, low = self._high(TOP), self._low(TOP)
        by_true = low[0].real <= high[1].real  # Subtract on the side that is smaller.
        found[self._variable] = np.where(by_true, high[0] - low[0], low[1] - high[1])
        return found
