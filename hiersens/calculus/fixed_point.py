"""Parameters that depend on each other in a cycle, solved as the fixed point x = F(x, θ).

Newton's method is used wherever its step reduces the residual, and damped iteration elsewhere. The
derivatives come from the implicit function theorem: dx/dθ = (I - F_x)⁻¹ F_θ.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from hiersens.arrays import Array
from hiersens.errors import Location, SolveError, listed
from hiersens.expr.graph import DomainError, Graph, Node, Operation, Pullback
from hiersens.expr.plan import Evaluation, Plan

_TOLERANCE = 1e-12
_MAX_STEPS = 300
_BLOCK = 1_000_000  # Values that are held at once.


def _newton_solve(matrix: Array, residual: Array, given: Array) -> Array | None:
    """Return the Newton step beside dx/dθ, by case, or None if I - F_x is singular."""
    try:
        return np.linalg.solve(matrix, np.dstack((residual.T[:, :, None], given)))
    except np.linalg.LinAlgError:  # Only the factorisation finds a zero pivot.
        return None


class FixedPoint(Operation):
    """Solves x = F(x, θ). Inputs: the guesses, then θ. Keys: the unknowns' positions."""

    method = "Cycles of parameters: Newton's method, from the guess."

    def __init__(self, plan: Plan, names: Sequence[str], location: Location | None) -> None:
        self.plan, self.names, self.location = plan, names, location

    def _linearised(self, evaluation: Evaluation, inputs: int) -> tuple[Array, Array]:
        """Return I - F_x and F_θ, each by case."""
        size, cases = evaluation.outputs.shape
        seeds = np.eye(size)[:, :, None] * np.ones(cases)
        rows = np.array([evaluation.reverse(seed)[:inputs] for seed in seeds]).transpose(2, 0, 1)
        return np.eye(size) - rows[:, :, :size], rows[:, :, size:]

    def _within_domain(self, inputs: Array) -> Evaluation | None:
        try:
            return self.plan.evaluate(inputs)
        except DomainError:  # Only evaluating F tells whether a Newton step left its domain.
            return None

    def _in_parts(self, inputs: Array, parts: int) -> tuple[Array, Array]:
        points, slopes = zip(*map(self._solve, np.array_split(inputs, parts, axis=1)), strict=True)
        return np.hstack(points), np.concatenate(slopes)

    def _solve(self, inputs: Array) -> tuple[Array, Array]:
        """Return x by unknown and case, and dx/dθ by case.

        The cases are solved together, and are split if a Newton step fails for any of them.
        """
        size = len(self.names)
        x, fixed = inputs[:size], inputs[size:]
        if np.iscomplexobj(inputs):  # The step follows the slopes, which are then taken with it.
            x, slopes = self._solve(inputs.real)
            x = x + 1j * np.einsum("bki,ib->kb", slopes, fixed.imag)
            evaluation = self.plan.evaluate(np.vstack((x, fixed)))
            return x, np.linalg.solve(*self._linearised(evaluation, len(inputs)))
        evaluation, damping = self.plan.evaluate(inputs), 1.0
        for _ in range(_MAX_STEPS):
            if not np.isfinite(image := evaluation.outputs).all():
                break
            matrix, given = self._linearised(evaluation, len(inputs))
            residual, scale = image - x, np.maximum(abs(x), abs(image)) + 1e-300
            if (solved := _newton_solve(matrix, residual, given)) is not None:
                step = solved[:, :, 0].T
                # The Newton step estimates the error itself, which a small residual does not.
                if (is_done := (abs(step) <= _TOLERANCE * scale).all(axis=0)).all():
                    return x + step, solved[:, :, 1:]
                if (trial := self._within_domain(np.vstack((x + step, fixed)))) is not None:
                    before, after = (
                        (abs(r) / scale).max(axis=0) for r in (residual, trial.outputs - x - step)
                    )
                    if (is_done | (after < before)).all():
                        x, evaluation = x + step, trial
                        continue
            if inputs.shape[1] > 1:
                return self._in_parts(inputs, 2)
            x = x + damping * residual
            evaluation = self.plan.evaluate(np.vstack((x, fixed)))
            if ((evaluation.outputs - x) * residual).sum() < 0:
                damping /= 2
        message = (
            f"the fixed point of {listed(self.names)} did not converge; try another 'guess', "
            "and check that there is one"
        )
        raise SolveError(message, self.location)

    def apply(self, inputs: Array, keys: Sequence[Hashable]) -> tuple[Array, Pullback]:
        rows, size, cases = np.array(keys), len(self.names), inputs.shape[1]
        held = (
            len(self.plan.row)
            + size * len(inputs)
            + sum(4 * x.states for x in self.plan.operations)
        )
        points, slopes = self._in_parts(inputs, min(cases, 1 + cases * held // _BLOCK))

        def pullback(adjoint: Array) -> Array:
            flow = np.zeros_like(inputs)
            flow[size:] = np.einsum("kb,bki->ib", adjoint, slopes[:, rows])
            return flow

        return points[rows], pullback


def close_cycles(
    graph: Graph, unknowns: Mapping[str, tuple[Node, Node, Node]], location: Location | None
) -> None:
    """Solve for each name's (variable, guess, image) together, and define the variables."""
    variables, guesses, images = zip(*unknowns.values(), strict=True)
    fixed = graph.boundary(images, variables)
    operation = FixedPoint(Plan(graph, [*variables, *fixed], images), list(unknowns), location)
    solve = graph.solve(operation, [*guesses, *fixed])
    for position, variable in enumerate(variables):
        graph.define(variable, graph.output(solve, position))
