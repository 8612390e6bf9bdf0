"""Chargers, their reach or the power that they spread, and who serves whom."""

import numpy as np

from optdeploy.core import Axes, Bools, Figure, Floats, Instance, Solution
from optdeploy.geometry import canvas, drops, floor_radii
from optdeploy.geometry.checking import Paths, paths_to_points, placed_devices
from .check import is_served
from .parameters import Parameters


def draw_solution(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, points = canvas.draw_map(figure.subplots(), instance), instance.points.xy
    placed = placed_devices(instance, solution, "charger", counts=False)
    paths = paths_to_points(instance, placed, instance.parameters.reach)
    served = is_served(instance, paths) | (solution is None)
    if instance.parameters.model == "additive":
        _draw_demands(axes, instance, placed.xy, served)
    else:
        _draw_reach(axes, instance, placed.xy, paths, served)
    canvas.draw_unserved(axes, points[~served], canvas.marker_size(len(points)), "not served")
    canvas.draw_chargers(axes, placed.xy, 80)
    canvas.legend_below(axes)


def _draw_reach(axes: Axes, instance: Instance, chargers: Floats, paths: Paths, served: Bools) -> None:
    points, radii = instance.points.xy, floor_radii(instance.parameters.reach, drops(instance))
    if not instance.links:
        canvas.draw_discs(axes, chargers, radii.max(), canvas.ORANGE)
        if radii.min() < 0.99 * radii.max():
            dotted = {"linestyles": "dotted", "facecolors": "none"}
            canvas.draw_discs(axes, chargers, radii.min(), canvas.ORANGE, **dotted)
            axes.plot([], [], color=canvas.ORANGE, linewidth=0.9, label="reach at the highest point")
            axes.plot([], [], color=canvas.ORANGE, linewidth=0.9, linestyle="dotted", label="at the lowest")
    order = np.argsort(paths.length, kind="stable")
    nearest = order[np.unique(paths.point[order], return_index=True)[1]]
    lines = np.stack([points[paths.point[nearest]], chargers[paths.device[nearest]]], axis=1)
    canvas.draw_lines(axes, lines, colors=canvas.GREY, linewidths=0.4, alpha=0.7)
    size = canvas.marker_size(len(points))
    axes.scatter(*points[served].T, s=size, color=canvas.BLUE, linewidths=0, label="sensor", zorder=3)


def _draw_demands(axes: Axes, instance: Instance[Parameters], chargers: Floats, served: Bools) -> None:
    """Each sensor is filled with the colour of its demand, so it is served where its ground is as dark."""
    demand, depth, label = instance.points["demand"], float(np.median(drops(instance))), "demand (W)"
    shades = {"cmap": "Blues", "norm": "log", "vmin": demand[demand > 0].min() / 3, "vmax": demand.max() * 2}
    if len(chargers) and not instance.links:
        canvas.draw_power(axes, instance.area, instance.parameters.law, chargers, depth, **shades)
        height = f" at z = {instance.parameters.ceiling - depth:.3g} m" if instance.parameters.ceiling else ""
        label = f"power received{height}, and each sensor's demand (W)"
    shown, outline = np.maximum(demand[served], shades["vmin"]), {"edgecolors": "black", "linewidths": 0.6}
    style = {"s": canvas.marker_size(len(demand), 20), "zorder": 4.5, **shades, **outline}
    dots = axes.scatter(*instance.points.xy[served].T, c=shown, **style)
    axes.scatter([], [], s=20, facecolors="none", label="sensor", **outline)
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8)
