"""Replays a schedule slot by slot, from distances and the law of the beam alone."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from optdeploy.core import Instance, Score, Service, Violation, indices, items, listing
from optdeploy.core.types import Floats, Ints, Solution
from optdeploy.geometry.checking import TOLERANCE, Placed, losses, path_lengths, placed_devices
from .parameters import Parameters

LEVELS_AT_ONCE = 50_000  # so that a block of levels stays in the processor's cache
SLOTS_AT_ONCE = 256  # at most, since a longer running sum rounds by more than the tolerance
MANY_DEVICES = 100  # past which a loop over the slots is quicker than running sums


class Transfers(NamedTuple):
    """A source is a device's row, or the number of devices plus a charger's position."""

    source: Ints
    target: Ints
    watts: Floats  # as received
    transfer: Ints  # in rising order. With `slot`, one entry per beam
    slot: Ints


def check_solution(instance: Instance[Parameters], solution: Solution) -> Score:
    parameters = instance.parameters
    placed = placed_devices(instance, solution, "charger")
    transfers = read_transfers(instance, solution, placed)
    worked, lowest = replay(instance, transfers)
    metrics = {"chargers": len(placed.cost), "working_time": worked * parameters.slot}
    if worked < parameters.slots:
        empty = np.flatnonzero(lowest < parameters.lowest_level)
        names = listing([instance.points.ids[row] for row in empty])
        raise Violation(f"the level of {names} falls below the reserve in slot {worked}", **metrics)
    metrics["relays"] = len(np.unique(transfers.source[transfers.source < len(instance.points)]))
    return Score(float(placed.cost.sum()), {**metrics, "lowest_level": float(lowest.min())})


def given_chargers(instance: Instance) -> Placed:
    """Those of an instance of the scheduling problem."""
    xy = instance.data["chargers"]
    return Placed(xy, np.ones(len(xy)), instance.data.get("charger_sites"))


def read_transfers(instance: Instance[Parameters], solution: Solution, placed: Placed) -> Transfers:
    """The beams of a solution, once they are known to be in reach and one at a time."""
    parameters, ids = instance.parameters, instance.points.ids
    ends, slots = [], []
    for number, entry in enumerate(items(solution, "transfers"), 1):
        try:
            ends.append(_ends(entry, len(ids), len(placed.xy)))
            slots.append(_slots(entry.get("slots"), parameters.slots))
        except Violation as fault:
            raise Violation(f"transfer {number}: {fault}") from None
    source, target = np.array(ends, np.int64).reshape(-1, 2).T
    names = [*ids, *(f"charger {number}" for number in range(1, len(placed.xy) + 1))]
    relayed = source < len(ids)
    if relayed.any() and not parameters.relay_power:
        raise Violation(f"{names[source[relayed][0]]} relays, but relay_power is 0")
    distance = path_lengths(instance, placed, source, target)
    if len(far := np.flatnonzero(distance > parameters.reach + TOLERANCE)):
        raise Violation(f"{ids[target[far[0]]]} is out of the reach of {names[source[far[0]]]}")
    if floor := instance.floor:
        xy = np.vstack([instance.points.xy, placed.xy])
        if len(hidden := np.flatnonzero(losses(floor, xy[target], xy[source]))):
            raise Violation(f"a wall stands between {names[source[hidden[0]]]} and {ids[target[hidden[0]]]}")
    transfer = np.repeat(np.arange(len(slots)), [len(own) for own in slots])
    slot = np.concatenate([np.zeros(0, np.int64), *slots])
    for end, verb in ((target, "receives"), (source, "sends")):
        keys = np.sort(end[transfer] * parameters.slots + slot)
        if len(twice := keys[1:][keys[1:] == keys[:-1]]):
            who, when = divmod(int(twice[0]), parameters.slots)
            raise Violation(f"{names[who]} {verb} two beams in slot {when}")
    power = np.where(relayed, parameters.relay_power, parameters.charger_power)
    return Transfers(source, target, power * _efficiency(parameters, distance), transfer, slot)


def _ends(entry: Any, devices: int, chargers: int) -> tuple[int, int]:
    if not isinstance(entry, dict) or ("charger" in entry) == ("relay" in entry) or "to" not in entry:
        raise Violation("it needs 'to', and either 'charger' or 'relay'")
    target = indices([entry["to"]], 0, devices - 1, "device")[0]
    if "charger" in entry:
        return devices + indices([entry["charger"]], 0, chargers - 1, "charger")[0], target
    if (relay := indices([entry["relay"]], 0, devices - 1, "device")[0]) == target:
        raise Violation("a device cannot charge itself")
    return relay, target


def _slots(listed: Any, count: int) -> Ints:
    if isinstance(listed, np.ndarray):
        is_usual = listed.dtype.kind == "i" and listed.ndim == 1 and len(listed)
        if is_usual and listed.min() >= 0 and listed.max() < count:
            return listed.astype(np.int64)
        listed = listed.tolist()
    if not isinstance(listed, list | tuple):
        raise Violation("it needs a list 'slots'")
    if set(map(type, listed)) == {int} and min(listed) >= 0 and max(listed) < count:  # usual, and quick
        return np.array(listed, np.int64)
    return indices(listed, 0, count - 1, "slot")


def _efficiency(laser: Parameters, distance: Floats) -> Floats:
    area = (laser.beam_size + laser.beam_spread * distance) ** 2
    light = (
        (1 - laser.splitting) * laser.conversion * laser.collection * np.exp(-laser.attenuation * distance)
    )
    return light / area


def levels(instance: Instance[Parameters], transfers: Transfers) -> Iterator[Floats]:
    """Every device's level at the end of every slot, as blocks of slots by devices."""
    parameters, drain = instance.parameters, instance.points["drain"]
    each = np.arange(len(transfers.source))
    relayed, shape = each[transfers.source < len(drain)], (len(each), len(drain))
    spent = np.full(len(relayed), parameters.relay_power)
    watts = sparse.csr_array((transfers.watts, (each, transfers.target)), shape)
    watts -= sparse.csr_array((spent, (relayed, transfers.source[relayed])), shape)
    starts = np.searchsorted(transfers.transfer, np.r_[each, len(each)])
    entries = np.ones(len(transfers.slot)), transfers.slot, starts
    beams = sparse.csc_array(entries, (parameters.slots, len(each))).tocsr() @ watts
    level = np.full(len(drain), parameters.battery)
    at_once = min(max(1, LEVELS_AT_ONCE // len(drain)), SLOTS_AT_ONCE)
    for first in range(0, parameters.slots, at_once):
        block = (beams[first : first + at_once].toarray() - drain) * parameters.slot
        if len(drain) > MANY_DEVICES:
            for change in block:
                level = np.minimum(level + change, parameters.battery, out=change)
        else:
            uncapped = level + np.cumsum(block, axis=0)
            block = uncapped - np.maximum.accumulate(np.maximum(uncapped - parameters.battery, 0))
        level = block[-1]
        yield block


def replay(instance: Instance[Parameters], transfers: Transfers) -> tuple[int, Floats]:
    """For how many slots all devices work, and their lowest levels up to the first slot that fails."""
    worked, lowest = 0, np.full(len(instance.points), np.inf)
    for block in levels(instance, transfers):
        if len(failing := np.flatnonzero(block.min(axis=1) < instance.parameters.lowest_level)):
            return worked + int(failing[0]), np.minimum(lowest, block[: failing[0] + 1].min(axis=0))
        worked, lowest = worked + len(block), np.minimum(lowest, block.min(axis=0))
    return worked, lowest


def plan(instance: Instance[Parameters], solution: Solution) -> Sequence[Service]:
    """A device's margin is its lowest level above the reserve."""
    ids = instance.points.ids
    placed = placed_devices(instance, solution, "charger")
    transfers = read_transfers(instance, solution, placed)
    margins = replay(instance, transfers)[1] - instance.parameters.reserve
    servers: list[dict[str, None]] = [{} for _ in ids]
    for k in np.unique(transfers.transfer):
        source = transfers.source[k]
        name = f"relay {ids[source]}" if source < len(ids) else f"charger {source - len(ids) + 1}"
        servers[transfers.target[k]][name] = None
    return [Service(sorted(own), float(margin), "J") for own, margin in zip(servers, margins, strict=True)]
