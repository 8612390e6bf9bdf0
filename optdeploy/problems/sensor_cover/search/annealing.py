"""Simulated annealing over spots and slots, for the most weight that is watched in every slot.

A step moves sensors, changes one's slots, or adds some for an unwatched point. It then drops sensors until
the cost is within its cap, and is kept or undone. The cap is the budget or, where the least cost is wanted,
just below that of the best schedule.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import (
    Floats,
    Ints,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
    uniform,
)
from optdeploy.core.random import shuffle
from optdeploy.cover import Incidence, Load, has_capacity, is_spare, shift_load
from optdeploy.geometry import spatial_index
from ..arrays import Schedule, ScheduledCover
from .weighting import FEWER, LEAST_SAVING, MORE, as_list, enlist

NEIGHBOURS = 16  # of a spot, among which its sensors make small moves
ADDING, RESCHEDULING, JUMPING = 0.1, 0.15, 0.15  # shares of the steps; the rest are small moves
TOGETHER = 0.75  # the probability that a spot's sensors act as one, since it takes them all to watch a point
FARTHER = 0.6  # that a small move goes on to a further neighbour, since dense spots differ in few points
MOST_MISSES = 8  # spots in a step that could not take or give up a sensor


class _State(NamedTuple):
    """Every sensor works exactly `shift` slots. Between steps, the spots and packing rows keep their limits.

    `_wake` keeps `spare`, `short`, `unwatched` and the weight `watched` equal to a recount from `active`.
    """

    entries: Incidence
    load: Load
    near: Ints
    cost: Floats
    fixed: Ints
    fixed_spots: Ints
    upper: Ints
    weight: Floats
    quota: float  # infinite under a budget
    shift: int
    sensors: Ints
    active: Ints  # spots by slots
    spare: Ints  # points by slots: sensors active beyond the need
    short: Ints  # each point's slots that lack a sensor
    unwatched: Ints  # lists the points that have such a slot; a second row holds each one's place in the list
    used: Ints  # lists the spots that have a sensor to give up, likewise
    touched: Ints  # lists the spots that this step has changed; a second row marks them
    former_sensors: Ints  # of those, before the step
    former_active: Ints
    rank: Ints  # of each slot, for `_choose`
    order: Ints
    chosen: Ints
    best_sensors: Ints
    best_active: Ints
    counters: Any  # the lists' lengths, the weight `watched`, the cost `spent`, its `cap`, and the `best`
    stream: Ints


def neighbours(matrix: Any, points: Floats) -> Ints:
    """For each spot, those whose points have nearly the same centre, whatever their types and headings."""
    centres = matrix.T @ np.nan_to_num(points) / np.maximum(np.diff(matrix.indptr), 1)[:, None]
    count = min(NEIGHBOURS, len(centres))
    return np.reshape(spatial_index(centres).query(centres, count)[1], (-1, count))


class Annealing:
    """One chain. In its `start`, which keeps the limits and any budget, every sensor works a full shift."""

    def __init__(self, cover: ScheduledCover, near: Ints, start: Schedule, rng: np.random.Generator) -> None:
        (points, spots), slots, by_rows = cover.matrix.shape, cover.slots, cover.matrix.tocsr()
        weight = np.ones(points) if cover.weight is None else np.array(cover.weight)
        quota = points if cover.weight is None else math.inf if cover.quota is None else cover.quota
        spare = (cover.matrix @ start.active).astype(np.int64) - cover.need[:, None]
        # A point that is not worth an attempt gets a short slot for good, and is never listed.
        is_ignored = (weight == 0) | (by_rows @ cover.upper < cover.multiplicity)
        short = (spare < 0).sum(axis=1) + is_ignored
        unwatched, used = (short > 0) & ~is_ignored, start.count > cover.fixed
        self._state = _State(
            entries=Incidence.of(cover.matrix, by_rows),
            load=Load.of(cover.packing, start.count),
            near=near,
            cost=np.array(cover.cost),
            fixed=cover.fixed.copy(),
            fixed_spots=np.flatnonzero(cover.fixed),
            upper=cover.upper,
            weight=weight,
            quota=float(quota),
            shift=cover.shift,
            sensors=start.count.copy(),
            active=start.active.copy(),
            spare=spare,
            short=short,
            unwatched=as_list(unwatched),
            used=as_list(used),
            touched=np.zeros((2, spots), np.int64),
            former_sensors=np.zeros_like(start.count),
            former_active=np.zeros_like(start.active),
            rank=np.zeros(slots, np.int64),
            order=np.arange(slots),
            chosen=np.zeros(cover.shift, np.int64),
            best_sensors=np.zeros_like(start.count),
            best_active=np.zeros_like(start.active),
            counters=counters(
                unwatched=int(unwatched.sum()),
                used=int(used.sum()),
                touched=0,
                watched=float(weight[short == 0].sum()),
                spent=float(cover.cost @ start.count),
                cap=math.inf if cover.budget is None else float(cover.budget),
                best=math.inf,
            ),
            stream=new_stream(rng),
        )
        self.advance(0, 1.0)

    def advance(self, steps: int, temperature: float) -> None:
        _advance(self._state, steps, temperature)

    @property
    def value(self) -> float:
        """Of the best schedule: its cost, or minus the weight that it watches. Infinite if there is none."""
        return float(self._state.counters.best)

    @property
    def best(self) -> Schedule:
        return Schedule(self._state.best_sensors.copy(), self._state.best_active.copy())


@inner_kernel
def _touch(s: _State, spot: int) -> None:
    if not s.touched[1, spot]:
        s.touched[0, s.counters.touched], s.touched[1, spot] = spot, 1
        s.counters.touched += 1
        s.former_sensors[spot] = s.sensors[spot]
        for slot in range(len(s.rank)):
            s.former_active[spot, slot] = s.active[spot, slot]


@inner_kernel
def _wake(s: _State, spot: int, slot: int, change: int) -> None:
    """Have so many more of the spot's sensors active in the slot."""
    s.active[spot, slot] += change
    for entry in range(s.entries.column_start[spot], s.entries.column_start[spot + 1]):
        point = int(s.entries.rows[entry])
        before = s.spare[point, slot]
        s.spare[point, slot] = before + change
        if (before < 0) != (before + change < 0):
            lacking = 1 if change < 0 else -1
            s.short[point] += lacking
            if s.short[point] == max(lacking, 0):
                s.counters.watched -= lacking * s.weight[point]
                s.counters.unwatched = enlist(s.unwatched, s.counters.unwatched, point, lacking)


@inner_kernel
def _count(s: _State, spot: int, change: int) -> None:
    if change and min(s.sensors[spot], s.sensors[spot] + change) == s.fixed[spot]:
        s.counters.used = enlist(s.used, s.counters.used, spot, 1 if change > 0 else -1)
    s.sensors[spot] += change
    s.counters.spent += change * s.cost[spot]
    shift_load(s.load, spot, change)


@inner_kernel
def _choose(s: _State) -> None:
    """A shift of the slots whose `rank` is lowest. Ties are broken at random."""
    shuffle(s.stream, s.order, len(s.order))
    level, count = 0, 0
    for rank in s.rank:
        level = min(level, rank)
    while count < s.shift:
        for slot in s.order:
            if s.rank[slot] == level and count < s.shift:
                s.chosen[count] = slot
                count += 1
        level += 1


@inner_kernel
def _place(s: _State, spot: int, change: int) -> None:
    """Add a sensor that works the `chosen` slots, or take one away."""
    _touch(s, spot)
    _count(s, spot, change)
    for slot in s.chosen:
        _wake(s, spot, slot, change)


@inner_kernel
def _take_away(s: _State, spot: int) -> None:
    """One sensor, whose slots are then the `chosen` ones. They include those in which all of them work."""
    for slot in range(len(s.rank)):
        s.rank[slot] = 0 if s.active[spot, slot] == s.sensors[spot] else 1 if s.active[spot, slot] else 2
    _choose(s)
    _place(s, spot, FEWER)


@inline_kernel
def _spot_near(s: _State, point: int) -> int:
    first = int(s.entries.row_start[point])
    return int(s.entries.columns[first + randint(s.stream, int(s.entries.row_start[point + 1]) - first)])


@inner_kernel
def _add_for(s: _State, point: int) -> None:
    """Add sensors until the point is watched."""
    spot, misses = _spot_near(s, point), 0
    while s.short[point] and misses < MOST_MISSES:
        if s.sensors[spot] >= s.upper[spot] or not has_capacity(s.load, spot):
            spot, misses = _spot_near(s, point), misses + 1
            continue
        for slot in range(len(s.rank)):
            s.rank[slot] = min(s.spare[point, slot], 0)
        _choose(s)
        _place(s, spot, MORE)
        if uniform(s.stream) > TOGETHER:
            spot = _spot_near(s, point)


@inner_kernel
def _move(s: _State, spot: int, target: int) -> None:
    """One of the spot's sensors, or as many as can go. They keep their slots."""
    wanted = s.sensors[spot] if uniform(s.stream) < TOGETHER else 1
    for _ in range(min(wanted, s.sensors[spot] - s.fixed[spot], s.upper[target] - s.sensors[target])):
        _take_away(s, spot)
        _place(s, target, MORE)


@inner_kernel
def _reschedule(s: _State) -> None:
    """Have any sensor work in one slot in place of another."""
    place = randint(s.stream, s.counters.used + len(s.fixed_spots))
    spot = s.used[0, place] if place < s.counters.used else s.fixed_spots[place - s.counters.used]
    old, new = randint(s.stream, len(s.rank)), randint(s.stream, len(s.rank))
    if old != new and s.active[spot, old] and s.active[spot, new] < s.sensors[spot]:
        _touch(s, spot)
        _wake(s, spot, old, FEWER)
        _wake(s, spot, new, MORE)


@inner_kernel
def _drop_to_cap(s: _State) -> None:
    spot, misses = -1, 0
    while s.counters.spent > s.counters.cap and s.counters.used and misses < MOST_MISSES:
        if spot < 0 or s.sensors[spot] == s.fixed[spot] or uniform(s.stream) > TOGETHER:
            spot = s.used[0, randint(s.stream, s.counters.used)]
        if s.cost[spot] and is_spare(s.load, spot):
            _take_away(s, spot)
        else:
            spot, misses = -1, misses + 1


@inner_kernel
def _propose(s: _State) -> None:
    kind, used, unwatched = uniform(s.stream), s.counters.used, s.counters.unwatched
    point = s.unwatched[0, randint(s.stream, unwatched)] if unwatched else -1
    if kind < RESCHEDULING and used + len(s.fixed_spots):
        _reschedule(s)
    elif unwatched and (kind < RESCHEDULING + ADDING or not used):
        _add_for(s, point)
    elif used:
        spot = s.used[0, randint(s.stream, used)]
        if unwatched and kind < RESCHEDULING + ADDING + JUMPING:
            target = _spot_near(s, point)
        else:
            target = s.near[spot, randint(s.stream, s.near.shape[1])]
            while uniform(s.stream) < FARTHER:
                target = s.near[target, randint(s.stream, s.near.shape[1])]
        if target != spot:
            _move(s, spot, target)
    _drop_to_cap(s)


@inner_kernel
def _keeps_packing(s: _State) -> bool:
    for place in range(s.counters.touched):
        spot = s.touched[0, place]
        for entry in range(s.load.column_start[spot], s.load.column_start[spot + 1]):
            row = s.load.rows[entry]
            if not s.load.least[row] <= s.load.used[row] <= s.load.most[row]:
                return False
    return True


@inner_kernel
def _undo(s: _State) -> None:
    for place in range(s.counters.touched):
        spot = s.touched[0, place]
        _count(s, spot, s.former_sensors[spot] - s.sensors[spot])
        for slot in range(len(s.rank)):
            if s.former_active[spot, slot] != s.active[spot, slot]:
                _wake(s, spot, slot, s.former_active[spot, slot] - s.active[spot, slot])


@inner_kernel
def _remember(s: _State) -> None:
    """The present schedule, if it is the best."""
    now = s.counters
    if s.quota == np.inf:
        if -now.watched * (1 - LEAST_SAVING) >= now.best:
            return
        now.best = -now.watched
    elif now.watched >= s.quota and now.spent < now.cap:
        now.best, now.cap = now.spent, now.spent * (1 - LEAST_SAVING)
    else:
        return
    for spot in range(len(s.sensors)):
        s.best_sensors[spot] = s.sensors[spot]
        for slot in range(len(s.rank)):
            s.best_active[spot, slot] = s.active[spot, slot]


@lean_kernel
def _advance(s: _State, steps: int, temperature: float) -> None:
    now = s.counters
    _remember(s)
    for _ in range(steps):
        watched, spent = now.watched, now.spent
        _propose(s)
        is_wanted = now.watched >= watched + temperature * math.log(uniform(s.stream) + 1e-300)
        is_needed = now.spent < spent and spent > now.cap
        if (is_wanted or is_needed) and now.spent <= max(spent, now.cap) and _keeps_packing(s):
            _remember(s)
        else:
            _undo(s)
            now.watched, now.spent = watched, spent  # without the rounding
        for place in range(now.touched):
            s.touched[1, s.touched[0, place]] = 0
        now.touched = 0
