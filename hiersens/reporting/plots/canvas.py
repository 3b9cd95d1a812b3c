"""Where a plot goes, its style, and the bars and lines that most plots are made of."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hiersens import tables
from hiersens.arrays import Array
from hiersens.errors import ModelError

MOST_BARS = 15
ORANGE, BLUE = "#d55e00", "#0072b2"
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": "medium",
    "axes.formatter.limits": (-3, 5),
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "svg.hashsalt": "hiersens",
}


def number_label(value: float, digits: int) -> str:
    return tables.shown(float(value), digits, compact=True, near_one=False)


def shortened(name: str, most: int) -> str:
    name = tables.shown(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def plain(name: str, most: int = 70) -> str:
    """Shorten a user's text, and escape it so that matplotlib does not read it as mathematics."""
    return shortened(name, most).replace("$", r"\$")


class Canvas:
    """Where a plot goes: the user's axes, or else a new figure, sized to fit."""

    def __init__(self, given: Sequence[Axes] | None) -> None:
        self._given = given
        self.figure = (
            _root(given[0]) if given else _NotebookFigure(figsize=(7.5, 4.2), layout="constrained")
        )

    def panels(self, count: int, height: float) -> Sequence[Axes]:
        if self._given is None:
            self.figure.set_figheight(height)
            return list(self.figure.subplots(count, sharex=True, squeeze=False)[:, 0])
        if len(self._given) != count:
            raise ModelError(
                f"this plot needs {count} axes, not {len(self._given)}; "
                f"give as 'ax' the axes of pyplot.subplots({count}), or leave it out"
            )
        return self._given

    def axes(self, height: float = 4.2) -> Axes:
        return self.panels(1, height)[0]

    def legend(self) -> None:
        if self._given:
            self._given[0].legend()
        else:
            self.figure.legend(loc="outside lower center", ncols=2)


def _root(axes: Axes) -> Figure:
    figure = axes.figure
    while not isinstance(figure, Figure):  # A subfigure.
        figure = figure.figure
    return figure


def row_axes(canvas: Canvas, names: Sequence[str], title: str, label: str) -> Axes:
    shown = min(len(names), MOST_BARS)
    axes = canvas.axes(1.5 + 0.3 * max(shown, 2))
    axes.set_yticks(range(shown), [plain(name, 40) for name in names[:shown]])
    axes.set(
        ylim=(shown - 0.4, -0.6),
        xlabel=label,
        title=title + f" (first {shown} of {len(names):,})" * (shown < len(names)),
    )
    axes.grid(axis="x")
    axes.use_sticky_edges = False
    return axes


def draw_bars(
    canvas: Canvas, rows: Sequence[tuple[str, float | None]], title: str, label: str
) -> None:
    """A value that is undefined or infinite has no bar, and its label says so."""
    values = np.array([x for _, x in rows[:MOST_BARS]], float)
    texts = ["undefined" if np.isnan(x) else number_label(x, 3) for x in values]
    lengths = np.nan_to_num(values, posinf=0, neginf=0)
    axes = row_axes(canvas, [name for name, _ in rows], title, label)
    bars = axes.barh(range(len(values)), lengths, color=[ORANGE if x > 0 else BLUE for x in values])
    axes.bar_label(bars, texts, padding=3, fontsize="small")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.margins(x=0.22)


def is_wide(values: Array, ratio: float = 100) -> bool:
    finite = values[np.isfinite(values)]
    return bool(len(finite)) and finite.min() > 0 and finite.max() > ratio * finite.min()


def is_geometric(values: Array) -> bool:
    points = np.unique(values)
    return (
        len(points) > 2
        and is_wide(points, 8)
        and not np.allclose(np.diff(points), np.diff(points)[0], atol=0)
    )


def draw_lines(
    axes: Axes, x: Array, curves: dict[str, Array], label: str, log: bool = True
) -> None:
    drawn = [
        axes.plot(x, y, marker="o" if len(x) < 20 else "", markersize=4)[0] for y in curves.values()
    ]
    if len(curves) > 1 or label != next(iter(curves)):
        axes.legend(drawn, list(map(plain, curves)), fontsize="small")
    axes.set(xscale="log" if is_geometric(x) else "linear", ylabel=plain(label, 45))
    axes.set_yscale("log" if log and is_wide(np.concatenate(list(curves.values()))) else "linear")
    axes.grid()


def encoded(figure: Figure, format: str) -> bytes:
    figure.savefig(out := io.BytesIO(), format=format, dpi=130)
    return out.getvalue()


class _NotebookFigure(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png")
