"""The annealing's moves.

Add, drop and swap are the usual ones of facility location, where the swap is also called vertex substitution
(Teitz and Bart). A stop joins the route by cheapest insertion. `state` judges a move, and keeps or undoes it.
"""

import math

from optdeploy.core import inline_kernel, inner_kernel, randint, uniform
from optdeploy.geometry import apart, inside, towards
from optdeploy.routing import Route, cheapest_insertion, insert, remove
from .simplex import SMALL, Allocation
from .state import Neighbourhood, Nodes, load_slot

# How often each move is drawn. The other half are swaps with a near node, which change the route least.
DROP, REMOVE_SENSOR, ADD_SENSOR, FAR_SWAP, ADD, SPLIT = 0.1, 0.05, 0.05, 0.12, 0.09, 0.09
SHIFT_ONE_IN = 2  # moves, where stops may be anywhere: no other move reaches the positions between the nodes
NEAR_ONE_IN = 3  # of the far swaps, additions and splits take a near node too, whose detour is short
POINT_DRAWS = 4  # to find a point that is not saturated, without keeping a list of them

# A shift's length is log-uniform between these shares of the radius, so it both explores and fine-tunes.
LONGEST_SHIFT, SHORTEST_OF_LONGEST = 0.5, 1e-4
MOST_SNAPS = 2  # after a shift. The second brings a stop near where two circles cross
SNAP_RANGE = 8  # in lengths of the shift, so that a short shift stays a small change
ONTO_POINT_ONE_IN = 4  # snaps. The others end where a point is just in reach


@inline_kernel
def random_move(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int) -> bool:
    """Change the stop in this slot, or fill the slot if it is empty. Returns whether a move was made."""
    node, draw = free.node[slot], uniform(free.stream)
    # A sensor that costs nothing is given up only when another stop takes it.
    may_lose_sensor = nodes.cost[node] > 0 and free.sensors[slot] > 1
    if node and nodes.anywhere and randint(free.stream, SHIFT_ONE_IN):
        shift(route, nodes, free, lp, slot)
    elif node and draw < DROP:
        drop(route, free, slot)
    elif node and draw < DROP + REMOVE_SENSOR and may_lose_sensor:
        remove_sensor(free, slot)
    elif node and draw < DROP + REMOVE_SENSOR + ADD_SENSOR:
        add_sensor(free, slot)
    else:
        is_near = node and (draw < 1 - FAR_SWAP - ADD - SPLIT or randint(free.stream, NEAR_ONE_IN) == 0)
        target = _near_node(nodes, free, node) if is_near else _node_for_unsaturated_point(nodes, free, lp)
        if route.position[target] >= 0:
            return False
        if draw > 1 - SPLIT and may_lose_sensor:
            split(route, nodes, free, lp, slot, target)
        elif draw > 1 - SPLIT - ADD:
            add(route, nodes, free, lp, slot, target)
        else:
            swap(route, nodes, free, lp, slot, target)
    return True


@inline_kernel
def drop(route: Route, free: Neighbourhood, slot: int) -> None:
    remove(route, free.node[slot])
    free.node[slot] = free.sensors[slot] = 0


@inline_kernel
def add_sensor(free: Neighbourhood, slot: int) -> None:
    free.sensors[slot] += 1


@inline_kernel
def remove_sensor(free: Neighbourhood, slot: int) -> None:
    free.sensors[slot] -= 1


@inner_kernel
def swap(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, node: int) -> None:
    """The node takes the place of the slot's stop, if it has one, and takes over its sensors and energy."""
    energy = lp.now.value[slot] if free.node[slot] else 0.0
    if free.node[slot]:
        remove(route, free.node[slot])
    insert(route, node, cheapest_insertion(route, node)[1])
    free.node[slot], free.sensors[slot] = node, max(free.sensors[slot], 1)
    load_slot(route, nodes, free, lp, slot, energy)


@inline_kernel
def add(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, node: int) -> None:
    """A new stop in the first empty slot. If there is none, it replaces the stop in `slot`."""
    for other in range(len(free.node)):
        if not free.node[other]:
            slot = other
            break
    swap(route, nodes, free, lp, slot, node)


@inline_kernel
def split(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int, node: int) -> None:
    """A new stop takes its sensor from the stop in `slot`."""
    remove_sensor(free, slot)
    add(route, nodes, free, lp, slot, node)


@inner_kernel
def shift(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, slot: int) -> None:
    """Move a stop a little, and perhaps snap it to where utility peaks: on a point, or just in its reach."""
    stream, node, radius = free.stream, free.node[slot], nodes.law.reach
    length = LONGEST_SHIFT * radius * SHORTEST_OF_LONGEST ** uniform(stream)
    angle = 2 * math.pi * uniform(stream)
    x, y = route.xy[node, 0] + length * math.cos(angle), route.xy[node, 1] + length * math.sin(angle)
    for _ in range(randint(stream, MOST_SNAPS + 1)):
        wanted_distance = radius * (1 - 1e-7) * (randint(stream, ONTO_POINT_ONE_IN) > 0)
        nearest, least = 0, math.inf
        for point in range(len(free.points)):
            beyond = apart(free.xy, point, x, y) - wanted_distance
            if 1e-7 * radius < beyond < least:
                nearest, least = point, beyond
        if least < SNAP_RANGE * length:
            x, y = towards(free.xy, nearest, x, y, wanted_distance)
    remove(route, node)
    route.xy[node, 0], route.xy[node, 1] = inside(nodes.box, x, y)
    insert(route, node, cheapest_insertion(route, node)[1])
    load_slot(route, nodes, free, lp, slot, lp.now.value[slot])


@inline_kernel
def _near_node(nodes: Nodes, free: Neighbourhood, node: int) -> int:
    """The square favours the nearest."""
    return nodes.close[node, int(nodes.close.shape[1] * uniform(free.stream) ** 2)]


@inner_kernel
def _node_for_unsaturated_point(nodes: Nodes, free: Neighbourhood, lp: Allocation) -> int:
    """A node in reach of such a point, or the depot if there is none."""
    index, slots = 0, len(free.node)
    for _ in range(POINT_DRAWS):
        index = randint(free.stream, len(free.points))
        if lp.now.value[slots + index] < lp.high[slots + index] - SMALL:
            break
    first, last = nodes.starts[free.points[index]], nodes.starts[free.points[index] + 1]
    return nodes.in_reach[first + randint(free.stream, last - first)] if last > first else 0
