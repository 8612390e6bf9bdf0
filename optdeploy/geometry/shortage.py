"""Proofs of infeasibility that need only distances and the sites' limits."""

import numpy as np

from optdeploy.core import Floats, Infeasible, Instance, listing
from .plane import TOLERANCE
from .reach import Reach
from .spots import allowed_spots, kind_of_spot


def require_devices_in_reach(instance: Instance, radius: float, need: Floats, device: str, name: str) -> None:
    """Raise Infeasible unless each point can have its `need` of devices within the radius, called `name`."""
    ids, spots, reach = instance.points.ids, allowed_spots(instance), Reach.of(instance, radius)
    nearest = reach.nearest(spots)
    if len(far := np.flatnonzero(nearest > radius + TOLERANCE)):
        far = far[np.argsort(-nearest[far], kind="stable")]
        names = [f"{ids[r]} ({f'{nearest[r]:.6g} m' if nearest[r] < np.inf else 'no link'})" for r in far]
        raise Infeasible(
            f"{len(far):,} of {len(ids):,} points lie farther than the {name} of {radius:g} m "
            f"from the nearest {kind_of_spot(instance, device)}: {listing(names)}"
        )
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = reach.pairs(spots.xy)
        room = np.bincount(pairs.point, spots.limit[pairs.spot], len(ids))
        if len(short := np.flatnonzero(room < need)):
            names = [f"{ids[r]} (needs {need[r]:g}, room for {room[r]:g})" for r in short]
            raise Infeasible(f"the limits of the sites in reach allow too few {device}s for {listing(names)}")
