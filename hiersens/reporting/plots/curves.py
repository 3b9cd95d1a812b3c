"""Plots of measures over parameters: a sweep, and the loops of a script."""

import numpy as np
from matplotlib.colors import LogNorm

from hiersens.analysis.sweep import Sweep
from hiersens.arrays import Array
from hiersens.errors import ModelError
from hiersens.formats.sharpe.printing import Transcript
from hiersens.reporting.plots.canvas import (
    Canvas,
    draw_lines,
    is_geometric,
    is_wide,
    number_label,
    plain,
)


def sweep(result: Sweep, canvas: Canvas) -> None:
    if len(result.parameters) > 2:
        raise ModelError("a plot shows at most two varied parameters; vary fewer")
    x, measures = result[result.parameters[0]], result.measures[:6]
    curves = len(result.parameters) == 1
    count = len(measures) + bool(curves and result.sensitivities)
    panels = canvas.panels(count, 1.6 + 2.6 * count)
    if curves:
        for axes, name in zip(panels, measures, strict=False):
            draw_lines(axes, x, {name: result[name]}, name)
        if result.sensitivities:
            draw_lines(
                panels[-1],
                x,
                {name: result[f"SS({name})"] for name in result.sensitivities},
                "scaled sensitivity",
                log=False,
            )
    else:
        y = result[result.parameters[1]]
        (xs, i), (ys, j) = (np.unique(values, return_inverse=True) for values in (x, y))
        for axes, name in zip(panels, measures, strict=True):
            z = np.full((len(ys), len(xs)), np.nan)
            z[j, i] = result[name]
            mesh = axes.pcolormesh(
                _edges(xs),
                _edges(ys),
                z,
                norm=LogNorm() if is_wide(z, 30) else None,
                rasterized=True,
            )
            axes.figure.colorbar(mesh, label=plain(name, 45))
            axes.set(
                ylabel=plain(result.parameters[1]),
                **{key: "log" for key, v in (("xscale", xs), ("yscale", ys)) if is_geometric(v)},
            )
    panels[-1].set_xlabel(plain(result.parameters[0]))


def _edges(points: Array) -> Array:
    log = is_geometric(points)
    x = np.log(points) if log else points
    half = np.diff(x) / 2 if len(x) > 1 else np.array([0.5])
    edges = np.r_[x[0] - half[0], x[:-1] + half[: len(x) - 1], x[-1] + half[-1]]
    return np.asarray(np.exp(edges) if log else edges)


def transcript(result: Transcript, canvas: Canvas) -> None:
    curves: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for row in result:
        if row.loop:
            *outer, (index, x) = row.loop.items()
            label = ", ".join(
                [row.expression, *(f"{name}={number_label(value, 6)}" for name, value in outer)]
            )
            curves.setdefault((index, label), []).append((x, row.value))
    if not curves:
        raise ModelError(
            "the script prints nothing in a loop, so there is nothing to plot; leave out the plot"
        )
    axes, shown = canvas.axes(), list(curves.items())[:10]
    drawn = [axes.plot(*np.array(points).T)[0] for _, points in shown]
    axes.legend(drawn, [plain(label) for (_, label), _ in shown], fontsize="small")
    axes.set_xlabel(", ".join(dict.fromkeys(plain(index) for (index, _), _ in shown)))
    axes.grid()
