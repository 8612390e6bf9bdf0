"""Proofs of infeasibility that need only distances, walls and the sites' limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optdeploy.core import Bools, Floats, Infeasible, InputError, Instance, Ints, listing
from optdeploy.geometry import TOLERANCE, Reach, Spots, allowed_spots, kind_of_spot
from optdeploy.geometry.shapes import covers, filled, solids_of
from .feasible_positions import feasible_positions


def require_devices_in_reach(instance: Instance, reach: Reach, need: Floats, device: str, name: str) -> None:
    """Raise Infeasible unless each point can have its `need` of devices within the reach, called `name`."""
    ids, spots, radius = instance.points.ids, allowed_spots(instance), reach.radius_of()
    if spots is None or spots.reach is None:
        nearest = reach.nearest(spots)
        if len(far := np.flatnonzero((nearest > radius + TOLERANCE) & (need > 0))):
            far = far[np.argsort(-nearest[far], kind="stable")]
            names = [f"{ids[r]} ({f'{nearest[r]:.6g} m' if nearest[r] < np.inf else 'no link'})" for r in far]
            limit = f"the {name} of {radius:g} m" if reach.own is None else f"their own {name}"
            raise Infeasible(
                f"{len(far):,} of {len(ids):,} points lie farther than {limit} "
                f"from the nearest {kind_of_spot(instance, device)}: {listing(names)}"
            )
    require_a_way_in(instance, reach, need > 0, device)
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = reach.pairs(spots.xy, spots.reach)
        capacity = np.bincount(pairs.point, spots.limit[pairs.spot], len(ids))
        if len(short := np.flatnonzero(capacity < need)):
            names = [f"{ids[r]} (needs {need[r]:g}, can have {capacity[r]:g})" for r in short]
            raise Infeasible(f"the limits of the sites in reach allow too few {device}s for {listing(names)}")


def require_a_way_in(instance: Instance, reach: Reach, needy: Bools, device: str) -> None:
    """Raise Infeasible if walls, blind zones or the sites' own reaches leave a needy point unreached."""
    ids, spots = instance.points.ids, allowed_spots(instance)
    if len(rows := np.flatnonzero(cut_off(reach, spots, needy, ids))):
        causes = causes_of(instance, reach, spots, rows)
        spot = kind_of_spot(instance, device)
        raise Infeasible(
            f"{len(rows):,} of {len(ids):,} points cannot be reached from any {spot}: "
            + listing([f"{ids[row]} ({cause})" for row, cause in zip(rows, causes, strict=True)])
        )


def cut_off(reach: Reach, spots: Spots | None, asked: Bools, ids: Sequence[str] = ()) -> Bools:
    """Of the points `asked` about, those that are proven out of reach. Distance alone is not looked at.

    With their `ids`, a point that can be neither served nor proven so is refused.
    """
    found = np.zeros(len(asked), bool)
    if spots is not None and not (reach.is_by_distance and spots.reach is None):
        found = asked.copy()
        if reach.links or not len(spots):
            found[reach.pairs(spots.xy, spots.reach).point] = False
            return found
        found[reach.nearest_pairs(spots).point] = False  # that settles most points, and all pairs take long
        if len(left := np.flatnonzero(found)):
            found[left[reach.among(left).pairs(spots.xy, spots.reach).point]] = False
        return found
    if spots is None and (reach.ground.bare is not reach.ground or not reach.is_by_distance) and asked.any():
        xy, found[asked] = feasible_positions(reach.among(asked))
        if ids and not found.any() and len(rows := np.flatnonzero(asked)[np.isnan(xy[:, 0])]):
            raise InputError(
                f"no position was found that reaches {listing([ids[row] for row in rows])}, nor a proof that "
                "there is none; move them, or give a clearance of 0.01 m or more, a grid or a list of sites"
            )
    return found


def causes_of(instance: Instance, reach: Reach, spots: Spots | None, rows: Ints) -> list[str]:
    """Why each of these points is cut off."""
    if reach.has_limited_aim or reach.device.tolerance:
        simpler = reach.all_round if reach.has_limited_aim else reach.changed(tolerance=0)
        cause = f"no link holds within the tolerance of {reach.device.tolerance:g} m"
        cause = "no beam in reach can be aimed at it well enough" if reach.has_limited_aim else cause
        causes = np.full(len(rows), cause, object)
        if (otherwise := cut_off(simpler, spots, np.isin(np.arange(len(reach.points)), rows))[rows]).any():
            causes[otherwise] = causes_of(instance, simpler, spots, rows[otherwise])
        return causes.tolist()
    if reach.has_blind_zones:
        all_round = replace(reach.changed(min_reach=0), facing=None)
        asked, causes = np.isin(np.arange(len(reach.points)), rows), np.empty(len(rows), object)
        causes[:] = "those in reach lie outside its receiver's beam" + " or within the min_reach" * bool(
            reach.device.min_reach
        )
        too_near = cut_off(replace(reach, facing=None), spots, asked)[rows]
        causes[too_near] = "those in reach lie within the min_reach"
        otherwise = cut_off(all_round, spots, asked)[rows]
        causes[otherwise] = causes_of(instance, all_round, spots, rows[otherwise]) if otherwise.any() else []
        return causes.tolist()
    if not (floor := instance.floor):
        return ["each is farther than its own reach"] * len(rows)
    import shapely

    xy, causes = reach.points[rows], np.full(len(rows), "it is walled in", object)
    asked, unwalled = np.isin(np.arange(len(reach.points)), rows), reach.changed(signal=None)
    far = cut_off(unwalled, spots, asked)[rows]
    causes[far] = "none is near enough"
    for cause, inside, polygons in (
        ("it lies too far outside the outline", False, floor.outline),
        ("it lies too deep in a keep-out zone", True, floor.keep_out),
    ):
        if polygons:
            causes[far & (covers(shapely.union_all(filled(polygons)), xy, 0) == inside)] = cause
    causes[covers(solids_of(floor), xy, 0)] = "it lies inside a wall"
    if walls := reach.walls:
        causes[walls.losses(xy, xy) > 0] = "it lies on a wall, which every path then touches"
    return causes.tolist()
