"""Mends a schedule that just falls short, with the energy that whole slots leave over at other devices."""

import numpy as np

from optdeploy.core import Bools, Floats, Ints, Run
from ..arrays import Network

MOST_BEAMS = 8  # added for one device. One that needs more is not a near miss
SHORT = -1e-7  # joules above the reserve


def top_up(placement: Network, beams: Ints, short: Ints, run: Run) -> bool:
    """Add to `beams` in free slots of sources with energy to spare. Returns whether none stays `short`."""
    p = placement.parameters
    gain, cost = np.r_[placement.gain, 0], p.relay_power * p.slot

    def sending(source: int) -> Bools:
        arcs = np.arange(placement.start[source], placement.start[source + 1])
        return np.asarray((beams[:, placement.target[arcs]] == arcs).any(axis=1))

    def levels(device: int) -> Floats:
        watts = gain[beams[:, device]] - placement.drain[device] - p.relay_power * sending(device)
        net = np.cumsum(watts * p.slot)
        return np.asarray(p.battery - p.reserve + net - np.maximum.accumulate(np.maximum(net, 0)))

    def add_beam(device: int, last: int) -> bool:
        """As late as can be, so that it does not spill."""
        arcs = np.flatnonzero(placement.target == device)
        for arc in arcs[np.argsort(-gain[arcs], kind="stable")]:
            source = placement.source[arc]
            free = np.flatnonzero((~sending(source) & (beams[:, device] < 0))[: last + 1])
            if len(free) and (source >= placement.devices or levels(source)[free[-1] :].min() >= cost):
                beams[free[-1], device] = arc
                return True
        return False

    for device in short:
        run.checkpoint()
        added = 0
        while (low := levels(device) < SHORT).any():
            if (added := added + 1) > MOST_BEAMS or not add_beam(device, int(low.argmax())):
                return False
    return True
