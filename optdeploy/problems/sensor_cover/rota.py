"""Sensor cover as arrays: the candidates, the reductions that keep an optimum, and the way back."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core.instance import Instance
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.geometry.centring import centred
from optdeploy.geometry.crossings import plane_candidates
from optdeploy.geometry.dominance import undominated
from optdeploy.geometry.spots import Spots, allowed_spots, pairs_in_reach, stands_anywhere

MOST_OVERLAP_WORK = 50_000_000
LEAST_SHRINKING = 0.002  # a round of reductions that gains less is the last


class Staffing(NamedTuple):
    """How many sensors stand at each spot, and how many of them are awake in each slot."""

    count: Ints  # type: ignore[assignment]
    awake: Ints


@dataclass(frozen=True)
class Rota:
    """Keep `need` sensors awake near each point in every slot, none working more than `shift` slots."""

    matrix: Any  # points by spots, a csc_array of ones
    cost: Floats
    need: Ints
    fixed: Ints
    limit: Floats
    slots: int
    shift: int

    @property
    def crew(self) -> Ints:
        """The fewest sensors that can keep each point's watch."""
        return -(-self.need * self.slots // self.shift)

    @property
    def most_need(self) -> Ints:
        """The greatest need among each spot's points."""
        most, filled = np.zeros(len(self.cost), np.int64), np.diff(self.matrix.indptr) > 0
        most[filled] = np.maximum.reduceat(self.need[self.matrix.indices], self.matrix.indptr[:-1][filled])
        return most

    @property
    def full_crew(self) -> Ints:
        """The sensors with which each spot watches all its points alone. More are never of use."""
        return -(-self.most_need * self.slots // self.shift)

    @property
    def upper(self) -> Ints:
        return np.maximum(np.minimum(self.full_crew, self.limit), self.fixed).astype(np.int64)

    def part(self, rows: Ints | slice, columns: Ints | slice) -> "Rota":
        return replace(
            self,
            matrix=self.matrix[:, columns][rows],
            cost=self.cost[columns],
            need=self.need[rows],
            fixed=self.fixed[columns],
            limit=self.limit[columns],
        )

    def dual_bound(self, prices: Floats) -> float:
        """The bound that any prices on the rows "a crew near each point" prove."""
        prices = np.maximum(prices, 0)
        reduced = self.cost - prices @ self.matrix
        return float(prices @ self.crew + reduced @ np.where(reduced > 0, self.fixed, self.upper))


class Candidates(NamedTuple):
    """`rota` has the instance's optimum. `matrix` holds all the points, those that `rota` drops included."""

    instance: Instance
    rota: Rota
    spots: Spots
    matrix: Any

    def solution(self, staffing: Staffing) -> Solution:
        used, spots = np.flatnonzero(staffing.count), self.spots
        if stands_anywhere(self.instance):
            xy = spots.xy.copy()
            xy[used] = centred(xy[used], self.matrix[:, used], self.instance.points.xy, self.instance.region)
            spots = replace(spots, xy=xy)
        return {"sensors": sensors_of(spots, staffing)}


def sensors_of(spots: Spots, staffing: Staffing) -> list[dict[str, Any]]:
    """A solution's sensors. Each spot's duties are shared evenly, in unbroken shifts where that is simple."""
    used = np.flatnonzero(staffing.count)
    sensors, shifts = spots.devices(np.repeat(used, staffing.count[used])), []
    for count, awake in zip(staffing.count[used].tolist(), staffing.awake[used].tolist(), strict=True):
        duties = [slot for slot, copies in enumerate(awake) for _ in range(copies)]
        if max(awake) > 1:  # dealt out in turn, no sensor gets a slot twice
            shifts += [duties[turn::count] for turn in range(count)]
        else:
            ends = [-(-len(duties) * turn // count) for turn in range(count + 1)]
            shifts += [duties[first:last] for first, last in pairwise(ends)]
    return [{**sensor, "slots": slots} for sensor, slots in zip(sensors, shifts, strict=True)]


def all_candidates(instance: Instance, run: Run | None = None) -> tuple[Spots, Any]:
    """The allowed spots, or positions that hold an optimum of the whole area; and what each sees."""
    radius = instance.parameters.radius
    if (spots := allowed_spots(instance)) is not None:
        return spots, pairs_in_reach(instance, spots, radius).matrix()
    xy, matrix = plane_candidates(instance.points.xy, radius, instance.region, run=run)
    return Spots.at(xy), matrix


def candidates(instance: Instance, run: Run | None = None) -> Candidates:
    parameters, (spots, matrix) = instance.parameters, all_candidates(instance, run)
    need = instance.points["cover"].astype(np.int64)
    rota = Rota(matrix, spots.cost, need, spots.fixed, spots.limit, parameters.slots, parameters.shift)
    kept, run = np.arange(len(spots)), run and run.limited(share=0.3)
    while True:
        shape = rota.matrix.shape
        columns = undominated(rota.matrix, rota.cost, rota.limit >= rota.full_crew, run)
        columns = np.union1d(columns, np.flatnonzero(rota.fixed))
        rota, kept = rota.part(slice(None), columns), kept[columns]
        rota = rota.part(_binding_rows(rota), slice(None))
        if sum(rota.matrix.shape) > (1 - LEAST_SHRINKING) * sum(shape) or (run and run.stopped):
            within(len(kept) * rota.slots, MAX_NONZEROS // 4, "pairs of a spot and a slot", "use fewer slots")
            return Candidates(instance, rota, spots.take(kept), matrix[:, kept])


def _binding_rows(rota: Rota) -> Ints:
    """Drop each point that is seen from every spot of another point whose need is no less."""
    rows = np.arange(len(rota.need))
    if (np.diff(rota.matrix.indptr).astype(float) ** 2).sum() > MOST_OVERLAP_WORK:
        return rows
    shared = sparse.coo_array(rota.matrix @ rota.matrix.T)
    size = np.bincount(rota.matrix.indices, minlength=len(rows))
    rank = np.argsort(np.lexsort((-rota.need, size)))  # so that of two equal points one stays
    own, other = shared.coords
    implies = (shared.data == size[own]) & (rota.need[own] >= rota.need[other]) & (rank[own] < rank[other])
    return np.setdiff1d(rows, other[implies])
