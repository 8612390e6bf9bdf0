"""Bounds from areas: no device serves more than its sector or, of a convex polygon, much more than a hexagon.

The latter is Fejes Tóth's argument, with a term for the boundary. models/areas.md has the proof.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from optdeploy.core import Floats, Instance, Ints, Run
from optdeploy.geometry import TOLERANCE, DeviceType, has_own_reaches, horizontal_radii
from optdeploy.geometry.areas import LEAST_CLEARANCE, region_shapes
from optdeploy.geometry.beams import ANGLE_TOLERANCE
from optdeploy.geometry.shapes import nearby_segments
from ..model import Model, model_of
from ..proof.first import most_devices

ANGLES = 4096  # at which a smooth function is sampled. Its least value lies within the margin of theirs
MARGIN = 1e-5
MOST_SEGMENTS = 500  # at a shape. Among more walls, areas take long to find and prove little
HALVINGS, ROUNDING = 40, 1e-9


def bound_by_density(instance: Instance, run: Run) -> None:
    """For each region, and for all together."""
    import shapely

    model = model_of(instance)
    if instance.installed or has_own_reaches(instance) or model.threshold == "fairness":
        return
    rows = np.array([*instance.points.regions])
    shapes, rows = region_shapes(instance)[model.demand[rows] > 0], rows[model.demand[rows] > 0]
    for row, shape in zip(rows, shapes, strict=True):
        _bound_shape(model, shape, np.array([row]), run)
    if len(rows) > 1:
        _bound_shape(model, shapely.union_all(shapes), rows, run)


def _bound_shape(model: Model, shape: Any, rows: Ints, run: Run) -> None:
    """Each of its positions belongs to one of those rows."""
    import shapely

    instance, reach = model.instance, model.reach
    if not (shape := _surely_to_serve(instance, shape)).area:
        return
    hull = shape.convex_hull
    terms = (hull.area, hull.length, shapely.get_num_coordinates(hull) - 1) if hull.equals(shape) else None
    cover = 1 if reach.device.law else model.demand[rows].min()
    half_angle = _half_angle(reach.device)
    move = 0 if reach.walls else reach.device.tolerance  # a wall may stop a device short of that

    def fewest(radius: float) -> float:
        by_area = cover * shape.area / (half_angle * radius**2 + math.pi * TOLERANCE**2) * (1 - ROUNDING)
        return max(by_area, fewest_discs(*terms, radius) if terms else 0)

    if model.threshold:
        radius = _least_radius(fewest, hull.length, most_devices(model)) + move
        run.prove(math.sqrt(radius**2 + (reach.drop[rows] ** 2).min()) - TOLERANCE)
    elif (radius := horizontal_radii(reach.radius_of(rows) + TOLERANCE, reach.drop[rows]).max() - move) > 0:
        price = model.prices.min() if instance.sites is None else model.least_site_costs.min()
        run.prove(price * math.ceil(fewest(radius)))


def _half_angle(device: DeviceType) -> float:
    """Of a sector that has at least the area which the device serves, in radians."""
    if device.beam is None or (device.is_smooth and device.law):
        return math.pi
    if not device.is_smooth:
        return math.radians(max(device.beam / 2 - device.aim_tolerance, 0) + ANGLE_TOLERANCE)
    askew = np.radians(np.minimum(np.linspace(0, 180, ANGLES, endpoint=False) + device.aim_tolerance, 90))
    off_axis = np.degrees(np.arcsin(np.sin(askew) * math.cos(math.radians(device.tilt))))  # at any height
    return math.pi * float(
        (10 ** (-np.minimum(12 * (off_axis / device.beam) ** 2, 30) / 5 / device.exponent)).mean()
    )


def _surely_to_serve(instance: Instance, shape: Any) -> Any:
    """A region's shape keeps a little of the walls' clearance, which a bound must not count."""
    import shapely

    if not ((floor := instance.floor) and floor.walls):
        return shape
    width = instance.parameters.clearance + LEAST_CLEARANCE
    if len(ends := floor.segments.ends[nearby_segments(floor, [shape], width)[1]]) > MOST_SEGMENTS:
        return shapely.Polygon()
    strips = shapely.buffer(shapely.linestrings(ends), width, cap_style="square")
    return shape.difference(shapely.union_all(strips))


def fewest_discs(area: float, perimeter: float, corners: int, radius: float) -> float:
    """Not rounded up."""
    per_angle, per_side, per_length = _multipliers()
    total = area / radius**2 + per_length * perimeter / radius + (6 - 2 * corners) * per_side
    return float((total / (2 * math.pi * per_angle + 6 * per_side)).max()) * (1 - ROUNDING)


def _least_radius(fewest: Callable[[float], float], longest: float, devices: float) -> float:
    low, high = 0.0, longest
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if fewest(middle) > devices else (low, middle)
    return low


@cache
def _multipliers() -> tuple[Floats, Floats, Floats]:
    """Several choices, in a unit disc, for a side of a cell that subtends an angle θ.

    Its triangle's area is at most θ × the first + the second. On the boundary, that area + the side's length
    × the third is at most θ × the first + twice the second.
    """
    usual = np.radians(np.arange(30, 90, 0.5))[:, None]
    per_angle, per_side = np.cos(usual) / 2, (np.sin(usual) - usual * np.cos(usual)) / 2
    angle = np.linspace(0, 2 * math.pi, ANGLES + 1)[1:-1]
    spare = (angle * per_angle + 2 * per_side - np.sin(angle) / 2) / (2 * np.sin(angle / 2))
    return per_angle.ravel(), per_side.ravel(), spare.min(axis=1) - MARGIN
