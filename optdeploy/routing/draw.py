"""A closed route on a map."""

import numpy as np
from matplotlib.axes import Axes

from optdeploy.core.types import Floats
from optdeploy.geometry.canvas import RED


def draw_route(axes: Axes, depot: Floats, stops: Floats) -> None:
    if len(stops):
        axes.plot(*np.vstack([depot, stops, depot]).T, color="black", linewidth=0.9, label="route", zorder=2)
    style = {"color": RED, "edgecolors": "black", "linewidths": 0.5, "zorder": 5, "clip_on": False}
    axes.scatter(*depot, s=170, marker="*", label="depot", **style)
