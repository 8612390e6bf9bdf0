"""Our scheduler: finds time shares for a placement, and lights the arcs that lag their shares most."""

import numpy as np

from optdeploy.core.jit import kernel
from optdeploy.core.run import Run
from optdeploy.core.types import Floats, Ints
from optdeploy.exact.solve import solve_lp, solve_milp
from optdeploy.problems.mlcc.network import Network

CORRECTIONS = 12
AMPLE_SURPLUS = 8.0  # slots of a device's beam
SMALL_SLOT_MODEL = 4000  # arcs times slots
SLOT_MODEL_NODES = 2000
ARC_SLOTS_PER_CALL = 1_000_000
URGENT, SPILLS = 1e9, 1e6  # outweigh any lag


def schedule_placement(placement: Network, run: Run) -> Ints | None:
    """The beams of a schedule that lasts, by slot and device, or None if none was found."""
    if (shares := balanced_shares(placement, run)) is None:
        return None
    beams = follow_shares(placement, shares, run)
    if beams is None and is_small(placement):
        return solve_slots(placement, run)[0]
    return beams


def is_small(network: Network) -> bool:
    return max(len(network.source), network.devices) * network.slots <= SMALL_SLOT_MODEL


def slot_watts(network: Network) -> Floats:
    """What one slot more of its strongest beam adds to a device's mean power."""
    return network.strongest() / network.slots


def balanced_shares(placement: Network, run: Run) -> Floats | None:
    """Shares that leave each device as many spare slots as can be, or None if no shares meet the needs."""
    from optdeploy.exact.modelling import Compiled
    from optdeploy.problems.mlcc.model import surplus_model

    served = (placement.need > 0) | (placement.strongest(~placement.relayed) > 0)
    weight = slot_watts(placement) * served
    model = Compiled.of(surplus_model(placement, weight, AMPLE_SURPLUS, thrift=1e-3 / placement.devices))
    values = solve_lp(model, run).values
    if values is None or model.read(values, "surplus")[0] < -1e-6:
        return None
    return np.array(values[model.blocks["beam"]])


def solve_slots(placement: Network, run: Run) -> tuple[Ints | None, bool]:
    """Solve the slot-by-slot model: the beams if any were found, and whether it is proven that none exist."""
    from optdeploy.exact.modelling import Compiled
    from optdeploy.problems.mlcc.model import placement_model

    model = Compiled.of(placement_model(placement, placement.slots, run))
    outcome = solve_milp(model, run, nodes=SLOT_MODEL_NODES)
    if outcome.values is None:
        return None, outcome.status == "infeasible"
    beams = np.full((placement.slots, placement.devices), -1, np.int32)
    slot, arc = np.nonzero(model.read(outcome.values, "beam").reshape(placement.slots, -1))
    beams[slot, placement.target[arc]] = arc
    return beams, False


def follow_shares(placement: Network, shares: Floats, run: Run) -> Ints | None:
    """Turn shares into beams. After a miss, the devices that ran short get larger shares."""
    p, devices, slots = placement.parameters, placement.devices, placement.slots
    arcs = np.flatnonzero(shares > 1e-9)
    source, target, shares = placement.source[arcs], placement.target[arcs], shares[arcs]
    joules, beams = placement.gain[arcs] * p.slot, np.empty((slots, devices), np.int32)
    physics = placement.drain * p.slot, p.relay_power * p.slot, float(p.battery - p.reserve)
    block = max(1, ARC_SLOTS_PER_CALL // (len(arcs) + devices))
    for _ in range(CORRECTIONS):
        level, lowest, done = np.full(devices, physics[2]), np.zeros(devices), np.zeros(len(arcs))
        for first in range(0, slots, block):
            run.checkpoint()
            part = beams[first : first + block]
            _follow(
                part, first, placement.sources, source, target, joules, shares, *physics, level, lowest, done
            )
        short = np.where(lowest < -1e-7, -lowest, 0)
        if not short.any():
            return np.r_[arcs, -1].astype(np.int32)[beams]
        planned = np.bincount(target, shares * joules * slots, devices)
        shares = shares * (1 + (short[target] + 0.5 * joules * (short[target] > 0)) / planned[target])
    return None


@kernel
def _follow(
    beams: Ints,
    first_slot: int,
    sources: int,
    source: Ints,
    target: Ints,
    joules: Floats,
    shares: Floats,
    drain: Floats,
    relay_cost: float,
    capacity: float,
    level: Floats,
    lowest: Floats,
    done: Floats,
) -> None:
    """Match greedily by lag in every slot. Levels are counted from the reserve."""
    devices = len(level)
    sent_in = np.full(sources, -1)
    waiting, delay = np.empty(len(source), np.int64), np.empty(len(source))
    for slot in range(len(beams)):
        count = 0
        for device in range(devices):
            level[device] -= drain[device]
            beams[slot, device] = -1
        for arc in range(len(source)):
            lag = shares[arc] * (first_slot + slot + 1) - done[arc]
            if level[target[arc]] < 0:
                lag += URGENT
            elif level[target[arc]] + joules[arc] > capacity:
                if lag <= 0:
                    continue
                lag -= SPILLS
            elif lag <= 0 and source[arc] < devices:  # a charger may work ahead, since that costs nothing
                continue
            waiting[count], delay[count] = arc, -lag
            count += 1
        order = np.argsort(delay[:count])
        for _ in range(2):  # a relay that was too low may have been charged since
            for position in order:
                arc = waiting[position]
                sender, device = source[arc], target[arc]
                if sent_in[sender] == slot or beams[slot, device] >= 0:
                    continue
                if sender < devices:
                    if level[sender] < relay_cost - 1e-9:
                        continue
                    level[sender] -= relay_cost
                sent_in[sender], beams[slot, device] = slot, arc
                level[device] += joules[arc]
        for device in range(devices):
            spilt = max(0.0, level[device] - capacity)
            if beams[slot, device] >= 0:
                done[beams[slot, device]] += 1 - spilt / joules[beams[slot, device]]
            level[device] -= spilt
            lowest[device] = min(lowest[device], level[device])
