"""Bounds on the probability of a formula, which tighten as the threshold of truncation falls.

The formula is a list of conjunctions, or *steps*, and each is built as a truncated BDD. The top can
be wrong only where some step is wrong, so its error is at most the sum of the steps' errors. Each
of those counts only in the directions in which its step acts on the top.

One pass truncates so as to lower the top, where that is possible, and another so as to raise it. In
a coherent tree each result is then a bound by itself, and an error that does not reach the top
costs nothing.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from hiersens import progress
from hiersens.arrays import Array
from hiersens.boolean.bdd.conjunctions import Conjunctions, conjunctions
from hiersens.boolean.bdd.diagram import Stalled, TooManyNodes, build_diagram
from hiersens.boolean.bdd.orders import orders
from hiersens.boolean.bdd.probability import TOP, passes
from hiersens.boolean.bounds.truncation import COUNT, STEP, WORK, keep_only, new_tables, run_steps
from hiersens.boolean.folding import folded, states_of
from hiersens.boolean.formula import BooleanFormula, FormulaBuilder
from hiersens.boolean.modules import split
from hiersens.boolean.rewriting import simplified

_EASY_NODES, _EASY_WORK = 100_000, 1_000_000  # Of a module that is solved exactly.
_LAP = 1_000_000  # Operations between checks of the deadline.
_TRIAL_WORK = 200_000  # Operations of a pass, up to which every order is tried.
_FIRST_WEIGHT, _GROWTH, _LAST_WEIGHT = 10.0, 8.0, 1e290
_ROUNDING = 1e-12  # A share that covers the rounding of sums of products.


def _hard_part(
    formula: BooleanFormula, p: Array, q: Array, max_nodes: int
) -> tuple[BooleanFormula, Array]:
    """Replace each easily solved module by a variable. Return that formula, with its p and q."""
    modules = split(simplified(folded(formula, states_of(p, q))))
    builder, probabilities = FormulaBuilder(), list[Array]()
    known: dict[int, Array] = dict(enumerate(np.c_[p, q]))  # By part, as in `IndependentModule`.
    literals: dict[int, int] = {}

    def literal_of(part: int) -> int:
        if part not in literals:
            literals[part] = builder.variable()
            probabilities.append(known[part])
        return literals[part]

    for number, (own, parts) in enumerate(modules):
        if all(part in known for part in parts):
            try:
                budget = min(max_nodes, _EASY_NODES)
                diagram = build_diagram(own, max_nodes=budget, patience=_EASY_WORK)
            except (Stalled, TooManyNodes):  # Only building tells if the budget suffices.
                pass
            else:
                given = np.array([known[part] for part in parts]).reshape(-1, 2)
                known[~number] = passes(diagram, given[:, :1], given[:, 1:])(TOP)[:, 0]
                continue
        literals[~number] = builder.instance(own, list(map(literal_of, parts)))
    return builder.formula(literal_of(-len(modules))), np.array(probabilities).T


class _TruncatedOrder:
    """Builds truncated BDDs under one variable order. `work` counts the last pass's operations."""

    def __init__(self, program: Conjunctions, p: Array, q: Array) -> None:
        self.program, self.p, self.q = program, p, q
        self.work, self._size = 0, 1 << 16
        first = 1 + program.levels
        # By literal: whether its being wrongly true can make the top wrongly true.
        raises = np.zeros(2 * (first + len(program.steps)), bool)
        raises[program.top] = True
        for step, inputs in reversed(list(enumerate(program.steps.tolist(), first))):
            for literal in inputs:
                raises[literal] |= raises[2 * step]
                raises[literal ^ 1] |= raises[2 * step + 1]
        self._raises = raises[2 * first :].reshape(-1, 2)
        self._last_use = program.last_uses()

    def bounds(self, weight: float, side: int, max_nodes: int, deadline: float) -> Array | None:
        """Return the two ends of P(true), and of P(false); or None if time or nodes run out.

        The pass is for the lower bound if `side` is -1, and for the upper if it is 1.
        """
        leans = side * (self._raises[:, 0].astype(np.int64) - self._raises[:, 1])
        steps, top = self.program.steps, self.program.top
        self._size = min(max(self._size, self.work), max_nodes)
        tables = new_tables(self.p, self.q, self._size + len(self.p))
        registers, errors = np.zeros(len(self._last_use), np.int64), np.zeros((len(steps), 2))
        state, crowded_at = tables.state, -1
        while state[STEP] < len(steps):
            if time.monotonic() > deadline:
                return None
            limit = state[WORK] + _LAP + state[WORK] // 8
            run_steps.compiled(tuple(tables), steps, leans, registers, errors, weight, limit)
            if state[STEP] < len(steps) and state[WORK] < limit:  # The table is full.
                registers[self._last_use < state[STEP]] = 0
                keep_only.compiled(tuple(tables), registers)
                if crowded_at == state[STEP] or 4 * state[COUNT] > 3 * len(tables.nodes):
                    if self._size == max_nodes:
                        return None
                    self._size *= 4
                    return self.bounds(weight, side, max_nodes, deadline)
                crowded_at = state[STEP]
        edge = registers[top >> 1] ^ (top & 1)
        excess, shortfall = (errors * self._raises).sum(), (errors * self._raises[:, ::-1]).sum()
        self.work = int(state[WORK])
        true, false = tables.probability[edge], tables.probability[edge ^ 1]
        return _widened(np.array([true, false]), np.array([excess, shortfall]))


def _widened(probabilities: Array, errors: Array) -> Array:
    """Return bounds on P(true) and P(false). `errors` tells how much too high each may be."""
    low = probabilities * (1 - _ROUNDING) - errors * (1 + _ROUNDING)
    bounds: Array = np.c_[low, (probabilities + errors[::-1]) * (1 + _ROUNDING)].clip(0, 1)
    return bounds


def _orders(formula: BooleanFormula, p: Array, q: Array) -> Iterator[_TruncatedOrder]:
    order: Sequence[int]
    for order in orders(formula):
        yield _TruncatedOrder(conjunctions(formula, order), p[order], q[order])


def tightening(
    formula: BooleanFormula, p: Array, q: Array, max_nodes: int, deadline: float
) -> Iterator[Array]:
    """Yield ever tighter bounds, as [[least, most] of P(true), [least, most] of P(false)].

    It ends when they have met, when the nodes run out, or at the `deadline` of `time.monotonic`.
    """
    rest, (p, q) = _hard_part(formula, p, q, max_nodes)
    if not rest.gates:
        yield _widened(np.r_[p, q][:: -1 if rest.top & 1 else 1], np.zeros(2))
        return
    yield (best := np.array([[0.0, 1.0], [0.0, 1.0]]))
    field = []
    for order in _orders(rest, p, q):
        field.append(order)
        if time.monotonic() > deadline:
            break
    weight = _FIRST_WEIGHT
    while field and weight < _LAST_WEIGHT:
        gaps = {}
        for order in field:
            own = np.array([[0.0, 1.0], [0.0, 1.0]])
            for side in (-1, 1):
                if (found := order.bounds(weight, side, max_nodes, deadline)) is None:
                    break
                own, best = _overlap(own, found), _overlap(best, found)
                progress.advance("tightening bounds", order.work)
                yield best
                if have_met(best):
                    return
            else:
                gaps[order] = np.ptp(own, axis=1).min()
        field = sorted(gaps, key=gaps.__getitem__)
        if field and max(order.work for order in field) > _TRIAL_WORK:
            field = field[: (len(field) + 1) // 3 or 1]
        weight *= _GROWTH


def _overlap(one: Array, other: Array) -> Array:
    bounds: Array = np.c_[np.maximum(one, other)[:, 0], np.minimum(one, other)[:, 1]]
    return bounds


def have_met(bounds: Array) -> bool:
    return bool((bounds[:, 1] <= bounds[:, 0] * (1 + 10 * _ROUNDING)).all())
