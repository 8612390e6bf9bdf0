"""Moves chargers until no device lacks power, then takes one away and starts again."""

import math
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import (
    Bools,
    Floats,
    Ints,
    counters,
    inline_kernel,
    inner_kernel,
    lean_kernel,
    new_stream,
    randint,
    uniform,
)
from optdeploy.geometry import squared
from ..arrays import Network
from .flow import TINY, Arcs, Flow, add_charger, commit, remove_charger, roll_back, serve

TEMPERATURE = 0.2  # in mean needs. It is constant, since the weights lead out of local optima
# Added at each move to the weight of a device that is short, until serving it is worth it; and the most that
# is added in all, or ever more devices would be short.
WEIGHT_STEP, WEIGHT_STEPS = 0.03, 0.09
WEIGHT_DECAY = 0.01  # of the excess weights, per as many moves as there are devices, so that old ones fade
SWAP = 0.5  # of the moves that could just add a charger. Only swaps lead from costly spots to cheap ones
FOCUS = 0.8  # of the moves take a charger near a device that is short, since that is where a move can help
TAKE_OVER = 0.8  # the chance for each such charger to replace the last as the choice, so that it varies
MOST_HOPS = 6  # along beams from that device, since relays let a charger help from afar
JUMP = 0.3  # of the moves go to a spot in the device's reach. The others are shifts, which keep most service
MOST_SHIFT_DRAWS = 6  # spots of which a shift takes the nearest
MOST_PROPOSALS = 30  # of which a move is the most promising, since an estimate costs far less than the paths
COST_WEIGHT = 0.7  # in that estimate
RETRY = 0.1  # the chance that a move also serves a device which was short before it, and may be far away


class Walk(NamedTuple):
    """A placement, beside its Flow. Spots are known by their numbers as sources.

    Between moves a spot's capacity in the Flow is its fixed chargers plus its entries in `chargers`, and the
    counters' `cost` is theirs. Every device with a shortfall is listed in `short`. A move that would end
    above the `cutoff` is undone.
    """

    cost: Floats  # of each spot, like the next three
    fixed: Floats
    most: Floats
    xy: Floats
    chargers: Ints  # lists the spots of the chargers that are not fixed
    counters: Any  # the numbers `listed` and `short`; the `cost`, `cutoff`, `best_cost` and `least_shortfall`
    reaching: Ints  # how many chargers reach each device
    short: Ints  # lists the devices that are short of power, and some that no longer are
    is_short: Bools  # whether it is in that list
    best_share: Floats
    best_capacity: Floats
    closest: Floats  # the capacities with the `least_shortfall` under the cutoff
    stream: Ints


def new_walk(network: Network, cutoff: float, rng: np.random.Generator) -> Walk:
    spots, padding = network.spots, np.zeros(network.devices)
    return Walk(
        cost=np.r_[padding, spots.cost],
        fixed=np.r_[padding, spots.fixed],
        most=np.r_[padding, network.most],
        xy=np.vstack([np.zeros((network.devices, 2)), spots.xy]),
        chargers=np.zeros(int(network.most.sum()) + 1, np.int64),
        counters=counters(
            listed=0,
            short=network.devices,
            cost=float(spots.cost @ spots.fixed),
            cutoff=float(cutoff),
            best_cost=np.inf,
            least_shortfall=np.inf,
        ),
        reaching=(network.reach().matrix() @ spots.fixed.astype(float)).astype(np.int64),
        short=np.arange(network.devices),
        is_short=np.ones(network.devices, bool),
        best_share=np.zeros(len(network.source)),
        best_capacity=np.zeros(network.sources),
        closest=np.zeros(network.sources),
        stream=new_stream(rng),
    )


@lean_kernel
def place(arcs: Arcs, flow: Flow, walk: Walk, spots: Ints) -> None:
    """Before `build`, add a charger at each of these sources."""
    for spot in spots:
        flow.capacity[spot] += 1
        _list_charger(walk, spot)
        _count(arcs, walk, spot, 1)


@lean_kernel
def build(arcs: Arcs, flow: Flow, walk: Walk, order: Ints) -> int:
    """Serve devices in turn until one is short. It gets the charger with most shortfall in reach per cost.

    Returns how many have had their turn.
    """
    for done, device in enumerate(order):
        serve(arcs, flow, device)
        commit(flow)
        if flow.shortfall[device] <= TINY:
            continue
        best, best_value = -1, 0.0
        for arc in arcs.incoming[arcs.in_start[device] : arcs.in_relays[device]]:
            spot, value = arcs.source[arc], 0.0
            for own in range(arcs.out_start[spot], arcs.out_start[spot + 1]):
                value += max(flow.shortfall[arcs.target[own]], 0.0) * arcs.gain[own]
            value /= walk.cost[spot] + TINY
            if value > best_value and flow.capacity[spot] < walk.most[spot]:
                best, best_value = spot, value
        if best >= 0:
            add_charger(arcs, flow, best)
            _list_charger(walk, best)
            _count(arcs, walk, best, 1)
            for own in range(arcs.out_start[best], arcs.out_start[best + 1]):
                serve(arcs, flow, arcs.target[own])
            commit(flow)
            return done + 1
    return len(order)


@lean_kernel
def anneal(arcs: Arcs, flow: Flow, walk: Walk, steps: int, saving: float) -> None:
    """Whenever no device is short, keep the placement as the best and look for one cheaper by `saving`."""
    devices = len(flow.shortfall)
    for _ in range(steps):
        shortfall, short = _weigh_shortfalls(flow, walk), walk.counters.short
        if walk.counters.cost > walk.counters.cutoff:
            if not walk.counters.listed:
                return
            _drop_idlest(arcs, flow, walk)
        elif not short:
            walk.counters.best_cost, walk.counters.cutoff = walk.counters.cost, walk.counters.cost - saving
            walk.counters.least_shortfall = np.inf
            for arc in range(len(flow.share)):
                walk.best_share[arc] = flow.share[arc]
            for source in range(len(flow.capacity)):
                walk.best_capacity[source] = flow.capacity[source]
        else:
            if shortfall < walk.counters.least_shortfall:
                walk.counters.least_shortfall = shortfall
                for source in range(len(flow.capacity)):
                    walk.closest[source] = flow.capacity[source]
            _try_move(arcs, flow, walk, walk.short[randint(walk.stream, short)])
        if not randint(walk.stream, devices):
            for device in range(devices):
                flow.weight[device] -= WEIGHT_DECAY * (flow.weight[device] - 1)


@inner_kernel
def _weigh_shortfalls(flow: Flow, walk: Walk) -> float:
    """List only the devices that are short, and raise their weights. Returns what they lack."""
    short, shortfall = 0, 0.0
    for device in walk.short[: walk.counters.short]:
        walk.is_short[device] = flow.shortfall[device] > TINY
        if walk.is_short[device]:
            walk.short[short] = device
            short, shortfall = short + 1, shortfall + flow.shortfall[device]
    walk.counters.short = short
    for device in walk.short[:short]:
        flow.weight[device] += min(WEIGHT_STEP, WEIGHT_STEPS / short)
    return shortfall


@inner_kernel
def _try_move(arcs: Arcs, flow: Flow, walk: Walk, device: int) -> None:
    """Open one spot and close what the cutoff asks for. Undo both if the penalty is too high."""
    stream, count, cost = walk.stream, walk.counters.listed, walk.counters.cost
    leaving, spot, least = -1, -1, np.inf
    for _ in range(1 + randint(stream, MOST_PROPOSALS)):
        origin, other = _propose(arcs, flow, walk, device)
        if other >= 0 and other != origin and flow.capacity[other] < walk.most[other]:
            loss = _estimated_loss(arcs, flow, walk, origin, other)
            if loss < least:
                leaving, spot, least = origin, other, loss
    if spot < 0:
        return
    allowed = _penalty(flow, walk) - TEMPERATURE * math.log(1 - uniform(stream))
    if leaving >= 0 and (cost + walk.cost[spot] > walk.counters.cutoff or uniform(stream) < SWAP):
        position = 0
        while walk.chargers[position] != leaving:
            position += 1
        _close(arcs, flow, walk, position)
    while walk.counters.listed and walk.counters.cost + walk.cost[spot] > walk.counters.cutoff:
        _close(arcs, flow, walk, randint(stream, walk.counters.listed))
    add_charger(arcs, flow, spot)
    for own in range(arcs.out_start[spot], arcs.out_start[spot + 1]):
        serve(arcs, flow, arcs.target[own])
    affordable = walk.counters.cost + walk.cost[spot] <= walk.counters.cutoff
    if affordable and _serve_near(arcs, flow, walk, device, allowed):
        _count(arcs, walk, spot, 1)
        for position in range(walk.counters.listed, count):
            _count(arcs, walk, walk.chargers[position], -1)
        _list_charger(walk, spot)
        commit(flow)
        return
    roll_back(arcs, flow)
    flow.capacity[spot] -= 1
    for position in range(walk.counters.listed, count):
        flow.capacity[walk.chargers[position]] += 1
    walk.counters.listed, walk.counters.cost = count, cost


@inner_kernel
def _estimated_loss(arcs: Arcs, flow: Flow, walk: Walk, origin: int, spot: int) -> float:
    """The needs that a move leaves to relays, less those it takes from them and the shortfalls in reach.

    What it adds to the cost counts as the needs that so much cost meets on average.
    """
    dearer = walk.cost[spot] - (walk.cost[origin] if origin >= 0 else 0.0)
    loss = COST_WEIGHT * len(arcs.need) * dearer / (walk.counters.cost + walk.cost[spot] + TINY)
    if origin >= 0:
        for device in arcs.target[arcs.out_start[origin] : arcs.out_start[origin + 1]]:
            walk.reaching[device] -= 1
            loss += (walk.reaching[device] == 0) * arcs.need[device]
    for device in arcs.target[arcs.out_start[spot] : arcs.out_start[spot + 1]]:
        loss -= (walk.reaching[device] == 0) * arcs.need[device]
        loss -= flow.weight[device] * max(flow.shortfall[device], 0.0)
    if origin >= 0:
        _count(arcs, walk, origin, 1)
    return loss


@inline_kernel
def _count(arcs: Arcs, walk: Walk, spot: int, change: int) -> None:
    for device in arcs.target[arcs.out_start[spot] : arcs.out_start[spot + 1]]:
        walk.reaching[device] += change


@inline_kernel
def _propose(arcs: Arcs, flow: Flow, walk: Walk, device: int) -> tuple[int, int]:
    """A charger's spot and another for it: near its own, or near `device`, which is short."""
    stream = walk.stream
    origin = walk.chargers[randint(stream, walk.counters.listed)] if walk.counters.listed else -1
    for _ in range(randint(stream, MOST_HOPS + 1)):
        if arcs.in_start[device] < arcs.in_start[device + 1]:
            source = _random_source(arcs, stream, arcs.in_start[device], arcs.in_start[device + 1])
            device = source if source < len(flow.shortfall) else _random_target(arcs, stream, source)
    first, last = arcs.in_start[device], arcs.in_relays[device]
    if uniform(stream) < FOCUS:
        for arc in arcs.incoming[first:last]:
            if flow.capacity[arcs.source[arc]] > walk.fixed[arcs.source[arc]] and uniform(stream) < TAKE_OVER:
                origin = arcs.source[arc]
    if origin < 0 or uniform(stream) < JUMP:
        return origin, _random_source(arcs, stream, first, last) if first < last else -1
    spot, nearest = -1, np.inf
    for _ in range(1 + randint(stream, MOST_SHIFT_DRAWS)):
        device = _random_target(arcs, stream, origin)
        other = _random_source(arcs, stream, arcs.in_start[device], arcs.in_relays[device])
        away = squared(walk.xy, other, walk.xy[origin, 0], walk.xy[origin, 1])
        if other != origin and (spot < 0 or away < nearest):
            spot, nearest = other, away
    return origin, spot


@inline_kernel
def _random_source(arcs: Arcs, stream: Ints, first: int, last: int) -> int:
    return arcs.source[arcs.incoming[first + randint(stream, last - first)]]


@inline_kernel
def _random_target(arcs: Arcs, stream: Ints, source: int) -> int:
    first = arcs.out_start[source]
    return arcs.target[first + randint(stream, arcs.out_start[source + 1] - first)]


@inner_kernel
def _serve_near(arcs: Arcs, flow: Flow, walk: Walk, focus: int, allowed: float) -> bool:
    """Serve `focus` and the devices that a move left short. Give up once the penalty exceeds `allowed`."""
    serve(arcs, flow, focus)
    before, left = walk.counters.short, allowed
    settled, entry = 0, _list_short(arcs, flow, walk, 0)
    while settled < walk.counters.short:
        device, settled = walk.short[settled], settled + 1
        if settled > before or uniform(walk.stream) < RETRY:
            serve(arcs, flow, device)
            entry = _list_short(arcs, flow, walk, entry)
        left -= flow.weight[device] * max(flow.shortfall[device], 0.0)
        if left < 0:
            return False
    return _penalty(flow, walk) <= allowed  # a later path may have taken power from an earlier device


@inner_kernel
def _list_short(arcs: Arcs, flow: Flow, walk: Walk, first: int) -> int:
    """List the devices that the journal's entries from `first` on have left short. Returns its length."""
    for arc in flow.journal_arc[first : flow.counters.journalled]:
        for end in (arcs.source[arc], arcs.target[arc]):
            if end < len(flow.shortfall) and flow.shortfall[end] > TINY and not walk.is_short[end]:
                walk.is_short[end], walk.short[walk.counters.short] = True, end
                walk.counters.short += 1
    return flow.counters.journalled


@inner_kernel
def _penalty(flow: Flow, walk: Walk) -> float:
    penalty = 0.0
    for device in walk.short[: walk.counters.short]:
        penalty += flow.weight[device] * max(flow.shortfall[device], 0.0)
    return penalty


@inner_kernel
def _drop_idlest(arcs: Arcs, flow: Flow, walk: Walk) -> None:
    idlest, least = 0, np.inf
    for position in range(walk.counters.listed):
        spot = walk.chargers[position]
        use = (flow.sent[spot] / flow.capacity[spot] + TINY) / walk.cost[spot]
        if use < least:
            idlest, least = position, use
    _count(arcs, walk, walk.chargers[idlest], -1)
    _close(arcs, flow, walk, idlest)
    _serve_near(arcs, flow, walk, walk.short[0], np.inf)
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
def _list_charger(walk: Walk, spot: int) -> None:
    walk.chargers[walk.counters.listed] = spot
    walk.counters.listed += 1
    walk.counters.cost += walk.cost[spot]
