"""The route, and the nodes with their scores."""

import numpy as np
from matplotlib.figure import Figure

from optdeploy.core.errors import NotApplicable
from optdeploy.core.instance import Instance
from optdeploy.core.types import Solution
from optdeploy.geometry.canvas import BLUE, GREY, legend_below, marker_size
from optdeploy.problems.orienteering import visited
from optdeploy.problems.orienteering.metrics import degrees
from optdeploy.routing.draw import draw_route


def draw(instance: Instance, solution: Solution | None, figure: Figure) -> None:
    if "coordinates" not in instance.data:
        raise NotApplicable("a picture needs the coordinates of the nodes")
    axes, xy, scores = figure.subplots(), instance.data["coordinates"], instance.data["scores"]
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    if instance.parameters.metric == "GEO":
        xy = degrees(xy)[:, ::-1]
        axes.set(xlabel="longitude", ylabel="latitude")
    route = visited(instance, solution or {"route": []})
    taken = np.isin(np.arange(len(xy)), route)
    size = marker_size(len(xy), 70) * (0.15 + 0.85 * scores / (scores.max() or 1))
    for rows, colour, label in ((taken, BLUE, "visited (size: score)"), (~taken, GREY, "not visited")):
        if rows.any():
            axes.scatter(*xy[rows].T, s=size[rows], color=colour, linewidths=0, label=label, zorder=3)
    draw_route(axes, xy[instance.parameters.depot - 1], xy[route[1:]])
    legend_below(axes)
