"""Sensors, what they watch, and a dial of the slots in which each works."""

from typing import Any

import numpy as np

from optdeploy.core import Axes, Instance, Solution
from optdeploy.geometry import canvas
from optdeploy.geometry.scene import Devices, Scene, has_areas, has_types, is_site_plan, plain_points
from optdeploy.placement.gaps import gaps_of
from .check import Watch, watch_of

MOST_WEDGES = 5000  # past that, the dials are too small to read


def scene_of(instance: Instance, solution: Solution | None) -> Scene:
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    return _scene(instance, watch, solution is not None)._replace(gaps=gaps_of(instance, solution))


def _scene(instance: Instance, watch: Watch, judged: bool) -> Scene:
    is_weighed = "weight" in instance.definition.point_columns(instance.parameters)  # a budget or a share
    missed = np.asarray(watch.lacking.any(axis=1)) & judged
    return Scene([_sensors(instance, watch)], missed, must_serve_all=not is_weighed)


def _sensors(instance: Instance, watch: Watch) -> Devices:
    installed = len(instance.installed or ())
    return Devices("sensor", watch.xy, watch.reach, "sight", watch.heading, installed, type=watch.type)


def draw_sight(ax: Axes, instance: Instance, watch: Watch, **style: Any) -> bool:
    """Sensors of one position, type and heading are shaded once. Returns whether the legend names that."""
    terms = [each for each in (watch.xy, watch.type, watch.heading) if each is not None]
    rows = np.unique(np.column_stack(terms), axis=0, return_index=True)[1]
    heading = None if watch.heading is None else watch.heading[rows]
    sensors = Devices("sensor", watch.xy[rows], watch.reach[rows], "sight", heading, type=watch.type[rows])
    return canvas.draw_extremes(ax, instance, sensors, canvas.GREEN, **style)


def draw_solution(instance: Instance, solution: Solution | None, ax: Axes) -> None:
    canvas.draw_map(ax, instance)
    watch = watch_of(instance, solution or {"sensors": []}, counts=False)
    if has_areas(instance):
        canvas.draw_areas(ax, instance, scene_of(instance, solution))
    draw_watch(ax, instance, watch, judged=solution is not None)
    is_named = instance.links or draw_sight(ax, instance, watch) or has_types(instance)
    if has_areas(instance) and len(watch.xy) and not is_named:
        ax.fill([], [], facecolor=(canvas.GREEN, 0.16), edgecolor=canvas.GREEN, label="sensing range")


def draw_watch(ax: Axes, instance: Instance, watch: Watch, *, judged: bool, dial: float = 0.016) -> None:
    """The points and the sensors. Sensors on one spot are rings of one dial, `dial` of the map in radius."""
    scene = _scene(instance, watch, judged)
    plain, xy, sensors = plain_points(instance), watch.xy, scene.devices[0]
    points, missed = instance.points.xy[plain], scene.unserved[plain]
    size = canvas.marker_size(len(points), 14)
    if len(points):
        ax.scatter(*points[~missed].T, s=size, color=canvas.BLUE, linewidths=0, label="point", zorder=5)
    canvas.draw_unserved(ax, points[missed], size, "not watched", canvas.unserved_colour(scene))
    if not len(xy):
        return
    canvas.draw_numbers(ax, instance, sensors, bold=False)
    canvas.draw_headings(ax, instance, sensors, canvas.marker_size(len(xy), 60))
    if sensors.installed:
        style = {"marker": "D", "facecolors": "none", "label": "installed (i1, i2, …)", **canvas.OUTLINED}
        ax.scatter(*xy[sensors.new :].T, s=canvas.marker_size(len(xy), 130), zorder=3, **style)
    if is_site_plan(instance) and len(points):
        paths = watch.paths.take(watch.paths.point < len(points))
        paths = paths.take(np.asarray(watch.active.any(axis=1))[paths.device])
        lines = np.stack([points[paths.point], xy[paths.device]], axis=1)
        canvas.draw_lines(ax, lines, colors=canvas.DARK, linewidths=0.4)
        ax.plot([], [], color=canvas.DARK, linewidth=0.4, label="watches")
    if is_site_plan(instance):
        dial = 0.07 / canvas.site_plan_inches(instance).max()
    has_dials = not watch.active.all() and watch.active.size <= MOST_WEDGES
    size = canvas.marker_size(len(xy), 300 if has_dials else 80)  # a type's marker shows behind a dial
    is_typed = canvas.draw_types(ax, instance, sensors, size, 2.9)
    if has_dials:
        _draw_dials(ax, watch, dial)
    elif not is_typed:
        style = {"color": canvas.GREEN, "label": "sensor", "zorder": 3, **canvas.OUTLINED}
        ax.scatter(*xy.T, s=canvas.marker_size(len(xy), 30), **style)


def _draw_dials(ax: Axes, watch: Watch, dial: float) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Wedge

    xy, slots = watch.xy, watch.active.shape[1]
    extent = max(np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim()))
    outer = dial * extent * np.sqrt(canvas.marker_size(len(xy), 1))
    wedges, colours = [], []
    spots, which = np.unique(xy, axis=0, return_inverse=True)
    for index, spot in enumerate(spots):
        rings = watch.active[which.ravel() == index]
        width = 0.8 * outer / len(rings)
        for ring, slot in np.ndindex(rings.shape):
            angles = 90 - 360 * (slot + 1) / slots, 90 - 360 * slot / slots
            wedges.append(Wedge(spot, outer - ring * width, *angles, width=width))
            colours.append(canvas.GREEN if rings[ring, slot] else "white")
    style = {"facecolors": colours, "linewidths": 0, "zorder": 3}
    ax.add_collection(PatchCollection(wedges, **style), autolim=False)
    canvas.draw_discs(
        ax, spots, outer, canvas.GREEN, facecolors="none", edgecolors="#003D2C", linewidths=0.5, zorder=3
    )
    label = "sensor: working slots filled, clockwise from the top"
    ax.plot([], [], "o", color=canvas.GREEN, fillstyle="right", markersize=9, label=label)
