"""Variance-based (global) sensitivity analysis of a measure Y.

The first-order Sobol index of a parameter θ is Var E[Y | θ] / Var Y. Its total index also counts
all its interactions. `sobol` estimates both, as in Saltelli et al., "Variance based sensitivity
analysis of model output. Design and estimator for the total sensitivity index", Computer Physics
Communications, 2010. `screen` bounds the total indices from gradients, which is cheaper for many
parameters.
"""

from typing import Any, ClassVar

import attrs
import numpy as np

from hiersens import tables
from hiersens.analysis.request import Subject
from hiersens.analysis.results import NamedRows, Row, falling
from hiersens.analysis.uncertainty.long_tails import check_tail
from hiersens.analysis.uncertainty.sampling import (
    REPLICATES,
    UncertainParameters,
    check_sample_size,
    uniforms,
)
from hiersens.analysis.workers import Workers
from hiersens.arrays import Array
from hiersens.errors import ModelError, listed
from hiersens.models.base import Value

_STUDENT = 2.131  # Student's t for a 95% interval from 16 replicates.
_TRIAL = 256  # The samples on which the bounds are tested for hidden jumps.


@attrs.frozen
class SobolIndex:
    """The share of a measure's variance that is due to one parameter. What is undefined is None.

    Attributes:
        name: The parameter's name. Correlated parameters are one row, named "a + b".
        first: The share that is due to it alone.
        total: The share with all its interactions.
        first_error: The half-width of the 95% confidence interval of `first`.
        total_error: The same for `total`.
    """

    name: str
    first: float | None
    total: float | None
    first_error: float | None
    total_error: float | None


@attrs.frozen
class Screened:
    """The most of a measure's variance that one parameter can cause. What is undefined is None.

    Attributes:
        name: The parameter's name.
        total_bound: An upper bound on its total Sobol index.
        error: The half-width of the bound's 95% confidence interval.
        rms_derivative: The root mean square of the measure's derivative for it.
    """

    name: str
    total_bound: float | None
    error: float | None
    rms_derivative: float | None


@attrs.frozen(eq=False, repr=False, slots=False)
class _VarianceRows(NamedRows[Row]):
    measure: str
    samples: int
    seed: int

    def _caption(self) -> str:
        return (
            f"The variance of {tables.shown(self.measure)}, "
            f"from {self.samples:,} samples (seed {self.seed})"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "measure": self.measure,
            "samples": self.samples,
            "seed": self.seed,
            "parameters": self._dicts(),
        }


class _ScreenedRows(_VarianceRows[Screened]):
    pass


@attrs.frozen(eq=False, repr=False, slots=False)
class SobolIndices(_VarianceRows[SobolIndex]):
    """`SobolIndex` rows, by falling total index. Take one by place or by name.

    Attributes:
        measure: The measure's name or text.
        samples: How many samples were drawn.
        seed: Their seed.
    """

    _row: ClassVar[type] = SobolIndex


# Users' code may rely on this being a SobolIndices. The first base gives its rows their own type.
@attrs.frozen(eq=False, repr=False, slots=False)
class Screening(_ScreenedRows, SobolIndices):
    """`Screened` rows, by falling bound. Take one by place or by name.

    Attributes:
        measure: The measure's name or text.
        samples: How many samples were drawn.
        seed: Their seed.
    """

    _row: ClassVar[type] = Screened


def sobol(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    samples: int = 4096,
    seed: int = 0,
    workers: Workers = None,
) -> SobolIndices:
    """Share out the variance of a measure among the parameters that have a `distribution`.

    First and total indices are estimated by Saltelli's scheme, on scrambled Sobol points.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        samples: It is rounded up to a power of 2. Each costs an evaluation for every row of the
            result, and two more.
        seed: The same seed gives the same result.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> parts = hs.Parameter("parts", distribution="normal(10, 3)")
    >>> travel = hs.Parameter("travel", distribution="normal(20, 4)")
    >>> [(row.name, round(row.total, 1)) for row in hs.sobol(parts + travel)]
    [('travel', 0.6), ('parts', 0.4)]
    """
    from scipy.stats import sobol_indices

    inputs = UncertainParameters(subject, measure)
    count, rows = 1 << (max(samples, 4 * REPLICATES) - 1).bit_length(), len(inputs.groups)
    check_sample_size(samples, 1, seed)
    check_sample_size(count // REPLICATES * (rows + 2), inputs.width, seed)
    owner = np.repeat(np.arange(rows), [len(group.members) for group in inputs.groups])
    parts = []
    for k in range(REPLICATES):
        u = uniforms("sobol", 2 * inputs.width, count // REPLICATES, (seed, k))
        a, b = inputs.values(u[::2]), inputs.values(u[1::2])
        parts.append([a, b])
    a, b = np.concatenate(parts, axis=2)
    # The parameters taken from sample B in place of A: none, all, and then each group in turn.
    swaps = [owner < 0, owner >= 0, *(owner == row for row in range(rows))]
    y: list[Array] = []
    at_once = max(1, 20_000_000 // a.size)
    for start in range(0, len(swaps), at_once):
        mixed = np.hstack(
            [np.where(swap[:, None], b, a) for swap in swaps[start : start + at_once]]
        )
        y += list(inputs.evaluate(mixed, workers).reshape(-1, count))

    check_tail(inputs, np.hstack([a, b]), np.concatenate(y[:2]), order=2)

    def indices(f: Array) -> Array:
        if not (np.isfinite(f).all() and f[:2].std()):
            return np.full((2, rows), np.nan)
        f = (f - f[:2].mean()) / f[:2].std()
        # SciPy fails on a single parameter, so sample B is passed as an extra first one.
        found = sobol_indices(func={"f_A": f[:1], "f_B": f[1:2], "f_AB": f[1:, None]}, n=f.shape[1])
        return np.array([found.first_order, found.total_order])[:, 1:]

    scatter = np.std(list(map(indices, np.split(np.array(y), REPLICATES, axis=1))), axis=0, ddof=1)
    numbers = np.vstack((indices(np.array(y)), _STUDENT * scatter / REPLICATES**0.5))
    names = [" + ".join(group.members) for group in inputs.groups]
    return SobolIndices(names, numbers, falling(numbers[1]), inputs.measure, count, seed)


def screen(
    subject: Subject,
    /,
    measure: Value | None = None,
    *,
    samples: int = 1024,
    seed: int = 0,
    workers: Workers = None,
) -> Screening:
    """Bound every total Sobol index from one gradient a sample, however many parameters there are.

    The bound is E[τ·(∂Y/∂θ)²]/Var Y, with Stein's kernel τ. It is tight where Y is linear in θ. A
    parameter with a small bound can be fixed at its mean. The parameters must be independent.
    One that takes Y across a jump has no such bound, so its total index is estimated instead.

    Args:
        subject: A system, a model or a measure.
        measure: A measure, its name or its text. By default the system's first, or else the
            unavailability of its top model.
        samples: How many sets of values to draw.
        seed: The same seed gives the same result.
        workers: A count of threads, an executor, or the address of a Dask scheduler. By default
            every core. The numbers are the same for each.

    >>> import hiersens as hs
    >>> parts = hs.Parameter("parts", distribution="normal(10, 3)")
    >>> travel = hs.Parameter("travel", distribution="normal(20, 4)")
    >>> [(row.name, round(row.total_bound, 1)) for row in hs.screen(parts + travel)]
    [('travel', 0.6), ('parts', 0.4)]
    """
    inputs = UncertainParameters(subject, measure)
    if correlated := [group for group in inputs.groups if group.members[1:]]:
        raise ModelError(
            "screening needs independent parameters, "
            f"and {listed(correlated[0].members)} are correlated; use sobol"
        )
    x, parts = inputs.sample(max(samples, 2 * REPLICATES), "lhs", seed, workers)
    y, *slopes = inputs.evaluate(x, workers, slopes=True)
    check_tail(inputs, x, y, order=2)
    squares = np.square(slopes)
    with np.errstate(all="ignore"):
        kernels = np.array([m.kernel(row) for m, row in zip(inputs.marginals, x, strict=True)])
        weighted = kernels * squares
        _allow_for_jumps(inputs, x, y, weighted, seed, workers)
        each = [weighted[:, part].mean(axis=1) / y[part].var(ddof=1) for part in parts]
        error = _STUDENT * np.std(each, axis=0, ddof=1) / REPLICATES**0.5
        numbers = np.array(
            [weighted.mean(axis=1) / y.var(ddof=1), error, np.sqrt(squares.mean(axis=1))]
        )
    return Screening(inputs.names, numbers, falling(numbers[0]), inputs.measure, x.shape[1], seed)


def _allow_for_jumps(
    inputs: UncertainParameters, x: Array, y: Array, terms: Array, seed: int, workers: Workers
) -> None:
    """Correct `terms` in place for the parameters that take the measure `y` across a jump.

    The mean of a row of `terms` bounds a parameter's total variance only if `y` is continuous.
    Where that variance is larger, the row is replaced by the terms (y - y')²/2, in which y' has
    that parameter drawn again (Jansen, "Analysis of variance designs for model output", Computer
    Physics Communications, 1999).
    """
    order = np.random.default_rng((seed, REPLICATES)).permutation(len(y))

    def jansen(rows: list[int], count: int) -> Array:
        moved = x[:, :count].copy()
        moved[rows] = x[rows][:, order[:count]]
        return np.asarray((inputs.evaluate(moved, workers)[0] - y[:count]) ** 2 / 2)

    shares = terms.mean(axis=1) / y.var()
    suspects = inputs.cases.solver.may_jump(inputs.names, x.min(axis=1), x.max(axis=1))
    # A solve may hold a jump that the graph does not show. So the others are tried in a few groups,
    # whose total variance is at most the sum of their members'.
    rest = [row for row in np.argsort(shares) if np.isfinite(shares[row]) and row not in suspects]
    cuts = [*np.searchsorted(np.cumsum(shares[rest]), [0.01, 0.1]), *range(len(rest))[-3:]]
    groups = [group.tolist() for group in np.split(np.array(rest, int), sorted(cuts)) if len(group)]
    while groups:
        rows = groups.pop()
        excess = jansen(rows, _TRIAL) - terms[rows].sum(axis=0).mean()
        if excess.mean() > 2.5 * excess.std() / len(excess) ** 0.5 + 1e-12 * y.var():
            suspects += rows if len(rows) == 1 else []
            groups += [rows[::2], rows[1::2]] if len(rows) > 1 else []
    for row in suspects:
        if np.isfinite(shares[row]) and (own := jansen([row], len(y))).mean() > terms[row].mean():
            terms[row] = own
