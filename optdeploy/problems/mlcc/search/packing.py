"""A first placement without relays, which is quick however many devices there are."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from optdeploy.core import Floats
from optdeploy.geometry import rows_of
from ..arrays import Network

FULL = 0.98  # of a charger's time; the rest lets its devices' slots fit together


def packed(network: Network, need: Floats) -> tuple[Network, Floats]:
    """A placement with one arc for each device, and their shares. A device that fits no charger has none.

    The device with the fewest spots to choose from gets the one with most need in reach for its cost. That
    charger's spare time goes to the next such devices in its reach.
    """
    arcs = np.flatnonzero(
        ~network.relayed & (need[network.target] > 0) & (need[network.target] <= network.gain)
    )
    device, spot = network.target[arcs], network.source[arcs] - network.devices
    time, shape = need[device] / network.gain[arcs], (network.devices, len(network.spots))
    by_device = sparse.csr_array((np.arange(len(arcs)) + 1, (device, spot)), shape)
    first = np.searchsorted(spot, np.arange(shape[1] + 1))
    choices, load = np.diff(by_device.indptr), np.bincount(spot, time, shape[1])
    counts, rows, groups = np.zeros(shape[1], np.int64), [], [np.zeros(0, np.int64)]
    waiting, price = choices > 0, network.spots.cost
    for chosen in np.argsort(choices, kind="stable").tolist():
        if not waiting[chosen]:
            continue
        near = by_device.indices[by_device.indptr[chosen] : by_device.indptr[chosen + 1]]
        if not len(near := near[counts[near] < network.most[near]]):
            continue
        cost = price[near] * (counts[near] >= network.spots.fixed[near]) + 1e-9
        best = near[np.lexsort((load[near], np.minimum(load[near], 1) / cost))[-1]]
        own = np.arange(first[best], first[best + 1])
        own = own[waiting[device[own]]]
        own = own[np.lexsort((choices[device[own]], device[own] != chosen))]
        own = own[: max(1, np.searchsorted(np.cumsum(time[own]), FULL))]
        counts[best] += 1
        waiting[device[own]] = False
        rows.append(best)
        groups.append(np.sort(own))
        served = by_device[device[own]].data - 1
        np.subtract.at(load, spot[served], time[served])
    idle, used = rows_of(np.maximum(network.spots.fixed - counts, 0)), np.concatenate(groups)
    placement = replace(
        network,
        spots=network.spots.take(np.r_[rows, idle].astype(np.int64)),
        source=network.devices + rows_of(np.array([len(group) for group in groups[1:]])),
        target=device[used],
        distance=network.distance[arcs[used]],
    )
    return placement, time[used]
