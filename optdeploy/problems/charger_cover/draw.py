"""Chargers, their reach or the power that they spread, and who serves whom."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from optdeploy.core.errors import NotApplicable
from optdeploy.core.instance import Area, Instance
from optdeploy.core.solution import items
from optdeploy.core.types import Bools, Floats, Solution
from optdeploy.geometry.canvas import BLUE, GREY, ORANGE, RED, draw_discs, draw_map, legend_below, marker_size
from optdeploy.geometry.placement import check_placement
from optdeploy.geometry.reach import floor_radii, pairs_within
from optdeploy.problems.charger_cover.check import Beams, beams_of, is_served
from optdeploy.problems.charger_cover.parameters import Parameters, drop
from optdeploy.problems.charger_cover.radio import Radio

PIXELS, MOST_PAIRS = 400, 10_000_000


def draw(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    if any(table is not None and "x" not in table for table in (instance.points, instance.sites)):
        raise NotApplicable("a picture needs the positions of the points and the sites")
    axes, points = figure.subplots(), instance.points.xy
    draw_map(axes, instance)
    placed = check_placement(
        instance, items(solution or {"chargers": []}, "chargers"), "charger", counts=False
    )
    beams = beams_of(instance, placed)
    served = is_served(instance, beams) | (solution is None)
    if instance.parameters.model == "additive":
        _draw_demands(axes, instance, placed.xy, served)
    else:
        _draw_reach(axes, instance, placed.xy, beams, served)
    if not served.all():
        size = 2 * marker_size(len(points))
        axes.scatter(*points[~served].T, s=size, color=RED, marker="x", label="not served", zorder=5)
    if len(placed.xy):
        style = {"color": ORANGE, "marker": "^", "edgecolors": "black", "linewidths": 0.5, "zorder": 4}
        axes.scatter(*placed.xy.T, s=marker_size(8 * len(placed.xy), 80), label="charger", **style)
    legend_below(axes)


def _draw_reach(
    axes: Axes, instance: Instance[Parameters], chargers: Floats, beams: Beams, served: Bools
) -> None:
    points, reach = instance.points.xy, instance.parameters.reach
    if not instance.links:
        radii = floor_radii(reach, drop(instance))
        draw_discs(axes, chargers, radii.max(), ORANGE)
        if radii.min() < 0.99 * radii.max():
            draw_discs(axes, chargers, radii.min(), ORANGE, linestyles="dotted", facecolors="none")
            axes.plot([], [], color=ORANGE, linewidth=0.9, label="reach at the highest point")
            axes.plot([], [], color=ORANGE, linewidth=0.9, linestyle="dotted", label="at the lowest")
    order = np.argsort(beams.distance, kind="stable")
    nearest = order[np.unique(beams.point[order], return_index=True)[1]]
    lines = np.stack([points[beams.point[nearest]], chargers[beams.charger[nearest]]], axis=1)
    axes.add_collection(LineCollection(list(lines), colors=GREY, linewidths=0.4, alpha=0.7), autolim=False)
    size = marker_size(len(points))
    axes.scatter(*points[served].T, s=size, color=BLUE, linewidths=0, label="sensor", zorder=3)


def _draw_demands(axes: Axes, instance: Instance[Parameters], chargers: Floats, served: Bools) -> None:
    """Each sensor is filled with the colour of its demand, so it is served where its ground is as dark."""
    demand, depth = instance.points["demand"], float(np.median(drop(instance)))
    norm = LogNorm(demand[demand > 0].min() / 3, demand.max() * 2, clip=True)
    label = "demand (W)"
    if len(chargers) and not instance.links:
        draw_power(axes, instance.parameters, instance.area, chargers, norm, depth)
        height = f" at z = {instance.parameters.ceiling - depth:.3g} m" if instance.parameters.ceiling else ""
        label = f"power received{height}, and each sensor's demand (W)"
    style = {"cmap": "Blues", "norm": norm, "edgecolors": "black", "linewidths": 0.6, "zorder": 4.5}
    shown = np.maximum(demand[served], norm.vmin)
    dots = axes.scatter(*instance.points.xy[served].T, c=shown, s=marker_size(len(demand), 20), **style)
    axes.scatter([], [], s=20, facecolors="none", edgecolors="black", linewidths=0.6, label="sensor")
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.8)


def draw_power(
    axes: Axes, radio: Radio, area: Area, chargers: Floats, norm: LogNorm, depth: float = 0
) -> Any:
    """Shade the area by the summed power `depth` below the chargers. Returns the image, for a colour bar."""
    low, extent = np.array(area[:2]), np.subtract(area[2:], area[:2])
    if not extent.all():
        return None
    footprint = min(np.pi * radio.reach**2, extent.prod())
    side = max(extent.max() / PIXELS, np.sqrt(footprint * len(chargers) / MOST_PAIRS))
    across, up = np.ceil(extent / side).astype(int)
    x, y = np.meshgrid((np.arange(across) + 0.5) / across, (np.arange(up) + 0.5) / up)
    pixels = low + np.column_stack([x.ravel(), y.ravel()]) * extent
    pairs = pairs_within(pixels, chargers, radio.reach, np.full(len(pixels), depth))
    watts = np.maximum(np.bincount(pairs.point, radio.power(pairs.distance), len(pixels)), norm.vmin)
    limits = axes.get_xlim(), axes.get_ylim()
    box = area[0], area[2], area[1], area[3]
    image = axes.imshow(watts.reshape(up, across), "Blues", norm, origin="lower", extent=box, zorder=0)
    axes.set(xlim=limits[0], ylim=limits[1])
    return image
