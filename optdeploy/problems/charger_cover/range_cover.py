"""The range model as a Cover, and the reasons why it may have no solution."""

import math

import numpy as np

from optdeploy.core.errors import Infeasible, listing
from optdeploy.core.instance import Instance
from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.cover.matrix import Cover
from optdeploy.cover.problem import Covering
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.reach import TOLERANCE, floor_radii, spatial_index
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach
from optdeploy.problems.charger_cover.parameters import Parameters, drop


def covering(instance: Instance[Parameters], run: Run | None = None, *, published: bool = False) -> Covering:
    """Anywhere in the area, the candidates are the deepest overlaps of the points' discs, as in the paper."""
    parameters, points, heights = instance.parameters, instance.points, drop(instance)
    listed = allowed_spots(instance)
    if listed is None:
        try:
            xy, matrix = plane_candidates(points.xy, parameters.reach, instance.area, heights, run)
        except OutOfTime:
            if run and not published:
                _answer_at_once(instance, run)
            raise
        spots = Spots.at(xy)
    else:
        spots, matrix = listed, pairs_in_reach(instance, listed, parameters.reach, heights).matrix()
        if not published:
            roomy = spots.limit - spots.fixed >= points["cover"].max()
            kept = np.union1d(undominated(matrix, spots.cost, roomy, run), np.flatnonzero(spots.fixed))
            spots, matrix = spots.take(kept), matrix[:, kept]
    weight = None if parameters.budget is None else np.array(points["weight"])
    cover = Cover.of(matrix, spots.cost, points["cover"], spots.fixed, spots.limit, weight, parameters.budget)

    def solution(counts: Ints) -> Solution:
        taken = np.repeat(np.arange(len(counts)), counts)
        if listed is not None:
            return {"chargers": spots.devices(taken)}
        xy = centred(spots.xy[taken], cover.matrix[:, taken], points.xy, instance.area, heights)
        return {"chargers": [{"x": x, "y": y} for x, y in xy.tolist()]}

    return Covering(cover, solution)


def _answer_at_once(instance: Instance[Parameters], run: Run) -> None:
    """A rough plan and bound from square cells, for when time ends before the candidates are known."""
    points, reach, area = instance.points, instance.parameters.reach, instance.area
    if instance.parameters.budget is not None:
        run.offer({"chargers": []})
        run.prove(points["weight"].sum())
        return
    xy = np.clip(points.xy, area[:2], area[2:])
    side = math.sqrt(2) * floor_radii(reach, drop(instance)).min()
    if side > 1e-3 and (xy == points.xy).all():
        xy = np.clip((np.floor(xy / side) + 0.5) * side, area[:2], area[2:])
    xy = np.repeat(np.unique(xy, axis=0), int(points["cover"].max()), axis=0)
    run.offer({"chargers": Spots.at(xy).devices(np.arange(len(xy)))})
    # No charger reaches into two cells that have a whole cell between them.
    cells = np.unique(np.floor(points.xy / (2.001 * (reach + TOLERANCE))), axis=0)
    run.prove(np.unique(cells % 2, axis=0, return_counts=True)[1].max())


def diagnose(instance: Instance[Parameters]) -> None:
    """Without a budget the rows are independent, so this finds every infeasible instance."""
    parameters, points, spots = instance.parameters, instance.points, allowed_spots(instance)
    if parameters.budget is not None:
        if spots is not None and (spent := spots.cost @ spots.fixed) > parameters.budget * (1 + TOLERANCE):
            raise Infeasible(
                f"the fixed sites alone cost {spent:g}, more than the budget of {parameters.budget:g}"
            )
        return
    nearest = _nearest_spot(instance, spots)
    if len(far := np.flatnonzero(nearest > parameters.reach + TOLERANCE)):
        far = far[np.argsort(-nearest[far], kind="stable")]
        names = [
            f"{points.ids[r]} ({f'{nearest[r]:.6g} m' if nearest[r] < np.inf else 'no link'})" for r in far
        ]
        place = "site" if instance.sites else "grid cell" if spots else "place where a charger may stand"
        raise Infeasible(
            f"{len(far):,} of {len(points):,} points lie farther than the reach of {parameters.reach:g} m "
            f"from the nearest {place}: {listing(names)}"
        )
    if spots is not None and np.isfinite(spots.limit).any():
        pairs = pairs_in_reach(instance, spots, parameters.reach, drop(instance))
        room = np.bincount(pairs.point, spots.limit[pairs.spot], len(points))
        if len(short := np.flatnonzero(room < points["cover"])):
            names = [f"{points.ids[r]} (needs {points['cover'][r]:g}, room for {room[r]:g})" for r in short]
            raise Infeasible(f"the limits of the sites in reach allow too few chargers for {listing(names)}")


def _nearest_spot(instance: Instance[Parameters], spots: Spots | None) -> Floats:
    if links := instance.links:
        nearest = np.full(len(instance.points), np.inf)
        np.minimum.at(nearest, links.point, links.distance)
        return nearest
    xy, area = instance.points.xy, instance.area
    aside = (
        np.hypot(*(xy - np.clip(xy, area[:2], area[2:])).T)
        if spots is None
        else spatial_index(spots.xy).query(xy)[0]
    )
    return np.hypot(aside, drop(instance))
