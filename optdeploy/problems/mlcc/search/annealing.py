"""Moves chargers until no device lacks power, then takes one away and starts again."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, counters, inner_kernel, lean_kernel, new_stream, randint, uniform
from optdeploy.geometry import squared
from ..arrays import Network
from .flow import TINY, Arcs, Flow, add_charger, commit, remove_charger, roll_back, serve

TEMPERATURE = 0.05  # in mean needs
WEIGHT_STEP = 0.02  # added to a lacking device's weight at each move
WEIGHT_DECAY = 0.01  # of the excess weights, per as many moves as there are devices
FOCUS = 0.6  # the share of moves that begin near a lacking device


class Walk(NamedTuple):
    """A placement, beside its Flow. Spots are known by their numbers as sources.

    Between moves a spot's capacity in the Flow is its fixed chargers plus its entries in `chargers`, and the
    counters's `cost` is theirs. A move that would end above the `ceiling` is undone.
    """

    cost: Floats  # of each spot, like the next three
    fixed: Floats
    most: Floats
    xy: Floats
    chargers: Ints  # lists the spots of the chargers that are not fixed
    counters: Any  # how many are `listed`, their `cost`, the `ceiling`, the `best_cost`, the `least_lack`
    weight: Floats  # of each device's lack
    lacking: Ints  # lists the devices that lack power
    best_share: Floats
    best_capacity: Floats
    closest: Floats  # the capacities with the `least_lack` under the ceiling
    stream: Ints


def new_walk(network: Network, ceiling: float, rng: np.random.Generator) -> Walk:
    spots, padding = network.spots, np.zeros(network.devices)
    return Walk(
        cost=np.r_[padding, spots.cost],
        fixed=np.r_[padding, spots.fixed],
        most=np.r_[padding, network.most],
        xy=np.vstack([np.zeros((network.devices, 2)), spots.xy]),
        chargers=np.zeros(int(network.most.sum()) + 1, np.int64),
        counters=counters(
            listed=0,
            cost=float(spots.cost @ spots.fixed),
            ceiling=float(ceiling),
            best_cost=np.inf,
            least_lack=np.inf,
        ),
        weight=np.ones(network.devices),
        lacking=np.zeros(network.devices, np.int64),
        best_share=np.zeros(len(network.source)),
        best_capacity=np.zeros(network.sources),
        closest=np.zeros(network.sources),
        stream=new_stream(rng),
    )


@lean_kernel
def build(arcs: Arcs, flow: Flow, walk: Walk, order: Ints) -> int:
    """Serve the devices in turn. The first that lacks gets the charger that faces most lack for its cost.

    Returns how many have had their turn.
    """
    for done, device in enumerate(order):
        serve(arcs, flow, device)
        commit(flow)
        if flow.lack[device] <= TINY:
            continue
        best, best_value = -1, 0.0
        for arc in arcs.incoming[arcs.in_start[device] : arcs.in_relays[device]]:
            spot, value = arcs.source[arc], 0.0
            for own in range(arcs.out_start[spot], arcs.out_start[spot + 1]):
                value += max(flow.lack[arcs.target[own]], 0.0) * arcs.gain[own]
            value /= walk.cost[spot] + TINY
            if value > best_value and flow.capacity[spot] < walk.most[spot]:
                best, best_value = spot, value
        if best >= 0:
            add_charger(arcs, flow, best)
            _enlist(walk, best)
            for own in range(arcs.out_start[best], arcs.out_start[best + 1]):
                serve(arcs, flow, arcs.target[own])
            commit(flow)
            return done + 1
    return len(order)


@lean_kernel
def anneal(arcs: Arcs, flow: Flow, walk: Walk, steps: int, saving: float) -> None:
    """Whenever nothing lacks, keep the placement as the best and look for one cheaper by `saving`."""
    devices = len(flow.lack)
    for _ in range(steps):
        lacking, lack, penalty = 0, 0.0, 0.0
        for device in range(devices):
            if flow.lack[device] > TINY:
                walk.weight[device] += WEIGHT_STEP
                walk.lacking[lacking] = device
                lacking, lack = lacking + 1, lack + flow.lack[device]
                penalty += walk.weight[device] * flow.lack[device]
        if walk.counters.cost > walk.counters.ceiling:
            if not walk.counters.listed:
                return
            _drop_idlest(arcs, flow, walk)
        elif not lacking:
            walk.counters.best_cost, walk.counters.ceiling = walk.counters.cost, walk.counters.cost - saving
            walk.counters.least_lack = np.inf
            for arc in range(len(flow.share)):
                walk.best_share[arc] = flow.share[arc]
            for source in range(len(flow.capacity)):
                walk.best_capacity[source] = flow.capacity[source]
        else:
            if lack < walk.counters.least_lack:
                walk.counters.least_lack = lack
                for source in range(len(flow.capacity)):
                    walk.closest[source] = flow.capacity[source]
            allowed = penalty - TEMPERATURE * math.log(1 - uniform(walk.stream))
            _try_move(arcs, flow, walk, walk.lacking[randint(walk.stream, lacking)], allowed)
        if not randint(walk.stream, devices):
            for device in range(devices):
                walk.weight[device] -= WEIGHT_DECAY * (walk.weight[device] - 1)


@inner_kernel
def _try_move(arcs: Arcs, flow: Flow, walk: Walk, device: int, allowed: float) -> None:
    """Open one spot and close what the ceiling asks for. Undo both if the penalty is too high."""
    stream, count, cost = walk.stream, walk.counters.listed, walk.counters.cost
    leaving, spot = _propose(arcs, flow, walk, device)
    if spot < 0 or flow.capacity[spot] >= walk.most[spot]:
        return
    # Even where the ceiling leaves room, some moves are swaps: that is the way from dear spots to cheap ones.
    if leaving >= 0 and (cost + walk.cost[spot] > walk.counters.ceiling or uniform(stream) < 0.5):
        if walk.chargers[leaving] == spot:
            return
        _close(arcs, flow, walk, leaving)
    while walk.counters.listed and walk.counters.cost + walk.cost[spot] > walk.counters.ceiling:
        _close(arcs, flow, walk, randint(stream, walk.counters.listed))
    add_charger(arcs, flow, spot)
    for own in range(arcs.out_start[spot], arcs.out_start[spot + 1]):
        serve(arcs, flow, arcs.target[own])
    affordable = walk.counters.cost + walk.cost[spot] <= walk.counters.ceiling
    if affordable and _serve_all(arcs, flow, walk, allowed):
        _enlist(walk, spot)
        commit(flow)
        return
    roll_back(arcs, flow)
    flow.capacity[spot] -= 1
    for position in range(walk.counters.listed, count):
        flow.capacity[walk.chargers[position]] += 1
    walk.counters.listed, walk.counters.cost = count, cost


@inner_kernel
def _propose(arcs: Arcs, flow: Flow, walk: Walk, device: int) -> tuple[int, int]:
    """A charger's position in the list and a spot for it: near its own, or near the lacking `device`."""
    stream = walk.stream
    leaving = randint(stream, walk.counters.listed) if walk.counters.listed else -1
    for _ in range(randint(stream, 4)):
        if arcs.in_start[device] < arcs.in_start[device + 1]:
            source = _random_source(arcs, stream, arcs.in_start[device], arcs.in_start[device + 1])
            device = source if source < len(flow.lack) else _random_target(arcs, stream, source)
    first, last = arcs.in_start[device], arcs.in_relays[device]
    if uniform(stream) < FOCUS:
        for arc in arcs.incoming[first:last]:
            if flow.capacity[arcs.source[arc]] > walk.fixed[arcs.source[arc]] and uniform(stream) < 0.8:
                for position in range(walk.counters.listed):
                    if walk.chargers[position] == arcs.source[arc]:
                        leaving = position
    if leaving < 0 or uniform(stream) < 0.2:
        return leaving, _random_source(arcs, stream, first, last) if first < last else -1
    origin, spot, nearest = walk.chargers[leaving], -1, np.inf
    for _ in range(1 + randint(stream, 6)):
        device = _random_target(arcs, stream, origin)
        other = _random_source(arcs, stream, arcs.in_start[device], arcs.in_relays[device])
        away = squared(walk.xy, other, walk.xy[origin, 0], walk.xy[origin, 1])
        if other != origin and (spot < 0 or away < nearest):
            spot, nearest = other, away
    return leaving, spot


@inner_kernel
def _random_source(arcs: Arcs, stream: Ints, first: int, last: int) -> int:
    return arcs.source[arcs.incoming[first + randint(stream, last - first)]]


@inner_kernel
def _random_target(arcs: Arcs, stream: Ints, source: int) -> int:
    first = arcs.out_start[source]
    return arcs.target[first + randint(stream, arcs.out_start[source + 1] - first)]


@inner_kernel
def _serve_all(arcs: Arcs, flow: Flow, walk: Walk, allowed: float) -> bool:
    """Serve every lacking device, giving up once the weighted lack that stays is more than `allowed`."""
    for device in range(len(flow.lack)):
        if flow.lack[device] > TINY:
            serve(arcs, flow, device)
            allowed -= walk.weight[device] * flow.lack[device]
            if allowed < 0:
                return False
    return True


@inner_kernel
def _drop_idlest(arcs: Arcs, flow: Flow, walk: Walk) -> None:
    idlest, least = 0, np.inf
    for position in range(walk.counters.listed):
        spot = walk.chargers[position]
        use = (flow.sent[spot] / flow.capacity[spot] + TINY) / walk.cost[spot]
        if use < least:
            idlest, least = position, use
    _close(arcs, flow, walk, idlest)
    _serve_all(arcs, flow, walk, np.inf)
    commit(flow)


@inner_kernel
def _close(arcs: Arcs, flow: Flow, walk: Walk, position: int) -> None:
    """The charger stays just past the end of the list, where an undo finds it."""
    walk.counters.listed -= 1
    spot, last = walk.chargers[position], walk.counters.listed
    walk.chargers[position], walk.chargers[last] = walk.chargers[last], spot
    walk.counters.cost -= walk.cost[spot]
    remove_charger(arcs, flow, spot)


@inner_kernel
def _enlist(walk: Walk, spot: int) -> None:
    walk.chargers[walk.counters.listed] = spot
    walk.counters.listed += 1
    walk.counters.cost += walk.cost[spot]
