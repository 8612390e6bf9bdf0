"""Proofs of infeasibility that need only distances and the sites' limits."""

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.types import Floats
from optdeploy.geometry.reach import TOLERANCE, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach


def require_devices_in_reach(
    instance: Instance, reach: float, need: Floats, device: str, reach_name: str, drop: Floats | None = None
) -> None:
    """Raise Infeasible unless each point can have its `need` of devices within `reach`."""
    ids, spots = instance.points.ids, allowed_spots(instance)
    nearest = np.hypot(_nearest_spot(instance, spots), 0 if drop is None else drop)
    if len(far := np.flatnonzero(nearest > reach + TOLERANCE)):
        far = far[np.argsort(-nearest[far], kind="stable")]
        names = [f"{ids[r]} ({f'{nearest[r]:.6g} m' if nearest[r] < np.inf else 'no link'})" for r in far]
        place = "site" if instance.sites else "grid cell" if spots else f"place where a {device} may stand"
        raise Infeasible(
            f"{len(far):,} of {len(ids):,} points lie farther than the {reach_name} of {reach:g} m "
            f"from the nearest {place}: {listing(names)}"
        )
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = pairs_in_reach(instance, spots, reach, drop)
        room = np.bincount(pairs.point, spots.limit[pairs.spot], len(ids))
        if len(short := np.flatnonzero(room < need)):
            names = [f"{ids[r]} (needs {need[r]:g}, room for {room[r]:g})" for r in short]
            raise Infeasible(f"the limits of the sites in reach allow too few {device}s for {listing(names)}")


def _nearest_spot(instance: Instance, spots: Spots | None) -> Floats:
    if links := instance.links:
        nearest = np.full(len(instance.points), np.inf)
        np.minimum.at(nearest, links.point, links.distance)
        return nearest
    xy = instance.points.xy
    if spots is None:
        return np.hypot(*(xy - instance.region.nearest(xy)).T)
    return spatial_index(spots.xy).query(xy)[0]
