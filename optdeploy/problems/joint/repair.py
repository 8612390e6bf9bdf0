"""Serves a point that lacks sensors: with sensors where the chargers allow, and else with new chargers.

The best place for a sensor that is to watch given points is the one nearest to a charger. That is the
charger's own position, its projection on one point's circle, or a crossing of two circles.
"""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core.jit import inner_kernel
from optdeploy.core.random import below, uniform
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.joint.layout import (
    CHARGER,
    FREE,
    IN,
    NONE,
    POINT,
    SENSOR,
    SLACK,
    WORKED,
    Layout,
    beam,
    draft,
    gather,
    nearest_spot,
    put,
    squared,
)  # fmt: skip

MOST_PARTNERS = 5  # other points with which to share a sensor
NOISE = 0.5  # by how much chance may raise a place's merit
X, Y, AT_SPOT, WATTS, SHIFT = range(5)  # columns of Scratch.places


class Scratch(NamedTuple):
    needy: Ints  # the points that a move has left short, as items
    partners: Ints  # those near the point being served
    places: Floats
    lacking: Ints  # by slot

    @classmethod
    def of(cls, layout: Layout) -> "Scratch":
        points, slots = layout.spare.shape
        needy, partners = np.zeros(points, np.int64), np.zeros(points, np.int64)
        return cls(needy, partners, np.zeros((3 * MOST_PARTNERS + 4, 5)), np.zeros(slots, np.int64))


@inner_kernel
def is_short(spare: Ints, point: int) -> bool:
    for slot in range(spare.shape[1]):
        if spare[point, slot] < 0:
            return True
    return False


@inner_kernel
def around(stream: Ints, x: float, y: float, radius: float) -> tuple[float, float]:
    """A random position in a disc."""
    while True:
        u, v = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        if u * u + v * v <= 1:
            return x + radius * u, y + radius * v


@inner_kernel
def add_charger(s: Layout, x: float, y: float, point: int) -> bool:
    """Put in a charger as near to (x, y) as allowed. On spots, it must be of some use to `point`."""
    spot = NONE
    x, y = min(max(x, s.law.left), s.law.right), min(max(y, s.law.bottom), s.law.top)
    if s.law.spacing:
        spot = nearest_spot(s, x, y, point, point, s.law.reach + s.law.radius + 2 * SLACK)
        if spot < 0:
            return False
        x, y = s.xy[s.law.first_spot + spot, 0], s.xy[s.law.first_spot + spot, 1]
    if not s.counts[FREE]:
        return False
    put(s, draft(s, CHARGER, x, y, spot), IN)
    return True


@inner_kernel
def serve(s: Layout, scratch: Scratch, point: int, allowed: float) -> None:
    """Add devices until the point is watched, nothing more helps, or the cost passes `allowed`."""
    x, y, own = s.xy[point, 0], s.xy[point, 1], point - s.law.first_point
    for attempt in range(s.law.tries):
        if not is_short(s.spare, own) or s.spent[0] + s.law.sensor_cost * (not s.law.spacing) > allowed:
            return
        partners = 0
        for index in range(gather(s, POINT, x, y, 2 * s.law.radius + SLACK)):
            if is_short(s.spare, s.found[POINT, index] - s.law.first_point):
                scratch.partners[partners] = s.found[POINT, index]
                partners += 1
        places = _find_places(s, scratch, point, partners)
        while is_short(s.spare, own) and s.spent[0] <= allowed and _add_sensor(s, scratch, places, partners):
            pass
        if not is_short(s.spare, own) or s.spent[0] + s.law.charger_cost * (not s.law.spacing) > allowed:
            return
        if not places or attempt % 4 == 3:  # otherwise the spots just filled up, and others may do
            if s.law.limited and allowed < np.inf and uniform(s.stream) < 0.5:
                return  # more chargers may take the very room that the sensors need
            u, v = around(s.stream, x, y, s.law.scale * (attempt == 0) + s.law.spacing / (attempt + 1))
            if not add_charger(s, u, v, point):
                return


@inner_kernel
def _towards(xy: Floats, point: int, x: float, y: float, radius: float) -> tuple[float, float]:
    """The position within the radius of a point that is nearest to (x, y)."""
    share = min(1.0, radius / max(math.sqrt(squared(xy, point, x, y)), 1e-300))
    return xy[point, 0] + share * (x - xy[point, 0]), xy[point, 1] + share * (y - xy[point, 1])


@inner_kernel
def _find_places(s: Layout, scratch: Scratch, point: int, partners: int) -> int:
    """List the places from which a sensor sees the point and has the power to work."""
    x, y, radius = s.xy[point, 0], s.xy[point, 1], s.law.radius
    chargers = gather(s, CHARGER, x, y, s.law.reach + radius + 2 * SLACK)
    source, least = NONE, np.inf
    for index in range(chargers):
        distance = squared(s.xy, s.found[CHARGER, index], x, y) * (1 + NOISE * uniform(s.stream))
        if distance < least:
            source, least = s.found[CHARGER, index], distance
    if source < 0:
        return 0
    u, v = _towards(s.xy, point, s.xy[source, 0], s.xy[source, 1], radius)
    count = _try_place(s, scratch, 0, chargers, u, v, point, point)
    if s.law.spacing:  # the nearest spot may be dear, or be fed worse than another
        u, v = around(s.stream, x, y, radius)
        count = _try_place(s, scratch, count, chargers, u, v, point, point)
    first = below(s.stream, partners)
    for index in range(min(partners, MOST_PARTNERS)):
        other = scratch.partners[(first + index) % partners]
        apart = squared(s.xy, other, x, y)
        if not apart:
            continue
        u, v = _towards(s.xy, other, s.xy[source, 0], s.xy[source, 1], radius)
        if squared(s.xy, point, u, v) <= radius * radius:
            count = _try_place(s, scratch, count, chargers, u, v, point, other)
        dx, dy, aside = s.xy[other, 0] - x, s.xy[other, 1] - y, math.sqrt(max(radius**2 / apart - 0.25, 0.0))
        for side in (-aside, aside):
            u, v = x + dx / 2 - side * dy, y + dy / 2 + side * dx
            count = _try_place(s, scratch, count, chargers, u, v, point, other)
    return count


@inner_kernel
def _try_place(
    s: Layout, scratch: Scratch, count: int, chargers: int, x: float, y: float, point: int, other: int
) -> int:
    spot, radius = NONE, s.law.radius + SLACK
    x, y = min(max(x, s.law.left), s.law.right), min(max(y, s.law.bottom), s.law.top)
    if s.law.spacing:
        spot = nearest_spot(s, x, y, point, other, radius)
        if spot < 0:
            return count
        x, y = s.xy[s.law.first_spot + spot, 0], s.xy[s.law.first_spot + spot, 1]
    elif squared(s.xy, point, x, y) > radius * radius:
        return count
    watts, shift = 0.0, 0
    for index in range(chargers):
        watts += beam(s.law, s.demand[-1], squared(s.xy, s.found[CHARGER, index], x, y))
    while shift + 1 < len(s.demand) and watts >= s.demand[shift + 1]:
        shift += 1
    places = scratch.places
    places[count, X], places[count, Y], places[count, AT_SPOT] = x, y, spot
    places[count, WATTS], places[count, SHIFT] = watts, shift
    return count + (shift > 0)


@inner_kernel
def _choose_slots(s: Layout, scratch: Scratch, place: int, partners: int) -> int:
    """Mark with −1 the slots in which a sensor here would do most good, and return the lack in them."""
    lacking, x, y = scratch.lacking, scratch.places[place, X], scratch.places[place, Y]
    for slot in range(len(lacking)):
        lacking[slot] = 0
    for index in range(partners):
        if squared(s.xy, scratch.partners[index], x, y) <= (s.law.radius + SLACK) ** 2:
            for slot in range(len(lacking)):
                lacking[slot] -= min(s.spare[scratch.partners[index] - s.law.first_point, slot], 0)
    filled = 0
    for _ in range(int(scratch.places[place, SHIFT])):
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
        spot = int(scratch.places[place, AT_SPOT])
        if spot < 0 or s.room[spot] > 0:
            merit = _choose_slots(s, scratch, place, partners) * (1 + NOISE * uniform(s.stream))
            merit /= s.price[spot] if spot >= 0 else 1.0
            if merit > most:
                best, most = place, merit
    if best < 0 or not s.counts[FREE]:
        return False
    _choose_slots(s, scratch, best, partners)
    x, y, spot = scratch.places[best, X], scratch.places[best, Y], int(scratch.places[best, AT_SPOT])
    sensor = draft(s, SENSOR, x, y, spot)
    s.watts[sensor] = scratch.places[best, WATTS]
    for slot in range(len(scratch.lacking)):
        s.awake[sensor, slot] = scratch.lacking[slot] < 0
        s.device[sensor, WORKED] += scratch.lacking[slot] < 0
    put(s, sensor, IN)
    return True
