"""Tries to make a few neighbouring chargers cheaper while all others stay where they are.

Their cost is capped just below its best, and annealing moves its chargers to remove the shortfall
that this leaves. Rows that stay short gain weight. The last steps may spend the old cost again, so that
a failed attempt usually still ends in a different, equally cheap layout.
"""

from typing import NamedTuple

import numpy as np

from optdeploy.core import Floats, Ints, below, inline_kernel, lean_kernel, uniform
from .places import Places, place_near_row, place_nearby, shares_at

MET = 1 - 1e-11  # a level that counts as 1, after the rounding of many additions
HOT, COLD = 0.015, 0.003  # temperatures, in shares of a need
CHARGER_WEIGHT = 0.3  # the shortfall that is worth as much as a charger of average cost
WEIGHT_GROWTH, SWEEPS_PER_GROWTH = 0.06, 8


class Chargers(NamedTuple):
    """The few that may move, by slot. A slot's `rows` and `shares` are always those of its `place`."""

    slots: Ints  # lists the slots in use, and then the free ones
    place: Floats
    in_reach: Ints  # how many rows each powers
    rows: Ints
    shares: Floats

    @classmethod
    def of(cls, count: int, most_in_reach: int) -> "Chargers":
        rows, shares = np.zeros((count, most_in_reach), np.uint32), np.zeros((count, most_in_reach))
        return cls(np.arange(count), np.zeros((count, 2)), np.zeros(count, np.int64), rows, shares)


class Supply(NamedTuple):
    """What all the chargers deliver, those that stay included.

    A move first changes `level` alone. It is then undone, or `_settle` brings `short` and `room` in line.
    """

    level: Floats  # each row's summed shares
    weight: Floats
    short: Ints  # the rows below a level of 1, after their number in short[0]
    position: Ints  # of each row in `short`, or 0
    room: Ints  # at each spot

    @classmethod
    def of(cls, rows: int, room: Ints) -> "Supply":
        return cls(
            np.zeros(rows), np.ones(rows), np.zeros(rows + 1, np.int64), np.zeros(rows, np.int64), room
        )


@lean_kernel
def anneal(
    places: Places, supply: Supply, moving: Chargers, best: Floats, count: int, steps: int, stream: Ints
) -> int:
    """Improve the `count` places in `best`, which leave no row short, and return how many remain."""
    slots, place, short, used, cost = moving.slots, moving.place, supply.short, count, 0.0
    for index in range(count):
        _move_to(places, moving, slots[index], best[index, 0], best[index, 1])
        cost += _price(places, best[index, 0])
    if cost <= 0:
        return count
    best_cost, cap, cost_weight = cost, cost * (1 - 1e-9), CHARGER_WEIGHT * count / cost
    temperature, cooling = HOT, (COLD / HOT) ** (1 / steps)
    evictions, last_try = 1 + below(stream, 2), steps * 3 // 4
    for step in range(steps):
        temperature *= cooling
        if step == last_try:
            cap = best_cost * (1 + 1e-12)
        if not step % (SWEEPS_PER_GROWTH * count):
            growth = WEIGHT_GROWTH * (5 if step > last_try else 1)
            for index in range(1, short[0] + 1):
                supply.weight[short[index]] += growth * (1 + supply.weight[short[index]])

        # A move takes a charger away, puts one down, or both. The first unused slot holds the new one.
        index, kind, new = below(stream, used), uniform(stream), slots[used]
        old, forced = slots[index], used > 0 and (evictions > 0 or cost > cap)
        takes = forced or (used > 0 and kind < 0.95)
        puts = not forced and (not takes or kind > 0.02)
        change = -_price(places, place[old, 0]) if takes else 0.0
        if puts:
            if (not takes or kind > 0.8) and short[0]:
                x, y = place_near_row(places, short[1 + below(stream, short[0])], stream)
            elif takes and moving.in_reach[old]:
                row = moving.rows[old, below(stream, moving.in_reach[old])]
                x, y = place_nearby(places, place[old, 0], place[old, 1], row, stream)
            else:
                continue
            change += _price(places, x)
            full = len(supply.room) > 0 and supply.room[int(x)] == 0
            if full or cost + change > cap or used + 1 - takes == len(slots):
                continue
            _move_to(places, moving, new, x, y)
        rise = cost_weight * change
        if takes:
            rise += _deliver(supply, moving, old, -1.0)
        if puts:
            rise += _deliver(supply, moving, new, 1.0)
        if not forced and rise > 0 and rise > -temperature * np.log(uniform(stream)):
            if takes:
                _deliver(supply, moving, old, 1.0)
            if puts:
                _deliver(supply, moving, new, -1.0)
            continue
        cost += change
        evictions -= 1
        if puts:
            _settle(supply, moving, new, 1)
            used += 1
        if takes:
            _settle(supply, moving, old, -1)
            used -= 1
            slots[index], slots[used] = slots[used], old

        if not short[0] and cost <= cap:
            count, best_cost, cap = used, cost, cost * (1 - 1e-9)
            for index in range(used):
                best[index, 0], best[index, 1] = place[slots[index], 0], place[slots[index], 1]
            if step >= last_try or not used or cost <= 0:
                break
    for index in range(used):
        _deliver(supply, moving, slots[index], -1.0)
        _settle(supply, moving, slots[index], -1)
    switch_on(places, supply, moving, best, count)
    return count


@lean_kernel
def switch_on(places: Places, supply: Supply, moving: Chargers, at: Floats, count: int) -> None:
    for index in range(count):
        _move_to(places, moving, 0, at[index, 0], at[index, 1])
        _deliver(supply, moving, 0, 1.0)
        _settle(supply, moving, 0, 1)


@inline_kernel
def _price(places: Places, x: float) -> float:
    return places.listed.cost[int(x)] if len(places.listed.cost) else 1.0


@inline_kernel
def _move_to(places: Places, moving: Chargers, slot: int, x: float, y: float) -> None:
    moving.place[slot, 0], moving.place[slot, 1] = x, y
    moving.in_reach[slot] = shares_at(places, x, y, moving.rows[slot], moving.shares[slot])


@inline_kernel
def _deliver(supply: Supply, moving: Chargers, slot: int, sign: float) -> float:
    """Add or remove a charger's shares, and return the rise in weighted shortfall."""
    rows, shares, rise = moving.rows[slot], moving.shares[slot], 0.0
    for entry in range(moving.in_reach[slot]):
        row = rows[entry]
        before = supply.level[row]
        supply.level[row] = after = before + sign * shares[entry]
        rise += supply.weight[row] * (min(before, 1.0) - min(after, 1.0))
    return rise


@inline_kernel
def _settle(supply: Supply, moving: Chargers, slot: int, chargers: int) -> None:
    """Bring the site's room and the list of short rows up to date after a charger came or went."""
    short, position = supply.short, supply.position
    if len(supply.room):
        supply.room[int(moving.place[slot, 0])] -= chargers
    for entry in range(moving.in_reach[slot]):
        row = moving.rows[slot, entry]
        if supply.level[row] < MET and not position[row]:
            short[0] += 1
            short[short[0]], position[row] = row, short[0]
        elif supply.level[row] >= MET and position[row]:
            last = short[short[0]]
            short[position[row]], position[last] = last, position[row]
            position[row] = 0
            short[0] -= 1
