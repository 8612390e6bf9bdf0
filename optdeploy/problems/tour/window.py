"""Annealing of a few of the stops while the others stand still. Every move is judged at its best energies."""

import math
from typing import NamedTuple

from optdeploy.core.jit import inner_kernel, lean_kernel
from optdeploy.core.random import below, uniform
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.tour.simplex import SMALL, Allocation, allocate, copy_basis, set_slot, within_bounds
from optdeploy.routing.moves import (
    LENGTH,
    SIZE,
    WAITING,
    Route,
    cheapest_insertion,
    distance,
    insert,
    keep,
    remove,
    restore,
    shorten,
)

VALUE, BEST_VALUE, BEST_SIZE = range(3)  # in Window.tally
NODE, SENSORS, KEPT_NODE, KEPT_SENSORS = range(4)  # rows of Window.slots; a free slot has node 0
COST, FIXED, LIMIT = range(3)  # columns of Ground.terms


class Ground(NamedTuple):
    """The instance by nodes. Energy and costs share one unit, in which no rate exceeds 1."""

    terms: Floats
    close: Ints  # the nearest other nodes
    starts: Ints  # the nodes in reach of point p are in_reach[starts[p] : starts[p + 1]]
    in_reach: Ints
    area: Floats  # within which nodes may move; empty where they are sites
    radius: float
    scale: float
    offset: float
    battery: float
    travel_cost: float


class Window(NamedTuple):
    points: Ints
    xy: Floats  # of the points
    rates: Floats
    slots: Ints
    budget: float  # what the other stops leave, before any travel
    sensors: int  # and how many sensors they leave
    stream: Ints
    tally: Floats
    energy: Floats  # by node
    best_order: Ints
    best_stops: Floats  # x, y and energy


@lean_kernel
def open_window(route: Route, ground: Ground, window: Window, lp: Allocation) -> bool:
    """Load the stops and allocate their energy. Returns whether that succeeded."""
    for slot in range(window.slots.shape[1]):
        if window.slots[NODE, slot]:
            _load(route, ground, window, lp, slot, window.energy[window.slots[NODE, slot]])
    return _settle(route, ground, window, lp, _worth(route, ground, window, lp))


@lean_kernel
def anneal_window(
    route: Route, ground: Ground, window: Window, lp: Allocation, steps: int, temperature: float
) -> None:
    slots, stream = window.slots, window.stream
    for _ in range(steps):
        slot = _random_slot(window)
        node, kind = slots[NODE, slot], uniform(stream)
        x, y = route.xy[node, 0], route.xy[node, 1]
        if node and len(ground.area) and below(stream, 2):
            _nudge(route, ground, window, node)
            _load(route, ground, window, lp, slot, lp.now.value[slot])
        elif node and kind < 0.1:
            remove(route, node)
            slots[NODE, slot] = slots[SENSORS, slot] = 0
        elif node and kind < 0.2:  # a sensor that costs nothing is given up only when another stop takes it
            sheds = ground.terms[node, COST] > 0 and slots[SENSORS, slot] > 1 and kind < 0.15
            slots[SENSORS, slot] += -1 if sheds else 1
        else:
            if node and (kind < 0.7 or below(stream, 3) == 0):
                target = ground.close[node, int(ground.close.shape[1] * uniform(stream) ** 2)]
            else:
                target = _wanted_node(ground, window, lp)
            if route.position[target] >= 0:
                continue
            moved = _free_slot(window, slot) if kind > 0.82 else slot
            if kind > 0.91 and slots[SENSORS, slot] > 1:  # a new stop may take its sensor from this one
                slots[SENSORS, slot] -= ground.terms[node, COST] > 0
            _relocate(route, ground, window, lp, moved, target)
        worth = _worth(route, ground, window, lp)
        threshold = window.tally[VALUE] + temperature * math.log(1 - uniform(stream))
        if worth >= threshold and _settle(route, ground, window, lp, worth):
            continue
        route.xy[node, 0], route.xy[node, 1] = x, y
        restore(route)
        copy_basis(lp.kept, lp.now)
        for slot in range(slots.shape[1]):
            slots[NODE, slot], slots[SENSORS, slot] = slots[KEPT_NODE, slot], slots[KEPT_SENSORS, slot]


@inner_kernel
def _random_slot(window: Window) -> int:
    """One that is in use, if a few draws find any."""
    slot = 0
    for _ in range(12):
        slot = below(window.stream, window.slots.shape[1])
        if window.slots[NODE, slot]:
            break
    return slot


@inner_kernel
def _free_slot(window: Window, otherwise: int) -> int:
    for slot in range(window.slots.shape[1]):
        if not window.slots[NODE, slot]:
            return slot
    return otherwise


@inner_kernel
def _wanted_node(ground: Ground, window: Window, lp: Allocation) -> int:
    """A node in reach of a point, preferably of one that could take more."""
    index, slots = 0, window.slots.shape[1]
    for _ in range(4):
        index = below(window.stream, len(window.points))
        if lp.now.value[slots + index] < lp.high[slots + index] - SMALL:
            break
    first, last = ground.starts[window.points[index]], ground.starts[window.points[index] + 1]
    return ground.in_reach[first + below(window.stream, last - first)] if last > first else 0


@inner_kernel
def _relocate(route: Route, ground: Ground, window: Window, lp: Allocation, slot: int, node: int) -> None:
    energy = lp.now.value[slot] if window.slots[NODE, slot] else 0.0
    if window.slots[NODE, slot]:
        remove(route, window.slots[NODE, slot])
    insert(route, node, cheapest_insertion(route, node)[1])
    window.slots[NODE, slot], window.slots[SENSORS, slot] = node, max(window.slots[SENSORS, slot], 1)
    _load(route, ground, window, lp, slot, energy)


@inner_kernel
def _nudge(route: Route, ground: Ground, window: Window, node: int) -> None:
    """Move a stop a little, at any scale. Utility peaks on a point and where one is just in reach."""
    stream, xy = window.stream, route.xy
    size, angle = 0.5 * ground.radius * 1e-4 ** uniform(stream), 2 * math.pi * uniform(stream)
    x, y = xy[node, 0] + size * math.cos(angle), xy[node, 1] + size * math.sin(angle)
    for _ in range(below(stream, 3)):
        nearest, least, stretch, aim = 0, math.inf, 1.0, ground.radius * (1 - 1e-7) * (below(stream, 4) > 0)
        for index in range(len(window.points)):
            apart = math.sqrt((x - window.xy[index, 0]) ** 2 + (y - window.xy[index, 1]) ** 2)
            if apart > aim + 1e-7 * ground.radius and apart - aim < least:
                nearest, least, stretch = index, apart - aim, aim / apart
        if least < 8 * size:
            x = window.xy[nearest, 0] + stretch * (x - window.xy[nearest, 0])
            y = window.xy[nearest, 1] + stretch * (y - window.xy[nearest, 1])
    remove(route, node)
    xy[node, 0] = min(max(x, ground.area[0]), ground.area[2])
    xy[node, 1] = min(max(y, ground.area[1]), ground.area[3])
    insert(route, node, cheapest_insertion(route, node)[1])


@inner_kernel
def _load(route: Route, ground: Ground, window: Window, lp: Allocation, slot: int, energy: float) -> None:
    x, y = route.xy[window.slots[NODE, slot], 0], route.xy[window.slots[NODE, slot], 1]
    for index in range(len(window.points)):
        apart = math.sqrt((x - window.xy[index, 0]) ** 2 + (y - window.xy[index, 1]) ** 2)
        window.rates[index] = ground.scale / (apart + ground.offset) ** 2 if apart <= ground.radius else 0.0
    set_slot(lp.now, slot, window.rates, energy)


@inner_kernel
def _worth(route: Route, ground: Ground, window: Window, lp: Allocation) -> float:
    """Bring the sensors under the cap, lend any spare ones to the stops where they are free, and allocate."""
    slots, terms, count = window.slots, ground.terms, window.slots.shape[1]
    spare, takers = window.sensors, 0
    for slot in range(count):
        node = slots[NODE, slot]
        slots[SENSORS, slot] = min(max(slots[SENSORS, slot], terms[node, FIXED]), terms[node, LIMIT])
        spare -= slots[SENSORS, slot] - int(terms[node, FIXED])
        takers += slots[SENSORS, slot] < terms[node, LIMIT] and not terms[node, COST]
    while spare < 0:
        slot = below(window.stream, count)
        if slots[SENSORS, slot] > terms[slots[NODE, slot], FIXED]:
            slots[SENSORS, slot] -= 1
            spare += 1
            if not slots[SENSORS, slot]:
                remove(route, slots[NODE, slot])
                slots[NODE, slot] = 0
    left, first = window.budget - ground.travel_cost * route.lengths[LENGTH], below(window.stream, count)
    for turn in range(first, first + count):
        slot = turn - count * (turn >= count)
        node, sensors = slots[NODE, slot], slots[SENSORS, slot]
        left -= terms[node, COST] * (sensors - terms[node, FIXED])
        if spare and takers and sensors < terms[node, LIMIT] and not terms[node, COST]:
            lent = int(min(math.ceil(spare / takers), terms[node, LIMIT] - sensors))
            sensors, spare, takers = sensors + lent, spare - lent, takers - 1
        lp.high[slot] = sensors * ground.battery
    lp.high[len(lp.high) - 1] = left
    return allocate(lp) if left >= -SMALL else -math.inf


@inner_kernel
def _settle(route: Route, ground: Ground, window: Window, lp: Allocation, worth: float) -> bool:
    """Accept a move: free what it does not use, shorten the route, and spend what that saves."""
    slots, count = window.slots, window.slots.shape[1]
    for attempt in range(3):
        length, freed = route.lengths[LENGTH], False
        if not within_bounds(lp):
            return False
        for slot in range(count):
            node, energy = slots[NODE, slot], lp.now.value[slot]
            sensors = max(math.ceil(energy / ground.battery * (1 - 1e-6)), 1) if energy > 1e-7 and node else 0
            freed |= sensors < slots[SENSORS, slot] and ground.terms[node, COST] > 0
            slots[SENSORS, slot] = sensors
            if node and not sensors:
                remove(route, node)
                slots[NODE, slot] = 0
        for index in range(route.counts[WAITING]):
            _list_neighbours(route, route.waiting[index])
        shorten(route)
        if attempt == 2 or not (freed or route.lengths[LENGTH] < length):
            break
        worth = _worth(route, ground, window, lp)
    keep(route)
    copy_basis(lp.now, lp.kept)
    for slot in range(count):
        slots[KEPT_NODE, slot], slots[KEPT_SENSORS, slot] = slots[NODE, slot], slots[SENSORS, slot]
        window.energy[slots[NODE, slot]] = min(lp.now.value[slot], slots[SENSORS, slot] * ground.battery)
    window.tally[VALUE] = worth
    if worth > window.tally[BEST_VALUE] + 1e-7:
        window.tally[BEST_VALUE], window.tally[BEST_SIZE] = worth, route.counts[SIZE]
        for index in range(route.counts[SIZE]):
            node = window.best_order[index] = route.order[index]
            window.best_stops[index, 0], window.best_stops[index, 1] = route.xy[node, 0], route.xy[node, 1]
            window.best_stops[index, 2] = window.energy[node]
    return True


@inner_kernel
def _list_neighbours(route: Route, node: int) -> None:
    """List the nearest stops. A node pads its own list."""
    near, filled, width = route.near[node], 0, route.near.shape[1]
    for index in range(route.counts[SIZE] if route.position[node] >= 0 else 0):
        other = route.order[index]
        apart = distance(route, node, other)
        if other == node or (filled == width and apart >= distance(route, node, near[width - 1])):
            continue
        filled = min(filled + 1, width)
        rank = filled - 1
        while rank and distance(route, node, near[rank - 1]) > apart:
            near[rank] = near[rank - 1]
            rank -= 1
        near[rank] = other
    for rank in range(filled, width):
        near[rank] = node
