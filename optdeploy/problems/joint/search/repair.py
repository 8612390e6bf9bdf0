"""Serves a point that lacks sensors: with sensors where the chargers allow, and else with new chargers.

The best place for a sensor that is to watch given points is the one nearest to a charger. That is the
charger's own position, its projection on one point's circle, or a crossing of two circles.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Ints, inline_kernel, inner_kernel, randint, uniform
from optdeploy.geometry import around, crossing, gather, in_sight, inside, passing, squared, towards
from .layout import CHARGER, IN, NONE, POINT, SENSOR, SLACK, Layout, allocate, nearest_spot, put, watts_from

MOST_PARTNERS = 5  # other points with which to share a sensor; each adds three places to try
NOISE = 0.5  # by how much chance may raise a place's merit, so that repairs differ
ATTEMPTS_PER_CHARGER = 4  # while there are places for sensors, since other spots may do without a new charger
GIVE_UP = 0.5  # the chance of adding no charger under limits, as it may take a place that the sensors need
PLACE = np.dtype([("x", float), ("y", float), ("spot", np.int64), ("watts", float), ("shift", np.int64)])


class Scratch(NamedTuple):
    """Lists that last for one step."""

    uncovered: Ints  # the points that a move has left short, as items
    partners: Ints  # those near the point being served
    places: Any  # where a sensor for that point could stand
    lacking: Ints  # by slot

    @classmethod
    def of(cls, layout: Layout) -> "Scratch":
        points, slots = layout.surplus.shape
        uncovered, partners = np.zeros((2, points + 1), np.int64)
        return cls(uncovered, partners, np.zeros(3 * MOST_PARTNERS + 4, PLACE), np.zeros(slots, np.int64))


@inner_kernel
def is_short(surplus: Ints, point: int) -> bool:
    for slot in range(surplus.shape[1]):
        if surplus[point, slot] < 0:
            return True
    return False


@inner_kernel
def add_charger(s: Layout, x: float, y: float, point: int) -> bool:
    """Put in a charger as near to (x, y) as possible. On spots, it must be in sight of `point`."""
    spot, (x, y) = NONE, inside(s.rules.box, x, y)
    if s.rules.spacing:
        spot = nearest_spot(s, x, y, point, point, s.rules.law.reach + s.rules.radius + SLACK, s.sight)
        if spot < 0:
            return False
        x, y = s.items.xy[s.rules.first_spot + spot, 0], s.items.xy[s.rules.first_spot + spot, 1]
    if not s.counters.free:
        return False
    put(s, allocate(s, CHARGER, x, y, spot), IN)
    return True


@inner_kernel
def serve(s: Layout, scratch: Scratch, point: int, cutoff: float) -> None:
    """Add devices until the point is watched, nothing more helps, or the cost passes the `cutoff`."""
    x, y, own = s.items.xy[point, 0], s.items.xy[point, 1], point - s.rules.first_point
    for attempt in range(s.rules.tries):
        if _is_done(s, own, s.rules.sensor_cost, cutoff):
            return
        partners = 0
        for item in s.items.found[POINT, : gather(s.items, POINT, x, y, 2 * s.rules.radius + SLACK)]:
            scratch.partners[partners] = item
            partners += is_short(s.surplus, item - s.rules.first_point)
        places = _find_places(s, scratch, point, partners)
        while (
            is_short(s.surplus, own)
            and s.counters.spent <= cutoff
            and _add_sensor(s, scratch, places, partners)
        ):
            pass
        if _is_done(s, own, s.rules.charger_cost, cutoff):
            return
        if not places or attempt % ATTEMPTS_PER_CHARGER == ATTEMPTS_PER_CHARGER - 1:
            if s.rules.limited and cutoff < np.inf and uniform(s.stream) < GIVE_UP:
                return
            u, v = around(s.stream, x, y, s.rules.span * (attempt == 0) + s.rules.spacing / (attempt + 1))
            if not add_charger(s, u, v, point):
                return


@inner_kernel
def _is_done(s: Layout, point: int, price: float, cutoff: float) -> bool:
    """The point is watched, or one more device is too dear. On spots it might be free."""
    return not is_short(s.surplus, point) or s.counters.spent + price * (not s.rules.spacing) > cutoff


@inner_kernel
def _find_places(s: Layout, scratch: Scratch, point: int, partners: int) -> int:
    """List the places from which a sensor sees the point and has the power to work."""
    x, y, radius = s.items.xy[point, 0], s.items.xy[point, 1], s.rules.radius
    chargers = gather(s.items, CHARGER, x, y, s.rules.law.reach + radius + SLACK)
    source, least = NONE, np.inf
    for charger in s.items.found[CHARGER, :chargers]:
        distance = squared(s.items.xy, charger, x, y) * (1 + NOISE * uniform(s.stream))
        if distance < least:
            distance /= passing(s.walls, s.items.xy, charger, x, y)
        if distance < least:
            source, least = charger, distance
    if source < 0:
        return 0
    u, v = towards(s.items.xy, point, s.items.xy[source, 0], s.items.xy[source, 1], radius)
    count = _try_place(s, scratch, 0, chargers, u, v, point, point)
    if s.rules.spacing:  # the nearest spot may be dear, or receive less than another
        u, v = around(s.stream, x, y, radius)
        count = _try_place(s, scratch, count, chargers, u, v, point, point)
    first = randint(s.stream, partners)
    for index in range(min(partners, MOST_PARTNERS)):
        other = scratch.partners[(first + index) % partners]
        if not squared(s.items.xy, other, x, y):
            continue
        u, v = towards(s.items.xy, other, s.items.xy[source, 0], s.items.xy[source, 1], radius)
        if squared(s.items.xy, point, u, v) <= radius * radius:
            count = _try_place(s, scratch, count, chargers, u, v, point, other)
        for side in (-1, 1):
            u, v = crossing(s.items.xy, other, x, y, radius, side)
            count = _try_place(s, scratch, count, chargers, u, v, point, other)
    return count


@inline_kernel
def _try_place(
    s: Layout, scratch: Scratch, count: int, chargers: int, x: float, y: float, point: int, other: int
) -> int:
    spot, radius = NONE, s.rules.radius + SLACK
    x, y = inside(s.rules.box, x, y)
    if s.rules.spacing:
        spot = nearest_spot(s, x, y, point, other, radius, s.sight)
        if spot < 0:
            return count
        x, y = s.items.xy[s.rules.first_spot + spot, 0], s.items.xy[s.rules.first_spot + spot, 1]
    elif squared(s.items.xy, point, x, y) > radius * radius:
        return count
    watts, shift = 0.0, 0
    for charger in s.items.found[CHARGER, :chargers]:
        watts += watts_from(s, charger, x, y)
    while shift + 1 < len(s.demand) and watts >= s.demand[shift + 1]:
        shift += 1
    place = scratch.places[count]
    place.x, place.y, place.spot, place.watts, place.shift = x, y, spot, watts, shift
    return count + (shift > 0)


@inline_kernel
def _choose_slots(s: Layout, scratch: Scratch, place: int, partners: int) -> int:
    """Mark with −1 the slots in which a sensor here would do most good, and return the lack in them."""
    lacking, x, y = scratch.lacking, scratch.places[place].x, scratch.places[place].y
    lacking[:] = 0
    for partner in scratch.partners[:partners]:
        near = squared(s.items.xy, partner, x, y) <= (s.rules.radius + SLACK) ** 2
        if near and in_sight(s.sight, s.items.xy, partner, x, y):
            for slot in range(len(lacking)):
                lacking[slot] -= min(s.surplus[partner - s.rules.first_point, slot], 0)
    filled = 0
    for _ in range(scratch.places[place].shift):
        best = 0
        for slot in range(1, len(lacking)):
            if lacking[slot] > lacking[best]:
                best = slot
        if lacking[best] > 0:
            filled += lacking[best]
            lacking[best] = -1
    return filled


@inner_kernel
def _add_sensor(s: Layout, scratch: Scratch, places: int, partners: int) -> bool:
    best, most = NONE, 0.0
    for place in range(places):
        spot = scratch.places[place].spot
        if spot < 0 or s.capacity[spot] > 0:
            merit = _choose_slots(s, scratch, place, partners) * (1 + NOISE * uniform(s.stream))
            merit /= s.price[spot] if spot >= 0 else 1.0
            if merit > most:
                best, most = place, merit
    if best < 0 or not s.counters.free:
        return False
    _choose_slots(s, scratch, best, partners)
    x, y, spot = scratch.places[best].x, scratch.places[best].y, scratch.places[best].spot
    sensor = allocate(s, SENSOR, x, y, spot)
    s.watts[sensor] = scratch.places[best].watts
    for slot in range(len(scratch.lacking)):
        s.active[sensor, slot] = scratch.lacking[slot] < 0
        s.worked[sensor] += scratch.lacking[slot] < 0
    put(s, sensor, IN)
    return True
