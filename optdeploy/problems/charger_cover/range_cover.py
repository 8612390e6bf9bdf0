"""The range model as a Cover, and the reasons why it may have no solution."""

import math

import numpy as np

from optdeploy.core.errors import Infeasible
from optdeploy.core.instance import Instance
from optdeploy.core.money import Purse, overspent
from optdeploy.core.run import OutOfTime, Run
from optdeploy.core.types import Ints, Solution
from optdeploy.cover.matrix import Cover
from optdeploy.cover.problem import Covering
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.reach import TOLERANCE, floor_radii
from optdeploy.geometry.shortage import require_devices_in_reach
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach
from optdeploy.problems.charger_cover.parameters import Parameters, drop


def covering(instance: Instance[Parameters], run: Run | None = None, *, published: bool = False) -> Covering:
    """Anywhere in the area, the candidates are the deepest overlaps of the points' discs, as in the paper."""
    parameters, points, heights = instance.parameters, instance.points, drop(instance)
    listed = allowed_spots(instance)
    if listed is None:
        try:
            xy, matrix = plane_candidates(points.xy, parameters.reach, instance.region, heights, run)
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
    if parameters.budget is None:
        cover = Cover.of(matrix, spots.cost, points["cover"], spots.fixed, spots.limit)
    else:
        purse, weight = Purse.of(spots.cost, parameters.budget), np.array(points["weight"])
        cover = Cover.of(
            matrix, purse.prices, points["cover"], spots.fixed, spots.limit, weight, purse.budget
        )

    def solution(counts: Ints) -> Solution:
        taken = np.repeat(np.arange(len(counts)), counts)
        if listed is not None:
            return {"chargers": spots.devices(taken)}
        xy = centred(spots.xy[taken], cover.matrix[:, taken], points.xy, instance.region, heights)
        return {"chargers": [{"x": x, "y": y} for x, y in xy.tolist()]}

    return Covering(cover, solution)


def _answer_at_once(instance: Instance[Parameters], run: Run) -> None:
    """A rough plan and bound from square cells, for when time ends before the candidates are known."""
    points, reach, region = instance.points, instance.parameters.reach, instance.region
    if instance.parameters.budget is not None:
        run.offer({"chargers": []})
        run.prove(points["weight"].sum())
        return
    xy = region.nearest(points.xy)
    side = math.sqrt(2) * floor_radii(reach, drop(instance)).min()
    if side > 1e-3 and (xy == points.xy).all():
        xy = region.nearest((np.floor(xy / side) + 0.5) * side)
    xy = np.repeat(np.unique(xy, axis=0), int(points["cover"].max()), axis=0)
    run.offer({"chargers": Spots.at(xy).devices(np.arange(len(xy)))})
    # No charger reaches into two cells that have a whole cell between them.
    cells = np.unique(np.floor(points.xy / (2.001 * (reach + TOLERANCE))), axis=0)
    run.prove(np.unique(cells % 2, axis=0, return_counts=True)[1].max())


def diagnose(instance: Instance[Parameters]) -> None:
    """Without a budget the rows are independent, so this finds every infeasible instance."""
    reach, budget, sites = instance.parameters.reach, instance.parameters.budget, instance.sites
    if budget is None:
        require_devices_in_reach(
            instance, reach, instance.points["cover"], "charger", "reach", drop(instance)
        )
    elif sites is not None and not Purse.of(sites["cost"], budget).affords(sites["fixed"]):
        raise Infeasible(overspent("the fixed sites alone", sites["cost"] @ sites["fixed"], budget))
