"""Time shares for a changing placement, kept valid by augmenting paths.

The shares never break a row on time, and `shortfall` is what each device still misses of its need. A path
brings a device more power from an idle charger or a battery with some to spare, through relays and by
moving other devices to other sources. Cheap paths are tried first. Where there is no such power, a path takes
it from a device whose shortfall counts for less. The search is local, so a placement that is left with a
shortfall may have valid shares all the same.
"""

from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, counters, inline_kernel, inner_kernel
from ..arrays import Network

TINY = 1e-9  # of a share, or of the mean need
MOST_VISITS, MOST_PATHS = 40, 12  # devices per path and paths per device, so that a move's work stays local
WORTHWHILE = 0.2  # of a shortfall, that a path through one more relay must bring, since each loses most power
NEGLIGIBLE = 1e-3  # of a shortfall. A path that brings less would use up a search for nothing
# The factor by which a path must beat another. Among near ties the earlier and shorter one stays.
CHEAPER = 0.9
PASS_ON = 0.7  # of a weighted shortfall. It goes to another device if it counts for less than that there
# In a path search. `raised` is the arc into the parent that gains time and `lowered` the arc into this device
# that loses some, or -1. The rates are per unit of power that arrives at the root.
LABEL = np.dtype(
    [(name, np.int64) for name in ("seen", "parent", "raised", "lowered")]
    + [(name, float) for name in ("time_rate", "power_rate", "residual")]
)


class Arcs(NamedTuple):
    """Powers are in units of the mean need."""

    source: Ints
    target: Ints
    gain: Floats
    out_start: Ints  # each source's first arc
    in_start: Ints  # each device's first entry in `incoming`
    in_relays: Ints  # where a device's arcs from spots end and those from relays begin
    incoming: Ints
    relay_power: float
    need: Floats  # or 0, for a battery with some to spare


class Flow(NamedTuple):
    """Only `_apply` changes `share`, and it keeps `sent`, `received` and `shortfall` up to date.

    After each complete path no source sends more than its capacity, and no device receives for more than 1.
    """

    share: Floats  # of the period, for each arc
    capacity: Floats  # by source: 1 for a device, and a spot's number of chargers
    sent: Floats
    received: Floats
    shortfall: Floats
    weight: Floats  # of each device's shortfall
    journal_arc: Ints  # the changes since the last commit
    journal_change: Floats
    counters: Any  # how many are `journalled`, and the path `searches` so far
    scanned: Ints  # the last search that looked at each source
    frontier: Ints
    label: Any  # of each device, as LABEL has it


def new_flow(network: Network, need: Floats, weight: Floats | float = 1.0) -> tuple[Arcs, Flow]:
    devices, unit = network.devices, need[need > 0].mean() if (need > 0).any() else 1.0
    incoming = np.lexsort((-network.gain, network.relayed, network.target))
    in_start = np.searchsorted(network.target[incoming], np.arange(devices + 1))
    in_relays = in_start[:-1] + np.bincount(network.target[~network.relayed], minlength=devices)
    outgoing = network.source, network.target, network.gain / unit, network.start
    powers = float(network.parameters.relay_power / unit), np.maximum(need, 0) / unit
    arcs = Arcs(*outgoing, in_start, in_relays, incoming, *powers)
    journal = 4 * len(incoming) + 100_000
    flow = Flow(
        share=np.zeros(len(incoming)),
        capacity=np.r_[np.ones(devices), network.spots.fixed],
        sent=np.zeros(network.sources),
        received=np.zeros(devices),
        shortfall=need / unit,
        weight=np.full(devices, weight),
        journal_arc=np.empty(journal, np.int64),
        journal_change=np.empty(journal),
        counters=counters(journalled=0, searches=0),
        scanned=np.zeros(network.sources, np.int64),
        frontier=np.zeros(devices, np.int64),
        label=np.zeros(devices, LABEL),
    )
    return arcs, flow


@inline_kernel
def _apply(arcs: Arcs, flow: Flow, arc: int, change: float) -> None:
    source, target = arcs.source[arc], arcs.target[arc]
    flow.share[arc] += change
    flow.sent[source] += change
    flow.received[target] += change
    flow.shortfall[target] -= change * arcs.gain[arc]
    if source < len(flow.shortfall):
        flow.shortfall[source] += change * arcs.relay_power


@inline_kernel
def _change(arcs: Arcs, flow: Flow, arc: int, change: float) -> None:
    if arc >= 0 and change != 0:
        _apply(arcs, flow, arc, change)
        entry = flow.counters.journalled
        flow.journal_arc[entry], flow.journal_change[entry] = arc, change
        flow.counters.journalled += 1


@inline_kernel
def commit(flow: Flow) -> None:
    flow.counters.journalled = 0


@inner_kernel
def roll_back(arcs: Arcs, flow: Flow) -> None:
    """Undo the changes of shares since the last commit."""
    for entry in range(flow.counters.journalled - 1, -1, -1):
        _apply(arcs, flow, flow.journal_arc[entry], -flow.journal_change[entry])
    commit(flow)


@inner_kernel
def add_charger(arcs: Arcs, flow: Flow, source: int) -> None:
    """Devices in its reach give up their relays, so that they turn to the charger."""
    flow.capacity[source] += 1
    for own in range(arcs.out_start[source], arcs.out_start[source + 1]):
        device = arcs.target[own]
        first = arcs.in_start[device] if flow.shortfall[device] > TINY else arcs.in_relays[device]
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
    """Meet as much of a device's shortfall as a few paths can."""
    for _ in range(MOST_PATHS):
        journal_full = flow.counters.journalled + 2 * MOST_VISITS + 2 > len(flow.journal_arc)
        if flow.shortfall[device] <= TINY or journal_full or not _augment(arcs, flow, device):
            return


@inner_kernel
def _augment(arcs: Arcs, flow: Flow, root: int) -> bool:
    devices, wanted = len(flow.shortfall), flow.shortfall[root]
    flow.counters.searches += 1
    search, negligible = flow.counters.searches, NEGLIGIBLE * wanted
    size = _label(flow, 0, root, (-1, -1, -1), 0.0, 1.0, wanted)
    loser, least_loss = -1, PASS_ON * flow.weight[root]
    for _ in range(MOST_VISITS):
        if not size:
            break
        device = _pop_cheapest(flow, size)
        size -= 1
        power = flow.label[device].power_rate
        if -flow.shortfall[device] > negligible * power:
            _push(arcs, flow, device, min(flow.label[device].residual, -flow.shortfall[device] / power))
            return True
        if power * flow.weight[device] < least_loss:
            loser, least_loss = device, power * flow.weight[device]
        freed = flow.label[device].time_rate if flow.label[device].lowered >= 0 else 0.0
        for entry in range(arcs.in_start[device], arcs.in_start[device + 1]):
            arc = arcs.incoming[entry]
            source = arcs.source[arc]
            if flow.capacity[source] == 0 or arc == flow.label[device].lowered:
                continue
            rate, residual = power / arcs.gain[arc], flow.label[device].residual
            if rate > freed:
                residual = min(residual, (1 - flow.received[device]) / (rate - freed))
            if residual <= negligible:
                continue
            idle = min(residual, (flow.capacity[source] - flow.sent[source]) / rate)
            if source >= devices and idle > negligible:
                _change(arcs, flow, arc, idle * rate)
                _push(arcs, flow, device, idle)
                return True
            if source < devices and idle > WORTHWHILE * wanted:
                size = _label(flow, size, source, (device, arc, -1), rate, rate * arcs.relay_power, idle)
            if flow.scanned[source] != search and flow.sent[source] > TINY:
                flow.scanned[source] = search
                size = _take_time(arcs, flow, size, source, (device, arc), rate, residual, negligible)
        if flow.sent[device] > TINY:  # it may also save power by relaying less
            rate = power / arcs.relay_power
            size = _take_time(
                arcs, flow, size, device, (device, -1), rate, flow.label[device].residual, negligible
            )
    if loser >= 0:
        _push(arcs, flow, loser, flow.label[loser].residual)
    return loser >= 0


@inline_kernel
def _take_time(
    arcs: Arcs, flow: Flow, size: int, source: int, via: Any, rate: float, residual: float, least: float
) -> int:
    """Label the devices that would lack power if `source` gave them less time."""
    for arc in range(arcs.out_start[source], arcs.out_start[source + 1]):
        if flow.share[arc] > least * rate:
            power, most = rate * arcs.gain[arc], min(residual, flow.share[arc] / rate)
            size = _label(flow, size, arcs.target[arc], (via[0], via[1], arc), rate, power, most)
    return size


@inline_kernel
def _label(flow: Flow, size: int, device: int, via: Any, time: float, power: float, residual: float) -> int:
    """Returns the frontier's new size. A device that has left the frontier is marked by a negative `seen`."""
    search, label = flow.counters.searches, flow.label[device]
    if label.seen == -search or (label.seen == search and power >= CHEAPER * label.power_rate):
        return size
    if label.seen != search:
        label.seen, flow.frontier[size] = search, device
        size += 1
    label.parent, label.raised, label.lowered = via
    label.time_rate, label.power_rate, label.residual = time, power, residual
    return size


@inline_kernel
def _pop_cheapest(flow: Flow, size: int) -> int:
    """The device whose power costs least; among about equal ones, the one that has waited longest."""
    best = 0
    for position in range(1, size):
        rate = flow.label[flow.frontier[position]].power_rate
        if rate < CHEAPER * flow.label[flow.frontier[best]].power_rate:
            best = position
    device = flow.frontier[best]
    for position in range(best, size - 1):
        flow.frontier[position] = flow.frontier[position + 1]
    flow.label[device].seen = -flow.counters.searches
    return device


@inner_kernel
def _push(arcs: Arcs, flow: Flow, device: int, amount: float) -> None:
    while flow.label[device].parent >= 0:
        _change(arcs, flow, flow.label[device].raised, amount * flow.label[device].time_rate)
        _change(arcs, flow, flow.label[device].lowered, -amount * flow.label[device].time_rate)
        device = flow.label[device].parent
