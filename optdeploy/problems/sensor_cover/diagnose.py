"""The reasons why sensors may be unable to watch the points."""

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.types import Floats
from optdeploy.geometry.reach import TOLERANCE, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach
from optdeploy.problems.sensor_cover.parameters import PAPER_MAX_POWER, Parameters


def diagnose(instance: Instance) -> None:
    """Finds every infeasible instance, except where sites' limits leave no schedule that fits."""
    parameters, points, spots = instance.parameters, instance.points, allowed_spots(instance)
    if not parameters.shift:
        raise Infeasible(f"no sensor can sustain itself: {_why_idle(parameters)}")
    nearest = _nearest_spot(instance, spots)
    if len(far := np.flatnonzero(nearest > parameters.radius + TOLERANCE)):
        names = [
            f"{points.ids[r]} ({f'{nearest[r]:.6g} m' if nearest[r] < np.inf else 'no link'})"
            for r in far[np.argsort(-nearest[far], kind="stable")]
        ]
        place = "site" if instance.sites else "grid cell" if spots else "place in the area"
        raise Infeasible(
            f"{len(far):,} of {len(points):,} points lie farther than the sensing radius of "
            f"{parameters.radius:g} m from the nearest {place}: {listing(names)}"
        )
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = pairs_in_reach(instance, spots, parameters.radius)
        room = np.bincount(pairs.point, spots.limit[pairs.spot], len(points))
        need = np.ceil(points["cover"] * parameters.slots / parameters.shift)
        if len(short := np.flatnonzero(room < need)):
            names = [f"{points.ids[r]} (needs {need[r]:g}, room for {room[r]:g})" for r in short]
            raise Infeasible(f"the limits of the sites in reach allow too few sensors for {listing(names)}")


def _why_idle(parameters: Parameters) -> str:
    if parameters.max_active_slots == 0:
        return "max_active_slots is 0"
    if parameters.slots == 1:
        return "a cycle of one slot leaves it no slot in which to charge"
    return (
        f"one working slot at {parameters.consumption:g} W takes "
        f"{parameters.consumption / (parameters.slots - 1):g} W in each of the other {parameters.slots - 1}, "
        f"more than the max_power of {parameters.max_power or PAPER_MAX_POWER:g} W"
    )


def _nearest_spot(instance: Instance, spots: Spots | None) -> Floats:
    if links := instance.links:
        nearest = np.full(len(instance.points), np.inf)
        np.minimum.at(nearest, links.point, links.distance)
        return nearest
    xy, area = instance.points.xy, instance.area
    if spots is None:
        return np.hypot(*(xy - np.clip(xy, area[:2], area[2:])).T)
    return spatial_index(spots.xy).query(xy)[0]
