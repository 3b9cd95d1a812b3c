"""The Taylor series of a long-run measure in one parameter, with its radius of convergence.

The expression graph is evaluated on truncated power series (`algebras.series`). Where that proves
no radius, the radius is estimated from how fast the coefficients decay. It never reaches past the
nearest value at which the measure jumps or bends.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from hiersens import tables
from hiersens.algebras.series import Expansion
from hiersens.analysis.request import Subject
from hiersens.analysis.results import Result
from hiersens.analysis.solvers.choice import exact_solver_of
from hiersens.errors import ModelError, SolveError, suggest
from hiersens.models.base import Value

MAX_ORDER = 100
_ESTIMATING = 40  # Terms from which a radius is estimated.


@attrs.frozen(eq=False, repr=False)
class TaylorSeries(Result):
    """Y(θ + ε) = Σ coefficients[k]·ε^k while |ε| < `radius`. Call it with ε to sum it.

    Attributes:
        measure: The name or text of the measure, Y.
        parameter: The name of θ.
        at: Its value.
        coefficients: The k-th derivative over k!, from k = 0.
        radius: How far from `at` the series converges to the measure. It ends at a jump or a bend.
        radius_is_proven: It is where every rate is linear in θ. Otherwise it is estimated from 40
            terms.
    """

    measure: str
    parameter: str
    at: float
    coefficients: tuple[float, ...]
    radius: float
    radius_is_proven: bool

    @property
    def derivatives(self) -> tuple[float, ...]:
        """The measure, and then its derivatives of order 1, 2 and so on."""
        return tuple(c * math.factorial(k) for k, c in enumerate(self.coefficients))

    def __call__(self, change: float) -> float:
        """Return the sum of the series where the parameter is `at + change`."""
        return float(np.polynomial.polynomial.polyval(change, self.coefficients))

    def _caption(self) -> str:
        return (
            f"{tables.shown(self.measure)} about {tables.shown(self.parameter)} = "
            f"{self.at:g}, with "
            f"radius {'' if self.radius_is_proven else 'about '}{self.radius:.6g}"
        )

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = enumerate(zip(self.coefficients, self.derivatives, strict=True))
        return ("order", "coefficient", "derivative"), [(k, *row) for k, row in rows]

    def to_dict(self) -> dict[str, Any]:
        return {
            **attrs.asdict(self),
            "coefficients": list(self.coefficients),
            "derivatives": list(self.derivatives),
        }


def taylor(
    subject: Subject, parameter: str, /, measure: Value | None = None, *, order: int = 10
) -> TaylorSeries:
    """Expand a long-run measure as a power series in one parameter.

    Chains may have 400 states at most, and one recurrent class.

    Args:
        subject: A system, a model or a measure.
        parameter: The name of a free parameter.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        order: The highest power, from 1 to 100.

    >>> import hiersens as hs
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 990), mttr=hs.Parameter("repair", 10))
    >>> series = hs.taylor(pump, "repair", order=5)
    >>> round(series(10), 6)  # The unavailability if a repair takes 10 h longer.
    0.019802
    """
    solver = exact_solver_of(subject, measure)
    name, program = solver.question.name, solver.program
    if parameter not in (known := solver.differentiable()):
        raise ModelError(
            f"the measure has no derivative for '{parameter}'; {suggest(parameter, known)}"
        )
    if not 1 <= order <= MAX_ORDER:
        raise ModelError(f"the order must be from 1 to {MAX_ORDER}")
    (at,) = solver.values_named([parameter]).tolist()
    expansion, scale = Expansion(program, max(order, _ESTIMATING) + 1), abs(at) or 1.0
    with np.errstate(all="ignore"):
        series = expansion.of(list(program.lowering.free)[program.names.index(parameter)], scale)
        coefficients = series[: order + 1] / scale ** np.arange(order + 1.0)
        early, late = (abs(series[end - 5 : end]).max() for end in (_ESTIMATING // 2, _ESTIMATING))
        estimate = (early / late) ** (2 / _ESTIMATING) if late else math.inf
    if not np.isfinite(coefficients).all():
        raise SolveError("the derivatives overflow, or do not exist; ask for a lower order")
    radius = float(expansion.radius if expansion.exact else estimate)
    is_proven = expansion.exact and radius <= expansion.nearest_switch
    radius = scale * min(radius, expansion.nearest_switch)
    return TaylorSeries(name, parameter, at, tuple(coefficients.tolist()), radius, is_proven)
