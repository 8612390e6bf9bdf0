"""Sensor cover as arrays: the candidates, the reductions that keep an optimum, and the way back."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import MAX_NONZEROS, Floats, Instance, Ints, Run, Solution, lean_kernel, within
from optdeploy.cover import column_maxima
from optdeploy.exact import Program
from optdeploy.geometry import Reach, Spots, candidates_in_reach, centred, stands_anywhere, undominated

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
        return column_maxima(self.matrix, self.need[self.matrix.indices])

    @property
    def full_crew(self) -> Ints:
        """The sensors with which each spot watches all its points alone. More are never of use."""
        return -(-self.most_need * self.slots // self.shift)

    @property
    def upper(self) -> Ints:
        return np.maximum(np.minimum(self.full_crew, self.limit), self.fixed).astype(np.int64)

    @property
    def program(self) -> Program:
        """The LP that only asks for a crew near each point."""
        return Program(self.matrix, self.cost, self.crew, self.upper, self.fixed)

    def part(self, rows: Ints | slice, columns: Ints | slice) -> "Rota":
        cost, fixed, limit = self.cost[columns], self.fixed[columns], self.limit[columns]
        return Rota(
            self.matrix[:, columns][rows], cost, self.need[rows], fixed, limit, self.slots, self.shift
        )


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
            xy[used] = centred(sensing_reach(self.instance), xy[used], self.matrix[:, used])
            spots = replace(spots, xy=xy)
        return {"sensors": sensors_of(spots, staffing)}


def sensors_of(spots: Spots, staffing: Staffing) -> list[dict[str, Any]]:
    """A solution's sensors. Each spot's duties are shared evenly, in unbroken shifts where that is simple."""
    used = np.flatnonzero(staffing.count)
    sensors, shifts = spots.filled(staffing.count), []
    for count, awake in zip(staffing.count[used].tolist(), staffing.awake[used].tolist(), strict=True):
        duties = [slot for slot, copies in enumerate(awake) for _ in range(copies)]
        if max(awake) > 1:  # dealt out in turn, no sensor gets a slot twice
            shifts += [duties[turn::count] for turn in range(count)]
        else:
            ends = [-(-len(duties) * turn // count) for turn in range(count + 1)]
            shifts += [duties[first:last] for first, last in pairwise(ends)]
    return [{**sensor, "slots": slots} for sensor, slots in zip(sensors, shifts, strict=True)]


def sensing_reach(instance: Instance) -> Reach:
    return Reach.of(instance, instance.parameters.radius)


def candidates(instance: Instance, run: Run | None = None) -> Candidates:
    parameters, (spots, matrix) = (
        instance.parameters,
        candidates_in_reach(instance, sensing_reach(instance), run),
    )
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


def trimmed(rota: Rota, staffing: Staffing) -> Staffing:
    """Let sensors sleep wherever others keep the watch, and leave out those that then never work."""
    awake, matrix = staffing.awake.copy(), rota.matrix
    spare = (matrix @ awake).astype(np.int64) - rota.need[:, None]
    _trim(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), awake, spare)
    needed = np.maximum(awake.max(axis=1), -(-awake.sum(axis=1) // rota.shift))
    return Staffing(np.maximum(needed, rota.fixed), awake)


@lean_kernel
def _trim(column_start: Ints, rows: Ints, awake: Ints, spare: Ints) -> None:
    for spot in range(len(awake)):
        for slot in range(awake.shape[1]):
            idle = awake[spot, slot]
            if idle:
                for entry in range(column_start[spot], column_start[spot + 1]):
                    idle = min(idle, spare[rows[entry], slot])
                for entry in range(column_start[spot], column_start[spot + 1]):
                    spare[rows[entry], slot] -= idle
                awake[spot, slot] -= idle
