"""Chargers, their reach or the power that they spread, and who serves whom."""

from typing import Any

import numpy as np

from optdeploy.core import Axes, Floats, Instance, Solution, Violation, items, numbers
from optdeploy.geometry import TOLERANCE, canvas
from optdeploy.geometry.canvas import DARK
from optdeploy.geometry.checking import Paths, placed_devices
from optdeploy.geometry.heat import dbm
from optdeploy.geometry.scene import (
    UNKNOWN,
    Delivery,
    Devices,
    Exposure,
    Scene,
    is_outlined,
    is_site_plan,
    plain_points,
)
from optdeploy.placement.gaps import gaps_of
from .chargers import Chargers, point_reaches
from .levels import heat_map
from .parameters import Parameters, has_own_demands
from .regions import worst_positions
from .service import exposure, is_served, service_of, shares_of_demand

EQUALLY_SERVED = 1e-4  # relative; a fair plan serves several points alike, to about the gap of a proof
MOST_LABELLED_SPOTS = 40  # more figures would hide the map
POWER_UNITS = ("W", 1), ("mW", 1e-3), ("µW", 1e-6)  # keep those figures short


def scene_of(instance: Instance[Parameters], solution: Solution | None) -> Scene:
    return _scene_and_paths(instance, solution)[0]


def _scene_and_paths(
    instance: Instance[Parameters], solution: Solution | None
) -> tuple[Scene, Chargers, Paths]:
    parameters, aim = instance.parameters, instance.parameters.aim_in_force
    chargers, readable, working, paths = _chargers(instance, solution)
    unserved = ~is_served(instance, working, paths) & (solution is not None)
    delivery, least, worst = Delivery(), np.inf, None
    if aim in ("fairness", "reach") and instance.points.regions and len(working.xy):
        least, found = worst_positions(instance, working)
        worst = found.xy[0] if len(found.xy) else None
    if parameters.model == "additive" and aim != "cost" and solution is not None:
        service = shares_of_demand(working.received(paths), instance.points["demand"])
        is_worst = None
        if aim == "fairness":
            is_worst = service <= service.min(initial=least) * (1 + EQUALLY_SERVED)
            if service.min() < least:  # which a listed point shows by itself
                is_listed = is_worst[plain_points(instance)].any()
                worst = None if is_listed else instance.points.xy[service.argmin()]
        delivery = Delivery(service, unserved & (service > 0), is_worst)
        unserved[plain_points(instance)] = service[plain_points(instance)] == 0
    if instance.exposed:
        watts, limit = exposure(instance, working), instance.exposed["limit"]
        delivery = delivery._replace(exposure=Exposure(watts, watts > limit * (1 + TOLERANCE)))
    if aim == "reach":
        chargers = chargers._replace(reach_label=f"reach, {chargers.reach.max(initial=0):.6g} m")
        worst = worst if least <= 1 + EQUALLY_SERVED else None  # or else a point needs a longer reach
    power = heat_map(
        instance, chargers, 1 if aim != "fairness" or delivery.service is None else delivery.service.min()
    )
    scene = Scene([chargers._replace(delivery=delivery)], unserved, power=power, worst=worst)
    must_serve_all = aim in ("cost", "reach") and parameters.share is None
    gaps = gaps_of(instance, None if solution is None else readable)
    return scene._replace(gaps=gaps, must_serve_all=must_serve_all), working, paths


def _chargers(
    instance: Instance[Parameters], solution: Solution | None
) -> tuple[Devices, Solution, Chargers, Paths]:
    """All of them; and those without a fault, with the checker's view of them and their paths."""
    parameters, installed = instance.parameters, instance.installed
    xy = placed_devices(instance, solution, "charger", counts=False).xy
    listed = items(solution or {"chargers": []}, "chargers")
    types, faults = _types_and_faults(parameters, listed)
    readable = [each for row, each in enumerate(listed) if row not in faults]
    working, paths = service_of(instance, {"chargers": readable}, counts=False)
    xy = np.vstack([xy, installed.xy]) if installed else xy
    rows = np.setdiff1d(np.arange(len(xy)), list(faults))
    reach, heading = np.zeros((2, len(xy)))
    reach[rows], heading[rows] = working.reach, 0 if working.heading is None else working.heading
    own = [point_reaches(instance, each) for each in working.equipment] if has_own_demands(instance) else None
    chargers = Devices(
        "charger",
        xy,
        reach,
        "power" if parameters.model == "additive" else "range",
        heading=None if working.heading is None else heading,
        installed=len(installed or ()),
        point_reach=None if own is None else np.array(own),
        type=np.array([*types, *working.type[len(readable) :]], np.int64),
        faults=faults,
    )
    return chargers, {"chargers": readable}, working, paths


def _types_and_faults(parameters: Parameters, listed: Any) -> tuple[list[int], dict[int, str]]:
    equipment, types, faults = parameters.equipment, [], {}
    index_of = {each.id: index for index, each in enumerate(equipment)}
    for row, charger in enumerate(listed):
        name = charger.get("type") if parameters.types else None
        index = 0 if name is None and len(equipment) == 1 else index_of.get(str(name), UNKNOWN)
        types.append(index)
        if index == UNKNOWN:
            faults[row] = "has no type" if name is None else "has an unknown type"
        elif equipment[index].is_aimed:
            try:
                numbers([charger], "heading", "charger")
            except Violation:
                faults[row] = "has no heading"
    return types, faults


def _best_links(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> Floats:
    """From each sensor to the charger that gives it the most power, or leaves it the most reach to spare."""
    if instance.parameters.model == "additive":
        order = np.argsort(-chargers.watts(paths), kind="stable")
    else:
        order = np.argsort(chargers.stretched(paths) - chargers.reach[paths.device], kind="stable")
    best = order[np.unique(paths.point[order], return_index=True)[1]]
    best = best[paths.point[best] < plain_points(instance).stop]
    return np.stack([instance.points.xy[paths.point[best]], chargers.xy[paths.device[best]]], axis=1)


def draw_solution(instance: Instance[Parameters], solution: Solution | None, ax: Axes) -> None:
    canvas.draw_map(ax, instance)
    plain = plain_points(instance)
    scene, working, paths = _scene_and_paths(instance, solution)
    points, unserved = instance.points.xy[plain], scene.unserved[plain]
    (chargers,), size = scene.devices, canvas.marker_size(len(points))
    canvas.draw_areas(ax, instance, scene)
    if scene.power:
        canvas.draw_power(ax, instance, scene.power)
    if is_outlined(instance, chargers):
        _draw_reach(ax, instance, chargers)
    _draw_sensors(ax, instance, scene)
    _draw_service(ax, points, chargers.delivery)
    if chargers.signal == "range" or is_site_plan(instance):
        _draw_links(ax, instance, _best_links(instance, working, paths))
    _draw_receivers(ax, instance)
    _draw_exposure(ax, instance, chargers.delivery.exposure)
    canvas.draw_unserved(ax, points[unserved], size, "not served", canvas.unserved_colour(scene))
    canvas.draw_chargers(ax, instance, chargers, 80)


def _draw_reach(ax: Axes, instance: Instance[Parameters], chargers: Devices) -> None:
    """Only its outline, since the heat map shades what lies within."""
    if not canvas.draw_extremes(ax, instance, chargers, canvas.ORANGE, facecolors="none"):
        colour = canvas.GREY if instance.parameters.types else canvas.ORANGE
        ax.plot([], [], color=colour, linewidth=0.9, label=chargers.reach_label)


def _draw_links(ax: Axes, instance: Instance[Parameters], lines: Floats) -> None:
    if not is_site_plan(instance):
        canvas.draw_lines(ax, lines, colors=canvas.GREY, linewidths=0.4, alpha=0.7)
    elif len(lines):
        style = {"color": DARK, "linewidth": 0.6 if len(lines) < 1000 else 0.3}
        canvas.draw_lines(ax, lines, **style)
        ax.plot([], [], label="to its best charger", **style)


def _draw_receivers(ax: Axes, instance: Instance[Parameters]) -> None:
    from matplotlib.path import Path

    if beam := instance.parameters.device.receiver_beam:
        points, colour = instance.points, (DARK, 0.25)
        size, first = canvas.marker_size(4 * len(points), 500), points["heading"] - beam / 2
        canvas.draw_sectors(ax, points.xy, first, beam, size, color=colour, linewidths=0, zorder=2.5)
        marker, label = Path.wedge(90 - beam / 2, 90 + beam / 2), f"a sensor receives from these {beam:g}°"
        ax.scatter([], [], s=250, marker=marker, color=colour, linewidths=0, label=label)


def _draw_service(ax: Axes, points: Floats, delivery: Delivery) -> None:
    """A sensor that gets a part of its demand is a pie of that part."""
    if delivery.service is None or delivery.partly_served is None:
        return
    size = canvas.marker_size(len(points), 70)
    if len(rows := np.flatnonzero(delivery.partly_served[: len(points)])):
        ax.scatter(*points[rows].T, s=size, color="white", zorder=4.5, **canvas.OUTLINED)
        pies = {"color": DARK, "linewidths": 0, "zorder": 4.6}
        canvas.draw_sectors(ax, points[rows], 0, 360 * delivery.service[rows], size, **pies)
        half = {"marker": "o", "fillstyle": "right", "markerfacecoloralt": "white", "linestyle": "none"}
        ax.plot([], [], color=DARK, markersize=8, label="gets this part of its demand", **half)
    if delivery.worst_served is not None and (worst := delivery.worst_served[: len(points)]).any():
        label = f"worst served: {delivery.service.min():.4g} × its demand"
        ring = {"facecolors": "none", "edgecolors": canvas.PURPLE, "linewidths": 2, "zorder": 5}
        ax.scatter(*points[worst].T, s=3 * size, label=label, **ring)


def _draw_exposure(ax: Axes, instance: Instance, found: Exposure | None) -> None:
    """Each spot is a hexagon round a pie of the part of its limit that arrives."""
    from matplotlib.patheffects import withStroke

    if not (spots := instance.exposed) or found is None:
        return
    size, limit, (watts, over) = canvas.marker_size(2 * len(spots), 130), spots["limit"], found
    unit, scale = next((each for each in POWER_UNITS if limit.max() >= each[1]), POWER_UNITS[-1])
    unit = unit.replace("W", instance.parameters.exposure_unit)
    for rows, colour, label in (
        (~over, canvas.SAND, f"exposed spot: power / limit ({unit})"),
        (over, canvas.RED, f"exposed over its limit ({unit})"),
    ):
        if rows.any():
            style = {"marker": "H", "color": colour, "zorder": 4.7, **canvas.OUTLINED}
            ax.scatter(*spots.xy[rows].T, s=size, label=label, **style)
    rows, pies = ~over & (watts > 0), {"color": DARK, "linewidths": 0, "zorder": 4.8}
    canvas.draw_sectors(ax, spots.xy[rows], 0, 360 * (watts[rows] / limit[rows]).clip(0, 1), size / 2, **pies)
    text: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": 7}
    text |= {"path_effects": [withStroke(linewidth=2, foreground="white")], "zorder": 6.5, "in_layout": False}
    for row in range(len(spots) if len(spots) <= MOST_LABELLED_SPOTS else 0):
        figures, colour = (
            f"{watts[row] / scale:.3g}/{limit[row] / scale:.3g}",
            canvas.RED if over[row] else "black",
        )
        ax.annotate(figures, spots.xy[row], (0, -8), color=colour, **text)


def _draw_sensors(ax: Axes, instance: Instance[Parameters], scene: Scene) -> None:
    """Those that are served. Where demands differ, each is filled with the colour of its own."""
    plain, partly = plain_points(instance), scene.devices[0].delivery.partly_served
    if not plain.stop:
        return
    rows = np.flatnonzero(~(scene.unserved if partly is None else scene.unserved | partly)[plain])
    xy, size = instance.points.xy[rows], canvas.marker_size(plain.stop)
    demand = (
        instance.points["demand"]
        if "demand" in instance.definition.point_columns(instance.parameters)
        else None
    )
    if scene.power is None or demand is None or scene.power.scale.unit != "dBm" or not np.ptp(demand):
        ax.scatter(*xy.T, s=size, color=canvas.BLUE, linewidths=0, label="sensor", zorder=4.5)
        return
    scale, outline = scene.power.scale, {"edgecolors": "black", "linewidths": 0.6}
    levels = scale.suffices + 0.1 + dbm(demand[rows]) - dbm(demand[demand > 0].min())
    ax.scatter(*xy.T, s=size, c=levels.clip(scale.low), zorder=4.5, **canvas.shades(scale), **outline)
    ax.scatter([], [], s=20, facecolors="none", label="sensor, shaded by its demand", **outline)
