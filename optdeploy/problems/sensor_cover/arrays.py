"""Sensor cover as arrays: the candidates, the reductions that keep an optimum, and the way back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Floats, Instance, Ints, Run, Solution, lean_kernel, within
from optdeploy.cover import Cover, Covering, Packing, column_maxima, greedy_cover, standing_in
from optdeploy.exact import Program
from optdeploy.geometry import Reach, Spots, binding_rows, middles, stands_anywhere, undominated
from optdeploy.geometry.ground import share_ground
from optdeploy.placement import (
    MONOTONE,
    Domain,
    Model,
    candidates_in_reach,
    coefficients,
    covering,
    model_of,
    needs,
)
from optdeploy.placement.coefficients import by_type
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

    A spot is a position, with a type and a heading if there are any. An installed sensor is a free spot with
    one fixed sensor. The `weight`, `budget` and `quota` are as in a `Cover`.
    """

    matrix: Any  # points by spots, a csc_array of ones
    cost: Floats
    need: Ints
    fixed: Ints
    limit: Floats
    slots: int
    shift: int
    packing: Packing | None = None  # each row counts the sensors of one site, or of one type
    weight: Floats | None = None
    budget: float | None = None
    quota: float | None = None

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
        if self.packing:
            return np.minimum(self.packing.raised(upper), np.maximum(self.limit, self.fixed)).astype(np.int64)
        return upper

    @cached_property
    def counting(self) -> Cover:
        """The relaxation in which a point is watched once it has its multiplicity."""
        terms = self.cost, self.multiplicity, self.fixed, self.limit, self.weight, self.budget, self.quota
        return Cover.of(self.matrix, *terms).with_packing(self.packing, self.limit)

    @property
    def program(self) -> Program:
        """The LP that only asks for each point's multiplicity. It leaves out the packing rows."""
        return Program(self.matrix, self.cost, self.multiplicity, self.upper, self.fixed)

    def with_fixed(self, count: Ints) -> Ints:
        """These sensors and any fixed ones that they lack, in a site's cheapest spot. It ignores a stock."""
        count = np.maximum(count, self.fixed)
        if self.packing:
            site, spot = self.packing.matrix.nonzero()
            order = np.lexsort((spot, self.cost[spot], site))
            sites, first = np.unique(site[order], return_index=True)
            count[spot[order[first]]] += self.packing.beyond(count).least[sites].astype(np.int64)
        return count

    def part(self, rows: Ints | slice, columns: Any) -> "ScheduledCover":
        assert self.weight is None
        packing = None
        if self.packing and len(sites := np.unique((usage := self.packing.matrix[:, columns]).indices)):
            packing = Packing(usage[sites], self.packing.least[sites], self.packing.most[sites])
        cost, fixed, limit = self.cost[columns], self.fixed[columns], self.limit[columns]
        matrix = self.matrix[:, columns][rows]
        return ScheduledCover(matrix, cost, self.need[rows], fixed, limit, self.slots, self.shift, packing)


def _divided_up(total: Any, divisor: int) -> Any:
    return -(-total // divisor)


Entries = list[dict[str, Any]]
Served = Callable[[Solution], tuple[Any, Floats]]  # for each sensor, its rows of a cover and its cost


class Candidates(NamedTuple):
    """`cover` has the instance's optimum. Its columns are the spots, and then the installed sensors."""

    instance: Instance
    cover: ScheduledCover
    entries: Callable[[Ints], Entries]  # of a solution, without slots, for so many sensors at each spot
    matrix: Any  # on the same columns, but with the points that `cover` drops
    served: Served

    @property
    def spots(self) -> int:
        return len(self.cover.cost) - len(self.instance.installed or ())

    def solution(self, schedule: Schedule) -> Solution:
        count = schedule.count[: self.spots]
        return scheduled_solution(self.entries(count), count, schedule.active)

    def schedule(self, start: Solution) -> Schedule | None:
        """The user's start on these spots, in full shifts, less what is over a budget.

        It may leave points short. None if it cannot be made to keep the limits.
        """
        cover, is_new = self.cover, np.arange(len(self.cover.cost)) < self.spots
        choices = replace(cover.counting, upper=cover.upper * is_new)
        spot = np.r_[standing_in(choices, *self.served(start)), np.flatnonzero(~is_new)]
        active = np.zeros((len(is_new), cover.slots), np.int64)
        for own, entry in zip(spot, [*start["sensors"], *start.get("installed", ())], strict=False):
            active[own, entry["slots"]] += own >= 0
        count = cover.with_fixed(np.bincount(spot[spot >= 0], minlength=len(is_new)))
        if not cover.counting.keeps_limits(count):
            count = greedy_cover(replace(cover.counting, upper=count))
        if not cover.counting.keeps_limits(count):
            return None
        active = np.minimum(active, count[:, None])
        for own in np.flatnonzero(count):
            while lacking := count[own] * cover.shift - active[own].sum():
                active[own, active[own].argmin() if lacking > 0 else active[own].argmax()] += np.sign(lacking)
        return Schedule(count, active)


def scheduled_solution(sensors: Entries, count: Ints, active: Ints) -> Solution:
    """`active` has a row for each spot, and then for each installed sensor."""
    solution = {"sensors": _with_slots(sensors, Schedule(count, active[: len(count)]))}
    if len(installed := active[len(count) :]):
        solution["installed"] = [{"slots": np.flatnonzero(own).tolist()} for own in installed]
    return solution


def sensors_of(spots: Spots, schedule: Schedule) -> Entries:
    return _with_slots(spots.filled(schedule.count), schedule)


def _with_slots(sensors: Entries, schedule: Schedule) -> Entries:
    """The sensors of a spot share its slots evenly, in unbroken shifts if that is easy."""
    used, shifts = np.flatnonzero(schedule.count), []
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


Reducing = Callable[[Run | None], Candidates]


def find_candidates(instance: Instance, run: Run | None = None) -> tuple[Reducing, Reducing | None]:
    """Ways to reduce all the candidates and, if some have an optimistic coverage, the real ones alone."""
    if instance.parameters.has_weights or instance.parameters.types:
        found = covering(model_of_all_points(instance), run)
        real = None if found.real is None else partial(_of_covering, instance, found.restricted())
        return partial(_of_covering, instance, found), real
    spots, matrix = candidates_in_reach(instance, sensing_reach(instance), run)
    if spots.optimistic is None:
        return partial(candidates, instance, spots, matrix), None
    real = partial(candidates, instance, spots.take(spots.real), matrix[:, spots.real])
    return partial(candidates, instance, spots, matrix), real


def model_of_all_points(instance: Instance) -> Model:
    """Without the installed sensors, every point is one of the model's targets."""
    return model_of(share_ground(instance, replace(instance, installed=None)))


def candidates(instance: Instance, spots: Spots, matrix: Any, run: Run | None = None) -> Candidates:
    def entries(count: Ints) -> Entries:
        taken = spots.take(used := np.flatnonzero(count))
        if stands_anywhere(instance):
            taken = middles(sensing_reach(instance), taken, matrix[:, used])
        return taken.filled(count[used])

    def served(start: Solution) -> tuple[Any, Floats]:
        return model_of_all_points(instance).served_by(spots, start)

    model = model_of(instance)
    packing = model.packing(Domain.of_spots(model.reach.ground, spots))
    cover = _stated_cover(model, matrix, spots.cost, spots.fixed, spots.limit, packing)
    return _reduced(instance, cover, entries, served, run)


def _of_covering(instance: Instance, found: Covering, run: Run | None) -> Candidates:
    cover = scheduled_cover(instance, found.cover)
    assert found.served
    return _reduced(instance, cover, lambda count: found.solution(count)["sensors"], found.served, run)


def scheduled_cover(instance: Instance, own: Cover) -> ScheduledCover:
    """From a cover of `model_of_all_points`."""
    cover = _stated_cover(model_of(instance), own.matrix, own.cost, own.lower, 1.0 * own.upper, own.packing)
    return replace(cover, weight=own.weight, budget=own.budget, quota=own.quota)


def _stated_cover(
    model: Model, matrix: Any, cost: Floats, fixed: Ints, limit: Floats, packing: Packing | None
) -> ScheduledCover:
    """Installed sensors get columns, since the model's `need` cannot say in which slots they work."""
    if installed := model.installed:
        one = np.ones(len(installed), np.int64)
        seen = by_type(model.reaches, installed, lambda reach, own, _: coefficients(reach, own)).matrix()
        matrix = sparse.hstack([matrix, seen], "csc")
        cost, fixed, limit = np.r_[cost, 0 * one], np.r_[fixed, one], np.r_[limit, one]
        if packing:  # they take no place on a site, and none of the stock
            unused = sparse.csc_array((len(packing.most), len(installed)))
            packing = packing._replace(matrix=sparse.hstack([packing.matrix, unused], "csc"))
    parameters, need = model.instance.parameters, model.instance.points["cover"].astype(np.int64)
    cover = ScheduledCover(matrix, cost, need, fixed, limit, parameters.slots, parameters.shift, packing)
    return replace(cover, packing=packing.binding(cover.upper)) if packing else cover


def _reduced(
    instance: Instance,
    cover: ScheduledCover,
    entries: Callable[[Ints], Entries],
    served: Served,
    run: Run | None,
) -> Candidates:
    """Where every point must be watched, drop dominated spots and points in turn, while that gains."""
    matrix, kept, run = cover.matrix, np.arange(len(cover.cost)), run and run.limited(share=REDUCING)
    spots, points = len(kept) - len(instance.installed or ()), np.arange(len(cover.need))
    while cover.weight is None:
        size = sum(cover.matrix.shape)
        if _undominated_spots.applies(instance):
            columns = _undominated_spots(instance, cover, run)
            cover, kept = cover.part(slice(None), columns), kept[columns]
        rows = binding_rows(cover.matrix, cover.matrix.tocsr(), cover.need, run)
        cover, points = cover.part(rows, slice(None)), points[rows]
        if sum(cover.matrix.shape) > (1 - LEAST_SHRINKING) * size or (run and run.stopped):
            break
    within(len(kept) * cover.slots, MAX_SPOT_SLOTS, "pairs of a spot and a slot", "use fewer slots")

    def kept_entries(count: Ints) -> Entries:
        return entries(np.bincount(kept[kept < spots], count, spots).astype(np.int64))

    def kept_served(solution: Solution) -> tuple[Any, Floats]:
        seen, prices = served(solution)
        return seen[points], prices

    matrix = matrix[:, kept] if len(kept) < matrix.shape[1] else matrix
    return Candidates(instance, cover, kept_entries, matrix, kept_served)


@needs(MONOTONE)
def _undominated_spots(instance: Instance, cover: ScheduledCover, run: Run | None) -> Ints:
    """Only a spot that can take all the sensors that its points need stands in for another."""
    columns = undominated(cover.matrix, cover.cost, cover.limit >= cover.most_useful, run)
    return np.union1d(columns, np.flatnonzero(cover.fixed))


def trimmed(cover: ScheduledCover, schedule: Schedule, *, keeps_fixed: bool = False) -> Schedule:
    """Let sensors sleep wherever others watch their points, and leave out those that then never work.

    A site that is left with too few gets the cheapest. Those may be out of stock, so `keeps_fixed` leaves it
    the ones that it had.
    """
    active, matrix = schedule.active.copy(), cover.matrix
    spare = (matrix @ active).astype(np.int64) - cover.need[:, None]
    if cover.weight is not None:  # a point that is not watched in every slot needs no sensor in any
        spare[(spare < 0).any(axis=1)] = active.sum()
    _trim(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), active, spare)
    needed = np.maximum(active.max(axis=1), _divided_up(active.sum(axis=1), cover.shift))
    if keeps_fixed and (packing := cover.packing):
        needed = np.where((packing.beyond(needed).least > 0) @ packing.matrix > 0, schedule.count, needed)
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
