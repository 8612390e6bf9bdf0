"""A set cover as its chosen columns against the rows that they cover."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from optdeploy.core.instance import Instance
from optdeploy.core.types import Solution
from optdeploy.geometry.canvas import BLUE, ORANGE, RED, legend_below, marker_size
from optdeploy.problems.set_cover import chosen_columns, times_covered


def draw(instance: Instance, solution: Solution | None, figure: Figure) -> None:
    axes = figure.subplots()
    starts, columns = instance.data["starts"], instance.data["columns"]
    chosen = chosen_columns(instance, solution or {"columns": []})
    times = times_covered(instance, chosen)
    taken = np.isin(columns, chosen)
    row = np.repeat(np.arange(len(times)), np.diff(starts))[taken]
    rank = np.searchsorted(chosen, columns[taken])
    # Sorting rows by the first column that covers them turns the cover into a staircase.
    first = np.full(len(times), len(chosen))
    np.minimum.at(first, row, rank)
    place = np.argsort(np.argsort(first, kind="stable")) + 1
    style = {"s": marker_size(len(row), 30), "marker": "s", "linewidths": 0}
    for shown, colour, label in (
        (times[row] == 1, BLUE, "the row's only cover"),
        (times[row] > 1, ORANGE, "shared"),
    ):
        axes.scatter(place[row[shown]], rank[shown] + 1, color=colour, label=label, **style)
    if (bare := times == 0).any():
        axes.scatter(place[bare], np.zeros(bare.sum()), color=RED, marker="x", label="not covered")
    axes.set(
        xlabel="rows, in order of the first column that covers them",
        ylabel="chosen columns, in the file's order",
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    legend_below(axes)
