"""The probability that a chain's total downtime over an interval exceeds a limit.

Uniformisation and Laplace inversion each estimate their cost. The cheaper runs first, and the next
runs only if the first fails or gives too few digits.
"""

from collections.abc import Callable

from hiersens.arrays import Array
from hiersens.errors import SolveError
from hiersens.markov.outages import lattice
from hiersens.markov.outages.inversion import Inversion
from hiersens.markov.outages.question import DowntimeAnswer, DowntimeQuestion
from hiersens.markov.transient.implicit import MOST_PHASES

_MOST_COST = 4e11  # Nanoseconds.
_SECOND_METHOD_BUDGET = 3e10  # What may be spent on a second method, if the first gave few digits.
_FINEST = 1e-12


class Complement:
    """One minus the answer to the mirrored question. Only its absolute error is small."""

    def __init__(self, mirrored: DowntimeAnswer) -> None:
        self._mirrored, self.value, self.error = (
            mirrored,
            1 - mirrored.value,
            mirrored.error + 2e-16,
        )

    def gradient(self) -> tuple[Array, Array, float, float]:
        flows_adjoint, start_adjoint, by_rest, by_limit = self._mirrored.gradient()
        return -flows_adjoint, -start_adjoint, -by_limit, -by_rest


def downtime(
    question: DowntimeQuestion, tolerance: float, pilot: DowntimeAnswer | None = None
) -> DowntimeAnswer:
    """Aim at the relative error `tolerance`. `pilot` is the answer for a smaller chain."""
    inversion = Inversion(question, tolerance)
    methods: list[tuple[float, Callable[[], DowntimeAnswer]]] = [
        (lattice.cost(question), lambda: lattice.DowntimeLattice(question)),
        (inversion.cost, lambda: inversion.solve(pilot)),
    ]
    has_many_phases = max(question.up_phases, question.down_phases) > MOST_PHASES
    if has_many_phases and question.limit:  # It may have far fewer up states than down states.
        mirrored = Inversion(question.mirrored(), _FINEST)
        methods.append((3 * mirrored.cost, lambda: Complement(mirrored.solve())))
    best: DowntimeAnswer | None = None
    failure = SolveError("it has too many phases in a row, both up and down, for so many cycles")
    most = _MOST_COST if has_many_phases else max(_MOST_COST, inversion.cost)
    for cost, method in sorted(methods, key=lambda each: each[0]):
        if cost > (_SECOND_METHOD_BUDGET if best else most):
            break
        try:  # Only running shows whether an inversion converges.
            found = method()
        except SolveError as error:
            failure = error
            continue
        best = found if best is None or found.error < best.error else best
        if best.error <= 100 * tolerance * best.value + 1e-100:
            break
    if best is None:
        raise failure
    return best
