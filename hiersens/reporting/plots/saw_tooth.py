"""The probability of failure on demand over time, with its mean and the SIL bands."""

import itertools

from hiersens.analysis.safety.integrity import LOW_DEMAND, SafetyIntegrity
from hiersens.expr import units
from hiersens.reporting.plots.canvas import BLUE, ORANGE, Canvas, number_label, plain

_SHADES = ("#fbe9e0", "#fdf5dc", "#eef6e3", "#e0f1ee", "#e3edf8")


def safety_integrity(result: SafetyIntegrity, canvas: Canvas) -> None:
    """The scale is logarithmic, and shows the whole of the mean's band and of the one below."""
    axes = canvas.axes()
    year = units.convert(1, "yr", result.time_unit)
    scale, unit = (year, "yr") if result.times[-1] >= 2 * year else (1, result.time_unit)
    times, mean, most = result.times / scale, result.pfd or 1e-6, result.curve.max() or 1e-6
    axes.plot(times, result.curve, color=BLUE, linewidth=1.3, label="PFD(t)")
    axes.axhline(mean, color=ORANGE, linewidth=1.3, label=f"PFDavg = {number_label(result.pfd, 3)}")
    if (formula := result.simplified_pfd) is not None:
        label = f"simplified formula = {number_label(formula, 3)}"
        axes.axhline(formula, label=label, color="black", linewidth=0.9, linestyle=":")
    low, high = mean / 60, min(max(most, mean, formula or 0) * 8, 1.2)
    edges = itertools.pairwise([max(high, 1), *LOW_DEMAND, min(low, LOW_DEMAND[-1] / 10)])
    for band, (shade, (upper, lower)) in enumerate(zip(_SHADES, edges, strict=True)):
        upper, lower = min(upper, high), max(lower, low)
        if upper > lower:
            axes.axhspan(lower, upper, color=shade, linewidth=0, zorder=0)
        if upper > 1.3 * lower:
            name = f"SIL {band}" if band else "no SIL"
            where = axes.get_yaxis_transform()
            axes.text(1.01, (upper * lower) ** 0.5, name, transform=where, va="center")
    settled = ", once the cycle of tests has settled" if result.time is None else ""
    axes.set(
        yscale="log",
        ylim=(low, high),
        xlim=(0, times[-1]),
        xlabel=f"time ({unit}){settled}",
        ylabel="probability of failure on demand",
    )
    axes.set_title(f"Failure on demand of {plain(result.model, 40)}")
    canvas.legend()
