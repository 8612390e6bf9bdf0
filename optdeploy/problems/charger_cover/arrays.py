"""The instance as a Cover: of ones under the range model, and of shares of each demand under summed power."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Instance, Ints, OutOfTime, Purse, Run, Solution
from optdeploy.cover import Cover, Covering
from optdeploy.geometry import TOLERANCE, Law, Pairs, Reach, centred, rough_cover, undominated
from optdeploy.geometry.crossings import candidates_in_reach, plane_candidates
from optdeploy.geometry.plane import distances, floor_radii
from optdeploy.geometry.spots import Spots, allowed_spots, devices_at, rows_of, stands_anywhere
from .parameters import Parameters

MOST_COPIES = 2**40  # keeps the count for a very faint share within a whole number's range


def reach_of(instance: Instance[Parameters]) -> Reach:
    return Reach.of(instance, instance.parameters.reach)


def range_covering(instance: Instance[Parameters], run: Run | None, published: bool) -> Covering:
    """Anywhere in the area, the candidates are the deepest overlaps of the points' discs, as in the paper."""
    budget, need, reach = instance.parameters.budget, instance.points["cover"], reach_of(instance)
    try:
        spots, matrix = candidates_in_reach(instance, reach, run, published)
    except OutOfTime:
        if run and not published:
            _answer_at_once(instance, reach, run)
        raise
    if not (published or stands_anywhere(instance)):
        roomy = spots.limit - spots.fixed >= need.max()
        kept = np.union1d(undominated(matrix, spots.cost, roomy, run), np.flatnonzero(spots.fixed))
        spots, matrix = spots.take(kept), matrix[:, kept]
    if budget is None:
        cover = Cover.of(matrix, spots.cost, need, spots.fixed, spots.limit)
    else:
        purse, weight = Purse.of(spots.cost, budget), np.array(instance.points["weight"])
        cover = Cover.of(matrix, purse.prices, need, spots.fixed, spots.limit, weight, purse.budget)

    def solution(counts: Ints) -> Solution:
        if not stands_anywhere(instance):
            return {"chargers": spots.filled(counts)}
        taken = rows_of(counts)
        return {"chargers": devices_at(centred(reach, spots.xy[taken], cover.matrix[:, taken]))}

    return Covering(cover, solution)


def _answer_at_once(instance: Instance[Parameters], reach: Reach, run: Run) -> None:
    """A rough plan and bound, for when time ends before the candidates are known."""
    if instance.parameters.budget is not None:
        run.offer({"chargers": []})
        return run.prove(instance.points["weight"].sum())
    xy, fewest = rough_cover(reach)
    run.offer({"chargers": devices_at(np.repeat(xy, int(instance.points["cover"].max()), axis=0))})
    run.prove(fewest)


def needs(instance: Instance[Parameters]) -> Floats:
    """The least power that the checker accepts at each point."""
    return instance.points["demand"] * (1 - TOLERANCE)


class Demands(NamedTuple):
    """The points that need any power."""

    reach: Reach
    law: Law
    need: Floats

    @classmethod
    def of(cls, instance: Instance[Parameters]) -> "Demands":
        need = needs(instance)
        return cls(reach_of(instance).among(need > 0), instance.parameters.law, need[need > 0])

    def shares(self, pairs: Pairs, rows: slice = slice(None)) -> Any:
        """The part of its need that each of these points gets from one charger, stored by rows."""
        need = self.need[rows][pairs.point]
        return pairs.matrix(np.minimum(self.law.power(pairs.distance), need) / need).tocsr()


def power_covering(instance: Instance[Parameters], run: Run | None, published: bool) -> Covering:
    """Rows are the points with a demand. Anywhere in the area, the columns are only a sample of places."""
    spots = allowed_spots(instance) or Spots.at(_overlap_candidates(instance, run))
    return Covering(cover_at(instance, spots), lambda counts: {"chargers": spots.filled(counts)})


def cover_at(instance: Instance[Parameters], spots: Spots, *, beyond_fixed: bool = False) -> Cover:
    """With `beyond_fixed`, the cover is of what the fixed chargers leave unmet, by further chargers."""
    pairs = reach_of(instance).pairs(spots.xy)
    watts, need = pairs.matrix(instance.parameters.law.power(pairs.distance)), needs(instance)
    if beyond_fixed:
        need = need - watts @ spots.fixed
    if (need <= 0).any():
        watts, need = watts[need > 0], need[need > 0]
    watts.data = np.minimum(watts.data, need[watts.indices]) / need[watts.indices]
    limit = np.minimum(spots.limit, MOST_COPIES)
    if beyond_fixed:
        return Cover.of(watts, spots.cost, limit=limit - spots.fixed)
    return Cover.of(watts, spots.cost, lower=spots.fixed, limit=limit)


def _overlap_candidates(instance: Instance[Parameters], run: Run | None) -> Floats:
    """The indoor paper's candidates, with each point's own effective charging distance as its radius.

    The place nearest to each point is added, so any demand that can be met can be met from these.
    """
    (reach, law, _), demand = Demands.of(instance), instance.points["demand"]
    distance = np.minimum(law.distance_for(demand[demand > 0]), reach.radius)
    radii = floor_radii(np.maximum(distance - 10 * TOLERANCE, 0), reach.drop)
    if not (has_disc := radii > distances(reach.closest, reach.points)).any():
        return np.unique(reach.closest, axis=0)
    # Discs of unequal radii are what one reach gives to points at unequal depths.
    largest = float(radii[has_disc].max())
    discs = replace(reach.among(has_disc), radius=largest, drop=floor_radii(largest, radii[has_disc]))
    return np.unique(np.vstack([plane_candidates(discs, run, published=True)[0], reach.closest]), axis=0)
