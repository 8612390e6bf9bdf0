"""Chargers, their reach or the power that they spread, and who serves whom."""

from typing import Any

import numpy as np

from optdeploy.core import Axes, Bools, Figure, Instance, Solution
from optdeploy.geometry import Reach, canvas
from optdeploy.geometry.checking import Paths
from optdeploy.geometry.scene import Devices, PowerMap, Scene, is_site_plan, power_map
from .parameters import Parameters, has_own_demands
from .service import is_served, point_reaches, service_of


def scene_of(instance: Instance[Parameters], solution: Solution | None) -> Scene:
    return _scene_and_paths(instance, solution)[0]


def _scene_and_paths(instance: Instance[Parameters], solution: Solution | None) -> tuple[Scene, Paths]:
    found, paths = service_of(instance, solution, counts=False)
    placed, equipment, _, xy, reach, heading = found
    own = point_reaches(instance, equipment[0]) if has_own_demands(instance) else None
    installed, power = len(xy) - len(placed.xy), None
    chargers = Devices("charger", xy, reach, "range", heading, installed, own)
    if instance.parameters.model == "additive":
        chargers = chargers._replace(signal="power")
        power = power_map(instance, instance.parameters.law, chargers, _depth(instance), _shades(instance))
    return Scene([chargers], ~is_served(instance, found, paths) & (solution is not None), power=power), paths


def _depth(instance: Instance) -> float:
    return float(np.median(Reach.of(instance).drop))


def _shades(instance: Instance) -> dict[str, Any]:
    demand, scale = instance.points["demand"], canvas.pale("Blues") if is_site_plan(instance) else "Blues"
    return {"cmap": scale, "norm": "log", "vmin": demand[demand > 0].min() / 3, "vmax": demand.max() * 2}


def draw_solution(instance: Instance[Parameters], solution: Solution | None, figure: Figure) -> None:
    axes, points = canvas.draw_map(figure.subplots(), instance), instance.points.xy
    ((chargers,), unserved, _, power), paths = _scene_and_paths(instance, solution)
    if instance.parameters.model == "additive":
        _draw_demands(axes, instance, power, ~unserved)
    else:
        _draw_reach(axes, instance, chargers)
        size = canvas.marker_size(len(points))
        axes.scatter(*points[~unserved].T, s=size, color=canvas.BLUE, linewidths=0, label="sensor", zorder=3)
    if chargers.signal == "range" or is_site_plan(instance):
        _draw_links(axes, instance, chargers, paths)
    canvas.draw_unserved(axes, points[unserved], canvas.marker_size(len(points)), "not served")
    canvas.draw_chargers(axes, instance, chargers, 80)
    canvas.legend_below(axes)


def _draw_reach(axes: Axes, instance: Instance, chargers: Devices) -> None:
    if instance.links:
        return
    has_legend = canvas.draw_extremes(axes, instance, chargers, canvas.ORANGE)
    if not has_legend and is_site_plan(instance) and len(chargers.xy):
        axes.fill([], [], facecolor=(canvas.ORANGE, 0.16), edgecolor=canvas.ORANGE, label="reach")


def _draw_links(axes: Axes, instance: Instance[Parameters], chargers: Devices, paths: Paths) -> None:
    """From each sensor to the charger that gives it the most power, or leaves it the most reach to spare."""
    stretch = 10 ** (paths.loss / 20)
    if chargers.signal == "power":
        order = np.argsort((paths.length + instance.parameters.offset) * stretch, kind="stable")
    else:
        order = np.argsort(paths.length * stretch - chargers.reach[paths.device], kind="stable")
    best = order[np.unique(paths.point[order], return_index=True)[1]]
    lines = np.stack([instance.points.xy[paths.point[best]], chargers.xy[paths.device[best]]], axis=1)
    if not is_site_plan(instance):
        canvas.draw_lines(axes, lines, colors=canvas.GREY, linewidths=0.4, alpha=0.7)
    elif len(lines):
        style = {"color": "#333333", "linewidth": 0.6 if len(lines) < 1000 else 0.3}
        canvas.draw_lines(axes, lines, **style)
        axes.plot([], [], label="to its best charger", **style)


def _draw_demands(axes: Axes, instance: Instance[Parameters], power: PowerMap | None, served: Bools) -> None:
    """Each sensor is filled with the colour of its demand, so it is served where its ground is as dark."""
    demand, shades, label = instance.points["demand"], _shades(instance), "demand (W)"
    if power:
        canvas.draw_power(axes, instance.area, power)
        ceiling = instance.parameters.ceiling
        height = f" at z = {ceiling - _depth(instance):.3g} m" if ceiling else ""
        label = f"power received{height}, and each sensor's demand (W)"
    shown, outline = np.maximum(demand[served], shades["vmin"]), {"edgecolors": "black", "linewidths": 0.6}
    style = {"s": canvas.marker_size(len(demand), 20), "zorder": 4.5, **shades, **outline}
    dots = axes.scatter(*instance.points.xy[served].T, c=shown, **style)
    axes.scatter([], [], s=20, facecolors="none", label="sensor", **outline)
    canvas.colour_bar(axes, instance, dots, label)
