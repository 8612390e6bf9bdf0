"""The objective of an array of positions by the model, which is many times quicker than the checker."""

import math

import numpy as np

from optdeploy.core import MAX_NONZEROS, Floats, Ints, ScaledBudget, lean_kernel, within
from optdeploy.core.solution import LARGEST_NUMBER
from optdeploy.geometry import TOLERANCE, Buckets, Pairs, apart, gather, sorted_buckets, stands_anywhere
from optdeploy.geometry.beams import Arcs
from optdeploy.geometry.checking import longest_path
from optdeploy.geometry.pairs import BYTES_PER_PAIR
from .model import Model

SUPPORTED = {"additive", "beam", "budget", "ceiling", "cover", "fairness", "floor", "installed"}
SUPPORTED |= {"least reach", "min_reach", "receiver_beam", "share", "types"}
BUCKET_SHARE = 1 / 8  # of the area's diagonal: buckets suit no longer reach, since it may be endless


class QuickObjective:
    """For one type of device that may stand anywhere. One thread at a time may call it."""

    @staticmethod
    def applies(model: Model) -> bool:
        instance = model.instance
        if model.threshold == "least reach" and (instance.installed or (model.demand != 1).any()):
            return False
        is_supported = instance.definition.features(instance) <= SUPPORTED
        return is_supported and len(model.reaches) == 1 and stands_anywhere(instance)

    def __init__(self, model: Model) -> None:
        self._model, self._reach = model, (reach := model.reach)
        self._weight, self._quota, self._installed = model.weight, model.quota, model.from_installed
        self._budget = None if model.budget is None else ScaledBudget.of(model.prices, model.budget)
        self._is_disc = not (reach.walls or reach.has_blind_zones) and reach.own is None
        corners = np.reshape(reach.ground.box, (2, 2))
        self._longest = longest_path(model.instance.points, corners, reach.device.ceiling) + TOLERANCE
        radius = min(reach.radius, BUCKET_SHARE * self._longest)
        self._order, self._buckets, _ = sorted_buckets(reach.points, radius)
        self._found = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)

    def __call__(self, rows: Floats) -> float | None:
        """None for an array that breaks a rule."""
        model, law = self._model, self._reach.device.law
        if not self._may_stand(rows):
            return None
        if model.threshold == "least reach":
            return self._least_reach(rows)
        pairs = self._pairs(rows, self._reach.radius)
        supply = self._installed + np.bincount(pairs.point, law and law.along(pairs), len(model.demand))
        if model.is_gradual:
            demand = model.instance.points["demand"]
            shares = np.divide(supply, demand, out=np.full(len(supply), np.inf), where=demand > 0)
            return float(shares.min() if model.threshold else self._weight @ np.minimum(shares, 1))
        served, cost = supply >= model.demand, len(rows) * self._reach.device.price
        if self._weight is None:
            return cost if served.all() else None
        weight = float(self._weight[served].sum())
        return weight if self._quota is None else cost if weight >= self._quota else None

    def _may_stand(self, rows: Floats) -> bool:
        return bool(
            (self._budget is None or self._budget.prices[0] * len(rows) <= self._budget.budget)
            and np.abs(rows).max(initial=0) < LARGEST_NUMBER
            and self._reach.ground.holds(rows[:, :2], TOLERANCE).all()
        )

    def _least_reach(self, rows: Floats) -> float | None:
        trial = self._longest / (1 + math.sqrt(len(rows)))
        while True:
            pairs, nearest = self._pairs(rows, trial), np.full(len(self._order), np.inf)
            np.minimum.at(nearest, pairs.point, pairs.distance)
            if (farthest := float(nearest.max())) < math.inf or trial == math.inf:
                return farthest if farthest < math.inf else None
            trial = 2 * trial if trial < self._longest else math.inf  # walls stretch a distance

    def _pairs(self, rows: Floats, radius: float) -> Pairs:
        reach, xy = self._reach, np.array(rows[:, :2], order="C")
        search = self._buckets, self._order, xy, float(radius + TOLERANCE)
        while (count := _list_pairs(*search, *self._found)) > len(self._found[0]):
            within(count, MAX_NONZEROS, "pairs in reach", each=BYTES_PER_PAIR)
            self._found = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64), np.empty(2 * count)
        point, spot, aside = self._found[0][:count], self._found[1][:count], self._found[2][:count]
        if self._is_disc:
            pairs = Pairs(point, spot, reach.with_drop(point, aside), (len(self._order), len(xy)))
            pairs = pairs.take(pairs.distance <= radius + TOLERANCE)
        else:
            pairs = reach.pairs_of(point, spot, xy, np.full(len(xy), radius))
        if reach.beam:
            arcs = Arcs.of(reach.beam, reach.points[pairs.point], xy[pairs.spot])
            pairs = pairs.take(arcs.hold((rows[:, 2] % 360)[pairs.spot]))
        return pairs


@lean_kernel
def _list_pairs(
    buckets: Buckets, order: Ints, xy: Floats, radius: float, point: Ints, spot: Ints, aside: Floats
) -> int:
    """Count the pairs within the radius, and list as many as the arrays hold."""
    count = 0
    for row in range(len(xy)):
        x, y = xy[row, 0], xy[row, 1]
        for item in buckets.found[0, : gather(buckets, 0, x, y, radius)]:
            if count < len(point):
                point[count], spot[count], aside[count] = order[item], row, apart(buckets.xy, item, x, y)
            count += 1
    return count
