"""Row-weighting local search over spots and slots.

Each pair of a point and a slot is a row with a weight, which grows while the row lacks a sensor. A step takes
one such row and either has a nearby sensor work in that slot in place of another, or adds the sensor that
gains most and drops those that lose least, so that the cost stays below the best known. Where the headings of
a site share its limits, it first tries to turn a sensor.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import (
    Floats,
    Ints,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
)
from optdeploy.cover import Incidence, Load, has_capacity, is_spare, shift_load
from optdeploy.geometry import rows_of
from ..arrays import Schedule, ScheduledCover

SAMPLE = 300  # spots looked at for one to give up a sensor, so that a step's work is bounded
GAIN_FACTOR = 4  # a new sensor's slots are chosen mostly by what it gains, and then by whom it relieves
TOKEN_PRICE = 1e-7  # of the highest. Free sensors need one, or they would never be dropped
LEAST_SAVING = 1e-10  # of the cost; less is rounding
LONG_AGO = -9  # a step so early that it makes no spot tabu
MORE, FEWER, NONE = 1, -1, -1


class _State(NamedTuple):
    """Sensors and their slots. No sensor ever works more than `shift` slots, and no spot passes its limits.

    `_wake` keeps `spare`, `gain`, `loss` and `short` equal to a recount from `active` and `weight`.
    """

    entries: Incidence
    sites: Incidence  # of the packing rows
    load: Load
    cost: Floats
    fixed: Ints
    upper: Ints
    shift: int
    sensors: Ints  # at each spot
    active: Ints  # spots by slots, like gain and loss
    gain: Ints  # the weight that one more sensor active would serve
    loss: Ints  # the weight that one fewer would leave short
    spare: Ints  # points by slots, like weight: sensors active beyond the need
    weight: Ints
    short: Ints  # lists the rows that lack a sensor; a second row holds each one's place in the list
    used: Ints  # lists the spots that have a sensor to give up, likewise
    changed: Ints  # the step at which each spot last gained or lost a sensor
    chosen: Ints  # marks slots for _best_slots
    best_sensors: Ints
    best_active: Ints
    counters: Any  # the lengths of `short` and `used`, the `steps` made, the cost `spent`, and the `best`
    stream: Ints


class Search:
    """One chain. Its course depends on the seed and the number of steps alone."""

    def __init__(
        self, cover: ScheduledCover, rng: np.random.Generator, start: Schedule | None = None
    ) -> None:
        """A `start` keeps the limits, and may leave points short."""
        (points, spots), slots = cover.matrix.shape, cover.slots
        sensors, active = start or (cover.fixed, np.zeros((spots, slots), np.int64))
        spare = (cover.matrix @ active).astype(np.int64) - cover.need[:, None]
        gain, loss = (np.ascontiguousarray(cover.matrix.T @ (spare < most), np.int64) for most in (0, 1))
        short, used = (spare < 0).ravel(), sensors > cover.fixed
        cost = np.maximum(cover.cost, TOKEN_PRICE * (cover.cost.max() or 1))
        sites = cover.packing.matrix if cover.packing else sparse.csc_array((0, spots))
        self._state = _State(
            entries=Incidence.of(cover.matrix, cover.matrix.tocsr()),
            sites=Incidence.of(sites, sites.tocsr()),
            load=Load.of(cover.packing, sensors),
            cost=cost,
            fixed=cover.fixed.copy(),
            upper=cover.upper,
            shift=cover.shift,
            sensors=sensors.copy(),
            active=active.copy(),
            gain=gain,
            loss=loss,
            spare=np.ascontiguousarray(spare),
            weight=np.ones((points, slots), np.int64),
            short=as_list(short),
            used=as_list(used),
            changed=np.full(spots, LONG_AGO),
            chosen=np.zeros(slots, np.int64),
            best_sensors=np.zeros(spots, np.int64),
            best_active=np.zeros_like(gain),
            counters=counters(
                short=int(short.sum()),
                used=int(used.sum()),
                steps=0,
                spent=float(cost @ (sensors - cover.fixed)),
                best=np.inf,
            ),
            stream=new_stream(rng),
        )
        if cover.packing:
            _place_all(self._state, rows_of(cover.with_fixed(sensors) - sensors))

    def advance(self, steps: int) -> None:
        _advance(self._state, steps)

    @property
    def best(self) -> Schedule | None:
        found = np.isfinite(self._state.counters.best)
        return Schedule(self._state.best_sensors.copy(), self._state.best_active.copy()) if found else None


def as_list(members: Any) -> Ints:
    """A list for `enlist` that holds the items which are marked."""
    order = np.argsort(~members, kind="stable")
    return np.array([order, order.argsort()])


@inner_kernel
def _wake(s: _State, spot: int, slot: int, change: int) -> None:
    """Have one more, or one fewer, of the spot's sensors active in the slot."""
    s.active[spot, slot] += change
    for entry in range(s.entries.column_start[spot], s.entries.column_start[spot + 1]):
        point = s.entries.rows[entry]
        lower = min(s.spare[point, slot], s.spare[point, slot] + change)
        s.spare[point, slot] += change
        if lower == 0 or lower == -1:
            scores, weight = s.loss if lower == 0 else s.gain, change * s.weight[point, slot]
            for other in range(s.entries.row_start[point], s.entries.row_start[point + 1]):
                scores[s.entries.columns[other], slot] -= weight
        if lower == -1:
            s.counters.short = enlist(s.short, s.counters.short, point * s.active.shape[1] + slot, -change)


@inner_kernel
def enlist(listed: Ints, length: int, item: int, change: int) -> int:
    """Add or remove an item, and return the list's new length."""
    if change > 0:
        listed[0, length], listed[1, item] = item, length
    else:
        last = listed[0, length - 1]
        listed[0, listed[1, item]], listed[1, last] = last, listed[1, item]
    return length + change


@inner_kernel
def _best_slots(s: _State, spot: int, change: int) -> int:
    """Mark the slots to wake with one more sensor, or give up with one fewer; return the weight at stake."""
    slots, sensors, stake = s.active.shape[1], s.sensors[spot] + change, 0
    idle = s.shift * sensors  # slots that the sensors could still work; negative if they work too many
    for slot in range(slots):
        s.chosen[slot] = s.active[spot, slot] > sensors
        idle -= s.active[spot, slot] - s.chosen[slot]
        stake += s.chosen[slot] * s.loss[spot, slot]
    for _ in range(change * idle):
        best, most = -1, 0
        for slot in range(slots):
            # A new sensor also takes the slots in which it relieves others, so that one of them can go.
            gain, loss = s.gain[spot, slot], s.loss[spot, slot]
            score = GAIN_FACTOR * gain + loss if change > 0 else -loss
            possible = score > 0 if change > 0 else s.active[spot, slot] > 0
            if possible and not s.chosen[slot] and (best < 0 or score > most):
                best, most = slot, score
        if best < 0:
            break
        s.chosen[best] = 1
        stake += s.gain[spot, best] if change > 0 else s.loss[spot, best]
    return stake


@inline_kernel
def _loss(s: _State, spot: int) -> int:
    """The weight at stake with one sensor fewer. A spot's only sensor has no slots to choose."""
    if s.sensors[spot] > 1:
        return _best_slots(s, spot, FEWER)
    stake = 0
    for slot in range(s.active.shape[1]):
        stake += s.active[spot, slot] * s.loss[spot, slot]
    return stake


@inline_kernel
def _gain(s: _State, spot: int, least: float) -> int:
    """The weight at stake with one sensor more, or 0 if it is plainly less than `least`."""
    most = 0
    for slot in range(s.active.shape[1]):
        most += s.gain[spot, slot]
    return _best_slots(s, spot, MORE) if most >= least * (1 - LEAST_SAVING) else 0


@inner_kernel
def _place(s: _State, spot: int, change: int) -> None:
    """Add a sensor to the spot, or take one away."""
    _best_slots(s, spot, change)
    if min(s.sensors[spot], s.sensors[spot] + change) == s.fixed[spot]:
        s.counters.used = enlist(s.used, s.counters.used, spot, change)
    s.sensors[spot] += change
    shift_load(s.load, spot, change)
    s.counters.spent = max(s.counters.spent + change * s.cost[spot], 0.0)  # rounding may leave less
    s.changed[spot] = s.counters.steps
    for slot in range(len(s.chosen)):
        if s.chosen[slot]:
            _wake(s, spot, slot, change)


@lean_kernel
def _place_all(s: _State, spots: Ints) -> None:
    for spot in spots:
        _place(s, spot, MORE)


@inner_kernel
def _drop_one(s: _State, spared: int) -> bool:
    """Take away the sensor that is missed least for its cost, from another spot than `spared` if possible."""
    best, least, used = NONE, np.inf, s.counters.used
    for draw in range(min(used, SAMPLE)):
        spot = s.used[0, draw if used <= SAMPLE else randint(s.stream, used)]
        if not is_spare(s.load, spot):
            continue
        score = 1e300 if spot == spared else _loss(s, spot) / s.cost[spot]
        if score < least or (score == least and s.changed[spot] < s.changed[best]):
            best, least = spot, score
    if best >= 0:
        _place(s, best, FEWER)
    return best >= 0


@inner_kernel
def _reschedule(s: _State, point: int, slot: int) -> bool:
    """Have a sensor near the point work in this slot in place of another, if that gains weight."""
    best, given_up, most = NONE, NONE, 0
    for entry in range(s.entries.row_start[point], s.entries.row_start[point + 1]):
        spot = int(s.entries.columns[entry])
        if s.active[spot, slot] >= s.sensors[spot]:
            continue
        idle, cheapest, least = s.shift * s.sensors[spot], -1, 2**60
        for other in range(s.active.shape[1]):
            idle -= s.active[spot, other]
            if other != slot and s.active[spot, other] and s.loss[spot, other] < least:
                cheapest, least = other, s.loss[spot, other]
        if idle:
            cheapest, least = -1, 0
        if s.gain[spot, slot] - least > most:
            best, given_up, most = spot, cheapest, s.gain[spot, slot] - least
    if given_up >= 0:
        _wake(s, best, given_up, FEWER)
    if best >= 0:
        _wake(s, best, slot, MORE)
    return best >= 0


@inline_kernel
def _is_tabu(s: _State, spot: int) -> bool:
    return s.counters.best < np.inf and s.changed[spot] >= s.counters.steps - 1


@inner_kernel
def _turn(s: _State, point: int, row: int) -> int:
    """Turn a sensor towards the point, if that gains weight. Returns its new spot, or else NONE.

    This is for sites with a packing row, where adding one sensor and dropping another may not be allowed.
    """
    best, given_up, most = NONE, NONE, 0
    for entry in range(s.entries.row_start[point], s.entries.row_start[point + 1]):
        spot = int(s.entries.columns[entry])
        if s.sensors[spot] >= s.upper[spot] or _is_tabu(s, spot):
            continue
        for site in s.sites.rows[s.sites.column_start[spot] : s.sites.column_start[spot + 1]]:
            for other in s.sites.columns[s.sites.row_start[site] : s.sites.row_start[site + 1]]:
                if other != spot and s.sensors[other]:
                    gain = _best_slots(s, spot, MORE) - _best_slots(s, int(other), FEWER)
                    if gain > most:
                        best, given_up, most = spot, int(other), gain
    if best >= 0:
        _raise_weight(s, row)  # the gain is an estimate, so turns could otherwise cycle
        _place(s, given_up, FEWER)
        _place(s, best, MORE)
    return best


@inner_kernel
def _add_one(s: _State, point: int) -> int:
    """Add the sensor near the point that gains most for its cost. Returns its spot, or else NONE."""
    best, most = NONE, -np.inf
    for entry in range(s.entries.row_start[point], s.entries.row_start[point + 1]):
        spot = int(s.entries.columns[entry])
        if s.sensors[spot] < s.upper[spot] and has_capacity(s.load, spot):
            score = 0.0 if _is_tabu(s, spot) else _gain(s, spot, most * s.cost[spot]) / s.cost[spot]
            if score > most or (score == most and s.changed[spot] < s.changed[best]):
                best, most = spot, score
    if best >= 0:
        _place(s, best, MORE)
    return best


@inner_kernel
def _raise_weight(s: _State, row: int) -> None:
    point, slot = divmod(row, s.active.shape[1])
    s.weight[point, slot] += 1
    for entry in range(s.entries.row_start[point], s.entries.row_start[point + 1]):
        s.gain[s.entries.columns[entry], slot] += 1
        s.loss[s.entries.columns[entry], slot] += 1


@lean_kernel
def _advance(s: _State, steps: int) -> None:
    for _ in range(steps):
        s.counters.steps += 1
        added = NONE
        if s.counters.short:
            row = s.short[0, randint(s.stream, s.counters.short)]
            point, slot = divmod(row, s.active.shape[1])
            if not _reschedule(s, point, slot):
                if len(s.load.used):
                    added = _turn(s, point, row)
                if added < 0:
                    added = _add_one(s, point)
                if added < 0:
                    _raise_weight(s, row)
        while True:
            cheaper = s.counters.spent < s.counters.best * (1 - LEAST_SAVING)
            if cheaper and not s.counters.short:
                s.counters.best = s.counters.spent
                for spot in range(len(s.sensors)):
                    s.best_sensors[spot] = s.sensors[spot]
                    for slot in range(s.active.shape[1]):
                        s.best_active[spot, slot] = s.active[spot, slot]
            elif cheaper or not _drop_one(s, added):
                break
        if added >= 0 and s.counters.best < np.inf:
            for place in range(s.counters.short):
                _raise_weight(s, s.short[0, place])
