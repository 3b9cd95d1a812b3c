"""Plots of a distribution, and of where its variance comes from."""

import numpy as np

from hiersens.analysis.distribution import RewardDistribution
from hiersens.analysis.uncertainty.propagation import Uncertainty
from hiersens.analysis.uncertainty.variance import Screening, SobolIndices
from hiersens.errors import ModelError
from hiersens.reporting.plots.canvas import (
    BLUE,
    MOST_BARS,
    ORANGE,
    Canvas,
    draw_bars,
    is_wide,
    number_label,
    plain,
    row_axes,
)


def screening(result: Screening, canvas: Canvas) -> None:
    draw_bars(
        canvas,
        [(row.name, row.total_bound) for row in result],
        f"The variance of {plain(result.measure, 40)}",
        "upper bound on the total index",
    )


def sobol_indices(result: SobolIndices, canvas: Canvas) -> None:
    axes = row_axes(
        canvas,
        [row.name for row in result],
        f"The variance of {plain(result.measure, 40)}",
        "share, with 95% intervals",
    )
    table = result.to_array()[:MOST_BARS]
    for column, (label, colour) in enumerate((("alone", BLUE), ("with interactions", ORANGE))):
        place = np.arange(len(table)) + 0.38 * column - 0.19
        axes.barh(
            place, table[:, column], 0.38, xerr=table[:, column + 2], color=colour, label=label
        )
    canvas.legend()


def uncertainty(result: Uncertainty, canvas: Canvas) -> None:
    axes, y = canvas.axes(), result.samples[np.isfinite(result.samples)]
    if not len(y):
        raise ModelError("no sample is finite, so there is nothing to plot; leave out the plot")
    log = is_wide(y)
    width = y.max() - y.min() > 1e-13 * abs(y).max()
    edges = (
        (np.geomspace if log else np.linspace)(y.min(), y.max(), 51)
        if width
        else y[0] + np.array([-1e-3, 1e-3]) * (abs(y[0]) or 1)
    )
    axes.hist(y, edges.tolist(), weights=np.full(len(y), 100 / len(y)), color=BLUE)
    axes.axvline(result.mean, color=ORANGE, label=f"mean {number_label(result.mean, 4)}")
    for q, x in result.quantiles.items():
        axes.axvline(
            x,
            color="black",
            linewidth=1,
            linestyle="-" if q == 0.5 else ":",
            label=f"{q:.0%}: {number_label(x, 4)}",
        )
    axes.set(
        xscale="log" if log else "linear", xlabel=plain(result.measure), ylabel="% of the samples"
    )
    axes.legend()


def reward_distribution(result: RewardDistribution, canvas: Canvas) -> None:
    """A long tail is cut off where it falls below one in a million millions."""
    axes, (values, _, at_most, _) = canvas.axes(), result.to_array().T
    first = min(int(np.searchsorted(at_most, 1e-12)), max(len(values) - 20, 0))
    marker, name = "o" if len(values) < 40 else "", plain(result.reward, 40)
    axes.step(values[first:], at_most[first:], where="post", marker=marker, color=BLUE)
    axes.axvline(
        result.mean, color=ORANGE, linestyle="--", label=f"mean {number_label(result.mean, 4)}"
    )
    axes.set(xlabel=name, ylabel="probability of this value or less")
    axes.set(yscale="log" if is_wide(at_most) else "linear")
    axes.set_title(f"The distribution of {name} of {plain(result.model, 40)}")
    axes.grid()
    axes.legend()
