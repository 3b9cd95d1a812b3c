"""Plots of design studies: comparisons, factorial effects, tornadoes and optima."""

import numpy as np

from hiersens import tables
from hiersens.analysis.design.comparison import Comparison
from hiersens.analysis.design.factorial import Factorial, Swings
from hiersens.analysis.design.optimization.results import CostFront, Optimum
from hiersens.analysis.design.optimization.stepwise import Trail
from hiersens.reporting.plots.canvas import (
    BLUE,
    MOST_BARS,
    ORANGE,
    Canvas,
    draw_bars,
    draw_lines,
    is_wide,
    number_label,
    plain,
    row_axes,
    shortened,
)


def factorial(result: Factorial, canvas: Canvas) -> None:
    rows = [(row.name, row.effect) for row in result]
    draw_bars(canvas, rows, f"Effects on {plain(result.measure, 40)}", "effect")


def _subsystems(table: tables.Table, canvas: Canvas) -> None:
    """Draw the subsystems of two designs, whose downtimes are in the columns 1 and 3."""
    rows = table.rows[:MOST_BARS]
    in_minutes = any(isinstance(cell, tables.Amount) for cell in rows[0][1::2])
    label = "downtime, min/yr" if in_minutes else "unavailability"
    axes = row_axes(canvas, [row[0] for row in table.rows], plain(table.caption), label)
    for column, offset, colour in ((1, -0.19, BLUE), (3, 0.19, ORANGE)):
        values, places = [row[column] for row in rows], np.arange(len(rows)) + offset
        label = plain(table.columns[column])
        bars = axes.barh(places, [x or 0 for x in values], 0.38, color=colour, label=label)
        texts = ["" if x is None else number_label(x, 3) for x in values]
        axes.bar_label(bars, texts, padding=3, fontsize="x-small")
    axes.margins(x=0.12)
    axes.set_xlim(left=min(axes.dataLim.x0, 0) * 1.2)
    canvas.legend()


def comparison(result: Comparison, canvas: Canvas) -> None:
    if result.side_by_side and any(result.shares):
        _subsystems(result.to_tables()[1], canvas)
        return
    first, second = number_label(result.first, 4), number_label(result.second, 4)
    title = f"{plain(result.measure, 30)}: from {first} to {second}"
    rows = [(row.name, row.contribution) for row in result]
    draw_bars(canvas, rows, title, "contribution to the difference")


def swings(result: Swings, canvas: Canvas) -> None:
    names = [
        f"{shortened(row.name, 22)} ({number_label(row.low, 4)} to {number_label(row.high, 4)})"
        for row in result
    ]
    axes = row_axes(canvas, names, "One parameter at a time", plain(result.measure))
    table = result.to_array()[:MOST_BARS]
    for column, label, colour in ((2, "at its low end", BLUE), (3, "at its high end", ORANGE)):
        axes.barh(
            range(len(table)),
            table[:, column] - result.value,
            left=result.value,
            color=colour,
            label=label,
            alpha=0.85,
        )
    axes.axvline(result.value, color="black", linewidth=0.8)
    canvas.legend()


def optimum(result: Optimum, canvas: Canvas) -> None:
    changes = {}
    for name, end in result.parameters.items():
        if start := result.start[name]:
            changes[name] = 100 * (end / start - 1)
        else:  # Such as a stock that was empty.
            changes[f"{shortened(name, 22)} (0 to {number_label(end, 4)})"] = end and end * np.inf
    rows = sorted(changes.items(), key=lambda change: -abs(change[1]))
    cost = "" if result.cost is None else f" at cost {number_label(result.cost, 4)}"
    draw_bars(
        canvas,
        rows,
        f"{plain(result.measure, 30)} = {number_label(result.value, 4)}{cost}",
        "% change",
    )


def cost_front(result: CostFront, canvas: Canvas) -> None:
    axes, front = canvas.axes(), result.front
    x, y = np.array([(each.cost, each.value) for each in front]).T
    start, label = result.start_value, plain(result.measure, 45)
    if min(y.min(), start) > 0.5 and max(y.max(), start) < 1:  # The nines are what differs.
        y, start, label = 1 - y, 1 - start, f"1 - {label}"
    names = [name for name, value in result.parameters.items() if isinstance(value, int)]
    # Between two designs of whole numbers, money buys nothing.
    style = "steps-post" if len(names) == len(result.parameters) else "default"
    axes.plot(x, y, "o-", color=BLUE, drawstyle=style, markersize=4, label="best at its cost")
    axes.plot([result.start_cost or 0], [start], "D", color=ORANGE, label="present design")
    title = "The front" if result.proven else "The front that was found"
    if 0 < len(names) <= 5:
        title += f", marked with {plain(', '.join(names), 50)}"
        last = (-np.inf, "")
        for each, point in zip(front, zip(x, y, strict=True), strict=True):
            mark = ", ".join(str(each.parameters[name]) for name in names)
            if mark != last[1] and each.cost - last[0] >= np.ptp(x) * len(mark) / 80:
                last = (each.cost, mark)
                axes.annotate(mark, point, (3, 5), textcoords="offset points", fontsize="small")
    axes.set(title=title, xlabel="cost", ylabel=label)
    axes.set_yscale("log" if is_wide(np.r_[y, start], 20) else "linear")
    axes.margins(x=0.08, y=0.08)
    axes.grid()
    canvas.legend()


def trail(result: Trail, canvas: Canvas) -> None:
    axes, steps = canvas.axes(), result.steps
    priced = result.cost is not None
    x = np.array([result.start_cost, *(s.cost for s in steps)] if priced else range(len(steps) + 1))
    y = np.array([result.start_value, *(s.value for s in steps)])
    draw_lines(axes, x, {result.measure: y}, result.measure)
    moved = np.array([step.name for step in steps])
    names = list(dict.fromkeys(step.name for step in steps))[:9]
    dots = [
        axes.plot(x[1:][moved == name], y[1:][moved == name], "o", markersize=5)[0]
        for name in names
    ]
    axes.legend(dots, list(map(plain, names)), title="step in", fontsize="small")
    axes.set(xlabel="cost" if priced else "step", xscale="linear")
