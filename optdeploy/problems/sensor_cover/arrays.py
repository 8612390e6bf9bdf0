"""Sensor cover as arrays: the candidates, the reductions that keep an optimum, and the way back."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import MAX_NONZEROS, Floats, Instance, Ints, Run, Solution, lean_kernel, within
from optdeploy.cover import column_maxima
from optdeploy.exact import Program
from optdeploy.geometry import Reach, Spots, binding_rows, middles, stands_anywhere, undominated

LEAST_SHRINKING = 0.002  # a round of reductions that gains less is the last


class Schedule(NamedTuple):
    """How many sensors stand at each spot, and how many of them are awake in each slot."""

    count: Ints  # type: ignore[assignment]
    awake: Ints


@dataclass(frozen=True)
class ScheduledCover:
    """Keep `need` sensors awake near each point in every slot, none working more than `shift` slots."""

    matrix: Any  # points by spots, a csc_array of ones
    cost: Floats
    need: Ints
    fixed: Ints
    limit: Floats
    slots: int
    shift: int

    @property
    def multiplicity(self) -> Ints:
        """The fewest sensors that can keep each point's watch."""
        return -(-self.need * self.slots // self.shift)

    @property
    def most_need(self) -> Ints:
        """The greatest need among each spot's points."""
        return column_maxima(self.matrix, self.need[self.matrix.indices])

    @property
    def most_useful(self) -> Ints:
        """The sensors with which each spot watches all its points alone. More are never of use."""
        return -(-self.most_need * self.slots // self.shift)

    @property
    def upper(self) -> Ints:
        return np.maximum(np.minimum(self.most_useful, self.limit), self.fixed).astype(np.int64)

    @property
    def program(self) -> Program:
        """The LP that only asks for a crew near each point."""
        return Program(self.matrix, self.cost, self.multiplicity, self.upper, self.fixed)

    def part(self, rows: Ints | slice, columns: Ints | slice) -> "ScheduledCover":
        cost, fixed, limit = self.cost[columns], self.fixed[columns], self.limit[columns]
        return ScheduledCover(
            self.matrix[:, columns][rows], cost, self.need[rows], fixed, limit, self.slots, self.shift
        )


class Candidates(NamedTuple):
    """`cover` has the instance's optimum. `matrix` also holds the points that `cover` drops."""

    instance: Instance
    cover: ScheduledCover
    spots: Spots
    matrix: Any

    def solution(self, duties: Schedule) -> Solution:
        used, spots = np.flatnonzero(duties.count), self.spots
        if stands_anywhere(self.instance):
            xy = spots.xy.copy()
            xy[used] = middles(sensing_reach(self.instance), spots.take(used), self.matrix[:, used]).xy
            spots = replace(spots, xy=xy)
        return {"sensors": sensors_of(spots, duties)}


def sensors_of(spots: Spots, duties: Schedule) -> list[dict[str, Any]]:
    """A solution's sensors. Each spot's duties are shared evenly, in unbroken shifts where that is simple."""
    used = np.flatnonzero(duties.count)
    sensors, shifts = spots.filled(duties.count), []
    for count, awake in zip(duties.count[used].tolist(), duties.awake[used].tolist(), strict=True):
        slots = [slot for slot, copies in enumerate(awake) for _ in range(copies)]
        if max(awake) > 1:  # dealt out in turn, no sensor gets a slot twice
            shifts += [slots[turn::count] for turn in range(count)]
        else:
            ends = [-(-len(slots) * turn // count) for turn in range(count + 1)]
            shifts += [slots[first:last] for first, last in pairwise(ends)]
    return [{**sensor, "slots": shift} for sensor, shift in zip(sensors, shifts, strict=True)]


def sensing_reach(instance: Instance) -> Reach:
    return Reach.of(instance)


def multiplicities(instance: Instance) -> Floats:
    """The fewest sensors that can keep each point's watch."""
    return np.ceil(instance.points["cover"] * instance.parameters.slots / instance.parameters.shift)


def candidates(instance: Instance, spots: Spots, matrix: Any, run: Run | None = None) -> Candidates:
    parameters, need = instance.parameters, instance.points["cover"].astype(np.int64)
    cover = ScheduledCover(
        matrix, spots.cost, need, spots.fixed, spots.limit, parameters.slots, parameters.shift
    )
    kept, run = np.arange(len(spots)), run and run.limited(share=0.3)
    while True:
        shape = cover.matrix.shape
        columns = undominated(cover.matrix, cover.cost, cover.limit >= cover.most_useful, run)
        columns = np.union1d(columns, np.flatnonzero(cover.fixed))
        cover, kept = cover.part(slice(None), columns), kept[columns]
        cover = cover.part(binding_rows(cover.matrix, cover.matrix.tocsr(), cover.need, run), slice(None))
        if sum(cover.matrix.shape) > (1 - LEAST_SHRINKING) * sum(shape) or (run and run.stopped):
            within(
                len(kept) * cover.slots, MAX_NONZEROS // 4, "pairs of a spot and a slot", "use fewer slots"
            )
            return Candidates(instance, cover, spots.take(kept), matrix[:, kept])


def trimmed(cover: ScheduledCover, duties: Schedule) -> Schedule:
    """Let sensors sleep wherever others keep the watch, and leave out those that then never work."""
    awake, matrix = duties.awake.copy(), cover.matrix
    spare = (matrix @ awake).astype(np.int64) - cover.need[:, None]
    _trim(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), awake, spare)
    needed = np.maximum(awake.max(axis=1), -(-awake.sum(axis=1) // cover.shift))
    return Schedule(np.maximum(needed, cover.fixed), awake)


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
