"""Sensor cover as arrays: the candidates, the reductions that keep an optimum, and the way back."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, Solution, lean_kernel, within
from optdeploy.cover import Packing, column_maxima
from optdeploy.exact import Program
from optdeploy.geometry import Reach, Spots, binding_rows, middles, stands_anywhere, undominated
from optdeploy.placement import MONOTONE, Domain, Model, coefficients, model_of, needs
from .parameters import MAX_SPOT_SLOTS

LEAST_SHRINKING = 0.002  # a round of reductions that gains less is the last
REDUCING = 0.3  # share of the time left, so that most of it stays for solving


class Schedule(NamedTuple):
    """How many sensors stand at each spot, and how many of them are active in each slot."""

    count: Ints  # type: ignore[assignment]
    active: Ints


@dataclass(frozen=True)
class ScheduledCover:
    """Keep `need` sensors active near each point in every slot, none working more than `shift` slots.

    Under a beam a spot is a position and a heading. An installed sensor is a free spot with one fixed sensor.
    """

    matrix: Any  # points by spots, a csc_array of ones
    cost: Floats
    need: Ints
    fixed: Ints
    limit: Floats
    slots: int
    shift: int
    packing: Packing | None = None  # each row counts the sensors of one site, over all its headings

    @property
    def multiplicity(self) -> Ints:
        """The fewest sensors that can watch each point in every slot."""
        return _divided_up(self.need * self.slots, self.shift)

    @property
    def most_need(self) -> Ints:
        """The greatest need among each spot's points."""
        return column_maxima(self.matrix, self.need[self.matrix.indices])

    @property
    def most_useful(self) -> Ints:
        """The sensors with which each spot watches all its points alone. More are never of use."""
        return _divided_up(self.most_need * self.slots, self.shift)

    @property
    def upper(self) -> Ints:
        upper = np.maximum(np.minimum(self.most_useful, self.limit), self.fixed).astype(np.int64)
        return self.packing.raised(upper) if self.packing else upper

    @property
    def program(self) -> Program:
        """The LP that only asks for each point's multiplicity. It leaves out the packing rows."""
        return Program(self.matrix, self.cost, self.multiplicity, self.upper, self.fixed)

    def with_fixed(self, count: Ints) -> Ints:
        """These sensors and any fixed ones that they lack, which under a beam take any one heading."""
        count = np.maximum(count, self.fixed)
        if self.packing:
            by_sites = self.packing.matrix.tocsr()
            count[by_sites.indices[by_sites.indptr[:-1]]] += self.packing.beyond(count).least.astype(np.int64)
        return count

    def part(self, rows: Ints | slice, columns: Any) -> "ScheduledCover":
        packing = None
        if self.packing and len(sites := np.unique((usage := self.packing.matrix[:, columns]).indices)):
            packing = Packing(usage[sites], self.packing.least[sites], self.packing.most[sites])
        cost, fixed, limit = self.cost[columns], self.fixed[columns], self.limit[columns]
        matrix = self.matrix[:, columns][rows]
        return ScheduledCover(matrix, cost, self.need[rows], fixed, limit, self.slots, self.shift, packing)


def _divided_up(total: Any, divisor: int) -> Any:
    return -(-total // divisor)


class Candidates(NamedTuple):
    """`cover` has the instance's optimum. Its columns are the `spots`, and then the installed sensors."""

    instance: Instance
    cover: ScheduledCover
    spots: Spots
    matrix: Any  # on the same columns, but with the points that `cover` drops

    def solution(self, schedule: Schedule) -> Solution:
        used = np.flatnonzero(schedule.count[: len(self.spots)])
        spots = self.spots.take(used)
        if stands_anywhere(self.instance):
            spots = middles(sensing_reach(self.instance), spots, self.matrix[:, used])
        solution = {"sensors": sensors_of(spots, Schedule(schedule.count[used], schedule.active[used]))}
        if self.instance.installed:
            installed = schedule.active[len(self.spots) :]
            solution["installed"] = [{"slots": np.flatnonzero(active).tolist()} for active in installed]
        return solution


def sensors_of(spots: Spots, schedule: Schedule) -> list[dict[str, Any]]:
    """A solution's sensors. Those of a spot share its slots evenly, in unbroken shifts if that is easy."""
    used = np.flatnonzero(schedule.count)
    sensors, shifts = spots.filled(schedule.count), []
    for count, active in zip(schedule.count[used].tolist(), schedule.active[used].tolist(), strict=True):
        slots = [slot for slot, copies in enumerate(active) for _ in range(copies)]
        if max(active) > 1:  # dealt out in turn, no sensor gets a slot twice
            shifts += [slots[turn::count] for turn in range(count)]
        else:
            ends = [_divided_up(len(slots) * turn, count) for turn in range(count + 1)]
            shifts += [slots[first:last] for first, last in pairwise(ends)]
    return [{**sensor, "slots": shift} for sensor, shift in zip(sensors, shifts, strict=True)]


def sensing_reach(instance: Instance) -> Reach:
    return Reach.of(instance)


def multiplicities(instance: Instance) -> Floats:
    """The fewest sensors that can watch each point in every slot."""
    shift = max(instance.parameters.shift, 1)  # `diagnose` reports a shift of 0
    return np.ceil(instance.points["cover"] * instance.parameters.slots / shift)


def candidates(instance: Instance, spots: Spots, matrix: Any, run: Run | None = None) -> Candidates:
    """Drop dominated spots and points in turn, while that gains."""
    cover = _stated_cover(model_of(instance), spots, matrix)
    matrix, kept, run = cover.matrix, np.arange(len(cover.cost)), run and run.limited(share=REDUCING)
    while True:
        size = sum(cover.matrix.shape)
        if _undominated_spots.applies(instance):
            columns = _undominated_spots(instance, cover, run)
            cover, kept = cover.part(slice(None), columns), kept[columns]
        cover = cover.part(binding_rows(cover.matrix, cover.matrix.tocsr(), cover.need, run), slice(None))
        if sum(cover.matrix.shape) > (1 - LEAST_SHRINKING) * size or (run and run.stopped):
            break
    within(len(kept) * cover.slots, MAX_SPOT_SLOTS, "pairs of a spot and a slot", "use fewer slots")
    return Candidates(instance, cover, spots.take(kept[kept < len(spots)]), matrix[:, kept])


def _stated_cover(model: Model, spots: Spots, matrix: Any) -> ScheduledCover:
    """Installed sensors get columns, since the model's `need` cannot say in which slots they work."""
    cost, fixed, limit = spots.cost, spots.fixed, spots.limit
    packing = model.packing(Domain.of_spots(model.reach.ground, spots))
    if installed := model.installed:
        one = np.ones(len(installed), np.int64)
        matrix = sparse.hstack([matrix, coefficients(model.reach, installed).matrix()], "csc")
        cost, fixed, limit = np.r_[cost, 0 * one], np.r_[fixed, one], np.r_[limit, one]
        if packing:
            packing.matrix.resize(len(packing.most), len(cost))  # they take no place on a site
    parameters, need = model.instance.parameters, model.instance.points["cover"].astype(np.int64)
    cover = ScheduledCover(matrix, cost, need, fixed, limit, parameters.slots, parameters.shift, packing)
    return replace(cover, packing=packing.binding(cover.upper)) if packing else cover


@needs(MONOTONE)
def _undominated_spots(instance: Instance, cover: ScheduledCover, run: Run | None) -> Ints:
    """Only a spot that can take all the sensors that its points need stands in for another."""
    columns = undominated(cover.matrix, cover.cost, cover.limit >= cover.most_useful, run)
    return np.union1d(columns, np.flatnonzero(cover.fixed))


def trimmed(cover: ScheduledCover, schedule: Schedule) -> Schedule:
    """Let sensors sleep wherever others watch their points, and leave out those that then never work."""
    active, matrix = schedule.active.copy(), cover.matrix
    spare = (matrix @ active).astype(np.int64) - cover.need[:, None]
    _trim(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), active, spare)
    needed = np.maximum(active.max(axis=1), _divided_up(active.sum(axis=1), cover.shift))
    return Schedule(cover.with_fixed(needed), active)


@lean_kernel
def _trim(column_start: Ints, rows: Ints, active: Ints, spare: Ints) -> None:
    for spot in range(len(active)):
        for slot in range(active.shape[1]):
            idle = active[spot, slot]
            if idle:
                for entry in range(column_start[spot], column_start[spot + 1]):
                    idle = min(idle, spare[rows[entry], slot])
                for entry in range(column_start[spot], column_start[spot + 1]):
                    spare[rows[entry], slot] -= idle
                active[spot, slot] -= idle
