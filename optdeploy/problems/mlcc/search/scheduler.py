"""Our scheduler: finds time shares for a placement, and lights the arcs that lag their shares most."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, Run, Stopped, kernel
from optdeploy.exact import Compiled, solve_lp, solve_milp
from ..arrays import Network
from ..model import placement_model, surplus_model
from .top_up import top_up

CORRECTIONS = 12  # of the shares. Each replays the whole period
AMPLE_SURPLUS = 8.0  # slots of a device's beam, which cover what rounding loses. More would only add relaying
RELAY_PENALTY = 1e-3  # small, so that it only breaks ties towards less relaying
# Arcs times slots, and the solver's nodes. The model of single slots is a last resort, so both are small.
SMALL_SLOT_MODEL, SLOT_MODEL_NODES = 4000, 200
ARC_SLOTS_PER_CALL = 1_000_000  # between looks at the clock
WORK_PER_SLOT = 0.72  # of a device
URGENT, SPILLS = 1e9, 1e6  # outweigh any lag
LOW_LEVEL = 3  # in slots of its beam. A device with less may get a beam that spills, even if it is on course
# Slots by which a relay must lag to send a beam that spills, since that wastes its energy.
RELAY_SPILL_LAG = 2


class Attempt(NamedTuple):
    beams: Ints | None  # by slot and device, of a schedule that lasts
    refuted: bool = False  # it is proven that there is none


def schedule_placement(placement: Network, run: Run) -> Attempt:
    """Follow the best time shares; after a miss, solve a small model slot by slot."""
    if (shares := _balanced_shares(placement, run)) is None:
        return Attempt(None)
    beams = follow_shares(placement, shares, run)
    return _solve_slots(placement, run) if beams is None and is_small(placement) else Attempt(beams)


def schedule_work(devices: int, slots: int) -> float:
    """About the work of following shares, and of writing out and checking the schedule."""
    return WORK_PER_SLOT * devices * slots


def is_small(network: Network) -> bool:
    return max(len(network.source), network.devices) * network.slots <= SMALL_SLOT_MODEL


def slot_watts(network: Network) -> Floats:
    """What one slot more of its strongest beam adds to a device's mean power."""
    return network.strongest() / network.slots


def _balanced_shares(placement: Network, run: Run) -> Floats | None:
    """Shares that leave each device as many spare slots as can be, or None if no shares meet the needs."""
    served = (placement.need > 0) | (placement.strongest(~placement.relayed) > 0)
    weight = slot_watts(placement) * served
    model = Compiled.of(
        surplus_model(placement, weight, AMPLE_SURPLUS, relay_penalty=RELAY_PENALTY / placement.devices)
    )
    values = solve_lp(model, run).values
    if values is None or values[model.blocks["surplus"]][0] < -1e-6:
        return None
    return np.array(values[model.blocks["beam"]])


def longest_by_shares(placement: Network, run: Run, others: Network | None = None) -> Ints:
    """A bound on the slots that a placement lasts; with `others`, for one more charger at each of its spots.

    A surplus of s watts at every device is what the batteries would give over another horizon. The LP's
    multipliers price each device's watts, so a new charger adds at most its best beam at those prices.
    """
    added, outcome = np.zeros(len(others.spots) if others else 1), None
    with suppress(Stopped):
        outcome = solve_lp(
            Compiled.of(surplus_model(placement, np.ones(placement.devices), 0.0, run=run)), run
        )
    if outcome is None or outcome.bound is None or outcome.multipliers is None:
        return np.full(len(added), placement.slots)
    if others:
        direct = ~others.relayed
        worth = others.gain[direct] * outcome.multipliers[others.target[direct]]
        np.maximum.at(added, others.source[direct] - others.devices, worth)
    p, surplus = placement.parameters, np.minimum(outcome.bound + added, 0)
    seconds = p.usable / (p.usable / (placement.slots * p.slot) - surplus)
    return np.minimum(placement.slots, np.floor(seconds / p.slot * (1 + 1e-9))).astype(np.int64)


def _solve_slots(placement: Network, run: Run) -> Attempt:
    model = Compiled.of(placement_model(placement, placement.slots, run))
    outcome = solve_milp(model, run, nodes=SLOT_MODEL_NODES)
    if outcome.values is None:
        return Attempt(None, outcome.status == "infeasible")
    beams = np.full((placement.slots, placement.devices), -1, np.int32)
    slot, arc = np.nonzero(model.read(outcome.values, "beam").reshape(placement.slots, -1))
    beams[slot, placement.target[arc]] = arc
    return Attempt(beams)


def follow_shares(placement: Network, shares: Floats, run: Run) -> Ints | None:
    """Turn shares into beams. After a miss that cannot be mended, each short device gets more slots."""
    p, devices, slots = placement.parameters, placement.devices, placement.slots
    arcs = np.flatnonzero(shares > 1e-9)
    source, target, relayed = placement.source[arcs], placement.target[arcs], placement.relayed[arcs]
    # A slot too many costs a relay far more than a slot too few costs its receiver.
    quota = np.where(relayed, np.floor(shares[arcs] * slots + 1e-6), shares[arcs] * slots)
    joules, beams = placement.gain[arcs] * p.slot, np.empty((slots, devices), np.int32)
    capacity, block = float(p.battery - p.reserve), max(1, ARC_SLOTS_PER_CALL // (len(arcs) + devices))
    ends = source.astype(np.uint32), target.astype(np.uint32)
    terms = *ends, joules, placement.drain * p.slot, float(p.relay_power * p.slot), capacity
    for _ in range(CORRECTIONS):
        level, lowest, done = np.full(devices, capacity), np.full(devices, capacity), np.zeros(len(arcs))
        state = quota / slots, level, lowest, done
        for first in range(0, slots, block):
            run.checkpoint()
            _follow(beams[first : first + block], first, slots, placement.sources, terms, state)
        lit, short = np.r_[arcs, -1].astype(np.int32), np.flatnonzero(lowest < -1e-7)
        mended = lit[beams]
        if top_up(placement, mended, short[np.argsort(lowest[short])], run):
            return mended
        # The arc whose source can best afford it: one that kept up, from a charger or the fullest relay.
        spare = np.r_[lowest, np.full(len(placement.spots), np.inf)][source]
        order = np.lexsort((done - quota, spare, done > quota - 1))[::-1]
        chosen = order[np.unique(target[order], return_index=True)[1]]
        chosen = chosen[lowest[target[chosen]] < -1e-7]
        if not len(chosen):
            break
        quota[chosen] += np.ceil(-lowest[target[chosen]] / joules[chosen])
    return None


@kernel
def _follow(beams: Ints, first_slot: int, slots: int, sources: int, terms: Any, state: Any) -> None:
    """Match greedily by lag in every slot. Levels are counted from the reserve; `done` is slots per arc."""
    source, target, joules, drain, relay_cost, capacity = terms
    shares, level, lowest, done = state
    devices, sent_in = len(level), np.full(sources, -1)
    waiting, lags, none = np.empty(len(source), np.uint32), np.full(len(source) + 1, -np.inf), len(source)
    best_out, best_in = np.full(sources, none, np.uint32), np.full(devices, none, np.uint32)
    for slot in range(len(beams)):
        count, on_course = 0, capacity * (1 - (first_slot + slot + 1) / slots)
        for device in range(devices):
            level[device] -= drain[device]
            beams[slot, device] = -1
        for arc in range(len(source)):
            lag = shares[arc] * (first_slot + slot + 1) - done[arc] - 1e-6
            if level[target[arc]] < -1e-7:
                lag += URGENT
            elif level[target[arc]] + joules[arc] > capacity:
                ahead = level[target[arc]] > max(on_course, LOW_LEVEL * joules[arc])
                if ahead or lag <= RELAY_SPILL_LAG * (source[arc] < devices):
                    continue
                lag -= SPILLS
            elif lag <= 0 and source[arc] < devices:  # a charger may work ahead, since that costs nothing
                continue
            waiting[count], lags[arc] = arc, lag
            count += 1
        # An arc that lags most at both of its ends is in the greedy matching, so no sorting is needed.
        matched = True
        while matched:
            matched, kept = False, 0
            for arc in waiting[:count]:
                sender, device = source[arc], target[arc]
                if sent_in[sender] == slot or beams[slot, device] >= 0:
                    continue
                waiting[kept], kept = arc, kept + 1
                if sender >= devices or level[sender] >= relay_cost - 1e-9:  # it may yet be charged
                    if lags[arc] > lags[best_out[sender]]:
                        best_out[sender] = arc
                    if lags[arc] > lags[best_in[device]]:
                        best_in[device] = arc
            count = kept
            for arc in waiting[:count]:
                sender, device = source[arc], target[arc]
                if best_out[sender] == arc and best_in[device] == arc:
                    matched, sent_in[sender], beams[slot, device] = True, slot, arc
                    level[device] += joules[arc]
                    if sender < devices:
                        level[sender] -= relay_cost
            best_out[:], best_in[:] = none, none
        for device in range(devices):
            spilt = max(0.0, level[device] - capacity)
            if beams[slot, device] >= 0:
                done[beams[slot, device]] += 1 - spilt / joules[beams[slot, device]]
            level[device] -= spilt
            lowest[device] = min(lowest[device], level[device])
