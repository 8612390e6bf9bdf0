"""Sensors and chargers in place, with what they watch and receive kept up to date, and a way to undo."""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import MAX_NONZEROS, Area, Floats, Instance, Ints, Solution, new_stream, within
from optdeploy.core.jit import counters, inline_kernel, inner_kernel, lean_kernel
from optdeploy.geometry import (
    TOLERANCE,
    Ground,
    Law,
    Spots,
    Walls,
    apart,
    delivered,
    devices_at,
    ground_of,
    in_sight,
    passing,
    rows_of,
    squared,
)
from optdeploy.geometry.buckets import Buckets, enter, gather, leave, square_side
from optdeploy.geometry.checking import positions
from ..parameters import Parameters

SENSOR, CHARGER, POINT, SPOT = range(4)  # kinds of item
NONE, IN, OUT = -1, 1, -1
SLACK = 0.5 * TOLERANCE  # of the checker's tolerance, the rest being left to rounding
EXTRA_DEVICES = 1000  # beyond those of the dearest plan, for the ones that a move adds before it removes any
BYTES_PER_DEVICE = 60  # and one for each slot
BUCKETS_PER_POINT = 4  # at most, since empty ones take time to scan
BUCKETS_PER_REACH = 1.5  # for chargers: smaller ones hold fewer that are out of reach, and are more to scan
# Free devices and sites get these shares of the highest price, or devices would pile up.
TOKEN_PRICE, TOKEN_SITE_COST = 1e-4, 1e-6
# Attempts to serve a point: so many for each charger that it needs at the least, and some more for bad luck.
TRIES_PER_CHARGER, EXTRA_TRIES = 4, 20


class Rules(NamedTuple):
    law: Law
    box: Area
    radius: float
    span: float  # how far from a point one charger can stand and still keep it watched
    spacing: float  # between spots, roughly; 0 where devices stand anywhere
    sensor_cost: float
    charger_cost: float
    first_point: int  # devices, points and spots are all items, numbered in that order
    first_spot: int
    fixed: int  # chargers that never move; they are the first devices
    tries: int  # chargers to add for one point before giving it up
    limited: bool  # whether any spot can fill up


class Layout(NamedTuple):
    """`put` is the only move. It keeps `items`, `surplus`, `capacity` and the counters equal to a recount of
    the devices that are in, and the `watts` of each such sensor too, and logs itself for `undo`.

    Between the search's steps every sensor has the power for its slots, but points may lack sensors.
    """

    rules: Rules
    demand: Floats  # by slots worked
    price: Floats  # of each spot, as a multiple of the device's
    items: Buckets
    kind: Ints  # of each device, or NONE while it is free
    spot: Ints  # of each device, or NONE
    worked: Ints  # by each sensor, in slots
    watts: Floats  # that each sensor receives
    active: Ints  # devices by slots
    surplus: Ints  # points by slots: sensors active beyond the need
    capacity: Ints  # that is left at each spot
    free: Ints  # lists the unused devices
    log: Ints  # lists the devices put in (d) and taken out (−d − 1) since the last commit
    counters: Any  # the lengths `free`, `logged` and `uncovered`, the watches `missing`, and the cost `spent`
    stream: Ints
    sight: Walls | None  # the walls as sensing meets them
    walls: Walls | None  # and as charging does


def new_layout(instance: Instance[Parameters], spots: Spots | None, rng: np.random.Generator) -> Layout:
    """The layout with its fixed chargers alone."""
    parameters, points, box = instance.parameters, instance.points.xy, instance.area
    ground = ground_of(instance)
    radius, demand, need = parameters.radius, parameters.demands, instance.points["cover"].astype(np.int64)
    spots, watches = spots or Spots.at(np.zeros((0, 2))), int(need.sum()) * parameters.slots
    fewest_chargers = np.ceil(demand / parameters.law.power(0))  # chargers on a sensor's own spot
    size = watches + len(points) * (fewest_chargers[-1] + 1) + spots.fixed.sum() + EXTRA_DEVICES
    memory = size * (parameters.slots + BYTES_PER_DEVICE)
    within(memory, 10 * MAX_NONZEROS, "bytes of sensors and chargers to search among")
    size, smallest = int(size), square_side(box, BUCKETS_PER_POINT * len(points))
    spacing = square_side(box, len(spots)) if len(spots) else 0.0
    charger_side = max(parameters.span, parameters.reach / BUCKETS_PER_REACH)
    sides = np.maximum([2 * radius, charger_side, 2 * radius], smallest)
    items = Buckets.over(
        box, np.vstack([np.zeros((size, 2)), points, spots.xy]), [*sides, spacing or smallest]
    )
    enter(items, POINT, size, size + len(points))
    enter(items, SPOT, size + len(points), len(items.xy))
    prices = np.array([parameters.sensor_cost, parameters.charger_cost], float)
    sensor_cost, charger_cost = np.maximum(prices, TOKEN_PRICE * (prices.max() or 1))
    rules = Rules(
        law=parameters.law._replace(reach=parameters.reach + SLACK),
        box=box,
        radius=radius,
        span=parameters.span,
        spacing=spacing,
        sensor_cost=sensor_cost,
        charger_cost=charger_cost,
        first_point=size,
        first_spot=size + len(points),
        fixed=int(spots.fixed.sum()),
        tries=TRIES_PER_CHARGER * int(fewest_chargers[1]) + EXTRA_TRIES,
        limited=bool(np.isfinite(spots.limit).any()),
    )
    layout = Layout(
        rules=rules,
        demand=demand * (1 - SLACK),
        price=np.maximum(spots.cost, TOKEN_SITE_COST * (spots.cost.max(initial=0) or 1)),
        items=items,
        kind=np.full(size, NONE),
        spot=np.full(size, NONE),
        worked=np.zeros(size, np.int64),
        watts=np.zeros(size),
        active=np.zeros((size, parameters.slots), np.int8),
        surplus=-np.repeat(need[:, None], parameters.slots, axis=1),
        capacity=np.minimum(spots.limit, 2**60).astype(np.int64),
        free=np.arange(size)[::-1].copy(),
        log=np.zeros(2 * size, np.int64),
        counters=counters(free=size, logged=0, uncovered=0, missing=watches, spent=0.0),
        stream=new_stream(rng),
        sight=ground.walls(opaque=True),
        walls=ground.walls(),
    )
    fixed = rows_of(spots.fixed)
    _install(layout, CHARGER, spots.xy[fixed], fixed, layout.active[: len(fixed)].copy())
    return layout


def add_solution(
    layout: Layout, instance: Instance[Parameters], spots: Spots | None, start: Solution
) -> None:
    """Add its devices to a new layout, as far as they fit and the sensors have power."""
    for kind, devices in ((CHARGER, start["chargers"]), (SENSOR, start["sensors"])):
        xy, spot = positions(devices, "device"), np.full(len(devices), NONE)
        active = np.zeros((len(devices), instance.parameters.slots), np.int8)
        for row, device in enumerate(devices):
            active[row, device.get("slots", [])[: instance.parameters.shift]] = 1
        if spots and devices:
            spot = spots.rows(instance, devices)
            if kind == CHARGER:
                spot = rows_of(np.maximum(np.bincount(spot, minlength=len(spots)) - spots.fixed, 0))
            xy = spots.xy[spot]
        _install(layout, kind, xy, spot.astype(np.int64), active)


def changing(s: Layout) -> list[Any]:
    """Views of all that moves change. Copies of them are a snapshot."""
    devices = s.kind, s.spot, s.worked, s.watts, s.active
    return [
        *s.items.changing(POINT, s.rules.first_point),
        *devices,
        s.surplus,
        s.capacity,
        s.free,
        s.counters.base,
    ]


def solution_of(layout: Layout, spots: Spots | None, ground: Ground) -> Solution:
    def devices(rows: Ints) -> list[dict]:
        # The moves keep to the ground's box, which may be a little larger than the ground.
        return (
            spots.devices(layout.spot[rows]) if spots else devices_at(ground.nearest(layout.items.xy[rows]))
        )

    sensors, chargers = np.flatnonzero(layout.kind == SENSOR), np.flatnonzero(layout.kind == CHARGER)
    sensors, chargers = (rows[np.lexsort(layout.items.xy[rows].T)] for rows in (sensors, chargers))
    shifts = [[slot for slot, works in enumerate(row) if works] for row in layout.active[sensors].tolist()]
    entries = [{**entry, "slots": slots} for entry, slots in zip(devices(sensors), shifts, strict=True)]
    return {"sensors": entries, "chargers": devices(chargers)}


@lean_kernel
def _install(s: Layout, kind: int, xy: Floats, spots: Ints, active: Ints) -> None:
    for row, spot in enumerate(spots):
        if not s.counters.free or (spot >= 0 and s.capacity[spot] <= 0):
            continue
        device = allocate(s, kind, xy[row, 0], xy[row, 1], spot)
        if kind == SENSOR:
            s.watts[device] = 0.0
            near = gather(s.items, CHARGER, xy[row, 0], xy[row, 1], s.rules.law.reach + SLACK)
            for charger in s.items.found[CHARGER, :near]:
                s.watts[device] += watts_from(s, charger, xy[row, 0], xy[row, 1])
            for slot in range(active.shape[1]):
                s.active[device, slot] = active[row, slot]
                s.worked[device] += active[row, slot]
            if not s.worked[device] or s.watts[device] < s.demand[s.worked[device]]:
                _release(s, device)
                continue
        put(s, device, IN)
        commit(s)


@inline_kernel
def nearest_spot(
    s: Layout, x: float, y: float, point: int, other: int, radius: float, walls: Walls | None
) -> int:
    """The nearest spot to (x, y) that is not full and sees both points within the radius, or NONE."""
    xy, best, least, span = s.items.xy, NONE, np.inf, min(s.rules.spacing, radius)
    while True:
        for item in s.items.found[SPOT, : gather(s.items, SPOT, x, y, span)]:
            spot, u, v = item - s.rules.first_spot, xy[item, 0], xy[item, 1]
            usable = (
                s.capacity[spot] > 0 and max(squared(xy, point, u, v), squared(xy, other, u, v)) <= radius**2
            )
            usable = usable and squared(xy, item, x, y) < least
            if usable and in_sight(walls, xy, point, u, v) and in_sight(walls, xy, other, u, v):
                best, least = spot, squared(xy, item, x, y)
        if best >= 0 or span > apart(xy, point, x, y) + radius:
            return best
        span *= 2


@inner_kernel
def watts_from(s: Layout, item: int, x: float, y: float) -> float:
    """Between a charger and a sensor. Capped at the most that is of use, sums lose nothing to rounding."""
    watts = delivered(s.rules.law, x, y, s.items.xy, item, 0.0)
    return min(watts * passing(s.walls, s.items.xy, item, x, y), 2 * s.demand[-1])


@inner_kernel
def allocate(s: Layout, kind: int, x: float, y: float, spot: int) -> int:
    """A new device, not yet put in. There must be a free one."""
    s.counters.free -= 1
    device = s.free[s.counters.free]
    s.items.xy[device, 0], s.items.xy[device, 1] = x, y
    s.kind[device], s.spot[device], s.worked[device] = kind, spot, 0
    return device


@inline_kernel
def put(s: Layout, device: int, change: int) -> int:
    """Put a device IN or take it OUT. Returns how many points, or for a charger sensors, it has gathered."""
    s.log[s.counters.logged] = device if change > 0 else -device - 1
    s.counters.logged += 1
    kind, spot, x, y = s.kind[device], s.spot[device], s.items.xy[device, 0], s.items.xy[device, 1]
    if change > 0:
        enter(s.items, kind, device, device + 1)
    else:
        leave(s.items, kind, device)
    price = s.rules.sensor_cost if kind == SENSOR else s.rules.charger_cost
    if spot >= 0:
        s.capacity[spot] -= change
        price *= s.price[spot]
    s.counters.spent += change * price
    if kind == CHARGER:
        count = gather(s.items, SENSOR, x, y, s.rules.law.reach + SLACK)
        for sensor in s.items.found[SENSOR, :count]:
            s.watts[sensor] += change * watts_from(s, sensor, x, y)
        return count
    count = keep_in_sight(s.sight, s.items, POINT, gather(s.items, POINT, x, y, s.rules.radius + SLACK), x, y)
    for item in s.items.found[POINT, :count]:
        point = item - s.rules.first_point
        for slot in range(s.active.shape[1]):
            before = s.surplus[point, slot]
            s.surplus[point, slot] += change * s.active[device, slot]
            s.counters.missing += min(before, 0) - min(s.surplus[point, slot], 0)
    return count


@inline_kernel
def keep_in_sight(walls: Walls | None, items: Buckets, kind: int, count: int, x: float, y: float) -> int:
    """Remove the items that a wall hides from those that were gathered, and count the rest."""
    if walls is None:
        return count
    kept = 0
    for index in range(count):
        items.found[kind, kept] = item = items.found[kind, index]
        kept += in_sight(walls, items.xy, item, x, y)
    return kept


@inner_kernel
def _release(s: Layout, device: int) -> None:
    s.kind[device], s.free[s.counters.free] = NONE, device
    s.counters.free += 1


@inner_kernel
def commit(s: Layout) -> None:
    for entry in s.log[: s.counters.logged]:
        if entry < 0:
            _release(s, -entry - 1)
    s.counters.logged = 0


@inner_kernel
def undo(s: Layout) -> None:
    """Go back to the last commit. In reverse order, a sensor returns to the very power that it left."""
    for index in range(s.counters.logged - 1, -1, -1):
        entry, s.counters.logged = s.log[index], index
        put(s, entry if entry >= 0 else -entry - 1, OUT if entry >= 0 else IN)
        if entry >= 0:
            _release(s, entry)
    s.counters.logged = 0
