"""A set cover as its chosen columns against the rows that they cover."""

import numpy as np

from optdeploy.core import Axes, Instance, Solution
from optdeploy.geometry import canvas
from .check import chosen_columns, times_covered


def draw_solution(instance: Instance, solution: Solution | None, ax: Axes) -> None:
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
    style = {"s": canvas.marker_size(len(row), 30), "marker": "s", "linewidths": 0}
    alone = times[row] == 1
    for shown, colour, label in (
        (alone, canvas.BLUE, "the row's only cover"),
        (~alone, canvas.ORANGE, "shared"),
    ):
        ax.scatter(place[row[shown]], rank[shown] + 1, color=colour, label=label, **style)
    if (bare := times == 0).any():
        ax.scatter(place[bare], np.zeros(bare.sum()), color=canvas.RED, marker="x", label="not covered")
    ax.set_xlabel("rows, in order of the first column that covers them")
    ax.set_ylabel("chosen columns, in the file's order")
    ax.locator_params(integer=True, nbins=10, steps=None)
