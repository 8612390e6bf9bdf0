"""Positions of the regions, as the points of an instance that is then a relaxation."""

from dataclasses import replace
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Solution, within
from optdeploy.core.limits import MAX_REGION_DEVICES
from optdeploy.geometry import one_per_square
from optdeploy.geometry.areas import is_clear, region_shapes
from optdeploy.geometry.checking import Positions, at_positions, places, unserved_at
from optdeploy.geometry.ground import share_ground
from optdeploy.geometry.shapes import covers, hexagonal_lattice
from ..model import model_of
from ..proof.first import most_devices

OFF_WALLS = 1e-5  # metres from the edge of a wall's clearance, so that a position there surely counts
FIRST_SIDE = 0.6  # of the radius that one device serves
SIZES = 16, 20_000  # the fewest and the most positions of an even sample for a bound, about
IN_REACH = 300  # of those, at most
MOST_TRIED = 2_000_000  # positions in the regions' bounding boxes


def spread(instance: Instance, side: float) -> Positions:
    """Corners, positions along the edges, and a hexagonal lattice inside; all about `side` apart."""
    import shapely

    shapes, floor = region_shapes(instance), instance.floor
    if floor and floor.walls:
        shapes = shapely.buffer(shapes, -OFF_WALLS, join_style="mitre")
    side = max(side, np.sqrt(shapely.area(shapely.envelope(shapes)).sum() / MOST_TRIED))
    found = []
    for row, shape in zip(instance.points.regions, shapes, strict=True):
        xy = shapely.get_coordinates([shapely.simplify(shape, side / 8), shapely.segmentize(shape, side)])
        if len(xy):
            inside = hexagonal_lattice(np.reshape(shape.bounds, (2, 2)), side)
            xy = np.vstack([xy, inside[covers(shape, inside, 0)]])
        found.append(Positions(xy, np.full(len(xy), row)))
    positions = Positions.joined(*found)
    return thinned(positions.take(is_clear(positions.xy, floor, instance.parameters.clearance)), side / 2)


def thinned(positions: Positions, side: float) -> Positions:
    """Each region keeps the first in each square."""
    xy, row = positions
    if not len(row):
        return positions
    apart = (np.ptp(xy[:, 0]) + 2 * side) * np.unique(row, return_inverse=True)[1]
    return positions.take(np.sort(one_per_square(xy + np.c_[apart, 0 * apart], side)))


def with_points(instance: Instance, positions: Positions) -> Positions:
    """The instance's own rows first. A region's lies in it."""
    return Positions.joined(Positions(instance.points.xy, np.arange(len(instance.points))), positions)


def sampled(instance: Instance, positions: Positions) -> Instance:
    """Its points are named by their regions and places, since a proof of infeasibility may list them."""
    sample = at_positions(instance, *with_points(instance, positions))
    points, plain = sample.points, len(instance.points)
    rows = np.r_[[*instance.points.regions], plain : len(points)]
    ids = list(points.ids)
    for row, place in zip(rows.tolist(), places(instance, points.xy[rows]), strict=True):
        ids[row] += f" at {place}"
    return share_ground(instance, replace(sample, points=replace(points, ids=tuple(ids))))


def area_of(instance: Instance) -> float:
    import shapely

    return float(shapely.area(region_shapes(instance)).sum())


def first_side(instance: Instance) -> float:
    model, area = model_of(instance), area_of(instance)
    reach = model.reach
    if model.threshold:
        radius = np.sqrt(area / np.pi / max(most_devices(model), 1))
    else:
        radii = reach.horizontal_radii
        if (law := reach.device.law) is not None:
            radii = np.minimum(radii, np.maximum(law.distance_for(model.demand.max()), law.offset))
        radius = np.median(radii[[*instance.points.regions]])
    return float(np.clip(FIRST_SIDE * radius, _finest_side(instance), np.sqrt(area / SIZES[0])))


def _finest_side(instance: Instance) -> float:
    model, area = model_of(instance), area_of(instance)
    if model.threshold == "least reach":
        return float(np.sqrt(area / min(SIZES[1], IN_REACH * max(most_devices(model), 1))))
    return max(float(np.sqrt(area / SIZES[1])), side_for(instance, IN_REACH))


def side_for(instance: Instance, in_reach: int) -> float:
    """Of a sample with at most about so many positions in a device's reach."""
    return float(np.sqrt(min(np.pi * instance.parameters.device.reach**2, area_of(instance)) / in_reach))


def first_sample(instance: Instance) -> Instance:
    if not (model := model_of(instance)).threshold:
        fewest = area_of(instance) / (np.pi * model.reach.radius**2)
        within(fewest, MAX_REGION_DEVICES, f"or more {model.devices} for the regions", "check the units")
    return sampled(instance, spread(instance, first_side(instance)))


def missed_at(instance: Instance, solution: Solution, near: Floats | None = None) -> Positions:
    """By the checker, but only those that surely count. Those that only lack a margin come last."""
    problem: Any = instance.definition
    missed = problem.missed(instance, solution, near)
    missed = missed.take(is_clear(missed.xy, instance.floor, instance.parameters.clearance))
    if not len(missed.row):
        return missed
    return missed.take(np.argsort(~unserved_at(instance, solution, *missed), kind="stable"))
