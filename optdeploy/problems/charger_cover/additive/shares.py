"""The additive model as a Cover of shares of each demand, and the reasons why it may have no solution."""

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_DEVICES, within
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.cover.matrix import Cover
from optdeploy.cover.problem import Covering
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.reach import TOLERANCE, floor_radii
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach
from optdeploy.problems.charger_cover.parameters import Parameters, drop

MOST_COPIES = 2**40  # keeps the count for a very faint beam within a whole number's range


def needs(instance: Instance[Parameters]) -> Floats:
    """The least power that the checker accepts at each point."""
    return instance.points["demand"] * (1 - TOLERANCE)


def closest_positions(instance: Instance[Parameters]) -> Floats:
    """The place in the area that is nearest to each point."""
    return instance.region.nearest(instance.points.xy)


def covering(instance: Instance[Parameters], run: Run | None = None, *, published: bool = False) -> Covering:
    """Rows are the points with a demand. Anywhere in the area, the columns are only a sample of places."""
    spots = allowed_spots(instance) or Spots.at(overlap_candidates(instance, run))

    def solution(counts: Ints) -> Solution:
        return {"chargers": spots.devices(np.repeat(np.arange(len(counts)), counts))}

    return Covering(cover_at(instance, spots), solution)


def cover_at(instance: Instance[Parameters], spots: Spots, *, beyond_fixed: bool = False) -> Cover:
    """With `beyond_fixed`, the cover is of what the fixed chargers leave unmet, by further chargers."""
    pairs = pairs_in_reach(instance, spots, instance.parameters.reach, drop(instance))
    watts, need = pairs.matrix(instance.parameters.power(pairs.distance)), needs(instance)
    if beyond_fixed:
        need = need - watts @ spots.fixed
    if (need <= 0).any():
        watts, need = watts[need > 0], need[need > 0]
    watts.data = np.minimum(watts.data, need[watts.indices]) / need[watts.indices]
    limit = np.minimum(spots.limit, MOST_COPIES)
    if beyond_fixed:
        return Cover.of(watts, spots.cost, limit=limit - spots.fixed)
    return Cover.of(watts, spots.cost, lower=spots.fixed, limit=limit)


def overlap_candidates(instance: Instance[Parameters], run: Run | None = None) -> Floats:
    """The indoor paper's candidates, with each point's own effective charging distance as its radius.

    The place nearest to each point is added, so any demand that can be met can be met from these.
    """
    parameters, heights = instance.parameters, drop(instance)
    wanting = np.flatnonzero(instance.points["demand"])
    distance = np.minimum(parameters.distance_for(instance.points["demand"][wanting]), parameters.reach)
    radii = floor_radii(np.maximum(distance - 10 * TOLERANCE, 0), heights[wanting])
    own = closest_positions(instance)[wanting]
    has_disc = radii > np.hypot(*(own - instance.points.xy[wanting]).T)
    if not has_disc.any():
        return np.unique(own, axis=0)
    # Discs of unequal radii are what one reach gives to points at unequal depths.
    largest, centres = float(radii[has_disc].max()), instance.points.xy[wanting[has_disc]]
    depths = floor_radii(largest, radii[has_disc])
    overlaps = plane_candidates(centres, largest, instance.region, depths, run)[0]
    return np.unique(np.vstack([overlaps, own]), axis=0)


def diagnose(instance: Instance[Parameters]) -> None:
    """More chargers harm no point, so this finds every infeasible instance."""
    parameters, points, need = instance.parameters, instance.points, needs(instance)
    spots, count = allowed_spots(instance), len(points)
    if spots is None:
        distance = np.hypot(np.hypot(*(points.xy - closest_positions(instance)).T), drop(instance))
        point = np.flatnonzero(distance <= parameters.reach + TOLERANCE)
        watts, room = parameters.power(distance[point]), np.full(len(point), np.inf)
    else:
        pairs = pairs_in_reach(instance, spots, parameters.reach, drop(instance))
        point, watts, room = pairs.point, parameters.power(pairs.distance), spots.limit[pairs.spot]
    if len(far := np.flatnonzero((np.bincount(point, minlength=count) == 0) & (need > 0))):
        place = "site" if instance.sites else "grid cell" if spots else "place where a charger may stand"
        raise Infeasible(
            f"{len(far):,} of {count:,} points receive no power, since they have no {place} within "
            f"the reach of {parameters.reach:g} m: {listing([points.ids[row] for row in far])}"
        )
    most = np.bincount(point[watts > 0], (watts * room)[watts > 0], count)
    if len(short := np.flatnonzero(most < need)):
        names = [f"{points.ids[r]} (needs {points['demand'][r]:g} W, gets {most[r]:.6g} W)" for r in short]
        raise Infeasible(
            f"{len(short):,} of {count:,} points lack power even with every site in reach "
            f"filled to its limit: {listing(names)}"
        )
    strongest = np.zeros(count)
    np.maximum.at(strongest, point, watts)
    alone = np.divide(need, strongest, out=np.zeros(count), where=need > 0)
    remedy = "check that demands are in watts, and the gain"
    within(alone.max(), MAX_DEVICES, f"chargers for point {points.ids[int(alone.argmax())]!r} alone", remedy)
