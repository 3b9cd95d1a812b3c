"""Propagation of the uncertainty of parameters to a measure Y.

`uncertainty` samples the parameters. It gives Y's mean, standard deviation and quantiles, with
standard errors from independent replicates, and each parameter's correlation with Y. `propagate`
expands Y in a Taylor series instead (the delta method). To first order Var Y = gᵀCg, where g is Y's
gradient and C is the parameters' covariance.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hiersens import tables
from hiersens.analysis.execution import CaseEvaluator
from hiersens.analysis.quantities import bound_asked
from hiersens.analysis.request import Subject, as_names
from hiersens.analysis.results import Result, cells, falling, public_fields
from hiersens.analysis.sensitivity.jumps import jumping
from hiersens.analysis.solvers.choice import solver_of
from hiersens.analysis.solvers.interface import Solver
from hiersens.analysis.uncertainty.long_tails import check_tail
from hiersens.analysis.uncertainty.sampling import Covariance, UncertainParameters
from hiersens.analysis.units import Units
from hiersens.analysis.workers import Workers, on_threads
from hiersens.arrays import Array
from hiersens.errors import ModelError, warn
from hiersens.models.base import Quantity, Value

QUANTILES = (0.05, 0.5, 0.95)
_SECOND_ORDER_UP_TO = 500  # Parameters.
_FACTORED_UP_TO = 2000  # Parameters.
_LEAST_EIGENVALUE = 1e-10
_MISCOUNT = 1.5  # Half the 95% bound on the mean of a count that is seen to be 0.


@attrs.frozen
class Moments:
    """An estimate of a measure's distribution. What cannot be estimated is None.

    Attributes:
        mean: Its mean.
        std: Its standard deviation.
    """

    mean: float | None
    std: float | None


@attrs.frozen(eq=False, repr=False)
class Propagation(Result):
    """The `Moments` of a measure Y, from its gradient g and Hessian H, and the covariance C.

    Attributes:
        first_order: The mean is Y, and the variance gᵀCg.
        second_order: The mean has tr(HC)/2 more, and the variance tr(HCHC)/2 more, which is right
            for normal parameters.
    """

    first_order: Moments
    second_order: Moments

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        return ("estimate", "mean", "std"), [
            (key, *row.values()) for key, row in self.to_dict().items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return attrs.asdict(self)


def _propagated(solver: Solver, names: Sequence[str], covariance: Covariance) -> Propagation:
    value, *slopes = solver.batch(names, solver.values_named(names)[:, None], slopes=True)[:, 0]
    with np.errstate(all="ignore"):
        variance = covariance.variance_along(np.array(slopes))
        curvature = np.full((1, 1), np.nan)
        if len(names) <= _SECOND_ORDER_UP_TO and np.isfinite(variance):
            curvature = solver.second_derivatives(names) @ covariance.dense(len(names))
        spread = np.sqrt(np.maximum([variance, variance + (curvature * curvature.T).sum() / 2], 0))
        first, second = cells(np.c_[[value, value + curvature.trace() / 2], spread])
    return Propagation(Moments(*first), Moments(*second))


def _jumping(cases: CaseEvaluator, ends: Array, expanded: Propagation) -> str | None:
    """Return a parameter that takes the measure across a jump between its `ends`, or None.

    Only a jump above about a tenth of the first-order standard deviation counts.
    """
    if (std := expanded.first_order.std) is None:
        return None
    least = 0.1 * std + 1e-6 * abs(expanded.first_order.mean or 0)
    return jumping(cases, ends[:, 0], ends[:, 1], least)


def _checked_expansion(cases: CaseEvaluator, covariance: Covariance, ends: Array) -> Propagation:
    """Return the moments by Taylor expansion, and warn if a jump makes them useless."""
    expanded = _propagated(cases.solver, cases.names, covariance)
    if name := _jumping(cases, ends, expanded):
        warn(
            f"the measure jumps within the spread of '{name}', which its derivatives do not show; "
            "sample it with uncertainty"
        )
    return expanded


def propagate(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    parameters: Sequence[str] = (),
    covariance: ArrayLike | None = None,
) -> Propagation:
    """Estimate the mean and deviation of a measure from its derivatives, without sampling.

    By default it is expanded about the means of the parameters that have a `distribution`. If the
    measure jumps within their spread, that is of no use, and a warning says so.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        parameters: Names to use instead, which are taken at their present values.
        covariance: Their covariance matrix, with a row for each.

    >>> import hiersens as hs
    >>> parts = hs.Parameter("parts", distribution="normal(10, 3)")
    >>> travel = hs.Parameter("travel", distribution="normal(20, 4)")
    >>> estimate = hs.propagate(parts + travel).first_order
    >>> round(estimate.mean, 6), round(estimate.std, 6)
    (30.0, 5.0)
    """
    if covariance is None and not parameters:
        inputs = UncertainParameters(subject, measure)
        return _checked_expansion(inputs.cases, inputs.covariance(), inputs.ranges())
    solver, matrix = solver_of(subject, measure), np.array(covariance, dtype=float)
    solver.require_free(parameters := as_names(parameters))
    valid = matrix.shape == (len(parameters),) * 2 and np.allclose(matrix, matrix.T, atol=0)
    if not valid or np.linalg.eigvalsh(matrix)[0] < -1e-3 * abs(matrix).max():
        raise ModelError(
            "the covariance must be symmetric and positive semidefinite, with a row a parameter"
        )
    rows, columns = np.indices(matrix.shape).reshape(2, -1)
    reach = np.sqrt(abs(matrix.diagonal()))[:, None] * [-3, 3]
    ends = solver.values_named(parameters)[:, None] + reach
    cases = CaseEvaluator(solver.question, parameters)
    return _checked_expansion(cases, Covariance(rows, columns, matrix.ravel()), ends)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Uncertainty(Result):
    """The distribution of a measure, and the parameters that drive it. What is undefined is None.

    Attributes:
        measure: The measure's name or text.
        method: How the parameters were sampled.
        seed: The seed of the sample.
        mean: The measure's mean.
        std: Its standard deviation.
        quantiles: Its quantiles, under 0.05, 0.5 and 0.95.
        meets_target: The share of the samples that meet the target, if one was set.
        errors: The standard errors, under "mean", "std", "0.05" and so on, and "meets_target".
        spearman: Each parameter's rank correlation with the measure, strongest first.
        pearson: Each one's linear correlation.
        src: Each one's standardised regression coefficient.
        r_squared: The share of the variance that this regression explains.
        first_order: The `Moments` that `propagate` gives from the gradient. They are None if the
            measure jumps within the spread of a parameter.
        second_order: Those that it gives with the second derivatives.
        samples: The measure's value in each sample.
    """

    measure: str
    method: str
    seed: int
    mean: float
    std: float | None
    quantiles: Mapping[float, float]
    meets_target: float | None
    errors: Mapping[str, float | None]
    spearman: Mapping[str, float | None]
    pearson: Mapping[str, float | None]
    src: Mapping[str, float | None]
    r_squared: float | None
    first_order: Moments
    second_order: Moments
    samples: Array
    _units: Units = attrs.field(factory=Units)

    def _estimates(self) -> tuple[Sequence[str], tables.Rows]:
        first, second, errors = self.first_order, self.second_order, self.errors
        rows: list[tuple[str | float | None, ...]] = [
            ("mean", self.mean, errors["mean"], first.mean, second.mean),
            ("std", self.std, errors["std"], first.std, second.std),
            *(
                (f"{q:.0%} quantile", x, errors[str(q)], None, None)
                for q, x in self.quantiles.items()
            ),
        ]
        if self.meets_target is not None:
            rows.append(("meets target", self.meets_target, errors["meets_target"], None, None))
        return ("statistic", "sampled", "error", "first order", "second order"), rows

    def _caption(self) -> str:
        unit = f" in {unit}" if (unit := self._units.of(self.measure)) else ""
        return (
            f"{tables.shown(self.measure)}{unit}{self._units.when(self.measure)}, "
            f"from {len(self.samples):,} samples ({self.method}, "
            f"seed {self.seed})"
        )

    def _tables(self) -> list[tuple[Sequence[str], tables.Rows]]:
        return [self._estimates(), self._table()]

    def _table(self) -> tuple[Sequence[str], tables.Rows]:
        rows = [
            (name, rho, self.pearson[name], self.src[name]) for name, rho in self.spearman.items()
        ]
        return ("name", "spearman", "pearson", "src"), rows

    def to_dict(self) -> dict[str, Any]:
        quantiles = {str(q): value for q, value in self.quantiles.items()}
        return {**public_fields(self), "quantiles": quantiles, "samples": len(self.samples)}


def _ranks(x: Array) -> Array:
    """Return the ranks of `x`, centred and scaled to length 1. Ties share their mean rank."""
    order = np.argsort(x)
    ranked, ranks = x[order], np.empty(len(x))
    if (new := ranked[1:] != ranked[:-1]).all():
        ranks[order] = np.arange(len(x))
    else:
        ends = np.r_[0, np.flatnonzero(new) + 1, len(x)]
        ranks[order] = np.repeat((ends[1:] + ends[:-1] - 1) / 2, np.diff(ends))
    return _standardised(ranks)


def _standardised(x: Array) -> Array:
    with np.errstate(all="ignore"):
        x = x - x.mean()
        x /= abs(x).max()
        unit: Array = x / np.sqrt(np.square(x).sum())
        return unit


def _regression(x: Array, pearson: Array, independent: bool) -> Array:
    """Return the standardised regression coefficients β, from (xxᵀ)β = pearson.

    The rows of `x` are standardised. The result is NaN if they are nearly linearly dependent.
    """
    (size, samples), undefined = x.shape, np.full_like(pearson, np.nan)
    if size >= samples or not np.isfinite(pearson).all():  # Centring costs one sample.
        return undefined
    if independent and size > _FACTORED_UP_TO:
        from scipy.sparse.linalg import LinearOperator, cg

        # Independent rows are nearly orthogonal. Each step of conjugate gradients reads x twice,
        # and cuts the error by √(size/samples).
        among = LinearOperator((size, size), lambda v: x @ (v @ x), dtype=float)
        coefficients, failed = cg(among, pearson, rtol=1e-7, maxiter=200)
        if not failed:
            return np.asarray(coefficients)
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(x @ x.T)
    # The diagonal of xxᵀ is 1, so this estimates its least eigenvalue.
    if failed or lapack.dpocon(factor, 1.0)[0] < _LEAST_EIGENVALUE:
        return undefined
    return np.asarray(lapack.dpotrs(factor, pearson)[0])


def _associations(
    x: Array, y: Array, independent: bool, workers: Workers
) -> tuple[Array, float | None]:
    """Return Spearman's, Pearson's and the regression's coefficients, and the regression's R².

    To save memory, `x` is standardised in place.
    """
    ranked, y = _ranks(y), _standardised(y)

    def one(row: Array) -> tuple[float, float]:
        rho, row[:] = (_ranks(row) * ranked).sum(), _standardised(row)
        return rho, (row * y).sum()

    spearman, pearson = np.array(on_threads(one, list(x), workers)).T
    src = _regression(x, pearson, independent)
    (r_squared,) = cells(np.array([src @ pearson]))
    return np.array([spearman, pearson, src]), r_squared


def uncertainty(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    samples: int = 10_000,
    seed: int = 0,
    method: str = "lhs",
    at_most: Quantity | None = None,
    at_least: Quantity | None = None,
    workers: Workers = None,
) -> Uncertainty:
    """Sample the parameters that have a `distribution`, to see how sure a measure is.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        samples: How many sets of values to draw.
        seed: The same seed gives the same result.
        method: "lhs" for a Latin hypercube, "sobol" for scrambled Sobol points, or "random".
        at_most: A target: the result tells how often the measure is at most this.
        at_least: The same, for a measure that must reach this.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> parts = hs.Parameter("parts", distribution="normal(10, 3)")
    >>> travel = hs.Parameter("travel", distribution="normal(20, 4)")
    >>> spread = hs.uncertainty(parts + travel, at_most=35)
    >>> round(spread.mean), round(spread.std), round(spread.meets_target, 1)
    (30, 5, 0.8)
    """
    inputs, targeted = (
        UncertainParameters(subject, measure),
        at_most is not None or at_least is not None,
    )
    target = functools.partial(
        bound_asked, inputs.cases.question.system, inputs.solver.catalog, inputs.solver.measure
    )
    low = -math.inf if at_least is None else target(at_least, "the target")
    high = math.inf if at_most is None else target(at_most, "the target")
    x, parts = inputs.sample(samples, method, seed, workers)
    y = inputs.evaluate(x, workers)[0]

    def statistics(part: Array) -> list[float]:
        between = np.quantile(
            part, QUANTILES, method="linear" if np.isfinite(part).all() else "nearest"
        )
        return [part.mean(), part.std(ddof=1), *between, ((low <= part) & (part <= high)).mean()]

    with np.errstate(all="ignore"):
        mean, std, *quantiles, share = cells(np.array(statistics(y)))
        errors = np.std([statistics(y[part]) for part in parts], axis=0, ddof=1) / math.sqrt(
            len(parts)
        )
    tail = check_tail(inputs, x, y, order=1)
    with np.errstate(invalid="ignore"):
        # With stratified samples, every replicate can have the same count beyond a jump. Their
        # scatter then understates the error, so allow for a few samples on the wrong side.
        miscount = _MISCOUNT * np.diff(np.sort(y)).max() / samples
    errors[0] = max(errors[0], tail.least_error(samples, len(parts)), miscount)
    errors[-1] = max(errors[-1], _MISCOUNT / samples * (0 < share < 1))
    keys = ["mean", "std", *map(str, QUANTILES), *["meets_target"] * targeted]
    independent = len(inputs.groups) == len(inputs.names)
    coefficients, r_squared = _associations(x, y, independent, workers)
    order = falling(coefficients[0])
    spearman, pearson, src = (
        dict(zip((inputs.names[i] for i in order), cells(row[order]), strict=True))
        for row in coefficients
    )
    expanded = _propagated(inputs.cases.solver, inputs.names, inputs.covariance())
    if _jumping(inputs.cases, inputs.ranges(), expanded):
        expanded = Propagation(Moments(None, None), Moments(None, None))
    y.flags.writeable = False
    return Uncertainty(
        measure=inputs.measure,
        method=method,
        seed=seed,
        mean=mean,
        std=std,
        quantiles=dict(zip(QUANTILES, quantiles, strict=True)),
        meets_target=share if targeted else None,
        errors=dict(zip(keys, cells(errors), strict=False)),
        spearman=spearman,
        pearson=pearson,
        src=src,
        r_squared=r_squared,
        first_order=expanded.first_order,
        second_order=expanded.second_order,
        samples=y,
        units=inputs.solver.units(),
    )
