"""Sensors and chargers in place, with what they watch and receive kept up to date, and a way to undo.

Devices, points and spots are all items with a position, numbered in that order. Each kind has a grid of
buckets, so that a change costs the same in a field of any size.
"""

import math
from typing import NamedTuple

import numpy as np

from optdeploy.core.instance import Instance
from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.limits import MAX_NONZEROS, within
from optdeploy.core.random import new_stream
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.geometry.reach import TOLERANCE
from optdeploy.geometry.spots import Spots
from optdeploy.problems.joint.parameters import Parameters

SENSOR, CHARGER, POINT, SPOT = range(4)
NONE, IN, OUT = -1, 1, -1
KIND, AT, WORKED = range(3)  # columns of Layout.device
FREE, LOGGED, MISSING, NEEDY, FIXED = range(5)  # entries of Layout.counts
SLACK = 0.5 * TOLERANCE  # of the checker's tolerance, the rest being left to rounding


class Law(NamedTuple):
    radius: float
    reach: float
    gain: float
    offset: float
    scale: float  # how far from a point one charger can stand and still keep it watched
    spacing: float  # between spots, roughly; 0 where devices stand anywhere
    sensor_cost: float
    charger_cost: float
    left: float
    bottom: float
    right: float
    top: float
    first_point: int
    first_spot: int
    tries: int  # chargers to add for one point before giving it up
    limited: bool  # whether any spot can fill up


class Layout(NamedTuple):
    law: Law
    demand: Floats  # by slots worked
    price: Floats  # of each spot, as a multiple of the device's
    frame: Floats  # by kind: left, bottom, buckets per metre, across, up, first bucket
    xy: Floats
    link: Ints  # the next item in the same bucket
    head: Ints  # each bucket's first item
    device: Ints
    watts: Floats
    awake: Ints  # devices by slots
    spare: Ints  # points by slots: sensors awake beyond the need
    room: Ints  # at each spot
    free: Ints  # unused devices
    counts: Ints
    spent: Floats
    log: Ints  # the devices put in (d) and taken out (−d − 1) since the last commit
    found: Ints  # what `gather` found last, by kind; for spots, nothing is gathered
    stream: Ints


def new_layout(instance: Instance[Parameters], spots: Spots | None, rng: np.random.Generator) -> Layout:
    """The field with its fixed chargers alone."""
    parameters, points = instance.parameters, instance.points.xy
    radius, demand, need = parameters.radius, parameters.demands, instance.points["cover"].astype(np.int64)
    spots = spots or Spots.at(np.zeros((0, 2)))
    stack = np.ceil(demand / parameters.power(np.zeros(1)))  # chargers on a sensor's own spot
    size = need.sum() * parameters.slots + len(points) * (stack[-1] + 1) + spots.fixed.sum() + 1000
    within(size * (parameters.slots + 60), 10 * MAX_NONZEROS, "bytes of sensors and chargers to search among")
    size, (left, bottom, right, top) = int(size), instance.area
    width, height = right - left, top - bottom
    scale = radius + min(max(float(parameters.distance_for(demand[1])), 0), parameters.reach)
    spacing = _cell(width, height, len(spots)) if len(spots) else 0.0
    smallest = _cell(width, height, 4 * len(points))
    cells = [max(side, smallest) for side in (2 * radius, max(scale, parameters.reach / 1.5), 2 * radius)]
    frame = np.array(
        [(left, bottom, 1 / c, width // c + 1, height // c + 1, 0) for c in (*cells, spacing or smallest)]
    )
    buckets = frame[:, 3] * frame[:, 4]
    frame[:, 5] = buckets.cumsum() - buckets
    # Free devices get a token price, or they would pile up.
    prices = np.array([parameters.sensor_cost, parameters.charger_cost], float)
    prices = np.maximum(prices, 1e-4 * (prices.max() or 1))
    layout = Layout(
        law=Law(
            radius=float(radius),
            reach=float(parameters.reach),
            gain=float(parameters.gain),
            offset=float(parameters.offset),
            scale=scale,
            spacing=spacing,
            sensor_cost=float(prices[0]),
            charger_cost=float(prices[1]),
            left=left,
            bottom=bottom,
            right=right,
            top=top,
            first_point=size,
            first_spot=size + len(points),
            tries=4 * int(stack[1]) + 20,
            limited=bool(np.isfinite(spots.limit).any()),
        ),
        demand=demand * (1 - SLACK),
        price=np.maximum(spots.cost, 1e-6 * (spots.cost.max(initial=0) or 1)),
        frame=frame,
        xy=np.vstack([np.zeros((size, 2)), points, spots.xy]),
        link=np.full(size + len(points) + len(spots), NONE),
        head=np.full(int(buckets.sum()), NONE),
        device=np.full((size, 3), NONE),
        watts=np.zeros(size),
        awake=np.zeros((size, parameters.slots), np.int8),
        spare=-np.repeat(need[:, None], parameters.slots, axis=1),
        room=np.minimum(spots.limit, 2**60).astype(np.int64),
        free=np.arange(size)[::-1].copy(),
        counts=np.array([size, 0, need.sum() * parameters.slots, 0, spots.fixed.sum()]),
        spent=np.zeros(1),
        log=np.zeros(2 * size, np.int64),
        found=np.zeros((3, size), np.int64),
        stream=new_stream(rng),
    )
    _fill(layout, np.repeat(np.arange(len(spots)), spots.fixed))
    return layout


def _cell(width: float, height: float, count: int) -> float:
    """The side of a square of which about `count` tile the area."""
    return max(math.sqrt(width * height / count), max(width, height) / count, 1e-9)


def changing(layout: Layout) -> list[Floats | Ints]:
    """Views of all that moves change. Copies of them are a snapshot."""
    size, buckets = layout.law.first_point, int(layout.frame[POINT, 5])
    places = layout.xy[:size], layout.link[:size], layout.head[:buckets], layout.device, layout.awake
    return [*places, layout.watts, layout.spare, layout.room, layout.free, layout.counts, layout.spent]


def solution_of(layout: Layout, spots: Spots | None) -> Solution:
    def devices(rows: Ints) -> list[dict]:
        if spots is None:
            return [{"x": x, "y": y} for x, y in layout.xy[rows].tolist()]
        return spots.devices(layout.device[rows, AT])

    kind = layout.device[:, KIND]
    sensors, chargers = np.flatnonzero(kind == SENSOR), np.flatnonzero(kind == CHARGER)
    sensors, chargers = (rows[np.lexsort(layout.xy[rows].T)] for rows in (sensors, chargers))
    shifts = [[slot for slot, works in enumerate(row) if works] for row in layout.awake[sensors].tolist()]
    return {
        "sensors": [{**entry, "slots": slots} for entry, slots in zip(devices(sensors), shifts, strict=True)],
        "chargers": devices(chargers),
    }


@lean_kernel
def _fill(s: Layout, fixed: Ints) -> None:
    for item in range(s.law.first_point, len(s.xy)):
        bucket = _bucket(s.frame, POINT if item < s.law.first_spot else SPOT, s.xy[item, 0], s.xy[item, 1])
        s.link[item], s.head[bucket] = s.head[bucket], item
    for spot in fixed:  # they take the first numbers
        item = s.law.first_spot + spot
        put(s, draft(s, CHARGER, s.xy[item, 0], s.xy[item, 1], spot), IN)
    commit(s)


@inner_kernel
def _cell_of(frame: Floats, kind: int, x: float, y: float) -> tuple[int, int]:
    across = min(max((x - frame[kind, 0]) * frame[kind, 2], 0.0), frame[kind, 3] - 1)
    up = min(max((y - frame[kind, 1]) * frame[kind, 2], 0.0), frame[kind, 4] - 1)
    return int(across), int(up)


@inner_kernel
def _bucket(frame: Floats, kind: int, x: float, y: float) -> int:
    across, up = _cell_of(frame, kind, x, y)
    return int(frame[kind, 5] + up * frame[kind, 3]) + across


@inner_kernel
def squared(xy: Floats, item: int, x: float, y: float) -> float:
    return (xy[item, 0] - x) ** 2 + (xy[item, 1] - y) ** 2


@inner_kernel
def gather(s: Layout, kind: int, x: float, y: float, radius: float) -> int:
    """List the items of a kind within the radius in `found[kind]`, and count them."""
    left, bottom = _cell_of(s.frame, kind, x - radius, y - radius)
    right, top = _cell_of(s.frame, kind, x + radius, y + radius)
    count = 0
    for up in range(bottom, top + 1):
        row = int(s.frame[kind, 5] + up * s.frame[kind, 3])
        for bucket in range(row + left, row + right + 1):
            item = s.head[bucket]
            while item >= 0:
                s.found[kind, count] = item
                count += squared(s.xy, item, x, y) <= radius * radius
                item = s.link[item]
    return count


@inner_kernel
def nearest_spot(s: Layout, x: float, y: float, point: int, other: int, radius: float) -> int:
    """The spot with room that is nearest to (x, y) among those within the radius of both points, or NONE."""
    best, least, span = NONE, np.inf, min(s.law.spacing, radius)
    farthest = math.sqrt(squared(s.xy, point, x, y)) + radius
    while True:
        left, bottom = _cell_of(s.frame, SPOT, x - span, y - span)
        right, top = _cell_of(s.frame, SPOT, x + span, y + span)
        for up in range(bottom, top + 1):
            row = int(s.frame[SPOT, 5] + up * s.frame[SPOT, 3])
            for bucket in range(row + left, row + right + 1):
                item = s.head[bucket]
                while item >= 0:
                    spot, u, v = item - s.law.first_spot, s.xy[item, 0], s.xy[item, 1]
                    apart = max(squared(s.xy, point, u, v), squared(s.xy, other, u, v))
                    if s.room[spot] > 0 and apart <= radius * radius and squared(s.xy, item, x, y) < least:
                        best, least = spot, squared(s.xy, item, x, y)
                    item = s.link[item]
        if least <= span * span or span >= farthest:
            return best
        span *= 2


@inner_kernel
def beam(law: Law, most: float, squared_distance: float) -> float:
    """One charger's watts. Capped at the `most` that is of use, sums lose nothing to rounding."""
    distance = math.sqrt(squared_distance)
    return min(law.gain / (distance + law.offset) ** 2, 2 * most) if distance <= law.reach + SLACK else 0.0


@inner_kernel
def draft(s: Layout, kind: int, x: float, y: float, spot: int) -> int:
    """A new device, not yet put in. There must be a free one."""
    s.counts[FREE] -= 1
    device = s.free[s.counts[FREE]]
    s.xy[device, 0], s.xy[device, 1] = x, y
    s.device[device, KIND], s.device[device, AT], s.device[device, WORKED] = kind, spot, 0
    return device


@inner_kernel
def put(s: Layout, device: int, change: int) -> int:
    """Put a device IN or take it OUT. Returns how many points, or for a charger sensors, it has gathered."""
    s.log[s.counts[LOGGED]] = device if change > 0 else -device - 1
    s.counts[LOGGED] += 1
    kind, spot, x, y = s.device[device, KIND], s.device[device, AT], s.xy[device, 0], s.xy[device, 1]
    bucket = _bucket(s.frame, kind, x, y)
    if change > 0:
        s.link[device], s.head[bucket] = s.head[bucket], device
    elif s.head[bucket] == device:
        s.head[bucket] = s.link[device]
    else:
        before = s.head[bucket]
        while s.link[before] != device:
            before = s.link[before]
        s.link[before] = s.link[device]
    price = s.law.sensor_cost if kind == SENSOR else s.law.charger_cost
    if spot >= 0:
        s.room[spot] -= change
        price *= s.price[spot]
    s.spent[0] += change * price
    if kind == CHARGER:
        count = gather(s, SENSOR, x, y, s.law.reach + TOLERANCE)
        for index in range(count):
            sensor = s.found[SENSOR, index]
            s.watts[sensor] += change * beam(s.law, s.demand[-1], squared(s.xy, sensor, x, y))
        return count
    count = gather(s, POINT, x, y, s.law.radius + SLACK)
    for index in range(count):
        point = s.found[POINT, index] - s.law.first_point
        for slot in range(s.awake.shape[1]):
            before = s.spare[point, slot]
            s.spare[point, slot] += change * s.awake[device, slot]
            s.counts[MISSING] += min(before, 0) - min(s.spare[point, slot], 0)
    return count


@inner_kernel
def _release(s: Layout, device: int) -> None:
    s.device[device, KIND] = NONE
    s.free[s.counts[FREE]] = device
    s.counts[FREE] += 1


@inner_kernel
def commit(s: Layout) -> None:
    for index in range(s.counts[LOGGED]):
        if s.log[index] < 0:
            _release(s, -s.log[index] - 1)
    s.counts[LOGGED] = 0


@inner_kernel
def undo(s: Layout) -> None:
    """Go back to the last commit. In reverse order, a sensor returns to the very power that it left."""
    for index in range(s.counts[LOGGED] - 1, -1, -1):
        entry, s.counts[LOGGED] = s.log[index], index
        put(s, entry if entry >= 0 else -entry - 1, OUT if entry >= 0 else IN)
        if entry >= 0:
            _release(s, entry)
    s.counts[LOGGED] = 0
