"""What the annealing holds, and how a move is evaluated, accepted and undone."""

import math
from typing import Any, NamedTuple

from optdeploy.core import Area, Floats, Ints, inline_kernel, inner_kernel, randint
from optdeploy.geometry import Law, Walls, delivered, in_sight
from optdeploy.routing import Route, distance, keep, remove, restore, shorten
from .simplex import SMALL, Allocation, allocate, copy_basis, set_slot, within_bounds

REALLOCATIONS = 2  # after an accepted move. Each solves the LP again to spend what the last one saved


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
    rates: Floats  # workspace for what one stop gives them
    node: Ints  # in each slot; 0 if it is empty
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


@inner_kernel
def load_slot(
    route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, energy: float
) -> None:
    x, y = route.xy[free.node[slot], 0], route.xy[free.node[slot], 1]
    for index in range(len(free.points)):
        free.rates[index] = delivered(nodes.law, x, y, free.xy, index, 0.0)
        if free.rates[index] and not in_sight(nodes.walls, free.xy, index, x, y):
            free.rates[index] = 0.0
    set_slot(lp.now, slot, free.rates, energy)


@inner_kernel
def evaluate(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation) -> float:
    """The utility at the best energies. Spare sensors are lent to the stops where they cost nothing."""
    count, spare, borrowers = len(free.node), free.spare_sensors, 0
    for slot in range(count):
        node = free.node[slot]
        free.sensors[slot] = min(max(free.sensors[slot], nodes.fixed[node]), nodes.limit[node])
        spare -= free.sensors[slot] - int(nodes.fixed[node])
        borrowers += free.sensors[slot] < nodes.limit[node] and not nodes.cost[node]
    while spare < 0:
        spare += _remove_random_sensor(route, nodes, free)
    left, first = free.budget - nodes.travel_cost * route.counters.length, randint(free.stream, count)
    for turn in range(first, first + count):
        slot = turn - count * (turn >= count)
        node, sensors = free.node[slot], free.sensors[slot]
        left -= nodes.cost[node] * (sensors - nodes.fixed[node])
        if spare and borrowers and sensors < nodes.limit[node] and not nodes.cost[node]:
            lent = int(min(math.ceil(spare / borrowers), nodes.limit[node] - sensors))
            sensors, spare, borrowers = sensors + lent, spare - lent, borrowers - 1
        lp.high[slot] = sensors * nodes.battery
    lp.high[len(lp.high) - 1] = left
    return allocate(lp) if left >= -SMALL else -math.inf


@inline_kernel
def _remove_random_sensor(route: Route, nodes: Nodes, free: Neighbourhood) -> int:
    """Returns how many were removed, which is none if the slot drawn has only fixed ones."""
    slot = randint(free.stream, len(free.node))
    if free.sensors[slot] <= nodes.fixed[free.node[slot]]:
        return 0
    free.sensors[slot] -= 1
    if not free.sensors[slot]:
        remove(route, free.node[slot])
        free.node[slot] = 0
    return 1


@inner_kernel
def accept(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, value: float) -> bool:
    """Release what a move does not use, shorten the route, and spend what that saves.

    Returns False if the energies are infeasible, and the move must then be undone.
    """
    for done in range(REALLOCATIONS + 1):
        length = route.counters.length
        if not within_bounds(lp):
            return False
        saves_money = _release_unused(route, nodes, free, lp)
        for index in range(route.counters.waiting):
            _list_neighbours(route, route.waiting[index])
        shorten(route)
        if done == REALLOCATIONS or not (saves_money or route.counters.length < length):
            break
        value = evaluate(route, nodes, free, lp)
    keep(route)
    copy_basis(lp.now, lp.kept)
    for slot in range(len(free.node)):
        free.kept_node[slot], free.kept_sensors[slot] = free.node[slot], free.sensors[slot]
        free.energy[free.node[slot]] = min(lp.now.value[slot], free.sensors[slot] * nodes.battery)
    free.counters.value = value
    if value > free.counters.best_value + 1e-7:
        _remember_best(route, free)
    return True


@inline_kernel
def undo(route: Route, free: Neighbourhood, lp: Allocation) -> None:
    restore(route)
    copy_basis(lp.kept, lp.now)
    for slot in range(len(free.node)):
        free.node[slot], free.sensors[slot] = free.kept_node[slot], free.kept_sensors[slot]


@inline_kernel
def _release_unused(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation) -> bool:
    """Remove the sensors and the stops that hold no energy. Returns whether any such sensor had a price."""
    saves_money = False
    for slot in range(len(free.node)):
        node, energy = free.node[slot], lp.now.value[slot]
        sensors = max(math.ceil(energy / nodes.battery * (1 - 1e-6)), 1) if energy > 1e-7 and node else 0
        saves_money |= sensors < free.sensors[slot] and nodes.cost[node] > 0
        free.sensors[slot] = sensors
        if node and not sensors:
            remove(route, node)
            free.node[slot] = 0
    return saves_money


@inline_kernel
def _remember_best(route: Route, free: Neighbourhood) -> None:
    free.counters.best_value, free.counters.best_size = free.counters.value, route.counters.nodes
    for index in range(route.counters.nodes):
        node = free.best_order[index] = route.order[index]
        free.best_stops[index, 0], free.best_stops[index, 1] = route.xy[node, 0], route.xy[node, 1]
        free.best_stops[index, 2] = free.energy[node]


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
