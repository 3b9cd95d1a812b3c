"""The public function `plot`, which chooses a drawing function by the type of the result."""

import functools
from collections.abc import Iterable

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hiersens.analysis.results import Result
from hiersens.errors import ModelError
from hiersens.output import PathLike, format_of, write_file
from hiersens.reporting.plots import curves, designs, rankings, saw_tooth, spreads
from hiersens.reporting.plots.canvas import STYLE, Canvas, encoded


@functools.singledispatch
def _draw(result: Result, canvas: Canvas) -> None:
    raise ModelError(f"a {type(result).__name__} has no plot; plot a ranking, a sweep or a sample")


# Each draws the kind of result that its first argument is annotated with.
for _drawer in (
    rankings.ranking,
    rankings.importance,
    rankings.group_sensitivities,
    rankings.downtime_shares,
    rankings.minimal_sets,
    rankings.hessian,
    designs.factorial,
    designs.comparison,
    designs.swings,
    designs.optimum,
    designs.cost_front,
    designs.trail,
    spreads.screening,
    spreads.sobol_indices,
    spreads.uncertainty,
    spreads.reward_distribution,
    curves.sweep,
    curves.transcript,
    saw_tooth.safety_integrity,
):
    _draw.register(_drawer)


def plot(
    result: Result, path: PathLike | None = None, /, *, ax: Axes | Iterable[Axes] | None = None
) -> Figure:
    """Draw a result, and return the matplotlib figure.

    Rankings, importance and cut sets are bars of their first 15 rows. A sweep is curves or, in two
    parameters, a heat map. A sample is a histogram.

    Args:
        result: What an analysis returned.
        path: A .png, .svg or .pdf file to write the whole figure to.
        ax: Axes of your own to draw on, in place of a new figure. A sweep needs one for each
            measure (six at most), and one more for the curves of any sensitivities.

    >>> import hiersens as hs
    >>> from matplotlib.figure import Figure
    >>> pump = hs.repairable(mttf=hs.Parameter("life", 1000), mttr=hs.Parameter("repair", 10))
    >>> left, right = Figure().subplots(1, 2)
    >>> figure = hs.plot(hs.rank(pump), ax=left)
    >>> figure = hs.plot(hs.sweep(pump, {"repair": hs.Span(1, 24, 10)}), ax=right)
    >>> right.get_xlabel()
    'repair'
    """
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        canvas = Canvas(None if ax is None else _listed(ax))
        _draw(result, canvas)
        if path is not None:
            format = format_of(path, "svg", "png", "pdf")
            write_file(path, encoded(canvas.figure, format), format)
    return canvas.figure


def _listed(ax: Axes | Iterable[Axes]) -> list[Axes]:
    """`subplots` gives one Axes, or an array of one or two dimensions."""
    listed = np.array(list(ax) if isinstance(ax, Iterable) else [ax], object).ravel().tolist()
    if not all(isinstance(axes, Axes) for axes in listed):
        raise TypeError("'ax' takes matplotlib axes, as in: figure, ax = pyplot.subplots()")
    return list(listed)
