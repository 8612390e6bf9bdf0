"""Time shares for a changing placement, kept valid by augmenting paths.

The shares never break a row on time, and `lack` is what each device still misses of its need. A path
brings a device more power from an idle charger or a battery with some to spare, through relays and by
moving other devices to other sources. Cheap paths are tried first, and the search is local: a placement
without lack has valid shares, but one with lack may have them too.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core.jit import inner_kernel
from optdeploy.core.types import Floats, Ints
from optdeploy.problems.mlcc.network import Network

TINY = 1e-9  # of a share, or of the mean need
MOST_VISITS = 48
MOST_PATHS = 12
WORTHWHILE = 0.2  # of a lack, that a path through one more relay must be able to bring


class Arcs(NamedTuple):
    """Powers are in units of the mean need."""

    source: Ints
    target: Ints
    gain: Floats
    out_start: Ints
    in_start: Ints
    in_relays: Ints  # where a device's arcs from spots end and those from relays begin
    incoming: Ints
    relay_power: float


class Flow(NamedTuple):
    share: Floats
    capacity: Floats  # by source: 1 for a device, and a spot's number of chargers
    sent: Floats
    received: Floats
    lack: Floats
    journal_arc: Ints
    journal_change: Floats
    counters: Ints  # the journal's length, and the number of the current path search
    # The labels of a path search. Rates are per unit of power that arrives at its root.
    seen: Ints
    scanned: Ints
    frontier: Ints
    parent: Ints
    raised: Ints  # the arc into the parent that gains time, or -1
    lowered: Ints  # the arc into this device that loses time, or -1
    time_rate: Floats
    power_rate: Floats
    room: Floats


def new_flow(network: Network, need: Floats) -> tuple[Arcs, Flow]:
    devices, unit = network.devices, need[need > 0].mean() if (need > 0).any() else 1.0
    incoming = np.lexsort((-network.gain, network.relayed, network.target))
    in_start = np.searchsorted(network.target[incoming], np.arange(devices + 1))
    in_relays = in_start[:-1] + np.bincount(network.target[~network.relayed], minlength=devices)
    arcs = Arcs(
        *(network.source, network.target, network.gain / unit, network.start),
        *(in_start, in_relays, incoming, float(network.parameters.relay_power / unit)),
    )
    journal = 4 * len(incoming) + 100_000
    labels: dict[str, Any] = {name: np.zeros(devices) for name in ("time_rate", "power_rate", "room")}
    labels |= {
        name: np.zeros(devices, np.int64) for name in ("seen", "frontier", "parent", "raised", "lowered")
    }
    flow = Flow(
        share=np.zeros(len(incoming)),
        capacity=np.r_[np.ones(devices), network.spots.fixed],
        sent=np.zeros(network.sources),
        received=np.zeros(devices),
        lack=need / unit,
        journal_arc=np.empty(journal, np.int64),
        journal_change=np.empty(journal),
        counters=np.zeros(2, np.int64),
        scanned=np.zeros(network.sources, np.int64),
        **labels,
    )
    return arcs, flow


@inner_kernel
def _apply(arcs: Arcs, flow: Flow, arc: int, change: float) -> None:
    source, target = arcs.source[arc], arcs.target[arc]
    flow.share[arc] += change
    flow.sent[source] += change
    flow.received[target] += change
    flow.lack[target] -= change * arcs.gain[arc]
    if source < len(flow.lack):
        flow.lack[source] += change * arcs.relay_power


@inner_kernel
def _change(arcs: Arcs, flow: Flow, arc: int, change: float) -> None:
    if arc >= 0 and change != 0:
        _apply(arcs, flow, arc, change)
        entry = flow.counters[0]
        flow.journal_arc[entry], flow.journal_change[entry] = arc, change
        flow.counters[0] += 1


@inner_kernel
def commit(flow: Flow) -> None:
    flow.counters[0] = 0


@inner_kernel
def roll_back(arcs: Arcs, flow: Flow) -> None:
    """Undo the changes of shares since the last commit."""
    for entry in range(flow.counters[0] - 1, -1, -1):
        _apply(arcs, flow, flow.journal_arc[entry], -flow.journal_change[entry])
    commit(flow)


@inner_kernel
def add_charger(arcs: Arcs, flow: Flow, source: int) -> None:
    """Devices in its reach give up their relays, so that they turn to the charger."""
    flow.capacity[source] += 1
    for own in range(arcs.out_start[source], arcs.out_start[source + 1]):
        device = arcs.target[own]
        first = arcs.in_start[device] if flow.lack[device] > TINY else arcs.in_relays[device]
        for arc in arcs.incoming[first : arcs.in_start[device + 1]]:
            _change(arcs, flow, arc, -flow.share[arc])


@inner_kernel
def remove_charger(arcs: Arcs, flow: Flow, source: int) -> None:
    """The devices that its spot fed stop relaying."""
    flow.capacity[source] -= 1
    for own in range(arcs.out_start[source], arcs.out_start[source + 1]):
        device = arcs.target[own]
        if flow.share[own] > TINY:
            for arc in range(arcs.out_start[device], arcs.out_start[device + 1]):
                _change(arcs, flow, arc, -flow.share[arc])
        _change(arcs, flow, own, -flow.share[own])


@inner_kernel
def serve(arcs: Arcs, flow: Flow, device: int) -> None:
    """Meet as much of a device's lack as a few paths can."""
    for _ in range(MOST_PATHS):
        journal_full = flow.counters[0] + 2 * MOST_VISITS + 2 > len(flow.journal_arc)
        if flow.lack[device] <= TINY or journal_full or not _augment(arcs, flow, device):
            return


@inner_kernel
def _augment(arcs: Arcs, flow: Flow, root: int) -> bool:
    devices, wanted = len(flow.lack), flow.lack[root]
    flow.counters[1] += 1
    search, negligible = flow.counters[1], 1e-3 * wanted
    size = _label(flow, 0, root, -1, -1, -1, 0.0, 1.0, wanted)
    for _ in range(MOST_VISITS):
        if not size:
            break
        device = _pop_cheapest(flow, size)
        size -= 1
        power = flow.power_rate[device]
        if -flow.lack[device] > negligible * power:
            _push(arcs, flow, device, min(flow.room[device], -flow.lack[device] / power))
            return True
        freed = flow.time_rate[device] if flow.lowered[device] >= 0 else 0.0
        for entry in range(arcs.in_start[device], arcs.in_start[device + 1]):
            arc = arcs.incoming[entry]
            source = arcs.source[arc]
            if flow.capacity[source] == 0 or arc == flow.lowered[device]:
                continue
            rate, room = power / arcs.gain[arc], flow.room[device]
            if rate > freed:
                room = min(room, (1 - flow.received[device]) / (rate - freed))
            if room <= negligible:
                continue
            idle = min(room, (flow.capacity[source] - flow.sent[source]) / rate)
            if source >= devices and idle > negligible:
                _change(arcs, flow, arc, idle * rate)
                _push(arcs, flow, device, idle)
                return True
            if source < devices and idle > WORTHWHILE * wanted:
                size = _label(flow, size, source, device, arc, -1, rate, rate * arcs.relay_power, idle)
            if flow.scanned[source] != search and flow.sent[source] > TINY:
                flow.scanned[source] = search
                size = _take_time(arcs, flow, size, source, device, arc, rate, room, negligible)
        if flow.sent[device] > TINY:  # it may also save power by relaying less
            rate = power / arcs.relay_power
            size = _take_time(arcs, flow, size, device, device, -1, rate, flow.room[device], negligible)
    return False


@inner_kernel
def _take_time(
    arcs: Arcs,
    flow: Flow,
    size: int,
    source: int,
    parent: int,
    raised: int,
    rate: float,
    room: float,
    least: float,
) -> int:
    """Label the devices that would lack power if `source` gave them less time."""
    for arc in range(arcs.out_start[source], arcs.out_start[source + 1]):
        if flow.share[arc] > least * rate:
            power, most = rate * arcs.gain[arc], min(room, flow.share[arc] / rate)
            size = _label(flow, size, arcs.target[arc], parent, raised, arc, rate, power, most)
    return size


@inner_kernel
def _label(
    flow: Flow,
    size: int,
    device: int,
    parent: int,
    raised: int,
    lowered: int,
    time: float,
    power: float,
    room: float,
) -> int:
    """Returns the frontier's new size. A device that has left the frontier is marked by a negative `seen`."""
    search = flow.counters[1]
    if flow.seen[device] == -search or (
        flow.seen[device] == search and power >= 0.9 * flow.power_rate[device]
    ):
        return size
    if flow.seen[device] != search:
        flow.seen[device], flow.frontier[size] = search, device
        size += 1
    flow.parent[device], flow.raised[device], flow.lowered[device] = parent, raised, lowered
    flow.time_rate[device], flow.power_rate[device], flow.room[device] = time, power, room
    return size


@inner_kernel
def _pop_cheapest(flow: Flow, size: int) -> int:
    """The device whose power costs least; among about equal ones, the one that has waited longest."""
    best = 0
    for position in range(1, size):
        if flow.power_rate[flow.frontier[position]] < 0.9 * flow.power_rate[flow.frontier[best]]:
            best = position
    device = flow.frontier[best]
    for position in range(best, size - 1):
        flow.frontier[position] = flow.frontier[position + 1]
    flow.seen[device] = -flow.counters[1]
    return device


@inner_kernel
def _push(arcs: Arcs, flow: Flow, device: int, amount: float) -> None:
    while flow.parent[device] >= 0:
        _change(arcs, flow, flow.raised[device], amount * flow.time_rate[device])
        _change(arcs, flow, flow.lowered[device], -amount * flow.time_rate[device])
        device = flow.parent[device]
