"""Plots of what matters most: parameters, events, groups and cut sets."""

import numpy as np
from matplotlib.colors import CenteredNorm

from hiersens import tables
from hiersens.analysis.results import falling
from hiersens.analysis.sensitivity.groups import GroupSensitivities
from hiersens.analysis.sensitivity.hessian import Hessian
from hiersens.analysis.sensitivity.ranking import Ranking
from hiersens.analysis.structure.cut_sets import MinimalSets
from hiersens.analysis.structure.importance import GroupRanking, Importance
from hiersens.analysis.structure.shares import DowntimeShares
from hiersens.errors import ModelError
from hiersens.reporting.plots.canvas import MOST_BARS, Canvas, draw_bars, plain


def ranking(result: Ranking, canvas: Canvas) -> None:
    if result.by == "gain":
        gains = [(name, 100 * each.gain) for name, each in result.gains.items()]
        draw_bars(canvas, gains, f"What improves {plain(result.measure, 40)}", "% gain of a change")
        return
    field, label = {
        "scaled": ("scaled", "% change of the measure for 1% more of the parameter"),
        "unscaled": ("derivative", "derivative"),
        "semi": ("semi", "parameter × derivative"),
        "cost": ("cost_index", "% change of the measure for 1% of the cost"),
    }[result.by]
    rows = [(row["name"], row[field]) for row in result.to_dict()["parameters"]]
    draw_bars(canvas, rows, f"What moves {plain(result.measure, 40)}", label)


def importance(result: Importance | GroupRanking, canvas: Canvas) -> None:
    ((_, columns, table),) = result.to_tables()
    rows = [(row[0], row[columns.index("criticality")]) for row in table]
    draw_bars(canvas, rows, f"What fails {plain(result.model, 40)}", "criticality")


def group_sensitivities(result: GroupSensitivities, canvas: Canvas) -> None:
    rows = [(row.name, row.scaled) for row in result]
    label = "% change of the measure if each parameter is improved by 1%"
    draw_bars(canvas, rows, f"What moves {plain(result.measure, 40)}", label)


def downtime_shares(result: DowntimeShares, canvas: Canvas) -> None:
    rows = [
        (tables.with_copies(row.name, row.copies), row.share and 100 * row.share)
        for row in result
        if row.level == 1
    ]
    draw_bars(
        canvas, rows, f"Where the downtime of {plain(result.model, 30)} comes from", "% of it"
    )


def minimal_sets(result: MinimalSets, canvas: Canvas) -> None:
    rows = [(", ".join(each.events), each.probability) for each in result]
    draw_bars(canvas, rows, f"The likeliest {result.kind} sets", "probability")


def hessian(result: Hessian, canvas: Canvas) -> None:
    if not result.parameters:
        raise ModelError(
            "no parameter moves the measure, so there is nothing to plot; leave out the plot"
        )
    scaled = result.to_array() * np.outer(result.at, result.at) / (result.value or 1)
    kept = falling(np.nan_to_num(abs(scaled)).sum(axis=0))[:MOST_BARS]
    axes, names = canvas.axes(6), [plain(result.parameters[i], 24) for i in kept]
    image = axes.imshow(scaled[np.ix_(kept, kept)], cmap="RdBu_r", norm=CenteredNorm())
    axes.set_xticks(range(len(names)), names, rotation=90)
    axes.set_yticks(range(len(names)), names)
    axes.figure.colorbar(image, label=f"scaled second derivative of {plain(result.measure, 24)}")
