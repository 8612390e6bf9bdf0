"""Chargers, their reach, and who serves whom."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from optdeploy.core.errors import NotApplicable
from optdeploy.core.instance import Instance
from optdeploy.core.solution import items
from optdeploy.core.types import Solution
from optdeploy.geometry.canvas import BLUE, GREY, ORANGE, RED, draw_discs, draw_map, legend_below, marker_size
from optdeploy.geometry.placement import check_placement
from optdeploy.geometry.reach import floor_radii
from optdeploy.problems.charger_cover.check import beams_of, is_served
from optdeploy.problems.charger_cover.parameters import Parameters, drop


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    if any(table is not None and "x" not in table for table in (instance.points, instance.sites)):
        raise NotApplicable("a picture needs the positions of the points and the sites")
    axes, points, reach = figure.subplots(), instance.points.xy, instance.parameters.reach
    draw_map(axes, instance)
    placed = check_placement(
        instance, items(solution or {"chargers": []}, "chargers"), "charger", counts=False
    )
    beams = beams_of(instance, placed)
    served = is_served(instance, beams) | (solution is None)
    if not instance.links:
        radii = floor_radii(reach, drop(instance))
        draw_discs(axes, placed.xy, radii.max(), ORANGE)
        if radii.min() < 0.99 * radii.max():
            draw_discs(axes, placed.xy, radii.min(), ORANGE, linestyles="dotted", facecolors="none")
            axes.plot([], [], color=ORANGE, linewidth=0.9, label="reach at the highest point")
            axes.plot([], [], color=ORANGE, linewidth=0.9, linestyle="dotted", label="at the lowest")
    order = np.argsort(beams.distance, kind="stable")
    nearest = order[np.unique(beams.point[order], return_index=True)[1]]
    lines = np.stack([points[beams.point[nearest]], placed.xy[beams.charger[nearest]]], axis=1)
    axes.add_collection(LineCollection(list(lines), colors=GREY, linewidths=0.4, alpha=0.7), autolim=False)
    size = marker_size(len(points))
    axes.scatter(*points[served].T, s=size, color=BLUE, linewidths=0, label="sensor", zorder=3)
    if not served.all():
        axes.scatter(*points[~served].T, s=2 * size, color=RED, marker="x", label="not served", zorder=3)
    if len(placed.xy):
        style = {"color": ORANGE, "marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 4}
        axes.scatter(*placed.xy.T, s=marker_size(8 * len(placed.xy), 80), label="charger", **style)
    legend_below(axes)
