"""For the checker: what a solution's chargers give the points, from distances, bearings and walls alone."""

import numpy as np

from optdeploy.core import OPAQUE, Bools, Floats, Instance, Solution
from optdeploy.geometry.checking import (
    TOLERANCE,
    Links,
    Paths,
    longest_path,
    paths_between,
    paths_to_points,
    pattern_loss,
    within_beam,
    within_receiver_beam,
    worst_mountings,
)
from .chargers import Chargers, chargers_of, point_reaches
from .parameters import Parameters, has_own_demands
from .regions import reach_for_regions

EXPOSURE_PATHS = 1_000_000  # are followed at once, since every charger has one to every exposed spot


def service_of(
    instance: Instance[Parameters], solution: Solution | None, *, counts: bool = True
) -> tuple[Chargers, Paths]:
    """The chargers, and the paths along which they serve. Under the aim reach, theirs is what it takes."""
    chargers = chargers_of(instance, solution, counts)
    if instance.parameters.aim == "reach":
        chargers = chargers._replace(reach=np.full(len(chargers.xy), _reach_taken(instance, chargers)))
        if instance.points.regions and (reach := reach_for_regions(instance, chargers)) < np.inf:
            chargers = chargers._replace(reach=np.maximum(chargers.reach, reach), serves_regions=True)
    return chargers, paths_of(instance, chargers)


def paths_of(instance: Instance[Parameters], chargers: Chargers) -> Paths:
    paths = _open_paths(instance, chargers, chargers.reach.max(initial=0))
    length = chargers.stretched(paths) if instance.parameters.model == "range" else paths.length
    return paths.take(length <= reach_along(instance, chargers, paths) + TOLERANCE)


def _open_paths(instance: Instance[Parameters], chargers: Chargers, longest: float) -> Paths:
    """Those up to that length that no wall, beam or min_reach rules out, each at its worst mounting."""
    parameters, points, xy = instance.parameters, instance.points, chargers.xy
    if any(each.tolerance for each in chargers.equipment):
        paths = paths_between(points.xy, xy, longest, parameters.device.drops(points))
        reach = (
            chargers.reach[paths.device] if parameters.aim != "reach" else np.full(len(paths.point), np.inf)
        )
        links = links_along(instance, paths, reach)
        worst = worst_mountings(chargers.mounted(parameters.model), links, instance.floor)
        length, loss, off_axis = (each[:, 0] for each in worst)
        return paths._replace(length=length, loss=loss, off_axis=off_axis).take(loss < OPAQUE)
    every = chargers.placed._replace(xy=xy)
    paths = paths_to_points(instance, every, longest, parameters.ceiling, through_walls=True)
    if (least := chargers.term("min_reach")).any():
        paths = paths.take(paths.length >= least[paths.device] - TOLERANCE)
    if chargers.heading is not None:
        paths = _beamed(paths, points.xy, parameters.device.drops(points), chargers)
    if (beam := parameters.receiver_beam) and beam < 360:
        paths = within_receiver_beam(paths, points.xy, xy, points["heading"], beam)
    return paths


def links_along(instance: Instance[Parameters], paths: Paths, reach: Floats) -> Links:
    points, device, point = instance.points, instance.parameters.device, paths.point
    beam = np.broadcast_to(device.receiver_beam or 360.0, len(point))
    facing = points["heading"][point] if device.receiver_beam else beam
    return Links(paths.device, points.xy[point, None], device.drops(points)[point], reach, facing, beam)


def _beamed(paths: Paths, xy: Floats, drop: Floats, chargers: Chargers) -> Paths:
    """Those to these positions that sharp beams hold, with what smooth ones lose, at their worst headings."""
    assert chargers.heading is not None
    paths = within_beam(paths, xy, chargers.xy, chargers.heading, chargers.sharp_beam)
    if not (is_smooth := chargers.term("is_smooth")).any():
        return paths
    terms = chargers.heading, chargers.beam, chargers.term("tilt"), chargers.term("aim_tolerance")
    offsets = xy[paths.point] - chargers.xy[paths.device]
    loss = pattern_loss(offsets, drop[paths.point], *(each[paths.device] for each in terms))
    return paths._replace(off_axis=loss * is_smooth[paths.device])


def _reach_taken(instance: Instance[Parameters], chargers: Chargers) -> float:
    """The shortest that serves every point which any reach would serve."""
    if instance.links:
        longest = trial = float(instance.links.distance.max(initial=0))
    else:
        longest = longest_path(instance.points, chargers.xy, instance.parameters.ceiling)
        trial = longest / (1 + np.sqrt(len(chargers.xy)))  # all the paths would be too many in a large plan
    cover = instance.points["cover"].astype(np.int64)
    while True:
        paths = _open_paths(instance, chargers, trial)
        length, count = chargers.stretched(paths), np.bincount(paths.point, minlength=len(cover))
        last = (count.cumsum() - count + cover - 1)[count >= cover]
        taken = float(length[np.lexsort((length, paths.point))][last].max(initial=0))
        if trial >= longest or (taken <= trial and (count >= cover).all()):
            return taken
        trial *= 2


def reach_along(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> Floats:
    """For each path: its charger's reach, or its point's own if that is shorter."""
    reach = chargers.reach[paths.device]
    if not has_own_demands(instance):
        return reach
    own = np.array([point_reaches(instance, each) for each in chargers.equipment])
    return np.minimum(reach, own[chargers.type[paths.device], paths.point])


def is_served(instance: Instance[Parameters], chargers: Chargers, paths: Paths) -> Bools:
    if instance.parameters.model == "additive":
        return chargers.received(paths) >= instance.points["demand"] * (1 - TOLERANCE)
    served = np.bincount(paths.point, minlength=len(instance.points)) >= instance.points["cover"]
    return served | (instance.points["demand"] == 0) if has_own_demands(instance) else served


def shares_of_demand(watts: Floats, demand: Floats) -> Floats:
    """Infinite for a point without a demand."""
    return np.divide(watts, demand, out=np.full(len(watts), np.inf), where=demand > 0)


def exposure(instance: Instance[Parameters], chargers: Chargers) -> Floats:
    """The power at each exposed spot, from all the chargers whatever their reach and min_reach."""
    spots, ceiling, found = instance.exposed, instance.parameters.ceiling, []
    assert spots is not None
    chargers = chargers._replace(equipment=[each.for_exposure for each in chargers.equipment])
    longest = longest_path(spots, chargers.xy, ceiling)
    for rows in np.array_split(np.arange(len(spots)), 1 + len(spots) * len(chargers.xy) // EXPOSURE_PATHS):
        xy, drop = spots.xy[rows], np.zeros(len(rows)) if ceiling is None else ceiling - spots["z"][rows]
        paths = paths_between(xy, chargers.xy, longest, drop, instance.floor, through_walls=True)
        if chargers.heading is not None:
            paths = _beamed(paths, xy, drop, chargers)
        found.append(chargers.received(paths))
    return np.concatenate(found)
