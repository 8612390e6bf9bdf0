"""Anneals a few stops while the others stand still. Every move is judged at its best energies."""

import math

from optdeploy.core import inline_kernel, lean_kernel, randint, uniform
from optdeploy.routing import Route
from .moves import random_move
from .simplex import Allocation
from .state import Neighbourhood, Nodes, accept, evaluate, load_slot, undo

SLOT_DRAWS = 12  # to find a slot in use, since only an addition can start from an empty one


@lean_kernel
def load_stops(route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation) -> bool:
    """Load the stops and allocate their energy. Returns whether that succeeded."""
    for slot in range(len(free.node)):
        if free.node[slot]:
            load_slot(route, nodes, free, lp, slot, free.energy[free.node[slot]])
    return accept(route, nodes, free, lp, evaluate(route, nodes, free, lp))


@lean_kernel
def anneal_stops(
    route: Route, nodes: Nodes, free: Neighbourhood, lp: Allocation, steps: int, temperature: float
) -> None:
    for _ in range(steps):
        slot = _random_slot(free)
        node = free.node[slot]
        x, y = route.xy[node, 0], route.xy[node, 1]
        if not random_move(route, nodes, free, lp, slot):
            continue
        value = evaluate(route, nodes, free, lp)
        threshold = free.counters.value + temperature * math.log(1 - uniform(free.stream))  # Metropolis
        if not (value >= threshold and accept(route, nodes, free, lp, value)):
            route.xy[node, 0], route.xy[node, 1] = x, y
            undo(route, free, lp)


@inline_kernel
def _random_slot(free: Neighbourhood) -> int:
    slot = 0
    for _ in range(SLOT_DRAWS):
        slot = randint(free.stream, len(free.node))
        if free.node[slot]:
            break
    return slot
