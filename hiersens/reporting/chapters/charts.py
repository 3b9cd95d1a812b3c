"""Draws the report's plots as inline SVG."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from hiersens.analysis.results import Result
from hiersens.arrays import Array
from hiersens.reporting.chapters.study import Study
from hiersens.reporting.document import number
from hiersens.reporting.plots.canvas import BLUE, ORANGE, STYLE
from hiersens.reporting.plots.plot import plot

_WIDTH = 7.2
_FAMILY = re.compile(r"'DejaVu Sans'[^;\"]*")


class ChartCurve(NamedTuple):
    """A curve to plot, with an optional labelled horizontal `level` and labelled `point`."""

    x: Array
    y: Array
    x_label: str
    y_label: str
    log_x: bool = False
    level: tuple[float, str] | None = None
    point: tuple[float, float, str] | None = None
    log_y: bool = False
    in_steps: bool = False


def label(study: Study) -> str:
    unit = study.units.of(study.name)
    return study.name + f" ({unit})" * bool(unit)


def _axis(text: str) -> str:
    """A long label keeps its end, where its unit is. No label is read as mathematics."""
    return number(text if len(text) <= 36 else f"{text[:24]}…{text[-11:]}").replace("$", r"\$")


def _svg(draw: Callable[[Figure], None], height: float) -> str:
    """Render a figure as SVG with real text, and no style or id that could clash with the page."""
    style = {**STYLE, "svg.fonttype": "none", "font.size": 8.5}
    with matplotlib.rc_context(style), np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The reader's fonts draw the letters.
        draw(figure := Figure(figsize=(_WIDTH, height), layout="constrained"))
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(out := io.StringIO(), format="svg", metadata=blank)
    text = out.getvalue()
    text = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :])
    return _FAMILY.sub("'DejaVu Sans', Verdana, sans-serif", text)


def _draw(axes: Axes, curve: ChartCurve) -> None:
    style, marker = "steps-post" if curve.in_steps else "default", "o" * (len(curve.x) < 6)
    axes.plot(curve.x, curve.y, color=BLUE, marker=marker, markersize=3, drawstyle=style)
    axes.set_yscale("log" if curve.log_y else "linear")
    if curve.level is not None:
        axes.axhline(curve.level[0], color=ORANGE, linewidth=1, ls="--", label=curve.level[1])
    if curve.point is not None:
        axes.plot(*curve.point[:2], "o", color=ORANGE, label=curve.point[2])
    axes.set(xlabel=_axis(curve.x_label), ylabel=_axis(curve.y_label))
    axes.set_xscale("log" if curve.log_x else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda x, _: number(float(f"{x:.13g}"), 6)))
        axis.set_minor_formatter(NullFormatter())
    axes.grid()


def of_curves(curves: Sequence[ChartCurve], height: float = 2.4) -> str:
    """Return the SVG of the curves side by side, on a shared vertical axis."""

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
        for axes, curve in zip(panels, curves, strict=True):
            _draw(axes, curve)
            axes.label_outer()
            if not curve.log_x and len(curves) > 1:
                axes.locator_params("x", nbins=3)
        heights = np.concatenate([curve.y for curve in curves])
        if 0 <= heights.min() < heights.max() / 2 and not curves[0].log_y:
            panels[0].set_ylim(bottom=0)
        if panels[0].get_legend_handles_labels()[0]:
            panels[0].legend()

    return _svg(draw, height)


def of_result(result: Result, height: float = 2.6, x_label: str | None = None) -> str:
    def draw(figure: Figure) -> None:
        plot(result, ax=(axes := figure.subplots()))
        axes.set_title("")
        if legend := axes.get_legend():
            legend.set(frame_on=True)
        if x_label is not None:
            axes.set_xlabel(_axis(x_label))

    return _svg(draw, height)
