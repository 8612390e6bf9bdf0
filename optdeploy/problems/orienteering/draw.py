"""The route, and the nodes with their scores."""

import numpy as np

from optdeploy.core import Axes, Instance, NotApplicable, Solution
from optdeploy.geometry import canvas, geo_degrees
from .check import visited


def draw_solution(instance: Instance, solution: Solution | None, ax: Axes) -> None:
    if "coordinates" not in instance.data:
        raise NotApplicable("a picture needs the coordinates of the nodes")
    xy, scores = instance.data["coordinates"], instance.data["scores"]
    ax.set(aspect="equal", xlabel="x", ylabel="y")
    if instance.parameters.metric == "GEO":
        xy = geo_degrees(xy)[:, ::-1]
        ax.set(xlabel="longitude", ylabel="latitude")
    route = visited(instance, solution or {"route": []})
    taken = np.isin(np.arange(len(xy)), route)
    size = canvas.marker_size(len(xy), 70) * (0.15 + 0.85 * scores / (scores.max() or 1))
    for rows, colour, label in (
        (taken, canvas.BLUE, "visited (size: score)"),
        (~taken, canvas.GREY, "not visited"),
    ):
        if rows.any():
            ax.scatter(*xy[rows].T, s=size[rows], color=colour, linewidths=0, label=label, zorder=3)
    end = xy[instance.parameters.end - 1] if instance.parameters.is_open else None
    canvas.draw_route(ax, xy[instance.parameters.depot - 1], xy[route[1:]], end=end)
