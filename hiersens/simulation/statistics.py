"""The sample means and covariances of the runs' outputs.

Each batch of runs is summarised on its own, and the summaries are pooled. A summary also keeps the
extreme values, which show when an estimate rests on too few runs or on a heavy tail.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from hiersens.arrays import Array
from hiersens.tails import Tail, both_ends, tail_of


@attrs.frozen(eq=False)
class RunSample:
    """A summary of `size` runs, with a column for each output.

    `products` has the sums of products of the deviations from the means. `extremes` has each
    column's minimum and its negated maximum, and `ties` how many runs had these values. `outliers`
    has the smallest and largest values of each column.
    """

    size: int
    means: Array
    products: Array
    extremes: Array
    ties: Array
    outliers: Sequence[Array]

    @property
    def covariances(self) -> Array:
        """The covariance matrix of the means."""
        return self.products / (self.size * (self.size - 1))

    @property
    def unusual(self) -> Array:
        """By column, how many runs differ from its more common extreme, as rare failures do."""
        with np.errstate(invalid="ignore"):  # Differences that are only rounding do not count.
            is_level = abs(self.extremes.sum(axis=0)) <= 1e-12 * abs(self.extremes[0])
        return np.where(is_level & np.isfinite(self.means), 0, self.size - self.ties.max(axis=0))

    def tail(self, column: int) -> Tail:
        mean, squares = float(self.means[column]), float(self.products[column, column])
        return tail_of(self.outliers[column], mean, self.size, squares)

    def is_mostly_zero(self, column: int) -> bool:
        return bool(self.extremes[0, column] == 0 and 2 * self.ties[0, column] > self.size)


def sample_of(values: Array) -> RunSample:
    """Summarise `values`, a row for each run. No threads are used, so the digits never vary."""
    columns = np.ascontiguousarray(values.T)
    extremes = np.array([columns.min(axis=1), -columns.max(axis=1)])
    ties = np.array([(columns == end[:, None]).sum(axis=1) for end in (extremes[0], -extremes[1])])
    with np.errstate(invalid="ignore", over="ignore"):
        means = columns.mean(axis=1)
        deviations = columns - means[:, None]
        products = np.einsum("ir,jr->ij", deviations, deviations)
    is_truth = (ties.sum(axis=0) >= len(values)) & np.isin(extremes, (-1, 0, 1)).all(axis=0)
    outliers = [x[:0] if is_truth[i] else both_ends(x) for i, x in enumerate(columns)]
    return RunSample(len(values), means, products, extremes, ties, outliers)


def pooled(samples: Sequence[RunSample]) -> RunSample:
    size, extremes = sum(s.size for s in samples), np.min([s.extremes for s in samples], axis=0)
    ties = np.sum([s.ties * (s.extremes == extremes) for s in samples], axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.sum([s.size * s.means for s in samples], axis=0) / size
        products = np.zeros_like(samples[0].products)
        for sample in samples:
            offset = sample.means - means
            products += sample.products + sample.size * np.outer(offset, offset)
    columns = map(np.concatenate, zip(*(sample.outliers for sample in samples), strict=True))
    return RunSample(size, means, products, extremes, ties, list(map(both_ends, columns)))
