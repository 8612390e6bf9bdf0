"""Sensors, what they watch, and a dial of the slots in which each works."""

import numpy as np

from optdeploy.core import Axes, Figure, Instance, Solution
from optdeploy.geometry import canvas
from .check import Watch, watch_of

MOST_WEDGES = 5000


def draw_solution(instance: Instance, solution: Solution | None, figure: Figure) -> None:
    axes = canvas.draw_map(figure.subplots(), instance)
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    if not instance.links:
        canvas.draw_discs(axes, np.unique(watch.placed.xy, axis=0), instance.parameters.radius, canvas.GREEN)
    draw_watch(axes, instance, watch, judged=solution is not None)
    canvas.legend_below(axes)


def draw_watch(axes: Axes, instance: Instance, watch: Watch, *, judged: bool, dial: float = 0.016) -> None:
    """The points and the sensors. Sensors on one spot are rings of one dial, `dial` of the map in radius."""
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Wedge

    points, xy, slots = instance.points.xy, watch.placed.xy, instance.parameters.slots
    missed, size = watch.lacking.any(axis=1) & judged, canvas.marker_size(len(points), 14)
    axes.scatter(*points[~missed].T, s=size, color=canvas.BLUE, linewidths=0, label="point", zorder=5)
    canvas.draw_unserved(axes, points[missed], size, "not watched")
    if not len(xy):
        return
    if watch.awake.size > MOST_WEDGES:
        size = canvas.marker_size(len(xy), 30)
        axes.scatter(*xy.T, s=size, color=canvas.GREEN, linewidths=0, label="sensor", zorder=3)
        return
    extent = max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    outer = dial * extent * np.sqrt(canvas.marker_size(len(xy), 1))
    wedges, colours = [], []
    spots, which = np.unique(xy, axis=0, return_inverse=True)
    for index, spot in enumerate(spots):
        rings = watch.awake[which.ravel() == index]
        width = 0.8 * outer / len(rings)
        for ring, slot in np.ndindex(rings.shape):
            angles = 90 - 360 * (slot + 1) / slots, 90 - 360 * slot / slots
            wedges.append(Wedge(spot, outer - ring * width, *angles, width=width))
            colours.append(canvas.GREEN if rings[ring, slot] else "white")
    style = {"facecolors": colours, "linewidths": 0, "zorder": 3}
    axes.add_collection(PatchCollection(wedges, **style), autolim=False)
    canvas.draw_discs(
        axes, spots, outer, canvas.GREEN, facecolors="none", edgecolors="#003D2C", linewidths=0.5, zorder=3
    )
    label = "sensor: working slots filled, clockwise from the top"
    axes.plot([], [], "o", color=canvas.GREEN, fillstyle="right", markersize=9, label=label)
