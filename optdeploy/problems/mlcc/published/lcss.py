"""The Layered Charging Scheduling Strategy: Algorithm 1 of the paper, decision for decision."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from optdeploy.core import Floats, Ints, Run, Solution, kernel, lean_kernel
from ..arrays import Network

_UNREACHED = "in LCSS, devices with no path to a charger form a last layer and relay within it"
UnreachedRelay = Annotated[bool, Field(description=_UNREACHED)]
DEVICE_SLOTS_PER_CALL = 1_000_000  # between looks at the clock


class Lifetime(NamedTuple):
    slots: int  # in which every device worked
    survivors: int  # devices at or above the reserve after the slot that failed
    weakest: int  # the device with the lowest level then


class Lcss:
    """Runs LCSS on placements among the spots of one network."""

    def __init__(self, network: Network, run: Run | None = None, unreached_relay: bool = True) -> None:
        self.network, self._run, self._unreached_relay = network, run, unreached_relay
        self._joules = network.gain * network.parameters.slot
        # Half of the checker's tolerance is left for rounding.
        self._lowest_level = network.parameters.reserve - network.parameters.tolerance / 2

    def lifetime(self, rows: Ints, beams: Ints | None = None) -> Lifetime:
        """With a charger at each of `rows`. `beams` is filled with the network's arcs, by slot and device."""
        network, p = self.network, self.network.parameters
        arcs = network.start, network.target, network.distance, self._joules
        donors = _donors(arcs, network.devices, np.asarray(rows, np.int64), self._unreached_relay)
        level, order = np.full(network.devices, float(p.battery)), np.arange(network.devices, dtype=np.uint32)
        work = level, order, np.empty(network.devices), np.empty(network.devices + len(rows))
        physics = network.drain * p.slot, p.relay_power * p.slot, float(p.battery), self._lowest_level
        record = np.empty((0, 0), np.int32) if beams is None else beams
        worked = last = 0
        while worked == last < network.slots:
            if self._run:
                self._run.checkpoint()
            last = min(network.slots, last + max(1, DEVICE_SLOTS_PER_CALL // network.devices))
            worked = _schedule(worked, last, donors, physics, work, record)
        return Lifetime(worked, int(np.count_nonzero(level >= self._lowest_level)), int(level.argmin()))

    def solution(self, rows: Ints) -> Solution:
        """The chargers and the schedule, up to and including a slot that fails."""
        placement = self.network.placed(rows)
        beams = np.full((placement.slots, placement.devices), -1, np.int32)
        Lcss(placement, self._run, self._unreached_relay).lifetime(np.arange(len(rows)), beams)
        return placement.solution(beams)


@kernel
def _donors(
    beams: Any, devices: int, rows: Ints, unreached_relay: bool
) -> tuple[Ints, Ints, Ints, Floats, Ints]:
    """Lines 2 and 3. Returns the devices' ranks in a tie, and who may charge whom.

    Device i has three lists of donors, which begin at first[3i], first[3i + 1] and first[3i + 2]: chargers
    from the nearest on, relays one layer up, and relays of its own layer.
    """
    (start, target, distance, joules), last_layer = beams, devices + 2
    layer, queue, queued = np.full(devices, last_layer), np.empty(devices, np.int64), 0
    for row in rows:
        for arc in range(start[devices + row], start[devices + row + 1]):
            if layer[target[arc]] == last_layer:
                layer[target[arc]], queue[queued] = 1, target[arc]
                queued += 1
    for head in range(devices):
        if head < queued:
            for arc in range(start[queue[head]], start[queue[head] + 1]):
                if layer[target[arc]] == last_layer:
                    layer[target[arc]], queue[queued] = layer[queue[head]] + 1, target[arc]
                    queued += 1
    rank = np.empty(devices, np.int64)
    for device in range(devices):
        rank[device] = device - layer[device] * devices

    size = start[devices]
    for row in rows:
        size += start[devices + row + 1] - start[devices + row]
    first, filled = np.zeros(3 * devices + 1, np.uint32), np.zeros(3 * devices, np.int64)
    donor, given, arcs = np.empty(size, np.uint32), np.empty(size), np.empty(size, np.int32)
    for filling in range(2):  # count, then fill
        for sender in range(devices + len(rows)):
            source = sender if sender < devices else devices + rows[sender - devices]
            for arc in range(start[source], start[source + 1]):
                device, kind = target[arc], 0
                if sender < devices:
                    kind = 2 - (layer[device] - layer[sender])
                    if kind == 3 or (layer[device] == last_layer and not unreached_relay):
                        continue
                key = 3 * device + kind
                if not filling:
                    first[key + 1] += 1
                    continue
                at = first[key] + filled[key]
                filled[key] += 1
                while kind == 0 and at > first[key] and distance[arcs[at - 1]] > distance[arc]:
                    donor[at], given[at], arcs[at] = donor[at - 1], given[at - 1], arcs[at - 1]
                    at -= 1
                donor[at], given[at], arcs[at] = sender, joules[arc], arc
        if not filling:
            for key in range(3 * devices):
                first[key + 1] += first[key]
    return rank, first, donor, given, arcs


@lean_kernel
def _sink(
    order: Ints, keys: Floats, rank: Ints, position: int, lowest: int, device: int, level: float
) -> None:
    """Move a device down from `position` to its place in the order, but not below `lowest`."""
    at, one = np.uint64(position), np.uint64(1)
    while at > np.uint64(lowest) and keys[at - one] >= level:
        if keys[at - one] == level and rank[order[at - one]] < rank[device]:
            break
        order[at], keys[at] = order[at - one], keys[at - one]
        at -= one
    order[at], keys[at] = device, level


@lean_kernel
def _position(order: Ints, keys: Floats, lowest: int, device: int, level: float) -> int:
    """Where a device with this level stands in the order from `lowest` on, or -1."""
    at, span = lowest, len(keys) - lowest
    while span > 1:
        at += span // 2 * (keys[np.uint64(at + span // 2)] < level)
        span -= span // 2
    while at < len(keys) and keys[at] <= level:
        if order[at] == device:
            return at
        at += 1
    return -1


@lean_kernel
def _schedule(first_slot: int, last_slot: int, donors: Any, physics: Any, work: Any, beams: Ints) -> int:
    """Lines 4 to 29; returns the number of slots worked. The order is kept from slot to slot.

    `keys` holds the levels in that order. `offered` is a donor's level (inf for a charger), or -inf once
    it has sent.
    """
    (rank, first, donor, given, arcs), (drain, relay_cost, battery, reserve) = donors, physics
    (level, order, keys, offered), devices = work, len(drain)
    for slot in range(first_slot, last_slot):
        for position in range(devices):
            device = order[position]
            level[device] -= drain[device]
            offered[device] = level[device]
            _sink(order, keys, rank, position, 0, device, level[device])
        for charger in range(devices, len(offered)):
            offered[charger] = np.inf
        for position in range(devices):
            device = order[position]
            lists, chosen = 3 * np.int64(device), np.int64(-1)
            # Most devices get nothing in a slot, which one loop without branches finds out.
            own, able = level[device], False
            for entry in range(first[lists], first[lists + 3]):
                able |= offered[donor[entry]] - relay_cost > own
            if not able:
                continue
            for entry in range(first[lists], first[lists + 1]):
                if offered[donor[entry]] > 0:
                    chosen = np.int64(entry)
                    break
            if chosen >= 0:
                level[device] = min(battery, own + given[chosen])
            else:
                for kind in range(lists + 1, lists + 3):
                    fullest = -np.inf
                    for entry in range(first[kind], first[kind + 1]):
                        chosen = np.int64(entry) if offered[donor[entry]] > fullest else chosen
                        fullest = max(fullest, offered[donor[entry]])
                    if fullest - relay_cost > own:
                        break
                relay = donor[chosen]
                level[device] += given[chosen]
                later = _position(order, keys, position + 1, relay, level[relay])
                level[relay] -= relay_cost
                if later >= 0:
                    _sink(order, keys, rank, later, position + 1, relay, level[relay])
            offered[donor[chosen]] = -np.inf
            if offered[device] > -np.inf:
                offered[device] = level[device]
            if len(beams):
                beams[slot, device] = arcs[chosen]
        for device in range(devices):
            if level[device] < reserve:
                return slot
    return last_slot
