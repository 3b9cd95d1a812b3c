"""Constant folding: events whose probability is exactly 0 or 1 are taken out before a BDD is built.

Which events those are is read off the probabilities at each evaluation, so a sweep or a sample that
moves an event off 0 is solved with that event in. The derivative for a folded event needs a BDD
that holds it. That is built on demand, with limited effort, and where it fails the derivative is
NaN. With `full_effort` only the nodes are limited, and passing that limit is an error.
"""

import functools
import threading

import numpy as np

from hiersens.arrays import Array
from hiersens.boolean.bdd.diagram import ModularBdd, Stalled, build_diagram
from hiersens.boolean.bdd.engines import ENGINES
from hiersens.boolean.bdd.probability import (
    BIRNBAUM,
    TOP,
    Evaluator,
    Passes,
    Reading,
    curvature_along,
    passes,
    reader,
)
from hiersens.boolean.counting import by_counting
from hiersens.boolean.evaluator import evaluator
from hiersens.boolean.formula import FALSE, TRUE, BooleanFormula, BooleanGate
from hiersens.boolean.rewriting import with_constants
from hiersens.errors import LimitError
from hiersens.options import option

OPEN = 2  # Beside FALSE and TRUE, the state of a variable that is not folded.
# The operations that may go into a BDD with folded variables put back, for each node of the budget:
# with all of them, and with one. A tree that is hard without them gets more, by its own nodes.
_EFFORT_FOR_ALL, _EFFORT_FOR_ONE, _EFFORT_A_NODE = 2, 0.1, 1000
_MOST_INPUTS_FOLDED = 50_000_000  # Of gates, in all, to put variables back one at a time.
_BUILDING = threading.RLock()  # Workers that meet the same new pattern build its BDD once.


def out_of_reach() -> str:
    """Return why the derivative for a folded variable is missing, and the remedy."""
    return (
        "it is exactly 0 or 1, and the part of the tree that this switches off is costly to solve; "
        f"to solve it, give {option('full_effort', True)}"
    )


def states_of(p: Array, q: Array) -> Array:
    """Return FALSE, TRUE or OPEN for each entry."""
    return np.where(p == 0, FALSE, np.where(q == 0, TRUE, OPEN)).astype(np.uint8)


def folded(formula: BooleanFormula, states: Array) -> BooleanFormula:
    """Return the formula with these states put in, and only the gates that its top still needs."""
    gates, literals = _folded_gates(
        BooleanFormula(formula.variables, formula.gates, FALSE), bytes(states)
    )
    return BooleanFormula(formula.variables, gates, literals[formula.top]).pruned()


@functools.lru_cache(maxsize=2)
def _folded_gates(
    logic: BooleanFormula, states: bytes
) -> tuple[tuple[BooleanGate, ...], list[int]]:
    """Fold the constants into the gates. It is cached, as an event tree's sequences share gates."""
    return with_constants(logic, {v: state for v, state in enumerate(states) if state != OPEN})


class FoldingEvaluator:
    """Evaluates a formula with folding. `has_gaps` is set once a derivative was too costly."""

    def __init__(
        self, formula: BooleanFormula, engine: str, max_nodes: int, full_effort: bool
    ) -> None:
        self.formula, self.has_gaps = formula, False
        self._engine, self._max_nodes, self._full_effort = engine, max_nodes, full_effort
        self._solvers: dict[BooleanFormula, Evaluator] = {}
        self._by_states: dict[bytes, BooleanFormula] = {}
        self._failed: dict[BooleanFormula, float] = {}  # With the patience that was not enough.

    def _folded(self, states: Array) -> BooleanFormula:
        if self.formula in self._solvers or (states == OPEN).all():
            return self.formula
        if (key := bytes(states)) not in self._by_states:
            self._by_states[key] = folded(self.formula, states)
        return self._by_states[key]

    def solver(self, formula: BooleanFormula) -> Evaluator:
        """Return the evaluator of the formula, or of a folded form of it, with no limit on
        effort.
        """
        with _BUILDING:
            if formula not in self._solvers:
                self._solvers[formula] = evaluator(formula, self._engine, self._max_nodes)
            return self._solvers[formula]

    def _attempt(self, formula: BooleanFormula, patience: float) -> Evaluator | None:
        with _BUILDING:
            if formula not in self._solvers and patience > self._failed.get(formula, 0):
                engine = self._engine if self._engine in ENGINES else "auto"
                # Only the race counts its operations. The other engines are held by their nodes.
                budget = min(self._max_nodes, int(patience) // 10 + 1)
                build = functools.partial(
                    build_diagram, engine=engine, max_nodes=budget, patience=patience
                )
                try:
                    counted = engine == "auto" and by_counting(formula, build, self._max_nodes)
                    self._solvers[formula] = counted or build(formula)
                except (Stalled, LimitError):  # Only building tells if the budget suffices.
                    self._failed[formula] = patience
            return self._solvers.get(formula)

    def nearest(self, states: Array, most_effort: float = np.inf) -> BooleanFormula:
        """Return the whole formula if its BDD is affordable, or else the one folded at `states`."""
        if self._full_effort:
            return self.formula
        reduced = self._folded(states)
        if reduced is self.formula or not isinstance(known := self.solver(reduced), ModularBdd):
            return self.formula  # Folding has not made it easy, so it gets the full effort.
        effort = min(_EFFORT_FOR_ALL, most_effort)
        patience = effort * self._max_nodes + _EFFORT_A_NODE * len(known.level)
        return reduced if self._attempt(self.formula, patience) is None else self.formula

    def passes(self, p: Array, q: Array) -> Passes:
        if self.formula in self._solvers or (p.all() and q.all()):
            return passes(self.solver(self.formula), p, q)
        by_case = states_of(p, q)
        agreed = (by_case == by_case[:, :1]).all(axis=1)
        states = np.where(agreed, by_case[:, 0], OPEN).astype(np.uint8)
        reduced = self._folded(states)
        if reduced is self.formula:
            return passes(self.solver(reduced), p, q)
        if agreed.all() or self._attempt(reduced, _EFFORT_FOR_ALL * self._max_nodes):
            return reader(_FoldedPass(self, states, passes(self.solver(reduced), p, q), p, q))
        # One BDD for all cases is too costly, so group the cases by the constants that they fold.
        group_of = np.unique(by_case, axis=1, return_inverse=True)[1].ravel()
        groups = [np.flatnonzero(group_of == group) for group in range(group_of.max() + 1)]
        place = np.argsort(np.concatenate(groups))

        def apart(read: Reading) -> Array:
            return np.hstack([self.passes(p[:, g], q[:, g])(read) for g in groups])[:, place]

        return apart

    def slopes(self, states: Array, reduced: Passes, p: Array, q: Array) -> Array:
        """Return each Birnbaum importance. `reduced` is the pass with `states` put in."""
        under = np.array(self.formula.nodes_under([self.formula.top])) - 1
        wanted = np.intersect1d(np.flatnonzero(states != OPEN), under)
        # All together get no more effort than they would one at a time.
        if (formula := self.nearest(states, _EFFORT_FOR_ONE * len(wanted))) is self.formula:
            return passes(self.solver(formula), p, q)(BIRNBAUM)
        slopes = reduced(BIRNBAUM)
        affordable = _MOST_INPUTS_FOLDED // (1 + sum(len(g.inputs) for g in self.formula.gates))
        slopes[wanted] = np.nan
        for variable in wanted[:affordable].tolist():
            opened = states.copy()
            opened[variable] = OPEN
            with_it = self._folded(opened)
            if solver := self._attempt(with_it, _EFFORT_FOR_ONE * self._max_nodes):
                slopes[variable] = passes(solver, p, q)(BIRNBAUM)[variable]
        self.has_gaps |= bool(np.isnan(slopes[wanted]).any())
        return slopes


class _FoldedPass:
    def __init__(
        self, whole: FoldingEvaluator, states: Array, reduced: Passes, p: Array, q: Array
    ) -> None:
        self._whole, self._states, self._reduced, self._p, self._q = whole, states, reduced, p, q

    def top(self) -> Array:
        return self._reduced(TOP)

    def birnbaum(self) -> Array:
        return self._whole.slopes(self._states, self._reduced, self._p, self._q)

    def curvature(self, f: Array) -> Array:
        return curvature_along(self._whole.solver(self._whole.formula), self._p, self._q, f)
