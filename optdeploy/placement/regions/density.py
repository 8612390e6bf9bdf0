"""A bound on the discs that cover a convex polygon: none serves much more than a regular hexagon.

It is Fejes Tóth's argument from Euler's formula, with a term for the boundary. models/areas.md has the proof.
"""

import math
from functools import cache

import numpy as np

from optdeploy.core import Floats, Instance, Run
from optdeploy.geometry import TOLERANCE, has_own_reaches
from optdeploy.geometry.areas import region_shapes
from ..model import model_of
from ..proof.first import most_devices

ANGLES = 4096  # at which a smooth function is sampled. Its least value lies within the margin of theirs
MARGIN = 1e-5
HALVINGS = 40


def bound_by_density(instance: Instance, run: Run) -> None:
    import shapely

    model = model_of(instance)
    if instance.installed or has_own_reaches(instance) or model.threshold == "fairness":
        return
    for row, shape in zip(instance.points.regions, region_shapes(instance), strict=True):
        if not (model.demand[row] > 0 and (hull := shape.convex_hull).equals(shape)):
            continue
        terms = hull.area, hull.length, shapely.get_num_coordinates(hull) - 1
        if model.threshold:
            radius = _least_radius(*terms, most_devices(model))
            run.prove(math.sqrt(radius**2 + model.reach.drop[row] ** 2) - TOLERANCE)
        elif (squared := (model.reach.radius_of(row) + TOLERANCE) ** 2 - model.reach.drop[row] ** 2) > 0:
            price = model.prices.min() if instance.sites is None else model.least_site_costs.min()
            run.prove(price * math.ceil(fewest_discs(*terms, math.sqrt(squared))))


def fewest_discs(area: float, perimeter: float, corners: int, radius: float) -> float:
    """Not rounded up."""
    per_angle, per_side, per_length = _multipliers()
    total = area / radius**2 + per_length * perimeter / radius + (6 - 2 * corners) * per_side
    return float((total / (2 * math.pi * per_angle + 6 * per_side)).max()) * (1 - 1e-9)


def _least_radius(area: float, perimeter: float, corners: int, discs: float) -> float:
    low, high = 0.0, perimeter
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if fewest_discs(area, perimeter, corners, middle) > discs else (low, middle)
        )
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
