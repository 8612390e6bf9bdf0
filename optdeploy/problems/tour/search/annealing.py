"""Annealing of a few of the stops while the others stand still. Every move is judged at its best energies."""

import math
from typing import Any, NamedTuple

from optdeploy.core import Area, Floats, Ints, inner_kernel, lean_kernel, randint, uniform
from optdeploy.geometry import Law, Walls, apart, delivered, in_sight, inside, towards
from optdeploy.routing import Route, cheapest_insertion, distance, insert, keep, remove, restore, shorten
from .simplex import SMALL, Allocation, allocate, copy_basis, set_slot, within_bounds


class Nodes(NamedTuple):
    """The instance by nodes. Energy and costs share one unit, in which no rate exceeds 1."""

    cost: Floats  # of a sensor at each
    fixed: Floats
    limit: Floats
    close: Ints  # the nearest other nodes
    starts: Ints  # the nodes in reach of point p are in_reach[starts[p] : starts[p + 1]]
    in_reach: Ints
    anywhere: bool  # nodes may move, within the `box`
    box: Area
    law: Law
    battery: float
    travel_cost: float
    walls: Walls | None


class Neighbourhood(NamedTuple):
    """The stops that may change, by slot, and the points near them.

    Between moves the route, the slots and the Allocation all equal their kept copies, each stop has the
    sensors that hold its energy, and the energies are the best for those stops, within the budget.
    """

    points: Ints
    xy: Floats  # of the points
    rates: Floats  # room for what one stop gives them
    node: Ints  # in each slot; 0 if it is free
    sensors: Ints
    kept_node: Ints
    kept_sensors: Ints
    budget: float  # what the other stops leave, before any travel
    spare_sensors: int  # and how many sensors they leave
    stream: Ints
    counters: Any  # the `value` of these stops; the `best_value`, and the `best_size` of that route
    energy: Floats  # by node
    best_order: Ints
    best_stops: Floats  # x, y and energy


@lean_kernel
def load_stops(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation) -> bool:
    """Load the stops and allocate their energy. Returns whether that succeeded."""
    for slot in range(len(free.node)):
        if free.node[slot]:
            _load(route, nodes, free, lp, slot, free.energy[free.node[slot]])
    return _settle(route, nodes, free, lp, _worth(route, nodes, free, lp))


@lean_kernel
def anneal_stops(
    route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, steps: int, temperature: float
) -> None:
    stream = free.stream
    for _ in range(steps):
        slot = _random_slot(free)
        node, kind = free.node[slot], uniform(stream)
        x, y = route.xy[node, 0], route.xy[node, 1]
        if node and nodes.anywhere and randint(stream, 2):
            _nudge(route, nodes, free, node)
            _load(route, nodes, free, lp, slot, lp.now.value[slot])
        elif node and kind < 0.1:
            remove(route, node)
            free.node[slot] = free.sensors[slot] = 0
        elif node and kind < 0.2:  # a sensor that costs nothing is given up only when another stop takes it
            sheds = nodes.cost[node] > 0 and free.sensors[slot] > 1 and kind < 0.15
            free.sensors[slot] += -1 if sheds else 1
        else:
            if node and (kind < 0.7 or randint(stream, 3) == 0):
                target = nodes.close[node, int(nodes.close.shape[1] * uniform(stream) ** 2)]
            else:
                target = _wanted_node(nodes, free, lp)
            if route.position[target] >= 0:
                continue
            moved = _free_slot(free, slot) if kind > 0.82 else slot
            if kind > 0.91 and free.sensors[slot] > 1:  # a new stop may take its sensor from this one
                free.sensors[slot] -= nodes.cost[node] > 0
            _relocate(route, nodes, free, lp, moved, target)
        worth = _worth(route, nodes, free, lp)
        threshold = free.counters.value + temperature * math.log(1 - uniform(stream))
        if worth >= threshold and _settle(route, nodes, free, lp, worth):
            continue
        route.xy[node, 0], route.xy[node, 1] = x, y
        restore(route)
        copy_basis(lp.kept, lp.now)
        for slot in range(len(free.node)):
            free.node[slot], free.sensors[slot] = free.kept_node[slot], free.kept_sensors[slot]


@inner_kernel
def _random_slot(free: Neighbourhood) -> int:
    """One that is in use, if a few draws find any."""
    slot = 0
    for _ in range(12):
        slot = randint(free.stream, len(free.node))
        if free.node[slot]:
            break
    return slot


@inner_kernel
def _free_slot(free: Neighbourhood, otherwise: int) -> int:
    for slot in range(len(free.node)):
        if not free.node[slot]:
            return slot
    return otherwise


@inner_kernel
def _wanted_node(nodes: Nodes, free: Neighbourhood, lp: Allocation) -> int:
    """A node in reach of a point, preferably of one that could take more."""
    index, slots = 0, len(free.node)
    for _ in range(4):
        index = randint(free.stream, len(free.points))
        if lp.now.value[slots + index] < lp.high[slots + index] - SMALL:
            break
    first, last = nodes.starts[free.points[index]], nodes.starts[free.points[index] + 1]
    return nodes.in_reach[first + randint(free.stream, last - first)] if last > first else 0


@inner_kernel
def _relocate(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, node: int) -> None:
    energy = lp.now.value[slot] if free.node[slot] else 0.0
    if free.node[slot]:
        remove(route, free.node[slot])
    insert(route, node, cheapest_insertion(route, node)[1])
    free.node[slot], free.sensors[slot] = node, max(free.sensors[slot], 1)
    _load(route, nodes, free, lp, slot, energy)


@inner_kernel
def _nudge(route: Route, nodes: Nodes, free: Neighbourhood, node: int) -> None:
    """Move a stop a little, at any scale. Utility peaks on a point and where one is just in reach."""
    stream, xy, radius = free.stream, route.xy, nodes.law.reach
    size, angle = 0.5 * radius * 1e-4 ** uniform(stream), 2 * math.pi * uniform(stream)
    x, y = xy[node, 0] + size * math.cos(angle), xy[node, 1] + size * math.sin(angle)
    for _ in range(randint(stream, 3)):
        nearest, least, aim = 0, math.inf, radius * (1 - 1e-7) * (randint(stream, 4) > 0)
        for index in range(len(free.points)):
            beyond = apart(free.xy, index, x, y) - aim
            if 1e-7 * radius < beyond < least:
                nearest, least = index, beyond
        if least < 8 * size:
            x, y = towards(free.xy, nearest, x, y, aim)
    remove(route, node)
    xy[node, 0], xy[node, 1] = inside(nodes.box, x, y)
    insert(route, node, cheapest_insertion(route, node)[1])


@inner_kernel
def _load(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, energy: float) -> None:
    x, y = route.xy[free.node[slot], 0], route.xy[free.node[slot], 1]
    for index in range(len(free.points)):
        free.rates[index] = delivered(nodes.law, x, y, free.xy, index, 0.0)
        if free.rates[index] and not in_sight(nodes.walls, free.xy, index, x, y):
            free.rates[index] = 0.0
    set_slot(lp.now, slot, free.rates, energy)


@inner_kernel
def _worth(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation) -> float:
    """Bring the sensors under the cap, lend any spare ones to the stops where they are free, and allocate."""
    count, spare, takers = len(free.node), free.spare_sensors, 0
    for slot in range(count):
        node = free.node[slot]
        free.sensors[slot] = min(max(free.sensors[slot], nodes.fixed[node]), nodes.limit[node])
        spare -= free.sensors[slot] - int(nodes.fixed[node])
        takers += free.sensors[slot] < nodes.limit[node] and not nodes.cost[node]
    while spare < 0:
        slot = randint(free.stream, count)
        if free.sensors[slot] > nodes.fixed[free.node[slot]]:
            free.sensors[slot] -= 1
            spare += 1
            if not free.sensors[slot]:
                remove(route, free.node[slot])
                free.node[slot] = 0
    left, first = free.budget - nodes.travel_cost * route.counters.length, randint(free.stream, count)
    for turn in range(first, first + count):
        slot = turn - count * (turn >= count)
        node, sensors = free.node[slot], free.sensors[slot]
        left -= nodes.cost[node] * (sensors - nodes.fixed[node])
        if spare and takers and sensors < nodes.limit[node] and not nodes.cost[node]:
            lent = int(min(math.ceil(spare / takers), nodes.limit[node] - sensors))
            sensors, spare, takers = sensors + lent, spare - lent, takers - 1
        lp.high[slot] = sensors * nodes.battery
    lp.high[len(lp.high) - 1] = left
    return allocate(lp) if left >= -SMALL else -math.inf


@inner_kernel
def _settle(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, worth: float) -> bool:
    """Accept a move: free what it does not use, shorten the route, and spend what that saves."""
    count = len(free.node)
    for attempt in range(3):
        length, freed = route.counters.length, False
        if not within_bounds(lp):
            return False
        for slot in range(count):
            node, energy = free.node[slot], lp.now.value[slot]
            sensors = max(math.ceil(energy / nodes.battery * (1 - 1e-6)), 1) if energy > 1e-7 and node else 0
            freed |= sensors < free.sensors[slot] and nodes.cost[node] > 0
            free.sensors[slot] = sensors
            if node and not sensors:
                remove(route, node)
                free.node[slot] = 0
        for index in range(route.counters.waiting):
            _list_neighbours(route, route.waiting[index])
        shorten(route)
        if attempt == 2 or not (freed or route.counters.length < length):
            break
        worth = _worth(route, nodes, free, lp)
    keep(route)
    copy_basis(lp.now, lp.kept)
    for slot in range(count):
        free.kept_node[slot], free.kept_sensors[slot] = free.node[slot], free.sensors[slot]
        free.energy[free.node[slot]] = min(lp.now.value[slot], free.sensors[slot] * nodes.battery)
    free.counters.value = worth
    if worth > free.counters.best_value + 1e-7:
        free.counters.best_value, free.counters.best_size = worth, route.counters.nodes
        for index in range(route.counters.nodes):
            node = free.best_order[index] = route.order[index]
            free.best_stops[index, 0], free.best_stops[index, 1] = route.xy[node, 0], route.xy[node, 1]
            free.best_stops[index, 2] = free.energy[node]
    return True


@inner_kernel
def _list_neighbours(route: Route, node: int) -> None:
    """List the nearest stops. A node pads its own list."""
    near, filled, width = route.near[node], 0, route.near.shape[1]
    for index in range(route.counters.nodes if route.position[node] >= 0 else 0):
        other = route.order[index]
        away = distance(route, node, other)
        if other == node or (filled == width and away >= distance(route, node, near[width - 1])):
            continue
        filled = min(filled + 1, width)
        rank = filled - 1
        while rank and distance(route, node, near[rank - 1]) > away:
            near[rank] = near[rank - 1]
            rank -= 1
        near[rank] = other
    for rank in range(filled, width):
        near[rank] = node
